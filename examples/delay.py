"""State that lasts from block to block: an echo."""

import numpy as np
from numpy.typing import NDArray

import numdssi


@numdssi.plugin(label="delay", name="Delay")
class Delay:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    time = numdssi.Control(0.0, 1.0, default=0.25, unit="s")
    feedback = numdssi.Control(0.0, 0.9, default=0.45)
    mix = numdssi.SmoothControl(0.0, 1.0, default=0.5)

    line: NDArray[np.float32]
    position: int

    def __init__(self, sample_rate):
        self.line = np.zeros(sample_rate + 1, np.float32)

    def activate(self):
        self.line[:] = 0.0

    def run(self, n):
        lag = max(1, int(self.time * self.sample_rate))
        for i in range(n):
            echo = self.line[self.position - lag]  # a negative index wraps round, as in NumPy
            self.line[self.position] = self.input[i] + self.feedback * echo
            self.position = (self.position + 1) % len(self.line)
            self.output[i] = self.input[i] + self.mix[i] * echo
