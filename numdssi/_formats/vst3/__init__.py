"""VST3: a bundle that holds a library, which is written against the C interfaces with no SDK."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from numdssi._model.spec import PluginSpec
from numdssi._model.targets import Level
from numdssi._runtime import tables
from numdssi._runtime.native import Address, native

from ..shared import bundles, libraries
from ..shared.parameters import unheard_controllers
from ..shared.records import Product
from . import factory

SUFFIX = ".vst3"
EXPORTS = ("GetPluginFactory", "ModuleEntry", "ModuleExit", *libraries.EXPORTS)

_CONTENTS = bundles.Contents(SUFFIX, "Contents/*-linux/*.so")


@native(export="ModuleEntry")
def _module_entry(library: Address) -> bool:
    return True


@native(export="ModuleExit")
def _module_exit() -> bool:
    return True


def _entry_points(specs: Sequence[PluginSpec], products: Sequence[Product], own: Any) -> list[Any]:
    made = factory.factory_of(specs, products)

    @native(export="GetPluginFactory")
    def entry_point() -> Address:
        return made

    return [entry_point, _module_entry, _module_exit, own]


emit = functools.partial(libraries.emit, _entry_points)


def notes(spec: PluginSpec) -> list[str]:
    """What the author should know of how this format shows their plugin."""
    remarks = unheard_controllers(spec, "VST3")
    if "configure" in spec.methods:
        remarks.append(f"{spec.where}: note: VST3 hosts can set configure keys only by loading a preset or a project")
    return remarks


def package(link: Callable[[Path], object], plugins: Sequence[PluginSpec], levels: Sequence[Level], path: Path) -> None:
    """Write the bundle at `path`. `link` makes the library at the path that it is given."""
    path = Path(path)
    with bundles.replacing_bundle(path, _CONTENTS) as draft:
        folder = draft / "Contents" / f"{tables.architecture_of(levels)}-linux"
        folder.mkdir(parents=True)
        link(folder / f"{path.stem}.so")  # hosts look for the bundle's own name


def install(path: Path) -> list[str]:
    """Copy a bundle to where the user's hosts look. Returns what to tell them."""
    return [f"installed {bundles.install_bundle(Path(path), Path.home() / '.vst3', _CONTENTS)}"]
