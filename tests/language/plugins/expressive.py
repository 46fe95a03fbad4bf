"""Voices that write out what they are told."""

import numdssi

RELEASE = 40


@numdssi.struct
class Voice:
    left: int
    held: bool
    strikes: int

    def note_on(self, synth, note, velocity):
        self.left, self.held, self.strikes = RELEASE, True, self.strikes + 1

    def note_off(self, synth):
        self.held = False

    def active(self):
        return self.left > 0

    def tick(self, synth):
        self.left -= 0 if self.held else 1
        midi = self.midi
        return midi.pitch, midi.timbre, midi.pressure, midi.modulation, numdssi.f32(self.strikes)


class Reporting:
    pitch = numdssi.AudioOut()
    timbre = numdssi.AudioOut()
    pressure = numdssi.AudioOut()
    modulation = numdssi.AudioOut()
    strikes = numdssi.AudioOut()

    def run_synth(self, n, events):
        self.voices.render(self, events, self.pitch, self.timbre, self.pressure, self.modulation, self.strikes)


@numdssi.plugin
class Poly(Reporting):
    voices = numdssi.Voices(Voice, 4)


@numdssi.plugin
class Mono(Reporting):
    voices = numdssi.Voices(Voice, 1, mode="mono")


@numdssi.plugin
class Legato(Reporting):
    voices = numdssi.Voices(Voice, 1, mode="legato")
