"""One array from several."""

from typing import Any

import numpy as np

from .axes import array, axis_of, contiguous, flat, moved, reshaped, stored
from .tracing import Traced, Unsupported, call, constant, dtype_of, is_array, is_number, ndim, replaces, whole

_MISFIT = "the arrays differ in shape, other than along the axis"


def _put_number(out: Any, start: int, part: Any) -> None:
    out[start] = part


def _put_rows(out: Any, start: int, part: Any) -> None:
    if out.shape[1:] != part.shape[1:]:
        raise ValueError(_MISFIT)
    out[start : start + len(part)] = part


def _put_run(out: Any, start: int, part: Any) -> None:
    out[start : start + len(part)] = part


def _put_columns(out: Any, start: int, part: Any) -> None:
    if len(out) != len(part):
        raise ValueError(_MISFIT)
    for i in range(len(out)):
        for j in range(part.shape[1]):
            out[i, start + j] = part[i, j]


def _joined_runs(parts: Any, dtype: Any) -> Any:
    """For a list, whose length only the plugin knows."""
    result, start = np.empty(sum(len(part) for part in parts), dtype), 0
    for part in parts:
        result[start : start + len(part)] = part
        start += len(part)
    return result


def _stacked(parts: Any, dtype: Any) -> Any:
    result = np.empty((len(parts),) + parts[0].shape, dtype)  # noqa: RUF005
    for i, part in enumerate(parts):
        if part.shape != parts[0].shape:
            raise ValueError("the arrays differ in shape")
        result[i] = part
    return result


def _runs(parts: Any, dtype: np.dtype) -> Any:
    """Of numbers and one-dimensional arrays."""
    parts = [array(each) if ndim(each) else each for each in parts]
    lengths = [each.shape[0] if ndim(each) else 1 for each in parts]
    result, start = call(np.empty, sum(lengths), dtype.type), 0
    for part, length in zip(parts, lengths, strict=True):
        call(_put_run if ndim(part) else _put_number, result, start, part)
        start += length
    return result


def _type(parts: Any, dtype: Any) -> np.dtype:
    if isinstance(parts, tuple) and not parts:
        raise Unsupported("needs at least one array")
    if dtype is not None and not np.can_cast(dtype_of(parts), constant(dtype, "dtype"), "same_kind"):
        raise Unsupported(f"cannot make {np.dtype(dtype)} of {dtype_of(parts)}")
    return dtype_of(parts) if dtype is None else np.dtype(dtype)


def _as_one(parts: Any, dtype: np.dtype) -> Any:
    """A list or an array of arrays, with its parts along a first axis."""
    return contiguous(parts, dtype) if is_array(parts) or ndim(parts) == 1 else call(_stacked, parts, dtype.type)


@replaces("numpy.concatenate", "numpy.concat")
def concatenate(arrays: Any, /, axis: Any = 0, out: Any = None, *, dtype: Any = None) -> Any:
    dtype = _type(arrays, dtype)
    if not isinstance(arrays, tuple):
        if ndim(arrays) != 2:
            return NotImplemented
        constant(axis, "axis", 0, -1, None)
        return stored(call(_joined_runs, arrays, dtype.type), out)
    if axis is None:
        return stored(_runs([flat(each) if ndim(each) else each for each in arrays], dtype), out)
    dimensions = ndim(arrays[0])
    if any(ndim(each) != dimensions for each in arrays):
        raise Unsupported("needs arrays with the same number of dimensions")
    axis = axis_of(axis, dimensions)
    if dimensions == 1:
        return stored(_runs(arrays, dtype), out)
    parts = [array(each) for each in arrays]
    shape, start = list(parts[0].shape), 0
    shape[axis] = sum(each.shape[axis] for each in parts)
    result = call(np.empty, tuple(shape), dtype.type)
    for part in parts:
        if (dimensions, axis) == (2, 1):
            call(_put_columns, result, start, part)
        else:
            call(_put_rows, moved(result, axis, 0), start, moved(part, axis, 0))
        start += part.shape[axis]
    return stored(result, out)


def _with_axis(value: Any, axis: int) -> Any:
    shape = list(array(value).shape) if ndim(value) else []
    shape.insert(axis, 1)
    return reshaped(value, *shape)


@replaces("numpy.stack")
def stack(arrays: Any, axis: Any = 0, out: Any = None, *, dtype: Any = None) -> Any:
    axis = axis_of(axis, ndim(arrays))
    if isinstance(arrays, tuple):
        return concatenate(tuple(_with_axis(each, axis) for each in arrays), axis, out, dtype=dtype)
    return stored(call(np.copy, contiguous(moved(_as_one(arrays, _type(arrays, dtype)), 0, axis))), out)


@replaces("numpy.hstack")
def hstack(tup: Any, *, dtype: Any = None) -> Any:
    if isinstance(tup, tuple) and ndim(tup) <= 2:
        return _runs(tup, _type(tup, dtype))
    return concatenate(tup, int(ndim(tup) > 2), dtype=dtype)


@replaces("numpy.vstack")
def vstack(tup: Any, *, dtype: Any = None) -> Any:
    if not isinstance(tup, tuple):
        return stack(tup, dtype=dtype) if ndim(tup) == 2 else NotImplemented
    return concatenate(tuple(each if ndim(each) > 1 else reshaped(each, 1, -1) for each in tup), dtype=dtype)


@replaces("numpy.column_stack")
def column_stack(tup: Any) -> Any:
    if not isinstance(tup, tuple):
        return stack(tup, 1) if ndim(tup) == 2 else NotImplemented
    return concatenate(tuple(each if ndim(each) > 1 else reshaped(each, -1, 1) for each in tup), 1)


@replaces("numpy.append")
def append(arr: Any, values: Any, axis: Any = None) -> Any:
    return concatenate((arr, values), axis)


def holds_arrays(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(is_array(each) or holds_arrays(each) for each in value)
    return isinstance(value, Traced) and value.holds_arrays


def row_of(parts: Any) -> Any:
    """`np.r_[parts]`, in which a Python number gives way to the arrays."""
    parts = parts if isinstance(parts, tuple) else (parts,)
    if ndim(parts) > 2:
        return concatenate(parts)
    is_weak = [each.is_weak if isinstance(each, Traced) else type(each) in (int, float) for each in parts]
    kinds = [
        dtype_of(each).type(0).item() if weak else dtype_of(each) for each, weak in zip(parts, is_weak, strict=True)
    ]
    return _runs(parts, np.result_type(*kinds))


def _inserted(a: Any, place: int, values: Any) -> Any:
    if not -len(a) <= place <= len(a):
        raise IndexError("index out of range")
    place += len(a) * (place < 0)
    result = np.empty(len(a) + len(values), a.dtype)
    result[:place] = a[:place]
    result[place : place + len(values)] = values
    result[place + len(values) :] = a[place:]
    return result


@replaces("numpy.insert")
def insert(arr: Any, obj: Any, values: Any, axis: Any = None) -> Any:
    constant(axis, "axis", None, *(0, -1) * (ndim(arr) == 1))
    if not is_number(values, "biufc") and ndim(values) != 1:
        raise Unsupported("takes a number or a row of them")
    return call(_inserted, flat(arr), whole(obj, "the place"), array(values))
