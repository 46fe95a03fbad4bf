"""Checks on the arguments of declarations. Their errors point at the author's line."""

import numbers
from typing import Any

from numdssi._model.errors import BuildError, caller


def text(what: str, value: Any) -> str:
    if not isinstance(value, str):
        raise BuildError(f"{what} is {value!r}", caller(), "Give a string.")
    if any(character == "\0" or "\ud800" <= character <= "\udfff" for character in value):
        raise BuildError(f"{what} holds a character that hosts cannot carry: {value!r}", caller(), "Remove it.")
    return value


def whole(what: str, value: Any, low: int, high: int) -> int:
    is_whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or not low <= value <= high:
        raise BuildError(f"{what} is {value!r}", caller(), f"Give a whole number from {low} to {high}.")
    return int(value)
