"""Noise. Compiled code draws on the generator of its instance or voice, and plain Python on NumPy's."""

import numpy as np

import numdssi
from numdssi import f32

from ._block import Block, Real

# One-pole filters whose sum falls by 3 dB an octave. tools/fit_dsp.py finds them.
_POLES = np.array([0.99965973, 0.99841554, 0.99458698, 0.98197737, 0.93984862, 0.79507704, 0.32993144], f32)
_GAINS = np.array([0.0030792886, 0.0032129206, 0.0054520582, 0.0098700208, 0.018599388, 0.038390806, 0.098772503], f32)


@numdssi.struct
class WhiteNoise(Block):
    """Noise with a flat spectrum, uniform from -1 to 1."""

    def reset(self) -> None:
        """Nothing to forget: `activate` restarts the generator."""

    def tick(self) -> Real:
        return f32(np.random.uniform(-1.0, 1.0))


@numdssi.struct
class _Pole:
    level: f32


@numdssi.struct
class PinkNoise(Block):
    """Noise with equal power in each octave. Its RMS level is 0.2."""

    _poles = numdssi.Bank(_Pole, len(_POLES))

    def reset(self) -> None:
        for pole in self._poles:
            pole.level = 0.0

    def tick(self) -> Real:
        white, total = f32(np.random.uniform(-1.0, 1.0)), f32(0.0)
        for k in range(len(self._poles)):
            pole = self._poles[k]
            pole.level = _POLES[k] * pole.level + _GAINS[k] * white
            total += pole.level
        return total
