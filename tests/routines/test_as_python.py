"""The routines as ordinary Python, against the functions that they replace."""

import ast
import re

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st
from support.calls import EVERY_CALL, NAMES, assert_agrees, expected, values

from numdssi._routines import catalogue
from numdssi._routines.tracing import ROUTINES

quickly = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def ours(function):
    return catalogue.routine_for(function)


def frozen(value):
    """The compiler makes a tuple of a list that is written out."""
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def noise(length, seed=0):
    return np.random.default_rng([length, seed]).normal(size=length)


def is_call_of_a_function(text):
    return (
        text.startswith(tuple(NAMES))
        and isinstance(ast.parse(text).body[0].value, ast.Call)
        and not re.search("expit|tanh|tolist|divide", text)
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("text", [*filter(is_call_of_a_function, EVERY_CALL)])
def test_a_call_gives_the_type_and_the_values_of_the_original(text, dtype):
    name, _, rest = text.partition("(")
    names, routine = NAMES | values(dtype), ours(eval(name, NAMES))
    names["routine"] = lambda *given, **named: routine(*map(frozen, given), **{k: frozen(v) for k, v in named.items()})
    with np.errstate(all="ignore"):
        assert_agrees(eval(f"routine({rest}", names), expected(text, dtype), dtype)
    for key, value in values(dtype).items():
        np.testing.assert_array_equal(names[key], value, "an argument was changed")


def test_every_name_is_that_of_a_function():
    paths = [path for each in ROUTINES.values() for path in each]
    assert [path for path in paths if ours(catalogue.original(path)) is None] == []


@pytest.mark.parametrize("length", [*range(1, 41), 62, 74, 97, 210, 256, 441, 480, 961])
def test_transforms_of_any_length(length):
    x, z = noise(length), noise(length, 1) + 1j * noise(length, 2)
    for function, arguments in ((np.fft.rfft, [x]), (np.fft.irfft, [z, length]), (np.fft.ifft, [z])):
        assert_agrees(ours(function)(*arguments), function(*arguments), np.float64)


@quickly
@given(st.integers(1, 12), st.integers(1, 12), st.sampled_from(["full", "same", "valid"]))
def test_convolution_and_correlation_of_any_lengths(first, second, mode):
    for function in (np.convolve, np.correlate, scipy.signal.convolve, scipy.signal.correlate):
        a, v = noise(first), noise(second, 1)
        assert_agrees(ours(function)(a, v, mode), function(a, v, mode), np.float64)


@quickly
@given(st.integers(1, 6), st.integers(1, 6), st.lists(st.integers(0, 30), max_size=4))
def test_a_filter_in_blocks_is_the_filter_of_the_whole(zeros, poles, cuts):
    b, a, x = noise(zeros), np.r_[2, 0.2 * noise(poles - 1, 1)], noise(30)
    state, parts = np.zeros(max(zeros, poles) - 1), []
    for block in np.split(x, sorted(cuts)):
        part, state = ours(scipy.signal.lfilter)(b, a, block, zi=state)
        parts.append(part)
    assert_agrees(np.concatenate(parts), scipy.signal.lfilter(b, a, x), np.float64)


@quickly
@given(st.integers(1, 8), st.floats(0.01, 0.45), st.floats(1.1, 2), st.sampled_from(["low", "high", "band", "stop"]))
def test_a_butterworth_design_sounds_as_scipys(order, low, width, band):
    edges = low if band in ("low", "high") else (low, low * width)
    found, wanted = (
        each(order, edges, band, output="sos") for each in (ours(scipy.signal.butter), scipy.signal.butter)
    )
    np.testing.assert_allclose(*(scipy.signal.sosfilt(each, noise(200)) for each in (found, wanted)), atol=1e-9)


@quickly
@given(st.lists(st.sampled_from([0.0, 1.0, -2.5, np.nan, np.inf]), max_size=20))
def test_sorting_is_stable_and_puts_nan_last(items):
    assert_agrees(ours(np.argsort)(np.array(items)), np.argsort(np.array(items), kind="stable"), np.float64)
