"""Measures of sounds at 48 kHz. The tests of numdssi.dsp and the plots in its page share them."""

import numpy as np
from scipy import signal


def lines(second):
    """The amplitude at each whole number of hertz, of one second of sound."""
    window = signal.get_window(("kaiser", 16), len(second))
    return np.abs(np.fft.rfft(second * window)) * 2 / window.sum()


def aliases_db(second, hz, below_hz=10000):
    """The power of all that is not a harmonic of `hz`, up to a frequency, relative to that of the fundamental."""
    power, bins = lines(second) ** 2, np.arange(len(second) // 2 + 1)
    is_harmonic = np.abs(bins - hz * np.round(bins / hz)) <= 6  # the window's main lobe
    return 10 * np.log10(power[~is_harmonic & (bins < below_hz)].sum() / power[np.abs(bins - hz) <= 6].sum())


def decay_s(response, rate, band_hz):
    """The time to fall by 60 dB in a band, from Schroeder's backward integral between -5 and -35 dB."""
    band = signal.sosfilt(signal.butter(4, band_hz, "bandpass", fs=rate, output="sos"), response)
    left = np.cumsum(band[::-1] ** 2)[::-1] / np.sum(band**2)
    frames = np.flatnonzero((left < 10**-0.5) & (left > 10**-3.5))
    return -60 / np.polyfit(frames / rate, 10 * np.log10(left[frames]), 1)[0]
