"""Buffers and controls, however the host connects them and cuts its blocks."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.building import example as built_example
from support.dssi import Instance

from numdssi import MAX_BLOCK

NOISE = np.random.default_rng(0).integers(-1000, 1000, 200000).astype(np.float32)
lengths = st.one_of(st.integers(0, 9), st.integers(0, 3000), st.sampled_from([1023, 1024, 1025, 2048, 8192]))
places = st.one_of(st.none(), st.integers(0, 4), st.integers(0, 3000), st.integers(0, 15000))


def check_cross(instance, frames, starts):
    memory = NOISE[: frames + max(start or 0 for start in starts) + 8].copy()
    views = [None if start is None else memory[start : start + frames] for start in starts]
    a, b = (np.zeros(frames) if view is None else view.copy() for view in views[:2])
    expected = memory.copy()
    for start, samples in zip(starts[2:], (a + 1, b + 2, a - b + 2), strict=True):
        if start is not None:
            expected[start : start + frames] = samples
    instance.connect(**dict(zip("abxyz", views, strict=True))).run(frames)
    np.testing.assert_array_equal(memory, expected)


@settings(max_examples=300)
@given(st.lists(st.tuples(lengths, st.tuples(*[places] * 5)), min_size=1, max_size=3))
@example([(8192, (0, 0, 0, 0, 0))])
@example([(8192, (0, 1, 2, 3, 4)), (8192, (None, None, 2, 1, 0))])
@example([(100000, (0, 7, 15360, 1, 1024))])
@example([(16384, (0, 7, 16383, None, None))])
@example([(50000, (40000, 30000, 0, None, None))])
def test_any_overlap_gives_what_separate_buffers_would(effects, blocks):
    with Instance(effects, "cross").activate() as instance:
        for frames, starts in blocks:
            check_cross(instance, frames, starts)


@settings(max_examples=200)
@given(st.lists(st.tuples(*[st.sampled_from([None, *range(0, 2048, 64), 33])] * 5), min_size=2, max_size=6))
def test_buffers_that_move_between_like_blocks_are_followed(effects, layouts):
    with Instance(effects, "cross").activate() as instance:
        for starts in layouts:
            check_cross(instance, 64, starts)


def test_an_overlap_that_only_a_longer_block_reaches(effects):
    memory = NOISE[:700].copy()
    with Instance(effects, "cross").connect(a=memory, x=memory[100:]).activate() as instance:
        instance.run(100)
        before = memory.copy()
        instance.run(600)
    np.testing.assert_array_equal(memory[100:], before[:600] + 1)


def test_unconnected_controls_read_as_their_exact_defaults(effects):
    with Instance(effects, "knobs", 44100).activate() as knobs:
        assert list(knobs.render(8)[:5]) == [np.float32(0.3), 441, 3, 2, 1]
        assert knobs.render(8, plain=2.0)[0] == 2
        assert knobs.render(8, plain=None)[0] == np.float32(0.3)


@settings(max_examples=200)
@given(st.one_of(st.floats(width=32, allow_subnormal=False), st.floats(-12, 12).map(lambda x: round(2 * x) / 2)))
def test_controls_are_clamped_and_rounded_and_nan_is_the_default(effects, value):
    with Instance(effects, "knobs") as knobs:
        seen = knobs.render(8, plain=value, hertz=value, steps=value, shape=value, switch=value)[:5]
        assert np.array_equal(knobs.ports["plain"], np.float32([value]), equal_nan=True)
    if np.isnan(value):
        assert list(seen) == [np.float32(0.3), 480, 3, 2, 1]
    else:
        whole = np.rint(value)
        limited = [np.clip(value, -2, 6), np.clip(value, 480, 24000), np.clip(whole, -3, 9), np.clip(whole, 0, 2)]
        assert list(seen) == [*limited, value > 0]


def test_meters_that_share_one_float_keep_their_own_state(effects):
    spare = np.zeros(1, np.float32)
    with Instance(effects, "knobs").connect(total=spare, latency=spare) as knobs:
        knobs.render(10)
        spare[0] = 5000
        knobs.render(10, total=0.0)
        assert (knobs.ports["total"][0], spare[0]) == (20, 12)


def test_an_empty_block_reports_latency(effects):
    with Instance(effects, "knobs").connect(latency=0.0).activate() as knobs:
        knobs.run(0)
        assert knobs.ports["latency"][0] == 12
        assert knobs.ladspa.PortNames[knobs.names.index("latency")] == b"latency"


def test_connect_port_is_told_and_a_port_that_does_not_exist_is_ignored(effects):
    with Instance(effects, "knobs") as knobs:
        for port in (8, 2**63, 2**64 - 1):
            knobs.ladspa.connect_port(knobs.handle, port, 8)
        assert knobs.render(8, steps=1)[7] == 0b1001


def cut(frames, sizes):
    while frames:
        for size in sizes:
            yield (size := min(size, frames))
            frames -= size


cuts = st.lists(lengths, min_size=1, max_size=4).filter(lambda sizes: sum(sizes) > 20)


@given(st.lists(st.tuples(st.floats(-1, 1, width=32), st.integers(1, 3000)), min_size=1, max_size=5), cuts)
def test_a_glide_is_a_straight_line_however_blocks_are_cut(effects, moves, sizes):
    def play(sizes):
        with Instance(effects, "glide").activate() as glide:
            return np.concatenate([glide.render(n, level=to) for to, frames in moves for n in cut(frames, sizes)])

    expected, value, target, left = [], moves[0][0], moves[0][0], 0
    for to, frames in moves:
        target, left = (to, 2400) if to != target else (target, left)
        for _ in range(frames):
            value, left = (value + (target - value) / left, left - 1) if left else (target, 0)
            expected.append(value)
    np.testing.assert_array_equal(play(sizes), play([5000]))
    np.testing.assert_allclose(play(sizes), expected, atol=1e-6)


def test_a_glide_ends_exactly_and_starts_on_the_value_after_activate(effects):
    with Instance(effects, "glide").activate() as glide:
        assert set(glide.render(10, level=-0.3)) == {np.float32(-0.3)}
        assert set(glide.render(4000, level=0.7)[2399:]) == {np.float32(0.7)}
        assert set(glide.deactivate().activate().render(1000, level=0.25)) == {0.25}


@given(cuts)
def test_a_stateful_effect_does_not_depend_on_the_cuts(sizes):
    signal = NOISE[:6000] / 1000
    with Instance(built_example("delay"), "delay", 8000).connect(time=0.125, feedback=0.5, mix=1.0) as delay:
        blocks = np.split(signal, np.cumsum(list(cut(len(signal), sizes)))[:-1])
        heard = np.concatenate([delay.render(len(block), input=block) for block in blocks])
    line = np.concatenate([np.zeros(1000), signal])
    for i in range(1000, len(line)):
        line[i] += 0.5 * line[i - 1000]
    np.testing.assert_allclose(heard, signal + line[:-1000], atol=1e-6)


@pytest.mark.parametrize("frames", [MAX_BLOCK, MAX_BLOCK + 1, 70000])
def test_long_blocks_are_split(effects, frames):
    with Instance(effects, "life") as life:
        life.render(frames + 3 if frames > MAX_BLOCK else frames)
        assert life.render(3)[2] == MAX_BLOCK


@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 64, 500, 1024, 1500]), st.sampled_from([1, 1, 1, 3, np.nan])), max_size=12
    )
)
def test_buffers_that_stay_connected_give_the_same_as_fresh_ones(effects, blocks):
    kept, outputs = np.zeros(1500, np.float32), []
    with Instance(effects, "amp") as steady, Instance(effects, "amp") as restless:
        steady.connect(gain=0.0, input=NOISE, output=kept)
        for frames, gain in blocks:
            steady.ports["gain"][0] = gain
            steady.run(frames)
            outputs.append(restless.render(frames, gain=gain, input=NOISE))  # kept, so that no address comes twice
            np.testing.assert_array_equal(kept[:frames], outputs[-1])
