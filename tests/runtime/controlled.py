"""Plugins with control methods."""

import os

import numpy as np
from numpy.typing import NDArray

import numdssi


@numdssi.struct
class Tap:
    gain: numdssi.f32 = 1.0
    flag: bool
    line: NDArray[np.float32]

    def load(self, values):
        self.line = np.zeros(len(values))
        self.line[:] = values


@numdssi.struct
class Group:
    tag: np.int16
    taps = numdssi.Bank(Tap, 2)


@numdssi.plugin(label="console")
class Console:
    """Runs the value of a key as Python, and shows its state in its output."""

    output = numdssi.AudioOut()
    knob = numdssi.Control(0.0, 10.0, default=1.0, cc=7)
    steps = numdssi.Integer(0, 5)
    smooth = numdssi.SmoothControl(0.0, 4.0, default=2.0)
    latency = numdssi.ControlOut(0, 1000)
    file = numdssi.FileKey()

    number: float = 0.5
    blocks: int
    array: NDArray[np.float32]
    grid: numdssi.Array[np.int32, 2]
    tap: Tap
    groups = numdssi.Bank(Group, 3)

    def __init__(self, sample_rate):
        self.array = np.ones(3, np.float32)

    def configure(self, key, value):
        if key == "eval":
            return repr(eval(value))
        if key == "return":
            return eval(value)
        if key == "file":
            with open(os.path.join(self.project_directory, value)) as file:
                self.number = float(file.read())
        elif key.startswith("do"):
            exec(value)
        else:
            return f"{key}={value}"

    def get_midi_controller_for_port(self, port):
        return {2: numdssi.cc(9) | numdssi.nrpn(0), 3: "junk"}.get(port)

    def run(self, n):
        self.blocks += 1
        self.output[0] = self.number
        self.output[1] = len(self.array)
        self.output[2] = self.output[3] = 0.0
        for i in range(len(self.array)):
            self.output[2] += self.array[i]
        for i in range(len(self.tap.line)):
            self.output[3] += self.tap.gain * self.tap.line[i]
        self.output[4] = self.grid[1, 0] if len(self.grid) else -1
        for i in range(3):
            for j in range(2):
                tap = self.groups[i].taps[j]
                self.output[5 + 2 * i + j] = tap.gain + 10 * len(tap.line) + 100 * self.groups[i].tag + 1000 * tap.flag
        if len(self.array) == 5:
            self.array[4] += 1.0


@numdssi.plugin(label="swap")
class Swap:
    """Its first output is nonzero if it ever sees parts of two different calls."""

    mixed = numdssi.AudioOut()
    output = numdssi.AudioOut()
    first: NDArray[np.float32]
    second: NDArray[np.int64]
    serial: int
    latest: int
    position: int

    def configure(self, key, value):
        self.serial = int(value)
        self.first = np.full((1 << 23) if key == "large" else 1 + self.serial % 700, self.serial, np.float32)
        self.second = np.full(1 + self.serial % 50, -self.serial)

    def run(self, n):
        self.mixed[:] = 1.0 if self.serial < self.latest else 0.0
        self.output[:] = self.latest = self.serial
        for i in range(n if self.serial else 0):
            self.position = (self.position + 1031) % len(self.first)
            is_whole = self.first[self.position] == self.serial and self.second[-1] == -self.serial
            if not is_whole or len(self.second) != 1 + self.serial % 50:
                self.mixed[i] = 1.0
            self.first[self.position] = self.serial


@numdssi.plugin(label="organ")
class Organ:
    output = numdssi.AudioOut()
    level = numdssi.Control(0.0, 100.0)
    setups: int
    selected: int

    def setup(self):
        self.setups += 1
        self.book = [("One", 1), ("Two", 2)]
        exec(os.environ.get("ORGAN_SETUP", ""))

    def configure(self, key, value):
        self.book = eval(value)

    def get_program(self, index):
        if index < len(self.book):
            return numdssi.Program(3, index, self.book[index][0], {"level": self.book[index][1]})

    def select_program(self, bank, program):
        self.selected = 10 * bank + program

    def run(self, n):
        self.output[:] = self.level + 100 * self.selected + 10000 * self.setups


@numdssi.plugin(label="meter")
class Meter:
    """Counts blocks in the segments that it is given, and plays the second word of the first."""

    output = numdssi.AudioOut()
    words: NDArray[np.int64]
    side: Tap

    def shm_attached(self, segment):
        if segment.name == "side":
            self.side.line = segment.view(np.float32, 2, offset=8)
        elif segment.name == "strided":
            self.words = segment.view(np.int64)[::2]
        else:
            self.words = segment.view(np.int64)
        self.last = segment
        return {"refused": False, "undecided": None}.get(segment.name, True)

    def shm_detach_request(self, segment):
        if segment.name != "sticky":
            self.shm_detach(segment)

    def configure(self, key, value):
        return repr(eval(value))

    def run(self, n):
        self.output[:] = -1.0
        if len(self.words):
            self.words[0] += 1
            self.words[-1] = self.words[0]
            self.output[:] = self.words[1]
        if len(self.side.line):
            self.side.line[0] += 1.0


@numdssi.plugin(label="scope")
class Scope:
    """Leaves detaching to the toolkit."""

    output = numdssi.AudioOut()
    words: NDArray[np.int64]

    def shm_attached(self, segment):
        self.words = segment.view(np.int64)
        return True

    def run(self, n):
        self.output[:] = len(self.words)
        for i in range(0, len(self.words), 512):
            self.words[i] += 1


@numdssi.plugin(label="plain")
class Plain:
    output = numdssi.AudioOut()

    def run(self, n):
        self.output[:] = 1.0
