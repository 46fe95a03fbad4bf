"""Flattened nests against plain Python, at every CPU level. NUMDSSI_NEST_SEEDS=10:60 tries more random ones."""

import os

import numpy as np
import pytest
from compiler.programs import nests
from compiler.test_vectors import FRAMES, LEVELS, classes, play

pytestmark = pytest.mark.filterwarnings("error:numdssi's vectoriser failed")
NOISE = np.random.default_rng(0).uniform(-1, 1, FRAMES).astype(np.float32)
CUTS = [1, 3, 6, 13, 150, 151, 277, 402]
SEEDS = range(*map(int, os.environ.get("NUMDSSI_NEST_SEEDS", "0:5").split(":")))


def check(file, label):
    expected = play(file, label, None, [], NOISE)
    assert expected.any()
    for level in LEVELS:
        whole = play(file, label, level, [], NOISE)
        np.testing.assert_allclose(whole, expected, atol=1e-4, err_msg=level)
        np.testing.assert_array_equal(play(file, label, level, CUTS, NOISE), whole, err_msg=level)


@pytest.mark.parametrize("label", classes("nests.py"))
def test_a_nest_gives_what_python_gives_and_the_same_bits_however_it_is_cut(label):
    check("nests.py", label)


@pytest.fixture(scope="module")
def random_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("nests") / "random_nests.py"
    path.write_text(nests.plugins(SEEDS))
    return path


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_nest_does_too(random_file, seed):
    check(random_file, f"nest{seed}")
