"""Array expressions as single loops with no temporaries.

An expression's value is a `Formula`, which becomes a loop where it is stored or reduced. Only a formula that is kept
in a variable, or passed to another function, is allocated.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.np import arrayobj

from .. import markers
from . import arrays, llvm, scalars
from .faults import fail_if
from .kinds import Call, is_real_tuple, strong

if TYPE_CHECKING:
    from .lowering import Lower

_MISMATCH = "ValueError: the arrays differ in shape"


@dataclass
class Operand:
    """A number or an array that a formula uses."""

    kind: types.Type
    value: ir.Value
    port: str | None = None
    """The port that it is a view of, if it is known to be; "" if it is known to be none."""
    is_whole: bool = False
    """Whether each step takes all of the array, rather than one element."""


@dataclass
class Counter:
    """Stands for `np.arange(length)`."""

    length: ir.Value
    kind = types.Array(types.int64, 1, "C")


@dataclass
class Formula:
    kind: types.Type
    call: Call
    terms: Sequence[Formula | Operand | Counter]


Term = Formula | Operand | Counter


class ArrayCall(Call):
    """A call that takes `Term`s for arguments. With `defers`, it also returns one, which holds them."""

    def __init__(
        self,
        result: types.Type,
        arguments: Sequence[types.Type],
        emit: Callable[..., Any],
        defers: bool = False,
        writes: bool = False,
    ) -> None:
        super().__init__(result, arguments, emit, writes)
        self.defers = defers


def as_array(kind: types.Type) -> types.Type:
    """The type of a term, in which a tuple of numbers counts as an array."""
    if not is_real_tuple(kind):
        return kind
    items = [types.unliteral(each) for each in kind]
    dtype = types.boolean if set(items) == {types.boolean} else scalars.common(*map(strong, items))
    return types.Array(dtype, 1, "C", readonly=True)


def element_of(kind: types.Type) -> types.Type:
    return kind.dtype if isinstance(kind, types.Array) else kind


def _leaves(term: Term) -> Iterator[Operand | Counter]:
    if isinstance(term, Formula):
        for each in term.terms:
            yield from _leaves(each)
    else:
        yield term


def operands(term: Term) -> list[Operand]:
    return [each for each in _leaves(term) if isinstance(each, Operand)]


def kept(lower: Lower, term: Term) -> Operand:
    """A term that has an address, in place of one that may not."""
    if isinstance(term, Operand):
        return term
    array = Operand(term.kind, lower.hold(term.kind, allocate(lower, term, term.kind)), "")
    lower.release_terms([term])
    return array


def whole(lower: Lower, term: Term) -> Operand:
    return dataclasses.replace(kept(lower, term), is_whole=True)


def _parts(lower: Lower, array: Operand) -> cgutils.Structure:
    return lower.context.make_array(array.kind)(lower.context, lower.builder, array.value)


def _lengths(lower: Lower, leaf: Operand | Counter) -> list[ir.Value]:
    if isinstance(leaf, Counter):
        return [leaf.length]
    is_stepped = isinstance(leaf.kind, types.Array) and not leaf.is_whole
    return list(cgutils.unpack_tuple(lower.builder, _parts(lower, leaf).shape)) if is_stepped else []


def shape_of(lower: Lower, term: Term) -> list[ir.Value]:
    builder, shape = lower.builder, [None] * term.kind.ndim
    for lengths in (_lengths(lower, leaf) for leaf in _leaves(term)):
        for axis, length in enumerate(lengths, -len(lengths)):
            if shape[axis] is None:
                shape[axis] = length
            elif len(shape) > 1:
                shape[axis] = builder.select(builder.icmp_signed("==", length, llvm.I64(1)), shape[axis], length)
    return shape


class Loop:
    """Evaluates a term over a shape. One-dimensional arrays must match it; others broadcast as in NumPy."""

    def __init__(self, lower: Lower, term: Term, shape: Sequence[ir.Value]) -> None:
        self.lower, self.shape, self.size = lower, shape, shape[0]
        builder = lower.builder
        for length in shape[1:]:
            self.size = builder.mul(self.size, length)
        for leaf in _leaves(term):
            for length, wanted in zip(reversed(_lengths(lower, leaf)), reversed(shape), strict=False):
                differs = builder.icmp_signed("!=", length, wanted)
                if len(shape) > 1:
                    differs = builder.and_(differs, builder.icmp_signed("!=", length, llvm.I64(1)))
                fail_if(builder, differs, _MISMATCH)

    def indices(self) -> contextlib.AbstractContextManager[Sequence[ir.Value]]:
        return cgutils.loop_nest(self.lower.builder, self.shape, llvm.I64)

    def flat(self, indices: Sequence[ir.Value]) -> ir.Value:
        position = indices[0]
        for length, index in zip(self.shape[1:], indices[1:], strict=True):
            position = self.lower.builder.add(self.lower.builder.mul(position, length), index)
        return position

    def _own_indices(self, leaf: Operand | Counter, indices: Sequence[ir.Value]) -> list[ir.Value]:
        builder, indices = self.lower.builder, list(indices[-leaf.kind.ndim :])
        for axis, length in enumerate(_lengths(self.lower, leaf) if len(self.shape) > 1 else ()):
            indices[axis] = builder.select(builder.icmp_signed("==", length, llvm.I64(1)), llvm.I64(0), indices[axis])
        return indices

    def pointer(self, array: Operand, indices: Sequence[ir.Value]) -> ir.Value:
        lower, indices = self.lower, self._own_indices(array, indices)
        return cgutils.get_item_pointer(lower.context, lower.builder, array.kind, _parts(lower, array), indices)

    def value(self, term: Term, indices: Sequence[ir.Value], kind: types.Type) -> ir.Value:
        lower = self.lower
        context, builder, found = lower.context, lower.builder, element_of(term.kind)
        if isinstance(term, Formula):
            kinds = term.call.args
            values = [self.value(each, indices, wanted) for each, wanted in zip(term.terms, kinds, strict=True)]
            value = context.cast(builder, term.call.emit(lower, values), term.call.return_type, found)
        elif isinstance(term, Counter):
            (value,) = self._own_indices(term, indices)
        elif isinstance(term.kind, types.Array) and not term.is_whole:
            value = arrayobj.load_item(context, builder, term.kind, self.pointer(term, indices))
        else:
            value, found = term.value, term.kind
        return context.cast(builder, value, found, kind)

    def fill(self, target: Operand, term: Term) -> None:
        with self.indices() as indices:
            value, pointer = self.value(term, indices, target.kind.dtype), self.pointer(target, indices)
            arrayobj.store_item(self.lower.context, self.lower.builder, target.kind, value, pointer)


def allocate(lower: Lower, term: Term, kind: types.Array) -> ir.Value:
    """A new array that holds the term's values."""
    shape = shape_of(lower, term)
    loop = Loop(lower, term, shape)
    array = lower.hold(kind, arrays.new(lower.context, lower.builder, kind, shape))
    loop.fill(Operand(kind, array), term)
    return lower.hand_over(array)


def store(lower: Lower, target: Operand, term: Term) -> None:
    """Write a term into an array, with the result that NumPy gives even where they overlap."""
    builder, parts = lower.builder, _parts(lower, target)
    loop = Loop(lower, term, cgutils.unpack_tuple(builder, parts.shape))
    if isinstance(term, Operand) and term.kind == target.kind.copy(readonly=not term.kind.mutable) and _is_row(target):
        source = _parts(lower, term).data
        # `a[i:j] += x` ends by copying to itself.
        with builder.if_then(builder.icmp_unsigned("!=", source, parts.data)):
            cgutils.raw_memmove(builder, parts.data, source, loop.size, parts.itemsize)
        return
    suspects = [
        array
        for array in operands(term)
        if isinstance(array.kind, types.Array)
        if array is not target and (None in (array.port, target.port) or array.port == target.port)
    ]
    if not suspects:
        loop.fill(target, term)
        return
    not_forwards, not_backwards = _hazards(lower, target, suspects)
    with builder.if_else(not_forwards, likely=False) as (overlapping, separate):
        with overlapping:
            _store_overlapping(lower, loop, target, term, needs_copy=not_backwards)
        with separate:
            loop.fill(target, term)


def _is_row(array: Operand) -> bool:
    return bool(array.kind.ndim == 1 and array.kind.layout == "C")


def _hazards(lower: Lower, target: Operand, sources: Sequence[Operand]) -> tuple[ir.Value, ir.Value]:
    """Whether a forward loop, and a backward one, would read something that it has already overwritten."""
    context, builder = lower.context, lower.builder

    def extent(array: Operand) -> tuple[ir.Value, list[ir.Value], ir.Value, ir.Value]:
        parts = _parts(lower, array)
        start = builder.ptrtoint(parts.data, llvm.I64)
        shape, strides = cgutils.unpack_tuple(builder, parts.shape), cgutils.unpack_tuple(builder, parts.strides)
        if _is_row(array):
            return start, [parts.itemsize], start, builder.add(start, builder.mul(shape[0], parts.itemsize))
        return (
            start,
            strides,
            *arrayobj.get_array_memory_extents(context, builder, array.kind, parts, shape, strides, parts.data),
        )

    start, strides, low, high = extent(target)
    not_forwards = not_backwards = llvm.I1(0)
    for source in sources:
        other_start, other_strides, other_low, other_high = extent(source)
        overlaps = builder.and_(
            builder.icmp_unsigned("<", low, other_high), builder.icmp_unsigned("<", other_low, high)
        )
        unlike = llvm.I1(source.is_whole or source.kind.ndim != target.kind.ndim)
        for stride, other in zip(strides, other_strides, strict=False):
            unlike = builder.or_(unlike, builder.icmp_signed("!=", stride, other))
        lead = builder.sub(other_start, start)
        if target.kind.ndim > 1:
            for length, other in zip(
                *(cgutils.unpack_tuple(builder, _parts(lower, a).shape) for a in (target, source)), strict=False
            ):
                unlike = builder.or_(unlike, builder.icmp_signed("!=", length, other))
            unlike = builder.or_(unlike, builder.icmp_signed("!=", lead, llvm.I64(0)))
        lead = builder.select(builder.icmp_signed("<", strides[0], llvm.I64(0)), builder.neg(lead), lead)
        behind, ahead = (builder.or_(unlike, builder.icmp_signed(sign, lead, llvm.I64(0))) for sign in "<>")
        not_forwards = builder.or_(not_forwards, builder.and_(overlaps, behind))
        not_backwards = builder.or_(not_backwards, builder.and_(overlaps, ahead))
    return not_forwards, not_backwards


def _store_overlapping(lower: Lower, loop: Loop, target: Operand, term: Term, needs_copy: ir.Value) -> None:
    context, builder = lower.context, lower.builder
    element = context.get_data_type(target.kind.dtype)
    size = builder.select(needs_copy, builder.mul(loop.size, _parts(lower, target).itemsize), llvm.I64(1))
    scratch = llvm.call(builder, markers.SCRATCH, llvm.BYTE_POINTER, [size, lower.scratch])
    cause = f"MemoryError: an array that overlaps its source both ways is limited to {markers.SCRATCH_BYTES} bytes"
    fail_if(builder, cgutils.is_null(builder, scratch), cause)

    @contextlib.contextmanager
    def backwards() -> Iterator[tuple[list[ir.Value], ir.Value, ir.Value]]:
        with loop.indices() as counters:
            llvm.call(builder, markers.COLD, llvm.VOID, [])
            indices = [builder.sub(builder.sub(n, llvm.I64(1)), k) for n, k in zip(loop.shape, counters, strict=True)]
            spare = builder.gep(builder.bitcast(scratch, element.as_pointer()), [loop.flat(indices)])
            yield indices, spare, loop.pointer(target, indices)

    with backwards() as (indices, spare, place):
        value = loop.value(term, indices, target.kind.dtype)
        arrayobj.store_item(context, builder, target.kind, value, builder.select(needs_copy, spare, place))
    with builder.if_then(needs_copy), backwards() as (_, spare, place):
        builder.store(builder.load(spare), place)
    llvm.call(builder, markers.SCRATCH_END, llvm.VOID, [scratch])
