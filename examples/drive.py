"""A plain loop over samples, which the compiler turns into vector code."""

import math

import numdssi


@numdssi.plugin(label="drive", name="Drive", category="distortion")
class Drive:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    amount = numdssi.Control(1.0, 20.0, default=1.0, log=True, cc=16)

    def run(self, n):
        for i in range(n):
            self.output[i] = math.tanh(self.amount * self.input[i])
