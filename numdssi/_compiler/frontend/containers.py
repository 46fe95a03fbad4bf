"""Tuples, ranges, constant dicts and the built-in functions that iterate, where Numba's rules are not Python's."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from numdssi._model import readings

from . import binding, closures, diagnosis, llvm, scalars
from .faults import fail_if
from .kinds import Call, Known, Mistake, is_real, is_real_tuple, nothing, shown

if TYPE_CHECKING:
    from .lowering import Lower
    from .typer import Typer

_ITERATING = ("getiter", enumerate, zip, iter, operator.contains)
_FOLDS: dict[object, Callable[..., Any]] = {sum: operator.add, min: min, max: max}


def accumulate(total: Any, item: Any) -> Any:
    """One step of `sum`, which starts from `NOTHING`."""


def counting(*bounds: Any) -> Any:
    """`np.arange` for a loop to run over, which for ints needs no array."""


def _add_arrays(total: Any, item: Any) -> Any:
    return total + item if total.size else item * 1


def _reversed_range(span: Any) -> Any:
    return range(span.start + (len(span) - 1) * span.step, span.start - span.step, -span.step)


def _reversed_sequence(items: Any) -> Any:
    return items[::-1]


def _zip_two(first: Any, second: Any, strict: bool) -> None:
    if strict and len(first) != len(second):
        raise ValueError("zip's arguments differ in length")


def resolve(
    typer: Typer, function: Callable[..., Any], arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> Call | None:
    first = arguments[0] if arguments else None
    if function is accumulate:
        return _accumulation(typer, *arguments)
    if function is counting:
        return typer.call(
            range if all(types.unliteral(each) == types.int64 for each in arguments) else np.arange, arguments
        )
    if function in (closures.closure, closures.settled):
        return closures.resolve(function, *arguments)
    if function is range and not keywords:
        return _range(typer, arguments)
    if function is enumerate and list(keywords) == ["start"]:
        return typer.call(enumerate, (*arguments, keywords["start"]))
    if function is zip and list(keywords) == ["strict"]:
        return _strict_zip(typer, arguments, keywords["strict"])
    if keywords:
        return None
    if function is reversed and len(arguments) == 1:
        reverse = _reversed_range if isinstance(first, types.RangeType) else _reversed_sequence
        return typer.call_function(reverse, arguments, {})
    if function in _FOLDS and len(arguments) == 1 and is_real_tuple(first):
        return _fold(_FOLDS[function], first)
    if function is sum and len(arguments) == 1 and isinstance(first, types.List):
        return typer.call_function(_sum, arguments, {})
    if function is operator.getitem and isinstance(first, Known) and isinstance(first.value, Mapping):
        return _entry(typer, first, arguments[1])
    if function is operator.setitem and isinstance(first, types.BaseTuple | Known):
        raise diagnosis.unchangeable()
    if (
        function is operator.getitem
        and isinstance(first, types.BaseTuple)
        and isinstance(arguments[1], types.IntegerLiteral)
    ):
        return item(first, arguments[1])
    if function is operator.getitem and isinstance(first, types.BaseTuple) and isinstance(arguments[1], types.Boolean):
        return typer.call(function, (first, types.int64))
    is_iterating = function in _ITERATING and not isinstance(arguments[-1], types.DType)
    is_picking = function is operator.getitem and isinstance(arguments[1], types.Integer)
    if (is_iterating or is_picking) and any(map(_is_mixed, arguments)):
        return _on_uniform(typer, function, arguments)
    return None


def _sum(items: Any) -> Any:
    return sum(each for each in items)


def _accumulation(typer: Typer, total: types.Type, item: types.Type) -> Call:
    if isinstance(item, types.Array):
        result = typer.call(operator.mul, (item, types.literal(1))).return_type
        return typer.call_function(_add_arrays, (result if total is nothing else total, item), {})
    zero = types.int64 if total is nothing and not isinstance(item, types.Float | types.Complex) else item
    return typer.call(operator.add, (zero if total is nothing else total, item))


def _range(typer: Typer, arguments: Sequence[types.Type]) -> Call:
    if not 1 <= len(arguments) <= 3 or not all(isinstance(each, types.Integer | types.Boolean) for each in arguments):
        raise diagnosis.no_such_call(range, arguments, {})
    call = typer.numba_call(range, [types.int64] * len(arguments))

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        if len(values) == 3:  # Numba divides the distance by the step, which would trap
            builder, (start, stop, step) = lower.builder, values
            is_lowest = builder.icmp_signed("==", builder.sub(stop, start), llvm.I64(-(2**63)))
            traps = builder.and_(is_lowest, builder.icmp_signed("==", step, llvm.I64(-1)))
            fail_if(builder, traps, "OverflowError: the range is too long")
        return call.emit(lower, values)

    return Call(call.return_type, call.args, emit)


def _strict_zip(typer: Typer, arguments: Sequence[types.Type], strict: types.Type) -> Call:
    call = typer.call(zip, arguments)
    others = [] if getattr(strict, "literal_value", True) is False else arguments[1:]
    checks = [typer.call_function(_zip_two, (arguments[0], each, types.boolean), {}) for each in others]

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        for check, kind, value in zip(checks, others, values[1:], strict=False):
            lower.apply(check, (arguments[0], kind, types.boolean), (values[0], value, values[-1]))
        return lower.apply(call, arguments, values[:-1])

    return Call(call.return_type, (*arguments, types.boolean), emit)


def _fold(function: Callable[..., Any], items: types.BaseTuple) -> Call:
    kind = scalars.common(*map(types.unliteral, items))
    step = scalars.resolve(function, (kind, kind))
    assert step is not None

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        total, *rest = cgutils.unpack_tuple(lower.builder, values[0])
        for each in rest:
            total = step.emit(lower, [total, each])
        return total

    return Call(kind, (types.UniTuple(kind, len(items)),), emit)


def _entry(typer: Typer, table: Known, key: types.Type) -> Call:
    if not isinstance(key, types.Literal):
        raise Mistake("a dict's key must be a constant in compiled code", "Put the values in an array, and index that.")
    if key.literal_value not in table.value:
        raise Mistake(f"the dict has no key {key.literal_value!r}", "Check the spelling.")
    return typer.constant(readings.item(table.value, key.literal_value), table, key)


def item(items: types.BaseTuple, index: types.IntegerLiteral) -> Call:
    if not -len(items) <= index.literal_value < len(items):
        raise Mistake(f"{shown(items)} has no item {index.literal_value}", "Check the index.")
    place = index.literal_value % len(items)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        return lower.share(items[place], lower.builder.extract_value(values[0], place))

    return Call(items[place], (items, index), emit)


def _is_mixed(kind: types.Type) -> bool:
    return isinstance(kind, types.BaseTuple) and not isinstance(kind, types.UniTuple)


def _on_uniform(typer: Typer, function: Callable[..., Any], arguments: Sequence[types.Type]) -> Call:
    """Iterate or index a tuple whose items differ, in the type that holds them all."""
    kinds = [_uniform(typer, each) if _is_mixed(each) else each for each in arguments]
    call = typer.call(function, kinds)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        context, builder, passed = lower.context, lower.builder, list(values)
        for position, (given, kind) in enumerate(zip(arguments, kinds, strict=True)):
            if _is_mixed(given):
                items = zip(cgutils.unpack_tuple(builder, values[position], len(given)), given, strict=True)
                cast = [context.cast(builder, *each, kind.dtype) for each in items]
                passed[position] = context.make_tuple(builder, kind, cast) if cast else context.get_constant_null(kind)
        return lower.apply(call, kinds, passed)

    return Call(call.return_type, arguments, emit)


def _uniform(typer: Typer, items: types.BaseTuple) -> types.UniTuple:
    kinds = [types.unliteral(each) for each in items] or [types.int64]
    kind = scalars.common(*kinds) if all(map(is_real, kinds)) else typer.unify_types(*kinds)
    if kind is None:
        raise Mistake(f"the items of {shown(items)} have different types", "Use them one by one, by fixed positions.")
    return types.UniTuple(kind, len(items))


def named_tuple(typer: Typer, cls: type, arguments: Sequence[types.Type], keywords: dict[str, types.Type]) -> Call:
    given = [types.unliteral(kind) for kind in (*arguments, *keywords.values())]
    parts = binding.parameters(typer, cls, given, list(keywords))
    kind = types.BaseTuple.from_types([part.return_type for part in parts], cls)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        return lower.share(kind, lower.context.make_tuple(lower.builder, kind, [p.emit(lower, values) for p in parts]))

    return Call(kind, given, emit)
