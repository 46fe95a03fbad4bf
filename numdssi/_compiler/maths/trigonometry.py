"""Circular functions."""

import math

from . import coefficients
from .emit import Value, estrin, fma, horner, select, single
from .rounding import ROUNDER, flip

_PI_ERROR = 1.2246467991473532e-16  # pi - math.pi


def _reduce(x: Value, count: Value, unit: float) -> tuple[Value, Value]:
    """x - count * unit * pi: soon, to an absolute accuracy; and a step later, to a relative accuracy."""
    high = single(math.pi)
    if not x.body.level.has_fma:
        rest = math.pi - high + _PI_ERROR
        exact = (x.wide() - count.wide() * (high * unit) - count.wide() * (rest * unit)).narrow()
        return exact, exact
    middle = single(math.pi - high)
    low = math.pi - high - middle + _PI_ERROR
    rough = fma(count, -middle * unit, fma(count, -high * unit, x))
    return rough, fma(count, -low * unit, rough)


def _sine(x: Value, half_turns: Value, parity: Value) -> Value:
    rough, r = _reduce(x, half_turns, 1)
    square = rough * rough
    r = flip(r, parity.bits() << 31)
    # The reduction fails only where floats are about a radian apart, and silence is the safest answer there.
    return select(square > 4, 0, fma(r * square, horner(square, coefficients.SIN), r))


def sin(x: Value) -> Value:
    rounded = fma(x, 1 / math.pi, ROUNDER)
    return _sine(x, rounded - ROUNDER, rounded)


def cos(x: Value) -> Value:
    rounded = fma(x, 1 / math.pi, 0.5) + ROUNDER
    # Filter designs take 1 - cos(x) of small angles, so those get a series that is right to the last bit.
    small = horner(x * x, (1, -1 / 2, 1 / 24))
    return select(x * x < 1 / 64, small, _sine(x, rounded - ROUNDER - 0.5, rounded))


def tan(x: Value) -> Value:
    rounded = fma(x, 2 / math.pi, ROUNDER)
    rough, r = _reduce(x, rounded - ROUNDER, 0.5)
    square = rough * rough
    a, b, c = coefficients.TAN
    above, below = fma(r * a, square, r), horner(square, (1, b, c))
    even = (rounded.bits() & 1).equals(0)
    return select(square > 2, 0, select(even, above, -below) / select(even, below, above))


def atan(x: Value) -> Value:
    steep = abs(x) > 1
    r = select(steep, 1 / abs(x), abs(x))
    angle = fma(r * r * r, estrin(r * r, coefficients.ATAN), r)
    return select(steep, -angle + math.pi / 2, angle).call("copysign", x)
