"""LV2: a bundle of a library and the Turtle that describes it."""

import functools
import os
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from numdssi._model.spec import PluginSpec
from numdssi._model.targets import Level
from numdssi._runtime.native import NULL, Address, native, table, u32

from ..shared import bundles, libraries
from ..shared.records import Product
from . import adapter, turtle

SUFFIX = ".lv2"
EXPORTS = ("lv2_descriptor",)

_STEM = "plugin-" + "[0-9a-f]" * 8
_CONTENTS = bundles.Contents(SUFFIX, f"{_STEM}.so", obsolete=(f"{_STEM}.so", f"{_STEM}.ttl"))


def _entry_points(specs: Sequence[PluginSpec], products: Sequence[Product], own: Any) -> list[Any]:
    descriptors = [adapter.descriptor_of(*pair, own) for pair in zip(specs, products, strict=True)]
    listed, count = table(Address, descriptors), len(specs)

    @native(export="lv2_descriptor")
    def entry_point(index: u32) -> Address:
        return listed[index] if index < count else NULL

    return [entry_point]


emit = functools.partial(libraries.emit, _entry_points)


def notes(spec: PluginSpec) -> list[str]:
    """What the author should know of how this format shows their plugin."""
    remarks = [
        f"{port.where}: note: LV2 hosts will show {port.attribute} as a fraction of the sample rate"
        for port in spec.ports
        if port.per_sample_rate
    ]
    if "get_program" in spec.methods:
        remarks.append(f"{spec.where}: note: LV2 hosts cannot list the programs of get_program; use programs = [...]")
    if "configure" in spec.methods and not spec.files:
        remarks.append(f"{spec.where}: note: LV2 hosts can set only the keys that are declared with numdssi.FileKey")
    return remarks


def package(link: Callable[[Path], object], plugins: Sequence[PluginSpec], levels: Sequence[Level], path: Path) -> None:
    """Write the bundle at `path`. `link` makes the library at the path that it is given."""
    stem = turtle.stem_of(plugins)
    texts = {"manifest.ttl": turtle.manifest(plugins), f"{stem}.ttl": turtle.description(plugins)}
    with bundles.replacing_bundle(Path(path), _CONTENTS) as draft:
        for name, text in texts.items():
            (draft / name).write_text(text, encoding="utf-8")
        link(draft / f"{stem}.so")


def install(path: Path) -> list[str]:
    """Copy a bundle to where the user's hosts look. Returns what to tell them."""
    folder = Path.home() / ".lv2"
    messages = [f"installed {bundles.install_bundle(Path(path), folder, _CONTENTS)}"]
    searched = [each for each in os.environ.get("LV2_PATH", "").split(":") if each]
    if searched and os.path.realpath(folder) not in [os.path.realpath(os.path.expanduser(each)) for each in searched]:
        value = shlex.quote(":".join([str(folder), *searched]))
        messages.append(f"hosts will look there only if LV2_PATH says so: export LV2_PATH={value}")
    return messages
