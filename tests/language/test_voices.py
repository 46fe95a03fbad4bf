"""Note handling, against a model of docs/voices.md that shares no code with `Voices`."""

import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import dssi
from support.building import built

import numdssi

RATE, RELEASE, FADE = 48000, 40, 241
SOURCE = Path(__file__).parent / "plugins" / "voices.py"


def on(note, channel=0, velocity=64):
    return 0x90 | channel, note, velocity


def off(note, channel=0):
    return 0x80 | channel, note, 0


def cc(number, value=0, channel=0):
    return 0xB0 | channel, number, value


def play(label, score, frames, cuts=(), instance=None):
    instance = instance or numdssi.load(built(SOURCE), RATE, label=label)
    blocks = []
    for start, end in itertools.pairwise(sorted({0, *cuts, frames})):
        due = [(bytes(message), (frame - start) / RATE) for frame, message in score if start <= frame < end]
        blocks.append(instance.process(midi=due, frames=end - start))
    return np.concatenate(blocks, axis=1)


@pytest.mark.parametrize(
    ("messages", "left"),
    [
        ([on(1), on(2), on(4), on(8)], 2 + 4 + 8),
        ([on(1), on(2), on(4), off(4), off(2), on(8)], 1 + 2 + 8),
        ([on(1), on(2), on(4), cc(64, 127), off(2), on(8)], 1 + 4 + 8),
        ([on(1), on(2, 1), on(4), cc(64, 127), off(1), off(2, 1), on(8)], 1 + 4 + 8),
        ([on(1), on(2), on(2), on(8)], 1 + 2 + 8),
    ],
    ids=["the oldest held", "the first released", "pedalled before held", "released before pedalled", "a repeat"],
)
def test_which_voice_is_stolen(messages, left):
    ramp = play("three", list(enumerate(messages)), 20)[0, len(messages) - 1 :].astype(float)
    assert ramp[0] + (ramp[-1] - ramp[0]) / (len(ramp) - 1) * FADE == pytest.approx(left + 3 * 0.5, abs=0.01)


@pytest.mark.parametrize(
    ("messages", "left"),
    [
        ([on(1), on(2, 1), off(2), off(1, 1)], [1, 2]),
        ([on(1), on(1), off(1)], []),
        ([on(1), on(1, velocity=0)], []),
        ([cc(64, 64), on(1), on(2, 1), off(1), off(2, 1)], [1]),
        ([cc(64, 127), on(1), on(2), off(1), cc(64, 63)], [2]),
        ([on(1), on(2, 1), cc(123)], [2]),
        ([on(1), cc(64, 127), cc(123)], [1]),
        ([on(1), cc(64, 127), off(1), on(2), cc(121)], [2]),
    ],
    ids=["channels", "repeat", "velocity 0", "pedal", "pedal up", "notes off", "notes off under the pedal", "reset"],
)
def test_which_notes_go_on_sounding(messages, left):
    assert play("many", list(enumerate(messages)), 100)[0, -1] == sum(left) + 0.5 * len(left)


def test_notes_start_and_stop_on_their_frames():
    output = play("three", [(7, on(1)), (50, off(1)), (120, on(2)), (131, cc(120))], 200)[0]
    assert output.tolist() == [0] * 7 + [1.5] * (43 + RELEASE) + [0] * 30 + [2.5] * 11 + [0] * 69


@dataclasses.dataclass
class Sounding:
    channel: int
    note: int
    velocity: int
    pressure: float
    order: int
    key: str = "down"
    left: int = RELEASE
    is_heard: bool = False
    has_stolen: bool = False


class Model:
    def __init__(self, count):
        self.count, self.notes, self.order = count, [], itertools.count()
        self.bend, self.wheel, self.pressure, self.pedal = ([0] * 16 for _ in range(4))
        self.stolen, self.step, self.fade_left = [], np.zeros(5), 0

    def release(self, notes):
        order = next(self.order)
        for each in notes:
            if each.key != "up":
                each.key, each.order = "up", order

    def lift(self, notes):
        for each in notes:
            each.key = "pedal" if each.key == "down" else each.key

    def take(self, status, first, second=0):
        kind, channel = status & 0xF0, status & 15
        mine = [each for each in self.notes if each.channel == channel]
        same = [each for each in mine if each.note == first]
        if kind == 0x90:
            self.release(same)
            has_stolen = False
            if len(self.notes) == self.count:
                ranks = [(["up", "pedal", "down"].index(each.key), each.order) for each in self.notes]
                if ranks.count(min(ranks)) > 1:
                    raise Tie
                old = self.notes.pop(ranks.index(min(ranks)))
                self.stolen += [self.sample(old)] * old.is_heard
                has_stolen = old.is_heard or old.has_stolen
            self.notes.append(Sounding(channel, first, second, self.pressure[channel], next(self.order)))
            self.notes[-1].has_stolen = has_stolen
        elif kind == 0x80:
            self.lift(same)
        elif kind == 0xA0:
            for each in same:
                each.pressure = each.pressure if each.key == "up" else second / 127
        elif kind == 0xE0:
            value = (second << 7 | first) - 8192
            self.bend[channel] = value / 8191 if value > 0 else value / 8192
        elif kind == 0xD0 or first == 121:
            self.pressure[channel] = first / 127 if kind == 0xD0 else 0
            for each in mine:
                each.pressure = self.pressure[channel]
            if kind == 0xB0:
                self.bend[channel] = self.wheel[channel] = self.pedal[channel] = 0
        elif first == 1:
            self.wheel[channel] = second / 127
        elif first == 64:
            self.pedal[channel] = second >= 64
        elif first == 120:
            self.fade_left = 0
            self.notes = [each for each in self.notes if each.channel != channel]
        elif first == 123:
            self.lift(mine)
        if not self.pedal[channel]:
            self.release([each for each in mine if each.key == "pedal"])

    def sample(self, note):
        told = [1, note.channel, self.bend[note.channel], self.wheel[note.channel], note.pressure]
        return (note.note + note.velocity / 128) * np.array(told)

    def frame(self):
        if self.stolen:
            new = sum(self.sample(each) for each in self.notes if each.has_stolen)
            self.step, self.fade_left = self.step * self.fade_left / FADE + sum(self.stolen) - new, FADE
        total = self.step * self.fade_left / FADE
        self.stolen, self.fade_left = [], max(self.fade_left - 1, 0)
        for each in self.notes:
            total += self.sample(each)
            each.is_heard, each.has_stolen = True, False
            each.left -= each.key == "up"
        self.notes = [each for each in self.notes if each.left]
        return total


class Tie(Exception):
    """One event released two notes, and either may be stolen first."""


FRAMES = 240
channels, notes, values = st.sampled_from([0, 0, 15]), st.integers(1, 6), st.integers(1, 127)
messages = st.one_of(
    *[st.builds(on, notes, channels, values)] * 2,
    st.builds(on, st.integers(7, 127), channels, values),
    st.builds(off, notes, channels),
    st.builds(cc, st.sampled_from([1, 7, 64, 64, 64, 120, 121, 123]), values, channels),
    st.builds(
        lambda kind, channel, a, b: (kind | channel, a, b), st.sampled_from([0xA0, 0xE0]), channels, notes, values
    ),
    st.builds(lambda channel, value: (0xD0 | channel, value), channels, values),
)


@pytest.mark.parametrize(("label", "count"), [("three", 3), ("many", 37)])
@settings(max_examples=60)
@given(
    score=st.lists(st.tuples(st.integers(0, FRAMES - 1), messages), min_size=10, max_size=50),
    chord=st.sampled_from([0, 0, 35]),
    cuts=st.lists(st.integers(1, FRAMES - 1), max_size=4),
)
def test_any_performance_sounds_as_the_model_says(label, count, score, chord, cuts):
    score = sorted([(0, on(50 + k, 3)) for k in range(chord)] + score, key=lambda event: event[0])
    model, expected = Model(count), []
    try:
        for frame in range(FRAMES):
            for message in (message for due, message in score if due == frame):
                model.take(*message)
            expected.append(model.frame())
    except Tie:
        pass
    output = play(label, score, FRAMES, cuts)[:, : len(expected)]
    np.testing.assert_allclose(output.T, np.reshape(expected, (-1, 5)), rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("count", [1, 3, 5])
def test_voices_follow_a_smooth_control_and_idle_ones_add_no_nan(count):
    instance = numdssi.load(built(SOURCE), RATE, label="layers")
    play(None, [(0, on(note)) for note in range(count)], 500, instance=instance)
    instance.level = 1.0
    # The note-off comes in a block that is shorter than the frame of the last tick.
    followed, glide, _, _ = play(None, [(3, off(0))], 120, cuts=[5], instance=instance)
    assert 0.25 < glide[0] < glide[50] < glide[-1] == 1
    np.testing.assert_allclose(followed, glide * (count - (np.arange(120) >= 3 + RELEASE)), rtol=1e-6)
    assert instance.sounding == count - 1


def test_each_voice_has_noise_of_its_own_and_keeps_its_own_names():
    one, four = (play("layers", [(0, on(note)) for note in range(1, count + 1)], 20000) for count in (1, 4))
    assert np.var(one[2]) == pytest.approx(1 / 3, rel=0.05)
    assert np.var(four[2]) == pytest.approx(4 / 3, rel=0.05)
    assert abs(np.corrcoef(one[2], four[2] - one[2])[0, 1]) < 0.03
    assert set(four[3]) == {2 * (1 + 2 + 3 + 4)}


def test_all_sound_off_silences_voices_that_have_no_reset():
    output = play("layers", [(0, on(1)), (0, on(2)), (10, cc(120)), (30, on(3))], 40)
    assert output[3].tolist() == [6] * 10 + [0] * 20 + [6] * 10


def test_activate_forgets_notes_pedals_and_wheels():
    with dssi.Instance(built(SOURCE), "many") as instance:
        buffers = {name: np.zeros(100, np.float32) for name in ("notes", "wheels")}
        instance.connect(**buffers).activate()
        instance.run(100, [(0, dssi.CONTROLLER, 0, 1, 127), (0, dssi.CONTROLLER, 0, 64, 127), (0, dssi.ON, 0, 5, 64)])
        assert buffers["wheels"][-1] == 5.5
        instance.deactivate().activate().run(100, [(10, dssi.ON, 0, 9, 64), (20, dssi.OFF, 0, 9, 0)])
        assert buffers["notes"].tolist() == [0] * 10 + [9.5] * (10 + RELEASE) + [0] * 40
        assert not buffers["wheels"].any()
