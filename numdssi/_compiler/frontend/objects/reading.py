"""Reading the attributes of baked objects."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.np import arrayobj, numpy_support

from numdssi._model import heap, spec

from ... import markers
from .. import arrays, attributes, constants, llvm
from ..indexing import within
from ..kinds import Bound, Call, Misplaced, Mistake, RowType
from . import choosing
from .kinds import FixedList, Items, ObjectType, text

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer

_ALIGNMENT = 64


def refusal(attribute: heap.Unusable) -> Mistake:
    parts = attribute.cause, attribute.remedy
    return Misplaced(*parts, attribute.where) if attribute.where else Mistake(*parts)


def read(typer: Typer, owner: ObjectType, name: str) -> Call:
    attribute = owner.table.attributes.get(name)
    match attribute:
        case None if name.startswith("_objects") and name in owner.struct.fields:
            return _whole_table(owner, owner.world[int(name.removeprefix("_objects"))])
        case None if not hasattr(owner.struct.cls, name) and name != "sample_rate":
            raise attributes.unknown(owner, name, owner.world.construction.attributes_of(owner.struct.cls))
        case None:
            return attributes.read(typer, owner, name)
        case heap.Unusable():
            raise refusal(attribute)
        case heap.Constant() if owner.world.is_stale(owner.number, name):
            # What followed from the old value might be learnt for good. This pass's mistakes are never shown.
            raise Mistake(f"{name} is no longer a constant", "")
        case heap.Constant():
            return typer.constant(attribute.value, owner)
        case heap.Stored():
            return _stored(typer, owner, name, attribute)
        case heap.Text():
            return Call(text, (owner,), attributes.read(typer, owner, name).emit)
        case heap.Numbers():
            kind = numpy_support.from_dtype(attribute.values.dtype)
            return Call(kind, (owner,), lambda lower, values: pick(lower, attribute.values, values[0]))
        case heap.Arrays():
            return _constant_arrays(owner, name, attribute)
        case heap.Link():
            return _marking(_link(typer, owner, name, attribute), owner, attribute.tables * attribute.is_shared)
        case heap.Members():
            return _marking(_members(typer, owner, attribute), owner, (attribute.table,) * attribute.is_shared)
        case heap.Method():
            this = read(typer, owner, f"{name}.self")
            return Call(Bound(attribute.function, this.return_type), (owner,), this.emit)
        case heap.Maybe():
            return _maybe(typer, owner, name)
        case heap.View():
            return _view(typer, owner, name, attribute.ndim)
    parts = [read(typer, owner, f"{name}.{index}") for index in range(attribute.count)]
    return tuple_of(parts, (owner,), attribute.cls)


def tuple_of(parts: Sequence[Call], given: Sequence[types.Type], cls: type = tuple) -> Call:
    kinds = [each.return_type for each in parts]
    kinds = [types.unliteral(each) if isinstance(each, types.IntegerLiteral) else each for each in kinds]
    kind = types.BaseTuple.from_types(kinds, cls if hasattr(cls, "_fields") else None)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        return lower.context.make_tuple(lower.builder, kind, [each.emit(lower, values) for each in parts])

    return Call(kind, given, emit)


def pick(lower: Lower, column: Any, reference: ir.Value) -> ir.Value:
    """A member's own entry in a column of constants, in a form that LLVM can fold."""
    context, builder, column = lower.context, lower.builder, np.asarray(column)
    kind, index = numpy_support.from_dtype(column.dtype), builder.extract_value(reference, 1)
    if column.tobytes() == column[:1].tobytes() * len(column):
        return context.get_constant_generic(builder, kind, column[0].item())
    if column.dtype == np.int64 and len(set(np.diff(column))) == 1:
        return builder.add(builder.mul(index, llvm.I64(int(column[1] - column[0]))), llvm.I64(int(column[0])))
    name = f"column.{hashlib.sha256(column.tobytes()).hexdigest()[:16]}"
    table = builder.module.globals.get(name)
    if table is None:
        table = cgutils.global_constant(builder.module, name, cgutils.make_bytearray(column.tobytes()))
        table.align = 16
    offset = builder.mul(within(builder, index, llvm.I64(len(column))), llvm.I64(column.itemsize))
    return context.unpack_value(builder, kind, llvm.at(builder, table, offset, context.get_data_type(kind)))


def _stored(typer: Typer, owner: ObjectType, name: str, attribute: heap.Stored) -> Call:
    field, state = attributes.read(typer, owner, name), owner.struct.fields[name]
    if attribute.cls:
        return Call(types.EnumMember(attribute.cls, types.int64), (owner,), field.emit)
    if not isinstance(state, spec.Array) or isinstance(state, spec.Collection):
        return field
    kind = field.return_type.copy(readonly=not attribute.is_writable)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        context, builder, value = lower.context, lower.builder, field.emit(lower, values)
        if not state.shape:
            return value
        array = context.make_array(kind)(context, builder, value)
        lengths = zip(state.shape, cgutils.unpack_tuple(builder, array.shape), strict=True)
        shape = [found if known is None else llvm.I64(known) for known, found in lengths]
        return arrays.contiguous(context, builder, kind, array.data, shape, array.meminfo)

    return Call(FixedList(kind, owner, name) if attribute.is_list else kind, (owner,), emit)


def _constant_arrays(owner: ObjectType, name: str, attribute: heap.Arrays) -> Call:
    first = attribute.values[0]
    kind = types.Array(numpy_support.from_dtype(first.dtype), first.ndim, "C", readonly=True)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        context, builder, baked = lower.context, lower.builder, lower.typer.session.baked
        distinct = dict(zip(attribute.keys, attribute.values, strict=True))
        if len(distinct) == 1:
            return constants.emit(lower, baked, kind, first)
        # One array holds them all, so that the optimiser still sees constant memory.
        step = _ALIGNMENT // first.itemsize
        padded = [np.pad(each.reshape(-1), (0, -each.size % step)) for each in distinct.values()]
        starts = dict(zip(distinct, np.cumsum([0, *map(len, padded)]), strict=False))
        whole = constants.emit(lower, baked, kind.copy(ndim=1), np.concatenate(padded))
        data = context.make_array(kind.copy(ndim=1))(context, builder, whole).data
        data = builder.gep(data, [pick(lower, [starts[key] for key in attribute.keys], values[0])], inbounds=True)
        shape = [pick(lower, lengths, values[0]) for lengths in zip(*(a.shape for a in attribute.values), strict=True)]
        return arrays.contiguous(context, builder, kind, data, shape, None)

    return Call(FixedList(kind, owner, name) if attribute.is_list else kind, (owner,), emit)


def _marking(call: Call, owner: ObjectType, tables: Sequence[int]) -> Call:
    """A voice's own state is taken to be apart from its synth's, which is not so of an object that both can reach."""

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        llvm.call(lower.builder, markers.REACHED, llvm.VOID, [], pure=True)
        return call.emit(lower, values)

    return Call(call.return_type, call.args, emit) if owner.world.may_change(tables) else call


def _link(typer: Typer, owner: ObjectType, name: str, link: heap.Link) -> Call:
    targets = [owner.world[number] for number in link.tables if number != heap.NOWHERE]
    if not link.is_stored:
        (target,), indices = targets, [place[1] for place in link.targets if place]
        return Call(
            target,
            (owner,),
            lambda lower, values: target.reference(lower.builder, owner, values[0], pick(lower, indices, values[0])),
        )
    present = targets[0] if len(targets) == 1 else choosing.OneOf(targets)
    kind = types.Optional(present) if heap.NOWHERE in link.tables else present
    field = attributes.read(typer, owner, name)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        context, builder, code = lower.context, lower.builder, field.emit(lower, values)

        def case(target: ObjectType) -> Any:
            def run() -> ir.Value:
                index = within(builder, builder.and_(code, llvm.I64(0xFFFFFFFF)), llvm.I64(target.table.count))
                return context.cast(builder, target.reference(builder, owner, values[0], index), target, kind)

            return target.number, run

        cases = [case(each) for each in targets]
        cases += [(heap.NOWHERE, lambda: context.make_optional_none(builder, present))] * (kind != present)
        cause = f"AttributeError: {name} is used before it is assigned"
        return choosing.switch(lower, builder.ashr(code, llvm.I64(32)), cases, kind, cause)

    return Call(kind, (owner,), emit)


def _whole_table(owner: ObjectType, member: ObjectType) -> Call:
    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        return member.reference(lower.builder, owner, values[0], llvm.I64(0))

    return Call(RowType(member, member.table.count), (owner,), emit)


def _members(typer: Typer, owner: ObjectType, members: heap.Members) -> Call:
    boxes = owner.world[members.table]
    item = read(typer, boxes, members.item)
    if members.is_bank:
        return _whole_table(owner, item.return_type)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        start, step, count = (pick(lower, each, values[0]) for each in (members.starts, members.steps, members.counts))
        first = boxes.reference(lower.builder, owner, values[0], start)
        return cgutils.make_anonymous_struct(lower.builder, [first, step, count])

    return Call(Items(boxes, members.item, item), (owner,), emit)


def _maybe(typer: Typer, owner: ObjectType, name: str) -> Call:
    flag, value = read(typer, owner, f"{name}.present"), read(typer, owner, f"{name}.value")
    kind = types.Optional(types.unliteral(value.return_type))

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        optional = lower.context.make_helper(lower.builder, kind)
        with lower.builder.if_then(flag.emit(lower, values)):
            optional.valid, optional.data = cgutils.true_bit, value.emit(lower, values)
        return optional._getvalue()

    return Call(kind, (owner,), emit)


def _view(typer: Typer, owner: ObjectType, name: str, ndim: int) -> Call:
    span, *numbers = (read(typer, owner, f"{name}.{index}") for index in range(2 + 2 * ndim))
    kind = span.return_type.copy(ndim=ndim, layout="A")

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        context, builder = lower.context, lower.builder
        whole = context.make_array(span.return_type)(context, builder, span.emit(lower, values))
        start, *sizes = (each.emit(lower, values) for each in numbers)
        strides = [builder.mul(each, whole.itemsize) for each in sizes[ndim:]]
        view, data = context.make_array(kind)(context, builder), builder.gep(whole.data, [start])
        arrayobj.populate_array(view, data, sizes[:ndim], strides, whole.itemsize, whole.meminfo)
        return view._getvalue()

    return Call(kind, (owner,), emit)
