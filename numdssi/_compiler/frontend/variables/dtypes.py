"""A variable that holds arrays of two types, as in `x = stage.process(x)`, holds the narrower ones as wider copies."""

import numpy as np
from numba.core import ir, types
from numba.np import numpy_support

from ..fusion.dataflow import Dataflow, node_of, operation_of
from ..fusion.origins import Source
from ..kinds import Mistake, shown
from .totals import NumberOrArray


def copies(given: types.Type, wanted: types.Type) -> bool:
    return isinstance(given, types.Array) and isinstance(wanted, types.Array) and given.dtype != wanted.dtype


def array_in(kind: types.Type) -> types.Type:
    return kind.array if isinstance(kind, NumberOrArray) else kind


def unified(first: types.Type, second: types.Type) -> types.Array | None:
    if not copies(first, second) or first.ndim != second.ndim:
        return None
    if not all(isinstance(each.dtype, types.Number) for each in (first, second)):
        return None
    dtype = numpy_support.from_dtype(np.result_type(*(numpy_support.as_dtype(each.dtype) for each in (first, second))))
    wide = next((each for each in (first, second) if each.dtype == dtype), types.Array(dtype, first.ndim, "C"))
    return wide if wide.layout == "C" else wide.copy(layout="A")


def check_copy(flow: Dataflow, source: ir.Var, target: ir.Var) -> None:
    """What is stored through the variable would not reach the original."""
    if flow.origin(source).source is Source.NEW and len(flow.uses[source.name]) == 1:
        return
    views = [target.name] if flow.types[source.name].mutable else []
    for name in views:
        for use in flow.uses[name]:
            node = node_of(use)
            is_store = isinstance(node, ir.SetItem | ir.StaticSetItem) or operation_of(node) == "inplace_binop"
            if is_store and flow.arguments(node)[0].name == name:
                kinds = f"{shown(flow.types[source.name])} on one path and {shown(flow.types[target.name])} on another"
                raise Mistake(f"this is {kinds}, and is then written", "Give the arrays one dtype.")
            is_view = isinstance(node, ir.Var) or operation_of(node) in ("getitem", "static_getitem")
            if is_view and isinstance(flow.types[use.target.name], types.Array) and use.target.name not in views:
                views.append(use.target.name)
