"""A phaser: six first-order all-passes in series, swept by a sine at every sample."""

import math

import numpy as np

import numdssi

BENCHMARK = {"double": True}
STAGES = 6


@numdssi.plugin(label="phaser")
class Phaser:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    rate = numdssi.Control(0.05, 5.0, default=0.5, unit="Hz")
    centre = numdssi.Control(200.0, 4000.0, default=900.0, unit="Hz")
    depth = numdssi.Control(0.0, 0.9, default=0.7)

    def __init__(self, sample_rate):
        self.phase = 0.0
        self.state = np.zeros(STAGES)

    def run(self, n):
        step = float(self.rate) / self.sample_rate
        for i in range(n):
            self.phase += step
            if self.phase >= 1.0:
                self.phase -= 1.0
            hz = self.centre * (1.0 + self.depth * math.sin(math.tau * self.phase))
            t = math.tan(math.pi * hz / self.sample_rate)
            a = (t - 1.0) / (t + 1.0)
            x = float(self.input[i])
            for k in range(STAGES):
                y = a * x + self.state[k]
                self.state[k] = x - a * y
                x = y
            self.output[i] = 0.5 * (self.input[i] + x)
