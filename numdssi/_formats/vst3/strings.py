"""VST3's text is UTF-16, in arrays of fixed size."""

from numdssi._runtime.native import Ptr, Text, extern, libc, native, stack, u8, u16

from .abi import STRING_SIZE

_REPLACEMENT, _MINUS = 0xFFFD, 0x2212
_strtod = extern("strtod", float, Text, Ptr[Text])


def narrow_field(text: str, size: int) -> bytes:
    """As much of a text as fits an array with its end, in whole characters."""
    return text.encode()[: size - 1].decode(errors="ignore").encode()


def wide_field(text: str, size: int) -> list[int]:
    whole = text.encode("utf-16-le")[: 2 * size - 2].decode("utf-16-le", errors="ignore")
    return list(memoryview(whole.encode("utf-16-le")).cast("H"))


@native(inline=False)
def widen(text: Text, wide: Ptr[u16]) -> None:
    """Write as much UTF-8 as fits a `String128`."""
    length = 0
    while text[0]:
        code, following = text[0], (text[0] >= 0xC0) + (text[0] >= 0xE0) + (text[0] >= 0xF0)
        text += 1
        if code >= 0x80:
            code = code & 0x3F >> following if following else _REPLACEMENT
        while following and text[0] & 0xC0 == 0x80:
            code, following, text = code << 6 | text[0] & 0x3F, following - 1, text + 1
        if following or code > 0x10FFFF:
            code = _REPLACEMENT
        if length + (code > 0xFFFF) >= STRING_SIZE - 1:
            break
        if code > 0xFFFF:
            wide[length], code = 0xD800 | code - 0x10000 >> 10, 0xDC00 | code & 0x3FF
            length += 1
        wide[length] = code
        length += 1
    wide[length] = 0


@native(inline=False)
def are_equal(wide: Ptr[u16], wanted: Ptr[u16]) -> bool:
    index = 0
    while wanted[index] and wanted[index] == wide[index]:
        index += 1
    return wanted[index] == wide[index]


@native(inline=False)
def write_number(value: float, is_whole: bool, wide: Ptr[u16]) -> None:
    text = stack(u8, STRING_SIZE)
    libc.snprintf(text, STRING_SIZE, "%.0f" if is_whole or 1e5 <= abs(value) < 1e9 else "%.5g", value + 0.0)
    widen(text, wide)


@native(inline=False)
def read_number(wide: Ptr[u16], value: Ptr[float]) -> bool:
    """The number that a text starts with. Either a point or a comma starts its fraction, whatever the host's locale."""
    text, half, end = stack(u8, STRING_SIZE), stack(u8, 8), stack(Text)
    libc.snprintf(half, 8, "%.1f", 0.5)
    for index in range(STRING_SIZE - 1):
        code = wide[index]
        if not code:
            break
        text[index] = half[1] if code in (ord("."), ord(",")) else ord("-") if code == _MINUS else min(code, 127)
    value[0] = _strtod(text, end)
    return end[0] != text and value[0] == value[0]
