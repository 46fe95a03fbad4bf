"""Convolution, correlation and resampling, in one dimension."""

import math
import operator
from typing import Any

import numpy as np

from .axes import along, vector
from .tracing import Unsupported, call, constant, dtype_of, inexact, out_of_line, replaces, whole

_MODES = ("full", "same", "valid")
_PRODUCTS_FOR_A_POINT = 200  # what a point of the three transforms costs, in multiplications of the direct way


def add_convolution(a: Any, v: Any, out: Any, first: int) -> None:
    """Adds as much of the full convolution, from its element `first`, as fits."""
    for k in range(len(v)):
        tap, offset = v[k], first - k
        for i in range(max(0, -offset), min(len(out), len(a) - offset)):
            out[i] += tap * a[offset + i]


@out_of_line
def _direct(a: Any, v: Any, first: int, count: int) -> Any:
    out = np.zeros(count, a.dtype)
    if len(a) < len(v):
        a, v = v, a
    add_convolution(a, v, out, first)
    return out


def _padded_size(a: Any, v: Any) -> int:
    size = 2
    while size < len(a) + len(v) - 1:
        size *= 2
    return size


def _by_real_spectra(a: Any, v: Any, first: int, count: int) -> Any:
    size = _padded_size(a, v)
    if count * min(len(a), len(v)) < _PRODUCTS_FOR_A_POINT * size:
        return _direct(a, v, first, count)
    return np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(v, size))[first : first + count].copy()


def _by_spectra(a: Any, v: Any, first: int, count: int) -> Any:
    size = _padded_size(a, v)
    return np.fft.ifft(np.fft.fft(a, size) * np.fft.fft(v, size))[first : first + count].copy()


def _span(a: int, v: int, mode: int, same: int, leans: bool) -> tuple[int, int]:
    """Where the result starts in the full one, and its length. `same` is that of the mode of that name."""
    if a == 0 or v == 0:
        raise ValueError("convolution takes no empty array")
    full = a + v - 1
    count = full if mode == 0 else same if mode == 1 else abs(a - v) + 1
    return (full - count + (leans and a < v)) // 2, count


def _mirrored(v: Any) -> Any:
    return np.conj(v[::-1]).astype(v.dtype)


def _convolved(kernel: Any, a: Any, v: Any, mode: Any, dtype: np.dtype, is_numpy: bool, correlates: bool) -> Any:
    if dtype.kind == "b":
        raise Unsupported("takes numbers, not bools")
    mode = _MODES.index(constant(mode, "mode", *_MODES))
    a, v = vector(a, "a signal", dtype), vector(v, "a signal", dtype)
    lengths = a.shape[0], v.shape[0]
    span = call(_span, *lengths, mode, call(max, *lengths) if is_numpy else lengths[0], is_numpy and correlates)
    return call(kernel, a, call(_mirrored, v) if correlates else v, *span)


@replaces("numpy.convolve")
def convolve(a: Any, v: Any, mode: Any = "full") -> Any:
    return _convolved(_direct, a, v, mode, dtype_of(a, v), True, False)


@replaces("numpy.correlate")
def correlate(a: Any, v: Any, mode: Any = "valid") -> Any:
    return _convolved(_direct, a, v, mode, dtype_of(a, v), True, True)


def _kernel(method: Any, dtype: np.dtype) -> Any:
    is_direct = constant(method, "method", "auto", "direct", "fft") == "direct" or dtype.kind not in "fc"
    return _direct if is_direct else _by_spectra if dtype.kind == "c" else _by_real_spectra


@replaces("scipy.signal.convolve")
def scipy_convolve(in1: Any, in2: Any, mode: Any = "full", method: Any = "auto") -> Any:
    dtype = dtype_of(in1, in2)
    return _convolved(_kernel(method, dtype), in1, in2, mode, dtype, False, False)


@replaces("scipy.signal.correlate")
def scipy_correlate(in1: Any, in2: Any, mode: Any = "full", method: Any = "auto") -> Any:
    dtype = dtype_of(in1, in2)
    return _convolved(_kernel(method, dtype), in1, in2, mode, dtype, False, True)


@replaces("scipy.signal.fftconvolve", "scipy.signal.oaconvolve")
def fftconvolve(in1: Any, in2: Any, mode: Any = "full", axes: Any = None) -> Any:
    constant(axes, "axes", None, 0, -1)
    dtype = np.result_type(inexact(dtype_of(in1)), inexact(dtype_of(in2)))
    return _convolved(_kernel("fft", dtype), in1, in2, mode, dtype, False, False)


@out_of_line
def _resampled_rows(rows: Any, taps: Any, up: int, down: int, first: int, count: int) -> Any:
    """Sample `i` is sample `first + i * down` of the filtered signal at `up` times the rate."""
    result = np.zeros((len(rows), count), rows.dtype)
    for row in range(len(rows)):
        for i in range(count):
            place, total = first + i * down, rows.dtype.type(0)
            for k in range(max(0, (place - len(taps)) // up + 1), min(place // up + 1, rows.shape[1])):
                total += rows[row, k] * taps[place - k * up]
            result[row, i] = total
    return result


def _upfirdn_rows(rows: Any, taps: Any, up: int, down: int) -> Any:
    if up < 1 or down < 1 or len(taps) == 0:
        raise ValueError("upfirdn needs a filter, and factors of at least 1")
    return _resampled_rows(rows, taps, up, down, 0, ((rows.shape[1] - 1) * up + len(taps) - 1) // down + 1)


def _centred_rows(rows: Any, taps: Any, up: int, down: int) -> Any:
    return _resampled_rows(rows, taps, up, down, len(taps) // 2, -(-rows.shape[1] * up // down))


@replaces("scipy.signal.upfirdn")
def upfirdn(h: Any, x: Any, up: Any = 1, down: Any = 1, axis: Any = -1) -> Any:
    dtype = np.result_type(dtype_of(h, x), np.float32)
    return along(_upfirdn_rows, x, axis, dtype, vector(h, "h", dtype), whole(up, "up"), whole(down, "down"))


def _lowpass(up: int, down: int, dtype: Any) -> Any:
    """SciPy's default: ten zero crossings each side, under a Kaiser window."""
    if up < 1 or down < 1:
        raise ValueError("up and down must be at least 1")
    most = max(up, down)
    taps = np.ones(1 if most == 1 else 20 * most + 1)
    for k in range(len(taps) * (most > 1)):
        x = k / most - 10
        quarter_square, term, window = 6.25 * (1 - x * x / 100), 1.0, 1.0
        for order in range(1, 20):  # Bessel's I0
            term *= quarter_square / (order * order)
            window += term
        taps[k] = np.sinc(x) * window
    return (taps * (up / taps.sum())).astype(dtype)


@replaces("scipy.signal.resample_poly")
def resample_poly(x: Any, up: Any, down: Any, axis: Any = 0) -> Any:
    dtype, divisor = inexact(dtype_of(x)), call(math.gcd, whole(up, "up"), whole(down, "down"))
    up, down = (call(operator.floordiv, each, divisor) for each in (up, down))
    return along(_centred_rows, x, axis, dtype, call(_lowpass, up, down, dtype.type), up, down)
