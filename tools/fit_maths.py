"""Fit the polynomials of numdssi/_compiler/maths, and print the module of their coefficients.

    python tools/fit_maths.py > numdssi/_compiler/maths/coefficients.py
    python tools/fit_maths.py float64 > numdssi/_compiler/maths/coefficients64.py

Each fit is a linear programme that minimises the largest relative error on a grid. The coefficients are rounded one at
a time, from the lowest power up, and the rest are fitted again to make up for each rounding.
"""

import sys
from fractions import Fraction
from math import factorial

import numpy as np
from scipy.optimize import linprog

LN2 = np.log(2)


def grid(low, high):
    points = (low + high) / 2 + (high - low) / 2 * np.cos(np.linspace(0, np.pi, 1200))
    return points[np.abs(points) > 1e-4]


def nearest(basis, rest):
    """The weights of the columns of `basis` that make the largest distance from `rest` least."""
    # The solver's tolerance is above the errors of interest, so it only corrects a least-squares fit, magnified.
    q, r = np.linalg.qr(basis)
    start = q.T @ rest
    miss = rest - q @ start
    size, ones = np.abs(miss).max(), np.ones((len(rest), 1))
    cost = [0] * basis.shape[1] + [1]
    best = linprog(cost, np.block([[q, -ones], [-q, -ones]]), np.r_[miss, -miss] / size, bounds=(None, None)).x
    return np.linalg.solve(r, start + size * best[:-1])


def minimax(columns, wanted, scale):
    """The float32 weights of `columns` whose sum is nearest to `wanted`, in units of `scale`, and that distance."""
    basis, rest = np.stack(columns, axis=1) / scale[:, None], wanted / scale
    weights = []
    while basis.shape[1]:
        weights.append(np.float32(nearest(basis, rest)[0]))
        rest, basis = rest - float(weights[-1]) * basis[:, 0], basis[:, 1:]
    return weights, np.abs(rest).max()


def economised(series, count, x, scale):
    """As `minimax` in float64, for a series of (power, exact coefficient). Only the small tail is ever summed."""
    basis = np.stack([x**power / scale for power, _ in series], axis=1)
    rest, weights = basis[:, count:] @ [float(exact) for _, exact in series[count:]], []
    for k, (_, exact) in enumerate(series[:count]):
        weights.append(float(exact + Fraction(nearest(basis[:, k:count], rest)[0])))
        rest = rest - float(Fraction(weights[-1]) - exact) * basis[:, k]
    return weights, np.abs(rest).max()


def powers(x, *exponents):
    return [x**exponent for exponent in exponents]


def fits():
    r = grid(0, np.pi / 2 * 1.003)
    # Aiming a little low at the crest keeps rounding errors from lifting the result above 1.
    wanted = np.sin(r) - 1e-8 * np.sin(r) ** 8
    yield "SIN", "sin r = r + r^3 P(r^2), |r| <= pi/2", minimax(powers(r, 3, 5, 7, 9), wanted - r, np.sin(r))

    r = grid(0, np.pi / 4 * 1.006)
    t = np.tan(r)
    form = "tan r = (r + a r^3) / (1 + b r^2 + c r^4), |r| <= pi/4"
    yield "TAN", form, minimax([r**3, -t * r**2, -t * r**4], t - r, r)

    r = grid(0, LN2 / 4)
    form = "r / tanh r = 1 + r^2 P(r^2), |r| <= ln(2)/4"
    yield "TANH", form, minimax(powers(r, 2, 4), r / np.tanh(r) - 1, r / np.tanh(r))

    r = grid(0, 1)
    form = "atan r = r + r^3 P(r^2), |r| <= 1"
    yield "ATAN", form, minimax(powers(r, *range(3, 19, 2)), np.arctan(r) - r, np.arctan(r))

    f = grid(-0.5, 0.5)
    yield "EXP2", "2^f = 1 + f P(f), |f| <= 1/2", minimax(powers(f, 1, 2, 3, 4, 5), 2**f - 1, 2**f)

    r = f * LN2
    form = "e^r - 1 = r + r^2 P(r), |r| <= ln(2)/2"
    yield "EXPM1", form, minimax(powers(r, 2, 3, 4, 5, 6), np.expm1(r) - r, np.expm1(r))

    f = grid(-0.25, 0.5)
    for name, base, terms in (("LOG", np.e, 9), ("LOG2", 2, 9), ("LOG10", 10, 9), ("LOG2_FINE", 2, 10)):
        wanted = np.log1p(f) / np.log(base)
        form = f"{name.lower().removesuffix('_fine')}(1 + f) = f P(f), -1/4 <= f <= 1/2"
        yield name, form, minimax(powers(f, *range(1, terms + 1)), wanted, wanted)


def fits64():
    def both(name, form, series, counts, x, scale):
        for suffix, count in zip(("", "_SHORT"), counts, strict=False):
            yield name + suffix, form, economised(series, count, x, scale)

    def alternating(first, divisor):
        return [(n, Fraction((-1) ** (n // 2), divisor(n))) for n in range(first, 70, 2)]

    r = grid(0, np.pi / 2 * 1.001)[::3]
    # Aiming a little high at the crest, where the result is clamped, makes it exactly 1 there.
    series = [(n, exact + (n == 17) * Fraction(1.2e-16 / (np.pi / 2) ** 17)) for n, exact in alternating(3, factorial)]
    yield from both("SIN", "sin r = r + r^3 P(r^2), |r| <= pi/2", series, (8, 4), r, np.sin(r))
    r = r / 2
    yield from both("NEAR_SIN", "the same, |r| <= pi/4", alternating(3, factorial), (6, 3), r, np.sin(r))
    form = "cos r = 1 - r^2/2 + r^4 P(r^2), |r| <= pi/4"
    yield from both("NEAR_COS", form, alternating(4, factorial), (6, 3), r, np.cos(r))

    r = grid(0, np.tan(np.pi / 8))[::3]
    yield from both("ATAN", "atan r = r + r^3 P(r^2), |r| <= tan(pi/8)", alternating(3, int), (11, 5), r, np.arctan(r))

    r, series = grid(-LN2 / 2, LN2 / 2)[::3], [(n, Fraction(1, factorial(n))) for n in range(2, 30)]
    yield from both("EXPM1", "e^r - 1 = r + r^2 P(r), |r| <= ln(2)/2", series, (10, 5), r, np.expm1(r))

    r, quotient = grid(0, LN2 / 4)[::3], []  # the series of cosh r, divided by that of sinh(r) / r
    for n in range(16):
        known = sum(each / factorial(2 * (n - k) + 1) for k, each in enumerate(quotient))
        quotient.append(Fraction(1, factorial(2 * n)) - known)
    series = [(2 * n, each) for n, each in enumerate(quotient)][1:]
    yield from both("TANH", "r / tanh r = 1 + r^2 P(r^2), |r| <= ln(2)/4", series, (5, 2), r, r / np.tanh(r))

    s, series = grid(0, 3 - np.sqrt(8))[::3], [(n, Fraction(2, n)) for n in range(3, 50, 2)]
    yield from both("LOG", "2 atanh s = 2 s + s^3 P(s^2), |s| <= 3 - sqrt 8", series, (7, 3), s, 2 * np.arctanh(s))
    yield from both("LONG_LOG", "the same, as 2 s + 2 s^3 / 3 + s^5 P(s^2)", series[1:], (8,), s, 2 * np.arctanh(s))


def main():
    print('"""Polynomial coefficients, lowest power first. Written by tools/fit_maths.py."""')
    for name, form, (weights, error) in fits64() if sys.argv[1:] == ["float64"] else fits():
        print(f"\n# {form}; relative error {error:.1e}\n{name} = (")
        print("".join(f"    {weight!s},\n" for weight in weights) + ")")


if __name__ == "__main__":
    main()
