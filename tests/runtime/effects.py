"""Plugins that show what the run time gives them."""

import numpy as np
from numpy.typing import NDArray

import numdssi


@numdssi.plugin(label="cross")
class Cross:
    """Goes wrong if an output shares memory with any other port."""

    a = numdssi.AudioIn()
    b = numdssi.AudioIn()
    x = numdssi.AudioOut()
    y = numdssi.AudioOut()
    z = numdssi.AudioOut()

    def run(self, n):
        self.x[:] = 1.0
        self.y[:] = 2.0
        self.z[:] = 3.0
        self.x[:] += self.a
        self.y[:] += self.b
        self.z[:] += self.x - self.y


@numdssi.plugin(label="knobs", name='Knöbs "1"\\', maker="Mé", copyright="MIT", unique_id=4242)
class Knobs:
    output = numdssi.AudioOut()
    plain = numdssi.Control(-2.0, 6.0, default=0.3, unit="dB", cc=7)
    hertz = numdssi.Control(0.01, 0.5, default=0.01, per_sample_rate=True, log=True, nrpn=1069)
    steps = numdssi.Integer(-3, 9, default=3, cc=23, nrpn=5)
    shape = numdssi.Choice("saw", "square", "sine", default="sine")
    switch = numdssi.Toggle(default=True)
    total = numdssi.ControlOut(0.0, 1e6)
    latency = numdssi.ControlOut(0, 100)

    programs = [
        numdssi.Program(0, 0, "First", {"plain": 1.5, "shape": "square"}),
        numdssi.Program(7, 300, "Zwëite", {"steps": -1, "switch": False}),
    ]
    selected: int
    selections: int
    connected: int

    def __init__(self, sample_rate):
        self.latency = 12

    def select_program(self, bank, program):
        self.selected = 1000 * bank + program
        self.selections += 1

    def connect_port(self, port):
        self.connected |= 1 << port

    def run(self, n):
        self.output[0] = self.plain
        self.output[1] = self.hertz
        self.output[2] = self.steps
        self.output[3] = self.shape
        self.output[4] = self.switch
        self.output[5] = self.selected
        self.output[6] = self.selections
        self.output[7] = self.connected
        self.total += n


@numdssi.plugin(label="glide")
class Glide:
    output = numdssi.AudioOut()
    level = numdssi.SmoothControl(-1.0, 1.0, default=0.5, seconds=0.05)

    def run(self, n):
        self.output[:] = self.level


@numdssi.plugin(label="life")
class Life:
    output = numdssi.AudioOut()
    start = numdssi.Control(0.0, 100.0)
    history: int
    started_at: numdssi.f32
    longest: int
    scratch: NDArray[np.float32]

    def __init__(self, sample_rate):
        self.scratch = np.zeros(100, np.float32)
        if sample_rate == 1234:
            raise ValueError("an odd rate")

    def activate(self):
        self.history = 10 * self.history + 1
        self.started_at = self.start
        self.scratch = np.zeros(200, np.float32)

    def deactivate(self):
        self.history = 10 * self.history + 2

    def cleanup(self):
        if self.start == 99.0:
            raise ValueError("cleanup ran")

    def run(self, n):
        self.longest = max(self.longest, n)
        self.output[:] = 0.0
        self.output[0] = self.history
        self.output[1] = self.started_at
        self.output[2] = self.longest


@numdssi.plugin(label="fragile")
class Fragile:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    index = numdssi.Integer(0, 100000)
    table: NDArray[np.float32]

    def __init__(self, sample_rate):
        self.table = np.ones(4, np.float32)

    def run(self, n):
        self.output[:] = 0.5 * self.input
        self.output[0] *= self.table[self.index]  # the faulty line


BAKED = np.arange(1 << 18, dtype=np.float32)


@numdssi.plugin(label="roamer")
class Roamer:
    """Visits a new page of a fresh array, and of a baked one, in each block."""

    output = numdssi.AudioOut()
    space: NDArray[np.float32]
    position: int

    def __init__(self, sample_rate):
        self.space = np.zeros(1 << 21, np.float32)

    def run(self, n):
        self.position = (self.position + 16384) % len(self.space)
        self.space[self.position] = BAKED[self.position % len(BAKED)]
        self.output[:] = self.space[self.position]


@numdssi.plugin(label="amp")
class Amp:
    gain = numdssi.SmoothControl(0.0, 4.0)  # first, as Csound cannot set a control that follows an audio port
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def run(self, n):
        self.output[:] = self.gain * self.input


@numdssi.plugin(label="recorder")
class Recorder:
    """Writes each event down, with its frame counted from the first block, and plays the notes back on request."""

    output = numdssi.AudioOut()
    mode = numdssi.Choice("record", "replay", "fault", "fault on note-off")
    count = numdssi.ControlOut(0, 1e6)
    log: NDArray[np.int32]
    written: int
    played: int
    clock: int

    def __init__(self, sample_rate):
        self.log = np.zeros(7 * 50000 if sample_rate == 48000 else 700, np.int32)

    def run_synth(self, n, events):
        self.output[:] = 1.0
        if self.mode == 2:
            raise ValueError("asked to")
        if self.mode == 1:
            for i in range(n):
                self.output[i] = self.log[self.played]
                self.played += 1
            return
        for event in events:
            if not 0 <= event.frame < n or (self.mode == 3 and event.kind == numdssi.NOTE_OFF):
                raise ValueError("a bad event")
            self.log[self.written] = self.clock + event.frame
            self.log[self.written + 1] = event.kind
            self.log[self.written + 2] = event.channel
            self.log[self.written + 3] = event.note
            self.log[self.written + 4] = event.velocity
            self.log[self.written + 5] = event.controller
            self.log[self.written + 6] = event.value
            self.written += 7
        self.clock += n
        self.count = self.written // 7
