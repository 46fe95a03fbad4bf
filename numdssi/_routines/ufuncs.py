"""What ufuncs and operators do beyond formulas: their methods, `where`, and lists as operands."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .axes import along, array, flat, reshaped, stored
from .reductions import accumulated_rows, reduced
from .tracing import Traced, Unsupported, call, dtype_of, is_array, ndim, replaces


def element_wise(function: Callable[..., Any], *operands: Any, out: Any = None, where: Any = None) -> Any:
    """A ufunc, or an operator beside an array, takes a list or a range as an array."""
    if where is not None:
        if not is_array(out):
            raise Unsupported("needs out beside where")
        return stored(call(np.where, where, call(function, *operands), out), out)
    if out is not None:
        return NotImplemented
    is_sequence = [
        isinstance(each, Traced) and each.is_numeric and each.ndim and not each.is_array for each in operands
    ]
    if not any(is_sequence) or not (isinstance(function, np.ufunc) or any(map(is_array, operands))):
        return NotImplemented
    return call(
        function, *(array(each) if is_list else each for each, is_list in zip(operands, is_sequence, strict=True))
    )


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "lt", "le", "gt", "ge", "isub", "itruediv"):
    replaces(f"operator.{_name}")(functools.partial(element_wise, getattr(operator, _name)))


def _in_place(function: Callable[..., Any], target: Any, operand: Any) -> Any:
    return element_wise(function, target, operand) if is_array(target) else NotImplemented


for _name in ("iadd", "imul"):  # a list has these of its own
    replaces(f"operator.{_name}")(functools.partial(_in_place, getattr(operator, _name)))


def _accumulate(ufunc: np.ufunc, a: Any, /, axis: Any = 0, *, out: Any = None) -> Any:
    return stored(along(accumulated_rows, a, axis, ufunc.accumulate(np.ones(1, dtype_of(a))).dtype, ufunc), out)


def _reduce(ufunc: np.ufunc, a: Any, /, axis: Any = 0, *, keepdims: Any = False) -> Any:
    functions: dict[Any, Any] = {np.add: np.sum, np.multiply: np.prod, np.maximum: np.max, np.minimum: np.min}
    if ufunc not in functions:
        raise Unsupported("is there only for add, multiply, maximum and minimum")
    return reduced(functions[ufunc], ufunc.reduce(np.ones(1, dtype_of(a))).dtype, a, axis, keepdims)


def _outer(ufunc: np.ufunc, a: Any, b: Any, /) -> Any:
    a, b = array(a), array(b)
    return reshaped(call(ufunc, reshaped(a, -1, 1), flat(b)), *a.shape, *b.shape)


def _update(ufunc: Any, a: Any, indices: Any, values: Any) -> None:
    if len(values) != len(indices) and len(values) != 1:
        raise ValueError("there are not as many values as places")
    indices, values = indices.copy(), values.copy()  # either may be a part of the array
    for k in range(len(indices)):
        a[indices[k]] = ufunc(a[indices[k]], values[min(k, len(values) - 1)])


def _at(ufunc: np.ufunc, a: Any, indices: Any, b: Any, /) -> None:
    if ndim(a) != 1 or ndim(indices) != 1 or dtype_of(indices).kind not in "iu" or ndim(b) > 1:
        raise Unsupported("takes one dimension, and ints as indices")
    call(_update, ufunc, a, array(indices), array(b))


METHODS: dict[str, Callable[..., Any]] = {"accumulate": _accumulate, "reduce": _reduce, "outer": _outer, "at": _at}
