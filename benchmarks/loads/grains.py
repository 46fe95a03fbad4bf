"""A granular pitch shifter in float64: twelve Hann grains read the recent input, a block at a time."""

import numpy as np

import numdssi

SIZE = 32768
LENGTH = 2400
OFFSETS = np.arange(12) * 200
DELAYS = 2500.0 + 731.0 * (np.arange(12) * 5 % 12)


@numdssi.plugin(label="grains")
class Grains:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    speed = numdssi.Control(0.5, 2.0, default=1.26)

    def __init__(self, sample_rate):
        self.tape = np.zeros(SIZE)
        self.window = np.hanning(LENGTH)
        self.clock = 0

    def run(self, n):
        t = self.clock + np.arange(n)
        self.tape[t % SIZE] = self.input
        mix = np.zeros(n)
        for offset, delay in zip(OFFSETS, DELAYS, strict=True):
            age = (t + offset) % LENGTH
            position = t + SIZE - delay + age * (float(self.speed) - 1)
            left = position.astype(int)
            frac = position - left
            mix += self.window[age] * ((1 - frac) * self.tape[left % SIZE] + frac * self.tape[(left + 1) % SIZE])
        self.output[:] = mix / 6
        self.clock += n
