"""The complex Fourier transform of any length. Real and imaginary parts lie in separate arrays, which suits vectors.

The data is treated as a matrix: transform the columns, turn and transpose, and transform the columns again. Whole rows
are combined at a time, so no inner loop is much shorter than the square root of the size. The passes are Stockham's,
which need no sorting afterwards.
"""

import math
from typing import Any

import numpy as np

from .tracing import out_of_line, scalar_out_of_line

_LARGEST_RADIX = 31  # a pass costs as much as its radix, and beyond this three larger transforms are cheaper


def turned(real: Any, imag: Any, cos: Any, sin: Any) -> tuple[Any, Any]:
    """A complex product."""
    return real * cos - imag * sin, real * sin + imag * cos


@scalar_out_of_line
def roots(count: int, step_rad: float) -> tuple[Any, Any]:
    """The cosines and sines of the first multiples of an angle. Doubling is so cheap that no table need be kept."""
    cos, sin, done = np.zeros(count), np.zeros(count), 1
    cos[0] = 1.0
    while done < count:
        real, imag = math.cos(step_rad * done), math.sin(step_rad * done)
        for k in range(min(done, count - done)):
            cos[done + k], sin[done + k] = turned(cos[k], sin[k], real, imag)
        done *= 2
    return cos, sin


def combine_pairs(real: Any, imag: Any, to_real: Any, to_imag: Any, cosines: Any, sines: Any, run: int) -> None:
    """A pass of radix 2 over rows of `run` numbers."""
    half = len(real) // 2
    for start in range(0, half, run):
        cos, sin = real.dtype.type(cosines[start]), real.dtype.type(sines[start])
        for k in range(start, start + run):
            a, b, c, d = real[k], imag[k], real[half + k], imag[half + k]
            to_real[start + k], to_imag[start + k] = a + c, b + d
            to_real[start + run + k], to_imag[start + run + k] = turned(a - c, b - d, cos, sin)


def _combine(real: Any, imag: Any, to_real: Any, to_imag: Any, cosines: Any, sines: Any, run: int, radix: int) -> None:
    size, part = len(real), len(real) // radix
    to_real.fill(0)
    to_imag.fill(0)
    for start in range(0, part, run):
        for j in range(radix):
            target, angle = radix * start + j * run, j * start
            for source in range(start, size, part):
                cos, sin = real.dtype.type(cosines[angle]), real.dtype.type(sines[angle])
                for k in range(run):
                    a, b = turned(real[source + k], imag[source + k], cos, sin)
                    to_real[target + k] += a
                    to_imag[target + k] += b
                angle = (angle + j * part) % size


@scalar_out_of_line
def _transpose(real: Any, imag: Any, to_real: Any, to_imag: Any, cosines: Any, sines: Any, rows: int) -> None:
    columns = len(real) // rows
    for column in range(columns):
        for row in range(rows):
            source, target, angle = row * columns + column, column * rows + row, row * column
            to_real[target], to_imag[target] = turned(real[source], imag[source], cosines[angle], sines[angle])


@out_of_line
def _by_factors(real: Any, imag: Any) -> tuple[Any, Any]:
    size = len(real)
    cos, sin = roots(size, -math.tau / size)
    to_real, to_imag = np.empty(size, real.dtype), np.empty(size, real.dtype)
    rows = int(math.sqrt(size))
    while size % rows:
        rows -= 1
    run, is_transposed = size // rows, False
    while run < size or not is_transposed:
        if run == size:
            _transpose(real, imag, to_real, to_imag, cos, sin, rows)
            run, is_transposed = rows, True
        elif size // run % 2 == 0:
            combine_pairs(real, imag, to_real, to_imag, cos, sin, run)
            run *= 2
        else:
            radix = 3
            while size // run % radix:
                radix += 2
            _combine(real, imag, to_real, to_imag, cos, sin, run, radix)
            run *= radix
        real, imag, to_real, to_imag = to_real, to_imag, real, imag
    return real, imag


def _by_chirp(real: Any, imag: Any) -> tuple[Any, Any]:
    """Bluestein's way: as a convolution, whose length can be a power of two."""
    count, size = len(real), 1
    while size < 2 * count:
        size *= 2
    cos, sin = roots(2 * count, -math.pi / count)
    work = np.zeros((4, size), real.dtype)
    a, b, c, d = work[0], work[1], work[2], work[3]
    for k in range(count):
        angle = k * k % (2 * count)
        a[k], b[k] = turned(real[k], imag[k], cos[angle], sin[angle])
        c[k] = c[-k] = cos[angle] / size
        d[k] = d[-k] = -sin[angle] / size
    a, b = _by_factors(a, b)
    c, d = _by_factors(c, d)
    for k in range(size):
        a[k], b[k] = turned(a[k], b[k], c[k], d[k])
    b, a = _by_factors(b, a)
    for k in range(count):
        angle = k * k % (2 * count)
        real[k], imag[k] = turned(a[k], b[k], cos[angle], sin[angle])
    return real, imag


@scalar_out_of_line
def transform(real: Any, imag: Any) -> tuple[Any, Any]:
    """Spoils its arguments. With them and the results exchanged it is the inverse, times the size."""
    rest, factor = len(real), 2
    while rest > 1 and factor <= _LARGEST_RADIX:
        if rest % factor:
            factor += 1
        else:
            rest //= factor
    return _by_factors(real, imag) if rest == 1 else _by_chirp(real, imag)
