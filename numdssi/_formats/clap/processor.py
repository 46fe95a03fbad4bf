"""The audio thread's calls: `process`, `reset` and the parameters' `flush`."""

from typing import cast

from numdssi._runtime import transport
from numdssi._runtime.native import NULL, Address, Ptr, atomic_exchange, atomic_load, i32, libc, native, sizeof
from numdssi._runtime.records import Instance

from ..shared import blocks, latency, shells, wrappers
from ..shared.buses import INPUT, OUTPUT
from ..shared.records import NAN, Shell
from ..shared.wrappers import UNKNOWN_LATENCY, Bus
from . import abi, events, parameters
from .records import Class, Plugin

_LOOPING = abi.TRANSPORT_IS_LOOP_ACTIVE | abi.TRANSPORT_HAS_BEATS_TIMELINE
_LONGEST_SONG = 2.0**53  # in frames


@native(inline=False)
def _locate(shell: Shell, given: abi.EventTransport) -> None:
    position = shell.position
    transport.stop(position)
    if not given:
        return
    position.speed, position.beat = given.flags & abi.TRANSPORT_IS_PLAYING != 0, NAN
    if given.flags & abi.TRANSPORT_HAS_TEMPO:
        position.bpm = given.tempo
    if given.flags & abi.TRANSPORT_HAS_TIME_SIGNATURE:
        position.beats_per_bar, position.beat_unit = given.tsig_num, given.tsig_denom
    if given.flags & abi.TRANSPORT_HAS_BEATS_TIMELINE:
        position.beat = given.song_pos_beats / abi.BEATTIME_FACTOR
        position.bar_start = given.bar_start / abi.BEATTIME_FACTOR
    if given.flags & _LOOPING == _LOOPING:
        position.loop_start = given.loop_start_beats / abi.BEATTIME_FACTOR
        position.loop_end = given.loop_end_beats / abi.BEATTIME_FACTOR
    has_seconds = given.flags & abi.TRANSPORT_HAS_SECONDS_TIMELINE
    seconds = given.song_pos_seconds / abi.SECTIME_FACTOR if has_seconds else position.beat * 60 / position.bpm
    frame = seconds * shell.sample_rate
    position.frame = int(frame + (0.5 if frame > 0 else -0.5)) if abs(frame) < _LONGEST_SONG else 0
    transport.settle(position, shell.sample_rate)


@native
def _take_event(plugin: Plugin, event: abi.EventHeader) -> None:
    kind, size, takes_midi = event.type, event.size, plugin.kind.takes_midi
    if kind in (abi.EVENT_PARAM_VALUE, abi.EVENT_PARAM_MOD) and size >= sizeof(abi.EventParamValue):
        parameters.take(plugin, cast(abi.EventParamValue, event))
    elif kind <= abi.EVENT_NOTE_CHOKE and takes_midi and size >= sizeof(abi.EventNote):
        events.take_note(plugin, cast(abi.EventNote, event))
    elif kind == abi.EVENT_NOTE_EXPRESSION and size >= sizeof(abi.EventNoteExpression):
        events.take_expression(plugin, cast(abi.EventNoteExpression, event))
    elif kind == abi.EVENT_MIDI and takes_midi and size >= sizeof(abi.EventMidi):
        events.take_midi(plugin, cast(abi.EventMidi, event))
    elif kind == abi.EVENT_TRANSPORT and plugin.kind.product.follows_transport and size >= sizeof(abi.EventTransport):
        blocks.cut(plugin.shell, event.time)
        _locate(plugin.shell, cast(abi.EventTransport, event))


@native(inline=False)
def _take_events(plugin: Plugin, given: abi.InputEvents, count: int) -> None:
    for index in range(count):
        event = given.get(given, index)
        if event and event.space_id == abi.CORE_EVENT_SPACE_ID:
            _take_event(plugin, event)
            if plugin.shell.block.has_moved:
                parameters.report_moves(plugin)


@native(inline=False)
def follow_latency(plugin: Plugin) -> None:
    """It may change only while the plugin is being activated, so ask for that. For any thread."""
    is_news = latency.has_changed(plugin) and not atomic_exchange(plugin.has_asked_restart, 1)
    if is_news and plugin.host.request_restart is not NULL:
        plugin.host.request_restart(plugin.host)


@native(inline=False)
def _report(plugin: Plugin, frame: int) -> None:
    if plugin.note_count:
        events.report_ends(plugin, frame)
    knob = plugin.meters
    while knob:
        if knob.control.value != knob.told:
            parameters.report(plugin, knob, frame)
        knob = knob.next_meter
    if plugin.kind.latency_port >= 0:
        plugin.latency = shells.latency(plugin.shell)
        follow_latency(plugin)


@native(inline=True)
def _begin(plugin: Plugin, instance: Instance, frames: int, given: abi.InputEvents, output: abi.OutputEvents) -> int:
    """Take a call's events, and say how many there were."""
    plugin.output = output
    blocks.begin(plugin.shell, instance, frames)
    if atomic_load(plugin.has_new_values) and atomic_exchange(plugin.has_new_values, 0):
        parameters.modulate_all(plugin)
    count = given.size(given) if given else 0
    if count:
        _take_events(plugin, given, count)
    return count


@native(inline=True)
def _connect(plugin: Plugin, instance: Instance, side: int, given: Ptr[abi.AudioBuffer], most: int) -> None:
    """A bus that has been merged into the main one is not among the host's."""
    buses: Ptr[Bus] = plugin.buses + side * plugin.kind.bus_counts[INPUT]
    position = 0
    for index in range(plugin.kind.bus_counts[side]):
        if not buses[index].is_merged:
            buffer = given[position]
            samples: Ptr[Address] = buffer.data32 if given and position < most else NULL
            wrappers.connect_bus(plugin, instance, buses[index], samples, buffer.channel_count if samples else 0)
            if side == OUTPUT and samples:
                buffer.constant_mask = 0
            position += 1


@native(inline=False)
def _silence(data: abi.Process) -> None:
    for index in range(data.audio_outputs_count if data.audio_outputs else 0):
        buffer = data.audio_outputs[index]
        for channel in range(buffer.channel_count if buffer.data32 else 0):
            if buffer.data32[channel]:
                libc.memset(buffer.data32[channel], 0, 4 * data.frames_count)


@native
def process(face: abi.Plugin, data: abi.Process) -> i32:
    plugin: Plugin = face.plugin_data
    if not data:
        return abi.PROCESS_ERROR
    if plugin.has_wrong_rate:
        _silence(data)
        return abi.PROCESS_ERROR
    shell, frames = plugin.shell, data.frames_count
    instance = shells.enter(shell)
    _connect(plugin, instance, INPUT, data.audio_inputs, data.audio_inputs_count)
    _connect(plugin, instance, OUTPUT, data.audio_outputs, data.audio_outputs_count)
    if plugin.kind.product.follows_transport:
        _locate(shell, data.transport)
    _begin(plugin, instance, frames, data.in_events, data.out_events)
    blocks.finish(shell)
    if plugin.note_count or plugin.meters:
        _report(plugin, max(frames - 1, 0))
    shells.leave(shell)
    return cast(Class, plugin.kind).status


@native
def flush(face: abi.Plugin, given: abi.InputEvents, output: abi.OutputEvents) -> None:
    """On the audio thread while the plugin is active, and else on the main one."""
    plugin: Plugin = face.plugin_data
    shell = plugin.shell
    count = _begin(plugin, shells.enter(shell), 0, given, output)
    if shell.is_active:
        blocks.finish(shell)
        _report(plugin, 0)
    elif count:
        shell.block.held_count, plugin.note_count, plugin.latency = 0, 0, UNKNOWN_LATENCY
    shells.leave(shell)


@native
def reset(face: abi.Plugin) -> None:
    plugin: Plugin = face.plugin_data
    shells.request_reset(plugin.shell)
    events.lift_all(plugin)
