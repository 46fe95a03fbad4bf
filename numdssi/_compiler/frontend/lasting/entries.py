"""The steps on a collection's bytes, from which `rings` and `tables` are written. None of them checks a position."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.imputils import RefType, _IternextResult, iternext_impl, lower_builtin, lower_cast
from numba.core.typing.templates import Signature

from numdssi._model import lasting, scratch
from numdssi._model.lasting import CAPACITY, COUNT, FLOAT_SIZE, MAXLEN, MOVED, SIZE, START, USED

from ... import markers
from .. import arrays, llvm
from ..formulas import Operand
from ..kinds import Call
from ..memory import allocator, slots
from .kinds import CollectionType, Cursor

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer


class _Bytes:
    def __init__(self, context: BaseContext, builder: ir.IRBuilder, kind: CollectionType, value: ir.Value) -> None:
        self.context, self.builder, self.kind = context, builder, kind
        self.owner, self.header = cgutils.unpack_tuple(builder, value, 2)
        self.offsets = [kind.entry.fields[name][1] for name in kind.entry.names]  # type: ignore[index,union-attr]

    def word(self, number: int | ir.Value, element: ir.Type = llvm.I64) -> ir.Value:
        offset = 8 * number if isinstance(number, int) else self.builder.mul(number, llvm.I64(8))
        return llvm.at(self.builder, self.header, offset, element)

    def entry(self, position: ir.Value) -> ir.Value:
        builder, moved = self.builder, self.builder.load(self.word(MOVED, llvm.BYTE_POINTER))
        start = builder.select(cgutils.is_null(builder, moved), self.header, moved)  # both have a header of one size
        offset = builder.add(llvm.I64(lasting.HEADER), builder.mul(position, llvm.I64(self.kind.entry.itemsize)))
        return llvm.at(builder, start, offset)

    def part(self, entry: ir.Value, number: int, element: ir.Type) -> ir.Value:
        return llvm.at(self.builder, entry, self.offsets[number], element)

    def load(self, position: ir.Value) -> ir.Value:
        """A borrowed reference."""
        context, builder, item, entry = self.context, self.builder, self.kind.item, self.entry(position)
        if not isinstance(item, types.Array):
            kinds = list(item) if isinstance(item, types.BaseTuple) else [item]
            places = [self.part(entry, number, context.get_data_type(kind)) for number, kind in enumerate(kinds)]
            values = [context.unpack_value(builder, *pair) for pair in zip(kinds, places, strict=True)]
            return context.make_tuple(builder, item, values) if isinstance(item, types.BaseTuple) else values[0]
        owner, data = (builder.load(self.part(entry, number, llvm.BYTE_POINTER)) for number in range(2))
        shape = [builder.load(self.part(entry, 2 + axis, llvm.I64)) for axis in range(item.ndim)]
        is_own, inside = cgutils.is_null(builder, owner), builder.gep(self.header, [builder.ptrtoint(data, llvm.I64)])
        data = llvm.call(builder, markers.MOVED, llvm.BYTE_POINTER, [builder.select(is_own, inside, data)], pure=True)
        return arrays.contiguous(context, builder, item, data, shape, builder.select(is_own, self.owner, owner))

    def store_numbers(self, position: ir.Value, value: ir.Value) -> None:
        context, builder, item, entry = self.context, self.builder, self.kind.item, self.entry(position)
        is_tuple = isinstance(item, types.BaseTuple)
        pairs = zip(item, cgutils.unpack_tuple(builder, value, len(item)), strict=True) if is_tuple else [(item, value)]
        for number, (kind, each) in enumerate(pairs):
            context.pack_value(builder, kind, each, self.part(entry, number, context.get_data_type(kind)))

    def store_array(self, position: ir.Value, value: ir.Value) -> None:
        """Over a vacant entry. An array within the collection's own bytes must not hold them for ever."""
        builder, entry = self.builder, self.entry(position)
        array = self.context.make_array(self.kind.item)(self.context, builder, value)
        owner, own = (
            builder.and_(builder.ptrtoint(each, llvm.I64), llvm.I64(~scratch.LENT))
            for each in (array.meminfo, self.owner)
        )
        is_own = builder.icmp_unsigned("==", owner, own)
        start = builder.select(is_own, builder.ptrtoint(self.header, llvm.I64), llvm.I64(0))
        kept = slots.keep(builder, builder.select(is_own, llvm.BYTE_POINTER(None), array.meminfo))
        parts = [kept, builder.sub(builder.ptrtoint(array.data, llvm.I64), start)]
        for number, part in enumerate([*parts, *cgutils.unpack_tuple(builder, array.shape)]):
            builder.store(part, self.part(entry, number, part.type))


def _bytes(lower: Lower, kind: CollectionType, value: ir.Value) -> _Bytes:
    return _Bytes(lower.context, lower.builder, kind, value)


PRIMITIVES: dict[object, Callable[..., Call]] = {}


def _primitive(rule: Callable[..., Call]) -> Any:
    """Gives a function for compiled code to call, which takes as many arguments as the rule has types."""

    def step(*arguments: Any) -> Any:
        pass

    PRIMITIVES[step] = rule
    return step


@_primitive
def word(typer: Typer, kind: CollectionType, number: types.Type) -> Call:
    return Call(
        types.int64, (kind, types.int64), lambda lower, v: lower.builder.load(_bytes(lower, kind, v[0]).word(v[1]))
    )


@_primitive
def set_word(typer: Typer, kind: CollectionType, *numbers: types.Type) -> Call:
    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        lower.builder.store(values[2], _bytes(lower, kind, values[0]).word(values[1]))

    return Call(types.none, (kind, types.int64, types.int64), emit)


@_primitive
def load(typer: Typer, kind: CollectionType, position: types.Type) -> Call:
    return Call(
        kind.item, (kind, types.int64), lambda lower, v: lower.share(kind.item, _bytes(lower, kind, v[0]).load(v[1]))
    )


@_primitive
def as_item(typer: Typer, kind: CollectionType, value: types.Type) -> Call:
    if isinstance(kind.item, types.Array):
        return Call(
            kind.item, (kind, value), lambda lower, values: slots.lasting(lower, Operand(value, values[1]), kind.item)
        )
    return Call(kind.item, (kind, kind.item), lambda lower, values: values[1])


@_primitive
def store(typer: Typer, kind: CollectionType, position: types.Type, item: types.Type) -> Call:
    """Over an entry that is vacant, if items are arrays. The item comes from `as_item`."""
    write = _Bytes.store_array if isinstance(kind.item, types.Array) else _Bytes.store_numbers
    return Call(types.none, (kind, types.int64, kind.item), lambda lower, v: write(_bytes(lower, kind, v[0]), *v[1:]))


@_primitive
def vacate(typer: Typer, kind: CollectionType, position: types.Type) -> Call:
    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        if isinstance(kind.item, types.Array):
            data = _bytes(lower, kind, values[0])
            place = data.part(data.entry(values[1]), 0, llvm.BYTE_POINTER)
            owner = lower.builder.load(place)
            lower.builder.store(llvm.BYTE_POINTER(None), place)
            llvm.call(lower.builder, markers.DROP, llvm.VOID, [owner])

    return Call(types.none, (kind, types.int64), emit)


@_primitive
def move(typer: Typer, kind: CollectionType, *others: types.Type) -> Call:
    """`move(target, position, source, position)`, to a vacant entry from one that then is."""

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        builder = lower.builder
        target, source = (_bytes(lower, kind, values[at]).entry(values[at + 1]) for at in (0, 2))
        cgutils.raw_memmove(builder, target, source, llvm.I64(kind.entry.itemsize), 1)
        if isinstance(kind.item, types.Array):
            builder.store(llvm.I64(0), llvm.at(builder, source, 0, llvm.I64))

    return Call(types.none, (kind, types.int64) * 2, emit)


@_primitive
def status(typer: Typer, kind: CollectionType, position: types.Type, *new: types.Type) -> Call:
    """That of a set's entry, which a third argument replaces."""

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        data = _bytes(lower, kind, values[0])
        place = data.part(data.entry(values[1]), -1, llvm.I8)
        if new:
            lower.builder.store(values[2], place)
        return lower.builder.load(place)

    return Call(types.int8, (kind, types.int64, *[types.int8] * len(new)), emit)


@_primitive
def must_move(typer: Typer, kind: CollectionType) -> Call:
    """Before it is changed. Arrays can be held only by a block of scratch memory."""

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        is_inline = cgutils.is_null(lower.builder, lower.builder.load(_bytes(lower, kind, values[0]).word(MOVED)))
        return lower.builder.and_(is_inline, llvm.I1(isinstance(kind.item, types.Array)))

    return Call(types.boolean, (kind,), emit)


def _block(builder: ir.IRBuilder, size: ir.Value, held_stride: int) -> ir.Value:
    """Of zeros."""
    size = builder.and_(builder.add(size, llvm.I64(scratch.HEADER - 1)), llvm.I64(-scratch.HEADER))
    owner = allocator.owner_of(builder, size, markers.ALLOCATE_ITEMS)
    cgutils.memset(builder, llvm.at(builder, owner, scratch.HEADER), size, 0)
    builder.store(llvm.I64(held_stride), llvm.at(builder, owner, scratch.HELD_STRIDE, llvm.I64))
    return owner


def emit_empty(lower: Lower, kind: CollectionType) -> ir.Value:
    builder = lower.builder
    owner = _block(builder, llvm.I64(lasting.HEADER), lasting.HEADER)
    value = cgutils.make_anonymous_struct(builder, [owner, llvm.at(builder, owner, scratch.HEADER)])
    starts = {MAXLEN: -1, USED: -1, SIZE: lasting.HEADER, FLOAT_SIZE: lasting.float_size_of(kind.state)}
    for number, start in starts.items():
        builder.store(llvm.I64(start), _bytes(lower, kind, value).word(number))
    return value


@_primitive
def blank(typer: Typer, kind: CollectionType, capacity: types.Type) -> Call:
    """An empty collection of the same type, with room for some items."""

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder, value = lower.builder, emit_empty(lower, kind)
        count = llvm.call(builder, "llvm.umin.i64", llvm.I64, [values[1], llvm.I64(2 * scratch.LARGEST)])
        size, stride = builder.mul(count, llvm.I64(kind.entry.itemsize)), kind.entry.itemsize
        items, data = _block(builder, size, stride * isinstance(kind.item, types.Array)), _bytes(lower, kind, value)
        builder.store(items, data.word(MOVED, llvm.BYTE_POINTER))
        builder.store(values[1], data.word(CAPACITY))
        return value

    return Call(kind, (kind, types.int64), emit)


@_primitive
def adopt(typer: Typer, kind: CollectionType, other: types.Type) -> Call:
    """Take the items of one that `blank` made, which then frees the old ones with itself."""

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        builder, (own, new) = lower.builder, (_bytes(lower, kind, each) for each in values)
        places = [each.word(MOVED, llvm.BYTE_POINTER) for each in (own, new)]
        for owner, place in zip([*map(builder.load, places)], places[::-1], strict=True):
            builder.store(owner, place)
        for number in (CAPACITY, FLOAT_SIZE):
            builder.store(builder.load(new.word(number)), own.word(number))

    return Call(types.none, (kind, kind), emit)


@lower_cast(CollectionType, CollectionType)
def _cast(
    context: BaseContext, builder: ir.IRBuilder, given: types.Type, wanted: types.Type, value: ir.Value
) -> ir.Value:
    return value


@lower_builtin("getiter", CollectionType)
def _iterate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
    cursor = context.make_helper(builder, signature.return_type)
    cursor.collection, cursor.next = values[0], cgutils.alloca_once_value(builder, llvm.I64(0))
    context.nrt.incref(builder, signature.args[0], values[0])
    return cursor._getvalue()


@lower_builtin("iternext", Cursor)
@iternext_impl(RefType.BORROWED)
def _next_item(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    values: Sequence[ir.Value],
    result: _IternextResult,
) -> None:
    """The header is read at each step, as the loop may change the collection."""
    kind, cursor = signature.args[0].collection, context.make_helper(builder, signature.args[0], values[0])
    data = _Bytes(context, builder, kind, cursor.collection)
    start, end, capacity = (builder.load(data.word(number)) for number in (START, COUNT, CAPACITY))
    if kind.state.kind is set:
        start, end, first = llvm.I64(0), capacity, builder.load(cursor.next)
        builder.store(capacity, cursor.next)
        with cgutils.for_range(builder, capacity, start=first) as loop:
            found = builder.load(data.part(data.entry(loop.index), -1, llvm.I8))
            with builder.if_then(builder.icmp_signed("==", found, llvm.I8(lasting.PRESENT))):
                builder.store(loop.index, cursor.next)
                loop.do_break()
    index = builder.load(cursor.next)
    result.set_valid(is_valid := builder.icmp_signed("<", index, end))
    with builder.if_then(is_valid):
        position = builder.add(start, index)
        wraps = builder.icmp_signed(">=", position, capacity)
        result.yield_(data.load(builder.select(wraps, builder.sub(position, capacity), position)))
        builder.store(builder.add(index, llvm.I64(1)), cursor.next)
