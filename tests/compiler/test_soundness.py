"""Where an assumption of the vector code is false, the sound is still Python's, at every CPU level."""

import numpy as np
import pytest
from compiler.test_vectors import FRAMES, LEVELS, classes, play

pytestmark = pytest.mark.filterwarnings("error:numdssi's vectoriser failed", "ignore:overflow")


@pytest.mark.parametrize("label", classes("edges.py"))
@pytest.mark.parametrize(("cuts", "notes"), [([], 12), ([101, 300, 465], 1)])
def test_compiled_code_gives_what_python_gives(label, cuts, notes):
    if hasattr(classes("edges.py")[label], "run_synth"):
        given = {"midi": [(0, bytes([0x90, 60 + k, 100])) for k in range(notes)]}
    else:
        given = {"audio": np.random.default_rng(notes).uniform(-1, 1, FRAMES).astype(np.float32)}
    expected = play("edges.py", label, None, cuts, **given)
    assert expected.any()
    for level in LEVELS:
        np.testing.assert_allclose(play("edges.py", label, level, cuts, **given), expected, atol=5e-5, err_msg=level)
