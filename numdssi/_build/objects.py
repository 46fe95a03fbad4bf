"""From plugins to the objects of a library: compiled methods, which are cached, and a format's glue."""

import dataclasses
import importlib
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numdssi._api.source import Source
from numdssi._compiler import switches
from numdssi._model import plans, targets
from numdssi._model.errors import BuildError
from numdssi._model.kernels import Faults, Kernels
from numdssi._model.layout import Layout
from numdssi._model.spec import PluginSpec
from numdssi._model.targets import Level

from . import cache, stack
from .constructors import with_constructors

FORMATS = ("dssi", "lv2", "vst3", "clap")


@dataclasses.dataclass(frozen=True)
class Part:
    """An optimised LLVM module."""

    title: str
    level: Level
    module: Any
    audio_entries: Mapping[str, PluginSpec] = dataclasses.field(default_factory=dict)

    def object(self) -> bytes:
        data = bytes(targets.machine(self.level).emit_object(self.module))
        if self.audio_entries:
            stack.check(data, {each.name: each for each in self.module.functions}, self.audio_entries, self.level)
        return data


@dataclasses.dataclass(frozen=True)
class Compiled:
    symbols: Sequence[dict[str, str]]
    faults: Faults
    parts: Sequence[Part]
    baked: str
    explanation: list[str]
    allocating: Sequence[str]
    """The symbols of the instantiation kernels that may allocate."""
    scratch: Sequence[int | None]
    moving: Sequence[Sequence[int]]
    memo_sizes: Sequence[int]
    """These three are for each plugin, as in `Kernels`."""
    plugins: Sequence[PluginSpec]
    """With the places of their baked objects."""
    notes: Sequence[str]


def _run_symbol(symbols: dict[str, str], level: Level) -> str:
    return f"{symbols['run']}.{level.name}"


def _scratch_of(
    spec: PluginSpec, needs: Mapping[str, int | None], entries: Mapping[str, PluginSpec], moving: Sequence[int]
) -> int | None:
    sizes = [size for symbol, size in needs.items() if entries[symbol] is spec and size is not None]
    return max(sizes, default=0 if moving else None)


def compile_methods(plugins: Sequence[PluginSpec], levels: Sequence[Level]) -> Compiled:
    """The authors' methods, which are the same in every format."""
    from numdssi._compiler import (  # Numba takes half a second to import, and a cached build does not need it
        frontend,
        optimise,
    )
    from numdssi._compiler.optimise.scalar.allocation import can_allocate

    lowered, baseline = frontend.lower_plugins(plugins), levels[0]
    setup = lowered.instantiation
    module = optimise.instantiation_module(setup.modules, setup.entries, lowered.files, baseline)
    unit = lowered.audio
    audio = optimise.AudioCode(
        unit.modules, unit.entries, lowered.files, lowered.ticks, baseline, module, lowered.arrays
    )
    parts = [Part("instantiation methods", baseline, module)]
    for level in levels:
        exports = {symbol: symbol for symbol in lowered.audio.entries if level is baseline}
        exports.update({symbols["run"]: _run_symbol(symbols, level) for symbols in lowered.symbols})
        entries = {export: lowered.audio.entries[symbol] for symbol, export in exports.items()}
        parts.append(Part(f"audio methods for {level.name}", level, audio.module(level, exports), entries))
    allocating = [symbol for symbol in setup.entries if can_allocate(module, symbol)]
    scratch = [
        _scratch_of(spec, audio.scratch, lowered.audio.entries, own)
        for spec, own in zip(lowered.plugins, lowered.moving, strict=True)
    ]
    explanation = [*lowered.notes, *audio.explanation.lines(levels)]
    return Compiled(
        lowered.symbols,
        lowered.faults,
        parts,
        lowered.baked,
        explanation,
        allocating,
        scratch,
        lowered.moving,
        [audio.memo_sizes[symbols["run"]] for symbols in lowered.symbols],
        lowered.plugins,
        lowered.notes,
    )


def _kernel_objects(plugins: Sequence[PluginSpec], levels: Sequence[Level]) -> list[bytes]:
    """A description of the kernels, as the cache keeps only bytes, and then their objects."""
    try:
        compiled = compile_methods(plugins, levels)
    except BuildError as error:
        if not (labels := [each.label for each in plugins if each.label in error.plugins and not each.is_baked]):
            raise
        return [json.dumps({"to construct": labels}).encode()]  # so that the next build need not try
    baked = [Part("baked arrays", levels[0], targets.parse(compiled.baked, levels[0]))] if compiled.baked else []
    each_plugin = list(zip(compiled.symbols, compiled.scratch, compiled.moving, compiled.memo_sizes, strict=True))
    faults, planned = compiled.faults, [plans.to_plain(each) for each in compiled.plugins]
    description = json.dumps([each_plugin, faults.places, faults.causes, compiled.allocating, planned, compiled.notes])
    return [description.encode(), *(part.object() for part in (*compiled.parts, *baked))]


def adapter_of(name: str) -> Any:
    if name not in FORMATS:
        raise BuildError(f"there is no format {name!r}", remedy=f"Use one of {', '.join(FORMATS)}.")
    return importlib.import_module(f"numdssi._formats.{name}")


def build_objects(
    plugins: Sequence[PluginSpec],
    source: Source | None,
    levels: Sequence[Level],
    format: str = "dssi",
    report: Callable[[str], object] | None = None,
) -> tuple[bytes, ...]:
    """The objects of a library, to link or to load just in time. `report` is called with each note on the source."""
    return with_constructors(plugins, lambda ready: objects_of(ready, source, levels, format, report))


def objects_of(
    plugins: Sequence[PluginSpec],
    source: Source | None,
    levels: Sequence[Level],
    format: str = "dssi",
    report: Callable[[str], object] | None = None,
) -> tuple[bytes, ...]:
    """One attempt, for `with_constructors`."""
    asked = switches.current()
    key = None if asked.printed else cache.build_key(plugins, source, "kernels", levels, asked.skipped)
    description, *objects = cache.cached(key, lambda: _kernel_objects(plugins, levels))
    if isinstance(found := json.loads(description), dict):
        error = BuildError("__init__ needs Python")
        error.plugins = frozenset(found["to construct"])
        raise error
    each_plugin, places, causes, allocating, planned, notes = found
    for note in [*(note for each in plugins if each.construction for note in each.construction.notes), *notes]:
        (report or str)(note)
    plugins = [plans.from_plain(*pair) for pair in zip(plugins, planned, strict=True)]
    kernels = tuple(
        Kernels(
            spec,
            Layout.of(spec),
            {kernel: symbol for kernel, symbol in symbols.items() if kernel != "run"},
            {level.name: _run_symbol(symbols, level) for level in levels},
            any(symbols.get(kernel) in allocating for kernel in ("activate", "deactivate")),
            scratch,
            frozenset(moving),
            memo_size,
        )
        for spec, (symbols, scratch, moving, memo_size) in zip(plugins, each_plugin, strict=True)
    )
    text = adapter_of(format).emit(kernels, Faults(tuple(places), tuple(causes)), tuple(levels), source)
    glue = targets.parse(text, levels[0])
    targets.optimise(glue, levels[0])
    return (*objects, Part("run time and descriptors", levels[0], glue).object())
