"""A stiff, lossy string of 100 points in float64, by finite differences, driven by the input."""

import numpy as np

import numdssi

POINTS = 100


@numdssi.plugin(label="stiff_string")
class StiffString:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    tension = numdssi.Control(0.1, 0.7, default=0.5)
    stiffness = numdssi.Control(0.0, 0.06, default=0.03)
    loss = numdssi.Control(0.0001, 0.01, default=0.001)

    def __init__(self, sample_rate):
        self.u = np.zeros(POINTS + 4)
        self.u_prev = np.zeros(POINTS + 4)
        self.u_next = np.zeros(POINTS + 4)

    def run(self, n):
        lam2, mu2, sigma = float(self.tension), float(self.stiffness), float(self.loss)
        for i in range(n):
            u = self.u
            dxx = u[3:-1] - 2 * u[2:-2] + u[1:-3]
            dxxxx = u[4:] - 4 * u[3:-1] + 6 * u[2:-2] - 4 * u[1:-3] + u[:-4]
            self.u_next[2:-2] = (2 * u[2:-2] - (1 - sigma) * self.u_prev[2:-2] + lam2 * dxx - mu2 * dxxxx) / (1 + sigma)
            self.u_next[19] += 0.01 * self.input[i]
            self.output[i] = self.u_next[73]
            self.u_prev, self.u, self.u_next = self.u, self.u_next, self.u_prev
