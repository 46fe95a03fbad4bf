"""The filter of fir.py, over a ring buffer."""

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

BENCHMARK = {"faust": "fir"}  # Faust lays out its own delay lines
LENGTH = 128
TAPS = (0.25 * np.sinc(0.25 * (np.arange(LENGTH) - 63.5)) * np.hamming(LENGTH)).astype(f32)


@numdssi.plugin(label="fir_ring")
class FirRing:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    ring: NDArray[f32]
    position: int

    def __init__(self, sample_rate):
        self.ring = np.zeros(LENGTH, f32)

    def run(self, n):
        for i in range(n):
            self.ring[self.position] = self.input[i]
            total = 0.0
            for k in range(LENGTH):
                total += TAPS[k] * self.ring[(self.position - k) % LENGTH]
            self.output[i] = total
            self.position = (self.position + 1) % LENGTH
