"""Reading and assigning the attributes of plugins and structs: ports, state, methods and class constants."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.np import numpy_support

from numdssi._api.plain import init_hook
from numdssi._api.state import members_of
from numdssi._model import layout, readings, spec
from numdssi._model.spec import PortKind

from . import arrays, diagnosis, formulas, llvm, scalars
from .faults import context_of
from .kinds import Bound, Call, Mistake, RowType, StructType, is_real, is_real_tuple, shown, weak_float
from .lasting import fields as collections
from .lasting.kinds import CollectionType
from .memory import slots

if TYPE_CHECKING:
    from .lowering import Lower
    from .typer import Typer

_SAMPLES = types.Array(types.float32, 1, "C")
_PORT_TYPES = {
    PortKind.AUDIO_IN: _SAMPLES.copy(readonly=True),
    PortKind.SMOOTH: _SAMPLES.copy(readonly=True),
    PortKind.AUDIO_OUT: _SAMPLES,
    PortKind.CONTROL: types.float32,
    PortKind.CONTROL_OUT: types.float32,
    PortKind.INTEGER: types.int64,
    PortKind.CHOICE: types.int64,
    PortKind.TOGGLE: types.boolean,
}


def _type_of(state: spec.State, stride: int) -> types.Type:
    if isinstance(state, spec.Scalar):
        return numpy_support.from_dtype(state.dtype)
    if isinstance(state, spec.Array):
        return types.Array(numpy_support.from_dtype(state.dtype), state.ndim, "C")
    if isinstance(state, spec.Struct):
        return StructType(state, stride)
    return RowType(StructType(state.member, stride * state.count), state.count)


def type_of_field(owner: StructType, name: str) -> types.Type:
    if isinstance(state := owner.struct.fields[name], spec.Collection):
        return CollectionType(state, frozenset([(owner, name)]))
    return _type_of(state, owner.stride)


def field_pointer(builder: ir.IRBuilder, owner: StructType, reference: ir.Value, name: str) -> ir.Value:
    pointer = llvm.at(builder, builder.extract_value(reference, 0), owner.offsets[name])
    state = owner.struct.fields[name]
    if owner.stride == 1 or isinstance(state, spec.Struct | spec.Row):
        return pointer
    return llvm.at(builder, pointer, builder.mul(builder.extract_value(reference, 1), llvm.I64(layout.size_of(state))))


def _tag(owner: StructType, name: str) -> str:
    return slots.tag_of(owner.struct, name)


def _read_port(owner: StructType, port: spec.Port) -> Call:
    kind, offset = _PORT_TYPES[port.kind], layout.port_offset(port.index)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder = lower.builder
        state = builder.extract_value(values[0], 0)
        if isinstance(kind, types.Array):
            data = llvm.tagged(builder.load(llvm.at(builder, state, offset, llvm.BYTE_POINTER)), "port")
            frames = llvm.length(builder, llvm.at(builder, state, layout.FRAMES, llvm.I64), "port")
            return arrays.view_of(lower.context, builder, kind, data, frames)
        value = llvm.tagged(builder.load(llvm.at(builder, state, offset, llvm.F32)), "port")
        return lower.context.cast(builder, value, types.float32, kind)

    return Call(kind, (owner,), emit)


def _read_field(owner: StructType, name: str) -> Call:
    kind, tag = type_of_field(owner, name), _tag(owner, name)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        context, builder = lower.context, lower.builder
        pointer = field_pointer(builder, owner, values[0], name)
        if isinstance(kind, StructType | RowType):
            return builder.insert_value(values[0], pointer, 0)
        if isinstance(kind, CollectionType):
            return collections.read(lower, pointer, tag)
        if isinstance(kind, types.Array):
            return slots.read(lower, pointer, kind, tag, getattr(owner.struct.fields[name], "is_alone", False))
        stored = llvm.tagged(builder.load(llvm.at(builder, pointer, 0, context.get_data_type(kind))), tag)
        return context.data_model_manager[kind].from_data(builder, stored)

    return Call(kind, (owner,), emit)


def _read_sample_rate(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
    return llvm.length(
        lower.builder, llvm.at(lower.builder, context_of(lower.builder), layout.SAMPLE_RATE, llvm.I64), "rate"
    )


def _member(owner: StructType, name: str) -> Any:
    return init_hook(owner.struct.cls) if name == "__init__" else members_of(owner.struct.cls).get(name)


def read(typer: Typer, owner: StructType, name: str) -> Call:
    if name in owner.ports:
        return _read_port(owner, owner.ports[name])
    if name in owner.struct.fields:
        return _read_field(owner, name)
    if name == "sample_rate":
        return Call(types.int64, (owner,), _read_sample_rate)
    if name == "__class__":
        return typer.constant(owner.struct.cls, owner)
    member = _member(owner, name)
    if name not in members_of(owner.struct.cls):
        raise unknown(owner, name)
    if isinstance(member, property) and member.fget:
        return typer.call_function(member.fget, (owner,), {})
    if isinstance(member, functools.cached_property):
        raise Mistake(f"compiled code cannot cache the property {name}", "Use @property, or a field set in __init__.")
    member = getattr(member, "py_func", member)
    if inspect.isfunction(member):
        if owner.plugin and name in spec.CONTROL_METHODS:
            raise Mistake(
                f"{name} is a control method, which only Python can call", "Move the shared work to a new method."
            )
        return Call(Bound(member, owner), (owner,), lambda lower, values: values[0])
    return typer.constant(readings.attribute(owner.struct.cls, name), owner)


def write(typer: Typer, owner: StructType, name: str, value: types.Type) -> Call:
    if name in owner.ports:
        return _write_port(owner, owner.ports[name], value)
    if name == "sample_rate":
        raise Mistake("sample_rate cannot be assigned", "Remove this line: self.sample_rate is always there.")
    if name not in owner.struct.fields:
        member = _member(owner, name)
        if isinstance(member, property) and member.fset:
            return typer.call_function(member.fset, (owner, value), {})
        if isinstance(member, property):
            raise Mistake(f"the property {name} cannot be assigned", f"Give it a setter, with @{name}.setter.")
        raise unknown(owner, name)
    kind = type_of_field(owner, name)
    if isinstance(kind, StructType | RowType):
        raise Mistake(f"{name} is a fixed part of {owner}, and cannot be replaced", "Assign to its fields instead.")
    if isinstance(kind, CollectionType):
        return collections.write(
            typer, owner, name, value, lambda builder, this: field_pointer(builder, owner, this, name)
        )
    if isinstance(kind, types.Array):
        return _write_array(typer, owner, name, kind, value)
    if not is_real(value) and not (isinstance(value, types.Complex) and isinstance(kind, types.Complex)):
        raise _wrong_type(name, kind, value)
    # A float wraps round as an int does, which a conversion straight to 32 bits would not.
    is_narrowed = isinstance(value, types.Float) and isinstance(kind, types.Integer) and kind.bitwidth < 64
    taken = types.int64 if is_narrowed else kind

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        number = lower.context.cast(lower.builder, values[1], taken, kind)
        stored = lower.context.data_model_manager[kind].as_data(lower.builder, number)
        pointer = llvm.at(lower.builder, field_pointer(lower.builder, owner, values[0], name), 0, stored.type)
        llvm.tagged(lower.builder.store(stored, pointer), _tag(owner, name))

    return Call(types.none, (owner, taken), emit)


def _write_port(owner: StructType, port: spec.Port, value: types.Type) -> Call:
    if port.kind is PortKind.AUDIO_OUT:

        def refuse(lower: Lower, values: Sequence[ir.Value]) -> None:  # late, because `self.output *= x` is fine
            raise Mistake(f"the port {port.attribute} cannot be replaced", f"Write self.{port.attribute}[:] = ...")

        return Call(types.none, (owner, value), refuse)
    if port.kind is not PortKind.CONTROL_OUT:
        raise Mistake(
            f"{port.attribute} is an input, which only the host sets", "Copy it to a variable or a state field."
        )
    if not is_real(value):
        raise _wrong_type(port.attribute, types.float32, value)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        builder = lower.builder
        pointer = llvm.at(builder, builder.extract_value(values[0], 0), layout.port_offset(port.index), llvm.F32)
        llvm.tagged(builder.store(values[1], pointer), "port")

    return Call(types.none, (owner, types.float32), emit)


def _write_array(typer: Typer, owner: StructType, name: str, kind: types.Array, value: types.Type) -> Call:
    if isinstance(value, types.List | types.BaseTuple) and not is_real_tuple(value):
        return _write_converted(typer, owner, name, kind, value)
    value = formulas.as_array(value)
    loses_part = isinstance(getattr(value, "dtype", None), types.Complex) and not isinstance(kind.dtype, types.Complex)
    if not isinstance(value, types.Array) or value.ndim != kind.ndim or loses_part:
        raise _wrong_type(name, kind, value)

    def emit(lower: Lower, terms: Sequence[formulas.Term]) -> None:
        array, holder = slots.lasting(lower, terms[1], kind), formulas.kept(lower, terms[0])
        slots.write(lower, field_pointer(lower.builder, owner, holder.value, name), kind, array, _tag(owner, name))
        lower.decref(kind, array)

    return formulas.ArrayCall(types.none, (owner, value), emit)


def _write_converted(typer: Typer, owner: StructType, name: str, kind: types.Array, items: types.Type) -> Call:
    convert = typer.call(np.array, (items,))
    assign = _write_array(typer, owner, name, kind, convert.return_type)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        array = lower.apply(convert, (items,), values[1:])
        lower.apply(assign, assign.args, [values[0], array])
        lower.decref(convert.return_type, array)

    return Call(types.none, (owner, items), emit)


def _annotation(kind: types.Type) -> str | None:
    kind = formulas.as_array(types.unliteral(kind))
    if isinstance(kind, types.List) and is_real(kind.dtype):
        kind = types.Array(kind.dtype, 1, "C")
    if isinstance(kind, types.Array):
        element = f"np.{numpy_support.as_dtype(kind.dtype)}"
        return f"NDArray[{element}]" if kind.ndim == 1 else f"numdssi.Array[{element}, {kind.ndim}]"
    names = {weak_float: "float", types.float32: "numdssi.f32", types.float64: "float", types.int64: "int"}
    if isinstance(kind, types.Number):
        return (
            names.get(kind) or f"np.{np.dtype(numpy_support.as_dtype(scalars.common(kind) if is_real(kind) else kind))}"
        )
    return "bool" if kind == types.boolean else None


def _wrong_type(name: str, kind: types.Type, value: types.Type) -> Mistake:
    remedy = f"Assign {'an array' if isinstance(kind, types.Array) else 'a number'}"
    if isinstance(kind, types.Array) and is_real(value):
        remedy = f"To fill it write self.{name}[:] = ..."
    elif annotation := _annotation(value):
        remedy += f", or declare {name}: {annotation}"
    return Mistake(f"{name} is declared as {shown(kind)}, and cannot hold {shown(value)}", f"{remedy}.")


def unknown(owner: StructType, name: str, others: Sequence[str] = ()) -> Mistake:
    """An assignment comes here only while `__init__` is taken to be native, which it then is not."""
    known = [*owner.struct.fields, *others, *members_of(owner.struct.cls)]
    remedy = f"give it a first value in __init__: self.{name} = 0.0"
    if hint := diagnosis.suggestion(name, [*known, "sample_rate"]):
        remedy = f"{hint} If not, {remedy}"
    return Mistake(f"{owner} has no attribute {name}", remedy[0].upper() + remedy[1:])
