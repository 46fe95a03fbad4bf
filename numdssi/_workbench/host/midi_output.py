"""The MIDI that a plugin has sent, for Python or as a standard MIDI file."""

import bisect
import collections
import os
import struct
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from numdssi._model.files import replacing
from numdssi._model.surroundings import PEDALS

from .messages import CONTROLLER, NOTE_OFF, NOTE_ON
from .midi_files import data_bytes_of
from .tempo import Change

SUFFIXES = (".mid", ".midi")
TICKS_PER_BEAT = 30720  # under a frame each, at 48 kHz and 120 beats a minute
_LONGEST_DELTA = 0x0FFFFFFF
_NO_TEXT = b"\xff\x01\0"

Sent = tuple[bytes, float]
"""A message and its time in seconds, as `render` also takes them."""


def timed(words: np.ndarray, first_frame: int, sample_rate: int) -> list[Sent]:
    """From the engine's words, whose frames count from `first_frame`. None is before the start."""
    return [
        (
            (word & 0xFFFFFF).to_bytes(3, "big")[: 1 + data_bytes_of(word >> 16 & 255)],
            max(first_frame + (word >> 32), 0) / sample_rate,
        )
        for word in words.tolist()
    ]


def releases(sent: Iterable[Sent], seconds: float) -> list[Sent]:
    """For the notes and pedals that some messages leave down."""
    down: collections.Counter[bytes] = collections.Counter()
    for message, _ in sent:
        kind, channel = message[0] & 0xF0, message[0] & 15
        if kind in (NOTE_ON, NOTE_OFF):
            release = bytes([NOTE_OFF | channel, message[1], 0])
            down[release] = max(down[release] + (1 if kind == NOTE_ON else -1), 0)
        elif kind == CONTROLLER and message[1] in PEDALS:
            down[message[:2] + b"\0"] = int(message[2] >= 64)
    return [(release, seconds) for release in down.elements()]


def _quantity(number: int) -> bytes:
    return bytes(number >> shift & 127 | 128 * (shift > 0) for shift in (21, 14, 7, 0) if number >> shift or not shift)


def write_midi(path: str | os.PathLike[str], sent: Iterable[Sent], changes: Sequence[Change]) -> None:
    """One track, with the song's tempo and time signature, so that a sequencer finds the notes on its beats."""
    changes, events, meter = changes or [Change()], [], None
    for change in changes:
        microseconds = min(round(60e6 / change.bpm), 0xFFFFFF)
        events.append((change.beat, b"\xff\x51\3" + microseconds.to_bytes(3, "big")))
        if change[3:] != meter:
            signature = [change.beats_per_bar, change.beat_unit.bit_length() - 1, 24, 8]
            events.append((change.beat, b"\xff\x58\4" + bytes(signature)))
        meter = change[3:]
    starts = [change.seconds for change in changes]
    for message, seconds in sent:
        change = changes[bisect.bisect_right(starts, seconds) - 1]
        events.append((change.beat + (seconds - change.seconds) * change.bpm / 60, message))
    track, last = bytearray(), 0
    for beat, data in sorted(events, key=lambda event: event[0]):
        tick = round(beat * TICKS_PER_BEAT)
        rests, delta = divmod(tick - last, _LONGEST_DELTA)
        track += (_quantity(_LONGEST_DELTA) + _NO_TEXT) * rests + _quantity(delta) + data
        last = tick
    track += b"\0\xff\x2f\0"
    with replacing(Path(path)) as draft:
        draft.write_bytes(struct.pack(">4sI3H4sI", b"MThd", 6, 0, 1, TICKS_PER_BEAT, b"MTrk", len(track)) + track)
