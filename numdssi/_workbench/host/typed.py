"""Values to and from text. Text is read by the native code that reads it in hosts, so the rules are the same."""

import functools
import re
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int64
from typing import Any

import numpy as np

from numdssi._model import notation
from numdssi._model.errors import Where
from numdssi._model.notation import READ, Notation, Word
from numdssi._model.spec import Port, PortKind

from . import engine

_TIME = Port(PortKind.CONTROL, Where("", 0), high=float("inf"), unit="s")


@functools.cache
def _read_value() -> Any:
    prototype = CFUNCTYPE(c_int64, c_char_p, POINTER(Notation), c_double, c_double, POINTER(c_double))
    return prototype(engine.native_functions("numdssi._formats.shared.values", "read_value")[0])


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace").replace(b"\0", b"?")


def _words(words: tuple[tuple[str, float], ...]) -> Any:
    return (Word * (len(words) + 1))(*(Word(_encoded(text), value) for text, value in words)) if words else None


@functools.lru_cache(maxsize=256)
def _notation_of(port: Port) -> Notation:
    return Notation(_words(notation.units_of(port)), _words(notation.names_of(port)), notation.choice_count(port))


def read(port: Port, text: str) -> tuple[int, float]:
    """One of `notation`'s outcomes, and the value if that is READ. The value may lie outside the port's range."""
    # Python knows more scripts than the native code: all their digits, spaces and letter cases.
    same = [choice for choice in port.choices if choice.casefold() == text.strip().casefold()]
    plain = same[0] if len(same) == 1 else re.sub(r"\d", lambda digit: str(int(digit[0])), text.strip())
    value = c_double()
    for each in (text, plain):
        if (status := _read_value()(_encoded(each), _notation_of(port), port.low, port.high, value)) == READ:
            break
    return status, value.value


def read_seconds(text: str) -> float | None:
    status, seconds = read(_TIME, text)
    return seconds if status == READ else None


def write(value: float) -> str:
    """Text that reads back as the same float32."""
    return f"{float(str(np.float32(value))):.9g}"
