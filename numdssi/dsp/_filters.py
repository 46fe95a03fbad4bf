"""Tunable filters. All are built from trapezoidal integrators, whose state stays valid when the tuning changes."""

import math

import numpy as np

import numdssi
from numdssi import f32

from ._block import Block, Real, clamp
from ._units import db_to_gain

_HIGHEST = 0.49  # of the sample rate
_BUTTERWORTH_Q = math.sqrt(0.5)


def _warped(frequency_hz: Real, sample_rate: int) -> Real:
    """The gain of an integrator that is tuned to a frequency."""
    return np.tan(clamp(frequency_hz * (math.pi / sample_rate), 0.0, math.pi * _HIGHEST))


@numdssi.struct
class OnePole(Block):
    """A low-pass of 6 dB an octave. The input minus its output is the matching high-pass."""

    _state: f32

    def reset(self) -> None:
        self._state = f32(0.0)

    def tick(self, x: Real, cutoff_hz: Real) -> Real:
        gain = _warped(cutoff_hz, self.sample_rate)
        return self._step(f32(x), gain / (1.0 + gain))

    def _step(self, x: Real, share: Real) -> Real:
        state = self._state
        self._state = state + 2.0 * share * (x - state)
        return state + share * (x - state)


@numdssi.struct
class DcBlocker(Block):
    """Removes a constant offset."""

    _offset: OnePole

    def reset(self) -> None:
        self._offset.reset()

    def tick(self, x: Real, cutoff_hz: Real = 10.0) -> Real:
        return f32(x) - self._offset.tick(x, cutoff_hz)


@numdssi.struct
class Svf(Block):
    """A state-variable filter of 12 dB an octave, which stays stable however fast it is swept."""

    _band: f32
    _low: f32

    def reset(self) -> None:
        self._band = self._low = f32(0.0)

    def tick(self, x: Real, cutoff_hz: Real, q: Real = _BUTTERWORTH_Q) -> tuple[Real, Real, Real]:
        """`(low, band, high)`. Each has a gain of `q` at the cutoff."""
        damping = 1.0 / clamp(q, 0.01, 1000.0)
        low, band = self._step(f32(x), _warped(cutoff_hz, self.sample_rate), damping)
        return low, band, f32(x) - damping * band - low

    def _step(self, x: Real, gain: Real, damping: Real) -> tuple[Real, Real]:
        # Each state gets a small change added, which float32 can do accurately even at the lowest cutoffs.
        push = gain / (1.0 + gain * (gain + damping))
        band, low = self._band, self._low
        band_change = push * (x - low) - push * (gain + damping) * band
        low_change = push * gain * (x - low) + push * band
        self._band, self._low = band + 2.0 * band_change, low + 2.0 * low_change
        return low + low_change, band + band_change


@numdssi.struct
class Biquad(Block):
    """The filters of Robert Bristow-Johnson's Audio EQ Cookbook.

    They are computed as mixtures of a state-variable filter's outputs, because the usual direct forms lose their low
    frequencies in float32, and can blow up when swept.
    """

    SHAPES = ("low-pass", "high-pass", "band-pass", "notch", "all-pass", "peak", "low shelf", "high shelf")
    """The names of the shapes in order, for `numdssi.Choice(*Biquad.SHAPES)`."""
    LOW_PASS, HIGH_PASS, BAND_PASS, NOTCH, ALL_PASS, PEAK, LOW_SHELF, HIGH_SHELF = range(8)

    _core: Svf

    def reset(self) -> None:
        self._core.reset()

    def tick(self, x: Real, shape: int, frequency_hz: Real, q: Real = _BUTTERWORTH_Q, gain_db: Real = 0.0) -> Real:
        """Only the peak and the shelves use `gain_db`. The band-pass has a gain of 1 at its centre."""
        root = db_to_gain(clamp(gain_db, -120.0, 120.0) / 2)
        gain, damping = _warped(frequency_hz, self.sample_rate), 1.0 / clamp(q, 0.01, 1000.0)
        # The gain far below the frequency, of the band around it, and far above it.
        below = around = above = f32(1.0)
        if shape == self.LOW_PASS:
            around = above = f32(0.0)
        elif shape == self.HIGH_PASS:
            below = around = f32(0.0)
        elif shape == self.BAND_PASS:
            below = above = f32(0.0)
        elif shape == self.NOTCH:
            around = f32(0.0)
        elif shape == self.ALL_PASS:
            around = f32(-1.0)
        elif shape == self.PEAK:
            around, damping = root * root, damping / root
        elif shape == self.LOW_SHELF:
            below, around, gain = root * root, root, gain / np.sqrt(root)
        elif shape == self.HIGH_SHELF:
            around, above, gain = root, root * root, gain * np.sqrt(root)
        low, band = self._core._step(f32(x), gain, damping)
        return above * f32(x) + (around - above) * damping * band + (below - above) * low


@numdssi.struct
class Ladder(Block):
    """A resonant low-pass of 24 dB an octave, in the manner of Moog's. It saturates, so no sweep can blow it up."""

    _first: OnePole
    _second: OnePole
    _third: OnePole
    _fourth: OnePole

    def reset(self) -> None:
        self._first.reset()
        self._second.reset()
        self._third.reset()
        self._fourth.reset()

    def tick(self, x: Real, cutoff_hz: Real, resonance: Real = 0.0) -> Real:
        """From a `resonance` of 1 to its limit of 1.25, the filter sings by itself at the cutoff."""
        gain, feedback = _warped(cutoff_hz, self.sample_rate), 4.0 * clamp(resonance, 0.0, 1.25)
        rest = 1.0 / (1.0 + gain)
        share = gain * rest
        # The loop has no delay: it is solved as if it were linear, from what it would put out with no input.
        held = share * (share * (share * self._first._state + self._second._state) + self._third._state)
        scale = 1.0 / (1.0 + feedback * share**4)
        y = np.tanh(scale * (f32(x) - feedback * rest * (held + self._fourth._state)))
        y = self._second._step(self._first._step(y, share), share)
        return self._fourth._step(self._third._step(y, share), share)
