"""An instance's life, state, presets and latency: the main thread's calls.

What a state or a preset has changed is told from `on_main_thread`, as the host may hold a lock while it loads one.
"""

from numdssi._runtime.native import (
    NULL,
    Address,
    Text,
    atomic_store,
    constant,
    libc,
    native,
    new,
    stack,
    table,
    u8,
    u32,
)

from ..shared import latency, shells, streams, wrappers
from ..shared.records import NAN, NO_PROGRAM, scaled, tail_frames
from ..shared.wrappers import UNKNOWN_LATENCY
from . import abi, events, parameters, ports, presets, processor
from .records import Class, Plugin


@native(inline=False)
def _host_extension(plugin: Plugin, id: Text) -> Address:
    return plugin.host.get_extension(plugin.host, id) if plugin.host.get_extension is not NULL else NULL


@native
def _init(face: abi.Plugin) -> bool:
    plugin: Plugin = face.plugin_data
    note_ports: abi.HostNotePorts = _host_extension(plugin, abi.EXT_NOTE_PORTS) if plugin.shell.outlet else NULL
    if note_ports and note_ports.supported_dialects is not NULL:
        dialects = note_ports.supported_dialects(plugin.host)
        plugin.lacks_midi = dialects & (abi.NOTE_DIALECT_CLAP | abi.NOTE_DIALECT_MIDI) == abi.NOTE_DIALECT_CLAP
    return True


@native
def _destroy(face: abi.Plugin) -> None:
    plugin: Plugin = face.plugin_data
    wrappers.end(plugin)
    libc.free(plugin.modulations)
    libc.free(plugin)


@native(inline=False)
def _post(plugin: Plugin, rescan_flags: int) -> None:
    plugin.rescan_flags |= rescan_flags
    if plugin.host.request_callback is not NULL:
        plugin.host.request_callback(plugin.host)


@native
def _on_main_thread(face: abi.Plugin) -> None:
    plugin: Plugin = face.plugin_data
    flags, program, key = plugin.rescan_flags, plugin.loaded_preset, stack(u8, presets.KEY_SIZE)
    plugin.rescan_flags, plugin.loaded_preset = 0, NO_PROGRAM
    params: abi.HostParams = _host_extension(plugin, abi.EXT_PARAMS)
    if flags and params and params.rescan is not NULL:
        params.rescan(plugin.host, flags)
    for id in (abi.EXT_PRESET_LOAD, abi.EXT_PRESET_LOAD_COMPAT):
        browser: abi.HostPresetLoad = _host_extension(plugin, id)
        if program != NO_PROGRAM and browser and browser.loaded is not NULL:
            presets.write_key(program, key)
            browser.loaded(plugin.host, abi.PRESET_DISCOVERY_LOCATION_PLUGIN, NULL, key)
            program = NO_PROGRAM
    if plugin.shell.is_active:
        processor.follow_latency(plugin)


@native(inline=False)
def _deactivate(face: abi.Plugin) -> None:
    plugin: Plugin = face.plugin_data
    if plugin.shell.is_active:
        shells.set_active(plugin.shell, False)
    plugin.note_count, knob = 0, plugin.meters
    while knob:  # with nothing to measure, they fall back
        knob.shown, knob.told, knob = scaled(knob.control, knob.control.port.default), NAN, knob.next_meter


@native
def _activate(face: abi.Plugin, sample_rate: float, least_frames: u32, most_frames: u32) -> bool:
    plugin: Plugin = face.plugin_data
    before = plugin.shell.sample_rate
    _deactivate(face)
    if not wrappers.set_rate(plugin, int(sample_rate + 0.5) if 0 < sample_rate < 1 << 32 else 0):
        return False
    wrappers.take_shown(plugin)
    parameters.modulate_all(plugin)
    shells.set_active(plugin.shell, True)
    latency.measure(plugin)
    has_changed = max(plugin.latency, 0) != max(plugin.told_latency, 0)
    plugin.told_latency, plugin.has_asked_restart = plugin.latency, 0
    host_latency: abi.HostLatency = _host_extension(plugin, abi.EXT_LATENCY) if has_changed else NULL
    if host_latency and host_latency.changed is not NULL:
        host_latency.changed(plugin.host)
    if plugin.shell.sample_rate != before:  # of which some controls are fractions
        _post(plugin, abi.PARAM_RESCAN_TEXT)
    return True


@native
def _latency(face: abi.Plugin) -> u32:
    plugin: Plugin = face.plugin_data
    if not plugin.shell.is_active:
        plugin.told_latency = latency.current(plugin)
    return max(plugin.told_latency, 0)


@native
def _tail(face: abi.Plugin) -> u32:
    plugin: Plugin = face.plugin_data
    return tail_frames(plugin.shell, abi.INFINITE_TAIL)


@native
def _transfer(stream: abi.Istream, data: Address, size: int) -> int:
    return stream.read(stream, data, size)


@native
def _save(face: abi.Plugin, stream: abi.Istream) -> bool:
    return streams.save(face.plugin_data, _transfer, stream)


@native
def _announce_values(plugin: Plugin) -> None:
    atomic_store(plugin.has_new_values, 1)
    _post(plugin, abi.PARAM_RESCAN_VALUES)


@native
def _load(face: abi.Plugin, stream: abi.Istream) -> bool:
    plugin: Plugin = face.plugin_data
    if not streams.restore(plugin, _transfer, stream):
        return False
    plugin.loaded_preset = NO_PROGRAM
    _announce_values(plugin)
    return True


@native
def _load_preset(face: abi.Plugin, place: u32, path: Text, key: Text) -> bool:
    plugin: Plugin = face.plugin_data
    is_ours = place == abi.PRESET_DISCOVERY_LOCATION_PLUGIN and key
    program = presets.program_of(plugin.kind, key) if is_ours else NO_PROGRAM
    if not wrappers.load_program(plugin, program):
        return False
    plugin.loaded_preset = program
    if not plugin.shell.is_active:
        plugin.latency = UNKNOWN_LATENCY
    _announce_values(plugin)
    return True


@native
def _accept(face: abi.Plugin) -> bool:
    return True


_PARAMS = [
    *(parameters.count, parameters.get_info, parameters.get_value),
    *(parameters.value_to_text, parameters.text_to_value, processor.flush),
]
_EXTENSIONS = {
    **ports.EXTENSIONS,
    abi.EXT_PARAMS: table(Address, _PARAMS),
    abi.EXT_STATE: table(Address, [_save, _load]),
    abi.EXT_LATENCY: table(Address, [_latency]),
    abi.EXT_TAIL: table(Address, [_tail]),
    **dict.fromkeys((abi.EXT_PRESET_LOAD, abi.EXT_PRESET_LOAD_COMPAT), table(Address, [_load_preset])),
}


@native
def _extension(face: abi.Plugin, id: Text) -> Address:
    for name, methods in _EXTENSIONS.items():
        if id and libc.strcmp(id, name) == 0:
            return methods
    return NULL


_FACE = constant(
    abi.Plugin,
    init=_init,
    destroy=_destroy,
    activate=_activate,
    deactivate=_deactivate,
    start_processing=_accept,
    stop_processing=_accept,
    reset=processor.reset,
    process=processor.process,
    get_extension=_extension,
    on_main_thread=_on_main_thread,
)


@native
def create(kind: Class, host: abi.Host) -> abi.Plugin:
    """Null if it cannot be made, so that no call ever meets half an instance."""
    made, modulations = new(Plugin), new(float, kind.product.plugin.port_count + 1)
    if not (made and modulations and wrappers.start(made, kind)):
        libc.free(modulations)
        libc.free(made)
        return NULL
    made.face[0] = _FACE
    made.face.desc, made.face.plugin_data = kind.descriptor, made
    made.host, made.modulations, made.loaded_preset = host, modulations, NO_PROGRAM
    if made.shell.outlet:
        made.shell.outlet.send, made.shell.outlet.context = events.send, made
    return made.face
