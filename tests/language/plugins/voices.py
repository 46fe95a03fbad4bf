"""Voices whose output says which notes sound, and what each was told."""

import math

import numpy as np

import numdssi

RELEASE = 40


@numdssi.struct
class Gate:
    """Sounds while it is held, and for RELEASE frames more."""

    left: int
    weight: numdssi.f32
    held: bool

    def note_on(self, synth, note, velocity):
        self.weight, self.left, self.held = note + velocity / 128, RELEASE, True

    def note_off(self, synth):
        self.held = False

    def active(self):
        return self.left > 0

    def advance(self):
        if not self.held:
            self.left -= 1


@numdssi.struct
class Reporter(Gate):
    def reset(self):
        self.left = 0

    def tick(self, synth):
        self.advance()
        midi, weight = self.midi, self.weight
        return weight, weight * midi.channel, weight * midi.bend, weight * midi.modulation, weight * midi.pressure


class Reporting:
    notes = numdssi.AudioOut()
    channels = numdssi.AudioOut()
    bends = numdssi.AudioOut()
    wheels = numdssi.AudioOut()
    pressures = numdssi.AudioOut()

    def run_synth(self, n, events):
        self.voices.render(self, events, self.notes, self.channels, self.bends, self.wheels, self.pressures)


@numdssi.plugin
class Three(Reporting):
    voices = numdssi.Voices(Reporter, 3)


@numdssi.plugin
class Many(Reporting):
    voices = numdssi.Voices(Reporter, 37)


@numdssi.struct
class Follower(Gate):
    """Has no reset, would give NaN while idle, and reads a smooth control in every method."""

    last: numdssi.f32

    def note_off(self, synth):
        self.held, self.last = False, synth.level[self.midi.frame]

    def tick(self, synth):
        sample = synth.level[self.midi.frame] + math.sqrt(numdssi.f32(min(self.left - 1, 0)))
        self.advance()
        return sample


@numdssi.struct
class Hiss(Gate):
    """Uses names that the toolkit might have wanted."""

    midi: int
    _midi: int

    def note_on(self, synth, note, velocity):
        super().note_on(synth, note, velocity)
        self._reset(note)

    def _reset(self, note):
        self.midi = self._midi = note

    def _activate(self):
        raise RuntimeError("only the author may call this")

    def tick(self, synth):
        self.advance()
        return np.random.uniform(-1.0, 1.0), self.midi + self._midi


@numdssi.plugin
class Layers:
    level = numdssi.SmoothControl(0.0, 1.0, default=0.25, seconds=0.002)
    followed = numdssi.AudioOut()
    glide = numdssi.AudioOut()
    noise = numdssi.AudioOut()
    numbers = numdssi.AudioOut()
    sounding = numdssi.ControlOut(0, 32)
    followers = numdssi.Voices(Follower, 5)
    hisses = numdssi.Voices(Hiss, 8)

    def run_synth(self, n, events):
        self.followers.render(self, events, self.followed)
        self.hisses.render(self, events, self.noise, self.numbers)
        self.glide[:] = self.level
        self.sounding = sum(voice.active() for voice in reversed(self.hisses)) + len(self.followers[5:])
