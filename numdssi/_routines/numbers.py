"""Functions of single numbers. `elementwise` applies some of them to arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .axes import array, flat, reshaped
from .tracing import Function, Unsupported, call, constant, dtype_of, is_number, ndim, replaces


def _for_numbers(*paths: str) -> Callable[[Function], Function]:
    """The kernel stands in for the original whenever it is given only real numbers."""

    def register(kernel: Function) -> Function:
        @replaces(*paths)
        def routine(*values: Any) -> Any:
            is_fit = len(values) == kernel.__code__.co_argcount and all(map(is_number, values))
            return call(kernel, *values) if is_fit else NotImplemented

        return kernel

    return register


@_for_numbers("builtins.divmod", "numpy.divmod")
def _divmod(a: Any, b: Any) -> Any:
    return a // b, a % b


@_for_numbers("math.modf")
def _modf(x: float) -> Any:
    return x - np.trunc(x), np.trunc(x)


@_for_numbers("math.factorial")
def _factorial(n: int) -> int:
    if not 0 <= n <= 20:
        raise ValueError("factorial takes 0 to 20; use math.gamma(n + 1)")
    result = 1
    for k in range(2, n + 1):
        result *= k
    return result


@_for_numbers("math.comb")
def _comb(n: int, k: int) -> int:
    if n < 0 or k < 0:
        raise ValueError("comb takes no negative numbers")
    result = int(k <= n)
    for i in range(min(k, n - k)):
        if result > (2**63 - 1) // (n - i):
            raise OverflowError("comb's result is too large")
        result = result * (n - i) // (i + 1)
    return result


@_for_numbers("math.isqrt")
def _isqrt(n: int) -> int:
    if n < 0:
        raise ValueError("isqrt takes no negative number")
    root = int(math.sqrt(n))
    return root - (root * root > n)


@_for_numbers("cmath.rect")
def _rect(radius: float, angle: float) -> complex:
    return complex(radius * math.cos(angle), radius * math.sin(angle))


@_for_numbers("numpy.sinc")
def _sinc(x: Any) -> Any:
    return math.sin(math.pi * x) / (math.pi * x) if x != 0 else 1.0


def bit_length(n: int) -> int:
    rest, count = np.uint64(abs(n)), 0
    while rest:
        rest >>= 1
        count += 1
    return count


def _isclose(a: float, b: float, rel_tol: float, abs_tol: float) -> bool:
    return a == b or abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol) < math.inf


@replaces("math.isclose")
def isclose(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    return call(_isclose, a, b, rel_tol, abs_tol)


def evaluate_polynomial(p: Any, x: Any) -> Any:
    result = x * 0
    for coefficient in p:
        result = result * x + coefficient
    return result


@replaces("numpy.polyval")
def polyval(p: Any, x: Any) -> Any:
    if ndim(x) == 0:
        return call(evaluate_polynomial, p, x)
    return reshaped(call(np.polyval, array(p), flat(x)), *array(x).shape) if ndim(p) == 1 else NotImplemented


def _finite(x: Any, nan: Any, posinf: Any, neginf: Any) -> Any:
    return np.where(x != x, nan, np.where(x == math.inf, posinf, np.where(x == -math.inf, neginf, x)))


@replaces("numpy.nan_to_num")
def nan_to_num(x: Any, copy: Any = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    if dtype_of(x).kind != "f" or (ndim(x) and copy is not True):
        return NotImplemented
    largest, kind = np.finfo(dtype_of(x)).max, float if getattr(x, "is_weak", False) else dtype_of(x).type
    values = nan, largest if posinf is None else posinf, -largest if neginf is None else neginf
    return call(_finite, array(x) if ndim(x) else x, *(call(kind, each) for each in values))


def _angle(z: Any) -> Any:
    return np.arctan2(z.imag, z.real)


def _degrees(angle: Any) -> Any:
    return angle * (180 / math.pi)


@replaces("numpy.angle")
def angle(z: Any, deg: Any = False) -> Any:
    radians = call(np.angle, array(z)) if ndim(z) else call(_angle, z)
    return call(_degrees, radians) if constant(deg, "deg") else radians


@_for_numbers("scipy.special.expit")
def _logistic(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


@_for_numbers("scipy.special.erf")
def _error_function(x: Any) -> Any:
    return math.erf(x)


def _sawtooth(t: Any, width: Any) -> Any:
    phase = np.float64(t % math.tau)
    if not 0 <= width <= 1:
        return np.float64(math.nan)
    if phase < width * math.tau:
        return phase / (math.pi * width) - 1
    return (math.pi * (width + 1) - phase) / (math.pi * (1 - width))


def _square(t: Any, duty: Any) -> Any:
    return np.float64(math.nan if not 0 <= duty <= 1 else 1 if t % math.tau < duty * math.tau else -1)


def _each(function: Any, t: Any, option: Any) -> Any:
    result = np.empty(len(t))
    for k in range(len(t)):
        result[k] = function(t[k], option)
    return result


def _wave(function: Any, t: Any, option: Any) -> Any:
    if ndim(t) > 1 or not is_number(option):
        raise Unsupported("takes a row of times, and one number for its shape")
    return call(_each, function, array(t), option) if ndim(t) else call(function, t, option)


@replaces("scipy.signal.sawtooth")
def sawtooth(t: Any, width: Any = 1) -> Any:
    return _wave(_sawtooth, t, width)


@replaces("scipy.signal.square")
def square(t: Any, duty: Any = 0.5) -> Any:
    return _wave(_square, t, duty)


@_for_numbers("numpy.heaviside")
def _step(x: Any, at_zero: Any) -> Any:
    return np.where(x == 0, at_zero, np.maximum(np.sign(x), 0) * 1.0)
