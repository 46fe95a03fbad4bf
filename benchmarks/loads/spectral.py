"""A spectral gate in float64: frames of 1024 points that overlap by three quarters, each bin scaled by its power."""

import numpy as np

import numdssi

SIZE, HOP = 1024, 256
WINDOW = np.sin(np.pi * np.arange(SIZE) / SIZE) / np.sqrt(2.0)


@numdssi.plugin(label="spectral")
class SpectralGate:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    threshold = numdssi.Control(0.01, 100.0, default=10.0)

    def __init__(self, sample_rate):
        self.recent = np.zeros(SIZE)
        self.pending = np.zeros(SIZE)
        self.filled = 0

    def hop(self):
        spectrum = np.fft.rfft(self.recent * WINDOW)
        power = spectrum.real**2 + spectrum.imag**2
        frame = np.fft.irfft(spectrum * (power / (power + self.threshold)))
        self.recent[:-HOP] = self.recent[HOP:]
        self.pending[:-HOP] = self.pending[HOP:]
        self.pending[-HOP:] = 0.0
        self.pending += frame * WINDOW

    def run(self, n):
        done = 0
        while done < n:
            count = min(n - done, HOP - self.filled)
            start = SIZE - HOP + self.filled
            self.recent[start : start + count] = self.input[done : done + count]
            self.output[done : done + count] = self.pending[self.filled : self.filled + count]
            done += count
            self.filled += count
            if self.filled == HOP:
                self.filled = 0
                self.hop()
