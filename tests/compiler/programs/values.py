"""Expressions with the bounds that make their results exact, whatever liberties the compiler may take."""

import math
from dataclasses import dataclass

PEAK, FRACTION = 2, 6
"""The bounds of the inputs, and of all state that holds samples."""

_MOST_BITS = 22


@dataclass(frozen=True)
class Real:
    """A multiple of `2 ** -fraction`, no larger than `peak`.

    While it fits a float32 nothing rounds, so neither a fused multiply-add nor the order of a sum can change it.
    """

    text: str
    peak: float = PEAK
    fraction: int = FRACTION

    def __str__(self):
        return self.text

    @property
    def is_exact(self):
        return math.log2(self.peak) + self.fraction <= _MOST_BITS


def total(text, *terms):
    return Real(text, sum(each.peak for each in terms), max(each.fraction for each in terms))


def product(text, u, v):
    return Real(text, u.peak * v.peak, u.fraction + v.fraction)


def either(text, *options):
    return Real(text, max(each.peak for each in options), max(each.fraction for each in options))


@dataclass(frozen=True)
class Whole:
    """An int from `-2 ** bits` up to `2 ** bits`. Past 63 bits, Python's and ours share only their low 64."""

    text: str
    bits: int = 63

    def __str__(self):
        return self.text


SIZED = {f"{sign}{bits}": f"np.{'u' * (sign == 'u')}int{bits}" for bits in (8, 16, 32, 64) for sign in "iu"}
"""NumPy's integer types, by the name of the field that has each."""


def held(sized):
    """A read of the field of that type. One of 64 signed bits is an int, which would not wrap round in Python."""
    return "np.int64(self.i64)" if sized == "i64" else f"self.{sized}"


def limits(sized):
    bits = int(sized[1:])
    return (0, 2**bits - 1) if sized[0] == "u" else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
