"""CLAP: one library, named NAME.clap, which is written against the C interface with no headers."""

import functools
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from numdssi._model import manifests
from numdssi._model.errors import Error
from numdssi._model.files import replacing
from numdssi._model.spec import PluginSpec
from numdssi._model.targets import Level

from ..shared import bundles, libraries
from ..shared.parameters import unheard_controllers
from ..shared.records import Product
from . import factory

SUFFIX = ".clap"
EXPORTS = ("clap_entry", *libraries.EXPORTS)


def _entry_points(specs: Sequence[PluginSpec], products: Sequence[Product], own: Any) -> list[Any]:
    return [*factory.entry_points_of(specs, products), own]


emit = functools.partial(libraries.emit, _entry_points)


def notes(spec: PluginSpec) -> list[str]:
    """What the author should know of how this format shows their plugin."""
    remarks = unheard_controllers(spec, "CLAP")
    if "configure" in spec.methods:
        remarks.append(f"{spec.where}: note: CLAP hosts can set configure keys only by loading a saved state")
    return remarks


def _require_ours(path: Path) -> None:
    if path.is_file() and path.stat().st_size and not manifests.read(path):
        remedy = "Move it away, or write somewhere else."
        raise Error(f"{path} exists, and is not a plugin that numdssi built", remedy=remedy)


def package(link: Callable[[Path], object], plugins: Sequence[PluginSpec], levels: Sequence[Level], path: Path) -> None:
    """`link` makes the library at the path that it is given."""
    bundles.require_suffix(path, SUFFIX, "at files")
    _require_ours(path)
    link(path)


def install(path: Path) -> list[str]:
    """Copy a library to where the user's hosts look. Returns what to tell them."""
    copy = bundles.made_folder(Path.home() / ".clap") / path.name
    _require_ours(copy)
    with replacing(copy) as draft:
        shutil.copy(path, draft)
    return [f"installed {copy}"]
