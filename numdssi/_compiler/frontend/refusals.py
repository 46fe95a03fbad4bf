"""What Numba would compile but must not: access without checks, and what it would quietly give another meaning."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import types

from .indexing import float_index, require_writable
from .kinds import Mistake, is_real, shown

_UNCHECKED_FUNCTIONS = ("as_strided", "carray", "farray", "frombuffer", "nditer")
_UNCHECKED_ATTRIBUTES = ("ctypes", "flat")


def check_call(function: Callable[..., Any], arguments: Sequence[types.Type], keywords: dict[str, types.Type]) -> None:
    first = arguments[0] if arguments else None
    if getattr(function, "__name__", None) in _UNCHECKED_FUNCTIONS and "num" in str(function.__module__):
        raise Mistake(f"{function.__name__} has no bounds checks", "Use slices or reshape.")
    is_indexing = function in (operator.getitem, operator.setitem) and isinstance(first, types.BaseTuple | types.List)
    indices = arguments if function is slice else arguments[1:2] if is_indexing else ()
    if any(isinstance(kind, types.Float) for kind in indices):
        raise float_index()
    changes_slice = function in (operator.setitem, operator.delitem) and isinstance(arguments[1], types.SliceType)
    if changes_slice and isinstance(first, types.List) and not isinstance(first.dtype, types.Number | types.Boolean):
        raise Mistake("only a list of numbers can have a slice replaced", "Join slices instead: a[:i] + b + a[j:]")
    if function in (bool, operator.not_) and isinstance(first, types.Array):
        raise Mistake("an array is neither true nor false", "Index it, or use .any(), .all() or len().")
    if function is operator.setitem and isinstance(first, types.Record):
        raise assignment_to(first, "")
    is_text = [isinstance(types.unliteral(kind), types.UnicodeType) for kind in arguments]
    if function in (operator.eq, operator.ne) and any(is_text) and any(map(is_real, arguments)):
        raise Mistake("a number never equals a string", "A Choice is the position of the chosen name: 0, 1 and so on.")
    if function is np.nan_to_num and isinstance(first, types.Array) and (arguments[1:] or "copy" in keywords):
        require_writable(first)


def check_attribute(owner: types.Type, name: str) -> None:
    if isinstance(owner, types.Array) and name in _UNCHECKED_ATTRIBUTES:
        raise Mistake(f"an array's .{name} has no bounds checks", "Index the array itself.")


def assignment_to(owner: types.Type, name: str) -> Mistake:
    if isinstance(owner, types.Record):
        return Mistake("events are read-only", "Copy the field to a variable.")
    remedy = "Only objects that the plugin holds can change. Make it in __init__, and reach it through self."
    return Mistake(f"cannot assign to the attribute {name} of {shown(owner)}", remedy)


def creation_of(cls: type) -> Mistake:
    remedy = "Make it in __init__. A plugin with no activate starts again from the objects that __init__ made."
    if cls.__module__.startswith("numdssi._api"):
        remedy = "Move the declaration to the body of the class."
    return Mistake(f"compiled code cannot create a {cls.__name__}", remedy)
