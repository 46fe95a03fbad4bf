"""The float64 functions, for levels that have a fused multiply-add. Denormals count as zero, as in audio code.

Where `Body.is_short`, the result is bound for a float32. The range is the same, and the fit is shorter.
"""

import math
import struct
from decimal import Decimal

from . import coefficients64, exponentials
from .emit import Value, at_least, at_most, estrin, fma, horner, select
from .rounding import flip

_ROUNDER = 1.5 * 2**52  # adding it rounds to a whole number, which the sum's low bits then hold
_BIASED = _ROUNDER + 1023  # the same, but they are an exponent field: zero at -1023, and infinity at 1024
_SMALLEST = 2.0**-1022
_PI = (math.pi, 1.2246467991473532e-16, -2.9947698097183397e-33)
_LARGEST_ANGLE = 2.0**40

Pair = tuple[Value, Value]
"""A number as the sum of two, for twice the digits."""


def _parts(number: Decimal, bits: int = 53) -> tuple[float, float]:
    """A constant as a first part with at most so many bits after the point, and the rest."""
    high = round(number * 2**bits) / 2**bits
    return high, float(number - Decimal(high))


_LN2, _LN10 = Decimal(2).ln(), Decimal(10).ln()


def _fit(x: Value, name: str) -> tuple[float, ...]:
    fit: tuple[float, ...] = getattr(coefficients64, f"{name}_SHORT" if x.body.is_short else name)
    return fit


def _polynomial(x: Value, coefficients: tuple[float, ...]) -> Value:
    """Two chains by Horner's rule, which take half as long as one for a single multiplication more."""
    if len(coefficients) <= 4:
        return horner(x, coefficients)
    return fma(x, horner(x * x, coefficients[1::2]), horner(x * x, coefficients[::2]))


def _reduce(x: Value, count: Value, unit: float) -> Pair:
    """x - count * unit * pi: soon, to an absolute accuracy; and a step later, to a relative accuracy."""
    x.body.unusual = abs(x) > _LARGEST_ANGLE
    rough = fma(count, -_PI[1] * unit, fma(count, -_PI[0] * unit, x))
    return rough, fma(count, -_PI[2] * unit, rough)


def _sine(x: Value, half_turns: Value, parity: Value) -> Value:
    rough, r = _reduce(x, half_turns, 1)
    square, r = rough * rough, flip(r, parity.bits() << 63)
    return fma(r * square, _polynomial(square, _fit(x, "SIN")), r)


def sin(x: Value) -> Value:
    rounded = fma(x, 1 / math.pi, _ROUNDER)
    sine = _sine(x, rounded - _ROUNDER, rounded)
    return sine if x.body.is_short else at_most(at_least(sine, -1), 1)


def _quadrant(x: Value) -> tuple[Value, Value, Value]:
    """The nearest count of quarter turns, in the low bits of an integer, and the sine and cosine of what is left."""
    rounded = fma(x, 2 / math.pi, _ROUNDER)
    rough, r = _reduce(x, rounded - _ROUNDER, 0.5)
    square = rough * rough
    sine = fma(r * square, horner(square, _fit(x, "NEAR_SIN")), r)
    return rounded.bits(), sine, horner(square, (1, -0.5, *_fit(x, "NEAR_COS")))


def cos(x: Value) -> Value:
    if x.body.is_short:
        rounded = fma(x, 1 / math.pi, 0.5) + _ROUNDER
        return _sine(x, rounded - _ROUNDER - 0.5, rounded)
    # Filter designs take 1 - cos(x), so the crests have a fit of their own.
    count, sine, cosine = _quadrant(x)
    return flip(select((count & 1).equals(0), cosine, sine), ((count + 1) & 2) << 62)


def tan(x: Value) -> Value:
    count, sine, cosine = _quadrant(x)
    even = (count & 1).equals(0)
    return select(even, sine, -cosine) / select(even, cosine, sine)


def atan(x: Value) -> Value:
    size = abs(x)
    flat, steep = size < math.tan(math.pi / 8), size > math.tan(3 * math.pi / 8)
    r = select(flat, size, select(steep, -1, size - 1)) / select(flat, 1, select(steep, size, size + 1))
    eighths = select(flat, 0, select(steep, x.like(2), 1))
    near = fma(r * r * r, _polynomial(r * r, _fit(x, "ATAN")), fma(eighths, _PI[1] / 4, r))
    return fma(eighths, _PI[0] / 4, near).call("copysign", x)


def _two_to_whole(biased: Value) -> Value:
    return (biased.bits() << 52).as_float()


def _grown(r: Value, lost: Value | None = None) -> Value:
    """e^(r + lost) - 1, where |r| <= ln(2)/2."""
    series = _polynomial(r, _fit(r, "EXPM1"))
    return fma(r * r, series, r) if lost is None else r + fma(r * r, series, lost)


def _in_octaves(x: Value, bias: float) -> Pair:
    """k + bias and r, such that x = k ln 2 + r."""
    biased, (high, low) = fma(x, 1 / math.log(2), bias), _parts(_LN2)
    r = fma(biased - bias, -high, x)
    return biased, r if x.body.is_short else fma(biased - bias, -low, r)


def exp(x: Value) -> Value:
    biased, r = _in_octaves(at_most(at_least(x, -709), 710), _BIASED)
    return (_grown(r) + 1) * _two_to_whole(biased)


def exp2(x: Value) -> Value:
    x = at_most(at_least(x, -1023), 1024)
    biased = x + _BIASED
    return (_grown((x - (biased - _BIASED)) * math.log(2)) + 1) * _two_to_whole(biased)


def expm1(x: Value) -> Value:
    biased, r = _in_octaves(at_most(at_least(x, -40), 710), _BIASED - 1)
    half_scale = _two_to_whole(biased)
    return fma(half_scale, _grown(r), half_scale - 0.5) * 2


def sinh(x: Value) -> Value:
    return exponentials.sinh(x, expm1)


def cosh(x: Value) -> Value:
    return exponentials.cosh(x, exp)


def tanh(x: Value) -> Value:
    """By the addition formula, as `exponentials.tanh`."""
    size = at_most(abs(x), 20)
    biased = fma(size, 2 / math.log(2), _BIASED - 1)
    r = fma(biased - (_BIASED - 1), -math.log(2) / 2, size)
    m, q = _two_to_whole(biased) - 0.5, horner(r * r, (1, *_fit(x, "TANH")))
    return (fma(m, q + r, r) / fma(m, q + r, q)).call("copysign", x)


def _split(x: Value) -> Pair:
    """e and f such that x = 2^e (1 + f), with 1 + f between the roots of a half and of two."""
    low, one, whole = struct.unpack("3q", struct.pack("3d", math.sqrt(0.5), 1, 2**52))
    shifted = x.bits() + (one - low)
    exponent = (shifted.shifted_down(52) | whole).as_float() - (2**52 + 1023)
    return exponent, ((shifted & 2**52 - 1) + low).as_float() - 1


def _or_infinite(x: Value, logarithm: Value) -> Value:
    return select(x < _SMALLEST, -math.inf, select(x < math.inf, logarithm, x))


def _logarithm(x: Value, of_base: Decimal, fit: tuple[float, ...]) -> Value:
    """Of a positive number. With s = f / (2 + f), log(1 + f) is 2 atanh s, whose first term is f - s f."""
    exponent, f = _split(x)
    s, (high, low) = f / (f + 2), _parts(_LN2 / of_base, 54)
    of_mantissa = fma(s, fma(s * s, _polynomial(s * s, fit), -f), f)
    if x.body.is_short or not low:
        return fma(of_mantissa, float(1 / of_base), exponent * high)
    return fma(exponent, high, fma(of_mantissa, float(1 / of_base), exponent * low))


def _checked_logarithm(x: Value, of_base: Decimal) -> Value:
    return select(x < 0, math.nan, _or_infinite(x, _logarithm(x, of_base, _fit(x, "LOG"))))


def log(x: Value) -> Value:
    return _checked_logarithm(x, Decimal(1))


def log2(x: Value) -> Value:
    return _checked_logarithm(x, _LN2)


def log10(x: Value) -> Value:
    return _checked_logarithm(x, _LN10)


def log1p(x: Value) -> Value:
    return exponentials.log1p(x, log)


def _sum(larger: Value, smaller: Value) -> Pair:
    total = larger + smaller
    return total, (larger - total) + smaller


def _product(a: Value, b: Value | float) -> Pair:
    return a * b, fma(a, b, -(a * b))


def _long_logarithm(x: Value) -> Pair:
    """To about 63 bits, since the exponent of a power multiplies its error."""
    exponent, f = _split(x)
    s = f / (f + 2)
    square, square_low = _product(s, s)
    cube, cube_low = _product(square, s)
    two_thirds, of_two = _parts(Decimal(2) / 3), _parts(_LN2, 40)
    second, low = _product(cube, two_thirds[0])
    low = fma(fma(square_low, s, cube_low), two_thirds[0], low)
    low = fma(cube, fma(square, estrin(square, coefficients64.LONG_LOG), two_thirds[1]), low)
    low = fma(fma(-s, f, fma(s, -2, f)), fma(f, 0.5, 1) / (f + 1), low)  # what the division lost, times the slope
    mantissa, first_lost = _sum(s + s, second)
    high, second_lost = _sum(exponent * of_two[0], mantissa)
    return _sum(high, fma(exponent, of_two[1], low + first_lost + second_lost))


def _size_of_power(size: Value, y: Value) -> Value:
    if size.body.is_short:
        return exp2(y * _or_infinite(size, _logarithm(size, _LN2, coefficients64.LOG)))
    high, low = _long_logarithm(size)
    t, t_low = _product(y, _or_infinite(size, high))
    clamped, of_two = at_most(at_least(t, -709), 710), _parts(_LN2)
    biased = fma(clamped, 1 / math.log(2), _BIASED)
    t_low = select(abs(t) < 710, fma(y, low, t_low), 0)
    r, lost = _sum(fma(biased - _BIASED, -of_two[0], clamped), fma(biased - _BIASED, -of_two[1], t_low))
    return (_grown(r, lost) + 1) * _two_to_whole(biased)


def power(x: Value, y: Value) -> Value:
    """x ** y. LLVM works out the logarithm beforehand if x is a constant, or is fixed for a loop."""
    is_special = (abs(x) < _SMALLEST) | (abs(x) < math.inf) ^ 1
    size = select(y.equals(0) & is_special | abs(x).equals(1), 1, _size_of_power(abs(x), y))
    is_whole, is_even = (each.call("rint").equals(each) for each in (y, y * 0.5))
    return select(x < 0, size * select(is_whole, select(is_even, x.like(1), -1), math.nan), size)
