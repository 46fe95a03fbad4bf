"""Fourier transforms of the usual sizes, which the compiler has built in. The bodies here say what its code does.

Complex arrays and real ones are alike to these functions: both hold real and imaginary parts in turn.
"""

import functools
import math
from typing import Any

import numpy as np

from .tracing import built_in

_FEWEST_POINTS, _TABLE_SIZE = 128, 8192


@functools.cache
def turns(dtype: np.dtype) -> Any:
    """For each power of two `n`, from `n // 2` on: the first half of the `n`th roots of unity, as two rows."""
    sizes = [1 << power for power in range(1, _TABLE_SIZE.bit_length())]
    angles = np.concatenate([[0.0], *(np.arange(n // 2) * (-math.tau / n) for n in sizes)])
    return np.array([np.cos(angles), np.sin(angles)], dtype)


def is_built_in(size: int, numbers_for_each_point: int) -> bool:
    return size & (size - 1) == 0 and numbers_for_each_point * _FEWEST_POINTS <= size <= _TABLE_SIZE


def padded(row: Any, size: int) -> Any:
    if len(row) >= size:
        return row
    longer = np.zeros(size, row.dtype)
    longer[: len(row)] = row
    return longer


def _points(array: Any) -> Any:
    return array.view(np.result_type(array.dtype, np.complex64))


@built_in("fft.transform")
def transform(
    table: Any, width: int, given: Any, result: Any, work: Any, count: int, sign: float, scale: float
) -> None:
    """Of `count` points, and the inverse if `sign` is -1. `width` is the table's. No two arrays may overlap."""
    points = _points(given[: count * (1 + (given.dtype.kind == "f"))])
    _points(result)[:count] = scale * (np.fft.fft(points) if sign > 0 else np.fft.ifft(points, norm="forward"))


@built_in("fft.untangle")
def untangle(table: Any, width: int, given: Any, result: Any, count: int, sign: float, scale: float) -> None:
    """From the transform of a real signal's pairs to twice its own, or back, but for bin 0. It may be in place."""
    turn = table[1, count + 1 : 2 * count] - 1j * sign * table[0, count + 1 : 2 * count]
    a, b = given[1:count], np.conj(given[count - 1 : 0 : -1])
    result[1:count] = scale * (a + b + (a - b) * turn)
