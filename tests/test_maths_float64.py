"""The bounds that docs/maths.md states for float64, against the C library's long double."""

import math
import re
import subprocess
import sys

import numpy as np
import pytest
from support.building import ROOT
from support.maths import compiled, loop_module, runs_here, ulps

from numdssi._compiler import maths
from numdssi._compiler.maths import coefficients64
from numdssi._model import targets

INF, NAN, LARGEST, SMALLEST = np.inf, np.nan, sys.float_info.max, sys.float_info.min
EVERY_LEVEL = [level for levels in targets.LEVELS.values() for level in levels]
ALL, POSITIVE = (-LARGEST, LARGEST), (SMALLEST, LARGEST)
RANGES = dict.fromkeys(("sin", "cos", "tan", "atan", "tanh"), ALL) | dict.fromkeys(("log", "log2", "log10"), POSITIVE)
RANGES |= {"sinh": (-709, 709), "cosh": (-709, 709), "exp": (-708, 709), "exp2": (-1022, 1023)}
RANGES |= {"expm1": (-LARGEST, 709), "log1p": (np.nextafter(-1, 0), LARGEST)}
SPECIAL = np.array([0, -0.0, INF, -INF, NAN])
SHORT_ERROR = 2e-8

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(params=[level for level in EVERY_LEVEL if runs_here(level)], ids=lambda level: level.name)
def level(request):
    return request.param


def full(name, level, lanes=8, constants=(None, None)):
    return compiled(name, lanes, level, constants, "f64")


def short(name, level, constants=(None, None)):
    return compiled(name, 8, level, constants, "short")


def uniform(low, high, count=40_000, seed=0):
    return np.random.default_rng(seed).uniform(low, high, count)


def any_normal(count=20_000, seed=0):
    x = np.random.default_rng(seed).integers(0, 2**64, count, np.uint64).view("f8")
    return x[(np.abs(x) > 4 * SMALLEST) & np.isfinite(x)]


@pytest.mark.parametrize("name", RANGES)
def test_errors_are_within_their_bounds(name, level):
    low, high = RANGES[name]
    zeros_and_poles = np.concatenate([np.arange(-9999, 9999), np.rint(uniform(0, 2**39, 9999))]) * np.pi / 2
    hardest_angles = np.array([45.553093477052, 2.0**40, 2.0**40 + 1, 1e22])
    x = [any_normal(), uniform(-2, 2), uniform(-40, 40), uniform(-1030, 1030), uniform(0, 2e12, 9999)]
    x = np.concatenate([*x, zeros_and_poles, hardest_angles, [low, high]])
    x = x[(low <= x) & (x <= high)]
    exact = getattr(np, name)(x.astype(np.longdouble))
    assert ulps(full(name, level)(x), exact).max() <= 4
    assert (np.abs(short(name, level)(x) - exact) <= SHORT_ERROR * np.abs(exact)).all()
    for function in (full(name, level), short(name, level)):
        np.testing.assert_array_equal(function(SPECIAL).astype("f4"), getattr(np, name)(SPECIAL).astype("f4"))


@pytest.mark.parametrize("name", maths.FUNCTIONS)
def test_every_width_gives_the_same_bits(name, level):
    x, y = (np.concatenate([any_normal(5000, seed)[:4000], uniform(-9, 9, 9000, seed), SPECIAL]) for seed in (0, 1))
    x = np.random.default_rng(0).permutation(x)  # so that a lane has unusual neighbours
    np.testing.assert_array_equal(full(name, level, 1)(x, y), full(name, level)(x, y))


@pytest.mark.parametrize("name", ["floor", "ceil", "trunc", "rint"])
def test_rounding_is_exact(name, level):
    x = np.concatenate([any_normal(), SPECIAL, np.arange(-40, 40) / 4, uniform(2**50, 2**54)])
    np.testing.assert_array_equal(full(name, level)(x), getattr(np, name)(x))


def test_results_beyond_the_ranges_are_sensible(level):
    x = any_normal()
    for name, edge in (("exp", 710), ("exp2", 1024), ("expm1", 710), ("sinh", 711), ("cosh", 711)):
        assert (full(name, level)(np.append(x[x >= edge], edge)) == INF).all()
    for name, edge in (("exp", -708.4), ("exp2", -1022.01)):
        tiny = full(name, level)(np.append(x[x < edge], edge - uniform(0, 2)))
        assert ((tiny >= 0) & (tiny < SMALLEST)).all()
    for name in ("log", "log2", "log10"):
        assert np.isnan(full(name, level)(x[x < 0])).all()
    crests = np.arange(40_000) * np.pi / 2 + uniform(-3e-8, 3e-8)
    for name in ("sin", "cos", "tanh"):
        assert np.abs(full(name, level)(crests)).max() == np.abs(short(name, level)(crests).astype("f4")).max() == 1


def test_values_that_authors_expect_to_be_exact(level):
    """Such as `int(math.log10(1000.0))` and `int(3.0 ** k)`, where the last bit is a whole one."""
    whole, decades = np.arange(-1022, 1024), np.arange(-300, 301)
    assert (full("exp2", level)(whole) == 2.0**whole).all() and (full("pow", level)(2, whole) == 2.0**whole).all()
    assert (full("log2", level)(2.0**whole) == whole).all()
    assert full("log", level)(2.0**whole).tolist() == [math.log(2.0**k) for k in whole.tolist()]
    assert (full("log10", level)([float(f"1e{k}") for k in decades]) == decades).all()
    powers = [(base, k, base**k) for base in range(-200, 2000) for k in range(54) if abs(base) ** k < 2**53]
    roots = [(base**k, 1 / k, base) for base in range(2000) for k in (2, 4)]
    x, y, exact = np.array(powers + roots, float).T
    assert (full("pow", level)(x, y) == exact).all()
    assert (full("pow", level)(x := uniform(0, 1000), 1) == x).all()
    turns = np.arange(-1000, 1000)
    assert (full("cos", level)(turns * np.pi) == (-1.0) ** turns).all()
    assert (full("sin", level)((turns + 0.5) * np.pi) == (-1.0) ** turns).all()
    assert full("log", level)(math.e) == 1 and full("atan", level)(1) == math.pi / 4
    small = uniform(-0.3, 0.3)
    assert ulps(full("cos", level)(small), np.cos(small.astype(np.longdouble))).max() < 0.6


def test_pow(level):
    for x, y in (
        (2 ** uniform(-30, 30), uniform(-4, 4, seed=1)),
        (2 ** uniform(-1020, 1020), uniform(-2, 2, seed=1)),
        (uniform(0.7, 1.42), uniform(-2100, 2100, seed=1)),
        (uniform(0.99, 1), uniform(0, 50_000, seed=1)),
        (uniform(-9, 9), np.rint(uniform(-24, 24, seed=1)) / 2),
    ):
        exact, got = np.power(x.astype(np.longdouble), y), full("pow", level)(x, y)
        normal = (np.abs(exact) > 2.0**-1021) & (np.abs(exact) < 2.0**1023)
        assert ulps(got, exact)[normal].max() <= 2 and (np.isnan(got) == np.isnan(exact)).all()
        assert np.abs(short("pow", level)(x, y) / exact - 1)[normal].max() <= SHORT_ERROR
        assert np.isinf(got[np.abs(exact) > LARGEST]).all() and (abs(got[abs(exact) < SMALLEST / 2]) < SMALLEST).all()
    x, y = (a.ravel() for a in np.meshgrid([0, 1, -1, 2, -2, 0.5, INF, NAN], [*SPECIAL, 1, -1, 2, 3, 1e300]))
    for power in (full("pow", level), short("pow", level)):
        np.testing.assert_array_equal(power(x, y), np.power(x, y))
    y = np.append(uniform(-400, 400), SPECIAL)
    np.testing.assert_array_equal(full("pow", level, 8, (10.0, None))(y, y), full("pow", level)(10, y))


@pytest.mark.parametrize("divisor", [None, 1.0, 2048.0, 0.5, math.tau, -1.0])
def test_mod_is_pythons_for_any_arguments(divisor, level):
    x = np.concatenate([uniform(-3, 3), uniform(-1e16, 1e16), np.arange(-99, 99) / 10, any_normal(), [-1e-30], SPECIAL])
    y = divisor or np.resize(np.concatenate([uniform(-9, 9, 999, 1), any_normal(99), [0.1, LARGEST], SPECIAL]), len(x))
    mod = full("mod", level, 8, (None, divisor))
    np.testing.assert_array_equal(mod(x, y), x % y)
    x, y = map(np.ravel, np.meshgrid([*SPECIAL, 1, -1], [divisor] if divisor else [*SPECIAL, 1, -1]))
    np.testing.assert_array_equal(mod(x, y), x % y)


@pytest.mark.parametrize("level", [level for level in EVERY_LEVEL if level.has_fma], ids=lambda level: level.name)
def test_only_huge_angles_and_quotients_call_a_library(level):
    for name in maths.FUNCTIONS:
        assembly = targets.machine(level).emit_assembly(loop_module(name, 4, level, precision="f64"))
        assert bool(re.search(r"\b(callq?|bl)\s", assembly)) == (name in ("sin", "cos", "tan", "mod")), name


def test_the_fitting_script_gives_the_coefficients():
    fitted = {}
    exec(subprocess.check_output([sys.executable, ROOT / "tools/fit_maths.py", "float64"]), fitted)
    for name in filter(str.isupper, vars(coefficients64)):
        np.testing.assert_allclose(fitted[name], getattr(coefficients64, name), rtol=1e-3)
