"""VST3's text is UTF-16, in arrays of fixed size."""

from numdssi._runtime.native import Ptr, Text, native, u16

from .abi import STRING_SIZE

NARROW_SIZE = 3 * STRING_SIZE + 1
_REPLACEMENT = 0xFFFD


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
def narrow(wide: Ptr[u16], text: Text) -> bool:
    """Write a host's text as UTF-8 in `NARROW_SIZE` bytes, and say whether it is no longer than a `String128`."""
    index = 0
    while index < STRING_SIZE and wide[index]:
        code = wide[index]
        index += 1
        if code >> 10 == 0xD800 >> 10 and index < STRING_SIZE and wide[index] >> 10 == 0xDC00 >> 10:
            code, index = 0x10000 + ((code & 0x3FF) << 10 | wide[index] & 0x3FF), index + 1
        following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
        text[0] = code >> 6 * following | (0xFF80 >> following if following else 0)
        for each in range(1, following + 1):
            text[each] = 0x80 | code >> 6 * (following - each) & 0x3F
        text += following + 1
    text[0] = 0
    return index < STRING_SIZE
