"""Masks, lists of indices and lookups."""

from typing import Any

import numpy as np

from .axes import array, contiguous, flat, reshaped, vector
from .joining import row_of
from .tracing import Unsupported, call, constant, dtype_of, is_array, is_number, ndim, replaces


def _places(mask: Any) -> Any:
    result, count = np.empty(np.count_nonzero(mask) + 1, np.int64), 0
    for k in range(len(mask)):
        result[count] = k
        count += mask[k] != 0
    return result[:count]


@replaces("numpy.flatnonzero")
def flatnonzero(a: Any) -> Any:
    return call(_places, flat(a))


@replaces("numpy.nonzero", "numpy.where")
def nonzero(a: Any, /, *values: Any) -> Any:
    return (flatnonzero(a),) if ndim(a) == 1 and not values else NotImplemented


def _check_mask(a: Any, mask: Any) -> None:
    if a.shape != mask.shape:
        raise IndexError("the mask and the array differ in shape")


def _masked_places(a: Any, mask: Any) -> Any:
    _check_mask(a, mask)
    return _places(mask)


def _indices(a: Any, index: Any) -> Any:
    """A one-dimensional array's mask or indices, as indices. None for any other index."""
    if isinstance(index, tuple) and len(index) == 1:  # from np.where
        index = index[0]
    if not is_array(a) or not getattr(a, "is_numeric", True) or a.ndim != 1 or not is_array(index) or index.ndim != 1:
        return None
    return call(_masked_places, a, index) if index.dtype.kind == "b" else index if index.dtype.kind in "iu" else None


def _gathered(a: Any, indices: Any) -> Any:
    return a[indices]


@replaces("operator.getitem")
def getitem(a: Any, index: Any, /) -> Any:
    if a is np.r_:
        return row_of(index)
    if is_array(a) and is_array(index) and 1 < a.ndim == index.ndim and dtype_of(index).kind == "b":
        call(_check_mask, a, index)
        a, index = flat(a), flat(index)
    indices = _indices(a, index)
    return NotImplemented if indices is None else call(_gathered, a, indices)


def _wrapped(a: Any, indices: Any) -> Any:
    return a[indices % len(a)]


def _clipped(a: Any, indices: Any) -> Any:
    return a[np.clip(indices, 0, len(a) - 1)]


@replaces("numpy.take")
def take(a: Any, indices: Any, *, mode: Any = "raise") -> Any:
    kernels = {"raise": _gathered, "wrap": _wrapped, "clip": _clipped}
    if dtype_of(indices).kind not in "iu":
        raise Unsupported("takes ints as indices")
    return call(kernels[constant(mode, "mode", *kernels)], flat(a), array(indices) if ndim(indices) else indices)


@replaces("numpy.select")
def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    if not isinstance(condlist, tuple) or not isinstance(choicelist, tuple) or len(condlist) != len(choicelist):
        raise Unsupported("needs its conditions and choices written out, and as many of each")
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = call(np.where, condition, choice, default)
    return default


def _fill(a: Any, indices: Any, value: Any) -> None:
    for index in indices.copy():
        a[index] = value


def _scatter(a: Any, indices: Any, values: Any) -> None:
    if len(values) != len(indices) and len(values) != 1:
        raise ValueError("there are not as many values as places")
    indices, values = indices.copy(), values.copy()  # either may be a part of the array
    for k in range(len(indices)):
        a[indices[k]] = values[min(k, len(values) - 1)]


@replaces("operator.setitem")
def setitem(a: Any, index: Any, value: Any, /) -> Any:
    if (indices := _indices(a, index)) is None or ndim(value) > 1:
        return NotImplemented
    return call(_scatter, a, indices, array(value)) if ndim(value) else call(_fill, a, indices, value)


def _weighted_counts(x: Any, weights: Any, least: int) -> Any:
    if len(x) != len(weights) or least < 0 or (len(x) > 0 and x.min() < 0):
        raise ValueError("bincount takes no negative number, and a weight for each")
    result = np.zeros(max(x.max() + 1 if len(x) else 0, least), weights.dtype)
    for k in range(len(x)):
        result[x[k]] += weights[k]
    return result


@replaces("numpy.bincount")
def bincount(x: Any, /, weights: Any = None, minlength: Any = 0) -> Any:
    if dtype_of(x).kind not in "iu":
        raise Unsupported("takes ints")
    x = vector(x, "x", np.dtype(np.int64))
    weights = call(np.ones_like, x) if weights is None else vector(weights, "weights", np.dtype(float))
    return call(_weighted_counts, x, weights, minlength)


def interpolate(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    if len(xp) != len(fp) or len(xp) == 0:
        raise ValueError("interp needs two arrays of one length")
    low, high = 0, len(xp) - 1
    if x < xp[0]:
        return np.float64(fp[0] if left is None else left)
    if x >= xp[high]:
        return np.float64(fp[high] if right is None else right if x > xp[high] else fp[high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if x < xp[middle] else (middle, high)
    return fp[low] + (np.float64(fp[high]) - fp[low]) * (np.float64(x) - xp[low]) / (xp[high] - xp[low])


@replaces("numpy.interp")
def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    constant(period, "period", None)
    if dtype_of(x, xp, fp).kind == "c" or ndim(xp) != 1 or ndim(fp) != 1:
        raise Unsupported("takes real numbers, with one dimension in xp and fp")
    if not all(each is None or is_number(each) for each in (left, right)):
        raise Unsupported("takes numbers for left and right")
    if ndim(x) == 0:
        return call(interpolate, x, xp, fp, left, right)
    x = contiguous(x)
    return reshaped(call(np.interp, flat(x), array(xp), array(fp), left, right), *x.shape)
