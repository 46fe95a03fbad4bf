"""Filter designs and windows, for code that makes them again when a control moves."""

import cmath
import math
from typing import Any

import numpy as np

from .axes import vector
from .tracing import call, constant, replaces, scalar_out_of_line, whole

_LOW, _HIGH, _PASS, _STOP = range(4)
_BANDS = {
    **dict.fromkeys(("low", "lowpass", "lp"), _LOW),
    **dict.fromkeys(("high", "highpass", "hp"), _HIGH),
    **dict.fromkeys(("band", "bandpass", "pass", "bp"), _PASS),
    **dict.fromkeys(("stop", "bandstop", "bs"), _STOP),
}
_COSINE_SUMS = {"hann": (0.5, 0.5, 0.0), "hamming": (0.54, 0.46, 0.0), "blackman": (0.42, 0.5, 0.08)}


def _quadratic(first: complex, second: complex) -> tuple[float, float]:
    """The denominator that two analogue poles have after the bilinear transform."""
    first, second = (1 + first) / (1 - first), (1 + second) / (1 - second)
    return -(first + second).real, (first * second).real


@scalar_out_of_line
def _butterworth(order: int, edges: Any, nyquist: float, band: int) -> Any:
    """Second-order sections, with the sharpest last and the gain in the first."""
    if order < 1 or len(edges) != 1 + (band >= _PASS):
        raise ValueError("butter needs an order of at least 1, and one frequency, or two for a band")
    if not 0 < edges[0] <= edges[-1] < nyquist or (band >= _PASS and edges[0] == edges[1]):
        raise ValueError("a filter's frequencies must rise, from above 0 to below half the sample rate")
    low, high = math.tan(math.pi / 2 * edges[0] / nyquist), math.tan(math.pi / 2 * edges[-1] / nyquist)
    centre = 2 * math.atan(math.sqrt(low * high))
    sos, count = np.zeros((order if band >= _PASS else (order + 1) // 2, 6)), 0
    for k in range(1 - order % 2, order, 2):
        pole, is_real = -cmath.rect(1.0, math.pi * k / (2 * order)), k == 0
        if band >= _PASS:
            middle = pole * (high - low) / 2
            offset = cmath.sqrt(middle * middle - low * high)
            first, second = middle + offset, middle - offset
            sos[count, 4], sos[count, 5] = _quadratic(first, second if is_real else first.conjugate())
            if not is_real:
                count += 1
                sos[count, 4], sos[count, 5] = _quadratic(second, second.conjugate())
        else:
            sos[count, 4], sos[count, 5] = _quadratic(low * pole, -1 + 0j if is_real else low * pole.conjugate())
        count += 1
    z, gain = cmath.rect(1.0, math.pi if band == _HIGH else centre if band == _PASS else 0.0), 1.0
    for k in range(count):
        is_single = band < _PASS and k == 0 and order % 2 == 1
        b1 = (2.0, -2.0, 0.0, -2 * math.cos(centre))[band] / (1 + is_single)
        b2 = 0.0 if is_single else -1.0 if band == _PASS else 1.0
        sos[k, 0], sos[k, 1], sos[k, 2], sos[k, 3] = 1.0, b1, b2, 1.0
        gain *= abs((z + sos[k, 4]) * z + sos[k, 5]) / abs((z + b1) * z + b2)
    for j in range(3):
        sos[0, j] *= gain
    return sos


def _multiplied_out(sos: Any, first: int, length: int) -> Any:
    result = np.zeros(2 * len(sos) + 3)
    result[2] = 1.0
    for c in sos:
        for k in range(len(result) - 1, 1, -1):
            result[k] = c[first] * result[k] + c[first + 1] * result[k - 1] + c[first + 2] * result[k - 2]
    return result[2 : 2 + length].copy()


def _nyquist(fs: Any) -> Any:
    return 1.0 if fs is None else 0.5 * call(float, fs)


@replaces("scipy.signal.butter")
def butter(N: Any, Wn: Any, btype: Any = "low", analog: Any = False, output: Any = "ba", fs: Any = None) -> Any:
    constant(analog, "analog", False)
    band = _BANDS[constant(btype, "btype", *_BANDS)]
    sos = call(_butterworth, whole(N, "N"), vector(Wn, "Wn", np.dtype(float)), _nyquist(fs), band)
    if constant(output, "output", "ba", "sos") == "sos":
        return sos
    return tuple(call(_multiplied_out, sos, first, N * (1 + (band >= _PASS)) + 1) for first in (0, 3))


def _resonator(frequency: float, quality: float, nyquist: float, is_notch: bool) -> tuple[Any, Any]:
    if not 0 <= frequency <= nyquist:
        raise ValueError("w0 must be from 0 to half the sample rate")
    angle = math.pi * frequency / nyquist
    gain = 1 / (1 + math.tan(angle / quality / 2))
    a1 = -2 * gain * math.cos(angle)
    b = np.array((gain, a1, gain)) if is_notch else np.array((1 - gain, 0.0, gain - 1))
    return b, np.array((1.0, a1, 2 * gain - 1))


@replaces("scipy.signal.iirnotch")
def iirnotch(w0: Any, Q: Any, fs: Any = 2.0) -> Any:
    return call(_resonator, call(float, w0), call(float, Q), _nyquist(fs), True)


@replaces("scipy.signal.iirpeak")
def iirpeak(w0: Any, Q: Any, fs: Any = 2.0) -> Any:
    return call(_resonator, call(float, w0), call(float, Q), _nyquist(fs), False)


def _cosine_sum(length: int, is_symmetric: bool, a0: float, a1: float, a2: float) -> Any:
    result = np.ones(max(length, 0))
    for k in range(length if length > 1 else 0):
        cos = math.cos(math.tau * k / (length - is_symmetric))
        result[k] = a0 - a1 * cos + a2 * (2 * cos * cos - 1)
    return result


def _replace_window(name: str) -> None:
    @replaces(f"scipy.signal.windows.{name}")
    def routine(M: Any, sym: Any = True) -> Any:
        return call(_cosine_sum, whole(M, "M"), call(bool, sym), *_COSINE_SUMS[name])


for _name in _COSINE_SUMS:
    _replace_window(_name)


@replaces("scipy.signal.get_window")
def get_window(window: Any, Nx: Any, fftbins: Any = True) -> Any:
    weights = _COSINE_SUMS[constant(window, "window", *_COSINE_SUMS)]
    return call(_cosine_sum, whole(Nx, "Nx"), not constant(fftbins, "fftbins"), *weights)


def _substituted(coefficients: Any, order: int, fs: float) -> Any:
    """A polynomial in s, with s = 2 fs (z - 1) / (z + 1), times (z + 1) to the order."""
    result = np.zeros(order + 1)
    for power in range(len(coefficients)):
        term = np.zeros(order + 1)
        term[0] = coefficients[-1 - power] * (2 * fs) ** power
        for factor in range(order):
            for k in range(order, 0, -1):
                term[k] += -term[k - 1] if factor < power else term[k - 1]
        result += term
    return result


def _bilinear(b: Any, a: Any, fs: float) -> tuple[Any, Any]:
    while len(b) > 1 and b[0] == 0:
        b = b[1:]
    while len(a) > 1 and a[0] == 0:
        a = a[1:]
    order = max(len(b), len(a)) - 1
    top, bottom = _substituted(b, order, fs), _substituted(a, order, fs)
    return top / bottom[0], bottom / bottom[0]


@replaces("scipy.signal.bilinear")
def bilinear(b: Any, a: Any, fs: Any = 1.0) -> Any:
    return call(_bilinear, vector(b, "b", np.dtype(float)), vector(a, "a", np.dtype(float)), call(float, fs))
