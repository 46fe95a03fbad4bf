"""A control method in ordinary Python: a sampler that loads any sound file, and plays it from middle C."""

import os

import numpy as np
from numpy.typing import NDArray

import numdssi


@numdssi.plugin(label="sampler", name="Sampler", category="sampler")
class Sampler:
    output = numdssi.AudioOut()
    load = numdssi.FileKey(name="Sample", extensions=("wav", "flac", "aiff", "ogg", "mp3"))

    sample: NDArray[np.float32]
    note: int
    position: float
    speed: float
    level: numdssi.f32
    target: numdssi.f32

    def configure(self, key, value):
        if key != "load":
            return f"unknown key {key!r}"
        import soundfile

        with open(os.path.join(self.project_directory, value), "rb") as file:
            sound, rate = soundfile.read(file, dtype="float32", always_2d=True)
        sound = sound.mean(axis=1)
        if rate != self.sample_rate:
            from scipy.signal import resample_poly

            sound = resample_poly(sound, self.sample_rate, rate)
        self.sample = sound  # both assignments reach the audio code together
        self.position = len(sound)

    def activate(self):
        self.level = self.target = 0.0

    def run_synth(self, n, events):
        for start, end, due in numdssi.segments(n, events):
            for event in due:
                if event.kind == numdssi.NOTE_ON:
                    self.note, self.position = event.note, 0.0
                    self.speed = 2.0 ** ((event.note - 60) / 12)
                    self.level = self.target = event.velocity / 127
                elif event.kind == numdssi.NOTE_OFF and event.note == self.note:
                    self.target = 0.0
                elif event.kind == numdssi.CONTROLLER and event.controller in (120, 123):
                    self.target = 0.0
            for i in range(start, end):
                self.output[i] = 0.0
                whole = int(self.position)
                if whole + 1 < len(self.sample):
                    here, after = self.sample[whole], self.sample[whole + 1]
                    self.output[i] = self.level * (here + (self.position - whole) * (after - here))
                    self.position += self.speed
                self.level += (self.target - self.level) * 200.0 / self.sample_rate
