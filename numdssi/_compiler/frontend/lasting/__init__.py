"""Lists, sets and deques in fields. They grow in scratch memory, and a name for one is a reference, as in Python.

What changes one is written in `rings` and `tables`. Anything else is given a list, a set or an array of its items.
"""

from __future__ import annotations

import collections
import inspect
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import types

from numdssi._model import lasting, spec

from .. import binding, diagnosis, fallback, llvm
from ..kinds import Bound, Call, Mistake, StructType, shown
from ..variables import lists
from ..variables.mixing import on_copies
from . import entries, rings, tables
from .kinds import CollectionType, Home, item_of

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer

_OF_BOTH = ("append", "extend", "insert", "pop", "remove", "clear", "index", "count", "reverse", "copy")
_METHODS: dict[type, dict[str, Callable[..., Any]]] = {
    kind: {name: getattr(module, name) for name in names}
    for kind, module, names in (
        (list, rings, (*_OF_BOTH, "sort")),
        (collections.deque, rings, (*_OF_BOTH, "appendleft", "extendleft", "popleft", "rotate")),
        (set, tables, ("add", "discard", "remove", "pop", "clear", "update", "difference_update", "copy")),
    )
}
_OWN = {rings.put_slice, *(method for methods in _METHODS.values() for method in methods.values())}
# Their last argument goes in the collection, or is a series of what does.
_ADDING_ONE = (rings.append, rings.appendleft, rings.insert, rings.put, tables.add)
_ADDING_MANY = (rings.extend, rings.extendleft, rings.put_slice, tables.update)
_UPDATES = {(False, operator.iadd): rings.extend, (True, operator.ior): tables.update}
_UPDATES[True, operator.isub] = tables.difference_update
_INDEXED = {
    operator.getitem: (rings.get, rings.get_slice),
    operator.setitem: (rings.put, rings.put_slice),
    operator.delitem: (rings.pop, rings.delete_slice),
}


def _length(items: Any) -> int:
    return entries.word(items, lasting.COUNT)


def _is_filled(items: Any) -> bool:
    return len(items) > 0


def _is_empty(items: Any) -> bool:
    return len(items) == 0


def _sum(items: Any) -> Any:
    return sum(each for each in items)


def _least(items: Any) -> Any:
    return min(each for each in items)


def _most(items: Any) -> Any:
    return max(each for each in items)


def _listed(items: Any) -> Any:
    return [each for each in items]  # noqa: C416


def _as_set(items: Any) -> Any:
    return set(_listed(items))


def _as_array(items: Any) -> Any:
    return np.array(_listed(items))


_OF_ONE: dict[object, Callable[..., Any]] = {len: _length, bool: _is_filled, operator.truth: _is_filled, list: _listed}
_OF_ONE.update({operator.not_: _is_empty, sum: _sum, min: _least, max: _most})


def attribute(typer: Typer, owner: CollectionType, name: str) -> Call:
    if name == "maxlen" and owner.state.kind is collections.deque:
        return typer.call_function(rings.maxlen, (owner.homeless,), {})
    if name not in _METHODS[owner.state.kind]:
        raise diagnosis.no_attribute(owner, name)
    return Call(Bound(_METHODS[owner.state.kind][name], owner), (owner,), lambda lower, v: lower.share(owner, v[0]))


def resolve(
    typer: Typer, function: Any, arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> Call | None:
    if function is collections.deque:
        return _deque(typer, arguments, keywords)
    if not any(isinstance(each, CollectionType) for each in arguments):
        return None
    first, *others = arguments
    if isinstance(first, CollectionType):
        is_set = first.state.kind is set
        if function in _OWN:
            return _method(typer, function, arguments, keywords)
        if function in _OF_ONE and not others and not keywords:
            return _method(typer, _OF_ONE[function], arguments, {})
        if function is operator.contains:
            return _method(typer, tables.contains if is_set else rings.contains, arguments, {})
        if function in _INDEXED and not is_set and isinstance(others[0], types.Integer | types.SliceType):
            return _method(typer, _INDEXED[function][isinstance(others[0], types.SliceType)], arguments, {})
        if (is_set, function) in _UPDATES:
            return _update(_method(typer, _UPDATES[is_set, function], arguments, {}), arguments)
        if function in _INDEXED or getattr(function, "__name__", "") in ("imul", "iand", "ixor"):
            raise diagnosis.no_such_call(function, arguments, keywords)
    is_python = inspect.isfunction(function) and not str(function.__module__).startswith(("numpy", "scipy"))
    if is_python or function in (*fallback.STRUCTURAL[1:], operator.is_, operator.is_not, isinstance):
        return None
    if getattr(function, "__module__", None) in ("_heapq", "_bisect", "random") and "bisect_" not in function.__name__:
        raise Mistake(f"{function.__name__} cannot change a list that is in a field", "Use its own methods.")
    return _on_copies(typer, function, arguments, keywords)


def _on_copies(typer: Typer, function: Any, arguments: Sequence[types.Type], keywords: dict[str, types.Type]) -> Call:
    given = [*arguments, *keywords.values()]
    is_numpy = isinstance(function, np.ufunc) or str(getattr(function, "__module__", "")).startswith(("numpy", "scipy"))
    takes_arrays = is_numpy or any(isinstance(each, types.Array) for each in given)

    def copy_of(kind: CollectionType) -> Call:
        is_operator = getattr(function, "__module__", None) == "_operator"
        convert = _as_set if is_operator and kind.state.kind is set else _listed
        convert = _as_array if takes_arrays and not isinstance(kind.item, types.Array) else convert
        return _method(typer, convert, (kind,), {})

    copies = {place: copy_of(kind) for place, kind in enumerate(given) if isinstance(kind, CollectionType)}
    return on_copies(typer, function, given, list(keywords), copies)


def _method(typer: Typer, method: Any, arguments: Sequence[types.Type], keywords: dict[str, types.Type]) -> Call:
    """It is compiled once for each type of item, whichever field the collection is in."""
    own, last = arguments[0], [*arguments, *keywords.values()][-1]
    if method in _ADDING_ONE or method in _ADDING_MANY:
        binding.bind(method, arguments, keywords)
        item = last if method in _ADDING_ONE else item_in(typer, last)
        if not holds(typer, own, item):
            return Call(types.none, (*arguments, *keywords.values()), lambda lower, values: None)
    if method in _ADDING_MANY and isinstance(last, CollectionType):  # which may be the same one
        return on_copies(typer, method, arguments, [], {len(arguments) - 1: _method(typer, _listed, [last], {})})
    return typer.call_function(method, (own.homeless, *arguments[1:]), keywords)


def _update(change: Call, arguments: Sequence[types.Type]) -> Call:
    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        lower.apply(change, arguments, values)
        return lower.share(arguments[0], values[0])

    return Call(arguments[0], arguments, emit)


def item_in(typer: Typer, series: types.Type) -> types.Type:
    if isinstance(series, types.Array) and series.ndim > 1:
        return series.copy(ndim=series.ndim - 1)
    return typer.call("getiter", (series,)).return_type.yield_type


def holds(typer: Typer, own: CollectionType, given: types.Type) -> bool:
    """False if it will, once the plugin has been compiled again with its fields made wider."""
    is_small = isinstance(given, types.IntegerLiteral) and abs(given.literal_value) < 128
    if is_small and isinstance(own.item, types.Float | types.Complex):
        return True
    item = item_of(given)
    wider = lasting.joined(own.state, spec.Collection(own.state.kind, item)) if item else None
    if wider and isinstance(wider.item, spec.Array) and wider.kind is set:
        wider = None
    if wider and CollectionType(wider).name == own.name:
        return True
    if wider and any([_widen(typer, home, wider) for home in own.homes]):  # noqa: C419
        return False
    remedy = "Its items must all be numbers, or tuples of as many numbers, or arrays of as many dimensions."
    raise Mistake(f"this {own} cannot hold {shown(given)}", "Make it with an item of that type." if wider else remedy)


def empty(kind: type) -> Any:
    """A list or a set that is about to go in a field, which says what its items are."""


def _empty(kind: CollectionType, *ignored: types.Type) -> Call:
    return Call(kind, ignored, lambda lower, values: entries.emit_empty(lower, kind))


def filled(typer: Typer, kind: CollectionType, series: types.Type, limit: types.Type = types.none) -> Call:
    """A new collection, from a series of items and a `maxlen`, either of which may be None."""
    steps = [] if limit == types.none else [(typer.call_function(rings.limit, (kind, types.int64), {}), 1)]
    if series != types.none:
        steps.append((_method(typer, tables.update if kind.state.kind is set else rings.extend, (kind, series), {}), 0))

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        made = entries.emit_empty(lower, kind)
        for step, position in steps:
            lower.apply(step, (kind, (series, limit)[position]), [made, values[position]])
        return made

    return Call(kind, (series, limit), emit)


def widened(typer: Typer, kind: CollectionType, value: CollectionType) -> Call:
    """A copy of a deque that has just been made, with wider items."""
    make = filled(typer, kind, value)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder, made = lower.builder, make.emit(lower, [values[0], lower.context.get_dummy_value()])
        old, new = (builder.extract_value(each, 1) for each in (values[0], made))
        old, new = (llvm.at(builder, each, 8 * lasting.MAXLEN, llvm.I64) for each in (old, new))
        builder.store(builder.load(old), new)
        return made

    return Call(kind, (value,), emit)


def local(made: Any, line: int) -> Any:
    """A deque that is not for a field. It holds what its function is found to add to it."""


def _local(typer: Typer, made: types.Type, line: types.IntegerLiteral) -> Call:
    home = (id(typer.session.list_widths), line.literal_value)
    state = typer.session.list_widths.get(line.literal_value, made.state)
    kind = CollectionType(lasting.joined(state, made.state) or made.state, frozenset([home]))
    if made.state.item is None or kind.name == made.name:
        return Call(kind, (made, line), lambda lower, values: lower.share(kind, values[0]))
    return Call(kind, (made, line), widened(typer, kind.homeless, made).emit)


def _widen(typer: Typer, home: Home, wider: spec.Collection) -> bool:
    owner, name = home
    if isinstance(owner, StructType):
        return typer.session.widen(owner, str(name), wider)
    if owner == id(typer.session.list_widths):
        typer.session.list_widths[int(name)] = wider
        raise lists.Narrow
    return False


def _deque_parameters(iterable: Any = None, maxlen: Any = None) -> None:
    pass


def _deque(typer: Typer, arguments: Sequence[types.Type], keywords: dict[str, types.Type]) -> Call:
    given = [*arguments, *keywords.values()]
    series, limit = parts = binding.parameters(typer, _deque_parameters, given, list(keywords))
    is_empty = series.return_type in (types.none, types.Tuple([]))
    if not isinstance(limit.return_type, types.Integer | types.NoneType):
        raise Mistake(f"a deque's maxlen must be an int, not {shown(limit.return_type)}", "Convert it with int().")
    if (item := None if is_empty else item_of(item_in(typer, series.return_type))) is None and not is_empty:
        raise diagnosis.no_such_call(collections.deque, arguments, keywords)
    parts[0] = typer.constant(None) if is_empty else series
    kind = CollectionType(spec.Collection(collections.deque, item))
    return binding.rearranged(filled(typer, kind, *(each.return_type for each in parts)), parts, given)


PRIMITIVES: dict[object, Callable[..., Call]] = {
    **entries.PRIMITIVES,
    local: _local,
    empty: lambda typer, kind: _empty(CollectionType(spec.Collection(kind.typing_key)), kind),
}
