"""Saturation, at up to four times the sample rate so that its harmonics do not fold back."""

import numpy as np

import numdssi
from numdssi import f32

from ._block import Block, Real, clamp
from ._units import db_to_gain


def _half_band(count: int, beta: float) -> tuple[float, ...]:
    """The taps that interpolate half way between samples: a sinc under a Kaiser window."""
    taps = np.sinc(np.arange(count) - (count - 1) / 2) * np.kaiser(2 * count - 1, beta)[::2]
    return tuple(map(float, taps / taps.sum()))


@numdssi.struct
class _Cell:
    """One frame of a doubler's history. Fields, unlike an array, can lie side by side across voices."""

    given: f32
    owed: f32


@numdssi.struct
class _Doubler:
    """Doubles the rate and halves it again, with linear phase, in one frame less than it has taps."""

    # Flat to 0.42 of the lower rate, and 80 dB down from 0.58.
    TAPS = _half_band(32, 7.9)
    _cells = numdssi.Bank(_Cell, len(TAPS))

    def reset(self) -> None:
        for cell in self._cells:
            cell.given = cell.owed = 0.0

    def up(self, x: Real) -> tuple[Real, Real]:
        between = f32(0.0)
        for k in range(len(self._cells)):
            between += self.TAPS[k] * x
            x, self._cells[k].given = self._cells[k].given, x
        return between, self._cells[len(self._cells) // 2 - 1].given

    def down(self, first: Real, second: Real) -> Real:
        count, half = len(self._cells), 0.5 * first
        for k in range(count - 1):
            self._cells[k].owed = self._cells[k + 1].owed + self.TAPS[k] * half
        self._cells[count - 1].owed = self.TAPS[count - 1] * half
        self._cells[count // 2].owed += 0.5 * second
        return self._cells[0].owed


@numdssi.struct
class _SecondDoubler(_Doubler):
    """The sound fills only half of its band, so a gentler filter will do."""

    TAPS = _half_band(14, 8.5)
    _cells = numdssi.Bank(_Cell, len(TAPS))


def _drive(drive_db: Real) -> Real:
    return db_to_gain(clamp(drive_db, -120.0, 120.0))


@numdssi.struct
class SoftClip(Block):
    """`tanh`, at the sample rate."""

    latency = 0

    def reset(self) -> None:
        """Nothing to forget."""

    def tick(self, x: Real, drive_db: Real = 0.0) -> Real:
        return np.tanh(_drive(drive_db) * f32(x))


@numdssi.struct
class SoftClip2x(Block):
    """`tanh`, at twice the sample rate."""

    latency = 31
    _doubler: _Doubler

    def reset(self) -> None:
        self._doubler.reset()

    def tick(self, x: Real, drive_db: Real = 0.0) -> Real:
        first, second = self._doubler.up(_drive(drive_db) * f32(x))
        return self._doubler.down(np.tanh(first), np.tanh(second))


@numdssi.struct
class SoftClip4x(Block):
    """`tanh`, at four times the sample rate."""

    latency = 38
    _outer: _Doubler
    _inner: _SecondDoubler
    _late: f32  # half a frame more, which makes the latency a whole number

    def reset(self) -> None:
        self._outer.reset()
        self._inner.reset()
        self._late = f32(0.0)

    def tick(self, x: Real, drive_db: Real = 0.0) -> Real:
        first, second = self._outer.up(_drive(drive_db) * f32(x))
        y = self._outer.down(self._late, self._clip(first))
        self._late = self._clip(second)
        return y

    def _clip(self, x: Real) -> Real:
        first, second = self._inner.up(x)
        return self._inner.down(np.tanh(first), np.tanh(second))
