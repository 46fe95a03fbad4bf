"""A song's tempo and time signature, and the transport that plays it from its start."""

import ctypes
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from numdssi._model.errors import Error
from numdssi._model.surroundings import Position

from . import messages

SLOWEST, FASTEST = 1, 10_000


class Change(NamedTuple):
    """How the song goes on from a time. `beat` and `bar_start`, which may be an earlier bar's, are quarter notes."""

    seconds: float = 0.0
    beat: float = 0.0
    bpm: float = 120.0
    bar_start: float = 0.0
    beats_per_bar: int = 4
    beat_unit: int = 4


def check_bpm(bpm: Any) -> float | None:
    if bpm is not None and (not isinstance(bpm, numbers.Real) or not SLOWEST <= float(bpm) <= FASTEST):
        raise Error(f"the tempo is {bpm!r}", remedy=f"Give quarter notes a minute, from {SLOWEST} to {FASTEST}.")
    return None if bpm is None else float(bpm)


def steady(bpm: Any) -> list[Change]:
    """With no tempo there is no song, and the transport stays stopped."""
    checked = check_bpm(bpm)
    return [] if checked is None else [Change(bpm=checked)]


class Timeline:
    """The engine's messages for a song's changes. They point into this, which must outlast them."""

    def __init__(self, changes: Sequence[Change], sample_rate: int) -> None:
        self._positions = (Position * len(changes))()
        for position, change in zip(self._positions, changes, strict=True):
            position.frame, position.speed, position.bpm = int(change.seconds * sample_rate + 0.5), 1, change.bpm
            position.beat = change.beat + (position.frame / sample_rate - change.seconds) * change.bpm / 60
            position.bar_start, position.beats_per_bar, position.beat_unit = change[3:]
        self._messages = messages.of(
            (each.frame, messages.LOCATE, ctypes.addressof(each), 0) for each in self._positions
        )
        self._frames = np.ascontiguousarray(self._messages["frame"])
        self.frame = 0

    def advance(self, frames: int) -> np.ndarray:
        """The messages of the next so many frames."""
        start, self.frame = self.frame, self.frame + frames
        return messages.moved(self._messages[slice(*np.searchsorted(self._frames, (start, self.frame)))], -start)
