"""Order, and what comes from it. The sort is a merge sort, whose worst case is its usual one."""

import math
from typing import Any

import numpy as np

from .axes import Rows, along, array, flat, stored
from .reductions import reduced
from .shaping import pad
from .tracing import (
    Unsupported,
    call,
    constant,
    dtype_of,
    inexact,
    is_number,
    ndim,
    replaces,
    scalar_out_of_line,
    whole,
)

_KINDS = (None, "quicksort", "mergesort", "heapsort", "stable")  # a stable order is right for each of them
_NDIMAGE_MODES = {
    "reflect": "symmetric",
    "mirror": "reflect",
    "nearest": "edge",
    "wrap": "wrap",
    "constant": "constant",
}


@scalar_out_of_line
def _order(values: Any) -> Any:
    """NaN comes last."""
    count, width = len(values), 1
    order, spare = np.arange(count), np.empty(count, np.int64)
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for k in range(start, end):
                takes_right = left == middle
                if left < middle and right < end:
                    first, second = values[order[left]], values[order[right]]
                    takes_right = second < first or (first != first and second == second)
                spare[k] = order[right if takes_right else left]
                left, right = left + (not takes_right), right + takes_right
        order, spare, width = spare, order, 2 * width
    return order


def _ordered_rows(rows: Any) -> Any:
    result = np.empty(rows.shape, np.int64)
    for i in range(len(rows)):
        result[i] = _order(rows[i])
    return result


def _sorted_rows(rows: Any) -> Any:
    result = np.empty(rows.shape, rows.dtype)
    for i in range(len(rows)):
        result[i] = rows[i][_order(rows[i])]
    return result


def _real(a: Any) -> Any:
    if dtype_of(a).kind == "c":
        raise Unsupported("takes real numbers")
    return array(a)


def _in_order(kernel: Any, a: Any, axis: Any, kind: Any) -> Any:
    constant(kind, "kind", *_KINDS)
    return along(kernel, flat(_real(a)), 0, None) if axis is None else along(kernel, _real(a), axis, None)


@replaces("numpy.sort")
def sort(a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    return _in_order(_sorted_rows, a, axis, kind)


@replaces("numpy.argsort")
def argsort(a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    return _in_order(_ordered_rows, a, axis, kind)


@replaces("numpy.ndarray.sort")
def sort_in_place(a: Any, /, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> None:
    stored(sort(a, axis, kind), a)


def _quantile(a: Any, fraction: float, dtype: Any) -> Any:
    if not 0 <= fraction <= 1:
        raise ValueError("a quantile must be from 0 to 1, and a percentile from 0 to 100")
    order, place = _order(a), fraction * (len(a) - 1)
    if len(a) == 0 or a[order[-1]] != a[order[-1]]:
        return dtype(math.nan)
    low, high, part = dtype(a[order[math.floor(place)]]), dtype(a[order[math.ceil(place)]]), place % 1
    return low if low == high else dtype((low + high) / 2 if part == 0.5 else low + (high - low) * part)


@replaces("numpy.quantile")
def quantile(a: Any, q: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    if not is_number(q):
        raise Unsupported("takes one number for q")
    is_wide = dtype_of(q) == np.float64 and not getattr(q, "is_weak", type(q) is float)
    dtype = np.dtype(float) if is_wide else inexact(dtype_of(a))
    return reduced(_quantile, dtype, _real(a), axis, keepdims, call(float, q), dtype.type)


def _hundredth(q: Any) -> Any:
    return q / 100


@replaces("numpy.percentile")
def percentile(a: Any, q: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    return quantile(a, call(_hundredth, q) if is_number(q) else q, axis, keepdims=keepdims)


@replaces("numpy.median")
def median(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    return quantile(a, 0.5, axis, keepdims=keepdims)


def _middle(a: Any) -> Any:
    return a[_order(a)[len(a) // 2]]


def _mean(a: Any) -> Any:
    return np.mean(a.astype(np.float64))


def _sliding_rows(rows: Any, size: int, reduce: Any) -> Any:
    result = np.empty((len(rows), rows.shape[1] - size + 1), rows.dtype)
    for i in range(len(rows)):
        for k in range(result.shape[1]):
            result[i, k] = reduce(rows[i, k : k + size])
    return result


def _margins(size: int, must_be_odd: bool) -> tuple[int, int]:
    if size < 1 or (must_be_odd and size % 2 == 0):
        raise ValueError("a filter's size must be positive, and odd for medfilt")
    return size // 2, (size - 1) // 2


def _sliding(reduce: Any, x: Any, size: Any, axis: Any, mode: Any, cval: Any, must_be_odd: bool = False) -> Any:
    mode, rows = _NDIMAGE_MODES[constant(mode, "mode", *_NDIMAGE_MODES)], Rows(_real(x), axis)
    widths = (0, 0), call(_margins, whole(size, "size"), must_be_odd)
    padded = pad(rows.matrix, widths, mode, constant_values=cval if mode == "constant" else None)
    return rows.restored(call(_sliding_rows, padded, size, reduce))


def _replace_filter(name: str, reduce: Any) -> None:
    @replaces(f"scipy.ndimage.{name}")
    def routine(input: Any, size: Any, axis: Any = -1, *, mode: Any = "reflect", cval: Any = 0.0) -> Any:
        return _sliding(reduce, input, size, axis, mode, cval)


for _name, _reduce in (("maximum_filter1d", np.max), ("minimum_filter1d", np.min), ("uniform_filter1d", _mean)):
    _replace_filter(_name, _reduce)


@replaces("scipy.ndimage.median_filter")
def median_filter(input: Any, size: Any, *, mode: Any = "reflect", cval: Any = 0.0) -> Any:
    if ndim(input) != 1:
        raise Unsupported("takes one dimension")
    return _sliding(_middle, input, size, 0, mode, cval)


@replaces("scipy.signal.medfilt")
def medfilt(volume: Any, kernel_size: Any = 3) -> Any:
    if ndim(volume) != 1:
        raise Unsupported("takes one dimension")
    return _sliding(_middle, volume, kernel_size, 0, "constant", 0, must_be_odd=True)
