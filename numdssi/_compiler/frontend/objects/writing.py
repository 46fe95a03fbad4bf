"""Assigning to the attributes of baked objects, which is also how their types are found."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.np import numpy_support

from numdssi._api.baking.planning import joined
from numdssi._api.plain import assign
from numdssi._api.state import members_of
from numdssi._model import heap, spec

from .. import attributes, binding, formulas, llvm
from ..kinds import Call, Mistake, shown, strong
from ..lasting.kinds import state_of_type
from . import choosing, reading
from .kinds import FixedList, ObjectType, OneOf, text

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer


def dtype_of(kind: types.Type) -> np.dtype[Any]:
    return numpy_support.as_dtype(strong(types.unliteral(kind)))


def is_text(kind: types.Type) -> bool:
    return kind == text or isinstance(types.unliteral(kind), types.UnicodeType)


def code_of_text(typer: Typer, kind: types.Type) -> Call:
    if isinstance(kind, types.StringLiteral):
        return Call(types.int64, (kind,), lambda lower, values: llvm.I64(heap.text_code(kind.literal_value)))
    if kind == text:
        return Call(types.int64, (kind,), lambda lower, values: values[0])
    return typer.call_function(heap.text_code, (kind,), {})


def _findings(name: str, value: types.Type) -> dict[str, set[heap.Finding]] | None:
    """What an assignment says of an attribute and its parts, or None if no attribute could hold the value."""
    if isinstance(value, types.Optional):
        found = _findings(name, value.type)
        return found and {**found, name: {*found[name], ("none",)}}
    if isinstance(value, types.BaseTuple):
        found = {name: {("tuple", len(value), getattr(value, "instance_class", tuple))}}
        parts = [_findings(f"{name}.{index}", each) for index, each in enumerate(value)]
        return {key: each for part in (found, *parts) for key, each in (part or {}).items()} if all(parts) else None
    if isinstance(value, ObjectType | OneOf):
        members = choosing.members_of(value)
        return (
            {name: {("link", m.number) for m in members}} if all(isinstance(m, ObjectType) for m in members) else None
        )
    if isinstance(value, types.Number | types.Boolean):
        return {name: {("number", dtype_of(value))}}
    if isinstance(value, types.Array) and isinstance(value.dtype, types.Number | types.Boolean):
        return {name: {("array", dtype_of(value.dtype), value.ndim)}}
    if isinstance(value, types.EnumMember) and value.dtype == types.int64:
        return {name: {("enum", value.instance_class)}}
    if state := state_of_type(value):
        return {name: {("collection", *_key_of(state))}}
    return {name: {("none",)}} if value == types.none else {name: {("text",)}} if is_text(value) else None


def _key_of(state: spec.Collection) -> tuple[Any, ...]:
    """Equal for equal collections, which they themselves are not."""
    item = state.item
    return (state.kind, None, item.dtype, item.ndim) if isinstance(item, spec.Array) else (state.kind, item)


def widen(owner: ObjectType, name: str, wider: spec.Collection) -> bool:
    return owner.world.learn((owner.number, name), [("collection", *_key_of(wider))])


def _nothing(*given: types.Type) -> Call:
    return Call(types.none, given, lambda lower, values: None)


def write(typer: Typer, owner: ObjectType, name: str, value: types.Type) -> Call:
    attribute, member = owner.table.attributes.get(name), members_of(owner.struct.cls).get(name)
    if name in owner.ports or isinstance(member, property) or (name == "sample_rate" and attribute is None):
        return attributes.write(typer, owner, name, getattr(value, "type", value))
    setter = owner.struct.cls.__setattr__
    if setter is not assign and hasattr(setter, "__code__"):
        cause = f"{owner} has a __setattr__, or is frozen, so compiled code cannot assign to its attributes"
        raise Mistake(cause, "Use a property, or keep what changes in another object.")
    if isinstance(attribute, heap.Unusable):
        raise reading.refusal(attribute)
    if isinstance(value, FixedList) and value.owner.world.learn((value.owner.number, value.attribute), [("resized",)]):
        return _nothing(owner, value)
    if call := _fitting(typer, owner, name, attribute, value):
        return call
    found, title = _findings(name, value), name.partition(".")[0]
    if found is None or isinstance(attribute, heap.Members | heap.Method | heap.View):
        remedy = "An attribute that changes can hold numbers, strings, arrays, lists and objects that __init__ made."
        if isinstance(attribute, heap.Members):
            remedy = f"Assign to its items, as in self.{title}[k] = ..., or to their attributes."
        raise Mistake(f"compiled code cannot assign {shown(value)} to {title}", remedy)
    if any([owner.world.learn((owner.number, key), each) for key, each in found.items()]):  # noqa: C419
        return _nothing(owner, value)
    raise Mistake(f"{title} cannot hold {shown(value)}", "Give it one kind of value, from __init__ on.")


def _fitting(typer: Typer, owner: ObjectType, name: str, attribute: Any, value: types.Type) -> Call | None:
    """The assignment, if the plan allows for it."""
    if isinstance(value, types.Optional) and isinstance(attribute, heap.Maybe | heap.Link):
        return _either_way(typer, owner, name, value)
    if isinstance(attribute, heap.Maybe):
        flag = _store(typer, owner, f"{name}.present", typer.constant(value != types.none, value))
        steps = [flag] if value == types.none else [write(typer, owner, f"{name}.value", value), flag]
        return _in_turn(steps, owner, value)
    if isinstance(attribute, heap.Stored):
        return _stored(typer, owner, name, attribute, value.type if isinstance(value, types.Optional) else value)
    if isinstance(attribute, heap.Text) and is_text(value):
        return _store(typer, owner, name, code_of_text(typer, value))
    if isinstance(attribute, heap.Link) and attribute.is_stored:
        return _link(typer, owner, name, attribute, value)
    if isinstance(attribute, heap.Group) and isinstance(value, types.BaseTuple) and len(value) == attribute.count:
        return _in_turn([_item(typer, owner, name, value, index) for index in range(len(value))], owner, value)
    if isinstance(attribute, heap.Constant) and attribute.value is None and value == types.none:
        return _nothing(owner, value)
    if isinstance(attribute, heap.Arrays) and isinstance(value, types.Array):
        owner.world.learn((owner.number, name), [("rebound",)])
    return None


def _in_turn(steps: Sequence[Call], owner: ObjectType, value: types.Type) -> Call:
    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        for step in steps:
            lower.apply(step, (owner, value), values)

    return Call(types.none, (owner, value), emit)


def _store(typer: Typer, owner: ObjectType, name: str, number: Call) -> Call:
    """Store what `number` makes of the value."""
    given = (owner, number.args[0])
    parts = [binding.argument(given, 0), binding.rearranged(number, [binding.argument(given, 1)], ())]
    return binding.rearranged(attributes.write(typer, owner, name, number.return_type), parts, given)


def _item(typer: Typer, owner: ObjectType, name: str, value: types.BaseTuple, index: int) -> Call:
    item = Call(value[index], (), lambda lower, values: lower.builder.extract_value(values[1], index))
    parts = [binding.argument((owner,), 0), item]
    return binding.rearranged(write(typer, owner, f"{name}.{index}", value[index]), parts, (owner, value))


def _either_way(typer: Typer, owner: ObjectType, name: str, value: types.Optional) -> Call:
    present, absent = write(typer, owner, name, value.type), write(typer, owner, name, types.none)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        optional = lower.context.make_helper(lower.builder, value, values[1])
        with lower.builder.if_else(lower.builder.trunc(optional.valid, llvm.I1)) as (then, otherwise):
            with then:
                lower.apply(present, (owner, value.type), [values[0], optional.data])
            with otherwise:
                lower.apply(absent, (owner, types.none), [values[0], lower.context.get_dummy_value()])

    return Call(types.none, (owner, value), emit)


def _link(typer: Typer, owner: ObjectType, name: str, link: heap.Link, value: types.Type) -> Call | None:
    members = choosing.members_of(value)
    if not all((heap.NOWHERE if m == types.none else getattr(m, "number", None)) in link.tables for m in members):
        return None

    def code_of(target: types.Type) -> Call:
        def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
            return lower.builder.or_(lower.builder.extract_value(values[0], 1), llvm.I64(target.number << 32))

        return typer.constant(heap.NOWHERE, target) if target == types.none else Call(types.int64, (target,), emit)

    code = choosing.dispatch(typer, [value], 0, code_of) if isinstance(value, OneOf) else code_of(value)
    return _store(typer, owner, name, code)


def _stored(typer: Typer, owner: ObjectType, name: str, attribute: heap.Stored, value: types.Type) -> Call | None:
    state = owner.struct.fields[name]
    is_declared = name in owner.table.declared
    if attribute.cls:
        fits = getattr(value, "instance_class", None) is attribute.cls
        return (
            _store(typer, owner, name, Call(types.int64, (value,), lambda lower, values: values[0])) if fits else None
        )
    if isinstance(state, spec.Scalar):
        return attributes.write(typer, owner, name, value) if is_declared or holds(state.dtype, value) else None
    assert isinstance(state, spec.Array)
    if isinstance(state, spec.Collection):
        is_series = isinstance(value, types.BaseTuple) or state_of_type(value)
        return attributes.write(typer, owner, name, value) if is_series else None
    array = formulas.as_array(value)
    array = types.Array(array.dtype, 1, "C") if isinstance(array, types.List) else array
    if isinstance(array, types.Array) and not is_declared:
        if array.ndim != state.ndim or joined(state.dtype, dtype_of(array.dtype)) != state.dtype or attribute.is_list:
            found = [("array", dtype_of(array.dtype), array.ndim)]
            if owner.world.learn((owner.number, name), found):
                return _nothing(owner, value)
    elif not is_declared:
        return None
    call = attributes.write(typer, owner, name, value)

    def learn(lower: Lower, values: Sequence[ir.Value]) -> None:  # late, because `self.array += x` replaces nothing
        owner.world.learn((owner.number, name), [("rebound",)])

    return Call(types.none, call.args, learn) if state.shape else call


def holds(dtype: np.dtype[Any], value: types.Type) -> bool:
    """Whether a number of this type can take a value without loss."""
    if isinstance(value, types.IntegerLiteral) and dtype.kind in "iufc":
        return dtype.kind in "fc" or np.iinfo(dtype).min <= value.literal_value <= np.iinfo(dtype).max
    return isinstance(value, types.Number | types.Boolean) and joined(dtype, dtype_of(value)) == dtype
