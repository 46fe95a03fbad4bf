"""The song's position, between one word from the host and the next."""

from numdssi._model.surroundings import STOPPED, Position

from .native import libc, native, offsetof

_FARTHEST = 1e12
_TOLERANCE = 1e-6  # for hosts' rounding, in bars or frames
_TICK = 1.01 / 1920  # of a quarter note


@native
def stop(position: Position) -> None:
    """As it is with no word from the host."""
    libc.memset(position, 0, offsetof(Position, "first_beat"))
    position.bpm, position.beats_per_bar, position.beat_unit = STOPPED.bpm, STOPPED.beats_per_bar, STOPPED.beat_unit


@native
def bar_length(position: Position) -> float:
    return 4 * position.beats_per_bar / position.beat_unit


@native
def _find_bar(position: Position) -> None:
    bars = (position.beat - position.bar_start) / bar_length(position)
    if not -_TOLERANCE <= bars < 1:
        position.bar_start += (int(bars) - (bars < int(bars))) * bar_length(position)


@native(inline=False)
def settle(position: Position, sample_rate: int) -> None:
    """After a host has filled it. What is impossible or NaN is worked out from the rest, or takes its default."""
    if not 0 < position.bpm < _FARTHEST:
        position.bpm = STOPPED.bpm
    if not abs(position.speed) < _FARTHEST:
        position.speed = 0.0
    if not (0 < position.beats_per_bar < 1 << 16 and 0 < position.beat_unit < 1 << 16):
        position.beats_per_bar = position.beat_unit = 4
    if not abs(position.beat) < _FARTHEST:
        position.beat = position.frame * position.bpm / (60 * sample_rate)
    if not abs(position.bar_start) < _FARTHEST:
        position.bar_start = 0.0
    # Ardour and JACK round the beat to a tick. Counting on from before keeps it from stepping back over a note.
    elapsed = position.frame - position.first_frame
    counted = position.first_beat + elapsed * position.bpm / (60 * sample_rate)
    if (
        elapsed > 0
        and position.speed == 1
        and position.bpm == position.first_bpm
        and abs(counted - position.beat) < _TICK
    ):
        position.beat, position.elapsed = counted, elapsed
    else:
        position.first_beat, position.first_frame = position.beat, position.frame
        position.first_bpm, position.elapsed = position.bpm, 0
    _find_bar(position)


@native(inline=False)
def frames_before_loop(position: Position, sample_rate: int, most: int) -> int:
    """Some hosts do not end their block where a loop does."""
    if not (position.speed > 0 and -_FARTHEST < position.loop_start < position.loop_end > position.beat):
        return most
    frames = (position.loop_end - position.beat) * 60 * sample_rate / (position.bpm * position.speed) - _TOLERANCE
    return int(frames) + 1 if frames < most - 1 else most


@native(inline=False)
def advance(position: Position, sample_rate: int, frames: int) -> None:
    if position.speed == 0:
        return
    has_looped = frames_before_loop(position, sample_rate, frames + 1) <= frames
    position.elapsed += frames
    position.beat = position.first_beat + position.elapsed * position.speed * position.bpm / (60 * sample_rate)
    position.frame = position.first_frame + int(position.elapsed * position.speed)
    if has_looped:
        position.beat = position.loop_start + max(position.beat - position.loop_end, 0.0)
        position.frame -= int((position.loop_end - position.loop_start) * 60 * sample_rate / position.bpm + 0.5)
        settle(position, sample_rate)
    _find_bar(position)
