"""The host's `time:Position`, and the MIDI that goes back to it."""

from typing import cast

from numdssi._runtime import transport
from numdssi._runtime.native import Address, Ptr, f32, i32, native, sizeof, u8

from ..shared import blocks
from ..shared.records import NAN
from . import abi
from .paths import body_of, property_of
from .records import Unit

_MIDI_EVENT_SIZE = sizeof(abi.LV2_Atom_Event) + 8
_SAME_BEAT = 1e-3


@native(inline=False)
def _number(unit: Unit, message: abi.LV2_Atom_Object, key: int, otherwise: float) -> float:
    """Hosts differ in which kind of number they send."""
    atom, urids = property_of(message, key), unit.urids
    if atom and atom.size == 4 and atom.type == urids.single:
        return cast(Ptr[f32], body_of(atom))[0]
    if atom and atom.size == 4 and atom.type == urids.whole:
        return cast(Ptr[i32], body_of(atom))[0]
    if atom and atom.size == 8 and atom.type == urids.double:
        return cast(Ptr[float], body_of(atom))[0]
    if atom and atom.size == 8 and atom.type == urids.long:
        return cast(Ptr[int], body_of(atom))[0]
    return otherwise


@native
def _start_of_bar(unit: Unit, bar: float, old_length: float) -> float:
    """LV2 counts bars, so the quarter notes before a change of time signature are known only by having passed it."""
    meter, length = unit.meter, transport.bar_length(unit.shell.position)
    if bar < meter.bar or not unit.has_position:
        meter.bar = meter.beat = 0.0
    elif length != old_length:
        meter.bar, meter.beat = bar, meter.beat + (bar - meter.bar) * old_length
    return meter.beat + (bar - meter.bar) * length


@native(inline=False)
def locate(unit: Unit, frame: int, message: abi.LV2_Atom_Object) -> None:
    """A host may send only what has changed."""
    blocks.cut(unit.shell, frame)
    position, urids = unit.shell.position, unit.urids
    old_length, old_frame = transport.bar_length(position), position.frame
    position.speed = _number(unit, message, urids.speed, position.speed)
    position.frame = int(_number(unit, message, urids.frame, position.frame))
    position.bpm = _number(unit, message, urids.bpm, position.bpm)
    position.beats_per_bar = int(_number(unit, message, urids.beats_per_bar, position.beats_per_bar) + 0.5)
    position.beat_unit = int(_number(unit, message, urids.beat_unit, position.beat_unit) + 0.5)
    transport.settle(position, unit.shell.sample_rate)
    bar, beat = _number(unit, message, urids.bar, NAN), _number(unit, message, urids.beat, NAN)
    in_bar = _number(unit, message, urids.bar_beat, NAN)
    # LV2's beats are those of the time signature, but JUCE's are quarter notes, and then do not add up so.
    if beat == beat and not abs(bar * position.beats_per_bar + in_bar - beat) < _SAME_BEAT:
        position.beat, position.bar_start = beat, beat - in_bar
    elif bar == bar or in_bar == in_bar:
        if bar == bar:
            position.bar_start = _start_of_bar(unit, bar, old_length)
        position.beat = position.bar_start + (in_bar if in_bar == in_bar else 0.0) * 4 / position.beat_unit
        if position.beat_unit == 4 and beat == beat and not unit.meter.bar:
            position.beat = beat  # which has more digits
    elif position.frame != old_frame:
        position.beat = NAN
    unit.has_position = True
    transport.settle(position, unit.shell.sample_rate)


@native
def open_output(unit: Unit) -> None:
    """The host gives the room in the atom's size."""
    output = unit.midi_out
    unit.midi_room = output.atom.size if output else 0
    if unit.midi_room >= sizeof(abi.LV2_Atom_Sequence_Body):
        output.atom.type, output.atom.size = unit.urids.sequence, sizeof(abi.LV2_Atom_Sequence_Body)
        output.body.unit = output.body.pad = 0


@native
def send(unit: Unit, frame: int, message: int) -> bool:
    """An outlet's `send`."""
    output = unit.midi_out
    # Some hosts count the atom's own head in the room.
    if not output or sizeof(abi.LV2_Atom) + output.atom.size + _MIDI_EVENT_SIZE > unit.midi_room:
        return False
    event: abi.LV2_Atom_Event = cast(Address, output) + sizeof(abi.LV2_Atom) + output.atom.size
    event.time, event.body.type, event.body.size = frame, unit.urids.midi, 2 if message >> 20 == 0xD else 3
    data = cast(Ptr[u8], body_of(event.body))
    data[0], data[1], data[2] = message >> 16, message >> 8, message
    output.atom.size += _MIDI_EVENT_SIZE
    return True
