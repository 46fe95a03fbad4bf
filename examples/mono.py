"""MIDI and programs: a monophonic synth."""

import math

import numdssi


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
    phase: numdssi.f32
    step: numdssi.f32
    level: numdssi.f32
    target: numdssi.f32

    def activate(self):
        self.phase = self.step = self.level = self.target = 0.0

    def run_synth(self, n, events):
        for start, end, due in numdssi.segments(n, events):
            for event in due:
                if event.kind == numdssi.NOTE_ON:
                    self.note = event.note
                    self.step = 440.0 * 2.0 ** ((event.note - 69) / 12) / self.sample_rate
                    self.target = 0.4 * event.velocity / 127
                elif event.kind == numdssi.NOTE_OFF and event.note == self.note:
                    self.target = 0.0
                elif event.kind == numdssi.CONTROLLER and event.controller in (120, 123):  # the panic button
                    self.target = 0.0
            glide = 7.0 / ((0.02 if self.target > 0.0 else self.release) * self.sample_rate)
            for i in range(start, end):
                self.level += glide * (self.target - self.level)
                self.phase = (self.phase + self.step) % 1.0
                angle = math.tau * self.phase
                self.output[i] = self.level * math.sin(angle + self.brightness * math.sin(angle))
