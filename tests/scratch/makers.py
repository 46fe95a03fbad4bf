"""Plugins whose audio code makes arrays."""

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32


def halve(block):
    result = np.zeros(len(block))
    for i in range(len(block)):
        result[i] = 0.5 * block[i]
    return result


class Effect:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()


@numdssi.plugin
class Chain(Effect):
    """Each of these assignments could overlap, and once had 32 KB of stack for that."""

    a: NDArray[f32] = np.zeros(1024)
    b: NDArray[f32] = np.zeros(1024)
    past: numdssi.Array[f32, 2] = np.zeros((8, 4096))

    def clip(self, n):
        self.a[:n] = np.tanh(self.b[:n])

    def stage(self, n):
        self.b[:n] = 2 * self.a[:n]
        self.clip(n)

    def run(self, n):
        self.b[:n] = self.input + 0.1
        self.a[:n] = 2 * self.b[:n]
        self.stage(n)
        self.past[:, :-n] = self.past[:, n:]
        self.past[:, -n:] = self.a[:n]
        self.output[:] = self.past[3, -n - 5 : -5]


@numdssi.plugin
class Mover(Effect):
    line: NDArray[np.float64] = np.linspace(0, 1, 3000)
    now: NDArray[np.float64] = np.ones(4)
    before: NDArray[np.float64] = np.zeros(4)

    def configure(self, key, value):
        self.line = np.full(int(value), 0.25)

    def run(self, n):
        self.now, self.before = self.before, self.now
        joined = np.empty(len(self.line) + n)
        joined[:-n], joined[-n:] = self.line, halve(self.input)
        self.line = joined[n:]
        self.output[:] = joined[:n] + self.now[0] * 0.125


@numdssi.plugin(scratch=100_000)
class Greedy(Effect):
    size = numdssi.Integer(1, 100_000, default=10)
    kept: NDArray[np.float64] = np.zeros(1)

    def run(self, n):
        first = np.ones(self.size)
        self.kept = self.kept + first[0]
        second = np.ones(self.size)  # runs out
        self.output[:] = first[-1] + second[0] - second[-1] + self.kept[0]


@numdssi.struct
class Voice:
    on: bool
    modes: NDArray[np.float64] = np.zeros(3)

    def note_on(self, synth, note, velocity):
        self.on, self.modes = True, np.arange(note % 5 + 1) * 0.01

    def note_off(self, synth):
        self.on = False

    def active(self):
        return self.on

    def tick(self, synth):
        self.modes = np.cos(self.modes) * 0.1
        return self.modes.sum() * self.sample_rate / 48000


@numdssi.plugin
class Singer:
    output = numdssi.AudioOut()
    voices = numdssi.Voices(Voice, 16)

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output)
