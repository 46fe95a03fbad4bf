"""From plugin classes to unoptimised LLVM IR, through Numba. Only this folder touches Numba's internals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from numdssi._api.baking.outside import standing_in
from numdssi._model import readings
from numdssi._model.errors import BuildError, Where, together
from numdssi._model.kernels import Faults
from numdssi._model.spec import PluginSpec

from .entries import AUDIO_KERNELS, compile_kernel
from .faults import FaultTable
from .memory import slots
from .objects.kinds import World
from .session import Session
from .target import Library, compiling

_SETUP_KERNELS = ("initialise", "activate", "deactivate", "cleanup")


@dataclass(frozen=True)
class Unit:
    """IR modules that belong together, and the functions that they are there for."""

    modules: tuple[str, ...]
    entries: dict[str, PluginSpec]
    assigned: frozenset[str]
    """The tags of the array fields that they assign."""


@dataclass(frozen=True)
class Lowered:
    symbols: tuple[dict[str, str], ...]
    """For each plugin, by the kernel's name."""
    audio: Unit
    instantiation: Unit
    baked: str
    arrays: dict[str, bytes]
    """What `baked` defines, by symbol."""
    faults: Faults
    files: tuple[str, ...]
    """The sources, by the numbers that the debug information has for names."""
    ticks: dict[str, Where]
    """Where the `tick` is that each step function plays."""
    moving: tuple[list[int], ...]
    """For each plugin, as in `Kernels`."""
    plugins: tuple[PluginSpec, ...]
    """With the places of their baked objects."""
    notes: tuple[str, ...]


def lower_plugins(plugins: Sequence[PluginSpec]) -> Lowered:
    session, faults = Session(), FaultTable()
    worlds = [World(spec, {}) if spec.construction else None for spec in plugins]
    with compiling(), readings.recording():
        while not (lowered := _pass(session, faults, plugins, worlds)):
            worlds = [
                World(spec, world.findings) if world and world.has_learnt else world
                for spec, world in zip(plugins, worlds, strict=True)
            ]
    return lowered


def _pass(
    session: Session, faults: FaultTable, given: Sequence[PluginSpec], worlds: Sequence[World | None]
) -> Lowered | None:
    """None if it has learnt more about the attributes of some baked objects."""
    plugins = [world.plugin if world else spec for spec, world in zip(given, worlds, strict=True)]
    symbols: list[dict[str, str]] = [{} for _ in plugins]
    mistakes: dict[int, list[BuildError]] = {}

    def unit(kernels: Sequence[str]) -> Unit:
        libraries, entries = [], {}
        session.unwinds = kernels is _SETUP_KERNELS
        for number, spec in enumerate(plugins):
            for kernel in kernels:
                symbol = f"numdssi.{number}.{kernel}"
                session.world = world = worlds[number]
                if (world and world.has_learnt) or (number in mistakes and not world):  # to be compiled again anyway
                    continue
                try:
                    with standing_in(world.construction.settings if world else ()):
                        library = compile_kernel(session, spec, kernel, symbol)
                except BuildError as error:
                    error.plugins = frozenset([spec.label])
                    mistakes.setdefault(number, []).append(error)
                    continue
                if library:
                    libraries.append(library)
                    symbols[number][kernel], entries[symbol] = symbol, spec
        texts = [
            faults.resolve(text, kernels is AUDIO_KERNELS) for each in _with_needs(libraries) for text in each.texts
        ]
        assigned = frozenset(slots.assigned_in(texts))
        return Unit(tuple(slots.resolved(text, assigned) for text in texts), entries, assigned)

    instantiation, audio = unit(_SETUP_KERNELS), unit(AUDIO_KERNELS)
    for number, errors in mistakes.items():
        if world := worlds[number]:
            world.learn_from(errors)
    if any(world and world.has_learnt for world in worlds) and all(worlds[number] for number in mistakes):
        return None
    if mistakes:
        raise together(error for number in sorted(mistakes) for error in mistakes[number])
    return Lowered(
        tuple(symbols),
        audio,
        instantiation,
        session.baked.text(),
        session.baked.data,
        faults.texts(),
        tuple(session.lines.files),
        session.ticks,
        tuple(slots.moving_leaves(spec, audio.assigned) for spec in plugins),
        tuple(plugins),
        tuple(f"{where}: note: {text}" for where, text in session.notes),
    )


def _with_needs(libraries: Iterable[Library]) -> list[Library]:
    found = list(libraries)
    for library in found:
        found.extend(need for need in dict.fromkeys(library.needs) if need not in found)
    return found
