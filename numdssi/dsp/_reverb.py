"""A feedback delay network."""

import math

import numpy as np

import numdssi
from numdssi import f32

from ._block import PreparedBlock, Real, clamp
from ._delays import Ring, diffuse

# In no simple ratios, and then rounded up to prime numbers of frames, so that echoes seldom coincide.
_DELAYS_S = (0.0313, 0.0371, 0.0539, 0.0457, 0.0677, 0.0797, 0.1129, 0.0953)
_DIFFUSERS_S = (0.0191, 0.0233, 0.0079, 0.0283, 0.0127, 0.0101, 0.0157, 0.0257)
_DIFFUSION = 0.6
_MIXING_GAIN = 1 / math.sqrt(8)


def _prime_from(frames: float) -> int:
    number, divisor = max(2, int(frames)), 2
    while divisor * divisor <= number:
        number, divisor = (number + 1, 2) if number % divisor == 0 else (number, divisor + 1)
    return number


def _hadamard(a: Real, b: Real, c: Real, d: Real) -> tuple[Real, Real, Real, Real]:
    return (a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)


@numdssi.struct
class _Path:
    """An all-pass, a delay, and the loss that sound suffers in that time."""

    diffuser: Ring
    line: Ring
    diffuser_frames: int
    line_frames: int
    output: f32

    def arrive(self, decay_frames: Real, treble: Real) -> None:
        gain = 0.001 ** (f32(self.line_frames) / decay_frames)
        power = 1e-6 ** (f32(self.diffuser_frames + self.line_frames) / decay_frames)
        # The one-pole low-pass that loses as much as the whole path at the frequency where 1 - cos(w) is `treble`.
        share = 2.0 / (1.0 + np.sqrt(1.0 + 2.0 * (1.0 - power) / (power * treble + 1e-20)))
        self.output = (1.0 - share) * self.output + share * gain * _MIXING_GAIN * self.line.tap(self.line_frames)

    def leave(self, x: Real, diffusion: Real, decay_frames: Real) -> None:
        # With a loss of its own, the all-pass cannot ring for longer than the rest.
        gain = 0.001 ** (f32(self.diffuser_frames) / decay_frames)
        self.line.write(diffuse(self.diffuser, x, self.diffuser_frames, diffusion, gain))


@numdssi.struct
class Reverb(PreparedBlock):
    """A stereo reverb: eight delay lines, each with an all-pass and a low-pass, mixed by a Hadamard matrix."""

    size: float = 1.0
    """Scales the delays, from 0.1 to 4. At 1 it is a hall, whose first reflection comes after 31 ms."""
    _paths = numdssi.Bank(_Path, 8)

    def _prepare(self) -> None:
        if not 0.1 <= self.size <= 4.0:
            raise ValueError("size must be from 0.1 to 4")
        for k, path in enumerate(self._paths):
            path.diffuser_frames = _prime_from(_DIFFUSERS_S[k] * self.size * self.sample_rate)
            path.line_frames = _prime_from(_DELAYS_S[k] * self.size * self.sample_rate)
            path.diffuser.allocate(path.diffuser_frames)
            path.line.allocate(path.line_frames)

    def reset(self) -> None:
        for path in self._paths:
            path.diffuser.reset()
            path.line.reset()
            path.output = 0.0

    def tick(self, left: Real, right: Real, decay_s: Real, damping_hz: Real = 6000.0) -> tuple[Real, Real]:
        """`(left, right)`, with no dry sound. Bass falls by 60 dB in `decay_s`, and `damping_hz` in half that time."""
        decay_frames = clamp(decay_s, 0.1, 1000.0) * self.sample_rate
        treble = 2.0 * np.sin(clamp(damping_hz * (math.pi / self.sample_rate), 0.001, math.pi / 2)) ** 2
        paths = self._paths
        for path in paths:
            path.arrive(decay_frames, treble)
        a, b, c, d = _hadamard(paths[0].output, paths[1].output, paths[2].output, paths[3].output)
        e, f, g, h = _hadamard(paths[4].output, paths[5].output, paths[6].output, paths[7].output)
        mixed = (a + e, b + f, c + g, d + h, a - e, b - f, c - g, d - h)
        one, other = f32(left), f32(right)
        fed = (one, other, -one, other, one, -other, one, other)
        for k in range(8):
            paths[k].leave(mixed[k] + fed[k], _DIFFUSION if k & 2 else -_DIFFUSION, decay_frames)
        # Orthogonal sums, so the sides are uncorrelated. Each is mostly of the four lines that it feeds.
        return 0.7 * (mixed[2] + mixed[3]) + 0.3 * mixed[5], 0.7 * (mixed[6] - mixed[7]) + 0.3 * mixed[4]
