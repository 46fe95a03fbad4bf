"""Timing several plugins in turns, so that drift in the machine's speed falls on all alike."""

import math
import platform
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from .subject import Subject

_Name = TypeVar("_Name")
_ROUNDS = 10
_FEWEST_BLOCKS = 10  # in a turn, which makes enough in all for a 99th percentile
_MOST_READINGS = 20_000
_BATCH_NS = 4000  # the clock takes tens of nanoseconds to read, and may tick in tens


@dataclass(frozen=True)
class Timing:
    frames: int
    sample_rate: int
    median: float
    """Nanoseconds per block."""
    slow: float
    """The 99th percentile, in nanoseconds per block."""

    @property
    def per_frame(self) -> float:
        return self.median / self.frames

    @property
    def times_real_time(self) -> float:
        return 1e9 / self.sample_rate / self.per_frame

    @property
    def slow_share(self) -> float:
        """How much of its deadline a slow block takes."""
        return self.slow * 1e-9 * self.sample_rate / self.frames


def measure(
    subjects: Mapping[_Name, Subject],
    frames: int,
    seconds: float,
    before_turn: Callable[[Subject], object] | None = None,
    longest_turn: float = math.inf,
) -> dict[_Name, Timing]:
    """Run each subject for about `seconds`. A turn plays about `longest_turn` seconds of sound at most."""
    turns = {name: _Turns(subject, frames, before_turn, longest_turn) for name, subject in subjects.items()}
    order = list(turns.values())
    for _ in range(_ROUNDS):
        for each in order:
            each.take(seconds / _ROUNDS * 1e9)
        order.reverse()
    return {name: each.timing() for name, each in turns.items()}


class _Turns:
    """Short blocks are timed in batches for the median, and singly for the percentile."""

    def __init__(
        self, subject: Subject, frames: int, prepare: Callable[[Subject], object] | None, longest: float
    ) -> None:
        self.subject, self.frames, self.prepare = subject, frames, prepare or (lambda subject: None)
        self.most_blocks = max(_FEWEST_BLOCKS, longest * subject.hosted.sample_rate / frames)
        self.clock = float(np.median(subject.time(frames, 1000, 0)))
        self.prepare(subject)
        self.guess = max(float(np.median(subject.time(frames, _FEWEST_BLOCKS, 1))) - self.clock, 5.0)
        self.batch = int(min(math.ceil(_BATCH_NS / self.guess), self.most_blocks))
        self.singles: list[np.ndarray] = []
        self.batches: list[np.ndarray] = []

    def take(self, nanoseconds: float) -> None:
        if self.batch == 1:
            self.singles.append(self._read(nanoseconds, 1))
        else:
            self.singles.append(self._read(nanoseconds / 2, 1))
            self.batches.append(self._read(nanoseconds / 2, self.batch))

    def _read(self, nanoseconds: float, batch: int) -> np.ndarray:
        count = min(nanoseconds / (batch * self.guess + self.clock), self.most_blocks / batch, _MOST_READINGS)
        self.prepare(self.subject)
        # The first reading is dropped: it finds the caches full of another plugin.
        times = self.subject.time(self.frames, 1 + math.ceil(max(count, _FEWEST_BLOCKS / batch)), batch)[1:]
        return np.maximum((times - self.clock) / batch, 0.1)

    def timing(self) -> Timing:
        median = float(np.median(np.concatenate(self.batches or self.singles)))
        slow = float(np.percentile(np.concatenate(self.singles), 99))
        return Timing(self.frames, self.subject.hosted.sample_rate, median, max(slow, median))


def figure(number: float) -> str:
    """Three digits, or all those before the point."""
    return f"{number:,.{max(0, 2 - math.floor(math.log10(abs(number) or 1)))}f}"


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown that also reads well as it is. The first column is text, and the rest are numbers."""
    lines = [[figure(cell) if isinstance(cell, float) else str(cell) for cell in row] for row in (heads, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    padded = ([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in padded)


def processor() -> str:
    try:
        named = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    except OSError:
        named = None
    return named[1] if named else platform.machine()
