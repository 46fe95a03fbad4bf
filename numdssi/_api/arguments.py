"""Which of a constructor's parameters gets the sample rate."""

import dis
import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

_RATE_NAME = re.compile(r"_*(s_?r|f_?s|s_?rate|(sampl(e|ing)|samp|frame)_?(rate|freq(uency)?))(_?hz)?", re.I)
_LOWEST_RATE = 4000  # a smaller `rate` is that of an oscillator

Hook = Callable[..., None]


def parameters_of(hook: Hook | None) -> list[inspect.Parameter]:
    return list(inspect.signature(hook).parameters.values())[1:] if hook else []


def is_rate(name: str, value: object) -> bool:
    is_large = isinstance(value, int | float) and value >= _LOWEST_RATE
    return bool(_RATE_NAME.fullmatch(name)) or ("rate" in name.lower() and is_large)


def _rate_parameter(hook: Hook, given: Mapping[str, Any]) -> inspect.Parameter | None:
    """It is known by its name, or else as the only one that has no other value."""
    left = [each for each in parameters_of(hook) if each.name not in given and each.kind is not each.VAR_KEYWORD]
    for each in left:
        if is_rate(each.name, each.default) or (each.name == "rate" and each.default is each.empty):
            return each
    return next((each for each in left if each.default is each.empty and not given), None)


def arguments_for(hook: Hook, given: Mapping[str, Any], rate: Any) -> tuple[list[Any], dict[str, Any]]:
    """The positional arguments of an `__init__`, after `self`, and its keywords."""
    bound = inspect.Signature(parameters_of(hook)).bind_partial()
    bound.arguments.update(given)
    if parameter := _rate_parameter(hook, given):
        bound.arguments[parameter.name] = (rate,) if parameter.kind is parameter.VAR_POSITIONAL else rate
    return list(bound.args), bound.kwargs


def reads_rate(hook: Hook, given: Mapping[str, Any]) -> bool:
    parameter = _rate_parameter(hook, given)
    if parameter is None or hasattr(hook, "__wrapped__"):
        return parameter is not None
    used = [each.argval for each in dis.Bytecode(hook) if "FAST" in each.opname]
    names = {name for each in used for name in (each if isinstance(each, tuple) else [each])}
    return not {parameter.name, "locals"}.isdisjoint({*names, *hook.__code__.co_cellvars, *hook.__code__.co_names})
