"""From what a user calls a plugin (a class, a source file, a bundle, a library or its name) to the plugin."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from numdssi._api.classes import spec_of
from numdssi._api.source import Source, load_source
from numdssi._build import cache
from numdssi._build.constructors import with_constructors
from numdssi._model import manifests
from numdssi._model.errors import Error
from numdssi._model.spec import PluginSpec

from . import bundles, jit, libraries
from .controls import suggestion
from .plugin import Plugin

_T = TypeVar("_T")
_FORMS = "Give a class marked with @numdssi.plugin, a .py file, a DSSI or LADSPA library, or a bundle of ours."
_images: dict[tuple[bytes, ...], int] = {}


@dataclass(frozen=True)
class Target:
    """Specs to compile, or else a library to open. With a label, only that plugin is meant."""

    path: Path | None
    label: str | None
    specs: tuple[PluginSpec, ...] = ()
    source: Source | None = None

    @property
    def is_tied_to_process(self) -> bool:
        """Control methods that have no file are served by this process, whose addresses the objects then hold."""
        return self.source is None and any(spec.needs_python for spec in self.specs)


@dataclass(frozen=True)
class Build:
    """Compiled plugins that can be loaded here or sent to another process."""

    objects: tuple[bytes, ...]
    manifest: manifests.Manifest
    path: Path | None

    def load(self) -> tuple[Plugin, ...]:
        if self.objects not in _images:
            (_images[self.objects],) = jit.load(self.objects, "dssi_descriptor")
        return libraries.plugins_at(_images[self.objects], None, self.manifest, self.path)


def locate(name: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file and the label in FILE or FILE:LABEL. A library may be named without its folder and its .so."""
    text = os.fspath(name)
    head, _, label = text.rpartition(":")
    for file, wanted in ((text, None), (head, label)):
        if file and bundles.is_bundle(Path(file)):
            return bundles.library_of(Path(file)), wanted
        places = [Path(file)] if file else []
        if file and "/" not in file:
            places += [folder / each for folder in libraries.search_path() for each in (file, f"{file}.so")]
        if found := next((place for place in places if os.path.isfile(place)), None):
            return found, wanted
    if os.path.isdir(text):
        raise Error(f"{text} is a folder", remedy=_FORMS)
    missing = Path(head or text)
    folders = [missing.parent] + libraries.search_path() * ("/" not in text)
    near = [
        each.name for folder in folders for end in (".py", ".so", *bundles.SUFFIXES) for each in folder.glob(f"*{end}")
    ]
    hint = suggestion(missing.name, near, "plugins")
    raise Error(f"there is no plugin file {missing}", remedy=hint if hint.startswith("Did") else _FORMS)


def is_library(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            start = file.read(4)
    except OSError as error:
        raise Error(f"cannot read {path}: {error.strerror}") from None
    if start != b"\x7fELF" and path.suffix in (".so", *bundles.SUFFIXES):
        raise Error(f"{path} is not a Linux shared library", remedy=_FORMS)
    return start == b"\x7fELF"


def find(plugin: Any, label: str | None = None) -> Target:
    """Runs a source file, but compiles nothing and opens no library."""
    if isinstance(plugin, str | os.PathLike):
        path, attached = locate(plugin)
        if is_library(path):
            return Target(path, label or attached)
        source = load_source(path)
        return Target(source.path, label or attached, source.plugins, source)
    if (spec := spec_of(plugin)) is None:
        if spec_of(type(plugin)):
            raise Error(f"this is an object of the class {type(plugin).__name__}", remedy="Give the class itself.")
        raise Error(f"{plugin!r} is not a plugin", remedy=_FORMS)
    return Target(None, label, (spec,))


def build(target: Target) -> Build:
    """The objects that `aot` would link, from the cache if it has them."""
    from numdssi._model.targets import levels_of

    levels = levels_of()

    def make(specs: Sequence[PluginSpec]) -> Sequence[bytes]:
        from numdssi._build.objects import objects_of

        return objects_of(specs, target.source, levels)

    def attempt(specs: Sequence[PluginSpec]) -> tuple[bytes, ...]:
        is_tied = target.is_tied_to_process or (target.source is None and any(each.construction for each in specs))
        key = None if is_tied else cache.build_key(specs, target.source, "dssi", levels)
        return cache.cached(key, lambda: make(specs))

    objects = with_constructors(target.specs, attempt)
    return Build(objects, manifests.describe(target.specs, levels), target.path)


def plugins_of(target: Target, interpret: bool = False) -> tuple[Plugin, ...]:
    if target.path and not target.specs:
        if interpret:
            raise Error(f"{target.path} is a library, which cannot run as plain Python", remedy="Give its source file.")
        plugins = libraries.open_library(target.path)
    elif interpret:
        infos = manifests.describe(target.specs, ()).plugins
        plugins = tuple(Plugin(info, target.path, spec=spec) for info, spec in zip(infos, target.specs, strict=True))
    else:
        plugins = build(target).load()
    return labelled(plugins, [each.info.label for each in plugins], target.label)


def labelled(items: Sequence[_T], labels: Sequence[str], label: str | None) -> tuple[_T, ...]:
    """The item with this label, or all of them."""
    if label is None:
        return tuple(items)
    for fold in (str, str.casefold):
        for item, each in zip(items, labels, strict=True):
            if fold(each) == fold(label):
                return (item,)
    raise Error(f"there is no plugin with the label {label!r}", remedy=suggestion(label, labels, "labels"))


def open_plugins(plugin: Any, label: str | None = None, interpret: bool = False) -> tuple[Plugin, ...]:
    return plugins_of(find(plugin, label), interpret)


def only_plugin(target: Target, interpret: bool = False) -> Plugin:
    """The one plugin that is meant."""
    labels = [spec.label for spec in target.specs] or [each.info.label for each in plugins_of(target, interpret)]
    labels = list(labelled(labels, labels, target.label))  # before the wait for a build
    if len(labels) > 1:
        remedy = f"Name one, as in {target.path}:{labels[0]}. The labels are: {', '.join(labels)}."
        raise Error(f"{target.path} holds {len(labels)} plugins", remedy=remedy)
    return plugins_of(target, interpret)[0]
