"""A Schroeder-Moorer reverb: eight damped combs side by side, then four all-passes in series."""

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

COMBS = (1213, 1291, 1381, 1481, 1549, 1621, 1693, 1759)
ALLPASSES = (607, 479, 373, 241)


@numdssi.struct
class Comb:
    line: NDArray[f32]
    position: int
    low: f32

    def tick(self, x, feedback, damping):
        y = self.line[self.position]
        self.low = y + damping * (self.low - y)
        self.line[self.position] = x + feedback * self.low
        self.position += 1
        if self.position == len(self.line):
            self.position = 0
        return y


@numdssi.struct
class Allpass:
    line: NDArray[f32]
    position: int

    def tick(self, x):
        y = self.line[self.position]
        self.line[self.position] = x + 0.5 * y
        self.position += 1
        if self.position == len(self.line):
            self.position = 0
        return y - x


@numdssi.plugin(label="reverb")
class Reverb:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    feedback = numdssi.Control(0.0, 0.98, default=0.84)
    damping = numdssi.Control(0.0, 0.9, default=0.2)
    mix = numdssi.Control(0.0, 1.0, default=0.3)

    combs = numdssi.Bank(Comb, 8)
    allpasses = numdssi.Bank(Allpass, 4)

    def __init__(self, sample_rate):
        for k in range(8):
            self.combs[k].line = np.zeros(COMBS[k], f32)
        for k in range(4):
            self.allpasses[k].line = np.zeros(ALLPASSES[k], f32)

    def run(self, n):
        for i in range(n):
            x = self.input[i]
            wet = 0.0
            for comb in self.combs:
                wet += comb.tick(0.05 * x, self.feedback, self.damping)
            for allpass in self.allpasses:
                wet = allpass.tick(wet)
            self.output[i] = x + self.mix * wet
