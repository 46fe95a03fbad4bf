"""The FM synth, with its state as plain `float`, which is float64."""

import math

from envelope64 import Envelope, Shape

import numdssi

BENCHMARK = {"faust": "fm", "double": True}
VOICES = 32


@numdssi.struct
class Operator:
    phase: float
    step: float
    envelope: Envelope

    def start(self, step):
        self.phase = 0.0
        self.step = step
        self.envelope.start()

    def tick(self, shape, bend):
        self.phase = (self.phase + self.step) % 1.0
        return self.envelope.tick(shape) * math.sin(math.tau * self.phase + bend)


@numdssi.struct
class Voice:
    carrier: Operator
    modulator: Operator
    gain: float

    def note_on(self, synth, note, velocity):
        self.carrier.start(440.0 * 2.0 ** ((note - 69) / 12) / synth.sample_rate)
        self.modulator.start(self.carrier.step * synth.ratio)
        self.gain = 0.1 * velocity / 127

    def note_off(self, synth):
        self.carrier.envelope.stop()
        self.modulator.envelope.stop()

    def active(self):
        return self.carrier.envelope.active()

    def tick(self, synth):
        bend = synth.index * self.modulator.tick(synth.brightness, 0.0)
        return self.gain * self.carrier.tick(synth.loudness, bend)


@numdssi.plugin(label="fm64")
class Fm:
    output = numdssi.AudioOut()
    attack = numdssi.Control(0.001, 2.0, default=0.0053, unit="s")
    decay = numdssi.Control(0.001, 2.0, default=0.1, unit="s")
    sustain = numdssi.Control(0.0, 1.0, default=0.6)
    release = numdssi.Control(0.001, 2.0, default=0.02, unit="s")
    ratio = numdssi.Control(0.5, 8.0, default=2.0)
    index = numdssi.Control(0.0, 10.0, default=3.0)

    loudness: Shape
    brightness: Shape
    voices = numdssi.Voices(Voice, VOICES)

    def run_synth(self, n, events):
        self.loudness.set(self.attack, self.decay, self.sustain, self.release)
        self.brightness.set(self.attack, 0.5 * self.decay, 0.5 * self.sustain, self.release)
        self.voices.render(self, events, self.output)
