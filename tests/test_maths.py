"""The bounds that docs/maths.md states, at every CPU level that this machine can run."""

import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.building import ROOT
from support.maths import compiled, loop_module, runs_here, ulps

from numdssi._compiler import maths
from numdssi._compiler.maths import coefficients
from numdssi._model import targets

INF, NAN, LARGEST = np.inf, np.nan, float(np.finfo("f4").max)
EVERY_LEVEL = [level for levels in targets.LEVELS.values() for level in levels]
ANGLES, POSITIVE, ALL = (-65536, 65536), (1e-45, LARGEST), (-LARGEST, LARGEST)
RANGES = {"sin": ANGLES, "cos": ANGLES, "tan": ANGLES, "atan": ALL, "tanh": ALL, "sinh": (-88, 88), "cosh": (-88, 88)}
RANGES |= {"exp": (-87, 88), "exp2": (-126, 127), "expm1": (-LARGEST, 88), "log1p": (-0.99999994, LARGEST)}
RANGES |= {"log": POSITIVE, "log2": POSITIVE, "log10": POSITIVE}
ROUNDINGS = ("floor", "ceil", "trunc", "rint")
SPECIAL = np.float32([0, -0.0, INF, -INF, NAN])

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(params=[level for level in EVERY_LEVEL if runs_here(level)], ids=lambda level: level.name)
def level(request):
    return request.param


def uniform(low, high, count=100_000, seed=0):
    return np.random.default_rng(seed).uniform(low, high, count).astype("f4")


def any_bits(count=100_000, seed=0):
    return np.random.default_rng(seed).integers(0, 2**32, count, np.uint32).view("f4")


def same(a, b):
    """Equal in every bit, any NaN counting as any other."""
    return bool(np.all((a.view("u4") == b.view("u4")) | (np.isnan(a) & np.isnan(b))))


@pytest.mark.parametrize("name", RANGES)
def test_error_is_within_four_ulp(name, level):
    low, high = RANGES[name]
    zeros_and_poles = (np.arange(-41721, 41722) * np.pi / 2).astype("f4")
    x = np.concatenate([any_bits(), uniform(-2, 2), uniform(-130, 130), uniform(*ANGLES), zeros_and_poles])
    x = np.append(x[(low <= x) & (x <= high)], np.float32([low, high]))
    assert ulps(compiled(name, 16, level)(x), getattr(np, name)(x.astype("f8"))).max() <= 4


@pytest.mark.parametrize("name", RANGES)
def test_zero_infinity_and_nan_are_as_in_numpy(name, level):
    np.testing.assert_array_equal(compiled(name, 16, level)(SPECIAL), getattr(np, name)(SPECIAL))


@pytest.mark.parametrize("name", ROUNDINGS)
def test_rounding_is_exact(name, level):
    x = np.concatenate([any_bits(), SPECIAL, np.arange(-40, 40, dtype="f4") / 4, uniform(2**21, 2**25)])
    assert same(compiled(name, 16, level)(x), getattr(np, name)(x))


@pytest.mark.parametrize("name", maths.FUNCTIONS)
def test_every_width_gives_the_same_bits(name, level):
    x = np.concatenate([any_bits(20_000), uniform(-9, 9, 20_000), SPECIAL])
    y = np.concatenate([any_bits(10_000, 1), uniform(-9, 9, 30_000, 1), SPECIAL])
    widths = (1, 2, 4, 8, 32, 64) if name in ("exp2", "log", "sin") else (1, 4)
    for lanes in widths:
        assert same(compiled(name, lanes, level)(x, y), compiled(name, 16, level)(x, y)), lanes


def test_results_beyond_the_ranges_are_sensible(level):
    x = any_bits(400_000)
    x = x[np.isfinite(x)]
    crest = np.arange(*np.float32([1.568, 1.574]).view("i4"), dtype="i4").view("f4")
    crests = (np.arange(400_000) * np.pi / 2 + uniform(-3e-4, 3e-4, 400_000)).astype("f4")
    for name in ("sin", "cos", "tanh"):
        assert np.abs(compiled(name, 16, level)(np.concatenate([x, crest, crests]))).max() <= 1
    assert np.isfinite(compiled("tan", 16, level)(x)).all()
    far = uniform(65536, 1e6)
    assert np.abs(compiled("sin", 16, level)(far) - np.sin(far.astype("f8"))).max() < 1e-6
    for name, edge in (("exp", 89), ("exp2", 128), ("expm1", 89), ("sinh", 90), ("cosh", 90)):
        assert (compiled(name, 16, level)(x[x >= edge]) == INF).all()
    for name, edge in (("exp", -87.4), ("exp2", -126.01)):
        tiny = compiled(name, 16, level)(x[x < edge])
        assert ((tiny >= 0) & (tiny < 2.0**-126)).all()
    for name in ("log", "log2", "log10"):
        assert np.isnan(compiled(name, 16, level)(x[x < 0])).all()


def test_values_that_authors_expect_to_be_exact(level):
    whole = np.arange(-126, 128)
    assert (compiled("exp2", 16, level)(whole) == 2.0**whole).all()
    assert (compiled("log2", 16, level)(2.0**whole) == whole).all()
    assert (compiled("pow", 16, level)(2, whole) == 2.0**whole).all()
    assert compiled("log", 16, level)(1) == compiled("log10", 16, level)(1) == 0
    small = uniform(-0.12, 0.12)
    assert ulps(compiled("cos", 16, level)(small), np.cos(small.astype("f8"))).max() < 0.65


def assert_power(got, x, y):
    exact = np.power(np.asarray(x, "f4").astype("f8"), np.asarray(y, "f4").astype("f8"))
    normal = (np.abs(exact) > 2.0**-126) & (np.abs(exact) < 2.0**127)
    assert (ulps(got, exact) <= np.fmax(4, np.abs(y)))[normal].all()
    assert (np.isnan(got) == np.isnan(exact)).all()
    assert np.isinf(got[np.abs(exact) > 2.0**128.01]).all() and (np.abs(got[np.abs(exact) < 2.0**-127]) < 2e-38).all()


def test_pow(level):
    power = compiled("pow", 16, level)
    for x, y in (
        (2 ** uniform(-30, 30), uniform(-4, 4, seed=1)),
        (2 ** uniform(-140, 127), uniform(-2, 2, seed=1)),
        (uniform(0, 4), uniform(-100, 100, seed=1)),
        (uniform(0.99, 1), uniform(0, 50_000, seed=1)),
        (uniform(-9, 9), np.rint(uniform(-24, 24, seed=1)) / 2),
    ):
        assert_power(power(x, y), x, y)
    x, y = (a.ravel() for a in np.meshgrid(np.float32([0, 1, -1, 2, -2, 0.5, INF, NAN]), [*SPECIAL, 1, -1, 2, 3, 1e30]))
    np.testing.assert_array_equal(power(x, y), np.power(x, y.astype("f4")))


@pytest.mark.parametrize("base", [2.0, 10.0, 0.001, 1.0, 0.0, -2.0])
def test_pow_of_a_constant_base(base, level):
    y = np.concatenate([uniform(-150, 150), np.arange(-9, 9, dtype="f4"), SPECIAL])
    got, exact = compiled("pow", 8, level, (base, None))(y, y), float(np.float32(base)) ** y.astype("f8")
    assert_power(got, base, y)
    if base > 0:
        assert ulps(got, exact)[(exact > 2.0**-126) & (exact < 2.0**127)].max() <= 4


@pytest.mark.parametrize("exponent", [*range(9), -1, -2, 0.5, -0.5, 1.5, 2.5])
def test_pow_to_a_constant_exponent(exponent, level):
    x = np.concatenate([uniform(-100, 100), np.float32([0, INF, NAN])])
    assert_power(compiled("pow", 4, level, (None, exponent))(x), x, exponent)


@pytest.mark.parametrize("divisor", [None, 1.0, 4.0, 0.5, 6.2831855, -1.0, 48000.0])
def test_mod_is_pythons(divisor, level):
    x = np.concatenate([uniform(-3, 3), uniform(-1e6, 1e6), np.arange(-99, 99, dtype="f4"), np.float32([-1e-20, NAN])])
    y = uniform(0.25, 9, len(x), 1) * np.resize(np.float32([1, -1]), len(x)) if divisor is None else np.float32(divisor)
    got = compiled("mod", 16, level, (None, divisor))(x, y)
    assert same(got, compiled("mod", 1, level, (None, divisor))(x, y))
    assert same(got, x % y)


@given(x=st.floats(width=32), y=st.floats(width=32, allow_subnormal=False))
def test_mod_lies_between_zero_and_the_divisor(x, y):
    for level in filter(runs_here, EVERY_LEVEL):
        [got] = compiled("mod", 16, level, (None, None))(x, y)
        if np.isnan(np.float32(x) % np.float32(y)):
            assert np.isnan(got)
        else:
            assert min(0, y) <= got <= max(0, y)


@pytest.mark.parametrize("level", EVERY_LEVEL, ids=lambda level: level.name)
def test_no_level_calls_a_library(level):
    cases = [(name, (None, None)) for name in maths.FUNCTIONS] + [("pow", (10.0, None)), ("pow", (-1.0, None))]
    for name, constants in cases:
        assembly = targets.machine(level).emit_assembly(loop_module(name, 4, level, constants))
        assert not re.search(r"\b(callq?|bl)\s", assembly), name


@pytest.mark.parametrize(
    ("name", "constants", "most"),
    [("mod", (None, 1.0), 2), ("pow", (2.0, None), 14), ("pow", (10.0, None), 17), ("pow", (None, 2.0), 1)],
)
def test_constant_arguments_fold(name, constants, most):
    for level in filter(lambda each: each.has_fma, EVERY_LEVEL):
        text = str(loop_module(name, 8, level, constants))
        assert 1 <= len(re.findall(r"= (tail call|fadd|fsub|fmul|fdiv|select)", text)) <= most


def test_the_fitting_script_gives_the_coefficients():
    fitted = {}
    exec(subprocess.check_output([sys.executable, ROOT / "tools/fit_maths.py"]), fitted)
    for name in filter(str.isupper, vars(coefficients)):
        np.testing.assert_allclose(fitted[name], getattr(coefficients, name), rtol=1e-3)
