"""A modulated delay: a sine sweeps the read position, which falls between samples."""

import math

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

SIZE = 4096


@numdssi.plugin(label="chorus")
class Chorus:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    rate = numdssi.Control(0.05, 5.0, default=0.8, unit="Hz")
    depth = numdssi.Control(0.0, 0.005, default=0.003, unit="s")
    mix = numdssi.Control(0.0, 1.0, default=0.5)

    line: NDArray[f32]
    position: int
    phase: f32

    def __init__(self, sample_rate):
        self.line = np.zeros(SIZE, f32)

    def run(self, n):
        step = self.rate / self.sample_rate
        for i in range(n):
            x = self.input[i]
            self.line[self.position] = x
            self.phase = (self.phase + step) % 1.0
            lag = (0.012 + self.depth * math.sin(math.tau * self.phase)) * self.sample_rate
            whole = int(lag)
            newer = self.line[(self.position - whole) % SIZE]
            older = self.line[(self.position - whole - 1) % SIZE]
            self.output[i] = x + self.mix * (newer + (lag - whole) * (older - newer))
            self.position = (self.position + 1) % SIZE
