"""NumPy functions whose result is one-dimensional and can be had element by element, so that they fuse into formulas.

Each is a Python function of an index and NumPy's own arguments. With None for the index it gives the length.
"""

from __future__ import annotations

import inspect
import math
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numba.core import types

from numdssi._routines.numbers import evaluate_polynomial
from numdssi._routines.selecting import interpolate

from . import llvm
from .faults import fail_if
from .formulas import ArrayCall, Counter, Formula, Term, as_array, whole
from .kinds import dtype_of, is_real, strong

if TYPE_CHECKING:
    from .lowering import Lower
    from .typer import Typer


def _zeros(i: Any, shape: int, dtype: Any = None) -> Any:
    return shape if i is None else 0.0


def _ones(i: Any, shape: int, dtype: Any = None) -> Any:
    return shape if i is None else 1.0


def _full(i: Any, shape: int, fill_value: Any, dtype: Any = None) -> Any:
    return shape if i is None else fill_value


def _zeros_like(i: Any, a: Any, dtype: Any = None) -> Any:
    return len(a) if i is None else a.dtype.type(0)


def _ones_like(i: Any, a: Any, dtype: Any = None) -> Any:
    return len(a) if i is None else a.dtype.type(1)


def _arange(i: Any, start: Any, stop: Any = None, step: Any = 1, dtype: Any = None) -> Any:
    if i is None:
        count = np.ceil((np.float64(start) if stop is None else np.float64(stop) - start) / step)
        if not abs(count) < 2.0**62:
            raise ValueError("arange's length is not finite")
        return max(int(count), 0)
    return i * step + start * 0 if stop is None else i * step + start + stop * 0


def _linspace(i: Any, start: Any, stop: Any, num: int = 50, endpoint: bool = True, dtype: Any = None) -> Any:
    if i is None:
        return num
    return stop if endpoint and i == num - 1 > 0 else start + i * ((stop - start) / max(num - endpoint, 1))


def _geomspace(i: Any, start: Any, stop: Any, num: int = 50, endpoint: bool = True, dtype: Any = None) -> Any:
    return num if i is None else start * math.pow(np.float64(stop) / start, i / max(num - endpoint, 1))


def _roll(i: Any, a: Any, shift: int) -> Any:
    return len(a) if i is None else a[(i - shift) % len(a)]


def _diff(i: Any, a: Any) -> Any:
    return max(len(a) - 1, 0) if i is None else a[i + 1] - a[i]


def _tile(i: Any, a: Any, reps: int) -> Any:
    return len(a) * reps if i is None else a[i % len(a)]


def _pad(i: Any, array: Any, pad_width: Any) -> Any:
    before, after = pad_width
    if i is None:
        return before + len(array) + after if min(before, after) >= 0 else -1
    return array[i - before] if before <= i < before + len(array) else array.dtype.type(0)


def _pad_evenly(i: Any, array: Any, pad_width: int) -> Any:
    return _pad(i, array, (pad_width, pad_width))


def _interp(i: Any, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    return len(x) if i is None else interpolate(x[i], xp, fp, left, right)


def _polyval(i: Any, p: Any, x: Any) -> Any:
    return len(x) if i is None else evaluate_polynomial(p, x[i])


def _matrix_by_vector(i: Any, a: Any, b: Any) -> Any:
    return len(a) if i is None else np.dot(a[i], b)


def _vector_by_matrix(i: Any, a: Any, b: Any) -> Any:
    return b.shape[1] if i is None else np.dot(a, b[:, i])


def _random(i: Any, size: int) -> Any:
    return size if i is None else np.random.random()


def _uniform(i: Any, low: float = 0.0, high: float = 1.0, size: Any = None) -> Any:
    return size if i is None else np.random.uniform(low, high)


def _standard_normal(i: Any, size: int) -> Any:
    return size if i is None else np.random.normal()


def _normal(i: Any, loc: float = 0.0, scale: float = 1.0, size: Any = None) -> Any:
    return size if i is None else np.random.normal(loc, scale)


def _randint(i: Any, low: int, high: Any = None, size: Any = None) -> Any:
    return size if i is None else np.random.randint(low, high)


_PRODUCTS = (_matrix_by_vector, _vector_by_matrix)
_SERIES: dict[Any, tuple[Any, ...]] = {
    np.zeros: (_zeros,),
    np.empty: (_zeros,),
    np.ones: (_ones,),
    np.full: (_full,),
    np.zeros_like: (_zeros_like,),
    np.ones_like: (_ones_like,),
    np.arange: (_arange,),
    np.linspace: (_linspace,),
    np.geomspace: (_geomspace,),
    np.roll: (_roll,),
    np.diff: (_diff,),
    np.tile: (_tile,),
    np.pad: (_pad_evenly, _pad),
    np.interp: (_interp,),
    np.polyval: (_polyval,),
    **dict.fromkeys((np.dot, np.matmul, operator.matmul), _PRODUCTS),
    **dict.fromkeys((np.random.random, np.random.random_sample, np.random.rand), (_random,)),
    **dict.fromkeys((np.random.standard_normal, np.random.randn), (_standard_normal,)),
    np.random.uniform: (_uniform,),
    np.random.normal: (_normal,),
    np.random.randint: (_randint,),
}
_WHOLE_NUMBERS = {"shape", "num", "shift", "reps", "size"}
_ROWS = {"a", "array", "x", "xp", "fp", "p"}


def _fits(form: Callable[..., Any], given: dict[str, types.Type]) -> bool:
    if form in _PRODUCTS:
        return [getattr(kind, "ndim", 0) for kind in given.values()] == ([2, 1] if form is _PRODUCTS[0] else [1, 2])
    if "size" in inspect.signature(form).parameters and "size" not in given:
        return False
    for name, kind in given.items():
        if name in _WHOLE_NUMBERS or (name == "pad_width" and form is _pad_evenly):
            fits = isinstance(kind, types.Integer)
        elif name in _ROWS:
            fits = getattr(as_array(kind), "ndim", 0) == 1
        else:
            fits = name in ("dtype", "pad_width") or is_real(kind) or kind is types.none
        if not fits:
            return False
    return True


def resolve(
    typer: Typer, function: Callable[..., Any], arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> ArrayCall | None:
    for form in _SERIES.get(function, ()):
        try:
            given = inspect.signature(form).bind(None, *arguments, **keywords).arguments
        except TypeError:
            continue
        del given["i"]
        if _fits(form, given):
            return _series(typer, form, arguments, keywords, given.get("dtype", types.none))
    return None


def _series(
    typer: Typer,
    form: Callable[..., Any],
    arguments: Sequence[types.Type],
    keywords: dict[str, types.Type],
    dtype: types.Type,
) -> ArrayCall | None:
    if form is not _pad:
        arguments, keywords = [as_array(each) for each in arguments], {k: as_array(v) for k, v in keywords.items()}
    kinds = [*arguments, *keywords.values()]
    length, element = (typer.call_function(form, (i, *arguments), keywords) for i in (types.none, types.int64))
    stored = strong(types.unliteral(element.return_type)) if dtype is types.none else dtype_of(dtype)
    if stored is None:
        return None
    kind = types.Array(stored, 1, "C")

    def emit(lower: Lower, terms: Sequence[Term]) -> Formula:
        context, builder, operands = lower.context, lower.builder, [whole(lower, term) for term in terms]
        values = [context.get_dummy_value(), *(each.value for each in operands)]
        count = context.cast(
            builder, lower.apply(length, (types.none, *kinds), values), length.return_type, types.int64
        )
        fail_if(builder, builder.icmp_signed("<", count, llvm.I64(0)), "ValueError: an array's length is negative")
        return Formula(kind, element, [Counter(count), *operands], function=np.matmul if form in _PRODUCTS else None)

    return ArrayCall(kind, kinds, emit, defers=True)
