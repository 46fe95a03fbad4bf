"""Vector code against the same source run as plain Python, at every CPU level."""

import functools
import itertools
import os
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.building import built

import numdssi
from numdssi._api.source import load_source
from numdssi._model.targets import levels_of

PLUGINS = Path(__file__).parent / "plugins"
LEVELS = [level.name for level in levels_of()]
RATE = 48000
FRAMES = 700
SUMS_IN_LANES = ("steppedfir", "shiftingfir", "resonators")


@functools.cache
def classes(file):
    return {spec.label: spec.cls for spec in load_source(PLUGINS / file).plugins}


def play(file, label, level, cuts, audio=None, midi=(), **controls):
    """A level of None is plain Python."""
    with mock.patch.dict(os.environ, {"NUMDSSI_CPU_LEVEL": level} if level else {}):
        plugin = built(PLUGINS / file) if level else classes(file)[label]
        instance = numdssi.load(plugin, RATE, label=label, controls=controls, interpret=not level)
    blocks = []
    for start, end in itertools.pairwise(sorted({0, *cuts, FRAMES})):
        due = [(message, (frame - start) / RATE) for frame, message in midi if start <= frame < end]
        blocks.append(instance.process(None if audio is None else audio[start:end], midi=due, frames=end - start))
    instance.close()
    return np.concatenate(blocks, axis=1)


cuts = st.lists(st.integers(1, FRAMES - 1), max_size=8)


@pytest.mark.parametrize("label", classes("loops.py"))
@settings(max_examples=8)
@given(cuts=cuts, knob=st.integers(0, 64), seed=st.integers(0, 1000))
def test_a_loop_gives_what_python_gives_however_it_is_cut(label, cuts, knob, seed):
    audio = (np.random.default_rng(seed).integers(-1024, 1024, FRAMES) / 1024).astype(np.float32)
    expected = play("loops.py", label, None, cuts, audio, knob=knob / 64)
    for level in LEVELS:
        result = play("loops.py", label, level, cuts, audio, knob=knob / 64)
        np.testing.assert_allclose(result, expected, atol=2e-5, rtol=2e-5, err_msg=level)
        if not label.startswith("block"):
            whole = play("loops.py", label, level, [], audio, knob=knob / 64)
            np.testing.assert_allclose(result, whole, atol=1e-6 * (label in SUMS_IN_LANES), rtol=0, err_msg=level)


channels, notes, values = st.integers(0, 1), st.integers(40, 63), st.integers(0, 127)
messages = st.one_of(
    *[st.tuples(channels.map(lambda channel: 0x90 | channel), notes, st.integers(1, 127))] * 3,
    st.tuples(channels.map(lambda channel: 0x80 | channel), notes, values),
    st.tuples(st.sampled_from([0xA0, 0xE0, 0xE1]), notes, values),
    st.tuples(st.sampled_from([0xB0, 0xB1]), st.sampled_from([1, 64, 64, 120, 121, 123]), values),
)
scores = st.lists(st.tuples(st.integers(0, FRAMES - 1), messages.map(bytes)), max_size=30)


@pytest.mark.parametrize("label", classes("synths.py"))
@settings(max_examples=8)
@given(cuts=cuts, score=scores, chord=st.integers(0, 22), partials=st.integers(0, 5))
def test_voices_give_what_python_gives_however_they_are_cut(label, cuts, score, chord, partials):
    midi = sorted([(k, bytes([0x90, 40 + k, 100])) for k in range(chord)] + score, key=lambda event: event[0])
    expected = play("synths.py", label, None, cuts, midi=midi, partials=partials)
    assert expected.any() or not chord or label == "detouring"
    for level in LEVELS:
        result = play("synths.py", label, level, cuts, midi=midi, partials=partials)
        np.testing.assert_allclose(result, expected, atol=5e-5, rtol=2e-5, err_msg=level)
