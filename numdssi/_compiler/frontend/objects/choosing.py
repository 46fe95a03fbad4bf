"""A value that is one of several objects or functions. What is done to it is compiled for each, behind a switch."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.imputils import lower_cast

from .. import llvm
from ..faults import fail
from ..kinds import Bound, Call, Known, Mistake, StructType, shown
from .kinds import ObjectType, OneOf

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer

_ON_ANY_OBJECT = (
    isinstance,
    len,
    bool,
    operator.not_,
    operator.getitem,
    operator.setitem,
    operator.is_,
    operator.is_not,
)


@dataclass(frozen=True)
class Method:
    """Of whichever object it is called on."""

    __name__: str

    def __call__(self) -> None:
        """Only compiled code calls it."""


def _is_reference(kind: types.Type) -> bool:
    return isinstance(kind, ObjectType) or (isinstance(kind, Bound) and isinstance(kind.this, ObjectType))


def members_of(kind: types.Type) -> tuple[types.Type, ...]:
    return kind.members if isinstance(kind, OneOf) else (kind,)


def either(first: types.Type, second: types.Type) -> OneOf | None:
    members = list(dict.fromkeys(each for kind in (first, second) for each in members_of(kind)))
    is_function = [
        isinstance(each, types.Function) or (isinstance(each, Known) and callable(each.value)) for each in members
    ]
    if len(members) > 1 and all(map(operator.or_, is_function, map(_is_reference, members))):
        return OneOf(members)
    return None


@lower_cast(ObjectType, OneOf)
@lower_cast(Bound, OneOf)
@lower_cast(Known, OneOf)
@lower_cast(types.Function, OneOf)
@lower_cast(OneOf, OneOf)
def _widen(context: BaseContext, builder: ir.IRBuilder, given: Any, wanted: OneOf, value: ir.Value) -> ir.Value:
    parts = [llvm.BYTE_POINTER(None), llvm.I64(0)]
    if isinstance(given, OneOf) or _is_reference(given):
        parts = [builder.extract_value(value, place) for place in (0, 1)]
    tag = llvm.I64(wanted.members.index(members_of(given)[0]))
    for old, member in enumerate(given.members if isinstance(given, OneOf) else ()):
        is_it = builder.icmp_signed("==", builder.extract_value(value, 2), llvm.I64(old))
        tag = builder.select(is_it, llvm.I64(wanted.members.index(member)), tag)
    return cgutils.make_anonymous_struct(builder, [*parts, tag])


def result_of(typer: Typer, calls: Sequence[Call], what: str) -> types.Type:
    kinds = [each.return_type for each in calls]
    result = typer.unify_types(*kinds)
    if result is None:
        listed = " and ".join(dict.fromkeys(map(shown, kinds)))
        raise Mistake(f"{what} is chosen at run time, and gives {listed}", "Make each give the same type.")
    return result


def switch(
    lower: Lower, key: ir.Value, cases: Sequence[tuple[int, Callable[[], ir.Value]]], result: types.Type, cause: str
) -> ir.Value:
    """Emit the case that `key` names. Any other key is a fault."""
    builder = lower.builder
    slot = cgutils.alloca_once(builder, lower.context.get_value_type(result))
    other, end = builder.append_basic_block(), builder.append_basic_block()
    jump = builder.switch(key, other)
    for number, emit in cases:
        jump.add_case(llvm.I64(number), block := builder.append_basic_block())
        builder.position_at_end(block)
        builder.store(emit(), slot)
        builder.branch(end)
    builder.position_at_end(other)
    fail(builder, cause) if cause else builder.unreachable()
    builder.position_at_end(end)
    return builder.load(slot)


def applied(lower: Lower, call: Call, kinds: Sequence[Any], values: Sequence[ir.Value], result: types.Type) -> ir.Value:
    value = lower.apply(call, kinds, values) or lower.context.get_dummy_value()
    return lower.context.cast(lower.builder, value, call.return_type, result)


def dispatch(typer: Typer, given: Sequence[types.Type], position: int, make: Callable[..., Call]) -> Call:
    """`make` takes the arguments, with each member in turn at `position`. It may leave a function out of its call."""
    choice = given[position]
    variants = [[*given[:position], member, *given[position + 1 :]] for member in choice.members]
    calls = [make(*each) for each in variants]
    result = result_of(typer, calls, str(choice))

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder, chosen = lower.builder, values[position]

        def case(call: Call, kinds: list[types.Type]) -> Callable[[], ir.Value]:
            def run() -> ir.Value:
                member, passed = kinds[position], list(values)
                passed[position] = lower.context.get_dummy_value()
                if _is_reference(member):
                    passed[position] = cgutils.make_anonymous_struct(builder, cgutils.unpack_tuple(builder, chosen, 2))
                plain = [each.this if isinstance(each, Bound) and each is member else each for each in kinds]
                skipped = len(kinds) - len(call.args)
                return applied(lower, call, plain[skipped:], passed[skipped:], result)

            return run

        cases = [(tag, case(*pair)) for tag, pair in enumerate(zip(calls, variants, strict=True))]
        return switch(lower, builder.extract_value(chosen, 2), cases, result, "")

    return Call(result, given, emit, any(each.writes for each in calls))


def _reading(typer: Typer, name: str) -> Callable[[types.Type], Call]:
    def read(member: types.Type) -> Call:
        if call := typer.attribute(member, name):
            return call
        raise Mistake(f"{shown(member)} has no attribute {name}", "Check the spelling.")

    return read


def attribute(typer: Typer, owner: OneOf, name: str) -> Call:
    read = _reading(typer, name)
    if all(isinstance(found := read(each).return_type, Bound) and found.this == each for each in owner.members):
        return Call(Bound(Method(name), owner), (owner,), lambda lower, values: values[0])
    return dispatch(typer, [owner], 0, read)


def call(typer: Typer, callee: OneOf, arguments: Sequence[types.Type], keywords: dict[str, types.Type]) -> Call:
    def make(member: types.Type, *_: types.Type) -> Call:
        if isinstance(member, types.Function):
            return typer.call(member.typing_key, arguments, keywords)
        return typer.call_value(member, arguments, keywords)

    return dispatch(typer, [callee, *arguments, *keywords.values()], 0, make)


def resolve(
    typer: Typer, function: Any, arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> Call | None:
    position = next((place for place, kind in enumerate(arguments) if isinstance(kind, OneOf)), None)
    if position is None:
        return None
    given = [*arguments, *keywords.values()]
    if isinstance(function, Method):
        method = _reading(typer, function.__name__)

        def make(this: StructType, *_: types.Type) -> Call:
            return typer.call(method(this).return_type.function, (this, *arguments[1:]), keywords)

        return dispatch(typer, given, 0, make)
    is_mine = position == 0 or function in (operator.is_, operator.is_not)
    if function in _ON_ANY_OBJECT and is_mine and not keywords:
        return dispatch(typer, given, position, lambda *kinds: typer.call(function, kinds))
    return None
