"""Plain Python objects, baked into one plugin with an output for each, sound as they do in plain Python."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from objects import pieces
from support.building import once

import numdssi
from numdssi._api import plain

NAMES = [name for name in vars(pieces) if name.endswith("Piece")]
AUDIO = np.random.default_rng(0).uniform(-0.6, 0.6, 700).astype(np.float32)


def source_for(names):
    lines = ["import numdssi, pieces", "@numdssi.plugin(sample_rates=[48000, 8000])", "class All:"]
    lines += ["    input = numdssi.AudioIn()", *(f"    {name}_out = numdssi.AudioOut()" for name in names)]
    lines += ["    def __init__(self, sr):", *(f"        self.{name} = pieces.{name}(sr)" for name in names)]
    lines.append("    def run(self, n):")
    for name in names:
        lines.append(f"        for i in range(n): self.{name}_out[i] = self.{name}.tick(np.float64(self.input[i]))")
    return "import numpy as np\n" + "\n".join(lines) + "\n"


def build(path):
    shutil.copy(pieces.__file__, path.parent)
    (source := path.with_suffix(".py")).write_text(source_for(NAMES))
    numdssi.aot(source, path)


def in_python(name, rate):
    with plain.at_rate(rate):
        piece = getattr(pieces, name)(rate)
    return np.array([piece.tick(float(x)) for x in AUDIO])


@pytest.fixture(scope="module")
def library():
    return once(Path(__file__), "all.so", build)


@pytest.fixture(scope="module", params=[48000, 8000, 51234], ids=["baked", "baked too", "made by the helper"])
def rendered(library, request):
    """The rate, and two renders with an activation between."""
    with numdssi.load(library, sample_rate=request.param) as instance:
        first = np.concatenate([instance.process(part) for part in (AUDIO[:300], AUDIO[300:])], axis=1)
        instance.reset()
        return request.param, first, instance.process(AUDIO)


@pytest.mark.parametrize("name", NAMES)
def test_a_piece_sounds_as_in_python_and_again_after_activation(name, rendered):
    rate, *sounds = rendered
    expected = in_python(name, rate)
    assert np.ptp(expected) > 0.01
    for sound in sounds:
        np.testing.assert_allclose(sound[NAMES.index(name)], expected, rtol=2e-5, atol=2e-6)
