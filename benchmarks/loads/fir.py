"""A low-pass filter of 128 taps, over a linear history."""

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

LENGTH = 128
TAPS = (0.25 * np.sinc(0.25 * (np.arange(LENGTH) - 63.5)) * np.hamming(LENGTH)).astype(f32)


@numdssi.plugin(label="fir")
class Fir:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    history: NDArray[f32]

    def __init__(self, sample_rate):
        self.history = np.zeros(LENGTH - 1 + numdssi.MAX_BLOCK, f32)

    def run(self, n):
        self.history[LENGTH - 1 : LENGTH - 1 + n] = self.input
        for i in range(n):
            total = 0.0
            for k in range(LENGTH):
                total += TAPS[k] * self.history[i + LENGTH - 1 - k]
            self.output[i] = total
        for k in range(LENGTH - 1):
            self.history[k] = self.history[n + k]
