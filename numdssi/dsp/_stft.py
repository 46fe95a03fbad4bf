"""Processing a stream as overlapping spectra."""

import math
from typing import Any

import numpy as np

import numdssi

from ._block import PreparedBlock, Real, Samples
from ._fft import Fft, circle


@numdssi.struct
class Stft(PreparedBlock):
    """A short-time Fourier transform and its inverse, by overlap-add. Subclass it, and override `transform`.

    The square root of a Hann window is applied on the way in and on the way out, so unchanged spectra give back the
    input, delayed.
    """

    size: int = 1024
    """The frames in each transform: a power of two, from 4 to 2**20."""
    overlap: int = 4
    """How many transforms each sample is in: a power of two, from 2 to `size`."""
    _fft = Fft(size=4)
    _window: Samples
    _input: Samples
    _output: Samples
    _frame: Samples
    _real: Samples
    _imag: Samples
    _position: int
    _hop: int

    def _prepare(self) -> None:
        size = self.size
        self._fft._allocate(size)
        if not 2 <= self.overlap <= size or size % self.overlap:
            raise ValueError("overlap must be a power of two, from 2 to size")
        self._hop = size // self.overlap
        self._window = circle(size, math.pi / size)[1]
        self._input, self._output = np.zeros(size, np.float32), np.zeros(size, np.float32)
        self._frame = np.zeros(size, np.float32)
        self._real, self._imag = np.zeros(size // 2 + 1, np.float32), np.zeros(size // 2 + 1, np.float32)

    @property
    def latency(self) -> int:
        """The delay in frames, which is `size`."""
        return self.size

    def reset(self) -> None:
        self._input[:] = 0.0
        self._output[:] = 0.0
        self._position = 0

    def transform(self, real: Samples, imag: Samples, *parameters: Any) -> None:
        """Change one spectrum in place. Bin `k` is at `k * sample_rate / size` hertz."""

    def tick(self, x: Real, *parameters: Any) -> Real:
        """Any parameters are passed on to `transform`."""
        position = self._position
        y = self._output[position]
        self._input[position], self._output[position] = x, 0.0
        self._position = (position + 1) & (len(self._input) - 1)
        if self._position & (self._hop - 1) == 0:
            self._analyse()
            self.transform(self._real, self._imag, *parameters)
            self._synthesise()
        return y

    def _analyse(self) -> None:
        oldest, size = self._position, len(self._input)
        for k in range(size):
            self._frame[k] = self._window[k] * self._input[(oldest + k) & (size - 1)]
        self._fft.forward(self._frame, self._real, self._imag)

    def _synthesise(self) -> None:
        oldest, size, scale = self._position, len(self._input), 2.0 / self.overlap
        self._fft.inverse(self._real, self._imag, self._frame)
        for k in range(size):
            self._output[(oldest + k) & (size - 1)] += scale * self._window[k] * self._frame[k]
