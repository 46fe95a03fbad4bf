"""A modal resonator: 96 two-pole filters side by side, tuned like a stiff string."""

import numpy as np

import numdssi

MODES = np.arange(1, 97)
HZ = 110.0 * MODES * np.sqrt(1.0 + 0.0004 * MODES**2)
DECAY_S = 0.1 / np.sqrt(MODES)


@numdssi.plugin(label="resonators")
class Resonators:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def __init__(self, sample_rate):
        angle, radius = 2 * np.pi * HZ / sample_rate, np.exp(-1.0 / (DECAY_S * sample_rate))
        self.b = (0.001 * np.sin(angle)).astype(np.float32)
        self.a1 = (2 * radius * np.cos(angle)).astype(np.float32)
        self.a2 = (-radius * radius).astype(np.float32)
        self.y1 = np.zeros(len(HZ), np.float32)
        self.y2 = np.zeros(len(HZ), np.float32)

    def run(self, n):
        for i in range(n):
            y = self.b * self.input[i] + self.a1 * self.y1 + self.a2 * self.y2
            self.y2[:] = self.y1
            self.y1[:] = y
            self.output[i] = y.sum()
