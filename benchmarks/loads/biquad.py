"""A lone biquad: the cookbook's resonant low-pass, in direct form I and plain floats."""

import math

import numdssi

BENCHMARK = {"double": True}


@numdssi.plugin(label="biquad")
class LowPass:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    cutoff = numdssi.Control(20.0, 20000.0, default=1000.0, unit="Hz")
    q = numdssi.Control(0.5, 20.0, default=2.0)

    def __init__(self, sample_rate):
        self.x1 = self.x2 = self.y1 = self.y2 = 0.0

    def run(self, n):
        angle = math.tau * float(self.cutoff) / self.sample_rate
        cosine, alpha = math.cos(angle), math.sin(angle) / (2 * float(self.q))
        a0 = 1 + alpha
        b1 = (1 - cosine) / a0
        b0 = b2 = b1 / 2
        a1, a2 = -2 * cosine / a0, (1 - alpha) / a0
        for i in range(n):
            x = float(self.input[i])
            y = b0 * x + b1 * self.x1 + b2 * self.x2 - a1 * self.y1 - a2 * self.y2
            self.x2, self.x1 = self.x1, x
            self.y2, self.y1 = self.y1, y
            self.output[i] = y
