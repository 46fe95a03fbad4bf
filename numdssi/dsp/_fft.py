"""Fourier transforms that do not allocate.

Real and imaginary parts lie in separate rows, and the work is written as expressions on slices of them. Those are
vector loops when compiled, and NumPy's loops in plain Python.
"""

import math

import numpy as np

import numdssi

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
            row, column = divmod(k, size // rows)
            turn_cos[k], turn_sin[k] = cos[row * column], sin[row * column]
        self._rows, self._cos, self._sin, self._turn_cos, self._turn_sin = rows, cos, sin, turn_cos, turn_sin
        self._real, self._imag = np.zeros(size, np.float32), np.zeros(size, np.float32)

    def transform(self, real: Samples, imag: Samples) -> None:
        """In place. With the arguments exchanged it is the inverse, times the size."""
        size, rows = len(self._real), self._rows
        columns = size // rows
        from_real, from_imag, to_real, to_imag = real, imag, self._real, self._imag
        for is_second in range(2):
            run = rows if is_second else columns
            while run < size:
                self._combine(from_real, from_imag, to_real, to_imag, run)
                from_real, from_imag, to_real, to_imag = to_real, to_imag, from_real, from_imag
                run *= 2
            if not is_second:
                to_real[:] = from_real * self._turn_cos - from_imag * self._turn_sin
                to_imag[:] = from_real * self._turn_sin + from_imag * self._turn_cos
                for column in range(columns):
                    from_real[column * rows : (column + 1) * rows] = to_real[column::columns]
                    from_imag[column * rows : (column + 1) * rows] = to_imag[column::columns]
        if rows != columns:  # an odd number of passes
            real[:] = from_real
            imag[:] = from_imag

    def _combine(self, real: Samples, imag: Samples, to_real: Samples, to_imag: Samples, run: int) -> None:
        """One of Stockham's passes, which need no sorting afterwards."""
        half = len(real) // 2
        for start in range(0, half, run):
            cos, sin, other, to = self._cos[start], self._sin[start], half + start, 2 * start
            a_real, a_imag = real[start : start + run], imag[start : start + run]
            b_real, b_imag = real[other : other + run], imag[other : other + run]
            to_real[to : to + run] = a_real + b_real
            to_imag[to : to + run] = a_imag + b_imag
            to_real[to + run : to + 2 * run] = (a_real - b_real) * cos - (a_imag - b_imag) * sin
            to_imag[to + run : to + 2 * run] = (a_real - b_real) * sin + (a_imag - b_imag) * cos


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
        a, b, cos, sin = self._real, self._imag, self._cos, self._sin
        a[:half] = samples[::2]
        b[:half] = samples[1::2]
        self._half.transform(a[:half], b[:half])
        a[half], b[half] = a[0], b[0]
        real[:] = 0.5 * (a + a[::-1] + cos * (b + b[::-1]) + sin * (a - a[::-1]))
        imag[:] = 0.5 * (b - b[::-1] + sin * (b + b[::-1]) - cos * (a - a[::-1]))

    def inverse(self, real: Samples, imag: Samples, samples: Samples) -> None:
        """Write the signal that has this spectrum to `samples`."""
        half = self._checked_half(samples, real, imag)
        a, b, cos, sin, scale = self._real, self._imag, self._cos, self._sin, 0.5 / half
        a[:] = scale * (real + real[::-1] - cos * (imag + imag[::-1]) + sin * (real - real[::-1]))
        b[:] = scale * (imag - imag[::-1] + sin * (imag + imag[::-1]) + cos * (real - real[::-1]))
        a[0], b[0] = scale * (real[0] + real[half]), scale * (real[0] - real[half])  # both ends count as real
        self._half.transform(b[:half], a[:half])
        samples[::2] = a[:half]
        samples[1::2] = b[:half]

    def _checked_half(self, samples: Samples, real: Samples, imag: Samples) -> int:
        half = len(self._real) - 1
        if len(samples) != 2 * half or len(real) != half + 1 or len(imag) != half + 1:
            raise ValueError("an Fft needs size samples, and size // 2 + 1 real and imaginary parts")
        return half
