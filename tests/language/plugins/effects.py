"""Ports, noise, faults and allocation, in a whole library."""

import random

import numpy as np
from numpy.typing import NDArray

import numdssi

TABLE = np.sqrt(np.arange(600_000))


@numdssi.plugin
class Ports:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    gain = numdssi.Control(-2.0, 2.0, default=0.5)
    cutoff = numdssi.Control(0.0, 0.5, default=0.25, per_sample_rate=True)
    glide = numdssi.SmoothControl(0.0, 1.0, default=0.75)
    steps = numdssi.Integer(-8, 8, default=-3)
    wave = numdssi.Choice("saw", "square", "sine", default="sine")
    invert = numdssi.Toggle(default=True)
    latency = numdssi.ControlOut(0, 100)
    programs = [numdssi.Program(1, 2, "Flat", {"wave": "saw", "invert": False, "steps": 7})]
    selected: int

    def select_program(self, bank, program):
        self.selected = 10 * bank + program

    def run(self, n):
        self.output[:8] = self.gain, self.cutoff, self.glide[-1], self.steps // 2, self.wave, not self.invert, n, 0
        self.output[8:] = self.input[8:] + TABLE[-1] + self.selected
        self.latency += 1


@numdssi.plugin
class Noise:
    uniform = numdssi.AudioOut()
    normal = numdssi.AudioOut()
    dice = numdssi.AudioOut()
    stored = numdssi.AudioOut()
    seed = numdssi.Integer(0, 9)
    table: numdssi.Array[np.float32, 2]

    def __init__(self):
        self.table = np.random.rand(2, 512) + np.random.randn(2, 512) * 0

    def activate(self):
        if self.seed:
            np.random.seed(self.seed)

    def run(self, n):
        self.uniform[:] = np.random.uniform(-1, 1, n)
        for i in range(n):
            self.normal[i] = random.gauss(mu=1.0, sigma=2.0)
            self.dice[i] = random.randint(1, 6)
        self.stored[:] = self.table.ravel()[:n]


@numdssi.plugin
class Faulty:
    output = numdssi.AudioOut()
    place = numdssi.Integer(0, 9)

    def run(self, n):
        self.output[:] = 1.0
        self.output[0] = (2.0, 3.0)[self.place]  # the fault


@numdssi.struct
class Tap:
    samples: NDArray[np.float32] = [1.0, 2.0]

    def __init__(self):
        self.samples = np.concatenate([self.samples, np.linspace(0, 1, 8)]).reshape(2, 5)[1]


def ramp(count):
    for each in np.arange(count):
        yield 2 * each


@numdssi.plugin
class Allocating:
    output = numdssi.AudioOut()
    taps = numdssi.Bank(Tap, 3)
    first: NDArray[np.float32]
    second: NDArray[np.float32]
    listed: NDArray[np.float64]

    def __init__(self, sample_rate):
        print(f"rate {sample_rate}, half", 0.5, end="!\n", flush=True) if sample_rate == 12345 else None
        self.first = self.second = np.ones(64, np.float32)
        self.first = np.where(self.first > 0, self.first * 2, 0)[::2]
        self.first[:] = self.first[::-1] + np.diff(np.arange(33))
        self.listed = [each * 0.5 for each in ramp(5) if each]
        self.listed = sum(np.sin(k * self.listed) for k in range(1, 4))
        self.taps[0].samples, self.taps[1].samples = self.taps[1].samples, self.second[3:9]

    def activate(self):
        spare, values = np.clip(self.second * 3, a_min=0, a_max=None), [0.5] * 9
        self.second = spare.copy()
        for each in values:
            self.spoil(spare[spare > each])

    def spoil(self, array):
        self.first[:] = np.cumsum(array) * array  # the lengths differ, while several arrays are held

    def run(self, n):
        self.output[:] = self.first[0]
