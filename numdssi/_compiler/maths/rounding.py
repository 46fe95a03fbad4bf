"""Whole numbers and remainders, of float32 and float64."""

import sys

from .emit import Value, at_most, fma, select

# Adding this to a number below 2^22 rounds it to a whole number, which the sum's low bits then hold.
ROUNDER = 1.5 * 2**23
_FRACTION_BITS = {"float": 23, "double": 52}
_LARGEST = {"float": 3.4028234663852886e38, "double": sys.float_info.max}


def flip(x: Value, sign: Value) -> Value:
    """Negate the lanes of x in which `sign`, which has no other bit set, has its top bit set."""
    return (x.bits() ^ sign).as_float()


def rint(x: Value) -> Value:
    if x.body.level.has_rounding:
        return x.call("rint")
    whole = 2 ** _FRACTION_BITS[x.kind]
    return select(abs(x) < whole, abs(x) + whole - whole, x).call("copysign", x)


def floor(x: Value) -> Value:
    if x.body.level.has_rounding:
        return x.call("floor")
    return rint(x) - select(rint(x) > x, 1, 0)


def ceil(x: Value) -> Value:
    return x.call("ceil") if x.body.level.has_rounding else -floor(-x)


def trunc(x: Value) -> Value:
    return x.call("trunc") if x.body.level.has_rounding else floor(abs(x)).call("copysign", x)


def mod(x: Value, y: Value) -> Value:
    power_of_two = (y.bits() & 2 ** _FRACTION_BITS[x.kind] - 1).equals(0) & (y > 0.75) & (y < 2**64)
    is_easy, easy = y.is_constant() & power_of_two, x - floor(x * (1 / y)) * y
    if x.kind == "double" and not x.body.level.has_fma:
        x.body.unusual = is_easy ^ 1
        return easy
    if x.kind == "double":
        x.body.unusual = (is_easy | (abs(x * (1 / abs(y))) < 2**50)) ^ 1
    return select(is_easy, easy, _mod_any(x, y))


def _mod_any(x: Value, y: Value) -> Value:
    # The remainder from the nearest multiple is exact, and needs correcting in one direction only.
    sign, size = y.bits() ^ abs(y).bits(), abs(y)
    x, finite = flip(x, sign), at_most(size, _LARGEST[x.kind])
    count = rint(x * (1 / size))
    exact = fma(-count, finite, x) if x.body.level.has_fma else (x.wide() - count.wide() * finite.wide()).narrow()
    wrapped = select(exact < 0, exact + size, exact)
    if x.kind == "double":
        return flip(wrapped, sign)
    lost = (abs(exact) > size) | exact.equals(size)  # the quotient has too many digits
    return flip(select(lost, (x - x) * (1 / size), wrapped), sign)
