"""Operators on numbers, and fused assignment between overlapping views, against NumPy."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.cases import SCRATCH, Kernels

import numdssi

ARITHMETIC = ["a + b", "a - b", "a * b", "-a", "abs(a)", "a < b", "a == b", "a >= b", "a * 3 + 1", "a ** 2"]
ARITHMETIC += ["np.minimum(a, b)", "np.maximum(a, b)", "a // b", "a % b", "a // 4", "a % 4", "a % 3", "a // 3"]
WHOLE = ["a & b", "a | b", "a ^ b", "~a", "a << (b & 127)", "a >> (b & 127)", "a ** (b & 7)", "np.sign(a)"]
REAL = ["a / b", "0.1 * a", "a / 3", "a % 1.0", "np.floor(a)", "np.rint(a)", "np.sqrt(a)", "np.copysign(a, b)"]
PAIRS = ["i1 i1", "u1 i1", "i2 i4", "u4 u4", "i4 u4", "i8 i8", "u8 u8", "f4 f4", "f8 f8", "f4 f8"]


def expressions_of(first):
    return ARITHMETIC + (REAL if first.kind == "f" else WHOLE)


def kernels_of(lines, **fields):
    members = {"np": np}
    exec(compile("def run(self, n):\n    " + "\n    ".join(lines), "<numdssi test>", "exec"), members)
    members = {"output": numdssi.AudioOut(), "run": members["run"], "__annotations__": fields}
    return Kernels(numdssi.plugin(type("Subject", (), members)))


@functools.cache
def operators(first, second):
    result = np.float64 if first.kind == "f" else np.int64
    lines = ["a, b = self.a, self.b"]
    lines += [f"self.results[{index}] = {text}" for index, text in enumerate(expressions_of(first))]
    return kernels_of(lines, a=first.type, b=second.type, results=numdssi.Array[result]), result


def numbers(dtype):
    if dtype.kind == "f":
        # Denormals are flushed in audio calls, which these kernels are run without.
        return st.floats(width=8 * dtype.itemsize, allow_subnormal=False) | st.integers(-40, 40).map(lambda k: k / 4)
    low, high = int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
    return st.integers(low, high) | st.sampled_from([low, high, max(low, -1), 1, 7])


@pytest.mark.parametrize("pair", PAIRS)
@settings(max_examples=30)
@given(data=st.data())
def test_operators_promote_round_and_wrap_as_numpy_does(pair, data):
    first, second = map(np.dtype, pair.split())
    a, b = first.type(data.draw(numbers(first))), second.type(data.draw(numbers(second)))
    (kernels, result), texts = operators(first, second), expressions_of(first)
    for name, value in {"a": a, "b": b, "results": np.zeros(len(texts), result)}.items():
        kernels.set(name, value)
    fault = kernels.call("run")
    if first.kind != "f" and b == 0:
        assert "ZeroDivisionError" in fault
        return
    assert fault is None
    for text, found in zip(texts, kernels.arrays["results"], strict=True):
        with np.errstate(all="ignore"):
            expected = np.asarray(eval(text)).astype(result)
            divisor = np.float64(b if text.endswith("b") else 1)
            is_far = not abs(a / divisor) < (2**20 if first == np.float32 else 2**50)
        if first.kind == "f" and ("%" in text or "//" in text) and (is_far or not np.isfinite(divisor)):
            continue  # the quotient has no fraction left to round
        tolerance = 2e-7 * abs(float(a)) if first == np.float32 and "%" in text and np.isfinite(a) else 0
        np.testing.assert_allclose(found, expected, 0, tolerance, err_msg=f"{text} of {a!r}, {b!r}")
        assert first.kind == "f" or found == expected, text


VIEWS = {
    "strided": ("a[p[0] :: p[1]][:m]", "a[p[2] :: p[3]][:m]", "a[p[4] :: p[5]][:m]"),
    "contiguous": ("a[p[0] : p[0] + m]", "a[p[2] : p[2] + m]", "a[p[4] : p[4] + m]"),
}
STATEMENTS = ["t[:] = u", "t[:] = u * 2 + v", "t += u", "np.subtract(u, v, out=t)", "t[:] = np.roll(u, 2) - v"]


@functools.cache
def assignments(views):
    lines = ["a, p, m = self.a, self.p, self.p[6]", "t, u, v = " + ", ".join(VIEWS[views])]
    lines += [f"if p[7] == {number}: {text}" for number, text in enumerate(STATEMENTS)]
    return kernels_of(lines, a=numdssi.Array[np.float32], p=numdssi.Array[int])


@pytest.mark.parametrize("views", VIEWS)
@settings(max_examples=120)
@given(
    starts=st.tuples(*[st.integers(60, 68)] * 3),
    steps=st.tuples(*[st.sampled_from([1, 1, 2, -1, -2])] * 3),
    m=st.integers(0, 30),
    number=st.integers(0, len(STATEMENTS) - 1),
)
def test_an_assignment_reads_everything_before_it_writes(views, starts, steps, m, number):
    kernels, a = assignments(views), np.arange(128, dtype=np.float32) ** 2
    p = np.array([*itertools.chain(*zip(starts, steps, strict=True)), m, number])
    kernels.set("a", a)
    kernels.set("p", p)
    assert kernels.call("run") is None
    t, u, v = (eval(text, {"a": a, "p": p, "m": m}) for text in VIEWS[views])
    exec(STATEMENTS[number], {"np": np, "t": t, "u": u.copy(), "v": v.copy()})
    np.testing.assert_array_equal(kernels.arrays["a"], a)


def test_an_overlap_that_needs_a_copy_is_limited_only_by_scratch_memory():
    kernels = kernels_of(["self.a[:] = self.a[::-1]"], a=numdssi.Array[np.float32])
    kernels.set("a", np.arange(50000, dtype=np.float32))
    assert kernels.call("run") is None and kernels.arrays["a"][0] == 49999
    kernels.set("a", np.arange(SCRATCH // 4, dtype=np.float32))
    assert "scratch=" in kernels.call("run")
