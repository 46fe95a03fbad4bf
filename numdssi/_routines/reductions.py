"""Reductions with options, and running totals. Without options most reductions fuse: see `elementwise`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .axes import Rows, along, array, axis_of, contiguous, flat, reshaped, stored
from .tracing import Unsupported, call, constant, dtype_of, inexact, is_array, ndim, replaces


def _each_row(rows: Any, dtype: Any, reduce: Any, *options: Any) -> Any:
    result = np.empty(len(rows), dtype)
    for i in range(len(rows)):
        result[i] = reduce(rows[i], *options)
    return result


def _column_sums(rows: Any) -> Any:
    result = np.zeros(rows.shape[1], rows.dtype)
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            result[j] += rows[i, j]
    return result


def _column_means(rows: Any) -> Any:
    return _column_sums(rows) / len(rows)


_OF_COLUMNS = {np.sum: _column_sums, np.mean: _column_means}


def reduced(reduce: Callable[..., Any], dtype: Any, a: Any, axis: Any, keepdims: Any, *options: Any) -> Any:
    """`reduce` takes one row and the options, and gives a `dtype`."""
    a = array(a)
    axis = None if axis is None else axis_of(axis, a.ndim)
    if axis is None or a.ndim == 1:
        result = call(reduce, flat(a), *options)
        return call(np.full, (1,) * a.ndim, result, np.dtype(dtype).type) if keepdims else result
    if (a.ndim, axis) == (2, 0) and reduce in _OF_COLUMNS and a.dtype.kind in "fc":
        result = call(_OF_COLUMNS[reduce], contiguous(a))
    else:
        result = call(_each_row, Rows(a, axis).matrix, np.dtype(dtype).type, reduce, *options)
    shape = [length if each != axis else 1 for each, length in enumerate(a.shape) if keepdims or each != axis]
    return reshaped(result, *shape) if len(shape) > 1 else result


def _result_type(function: Callable[..., Any], a: Any) -> np.dtype:
    return function(np.ones(1, dtype_of(a))).dtype


def _as(a: Any, dtype: Any) -> Any:
    return a if dtype is None else contiguous(a, np.dtype(constant(dtype, "dtype")))


def _replace_total(function: Callable[..., Any]) -> None:
    @replaces(f"numpy.{function.__name__}")
    def routine(a: Any, axis: Any = None, dtype: Any = None, out: Any = None, keepdims: Any = False) -> Any:
        if ndim(a) == 0 or (dtype is not None and np.dtype(constant(dtype, "dtype")).kind not in "fc"):
            return NotImplemented
        a = _as(a, dtype)
        return stored(reduced(function, _result_type(function, a), a, axis, keepdims), out)


def _replace_choice(function: Callable[..., Any]) -> None:
    @replaces(f"numpy.{function.__name__}")
    def routine(a: Any, axis: Any = None, out: Any = None, keepdims: Any = False) -> Any:
        if ndim(a) == 0:
            return NotImplemented
        return stored(reduced(function, _result_type(function, a), a, axis, keepdims), out)


for _function in (np.sum, np.mean, np.prod):
    _replace_total(_function)
for _choice in (np.max, np.amax, np.min, np.amin, np.argmax, np.argmin, np.any, np.all):
    _replace_choice(_choice)


@replaces("numpy.count_nonzero")
def count_nonzero(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    return reduced(np.count_nonzero, np.int64, a, axis, keepdims)


def _range(a: Any) -> Any:
    return a.max() - a.min()


@replaces("numpy.ptp")
def ptp(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    return reduced(_range, dtype_of(a), a, axis, keepdims)


def _variance(a: Any, ddof: int) -> Any:
    return np.sum(np.abs(a - np.mean(a)) ** 2) / max(len(a) - ddof, 0)


def _deviation(a: Any, ddof: int) -> Any:
    return np.sqrt(_variance(a, ddof))


@replaces("numpy.var")
def var(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: Any = False) -> Any:
    return reduced(_variance, _result_type(np.var, a), a, axis, keepdims, ddof)


@replaces("numpy.std")
def std(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: Any = False) -> Any:
    return reduced(_deviation, _result_type(np.var, a), a, axis, keepdims, ddof)


def _length(x: Any) -> Any:
    return np.sqrt(np.sum(np.abs(x) ** 2))


def _absolute_sum(x: Any) -> Any:
    return np.sum(np.abs(x))


@replaces("numpy.linalg.norm", "scipy.linalg.norm")
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: Any = False) -> Any:
    constant(ord, "ord", None, *(1, 2) * (axis is not None or ndim(x) == 1))
    x = x if dtype_of(x).kind in "fc" else contiguous(x, np.dtype(float))
    return reduced(_absolute_sum if ord == 1 else _length, _result_type(np.var, x), x, axis, keepdims)


def _weighted_mean(a: Any, weights: Any) -> Any:
    if weights.sum() == 0:
        raise ZeroDivisionError("the weights sum to zero")
    return np.dot(a, weights) / weights.sum()


@replaces("numpy.average")
def average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return reduced(np.mean, _result_type(np.mean, a), a, axis, False)
    if ndim(weights) != 1 or (axis is None and ndim(a) != 1):
        raise Unsupported("takes one row of weights, along one axis")
    dtype = np.result_type(inexact(dtype_of(a)), dtype_of(weights))
    return reduced(_weighted_mean, dtype, contiguous(a, dtype), axis, False, contiguous(weights, dtype))


def accumulated_rows(rows: Any, step: Any) -> Any:
    result = np.empty(rows.shape, rows.dtype)
    for i in range(len(rows) if rows.shape[1] else 0):
        result[i, 0] = total = rows[i, 0]
        for k in range(1, rows.shape[1]):
            result[i, k] = total = step(total, rows[i, k])
    return result


def _accumulate_into(a: Any, step: Any, out: Any) -> Any:
    """Needs no memory."""
    out[:] = a
    for i in range(1, len(out)):
        out[i] = step(out[i - 1], out[i])
    return out


def _accumulated(step: Any, a: Any, axis: Any, dtype: Any, out: Any) -> Any:
    a, axis = (flat(a), 0) if axis is None else (array(a), axis)
    if is_array(out) and out.ndim == a.ndim == 1 and dtype is None and axis_of(axis, 1) == 0:
        return call(_accumulate_into, a, step, out)
    dtype = _result_type(np.cumsum, a) if dtype is None else np.dtype(constant(dtype, "dtype"))
    return stored(along(accumulated_rows, a, axis, dtype, step), out)


@replaces("numpy.cumsum")
def cumsum(a: Any, axis: Any = None, dtype: Any = None, out: Any = None) -> Any:
    return _accumulated(np.add, a, axis, dtype, out)


@replaces("numpy.cumprod")
def cumprod(a: Any, axis: Any = None, dtype: Any = None, out: Any = None) -> Any:
    return _accumulated(np.multiply, a, axis, dtype, out)


def _unwrapped_rows(rows: Any, discont: float, period: float) -> Any:
    result, half = rows.copy(), period / 2
    for i in range(len(rows)):
        correction = rows.dtype.type(0)
        for k in range(1, rows.shape[1]):
            jump = rows[i, k] - rows[i, k - 1]
            if not abs(jump) < discont:
                wrapped = (jump + half) % period - half
                correction += (half if wrapped == -half and jump > 0 else wrapped) - jump
            result[i, k] += correction
    return result


def _half(period: float) -> float:
    return period / 2


@replaces("numpy.unwrap")
def unwrap(p: Any, discont: Any = None, axis: Any = -1, *, period: Any = math.tau) -> Any:
    if dtype_of(p).kind == "c" or dtype_of(p, period).kind != "f":
        raise Unsupported("takes real floats")
    limit = call(_half, period) if discont is None else discont
    return along(_unwrapped_rows, p, axis, inexact(dtype_of(p)), call(float, limit), call(float, period))
