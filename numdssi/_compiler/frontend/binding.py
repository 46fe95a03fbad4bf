"""Matching a call's arguments to a function's parameters."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import types

from numdssi._model.errors import is_ours

from .kinds import Bound, Call, Mistake, StructType

if TYPE_CHECKING:
    from .lowering import Lower
    from .typer import Typer


def bind(
    function: Callable[..., Any], arguments: Sequence[object], keywords: Mapping[str, object]
) -> inspect.BoundArguments:
    signature = inspect.signature(function, follow_wrapped=False)
    try:
        return signature.bind(*arguments, **keywords)
    except TypeError as error:
        plain = signature.replace(
            parameters=[each.replace(annotation=each.empty) for each in signature.parameters.values()],
            return_annotation=signature.empty,
        )
        name = (
            function.__name__.lstrip("_")
            if is_ours(getattr(getattr(function, "__code__", None), "co_filename", ""))
            else function.__name__
        )
        is_method = bool(arguments) and function.__qualname__.split(".")[-2:-1] not in ([], ["<locals>"])
        lacks_self = is_method and "self" not in signature.parameters and "cls" not in signature.parameters
        remedy = f"It is {name}{plain}." + " A method's first parameter is self." * lacks_self
        raise Mistake(f"wrong arguments for {name}: {error}", remedy) from None


def parameters(
    typer: Typer, function: Callable[..., Any], given: Sequence[types.Type], keywords: Sequence[str]
) -> list[Call]:
    """How each parameter gets its value from arguments of these types, of which the last are the keywords."""
    count = len(given) - len(keywords)
    bound = bind(function, range(count), {name: position for position, name in enumerate(keywords, count)})
    return [_parameter(typer, each, bound.arguments, given) for each in bound.signature.parameters.values()]


def _parameter(
    typer: Typer, parameter: inspect.Parameter, positions: dict[str, Any], given: Sequence[types.Type]
) -> Call:
    if parameter.kind is parameter.VAR_KEYWORD:
        raise Mistake("compiled functions cannot take **keywords", "Name each parameter.")
    if parameter.kind is parameter.VAR_POSITIONAL:
        picked = positions.get(parameter.name, ())
        kind = types.Tuple([given[i] for i in picked])
        return Call(
            kind, (), lambda lower, values: lower.context.make_tuple(lower.builder, kind, [values[i] for i in picked])
        )
    if parameter.name not in positions:
        return typer.constant(parameter.default)
    return argument(given, positions[parameter.name])


def rearranged(call: Call, parts: Sequence[Call], given: Sequence[types.Type]) -> Call:
    """`call`, with each of its arguments made by one of the parts from those that are given."""

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        return lower.apply(call, [part.return_type for part in parts], [part.emit(lower, values) for part in parts])

    return Call(call.return_type, given, emit, any(each.writes for each in (call, *parts)))


class Argument(Call):
    def __init__(self, kind: types.Type, position: int) -> None:
        super().__init__(kind, (), lambda lower, values: values[position])
        self.position = position


def argument(given: Sequence[types.Type], position: int) -> Call:
    return Argument(given[position], position)


def with_keywords(function: Any, names: str, arguments: tuple[Any, ...], *values: Any) -> Any:
    """Call a function. The values are those of the keywords that `names` lists."""


def resolve_with_keywords(
    typer: Typer, callee: types.Type, names: types.Type, arguments: types.Type, *values: types.Type
) -> Call:
    given = (callee, names, arguments, *values)
    call = typer.resolve_function_type(callee, list(arguments), zip(names.literal_value.split(), values, strict=True))
    if not isinstance(call, Call):
        raise Mistake("this function cannot take both * and keywords", "Write each argument out.")

    def item(place: int) -> Call:
        return Call(arguments[place], (), lambda lower, passed: lower.builder.extract_value(passed[2], place))

    this = [argument([getattr(callee, "this", callee)], 0)] if isinstance(callee, Bound | StructType) else []
    named = [argument(given, place) for place in range(3, len(given))]
    return rearranged(call, [*this, *map(item, range(len(arguments))), *named], given)
