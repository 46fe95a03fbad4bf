"""A few of the random programs of `programs`, which says how to try more; and checks that its oracle can fail."""

import os
import textwrap
from unittest import mock

import numpy as np
import pytest
from compiler.programs import kernels, playing, program
from compiler.programs.oracle import judge
from compiler.programs.shrinking import shrunk
from support import dssi
from support.building import plugin_text

import numdssi
from numdssi._api.source import load_source
from numdssi._compiler import optimise

SEEDS = range(20)


@pytest.mark.parametrize("seed", SEEDS)
def test_python_and_scalar_code_and_vector_code_agree(seed):
    verdict = judge(program(seed), seed)
    assert not verdict.failure, f"{verdict}\nIn tests/, run: python -m compiler.programs {seed} --shrink"


def test_a_seed_always_gives_the_same_valid_program():
    for seed in range(200):
        assert program(seed) == program(seed)
        compile(program(seed), f"seed {seed}", "exec")


def effect(body):
    head = """
        @numdssi.plugin
        class Effect:
            input = numdssi.AudioIn()
            output = numdssi.AudioOut()
            count: int
            def run(self, n):
                for i in range(n):
    """
    return plugin_text(head).rstrip(" ") + textwrap.indent(body, " " * 12)


def test_the_last_of_a_row_of_integrators_is_not_summed_twice():
    text = plugin_text("""
        TABLE = np.arange(128, dtype=np.float32)

        @numdssi.plugin
        class Effect:
            input = numdssi.AudioIn()
            output = numdssi.AudioOut()
            total: numdssi.f32

            def run(self, n):
                a = b = c = np.float32(0)
                for i in range(min(n, 40)):
                    x = self.input[i]
                    a += x * 2
                    b += a * 2
                    c += b * 2
                    self.output[i] = TABLE[int(x * 60)] - TABLE[int(x * 30)]
                self.total = c
    """)
    verdict = judge(text, 0)
    assert verdict.has_vectors and not verdict.failure, verdict


def test_a_difference_from_python_is_found_and_shrunk():
    wrong = "self.output[i] = np.random.random()"  # the numbers are not NumPy's
    text = effect(f"self.count += 1\nif i > 2:\n    {wrong}\n")
    verdict = judge(text, 0)
    assert verdict.failure == "scalar" and verdict.detail.startswith("block 0: output[3] is")
    small = shrunk(text, 0, verdict)
    assert small.endswith(f"        for i in range(n):\n            {wrong}\n") and "count" not in small


def test_one_wrong_bit_in_vector_code_is_found():
    def vectorise_wrongly(pipeline, module, function, *rest):
        for each in function.instructions():
            each.text = each.text.replace("2.500000e-01", "0x3FD0000020000000")

    with mock.patch.object(optimise, "vectorise_loops", vectorise_wrongly):
        assert judge(effect("self.output[i] = 0.25 * self.input[i]\n"), 0).failure == "vector"


def test_a_crash_is_found():
    with mock.patch.object(kernels.jit, "load", lambda *_: os._exit(1)):
        assert judge(effect("self.count += 1\n"), 0).failure == "crash"


def play_in_place(library, blocks):
    """As a host does that gives the input's buffer to the output too."""
    with dssi.Instance(library, "effect") as instance:
        instance.activate()
        for block in blocks:
            samples = block.ports["input"][playing.MARGIN : -playing.MARGIN].astype(np.float32)
            instance.connect(input=samples, output=samples).run(block.frames)
            yield samples


@pytest.mark.parametrize("vectoriser_fails", [False, True])
def test_a_whole_library_agrees_with_python_even_if_the_vectoriser_fails(vectoriser_fails, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMDSSI_CACHE", "off")
    path, blocks = tmp_path / "program.py", list(playing.blocks(0))
    path.write_text(effect("self.output[i] = self.input[i] * self.input[n - 1 - i] - self.input[i // 2]\n"))
    if vectoriser_fails:
        monkeypatch.setattr(optimise, "vectorise_loops", mock.Mock(side_effect=AssertionError("out of order")))
        with pytest.warns(RuntimeWarning, match="so that code is scalar .AssertionError: out of order"):
            library = numdssi.aot(path, tmp_path / "program.so")
    else:
        library = numdssi.aot(path, tmp_path / "program.so")
    source = load_source(path)
    expected = [each.values["output"][playing.MARGIN : -playing.MARGIN] for each in playing.interpreted(source, blocks)]
    for level in kernels.runnable_levels():
        monkeypatch.setenv("NUMDSSI_CPU_LEVEL", level.name)
        played = play_in_place(library, blocks)
        np.testing.assert_array_equal(np.concatenate(list(played)), np.concatenate(expected), err_msg=level.name)
