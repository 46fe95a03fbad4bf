"""Plucked strings, after Karplus and Strong: a burst of noise goes round a delay line, and loses treble each time."""

import math

import numdssi
from numdssi import dsp


@numdssi.struct
class String:
    line = dsp.Delay(max_s=0.14)  # the period of the lowest note, bent down
    loss: dsp.OnePole
    noise: dsp.WhiteNoise
    finger: dsp.OnePole
    centre: dsp.DcBlocker
    loudness: dsp.Follower
    burst: numdssi.f32  # the part of a period that is still to be filled with noise
    held: bool

    def reset(self):
        self.line.reset()
        self.loss.reset()
        self.finger.reset()
        self.centre.reset()
        self.loudness.reset()
        self.burst = 0.0

    def note_on(self, synth, note, velocity):
        self.reset()
        self.burst, self.held = 1.0, True

    def note_off(self, synth):
        self.held = False

    def active(self):
        return self.burst > 0.0 or self.loudness.level > 1e-5

    def tick(self, synth):
        hz, force = dsp.note_to_hz(self.midi.pitch), self.midi.velocity / 127
        cutoff_hz = min(synth.brightness + 8.0 * hz, 0.45 * self.sample_rate)
        # The filter delays the note too, so the line is shorter by as much.
        angle = math.pi / self.sample_rate
        lag = math.atan(math.tan(angle * hz) / math.tan(angle * cutoff_hz)) / math.tau
        kept = 0.001 ** (1.0 / (hz * (synth.decay if self.held else synth.release)))
        y = kept * self.loss.tick(self.line.read_cubic((1.0 - lag) / hz), cutoff_hz)
        y += self.finger.tick(self.noise.tick() if self.burst > 0.0 else 0.0, hz + synth.pick * force)
        self.burst -= hz / self.sample_rate
        self.line.write(y)
        y = self.centre.tick(y)
        self.loudness.tick(y, 0.0, 0.03)
        return dsp.pan(y * force * dsp.db_to_gain(synth.volume + 6), (self.midi.note - 60) / 40)


@numdssi.plugin(label="pluck", name="Plucked String")
class Pluck:
    left = numdssi.AudioOut()
    right = numdssi.AudioOut()
    pick = numdssi.Control(250.0, 16000.0, default=2000.0, log=True, unit="Hz")
    brightness = numdssi.Control(1000.0, 16000.0, default=8000.0, log=True, unit="Hz", cc=74)
    decay = numdssi.Control(0.5, 32.0, default=4.0, log=True, unit="s", cc=75)
    release = numdssi.Control(0.05, 3.2, default=0.4, log=True, unit="s", cc=72)
    volume = numdssi.Control(-48.0, 0.0, default=-12.0, unit="dB", cc=7)

    programs = [
        numdssi.Program(0, 0, "Guitar", {"pick": 2000, "brightness": 8000, "decay": 4.0, "release": 0.4}),
        numdssi.Program(0, 1, "Harp", {"pick": 500, "brightness": 4000, "decay": 7.0, "release": 3.2}),
        numdssi.Program(0, 2, "Harpsichord", {"pick": 12000, "brightness": 16000, "decay": 9.0, "release": 0.15}),
        numdssi.Program(0, 3, "Muted", {"pick": 1200, "brightness": 1200, "decay": 0.5, "release": 0.08}),
    ]
    strings = numdssi.Voices(String, 16)

    def run_synth(self, n, events):
        self.strings.render(self, events, self.left, self.right)
