"""MIDI in the forms that people give it."""

import io
import math
import numbers
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdssi._model.errors import Error

from . import messages, tempo
from .messages import CONTROLLER, NOTE_OFF, NOTE_ON, SUSTAIN
from .midi_files import Timed, data_bytes_of, parse_midi, read_midi

MAX_SECONDS = 24 * 3600
_FORMS = "Give a MIDI file, or a list of numdssi.Note, (bytes, seconds) pairs or mido messages."


@dataclass(frozen=True)
class Note:
    """A note-on at `start`, and its note-off `seconds` later. `note` is a MIDI number, or a name: "C4" is 60."""

    note: int | str
    start: float = 0.0
    seconds: float = 1.0
    velocity: int = 100
    channel: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "note", _whole("note", note_number(self.note), 0, 127))
        object.__setattr__(self, "velocity", _whole("velocity", self.velocity, 1, 127))
        object.__setattr__(self, "channel", _whole("channel", self.channel, 0, 15))
        check_seconds("a note's start", self.start)
        check_seconds("a note's length", self.seconds)


def note_number(note: Any) -> Any:
    if not isinstance(note, str):
        return note
    if re.fullmatch(r"\s*-?\d+\s*", note):
        return int(note)
    if not (match := re.fullmatch(r"([a-g])([#♯b♭]?)(-?\d)", note.strip().lower())):
        raise Error(f"{note!r} is not a note", remedy="Give a number from 0 to 127, or a name such as C4 or F#3.")
    letter, accidental, octave = match.groups()
    return 12 * (int(octave) + 1) + "c d ef g a b".index(letter) + {"": 0, "#": 1, "♯": 1}.get(accidental, -1)


def _whole(what: str, value: Any, low: int, high: int) -> int:
    if not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise Error(f"the {what} is {value!r}", remedy=f"Give a whole number from {low} to {high}.")
    return int(value)


def check_seconds(what: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= MAX_SECONDS:
        raise Error(f"{what} is {value!r}", remedy=f"Give a time in seconds, from 0 to {MAX_SECONDS}.")
    return float(value)


def frame_at(seconds: float, sample_rate: int) -> int:
    return math.floor(seconds * sample_rate + 0.5)


PHRASE = tuple(Note(note, 0.4 * step, 1.0 if step == 3 else 0.35) for step, note in enumerate((60, 64, 67, 72)))
"""What a synth plays when it is given nothing."""
PHRASE_NAME = "a C major arpeggio"


def schedule(midi: Any, sample_rate: int) -> tuple[np.ndarray, int]:
    """MIDI as messages, and the frames that it lasts."""
    return perform(midi, sample_rate)[:2]


def perform(midi: Any, sample_rate: int, bpm: Any = None) -> tuple[np.ndarray, int, list[tempo.Change]]:
    """Those, and the song's tempo: `bpm`, or else that of a file."""
    bpm, changes = tempo.check_bpm(bpm), tempo.steady(bpm)
    if isinstance(midi, str | os.PathLike):
        timed, seconds, changes = read_midi(midi, bpm)
    elif isinstance(midi, bytes):
        timed, seconds, changes = parse_midi(midi, "the MIDI data", bpm)
    elif hasattr(midi, "ticks_per_beat"):  # a mido.MidiFile
        midi.save(file=(saved := io.BytesIO()))
        timed, seconds, changes = parse_midi(saved.getvalue(), "the MIDI file", bpm)
    else:
        timed = _listed([midi] if isinstance(midi, Note) else midi, sample_rate)
        seconds = max((each[0] for each in timed), default=0.0)
    if seconds > MAX_SECONDS:
        raise Error(f"the MIDI lasts {seconds / 3600:.0f} hours, and the limit is {MAX_SECONDS // 3600}")
    rows = ((frame_at(time, sample_rate), *rest) for time, *rest in timed)
    return messages.of(rows), frame_at(seconds, sample_rate), changes  # type: ignore[arg-type]


def _listed(midi: Any, sample_rate: int) -> list[Timed]:
    if not isinstance(midi, Iterable):
        raise Error(f"the MIDI is {midi!r}", remedy=_FORMS)
    endings: list[Timed] = []  # first in the list, so that a note ends before one that starts at the same time
    others: list[Timed] = []
    for item in midi:
        if isinstance(item, Note):
            others.append((item.start, NOTE_ON | item.channel, int(item.note), item.velocity))
            end = item.start + item.seconds
            is_instant = frame_at(end, sample_rate) == frame_at(item.start, sample_rate)
            (others if is_instant else endings).append((end, NOTE_OFF | item.channel, int(item.note), 0))
        else:
            others += _raw(item)
    return endings + others


def _raw(item: Any) -> Iterator[Timed]:
    try:
        data, seconds = (item, item.time) if hasattr(item, "bytes") else item
        data = data.bytes() if hasattr(data, "bytes") else data
        status, *rest = bytes(list(data))
    except (TypeError, ValueError):
        raise Error(f"{item!r} is not a MIDI message", remedy=_FORMS) from None
    if status < 0xF0:
        if status < 0x80 or len(rest) != data_bytes_of(status) or max(rest) > 127:
            raise Error(f"the bytes {bytes([status, *rest]).hex(' ')} are not a MIDI message")
        yield check_seconds("a message's time", seconds), status, rest[0], rest[1] if rest[1:] else 0


def with_releases(played: np.ndarray, end: int) -> np.ndarray:
    """The messages, followed at the frame `end` by a release of every key and pedal that they leave down."""
    down: dict[tuple[int, int], bool] = {}
    for status, first, second in played[["status", "first", "second"]].tolist():
        if status & 0xF0 in (NOTE_ON, NOTE_OFF):
            down[NOTE_OFF | status & 0x0F, first] = status & 0xF0 == NOTE_ON and second > 0
        elif status & 0xF0 == CONTROLLER and first == SUSTAIN:
            down[status, first] = second >= 64
    return messages.merge(played, messages.of((end, *key, 0) for key, is_down in down.items() if is_down))
