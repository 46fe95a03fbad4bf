"""The operations on arrays that make formulas, store them or reduce them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from . import binding, indexing, llvm, scalars
from .faults import fail_if
from .formulas import (
    ArrayCall,
    Formula,
    Loop,
    Operand,
    Term,
    as_array,
    converted,
    element_of,
    kept,
    shape_of,
    spread,
    whole,
)
from .fusion import tiling
from .fusion.storing import deepened, store
from .kinds import Call, Mistake, dtype_of, is_real, shown, strong

if TYPE_CHECKING:
    from .lowering import Lower
    from .typer import Typer

_BINARY = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and_", "or_", "xor", "lshift", "rshift")
_OTHERS = ("neg", "pos", "invert", "lt", "le", "gt", "ge", "eq", "ne")
_OPERATORS = {abs, *(getattr(operator, name) for name in (*_BINARY, *_OTHERS))}
_IN_PLACE = {getattr(operator, f"i{name}".rstrip("_")): getattr(operator, name) for name in _BINARY}
_INPUTS = {np.clip: 3, np.where: 3, np.sinc: 1, np.round: 1, np.nan_to_num: 1, np.angle: 1}
_ON_BOOLS: dict[object, Callable[..., Any]] = {operator.add: operator.or_, operator.mul: operator.and_, abs: bool}
_COPYING = (np.ndarray.astype, np.array, np.copy)
# What each reduction does at each step, and where it starts; with None, from the first element.
_FOLDS: dict[Any, tuple[Any, int | None]] = {
    **dict.fromkeys((sum, np.sum, np.mean, np.count_nonzero), (np.add, 0)),
    **dict.fromkeys((np.max, np.amax, np.argmax), (np.maximum, None)),
    **dict.fromkeys((np.min, np.amin, np.argmin), (np.minimum, None)),
    **dict.fromkeys((any, np.any), (operator.or_, 0)),
    **dict.fromkeys((all, np.all), (operator.and_, 1)),
    np.prod: (np.multiply, 1),
    max: (max, None),
    min: (min, None),
}


def is_numeric(kind: types.Type) -> bool:
    is_array = isinstance(kind, types.Array)
    return isinstance(kind.dtype if is_array else kind, types.Number | types.Boolean) and (
        not is_array or kind.ndim > 0
    )


def _formula(typer: Typer, function: Callable[..., Any], kinds: Sequence[types.Type]) -> tuple[types.Array, Call]:
    elements = [element_of(kind) for kind in kinds]
    # A lone int may be Python's and gives way to a float32, but an array's has a width of its own.
    is_wide = [
        kind != each and isinstance(each, types.Integer) and each.bitwidth > 16
        for kind, each in zip(kinds, elements, strict=True)
    ]
    if types.float32 in elements and function not in (np.where, np.ldexp):
        elements = [types.float64 if wide else each for wide, each in zip(is_wide, elements, strict=True)]
    if all(isinstance(each, types.Boolean) for each in elements):
        function = _ON_BOOLS.get(function, function)
    call = typer.call(function, elements)
    if not is_numeric(call.return_type) or isinstance(call.return_type, types.Array):
        raise Mistake(f"{function.__name__} gives {shown(call.return_type)} for each element", "Return one number.")
    dtype = strong(types.unliteral(call.return_type))
    return types.Array(dtype, max(getattr(kind, "ndim", 1) for kind in kinds), "C"), call


def resolve(
    typer: Typer, function: Callable[..., Any], arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> ArrayCall | None:
    given = [*arguments, *keywords.values()]
    if function in _COPYING and 0 < len(given) <= 2 and set(keywords) <= {"dtype"}:
        return _conversion(as_array(given[0]), *given[1:])
    kinds = [as_array(kind) for kind in given]
    is_numpy = isinstance(function, np.ufunc) or getattr(function, "__module__", None) == "numpy"
    has_array = any(isinstance(kind, types.Array) for kind in (kinds if is_numpy else given))
    if not has_array or not all(map(is_numeric, kinds)) or set(keywords) - {"out"}:
        return None
    if function in _IN_PLACE and isinstance(given[0], types.Array):
        return _into(typer, _IN_PLACE[function], kinds, inputs=2, target=0)
    if function in (np.copyto, np.ndarray.fill) and len(kinds) == 2 and isinstance(given[0], types.Array):
        return assignment(typer, kinds[0], None, kinds[1])
    if function in _FOLDS and len(kinds) == 1:
        return _reduction(typer, function, kinds)
    if function in (np.dot, np.matmul, operator.matmul) and [getattr(kind, "ndim", 0) for kind in kinds] == [1, 1]:
        return _reduction(typer, np.sum, kinds)
    if function in (np.dot, np.matmul, operator.matmul) and len(given) == 2 and not keywords:
        return tiling.product(*given)
    if function in (operator.getitem, np.take) and len(given) == 2 and not keywords:
        return _gather(*given)
    function = _IN_PLACE.get(function, function)
    inputs = function.nin if isinstance(function, np.ufunc) and function.nout == 1 and not function.signature else None
    inputs = len(kinds) if function in _OPERATORS else _INPUTS.get(function, inputs)
    return None if inputs is None else each(typer, function, kinds, inputs, bool(keywords))


def each(
    typer: Typer, function: Callable[..., Any], kinds: Sequence[types.Type], inputs: int, has_out: bool
) -> ArrayCall | None:
    """A function of `inputs` numbers applied to each element. A further array takes the result."""
    if inputs == len(kinds) - 1 and isinstance(kinds[-1], types.Array):
        return _into(typer, function, kinds, inputs, target=inputs)
    if inputs != len(kinds) or has_out:
        return None
    kind, call = _formula(typer, function, kinds)

    def emit(lower: Lower, terms: Sequence[Term]) -> Formula:
        return Formula(kind, call, spread(lower, terms, kind.ndim), function=function)

    return ArrayCall(kind, kinds, emit, defers=True)


def clip(typer: Typer, arguments: Sequence[types.Type], keywords: dict[str, types.Type]) -> Call | None:
    """`np.clip` with keywords, or with only one bound."""
    given = [*arguments, *keywords.values()]
    names = ["a", "min", "max", "out"][: len(arguments)] + [name.removeprefix("a_") for name in keywords]
    places = {name: place for place, name in enumerate(names) if given[place] is not types.none}
    order = [places.pop(name) for name in ("a", "min", "max", "out") if name in places]
    if places or order == list(range(len(given))) and names[:3] == ["a", "min", "max"]:
        return None
    bounds = {names[place] for place in order} & {"min", "max"}
    function = np.clip if len(bounds) == 2 else np.maximum if "min" in bounds else np.minimum
    call = typer.call(function, [given[place] for place in order])
    if not isinstance(call, ArrayCall):
        return binding.rearranged(call, [binding.argument(given, place) for place in order], given)
    kinds = [call.args[order.index(place)] if place in order else kind for place, kind in enumerate(given)]

    def emit(lower: Lower, terms: list[Term]) -> ir.Value | Term | None:
        picked = [terms[place] for place in order]
        result = call.emit(lower, picked)
        terms[:] = picked  # which are what is left to release
        return result

    return ArrayCall(call.return_type, kinds, emit, call.defers, call.writes)


def _conversion(array: types.Type, *dtype: types.Type) -> ArrayCall | None:
    if not isinstance(array, types.Array) or not is_numeric(array):
        return None
    if (element := dtype_of(*dtype) if dtype else array.dtype) is None:
        return None
    _check_store(kind := types.Array(element, array.ndim, "C"), array)
    return ArrayCall(kind, (array, *dtype), lambda lower, terms: converted(terms[0], kind), defers=True)


def _gather(array: types.Type, indices: types.Type) -> ArrayCall | None:
    is_indices = isinstance(indices, types.Array) and isinstance(indices.dtype, types.Integer)
    call = indexing.get_element(array, indices.dtype) if is_indices and isinstance(array, types.Array) else None
    if call is None:
        return None
    kind = types.Array(array.dtype, indices.ndim, "C")

    def emit(lower: Lower, terms: Sequence[Term]) -> Formula:
        return Formula(kind, call, [whole(lower, terms[0]), terms[1]])

    return ArrayCall(kind, (array, indices), emit, defers=True)


def _masked_assignment(array: types.Array, mask: types.Array, value: types.Type) -> ArrayCall:
    _check_store(array, value)
    choose = Call(array.dtype, (types.boolean, array.dtype, array.dtype), lambda lower, v: lower.builder.select(*v))

    def emit(lower: Lower, terms: list[Term]) -> None:
        terms[0] = target = kept(lower, terms[0])
        store(lower, target, Formula(array, choose, [terms[1], terms[2], target]))

    return ArrayCall(types.none, (array, mask, value), emit, writes=True)


def _check_store(target: types.Array, value: types.Type) -> None:
    indexing.require_writable(target)
    loses_part = isinstance(element_of(value), types.Complex) and not isinstance(target.dtype, types.Complex)
    if getattr(value, "ndim", 0) > target.ndim or loses_part:
        raise Mistake(f"cannot store a {shown(value)} in a {shown(target)}", "Make the two sides agree.")


def _into(
    typer: Typer, function: Callable[..., Any], kinds: Sequence[types.Type], inputs: int, target: int
) -> ArrayCall:
    kind, call = _formula(typer, function, kinds[:inputs])
    _check_store(kinds[target], kind)
    if isinstance(kind.dtype, types.Float) and isinstance(kinds[target].dtype, types.Integer | types.Boolean):
        raise Mistake(
            f"a {shown(kinds[target])} cannot take the float result", "Use // or .astype(), or a float array."
        )

    def emit(lower: Lower, terms: list[Term]) -> ir.Value:
        terms[:] = spread(lower, terms, kinds[target].ndim)
        terms[target] = into = kept(lower, terms[target])
        store(lower, into, Formula(kind, call, terms[:inputs], function=function))
        lower.incref(into.kind, into.value)
        return into.value

    return ArrayCall(kinds[target], kinds, emit, writes=True)


def assignment(typer: Typer, array: types.Array, index: types.Type, value: types.Type) -> ArrayCall | None:
    """`array[index] = value` where the index makes a view, or all of the array if there is none."""
    value, is_mask = as_array(value), isinstance(index, types.Array) and index.dtype == types.boolean
    if is_mask and index.ndim == array.ndim and is_numeric(value) and not isinstance(value, types.Array):
        return _masked_assignment(array, index, value)
    parts = [] if index is None else list(index) if isinstance(index, types.BaseTuple) else [index]
    is_view = all(isinstance(part, types.Integer | types.SliceType | types.EllipsisType) for part in parts)
    if not is_view or not is_numeric(array) or not is_numeric(value):
        return None
    take = None if index is None else typer.call(operator.getitem, (array, index))
    view = take.return_type if take else array
    if not isinstance(view, types.Array):
        return None
    _check_store(deep := view.copy(ndim=max(view.ndim, getattr(value, "ndim", 0))), value)

    def emit(lower: Lower, terms: list[Term]) -> None:
        terms[0] = target = kept(lower, terms[0])
        terms[-1:] = spread(lower, terms[-1:], view.ndim)
        if take is None:
            store(lower, deepened(lower, target, deep.ndim), terms[-1])
            return
        assert isinstance(terms[1], Operand)
        part = lower.apply(take, (array, index), (target.value, terms[1].value))
        lower.decref(view, part)  # the array outlives it
        store(lower, deepened(lower, Operand(view, part, target.origin), deep.ndim), terms[2])

    return ArrayCall(types.none, (array, value) if index is None else (array, index, value), emit, writes=True)


def _reduction(typer: Typer, function: Callable[..., Any], kinds: Sequence[types.Type]) -> ArrayCall:
    """Two kinds are multiplied first."""
    if function in (sum, min, max, any, all) and kinds[0].ndim > 1:
        raise Mistake(f"{function.__name__} cannot take a {shown(kinds[0])}", f"Use np.{function.__name__}.")
    kind, product = _formula(typer, operator.mul, kinds) if len(kinds) == 2 else (kinds[0], None)
    fold, neutral = _FOLDS[function]
    item = total = types.boolean if fold in (operator.or_, operator.and_) else kind.dtype
    if function is np.count_nonzero:
        item, total = types.boolean, types.int64
    elif product and kind.dtype == types.boolean:
        fold = operator.or_
    elif fold in (np.add, np.multiply) and not isinstance(total, types.Float | types.Complex):
        total = types.float64 if function is np.mean else types.int64
    combine = typer.call(fold, [total, total])
    divide = typer.call(operator.truediv, [total, total]) if function is np.mean else None
    finds_place = function in (np.argmax, np.argmin)
    if finds_place and not is_real(total):
        raise Mistake(f"{function.__name__} cannot take a {shown(kind)}", "Take np.abs of it first.")

    def emit(lower: Lower, terms: Sequence[Term]) -> ir.Value:
        context, builder = lower.context, lower.builder
        term = Formula(kind, product, terms) if product else terms[0]
        loop = Loop(lower, term, shape_of(lower, term))
        if neutral is None:
            fail_if(builder, cgutils.is_null(builder, loop.size), "ValueError: an empty array has no extreme")
            start = loop.value(term, [llvm.I64(0)] * kind.ndim, total)
        else:
            start = context.get_constant_generic(builder, total, neutral)
        result, place = (cgutils.alloca_once_value(builder, each) for each in (start, llvm.I64(0)))
        with loop.indices() as indices:
            before, value = builder.load(result), context.cast(builder, loop.value(term, indices, item), item, total)
            after = context.cast(
                builder, lower.apply(combine, [total] * 2, [before, value]), combine.return_type, total
            )
            builder.store(after, result)
            if finds_place:  # the first NaN wins, as in NumPy
                differs, is_number = (
                    scalars.compare(builder, s, total, before, v) for s, v in (("!=", after), ("==", before))
                )
                builder.store(
                    builder.select(builder.and_(differs, is_number), loop.flat(indices), builder.load(place)), place
                )
        if divide:
            return lower.apply(
                divide, [total] * 2, [builder.load(result), context.cast(builder, loop.size, types.int64, total)]
            )
        return builder.load(place if finds_place else result)

    return ArrayCall(types.int64 if finds_place else total, kinds, emit)
