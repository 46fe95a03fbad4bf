"""The transport and MIDI output in `render` and `load`, compiled and as plain Python."""

import mido
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.building import EXAMPLES, built, command, example
from support.formats import PLAYERS

import numdssi
from numdssi import Note


@pytest.fixture(params=["compiled", "interpreted"])
def players(request):
    return {"plugin": built(PLAYERS)} if request.param == "compiled" else {"plugin": PLAYERS, "interpret": True}


def song(path):
    """A bar of 4/4 at 240, then 6/8 at 150."""
    track = [
        mido.MetaMessage("set_tempo", tempo=250_000),
        mido.Message("note_on", note=60, velocity=90),
        mido.MetaMessage("set_tempo", tempo=400_000, time=4 * 96),
        mido.MetaMessage("time_signature", numerator=6, denominator=8),
        mido.Message("note_off", note=60, time=4 * 96),
    ]
    mido.MidiFile(tracks=[mido.MidiTrack(track)], ticks_per_beat=96).save(path)
    return path


def test_the_transport_plays_a_files_tempo_map(players, tmp_path):
    options = dict(players, label="clock", sample_rate=8000, midi=song(tmp_path / "a.mid"), seconds=2.5)
    with pytest.warns(RuntimeWarning, match="ignores the notes"):
        beat, rest = numdssi.render(**options, controls={"knob": [(0, 0), (2, 1)]})
        steady = numdssi.render(**options, bpm=60)[0]
    seconds = np.arange(20000) / 8000
    np.testing.assert_allclose(beat, np.interp(seconds, [0, 1, 3], [0, 4, 9]), atol=1e-6)
    assert rest[:4].tolist() == [240, 0, 404, 3] and rest[-4:].tolist() == [150, 7, 608, 19999]
    np.testing.assert_allclose(steady, seconds, atol=1e-6)


def test_with_no_tempo_the_transport_is_stopped(players):
    beat, rest = numdssi.render(**players, label="clock", seconds=0.01)
    assert not beat.any() and rest[:4].tolist() == [120, 0, 404, 0]


def test_an_object_may_keep_the_transport_and_the_output(players):
    sent, bypass = [], [(0, False), (1.25, False), (1.25, True)]
    options = dict(players, label="baked", sample_rate=8000, bpm=120, midi_out=sent)
    numdssi.render(audio=np.zeros(16000), controls={"bypass": bypass}, **options)
    assert sent[:3] == [(bytes([0x90, 60 + beat, 100]), beat / 2) for beat in range(3)]
    assert sent[3:] == [(bytes([0x80, 60 + beat, 0]), pytest.approx(1.25, abs=0.01)) for beat in range(3)]


def test_an_instance_gives_each_blocks_midi_and_a_reset_drops_what_is_still_to_come(players):
    with numdssi.load(**players, label="relay", sample_rate=1000) as relay:
        relay.process(midi=[(b"\x90\3\1", 0.1)], frames=200)
        assert relay.midi_out == [(b"\xb0\7\0", 0), (b"\xe0\x7f\x7f", 0.107), (b"\x92\x28\x7f", 0.107)]
        relay.reset()
        relay.process(frames=4000)
        assert relay.midi_out == [(b"\x82\x28\0", 0), (b"\x80\x0f\0", 0)]  # the second is its input's release


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 9000), min_size=4, max_size=12), st.sampled_from([60, 97.3, 120, 333]))
def test_the_arpeggio_does_not_depend_on_the_blocks(blocks, bpm):
    starts, done = [], 0
    with numdssi.load(example("arpeggiator"), bpm=bpm) as arpeggiator:
        for frames in blocks:
            arpeggiator.process(midi=[] if done else [Note(60, 0, 99)], frames=frames)
            starts += [done + round(time * 48000) for data, time in arpeggiator.midi_out if data[0] == 0x90]
            done += frames
    assert starts == [at for step in range(99) if (at := round(step * 48000 * 15 / bpm)) < done]


def test_the_command_writes_a_midi_file_with_the_songs_beats(tmp_path):
    done = command("render", example("arpeggiator"), "--midi", song(tmp_path / "a.mid"), "-o", tmp_path / "b.mid")
    assert done.stdout.endswith("b.mid: 64 MIDI messages\n"), done.stderr
    file = mido.MidiFile(tmp_path / "b.mid")
    beats = np.cumsum([each.time for each in file.tracks[0]]) / file.ticks_per_beat
    kinds = np.array([each.type for each in file.tracks[0]])
    np.testing.assert_allclose(beats[kinds == "note_on"], np.arange(32) / 4, atol=1e-4)
    assert beats[kinds == "time_signature"].tolist() == [0, 4] and file.length == pytest.approx(2.55, abs=1e-3)


def test_notes_that_are_down_at_the_end_are_released():
    numdssi.render(example("arpeggiator"), midi=[Note(60)], seconds=0.01, bpm=120, midi_out=(sent := []))
    assert sent == [(b"\x90\x3c\x64", 0), (b"\x80\x3c\0", 0.01)]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"bpm": 0}, "tempo is 0"), ({"bpm": "fast"}, "tempo is 'fast'"), ({"midi_out": []}, "sends no MIDI")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(numdssi.Error, match=message):
        numdssi.render(built(PLAYERS), label="clock", seconds=0.1, **options)


def test_a_dssi_build_says_what_it_loses(tmp_path):
    numdssi.aot(EXAMPLES / "arpeggiator.py", tmp_path / "a.so", report=(remarks := []).append)
    assert all(any(f"DSSI has no {what}" in each for each in remarks) for what in ("MIDI output", "transport"))


def test_only_a_plugin_that_reads_the_transport_has_one():
    from numdssi._api.source import load_source

    assert [each.label for each in load_source(PLAYERS).plugins if each.follows_transport] == ["clock", "baked"]


def test_a_midi_output_belongs_to_the_plugin_alone():
    with pytest.raises(numdssi.BuildError, match="second MidiOut"):
        numdssi.plugin(type("Two", (), {"a": numdssi.MidiOut(), "b": numdssi.MidiOut(), "run": lambda self, n: None}))
    with pytest.raises(numdssi.BuildError, match="Move it to the plugin"):
        numdssi.struct(type("Part", (), {"a": numdssi.MidiOut()}))
