"""Copies, changes of type and questions about types."""

import operator
from typing import Any

import numpy as np

from .axes import array, axis_of, contiguous, copied, reshaped, transposed
from .joining import holds_arrays, stack
from .tracing import Traced, call, constant, is_array, is_number, ndim, read_only, replaces


def _type(dtype: Any) -> np.dtype | None:
    return None if dtype is None else np.dtype(constant(dtype, "dtype"))


@replaces("numpy.array")
def new_array(object: Any, dtype: Any = None, *, copy: Any = True) -> Any:
    constant(copy, "copy", True, None)
    if holds_arrays(object):
        return contiguous(stack(object), _type(dtype))
    if ndim(object) == 0 or (isinstance(object, tuple) and copy) or (ndim(object) > 1 and not is_array(object)):
        return NotImplemented
    if not is_array(object):
        return contiguous(object, _type(dtype))
    is_kept = not copy and _type(dtype or object.dtype) == object.dtype
    return object if is_kept else copied(object, _type(dtype))


@replaces("numpy.asarray", "numpy.asanyarray")
def asarray(a: Any, dtype: Any = None) -> Any:
    return new_array(a, dtype, copy=None) if getattr(a, "is_numeric", True) else NotImplemented


@replaces("numpy.ascontiguousarray")
def ascontiguousarray(a: Any, dtype: Any = None) -> Any:
    """Numba looks at the strides of a view as it runs, so it is left the case in which they decide."""
    return NotImplemented if is_array(a) and _type(dtype or a.dtype) == a.dtype else contiguous(a, _type(dtype))


@replaces("numpy.ndarray.astype")
def astype(a: Any, /, dtype: Any, *, copy: Any = True) -> Any:
    return new_array(a, dtype, copy=constant(copy, "copy") or None)


@replaces("copy.copy", "copy.deepcopy")
def copy(x: Any) -> Any:
    return copied(x) if is_array(x) else x if is_number(x, "biufc") else NotImplemented


def _numbers(a: Any, kind: Any) -> Any:
    return [kind(each) for each in a]


@replaces("numpy.ndarray.tolist")
def tolist(a: Any, /) -> Any:
    kind = {"b": bool, "i": int, "u": int, "f": float, "c": complex}[a.dtype.kind]
    return call(_numbers, a, kind) if a.ndim == 1 else NotImplemented


@replaces("numpy.ndarray.reshape")
def reshape_view(a: Any, /, *shape: Any) -> Any:
    """Of an array with gaps. NumPy gives a view of some and a copy of others, so this one may not be written."""
    return call(read_only, reshaped(a, *(shape[0] if isinstance(shape[0], tuple) else shape)))


@replaces("numpy.reshape")
def reshape(a: Any, /, shape: Any) -> Any:
    if is_array(a) and not getattr(a, "is_contiguous", True):
        return reshape_view(a, shape)
    return reshaped(a, *(shape if isinstance(shape, tuple) else (shape,)))


@replaces("numpy.swapaxes")
def swapaxes(a: Any, axis1: Any, axis2: Any) -> Any:
    first, second = axis_of(axis1, ndim(a)), axis_of(axis2, ndim(a))
    return transposed(array(a), [{first: second, second: first}.get(each, each) for each in range(ndim(a))])


@replaces("numpy.ndim")
def dimensions(a: Any) -> Any:
    return ndim(a)


@replaces("numpy.isscalar")
def isscalar(element: Any) -> Any:
    is_known = (
        isinstance(element, tuple) or is_number(element, "biufc") or (isinstance(element, Traced) and element.ndim)
    )
    return is_number(element, "biufc") if is_known else NotImplemented


@replaces("numpy.issubdtype")
def issubdtype(arg1: Any, arg2: Any) -> Any:
    return bool(np.issubdtype(constant(arg1, "the type"), constant(arg2, "the type")))


def _are_types(*values: Any) -> bool:
    return bool(values) and all(isinstance(each, np.dtype) for each in values)


@replaces("operator.eq")
def equal(a: Any, b: Any, /) -> Any:
    return a == b if _are_types(a, b) else NotImplemented


@replaces("operator.ne")
def unequal(a: Any, b: Any, /) -> Any:
    return a != b if _are_types(a, b) else NotImplemented


@replaces("operator.contains")
def contains(items: Any, item: Any, /) -> Any:
    return operator.contains(items, item) if isinstance(items, tuple) and _are_types(item, *items) else NotImplemented
