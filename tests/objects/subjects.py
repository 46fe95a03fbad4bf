"""Baked plugins with control methods, voices and settings."""

import math
import types

import numpy as np
from scipy import signal

import numdssi

settings = types.SimpleNamespace(rate=44100)


class Layer:
    def __init__(self, weights, shape="tanh"):
        self.weights, self.shape, self.last = np.array(weights, float), shape, 0

    def tick(self, x):
        y = self.weights[0] * x + self.weights[-1] * self.last
        self.last = x
        return math.tanh(y) if self.shape == "tanh" else y


class Model:
    def __init__(self, *rows):
        self.layers = [Layer(row) for row in rows]

    def tick(self, x):
        for layer in self.layers:
            x = layer.tick(x)
        return x


@numdssi.plugin(sample_rates=[48000, 44100])
class Amp:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    clock = numdssi.AudioOut()
    latency = numdssi.ControlOut(0, 100)

    def __init__(self, sample_rate):
        self.model, self.gain, self.mode, self.frames, self.steps = Model([1, 0.5], [2, -1]), 1, "normal", 0, 1
        self.sos, self.zi = signal.butter(2, 900, fs=sample_rate, output="sos"), None
        self.pair = np.zeros(2)
        self.first = self.pair[:1]
        self.latency, self.log = 7, []

    def configure(self, key, value):
        self.log.append(key)
        if key == "model":
            self.model = Model(*([float(word) for word in row.split()] for row in value.split(",")))
        elif key == "gain":
            self.gain = float(value)
        elif key == "mode":
            self.mode = value
        elif key == "offset":
            self.pair[0] = float(value)
        elif key == "steps":
            self.steps = eval(value)
        elif key == "rewind":
            self.frames = 0
        elif key == "fail":
            self.gain = 100.0
            self.model.layers[0].weights[:] = 0
            raise ValueError("no")
        return f"{self.frames} {self.log}" if key == "tell" else None

    def run(self, n):
        if self.zi is None:
            self.zi = np.zeros((1, 2))
        filtered, self.zi = signal.sosfilt(self.sos, self.input, zi=self.zi)
        for i in range(n):
            y = self.gain * self.model.tick(filtered[i]) + self.first[0]
            self.output[i] = -y if self.mode == "inverted" else y
            self.clock[i] = self.frames
            self.frames += self.steps
        self.pair[0] *= 0.5


class Envelope:
    def __init__(self, seconds):
        self.level, self.seconds, self.stage = 0, seconds, "off"

    def tick(self):
        if self.stage == "falling":
            self.level -= 1 / (self.seconds * settings.rate)
            if self.level <= 0:
                self.level, self.stage = 0, "off"
        return self.level


class Voice:
    def __init__(self):
        self.phases, self.step, self.envelope = [0, 0], 0, Envelope(0.004)

    def note_on(self, synth, note, velocity):
        self.step = 440 * 2 ** ((note - 69) / 12) / settings.rate
        self.envelope.level, self.envelope.stage = velocity / 127, "held"

    def note_off(self, synth):
        self.envelope.stage = "falling"

    def active(self):
        return self.envelope.stage != "off"

    def tick(self, synth):
        total = 0.0
        for k in range(2):
            self.phases[k] = (self.phases[k] + (k + 1) * self.step) % 1
            total += synth.levels[k] * math.sin(math.tau * self.phases[k])
        return total * self.envelope.tick()


@numdssi.plugin(sample_rates=[48000, 8000])
class Synth:
    output = numdssi.AudioOut()
    voices = numdssi.Voices(Voice, 6)

    def __init__(self, sample_rate):
        settings.rate = sample_rate
        self.levels = signal.get_window("hamming", 3)[:2]

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output)
