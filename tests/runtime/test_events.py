"""Event lists as hosts really send them."""

import collections
import ctypes

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.dssi import CONTROLLER, OFF, ON, Instance, event_list

import numdssi
from numdssi import abi
from numdssi._runtime.events import CAPACITY

KINDS = {
    ON: numdssi.NOTE_ON,
    OFF: numdssi.NOTE_OFF,
    CONTROLLER: numdssi.CONTROLLER,
    abi.SND_SEQ_EVENT_KEYPRESS: numdssi.KEY_PRESSURE,
    abi.SND_SEQ_EVENT_CHANPRESS: numdssi.CHANNEL_PRESSURE,
    abi.SND_SEQ_EVENT_PITCHBEND: numdssi.PITCH_BEND,
}


@pytest.fixture
def recorder(effects):
    with Instance(effects, "recorder").connect(count=0.0).activate() as instance:
        yield instance


def heard(recorder):
    """(frame, kind, channel, note, velocity, controller, value) of all that the plugin was given."""
    log = recorder.render(7 * int(recorder.ports["count"][0]), [], mode=1)
    return [tuple(row) for row in log.astype(int).reshape(-1, 7).tolist()]


def as_seen(frame, kind, channel, number, value):
    if kind in (ON, OFF):
        return frame, KINDS[kind if value else OFF], channel, number, value, 0, 0
    if kind == CONTROLLER:
        return frame, KINDS[kind], channel, 0, 0, number, value
    return frame, KINDS[kind], channel, number if kind == abi.SND_SEQ_EVENT_KEYPRESS else 0, 0, 0, value


def reference(blocks):
    expected, waiting, clock = [], [], 0
    for frames, events in blocks:
        kept = [each for each in events if each[1] in KINDS and not (each[1] == CONTROLLER and each[3] in (0, 32))]
        waiting = [(0, *each[1:]) for each in waiting] + sorted(kept, key=lambda each: each[0])
        if frames:
            expected += [as_seen(clock + min(tick, frames - 1), *rest) for tick, *rest in waiting]
            waiting, clock = [], clock + frames
    return expected


def play(recorder, blocks):
    for frames, events in blocks:
        assert (recorder.render(frames, events) == 1).all()
    return heard(recorder)


ticks = st.one_of(st.integers(0, 3), st.integers(0, 4000), st.sampled_from([1023, 1024, 2**31 - 1]))
types = st.one_of(st.sampled_from(list(KINDS)), st.integers(0, 255))
events = st.tuples(ticks, types, st.integers(0, 15), st.integers(0, 127), st.integers(0, 127))
sizes = st.one_of(st.integers(0, 2), st.integers(0, 3500))


@settings(max_examples=150)
@given(st.lists(st.tuples(sizes, st.lists(events, max_size=12)), max_size=5))
def test_any_list_arrives_sorted_clamped_and_filtered(effects, blocks):
    with Instance(effects, "recorder").connect(count=0.0) as recorder:
        assert play(recorder, blocks) == reference(blocks)


@pytest.mark.parametrize(("count", "frames", "last_tick"), [(10000, 256, 300), (10000, 1, 0), (45000, 3000, 3100)])
def test_a_flood_arrives_whole_and_in_order(recorder, count, frames, last_tick):
    rows = np.random.default_rng(1).integers([0, ON, 0, 0, 0], [last_tick + 1, OFF + 1, 16, 128, 128], (count, 5))
    blocks = [(frames, rows.tolist())]
    assert play(recorder, blocks) == reference(blocks)


@pytest.mark.parametrize("frames", [0, 64])
def test_past_the_limit_for_one_frame_every_release_still_arrives(recorder, frames):
    notes = [(5, ON, index % 16, index % 127, 100) for index in range(CAPACITY + 100)]
    releases = [(5, OFF, *note[2:]) for note in notes[:5000]] + [(5, CONTROLLER, 3, 64, 0), (5, CONTROLLER, 4, 123, 0)]
    seen = play(recorder, [(frames, notes + releases), *[(8, [])] * 4])
    assert [each[1] for each in seen[:CAPACITY]] == [numdssi.NOTE_ON] * CAPACITY
    named = collections.Counter((each[2], each[3] + each[5]) for each in seen[CAPACITY:])
    assert named == collections.Counter(each[2:4] for each in releases)


def test_values_are_held_to_the_ranges_of_midi(recorder):
    bend = abi.SND_SEQ_EVENT_PITCHBEND
    given = [(0, bend, 0, 0, -8192), (0, bend, 0, 0, 99999), (0, CONTROLLER, 17, 1, -5), (0, ON, 0, 60, 200)]
    beyond = [(0, ON, 0, 200, 100), (0, CONTROLLER, 0, 2**32 - 1, 1), (2**32 - 1, OFF, 0, 60, 0)]
    expected = [(0, bend, 0, 0, -8192), (0, bend, 0, 0, 8191), (0, CONTROLLER, 1, 1, 0), (0, ON, 0, 60, 127)]
    assert play(recorder, [(4, given + beyond)]) == [as_seen(*each) for each in [*expected, (3, OFF, 0, 60, 0)]]


def test_null_events_and_dead_sysex_pointers_are_not_followed(recorder):
    sysex = event_list([(0, abi.SND_SEQ_EVENT_SYSEX, 0, 0, 0)])
    ctypes.memset(ctypes.addressof(sysex) + abi.snd_seq_event_t.data.offset, 0x11, 12)
    recorder.dssi.run_synth(recorder.handle, 16, None, 5)
    recorder.dssi.run_synth(recorder.handle, 16, sysex, 1)
    recorder.run(16)
    assert play(recorder, [(4, [(1, ON, 0, 60, 9)])]) == [as_seen(49, ON, 0, 60, 9)]


def test_what_is_held_at_deactivate_is_released(recorder):
    recorder.render(10, [(0, ON, 2, 60, 9), (1, ON, 2, 61, 9), (2, OFF, 2, 61, 0), (3, CONTROLLER, 5, 64, 127)])
    recorder.render(0, [(0, ON, 0, 70, 9)])
    recorder.deactivate().activate().deactivate().activate()
    expected = [(10, OFF, 2, 60, 0), (10, CONTROLLER, 5, 64, 0), (10, ON, 2, 60, 1)]
    assert play(recorder, [(10, [(0, ON, 2, 60, 1)]), (10, [])])[4:] == [as_seen(*each) for each in expected]


def test_a_note_off_outlives_the_faults_that_it_fell_among(recorder):
    recorder.render(10, [(0, ON, 0, 60, 9), (0, ON, 0, 61, 9)])
    for events in ([(0, OFF, 0, 60, 0)], [(0, OFF, 0, 61, 0)], []):
        assert not recorder.render(10, events, mode=2).any()
    recorder.connect(mode=0)
    seen = play(recorder, [(10, [(0, ON, 0, 61, 9)]), (10, []), (10, [])])
    assert seen[2:] == [as_seen(10, ON, 0, 61, 9), as_seen(20, OFF, 0, 60, 0)]


def test_a_fault_in_handling_a_note_off_does_not_go_on_for_ever(recorder):
    recorder.render(10, [(0, OFF, 0, 60, 0)], mode=3)
    assert sum(not recorder.render(10, []).any() for _ in range(20)) == 1
