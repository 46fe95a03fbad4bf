"""Voices that take each of the vectoriser's paths. Each is compared with itself run as plain Python."""

import math

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

TABLES = np.sin(np.outer([1, 2, 3], np.linspace(0, 2 * np.pi, 65))).astype(f32)


@numdssi.struct
class Gate:
    stage: int
    level: f32

    def tick(self):
        if self.stage == 1:
            self.level += 1 / 32
            if self.level >= 1.0:
                self.stage = 2
        elif self.stage == 3:
            self.level -= 1 / 128
            if self.level <= 0.0:
                self.stage = 0
        return self.level


class Note:
    """Its numbers are exact in binary, so that no rounding can move the end of a stage."""

    gate: Gate
    phase: f32
    step: f32

    def note_on(self, synth, note, velocity):
        self.gate.stage, self.gate.level = 1, 0.0
        self.phase, self.step = 0.0, note / 2048

    def note_off(self, synth):
        self.gate.stage = 3

    def active(self):
        return self.gate.stage != 0

    def advance(self):
        self.phase = (self.phase + self.step) % 1.0
        return self.gate.tick()


class Synth:
    output = numdssi.AudioOut()
    knob = numdssi.SmoothControl(0.0, 1.0, default=0.5)
    partials = numdssi.Integer(0, 5, default=3)

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output)


@numdssi.struct
class Expressive(Note):
    low: f32

    def tick(self, synth):
        level = self.advance()
        x = math.sin(math.tau * self.phase) if self.midi.note % 2 else 2.0 * self.phase - 1.0
        self.low += 0.3 * (x - self.low)
        midi = self.midi
        # An idle voice has no step, and would give NaN.
        y = self.step / self.step * level * math.tanh(self.low + midi.bend + midi.modulation - midi.pressure)
        return y * synth.knob[midi.frame], y * midi.velocity / 127


@numdssi.plugin
class Stereo(Synth):
    right = numdssi.AudioOut()
    voices = numdssi.Voices(Expressive, 19)

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output, self.right)


@numdssi.struct
class Operator:
    phase: f32


@numdssi.struct
class Tables(Note):
    operators = numdssi.Bank(Operator, 3)

    def tick(self, synth):
        level, total = self.advance(), 0.0
        for k, operator in enumerate(self.operators):
            operator.phase = (operator.phase + (k + 1) * self.step) % 1.0
            place = operator.phase * 64
            a, b = TABLES[self.midi.note % 3, int(place)], TABLES[self.midi.note % 3, int(place) + 1]
            total += a + (place - int(place)) * (b - a)
        for k in range(synth.partials):
            total += math.sin(k * self.phase)
        return level * total


@numdssi.plugin
class Additive(Synth):
    voices = numdssi.Voices(Tables, 5)


@numdssi.struct
class String(Note):
    line: NDArray[f32]
    memory: NDArray[f32] = np.zeros(2)
    position: int
    period: int = 1

    def __init__(self, sample_rate):
        self.line = np.zeros(80, f32)

    def note_on(self, synth, note, velocity):
        super().note_on(synth, note, velocity)
        self.period, self.position = 1 + note % 13 * 6, 0
        for k in range(self.period):
            self.line[k] = math.sin(f32(k * k))

    def tick(self, synth):
        following = (self.position + 1) % self.period
        self.line[self.position] = 0.5 * (self.line[self.position] + self.memory[1])
        self.memory[1] = self.line[following]
        self.position = following
        return self.advance() * self.memory[1]


@numdssi.plugin
class Plucked(Synth):
    voices = numdssi.Voices(String, 33)


@numdssi.struct
class Awkward(Note):
    history: NDArray[f32] = np.zeros(40)

    def tick(self, synth):
        level = self.advance()
        if self.phase < self.step:
            for k in range(self.midi.note % 40):
                self.history[k] += 0.01
        return level * self.history[3]


@numdssi.plugin
class Detouring(Synth):
    voices = numdssi.Voices(Awkward, 8)
