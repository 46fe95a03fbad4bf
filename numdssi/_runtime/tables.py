"""A plugin's spec and kernels as the constant tables that the run time works from."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

from numdssi._api.events import MAX_BLOCK
from numdssi._api.source import Source
from numdssi._model import layout, surroundings, targets
from numdssi._model import spec as _spec
from numdssi._model.kernels import Faults, Kernels
from numdssi._model.spec import PortKind

from . import buffers, events, faults, records, scratch
from .native import Address, Text, atomic_load, constant, extern, i32, native, sizeof, table
from .probe import Probe

_ROLES = {
    PortKind.AUDIO_IN: records.INPUT,
    PortKind.AUDIO_OUT: records.OUTPUT,
    PortKind.CONTROL: records.CONTINUOUS,
    PortKind.SMOOTH: records.SMOOTH,
    PortKind.INTEGER: records.WHOLE,
    PortKind.CHOICE: records.WHOLE,
    PortKind.TOGGLE: records.SWITCH,
    PortKind.CONTROL_OUT: records.METER,
}
_BUFFER_FRAMES = {PortKind.AUDIO_IN: buffers.LOOKAHEAD, PortKind.AUDIO_OUT: MAX_BLOCK, PortKind.SMOOTH: MAX_BLOCK}
# The largest array whose contents are kept for a reset. An author's `activate` makes that only a last resort.
_COPY_LIMIT, _LAST_RESORT_COPY_LIMIT = 16 << 20, 1 << 20
_KERNEL_PARAMETERS = {"select_program": (int, int), "connect_port": (int,)}


@native
def _fault_total(instance: records.Instance) -> int:
    return atomic_load(instance.fault_total)


@native
def _level_name(instance: records.Instance) -> Text:
    return instance.level.name


@native
def _surroundings(instance: records.Instance) -> Address:
    return records.surroundings_of(instance)


PROBE = constant(Probe, faults=_fault_total, last_fault=faults.take, level=_level_name, surroundings=_surroundings)


def architecture_of(levels: Sequence[targets.Level]) -> str:
    return levels[0].triple.partition("-")[0]


def latency_port(spec: _spec.PluginSpec) -> _spec.Port | None:
    return next((port for port in spec.ports_of(PortKind.CONTROL_OUT) if port.attribute == "latency"), None)


def describe(
    kernels: Sequence[Kernels], faults: Faults, levels: Sequence[targets.Level], source: Source | None
) -> list[records.Plugin]:
    """What `core.create` takes, for each plugin of a library."""
    texts = {
        "fault_places": table(Text, faults.places),
        "fault_place_count": len(faults.places),
        "fault_causes": table(Text, faults.causes),
        "fault_cause_count": len(faults.causes),
    }
    sides = _python_sides([each.spec for each in kernels], source)
    return [_plugin(each, levels, **side, **texts) for each, side in zip(kernels, sides, strict=True)]


def _python_sides(specs: Sequence[_spec.PluginSpec], source: Source | None) -> list[dict[str, Any]]:
    if not any(spec.may_use_helper for spec in specs):
        return [{}] * len(specs)
    from .helper import process, sessions  # most builds need not import them

    return [{"python": side, "time_limit": process.time_limit} for side in sessions.sides_of(specs, source)]


def _plugin(kernels: Kernels, levels: Sequence[targets.Level], **more: Any) -> records.Plugin:
    spec, end = kernels.spec, sizeof(records.Instance)

    def reserve(size: int) -> int:
        nonlocal end
        start = end + -end % layout.ALIGNMENT
        end = start + size
        return start

    ports_offset = reserve(len(spec.ports) * sizeof(records.Port))
    before = surroundings.room_before_state(spec.sends_midi)
    state_size = kernels.layout.size + kernels.memo_size
    state_offset = reserve(before + state_size) + before
    # The extra line keeps buffers from sharing cache sets.
    buffer_sizes = [4 * _BUFFER_FRAMES[port.kind] + 64 if port.kind in _BUFFER_FRAMES else 0 for port in spec.ports]
    ports = [_port(port, reserve(size)) for port, size in zip(spec.ports, buffer_sizes, strict=True)]
    queue_offset = reserve(sizeof(events.Queue)) if spec.takes_midi else 0
    arrays = [
        _array(leaf, leaf.state, leaf.offset in kernels.moving)
        for leaf in kernels.layout.leaves
        if isinstance(leaf.state, _spec.Array)
    ]
    scalars = [_scalar(leaf, leaf.state) for leaf in kernels.layout.leaves if isinstance(leaf.state, _spec.Scalar)]
    latency, has_activate = latency_port(spec), "activate" in spec.methods
    rest_offset, spare_offset = reserve(state_size), reserve(state_size if latency else 0)
    for name, symbol in kernels.symbols.items():
        more[name] = extern(symbol, i32, Address, *_KERNEL_PARAMETERS.get(name, ()))
    return constant(
        records.Plugin,
        label=spec.label,
        size=reserve(0),
        ports_offset=ports_offset,
        state_offset=state_offset,
        state_size=state_size,
        memo_size=kernels.memo_size,
        rest_offset=rest_offset,
        spare_offset=spare_offset,
        queue_offset=queue_offset,
        ports=table(records.PortInfo, ports),
        port_count=len(ports),
        arrays=table(records.ArrayField, arrays),
        array_count=len(arrays),
        slot_count=sum(array["copies"] for array in arrays),
        scalars=table(records.ScalarField, scalars),
        scalar_count=len(scalars),
        latency_port=latency.index if latency else -1,
        copy_limit=_LAST_RESORT_COPY_LIMIT if has_activate and not kernels.activation_allocates else _COPY_LIMIT,
        spare_limit=_COPY_LIMIT,
        has_activate=has_activate,
        activation_allocates=kernels.activation_allocates,
        rewinds_on_activate=spec.restarts,
        sends_midi=spec.sends_midi,
        scratch=scratch.side_of(kernels),
        programs=_programs(spec.programs),
        levels=table(records.Level, _levels(kernels, levels)),
        level_count=len(levels),
        **more,
    )


def _levels(kernels: Kernels, levels: Sequence[targets.Level]) -> list[dict[str, Any]]:
    names = [level.name for level in targets.LEVELS[architecture_of(levels)]]
    runs = {name: extern(symbol, i32, Address, int, Address, int) for name, symbol in kernels.run_symbols.items()}
    return [{"name": level.name, "rank": names.index(level.name), "run": runs[level.name]} for level in levels]


def _port(port: _spec.Port, buffer_offset: int) -> dict[str, Any]:
    return {
        **{name: getattr(port, name) for name in ("low", "high", "default", "per_sample_rate", "seconds")},
        "role": _ROLES[port.kind],
        "controllers": {"cc": -1 if port.cc is None else port.cc, "nrpn": -1 if port.nrpn is None else port.nrpn},
        "slot_offset": layout.port_offset(port.index),
        "buffer_offset": buffer_offset,
    }


def _array(leaf: layout.Leaf, array: _spec.Array, moves: bool) -> dict[str, Any]:
    sizes = {"slot_size": layout.size_of(array), "ndim": array.ndim, "item_size": array.dtype.itemsize}
    sizes.update(moves=moves, is_collection=isinstance(array, _spec.Collection))
    return {"offset": leaf.offset, "copies": leaf.copies, "float_size": _float_size(array.dtype), **sizes}


def _scalar(leaf: layout.Leaf, scalar: _spec.Scalar) -> dict[str, Any]:
    size = leaf.copies * scalar.dtype.itemsize
    return {"offset": leaf.offset, "size": size, "float_size": _float_size(scalar.dtype)}


def _float_size(dtype: np.dtype[Any]) -> int:
    size = {"f": dtype.itemsize, "c": dtype.itemsize // 2}.get(dtype.kind, 0)
    return size if size in (4, 8) else 0


def _programs(programs: Sequence[_spec.ProgramSpec]) -> records.Programs:
    entries = []
    for each in programs:
        values = [{"port": port, "value": ctypes.c_float(value).value} for port, value in each.values.items()]
        identity = {"bank": each.bank, "program": each.program, "name": each.name}
        entries.append({**identity, "values": table(records.PortValue, values), "value_count": len(values)})
    return constant(records.Programs, count=len(entries), entries=table(records.Program, entries))
