"""SciPy inside a plugin: a low-pass filter that is designed again whenever the key "cutoff" is set, in hertz."""

import numpy as np
from numpy.typing import NDArray

import numdssi

TAPS = 101


@numdssi.plugin(label="fir", name="FIR Low-pass", category="filter")
class Fir:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    latency = numdssi.ControlOut(0, TAPS)

    taps: NDArray[np.float32]
    history: NDArray[np.float32]

    def __init__(self, sample_rate):
        self.taps = np.zeros(TAPS, np.float32)
        self.taps[TAPS // 2] = 1.0  # until it is configured, it only delays
        self.history = np.zeros(TAPS - 1, np.float32)
        self.latency = TAPS // 2

    def configure(self, key, value):
        if key != "cutoff":
            return f"unknown key {key!r}"
        from scipy.signal import firwin

        self.taps = firwin(TAPS, float(value), fs=self.sample_rate)

    def activate(self):
        self.history[:] = 0.0

    def run(self, n):
        signal = np.concatenate((self.history, self.input))
        self.output[:] = np.convolve(signal, self.taps, "valid")
        self.history[:] = signal[n:]
