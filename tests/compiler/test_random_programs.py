"""Vectorising changes no bit of an effect's output, and only the order in which voices are summed.

NUMDSSI_PROGRAMS=100:200 tries those seeds in place of the few that are tried by default.
"""

import os
from unittest import mock

import numpy as np
import pytest
from compiler import programs
from support.building import plugin_text

import numdssi
from numdssi._compiler import optimise
from numdssi._model.targets import levels_of

SEEDS = range(*map(int, os.environ.get("NUMDSSI_PROGRAMS", "0:8").split(":")))
BLOCKS = (300, 1, 64, 17, 256, 100, 256)


def build_without_vectors(source, output):
    """As a build is when the vectoriser fails."""
    with (
        mock.patch.dict(os.environ, NUMDSSI_CACHE="off"),
        mock.patch.object(optimise, "vectorise_loops", side_effect=AssertionError("out of order")),
        pytest.warns(RuntimeWarning, match="so that code is scalar .AssertionError: out of order"),
    ):
        return numdssi.aot(source, output)


def play(library, label, level, seed):
    """A block that faults is silence."""
    random = np.random.default_rng(seed)
    with mock.patch.dict(os.environ, NUMDSSI_CPU_LEVEL=level):
        instance = numdssi.load(library, label=label)
    blocks = []
    for frames in BLOCKS:
        instance.controls.update(knob=random.random(), mode=int(random.integers(3)))
        notes = [(bytes([0x90, *map(int, random.integers(1, 100, 2))]), 0.0) for _ in range(random.integers(9))]
        audio = random.uniform(-1, 1, frames).astype(np.float32)
        blocks.append(instance.process(audio, midi=notes if "synth" in label else ()))
    instance.close()
    return blocks


@pytest.mark.filterwarnings("ignore:.*that block is silent")
@pytest.mark.parametrize("seed", SEEDS)
def test_vector_code_gives_what_scalar_code_gives(seed, tmp_path):
    source = tmp_path / f"program{seed}.py"
    has_voices = seed % 4 == 0
    source.write_text(plugin_text(programs.HEAD + (programs.synth if has_voices else programs.effect)(seed)))
    vector, scalar = numdssi.aot(source, tmp_path / "vector.so"), build_without_vectors(source, tmp_path / "scalar.so")
    label = f"{'synth' if has_voices else 'effect'}{seed}"
    for level in levels_of():
        for result, expected in zip(*(play(each, label, level.name, seed) for each in (vector, scalar)), strict=True):
            np.testing.assert_allclose(result, expected, rtol=0, atol=5e-5 * has_voices, err_msg=level.name)
            if has_voices and not expected.any():
                break  # after a fault, which voices had taken their step depends on their order
