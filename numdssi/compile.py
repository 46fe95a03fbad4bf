"""The pipeline, from an author's file to a library.

class -> spec -> Numba's typing and cfunc -> real-time audit -> vector code for each CPU level
      -> the format's glue and descriptors -> objects -> link
"""

import dataclasses
import importlib
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal

from . import _cache, _install, _link, _target
from ._errors import BuildError
from ._kernels import Faults, Kernels
from ._layout import Layout
from ._source import Source, load_source
from ._spec import PluginSpec
from ._target import Level

__all__ = ["aot", "explain", "listing"]

_PathLike = str | os.PathLike[str]
_FORMATS = ("dssi", "lv2", "vst3")


@dataclasses.dataclass(frozen=True)
class _Part:
    """An optimised LLVM module."""

    title: str
    level: Level
    module: Any

    def object(self) -> bytes:
        return bytes(_target.machine(self.level).emit_object(self.module))


@dataclasses.dataclass(frozen=True)
class _Compiled:
    symbols: Sequence[dict[str, str]]
    faults: Faults
    parts: Sequence[_Part]
    baked: str
    explanation: list[str]


def _run_symbol(symbols: dict[str, str], level: Level) -> str:
    return f"{symbols['run']}.{level.name}"


def _compile(plugins: Sequence[PluginSpec], levels: Sequence[Level]) -> _Compiled:
    """The authors' methods, which are the same in every format."""
    from . import _frontend, _optimise  # Numba takes half a second to import, and a cached build does not need it

    lowered, baseline = _frontend.lower_plugins(plugins), levels[0]
    audio = _optimise.AudioCode(lowered.audio.modules, lowered.audio.entries, lowered.files, lowered.ticks, baseline)
    setup = lowered.instantiation
    module = _optimise.instantiation_module(setup.modules, setup.entries, lowered.files, baseline)
    parts = [_Part("instantiation methods", baseline, module)]
    for level in levels:
        exports = {symbol: symbol for symbol in lowered.audio.entries if level is baseline}
        exports.update({symbols["run"]: _run_symbol(symbols, level) for symbols in lowered.symbols})
        parts.append(_Part(f"audio methods for {level.name}", level, audio.module(level, exports)))
    return _Compiled(lowered.symbols, lowered.faults, parts, lowered.baked, audio.explanation.lines(levels))


def _kernel_objects(plugins: Sequence[PluginSpec], levels: Sequence[Level]) -> list[bytes]:
    """A description of the kernels, as the cache keeps only bytes, and then their objects."""
    compiled = _compile(plugins, levels)
    baked = [_Part("baked arrays", levels[0], _target.parse(compiled.baked, levels[0]))] if compiled.baked else []
    description = json.dumps([compiled.symbols, compiled.faults.places, compiled.faults.causes])
    return [description.encode(), *(part.object() for part in (*compiled.parts, *baked))]


def _format(name: str) -> Any:
    if name not in _FORMATS:
        raise BuildError(f"there is no format {name!r}", remedy=f"Use one of {', '.join(_FORMATS)}.")
    return importlib.import_module(f"._formats.{name}", __package__)


def _build_objects(
    plugins: Sequence[PluginSpec], source: Source | None, levels: Sequence[Level], format: str = "dssi"
) -> tuple[bytes, ...]:
    """The objects of a library, to link or to load just in time."""
    key = _cache.build_key(plugins, source, "kernels", levels)
    description, *objects = _cache.cached(key, lambda: _kernel_objects(plugins, levels))
    all_symbols, places, causes = json.loads(description)
    kernels = tuple(
        Kernels(
            spec,
            Layout.of(spec),
            {kernel: symbol for kernel, symbol in symbols.items() if kernel != "run"},
            {level.name: _run_symbol(symbols, level) for level in levels},
        )
        for spec, symbols in zip(plugins, all_symbols, strict=True)
    )
    text = _format(format).emit(kernels, Faults(tuple(places), tuple(causes)), tuple(levels), source)
    glue = _target.parse(text, levels[0])
    _target.optimise(glue, levels[0])
    return (*objects, _Part("run time and descriptors", levels[0], glue).object())


def aot(
    source: _PathLike,
    output: _PathLike | None = None,
    *,
    format: Literal["dssi", "lv2", "vst3"] = "dssi",
    install: bool = False,
    gui: bool = False,
    architecture: Literal["x86_64", "aarch64"] | None = None,
    report: Callable[[str], object] | None = None,
) -> Path:
    """Build every plugin that a file defines into one library or bundle, and return its path.

    The output is the file's name with the format's suffix, in the current folder, unless one is given. `install` also
    puts it where hosts look, and `gui` adds a window for DSSI hosts. `report` is called with each remark on the build.
    Raises `BuildError`, and then leaves an earlier output as it was.
    """
    adapter, levels = _format(format), _target.levels_of(architecture)
    loaded = load_source(source)
    path = Path(output or loaded.path.stem + getattr(adapter, "SUFFIX", ".so"))
    if path.suffix == ".py" or (path.exists() and path.samefile(loaded.path)):
        raise BuildError(f"the output {path} would replace Python source", remedy="Give another name with -o.")
    if gui and format != "dssi":
        raise BuildError(f"{format} hosts draw the controls themselves", remedy="Use --gui with the dssi format.")
    launcher = importlib.import_module("._gui.launcher", __package__) if gui else None
    if launcher:
        launcher.check_name(path)
    _link.find_linker(levels[0])
    objects = _build_objects(loaded.plugins, loaded, levels, format)

    def link(library: Path) -> None:
        _link.link(objects, library, adapter.EXPORTS, levels[0])

    remarks = [note for spec in loaded.plugins for note in adapter.notes(spec)]
    if format == "dssi":
        link(path)
        remarks += launcher.write_launchers(path, loaded) if launcher else []
        remarks += _install.install_library(path) if install else []
        remarks += launcher.install_launchers(path) if launcher and install else []
    else:
        adapter.package(link, loaded.plugins, levels, path)
        remarks += adapter.install(path) if install else []
    if report:
        for remark in remarks:
            report(remark)
    return path


def explain(source: _PathLike, *, architecture: Literal["x86_64", "aarch64"] | None = None) -> list[str]:
    """For each loop of a file's audio methods, whether it runs in vectors and how wide, else why not."""
    return _compile(load_source(source).plugins, _target.levels_of(architecture)).explanation


def listing(
    source: _PathLike,
    language: Literal["ir", "asm"] = "ir",
    *,
    architecture: Literal["x86_64", "aarch64"] | None = None,
) -> str:
    """The optimised LLVM IR, or the assembly, of a file's methods at each CPU level."""
    parts = _compile(load_source(source).plugins, _target.levels_of(architecture)).parts
    if language == "ir":
        return "\n".join(f"; {part.title}\n{part.module}" for part in parts)
    return "\n".join(f"# {part.title}\n{_target.machine(part.level).emit_assembly(part.module)}" for part in parts)
