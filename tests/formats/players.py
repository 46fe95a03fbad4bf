"""Plugins that show what they learn of the transport, what becomes of their MIDI, and how their channels are wired."""

import numdssi
from numdssi import dsp


def beat_at(plugin, frame):
    transport = plugin.transport
    return transport.beat + transport.playing * frame * transport.bpm / 60 / plugin.sample_rate


@numdssi.plugin
class Clock:
    """Only a function that it calls names the transport's beat. `rest` goes round the other fields."""

    beat = numdssi.AudioOut()
    rest = numdssi.AudioOut()
    knob = numdssi.Control(0, 1)
    count: int

    def run(self, n):
        t = self.transport
        for i in range(n):
            self.beat[i] = beat_at(self, i)
            meter = 100.0 * t.beats_per_bar + t.beat_unit
            self.rest[i] = (t.bpm, t.bar_start, meter, float(t.frame + i * t.playing))[self.count % 4]
            self.count += 1


@numdssi.plugin
class Relay:
    """It has no port. It passes events on an octave up, but for three notes that are commands."""

    notes = numdssi.MidiOut()

    def run_synth(self, n, events):
        for event in events:
            if event.kind == numdssi.NOTE_OFF:
                self.notes.note_off(event.frame, event.note + 12, event.channel)
            elif event.kind != numdssi.NOTE_ON:
                self.notes.send(event)
            elif event.note == 1:
                raise ValueError("asked to")
            elif event.note == 2:
                for _ in range(5000):
                    self.notes.controller(0, 1, 1)
                self.notes.note_off(event.frame, 72)
            elif event.note == 3:
                self.notes.note_off(event.frame + 2000, 40, channel=2)
                self.notes.pitch_bend(event.frame + 7, 9000)
                self.notes.note_on(event.frame + 7, 40, 200, channel=2)
                self.notes.controller(-5, 7, -1)
                self.notes.note_on(0, 128, 1)
            else:
                self.notes.note_on(event.frame, event.note + 12, event.velocity, event.channel)


@numdssi.plugin
class Ticks:
    output = numdssi.AudioOut()

    def run_synth(self, n, events):
        self.output[:] = 0
        for event in events:
            if event.kind == numdssi.NOTE_ON:
                self.output[event.frame] = event.note / 128


class Metronome:
    def __init__(self, transport, notes):
        self.transport, self.notes, self.last = transport, notes, -1

    def run(self, n, sample_rate):
        for i in range(n):
            beat = int(self.transport.beat + (i + 0.5) * self.transport.bpm / 60 / sample_rate)
            if self.transport.playing and beat != self.last:
                self.last = beat
                self.notes.note_on(i, 60 + beat, 100)


@numdssi.plugin
class Baked:
    """An object keeps the transport and the output. It never ends a note, and has a bypass of its own."""

    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    bypass = numdssi.Toggle()
    notes = numdssi.MidiOut()

    def __init__(self, sample_rate):
        self.metronome = Metronome(self.transport, self.notes)

    def run(self, n):
        self.output[:] = self.input * (1.0 if self.bypass else 0.5)
        if not self.bypass:
            self.metronome.run(n, self.sample_rate)


@numdssi.plugin
class Slow:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    latency = numdssi.ControlOut(0, 1000)
    transport: float = -0.5  # its own
    line = dsp.Delay(max_s=0.1)

    def run(self, n):
        self.latency = 700
        for i in range(n):
            self.output[i] = self.transport * self.line.read_frames(700)
            self.line.write(self.input[i])


@numdssi.plugin
class Pair:
    left_in, right_in = numdssi.AudioIn(), numdssi.AudioIn()
    left, right = numdssi.AudioOut(), numdssi.AudioOut()

    def run(self, n):
        self.left[:] = self.left_in
        self.right[:] = 0.5 * self.right_in


@numdssi.plugin
class Surround:
    a, b, c, d, e, f = (numdssi.AudioIn() for _ in range(6))
    u, v, w, x, y, z = (numdssi.AudioOut() for _ in range(6))

    def run(self, n):
        self.u[:], self.v[:], self.w[:] = self.a, 2 * self.b, 3 * self.c
        self.x[:], self.y[:], self.z[:] = 4 * self.d, 5 * self.e, 6 * self.f


@numdssi.plugin
class Trim:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    gain: float = 1.0

    def configure(self, key, value):
        self.gain = float(value)

    def run(self, n):
        self.output[:] = self.gain * self.input
