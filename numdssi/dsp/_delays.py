"""Blocks that remember their input."""

from typing import Any

import numpy as np

import numdssi
from numdssi import f32

from ._block import PreparedBlock, Real, Samples, clamp

_SPARE = 64  # frames, so that a vector of samples can be written before the oldest ones are read
_ROOM = 2048  # frames between one move of a straight history and the next
_LONGEST_S = 600.0


@numdssi.struct
class Ring:
    """The latest samples of a signal."""

    _samples: Samples
    _position: int

    def allocate(self, frames: int) -> None:
        size = 2 * _SPARE
        while size < frames + _SPARE:
            size *= 2
        self._samples = np.zeros(size, np.float32)
        self._position = 0

    def reset(self) -> None:
        self._samples[:] = 0.0

    def write(self, x: Real) -> None:
        self._samples[self._position] = x
        self._position = (self._position + 1) & (len(self._samples) - 1)

    def tap(self, frames: int) -> Real:
        """What was written this many writes ago: 1 is the latest."""
        return self._samples[(self._position - frames) & (len(self._samples) - 1)]


@numdssi.struct
class _Line(PreparedBlock):
    max_s: float = 1.0
    """The longest delay. Longer ones are held to it."""
    _ring: Ring
    _longest: f32

    def _prepare(self) -> None:
        if not 0.0 <= self.max_s <= _LONGEST_S:
            raise ValueError("max_s must be from 0 to 600")
        self._longest = f32(max(2.0, self.max_s * self.sample_rate))
        self._ring.allocate(int(self._longest) + 3)

    def reset(self) -> None:
        self._ring.reset()

    def _frames(self, delay_s: Real, least: float) -> Real:
        return clamp(f32(delay_s) * self.sample_rate, least, self._longest)

    def _between(self, frames: Real, further: int) -> Real:
        whole = int(np.int32(frames))
        newer, older = self._ring.tap(whole + further), self._ring.tap(whole + further + 1)
        return newer + (frames - whole) * (older - newer)


@numdssi.struct
class Delay(_Line):
    """A delay line. For feedback or several taps, read first and then `write`, in place of `tick`."""

    def tick(self, x: Real, delay_s: Real) -> Real:
        """Write a sample, and read with linear interpolation. The delay can be zero."""
        self._ring.write(x)
        return self._between(self._frames(delay_s, 0.0), 1)

    def write(self, x: Real) -> None:
        self._ring.write(x)

    def read(self, delay_s: Real) -> Real:
        """Read with linear interpolation, from one frame or more before the sample that is yet to be written."""
        return self._between(self._frames(delay_s, 1.0), 0)

    def read_cubic(self, delay_s: Real) -> Real:
        """Read with Lagrange interpolation, which keeps more treble, from two frames or more before that sample."""
        frames = self._frames(delay_s, 2.0)
        whole = int(np.int32(frames))
        t = frames - whole
        outer = (t + 1.0) * self._ring.tap(whole + 2) - (t - 2.0) * self._ring.tap(whole - 1)
        inner = (t - 1.0) * self._ring.tap(whole) - t * self._ring.tap(whole + 1)
        return t * (t - 1.0) * (1 / 6) * outer + (t + 1.0) * (t - 2.0) * 0.5 * inner

    def read_frames(self, frames: int) -> Real:
        """The sample written this many writes ago: 1 is the latest."""
        return self._ring.tap(min(max(frames, 1), round(self._longest)))


@numdssi.struct
class Comb(_Line):
    """A delay line that feeds back through a low-pass. Its output is the echoes alone."""

    _dulled: f32

    def reset(self) -> None:
        self._ring.reset()
        self._dulled = f32(0.0)

    def tick(self, x: Real, delay_s: Real, feedback: Real, damping: Real = 0.0) -> Real:
        """`feedback` is from -1 to 1. `damping`, from 0 to 1, is the pole of the low-pass."""
        echo, pole = self._between(self._frames(delay_s, 1.0), 0), clamp(damping, 0.0, 1.0)
        self._dulled = (1.0 - pole) * echo + pole * self._dulled
        self._ring.write(f32(x) + clamp(feedback, -1.0, 1.0) * self._dulled)
        return echo


def diffuse(ring: Ring, x: Real, frames: int, feedback: Real, gain: Real = 1.0) -> Real:
    """One sample of an all-pass, whose delay has this gain."""
    echo = gain * ring.tap(frames)
    inner = x + feedback * echo
    ring.write(inner)
    return echo - feedback * inner


@numdssi.struct
class Allpass(_Line):
    """Schroeder's all-pass, which smears a sound in time and leaves its spectrum alone."""

    def tick(self, x: Real, delay_s: Real, feedback: Real = 0.5) -> Real:
        """The delay is rounded to whole frames, as interpolation would dull it. `feedback` is between -1 and 1."""
        return diffuse(self._ring, f32(x), round(self._frames(delay_s, 1.0)), clamp(feedback, -0.999, 0.999))


@numdssi.struct
class Fir(PreparedBlock):
    """A finite impulse response: `Fir(taps=scipy.signal.firwin(63, 0.2))`. For thousands of taps use `Convolver`."""

    taps: Samples = np.ones(1, np.float32)
    _history: Samples  # not a ring: in a straight row, many outputs can be worked out at once
    _position: int

    def _prepare(self) -> None:
        self.load(self.taps)

    def load(self, taps: Any) -> None:
        """Change the taps, and forget the past. This allocates."""
        taps = np.asarray(taps)
        if taps.ndim != 1:
            raise ValueError("the taps must be one row")
        if not np.isfinite(taps).all():
            raise ValueError("the taps are not all finite")
        self.taps = taps.astype(np.float32)
        self._history = np.zeros(len(taps) + _ROOM, np.float32)
        self._position = len(taps)

    @property
    def latency(self) -> int:
        """The delay of symmetric taps, rounded down."""
        return max(len(self.taps) - 1, 0) // 2

    def reset(self) -> None:
        self._history[:] = 0.0

    def tick(self, x: Real) -> Real:
        taps, history, position = self.taps, self._history, self._position
        history[position] = x
        total = f32(0.0)
        for k in range(len(taps)):
            total += taps[k] * history[position - k]
        self._position = position + 1
        if self._position == len(history):
            history[: len(history) - _ROOM] = history[_ROOM:]
            self._position = len(history) - _ROOM
        return total
