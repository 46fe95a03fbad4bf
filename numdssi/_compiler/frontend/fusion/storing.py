"""Storing a formula in an array that it may also read. NumPy's result is as if all were read before any is written."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from llvmlite import ir
from numba.core import cgutils, types
from numba.np import arrayobj

from ... import markers
from .. import formulas, llvm
from ..formulas import Loop, Operand, Term, parts_of
from ..memory import allocator
from .origins import UNNAMED, are_one_array, may_overlap
from .tiling import needs_kernel

if TYPE_CHECKING:
    from ..lowering import Lower


def store(lower: Lower, target: Operand, term: Term) -> None:
    builder = lower.builder
    loop = Loop(lower, term, cgutils.unpack_tuple(builder, parts_of(lower, target).shape), target.kind.dtype)
    suspects = [
        array
        for array in formulas.operands(term)
        if isinstance(array.kind, types.Array) and array is not target and may_overlap(array.origin, target.origin)
    ]
    if _is_copy(target, term) and _is_row(target) and _is_row(term):
        _move(lower, loop, target, term, [])
    elif not suspects:
        loop.fill(target, term)
    elif any(are_one_array(each.origin, target.origin) and _is_out_of_order(each, target) for each in suspects):
        _store_by_copy(lower, loop, target, term)
    elif needs_kernel(term):  # which goes through its panels in neither order
        with builder.if_else(builder.or_(*_hazards(lower, target, suspects)), likely=False) as (overlapping, separate):
            with overlapping:
                _store_by_copy(lower, loop, target, term)
            with separate:
                loop.fill(target, term)
    else:
        not_forwards, not_backwards = _hazards(lower, target, suspects)
        with _unless_moved(lower, loop, target, term, not_forwards, not_backwards):
            _store_in_order(lower, loop, target, term, not_forwards, not_backwards)


def _store_by_copy(lower: Lower, loop: Loop, target: Operand, term: Term) -> None:
    copy = Operand(target.kind.copy(layout="C"), None, UNNAMED)
    copy.value = lower.hold(copy.kind, formulas.allocate(lower, term, copy.kind, loop))
    if needs_kernel(term):
        lower.tiler.call_kernel(loop.shape, target, copy)
    else:
        store(lower, target, copy)
    lower.release_terms([copy])


def deepened(lower: Lower, array: Operand, ndim: int) -> Operand:
    """With axes of length one in front, as a value that is stored in it may have."""
    if not (added := ndim - array.kind.ndim):
        return array
    builder, parts = lower.builder, parts_of(lower, array)
    kind = array.kind.copy(ndim=ndim, layout="C" if array.kind.layout == "C" else "A")
    shape, strides = cgutils.unpack_tuple(builder, parts.shape), cgutils.unpack_tuple(builder, parts.strides)
    shape, strides = [llvm.I64(1)] * added + shape, [builder.mul(shape[0], strides[0])] * added + strides
    view = lower.context.make_array(kind)(lower.context, builder)
    arrayobj.populate_array(view, parts.data, shape, strides, parts.itemsize, None)
    return Operand(kind, view._getvalue(), array.origin)


def _is_copy(target: Operand, term: Term) -> bool:
    kind = term.kind if isinstance(term, Operand) else None
    return isinstance(kind, types.Array) and (kind.dtype, kind.ndim) == (target.kind.dtype, target.kind.ndim)


def _is_row(array: Term) -> bool:
    return bool(array.kind.ndim == 1 and array.kind.layout == "C")


def _is_out_of_order(source: Operand, target: Operand) -> bool:
    """As in `a[:] = np.roll(a, 1)` or `a[:] = a[::-1]`, for which no order of the loop is likely to do."""
    return (
        source.is_whole or (_is_row(target) and not _is_row(source)) or "F" in (source.kind.layout, target.kind.layout)
    )


def _move(lower: Lower, loop: Loop, target: Operand, source: Term, row: Sequence[ir.Value]) -> None:
    assert isinstance(source, Operand)
    builder = lower.builder
    start, origin = (loop.pointer(each, [*row, llvm.I64(0)]) for each in (target, source))
    with builder.if_then(builder.icmp_unsigned("!=", origin, start)):  # `a[i:j] += x` ends by copying to itself
        cgutils.raw_memmove(builder, start, origin, loop.shape[-1], parts_of(lower, target).itemsize)


@contextlib.contextmanager
def _unless_moved(
    lower: Lower, loop: Loop, target: Operand, term: Term, not_forwards: ir.Value, not_backwards: ir.Value
) -> Iterator[None]:
    """A plain copy between arrays of dense rows, such as a history's shift, goes row by row in either direction."""
    if not isinstance(term, Operand) or not _is_copy(target, term) or target.kind.ndim == 1:
        yield
        return
    builder, last = lower.builder, target.kind.ndim - 1
    can_move = builder.not_(builder.and_(not_forwards, not_backwards))
    if loop.is_tiled:  # a kernel goes forwards, and needs no call for each row
        can_move = builder.and_(can_move, not_forwards)
    for parts in (parts_of(lower, each) for each in (target, term)):
        is_dense = builder.icmp_signed("==", builder.extract_value(parts.strides, last), parts.itemsize)
        is_whole = builder.icmp_signed("==", builder.extract_value(parts.shape, last), loop.shape[-1])
        can_move = builder.and_(can_move, builder.and_(is_dense, is_whole))
    with builder.if_else(can_move, likely=True) as (by_rows, by_elements):
        with by_rows, cgutils.loop_nest(builder, loop.shape[:-1], llvm.I64) as counters:
            rows = zip(_reversed(builder, loop.shape, counters), counters, strict=True)
            _move(lower, loop, target, term, [builder.select(not_forwards, *pair) for pair in rows])
        with by_elements:
            yield


def _reversed(builder: ir.IRBuilder, shape: Sequence[ir.Value], counters: Sequence[ir.Value]) -> list[ir.Value]:
    return [builder.sub(builder.sub(n, llvm.I64(1)), k) for n, k in zip(shape, counters, strict=False)]


def _hazards(lower: Lower, target: Operand, sources: Sequence[Operand]) -> tuple[ir.Value, ir.Value]:
    """Whether a forward loop, and a backward one, could read something that it has already overwritten."""
    context, builder, zero = lower.context, lower.builder, llvm.I64(0)

    def extent(array: Operand) -> tuple[ir.Value, list[ir.Value], list[ir.Value], ir.Value, ir.Value]:
        parts = parts_of(lower, array)
        start = builder.ptrtoint(parts.data, llvm.I64)
        shape, strides = cgutils.unpack_tuple(builder, parts.shape), cgutils.unpack_tuple(builder, parts.strides)
        if _is_row(array):
            return start, shape, [parts.itemsize], start, builder.add(start, builder.mul(shape[0], parts.itemsize))
        ends = arrayobj.get_array_memory_extents(context, builder, array.kind, parts, shape, strides, parts.data)
        return start, shape, strides, *ends

    start, shape, strides, low, high = extent(target)
    # A source of the same form that lies ahead is read in time, if the loop goes steadily through memory.
    jumps_about, span = llvm.I1(0), parts_of(lower, target).itemsize
    for length, stride in zip(shape[::-1], strides[::-1], strict=True) if len(shape) > 1 else ():
        jumps_about = builder.or_(jumps_about, builder.icmp_signed("<", stride, span))
        span = builder.add(span, builder.mul(builder.sub(length, llvm.I64(1)), stride))
    not_forwards = not_backwards = llvm.I1(0)
    for source in sources:
        other_start, other_shape, other_strides, other_low, other_high = extent(source)
        overlaps = builder.and_(
            builder.icmp_unsigned("<", low, other_high), builder.icmp_unsigned("<", other_low, high)
        )
        lead = builder.sub(other_start, start)
        unlike = builder.and_(jumps_about, builder.icmp_signed("!=", lead, zero))
        unlike = builder.or_(unlike, llvm.I1(source.is_whole or source.kind.ndim != target.kind.ndim))
        pairs = [*zip(strides, other_strides, strict=False), *zip(shape * (len(shape) > 1), other_shape, strict=False)]
        for pair in pairs:
            unlike = builder.or_(unlike, builder.icmp_signed("!=", *pair))
        lead = builder.select(builder.icmp_signed("<", strides[0], zero), builder.neg(lead), lead)
        behind, ahead = (builder.or_(unlike, builder.icmp_signed(sign, lead, zero)) for sign in "<>")
        not_forwards = builder.or_(not_forwards, builder.and_(overlaps, behind))
        not_backwards = builder.or_(not_backwards, builder.and_(overlaps, ahead))
    return not_forwards, not_backwards


def _store_in_order(
    lower: Lower, loop: Loop, target: Operand, term: Term, not_forwards: ir.Value, not_backwards: ir.Value
) -> None:
    with lower.builder.if_else(not_forwards, likely=False) as (overlapping, separate):
        with overlapping:
            _store_backwards(lower, loop, target, term, needs_copy=not_backwards)
        with separate:
            loop.fill(target, term)


def _store_backwards(lower: Lower, loop: Loop, target: Operand, term: Term, needs_copy: ir.Value) -> None:
    context, builder = lower.context, lower.builder
    element = context.get_data_type(target.kind.dtype)
    size = builder.select(needs_copy, builder.mul(loop.size, parts_of(lower, target).itemsize), llvm.I64(0))
    owner = allocator.owner_of(builder, size, markers.ALLOCATE_RARELY)
    copy = builder.bitcast(context.nrt.meminfo_data(builder, owner), element.as_pointer())

    @contextlib.contextmanager
    def backwards() -> Iterator[tuple[list[ir.Value], ir.Value, ir.Value]]:
        with loop.indices() as counters:
            llvm.call(builder, markers.COLD, llvm.VOID, [])
            indices = _reversed(builder, loop.shape, counters)
            yield indices, builder.gep(copy, [loop.flat(indices)]), loop.pointer(target, indices)

    with backwards() as (indices, spare, place):
        value = loop.value(term, indices, target.kind.dtype)
        arrayobj.store_item(context, builder, target.kind, value, builder.select(needs_copy, spare, place))
    with builder.if_then(needs_copy), backwards() as (_, spare, place):
        builder.store(builder.load(spare), place)
    llvm.call(builder, markers.DROP, llvm.VOID, [owner])
