"""The FFT, the STFT and the convolver against SciPy."""

import numpy as np
import pytest
from scipy import fft, signal
from support.blocks import RESPONSE, error_db, library, noise, run

import numdssi
from numdssi import dsp

TRANSFORMED = """
@numdssi.plugin
class Transformed:
    input = numdssi.AudioIn()
    real = numdssi.AudioOut()
    imag = numdssi.AudioOut()
    back = numdssi.AudioOut()
    fft = dsp.Fft(size=1024)

    def run(self, n):
        self.fft.forward(self.input, self.real[:513], self.imag[:513])
        self.fft.inverse(self.real[:513], self.imag[:513], self.back)
"""


@pytest.mark.parametrize("size", [4, 8, 16, 32, 512, 4096])
def test_fft_in_plain_python_is_rfft_and_irfft(size):
    transform, x = dsp.Fft(size=size), noise(size).astype(np.float32)
    real, imag = np.empty((2, size // 2 + 1), np.float32)
    transform.forward(x, real, imag)
    assert error_db(real + 1j * imag, fft.rfft(x.astype(float))) < -125
    imag[:] = noise(len(imag), 1)  # at both ends too, where irfft ignores it
    transform.inverse(real, imag, x)
    assert error_db(x, fft.irfft(real + 1j * imag.astype(float))) < -125


def test_compiled_fft_is_rfft_and_refuses_other_lengths():
    x = noise(1024)
    with numdssi.load(library(TRANSFORMED)) as instance:
        real, imag, back = instance.process(x)
        assert error_db((real + 1j * imag)[:513], fft.rfft(x)) < -125 and error_db(back, x) < -125
        with pytest.warns(RuntimeWarning, match=r"blocks\.py:\d+.*an Fft needs size samples"):
            instance.process(x[:1000])


@pytest.mark.parametrize(("size", "overlap"), [(4, 4), (16, 2), (64, 8)])
def test_unchanged_spectra_give_back_the_input_after_the_latency(size, overlap):
    stft, x = dsp.Stft(size=size, overlap=overlap), noise(300)
    assert error_db(np.array([stft.tick(each) for each in x]), np.pad(x, (stft.latency, 0))[:300]) < -120


def test_changed_spectra_give_what_scipy_gives():
    x, reference = noise(5000), signal.ShortTimeFFT(np.sqrt(signal.get_window("hann", 256)), 64, 1)
    spectra = reference.stft(x)
    spectra[30:] = 0
    assert error_db(run("stft", x, bins=30)[256:], reference.istft(spectra)[: 5000 - 256]) < -120


def test_convolver_is_fftconvolve_with_no_latency():
    x = noise(40000)
    assert dsp.Convolver.latency == 0
    assert error_db(run("convolver", x), signal.fftconvolve(x, RESPONSE)[: len(x)]) < -120
