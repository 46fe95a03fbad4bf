"""Plugins that use every part of the run time, for comparing the ways of running them."""

import numpy as np
from numpy.typing import NDArray

import numdssi


@numdssi.plugin
class Mirror:
    """Writes what it is told, so that any difference in that shows."""

    input = numdssi.AudioIn()
    knobs = numdssi.AudioOut()
    glide = numdssi.AudioOut()
    heard = numdssi.AudioOut()
    gain = numdssi.Control(-2.0, 2.0, default=0.3, unit="x", cc=7)
    smooth = numdssi.SmoothControl(0.1, 1.0, default=0.7, seconds=0.01, cc=8)
    wave = numdssi.Choice("Saw", "Square wave", "4:1", "1", default="Square wave")
    steps = numdssi.Integer(-3, 5, default=2, nrpn=5)
    mute = numdssi.Toggle()
    corner = numdssi.Control(0.0, 0.5, default=0.1, per_sample_rate=True)
    blocks = numdssi.ControlOut(0.0, 1e6)

    programs = [numdssi.Program(0, 1, "Loud", {"gain": 2.0, "smooth": 0.2, "wave": "Saw"})]

    activations: int
    selected: int

    def activate(self):
        self.activations += 1

    def select_program(self, bank, program):
        self.selected += program

    def run_synth(self, n, events):
        self.blocks += 1
        total = self.wave + 4 * self.steps + 64 * self.mute + 128 * self.activations + 1024 * self.selected
        for i in range(n):
            self.knobs[i] = self.gain * self.input[i] if i % 3 == 0 else self.corner if i % 3 == 1 else total
        self.glide[:] = self.smooth
        self.heard[:] = 0.0
        for event in events:
            note = event.kind + 7 * event.channel + 11 * event.note + 13 * event.velocity
            self.heard[event.frame] += note + 17 * event.controller + 19 * event.value


@numdssi.plugin
class Table:
    output = numdssi.AudioOut()
    level = numdssi.SmoothControl(0.0, 1.0, default=0.75)

    values: NDArray[np.float32]
    offset: float

    def setup(self):
        self.values = np.array([self.level, 0.5])

    def configure(self, key, value):
        self.offset += 1.0
        self.values[0] = 9.0
        if key == "refuse":
            return "not today"
        self.values = np.array([float(each) for each in value.split()])

    def get_program(self, index):
        if index < len(self.values):
            return numdssi.Program(1, index, f"Step {index}", {"level": index / 8})

    def get_midi_controller_for_port(self, port):
        return numdssi.cc(9)

    def run(self, n):
        for i in range(n):
            self.output[i] = self.offset + self.level[i] * self.values[i % len(self.values)]


@numdssi.plugin
class Ring:
    """A resonance that fades into a steady hiss on an offset."""

    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    reach = numdssi.Integer(0, 1)

    level: float

    def activate(self):
        self.level = 0.0
        if self.sample_rate == 96000:
            raise ValueError("not at this rate")

    def run(self, n):
        for i in range(n):
            self.level = self.input[i + self.reach] - 0.9999 * self.level  # the fault
            self.output[i] = self.level + 0.01 + 1e-4 * np.random.random()
