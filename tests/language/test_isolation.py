"""A plugin's code depends on its source alone, and building leaves other users of Numba alone."""

import concurrent.futures
import os
import subprocess
import sys

import numpy as np
from support.cases import Kernels

import numdssi

PLUGIN = """
import numba

@numba.njit
def shape(x):
    return math.tanh(0.1 * x)

@numdssi.plugin
class Subject:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    table: NDArray[np.float32]

    def __init__(self):
        self.table = np.cumsum(np.hanning(8))

    def run(self, n):
        for i in range(n):
            self.output[i] = shape(self.input[i]) * self.table[:n][i] + self.table.reshape(2, 4)[1, i]
"""
LISTING = """
import hashlib, re, sys
from numdssi._api.source import load_source
from numdssi._build.objects import compile_methods
from numdssi._model import targets

def digest():
    parts = compile_methods(load_source(sys.argv[1]).plugins, targets.levels_of()[:1]).parts
    code = "".join(targets.machine(part.level).emit_assembly(part.module) for part in parts)
    return hashlib.sha256(re.sub(r"_ZN\\w+", "", code).encode()).hexdigest()
"""
OTHER_CODE = """
import numba, numpy as np

def check_numba():
    @numba.njit
    def other(x):
        return np.cumsum(np.hanning(8)).reshape(2, 4)[0, 1], 0.1 * x, x + np.random.random()

    window, product, _ = other(np.float32(1))
    assert abs(window - np.hanning(8)[1]) < 1e-12 and product == 0.1 and other.signatures
    try:
        numba.njit(lambda k: 1 / k)(0)
    except ZeroDivisionError:
        return
    raise AssertionError
"""
SETTINGS = {
    "NUMBA_BOUNDSCHECK": "0",
    "NUMBA_OPT": "0",
    "NUMBA_CPU_NAME": "generic",
    "NUMBA_DEBUGINFO": "1",
    "NUMBA_DEBUG_NRT": "1",
    "NUMBA_NRT_STATS": "1",
    "NUMBA_FULL_TRACEBACKS": "1",
    "NUMBA_DISABLE_JIT": "1",
    "NUMBA_DUMP_IR": "1",
    "NUMBA_EXTEND_VARIABLE_LIFETIMES": "1",
}


def test_neither_the_environment_nor_other_numba_code_changes_the_code(write_plugin):
    def digest(script, **settings):
        line = [sys.executable, "-c", LISTING + script, write_plugin(PLUGIN)]
        done = subprocess.run(line, env={**os.environ, **settings}, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    plain = digest(OTHER_CODE + "print(digest()); check_numba()")
    assert digest(OTHER_CODE + "check_numba(); print(digest())") == plain
    assert digest("print(digest())", **SETTINGS) == plain


def test_several_threads_can_build_at_once():
    def fault_of(limit):
        @numdssi.plugin
        class Subject:
            output = numdssi.AudioOut()

            def run(self, n):
                self.output[limit] = np.float32(n)

        return Kernels(Subject)

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        built = list(pool.map(fault_of, range(12, 20)))
    assert [each.call("run") is None for each in built] == [True] * 4 + [False] * 4
