"""Every control method, every kind of state, a window of its own and a generated one."""

import os

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import dsp
from numdssi.ui import Ring, WindowScript


@numdssi.struct
class Pipe:
    level: numdssi.f32 = 1.0
    is_open: bool


@numdssi.plugin(label="organ", name="Organ")
class Organ:
    """Writes `base + gain * table + the open pipes`."""

    output = numdssi.AudioOut()
    gain = numdssi.Control(0.0, 4.0, default=1.0)
    load = numdssi.FileKey(extensions=("txt",))

    base: float
    table: NDArray[np.float32]
    pipes = numdssi.Bank(Pipe, 3)

    def setup(self):
        self.base, self.names = dsp.db_to_gain(40.0), ["Soft"]

    def configure(self, key, value):
        if key == "load":
            self.table = np.loadtxt(os.path.join(self.project_directory, value))
        elif key == "open":
            self.pipes[int(value)].level, self.pipes[int(value)].is_open = 1000 * self.pipes[0].level, True
        elif key == "program":
            self.names.append(value)
        else:
            return f"unknown key {key!r}"

    def get_program(self, index):
        if index < len(self.names):
            return numdssi.Program(0, index, self.names[index], {"gain": 2.0 + index})

    def get_midi_controller_for_port(self, port):
        return numdssi.cc(7)

    def run_synth(self, n, events):
        for i in range(n):
            self.output[i] = self.base + (self.gain * self.table[i] if i < len(self.table) else 0.0)
            for pipe in self.pipes:
                self.output[i] += pipe.level if pipe.is_open else 0.0


@numdssi.plugin(label="tap", name="Tap")
class Tap:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    window = WindowScript("tap_window.py")
    ring: Ring

    def shm_attached(self, segment):
        return self.ring.attach(segment)

    def run(self, n):
        self.output[:] = self.input
        self.ring.write(self.input)
