"""Finding NaN and infinity in memory, by their bits. A `width` is the size of one float, or 0 where there are none."""

from typing import cast

from .native import Address, Ptr, libc, native, u32, vectorised

_EXPONENT_32, _EXPONENT_64 = 0x7F800000, 0x7FF0000000000000
_PAIR = 1 << 32 | 1


@native(inline=True)
def _is_bad(number: Address, width: int) -> bool:
    if width == 4:
        return cast(Ptr[u32], number)[0] & _EXPONENT_32 == _EXPONENT_32
    return cast(Ptr[int], number)[0] & _EXPONENT_64 == _EXPONENT_64


@native(inline=False)
def has_any(data: Address, size: int, width: int) -> bool:
    """Adding one to an exponent carries into the sign only if it is all ones."""
    if not width:
        return False
    exponents, ones = (_EXPONENT_32 * _PAIR if width == 4 else _EXPONENT_64), (_PAIR << 23 if width == 4 else 1 << 52)
    sums = 0
    for i in vectorised(range(size >> 3)):
        sums |= (cast(Ptr[int], data)[i] & exponents) + ones
    return sums & exponents + ones != 0 or (size & 4 != 0 and _is_bad(data + size - 4, 4))


@native(inline=False)
def has_strayed(data: Address, original: Address, size: int, width: int) -> bool:
    """Whether there are any, but for those that are in `original` too. That may be null."""
    if not has_any(data, size, width):
        return False
    start = 0
    while original and start < size:
        if _is_bad(data + start, width) and libc.memcmp(data + start, original + start, width):
            return True
        start += width
    return not original


@native(inline=False)
def scrub(data: Address, size: int, width: int) -> None:
    """Replace each by zero."""
    start = 0 if has_any(data, size, width) else size
    while start < size:
        if _is_bad(data + start, width):
            libc.memset(data + start, 0, width)
        start += width
