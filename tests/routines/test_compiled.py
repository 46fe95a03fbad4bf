"""The routines in audio code. `NUMDSSI_ROUTINES=all` compiles every call, in both precisions."""

import os
import runpy

import numpy as np
import pytest
from support.calls import CALLS, NAMES, assert_agrees, expected, values
from support.cases import Kernels

import numdssi

IS_THOROUGH = os.environ.get("NUMDSSI_ROUTINES") == "all"
PLUGIN = """
def put(results, at, array):
    results[at], results[at + 1] = array.itemsize, array.size
    for axis, length in enumerate(array.shape):
        results[at + 2 + axis] = length
    for i, value in enumerate(array.flatten()):
        results[at + 5 + 2 * i], results[at + 6 + 2 * i] = value.real, value.imag

@numdssi.plugin
class Calls:
    output = numdssi.AudioOut()
    x: numdssi.Array[DTYPE]
    v: numdssi.Array[DTYPE]
    m: numdssi.Array[DTYPE, 2]
    t: numdssi.Array[DTYPE, 3]
    parts: numdssi.Array[DTYPE]
    k: int
    results: numdssi.Array[float]

    def run(self, n):
{calls}
{methods}
"""
METHOD = """
    def call{number}(self):
        x, v, m, t, k, z = self.x, self.v, self.m, self.t, self.k, self.parts.view(COMPLEX)
        result = {text}
"""


def parts_of(result):
    if isinstance(result, tuple):
        return [(np.atleast_1d(each), f"result[{index}]") for index, each in enumerate(result)]
    return [(np.atleast_1d(result), "result")]


def check_compiled(texts, dtype, folder):
    methods, checks, end = "", [], 0
    for number, text in enumerate(texts):
        methods += METHOD.format(number=number, text=text)
        for wanted, part in parts_of(expected(text, dtype)):
            methods += f"        put(self.results, {end}, np.atleast_1d({part}){' * 1' * (wanted.dtype == bool)})\n"
            checks.append((text, end, wanted * 1 if wanted.dtype == bool else wanted))
            end += 5 + 2 * wanted.size
    calls = "\n".join(f"        self.call{number}()" for number in range(len(texts)))
    (folder / "calls.py").write_text(PLUGIN.format(calls=calls, methods=methods))
    given = values(dtype)
    names = NAMES | {"numdssi": numdssi, "DTYPE": dtype, "COMPLEX": given["z"].dtype.type}
    kernels = Kernels(runpy.run_path(str(folder / "calls.py"), names)["Calls"])
    given["parts"] = given.pop("z").view(dtype)
    for name, value in {**given, "results": np.zeros(end)}.items():
        kernels.set(name, value)
    assert kernels.call("initialise", "activate", "run") is None
    for text, start, wanted in checks:
        results = kernels.arrays["results"][start : start + 5 + 2 * wanted.size]
        assert list(results[:5]) == [wanted.itemsize, wanted.size, *wanted.shape, 0, 0][:5], text
        found = results[5:].view(complex).reshape(wanted.shape)
        assert_agrees(found, wanted.astype(complex), dtype, text)
    for name, value in given.items():
        np.testing.assert_array_equal(kernels.arrays.get(name, value), value, "an argument was changed")


@pytest.mark.parametrize("dtype", [np.float32, np.float64][: 1 + IS_THOROUGH])
@pytest.mark.parametrize("subject", CALLS)
def test_calls_give_the_types_and_the_values_of_the_originals(subject, dtype, tmp_path):
    check_compiled([text for text, is_usual in CALLS[subject].items() if is_usual or IS_THOROUGH], dtype, tmp_path)
