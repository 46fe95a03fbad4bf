"""Note expression: what a host is told that the plugin follows, and the events that carry it."""

from typing import cast

from numdssi._api.events import NOTE_TIMBRE, NOTE_TUNING
from numdssi._model.notation import READ
from numdssi._runtime.native import Ptr, address, i16, i32, libc, native, sizeof, stack, u8, u16, u32

from ..shared import blocks, expression, numerals, values
from ..shared.parameters import bounded
from ..shared.records import Shell
from . import abi, strings, unknown
from .records import Face

_TUNING_SPAN = 240.0  # semitones, around the middle of a value's range


@native
def begin_note(shell: Shell, event: abi.Event) -> None:
    """After a note-on has been taken. Its own tuning is in cents, and expression adds to that."""
    channel, tuning = event.channel & 15, event.amounts[0] / 100
    expression.name_note(shell, cast(Ptr[i32], event.amounts)[3], channel, event.pitch)
    shell.first_tunings[channel << 7 | event.pitch] = tuning if tuning == tuning else 0.0
    if tuning != 0:
        blocks.take_expression(shell, event.sampleOffset, channel, event.pitch, NOTE_TUNING, tuning)


@native
def take(shell: Shell, event: abi.Event) -> None:
    given = cast(abi.NoteExpressionValueEvent, address(event.channel))
    note = expression.find_note(shell, given.noteId)
    if note != expression.NO_NOTE and given.typeId == abi.TUNING:
        semitones = shell.first_tunings[note] + _TUNING_SPAN * (given.value - 0.5)
        blocks.take_expression(shell, event.sampleOffset, note >> 7, note & 127, NOTE_TUNING, semitones)
    elif note != expression.NO_NOTE and given.typeId == abi.BRIGHTNESS:
        blocks.take_expression(shell, event.sampleOffset, note >> 7, note & 127, NOTE_TIMBRE, given.value)


@native
def _count(face: Face, bus: i32, channel: i16) -> i32:
    return 2 if bus == 0 and 0 <= channel < 16 else 0


@native
def _info(face: Face, bus: i32, channel: i16, index: i32, info: abi.NoteExpressionTypeInfo) -> i32:
    if not info or not 0 <= index < _count(face, bus, channel):
        return abi.INVALID_ARGUMENT
    libc.memset(info, 0, sizeof(abi.NoteExpressionTypeInfo))
    info.unitId, info.defaultValue, info.maximum, info.associatedParameterId = -1, 0.5, 1.0, abi.NO_PARAMETER
    for position, kind, flags, title, unit in (
        (0, abi.TUNING, abi.IS_BIPOLAR, "Tuning", "semitones"),
        (1, abi.BRIGHTNESS, 0, "Brightness", ""),
    ):
        if index == position:
            info.typeId, info.flags = kind, flags
            strings.widen(title, info.title)
            strings.widen(title, info.shortTitle)
            strings.widen(unit, info.units)
    return abi.OK


@native
def _to_text(face: Face, bus: i32, channel: i16, kind: u32, share: float, text: Ptr[u16]) -> i32:
    if not text or kind not in (abi.TUNING, abi.BRIGHTNESS):
        return abi.INVALID_ARGUMENT
    number = stack(u8, numerals.NUMBER_SIZE)
    numerals.write_number(_TUNING_SPAN * (bounded(share) - 0.5) if kind == abi.TUNING else bounded(share), 0.0, number)
    strings.widen(number, text)
    return abi.OK


@native
def _from_text(face: Face, bus: i32, channel: i16, kind: u32, text: Ptr[u16], share: Ptr[float]) -> i32:
    if not text or not share or kind not in (abi.TUNING, abi.BRIGHTNESS):
        return abi.INVALID_ARGUMENT
    typed, value, most = stack(u8, strings.NARROW_SIZE), 0.0, _TUNING_SPAN / 2
    if not strings.narrow(text, typed) or values.read_value(typed, values.PLAIN, -most, most, address(value)) != READ:
        return abi.FALSE
    share[0] = bounded(value / _TUNING_SPAN + 0.5 if kind == abi.TUNING else value)
    return abi.OK


@native
def _map_gestures(face: Face, bus: i32, channel: i16, listed: abi.PhysicalUIMapList) -> i32:
    """Sideways on a key is tuning, and along it brightness."""
    if not listed or not _count(face, bus, channel):
        return abi.FALSE
    for index in range(listed.count):
        gesture = listed.map[2 * index]
        if gesture in (abi.X_MOVEMENT, abi.Y_MOVEMENT):
            listed.map[2 * index + 1] = abi.TUNING if gesture == abi.X_MOVEMENT else abi.BRIGHTNESS
    return abi.OK


CONTROLLER = unknown.methods(
    getNoteExpressionCount=_count,
    getNoteExpressionInfo=_info,
    getNoteExpressionStringByValue=_to_text,
    getNoteExpressionValueByString=_from_text,
)
PHYSICAL_MAPPING = unknown.methods(getPhysicalUIMapping=_map_gestures)
