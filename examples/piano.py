"""An FM electric piano: one pair of sines for the body of the note, and one for the strike of the tine."""

import numdssi
from numdssi import dsp


@numdssi.struct
class Key:
    body: dsp.Sine
    growl: dsp.Sine
    tine: dsp.Sine
    strike: dsp.Sine
    envelope: dsp.Adsr
    hammer: dsp.Adsr

    def reset(self):
        self.body.reset()
        self.growl.reset()
        self.tine.reset()
        self.strike.reset()
        self.envelope.reset()
        self.hammer.reset()

    def note_on(self, synth, note, velocity):
        if not self.active():
            self.reset()
        force = (velocity / 127) ** 1.5
        self.envelope.note_on(force)
        self.hammer.note_on(force)

    def note_off(self, synth):
        self.envelope.note_off()

    def active(self):
        return self.envelope.active()

    def tick(self, synth):
        hz = dsp.note_to_hz(self.midi.pitch)
        depth = (262.0 / hz) ** 0.5  # low notes last longer, and are richer
        level = self.envelope.tick(0.001, synth.decay * depth, 0.0, synth.release)
        # The strike fades out up the keyboard, before its sidebands would alias.
        strike = self.hammer.tick(0.001, 0.9 * depth, 0.0, 0.1) * max(0.0, 1.0 - 34.0 * hz / self.sample_rate)
        body = self.body.tick(hz, synth.brightness * min(depth, 1.5) * level * self.growl.tick(hz))
        tine = self.tine.tick(1.001 * hz, synth.bell * strike * self.strike.tick(14.0 * hz))
        return level * (0.7 * body + 0.3 * tine)


@numdssi.plugin(label="piano", name="Electric Piano")
class Piano:
    left = numdssi.AudioOut()
    right = numdssi.AudioOut()
    brightness = numdssi.Control(0.0, 5.0, default=2.5, cc=74)
    bell = numdssi.Control(0.0, 3.0, default=1.5)
    decay = numdssi.Control(2.0, 32.0, default=8.0, log=True, unit="s", cc=75)
    release = numdssi.Control(0.05, 1.8, default=0.3, log=True, unit="s", cc=72)
    tremolo = numdssi.SmoothControl(0.0, 1.0, default=0.25, cc=1)
    rate = numdssi.Control(1.0, 9.0, default=3.0, log=True, unit="Hz")
    volume = numdssi.SmoothControl(-48.0, 0.0, default=-12.0, unit="dB", cc=7)

    programs = [
        numdssi.Program(0, 0, "Tines", {"brightness": 2.5, "bell": 1.5, "decay": 8.0, "tremolo": 0.25}),
        numdssi.Program(0, 1, "Suitcase", {"brightness": 1.4, "bell": 0.5, "decay": 11.0, "tremolo": 0.8}),
        numdssi.Program(0, 2, "Bark", {"brightness": 4.6, "bell": 0.3, "decay": 5.0, "tremolo": 0.0}),
        numdssi.Program(0, 3, "Glass", {"brightness": 0.6, "bell": 3.0, "decay": 14.0, "tremolo": 0.4}),
    ]
    keys = numdssi.Voices(Key, 32)
    sway: dsp.Lfo

    def activate(self):
        self.sway.reset()

    def run_synth(self, n, events):
        self.keys.render(self, events, self.left)
        for i in range(n):
            sound = self.left[i] * dsp.db_to_gain(self.volume[i])
            self.left[i], self.right[i] = dsp.pan(sound, self.tremolo[i] * self.sway.tick(self.rate))
