"""The host's transport, and the events that go back to it."""

from typing import cast

from numdssi._runtime import transport
from numdssi._runtime.native import Ptr, address, i32, native, stack, u8

from ..shared.records import NAN, Shell
from . import abi

REQUIREMENTS = (
    abi.NEED_PROJECT_TIME_MUSIC
    | abi.NEED_BAR_POSITION_MUSIC
    | abi.NEED_CYCLE_MUSIC
    | abi.NEED_TEMPO
    | abi.NEED_TIME_SIGNATURE
    | abi.NEED_TRANSPORT_STATE
)
_LOOPING = abi.CYCLE_ACTIVE | abi.CYCLE_VALID
_NO_NOTE_ID = -1
_ROUNDING = 1e-3


@native(inline=False)
def locate(shell: Shell, context: abi.ProcessContext) -> None:
    position = shell.position
    transport.stop(position)
    if not context:
        return
    position.speed, position.frame = context.state & abi.PLAYING != 0, context.projectTimeSamples
    position.beat = context.projectTimeMusic if context.state & abi.PROJECT_TIME_MUSIC_VALID else NAN
    if context.state & abi.TEMPO_VALID:
        position.bpm = context.tempo
    if context.state & abi.TIME_SIG_VALID:
        position.beats_per_bar, position.beat_unit = context.timeSigNumerator, context.timeSigDenominator
    # Ardour gives four quarter notes to every bar, which soon lies outside the real one.
    is_near = -_ROUNDING < position.beat - context.barPositionMusic < transport.bar_length(position) + _ROUNDING
    if context.state & abi.BAR_POSITION_VALID and is_near:
        position.bar_start = context.barPositionMusic
    if context.state & _LOOPING == _LOOPING:
        position.loop_start, position.loop_end = context.cycleStartMusic, context.cycleEndMusic
    transport.settle(position, shell.sample_rate)


@native
def send(events: abi.IEventList, frame: int, message: int) -> bool:
    """An outlet's `send`."""
    if not events:
        return False
    event, kind, channel = stack(abi.Event), message >> 16 & 0xF0, message >> 16 & 15
    first, second, whole = message >> 8 & 255, message & 255, cast(Ptr[i32], event.amounts)
    event.sampleOffset, event.channel, event.pitch = frame, channel, first
    if kind == 0x90:
        event.type, event.amounts[1], whole[3] = abi.NOTE_ON, second / 127, _NO_NOTE_ID
    elif kind in (0x80, 0xA0):
        event.type = abi.NOTE_OFF if kind == 0x80 else abi.POLY_PRESSURE
        event.amounts[0], whole[1] = second / 127, _NO_NOTE_ID
    else:
        event.type, data = abi.LEGACY_MIDI_CC_OUT, cast(Ptr[u8], address(event.channel))
        data[0] = first if kind == 0xB0 else abi.AFTER_TOUCH if kind == 0xD0 else abi.PITCH_BEND
        data[1], data[2], data[3] = channel, second if kind == 0xB0 else first, second if kind == 0xE0 else 0
    return events.methods.addEvent(events, event) == abi.OK
