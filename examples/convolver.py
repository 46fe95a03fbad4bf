"""Any Python in `configure`: a stereo convolver that reads its impulse response from a file.

    numdssi render examples/convolver.py -i dry.wav -o wet.wav --configure response=hall.wav

It needs SciPy and soundfile: pip install "numdssi[examples]".
"""

import os

import numpy as np

import numdssi
from numdssi import dsp

LONGEST_S = 30


def read_response(path, sample_rate):
    """A column for each channel, at this rate, and scaled so that noise keeps its level."""
    import soundfile

    with open(path, "rb") as stream:
        try:
            with soundfile.SoundFile(stream) as file:
                response = file.read(LONGEST_S * file.samplerate + 1, always_2d=True)
        except soundfile.LibsndfileError as error:
            raise ValueError(f"{path} is not audio that can be read: {error.error_string}") from None
    if file.channels > 2 or len(response) > LONGEST_S * file.samplerate:
        raise ValueError(f"{path} must be mono or stereo, and no longer than {LONGEST_S} s")
    if not response.any() or not np.isfinite(response).all():
        raise ValueError(f"{path} is silent, or has samples that are not finite")
    if file.samplerate != sample_rate:
        from scipy.signal import resample_poly

        response = resample_poly(response, sample_rate, file.samplerate)
    return response / np.linalg.norm(response, axis=0).max()


@numdssi.plugin(label="convolver", name="Convolver", category="reverb")
class Convolver:
    left_in = numdssi.AudioIn()
    right_in = numdssi.AudioIn()
    left_out = numdssi.AudioOut()
    right_out = numdssi.AudioOut()
    mix = numdssi.SmoothControl(0.0, 1.0, default=1.0)
    response = numdssi.FileKey(name="Impulse response", extensions=("wav", "flac", "aiff", "ogg"))

    channels = numdssi.Bank(dsp.Convolver, 2)

    def configure(self, key, value):
        if key != "response":
            return f"there is no key {key!r}, only 'response'"
        response = np.ones((1, 1))  # no file: the sound passes through
        if value:
            response = read_response(os.path.join(self.project_directory, value), self.sample_rate)
        self.channels[0].load(response[:, 0])
        self.channels[1].load(response[:, -1])

    def activate(self):
        for channel in self.channels:
            channel.reset()

    def run(self, n):
        for k, channel in enumerate(self.channels):
            dry, out = (self.right_in, self.right_out) if k else (self.left_in, self.left_out)
            for i in range(n):
                out[i] = dry[i] + self.mix[i] * (channel.tick(dry[i]) - dry[i])
