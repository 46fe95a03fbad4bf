"""Notes in both of CLAP's dialects, and the MIDI that goes back to the host.

A CLAP event may name its notes by id alone, or by wildcards, so those that the host has started are kept in a list.
"""

from numdssi._api.events import KEY_PRESSURE, NOTE_TIMBRE, NOTE_TUNING
from numdssi._runtime.native import libc, native, sizeof, stack

from ..shared import blocks, expression
from ..shared.parameters import seven_bits
from . import abi
from .records import MOST_NOTES, Note, Plugin, push

_NOTE_OFF, _NOTE_ON, _CONTROLLER = 0x80, 0x90, 0xB0
_ALL_SOUND_OFF = 120
_ANY = -1
_EXPRESSIONS = {
    abi.NOTE_EXPRESSION_TUNING: NOTE_TUNING,
    abi.NOTE_EXPRESSION_BRIGHTNESS: NOTE_TIMBRE,
    abi.NOTE_EXPRESSION_PRESSURE: KEY_PRESSURE,
}


@native
def _matches(note: Note, id: int, channel: int, key: int) -> bool:
    has_id = id < 0 or id == note.id or (note.id < 0 and key != _ANY)
    return has_id and channel in (_ANY, note.channel) and key in (_ANY, note.key)


@native(inline=False)
def _send_note(plugin: Plugin, kind: int, frame: int, note: Note, velocity: float) -> bool:
    event = stack(abi.EventNote)
    event.note_id, event.channel, event.key, event.velocity = note.id, note.channel, note.key, velocity
    return push(plugin, event.header, kind, sizeof(abi.EventNote), frame)


@native(inline=False)
def _release(plugin: Plugin, note: Note, frame: int, velocity: int) -> None:
    if note.is_down:
        blocks.take_midi(plugin.shell, frame, _NOTE_OFF | note.channel, note.key, velocity)
    note.is_down = False


@native
def _start(plugin: Plugin, event: abi.EventNote) -> None:
    """A velocity of zero is no release here, as it is in MIDI."""
    if plugin.note_count == MOST_NOTES:
        oldest = 0
        while oldest < MOST_NOTES and plugin.notes[oldest].is_down:
            oldest += 1
        place, note = oldest % MOST_NOTES, plugin.notes[oldest % MOST_NOTES]
        _release(plugin, note, event.header.time, 0)
        _send_note(plugin, abi.EVENT_NOTE_END, plugin.shell.block.done, note, 0.0)
        plugin.note_count -= 1
        libc.memmove(note, plugin.notes + place + 1, (plugin.note_count - place) * sizeof(Note))
    for index in range(plugin.note_count):
        plugin.notes[index].is_latest &= not _matches(plugin.notes[index], _ANY, max(event.channel, 0), event.key)
    note = plugin.notes[plugin.note_count]
    note.id, note.channel, note.key, note.is_down = event.note_id, max(event.channel, 0), event.key, True
    note.is_latest = True
    plugin.note_count += 1
    velocity = max(seven_bits(event.velocity), 1)
    blocks.take_midi(plugin.shell, event.header.time, _NOTE_ON | note.channel, note.key, velocity)


@native
def take_note(plugin: Plugin, event: abi.EventNote) -> None:
    frame, channel, key, velocity = event.header.time, event.channel, event.key, seven_bits(event.velocity)
    if not (_ANY <= channel < 16 and _ANY <= key < 128):
        return
    if event.header.type == abi.EVENT_NOTE_ON:
        if key != _ANY:
            _start(plugin, event)
        return
    is_known = False
    for index in range(plugin.note_count):
        if _matches(plugin.notes[index], event.note_id, channel, key):
            is_known |= plugin.notes[index].is_down
            _release(plugin, plugin.notes[index], frame, velocity)
    if not is_known and event.note_id < 0 and key != _ANY:  # the other dialect may have started it
        blocks.take_midi(plugin.shell, frame, _NOTE_OFF | max(channel, 0), key, velocity)
    if event.header.type == abi.EVENT_NOTE_CHOKE and event.note_id < 0 and key == _ANY:
        for each in range(max(channel, 0), 16 if channel == _ANY else channel + 1):
            blocks.take_midi(plugin.shell, frame, _CONTROLLER | each, _ALL_SOUND_OFF, 0)


@native
def take_expression(plugin: Plugin, event: abi.EventNoteExpression) -> None:
    kind = -1
    for id, own in _EXPRESSIONS.items():
        kind = own if event.expression_id == id else kind
    for index in range(plugin.note_count if kind >= 0 else 0):
        note = plugin.notes[index]
        if note.is_latest and _matches(note, event.note_id, event.channel, event.key):
            blocks.take_expression(plugin.shell, event.header.time, note.channel, note.key, kind, event.value)


@native
def take_midi(plugin: Plugin, event: abi.EventMidi) -> None:
    status, first, second = event.data[0], event.data[1] & 127, event.data[2] & 127
    if not _NOTE_OFF <= status < 0xF0:
        return
    blocks.take_midi(plugin.shell, event.header.time, status, first, second)
    is_release = status & 0xF0 == _NOTE_OFF or (status & 0xF0 == _NOTE_ON and not second)
    for index in range(plugin.note_count if is_release else 0):
        if plugin.notes[index].is_down and _matches(plugin.notes[index], _ANY, status & 15, first):
            plugin.notes[index].is_down = False
            break


@native(inline=False)
def report_ends(plugin: Plugin, frame: int) -> None:
    """After a block, of the notes that are up and have no voice. One that the host has no room for is offered again."""
    shell, kept = plugin.shell, 0
    for index in range(plugin.note_count):
        note = plugin.notes[index]
        is_alive = note.is_down or (
            note.is_latest and expression.is_sounding(shell, shell.block.instance, note.channel, note.key)
        )
        if is_alive or (plugin.output and not _send_note(plugin, abi.EVENT_NOTE_END, frame, note, 0.0)):
            plugin.notes[kept] = note
            kept += 1
    plugin.note_count = kept


@native
def lift_all(plugin: Plugin) -> None:
    """The plugin is being reset, which releases them."""
    for index in range(plugin.note_count):
        plugin.notes[index].is_down = False


@native
def send(plugin: Plugin, frame: int, message: int) -> bool:
    """An outlet's `send`."""
    kind, first, second = message >> 16 & 0xF0, message >> 8 & 255, message & 255
    if not plugin.lacks_midi:
        event = stack(abi.EventMidi)
        event.data[0], event.data[1], event.data[2] = message >> 16, first, second
        return push(plugin, event.header, abi.EVENT_MIDI, sizeof(abi.EventMidi), frame)
    note, is_on = stack(Note), kind == _NOTE_ON and second > 0
    note.id, note.channel, note.key = _ANY, message >> 16 & 15, first
    is_note = kind in (_NOTE_OFF, _NOTE_ON)
    return not is_note or _send_note(
        plugin, abi.EVENT_NOTE_ON if is_on else abi.EVENT_NOTE_OFF, frame, note, second / 127
    )
