"""The compressor, with its state as plain `float`, which is float64."""

import math

import numdssi

BENCHMARK = {"faust": "compressor", "double": True}


@numdssi.plugin(label="compressor64")
class Compressor:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    threshold = numdssi.Control(-60.0, 0.0, default=-20.0, unit="dB")
    ratio = numdssi.Control(1.0, 20.0, default=4.0)
    attack = numdssi.Control(0.0001, 0.1, default=0.005, unit="s")
    release = numdssi.Control(0.01, 1.0, default=0.05, unit="s")

    envelope: float

    def run(self, n):
        rise = 1.0 - math.exp(-1.0 / (self.attack * self.sample_rate))
        fall = 1.0 - math.exp(-1.0 / (self.release * self.sample_rate))
        slope = 1.0 / self.ratio - 1.0
        for i in range(n):
            x = self.input[i]
            level = abs(x)
            if level > self.envelope:
                self.envelope += rise * (level - self.envelope)
            else:
                self.envelope += fall * (level - self.envelope)
            over = max(20.0 * math.log10(self.envelope + 1e-6) - self.threshold, 0.0)
            self.output[i] = x * 10.0 ** (slope * over / 20.0)
