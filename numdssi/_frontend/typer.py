"""Type inference for authors' code: our rules first, and Numba's for the rest."""

import functools
import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import errors, types
from numba.core.typing.context import BaseContext

from .._api.atomics import publish
from .._api.events import segments
from .._api.plain import init_hook
from .._api.state import struct_of
from . import attributes, constants, diagnosis, elementwise, indexing, noise, preparing, scalars, voices
from .kinds import Bound, Call, Known, Mistake, RowType, StructType, is_real, shown, strong, weak_float

_PRIMITIVES = {**noise.PRIMITIVES, **voices.PRIMITIVES, segments: lambda typer, *kinds: indexing.segments(*kinds)}
_PRIMITIVES[publish] = lambda typer, *kinds: indexing.publish(*kinds)
_PRIMITIVES[preparing.strengthen] = preparing.type_strengthen
_ARRAY_METHODS = {"sum": np.sum, "mean": np.mean, "max": np.max, "min": np.min, "fill": np.ndarray.fill}
_ARRAY_METHODS.update({"any": np.any, "all": np.all, "dot": np.dot, "clip": np.clip})
_UNCHECKED_ATTRIBUTES = ("ctypes", "flat")
_STRUCTURAL = (operator.getitem, "getiter", "iternext", "pair_first", "pair_second", enumerate, zip, len, iter, next)
_DUNDERS = {operator.getitem: "__getitem__", operator.setitem: "__setitem__", len: "__len__"}


def _reported(method: Callable[..., Any]) -> Callable[..., Any]:
    """Numba retries a step that fails as types become known, and keeps only the text of the last failure."""

    @functools.wraps(method)
    def wrapper(self: "Typer", *arguments: Any, **keywords: Any) -> Any:
        try:
            return method(self, *arguments, **keywords)
        except Mistake as mistake:
            raise self.session.mistakes.carrier(mistake) from None

    return wrapper


def _is_pool(kind: Any) -> bool:
    return isinstance(kind, StructType) and isinstance(attributes.type_of_field(kind, "_members"), RowType)


class Typer:
    """Stands in for Numba's typing context in authors' functions. Numba's own functions keep Numba's rules."""

    def __init__(self, numba_typing: Any, session: Any) -> None:
        self.numba, self.session = numba_typing, session

    def __getattr__(self, name: str) -> Any:
        return getattr(self.numba, name)

    unify_types = BaseContext.unify_types

    def unify_pairs(self, first: Any, second: Any) -> Any:
        if is_real(first) and is_real(second) and any(isinstance(kind, types.Float) for kind in (first, second)):
            return scalars.common(first, second)
        if {first, second} in ({weak_float, types.complex64}, {types.uint64, types.int64}):
            return types.complex64 if weak_float in (first, second) else types.uint64
        return BaseContext.unify_pairs(self, first, second)

    def resolve_value_type(self, value: Any) -> Any:
        return constants.type_of(self.numba, value)

    def resolve_value_type_prefer_literal(self, value: Any) -> Any:
        return (type(value) in (int, bool, str) and types.maybe_literal(value)) or self.resolve_value_type(value)

    def constant(self, value: Any, *ignored: Any) -> Call:
        try:
            kind = self.resolve_value_type_prefer_literal(value)
        except ValueError:
            raise diagnosis.unusable_value(f"this {type(value).__name__}") from None
        return Call(kind, ignored, lambda lower, values: constants.emit(lower, self.session.baked, kind, value))

    def attribute(self, owner: Any, name: str) -> Call | None:
        if isinstance(owner, StructType):
            return attributes.read(self, owner, name)
        if isinstance(owner, types.Module | Known):
            holder = owner.pymod if isinstance(owner, types.Module) else owner.value
            if noise.is_random(holder):
                raise noise.unsupported()
            if not hasattr(holder, name):
                raise Mistake(f"{getattr(holder, '__name__', owner)} has no attribute {name}", "Check the spelling.")
            is_hook = name == "__init__" and isinstance(holder, type)
            return self.constant(init_hook(holder) if is_hook else getattr(holder, name), owner)
        if isinstance(owner, types.Record) and owner.fields.get(name, (None,))[0] == types.int32:
            return Call(types.int64, (owner,), lambda lower, values: lower.read_record(owner, values[0], name))
        if isinstance(owner, types.Array) and name in _UNCHECKED_ATTRIBUTES:
            raise Mistake(f"an array's .{name} has no bounds checks", "Index the array itself.")
        if isinstance(owner, types.Array) and name in _ARRAY_METHODS:
            return Call(
                Bound(_ARRAY_METHODS[name], owner), (owner,), lambda lower, values: lower.share(owner, values[0])
            )
        return None

    @_reported
    def resolve_getattr(self, owner: Any, name: str) -> Any:
        call = self.attribute(owner, name)
        kind = call.return_type if call else self.numba.resolve_getattr(strong(owner), name)
        if kind is None:
            fields = getattr(owner, "fields", None)
            remedy = f"Its fields are: {', '.join(fields)}." if fields else "Check the spelling, and the value's type."
            raise Mistake(f"{shown(owner)} has no attribute {name} in compiled code", remedy)
        return kind

    @_reported
    def resolve_setattr(self, owner: Any, name: str, value: Any) -> Any:
        if isinstance(owner, StructType):
            return attributes.write(self, owner, name, value)
        if isinstance(owner, types.Record) and owner.fields.get(name) and owner.fields[name].type == types.int32:
            raise Mistake("events are read-only", "Copy the field to a variable.")
        raise Mistake(f"cannot assign to the attribute {name} of {shown(owner)}", "Only declared state can change.")

    def resolve_static_getitem(self, value: Any, index: Any) -> Any:
        is_ours = isinstance(value, StructType | RowType) or (
            isinstance(value, types.Array) and not isinstance(index, str)
        )
        return None if is_ours else self.numba.resolve_static_getitem(value, index)

    def resolve_static_setitem(self, target: Any, index: Any, value: Any) -> None:
        return None

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return self.resolve_function_type(self.numba.resolve_value_type(operator.setitem), (target, index, value), {})

    @_reported
    def resolve_function_type(self, callee: Any, arguments: Sequence[Any], keywords: Any) -> Any:
        keywords = dict(keywords)
        if isinstance(callee, StructType):
            return self._call_dunder("__call__", (callee, *arguments), keywords)
        if isinstance(callee, Bound):
            return self._call(callee.function, (callee.this, *arguments), keywords)
        if isinstance(callee, Known):
            return self._call(callee.value, arguments, keywords)
        function = callee.typing_key if isinstance(callee, types.Function) else callee
        return self._our_rule(function, arguments, keywords) or self._numba_rule(callee, function, arguments, keywords)

    def _call(self, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
        if noise.is_random(function):
            function = noise.replacement(function, arguments, keywords)
        if call := self._our_rule(function, arguments, keywords):
            return call
        if function in _ARRAY_METHODS.values():
            return self._as_call(function, arguments, keywords)
        if isinstance(function, type) and struct_of(function):
            remedy = f"Declare it in the class, as in `name: {function.__name__}`, and set its fields."
            raise Mistake(f"compiled code cannot create a {function.__name__}", remedy)
        if inspect.ismethod(function) and isinstance(function.__self__, type):
            call = self.call_function(function.__func__, (Known(function.__self__), *arguments), keywords)
            return Call(
                call.return_type,
                call.args[1:],
                lambda lower, values: call.emit(lower, [lower.context.get_dummy_value(), *values]),
            )
        if not inspect.isfunction(function) or constants.is_foreign(function):
            raise diagnosis.uncompilable(function)
        return self.call_function(function, arguments, keywords)

    def call_function(self, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Call:
        """A call of a Python function, which is compiled for these types."""
        return self.session.call(self, function, arguments, keywords)

    def _our_rule(self, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Call | None:
        if function in _PRIMITIVES:
            diagnosis.bind(function, arguments, keywords)
            return _PRIMITIVES[function](self, *arguments, *keywords.values())
        if function is np.lib.stride_tricks.as_strided or getattr(function, "__name__", "") in ("carray", "farray"):
            raise Mistake(f"{function.__name__} has no bounds checks", "Use slices or reshape.")
        if not keywords and (call := scalars.resolve(function, arguments) or self._container_rule(function, arguments)):
            return call
        return elementwise.resolve(self, function, arguments, keywords)

    def _container_rule(self, function: Any, arguments: Sequence[Any]) -> Call | None:
        first = arguments[0] if arguments else None
        if isinstance(first, types.Array) and function is operator.getitem:
            return indexing.get_element(*arguments)
        if isinstance(first, types.Array) and function is operator.setitem:
            indexing.require_writable(first)
            return indexing.set_element(*arguments) or elementwise.assignment(self, *arguments)
        if isinstance(first, RowType) and function is operator.getitem:
            return indexing.get_member(*arguments)
        if isinstance(first, RowType) and function is len:
            return self.constant(first.count, first)
        if function in _STRUCTURAL and any(map(_is_pool, arguments)):
            return self._through_pools(function, arguments)
        if isinstance(first, StructType) and function in _DUNDERS:
            return self._call_dunder(_DUNDERS[function], arguments, {})
        return None

    def _call_dunder(self, name: str, arguments: Sequence[Any], keywords: dict[str, Any]) -> Call:
        method = getattr(arguments[0].struct.cls, name, None)
        if not inspect.isfunction(method):
            raise Mistake(f"{arguments[0]} has no method {name}", "Use one of its fields or methods.")
        return self.call_function(method, arguments, keywords)

    def _through_pools(self, function: Any, arguments: Sequence[Any]) -> Call:
        """`Voices` indexes and iterates as the bank inside it."""
        rows = [attributes.read(self, kind, "_members") if _is_pool(kind) else None for kind in arguments]
        kinds = [row.return_type if row else kind for row, kind in zip(rows, arguments, strict=True)]
        call = self._container_rule(function, kinds) or self._as_call(function, kinds, {})

        def emit(lower: Any, values: Sequence[Any]) -> Any:
            inner = [row.emit(lower, [value]) if row else value for row, value in zip(rows, values, strict=True)]
            return lower.apply(call, kinds, inner)

        return Call(call.return_type, arguments, emit)

    def _numba_rule(self, callee: Any, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
        is_structural = function in _STRUCTURAL
        kinds = [*arguments, *keywords.values()]
        is_numbers = all(isinstance(kind, types.Number | types.Boolean) for kind in kinds)
        is_single = is_numbers and not {types.float64, types.complex128} & set(kinds)
        is_single = is_single and bool({types.float32, types.complex64} & set(kinds))
        real = types.float32 if is_single else types.float64
        if is_single:
            arguments = [
                real if isinstance(kind, types.Integer) and function is not round else kind for kind in arguments
            ]
        if not is_structural:
            arguments, keywords = (
                [strong(kind, real) for kind in arguments],
                {k: strong(v) for k, v in keywords.items()},
            )
        try:
            signature = self.numba.resolve_function_type(callee, tuple(arguments), keywords)
        except errors.ForceLiteralArg:
            raise
        except (errors.NumbaError, ImportError) as error:
            raise diagnosis.no_such_call(function, kinds, error) from None
        if signature is None:
            raise diagnosis.no_such_call(function, kinds, None)
        stays_weak = is_numbers and types.float64 not in kinds and not isinstance(callee, types.NumberClass)
        if stays_weak and signature.return_type is types.float64 and not keywords:
            return Call(weak_float, signature.args, _emit_numba(callee, signature))
        return signature

    def call_numba(self, function: Any, arguments: Sequence[Any], keywords: dict[str, Any] | None = None) -> Any:
        callee = function if isinstance(function, str) else self.numba.resolve_value_type(function)
        return self._numba_rule(callee, function, arguments, keywords or {})

    def _as_call(self, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Call:
        """Numba's implementation of a function, in the form that our own have. Keywords must be in order."""
        if function is np.ndarray.fill:
            raise diagnosis.no_such_call(function, arguments, None)
        signature = self.call_numba(function, (*arguments, *keywords.values()))
        if isinstance(signature, Call):
            return signature
        callee = function if isinstance(function, str) else self.numba.resolve_value_type(function)
        return Call(
            signature.return_type, signature.args[: len(arguments) + len(keywords)], _emit_numba(callee, signature)
        )

    def call_on_numbers(self, function: Any, arguments: Sequence[Any]) -> Call:
        if function is operator.invert and arguments[0] == types.boolean:
            function = operator.not_
        return scalars.resolve(function, arguments) or self._as_call(function, arguments, {})


def _emit_numba(callee: Any, signature: Any) -> Any:
    def emit(lower: Any, values: Sequence[Any]) -> Any:
        omitted = [lower.context.get_dummy_value()] * (len(signature.args) - len(values))
        return lower.context.get_function(callee, signature)(lower.builder, [*values, *omitted])

    return emit
