"""Array expressions as single loops with no temporaries.

An expression's value is a `Formula`, which becomes a loop where it is stored or reduced. Only one that cannot wait
until then (see `fusion`) is allocated.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.np import arrayobj

from numdssi._model.errors import Where

from .. import markers
from . import arrays, llvm, scalars
from .faults import fail_if
from .fusion.origins import UNKNOWN, UNNAMED, Origin, Source
from .kinds import Call, is_real_tuple, strong

if TYPE_CHECKING:
    from .lowering import Lower

MISMATCH = "ValueError: the arrays differ in shape"
_NO_BROADCAST = " (for one of a single element, write a[0])"


@dataclass
class Operand:
    """A number or an array that a formula uses."""

    kind: types.Type
    value: ir.Value
    origin: Origin = UNKNOWN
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
    shape: Sequence[ir.Value] | None = None
    """Once it is settled, and its terms are known to fit it."""
    where: Where | None = None
    """The line to blame for a fault in an element, if that is not the line that computes it."""
    function: object = None
    """What it applies, if that may matter to `fusion.tiling`. The last two terms of `np.matmul` are its factors."""


Term = Formula | Operand | Counter


class ArrayCall(Call):
    """A call that takes `Term`s for arguments. With `defers`, it also returns one, which holds them."""

    is_inlined = False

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
    array = Operand(term.kind, lower.hold(term.kind, allocate(lower, term, term.kind)), UNNAMED)
    lower.release_terms([term])
    return array


def whole(lower: Lower, term: Term) -> Operand:
    return dataclasses.replace(kept(lower, term), is_whole=True)


def origin_of(term: Term) -> Origin:
    return term.origin if isinstance(term, Operand) and term.origin != UNNAMED else Origin(Source.NEW, id(term))


def converted(array: Term, kind: types.Array) -> Formula:
    same = Call(kind.dtype, (kind.dtype,), lambda lower, values: values[0])
    return Formula(kind, same, [array], function=np.ndarray.astype)


def parts_of(lower: Lower, array: Operand) -> cgutils.Structure:
    return lower.context.make_array(array.kind)(lower.context, lower.builder, array.value)


def _lengths(lower: Lower, leaf: Operand | Counter) -> list[ir.Value]:
    if isinstance(leaf, Counter):
        return [leaf.length]
    is_stepped = isinstance(leaf.kind, types.Array) and not leaf.is_whole
    return list(cgutils.unpack_tuple(lower.builder, parts_of(lower, leaf).shape)) if is_stepped else []


def _shapes(lower: Lower, term: Term) -> Iterator[Sequence[ir.Value]]:
    """Those that must fit each other."""
    if not isinstance(term, Formula):
        yield _lengths(lower, term)
    elif term.shape is not None:
        yield term.shape
    else:
        for each in term.terms:
            yield from _shapes(lower, each)


def shape_of(lower: Lower, term: Term) -> list[ir.Value]:
    builder, shape = lower.builder, [None] * term.kind.ndim
    for lengths in _shapes(lower, term):
        for axis, length in enumerate(lengths, -len(lengths)):
            if shape[axis] is None:
                shape[axis] = length
            elif len(shape) > 1:
                shape[axis] = builder.select(builder.icmp_signed("==", length, llvm.I64(1)), shape[axis], length)
    return shape


def _check_shapes(lower: Lower, term: Term, shape: Sequence[ir.Value]) -> None:
    builder = lower.builder
    for lengths in _shapes(lower, term):
        for length, wanted in zip(reversed(lengths), reversed(shape), strict=False):
            differs = builder.icmp_signed("!=", length, wanted)
            if len(shape) > 1:
                differs = builder.and_(differs, builder.icmp_signed("!=", length, llvm.I64(1)))
            fail_if(builder, differs, MISMATCH + _NO_BROADCAST * (len(shape) == 1))


def settle(lower: Lower, term: Term) -> None:
    """Check a formula at its own line, as it will be computed at a later one."""
    if isinstance(term, Formula) and term.shape is None:
        shape = shape_of(lower, term)
        _check_shapes(lower, term, shape)
        term.shape, term.where = shape, getattr(lower.builder, "where", None)


class Loop:
    """Evaluates a term over a shape. One-dimensional arrays must match it; others broadcast as in NumPy."""

    def __init__(self, lower: Lower, term: Term, shape: Sequence[ir.Value], fills: types.Type | None = None) -> None:
        """`fills` is the type of the elements that `fill` will store."""
        self.lower, self.shape, self.size = lower, shape, shape[0]
        self._has_whole_rows = False
        for length in shape[1:]:
            self.size = lower.builder.mul(self.size, length)
        _check_shapes(lower, term, shape)
        self.is_tiled = lower.tiler.prepare(term, len(shape), fills)

    def indices(self) -> contextlib.AbstractContextManager[Sequence[ir.Value]]:
        return cgutils.loop_nest(self.lower.builder, self.shape, llvm.I64)

    def flat(self, indices: Sequence[ir.Value]) -> ir.Value:
        position = indices[0]
        for length, index in zip(self.shape[1:], indices[1:], strict=True):
            position = self.lower.builder.add(self.lower.builder.mul(position, length), index)
        return position

    def _is_column(self, length: ir.Value) -> ir.Value:
        """Whether a length turns out to be the constant 1, as that of `a[:, None]` does."""
        is_one = self.lower.builder.icmp_signed("==", length, llvm.I64(1))
        return self.lower.builder.and_(is_one, llvm.call(self.lower.builder, "llvm.is.constant.i64", llvm.I1, [length]))

    def _own_indices(self, leaf: Operand | Counter, indices: Sequence[ir.Value]) -> list[ir.Value]:
        builder, indices = self.lower.builder, list(indices[-leaf.kind.ndim :])
        for axis, length in enumerate(_lengths(self.lower, leaf) if len(self.shape) > 1 else ()):
            is_last = self._has_whole_rows and axis == len(indices) - 1
            repeats = self._is_column(length) if is_last else builder.icmp_signed("==", length, llvm.I64(1))
            indices[axis] = builder.select(repeats, llvm.I64(0), indices[axis])
        return indices

    def pointer(self, array: Operand, indices: Sequence[ir.Value]) -> ir.Value:
        lower, indices = self.lower, self._own_indices(array, indices)
        return cgutils.get_item_pointer(lower.context, lower.builder, array.kind, parts_of(lower, array), indices)

    def value(self, term: Term, indices: Sequence[ir.Value], kind: types.Type) -> ir.Value:
        lower = self.lower
        context, builder, found = lower.context, lower.builder, element_of(term.kind)
        if isinstance(term, Formula):
            where = getattr(builder, "where", None)
            builder.where = term.where or where
            kinds = term.call.args
            values = [self.value(each, indices, wanted) for each, wanted in zip(term.terms, kinds, strict=True)]
            value = context.cast(builder, term.call.emit(lower, values), term.call.return_type, found)
            builder.where = where
        elif isinstance(term, Counter):
            (value,) = self._own_indices(term, indices)
        elif isinstance(term.kind, types.Array) and not term.is_whole:
            value = arrayobj.load_item(context, builder, term.kind, self.pointer(term, indices))
        else:
            value, found = term.value, term.kind
        return context.cast(builder, value, found, kind)

    def fill(self, target: Operand, term: Term) -> None:
        if self.is_tiled:
            return self.lower.tiler.fill(self, target, term)
        return self.fill_plainly(target, term)

    def fill_plainly(self, target: Operand, term: Term, is_cold: ir.Value | None = None) -> None:
        """Rows run in vectors only if it is known which of them repeat one element, so the other case is kept apart."""
        builder, has_whole_rows = self.lower.builder, llvm.I1(1)
        if len(self.shape) == 1:
            return self._fill(target, term, is_cold)
        for length in (length for leaf in _leaves(term) for length in _lengths(self.lower, leaf)[-1:]):
            is_known = builder.or_(builder.icmp_signed("==", length, self.shape[-1]), self._is_column(length))
            has_whole_rows = builder.and_(has_whole_rows, is_known)
        with builder.if_else(has_whole_rows, likely=True) as (usual, rare):
            with usual:
                self._has_whole_rows = True
                self._fill(target, term, is_cold)
                self._has_whole_rows = False
            with rare:
                self._fill(target, term, llvm.I1(1))

    def _fill(self, target: Operand, term: Term, is_cold: ir.Value | None) -> None:
        with self.indices() as indices:
            if is_cold is not None:
                with self.lower.builder.if_then(is_cold):
                    llvm.call(self.lower.builder, markers.COLD, llvm.VOID, [])
            value, pointer = self.value(term, indices, target.kind.dtype), self.pointer(target, indices)
            arrayobj.store_item(self.lower.context, self.lower.builder, target.kind, value, pointer)


def spread(lower: Lower, terms: Sequence[Term], ndim: int) -> list[Term]:
    """Terms for a loop of `ndim` dimensions. A formula of fewer is computed first, and so once: it may be random."""
    return [kept(lower, each) if isinstance(each, Formula) and each.kind.ndim < ndim else each for each in terms]


def allocate(lower: Lower, term: Term, kind: types.Array, loop: Loop | None = None) -> ir.Value:
    """A new array that holds the term's values."""
    loop = loop or Loop(lower, term, shape_of(lower, term), kind.dtype)
    array = lower.hold(kind, arrays.new(lower.context, lower.builder, kind, loop.shape))
    loop.fill(Operand(kind, array), term)
    return lower.hand_over(array)
