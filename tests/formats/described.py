"""A synth with every kind of metadata, which writes out its voices' pitch and timbre."""

import numdssi

GROUP = 'A "tone" <x> ;\\'


@numdssi.struct
class Voice:
    held: bool

    def note_on(self, synth, note, velocity):
        self.held = True

    def note_off(self, synth):
        self.held = False

    def active(self):
        return self.held

    def tick(self, synth):
        return self.midi.pitch, self.midi.timbre


@numdssi.plugin(
    version="1.2.3", category="sampler", url="https://example.org/>é", description='Says """ .\nall', tail=1.5
)
class Described:
    pitch = numdssi.AudioOut()
    timbre = numdssi.AudioOut()
    levels = numdssi.AudioOut()
    level = numdssi.Control(0.0, 1.0, cc=7, group=GROUP)
    plain = numdssi.Toggle()
    wide = numdssi.Choice("no", "yes", group="Out")
    peak = numdssi.ControlOut(0.0, 1.0, group=GROUP)
    voices = numdssi.Voices(Voice, 2)

    def run_synth(self, n, events):
        self.voices.render(self, events, self.pitch, self.timbre)
        self.levels[:] = self.level
