"""MIDI and programs: a monophonic synth."""

import numdssi
from numdssi import dsp


@numdssi.plugin(label="mono", name="Mono Synth")
class Mono:
    output = numdssi.AudioOut()
    brightness = numdssi.Control(0.0, 4.0, default=1.0, cc=74)
    release = numdssi.Control(0.01, 1.0, default=0.1, log=True, unit="s")

    programs = [
        numdssi.Program(0, 0, "Round", {"brightness": 1.0, "release": 0.1}),
        numdssi.Program(0, 1, "Flute", {"brightness": 0.2, "release": 0.3}),
        numdssi.Program(0, 2, "Buzz", {"brightness": 3.5, "release": 0.03}),
    ]

    note: int
    level: numdssi.f32
    target: numdssi.f32
    carrier: dsp.Sine
    modulator: dsp.Sine

    def activate(self):
        self.note = self.level = self.target = 0
        self.carrier.reset()
        self.modulator.reset()

    def run_synth(self, n, events):
        for start, end, due in numdssi.segments(n, events):
            for event in due:
                is_panic = event.kind == numdssi.CONTROLLER and event.controller in (120, 123)
                if event.kind == numdssi.NOTE_ON:
                    self.note = event.note
                    self.target = 0.4 * event.velocity / 127
                elif is_panic or (event.kind == numdssi.NOTE_OFF and event.note == self.note):
                    self.target = 0.0
            hz = dsp.note_to_hz(self.note)
            glide = 7.0 / ((0.02 if self.target > 0.0 else self.release) * self.sample_rate)
            for i in range(start, end):
                self.level += glide * (self.target - self.level)
                self.output[i] = self.level * self.carrier.tick(hz, self.brightness * self.modulator.tick(hz))
