"""Pitch, timbre, pedals, zones and modes, compiled and as plain Python, against the MIDI and MPE specifications."""

import functools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.building import built

import numdssi
from numdssi._api.classes import spec_of

RATE, FADE = 48000, 241
SOURCE = Path(__file__).parent / "plugins" / "expressive.py"
PITCH, TIMBRE, PRESSURE, MODULATION, STRIKES = range(5)


def on(note, channel=0):
    return [(0x90 | channel, note, 100)]


def off(note, channel=0):
    return [(0x80 | channel, note, 0)]


def cc(number, value, channel=0):
    return [(0xB0 | channel, number, value)]


def bend(value, channel=0):
    return [(0xE0 | channel, (value + 8192) & 127, (value + 8192) >> 7)]


def rpn(number, value, channel=0):
    return cc(101, 0, channel) + cc(100, number, channel) + cc(6, value, channel)


def render(label, score, frames, interpret=False):
    plugin = numdssi.load(SOURCE if interpret else built(SOURCE), RATE, label=label, interpret=interpret)
    return plugin.process(midi=[(bytes(message), frame / RATE) for frame, message in score], frames=frames)


@pytest.fixture(params=[False, True], ids=["compiled", "interpreted"])
def play(request):
    """The outputs once releases and fades are over, for messages that are a frame apart."""
    return lambda messages, label="poly": render(label, enumerate(messages), 300, request.param)[:, -1]


UP, DOWN, LOWER, UPPER = functools.partial(bend, 8191), functools.partial(bend, -8192), rpn(6, 7), rpn(6, 3, 15)
PITCHES = {
    "two semitones at first": (on(60) + UP(), 62),
    "half of the way down": (bend(-4096) + on(60), 59),
    "a range": (rpn(0, 12) + on(57) + UP(), 69),
    "a range with cents": (on(60) + DOWN() + rpn(0, 1) + cc(38, 50), 58.5),
    "the coarse half clears the cents": (rpn(0, 1) + cc(38, 50) + cc(6, 3) + on(60) + UP(), 63),
    "another channel's range": (rpn(0, 12, 1) + on(60) + UP(), 62),
    "data with nothing selected": (cc(6, 12) + on(60) + UP(), 62),
    "data after the null parameter": (rpn(0, 5) + cc(101, 127) + cc(100, 127) + cc(6, 12) + on(60) + UP(), 65),
    "data for an NRPN": (rpn(0, 5) + cc(99, 0) + cc(98, 0) + cc(6, 12) + on(60) + UP(), 65),
    "a reset keeps the range": (rpn(0, 5) + cc(121, 0) + cc(6, 12) + on(60) + UP(), 65),
    "a member has 48": (LOWER + UP(7) + on(60, 7), 108),
    "the master's 2 are added": (LOWER + on(60, 1) + DOWN(1) + UP(), 14),
    "past the zone": (LOWER + on(60, 8) + UP(8) + DOWN(), 62),
    "members share a range": (LOWER + rpn(0, 24, 3) + on(60, 1) + UP(1), 84),
    "the master's range is its own": (LOWER + rpn(0, 12) + on(30, 1) + UP(1) + UP(), 90),
    "the upper zone": (LOWER + UPPER + on(60, 12) + UP(12) + DOWN(15) + UP(), 106),
    "the later zone takes channels": (rpn(6, 15) + UPPER + on(60, 13) + UP(15) + DOWN(), 62),
    "a zone ends": (LOWER + rpn(6, 0) + on(60, 1) + UP(1) + DOWN(), 62),
    "only a master makes a zone": (rpn(6, 7, 2) + on(60, 3) + UP(3), 62),
    "the master's pedal and bend": (LOWER + cc(64, 127) + on(60, 1) + off(60, 1) + UP(1) + DOWN(), 58),
    "the master's notes off": (LOWER + on(1, 1) + on(2, 8) + cc(123, 0), 2),
    "sostenuto holds what was down": (on(1) + cc(66, 127) + on(2) + cc(66, 100) + off(1) + off(2), 1),
    "sostenuto comes up": (on(1) + on(2) + cc(66, 127) + off(1) + cc(66, 63), 2),
    "sostenuto outlasts sustain": (on(1) + cc(66, 127) + cc(64, 127) + on(2) + off(1) + off(2) + cc(64, 0), 1),
    "sustain outlasts sostenuto": (on(1) + cc(66, 127) + off(1) + cc(64, 127) + cc(66, 0), 1),
    "sostenuto holds a key that is struck again": (on(1) + cc(66, 127) + off(1) + on(1) + off(1), 1),
    "a reset lifts sostenuto": (on(1) + cc(66, 127) + off(1) + cc(121, 0), 0),
}


@pytest.mark.parametrize(("messages", "total"), PITCHES.values(), ids=PITCHES)
def test_the_pitches_that_sound(play, messages, total):
    assert play(messages)[PITCH] == pytest.approx(total, abs=1e-4)


def test_timbre_pressure_and_the_wheel(play):
    assert play(on(60))[TIMBRE] == pytest.approx(64 / 127)
    told = play(LOWER + cc(74, 127, 1) + on(60, 1) + on(62, 2) + cc(74, 0, 2) + [(0xD2, 127)])
    assert told[[TIMBRE, PRESSURE]].tolist() == [1, 1]
    assert play(on(60) + cc(1, 64) + cc(33, 64))[MODULATION] == pytest.approx(8256 / 16383)
    assert play(on(60) + cc(33, 64) + cc(1, 127))[MODULATION] == 1


@pytest.mark.parametrize(
    ("messages", "pitch", "strikes"),
    [
        (on(1) + on(2), 2, (2, 1)),
        (on(1) + on(2) + on(3) + off(3), 2, (4, 1)),
        (on(1) + on(2) + on(3) + off(2) + off(3), 1, (4, 1)),
        (on(1) + off(1) + on(2), 2, (2, 2)),
        (on(1) + on(2) + off(1) + off(2), 0, (0, 0)),
        (on(1) + on(2) + cc(123, 0) + on(3) + off(3), 0, (0, 0)),
        (cc(64, 127) + on(1) + on(2) + off(1) + off(2), 2, (2, 1)),
        (on(10, 1) + UP(1) + on(20) + off(20), 12, (3, 1)),
    ],
)
def test_one_voice_plays_the_latest_key_that_is_down(play, messages, pitch, strikes):
    for label, count in zip(("mono", "legato"), strikes, strict=True):
        assert play(messages, label)[[PITCH, STRIKES]].tolist() == [pitch, count]


@pytest.mark.parametrize("interpret", [False, True])
def test_a_stolen_voice_fades_and_leaves_the_others_alone(interpret):
    score = [(0, on(note)[0]) for note in (10, 1, 2, 3)] + [(20, on(50)[0])]
    expected = 6 + np.interp(np.arange(300), [20, 20 + FADE], [10, 50])
    np.testing.assert_allclose(render("poly", score, 300, interpret)[PITCH], expected, rtol=1e-6)


channels, keys = st.sampled_from([0, 1, 15]), st.integers(1, 6)
messages = st.one_of(
    *[st.builds(on, keys, channels)] * 2,
    st.builds(off, keys, channels),
    st.builds(cc, st.sampled_from([1, 6, 33, 38, 64, 66, 74, 120, 121, 123]), st.integers(0, 127), channels),
    st.builds(bend, st.integers(-8192, 8191), channels),
    st.builds(rpn, st.sampled_from([0, 6]), st.integers(0, 16), channels),
)


@pytest.mark.parametrize("label", ["poly", "mono", "legato"])
@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 60), messages), min_size=10, max_size=40))
def test_any_performance_is_the_same_in_python_and_can_be_ended(label, timed):
    score = [(frame, each) for frame, group in sorted(timed, key=lambda pair: pair[0]) for each in group]
    score += [(61, cc(number, 0, channel)[0]) for channel in (0, 1, 15) for number in (121, 123)]
    compiled = render(label, score, 310)
    np.testing.assert_allclose(compiled, render(label, score, 310, True), atol=1e-3)
    assert not compiled[:, -1].any()


def test_a_controllers_fine_half_moves_its_control_and_still_reaches_the_plugin():
    @numdssi.plugin
    class Level:
        output = numdssi.AudioOut()
        level = numdssi.Control(0.0, 1.0, cc=7)
        seen = numdssi.ControlOut(0, 127)

        def run_synth(self, n, events):
            self.output[:] = self.level
            for event in events:
                self.seen = event.controller

    plugin = numdssi.load(Level, RATE, interpret=True)
    score = cc(39, 5) + cc(7, 64) + cc(39, 64) + cc(39, 0) + cc(7, 127) + cc(39, 127)
    heard = plugin.process(midi=[(bytes(each), frame / RATE) for frame, each in enumerate(score)], frames=6)[0]
    assert heard == pytest.approx([0, 64 / 127, 8256 / 16383, 8192 / 16383, 1, 1]) and plugin.seen == 39


def test_a_pitch_of_the_voices_own_does_not_ask_for_the_hosts_expression():
    class Own:
        def note_on(self, synth, note, velocity):
            self.pitch = self.midi.note + synth.pitch

        def note_off(self, synth): ...
        def active(self): ...
        def tick(self, synth):
            return self.pitch

    class Asking(Own):
        def tick(self, synth):
            return self.midi.timbre

    def follows(voice):
        members = {"output": numdssi.AudioOut(), "voices": numdssi.Voices(voice, 2), "run_synth": lambda self, n, e: 0}
        return spec_of(numdssi.plugin(type("Synth", (), members))).follows_expression

    assert (follows(Own), follows(Asking)) == (False, True)
    for count, mode, cause in [(2, "mono", "plays one voice, not 2"), (1, "solo", "mode is 'solo'")]:
        with pytest.raises(numdssi.BuildError, match=cause):
            numdssi.Voices(Own, count, mode=mode)
