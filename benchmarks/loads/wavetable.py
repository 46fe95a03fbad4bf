"""A wavetable synth: a band-limited table for each octave, read between its samples."""

import numpy as np
from envelope import Envelope, Shape

import numdssi
from numdssi import f32

VOICES = 32
SIZE = 2048
ANGLES = 2 * np.pi * np.arange(SIZE + 1) / SIZE
TABLES = np.array([sum(np.sin(k * ANGLES) / k for k in range(1, (64 >> octave) + 1)) for octave in range(6)], f32)


@numdssi.struct
class Voice:
    phase: f32
    step: f32
    octave: int
    envelope: Envelope
    gain: f32

    def note_on(self, synth, note, velocity):
        self.phase = 0.0
        self.step = 440.0 * 2.0 ** ((note - 69) / 12) / synth.sample_rate
        self.octave = min(max(note // 12 - 3, 0), 5)
        self.gain = 0.1 * velocity / 127
        self.envelope.start()

    def note_off(self, synth):
        self.envelope.stop()

    def active(self):
        return self.envelope.active()

    def tick(self, synth):
        self.phase = (self.phase + self.step) % 1.0
        position = self.phase * SIZE
        index = int(position)
        a = TABLES[self.octave, index]
        b = TABLES[self.octave, index + 1]
        return self.gain * self.envelope.tick(synth.shape) * (a + (position - index) * (b - a))


@numdssi.plugin(label="wavetable")
class Wavetable:
    output = numdssi.AudioOut()
    attack = numdssi.Control(0.001, 2.0, default=0.0053, unit="s")
    decay = numdssi.Control(0.001, 2.0, default=0.1, unit="s")
    sustain = numdssi.Control(0.0, 1.0, default=0.6)
    release = numdssi.Control(0.001, 2.0, default=0.02, unit="s")

    shape: Shape
    voices = numdssi.Voices(Voice, VOICES)

    def run_synth(self, n, events):
        self.shape.set(self.attack, self.decay, self.sustain, self.release)
        self.voices.render(self, events, self.output)
