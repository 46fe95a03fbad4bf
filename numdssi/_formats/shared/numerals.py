"""Numbers to and from UTF-8, the same in every locale."""

import math

from numdssi._model.notation import AMBIGUOUS_MARK, NOT_A_VALUE, READ
from numdssi._runtime.native import NULL, Ptr, Struct, Text, address, extern, f32, libc, native, stack, u8

NUMBER_SIZE = 32
"""The bytes that `write_number` needs."""
SPACE, MINUS = map(ord, " -")
_PLUS, _POINT, _COMMA, _APOSTROPHE, _UNDERSCORE, _ZERO = map(ord, "+.,'_0")
_MOST_DIGITS = 400
_LOOKALIKES = {
    SPACE: "\t\n\v\f\r\xa0\u2007\u2009\u202f\u3000\ufeff",
    MINUS: "\N{MINUS SIGN}\N{EN DASH}",
    _APOSTROPHE: "\N{RIGHT SINGLE QUOTATION MARK}",
    ord("\N{GREEK SMALL LETTER MU}"): "\N{MICRO SIGN}",
}
_strtod = extern("strtod", float, Text, Ptr[Text])


class Numeral(Struct):
    value: float
    rest: Text
    could_be_thousands: bool  # as 1.500 is in German


@native(inline=False)
def take(cursor: Ptr[Text]) -> int:
    """The next character, as its plainest lookalike. The cursor stays at the end."""
    text = cursor[0]
    code, following = text[0], (text[0] >= 0xC0) + (text[0] >= 0xE0) + (text[0] >= 0xF0)
    text += code != 0
    if following:
        code &= 0x3F >> following
    while following and text[0] & 0xC0 == 0x80:
        code, following, text = code << 6 | text[0] & 0x3F, following - 1, text + 1
    cursor[0] = text
    for plain, others in _LOOKALIKES.items():
        if code in tuple(map(ord, others)):
            return plain
    return code - 0xFEE0 if 0xFF01 <= code <= 0xFF5E else code  # full-width forms


@native(inline=False)
def peek(text: Text) -> int:
    return take(address(text))


@native(inline=False)
def after(text: Text) -> Text:
    take(address(text))
    return text


@native(inline=False)
def skip_spaces(text: Text) -> Text:
    while peek(text) == SPACE:
        text = after(text)
    return text


@native
def is_digit(code: int) -> bool:
    return 0 <= code - _ZERO <= 9


@native(inline=False)
def _has_digits(text: Text, count: int) -> bool:
    while count and is_digit(take(address(text))):
        count -= 1
    return not count


@native(inline=False)
def _read_exponent(cursor: Ptr[Text]) -> int:
    if peek(cursor[0]) | 32 != ord("e"):
        return 0
    text, exponent = after(cursor[0]), 0
    sign = peek(text)
    if sign in (_PLUS, MINUS):
        text = after(text)
    while is_digit(peek(text)):
        exponent = min(10 * exponent + take(address(text)) - _ZERO, 99999)
        cursor[0] = text
    return -exponent if sign == MINUS else exponent


@native(inline=False)
def _after_infinity(text: Text) -> Text:
    """Null if that is not what the text starts with."""
    if peek(text) == ord("\N{INFINITY}"):
        return after(text)
    for letter in b"inf":
        if take(address(text)) | 32 != letter:
            return NULL
    return text


@native(inline=False)
def read_number(text: Text, numeral: Numeral) -> int:
    """Read the number that a text starts with.

    The last mark starts the fraction if it is a point or a comma, and unlike those before it. The others must part
    the digits in threes. So 1,000.5 and 1.000,5 and 1 000,5 are one number, and 1,000 alone could be two.
    """
    text = skip_spaces(text)
    sign = -1.0 if peek(text) == MINUS else 1.0
    if peek(text) in (_PLUS, MINUS):
        text = skip_spaces(after(text))
    numeral.value, numeral.rest, numeral.could_be_thousands = sign * math.inf, _after_infinity(text), False
    if numeral.rest:
        return READ
    digits = stack(u8, _MOST_DIGITS + NUMBER_SIZE)
    count, run, marks, first_mark, last_mark, is_grouped = 0, 0, 0, 0, 0, False
    while count < _MOST_DIGITS:
        code = peek(text)
        if is_digit(code):
            digits[count], count, run = code, count + 1, run + 1
        elif code in (_POINT, _COMMA) or (code in (SPACE, _APOSTROPHE) and run and _has_digits(after(text), 3)):
            if not marks:
                first_mark, is_grouped = code, 1 <= run <= 3 and digits[0] != _ZERO
            elif not is_grouped or run != 3 or last_mark != first_mark:
                return NOT_A_VALUE
            marks, last_mark, run = marks + 1, code, 0
        elif not (code == _UNDERSCORE and run and _has_digits(after(text), 1)):
            break
        text = after(text)
    has_fraction = last_mark in (_POINT, _COMMA) and (marks == 1 or last_mark != first_mark)
    is_thousands = is_grouped and run == 3 and last_mark == first_mark
    if not 0 < count < _MOST_DIGITS or (marks and not has_fraction and not is_thousands):
        return NOT_A_VALUE
    # With no point in it, a number is the same to `strtod` in every locale.
    exponent = _read_exponent(address(text)) - (run if has_fraction else 0)
    libc.snprintf(digits + count, NUMBER_SIZE, "e%d", exponent)
    numeral.value, numeral.rest = sign * _strtod(digits, NULL), text
    numeral.could_be_thousands = has_fraction and is_thousands
    return AMBIGUOUS_MARK if numeral.could_be_thousands and last_mark == _COMMA else READ


@native(inline=False)
def _print(value: float, digits: int, text: Text) -> float:
    """Write so many significant digits, and give the number that they stand for."""
    printed, length = stack(u8, 2 * NUMBER_SIZE), 0
    libc.snprintf(printed, 2 * NUMBER_SIZE, "%.*g", digits, value + 0.0)
    for index in range(libc.strlen(printed)):
        code = printed[index]
        if not (is_digit(code) or code in (_PLUS, MINUS) or ord("a") <= code <= ord("z")):
            code = _POINT  # the locale's own may take several bytes
        if code != _POINT or not length or text[length - 1] != _POINT:
            text[length], length = code, length + 1
    text[length] = 0
    numeral = stack(Numeral)
    return numeral.value if read_number(text, numeral) == READ else value


@native(inline=False)
def tidied(value: float) -> float:
    """A product without its rounding error, so that 1.1k is a whole number."""
    return _print(value, 15, stack(u8, NUMBER_SIZE))


@native(inline=False)
def write_number(value: float, tolerance: float, text: Text) -> None:
    """Write five digits, or as many more as it takes to read back the same float32, or one within the tolerance."""
    least, limit = 5, 1e5
    while limit <= abs(value) + 0.5 < 1e9:  # whole numbers need no exponent
        least, limit = least + 1, limit * 10
    for digits in range(least, 10):
        printed = _print(value, digits, text)
        if f32(printed) == f32(value) or abs(printed - value) <= tolerance:
            break
