"""A three-band Linkwitz-Riley crossover in float64, with a gain for each band: nine biquads in direct form I."""

import numpy as np
from scipy.signal import butter

import numdssi

BENCHMARK = {"double": True}


class Section:
    def __init__(self, b, a):
        self.b0, self.b1, self.b2 = b
        _, self.a1, self.a2 = a
        self.x1 = self.x2 = self.y1 = self.y2 = 0.0

    def __call__(self, x):
        y = self.b0 * x + self.b1 * self.x1 + self.b2 * self.x2 - self.a1 * self.y1 - self.a2 * self.y2
        self.x1, self.x2 = x, self.x1
        self.y1, self.y2 = y, self.y1
        return y


class Split:
    def __init__(self, hz, fs):
        self.lows = [Section(*butter(2, hz, "low", fs=fs)) for _ in range(2)]
        self.highs = [Section(*butter(2, hz, "high", fs=fs)) for _ in range(2)]

    def __call__(self, x):
        return self.lows[1](self.lows[0](x)), self.highs[1](self.highs[0](x))


@numdssi.plugin(label="crossover")
class Crossover:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    bass = numdssi.Control(0.0, 2.0, default=1.25)
    middle = numdssi.Control(0.0, 2.0, default=0.5)
    treble = numdssi.Control(0.0, 2.0, default=0.75)

    def __init__(self, sample_rate):
        self.lower = Split(250, sample_rate)
        self.upper = Split(2500, sample_rate)
        _, a = butter(2, 2500, fs=sample_rate)
        self.align = Section(np.flip(a), a)

    def run(self, n):
        for i, x in enumerate(self.input):
            low, rest = self.lower(x)
            mid, high = self.upper(rest)
            self.output[i] = self.bass * self.align(low) + self.middle * mid + self.treble * high
