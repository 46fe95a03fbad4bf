"""Periodic sources."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import numdssi
from numdssi import f32

from ._block import Block, Real, clamp

_CYCLE = 2.0**32
_FINE_BITS = 16
_FASTEST = 0.499  # cycles per frame

# A jump is replaced, for _REACH frames on each side, by this odd polynomial from -1 to 1. tools/fit_dsp.py finds it.
_REACH = 3.0
_EDGE = (5.1342525, -20.717093, 49.190486, -66.056507, 50.753432, -20.819337, 3.5147665)
_CORNER = tuple(term / (2 * power + 2) for power, term in enumerate(_EDGE))  # its integral, which rounds a corner
_CORNER_HEIGHT = 1 - sum(_CORNER)

_TABLE_SIZE = 4096
_FRACTION_BITS = 20  # of the phase, below those that index a table
_MOST_HARMONICS = 512  # an eighth of the size keeps the error of linear interpolation near -70 dB
_TABLES_PER_OCTAVE = 3
_TABLES = 28


@numdssi.struct
class _Oscillator(Block):
    _phase: np.int32  # a whole number wraps by itself, and does not drift

    def reset(self, phase_cycles: Real = 0.0) -> None:
        """Start again, this far into the cycle."""
        self._phase = int(f32(phase_cycles) % 1.0 * _CYCLE)  # type: ignore[assignment]

    def _advance(self, frequency_hz: Real) -> tuple[Real, Real]:
        """The phase of this sample, from -0.5 to 0.5, and the size of the step to the next. Both are in cycles."""
        phase = f32(self._phase) * (1 / _CYCLE)
        step = clamp(frequency_hz * (1 / self.sample_rate), -_FASTEST, _FASTEST)
        self._phase = int(self._phase) + int(np.int32(step * _CYCLE))  # type: ignore[assignment]
        return phase, abs(step)


def _series(terms: Any, x: Real) -> Real:
    a, b, c, d, e, f, g = terms
    return a + x * (b + x * (c + x * (d + x * (e + x * (f + x * g)))))


def _saw(phase: Real, step: Real) -> Real:
    near = clamp(phase * (1.0 / clamp(_REACH * step, 1e-9, 0.5)), -1.0, 1.0)
    # The series is 1 at the ends only to within its rounding error, which would add a faint square wave.
    return 2.0 * phase - (near * _series(_EDGE, near * near) if abs(near) < 1.0 else near)


def _rounding(distance: Real) -> Real:
    """What turns abs(x) into a band-limited corner, at a distance from it in reaches."""
    near = min(distance, f32(1.0))
    return _CORNER_HEIGHT + near * near * _series(_CORNER, near * near) - near


@numdssi.struct
class Sine(_Oscillator):
    """A sine wave."""

    def tick(self, frequency_hz: Real, phase_rad: Real = 0.0) -> Real:
        """`phase_rad` shifts this sample alone: give it another oscillator's output for FM."""
        return np.sin(math.tau * self._advance(frequency_hz)[0] + f32(phase_rad))


@numdssi.struct
class Saw(_Oscillator):
    """A band-limited sawtooth that rises from -1 to 1."""

    def tick(self, frequency_hz: Real) -> Real:
        phase, step = self._advance(frequency_hz)
        return _saw(phase, step)


@numdssi.struct
class Pulse(_Oscillator):
    """A band-limited pulse with no DC: its two levels are 2 apart, and are -1 and 1 for a square."""

    def tick(self, frequency_hz: Real, width: Real = 0.5) -> Real:
        """`width`, from 0 to 1, is the part of the cycle that is high."""
        phase, step = self._advance(frequency_hz)
        falling = phase - clamp(width, 0.0, 1.0)
        return _saw(falling - np.rint(falling), step) - _saw(phase, step)


@numdssi.struct
class Triangle(_Oscillator):
    """A band-limited triangle, in phase with `Sine`."""

    def tick(self, frequency_hz: Real) -> Real:
        phase, step = self._advance(frequency_hz)
        from_top = abs(phase - 0.25 - np.rint(phase - 0.25))
        reach = clamp(_REACH * step, 1e-9, 0.5)
        scale = 1.0 / reach
        return 1.0 - 4.0 * (from_top + reach * (_rounding(from_top * scale) - _rounding((0.5 - from_top) * scale)))


def mipmap(cycle: ArrayLike) -> NDArray[np.float32]:
    """The tables that a `Wavetable` plays, from one cycle of any length: its first 512 harmonics, without DC.

    This is Python: call it at module level, or in a control method.
    """
    samples = np.asarray(cycle)
    if samples.dtype.kind not in "biuf" or samples.ndim != 1 or len(samples) < 3 or not np.isfinite(samples).all():
        raise ValueError("mipmap needs one cycle, as one row of 3 or more finite numbers")
    spectrum = np.fft.rfft(samples.astype(float)) * (_TABLE_SIZE / len(samples))
    spectrum[0] = 0.0
    if len(samples) % 2 == 0:
        spectrum[-1] /= 2  # it holds its own mirror image
    counts = (int(_MOST_HARMONICS / 2 ** (row / _TABLES_PER_OCTAVE)) for row in range(_TABLES))
    tables = np.array([np.fft.irfft(spectrum[: count + 1], _TABLE_SIZE) for count in counts], np.float32)
    return np.concatenate([tables, tables[:, :1]], axis=1)


@numdssi.struct
class Wavetable(_Oscillator):
    """Any waveform, with only the harmonics that fit below half the sample rate."""

    def tick(self, tables: NDArray[np.float32], frequency_hz: Real) -> Real:
        """`tables` comes from `mipmap`. It is a parameter so that many oscillators can share it."""
        place = np.int32(self._phase >> _FRACTION_BITS) & (_TABLE_SIZE - 1)
        fraction = f32(self._phase & ((1 << _FRACTION_BITS) - 1)) * (1 / (1 << _FRACTION_BITS))
        octaves = np.log2(max(f32(1.0), 2 * _MOST_HARMONICS * self._advance(frequency_hz)[1]))
        row = np.int32(np.ceil(_TABLES_PER_OCTAVE * octaves))
        return tables[row, place] + fraction * (tables[row, place + 1] - tables[row, place])


@numdssi.struct
class Lfo(_Oscillator):
    """A slow wave from -1 to 1, for modulation. It is not band-limited."""

    SHAPES = ("sine", "triangle", "saw", "square", "random")
    """The names of the shapes in order, for `numdssi.Choice(*Lfo.SHAPES)`."""
    SINE, TRIANGLE, SAW, SQUARE, RANDOM = range(5)

    _held: f32
    _last_phase: f32 = f32(1.0)
    _fine: int = 0  # the sum of what `_phase` drops from each step, which at a slow rate is much of it

    _numdssi_added = ("_fine",)

    def reset(self, phase_cycles: Real = 0.0) -> None:
        """Start again, this far into the cycle."""
        _Oscillator.reset(self, phase_cycles)
        self._last_phase, self._fine = f32(1.0), 0

    def tick(self, frequency_hz: Real, shape: int = 0) -> Real:
        """`RANDOM` holds a new value for each cycle."""
        centred = f32(np.int32(np.int64(self._phase) + (self._fine >> _FINE_BITS))) * (1 / _CYCLE)
        step = self._advance(abs(frequency_hz))[1] * _CYCLE
        self._fine += int(np.int32((step - np.floor(step)) * (1 << _FINE_BITS)))
        phase = centred + 1.0 if centred < 0.0 else centred
        if shape == self.SINE:
            return np.sin(math.tau * centred)
        if shape == self.TRIANGLE:
            return 1.0 - 4.0 * abs(centred - 0.25 - np.rint(centred - 0.25))
        if shape == self.SAW:
            return 2.0 * phase - 1.0
        if shape == self.SQUARE:
            return f32(1.0 if phase < 0.5 else -1.0)
        drawn = f32(np.random.uniform(-1.0, 1.0))
        self._held = drawn if phase < self._last_phase else self._held
        self._last_phase = phase
        return self._held
