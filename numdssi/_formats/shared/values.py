"""A control's value as a person types it. Hosts' text fields, `--set`, `play` and the panel all read with this."""

import functools
from typing import Any

from numdssi._model import notation
from numdssi._model.notation import AMBIGUOUS_MARK, AMBIGUOUS_WORD, NOT_A_VALUE, READ, WRONG_UNIT, Notation, Word
from numdssi._model.spec import Port
from numdssi._runtime.native import Ptr, Text, address, constant, libc, native, stack, table, u16

from . import numerals
from .numerals import MINUS, SPACE, Numeral, is_digit, peek, read_number, skip_spaces, take
from .records import Control, share_of, value_at

# How much two texts may differ and still match. Spaces never count.
_SAME_CASE, _ANY_CASE, _ANY_JOINING = range(3)
_CASED = 0x530  # Latin, Greek and Cyrillic
_LOWER_CASE = table(u16, [ord(chr(code).lower()[0]) for code in range(_CASED)])
_RESOLUTION = 1e-6


def notation_of(port: Port) -> Notation:
    names, units = notation.names_of(port), notation.units_of(port)
    count = notation.choice_count(port)
    return constant(Notation, units=_words(units), names=_words(names) if names else None, choice_count=count)


@functools.lru_cache(maxsize=256)  # so that the controls of one unit share a table
def _words(words: tuple[tuple[str, float], ...]) -> Any:
    return table(Word, [*({"text": text, "value": value} for text, value in words), {}])


PLAIN = constant(Notation, units=_words((("", 1.0),)))
"""For a number with no unit."""


@native(inline=False)
def _next_letter(cursor: Ptr[Text], leniency: int) -> int:
    while True:
        code = take(cursor)
        if code != SPACE and not (leniency == _ANY_JOINING and code in (MINUS, ord("_"))):
            return _LOWER_CASE[code] if leniency and code < _CASED else code


@native(inline=False)
def _is_negative(text: Text) -> bool:
    """Whether a hyphen in it is a sign, as in "Shift -12", and not a joint, as in "TB-303"."""
    before, code = SPACE, take(address(text))
    while code and not (before == SPACE and code == MINUS and is_digit(peek(text))):
        before, code = code, take(address(text))
    return code != 0


@native(inline=False)
def _matches(text: Text, word: Text, leniency: int) -> bool:
    if _is_negative(text) != _is_negative(word) and leniency == _ANY_JOINING:
        return False
    while True:
        code = _next_letter(address(text), leniency)
        if code != _next_letter(address(word), leniency):
            return False
        if not code:
            return True


@native(inline=False)
def _look_up(text: Text, words: Ptr[Word], leniency: int, value: Ptr[float]) -> int:
    status = NOT_A_VALUE
    while words[0].text:
        if _matches(text, words[0].text, leniency):
            if status == READ and value[0] != words[0].value:
                return AMBIGUOUS_WORD
            status, value[0] = READ, words[0].value
        words += 1
    return status


@native(inline=False)
def _read_quantity(text: Text, units: Ptr[Word], numeral: Numeral) -> int:
    """A number and its unit, with nothing after them."""
    factor, status = 1.0, read_number(text, numeral)
    if status != READ:
        return status
    status = _look_up(numeral.rest, units, _SAME_CASE, address(factor))
    if status != READ and not _matches(numeral.rest, units[0].text, _ANY_CASE):
        status = _look_up(numeral.rest, units, _ANY_CASE, address(factor))
        if status != READ:
            return WRONG_UNIT if status == NOT_A_VALUE else status
    if factor != 1:
        numeral.value = numerals.tidied(numeral.value * factor)
    return READ


@native(inline=False)
def _read_choice(text: Text, notation: Notation, value: Ptr[float]) -> int:
    """By its name, by the number that its name starts with, or by its position if the names do not look like some."""
    for index in range(notation.choice_count):
        if not libc.strcmp(text, notation.names[index].text):
            value[0] = notation.names[index].value
            return READ
    for leniency in range(_ANY_JOINING + 1):
        status = _look_up(text, notation.names, leniency, value)
        if status != NOT_A_VALUE:
            return status
    typed, named = stack(Numeral), stack(Numeral)
    if _read_quantity(text, notation.units, typed) != READ:
        return NOT_A_VALUE
    is_position = 0 <= typed.value < notation.choice_count and typed.value == int(typed.value)
    found, numbers, has_small_number = 0, 0, False
    for index in range(notation.choice_count):
        name = notation.names[index].text
        if read_number(name, named) != NOT_A_VALUE and peek(named.rest) != ord("/"):
            is_bare = not peek(skip_spaces(named.rest))
            numbers += int(is_bare)
            if is_bare and abs(named.value) <= 2 * notation.choice_count:
                has_small_number = True
                is_position &= named.value != typed.value
            if named.value == typed.value:
                found, value[0] = found + 1, index
    if has_small_number and numbers > 1:
        is_position = False  # among 1, 2, 4 and 8, a 3 is more likely a slip than the last of them
    if is_position and not (found and value[0] == typed.value):
        found, value[0] = found + 1, typed.value
    return READ if found == 1 else AMBIGUOUS_WORD if found else NOT_A_VALUE


@native(export="read_value", inline=False)
def read_value(text: Text, notation: Notation, low: float, high: float, value: Ptr[float]) -> int:
    """Read UTF-8 as a choice's position or as a number in the control's unit, which may lie outside its range."""
    if notation.names:
        return _read_choice(text, notation, value)
    numeral = stack(Numeral)
    status = _read_quantity(text, notation.units, numeral)
    value[0] = numeral.value
    is_inside = low - 1e-6 * abs(low) <= value[0] <= high + 1e-6 * abs(high)
    if status == READ and numeral.could_be_thousands and not is_inside and low <= 1000 * value[0] <= high:
        return AMBIGUOUS_MARK
    return status


@native(inline=False)
def read_control(control: Control, notation: Notation, text: Text, value: Ptr[float]) -> bool:
    low, high = control.port.low * control.scale, control.port.high * control.scale
    return read_value(text, notation, low, high, value) == READ


@native(inline=False)
def write_control(control: Control, value: float, text: Text) -> None:
    """For a host's display: it reads back to within a millionth of the travel, and a whole number exactly."""
    share = share_of(control, value)
    tolerance = abs(value_at(control, share + _RESOLUTION) - value_at(control, share))
    numerals.write_number(value, min(tolerance, 0.25), text)
