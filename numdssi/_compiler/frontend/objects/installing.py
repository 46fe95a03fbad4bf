"""Copies the image for the host's sample rate into a new instance. At any other rate it does nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from numdssi._model import heap, layout

from .. import constants, llvm
from ..faults import fail_if
from ..kinds import Call
from .kinds import ObjectType

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer

# A step is: its rate or zero for any; a slot; the size of a new block, or one of these; where the slot's data starts in
# the block; and the offset in the block, the source and the length of the bytes that are not zero.
_SAME_BLOCK, _INTO_STATE = -1, -2
_WORDS = 7


def install(plugin: object) -> None:
    """Stands for the copying in the kernel's source."""


def _program(images: Sequence[heap.Image], rates: Sequence[int], size: int) -> tuple[np.ndarray, np.ndarray]:
    """The steps, and the bytes that they copy, in which what is the same at several rates is there once."""
    steps, sources, end = [], dict[bytes, int](), 0

    def copying(data: np.ndarray) -> tuple[int, int, int]:
        nonlocal end
        if not data.any():
            return 0, 0, 0
        first, last = int(np.argmax(data != 0)), len(data) - int(np.argmax(data[::-1] != 0))
        if (part := data[first:last].tobytes()) not in sources:
            sources[part], end = end, end + len(part)
        return first, sources[part], len(part)

    for image, rate in zip(images, rates or [0], strict=True):
        state = np.zeros(size, np.uint8)
        words = {slot + layout.ARRAY_SHAPE: np.array(shape) for b in image.blocks for slot, _, shape in b.slots}
        for offset, value in {**image.numbers, **words}.items():
            state[offset : offset + value.nbytes] = np.frombuffer(value.tobytes(), np.uint8)
        start = min((offset for offset in (*image.numbers, *words) if offset not in image.meters), default=size)
        for offset, length in (*((each, 4) for each in image.meters), (start, size - start)):  # ports lie between
            first, source, length = copying(state[offset : offset + length])
            steps.append((rate, 0, _INTO_STATE, 0, offset + first, source, length))
        for block in image.blocks:
            for number, (slot, start, _) in enumerate(block.slots):
                rest = (_SAME_BLOCK, start, 0, 0, 0) if number else (len(block.data), start, *copying(block.data))
                steps.append((rate, slot, *rest))
    return np.array(steps, np.int64).reshape(-1), np.frombuffer(b"".join(sources) or b"\0", np.uint8)


def resolve(typer: Typer, plugin: ObjectType) -> Call:
    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        world, context, builder = plugin.world, lower.context, lower.builder
        assert world.plugin.heap
        steps, source = _program(world.construction.images(world.plugin), world.plugin.heap.rates, world.size)

        def address(array: np.ndarray) -> ir.Value:
            kind = typer.resolve_value_type(array)
            return context.make_array(kind)(
                context, builder, constants.emit(lower, typer.session.baked, kind, array)
            ).data

        state, table, data = builder.extract_value(values[0], 0), address(steps), address(source)
        rate = builder.load(llvm.at(builder, state, layout.SAMPLE_RATE, llvm.I64))
        owner = cgutils.alloca_once(builder, llvm.BYTE_POINTER)
        with cgutils.for_range(builder, llvm.I64(len(steps) // _WORDS)) as loop:
            row = builder.gep(table, [builder.mul(loop.index, llvm.I64(_WORDS))])
            own_rate, *step = (builder.load(builder.gep(row, [llvm.I64(word)])) for word in range(_WORDS))
            with builder.if_then(
                builder.or_(cgutils.is_null(builder, own_rate), builder.icmp_signed("==", own_rate, rate))
            ):
                _take_step(lower, state, data, owner, step)

    return Call(types.none, (plugin,), emit)


def _take_step(lower: Lower, state: ir.Value, data: ir.Value, owner: ir.Value, step: Sequence[ir.Value]) -> None:
    context, builder = lower.context, lower.builder
    slot, size, start, offset, source, length = step

    def copy_to(target: ir.Value) -> None:
        cgutils.raw_memcpy(builder, llvm.at(builder, target, offset), llvm.at(builder, data, source), length, 1)

    with builder.if_else(builder.icmp_signed("==", size, llvm.I64(_INTO_STATE))) as (into_state, into_block):
        with into_state:
            copy_to(state)
        with into_block:
            with builder.if_else(builder.icmp_signed("==", size, llvm.I64(_SAME_BLOCK))) as (same, new):
                with same:
                    context.nrt.incref(builder, types.MemInfoPointer(types.voidptr), builder.load(owner))
                with new:
                    builder.store(context.nrt.meminfo_alloc_aligned_unchecked(builder, size, layout.ALIGNMENT), owner)
                    fail_if(builder, cgutils.is_null(builder, builder.load(owner)), "MemoryError: there is no memory")
            block, place = context.nrt.meminfo_data(builder, builder.load(owner)), llvm.at(builder, state, slot)
            copy_to(block)
            builder.store(llvm.at(builder, block, start), llvm.at(builder, place, layout.ARRAY_DATA, llvm.BYTE_POINTER))
            builder.store(builder.load(owner), llvm.at(builder, place, layout.ARRAY_OWNER, llvm.BYTE_POINTER))
