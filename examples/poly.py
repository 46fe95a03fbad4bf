"""A polyphonic subtractive synth: two saws and a ladder filter in each of 32 voices."""

import numdssi
from numdssi import dsp

KNOBS = ("detune", "cutoff", "resonance", "sweep", "attack", "decay", "sustain", "release", "volume")
SOUNDS = {
    "Poly Keys": (10, 800, 0.25, 3.0, 0.01, 1.0, 0.5, 0.4, -12),
    "Warm Pad": (14, 500, 0.15, 1.5, 0.9, 4.0, 0.8, 2.5, -14),
    "Strings": (18, 2800, 0.05, 0.8, 0.25, 2.0, 0.9, 1.2, -17),
    "Brass": (7, 380, 0.15, 3.8, 0.06, 1.5, 0.7, 0.25, -12),
    "Pluck": (6, 300, 0.35, 5.0, 0.001, 0.9, 0.0, 0.7, -6),
    "Round Bass": (3, 260, 0.3, 3.2, 0.002, 0.6, 0.45, 0.08, -5),
    "Acid": (0, 330, 0.88, 4.2, 0.001, 0.7, 0.25, 0.06, -2),
    "Slow Sweep": (22, 160, 0.7, 5.5, 2.5, 8.0, 0.3, 4.0, -8),
}


@numdssi.struct
class Voice:
    lower: dsp.Saw
    upper: dsp.Saw
    vibrato: dsp.Sine
    filter: dsp.Ladder
    envelope: dsp.Adsr

    def reset(self):
        self.lower.reset()
        self.upper.reset(0.3)
        self.vibrato.reset()
        self.filter.reset()
        self.envelope.reset()

    def note_on(self, synth, note, velocity):
        if not self.active():
            self.reset()
        self.envelope.note_on(0.3 + 0.7 * velocity / 127)

    def note_off(self, synth):
        self.envelope.note_off()

    def active(self):
        return self.envelope.active()

    def tick(self, synth):
        level = self.envelope.tick(synth.attack, synth.decay, synth.sustain, synth.release)
        hz = dsp.note_to_hz(self.midi.pitch + 0.5 * self.midi.modulation * self.vibrato.tick(5.5))
        apart = 2.0 ** (synth.detune / 2400)
        saws = 0.4 * (self.lower.tick(hz * (1 / apart)) + self.upper.tick(hz * apart))
        cutoff_hz = synth.cutoff[self.midi.frame] * 2.0 ** (synth.sweep * level + (self.midi.note - 60) / 24)
        sound = level * self.filter.tick(saws, cutoff_hz, synth.resonance) * dsp.db_to_gain(synth.volume + 6)
        return dsp.pan(sound, (self.midi.note - 60) / 48)


@numdssi.plugin(label="poly", name="Poly Synth")
class Poly:
    left = numdssi.AudioOut()
    right = numdssi.AudioOut()
    detune = numdssi.Control(0.0, 40.0, default=10.0, unit="cents")
    cutoff = numdssi.SmoothControl(40.0, 16000.0, default=800.0, log=True, unit="Hz", cc=74)
    resonance = numdssi.Control(0.0, 1.0, default=0.25, cc=71)
    sweep = numdssi.Control(0.0, 6.0, default=3.0, unit="octaves")
    attack = numdssi.Control(0.001, 10.0, default=0.01, log=True, unit="s", cc=73)
    decay = numdssi.Control(0.05, 20.0, default=1.0, log=True, unit="s", cc=75)
    sustain = numdssi.Control(0.0, 1.0, default=0.5)
    release = numdssi.Control(0.02, 8.0, default=0.4, log=True, unit="s", cc=72)
    volume = numdssi.Control(-48.0, 0.0, default=-12.0, unit="dB", cc=7)

    programs = [numdssi.Program(0, k, s, dict(zip(KNOBS, SOUNDS[s], strict=True))) for k, s in enumerate(SOUNDS)]
    voices = numdssi.Voices(Voice, 32)

    def run_synth(self, n, events):
        self.voices.render(self, events, self.left, self.right)
