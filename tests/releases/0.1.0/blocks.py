"""Every building block as state. A helper lays it out with the numdssi that is installed, and must agree."""

import numpy as np

import numdssi
from numdssi import dsp


@numdssi.struct
class Voice:
    envelope: dsp.Adsr

    def note_on(self, synth, note, velocity):
        self.envelope.note_on(1.0)

    def note_off(self, synth):
        self.envelope.note_off()

    def active(self):
        return self.envelope.active()

    def tick(self, synth):
        return 0.0


@numdssi.plugin(label="blocks")
class Blocks:
    """Writes its input through a convolver, which `configure` loads."""

    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    voices = numdssi.Voices(Voice, 2)
    adsr: dsp.Adsr
    allpass: dsp.Allpass
    biquad: dsp.Biquad
    cascade: dsp.Cascade
    comb: dsp.Comb
    compressor: dsp.Compressor
    convolver: dsp.Convolver
    dc_blocker: dsp.DcBlocker
    delay: dsp.Delay
    fft: dsp.Fft
    fir: dsp.Fir
    follower: dsp.Follower
    ladder: dsp.Ladder
    lfo: dsp.Lfo
    limiter: dsp.Limiter
    one_pole: dsp.OnePole
    pink_noise: dsp.PinkNoise
    pulse: dsp.Pulse
    reverb: dsp.Reverb
    saw: dsp.Saw
    sine: dsp.Sine
    smoother: dsp.Smoother
    soft_clip: dsp.SoftClip
    soft_clip2x: dsp.SoftClip2x
    soft_clip4x: dsp.SoftClip4x
    stft: dsp.Stft
    svf: dsp.Svf
    triangle: dsp.Triangle
    wavetable: dsp.Wavetable
    white_noise: dsp.WhiteNoise

    def configure(self, key, value):
        self.convolver.load(np.array(value.split(), float))

    def run_synth(self, n, events):
        for i in range(n):
            self.output[i] = self.convolver.tick(self.input[i])
