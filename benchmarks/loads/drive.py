"""Saturation by tanh."""

import math

import numdssi


@numdssi.plugin(label="drive")
class Drive:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    amount = numdssi.Control(1.0, 20.0, default=4.0)

    def run(self, n):
        for i in range(n):
            self.output[i] = math.tanh(self.amount * self.input[i])
