"""Calls of the functions that `_routines` replaces: runs the routine on stand-ins, and emits the calls that it made."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.np import numpy_support

from numdssi._routines import catalogue, ufuncs
from numdssi._routines.numbers import bit_length as bit_length
from numdssi._routines.tracing import RECORDER, Traced, Unsupported, permuted, read_only

from . import containers
from .indexing import require_writable
from .kinds import Bound, Call, Known, Mistake, dtype_of, shown, strong, weak_float

if TYPE_CHECKING:
    from .lowering import Lower
    from .typer import Typer

_METHODS = {name: getattr(np, name) for name in ("cumsum", "cumprod", "argsort", "repeat", "squeeze", "swapaxes")}
_METHODS |= {name: getattr(np.ndarray, name) for name in ("sort", "flatten", "tolist", "reshape")}
_METHODS |= {"conj": np.conj, "conjugate": np.conj, "round": np.round}

_SEE = "The manual's page on the language lists what compiled code can call, and with which options."


class _Value(Traced):
    """The argument or the result of a step that has this place among a trace's values."""

    def __init__(self, kind: types.Type, place: int) -> None:
        self.kind, self.place = kind, place
        item, depth, holds_arrays = types.unliteral(kind), 0, False
        while not isinstance(item, types.Array) and isinstance(item, types.IterableType):
            item, depth = item.iterator_type.yield_type, depth + 1
            holds_arrays = isinstance(item, types.Array)
            if isinstance(item, types.UnicodeType):
                break
        element = strong(item.dtype if isinstance(item, types.Array) else item)
        is_array = isinstance(kind, types.Array)
        super().__init__(
            depth + getattr(item, "ndim", 0),
            numpy_support.as_dtype(element) if isinstance(element, types.Number | types.Boolean) else None,
            is_array=is_array,
            is_contiguous=is_array and kind.layout == "C",
            is_weak=kind is weak_float or kind == types.int64,
            holds_arrays=holds_arrays,
        )


class _Trace:
    """The calls that a routine makes. Its values are the arguments, and then each call's result."""

    def __init__(self, typer: Typer, given: Sequence[types.Type]) -> None:
        self._typer = typer
        self._given = [kind.type if isinstance(kind, types.Optional) else kind for kind in given]
        self._steps: list[tuple[Call, Sequence[_Value]]] = []

    def arguments(self) -> list[Any]:
        return [self._seen(_Value(kind, place)) for place, kind in enumerate(self._given)]

    def _step(self, call: Call, operands: Sequence[_Value]) -> _Value:
        self._steps.append((call, operands))
        return _Value(call.return_type, len(self._given) + len(self._steps) - 1)

    def _seen(self, value: _Value) -> Any:
        """As a routine sees it."""
        kind = value.kind
        if isinstance(kind, types.BaseTuple):
            indices = [self._value(index) for index in range(len(kind))]
            return tuple(self._seen(self._step(containers.item(kind, at.kind), (value, at))) for at in indices)
        if isinstance(kind, types.IntegerLiteral | types.BooleanLiteral | types.StringLiteral):
            return kind.literal_value
        if isinstance(kind, types.DTypeSpec | types.Function) and (dtype := dtype_of(kind)):
            return numpy_support.as_dtype(dtype)
        return None if kind == types.none else kind.value if isinstance(kind, Known) else value

    def _value(self, seen: Any) -> _Value:
        if isinstance(seen, _Value):
            return seen
        if not isinstance(seen, tuple):
            return self._step(self._typer.constant(seen), ())
        items = [self._value(each) for each in seen]
        kind = types.Tuple([types.unliteral(each.kind) for each in items])

        def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
            return lower.share(kind, lower.context.make_tuple(lower.builder, kind, values))

        return self._step(Call(kind, list(kind), emit), items)

    def record(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if function is getattr:
            return self._seen(self._step(self._attribute(arguments[0].kind, arguments[1]), arguments[:1]))
        if function in (permuted, read_only):
            return self._step(_view(arguments[0].kind, arguments[1:]), arguments[:1])
        operands = [self._value(each) for each in arguments]
        return self._seen(self._step(self._typer.call(function, [each.kind for each in operands]), operands))

    def _attribute(self, owner: types.Type, name: str) -> Call:
        def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
            return lower.context.get_getattr(owner, name)(lower.context, lower.builder, owner, values[0], name)

        return Call(self._typer.numba.resolve_getattr(owner, name), (owner,), emit)

    def call_giving(self, seen: Any) -> Call:
        result = self._value(seen)

        def emit(lower: Lower, arguments: Sequence[ir.Value]) -> ir.Value:
            values = list(arguments)
            for call, operands in self._steps:
                value = lower.apply(call, [each.kind for each in operands], [values[each.place] for each in operands])
                values.append(lower.hold(call.return_type, value or lower.context.get_dummy_value()))
            lower.incref(result.kind, values[result.place])
            for (call, _), value in zip(self._steps, values[len(arguments) :], strict=True):
                lower.decref(call.return_type, lower.hand_over(value))
            return values[result.place]

        return Call(result.kind, self._given, emit, any(call.writes for call, _ in self._steps))


def _view(given: types.Array, order: Sequence[int]) -> Call:
    """With its axes in another order, or else read-only."""
    kind = given.copy(layout="A") if order else given.copy(readonly=True)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder = lower.builder
        array = lower.context.make_array(given)(lower.context, builder, lower.share(given, values[0]))
        for name in ("shape", "strides") if order else ():
            numbers = cgutils.unpack_tuple(builder, getattr(array, name))
            setattr(array, name, cgutils.pack_array(builder, [numbers[axis] for axis in order]))
        return array._getvalue()

    return Call(kind, (given,), emit)


def attribute(typer: Typer, owner: types.Type, name: str) -> Call | None:
    """A method of a ufunc or an array that is a routine."""
    if isinstance(owner, types.Function) and isinstance(owner.typing_key, np.ufunc) and name in ufuncs.METHODS:
        return typer.constant(getattr(owner.typing_key, name), owner)
    if not isinstance(owner, types.Array) or name not in _METHODS or (name == "reshape" and owner.layout == "C"):
        return None
    if name == "sort":
        require_writable(owner)
    return Call(Bound(_METHODS[name], owner), (owner,), lambda lower, values: lower.share(owner, values[0]))


def resolve(
    typer: Typer, function: Callable[..., Any], arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> Call | None:
    if not (routine := catalogue.routine_for(function)):
        return None
    trace = _Trace(typer, [*arguments, *keywords.values()])
    given, outer = trace.arguments(), RECORDER.set(trace.record)
    positional, named = given[: len(arguments)], dict(zip(keywords, given[len(arguments) :], strict=True))
    try:
        if not _fits(routine, positional, named):
            listed = [*map(shown, arguments), *(f"{name}={shown(kind)}" for name, kind in keywords.items())]
            raise Unsupported(f"cannot take ({', '.join(listed)})")
        result = routine(*positional, **named)
    except Unsupported as refusal:
        return _by_numba(typer, function, arguments, keywords, f"in compiled code, {function.__name__} {refusal}")
    finally:
        RECORDER.reset(outer)
    return None if result is NotImplemented else trace.call_giving(result)


def _fits(routine: Callable[..., Any], positional: Sequence[Any], named: dict[str, Any]) -> bool:
    try:
        inspect.signature(routine).bind(*positional, **named)
    except TypeError:
        return False
    return True


def _by_numba(
    typer: Typer,
    function: Callable[..., Any],
    arguments: Sequence[types.Type],
    keywords: dict[str, types.Type],
    cause: str,
) -> Call:
    """Numba has some options that we lack. If it fails too, our reason is the clearer one."""
    if not isinstance(typer.resolve_value_type(function), Known):
        with contextlib.suppress(Mistake):
            return typer.numba_call(function, arguments, keywords)
    raise Mistake(cause, _SEE)
