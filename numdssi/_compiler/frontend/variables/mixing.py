"""A list or a range that meets an array in arithmetic or in a store counts as an array, as in NumPy."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import types

from ..kinds import Call

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer


def _of_range(span: range) -> Any:
    return np.arange(span.start, span.stop, span.step)


def _is_series(kind: types.Type) -> bool:
    is_list = isinstance(kind, types.List) and isinstance(kind.dtype, types.Number | types.Boolean)
    return is_list or isinstance(kind, types.RangeType)


def resolve(
    typer: Typer, function: Any, arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> Call | None:
    if not any(map(_is_series, arguments)) or function in (operator.contains, operator.is_, operator.is_not):
        return None
    is_operator = getattr(function, "__module__", None) == "_operator"
    has_array = any(isinstance(each, types.Array) for each in arguments[: 1 if function is operator.setitem else 2])
    is_indexed = function in (operator.getitem, operator.setitem, operator.iadd) and _is_series(arguments[0])
    if is_indexed or not (isinstance(function, np.ufunc) or (is_operator and has_array)):
        return None
    given = [*arguments, *keywords.values()]
    copies = {
        place: typer.call(np.array if isinstance(kind, types.List) else _of_range, (kind,))
        for place, kind in enumerate(arguments)
        if _is_series(kind)
    }
    return on_copies(typer, function, given, list(keywords), copies)


def on_copies(
    typer: Typer, function: Any, given: Sequence[types.Type], keywords: Sequence[str], copies: dict[int, Call]
) -> Call:
    """A call in which the arguments at some places are first converted. The last of those given are the keywords."""
    kinds = [copies[place].return_type if place in copies else kind for place, kind in enumerate(given)]
    count = len(given) - len(keywords)
    call = typer.call(function, kinds[:count], dict(zip(keywords, kinds[count:], strict=True)))

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        made = {place: lower.apply(copy, [given[place]], [values[place]]) for place, copy in copies.items()}
        result = lower.apply(call, kinds, [made.get(place, value) for place, value in enumerate(values)])
        for place, value in made.items():
            lower.decref(kinds[place], value)
        return result

    return Call(call.return_type, given, emit, call.writes)
