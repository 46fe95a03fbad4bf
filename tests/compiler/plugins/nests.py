"""Work on small arrays for each sample, in many spellings. Those whose names end in Left cannot be flattened."""

import math

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

ANGLES = np.linspace(0.05, 2.5, 43)
A1, A2, B = (each.astype(f32) for each in (1.9 * np.cos(ANGLES), np.full(43, -0.9025), 0.02 * np.sin(ANGLES)))
WEIGHTS = np.random.default_rng(1).uniform(-0.2, 0.2, (20, 20)).astype(f32)


class Effect:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()


@numdssi.plugin
class InnerLoop(Effect):
    y1: NDArray[f32]
    y2: NDArray[f32]

    def activate(self):
        self.y1, self.y2 = np.zeros(43, f32), np.zeros(43, f32)

    def run(self, n):
        for i in range(n):
            total = f32(0.0)
            for k in range(len(self.y1)):
                y = B[k] * self.input[i] + A1[k] * self.y1[k] + A2[k] * self.y2[k]
                self.y2[k], self.y1[k] = self.y1[k], y
                total -= B[k] * y
            self.output[i] = 30 * total


@numdssi.plugin
class Rebound(Effect):
    def __init__(self, sample_rate):
        self.y1, self.y2 = np.zeros(43), np.zeros(43)

    def run(self, n):
        for i in range(n):
            y = B * self.input[i] + A1 * self.y1 + A2 * self.y2
            self.y2, self.y1 = self.y1, y
            self.output[i] = np.dot(y, B)


@numdssi.struct
class Mode:
    real: f32
    imag: f32
    turn: f32

    def tick(self, x):
        self.real += x - self.turn * self.imag
        self.imag = 0.9 * (self.imag + self.turn * self.real)
        return self.imag


@numdssi.plugin
class Members(Effect):
    modes = numdssi.Bank(Mode, 21)

    def activate(self):
        for k in range(21):
            self.modes[k].turn = 0.05 * (k + 1)

    def run(self, n):
        for i in range(n):
            total = f32(0.0)
            for mode in self.modes:
                total += mode.tick(0.05 * self.input[i])
            self.output[i] = total


@numdssi.plugin
class Followers(Effect):
    """With branches in the inner loop, and a rare one around another."""

    def __init__(self, sample_rate):
        self.levels, self.count = np.zeros(27, f32), 0

    def run(self, n):
        for i in range(n):
            for k in range(27):
                x = abs(self.input[i] - 20 * B[k])
                if x > self.levels[k]:
                    self.levels[k] = math.tanh(x)
                elif x < 0.5:
                    self.levels[k] *= 0.97
            self.count += 1
            if self.count == 37:
                self.count = 0
                self.levels *= 0.5
            self.output[i] = self.levels.mean()


@numdssi.plugin
class String(Effect):
    u: NDArray[f32]
    v: NDArray[f32]

    def __init__(self, sample_rate):
        self.u, self.v = np.zeros(50, f32), np.zeros(50, f32)

    def run(self, n):
        for i in range(n):
            self.v[1:-1] += 0.4 * (self.u[2:] + self.u[:-2] - 2 * self.u[1:-1])
            self.v[20] += 0.1 * self.input[i]
            self.v *= 0.95
            self.u += self.v
            self.output[i] = self.u[7]


@numdssi.plugin
class Wandering(Effect):
    """It is plucked and heard at places that move."""

    def __init__(self, sample_rate):
        self.now, self.before, self.place = np.zeros(35), np.zeros(35), 0

    def run(self, n):
        for i in range(n):
            following = np.zeros(35)
            following[1:-1] = 0.95 * (self.now[2:] + self.now[:-2] - self.before[1:-1])
            self.place = (self.place + 3) % 35
            following[self.place] += 0.1 * self.input[i]
            self.before, self.now = self.now, following
            self.output[i] = self.now[34 - self.place] + self.before[3]


@numdssi.plugin
class Skin(Effect):
    def __init__(self, sample_rate):
        self.now, self.before = np.zeros((9, 11), f32), np.zeros((9, 11), f32)

    def run(self, n):
        for i in range(n):
            u, v = self.now, self.before
            v[1:-1, 1:-1] = 0.48 * (u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2]) - 0.96 * v[1:-1, 1:-1]
            v[3, 4] += 0.1 * self.input[i]
            self.now, self.before = v, u
            self.output[i] = v[6, 7]


@numdssi.plugin
class Recurrent(Effect):
    def __init__(self, sample_rate):
        self.h = np.zeros(20, f32)

    def run(self, n):
        for i in range(n):
            z = np.empty(20, f32)
            for row in range(20):
                total = self.input[i]
                for column in range(20):
                    total += WEIGHTS[row, column] * self.h[column]
                z[row] = total
            self.h[:] = np.tanh(z)
            self.output[i] = self.h[3]


@numdssi.plugin
class Surprising(Effect):
    """Its arrays change their length, and then come to overlap."""

    def __init__(self, sample_rate):
        self.a, self.b, self.frames = np.zeros(24, f32), np.zeros(24, f32), 0

    def run(self, n):
        for i in range(n):
            self.frames += 1
            if self.frames == 150:
                self.a, self.b = np.zeros(30, f32), np.zeros(30, f32)
            elif self.frames == 250:
                whole = np.zeros(25, f32)
                self.a, self.b = whole[1:], whole[:-1]
            elif self.frames == 400:
                self.a = self.b = np.zeros(24, f32)
            for k in range(len(self.a)):
                self.a[k] = 0.5 * self.b[k] + self.input[i]
                self.b[k] = 0.25 * self.a[k] + B[k]
            self.output[i] = self.a[-1] + self.b[9]


@numdssi.plugin
class ChainLeft(Effect):
    def __init__(self, sample_rate):
        self.z = np.zeros(40, f32)

    def run(self, n):
        for i in range(n):
            self.z[0] = self.input[i]
            for k in range(1, 40):
                self.z[k] += 0.9 * (math.tanh(self.z[k - 1]) - self.z[k])
            self.output[i] = self.z[39]


@numdssi.plugin
class Interleaved(Effect):
    """Complex numbers and frames of two, also in place."""

    def run(self, n):
        frames = np.zeros((n, 2), f32)
        for i in range(n):
            frames[i, 0], frames[i, 1] = self.input[i], 0.5 - self.input[i] ** 2
        z = frames[:, 0] + 1j * frames[:, 1]
        z *= z + (0.25 - 0.5j)
        self.output[:] = z.real / (1 + z.imag**2)
