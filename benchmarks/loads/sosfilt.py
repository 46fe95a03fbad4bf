"""A fixed equaliser of five peaking sections, by `scipy.signal.sosfilt`."""

import numpy as np
from scipy import signal

import numdssi

BENCHMARK = {"double": True}


def peak(hz, db, q=1.4, sample_rate=48000):
    angle, a = 2 * np.pi * hz / sample_rate, 10 ** (db / 40)
    alpha, middle = np.sin(angle) / (2 * q), -2 * np.cos(angle)
    return np.array([1 + alpha * a, middle, 1 - alpha * a, 1 + alpha / a, middle, 1 - alpha / a]) / (1 + alpha / a)


SOS = np.array([peak(80, 3), peak(300, -2), peak(1000, 4), peak(3500, -5), peak(10000, 2)])


@numdssi.plugin(label="sosfilt")
class Equaliser:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def __init__(self, sample_rate):
        self.zi = np.zeros((len(SOS), 2))

    def run(self, n):
        self.output[:], self.zi = signal.sosfilt(SOS, self.input, zi=self.zi)
