"""DSSI, and the LADSPA that it extends: descriptors and entry points around the run time."""

import math
from collections.abc import Sequence
from typing import Any, cast

from numdssi import abi
from numdssi._api.events import CHANNEL_PRESSURE, CONTROLLER, KEY_PRESSURE, NOTE_OFF, NOTE_ON, PITCH_BEND
from numdssi._api.source import Source
from numdssi._model import manifests
from numdssi._model.kernels import Faults, Kernels
from numdssi._model.spec import PluginSpec, Port, PortKind
from numdssi._model.targets import Level
from numdssi._runtime import controls, core, events, programs, settings, tables
from numdssi._runtime.native import (
    NULL,
    Address,
    Inline,
    Ptr,
    Struct,
    Text,
    constant,
    i32,
    libc,
    native,
    stack,
    table,
    translate,
    u32,
)
from numdssi._runtime.records import Controllers, Instance, Plugin, Program

EXPORTS = ("dssi_descriptor", "ladspa_descriptor")

_Events = Ptr[abi.snd_seq_event_t]
_NOTE_EVENTS = {
    abi.SND_SEQ_EVENT_NOTEON: NOTE_ON,
    abi.SND_SEQ_EVENT_NOTEOFF: NOTE_OFF,
    abi.SND_SEQ_EVENT_KEYPRESS: KEY_PRESSURE,
}
_CONTROL_EVENTS = {
    abi.SND_SEQ_EVENT_CONTROLLER: CONTROLLER,
    abi.SND_SEQ_EVENT_CHANPRESS: CHANNEL_PRESSURE,
    abi.SND_SEQ_EVENT_PITCHBEND: PITCH_BEND,
}
_RELATIVE_DEFAULTS = (
    abi.LADSPA_HINT_DEFAULT_MINIMUM,
    abi.LADSPA_HINT_DEFAULT_MAXIMUM,
    abi.LADSPA_HINT_DEFAULT_MIDDLE,
    abi.LADSPA_HINT_DEFAULT_LOW,
    abi.LADSPA_HINT_DEFAULT_HIGH,
)
_FIXED_DEFAULTS = (abi.LADSPA_HINT_DEFAULT_1, abi.LADSPA_HINT_DEFAULT_100, abi.LADSPA_HINT_DEFAULT_440)


class _Descriptor(Struct):
    ladspa: Inline[abi.LADSPA_Descriptor]
    plugin: Plugin


def emit(kernels: Sequence[Kernels], faults: Faults, levels: Sequence[Level], source: Source | None) -> str:
    """LLVM IR for all of a library but its kernels, which it declares."""
    specs = [each.spec for each in kernels]
    return library_text(entry_points_of(specs, tables.describe(kernels, faults, levels, source)), specs, levels)


def entry_points_of(specs: Sequence[PluginSpec], plugins: Sequence[Plugin], name: str = "dssi_descriptor") -> list[Any]:
    """DSSI's, under a name, and LADSPA's."""
    ladspa = [_ladspa(*pair) for pair in zip(specs, plugins, strict=True)]
    effects = [descriptor for spec, descriptor in zip(specs, ladspa, strict=True) if not spec.takes_midi]
    listed = [_dssi(*pair) for pair in zip(specs, ladspa, strict=True)]
    return [_entry_point(name, listed), _entry_point("ladspa_descriptor", effects)]


def library_text(entry_points: Sequence[Any], specs: Sequence[PluginSpec], levels: Sequence[Level]) -> str:
    note = memoryview(manifests.note(manifests.describe(specs, levels))).cast("I")
    manifest = table(u32, note, section=manifests.SECTION)
    return translate(*entry_points, manifest, architecture=tables.architecture_of(levels))


def notes(spec: PluginSpec) -> list[str]:
    """What the author should know of how this format shows their plugin."""
    remarks = []
    for port in spec.ports:
        nearest = _nearest_default(port)[1] if port.kind.is_control_input else port.default
        if not math.isclose(nearest, port.default, rel_tol=1e-6):
            remarks.append(
                f"{port.where}: note: LADSPA and DSSI hosts will start {port.attribute} at {nearest:g}, "
                f"the nearest to {port.default:g} that LADSPA can express"
            )
    if spec.sends_midi:
        remarks.append(f"{spec.where}: note: DSSI has no MIDI output, so its hosts get none of what this plugin sends")
    if spec.follows_transport:
        remarks.append(f"{spec.where}: note: DSSI has no transport, so in its hosts self.transport is stopped, at 120")
    return remarks


def _entry_point(name: str, descriptors: Sequence[Any]) -> Any:
    listed, count = table(Address, descriptors), len(descriptors)

    @native(export=name)
    def entry_point(index: int) -> Address:
        return listed[index] if 0 <= index < count else NULL

    return entry_point


def _ladspa(spec: PluginSpec, plugin: Plugin) -> _Descriptor:
    hints = [{"HintDescriptor": _hints(port), "LowerBound": port.low, "UpperBound": port.high} for port in spec.ports]
    ladspa = constant(
        abi.LADSPA_Descriptor,
        UniqueID=spec.unique_id,
        Label=spec.label,
        Properties=abi.LADSPA_PROPERTY_HARD_RT_CAPABLE,
        Name=spec.name,
        Maker=spec.maker,
        Copyright=spec.copyright,
        PortCount=len(spec.ports),
        PortDescriptors=table(i32, map(_port_descriptor, spec.ports)),
        PortNames=table(Text, [port.name for port in spec.ports]),
        PortRangeHints=table(abi.LADSPA_PortRangeHint, hints),
        ImplementationData=tables.PROBE,
        instantiate=_instantiate,
        connect_port=_connect_port,
        activate=_activate,
        run=_run,
        deactivate=_deactivate,
        cleanup=_cleanup,
    )
    return constant(_Descriptor, ladspa=ladspa, plugin=plugin)


def _dssi(spec: PluginSpec, ladspa: _Descriptor) -> abi.DSSI_Descriptor:
    has_programs = spec.programs or "get_program" in spec.methods
    has_controllers = any(port.cc is not None or port.nrpn is not None for port in spec.ports)
    asks_python = "get_midi_controller_for_port" in spec.methods
    return constant(
        abi.DSSI_Descriptor,
        DSSI_API_Version=1,
        LADSPA_Plugin=ladspa,
        configure=_configure if spec.needs_python else None,
        get_program=_get_program if has_programs else None,
        select_program=_select_program if has_programs else None,
        get_midi_controller_for_port=_controller_for_port if has_controllers or asks_python else None,
        run_synth=_run_synth if spec.takes_midi else None,
    )


def _port_descriptor(port: Port) -> int:
    direction = abi.LADSPA_PORT_OUTPUT if port.kind.is_output else abi.LADSPA_PORT_INPUT
    return direction | (abi.LADSPA_PORT_AUDIO if port.kind.is_audio else abi.LADSPA_PORT_CONTROL)


def _hints(port: Port) -> int:
    return 0 if port.kind.is_audio else _range_hints(port) | _nearest_default(port)[0]


def _range_hints(port: Port) -> int:
    if port.kind is PortKind.TOGGLE:
        return abi.LADSPA_HINT_TOGGLED  # LADSPA forbids bounds beside it
    return (
        abi.LADSPA_HINT_BOUNDED_BELOW
        | abi.LADSPA_HINT_BOUNDED_ABOVE
        | abi.LADSPA_HINT_LOGARITHMIC * port.log
        | abi.LADSPA_HINT_SAMPLE_RATE * port.per_sample_rate
        | abi.LADSPA_HINT_INTEGER * (port.kind in (PortKind.INTEGER, PortKind.CHOICE))
    )


def _nearest_default(port: Port) -> tuple[int, float]:
    """The best default hint, and what it stands for. Every control has one, as ffmpeg refuses those that do not."""
    hints, values = _range_hints(port), {}
    fixed = () if port.per_sample_rate else _FIXED_DEFAULTS  # hosts do not scale these by the rate
    for hint in (abi.LADSPA_HINT_DEFAULT_0, *fixed, *_RELATIVE_DEFAULTS):
        value = abi.default_of(hints | hint, port.low, port.high)
        if value is not None and port.low <= value <= port.high:
            if not hints & abi.LADSPA_HINT_INTEGER:
                values[hint] = value
            elif value % 1 != 0.5:  # which hosts round in different ways
                values[hint] = round(value)
    scale = math.log if port.log else float
    return min(values.items(), key=lambda pair: abs(scale(pair[1]) - scale(port.default)))


@native
def _instantiate(descriptor: _Descriptor, sample_rate: int) -> Instance:
    return core.create(descriptor.plugin, sample_rate)


# Some hosts do not check what `instantiate` gave them, so each call does nothing with a null handle.


@native
def _connect_port(instance: Instance, port: int, pointer: Address) -> None:
    if instance:
        core.connect(instance, port, pointer)


@native
def _activate(instance: Instance) -> None:
    if not instance:
        return
    if not instance.has_been_active:  # after that, the host may have freed what it connected
        controls.read_controls(instance)
    core.activate(instance)


@native
def _deactivate(instance: Instance) -> None:
    if instance:
        core.deactivate(instance)


@native
def _cleanup(instance: Instance) -> None:
    if instance:
        core.destroy(instance)


@native
def _run(instance: Instance, frames: int) -> None:
    if instance:
        core.process(instance, 0, frames)


@native(inline=False)
def _post(instance: Instance, event: abi.snd_seq_event_t, frame: int) -> None:
    note, control = event.data.note, event.data.control
    for code, kind in _NOTE_EVENTS.items():
        if event.type == code:
            events.post(instance, frame, kind, note.channel, note.note, note.velocity)
    for code, kind in _CONTROL_EVENTS.items():
        if event.type == code:
            events.post(
                instance, frame, kind, control.channel, control.param if kind == CONTROLLER else 0, control.value
            )


@native
def _count_between(listed: _Events, count: int, frames: int, start: int, end: int) -> int:
    found = 0
    for index in range(count):
        found += start <= min(listed[index].time.tick, frames - 1) < end
    return found


@native(inline=False)
def _run_crowded(instance: Instance, frames: int, listed: _Events, count: int) -> None:
    """Run a block with more events than the queue holds, in parts that have few enough."""
    start = 0
    while start < frames:
        end = frames
        while end > start + 1 and _count_between(listed, count, frames, start, end) > events.room(instance):
            end = (start + end) >> 1
        for index in range(count):
            if start <= min(listed[index].time.tick, frames - 1) < end:
                _post(instance, listed[index], listed[index].time.tick - start)
        core.process(instance, start, end - start)
        start = end


@native
def _run_synth(instance: Instance, frames: int, listed: _Events, count: int) -> None:
    if not instance:
        return
    if listed and count > events.room(instance) and frames > 0:
        _run_crowded(instance, frames, listed, count)
        return
    for index in range(count if listed else 0):
        _post(instance, listed[index], listed[index].time.tick)
    core.process(instance, 0, frames)


@native
def _select_program(instance: Instance, bank: int, program: int) -> None:
    if instance:
        programs.select_program(instance, bank, program)


@native
def _get_program(instance: Instance, index: int) -> Program:
    """A `Program` starts as DSSI's descriptor does."""
    return programs.program_at(instance, index) if instance else NULL


@native
def _controller_for_port(instance: Instance, port: int) -> i32:
    if not instance:
        return abi.DSSI_NONE
    found = cast(Controllers, stack(Controllers))
    settings.controllers_of(instance, port, found)
    code = abi.DSSI_CC_BITS | found.cc if found.cc >= 0 else 0
    code |= abi.DSSI_NRPN_BITS | found.nrpn << 7 if found.nrpn >= 0 else 0
    return code if code else abi.DSSI_NONE


@native
def _configure(instance: Instance, key: Text, value: Text) -> Text:
    if not instance or not key:
        return libc.strdup("configure needs a key" if instance else "there is no instance")
    if libc.strncmp(key, abi.DSSI_RESERVED_CONFIGURE_PREFIX, len(abi.DSSI_RESERVED_CONFIGURE_PREFIX)):
        return settings.configure(instance, key, value if value else "")
    if libc.strcmp(key, abi.DSSI_PROJECT_DIRECTORY_KEY) == 0:
        settings.set_project_directory(instance, value if value else "")
    return NULL  # for others too: any answer to DSSI:SUPPORTS_CUSTOMDATA makes Carla read past the descriptor
