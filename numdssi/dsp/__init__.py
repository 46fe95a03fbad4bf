"""Building blocks for instruments and effects: ordinary structs, written on numdssi's public API alone.

    lowpass: dsp.Ladder                     # declare a block as state,
    echo = dsp.Delay(max_s=2.0)             # with keywords for whatever fixes its size

    y = self.lowpass.tick(x, cutoff_hz)     # one sample: the input, if any, and then the parameters
    self.lowpass.reset()                    # forget the past, in `activate`

Parameters may change at every sample, and cost almost nothing while they do not. A block that delays its input has
`latency`, in frames. Every block also works in a voice, and as plain Python: `dsp.Ladder(sample_rate=44100)`.
"""

from ._cascade import Cascade
from ._clipping import SoftClip, SoftClip2x, SoftClip4x
from ._convolution import Convolver
from ._delays import Allpass, Comb, Delay, Fir
from ._dynamics import Compressor, Limiter
from ._envelopes import Adsr, Follower, Smoother
from ._fft import Fft
from ._filters import Biquad, DcBlocker, Ladder, OnePole, Svf
from ._noise import PinkNoise, WhiteNoise
from ._oscillators import Lfo, Pulse, Saw, Sine, Triangle, Wavetable, mipmap
from ._reverb import Reverb
from ._stft import Stft
from ._units import db_to_gain, gain_to_db, hz_to_note, note_to_hz, pan

__all__ = [
    "Adsr",
    "Allpass",
    "Biquad",
    "Cascade",
    "Comb",
    "Compressor",
    "Convolver",
    "DcBlocker",
    "Delay",
    "Fft",
    "Fir",
    "Follower",
    "Ladder",
    "Lfo",
    "Limiter",
    "OnePole",
    "PinkNoise",
    "Pulse",
    "Reverb",
    "Saw",
    "Sine",
    "Smoother",
    "SoftClip",
    "SoftClip2x",
    "SoftClip4x",
    "Stft",
    "Svf",
    "Triangle",
    "Wavetable",
    "WhiteNoise",
    "db_to_gain",
    "gain_to_db",
    "hz_to_note",
    "mipmap",
    "note_to_hz",
    "pan",
]
