"""Matrix products and statements on two dimensions against NumPy, over odd sizes, strides and overlap."""

import numpy as np
import pytest
from compiler.test_vectors import FRAMES, LEVELS, classes, play

from numdssi._compiler.optimise.nests.memory import Memory
from numdssi._compiler.optimise.nests.terms import Terms
from numdssi._compiler.optimise.nests.weights import laid_out

pytestmark = pytest.mark.filterwarnings("error:numdssi's vectoriser failed")
NOISE = np.random.default_rng(0).uniform(-1, 1, FRAMES).astype(np.float32)
CUTS = [1, 3, 6, 13, 29, 61, 150, 151, 277, 402]


@pytest.mark.parametrize("label", classes("tiles.py"))
def test_tiles_give_what_numpy_gives_and_the_same_bits_however_they_are_cut(label):
    expected = play("tiles.py", label, None, [], NOISE)
    assert np.count_nonzero(expected) > 0.9 * expected.size
    for level in LEVELS:
        whole = play("tiles.py", label, level, [], NOISE)
        np.testing.assert_allclose(whole, expected, atol=2e-4, rtol=1e-5, err_msg=level)
        np.testing.assert_array_equal(play("tiles.py", label, level, CUTS, NOISE), whole, err_msg=level)


def test_only_constants_that_are_not_neighbours_are_laid_out_again():
    terms = Terms()
    memory, base = Memory(terms, terms.make("outer", "ptr", (), "%state"), set()), terms.literal("ptr", "@weights")
    baked = {"weights": np.arange(8, dtype=np.float32).tobytes()}

    def lanes(*indices):
        return [memory.load(terms.at(base, (), 4 * each), "float", True) for each in indices]

    assert laid_out([*lanes(2, 4), None], baked) == "<float 0x4000000000000000, float 0x4010000000000000, float 0.0>"
    assert laid_out(lanes(2, 3), baked) is None
    assert laid_out(lanes(2, 8), baked) is None
    assert laid_out(lanes(2, 4), {}) is None
