"""A drum skin: the wave equation on a grid of 24 by 24 points with a fixed rim, stepped once for each sample."""

import numpy as np

import numdssi

SIDE = 24


@numdssi.plugin(label="membrane")
class Membrane:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    tension = numdssi.Control(0.01, 0.49, default=0.25)
    loss = numdssi.Control(0.0001, 0.01, default=0.002)

    def __init__(self, sample_rate):
        self.now = np.zeros((SIDE, SIDE), np.float32)
        self.before = np.zeros((SIDE, SIDE), np.float32)

    def run(self, n):
        c, keep = self.tension, 1.0 - self.loss
        for i in range(n):
            u, v = self.now, self.before
            around = u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2]
            v[1:-1, 1:-1] = keep * (c * around + (2.0 - 4.0 * c) * u[1:-1, 1:-1] - v[1:-1, 1:-1])
            v[7, 9] += self.input[i]
            self.now, self.before = v, u
            self.output[i] = v[15, 12]
