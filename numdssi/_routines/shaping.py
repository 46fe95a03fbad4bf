"""The same numbers in other places."""

import math
from typing import Any

import numpy as np

from .axes import Rows, along, array, axis_of, contiguous, copied, flat, moved, reshaped
from .tracing import Unsupported, call, constant, dtype_of, inexact, ndim, replaces, whole


def _rolled_rows(rows: Any, shift: int) -> Any:
    result, length = np.empty(rows.shape, rows.dtype), rows.shape[1]
    shift %= max(length, 1)
    for i in range(len(rows)):
        result[i, :shift] = rows[i, length - shift :]
        result[i, shift:] = rows[i, : length - shift]
    return result


@replaces("numpy.roll")
def roll(a: Any, shift: Any, axis: Any = None) -> Any:
    a, shift = array(a), whole(shift, "shift")
    if axis is not None and axis_of(axis, a.ndim) > 0:
        return along(_rolled_rows, a, axis, None, shift)
    step = 1 if axis is None else math.prod(a.shape[1:])
    return reshaped(call(_rolled_rows, reshaped(a, 1, -1), shift * step), *a.shape)


def _edge(i: int, length: int) -> int:
    return min(max(i, 0), length - 1)


def _wrap(i: int, length: int) -> int:
    return i % length


def _reflect(i: int, length: int) -> int:
    i %= max(2 * length - 2, 1)
    return min(i, 2 * length - 2 - i)


def _symmetric(i: int, length: int) -> int:
    i %= 2 * length
    return min(i, 2 * length - 1 - i)


EXTENSIONS = {"edge": _edge, "wrap": _wrap, "reflect": _reflect, "symmetric": _symmetric}
"""For each way to go on past the ends of a row, the element that stands at a place."""


def _framed_rows(rows: Any, before: int, after: int, first: Any, last: Any) -> Any:
    if before < 0 or after < 0:
        raise ValueError("pad takes no negative width")
    end = before + rows.shape[1]
    result = np.empty((len(rows), end + after), rows.dtype)
    for i in range(len(rows)):
        result[i, :before] = first
        result[i, before:end] = rows[i]
        result[i, end:] = last
    return result


def _extended_rows(rows: Any, before: int, after: int, source: Any) -> Any:
    result, length = _framed_rows(rows, before, after, 0, 0), rows.shape[1]
    for i in range(len(rows)):
        for k in range(before + after):
            place = k - before if k < before else length + k - before
            result[i, before + place] = rows[i, source(place, length)]
    return result


def _pairs(value: Any, count: int, name: str) -> list[tuple[Any, ...]]:
    """A value for each end of each axis, from NumPy's short forms."""
    rows = value if ndim(value) == 2 else (value if ndim(value) else (value,),)
    is_written = isinstance(rows, tuple) and all(isinstance(each, tuple) and len(each) in (1, 2) for each in rows)
    if not is_written or len(rows) not in (1, count):
        raise Unsupported(f"takes a number, a pair, or a pair for each axis as {name}")
    return [(row[0], row[-1]) for row in rows] * (count // len(rows))


@replaces("numpy.pad")
def pad(array: Any, pad_width: Any, mode: Any = "constant", *, constant_values: Any = None) -> Any:
    constant(mode, "mode", "constant", *(EXTENSIONS if constant_values is None else ()))
    result = contiguous(array)
    values = _pairs(0 if constant_values is None else constant_values, result.ndim, "constant_values")
    for axis, widths in enumerate(_pairs(pad_width, result.ndim, "pad_width")):
        kernel, filling = (_framed_rows, values[axis]) if mode == "constant" else (_extended_rows, [EXTENSIONS[mode]])
        result = along(kernel, result, axis, None, *(whole(each, "a width") for each in widths), *filling)
    return result


def _cycled(a: Any, count: int) -> Any:
    result = np.zeros(count, a.dtype)
    for start in range(0, count if len(a) else 0, max(len(a), 1)):
        for k in range(min(len(a), count - start)):
            result[start + k] = a[k]
    return result


def _lengths(shape: Any, name: str) -> tuple[Any, ...]:
    return tuple(whole(each, name) for each in (shape if isinstance(shape, tuple) else (shape,)))


@replaces("numpy.resize")
def resize(a: Any, new_shape: Any) -> Any:
    shape = _lengths(new_shape, "each length")
    return reshaped(call(_cycled, flat(a), math.prod(shape)), *shape)


def _tiled_rows(rows: Any, count: int) -> Any:
    length = rows.shape[1]
    result = np.empty((len(rows), length * count), rows.dtype)
    for i in range(len(rows)):
        for k in range(count):
            result[i, k * length : (k + 1) * length] = rows[i]
    return result


@replaces("numpy.tile")
def tile(A: Any, reps: Any) -> Any:
    counts, result = _lengths(reps, "each count"), array(A)
    if len(counts) > result.ndim:
        result = reshaped(result, *[1] * (len(counts) - result.ndim), *result.shape)
    for axis, count in enumerate(counts, -len(counts)):
        result = along(_tiled_rows, result, axis, None, count)
    return result


def _repeated(blocks: Any, count: int) -> Any:
    """Repeats each row."""
    result = np.empty((len(blocks) * count, blocks.shape[1]), blocks.dtype)
    for i in range(len(blocks)):
        for k in range(i * count, (i + 1) * count):
            for j in range(blocks.shape[1]):
                result[k, j] = blocks[i, j]
    return result


@replaces("numpy.repeat")
def repeat(a: Any, repeats: Any, axis: Any = None) -> Any:
    a, count = flat(a) if axis is None else array(a), whole(repeats, "repeats")
    axis, shape = axis_of(0 if axis is None else axis, a.ndim), list(a.shape)
    result = call(_repeated, reshaped(a, math.prod(shape[: axis + 1]), math.prod(shape[axis + 1 :])), count)
    shape[axis] *= count
    return reshaped(result, *shape)


def _backwards(a: Any) -> Any:
    return a[::-1]


@replaces("numpy.flip")
def flip(m: Any, axis: Any = None) -> Any:
    m = array(m)
    for each in range(m.ndim) if axis is None else [axis_of(axis, m.ndim)]:
        m = moved(call(_backwards, moved(m, each, 0)), 0, each)
    return m


@replaces("numpy.atleast_1d")
def atleast_1d(value: Any, /) -> Any:
    return array(value)


def _as_row(a: Any) -> Any:
    return a[None, :]


@replaces("numpy.atleast_2d")
def atleast_2d(value: Any, /) -> Any:
    return array(value) if ndim(value) > 1 else call(_as_row, array(value))


def _first(a: Any) -> Any:
    if len(a) != 1:
        raise ValueError("squeeze can only drop an axis of length 1")
    return a[0]


@replaces("numpy.squeeze")
def squeeze(a: Any, axis: Any = None) -> Any:
    if axis is None:
        raise Unsupported("needs an axis, since an array's number of dimensions is fixed")
    return call(_first, moved(array(a), axis_of(axis, ndim(a)), 0))


@replaces("numpy.ndarray.flatten")
def flatten(a: Any, /) -> Any:
    return flat(copied(a))


def _differences(rows: Any) -> Any:
    result = np.empty((len(rows), max(rows.shape[1] - 1, 0)), rows.dtype)
    for i in range(len(rows)):
        result[i] = rows[i, 1:] - rows[i, :-1]
    return result


def _beside(a: Any, value: Any, axis: int) -> Any:
    shape = tuple(1 if each == axis else length for each, length in enumerate(a.shape))
    return array(value) if ndim(value) else call(np.full, shape, value, dtype_of(value).type)


@replaces("numpy.diff")
def diff(a: Any, n: Any = 1, axis: Any = -1, prepend: Any = None, append: Any = None) -> Any:
    a = array(a)
    axis = axis_of(axis, a.ndim)
    if a.dtype.kind == "b":
        raise Unsupported("takes numbers, not bools")
    parts = [_beside(a, each, axis) if each is not a else a for each in (prepend, a, append) if each is not None]
    rows = Rows(call(np.concatenate, tuple(parts), axis) if len(parts) > 1 else a, axis)
    matrix = rows.matrix
    for _ in range(constant(n, "n", 1, 2, 3, 4)):
        matrix = call(_differences, matrix)
    return rows.restored(matrix)


def _slopes(rows: Any, step: float) -> Any:
    if rows.shape[1] < 2:
        raise ValueError("gradient needs at least two points")
    result, last = np.empty(rows.shape, rows.dtype), rows.shape[1] - 1
    for i in range(len(rows)):
        for k in range(last + 1):
            low, high = max(k - 1, 0), min(k + 1, last)
            result[i, k] = (rows[i, high] - rows[i, low]) / ((high - low) * step)
    return result


@replaces("numpy.gradient")
def gradient(f: Any, step: Any = 1.0, /, *, axis: Any = None) -> Any:
    if ndim(step) or (axis is None and ndim(f) != 1):
        raise Unsupported("takes one axis, and an even spacing")
    return along(_slopes, f, 0 if axis is None else axis, inexact(dtype_of(f)), call(float, step))


@replaces("numpy.moveaxis")
def moveaxis(a: Any, source: Any, destination: Any) -> Any:
    return moved(array(a), axis_of(source, ndim(a)), axis_of(destination, ndim(a)))
