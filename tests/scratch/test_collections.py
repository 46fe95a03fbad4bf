"""Lasting lists, sets and deques do as Python's own, whatever is done to them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.building import built
from support.strict_host import StrictHost

import numdssi

SOURCE = Path(__file__).with_name("keepers.py")
LABELS = ["list", "deque", "set", "frames"]


@pytest.mark.parametrize("label", LABELS)
@settings(max_examples=8, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32))
def test_random_steps_give_what_they_give_in_python(label, seed):
    steps = np.random.default_rng(seed).integers(0, 1600, 1500).astype(np.float32)
    compiled = numdssi.render(f"{built(SOURCE)}:{label}", steps)
    np.testing.assert_allclose(compiled, numdssi.render(f"{SOURCE}:{label}", steps, interpret=True), rtol=1e-6)


@pytest.mark.parametrize("label", LABELS)
def test_activating_again_starts_afresh(label):
    steps = np.random.default_rng(1).integers(0, 1600, 3000).astype(np.float32)
    with numdssi.load(f"{built(SOURCE)}:{label}") as plugin:
        first = plugin.process(steps)
        plugin.reset()
        np.testing.assert_array_equal(plugin.process(steps), first)


def test_a_control_method_reads_and_replaces_one():
    steps, outputs = np.array([0, 8, 24, 8], np.float32), []
    for target, interpret in ((built(SOURCE), False), (SOURCE, True)):
        with numdssi.load(f"{target}:frames", interpret=interpret) as plugin:
            plugin.process(steps)
            plugin.configure("more", "7")
            outputs.append(plugin.process(np.full(4, 15, np.float32)))
    np.testing.assert_array_equal(*outputs)
    assert outputs[0][0, 3] == 20


@pytest.mark.filterwarnings("ignore")
def test_nan_does_not_stay_in_one():
    audio = np.ones(24000, np.float32)
    audio[100] = np.nan
    assert numdssi.render(f"{built(SOURCE)}:echo", audio)[0, -1] == pytest.approx(2)


def test_they_grow_on_the_audio_thread_with_no_call():
    with StrictHost(built(SOURCE), "deque") as host:
        host("create"), host("play")
        counts = host.counts()
        host("stop"), host("destroy")
    assert (counts.allocations, counts.system_calls) == (0, 0)


@pytest.mark.parametrize("label", ["set", "frames"])
def test_no_memory_is_misused_or_lost(label):
    with StrictHost(built(SOURCE), label, valgrind=True) as host:
        host("create"), host("destroy")


def test_a_list_that_was_copied_into_a_field_cannot_then_be_changed(write_plugin):
    source = write_plugin("""
        @numdssi.plugin
        class Late:
            output = numdssi.AudioOut()

            def __init__(self):
                self.kept = [0.0]

            def run(self, n):
                made = [1.0] * n
                self.kept = made
                made.append(2.0)
                self.kept.append(3.0)
    """)
    with pytest.raises(numdssi.BuildError, match=r"was copied when it was assigned to kept\n +made.append"):
        numdssi.load(source)
