"""Controls, their values and programs, as people name them."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from numdssi._model import notation
from numdssi._model.errors import Error
from numdssi._model.spec import Port, PortKind

from . import typed

STEPPED = (PortKind.INTEGER, PortKind.CHOICE, PortKind.TOGGLE)
_LARGEST_FLOAT = float(np.finfo(np.float32).max)
_MOST_LISTED = 24


class ProgramName(NamedTuple):
    bank: int
    program: int
    name: str


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.casefold())


def suggestion(given: str, names: Iterable[str], what: str) -> str:
    """The nearest name if one is near, else all of them."""
    by_folded = {_folded(name): name for name in names}
    nearest = difflib.get_close_matches(_folded(given), by_folded, n=1)
    nearest = nearest or [name for name in by_folded if _folded(given) and _folded(given) in name][:1]
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    listed = list(by_folded.values())
    more = ", and more that `numdssi info` lists" * (len(listed) > _MOST_LISTED)
    return f"The {what} are: {', '.join(listed[:_MOST_LISTED])}{more}." if listed else f"It has no {what}."


def find_port(ports: Sequence[Port], name: str | int, what: str = "control") -> Port:
    """One of `ports` by its attribute or its name, in any letter case, or by its number."""
    text = str(name)
    tests = (
        lambda port: text == port.attribute,
        lambda port: text == port.name,
        lambda port: _folded(text) in (_folded(port.attribute), _folded(port.name)),
        lambda port: _folded(text) == _folded(re.sub(r"[(\[].*", "", port.name)),
        lambda port: text == str(port.index),
    )
    for test in tests:
        found = [port for port in ports if test(port)]
        if len(found) > 1:
            raise Error(
                f"several {what}s are called {text!r}", remedy=f"Use {' or '.join(p.attribute for p in found)}."
            )
        if found:
            return found[0]
    raise Error(f"the plugin has no {what} {text!r}", remedy=suggestion(text, (p.attribute for p in ports), f"{what}s"))


def describe_range(port: Port) -> str:
    if port.choices:
        return ", ".join(port.choices)
    if port.kind is PortKind.TOGGLE:
        return "off, on"
    if math.isinf(port.low) or math.isinf(port.high):
        ends = (("from", port.low), ("up to", port.high))
        bounds = [f"{word} {typed.write(bound)}" for word, bound in ends if math.isfinite(bound)]
        return " ".join(bounds) or "any"
    return f"{typed.write(port.low)} to {typed.write(port.high)}"


def to_number(port: Port, value: Any) -> float:
    """What a host writes to a port for a number, a bool, or text as a person types it."""
    number: Any = _from_text(port, value) if isinstance(value, str) else value
    is_number = isinstance(number, numbers.Real | np.bool_) and abs(float(number)) <= _LARGEST_FLOAT
    if not is_number or not within(port, float(number)) or (port.kind in STEPPED and not float(number).is_integer()):
        if port.choices or port.kind is PortKind.TOGGLE:
            remedy = f"Use one of: {describe_range(port)}."
        else:
            remedy = (
                f"Give a {'whole ' * (port.kind in STEPPED)}number: {describe_range(port)} {port.unit}".rstrip() + "."
            )
        raise Error(f"{port.attribute} cannot be {value!r}", remedy=remedy)
    return float(number)


def within(port: Port, values: Any) -> Any:
    slack = 1e-6 * np.abs(values)  # bounds are float32, and some are products
    return (values + slack >= port.low) & (values - slack <= port.high)


def _from_text(port: Port, text: str) -> float | None:
    status, value = typed.read(port, text)
    refusal, unit = f"{port.attribute} cannot be {text!r}", notation.unit_of(port)
    if status == notation.AMBIGUOUS_MARK:
        remedy = "Write thousands with no mark, as in 1500, and a fraction with a point, as in 1.5."
        raise Error(f"{refusal}, which is a thousand times more in some countries than in others", remedy=remedy)
    if status == notation.AMBIGUOUS_WORD:
        remedy = f"Use one of: {describe_range(port)}." if port.choices else "Mind the case: m is milli, and M mega."
        raise Error(f"{refusal}, which can be read in more than one way", remedy=remedy)
    if status == notation.WRONG_UNIT:
        cause = f"{refusal}: it is in {unit}" if unit else f"{refusal}: it has no unit"
        raise Error(cause, remedy=f"Give a number: {describe_range(port)} {unit}".rstrip() + ".")
    if status != notation.READ and port.choices:
        raise Error(f"{port.attribute} has no choice {text!r}", remedy=suggestion(text, port.choices, "choices"))
    return value if status == notation.READ else None


def from_number(port: Port, value: float) -> float | int | bool:
    """A port's value with the type that the plugin's code sees."""
    if port.kind is PortKind.TOGGLE:
        return bool(value > 0)
    return round(value) if port.kind in STEPPED and math.isfinite(value) else float(value)


def along(port: Port, shares: np.ndarray) -> np.ndarray:
    """The values at these shares of a control's travel, from 0 to 1. An open end is put 127 from the other."""
    low = port.low if math.isfinite(port.low) else min(0.0, port.high - 127)
    high = port.high if math.isfinite(port.high) else low + 127
    values = low * (high / low) ** shares if port.log and low > 0 else low + shares * (high - low)
    return np.clip(np.floor(values + 0.5) if port.kind in STEPPED else values, low, high).astype(np.float32)


def find_program(programs: Sequence[ProgramName], wanted: Any) -> ProgramName:
    """A program by its name, `(bank, program)`, "bank:program", or its number in the first bank that has it."""
    text = f"{wanted[0]}:{wanted[1]}" if isinstance(wanted, tuple | list) and len(wanted) > 1 else str(wanted).strip()
    tests = (
        lambda each: isinstance(wanted, str) and text == each.name.strip(),
        lambda each: text in (f"{each.bank}:{each.program}", str(each.program)),
        lambda each: _folded(text) == _folded(each.name),
    )
    for test in tests:
        for each in filter(test, programs):
            return each
    remedy = suggestion(text, (each.name.strip() for each in programs), "programs")
    raise Error(f"the plugin has no program {text!r}", remedy=remedy)


def describe_value(port: Port, value: float) -> str:
    names = port.choices or ("off", "on") * (port.kind is PortKind.TOGGLE)
    return names[int(value)] if value in range(len(names)) else typed.write(value)
