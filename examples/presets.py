"""Programs from a file: an organ whose registrations are read from JSON, such as presets.json."""

import json
import math
import os

import numdssi


@numdssi.plugin(label="presets", name="Preset Organ")
class Organ:
    output = numdssi.AudioOut()
    fundamental = numdssi.Control(0.0, 1.0, default=1.0)
    octave = numdssi.Control(0.0, 1.0, default=0.0)
    twelfth = numdssi.Control(0.0, 1.0, default=0.0)
    presets = numdssi.FileKey(extensions=("json",))

    note: int
    phase: numdssi.f32
    step: numdssi.f32

    def setup(self):
        self.book = []  # not declared, so it stays in Python

    def configure(self, key, value):
        if key != "presets":
            return f"unknown key {key!r}"
        with open(os.path.join(self.project_directory, value), "rb") as file:
            self.book = list(json.load(file).items())

    def get_program(self, index):
        if index < len(self.book):
            name, values = self.book[index]
            return numdssi.Program(0, index, name, values)

    def activate(self):
        self.phase = self.step = 0.0

    def run_synth(self, n, events):
        for start, end, due in numdssi.segments(n, events):
            for event in due:
                if event.kind == numdssi.NOTE_ON:
                    self.note = event.note
                    self.step = 440.0 * 2.0 ** ((event.note - 69) / 12) / self.sample_rate
                elif event.kind == numdssi.NOTE_OFF and event.note == self.note:
                    self.phase = self.step = 0.0
                elif event.kind == numdssi.CONTROLLER and event.controller in (120, 123):
                    self.phase = self.step = 0.0
            for i in range(start, end):
                self.phase = (self.phase + self.step) % 1.0
                angle = math.tau * self.phase
                upper = self.octave * math.sin(2 * angle) + self.twelfth * math.sin(3 * angle)
                self.output[i] = 0.2 * (self.fundamental * math.sin(angle) + upper)
