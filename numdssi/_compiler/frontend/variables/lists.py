"""A list that starts with ints, such as `[0] * n`, and later takes floats. It is made with floats from the start."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import ir, types
from numba.np import numpy_support

from numdssi._model.errors import Where

from .. import scalars
from ..fusion.dataflow import Dataflow, operation_of
from ..kinds import Misplaced, is_real, shown, strong

Widths = dict[Where | int, Any]
"""The type of the items of each list that is made wider, by its place; and the state of each deque, by its line."""


class Narrow(Exception):
    """The function must be compiled again, with the widths that have been added."""


def emptied(items: Any) -> Any:
    return items[:0]


def check(flow: Dataflow, widths: Widths) -> None:
    """Numba would cut a float that is stored in a list of ints."""
    before = dict(widths)
    for name, wanted, loc in _needs(flow):
        names = [name]
        for source in (source for each in names for source in flow.definitions[each]):
            parts = _lists_in(flow, source)
            names += [each for each in parts if each not in names]
            if operation_of(source) == "build_list":
                line = Where(source.loc.filename, source.loc.line)
                widths[line] = np.result_type(widths.get(line, bool), _class_of(wanted)).type
            elif not parts and not isinstance(items := _items_of(flow.types[name]), type(wanted)):
                cause, where = f"this list holds {shown(items)}, and cannot take {shown(wanted)}", loc.filename
                raise Misplaced(cause, "Make it with items of that type, as in [0.0] * n.", Where(where, loc.line))
    if widths != before:
        raise Narrow


def _class_of(kind: types.Type) -> type:
    return numpy_support.as_dtype(kind).type


def _items_of(kind: types.Type) -> types.Type:
    is_numbers = isinstance(kind, types.List) and isinstance(kind.dtype, types.Number | types.Boolean)
    return strong(types.unliteral(kind.dtype)) if is_numbers else None


def _lists_in(flow: Dataflow, node: ir.Inst) -> list[str]:
    """Those that an expression copies, joins, repeats or slices."""
    is_joined = operation_of(node) in ("binop", "inplace_binop", "getitem", "static_getitem")
    parts = [node] if isinstance(node, ir.Var) else flow.arguments(node) if is_joined else []
    return [each.name for each in parts if isinstance(each, ir.Var) and _items_of(flow.types[each.name])]


def _wider(first: types.Type, second: types.Type) -> types.Type:
    if is_real(first) and is_real(second):
        return strong(scalars.common(first, second))
    return numpy_support.from_dtype(np.result_type(_class_of(first), _class_of(second)))


def _needs(flow: Dataflow) -> Iterator[tuple[str, types.Type, ir.Loc]]:
    """Each list that is too narrow for what it is given, with the type that would do."""
    for statement in flow.statements():
        is_store = isinstance(statement, ir.SetItem | ir.StaticSetItem)
        items = _items_of(flow.types[statement.target.name]) if is_store or isinstance(statement, ir.Assign) else None
        if items and is_store:
            value = flow.types[statement.value.name]
            value = strong(value.dtype if isinstance(value, types.List | types.Array) else value)
            if isinstance(value, types.Number) and _wider(items, value) != items:
                yield statement.target.name, _wider(items, value), statement.loc
        elif items:  # `append` widens a name, but not what it was made from
            narrower = (name for name in _lists_in(flow, statement.value) if _items_of(flow.types[name]) != items)
            yield from ((name, items, statement.loc) for name in narrower)
