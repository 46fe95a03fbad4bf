"""Array expressions as single loops with no temporaries.

An expression's value is a `Formula`, which becomes a loop where it is stored or reduced. Only a formula that is kept
in a variable, or passed to another function, is allocated.
"""

import contextlib
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.np import arrayobj

from .. import _markers
from . import llvm
from .faults import fail_if
from .indexing import require_writable
from .kinds import Call, Mistake, shown, strong

OPERATORS = {
    getattr(operator, name)
    for name in "add sub mul truediv floordiv mod pow neg pos lt le gt ge eq ne and_ or_ xor invert lshift rshift".split()  # noqa: SIM905
}
IN_PLACE = {
    getattr(operator, f"i{name}".rstrip("_")): getattr(operator, name)
    for name in "add sub mul truediv floordiv mod pow and_ or_ xor lshift rshift".split()  # noqa: SIM905
}
_FOLDS = {np.sum: np.add, sum: np.add, np.mean: np.add, np.max: np.maximum, max: max, np.min: np.minimum, min: min}
_FOLDS.update({np.amax: np.maximum, np.amin: np.minimum, np.any: operator.or_, np.all: operator.and_})
_MISMATCH = "ValueError: the arrays differ in shape"


@dataclass
class Operand:
    """A number or an array that a formula uses."""

    kind: Any
    value: ir.Value
    port: str | None = None
    """The port that it is a view of, if it is known to be; "" if it is known to be none."""


@dataclass
class Formula:
    kind: Any
    call: Call
    terms: Sequence["Formula | Operand"]


Term = Formula | Operand


class ArrayCall(Call):
    """A call that takes `Term`s for arguments. With `defers`, it also returns one."""

    def __init__(self, result: Any, arguments: Sequence[Any], emit: Any, defers: bool = False) -> None:
        super().__init__(result, arguments, emit)
        self.defers = defers


def operands(term: Term) -> Iterator[Operand]:
    if isinstance(term, Operand):
        yield term
    else:
        for each in term.terms:
            yield from operands(each)


def is_numeric(kind: Any) -> bool:
    is_array = isinstance(kind, types.Array)
    return isinstance(kind.dtype if is_array else kind, types.Number | types.Boolean) and (
        not is_array or kind.ndim > 0
    )


def _element(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, types.Array) else kind


def _formula(typer: Any, function: Any, kinds: Sequence[Any]) -> tuple[Any, Call]:
    call = typer.call_on_numbers(function, [_element(kind) for kind in kinds])
    return types.Array(strong(call.return_type), max(getattr(kind, "ndim", 1) for kind in kinds), "C"), call


def resolve(typer: Any, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> ArrayCall | None:
    kinds = [*arguments, *keywords.values()]
    if not all(map(is_numeric, kinds)) or not any(isinstance(kind, types.Array) for kind in kinds):
        return None
    if set(keywords) - {"out"}:
        return None
    if function in IN_PLACE and isinstance(kinds[0], types.Array):
        return _into(typer, IN_PLACE[function], kinds, inputs=2, target=0)
    if function in (np.copyto, np.ndarray.fill) and len(kinds) == 2 and isinstance(kinds[0], types.Array):
        return assignment(typer, kinds[0], None, kinds[1])
    if function in _FOLDS and len(kinds) == 1:
        return _reduction(typer, function, kinds)
    if function in (np.dot, operator.matmul) and [getattr(kind, "ndim", 0) for kind in kinds] == [1, 1]:
        return _reduction(typer, np.sum, kinds)
    function = IN_PLACE.get(function, function)
    inputs = function.nin if isinstance(function, np.ufunc) and function.nout == 1 and not function.signature else None
    inputs = len(kinds) if function in OPERATORS or function is abs else {np.clip: 3, np.where: 3}.get(function, inputs)
    if inputs == len(kinds) - 1 and isinstance(kinds[-1], types.Array):
        return _into(typer, function, kinds, inputs, target=inputs)
    if inputs != len(kinds) or keywords:
        return None
    kind, call = _formula(typer, function, kinds)
    return ArrayCall(kind, kinds, lambda lower, terms: Formula(kind, call, terms), defers=True)


def _check_store(target: Any, value: Any) -> None:
    require_writable(target)
    loses_part = isinstance(_element(value), types.Complex) and not isinstance(target.dtype, types.Complex)
    if getattr(value, "ndim", 0) > target.ndim or loses_part:
        raise Mistake(f"cannot store a {shown(value)} in a {shown(target)}", "Make the two sides agree.")


def _into(typer: Any, function: Any, kinds: Sequence[Any], inputs: int, target: int) -> ArrayCall:
    kind, call = _formula(typer, function, kinds[:inputs])
    _check_store(kinds[target], kind)

    def emit(lower: Any, terms: list[Term]) -> ir.Value:
        terms[target] = into = _kept(lower, terms[target])
        store(lower, into, Formula(kind, call, terms[:inputs]))
        lower.incref(into.kind, into.value)
        return into.value

    return ArrayCall(kinds[target], kinds, emit)


def assignment(typer: Any, array: Any, index: Any, value: Any) -> ArrayCall | None:
    """`array[index] = value` where the index makes a view, or all of the array if there is none."""
    parts = [] if index is None else list(index) if isinstance(index, types.BaseTuple) else [index]
    is_view = all(isinstance(part, types.Integer | types.SliceType | types.EllipsisType) for part in parts)
    if not is_view or not is_numeric(array) or not is_numeric(value):
        return None
    view = array if index is None else typer.call_numba(operator.getitem, (array, index)).return_type
    if not isinstance(view, types.Array):
        return None
    _check_store(view, value)

    def emit(lower: Any, terms: list[Term]) -> None:
        terms[0] = whole = _kept(lower, terms[0])
        if index is None:
            store(lower, whole, terms[1])
            return
        assert isinstance(terms[1], Operand)
        part = lower.call_numba(operator.getitem, (array, index), (whole.value, terms[1].value), view)
        store(lower, Operand(view, part, whole.port), terms[2])
        lower.decref(view, part)

    return ArrayCall(types.none, (array, value) if index is None else (array, index, value), emit)


def _reduction(typer: Any, function: Any, kinds: Sequence[Any]) -> ArrayCall:
    """Two kinds are multiplied first."""
    kind, product = _formula(typer, operator.mul, kinds) if len(kinds) == 2 else (kinds[0], None)
    fold, total = _FOLDS[function], kind.dtype
    if function in (np.any, np.all):
        total = types.boolean
    elif fold is np.add and not isinstance(total, types.Float | types.Complex):
        total = types.float64 if function is np.mean else types.int64
    combine = typer.call_on_numbers(fold, [total, total])
    divide = typer.call_on_numbers(operator.truediv, [total, total]) if function is np.mean else None

    def emit(lower: Any, terms: Sequence[Term]) -> ir.Value:
        context, builder = lower.context, lower.builder
        term = Formula(kind, product, terms) if product else terms[0]
        loop = _Loop(lower, term, _shape(lower, term))
        if fold in (np.add, operator.or_, operator.and_):
            start = context.get_constant_generic(builder, total, int(function is np.all))
        else:
            fail_if(
                builder, builder.icmp_signed("==", loop.size, llvm.I64(0)), "ValueError: an empty array has no extreme"
            )
            start = loop.value(term, [llvm.I64(0)] * kind.ndim, total)
        result = cgutils.alloca_once_value(builder, start)
        with loop.indices() as indices:
            builder.store(
                lower.apply(combine, [total] * 2, [builder.load(result), loop.value(term, indices, total)]), result
            )
        if divide:
            count = context.cast(builder, loop.size, types.int64, total)
            return lower.apply(divide, [total] * 2, [builder.load(result), count])
        return builder.load(result)

    return ArrayCall(total, kinds, emit)


def _kept(lower: Any, term: Term) -> Operand:
    if isinstance(term, Operand):
        return term
    kept = Operand(term.kind, allocate(lower, term, term.kind), "")
    for each in operands(term):
        lower.decref(each.kind, each.value)
    return kept


def _arrays(term: Term) -> list[Operand]:
    return [each for each in operands(term) if isinstance(each.kind, types.Array)]


def _parts(lower: Any, array: Operand) -> Any:
    return lower.context.make_array(array.kind)(lower.context, lower.builder, array.value)


def _shape(lower: Any, term: Term) -> list[ir.Value]:
    builder, shape = lower.builder, [None] * term.kind.ndim
    for array in _arrays(term):
        for axis, length in enumerate(cgutils.unpack_tuple(builder, _parts(lower, array).shape), -array.kind.ndim):
            if shape[axis] is None:
                shape[axis] = length
            elif len(shape) > 1:
                shape[axis] = builder.select(builder.icmp_signed("==", length, llvm.I64(1)), shape[axis], length)
    return shape


class _Loop:
    """Evaluates a term over a shape. One-dimensional arrays must match it; others broadcast as in NumPy."""

    def __init__(self, lower: Any, term: Term, shape: Sequence[ir.Value]) -> None:
        self.lower, self.shape, self.size = lower, shape, shape[0]
        builder = lower.builder
        for length in shape[1:]:
            self.size = builder.mul(self.size, length)
        for array in _arrays(term):
            for length, wanted in zip(self._lengths(array), shape[-array.kind.ndim :], strict=True):
                differs = builder.icmp_signed("!=", length, wanted)
                if len(shape) > 1:
                    differs = builder.and_(differs, builder.icmp_signed("!=", length, llvm.I64(1)))
                fail_if(builder, differs, _MISMATCH)

    def _lengths(self, array: Operand) -> list[ir.Value]:
        return list(cgutils.unpack_tuple(self.lower.builder, _parts(self.lower, array).shape))

    def indices(self) -> contextlib.AbstractContextManager[Any]:
        return cgutils.loop_nest(self.lower.builder, self.shape, llvm.I64)

    def pointer(self, array: Operand, indices: Sequence[ir.Value]) -> ir.Value:
        builder, indices = self.lower.builder, list(indices[-array.kind.ndim :])
        if len(self.shape) > 1:
            for axis, length in enumerate(self._lengths(array)):
                indices[axis] = builder.select(
                    builder.icmp_signed("==", length, llvm.I64(1)), llvm.I64(0), indices[axis]
                )
        return cgutils.get_item_pointer(self.lower.context, builder, array.kind, _parts(self.lower, array), indices)

    def value(self, term: Term, indices: Sequence[ir.Value], kind: Any) -> ir.Value:
        lower = self.lower
        if isinstance(term, Formula):
            kinds = term.call.args
            values = [self.value(each, indices, wanted) for each, wanted in zip(term.terms, kinds, strict=True)]
            return lower.context.cast(lower.builder, lower.apply(term.call, kinds, values), term.call.return_type, kind)
        value = term.value
        if isinstance(term.kind, types.Array):
            value = arrayobj.load_item(lower.context, lower.builder, term.kind, self.pointer(term, indices))
        return lower.context.cast(lower.builder, value, _element(term.kind), kind)

    def fill(self, target: Operand, term: Term, order: Callable[[Any], Any] = lambda indices: indices) -> None:
        with self.indices() as counters:
            indices = order(counters)
            value = self.value(term, indices, target.kind.dtype)
            arrayobj.store_item(
                self.lower.context, self.lower.builder, target.kind, value, self.pointer(target, indices)
            )


def allocate(lower: Any, term: Term, kind: Any) -> ir.Value:
    """A new array that holds the term's values."""
    shape = _shape(lower, term)
    loop = _Loop(lower, term, shape)
    array = arrayobj._empty_nd_impl(lower.context, lower.builder, kind, shape)._getvalue()
    loop.fill(Operand(kind, array), term)
    return array


def store(lower: Any, target: Operand, term: Term) -> None:
    """Write a term into an array, with the result that NumPy gives even where they overlap."""
    builder, parts = lower.builder, _parts(lower, target)
    loop = _Loop(lower, term, cgutils.unpack_tuple(builder, parts.shape))
    if isinstance(term, Operand) and term.kind == target.kind.copy(readonly=not term.kind.mutable) and _is_row(target):
        source = _parts(lower, term).data
        with builder.if_then(
            builder.icmp_unsigned("!=", source, parts.data)
        ):  # `a[i:j] += x` ends by copying to itself
            cgutils.raw_memmove(builder, parts.data, source, loop.size, parts.itemsize)
        return
    suspects = [
        array
        for array in _arrays(term)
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


def _hazards(lower: Any, target: Operand, sources: Sequence[Operand]) -> tuple[ir.Value, ir.Value]:
    """Whether a forward loop, and a backward one, would read something that it has already overwritten."""
    context, builder = lower.context, lower.builder

    def extent(array: Operand) -> tuple[Any, list[ir.Value], ir.Value, ir.Value]:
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
        unlike = llvm.I1(source.kind.ndim != target.kind.ndim)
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


def _store_overlapping(lower: Any, loop: _Loop, target: Operand, term: Term, needs_copy: ir.Value) -> None:
    context, builder = lower.context, lower.builder
    element = context.get_data_type(target.kind.dtype)
    stack = cgutils.alloca_once(builder, llvm.I64, size=_markers.SCRATCH_BYTES // 8)
    size = builder.select(needs_copy, builder.mul(loop.size, _parts(lower, target).itemsize), llvm.I64(1))
    scratch = llvm.call(builder, _markers.SCRATCH, llvm.BYTE_POINTER, [size, builder.bitcast(stack, llvm.BYTE_POINTER)])
    cause = f"MemoryError: an array that overlaps its source both ways is limited to {_markers.SCRATCH_BYTES} bytes"
    fail_if(builder, cgutils.is_null(builder, scratch), cause)

    @contextlib.contextmanager
    def backwards() -> Iterator[tuple[list[ir.Value], ir.Value, ir.Value]]:
        with loop.indices() as counters:
            llvm.call(builder, _markers.COLD, llvm.VOID, [])
            indices = [builder.sub(builder.sub(n, llvm.I64(1)), k) for n, k in zip(loop.shape, counters, strict=True)]
            flat = indices[0]
            for length, index in zip(loop.shape[1:], indices[1:], strict=True):
                flat = builder.add(builder.mul(flat, length), index)
            yield (
                indices,
                builder.gep(builder.bitcast(scratch, element.as_pointer()), [flat]),
                loop.pointer(target, indices),
            )

    with backwards() as (indices, spare, place):
        value = loop.value(term, indices, target.kind.dtype)
        arrayobj.store_item(context, builder, target.kind, value, builder.select(needs_copy, spare, place))
    with builder.if_then(needs_copy), backwards() as (_, spare, place):
        builder.store(builder.load(spare), place)
    llvm.call(builder, _markers.SCRATCH_END, llvm.VOID, [scratch])
