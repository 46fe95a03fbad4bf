"""Reading and assigning the slot of an array field.

A field that audio code never assigns keeps its array for the whole call, so reading it counts no reference, and the
vectoriser can tell it from other fields. Which fields those are is known only once all the code is compiled: until
then the IR holds a token for each field's tag.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import cgutils, types

from numdssi._model import layout, scratch, spec

from ... import markers
from .. import arrays, formulas, llvm
from ..fusion.origins import Source

if TYPE_CHECKING:
    from ..lowering import Lower

_TOKEN = f"slot{os.urandom(8).hex()}"


def assigned_in(texts: Iterable[str]) -> set[str]:
    """The tags of the slots that some IR assigns."""
    return {tag for text in texts for tag in re.findall(rf"{_TOKEN}:assigns:(\w+)", text)}


def tag_of(struct: spec.Struct, name: str) -> str:
    return f"{struct.cls.__name__}.{name}".encode().hex()


def moving_leaves(plugin: spec.PluginSpec, assigned: Collection[str]) -> list[int]:
    """See `Kernels.moving`."""

    def moves(leaf: layout.Leaf) -> bool:
        struct: Any = plugin.state
        for name in leaf.path[:-1]:
            struct = getattr(struct.fields[name], "member", struct.fields[name])
        return isinstance(leaf.state, spec.Collection) or tag_of(struct, leaf.path[-1]) in assigned

    return [
        leaf.offset for leaf in layout.Layout.of(plugin).leaves if isinstance(leaf.state, spec.Array) and moves(leaf)
    ]


def resolved(text: str, assigned: Collection[str]) -> str:
    return re.sub(rf"{_TOKEN}:moves:(\w+)", lambda token: str(token[1] in assigned).lower(), text)


def _pointer(builder: ir.IRBuilder, slot: ir.Value, offset: int, tag: str) -> ir.Value:
    return llvm.tagged(builder.load(llvm.at(builder, slot, offset, llvm.BYTE_POINTER)), tag)


def _owner(builder: ir.IRBuilder, slot: ir.Value, tag: str) -> ir.Value:
    owner = _pointer(builder, slot, layout.ARRAY_OWNER, tag)
    owner.set_metadata("align", builder.module.add_metadata([llvm.I64(8)]))  # so LLVM knows that it is not lent
    return owner


def read(lower: Lower, slot: ir.Value, kind: types.Array, tag: str, is_alone: bool = False) -> ir.Value:
    """A new reference to the array in a slot. One that is alone shows the vectoriser no owner to check."""
    builder, moves = lower.builder, ir.FormattedConstant(llvm.I1, f"{_TOKEN}:moves:{tag}")
    data, owner = _pointer(builder, slot, layout.ARRAY_DATA, tag), _owner(builder, slot, tag)
    places = [llvm.at(builder, slot, layout.ARRAY_SHAPE + 8 * axis, llvm.I64) for axis in range(kind.ndim)]
    shape = [llvm.length(builder, place, tag) for place in places]
    data = llvm.call(
        builder,
        markers.FIELD_DATA,
        llvm.BYTE_POINTER,
        [data, owner.type(None) if is_alone else owner, moves],
        pure=True,
    )
    owner = llvm.call(builder, markers.FIELD_OWNER, llvm.BYTE_POINTER, [owner, moves], pure=True)
    return lower.share(kind, arrays.contiguous(lower.context, builder, kind, data, shape, owner))


def keep(builder: ir.IRBuilder, owner: ir.Value) -> ir.Value:
    """Count a reference that will outlast the call, and give the pointer to store."""
    owner = llvm.call(builder, "llvm.ptrmask.p0.i64", llvm.BYTE_POINTER, [owner, llvm.I64(~scratch.LENT)])
    llvm.call(builder, markers.KEEP, llvm.VOID, [owner])
    return owner


def lasting(lower: Lower, source: formulas.Term, kind: types.Array) -> ir.Value:
    """A new reference to the same array, as in Python, or to a copy if it has another form or belongs to no one."""
    context, builder, given = lower.context, lower.builder, source.kind
    if not isinstance(source, formulas.Operand) or (given.dtype, given.mutable) != (kind.dtype, True):
        return formulas.allocate(lower, source, kind)
    if given == kind and source.origin.source in (Source.FIELD, Source.NEW):
        return lower.share(kind, source.value)
    parts = formulas.parts_of(lower, source)
    shape = cgutils.unpack_tuple(builder, parts.shape)
    dense = arrays.contiguous(context, builder, kind, parts.data, shape, parts.meminfo)
    can_share = builder.icmp_unsigned(">", builder.ptrtoint(parts.meminfo, llvm.I64), llvm.I64(scratch.LENT))
    wanted = cgutils.unpack_tuple(builder, context.make_array(kind)(context, builder, dense).strides)
    for length, *strides in zip(shape, cgutils.unpack_tuple(builder, parts.strides), wanted, strict=True):
        is_dense = builder.or_(builder.icmp_signed("==", *strides), builder.icmp_signed("<", length, llvm.I64(2)))
        can_share = can_share if given.layout == "C" else builder.and_(can_share, is_dense)
    result = cgutils.alloca_once(builder, dense.type)
    with builder.if_else(can_share, likely=True) as (share, copy):
        with share:
            builder.store(lower.share(kind, dense), result)
        with copy:
            builder.store(formulas.allocate(lower, source, kind), result)
    return builder.load(result)


def write(lower: Lower, slot: ir.Value, kind: types.Array, value: ir.Value, tag: str) -> None:
    """Put in a slot an array that has an owner."""
    builder, array = lower.builder, lower.context.make_array(kind)(lower.context, lower.builder, value)
    builder.comment(f"{_TOKEN}:assigns:{tag}")
    old = _owner(builder, slot, tag)
    parts = {layout.ARRAY_DATA: array.data, layout.ARRAY_OWNER: keep(builder, array.meminfo)}
    for axis, length in enumerate(cgutils.unpack_tuple(builder, array.shape)):
        parts[layout.ARRAY_SHAPE + 8 * axis] = length
    for offset, part in parts.items():
        llvm.tagged(builder.store(part, llvm.at(builder, slot, offset, part.type)), tag)
    llvm.call(builder, markers.DROP, llvm.VOID, [old])
