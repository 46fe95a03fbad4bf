"""Filters in the surroundings that a scan has to cope with. Each output is one case."""

import math

import numpy as np
from scipy import signal

import numdssi

B, A = signal.butter(2, 0.02)
SOS = signal.butter(6, 0.05, output="sos")


@numdssi.plugin(label="surroundings")
class Surroundings:
    input = numdssi.AudioIn()
    segments = numdssi.AudioOut()
    channels = numdssi.AudioOut()
    echo = numdssi.AudioOut()
    clearing = numdssi.AudioOut()
    peeled = numdssi.AudioOut()
    stepped = numdssi.AudioOut()
    quantised = numdssi.AudioOut()
    interrupted = numdssi.AudioOut()
    delay = numdssi.Control(1, 200, default=70)
    clear = numdssi.Toggle()

    clock: int
    position: int
    level: numdssi.f32
    low: numdssi.f32
    held: numdssi.f32
    first: numdssi.f32
    ramp: numdssi.f32
    coarse: numdssi.f32
    dull: numdssi.f32

    def __init__(self, sample_rate):
        self.bands = np.zeros(40, np.float32)
        self.line = np.zeros(211, np.float32)
        self.marks = np.zeros(100, np.float32)
        self.table = np.arange(8).astype(np.float32)

    def run(self, n):
        start = 0
        while start < n:  # a new coefficient every 50 frames, wherever the block starts
            end = min(n, start + 50 - self.clock % 50)
            k = 0.01 * (1 + self.clock // 50 % 3)
            for i in range(start, end):  # scanned
                self.level += k * (self.input[i] - self.level)
                self.segments[i] = self.level
            self.clock += end - start
            start = end

        self.channels[:] = 0
        for band in range(len(self.bands)):  # more filters than there are memos
            for i in range(n):  # scanned
                self.bands[band] += 0.01 * (band + 1) * (self.input[i] - self.bands[band])
                self.channels[i] += self.bands[band]

        for i in range(n):  # scanned
            self.low += 0.3 * (self.line[(self.position - int(self.delay)) % 211] - self.low)
            self.line[self.position] = self.input[i] + 0.8 * self.low
            self.position = (self.position + 1) % 211
            self.echo[i] = self.low

        if self.clear:
            self.held = 0.5
        for i in range(n):  # scanned
            self.held += 0.02 * (self.input[i] - self.held)
            self.clearing[i] = self.held

        self.first += 0.02 * (self.input[0] - self.first)
        self.peeled[0] = self.first
        for i in range(1, n):  # left: other code also works out its state
            self.first += 0.02 * (self.input[i] - self.first)
            self.peeled[i] = self.first

        for i in range(n):  # left: its last bit could matter
            self.ramp += 0.05 * (1.0 - self.ramp)
            self.stepped[i] = self.table[int(8 * self.ramp)] + math.sqrt(1.0 - self.ramp)

        for i in range(n):  # it rounds to eighths on purpose
            self.coarse = (0.5 * self.coarse + self.input[i] + 1572864.0) - 1572864.0
            self.quantised[i] = self.coarse

        for i in range(n):  # left: may leave some samples to scalar code
            self.dull += 0.1 * (self.input[i] - self.dull)
            self.interrupted[i] = self.dull
            if self.input[i] > 0.99:
                self.marks[:] = self.dull


@numdssi.plugin(label="scipy")
class Routines:
    input = numdssi.AudioIn()
    second_order = numdssi.AudioOut()
    sections = numdssi.AudioOut()

    def __init__(self, sample_rate):
        self.zi = np.zeros(2)
        self.states = np.zeros((len(SOS), 2))

    def run(self, n):
        self.second_order[:], self.zi = signal.lfilter(B, A, self.input, zi=self.zi)  # scanned
        self.sections[:], self.states = signal.sosfilt(SOS, self.input, zi=self.states)  # scanned
