"""VST3 as its specification has it, in a host that does what the real ones here do not."""

import struct
import threading
from ctypes import byref, c_uint, c_uint64, c_void_p, create_string_buffer

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import vst3
from support.formats import AWKWARD, KNOBS, SUBJECTS, bundle, class_id_of, state
from support.vst3 import MIDI, PROGRAM, Vst3, call, id_of

import numdssi


def test_the_factory_lists_every_plugin_with_its_text_cut_at_whole_characters():
    factory, info = vst3.factory_of(bundle(SUBJECTS, "vst3")), create_string_buffer(696)
    labels = ["spy", "panel", "knobs", "late", "ducker", "faulty", "keyed"]
    assert call(factory, 4) == len(labels)
    for index, label in enumerate(labels):
        assert call(factory, 8, index, info) == 0
        assert info[:16] == class_id_of(label)
        assert info[184:312].rstrip(b"\0") == (b"Instrument|Synth" if label in ("spy", "panel", "keyed") else b"Fx")
    assert call(factory, 8, 2, info) == 0
    assert vst3.text_of(info[52:180]) == (AWKWARD[:-1] * 2)[:63]
    assert call(factory, 5, 2, info) == 0
    assert info[52:116].rstrip(b"\0").decode() == (AWKWARD * 2)[:59]
    assert call(factory, 5, len(labels), info) and call(factory, 5, -1, info)
    found = c_void_p(1)
    for class_id, interface in ((bytes(16), vst3.COMPONENT), (class_id_of("spy"), bytes(range(16)))):
        assert call(factory, 6, class_id, interface, byref(found)) == -1 and not found.value


def test_every_face_shares_one_count_and_one_identity():
    with Vst3("panel") as plugin:
        faces = [plugin.query(each) for each in (vst3.MIDI_MAPPING, vst3.UNIT_INFO)]
        assert [plugin.query(vst3.UNKNOWN, face) for face in faces] == [plugin.component] * 2
        assert call(faces[0], 1) == 8
        assert [call(each, 2) for each in (faces[0], *faces, plugin.component, plugin.component)] == [7, 6, 5, 4, 3]
        assert plugin.handler.references == 2
        call(plugin.controller, 16, plugin.handler.address)
        assert plugin.handler.references == 2
        call(plugin.controller, 4)
        assert plugin.handler.references == 1
    with Vst3("knobs") as plugin:
        assert not any(plugin.query(each) for each in (vst3.MIDI_MAPPING, vst3.UNIT_INFO, bytes(16)))


def test_buses_are_pairs_and_accept_only_their_own_widths():
    def arrange(inputs, outputs):
        given = [(c_uint64 * len(each))(*each) for each in (inputs, outputs)]
        return call(plugin.processor, 3, given[0], len(inputs), given[1], len(outputs))

    def arrangement(direction, index):
        found = c_uint64()
        return None if call(plugin.processor, 4, direction, index, byref(found)) else found.value

    with Vst3("ducker", rate=None) as plugin:
        assert plugin.buses(0) == [(2, "Input", 0), (1, "Sidechain", 1)]
        assert plugin.buses(1) == [(2, "Output", 0), (1, "Output 2", 1)]
        assert plugin.buses(0, media=1) == []
        for refused in (([3, 1], [3, 3]), ([3], [3, 1]), ([0, 1], [3, 1]), ([0x3F, 1], [3, 1])):
            assert arrange(*refused) == 1
        assert [arrangement(0, index) for index in (0, 1, 2, -1)] == [3, 1 << 19, None, None]
        assert arrange([3, 1], [0x30, 0]) == 0
        assert [arrangement(0, 1), arrangement(1, 0)] == [1, 0x30]
        assert (call(plugin.processor, 5, 0), call(plugin.processor, 5, 1), plugin.set_up(48000, 1)) == (0, 1, 1)


def test_buses_work_in_place_and_an_unused_one_is_silent():
    audio = np.float32([[1], [2], [8]]).repeat(2000, 1)
    with Vst3("ducker") as plugin:
        assert (plugin.run(2000, audio=audio.copy()) == [[-6], [-7], [8]]).all()
        assert call(plugin.component, 10, 0, 0, 1, 0) == 0
        assert (plugin.run(2000, audio=audio.copy()) == [[2], [1], [0]]).all()
        assert not plugin.run().any()


def test_parameters_describe_the_controls_and_keep_their_ids():
    with Vst3("knobs") as plugin:
        listed = [plugin.parameter(index) for index in range(call(plugin.controller, 8))]
        assert listed[0] == (0x1FF7EC7C, "Cutoff", "Hz", 0, pytest.approx(np.log(1234.56 / 20) / np.log(1000)), 1)
        assert listed[1][:3] == (id_of("größe"), (AWKWARD * 3)[:125], AWKWARD)
        assert [each[3:] for each in listed[2:5]] == [(15, 8 / 15, 1), (2, 0.5, 9), (1, 1.0, 1)]
        assert [plugin.text("wave", share) for share in (0, 0.34, 1)] == ["saw", AWKWARD, "1"]
        assert [plugin.text(name, 1) for name in ("cutoff", "voices", "bright", "corner")] == [
            "20000",
            "12",
            "On",
            "24000",
        ]
        assert [plugin.parse("wave", text) for text in ("saw", AWKWARD, "1", "other")] == [0, 0.5, 1, None]
        assert [plugin.parse("größe", text) for text in ("0,5", "\N{MINUS SIGN}1", "9", "nan", "")] == [
            0.5,
            0,
            1,
            None,
            None,
        ]
        assert plugin.parse("voices", "2.4") == 5 / 15
        assert plugin.set(12345, 0.5) == 2


@pytest.mark.parametrize("rounding", [float, np.float32])
def test_sending_every_value_back_changes_nothing(rounding):
    for label in ("knobs", "panel"):
        with Vst3(label) as plugin:
            before = plugin.run()
            ids = [plugin.parameter(index)[0] for index in range(call(plugin.controller, 8))]
            assert (plugin.run(points={id: [(0, rounding(plugin.get(id)))] for id in ids}) == before).all()
    with Vst3("knobs") as plugin:
        default = rounding(plugin.get("cutoff"))
        plugin.run(points={"cutoff": [(0, 0.1)]})
        assert plugin.run(points={"cutoff": [(0, default)]})[0, :7].tolist() == np.float32(KNOBS).tolist()


points = st.lists(st.tuples(st.integers(0, 199), st.integers(0, 64).map(lambda step: step / 64)), max_size=8).map(
    sorted
)


@given(points, points, st.sets(st.integers(0, 199), max_size=6).map(sorted))
def test_each_point_and_note_takes_effect_at_its_frame(levels, steps, notes):
    expected = np.float32([[7.3], [1]]).repeat(200, 1)
    for frame, share in levels:
        expected[0, frame:] = 100**share
    for frame, share in steps:
        expected[1, frame:] = min(int(share * 8), 7) - 2
    expected[1, notes] += 0.5
    with Vst3("panel") as plugin:
        sound = plugin.run(200, {"steps": steps, "level": levels}, [(frame, 60, 1.0) for frame in notes])
        np.testing.assert_allclose(sound, expected, rtol=2e-7)


def test_wild_points_and_notes_are_contained():
    with Vst3("panel") as plugin:
        wild = {"level": [(-5, 9.0), (10, np.nan), (5, -1.0), (10**9, 1.0)], 77: [(0, 1.0)], "count": [(0, 1.0)]}
        sound = plugin.run(20, wild, [(-4, 60, 1.0), (3, 200, 1.0), (2**31 - 1, 60, np.nan)])
        assert sound[0].tolist() == [100] * 10 + [1] * 9 + [100]
        assert np.flatnonzero(sound[1] != 1).tolist() == [0, 19]


def test_more_notes_than_the_queue_holds_all_arrive():
    with Vst3("spy") as plugin:
        assert (plugin.run(200, notes=[(index // 100, 0, 0.001) for index in range(20000)])[1] == 100).all()


def test_the_controller_does_not_reach_the_sound_until_activation_but_is_saved():
    with Vst3("panel") as plugin:
        plugin.set("level", 1)
        assert plugin.run()[0, 0] == np.float32(7.3)
        assert struct.pack("<d", 100) + b"level" in plugin.save()
        plugin.set_active(False)
        plugin.run(0, {"steps": [(0, 1.0)]}, [(0, 60, 1.0)])
        plugin.set_active(True)
        assert plugin.run()[:, 0].tolist() == [100, 5]


def test_midi_moves_controls_and_the_host_hears_of_it_and_of_meters():
    with Vst3("panel") as plugin:
        mapping, id = plugin.query(vst3.MIDI_MAPPING), c_uint()
        assert call(mapping, 3, 0, 2, 74, byref(id)) == 0 and id.value == MIDI + 2 * 256 + 74
        assert call(mapping, 3, 0, 16, 74, byref(id)) == call(mapping, 3, 0, 0, 130, byref(id)) == 1
        call(mapping, 2)
        sound = plugin.run(8, {id.value: [(4, 1.0)]}, [(4, 60, 1.0)])
        assert sound[1].tolist() == [1, 1, 1, 1, 5.5, 5, 5, 5]
        assert plugin.reports == {id_of("level"): [(7, 1)], id_of("steps"): [(7, 1)], id_of("count"): [(7, 0.1)]}
        assert plugin.plain("level") == 100
        plugin.run()
        assert plugin.reports == {}


def test_programs_are_a_list_that_ends_with_the_defaults():
    with Vst3("panel") as plugin:
        assert plugin.parameter(4) == (PROGRAM, "Program", "", 3, 1.0, 1 << 15 | 8)
        assert [plugin.text(PROGRAM, step / 3) for step in range(4)] == ["Low", AWKWARD, "Far", "Default"]
        assert plugin.parse(PROGRAM, "Far") == 2 / 3
        plugin.set(PROGRAM, 1 / 3)
        assert (plugin.plain("level"), plugin.await_restarts(4)) == (50, 4)
        sound = plugin.run(4, {"steps": [(2, 0.0)], PROGRAM: [(2, 1 / 3)]})
        assert sound[:, 1:3].tolist() == [[np.float32(7.3), 50], [1, 198]]
        assert plugin.run(4, {PROGRAM: [(0, 1.0)]})[0, 0] == np.float32(7.3)


def test_programs_from_python_follow_the_state(tmp_path):
    (tmp_path / "three").write_text("3")
    with Vst3("keyed") as plugin:
        assert plugin.restore(state("keyed", keys={"load": tmp_path / "three"}))
        assert plugin.await_restarts(4) == 4 | 16
        assert [plugin.text(PROGRAM, step / 3) for step in range(4)] == ["Nº 0", "Nº 1", "Nº 2", "Default"]
        assert plugin.run(4, {PROGRAM: [(0, 1 / 3)], MIDI + 20: [(2, 1.0)]})[0].tolist() == [3.25, 3.25, 4, 4]


def test_latency_is_known_before_any_block_and_a_change_is_announced():
    with Vst3("late") as plugin:
        assert call(plugin.processor, 6) == 64
        assert np.flatnonzero(plugin.run()).tolist() == [64]  # so finding it out left no trace
        plugin.run(points={"lag": [(0, 1.0)]})
        assert (plugin.await_restarts(8), call(plugin.processor, 6)) == (8, 255)
        assert plugin.restore(state("late", {"lag": 9}))
        assert (plugin.await_restarts(4 | 8), call(plugin.processor, 6)) == (4 | 8, 9)


def test_a_new_sample_rate_keeps_controls_keys_and_program():
    with Vst3("knobs", rate=44100) as plugin:
        assert plugin.run()[0, 5] == 4410
        plugin.run(points={"corner": [(0, 0.5)], "cutoff": [(0, 1.0)]})
        assert plugin.set_active(False) == plugin.set_up(96000) == plugin.set_active(True) == 0
        assert plugin.run()[0, [0, 5]].tolist() == [20000, 24000]
    for label, saved, sample in (
        ("keyed", state("keyed", keys={"offset": 5}), 5),
        ("panel", state("panel", {"steps": 3}, program=(0, 1)), 203),
    ):
        with Vst3(label, rate=None) as plugin:
            assert plugin.restore(saved) and plugin.set_up(22050) == plugin.set_active(True) == 0
            assert plugin.run()[-1, 0] == sample


def test_a_rate_that_the_plugin_refuses_gives_silence(capfd):
    with Vst3("faulty", rate=None) as plugin:
        assert plugin.set_up(12345) == plugin.set_active(True) == 1
        assert not plugin.run(result=1).any()
        assert plugin.set_up(48000) == plugin.set_active(True) == 0
        assert plugin.run().all()
    assert "not at this rate" in capfd.readouterr().err


def test_a_state_can_be_restored_while_audio_runs(tmp_path):
    (tmp_path / "two").write_text("2")
    states = [state("keyed", keys={"offset": offset, "load": tmp_path / "two"}) for offset in (10, 20)]
    with Vst3("keyed") as plugin:
        plugin.restore(states[0])
        thread = threading.Thread(target=lambda: [plugin.restore(states[turn % 2]) for turn in range(30)])
        thread.start()
        heard = set()
        while thread.is_alive():
            heard |= set(plugin.run(4096)[0, ::1024].tolist())
        assert heard == {12, 22}


def test_a_glide_follows_automation_as_in_dssi():
    with Vst3("knobs") as plugin, numdssi.load(SUBJECTS, label="knobs") as dssi:
        plugin.run(), dssi.process(frames=256)
        dssi.controls["glide"] = 1
        assert 0.3 < plugin.run(points={"glide": [(0, 1.0)]})[0, 6] == dssi.process(frames=256)[0, 6] < 0.4
