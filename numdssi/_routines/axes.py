"""Brings any array and axis to the one form that most kernels take: contiguous rows of a matrix."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .tracing import Traced, Unsupported, call, constant, dtype_of, is_array, ndim, permuted, whole


def _reshaped(a: Any, shape: Any) -> Any:
    return a.reshape(shape)


def _converted(a: Any, dtype: Any) -> Any:
    result = np.empty(a.shape, dtype)
    result[...] = a
    return result


def _from_list(items: Any, dtype: Any) -> Any:
    result = np.empty(len(items), dtype)
    for i, item in enumerate(items):
        result[i] = item
    return result


def _store(out: Any, result: Any) -> Any:
    if out.shape != result.shape:
        raise ValueError("out has the wrong shape")
    out[...] = result
    return out


def array(value: Any) -> Any:
    """As `np.atleast_1d`."""
    dtype = dtype_of(value)
    if is_array(value):
        return value
    if ndim(value) == 0:
        return call(np.full, 1, value, dtype.type)
    is_list = ndim(value) == 1 and not isinstance(value, tuple)
    return call(_from_list, value, dtype.type) if is_list else call(np.array, value, dtype.type)


def copied(value: Any, dtype: np.dtype | None = None) -> Any:
    value = array(value)
    if dtype is not None and value.dtype.kind == "c" and dtype.kind != "c":
        raise Unsupported("takes real numbers here")
    return call(_converted, value, (dtype or value.dtype).type)


def contiguous(value: Any, dtype: np.dtype | None = None) -> Any:
    """Copies only if it must."""
    value = array(value)
    is_contiguous = value.is_contiguous if isinstance(value, Traced) else value.flags.c_contiguous
    return value if is_contiguous and (dtype is None or dtype == value.dtype) else copied(value, dtype)


def vector(value: Any, name: str, dtype: np.dtype | None = None) -> Any:
    if ndim(value) > 1:
        raise Unsupported(f"takes one dimension for {name}")
    return contiguous(value, dtype)


def reshaped(value: Any, *shape: Any) -> Any:
    return call(_reshaped, contiguous(value), shape)


def flat(value: Any) -> Any:
    value = array(value)
    return value if value.ndim == 1 else reshaped(value, -1)


def axis_of(axis: Any, dimensions: int) -> int:
    if not -dimensions <= whole(constant(axis, "axis"), "axis") < dimensions:
        raise Unsupported(f"has no axis {axis} in an array of {dimensions} dimension{'s' * (dimensions != 1)}")
    return int(axis % dimensions)


def moved(a: Any, source: int, destination: int) -> Any:
    """As `np.moveaxis`."""
    order = [each for each in range(a.ndim) if each != source]
    order.insert(destination, source)
    return transposed(a, order)


def transposed(a: Any, order: list[int]) -> Any:
    return a if order == sorted(order) else a.T if a.ndim == 2 else call(permuted, a, *order)


class Rows:
    """An array's lines along one axis."""

    def __init__(self, value: Any, axis: Any, dtype: np.dtype | None = None) -> None:
        value = array(value)
        self.axis, self._last = axis_of(axis, value.ndim), value.ndim - 1
        value = contiguous(moved(value, self.axis, self._last), dtype)
        *self.others, self.length = value.shape
        self.matrix = value if value.ndim == 2 else reshaped(value, math.prod(self.others), self.length)

    def restored(self, matrix: Any) -> Any:
        """New rows, of any length, in the places of these."""
        result = matrix if self._last == 1 else reshaped(matrix, *self.others, matrix.shape[1])
        return contiguous(moved(result, self._last, self.axis))


def along(kernel: Callable[..., Any], value: Any, axis: Any, dtype: np.dtype | None, *arguments: Any) -> Any:
    """Applies a kernel that takes rows and gives rows."""
    rows = Rows(value, axis, dtype)
    return rows.restored(call(kernel, rows.matrix, *arguments))


def stored(result: Any, out: Any) -> Any:
    """The result, by way of NumPy's `out` if there is one."""
    if out is None:
        return result
    if not is_array(out) or out.ndim != ndim(result) or not np.can_cast(dtype_of(result), out.dtype, "same_kind"):
        raise Unsupported("needs an array like its result for out")
    return call(_store, out, result)
