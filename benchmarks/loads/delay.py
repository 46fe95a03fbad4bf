"""An echo with feedback."""

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

SIZE = 65536


@numdssi.plugin(label="delay")
class Delay:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    time = numdssi.Control(0.001, 1.0, default=0.125, unit="s")
    feedback = numdssi.Control(0.0, 0.9, default=0.45)
    mix = numdssi.Control(0.0, 1.0, default=0.5)

    line: NDArray[f32]
    position: int

    def __init__(self, sample_rate):
        self.line = np.zeros(SIZE, f32)

    def run(self, n):
        lag = int(self.time * self.sample_rate)
        for i in range(n):
            echo = self.line[(self.position - lag) % SIZE]
            self.line[self.position] = self.input[i] + self.feedback * echo
            self.position = (self.position + 1) % SIZE
            self.output[i] = self.input[i] + self.mix * echo
