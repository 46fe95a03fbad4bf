"""The pipeline, from an author's file to a library.

class -> spec -> Numba's typing and cfunc -> real-time audit -> vector code for each CPU level
      -> the format's glue and descriptors -> objects -> link
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _cache, _install, _link, _target
from ._errors import BuildError
from ._formats import dssi
from ._kernels import Faults, Kernels
from ._layout import Layout
from ._source import Source, load_source
from ._spec import PluginSpec
from ._target import Level

__all__ = ["aot"]


@dataclass(frozen=True)
class _Part:
    """An optimised LLVM module."""

    title: str
    level: Level
    module: Any

    def object(self) -> bytes:
        return bytes(_target.machine(self.level).emit_object(self.module))


@dataclass(frozen=True)
class _Compiled:
    kernels: tuple[Kernels, ...]
    faults: Faults
    parts: tuple[_Part, ...]


def _compile(plugins: Sequence[PluginSpec], levels: Sequence[Level]) -> _Compiled:
    from . import _frontend, _optimise  # Numba takes half a second to import, and a cached build does not need it

    lowered, baseline = _frontend.lower_plugins(plugins), levels[0]
    audio = _optimise.AudioCode(lowered.audio.modules, lowered.audio.entries, lowered.files, baseline)
    setup = _optimise.instantiation_module(
        lowered.instantiation.modules, lowered.instantiation.entries, lowered.files, baseline
    )
    kernels = tuple(
        Kernels(
            spec,
            Layout.of(spec),
            {kernel: symbol for kernel, symbol in symbols.items() if kernel != "run"},
            {level.name: f"{symbols['run']}.{level.name}" for level in levels},
        )
        for spec, symbols in zip(plugins, lowered.symbols, strict=True)
    )
    parts = [_Part("instantiation methods", baseline, setup)]
    for level in levels:
        exports = {symbol: symbol for symbol in lowered.audio.entries if level is baseline}
        exports.update(
            {each["run"]: kernel.run_symbols[level.name] for each, kernel in zip(lowered.symbols, kernels, strict=True)}
        )
        parts.append(_Part(f"audio methods for {level.name}", level, audio.module(level, exports)))
    if lowered.baked:
        parts.append(_Part("baked arrays", baseline, _target.parse(lowered.baked, baseline)))
    return _Compiled(kernels, lowered.faults, tuple(parts))


def _glue(text: str, level: Level) -> _Part:
    module = _target.parse(text, level)
    _target.optimise(module, level)
    return _Part("run time and descriptors", level, module)


def _build_objects(plugins: Sequence[PluginSpec], source: Source | None, levels: Sequence[Level]) -> tuple[bytes, ...]:
    """The objects of a DSSI library, to link or to load just in time."""
    compiled = _compile(plugins, levels)
    glue = _glue(dssi.emit(compiled.kernels, compiled.faults, tuple(levels), source), levels[0])
    return tuple(part.object() for part in (*compiled.parts, glue))


build_objects = _build_objects


def aot(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    install: bool = False,
    architecture: str | None = None,
    report: Callable[[str], None] | None = None,
) -> Path:
    """Build every plugin that a file defines into one library, and return its path."""
    levels = _target.levels_of(architecture)
    loaded = load_source(source)
    _link.find_linker(levels[0])
    path = Path(output or f"{loaded.path.stem}.so")
    if path.exists() and path.samefile(loaded.path):
        raise BuildError(f"the output {path} is the source", remedy="Give another name with -o.")
    key = _cache.build_key(loaded.plugins, loaded, "dssi", levels)
    _link.link(
        _cache.cached(key, lambda: _build_objects(loaded.plugins, loaded, levels)), path, dssi.EXPORTS, levels[0]
    )
    messages = [note for spec in loaded.plugins for note in dssi.notes(spec)]
    messages += _install.install_library(path) if install else []
    for message in messages if report else ():
        report(message)
    return path
