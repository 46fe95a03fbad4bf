"""Calls that are left to Numba's own implementations, which know nothing of weak floats."""

from __future__ import annotations

import inspect
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from llvmlite import ir
from numba.core import errors, types, typing
from numba.core.typing.templates import Signature

from . import diagnosis
from .kinds import Call, dtype_of, strong, weak_float

if TYPE_CHECKING:
    from .lowering import Lower

STRUCTURAL = (operator.getitem, "getiter", "iternext", "pair_first", "pair_second", enumerate, zip, len, iter, next)
"""These move values about without looking at them."""
_VIEWING = ("reshape", "view", "ravel", "transpose", "asarray", "zeros_like", "empty_like", "is_", "is_not")
_MAY_NOT_COPY = ("asarray", "ascontiguousarray", "asfortranarray", "atleast_", "broadcast", "real", "nan_to_num")


def signature(
    numba: typing.Context,
    callee: types.Type | str,
    function: object,
    arguments: Sequence[types.Type],
    keywords: dict[str, types.Type],
) -> Signature:
    given = [*arguments, *keywords.values()]
    is_method = isinstance(callee, types.BoundFunction)
    is_numbers = bool(given) and not is_method and all(isinstance(each, types.Number | types.Boolean) for each in given)
    is_single = is_numbers and not {types.float64, types.complex128} & set(given)
    is_single = is_single and bool({types.float32, types.complex64} & set(given))
    takes_count = getattr(function, "__name__", "") in ("round", "around")
    is_numpy = is_method or str(getattr(function, "__module__", "")).startswith("numpy")

    def passed(kind: types.Type) -> types.Type:
        if is_single and isinstance(kind, types.Integer) and not takes_count:
            return types.float32
        if is_numpy and isinstance(kind, types.Function) and (dtype := dtype_of(kind)):
            return types.NumberClass(dtype)
        return kind if function in STRUCTURAL else strong(kind, types.float32 if is_single else types.float64)

    try:
        found = numba.resolve_function_type(
            callee, tuple(map(passed, arguments)), {name: passed(kind) for name, kind in keywords.items()}
        )
    except errors.ForceLiteralArg:
        raise
    except (errors.NumbaError, ImportError, AssertionError, TypeError):
        found = None
    if found is None:
        raise diagnosis.no_such_call(function, arguments, keywords)
    is_alias = is_numpy and getattr(function, "__name__", "").startswith(_MAY_NOT_COPY)
    if (
        is_alias
        and isinstance(found.return_type, types.Array)
        and any(getattr(k, "layout", 0) and not k.mutable for k in given)
    ):
        return _as_call(callee, found, len(arguments), list(keywords), found.return_type.copy(readonly=True))
    is_pythons = is_numbers and not isinstance(callee, types.NumberClass)
    if is_pythons and types.float64 not in given and found.return_type is types.float64:
        return _as_call(callee, found, len(arguments), list(keywords), weak_float)
    return found


def call(
    numba: typing.Context, function: object, arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> Call:
    """Numba's implementation of a function, in the form that our own have."""
    callee = function if isinstance(function, str) else numba.resolve_value_type(function)
    found = signature(numba, callee, function, arguments, keywords)
    if isinstance(found, Call):
        return found
    if keywords and not found.pysig:
        raise diagnosis.no_such_call(function, arguments, keywords)
    if function is operator.getitem:  # as Numba does, to find the implementation for the index once it is cast
        found = signature(numba, callee, function, found.args, {})
    return _as_call(callee, found, len(arguments), list(keywords), found.return_type)


def _as_call(
    callee: types.Type | str, found: Signature, count: int, keywords: Sequence[str], result: types.Type
) -> Call:
    parameters = list(found.pysig.parameters.values()) if found.pysig else []
    places = [*range(count), *([each.name for each in parameters].index(name) for name in keywords)]
    is_starred = any(each.kind is inspect.Parameter.VAR_POSITIONAL for each in parameters)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        context, builder = lower.context, lower.builder
        passed = [context.get_dummy_value()] * len(found.args)
        if is_starred:
            first = len(parameters) - 1
            passed = [*values[:first], context.make_tuple(builder, found.args[first], values[first:])]
        for place, value in zip(() if is_starred else places, values, strict=False):
            passed[place] = value
        return context.get_function(callee, found)(builder, passed)

    kinds = [*found.args[:-1], *found.args[-1]] if is_starred else [found.args[place] for place in places]
    return Call(result, kinds, emit, may_write(callee, kinds))


def may_write(function: object, kinds: Sequence[types.Type]) -> bool:
    """Whether one of Numba's functions could change an element of an array. It may run a generator, which may."""
    if any(isinstance(each, types.Generator) for each in _within(kinds)):
        return True
    key = getattr(function, "typing_key", function)
    key = key[-1] if isinstance(key, tuple) else key
    if key in STRUCTURAL or getattr(key, "__name__", str(key)).rpartition(".")[2] in _VIEWING:
        return False
    return any(isinstance(each, types.Array) and each.mutable for each in _within(kinds))


def _within(kinds: Iterable[types.Type]) -> Iterator[types.Type]:
    for kind in kinds:
        yield kind
        yield from _within(kind.types if isinstance(kind, types.BaseTuple) else getattr(kind, "source_types", ()))
        yield from _within(
            inner for name in ("type", "dtype", "source_type") if isinstance(inner := vars(kind).get(name), types.Type)
        )
