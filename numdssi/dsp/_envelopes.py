"""Levels that move over time."""

import math

import numpy as np

import numdssi
from numdssi import f32

from ._block import Block, Real, clamp

_IDLE, _ATTACK, _DECAY, _RELEASE = range(4)
_REST = 0.001  # what is left of a decay when its time is up: -60 dB
_TIME_CONSTANTS = -math.log(_REST)
# Over more frames than this, steps are so small beside a float32's last digit that what is rounded off must be carried.
_SLOW = 65536.0


def approach(time_s: Real, sample_rate: int) -> Real:
    """The part of a gap that closes in each frame, if 63% of it closes in `time_s`."""
    return -np.expm1(-1.0 / max(f32(0.02), f32(time_s) * sample_rate))


@numdssi.struct
class Adsr(Block):
    """An envelope with a straight attack and an exponential decay and release. It never jumps.

    Its methods have the names of a voice's, which can pass each call on.
    """

    level: f32
    """The last output."""
    _peak: f32
    _stage: np.int32
    _rounded_off: f32 = f32(0.0)

    _numdssi_added = ("_rounded_off",)

    def reset(self) -> None:
        self.level, self._rounded_off, self._stage = f32(0.0), f32(0.0), np.int32(_IDLE)

    def note_on(self, peak: Real = 1.0) -> None:
        """Rise from the present level to `peak`, which scales the sustain too. From above it, start at the decay."""
        self._peak = max(f32(0.0), f32(peak))
        self._stage = np.int32(_ATTACK if self.level < self._peak else _DECAY)

    def note_off(self) -> None:
        if self._stage != _IDLE:
            self._stage = np.int32(_RELEASE)

    def active(self) -> bool:
        """True from `note_on` until the release has reached zero."""
        return self._stage != _IDLE

    def tick(self, attack_s: Real, decay_s: Real, sustain: Real, release_s: Real) -> Real:
        """`attack_s` is the time from zero to the peak. The other two are times to fall by 60 dB."""
        level, peak, stage = self.level, self._peak, self._stage
        rise = peak / max(f32(1.0), f32(attack_s) * self.sample_rate)
        decay = approach(decay_s / _TIME_CONSTANTS, self.sample_rate)
        release = approach(release_s / _TIME_CONSTANTS, self.sample_rate)
        is_slow = max(f32(attack_s), f32(decay_s), f32(release_s)) * self.sample_rate > _SLOW
        # The release aims a little below zero, so as to arrive.
        target = peak * clamp(sustain, 0.0, 1.0) if stage == _DECAY else -(_REST * peak + 1e-9)
        step = rise if stage == _ATTACK else (decay if stage == _DECAY else release) * (target - level)
        step += f32(is_slow) * self._rounded_off
        moved = level + step
        self._rounded_off = step - (moved - level)
        level = max(f32(0.0), moved)
        if stage == _ATTACK and level >= peak:
            level, stage = peak, np.int32(_DECAY)
        elif stage != _ATTACK and stage != _DECAY and level <= 0.0:  # noqa: SIM109
            stage = np.int32(_IDLE)
        self.level, self._stage = level, stage
        return level


@numdssi.struct
class Follower(Block):
    """Follows the size of a signal."""

    level: f32
    """The last output."""
    _rounded_off: f32 = f32(0.0)

    _numdssi_added = ("_rounded_off",)

    def reset(self) -> None:
        self.level = self._rounded_off = f32(0.0)

    def tick(self, x: Real, attack_s: Real, release_s: Real) -> Real:
        """Each time is that in which 63% of a step is covered."""
        attack, release = approach(attack_s, self.sample_rate), approach(release_s, self.sample_rate)
        gap = abs(f32(x)) - self.level
        if min(attack, release) > 1 / _SLOW:
            self.level += gap * (attack if gap > 0.0 else release)
        else:
            level, step = self.level, gap * (attack if gap > 0.0 else release) + self._rounded_off
            self.level = level + step
            self._rounded_off = step - (self.level - level)
        return self.level


@numdssi.struct
class Smoother(Block):
    """Glides to a target. After a reset it starts on the first target that it is given."""

    _target: f32
    _gap: f32  # kept apart from the target, in whose last digit a slow glide would stall
    _following: f32  # 0 until the first target

    def reset(self) -> None:
        self._gap = self._following = f32(0.0)

    def jump(self, value: Real) -> None:
        """Go to a value at once, and glide from there."""
        self._target, self._gap, self._following = f32(value), f32(0.0), f32(1.0)

    def tick(self, target: Real, time_s: Real) -> Real:
        """63% of a step is covered in `time_s`."""
        gap = self._gap + self._following * (self._target - f32(target))
        self._gap = gap - approach(time_s, self.sample_rate) * gap
        self._target, self._following = f32(target), f32(1.0)
        return self._target + self._gap
