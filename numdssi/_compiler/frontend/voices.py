"""The compiled forms of `_api.lanes`: functions of a fixed shape, which the optimiser widens across voices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from llvmlite import ir
from numba.core import cgutils, types

from numdssi._api import lanes
from numdssi._api.state import members_of
from numdssi._model import layout, scratch
from numdssi._model.errors import Where

from .. import markers
from . import llvm
from .arrays import view_of
from .attributes import field_pointer
from .faults import context_of, fail_if
from .kinds import Call, Mistake, RowType, StructType, is_real, shown

if TYPE_CHECKING:
    from .lowering import Lower
    from .typer import Typer

_SAMPLES = types.Array(types.float32, 1, "C")
_ENDED = -1


def _lane_count(typer: Typer) -> Call:
    return Call(types.int64, (), lambda lower, values: llvm.call(lower.builder, markers.LANES, llvm.I64, [], pure=True))


def _opaque(typer: Typer, flag: types.Type) -> Call:
    if not is_real(flag):
        raise Mistake(f"the voice's active returns {shown(flag)}", "Return True or False on every path.")
    return Call(
        types.boolean,
        (types.boolean,),
        lambda lower, values: llvm.call(lower.builder, markers.OPAQUE, llvm.I1, values, pure=True),
    )


def _unpack(lower: Lower, outputs: ir.Value) -> list[cgutils.Structure]:
    make = lower.context.make_array(_SAMPLES)
    return [make(lower.context, lower.builder, each) for each in cgutils.unpack_tuple(lower.builder, outputs)]


def _clear(typer: Typer, synth: types.Type, outputs: types.Type) -> Call:
    remedy = "Write self.voices.render(self, events, self.output), with any number of outputs or float32 arrays."
    if not isinstance(synth, StructType):
        raise Mistake(f"render's first argument is {shown(synth)}", remedy)
    if not len(outputs) or any(each != _SAMPLES for each in outputs):
        raise Mistake(f"render cannot write to {shown(outputs)}", remedy)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder, arrays = lower.builder, _unpack(lower, values[1])
        lengths = [builder.extract_value(array.shape, 0) for array in arrays]
        for array, length in zip(arrays, lengths, strict=True):
            fail_if(builder, builder.icmp_signed("!=", length, lengths[0]), "ValueError: the outputs differ in length")
            cgutils.memset(builder, array.data, builder.mul(length, array.itemsize), 0)
        return lengths[0]

    return Call(types.int64, (synth, outputs), emit, writes=True)


def _mix(typer: Typer, outputs: types.Type, frame: types.Type, samples: types.Type) -> Call:
    is_tuple = isinstance(samples, types.BaseTuple)
    if not (all(map(is_real, samples)) and len(samples) == len(outputs) if is_tuple else is_real(samples)):
        remedy = f"On every path return one sample, or a tuple of {len(outputs)}."
        raise Mistake(f"tick returns {shown(samples)}, but render was given {len(outputs)} output(s)", remedy)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        parts = cgutils.unpack_tuple(lower.builder, values[2]) if is_tuple else [values[2]] * len(outputs)
        for array, sample in zip(_unpack(lower, values[0]), parts, strict=True):
            llvm.call(lower.builder, markers.MIX, llvm.VOID, [array.data, values[1], sample])

    kind = types.UniTuple(types.float32, len(outputs)) if is_tuple else types.float32
    return Call(types.none, (outputs, types.int64, kind), emit)


class _Functions:
    """Declares, and once per module defines, the functions that play one kind of voice."""

    def __init__(self, typer: Typer, row: RowType, synth: types.Type, outputs: types.Type) -> None:
        if row.stride > 1:
            raise Mistake("Voices cannot be inside a Bank", "Declare each set of voices as an attribute of its own.")
        self.row, self.synth, self.outputs = row, synth, outputs
        self.step = typer.call_function(lanes.step, (row.member, synth, types.int64, outputs), {})

    def call(self, lower: Lower, prefix: str, result: ir.Type, values: Sequence[ir.Value]) -> ir.Value:
        builder = lower.builder
        row, synth, outputs, *numbers = values
        defined = lower.voice_functions
        if (key := (self.row, self.synth, self.outputs)) not in defined:
            defined[key] = len(lower.typer.session.ticks)
            code = members_of(self.row.member.struct.cls)["tick"].__code__
            lower.typer.session.ticks[f"{markers.STEP}{defined[key]}"] = Where(code.co_filename, code.co_firstlineno)
            self._define_alone(lower, self._define_step(lower, defined[key]), defined[key])
        rate = builder.load(llvm.at(builder, context_of(builder), layout.SAMPLE_RATE, llvm.I64))
        row = builder.extract_value(row, 0)
        offset = builder.sub(*(builder.ptrtoint(each, llvm.I64) for each in (row, context_of(builder))))
        shared = [*cgutils.unpack_tuple(builder, synth, 2), row, builder.or_(rate, builder.shl(offset, llvm.I64(32)))]
        pointers = [array.data for array in _unpack(lower, outputs)]
        return llvm.call(builder, f"{prefix}{defined[key]}", result, [*shared, *numbers, *pointers])

    def _begin(self, lower: Lower, name: str, numbers: int) -> ir.IRBuilder:
        shared = [llvm.BYTE_POINTER, llvm.I64, llvm.BYTE_POINTER, llvm.I64]
        parameters = [*shared, *[llvm.I64] * numbers, *[llvm.F32.as_pointer()] * len(self.outputs)]
        function = ir.Function(lower.module, ir.FunctionType(llvm.I32, parameters), name)
        function.attributes.add("noinline")
        llvm.describe_pointer(function.args[0], self.synth.size)
        llvm.describe_pointer(function.args[2], self.row.member.size)
        return ir.IRBuilder(function.append_basic_block())

    def _define_step(self, lower: Lower, number: int) -> ir.Function:
        builder = self._begin(lower, f"{markers.STEP}{number}", 2)
        synth, synth_index, row, rate, index, frame, *pointers = builder.function.args
        voice = cgutils.make_anonymous_struct(builder, [row, index])
        if self.synth.stride > 1 or self.synth == self.row.member:  # it may be a voice, or a part of one
            llvm.call(builder, markers.REACHED, llvm.VOID, [], pure=True)
        # A voice draws on a generator of its own, so that the voices do not wait for each other.
        midi = lower.typer.attribute_of(self.row.member, "_voices_midi")
        with lower.building(builder):
            reference = midi.emit(lower, [voice])
        noise = llvm.at(builder, field_pointer(builder, midi.return_type, reference, "_noise"), 0, llvm.I32)
        local = llvm.at(builder, builder.alloca(llvm.I64, (layout.CONTEXT_SIZE - scratch.HEAP) // 8), -scratch.HEAP)
        builder.context_pointer = local
        state = llvm.at(builder, row, builder.neg(builder.lshr(rate, llvm.I64(32))))
        heap, own = (llvm.at(builder, each, scratch.HEAP, llvm.BYTE_POINTER) for each in (state, local))
        builder.store(builder.load(heap), own)
        builder.store(builder.and_(rate, llvm.I64(2**32 - 1)), llvm.at(builder, local, layout.SAMPLE_RATE, llvm.I64))
        builder.store(builder.load(noise), llvm.at(builder, local, layout.NOISE, llvm.I32))
        with lower.building(builder):
            arrays = [view_of(lower.context, builder, _SAMPLES, pointer, llvm.I64(0)) for pointer in pointers]
            outputs = lower.context.make_tuple(builder, self.outputs, arrays)
            owner = cgutils.make_anonymous_struct(builder, [synth, synth_index])
            played = self.step.emit(lower, [voice, owner, frame, outputs])
        with cgutils.if_unlikely(builder, builder.not_(played)):
            builder.ret(llvm.I32(_ENDED))
        builder.store(builder.load(llvm.at(builder, local, layout.NOISE, llvm.I32)), noise)
        builder.ret(llvm.I32(0))
        return builder.function

    def _define_alone(self, lower: Lower, step: ir.Function, number: int) -> None:
        builder = self._begin(lower, f"{markers.ALONE}{number}", 3)
        arguments = builder.function.args
        with cgutils.for_range(builder, arguments[6], start=arguments[5]) as loop:
            status = builder.call(step, [*arguments[:5], loop.index, *arguments[7:]])
            with cgutils.if_unlikely(builder, builder.icmp_signed("!=", status, llvm.I32(0))):
                builder.ret(builder.select(builder.icmp_signed("==", status, llvm.I32(_ENDED)), llvm.I32(0), status))
        builder.ret(llvm.I32(0))


def _play_alone(typer: Typer, row: RowType, synth: types.Type, outputs: types.Type, *numbers: types.Type) -> Call:
    functions = _Functions(typer, row, synth, outputs)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        status = functions.call(lower, markers.ALONE, llvm.I32, values)
        with cgutils.if_unlikely(lower.builder, lower.builder.icmp_signed("!=", status, llvm.I32(0))):
            lower.builder.ret(status)

    return Call(types.none, (row, synth, outputs, *[types.int64] * len(numbers)), emit)


def _play_together(typer: Typer, row: RowType, synth: types.Type, outputs: types.Type, *numbers: types.Type) -> Call:
    functions = _Functions(typer, row, synth, outputs)
    kinds = (row, synth, outputs, *[types.int64] * len(numbers))
    return Call(types.int64, kinds, lambda lower, values: functions.call(lower, markers.TOGETHER, llvm.I64, values))


PRIMITIVES: dict[object, Callable[..., Call]] = {
    lanes.lane_count: _lane_count,
    lanes.opaque: _opaque,
    lanes.clear: _clear,
    lanes.mix: _mix,
    lanes.play_alone: _play_alone,
    lanes.play_together: _play_together,
}
