"""A DSSI host's duties, as a plugin written in C sees them."""

import gc
import threading
import time

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.workbench import c_library, compile_c, installed, spy_log

import numdssi
from numdssi import Error, Note

RATE = 48000
NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 70000)).astype(np.float32)


def at(frame, text):
    return bytes.fromhex(text), frame / RATE


@pytest.fixture
def spy():
    with numdssi.load(c_library("spy"), label="spy") as instance:
        spy_log()
        yield instance


def levels(course, seconds=0.1, **options):
    return numdssi.render(c_library("spy"), label="many", controls={"level": course}, seconds=seconds, **options)[0]


def late(audio, **options):
    return numdssi.render(c_library("spy"), audio, label="late", **options)


@pytest.mark.parametrize("label", ["spy", "many"])
def test_each_kind_of_message_arrives_at_its_frame(label):
    instance = numdssi.load(c_library("spy"), label=label)
    spy_log()
    midi = [at(0, "913C64"), at(1023, "913C00"), at(1024, "823D20"), at(2000, "A33E11"), at(2001, "B40140")]
    instance.process(
        midi=[*midi, at(2002, "D522"), at(2003, "E60000"), at(4999, "EF7F7F"), at(9, "F07EF7")], frames=5000
    )
    assert spy_log() == [
        *("0 on 1 60 100", "1023 off 1 60 0", "1024 off 2 61 32", "2000 touch 3 62 17", "2001 cc 4 1 64"),
        *("2002 pressure 5 0 34", "2003 bend 6 0 -8192", "4999 bend 15 0 8191"),
    ]
    instance.close()


def test_events_keep_their_frames_however_the_blocks_are_cut(spy):
    @given(
        st.lists(st.integers(0, 4000), max_size=30), st.lists(st.integers(0, 1500), max_size=6), st.integers(0, 4000)
    )
    def arrive(frames, cuts, knob):
        spy.reset()
        spy_log()
        spy.process(midi=[at(knob, "B00710"), *(at(frame, "903C64") for frame in frames)], frames=0)
        for size in (*cuts, 4001):
            spy.process(frames=size)
        assert spy_log() == [f"{frame} on 0 60 100" for frame in sorted(frames)]

    arrive()


def test_ten_thousand_events_at_one_frame_all_arrive(spy):
    spy.process(midi=[at(5, "803C00")] * 10000, frames=6)
    assert spy_log() == ["5 off 0 60 0"] * 10000


def test_a_mapped_controller_moves_its_port_at_its_frame_and_is_not_delivered(spy):
    output = spy.process(midi=[at(100, "B0077F"), at(100, "903C64"), at(150, "B90700")], frames=200)[0]
    assert output.tolist() == [0] * 100 + [4] * 50 + [0] * 50
    assert spy_log() == ["100 on 0 60 100"]


@pytest.mark.parametrize("value, mode, bypass", [(0, 0, False), (63, 1, False), (64, 2, True), (127, 3, True)])
def test_a_controller_follows_each_ports_scale(spy, value, mode, bypass):
    spy.process(midi=[([0xB0, 74, value], 0), ([0xB0, 20, value], 0)], frames=1)
    assert spy.controls["cutoff frequency"] == pytest.approx(48 * 250 ** (value / 127))
    assert (spy.controls["mode"], spy.bypass) == (mode, bypass)


def test_an_nrpn_moves_its_port_until_another_parameter_is_chosen(spy):
    midi = [at(0, "B06302"), at(0, "B0622C"), at(1, "B0067F"), at(2, "B00620"), at(2, "B02601")]
    output = spy.process(midi=[*midi, at(3, "B06500"), at(3, "B00602"), at(4, "B10655")], frames=5)[0]
    assert output == pytest.approx([0, 4, *[4 * 4097 / 16383] * 3])
    assert [line for line in spy_log() if line.split()[3] in ("6", "38")] == ["3 cc 0 6 2", "4 cc 1 6 85"]


def test_bank_and_program_changes_select_programs_and_are_not_delivered(spy):
    output = spy.process(midi=[at(3, "B00001"), at(3, "B02002"), at(10, "C005"), at(20, "C100")], frames=30)[0]
    assert spy_log() == ["10 program 130 5", "20 program 0 0"]
    assert output.tolist() == [0] * 10 + [0.625] * 10 + [0] * 10
    assert spy.program.name == "Quiet"


@pytest.mark.parametrize(
    "wanted, bank", [("café piano", 0), (5, 0), ("5", 0), ((130, 5), 130), ("130:5", 130), ("Far Bank", 130)]
)
def test_a_program_is_found_by_name_or_number(spy, wanted, bank):
    spy.select_program(wanted)
    assert spy_log() == [f"0 program {bank} 5"] and spy.level == 0.625


def test_keys_come_first_then_the_program_then_the_controls():
    spy_log()
    with numdssi.load(
        f"{c_library('spy')}:spy", controls={"LEVEL": 2}, program="Far Bank", configure={"n": 3}
    ) as instance:
        assert instance.level == 2
    assert spy_log() == ["configure n 3", "activate", "0 program 130 5", "cleanup"]


def test_defaults_and_ranges_follow_the_hints():
    instance = numdssi.load(c_library("spy"), 8000, label="late")
    assert dict(instance.controls) == {"level": 1.0, "cutoff_frequency_hz": 440.0, "mode_0_a_1_b": 0, "bypass": False}
    instance.controls.update({"Cutoff Frequency (Hz)": 2000, 4: "3"}, bypass="On")
    assert list(instance.controls.values()) == [1.0, 2000.0, 3, True]
    assert "level" in instance.controls and "nothing" not in instance.controls and not hasattr(instance, "nothing")
    instance.close()


def test_an_instance_that_is_dropped_is_cleaned_up():
    gc.collect()
    spy_log()
    numdssi.load(c_library("spy"), label="late")
    assert spy_log() == ["activate", "cleanup"]


def test_latency_is_reported_by_process_and_taken_out_by_render():
    with numdssi.load(c_library("spy"), label="late") as instance:
        assert np.array_equal(instance.process(NOISE[0])[0, 3000:], NOISE[0, :-3000])
        assert instance.latency == instance.meters["latency"] == 3000
    for frames in (0, 1, 2999, 70000):
        assert np.array_equal(late(NOISE[0, :frames]), NOISE[:1, :frames])


def test_a_mono_effect_runs_on_each_channel():
    output = late(NOISE.astype(np.float64), controls={"level": 2})
    assert output.dtype == np.float32 and np.array_equal(output, 2 * NOISE)


def test_channels_are_copied_grouped_or_mixed_to_fit():
    stereo = installed("amp") + ":amp_stereo"
    assert np.array_equal(numdssi.render(stereo, NOISE[0]), NOISE[[0, 0]])
    assert np.array_equal(numdssi.render(stereo, NOISE[[0, 1, 1, 0]]), NOISE[[0, 1, 1, 0]])
    assert np.array_equal(numdssi.render(installed("split_1406"), NOISE), [NOISE.mean(axis=0)] * 2)
    with pytest.raises(Error, match="has 2 audio inputs, and the audio has 3 channels"):
        numdssi.render(stereo, NOISE[[0, 1, 1]])


def test_seconds_and_tail_set_the_length():
    assert np.array_equal(late(NOISE, seconds=0.5), NOISE[:, :24000])
    assert np.array_equal(late(NOISE, seconds=2, tail=1), np.pad(NOISE, ((0, 0), (0, 3 * RATE - 70000))))
    assert np.array_equal(late(NOISE, tail=True), NOISE)


def test_the_tail_waits_for_a_late_echo():
    output = numdssi.render(installed("delay"), [0.5, 0.25], controls={"delay": 5, "dry_wet_balance": 0.5}, tail=True)[
        0
    ]
    assert len(output) == 5 * RATE + 2 and output[-2:].tolist() == [0.25, 0.125]


def test_a_tail_that_never_ends_is_cut_with_a_warning():
    with pytest.warns(RuntimeWarning, match="had not died away after 60 s"):
        assert numdssi.render(installed("noise"), seconds=1, sample_rate=8000, tail=True).shape[1] == pytest.approx(
            61 * 8000, abs=9
        )


def test_keys_left_down_are_released_at_the_end():
    spy_log()
    numdssi.render(
        f"{c_library('spy')}:many", midi=[at(0, "923C64"), at(7, "B2407F"), mido.Message("note_on", note=1, time=0.5)]
    )
    assert spy_log()[-4:-1] == ["24000 off 2 60 0", "24000 cc 2 64 0", "24000 off 0 1 0"]


def test_a_note_ends_before_the_same_note_starts_again(spy):
    spy.process(midi=[Note("C4", 0.01, 0), Note("c4", 0, 0.01, velocity=9, channel=3)], frames=1000)
    assert spy_log() == ["0 on 3 60 9", "480 off 3 60 0", "480 on 0 60 100", "480 off 0 60 0"]
    assert [Note(name).note for name in ("C-1", "F#3", "Bb3", "b3", "G9", "69")] == [0, 54, 58, 59, 127, 69]


def test_points_are_joined_by_lines_and_two_at_one_time_jump():
    output = levels([(0.0, 0), (1.0, 4), (1.0001, 4), (1.0001, 1)], seconds=1.1)
    assert np.allclose(output[:RATE], 4 * (np.arange(RATE) // 32 * 32) / RATE, atol=1e-6)
    assert output[RATE:].tolist() == [4] * 5 + [1] * 4795


def test_a_function_and_an_array_are_followed():
    steps = np.arange(4800) // 32 * 32
    assert np.allclose(levels(lambda time: 1 + np.sin(100 * time)), 1 + np.sin(100 * steps / RATE), atol=1e-6)
    assert np.allclose(levels(np.linspace(0, 1, 4800) ** 2), (steps / 4799) ** 2, atol=1e-6)
    assert np.allclose(levels([1, 3]), 1 + 2 * steps / 4799, atol=1e-6)
    assert np.allclose(levels({0.1: 3, 0: 1}), 1 + 2 * steps / 4800, atol=1e-6)


def test_rendering_lets_other_threads_run():
    thread = threading.Thread(
        target=late, args=[NOISE[0, :30000]], kwargs={"controls": {"mode": 3, "level": [0, 1]}, "seconds": 0.1}
    )
    late(NOISE[0, :1])
    longest, last = 0.0, time.monotonic()
    started = last
    thread.start()
    while thread.is_alive():
        time.sleep(0.001)
        longest, last = max(longest, time.monotonic() - last), time.monotonic()
    assert longest < 0.5 * (last - started)  # nearly all of which is one native call, asleep in the plugin


def test_a_rebuilt_library_is_loaded_afresh(tmp_path):
    for gain in (2, 3):
        compile_c("spy", tmp_path / "a.so", f"-DGAIN={gain}")
        assert numdssi.render(tmp_path / "a.so", [1.0], label="late") == gain


@pytest.mark.parametrize("name", ["hexter", "xsynth-dssi"])
def test_other_peoples_synths_play_a_midi_file_in_tune_and_in_time(tmp_path, name):
    notes = [mido.Message("note_on", note=69, time=480), mido.Message("note_on", note=69, velocity=0, time=960)]
    mido.MidiFile(tracks=[mido.MidiTrack([mido.Message("program_change", program=3), *notes])]).save(tmp_path / "a.mid")
    (sound,) = numdssi.render(installed(name), midi=tmp_path / "a.mid")
    assert not sound[:24000].any() and sound[24000:24500].any()
    harmonic = np.abs(np.fft.rfft(sound[24000:72000]))[20:].argmax() + 20
    assert harmonic / 110 == pytest.approx(round(harmonic / 110), rel=0.01)
    assert len(sound) > 72000 and np.abs(sound[-100:]).max() < 1e-3 < np.abs(sound).max()


@pytest.mark.parametrize(
    "act, words",
    [
        (lambda spy: setattr(spy, "levle", 1), "no control 'levle'\nDid you mean 'level'"),
        (lambda spy: spy.controls["zzz"], "The controls are: level, cutoff_frequency_hz"),
        (lambda spy: setattr(spy, "level", 5), "level cannot be 5\nGive a number: 0 to 4"),
        (lambda spy: setattr(spy, "level", float("nan")), "level cannot be nan"),
        (lambda spy: setattr(spy, "level", "1,500"), "level cannot be '1,500'"),
        (lambda spy: setattr(spy, "mode", 1.5), "Give a whole number: 0 to 3"),
        (lambda spy: setattr(spy, "bypass", "maybe"), "Use one of: off, on"),
        (lambda spy: spy.select_program("Quite"), "Did you mean 'Quiet'"),
        (lambda spy: spy.configure("bad", "x"), "refused bad=x: no such thing"),
        (lambda spy: spy.configure("a", "\0"), "NUL"),
        (lambda spy: spy.process(), "no audio, and frames is None"),
        (lambda spy: spy.process(NOISE), "has 1 audio inputs, and was given 2"),
        (lambda spy: spy.process(NOISE.T), "pass audio.T"),
        (lambda spy: spy.process(NOISE[0], frames=3), "frames is 3"),
        (lambda spy: spy.process(np.zeros(4, np.int16)), "Scale it to floats"),
        (lambda spy: spy.process(np.zeros((1, 1, 1))), "with the shape"),
        (lambda spy: spy.process(midi=[60], frames=1), "60 is not a MIDI message"),
        (lambda spy: spy.process(midi=[at(0, "903C")], frames=1), "90 3c are not a MIDI message"),
        (lambda spy: spy.process(midi=[at(-5, "903C64")], frames=1), "Give a time in seconds"),
        (lambda spy: (spy.close(), spy.process(frames=1)), "is closed"),
        (lambda spy: Note("H2"), "'H2' is not a note"),
        (lambda spy: Note(128), "from 0 to 127"),
        (lambda spy: numdssi.render(spy), "an instance of its own"),
        (lambda spy: numdssi.load(int), "is not a plugin"),
        (lambda spy: numdssi.load(c_library("spy")), "holds 3 plugins\nName one"),
        (lambda spy: numdssi.load(c_library("spy"), 12345, label="spy"), "refused to start at 12345 Hz"),
        (lambda spy: numdssi.load(c_library("spy"), 0, label="spy"), "the sample rate is 0"),
        (lambda spy: numdssi.load(c_library("spy"), label="spy", interpret=True), "cannot run as plain Python"),
        (lambda spy: late(None), "nothing for late to work on"),
        (lambda spy: late(NOISE, configure={"a": 1}), "no configure method"),
        (lambda spy: late(NOISE, controls=[1]), "Give a dict"),
        (lambda spy: levels([(1, 0), (0, 1)]), "go backwards"),
        (lambda spy: levels([(0, 1, 2)]), "not all pairs"),
        (lambda spy: levels([]), "has no points"),
        (lambda spy: levels(np.array([0.0, 9.0])), "level cannot be 9"),
        (lambda spy: levels(lambda time: 100 * time), "level cannot be 4.0"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_mistakes_are_explained(spy, act, words):
    with pytest.raises(Error, match=words):
        act(spy)


def test_a_file_that_is_no_plugin_library_is_explained(tmp_path):
    whole = c_library("spy").read_bytes()
    files = {
        "text.so": (b"hello", "not a Linux shared library"),
        "short.so": (whole[:5000], "is cut short"),
        "alien.so": (whole[:18] + b"\x2b\0" + whole[20:], "another kind of processor"),
        "other.so": (whole.replace(b"_descriptor", b"_descriptoR"), "not a DSSI or LADSPA library"),
    }
    for name, (data, words) in files.items():
        (tmp_path / name).write_bytes(data)
        with pytest.raises(Error, match=words):
            numdssi.load(tmp_path / name)
    with pytest.raises(Error, match="there is no plugin file .*shrot.so\nDid you mean 'short.so'"):
        numdssi.load(tmp_path / "shrot.so")
    with pytest.raises(Error, match="is a folder"):
        numdssi.load(tmp_path)
