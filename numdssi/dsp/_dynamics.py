"""Automatic changes of level."""

import numpy as np

import numdssi
from numdssi import f32

from ._block import Block, PreparedBlock, Real, clamp
from ._delays import Ring
from ._envelopes import Follower, approach
from ._units import db_to_gain, gain_to_db


@numdssi.struct
class Compressor(Block):
    """A feed-forward peak compressor, which smooths its gain in decibels."""

    _reduction: Follower

    @property
    def reduction_db(self) -> Real:
        """How far the last sample was turned down, for a meter."""
        return self._reduction.level

    def reset(self) -> None:
        self._reduction.reset()

    def tick(
        self,
        x: Real,
        threshold_db: Real,
        ratio: Real,
        attack_s: Real = 0.01,
        release_s: Real = 0.1,
        knee_db: Real = 0.0,
    ) -> Real:
        """Each time is that in which 63% of a change in reduction is made. The knee is centred on the threshold."""
        return f32(x) * self.gain(x, threshold_db, ratio, attack_s, release_s, knee_db)

    def gain(
        self,
        side: Real,
        threshold_db: Real,
        ratio: Real,
        attack_s: Real = 0.01,
        release_s: Real = 0.1,
        knee_db: Real = 0.0,
    ) -> Real:
        """In place of `tick`: the factor that `side` calls for, to apply to several channels or to another signal."""
        knee = max(f32(0.001), f32(knee_db))
        over = gain_to_db(side) - f32(threshold_db)
        within = clamp(over + 0.5 * knee, 0.0, knee)
        excess = within * within * (0.5 / knee) + clamp(over - 0.5 * knee, 0.0, 1000.0)
        wanted = excess * (1.0 - 1.0 / max(f32(1.0), f32(ratio)))
        return db_to_gain(-self._reduction.tick(wanted, attack_s, release_s))


@numdssi.struct
class Limiter(PreparedBlock):
    """Keeps every sample within a ceiling, by delaying the sound and turning it down ahead of each peak."""

    lookahead_s: float = 0.005
    """The delay, and the length of the ramp down. At most 1."""
    latency: int
    """The delay in frames."""
    _left: Ring
    _right: Ring
    # A cut is 1 minus a gain. The deepest is held for the look-ahead, released, and averaged over the look-ahead.
    _held: f32
    _runner_up: f32
    _age: np.int32
    _released: f32
    _cuts: Ring
    _total: float  # float64, so that taking a cut out again leaves nothing behind

    def _prepare(self) -> None:
        if not 0.0 <= self.lookahead_s <= 1.0:
            raise ValueError("lookahead_s must be from 0 to 1")
        self.latency = round(self.lookahead_s * self.sample_rate)
        self._left.allocate(self.latency + 1)
        self._right.allocate(self.latency + 1)
        self._cuts.allocate(self.latency + 1)

    @property
    def reduction_db(self) -> Real:
        """How far the last sample was turned down, for a meter."""
        return abs(gain_to_db(1.0 - self._total / (self.latency + 1)))

    def reset(self) -> None:
        self._left.reset()
        self._right.reset()
        self._cuts.reset()
        self._held = self._runner_up = self._released = f32(0.0)
        self._age, self._total = np.int32(0), 0.0

    def tick(self, x: Real, ceiling_db: Real = 0.0, release_s: Real = 0.1) -> Real:
        """The gain recovers by 63% in `release_s`."""
        ceiling = db_to_gain(clamp(ceiling_db, -120.0, 120.0))
        return self._delayed(self._left, x, self._gain(abs(f32(x)), ceiling, release_s), ceiling)

    def tick_stereo(self, left: Real, right: Real, ceiling_db: Real = 0.0, release_s: Real = 0.1) -> tuple[Real, Real]:
        """In place of `tick`: `(left, right)` with one gain for both, which keeps the image still."""
        ceiling = db_to_gain(clamp(ceiling_db, -120.0, 120.0))
        gain = self._gain(max(abs(f32(left)), abs(f32(right))), ceiling, release_s)
        return self._delayed(self._left, left, gain, ceiling), self._delayed(self._right, right, gain, ceiling)

    def _gain(self, peak: Real, ceiling: Real, release_s: Real) -> Real:
        cut = 1.0 - ceiling / max(ceiling, peak)
        self._runner_up = max(self._runner_up, cut)
        self._age += 1
        if cut >= self._held or self._age > self.latency:
            self._held, self._runner_up, self._age = self._runner_up, f32(0.0), np.int32(0)
        fallen = self._released + approach(release_s, self.sample_rate) * (self._held - self._released)
        self._released = max(self._held, fallen)
        self._total += np.float64(self._released) - np.float64(self._cuts.tap(self.latency + 1))
        self._cuts.write(self._released)
        return 1.0 - f32(self._total * (1 / (self.latency + 1)))

    def _delayed(self, ring: Ring, x: Real, gain: Real, ceiling: Real) -> Real:
        ring.write(x)
        # The clamp catches rounding, and a ceiling that has just been lowered.
        return clamp(gain * ring.tap(self.latency + 1), -ceiling, ceiling)
