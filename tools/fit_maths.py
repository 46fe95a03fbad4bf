"""Fit the polynomials of numdssi/_compiler/maths, and print numdssi/_compiler/maths/coefficients.py.

    python tools/fit_maths.py > numdssi/_compiler/maths/coefficients.py

Each fit is a linear programme that minimises the largest relative error on a grid. The coefficients are rounded to
float32 one at a time, from the lowest power up, and the rest are fitted again to make up for each rounding.
"""

import numpy as np
from scipy.optimize import linprog

LN2 = np.log(2)


def grid(low, high):
    points = (low + high) / 2 + (high - low) / 2 * np.cos(np.linspace(0, np.pi, 1200))
    return points[np.abs(points) > 1e-4]


def minimax(columns, wanted, scale):
    """The float32 weights of `columns` whose sum is nearest to `wanted`, in units of `scale`, and that distance."""
    basis, rest = np.stack(columns, axis=1) / scale[:, None], wanted / scale
    weights = []
    while basis.shape[1]:
        # The solver's tolerance is above the errors of interest, so it only corrects a least-squares fit, magnified.
        start = np.linalg.lstsq(basis, rest, rcond=None)[0]
        miss = (rest - basis @ start) * 1e8
        q, r = np.linalg.qr(basis)
        ones = np.ones((len(rest), 1))
        cost = [0] * basis.shape[1] + [1]
        best = linprog(cost, np.block([[q, -ones], [-q, -ones]]), np.r_[miss, -miss], bounds=(None, None)).x
        weights.append(np.float32((start + np.linalg.solve(r, best[:-1]) / 1e8)[0]))
        rest, basis = rest - float(weights[-1]) * basis[:, 0], basis[:, 1:]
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


def main():
    print('"""Polynomial coefficients, lowest power first. Written by tools/fit_maths.py."""')
    for name, form, (weights, error) in fits():
        print(f"\n# {form}; relative error {error:.1e}\n{name} = (")
        print("".join(f"    {weight!s},\n" for weight in weights) + ")")


if __name__ == "__main__":
    main()
