"""Fourier transforms that do not allocate. Real and imaginary parts lie in separate rows, which suits vectors."""

import math

import numpy as np

import numdssi
from numdssi._routines.butterflies import combine_pairs, turned

from ._block import PreparedBlock, Samples

_LARGEST = 1 << 20


def circle(count: int, step_rad: float) -> tuple[Samples, Samples]:
    """The cosines and sines of the first multiples of an angle."""
    cos, sin = np.empty(count, np.float32), np.empty(count, np.float32)
    for k in range(count):
        cos[k], sin[k] = math.cos(step_rad * k), math.sin(step_rad * k)
    return cos, sin


@numdssi.struct
class ComplexFft:
    """Treats its data as a matrix: transforms the columns, turns and transposes, and transforms the columns again.

    Whole rows are combined at a time, so no inner loop is shorter than about the square root of the size.
    """

    _rows: int
    _cos: Samples
    _sin: Samples
    _turn_cos: Samples
    _turn_sin: Samples
    _real: Samples
    _imag: Samples

    def allocate(self, size: int) -> None:
        rows = 1
        while rows * rows < size:
            rows *= 2
        cos, sin = circle(size, -math.tau / size)
        turn_cos, turn_sin = np.empty(size, np.float32), np.empty(size, np.float32)
        for k in range(size):
            column, row = k // rows, k % rows
            turn_cos[k], turn_sin[k] = cos[row * column], sin[row * column]
        self._rows, self._cos, self._sin, self._turn_cos, self._turn_sin = rows, cos, sin, turn_cos, turn_sin
        self._real, self._imag = np.zeros(size, np.float32), np.zeros(size, np.float32)

    def transform(self, real: Samples, imag: Samples) -> None:
        """In place. With the arguments exchanged it is the inverse, times the size."""
        size, rows = len(self._real), self._rows
        columns = size // rows
        from_real, from_imag, to_real, to_imag = real, imag, self._real, self._imag
        run, is_transposed = columns, False
        while run < size or not is_transposed:
            if run < size:
                combine_pairs(from_real, from_imag, to_real, to_imag, self._cos, self._sin, run)
                run *= 2
            else:
                self._transpose(from_real, from_imag, to_real, to_imag)
                run, is_transposed = rows, True
            from_real, from_imag, to_real, to_imag = to_real, to_imag, from_real, from_imag
        if rows == columns:  # an odd number of passes
            real[:] = from_real
            imag[:] = from_imag

    def _transpose(self, real: Samples, imag: Samples, to_real: Samples, to_imag: Samples) -> None:
        rows, cos, sin = self._rows, self._turn_cos, self._turn_sin
        columns = len(real) // rows
        for column in range(columns):
            for row in range(rows):
                to_real[column * rows + row] = real[row * columns + column]
                to_imag[column * rows + row] = imag[row * columns + column]
        for k in range(len(to_real)):
            to_real[k], to_imag[k] = turned(to_real[k], to_imag[k], cos[k], sin[k])


@numdssi.struct
class Fft(PreparedBlock):
    """`np.fft.rfft` and `irfft` for audio code. A spectrum is two float32 arrays of `size // 2 + 1` bins."""

    size: int = 1024
    """A power of two, from 4 to 2**20."""
    latency = 0
    """It works on whole frames, and holds nothing back. `Stft` gathers frames from a stream."""
    _half: ComplexFft  # takes even samples as real parts and odd ones as imaginary
    _real: Samples
    _imag: Samples
    _cos: Samples
    _sin: Samples

    def _prepare(self) -> None:
        self._allocate(self.size)

    def _allocate(self, size: int) -> None:
        if not 4 <= size <= _LARGEST or size & (size - 1):
            raise ValueError("size must be a power of two, from 4 to 2**20")
        bins = size // 2 + 1
        self.size = size
        self._half.allocate(bins - 1)
        self._real, self._imag = np.zeros(bins, np.float32), np.zeros(bins, np.float32)
        self._cos, self._sin = circle(bins, -math.tau / size)

    def reset(self) -> None:
        """Nothing to forget."""

    def forward(self, samples: Samples, real: Samples, imag: Samples) -> None:
        """Write the spectrum of `samples` to `real` and `imag`."""
        half = self._checked_half(samples, real, imag)
        a, b = self._real, self._imag
        for k in range(half):
            a[k], b[k] = samples[2 * k], samples[2 * k + 1]
        self._half.transform(a[:half], b[:half])
        a[half], b[half] = a[0], b[0]
        for k in range(half + 1):
            odd_real, odd_imag = turned(b[k] + b[half - k], a[half - k] - a[k], self._cos[k], self._sin[k])
            real[k], imag[k] = 0.5 * (a[k] + a[half - k] + odd_real), 0.5 * (b[k] - b[half - k] + odd_imag)

    def inverse(self, real: Samples, imag: Samples, samples: Samples) -> None:
        """Write the signal that has this spectrum to `samples`."""
        half = self._checked_half(samples, real, imag)
        a, b, scale = self._real, self._imag, 0.5 / half
        for k in range(half):
            c, d, e, f = real[k], imag[k], real[half - k], imag[half - k]
            odd_real, odd_imag = turned(c - e, d + f, self._cos[k], -self._sin[k])
            a[k], b[k] = scale * (c + e - odd_imag), scale * (d - f + odd_real)
        a[0], b[0] = scale * (real[0] + real[half]), scale * (real[0] - real[half])  # both ends count as real
        self._half.transform(b[:half], a[:half])
        for k in range(half):
            samples[2 * k], samples[2 * k + 1] = a[k], b[k]

    def _checked_half(self, samples: Samples, real: Samples, imag: Samples) -> int:
        half = len(self._real) - 1
        if len(samples) != 2 * half or len(real) != half + 1 or len(imag) != half + 1:
            raise ValueError("an Fft needs size samples, and size // 2 + 1 real and imaginary parts")
        return half
