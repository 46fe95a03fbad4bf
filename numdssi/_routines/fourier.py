"""`np.fft` and `scipy.fft`, in one dimension."""

import math
from typing import Any

import numpy as np

from . import powers_of_two
from .axes import Rows, along, array, stored
from .butterflies import roots, transform, turned
from .powers_of_two import is_built_in, padded, turns, untangle
from .shaping import roll
from .tracing import Unsupported, call, constant, dtype_of, inexact, replaces, scalar_out_of_line, whole

_NO_POINTS = "an FFT needs at least one point"


@scalar_out_of_line
def _complex_rows(rows: Any, size: int, power: float, is_inverse: bool, part: Any, table: Any) -> Any:
    """Each of these kernels divides by the size to this power."""
    if size < 1:
        raise ValueError(_NO_POINTS)
    result, scale, sign = np.empty((len(rows), size), rows.dtype), size**-power, -1 if is_inverse else 1
    for row in range(len(rows)):
        if is_built_in(size, 1):
            given, work = padded(rows[row], size), np.empty(size, rows.dtype)
            powers_of_two.transform(table, table.shape[1], given, result[row], work, size, float(sign), scale)
            continue
        real, imag = np.zeros(size, part), np.zeros(size, part)
        for k in range(min(size, rows.shape[1])):
            real[k], imag[k] = rows[row, k].real, sign * rows[row, k].imag
        real, imag = transform(real, imag)
        for k in range(size):
            result[row, k] = complex(scale * real[k], sign * scale * imag[k])
    return result


@scalar_out_of_line
def _real_rows(rows: Any, size: int, power: float, dtype: Any, table: Any) -> Any:
    """If the size is even, the even samples are taken as real parts and the odd ones as imaginary."""
    if size < 1:
        raise ValueError(_NO_POINTS)
    half, scale, is_odd = size // 2, size**-power, size % 2
    result = np.empty((len(rows), half + 1), dtype)
    if is_built_in(size, 2):
        work = np.empty(half, dtype)
        for row in range(len(rows)):
            bins = result[row]
            powers_of_two.transform(table, table.shape[1], padded(rows[row], size), bins, work, half, 1.0, 1.0)
            untangle(table, table.shape[1], bins, bins, half, 1.0, 0.5 * scale)
            bins[0], bins[half] = scale * (bins[0].real + bins[0].imag), scale * (bins[0].real - bins[0].imag)
        return result
    cos, sin = roots(half + 1, -math.tau / size)
    for row in range(len(rows)):
        parts = np.zeros((2, size if is_odd else half), rows.dtype)
        for k in range(min(size, rows.shape[1])):
            parts[0 if is_odd else k & 1, k if is_odd else k >> 1] = rows[row, k]
        a, b = transform(parts[0], parts[1])
        if is_odd:
            for k in range(half + 1):
                result[row, k] = complex(scale * a[k], scale * b[k] if k else 0.0)
            continue
        result[row, 0], result[row, half] = scale * (a[0] + b[0]), scale * (a[0] - b[0])
        for k in range(1, half):
            c, d, e, f = a[k], b[k], a[half - k], b[half - k]
            real, imag = turned(d + f, e - c, cos[k], sin[k])
            result[row, k] = complex(0.5 * scale * (c + e + real), 0.5 * scale * (d - f + imag))
    return result


@scalar_out_of_line
def _signal_rows(rows: Any, size: int, power: float, dtype: Any, table: Any) -> Any:
    """The inverse of `_real_rows`. The bins at 0 and at half the rate count as real."""
    if size < 1:
        raise ValueError(_NO_POINTS)
    half, scale, is_odd = size // 2, size**-power, size % 2
    result = np.empty((len(rows), size), dtype)
    if is_built_in(size, 2):
        pairs, work = np.empty(half, rows.dtype), np.empty(half, rows.dtype)
        for row in range(len(rows)):
            given = padded(rows[row], half + 1)
            untangle(table, table.shape[1], given, pairs, half, -1.0, scale)
            pairs[0] = complex(scale * (given[0].real + given[half].real), scale * (given[0].real - given[half].real))
            powers_of_two.transform(table, table.shape[1], pairs, result[row], work, half, -1.0, 1.0)
        return result
    cos, sin = roots(half + 1, math.tau / size)
    for row in range(len(rows)):
        bins, parts = np.zeros((2, size), dtype), np.zeros((2, half), dtype)
        real, imag, a, b = bins[0], bins[1], parts[0], parts[1]
        for k in range(min(half + 1, rows.shape[1])):
            real[k], imag[k] = scale * rows[row, k].real, scale * rows[row, k].imag if 0 < 2 * k < size else 0.0
        if is_odd:
            real[0] *= 0.5
            b, a = transform(imag, real)
            for k in range(size):
                result[row, k] = 2 * a[k]
            continue
        for k in range(half):
            c, d, e, f = real[k], imag[k], real[half - k], imag[half - k]
            odd_real, odd_imag = turned(c - e, d + f, cos[k], sin[k])
            a[k], b[k] = c + e - odd_imag, d - f + odd_real
        b, a = transform(b, a)
        for k in range(half):
            result[row, 2 * k], result[row, 2 * k + 1] = a[k], b[k]
    return result


def _dtypes(x: Any) -> tuple[np.dtype, np.dtype]:
    """The real and the complex type of the transform."""
    dtype = np.result_type(inexact(dtype_of(x)), np.complex64)
    return np.finfo(dtype).dtype, dtype


def _power(norm: Any, is_inverse: bool) -> float:
    norm = constant(norm, "norm", None, "backward", "ortho", "forward")
    return 0.5 if norm == "ortho" else float(is_inverse != (norm == "forward"))


def _complex(a: Any, n: Any, axis: Any, norm: Any, is_inverse: bool) -> Any:
    part, dtype = _dtypes(a)
    rows = Rows(a, axis, dtype)
    size = rows.length if n is None else whole(n, "n")
    return rows.restored(
        call(_complex_rows, rows.matrix, size, _power(norm, is_inverse), is_inverse, part.type, turns(part))
    )


@replaces("numpy.fft.fft")
def fft(a: Any, n: Any = None, axis: Any = -1, norm: Any = None, out: Any = None) -> Any:
    return stored(_complex(a, n, axis, norm, False), out)


@replaces("numpy.fft.ifft")
def ifft(a: Any, n: Any = None, axis: Any = -1, norm: Any = None, out: Any = None) -> Any:
    return stored(_complex(a, n, axis, norm, True), out)


@replaces("numpy.fft.rfft")
def rfft(a: Any, n: Any = None, axis: Any = -1, norm: Any = None, out: Any = None) -> Any:
    part, dtype = _dtypes(a)
    rows = Rows(a, axis, part)
    size = rows.length if n is None else whole(n, "n")
    return stored(rows.restored(call(_real_rows, rows.matrix, size, _power(norm, False), dtype.type, turns(part))), out)


@replaces("numpy.fft.irfft")
def irfft(a: Any, n: Any = None, axis: Any = -1, norm: Any = None, out: Any = None) -> Any:
    part, dtype = _dtypes(a)
    rows = Rows(a, axis, dtype)
    size = 2 * rows.length + -2 if n is None else whole(n, "n")
    return stored(rows.restored(call(_signal_rows, rows.matrix, size, _power(norm, True), part.type, turns(part))), out)


def _in_scipy(routine: Any) -> None:
    """`overwrite_x` and `workers` only permit what they name, and change no result."""

    @replaces(f"scipy.fft.{routine.__name__}")
    def replacement(
        x: Any, n: Any = None, axis: Any = -1, norm: Any = None, overwrite_x: Any = False, workers: Any = None
    ) -> Any:
        return routine(x, n, axis, norm)


for _routine in (fft, ifft, rfft, irfft):
    _in_scipy(_routine)


@replaces("scipy.fftpack.fft")
def fftpack_fft(x: Any, n: Any = None, axis: Any = -1, overwrite_x: Any = False) -> Any:
    return fft(x, n, axis)


@replaces("scipy.fftpack.ifft")
def fftpack_ifft(x: Any, n: Any = None, axis: Any = -1, overwrite_x: Any = False) -> Any:
    return ifft(x, n, axis)


def _frequencies(count: int, n: int, d: float, first_negative: int) -> Any:
    result, step = np.empty(count), 1.0 / (n * np.float64(d))
    for k in range(count):
        result[k] = (k if k < first_negative else k - n) * step
    return result


def _half(n: int) -> int:
    return n // 2


@replaces("numpy.fft.rfftfreq", "scipy.fft.rfftfreq")
def rfftfreq(n: Any, d: Any = 1.0) -> Any:
    count = call(_half, whole(n, "n")) + 1
    return call(_frequencies, count, n, d, count)


@replaces("numpy.fft.fftfreq", "scipy.fft.fftfreq")
def fftfreq(n: Any, d: Any = 1.0) -> Any:
    return call(_frequencies, whole(n, "n"), n, d, call(_half, n + 1))


def _shifted(x: Any, axes: Any, sign: int) -> Any:
    x = array(x)
    for axis in range(x.ndim) if axes is None else axes if isinstance(axes, tuple) else (axes,):
        x = roll(x, sign * call(_half, Rows(x, axis).length), axis)
    return x


@replaces("numpy.fft.fftshift", "scipy.fft.fftshift")
def fftshift(x: Any, axes: Any = None) -> Any:
    return _shifted(x, axes, 1)


@replaces("numpy.fft.ifftshift", "scipy.fft.ifftshift")
def ifftshift(x: Any, axes: Any = None) -> Any:
    return _shifted(x, axes, -1)


def _one_sided(rows: Any) -> Any:
    size = rows.shape[1]
    for row in rows:
        row[1 : (size + 1) // 2] *= 2
        row[size // 2 + 1 :] = 0
    return rows


@replaces("scipy.signal.hilbert")
def hilbert(x: Any, N: Any = None, axis: Any = -1) -> Any:
    if dtype_of(x).kind == "c":
        raise Unsupported("takes a real signal")
    return ifft(along(_one_sided, fft(x, N, axis), axis, None), None, axis)


def _smooth_length(target: int, largest: int) -> int:
    if target < 0:
        raise ValueError("a length cannot be negative")
    while True:
        rest = max(target, 1)
        for factor in range(2, largest + 1):
            while rest % factor == 0:
                rest //= factor
        if rest == 1:
            return target
        target += 1


@replaces("scipy.fft.next_fast_len")
def next_fast_len(target: Any, real: Any = False) -> Any:
    return call(_smooth_length, whole(target, "target"), 5 if constant(real, "real") else 11)


def _resampled_rows(rows: Any, count: int) -> Any:
    length, spectra = rows.shape[1], np.fft.rfft(rows)
    shorter = min(length, count)
    if shorter % 2 == 0 and count != length:  # the bin at half the lower rate stands for two
        spectra[:, shorter // 2] *= 2.0 if count < length else 0.5
    return np.fft.irfft(spectra, count) * (count / length)


@replaces("scipy.signal.resample")
def resample(x: Any, num: Any, *, axis: Any = 0) -> Any:
    return along(_resampled_rows, x, axis, _dtypes(x)[0], whole(num, "num"))
