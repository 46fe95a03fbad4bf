"""Plugins whose outputs show what an adapter gave them."""

import numpy as np
from numpy.typing import NDArray

import numdssi

AWKWARD = 'a "quote" \\ \n """ > . <urn:x> a <urn:y> . # %s %n ü 🎹'


@numdssi.plugin(label="spy", maker="Some: One")
class Spy:
    """Writes each event at its frame."""

    what = numdssi.AudioOut()
    amount = numdssi.AudioOut()

    def run_synth(self, n, events):
        self.what[:] = 0.0
        self.amount[:] = 0.0
        for event in events:
            self.what[event.frame] += 1 + event.kind + 8 * event.channel + 128 * (event.note + event.controller)
            self.amount[event.frame] += event.velocity + event.value


@numdssi.plugin(label="panel", uri="https://example.org/plugins#panel")
class Panel:
    """Controls that MIDI and programs move."""

    first = numdssi.AudioOut()
    second = numdssi.AudioOut()
    level = numdssi.Control(1.0, 100.0, default=7.3, log=True, cc=74, nrpn=300)
    steps = numdssi.Integer(-2, 5, default=1, cc=74)
    corner = numdssi.Control(0.0, 0.5, default=0.1, per_sample_rate=True)
    count = numdssi.ControlOut(0.0, 10.0)
    programs = [
        numdssi.Program(0, 0, "Low", {"level": 2.0}),
        numdssi.Program(0, 1, AWKWARD, {"level": 50.0, "steps": 4}),
        numdssi.Program(130, 5, "Far", {"level": 3.0, "corner": 1200.0}),
    ]
    chosen: int

    def select_program(self, bank, program):
        self.chosen = 1 + bank + program

    def run_synth(self, n, events):
        self.first[:] = self.level
        self.second[:] = self.steps + 100 * self.chosen + 1000 * (self.corner - 0.1 * self.sample_rate < -100)
        for event in events:
            self.count += 1
            self.second[event.frame] += 0.5


@numdssi.plugin(label="knobs", name=AWKWARD * 4, maker=AWKWARD, copyright=AWKWARD, uri="urn:example:knobs")
class Knobs:
    """Writes its controls at the start of the block, and one of them from there on."""

    input = numdssi.AudioIn(name=AWKWARD)
    output = numdssi.AudioOut()
    cutoff = numdssi.Control(20.0, 20000.0, default=1234.56, log=True, unit="Hz", cc=74)
    größe = numdssi.Control(-1.0, 2.0, default=1e-7, unit=AWKWARD, name=AWKWARD * 4)
    voices = numdssi.Integer(-3, 12, default=5)
    wave = numdssi.Choice("saw", AWKWARD, "1", default=1)
    bright = numdssi.Toggle(default=True)
    corner = numdssi.Control(0.0, 0.5, default=0.1, per_sample_rate=True)
    glide = numdssi.SmoothControl(0.0, 1.0, default=0.3)

    def run(self, n):
        self.output[:] = self.cutoff
        if n > 200:
            self.output[1], self.output[2], self.output[3] = self.größe, self.voices, self.wave
            self.output[4], self.output[5], self.output[6] = self.bright, self.corner, self.glide[6]


@numdssi.plugin(label="late", uri="urn:uuid:01234567-89AB-cdef-0123-456789abcdef")
class Late:
    """Knows its latency only when it runs, and has no `activate` to forget a trial run with."""

    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    lag = numdssi.Integer(1, 255, default=64)
    latency = numdssi.ControlOut(0, 255)
    line: NDArray[np.float32]
    age: int

    def __init__(self, sample_rate):
        self.line = np.zeros(256, np.float32)

    def run(self, n):
        self.latency = self.lag
        for i in range(n):
            self.line[self.age % 256] = self.input[i] + (self.age == 0)
            self.output[i] = self.line[(self.age - self.lag) % 256]
            self.age += 1


@numdssi.plugin(label="ducker")
class Ducker:
    left_in = numdssi.AudioIn()
    sidechain = numdssi.AudioIn()
    right_in = numdssi.AudioIn()
    left = numdssi.AudioOut()
    right = numdssi.AudioOut()
    monitor = numdssi.AudioOut()

    def run(self, n):
        self.left[:] = self.right_in - self.sidechain
        self.right[:] = self.left_in - self.sidechain
        self.monitor[:] = self.sidechain


@numdssi.plugin(label="faulty")
class Faulty:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    reach = numdssi.Integer(0, 100000)

    def __init__(self, sample_rate):
        if sample_rate == 12345:
            raise ValueError("not at this rate")

    def run(self, n):
        self.output[:] = 1.0
        self.output[self.reach] = 1.0


@numdssi.plugin(label="keyed")
class Keyed:
    """Its output is the number in a file, plus another key's, plus a control."""

    output = numdssi.AudioOut()
    trim = numdssi.Control(0.0, 1.0)
    load = numdssi.FileKey(name=AWKWARD)
    loaded: numdssi.f32
    offset: numdssi.f32

    def configure(self, key, value):
        if key == "load":
            with open(value) as file:
                self.loaded = float(file.read())
        else:
            self.offset = float(value)

    def get_program(self, index):
        if index < self.loaded:
            return numdssi.Program(0, index, f"Nº {index}", {"trim": 0.5 ** (index + 1)})

    def get_midi_controller_for_port(self, port):
        return numdssi.cc(20)

    def run_synth(self, n, events):
        self.output[:] = self.loaded + self.offset + self.trim
