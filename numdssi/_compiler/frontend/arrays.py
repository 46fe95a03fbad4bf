"""Making arrays and views in LLVM IR."""

from collections.abc import Sequence

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature
from numba.np import arrayobj

from . import llvm
from .faults import fail, fail_if
from .memory.allocator import owner_of


def _item_size(context: BaseContext, kind: types.Array) -> ir.Value:
    return llvm.I64(context.get_abi_sizeof(context.get_data_type(kind.dtype)))


def contiguous(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: types.Array,
    data: ir.Value,
    shape: Sequence[ir.Value],
    owner: ir.Value | None,
) -> ir.Value:
    strides = [_item_size(context, kind)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    arrayobj.populate_array(array, builder.bitcast(data, array.data.type), list(shape), strides, strides[-1], owner)
    return array._getvalue()


def view_of(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Array, data: ir.Value, length: ir.Value
) -> ir.Value:
    """A one-dimensional array over memory that something else owns."""
    return contiguous(context, builder, kind, data, [length], None)


def _product(builder: ir.IRBuilder, numbers: Sequence[ir.Value]) -> ir.Value:
    """Of unsigned numbers, or -1 if it overflows."""
    total, overflows = numbers[0], llvm.I1(0)
    for number in numbers[1:]:
        total, overflow = cgutils.unpack_tuple(builder, builder.umul_with_overflow(total, number), 2)
        overflows = builder.or_(overflows, overflow)
    return builder.select(overflows, llvm.I64(-1), total)


def new(context: BaseContext, builder: ir.IRBuilder, kind: types.Array, shape: Sequence[ir.Value]) -> ir.Value:
    owner = owner_of(builder, _product(builder, [*shape, _item_size(context, kind)]))
    return contiguous(context, builder, kind, context.nrt.meminfo_data(builder, owner), shape, owner)


def on_stack(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Array, items: types.BaseTuple, value: ir.Value
) -> ir.Value:
    """A tuple's numbers as an array, which lasts until this line runs again."""
    data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), size=len(items))
    for index, (item, each) in enumerate(zip(items, cgutils.unpack_tuple(builder, value, len(items)), strict=True)):
        context.pack_value(
            builder, kind.dtype, context.cast(builder, each, item, kind.dtype), cgutils.gep(builder, data, index)
        )
    return view_of(context, builder, kind, data, llvm.I64(len(items)))


def reshape(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
    """In place of Numba's, which calls its C extension and lets a product overflow."""
    kind, kinds, lengths = signature.args[0], signature.args[1:], values[1:]
    if isinstance(kinds[0], types.BaseTuple):
        kinds, lengths = kinds[0], cgutils.unpack_tuple(builder, lengths[0], len(kinds[0]))
    array = context.make_array(kind)(context, builder, values[0])
    if kind.layout != "C" and kind.ndim > 1:
        with builder.if_then(llvm.I1(1)):
            fail(builder, "ValueError: only a C-contiguous array can be reshaped; copy it first")
    shape = [context.cast(builder, each, given, types.int64) for each, given in zip(lengths, kinds, strict=True)]
    is_open = [builder.icmp_signed("==", each, llvm.I64(-1)) for each in shape]
    known = _product(builder, [builder.select(o, llvm.I64(1), each) for o, each in zip(is_open, shape, strict=True)])
    rest = builder.udiv(array.nitems, builder.select(cgutils.is_null(builder, known), llvm.I64(1), known))
    shape = [builder.select(o, rest, each) for o, each in zip(is_open, shape, strict=True)]
    is_wrong = builder.icmp_unsigned("!=", _product(builder, shape), array.nitems)
    for each in shape:
        is_wrong = builder.or_(is_wrong, builder.icmp_signed("<", each, llvm.I64(0)))
    fail_if(builder, is_wrong, "ValueError: the new shape does not fit the array's size")
    context.nrt.incref(builder, kind, values[0])
    return contiguous(context, builder, signature.return_type, array.data, shape, array.meminfo)
