"""Chained assignments, such as `left[:] = right[:] = formula`, without a temporary where that gives the same result."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any

from numba.core import types

from ..formulas import ArrayCall, Formula, Operand, Term, kept
from ..kinds import Call

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer


def store_in_each(value: Any, *targets: Any) -> None:
    """`array[index] = value`, for each array and its index in turn."""


def resolve(typer: Typer, value: types.Type, *targets: types.Type) -> Call:
    pairs = list(zip(targets[::2], targets[1::2], strict=True))
    stores = [typer.call(operator.setitem, (*pair, value)) for pair in pairs]
    relay = _relay(typer, value, pairs) if all(isinstance(each, ArrayCall) for each in stores) else None

    def emit(lower: Lower, terms: list[Term]) -> None:
        terms[1:] = operands = [kept(lower, each) for each in terms[1:]]
        places = list(zip(operands[::2], operands[1::2], strict=True))
        if relay is None or not isinstance(terms[0], Formula):
            terms[0] = source = kept(lower, terms[0])
            for store, pair, place in zip(stores, pairs, places, strict=True):
                result = lower.apply(store, (*pair, value), [each.value for each in (*place, source)])
                if result is not None:
                    lower.decref(store.return_type, result)
            return
        stores[0].emit(lower, [*places[0], terms[0]])
        for (take, store), pair, before, place in zip(relay, pairs, places, places[1:], strict=False):
            view = lower.apply(take, pair, [each.value for each in before])
            lower.decref(take.return_type, view)  # the array outlives it
            store.emit(lower, [*place, Operand(take.return_type, view, before[0].origin)])

    return ArrayCall(types.none, (value, *targets), emit, writes=True)


def _relay(
    typer: Typer, value: types.Type, pairs: list[tuple[types.Type, types.Type]]
) -> list[tuple[Call, Call]] | None:
    """How each target can be filled from the one before, if that holds the value whole and unrounded."""
    takes = [typer.call(operator.getitem, pair) for pair in pairs]
    views = [each.return_type for each in takes]
    if any(getattr(each, "ndim", 0) != 1 for each in (value, *views)):
        return None
    for position, view in enumerate(views):
        if view.dtype != value.dtype and any(later.dtype != view.dtype for later in views[position:]):
            return None
    steps = zip(takes, pairs[1:], strict=False)
    return [(take, typer.call(operator.setitem, (*pair, take.return_type))) for take, pair in steps]
