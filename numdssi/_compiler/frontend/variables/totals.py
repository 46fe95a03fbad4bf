"""A variable that is a number until an array is added to it, as in `mix = 0`, then `mix += band` in a loop."""

from __future__ import annotations

import operator
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager, models, register_default
from numba.core.imputils import lower_cast

from .. import llvm
from ..faults import fail_if
from ..kinds import Call, Mistake, shown

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer


class NumberOrArray(types.Type):
    """Arithmetic and stores take either. Anything else takes the array, and is a fault while there is none."""

    def __init__(self, number: types.Type, array: types.Array) -> None:
        self.number, self.array = types.unliteral(number), array
        super().__init__(f"{shown(number)} or {shown(array)}")

    @property
    def key(self) -> Hashable:
        return self.number, self.array


@register_default(NumberOrArray)
class _Model(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: NumberOrArray) -> None:
        super().__init__(manager, kind, [("is_array", types.boolean), ("number", kind.number), ("array", kind.array)])


def unified(typer: Typer, first: types.Type, second: types.Type) -> NumberOrArray | None:
    parts = [
        part
        for each in (first, second)
        for part in ((each.number, each.array) if isinstance(each, NumberOrArray) else [each])
    ]
    numbers, arrays = ([part for part in parts if isinstance(part, family)] for family in (types.Number, types.Array))
    if not numbers or not arrays or len(numbers) + len(arrays) < len(parts):
        return None
    number, array = typer.unify_types(*numbers), typer.unify_types(*arrays)
    return NumberOrArray(number, array) if number and array else None


@lower_cast(types.Number, NumberOrArray)
@lower_cast(types.IntegerLiteral, NumberOrArray)
@lower_cast(types.Array, NumberOrArray)
@lower_cast(NumberOrArray, NumberOrArray)
def _widen(
    context: BaseContext, builder: ir.IRBuilder, given: types.Type, wanted: NumberOrArray, value: ir.Value
) -> ir.Value:
    result = context.make_helper(builder, wanted)
    if isinstance(given, NumberOrArray):
        either = context.make_helper(builder, given, value)
        result.is_array, result.array = either.is_array, context.cast(builder, either.array, given.array, wanted.array)
        result.number = context.cast(builder, either.number, given.number, wanted.number)
    elif isinstance(given, types.Array):
        result.is_array, result.array = llvm.I1(1), context.cast(builder, value, given, wanted.array)
    else:
        result.number = context.cast(builder, value, given, wanted.number)
    return result._getvalue()


@lower_cast(NumberOrArray, types.Array)
def _narrow(
    context: BaseContext, builder: ir.IRBuilder, given: NumberOrArray, wanted: types.Array, value: ir.Value
) -> ir.Value:
    either = context.make_helper(builder, given, value)
    fail_if(builder, builder.not_(either.is_array), "TypeError: this is still a number, where an array is needed")
    return context.cast(builder, either.array, given.array, wanted)


def takes_either(function: Any, arguments: Sequence[types.Type]) -> bool:
    if function is operator.setitem:
        return not any(isinstance(each, NumberOrArray) for each in arguments[:2])
    is_operator = getattr(function, "__module__", None) == "_operator" and function is not operator.getitem
    return is_operator or isinstance(function, np.ufunc) or function in (abs, np.clip, np.where, np.sum, np.max)


def resolve(
    typer: Typer, function: Any, arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> Call | None:
    position = next((place for place, kind in enumerate(arguments) if isinstance(kind, NumberOrArray)), None)
    if position is None or not takes_either(function, arguments):
        return None
    kind, given = arguments[position], [*arguments, *keywords.values()]
    variants = [[*given[:position], part, *given[position + 1 :]] for part in (kind.array, kind.number)]
    calls = [typer.call(function, kinds[: len(arguments)], keywords) for kinds in variants]
    if (result := typer.unify_types(*(each.return_type for each in calls))) is None:
        raise Mistake(f"this is {kind}, which give different types here", "Start with np.zeros(n) in place of 0.")

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder, either = lower.builder, lower.context.make_helper(lower.builder, kind, values[position])
        slot = cgutils.alloca_once(builder, lower.context.get_value_type(result))
        with builder.if_else(either.is_array) as branches:
            for branch, call, kinds, name in zip(branches, calls, variants, ("array", "number"), strict=True):
                with branch:
                    value = lower.apply(
                        call, kinds, [*values[:position], getattr(either, name), *values[position + 1 :]]
                    )
                    builder.store(
                        lower.converted(value or lower.context.get_dummy_value(), call.return_type, result), slot
                    )
        return builder.load(slot)

    return Call(result, given, emit, any(each.writes for each in calls))
