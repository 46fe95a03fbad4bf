"""An additive organ in float64: eight drawbars for each voice, under a one-pole envelope."""

import numpy as np

import numdssi

VOICES = 32
HARMONICS = np.array([1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0])
DRAWBARS = np.array([0.8, 0.6, 0.5, 0.3, 0.1, 0.2, 0.15, 0.05])


class Pipe:
    def __init__(self):
        self.angle = 0.0
        self.omega = 0.0
        self.level = 0.0
        self.target = 0.0

    def note_on(self, organ, note, velocity):
        self.omega = 2 * np.pi * 440.0 * 2 ** ((note - 69) / 12) / organ.sample_rate
        self.angle = 0.0
        self.level = 0.0
        self.target = 0.1 * velocity / 127

    def note_off(self, organ):
        self.target = 0.0

    def active(self):
        return self.target > 0 or self.level > 1e-5

    def tick(self, organ):
        self.angle = (self.angle + self.omega) % (2 * np.pi)
        self.level += (self.target - self.level) / (organ.swell * organ.sample_rate)
        return self.level * np.sum(DRAWBARS * np.sin(HARMONICS * self.angle))


@numdssi.plugin(label="organ")
class Organ:
    output = numdssi.AudioOut()
    swell = numdssi.Control(0.001, 1.0, default=0.01, unit="s")
    voices = numdssi.Voices(Pipe, VOICES)

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output)
