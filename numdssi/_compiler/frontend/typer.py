"""Type inference for authors' code: our rules first, and Numba's for the rest."""

from __future__ import annotations

import enum
import functools
import inspect
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import types, typing
from numba.core.typing.templates import Signature

from numdssi._api.atomics import publish
from numdssi._api.events import segments
from numdssi._api.plain import init_hook
from numdssi._api.pools import Pool
from numdssi._model import readings

from . import (
    attributes,
    banks,
    binding,
    constants,
    containers,
    diagnosis,
    elementwise,
    fallback,
    functions,  # noqa: F401 (it adds to the rules of scalars)
    indexing,
    lasting,
    library,
    noise,
    outlining,
    preparing,
    refusals,
    scalars,
    series,
    voices,
)
from .fusion import chains
from .kinds import Bound, Call, Known, Mistake, StructType, is_real, nothing, shown, strong, weak_float
from .lasting.kinds import CollectionType
from .objects import choosing, installing
from .objects import rules as objects
from .objects.kinds import OneOf
from .variables import dtypes, mixing, totals

if TYPE_CHECKING:
    from .lowering import Lower
    from .session import Session

_PRIMITIVES: dict[object, Callable[..., Call]] = {
    **noise.PRIMITIVES,
    **lasting.PRIMITIVES,
    **voices.PRIMITIVES,
    **preparing.PRIMITIVES,
    binding.with_keywords: binding.resolve_with_keywords,
    chains.store_in_each: chains.resolve,
    installing.install: installing.resolve,
    segments: lambda typer, *kinds: indexing.segments(*kinds),
    publish: lambda typer, *kinds: indexing.publish(*kinds),
}
_ARRAY_METHODS = {name: getattr(np, name) for name in ("sum", "mean", "max", "min", "any", "all", "dot", "clip")}
_ARRAY_METHODS.update({name: getattr(np, name) for name in ("var", "std", "prod", "argmax", "argmin", "take", "copy")})
_ARRAY_METHODS.update({"fill": np.ndarray.fill, "astype": np.ndarray.astype})
_DUNDERS = {operator.getitem: "__getitem__", operator.setitem: "__setitem__", len: "__len__", "getiter": "__iter__"}
_TAKING_NONE = (operator.is_, operator.is_not, operator.eq, operator.ne, operator.not_, bool, isinstance)


def _reported(method: Callable[..., Any]) -> Callable[..., Any]:
    """Numba retries a step that fails as types become known, and keeps only the text of the last failure."""

    @functools.wraps(method)
    def wrapper(self: Typer, *arguments: Any, **keywords: Any) -> Any:
        try:
            return method(self, *arguments, **keywords)
        except Mistake as mistake:
            raise self.session.mistakes.carrier(mistake) from None

    return wrapper


def _is_pool(kind: types.Type) -> bool:
    return isinstance(kind, StructType) and issubclass(kind.struct.cls, Pool)


def _present(kind: types.Type) -> types.Type:
    """Casting to this type is a fault if the value is None, or is not yet an array."""
    if isinstance(kind, totals.NumberOrArray):
        return kind.array
    return kind.type if isinstance(kind, types.Optional) else kind


class Typer:
    """Stands in for Numba's typing context in authors' functions. Numba's own functions keep Numba's rules."""

    def __init__(self, numba_typing: typing.Context, session: Session) -> None:
        self.numba, self.session = numba_typing, session

    def __getattr__(self, name: str) -> Any:
        return getattr(self.numba, name)

    # What Numba asks.

    unify_types = typing.BaseContext.unify_types

    def unify_pairs(self, first: types.Type, second: types.Type) -> types.Type | None:
        if nothing in (first, second):
            return second if first is nothing else first
        if is_real(first) and is_real(second) and any(isinstance(kind, types.Float) for kind in (first, second)):
            return scalars.common(first, second)
        if {first, second} in ({weak_float, types.complex64}, {types.uint64, types.int64}):
            return types.complex64 if weak_float in (first, second) else types.uint64
        kind = objects.unify(first, second) or dtypes.unified(first, second) or totals.unified(self, first, second)
        kind = kind or typing.BaseContext.unify_pairs(self, first, second)
        if kind is None:
            self.session.mistakes.clash = first, second
        return kind

    def resolve_value_type(self, value: object) -> types.Type:
        return constants.type_of(self.numba, value)

    def resolve_value_type_prefer_literal(self, value: object) -> types.Type:
        return constants.literal_or_type(self.numba, value)

    @_reported
    def resolve_getattr(self, owner: types.Type, name: str) -> types.Type:
        if call := self.attribute(owner, name):
            return call.return_type
        is_unknown_field = isinstance(owner, types.Record) and name not in owner.fields
        kind = None if is_unknown_field else self.numba.resolve_getattr(strong(owner), name)
        if kind is None:
            raise diagnosis.no_attribute(owner, name)
        return kind

    @_reported
    def resolve_setattr(self, owner: types.Type, name: str, value: types.Type) -> Call:
        if call := objects.assignment(self, _present(owner), name, value):
            return call
        if isinstance(_present(owner), StructType):
            return attributes.write(self, _present(owner), name, _present(value))
        raise refusals.assignment_to(owner, name)

    @_reported
    def resolve_static_getitem(self, value: types.Type, index: object) -> Signature | None:
        if isinstance(value, types.BaseTuple) and type(index) is int:
            return containers.item(value, types.literal(index))
        is_numbas = isinstance(value, types.BaseTuple if isinstance(index, slice) else types.Array) and isinstance(
            index, slice | str
        )
        return self.numba.resolve_static_getitem(value, index) if is_numbas else None

    def resolve_static_setitem(self, target: types.Type, index: object, value: types.Type) -> None:
        return None

    def resolve_setitem(self, target: types.Type, index: types.Type, value: types.Type) -> Signature:
        return self.resolve_function_type(self.numba.resolve_value_type(operator.setitem), (target, index, value), {})

    @_reported
    def resolve_function_type(
        self,
        callee: types.Type,
        arguments: Sequence[types.Type],
        keywords: Iterable[tuple[str, types.Type]] | dict[str, types.Type],
    ) -> Signature:
        return self.call_value(callee, arguments, dict(keywords))

    def call_value(self, callee: types.Type, arguments: Sequence[types.Type], keywords: dict[str, types.Type]) -> Any:
        """A call of what a variable holds."""
        if isinstance(callee, OneOf):
            return choosing.call(self, callee, arguments, keywords)
        if isinstance(callee, StructType):
            return self._call_dunder("__call__", (callee, *arguments), keywords)
        if isinstance(callee, Bound):
            return self.call(callee.function, (callee.this, *arguments), keywords)
        if isinstance(callee, Known):
            return self.call(callee.value, arguments, keywords)
        if isinstance(callee, types.Dispatcher):  # a lambda
            return self.call(callee.dispatcher, arguments, keywords)
        if isinstance(callee, types.NamedTupleClass):
            return containers.named_tuple(self, callee.instance_class, arguments, keywords)
        function = callee.typing_key if isinstance(callee, types.Function) else callee
        if call := totals.resolve(self, function, arguments, keywords):
            return call
        if function not in _TAKING_NONE:
            arguments = [_present(kind) for kind in arguments]
        call = self._our_rule(function, arguments, keywords)
        return call or fallback.signature(self.numba, callee, function, arguments, keywords)

    # What our rules ask.

    def constant(self, value: object, *ignored: types.Type) -> Call:
        try:
            kind = self.resolve_value_type_prefer_literal(value)
        except ValueError:
            raise diagnosis.unusable_value(f"this {type(value).__name__}") from None
        return Call(kind, ignored, lambda lower, values: constants.emit(lower, self.session.baked, kind, value))

    def attribute(self, owner: types.Type, name: str) -> Call | None:
        owner = _present(owner)
        if call := objects.attribute(self, owner, name):
            return call
        if isinstance(owner, StructType):
            return attributes.read(self, owner, name)
        if isinstance(owner, types.Module | Known):
            return self._attribute_of_constant(owner, name)
        if isinstance(owner, types.Record) and owner.fields.get(name, (None,))[0] == types.int32:
            return Call(types.int64, (owner,), lambda lower, values: lower.read_record(owner, values[0], name))
        if isinstance(owner, types.IntegerLiteral) and name == "value":  # a member of an IntEnum
            return self.constant(owner.literal_value, owner)
        if isinstance(owner, types.Integer) and name == "bit_length":
            return Call(Bound(library.bit_length, types.int64), (types.int64,), lambda lower, values: values[0])
        if isinstance(owner, CollectionType):
            return lasting.attribute(self, owner, name)
        if call := library.attribute(self, owner, name):
            return call
        refusals.check_attribute(owner, name)
        if isinstance(owner, types.Array) and name in _ARRAY_METHODS:
            kind = Bound(_ARRAY_METHODS[name], owner)
            return Call(kind, (owner,), lambda lower, values: lower.share(owner, values[0]))
        return None

    def attribute_of(self, owner: StructType, name: str) -> Call:
        return objects.attribute(self, owner, name) or attributes.read(self, owner, name)

    def _attribute_of_constant(self, owner: types.Type, name: str) -> Call:
        holder = owner.pymod if isinstance(owner, types.Module) else owner.value
        if noise.is_random(holder):
            raise noise.unsupported()
        if name == "__init__" and isinstance(holder, type):
            return self.constant(init_hook(holder), owner)
        try:
            value = readings.attribute(holder, name)
        except AttributeError:
            remedy = diagnosis.suggestion(name, dir(holder)) or "Check the spelling."
            raise Mistake(f"{getattr(holder, '__name__', owner)} has no attribute {name}", remedy) from None
        return self.constant(value, owner)

    def call(
        self, function: Any, arguments: Sequence[types.Type], keywords: dict[str, types.Type] | None = None
    ) -> Call:
        """A call of any Python object, or of one of Numba's operations by its name."""
        keywords = keywords or {}
        if not constants.is_hashable(function) or not (callable(function) or isinstance(function, str)):
            raise diagnosis.uncompilable(function)
        if call := self._our_rule(function, arguments, keywords) or self._call_wrapped(function, arguments, keywords):
            return call
        if noise.is_random(function):
            return self.call(noise.replacement(function, arguments, keywords), arguments, keywords)
        if isinstance(function, str) or not isinstance(self.resolve_value_type(function), Known):
            return self.numba_call(function, arguments, keywords)
        if isinstance(function, type) and not constants.is_foreign(function):
            raise refusals.creation_of(function)
        if function in (np.ndarray.fill, np.ndarray.astype):
            raise diagnosis.no_such_call(function, arguments[1:], keywords)
        if not inspect.isfunction(function) or constants.is_foreign(function):
            raise diagnosis.uncompilable(function)
        return self.call_function(function, arguments, keywords)

    def call_function(
        self, function: Callable[..., Any], arguments: Sequence[types.Type], keywords: dict[str, types.Type]
    ) -> Call:
        """A call of a Python function, which is compiled for these types."""
        if hasattr(function, "built_in") and function.__module__.startswith("numdssi."):
            return outlining.built_in(function.built_in, arguments)
        call = self.session.call(self, function, arguments, keywords)
        return outlining.out_of_line(function, call) if hasattr(function, "wants_vectors") else call

    def numba_call(
        self, function: object, arguments: Sequence[types.Type], keywords: dict[str, types.Type] | None = None
    ) -> Call:
        return fallback.call(self.numba, function, arguments, keywords or {})

    def _call_wrapped(
        self, function: Any, arguments: Sequence[types.Type], keywords: dict[str, types.Type]
    ) -> Call | None:
        """A call of something that stands for a Python function."""
        given = [*arguments, *keywords.values()]
        if isinstance(function, type) and issubclass(function, enum.IntEnum | enum.IntFlag):
            return self.call(int, arguments, keywords)
        if inspect.ismethod(function) and not noise.is_random(function):
            function = functools.partial(function.__func__, function.__self__)
        if isinstance(function, functools.partial):
            passed = [binding.argument(given, position) for position in range(len(given))]
            parts = [*map(self.constant, function.args), *passed[: len(arguments)]]
            named = {name: self.constant(value) for name, value in function.keywords.items()}
            named.update(zip(keywords, passed[len(arguments) :], strict=True))
            kinds = {name: part.return_type for name, part in named.items()}
            call = self.call(function.func, [part.return_type for part in parts], kinds)
            return binding.rearranged(call, [*parts, *named.values()], given)
        if hasattr(function, "cache_info"):
            return self.call(function.__wrapped__, arguments, keywords)
        inner = function.py_func if constants.is_jitted(function) else constants.vectorised_function(function)
        if inner is None:
            return None
        if not constants.is_jitted(function) and any(isinstance(kind, types.Array) for kind in given):
            if formula := elementwise.each(self, function, given, inner.__code__.co_argcount, bool(keywords)):
                return formula
            raise diagnosis.no_such_call(inner, arguments, keywords)
        declared = constants.declared_signatures(function)
        if not declared or keywords:
            return self.call_function(inner, arguments, keywords)
        return self._call_declared(inner, declared, arguments)

    def _call_declared(
        self, function: Callable[..., Any], signatures: Sequence[Signature], arguments: Sequence[types.Type]
    ) -> Call:
        """Numbers are converted as an author's signature says. Arrays are taken as they are."""
        fitting = [each for each in signatures if len(each.args) == len(arguments)] or signatures
        strong_kinds = tuple(strong(types.unliteral(kind)) for kind in arguments)
        chosen = self.numba.resolve_overload(function, fitting, strong_kinds, {}) or fitting[0]
        wanted = dict(enumerate(chosen.args))
        kinds = [wanted[i] if is_real(kind) and is_real(wanted.get(i)) else kind for i, kind in enumerate(arguments)]
        call = self.call_function(function, kinds, {})
        result = chosen.return_type if is_real(chosen.return_type) and is_real(call.return_type) else call.return_type

        def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
            return lower.context.cast(lower.builder, call.emit(lower, values), call.return_type, result)

        return Call(result, call.args, emit, call.writes)

    def _our_rule(
        self, function: Callable[..., Any], arguments: Sequence[types.Type], keywords: dict[str, types.Type]
    ) -> Call | None:
        given = [*arguments, *keywords.values()]
        if function in _PRIMITIVES:
            if not keywords:
                binding.bind(function, arguments, {})
                return _PRIMITIVES[function](self, *arguments)
            parts = binding.parameters(self, function, given, list(keywords))
            return binding.rearranged(_PRIMITIVES[function](self, *(part.return_type for part in parts)), parts, given)
        if call := objects.resolve(self, function, arguments, keywords):
            return call
        if not keywords and (call := scalars.resolve(function, arguments)):
            return call
        for rules in (totals, lasting, mixing):
            if call := rules.resolve(self, function, arguments, keywords):
                return call
        refusals.check_call(function, arguments, keywords)
        if function is np.clip and (call := elementwise.clip(self, arguments, keywords)):
            return call
        if not keywords and (call := self._object_rule(function, arguments) or banks.resolve(function, arguments)):
            return call
        for rules in (containers, elementwise, series):
            if call := rules.resolve(self, function, arguments, keywords):
                return call
        return library.resolve(self, function, arguments, keywords)

    def _object_rule(self, function: Callable[..., Any], arguments: Sequence[types.Type]) -> Call | None:
        first = arguments[0] if arguments else None
        if isinstance(first, types.Array) and function is operator.getitem:
            return indexing.get_element(*arguments)
        if isinstance(first, types.Array) and function is operator.setitem:
            indexing.require_writable(first)
            return indexing.set_element(*arguments) or elementwise.assignment(self, *arguments)
        if isinstance(first, types.Record) and function is operator.getitem:
            return self._field_by_name(*arguments)
        if (function in fallback.STRUCTURAL or function is reversed) and any(map(_is_pool, arguments)):
            return self._through_pools(function, arguments)
        if isinstance(first, StructType) and function in _DUNDERS:
            return self._call_dunder(_DUNDERS[function], arguments, {})
        if isinstance(first, StructType) and function in (getattr, hasattr, setattr):
            raise Mistake(
                f"compiled code cannot use {function.__name__}", "Write the attribute's name, as in self.name."
            )
        if isinstance(first, StructType) and function is type:
            return self.constant(first.struct.cls, first)
        if isinstance(first, StructType) and function in (bool, operator.not_):
            name = next((each for each in ("__bool__", "__len__") if hasattr(first.struct.cls, each)), None)
            truth = self._call_dunder(name, arguments, {}) if name else self.constant(True, first)
            return binding.rearranged(self.call(function, (truth.return_type,)), [truth], truth.args)
        return None

    def _field_by_name(self, record: types.Type, key: types.Type) -> Call:
        name = getattr(key, "literal_value", shown(key))
        if name not in record.fields:
            raise diagnosis.no_attribute(record, name)
        field = self.attribute(record, name) or indexing.get_field(record, name)
        return binding.rearranged(field, [binding.argument((record, key), 0)], (record, key))

    def _call_dunder(self, name: str, arguments: Sequence[types.Type], keywords: dict[str, types.Type]) -> Call:
        method = inspect.getattr_static(arguments[0].struct.cls, name, None)
        if not inspect.isfunction(method):
            raise Mistake(f"{arguments[0]} has no method {name}", "Use one of its fields or methods.")
        return self.call_function(method, arguments, keywords)

    def _through_pools(self, function: Callable[..., Any], arguments: Sequence[types.Type]) -> Call:
        """`Voices` indexes and iterates as the bank inside it."""
        parts = [binding.argument(arguments, position) for position in range(len(arguments))]
        for position, kind in enumerate(arguments):
            if _is_pool(kind):
                parts[position] = binding.rearranged(self.attribute_of(kind, "_members"), [parts[position]], ())
        return binding.rearranged(self.call(function, [part.return_type for part in parts]), parts, arguments)
