"""Reading and assigning the fields that hold collections."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from llvmlite import ir as llvm_ir
from numba.core import cgutils, ir, types

from numdssi._model import lasting, spec
from numdssi._model.errors import Where

from .. import arrays, llvm
from ..faults import fail_if
from ..fusion.dataflow import Dataflow, node_of, operation_of
from ..kinds import Call, Misplaced, Mistake, StructType, shown
from ..memory import slots
from . import filled, holds, item_in, rings, widened
from .kinds import CollectionType

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer

_BYTES = types.Array(types.uint8, 1, "C")
_CHANGING = ("append", "extend", "insert", "pop", "remove", "clear", "sort", "reverse", "add", "discard", "update")


def read(lower: Lower, slot: llvm_ir.Value, tag: str) -> llvm_ir.Value:
    array = lower.context.make_array(_BYTES)(lower.context, lower.builder, slots.read(lower, slot, _BYTES, tag))
    fail_if(lower.builder, cgutils.is_null(lower.builder, array.nitems), "AttributeError: this is not yet assigned")
    return cgutils.make_anonymous_struct(lower.builder, [array.meminfo, array.data])


def write(
    typer: Typer,
    owner: StructType,
    name: str,
    value: types.Type,
    slot_of: Callable[[llvm_ir.IRBuilder, llvm_ir.Value], llvm_ir.Value],
) -> Call:
    """A lasting collection is shared, as in Python. Any other series is copied."""
    state = owner.struct.fields[name]
    assert isinstance(state, spec.Collection)
    home, kind = CollectionType(state, frozenset([(owner, name)])), CollectionType(state)
    is_lasting = isinstance(value, CollectionType)
    if not isinstance(value, types.IterableType | types.BaseTuple) or (
        is_lasting and value.state.kind is not state.kind
    ):
        raise Mistake(f"{name} is a {kind}, and cannot hold {shown(value)}", "Give it one kind of value.")
    has_items = value.state.item is not None if is_lasting else value != types.Tuple([])
    fits = not has_items or holds(typer, home, item_in(typer, value))
    if fits and is_lasting and value.homes and state.item is not None:  # the two fields must then be of one type
        fits = holds(typer, value, kind.item)
    if not fits:
        return Call(types.none, (owner, value), lambda lower, values: None)
    make = None
    if is_lasting and has_items and value.name != kind.name:  # a new deque, of narrower items
        make = widened(typer, kind, value)
    elif not is_lasting:
        make = filled(typer, kind, value if has_items else types.none)
    fill_out = None if state.kind is set else typer.call_function(rings.fill_out, (kind,), {})

    def emit(lower: Lower, values: Sequence[llvm_ir.Value]) -> None:
        builder, nothing = lower.builder, lower.context.get_dummy_value()
        made = make.emit(lower, [values[1], nothing]) if make else lower.share(kind, values[1])
        if fill_out:
            fill_out.emit(lower, [made])
        holder, header = cgutils.unpack_tuple(builder, made, 2)
        size = builder.load(llvm.at(builder, header, 8 * lasting.SIZE, llvm.I64))
        array = arrays.contiguous(lower.context, builder, _BYTES, header, [size], holder)
        slots.write(lower, slot_of(builder, values[0]), _BYTES, array, slots.tag_of(owner.struct, name))
        lower.decref(kind, made)

    return Call(types.none, (owner, value), emit)


def check_copies(flow: Dataflow) -> None:
    """A list or a set that a function made is copied into a field, so changing it afterwards would not reach that."""
    order = {id(each): number for number, each in enumerate(sorted(flow.statements(), key=lambda each: each.loc.line))}
    for statement in flow.statements():
        if not isinstance(statement, ir.SetAttr) or not isinstance(
            flow.types[statement.value.name], types.List | types.Set
        ):
            continue
        owner = flow.types[statement.target.name]
        if not isinstance(owner, StructType) or not isinstance(
            owner.struct.fields.get(statement.attr), spec.Collection
        ):
            continue
        for use in flow.uses[statement.value.name]:
            node = node_of(use)
            is_method = operation_of(node) == "getattr" and node.attr in _CHANGING
            is_update = isinstance(node, ir.SetItem | ir.StaticSetItem) or operation_of(node) == "inplace_binop"
            changes = is_method or (is_update and flow.arguments(node)[0].name == statement.value.name)
            if order[id(use)] > order[id(statement)] and (changes or isinstance(node, ir.SetAttr)):
                cause = f"this list or set was copied when it was assigned to {statement.attr}"
                remedy = f"From there on reach it through the field, as in self.{statement.attr}."
                raise Misplaced(cause, remedy, Where(use.loc.filename, use.loc.line))
