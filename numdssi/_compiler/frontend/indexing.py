"""Checked access to one element of an array, and iteration over segments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.imputils import RefType, _IternextResult, iternext_impl, lower_builtin
from numba.core.typing.templates import Signature
from numba.np import arrayobj

from .. import markers
from . import llvm
from .faults import fail_if
from .kinds import Call, Mistake, Segments, is_real, shown

if TYPE_CHECKING:
    from .lowering import Lower


def checked(builder: ir.IRBuilder, index: ir.Value, length: ir.Value) -> ir.Value:
    """An index counted from the start, which is a fault unless it is in range."""
    index = builder.select(builder.icmp_signed("<", index, llvm.I64(0)), builder.add(index, length), index)
    fail_if(builder, builder.icmp_unsigned(">=", index, length), "IndexError: index out of range")
    return within(builder, index, length)


def within(builder: ir.IRBuilder, index: ir.Value, length: ir.Value) -> ir.Value:
    return llvm.call(builder, markers.WITHIN, llvm.I64, [index, length], pure=True)


def float_index() -> Mistake:
    return Mistake("an index must be an int, not a float", "Convert it with int(), or divide with //.")


def _element_index(array: types.Array, index: types.Type) -> types.Type | None:
    """The type to which an index is cast, if it picks one element."""
    parts = list(index) if isinstance(index, types.BaseTuple) else [index]
    if any(isinstance(getattr(part, "dtype", part), types.Float) for part in parts):
        raise float_index()
    count = sum(isinstance(part, types.Integer | types.SliceType) for part in parts)
    if count > array.ndim:
        cause = f"{count} indices for an array of {array.ndim} dimension{'s' * (array.ndim > 1)}"
        raise Mistake(cause, f"Use fewer, or declare the array as numdssi.Array[dtype, {count}].")
    if len(parts) != array.ndim or not all(isinstance(part, types.Integer) for part in parts):
        return None
    return types.UniTuple(types.int64, array.ndim) if isinstance(index, types.BaseTuple) else types.int64


def _pointer(lower: Lower, kind: types.Array, value: ir.Value, index: ir.Value) -> ir.Value:
    builder = lower.builder
    array = lower.context.make_array(kind)(lower.context, builder, value)
    parts = [index] if index.type == llvm.I64 else cgutils.unpack_tuple(builder, index)
    shape = cgutils.unpack_tuple(builder, array.shape)
    indices = [checked(builder, part, length) for part, length in zip(parts, shape, strict=True)]
    return cgutils.get_item_pointer(lower.context, builder, kind, array, indices)


def get_element(array: types.Array, index: types.Type) -> Call | None:
    if isinstance(index, types.EllipsisType):
        return Call(array, (array, index), lambda lower, values: lower.share(array, values[0]))
    position = _element_index(array, index)
    if position is None:
        return None

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        return arrayobj.load_item(lower.context, lower.builder, array, _pointer(lower, array, *values))

    return Call(array.dtype, (array, position), emit)


def get_field(record: types.Record, name: str) -> Call:
    kind = record.typeof(name)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        return lower.context.get_getattr(record, name)(lower.context, lower.builder, record, values[0], name)

    return Call(kind, (record,), emit)


def require_writable(array: types.Array) -> None:
    if not array.mutable:
        remedy = (
            "Inputs, smooth controls, events and module-level arrays cannot be written. Use an output or a state array."
        )
        raise Mistake("this array is read-only", remedy)


def set_element(array: types.Array, index: types.Type, value: types.Type) -> Call | None:
    position = _element_index(array, index)
    if position is None or not isinstance(array.dtype, types.Number | types.Boolean):
        return None
    if not is_real(value) and not (isinstance(value, types.Complex) and isinstance(array.dtype, types.Complex)):
        remedy = "Index the array on the right too." if isinstance(value, types.Array) else "Assign a number."
        remedy += " A function gives None unless it has a return." * (value is types.none)
        raise Mistake(f"cannot store {shown(value)} in one element of a {shown(array)}", remedy)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        arrayobj.store_item(lower.context, lower.builder, array, values[2], _pointer(lower, array, *values[:2]))

    return Call(types.none, (array, position, array.dtype), emit, writes=True)


def publish(array: types.Array, index: types.Type, value: types.Type) -> Call:
    require_writable(array)
    store = set_element(array, index, value)
    assert store is not None

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        pointer = _pointer(lower, array, *values[:2])
        lower.builder.store_atomic(values[2], pointer, "release", array.dtype.bitwidth // 8)
        lower.builder.fence("release")

    return Call(types.none, store.args, emit, writes=True)


def segments(n: types.Type, events: types.Type) -> Call:
    is_events = isinstance(events, types.Array) and events.ndim == 1 and "frame" in getattr(events.dtype, "fields", ())
    if not isinstance(n, types.Integer) or not is_events:
        raise Mistake(f"segments cannot take ({shown(n)}, {shown(events)})", "Write numdssi.segments(n, events).")
    kind = Segments(events)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        iterator = lower.context.make_helper(lower.builder, kind)
        iterator.n, iterator.events = values
        iterator.start, iterator.first = (cgutils.alloca_once_value(lower.builder, llvm.I64(0)) for _ in range(2))
        lower.incref(events, values[1])
        return iterator._getvalue()

    return Call(kind, (types.int64, events), emit)


@lower_builtin("iternext", Segments)
@iternext_impl(RefType.BORROWED)
def _next_segment(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    values: Sequence[ir.Value],
    result: _IternextResult,
) -> None:
    kind = signature.args[0]
    iterator = context.make_helper(builder, kind, values[0])
    start, first = builder.load(iterator.start), builder.load(iterator.first)
    is_valid = builder.icmp_signed("<", start, iterator.n)
    result.set_valid(is_valid)
    with builder.if_then(is_valid):
        events = context.make_array(kind.events)(context, builder, iterator.events)
        count = builder.extract_value(events.shape, 0)
        builder.store(iterator.n, iterator.start)
        builder.store(count, iterator.first)
        with cgutils.for_range(builder, count, start=first) as loop:
            event = cgutils.get_item_pointer(context, builder, kind.events, events, [loop.index])
            frame = builder.load(llvm.at(builder, event, kind.events.dtype.offset("frame"), llvm.I32))
            frame = builder.sext(frame, llvm.I64)
            with builder.if_then(builder.icmp_signed(">", frame, start)):
                builder.store(
                    builder.select(builder.icmp_signed("<", frame, iterator.n), frame, iterator.n), iterator.start
                )
                builder.store(loop.index, iterator.first)
                loop.do_break()
        due = builder.sub(builder.load(iterator.first), first)
        events.data = cgutils.get_item_pointer(context, builder, kind.events, events, [first])
        events.shape, events.nitems = cgutils.pack_array(builder, [due]), due
        parts = [start, builder.load(iterator.start), events._getvalue()]
        result.yield_(context.make_tuple(builder, kind.yield_type, parts))
