"""Indexing, slicing and iterating banks, and comparing structs."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.imputils import RefType, _IternextResult, iternext_impl, lower_builtin
from numba.core.typing.templates import Signature
from numba.cpython import slicing

from .. import markers
from . import llvm
from .indexing import checked, within
from .kinds import Call, Mistake, RowIterator, RowPart, RowType, StructType, shown

if TYPE_CHECKING:
    from .lowering import Lower

_IDENTITY = {operator.is_: "==", operator.is_not: "!="}


def resolve(function: Callable[..., Any], arguments: Sequence[types.Type]) -> Call | None:
    if function in _IDENTITY and all(isinstance(kind, StructType) for kind in arguments):
        return _identity(_IDENTITY[function], *arguments)
    row = arguments[0] if arguments else None
    if not isinstance(row, RowType | RowPart):
        return None
    if function is len:
        return Call(types.int64, arguments, lambda lower, values: _span(lower.builder, row, values[0])[3])
    if function is operator.setitem:
        raise Mistake("a bank's members are fixed, and cannot be replaced", "Assign to a member's fields instead.")
    if function is not operator.getitem:
        return None
    if isinstance(arguments[1], types.SliceType):
        return _part(row, arguments[1])
    if not isinstance(arguments[1], types.Integer):
        raise Mistake(f"a bank's index must be an int, not {shown(arguments[1])}", "Convert it with int().")

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        position = checked(lower.builder, values[1], _span(lower.builder, row, values[0])[3])
        return _member(lower.builder, row, values[0], position)

    return Call(row.member, (row, types.int64), emit)


def _identity(symbol: str, first: StructType, second: StructType) -> Call:
    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder, same = lower.builder, llvm.I1(first == second)
        for parts in zip(*(cgutils.unpack_tuple(builder, value, 2) for value in values), strict=True):
            same = builder.and_(same, builder.icmp_unsigned("==", *parts))
        return builder.icmp_unsigned(symbol, same, llvm.I1(1))

    return Call(types.boolean, (first, second), emit)


def _span(builder: ir.IRBuilder, row: RowType | RowPart, value: ir.Value) -> Sequence[ir.Value]:
    """The whole bank, and the start, the step and the count of the members that are meant."""
    if isinstance(row, RowPart):
        return list(cgutils.unpack_tuple(builder, value, 4))
    return value, llvm.I64(0), llvm.I64(1), llvm.I64(row.count)


def _member(builder: ir.IRBuilder, row: RowType | RowPart, value: ir.Value, position: ir.Value) -> ir.Value:
    if isinstance(row, RowPart):
        value, start, step, _ = _span(builder, row, value)
        row, position = row.whole, within(builder, builder.add(start, builder.mul(position, step)), llvm.I64(row.limit))
    if "_voices_midi" in row.member.struct.fields:
        llvm.call(builder, markers.REACHED, llvm.VOID, [], pure=True)
    if row.stride > 1:
        position = builder.add(builder.extract_value(value, 1), builder.mul(position, llvm.I64(row.stride)))
    return builder.insert_value(value, position, 1)


def _part(row: RowType | RowPart, index: types.SliceType) -> Call:
    kind = row if isinstance(row, RowPart) else RowPart(row)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        context, builder = lower.context, lower.builder
        whole, start, step, count = _span(builder, row, values[0])
        cut = context.make_helper(builder, index, values[1])
        slicing.guard_invalid_slice(context, builder, index, cut)
        slicing.fix_slice(builder, cut, count)
        start, step = builder.add(start, builder.mul(cut.start, step)), builder.mul(cut.step, step)
        return cgutils.make_anonymous_struct(builder, [whole, start, step, slicing.get_slice_length(builder, cut)])

    return Call(kind, (row, index), emit)


@lower_builtin("getiter", RowType)
@lower_builtin("getiter", RowPart)
def _iterate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
    iterator = context.make_helper(builder, signature.return_type)
    iterator.row, iterator.next = values[0], cgutils.alloca_once_value(builder, llvm.I64(0))
    return iterator._getvalue()


@lower_builtin("iternext", RowIterator)
@iternext_impl(RefType.UNTRACKED)
def _next_member(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    values: Sequence[ir.Value],
    result: _IternextResult,
) -> None:
    row = signature.args[0].row
    iterator = context.make_helper(builder, signature.args[0], values[0])
    position, count = builder.load(iterator.next), _span(builder, row, iterator.row)[3]
    is_valid = builder.icmp_signed("<", position, count)
    result.set_valid(is_valid)
    with builder.if_then(is_valid):
        result.yield_(_member(builder, row, iterator.row, within(builder, position, count)))
        builder.store(builder.add(position, llvm.I64(1)), iterator.next)
