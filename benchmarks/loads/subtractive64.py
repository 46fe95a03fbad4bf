"""The subtractive synth, with its state as plain `float`, which is float64."""

import math

from envelope64 import Envelope, Shape

import numdssi

BENCHMARK = {"faust": "subtractive", "double": True}
VOICES = 32


@numdssi.struct
class Saw:
    phase: float
    step: float

    def tick(self):
        self.phase = (self.phase + self.step) % 1.0
        y = 2.0 * self.phase - 1.0
        if self.phase < self.step:  # a polynomial rounds off each side of the jump
            t = self.phase / self.step - 1.0
            y += t * t
        elif self.phase > 1.0 - self.step:
            t = (self.phase - 1.0) / self.step + 1.0
            y -= t * t
        return y


@numdssi.struct
class Filter:
    low: float
    band: float

    def tick(self, x, frequency, damping):
        self.low += frequency * self.band
        self.band += frequency * (x - self.low - damping * self.band)
        return self.low


@numdssi.struct
class Voice:
    saw: Saw
    filter: Filter
    envelope: Envelope
    gain: float

    def note_on(self, synth, note, velocity):
        self.saw.step = 440.0 * 2.0 ** ((note - 69) / 12) / synth.sample_rate
        self.saw.phase = self.filter.low = self.filter.band = 0.0
        self.gain = 0.1 * velocity / 127
        self.envelope.start()

    def note_off(self, synth):
        self.envelope.stop()

    def active(self):
        return self.envelope.active()

    def tick(self, synth):
        level = self.envelope.tick(synth.shape)
        y = self.filter.tick(self.saw.tick(), synth.frequency * (1.0 + 2.0 * level), synth.damping)
        return self.gain * level * math.tanh(synth.drive * y)


@numdssi.plugin(label="subtractive64")
class Subtractive:
    output = numdssi.AudioOut()
    attack = numdssi.Control(0.001, 2.0, default=0.0053, unit="s")
    decay = numdssi.Control(0.001, 2.0, default=0.1, unit="s")
    sustain = numdssi.Control(0.0, 1.0, default=0.6)
    release = numdssi.Control(0.001, 2.0, default=0.02, unit="s")
    cutoff = numdssi.Control(50.0, 2000.0, default=1000.0, unit="Hz")
    damping = numdssi.Control(0.1, 1.0, default=0.5)
    drive = numdssi.Control(0.5, 8.0, default=1.5)

    shape: Shape
    frequency: float
    voices = numdssi.Voices(Voice, VOICES)

    def run_synth(self, n, events):
        self.shape.set(self.attack, self.decay, self.sustain, self.release)
        self.frequency = math.tau * self.cutoff / self.sample_rate
        self.voices.render(self, events, self.output)
