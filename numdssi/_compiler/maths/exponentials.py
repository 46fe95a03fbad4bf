"""Exponentials, logarithms, powers and hyperbolic functions."""

import math
from collections.abc import Callable

from . import coefficients
from .emit import Value, at_least, at_most, avx512, estrin, fma, horner, select
from .rounding import ROUNDER, rint

_LN2 = math.log(2)
# As ROUNDER, but the sum's low bits are a float's exponent field: 0 (zero) at -127, and 255 (infinity) at 128.
_BIASED = ROUNDER + 127


def _two_to_whole(biased: Value) -> Value:
    return (biased.bits() << 23).as_float()


def _two_to_fraction(f: Value) -> Value:
    return fma(f, estrin(f, coefficients.EXP2), 1)


def exp2(x: Value) -> Value:
    if x.body.has_avx512:
        return avx512("scalef", _two_to_fraction(avx512("reduce", x, mode=0b1000)), rint(x))
    x = at_most(at_least(x, -127), 128)
    biased = x + _BIASED
    return _two_to_fraction(x - (biased - _BIASED)) * _two_to_whole(biased)


def _exp2_of_product(x: Value, factor: Value) -> Value:
    """2 ** (x * factor) for a constant float64 factor, without rounding the product."""
    high = factor.narrow()
    ends = -127 / high, 128 / high
    x = at_most(at_least(x, select(high > 0, *ends)), select(high < 0, *ends))
    biased = fma(x, high, _BIASED)
    whole = biased - _BIASED
    if x.body.level.has_fma:
        fraction = fma(x, (factor - high.wide()).narrow(), fma(x, high, -whole))
    else:
        fraction = (x.wide() * factor - whole.wide()).narrow()
    return _two_to_fraction(fraction) * _two_to_whole(biased)


def exp(x: Value) -> Value:
    return _exp2_of_product(x, x.body.constant(1 / _LN2, "double"))


def expm1(x: Value) -> Value:
    x = at_most(at_least(x, -20), 89)
    biased = fma(x, 1 / _LN2, _BIASED - 1)
    whole, half_scale = biased - (_BIASED - 1), _two_to_whole(biased)
    high = round(_LN2 * 2**15) / 2**15  # short enough for its multiples to be exact
    r = fma(whole, high - _LN2, fma(whole, -high, x))
    near = fma(r * r, estrin(r, coefficients.EXPM1), r)
    return select(whole.equals(0), near, fma(half_scale, near, half_scale - 0.5) * 2)


def sinh(x: Value, expm1: Callable[[Value], Value] = expm1) -> Value:
    grown = expm1(abs(x))
    return (grown * (0.5 / (grown + 1) + 0.5)).call("copysign", x)


def cosh(x: Value, exp: Callable[[Value], Value] = exp) -> Value:
    grown = exp(abs(x))
    return at_least(fma(grown, 0.5, 0.5 / grown), 1)


def tanh(x: Value) -> Value:
    # With |x| = k ln(2)/2 + r, q = r / tanh r and m = (2^k - 1) / 2, the addition formula gives
    # tanh |x| = (m (q + r) + r) / (m (q + r) + q). As r < q, rounding cannot take it above 1.
    size = at_most(abs(x), 10)
    biased = fma(size, 2 / _LN2, _BIASED - 1)
    r = fma(biased - (_BIASED - 1), -_LN2 / 2, size)
    m = _two_to_whole(biased) - 0.5
    q = horner(r * r, (1, *coefficients.TANH))
    return (fma(m, q + r, r) / fma(m, q + r, q)).call("copysign", x)


def _split(x: Value) -> tuple[Value, Value]:
    """e and f such that x = 2^e (1 + f) and -1/4 <= f < 1/2. Where log x is not finite, neither is e + f."""
    if x.body.has_avx512:
        mantissa = avx512("getmant", x, mode=0b1111)
        return avx512("getexp", x) - avx512("getexp", mantissa), mantissa - 1
    tiny = x < 2.0**-126
    offset = select(tiny, x * 2**23, x).bits() - 0x3F400000
    exponent = (offset >> 23).cast("sitofp", "float") - select(tiny, 23, 0)
    mantissa = ((offset & 0x7FFFFF) + 0x3F400000).as_float()
    special = select(x.equals(0), -math.inf, select(x < 0, math.nan, x))
    return select((x > 0) & (x < math.inf), exponent, special), mantissa - 1


def _logarithm(x: Value, series: tuple[float, ...], of_two: float) -> Value:
    exponent, f = _split(x)
    return fma(f, fma(f, estrin(f, series[1:]), series[0]), exponent * of_two)


def log(x: Value) -> Value:
    return _logarithm(x, coefficients.LOG, _LN2)


def log2(x: Value) -> Value:
    return _logarithm(x, coefficients.LOG2, 1)


def log10(x: Value) -> Value:
    return _logarithm(x, coefficients.LOG10, math.log10(2))


def log1p(x: Value, log: Callable[[Value], Value] = log) -> Value:
    total = x + 1
    lost = (x - (total - 1)) / total
    return log(total) + select(abs(lost) < 1, lost, 0)


def power(x: Value, y: Value) -> Value:
    """x ** y. All but one of these cases are dropped when the function is inlined."""
    result = _power_of_any(x, y)
    plain_base = x.is_constant() & (x > 0) & (x < math.inf) & (x.equals(1) ^ 1)
    result = select(plain_base, select(x.equals(2), exp2(y), _exp2_of_product(y, x.wide().call("log2"))), result)
    square, root = x * x, abs(x.call("sqrt"))
    cube, fourth = square * x, square * square
    products = {0: x.like(1), 1: x, 2: square, 3: cube, 4: fourth, 5: fourth * x, 6: cube * cube, 7: fourth * cube}
    others = {8: fourth * fourth, -1: 1 / x, -2: 1 / square, 0.5: root, -0.5: 1 / root, 1.5: root * abs(x)}
    for exponent, value in (*products.items(), *others.items()):
        result = select(y.is_constant() & y.equals(exponent), value, result)
    return result


def _power_of_any(x: Value, y: Value) -> Value:
    # y multiplies the logarithm's error, so the logarithm is kept in parts: exponent + slope f + curve.
    exponent, f = _split(abs(x))
    slope = coefficients.LOG2_FINE[0]
    curve = f * f * fma(f, estrin(f, coefficients.LOG2_FINE[2:]), coefficients.LOG2_FINE[1])
    high = fma(f, slope, curve)
    rough = y * (exponent + high)
    biased = rough + _BIASED
    whole = biased - _BIASED
    if x.body.level.has_fma:
        low = fma(f, slope, -high) + curve
        fraction = fma(y, low, fma(y, high, fma(y, exponent, -whole)))
    else:
        logarithm = exponent.wide() + f.wide() * f.like(slope).wide() + curve.wide()
        fraction = (y.wide() * logarithm - whole.wide()).narrow()
    size = _two_to_fraction(fraction) * _two_to_whole(biased)
    size = select(rough > 128, math.inf, select(rough < -127, 0, size))
    size = select(y.equals(0) | abs(x).equals(1), 1, size)
    of_minus_one = select(rint(y).equals(y), select(rint(y * 0.5).equals(y * 0.5), 1, -1), math.nan)
    return size * select(x < 0, of_minus_one, 1)
