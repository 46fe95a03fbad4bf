"""CLAP's parameters, notes, presets, latency, transport and layouts, in a host of the tests' own."""

import ctypes
import struct
from ctypes import c_bool, c_char_p, c_uint, c_void_p

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import clap
from support.building import EXAMPLES, command
from support.clap import BYPASS, CHOKE, END, MIDI, MODULATION, OFF, ON, VALUE, Clap, midi, note, position, value
from support.formats import AWKWARD, HARDY, KNOBS, PLAYERS, SUBJECTS, bundle, state, uri_of
from support.vst3 import Vst3, id_of

import numdssi


def player(label, **options):
    return Clap(label, bundle(PLAYERS, "clap"), **options)


def ends(plugin):
    return [(id, key) for _, kind, id, _, _, key, _ in plugin.sent if kind == END]


def test_the_factory_lists_the_plugins_and_refuses_what_it_does_not_know():
    factory = clap.factory_of(path := bundle(SUBJECTS, "clap"))
    listed = {}
    for index in range(clap.call(factory, 0, factory, result=c_uint)):
        fields = clap.words(clap.call(factory, 1, factory, index, result=c_void_p))
        listed[clap.text_at(fields[2])] = clap.text_at(fields[3]), clap.text_at(clap.words(fields[10])[0])
    assert listed[uri_of("knobs")] == (AWKWARD * 4, "audio-effect") and listed[uri_of("spy")][1] == "instrument"
    assert not clap.call(factory, 1, factory, len(listed), result=c_void_p)
    assert not clap.factory_of(path, b"clap.plugin-factoryx") and not clap.factory_of(path, None)
    with Clap("spy") as plugin:
        for host, id in ((plugin.host, b"urn:example:knobsx"), (plugin.host, None), (None, b"urn:example:knobs")):
            assert not clap.call(factory, 2, factory, host, id, result=c_void_p)


def test_null_pointers_are_refused():
    with Clap("panel") as plugin:
        assert not plugin.do(9, None) and not plugin.do(10, None, result=c_void_p)
        assert not any(plugin.ask("state", slot, None) for slot in (0, 1))
        assert not any(plugin.ask("params", slot, id_of("level"), None, None) for slot in (1, 2, 4))
        assert not any(plugin.ask(name, 1, 0, 0, None) for name in ("audio-ports", "note-ports"))
        assert not plugin.ask("preset-load/2", 0, 1, None, None)
        plugin.ask("params", 5, None, None)
        assert plugin.do(9, struct.pack("qI3P2I2P", 0, 64, 0, 0, 0, 1, 1, 0, 0))
        assert (plugin.run()[0] == np.float32(7.3)).all()


def test_parameters_are_in_their_own_units_unless_logarithmic():
    with Clap("knobs") as plugin:
        listed = [plugin.parameter(index) for index in range(plugin.ask("params", 0, result=c_uint))]
        plain, stepped = 1 << 5 | 1 << 10, 1 << 5 | 1 << 10 | 1
        assert [(id, flags, *rest) for id, flags, _, _, *rest in listed] == [
            (id_of("cutoff"), plain, 0, 1, pytest.approx(np.log10(1234.56 / 20) / 3)),
            (id_of("größe"), plain, -1, 2, 1e-7),
            (id_of("voices"), stepped, -3, 12, 5),
            (id_of("wave"), stepped | 1 << 16, 0, 2, 1),
            (id_of("bright"), stepped, 0, 1, 1),
            (id_of("corner"), plain, 0, 0.5, 0.1),
            (id_of("glide"), plain, 0, 1, 0.3),
            (BYPASS, 1 << 5 | 1 << 4 | 1, 0, 1, 0),
        ]
        assert listed[1][2] == AWKWARD * 4
        assert [plugin.get(each[0]) for each in listed] == [each[-1] for each in listed]
        defaults = [value(0, each[0], each[-1]) for each in listed]
        assert np.array_equal(plugin.run(events=defaults)[0, :7], np.float32(KNOBS))
        wild = [value(0, "größe", 9.0), value(0, "voices", 2.6), value(0, "corner", np.nan), value(0, 12345, 1.0)]
        assert plugin.run(events=[*wild, value(0, "wave", 2.0, space=7)])[0, 1:6].tolist() == [2, 3, 1, 1, 4800]


def test_values_as_text():
    with Clap("knobs") as plugin:
        assert [plugin.text("cutoff", 1 / 3), plugin.text("corner", 0.25)] == ["200 Hz", "12000"]
        assert [plugin.text("wave", 1), plugin.text("wave", 99), plugin.text("bright", 0)] == [AWKWARD, "1", "Off"]
        assert plugin.text("wave", 1, len(AWKWARD.encode())) == AWKWARD[:-1]
        assert plugin.parse("cutoff", "2 kHz") == pytest.approx(2 / 3) and plugin.parse("cutoff", "2 dB") is None
        assert [plugin.parse(*each) for each in (("corner", "12k"), ("wave", "SAW"), ("voices", "99"))] == [0.25, 0, 12]

        @settings(max_examples=200, derandomize=True, deadline=None)
        @given(st.sampled_from(["cutoff", "größe", "voices", "corner", "glide"]), st.floats(0, 1))
        def reads_back(name, amount):
            text = plugin.text(name, amount)
            assert plugin.text(name, plugin.parse(name, text)) == text

        reads_back()


def test_values_and_modulation_act_at_their_frames_and_only_values_are_kept():
    with Clap("panel") as plugin, Clap("panel") as other:
        events = [value(10, "level", 0.5), value(20, "level", 0.25, MODULATION), value(30, "level", 0.0)]
        events += [value(35, "level", 0.5, MODULATION, key=60), value(40, "level", 5.0, MODULATION)]
        expected = np.repeat([7.3, 10, 10**1.5, 10**0.5, 100], 10)
        np.testing.assert_allclose(plugin.run(50, events)[0], expected, rtol=1e-6)
        assert plugin.get("level") == 0 and other.restore(plugin.save()) and (other.run()[0] == 1).all()
        assert plugin.restore(state("panel", {"level": 10})) and (plugin.run()[0] == 100).all()
        assert plugin.activate(44100) and (plugin.run()[0] == 100).all()
        assert (plugin.run(events=[value(0, "level", 0.0, MODULATION)])[0] == 10).all()


def test_a_flush_sets_values_whether_or_not_the_plugin_is_active():
    with Clap("panel", rate=0) as plugin:
        plugin.flush(value(0, "level", 0.5))
        assert plugin.get("level") == 0.5 and plugin.activate() and (plugin.run()[0] == 10).all()
        plugin.flush(value(0, "level", 1.0))
        assert (plugin.run()[0] == 100).all()


def test_the_host_hears_of_meters_and_of_what_midi_moves():
    with Clap("panel") as plugin:
        sound = plugin.run(events=[midi(9, 0xB0, 74, 127), midi(20, 0xC0, 1, 0), midi(30, 0x90, 60, 1)])[0]
        assert np.array_equal(sound, np.repeat(np.float32([7.3, 100, 50]), [9, 11, 236]))
        told = [(frame, id, amount) for frame, kind, id, *_, amount in plugin.sent if kind == VALUE]
        assert told == [
            *((9, id_of("level"), 1), (9, id_of("steps"), 5)),
            *((20, id_of("level"), pytest.approx(np.log10(50) / 2)), (20, id_of("steps"), 4)),
            (255, id_of("count"), 1),
        ]
        assert plugin.get("steps") == 4 and plugin.get("count") == 1
        with Vst3("panel") as other:
            assert other.restore(plugin.save()) and other.save() == plugin.save()
            assert np.array_equal(other.run(), plugin.run())


def test_both_dialects_give_the_same_events():
    with Clap("spy") as first, Clap("spy") as second:
        notes = [note(3, ON, 60, 2, id=7, velocity=0.5), note(4, ON, 61, velocity=0.0), note(9, OFF, -1, -1, id=7)]
        raw = [midi(3, 0x92, 60, 64), midi(4, 0x90, 61, 1), midi(9, 0x82, 60, 127), midi(255, 0x80, 61, 127)]
        sound = first.run(events=[*notes, note(12, ON, 128), note(13, ON, 5, 16), note(999, OFF, 61)])
        assert np.array_equal(sound, second.run(events=raw)) and np.flatnonzero(sound[0]).tolist() == [3, 4, 9, 255]
        assert ends(first) == [(7, 60), (-1, 61)] and not second.sent


def test_wildcards_chokes_and_resets_leave_no_note_down_and_each_ends_once():
    with Clap("organ", bundle(HARDY, "clap")) as plugin:
        chord = [note(0, ON, 60 + id, id % 2, id) for id in range(4)]
        assert (plugin.run(events=chord) == 4).all() and not ends(plugin)
        assert (plugin.run(events=[note(0, OFF, -1, 1)]) == 2).all() and ends(plugin) == [(1, 61), (3, 63)]
        plugin.room = 0
        assert (plugin.run(events=[note(0, CHOKE, 60, 0, 0), note(0, OFF, 62, 0, 9)]) == 1).all()
        plugin.room = 10_000
        plugin.reset()
        assert (plugin.run(events=[note(0, ON, 70, id=8)]) == 1).all() and ends(plugin) == [(0, 60), (2, 62)]
        plugin.run(events=[note(1, ON, id % 128, id=100 + id) for id in range(600)])
        ended = ends(plugin)
        assert not plugin.run(events=[note(0, OFF, -1, -1)]).any()
        assert sorted(id for id, _ in ended + ends(plugin)) == [8, *range(100, 700)]


def test_programs_are_presets_that_need_no_instance():
    factory, found = clap.factory_of(bundle(SUBJECTS, "clap"), b"clap.preset-discovery-factory/2"), []
    id = clap.words(clap.call(factory, 1, factory, 0, result=c_void_p))[2]
    indexer = clap.table(1, *[0] * 7, (lambda place: found.append(clap.words(place)[2] & 255) or 1, c_bool, c_void_p))
    provider = clap.call(factory, 2, factory, indexer, id, result=c_void_p)
    begin = (lambda name, key: found.append((name.decode(), key)) or True, c_bool, c_char_p, c_char_p)
    own = (lambda id: found.append(clap.text_at(clap.words(id)[1])), None, c_void_p)
    receiver = clap.table(0, 0, begin, own, 0, (lambda: None, None))
    assert clap.call(provider, 2, provider) and clap.call(provider, 4, provider, 1, None, receiver)
    clap.call(provider, 3, provider)
    assert found[0] == 1 and found[1::2] == [("Low", b"0:0"), (AWKWARD, b"0:1"), ("Far", b"130:5")]
    assert set(found[2::2]) == {uri_of("panel")}
    with Clap("panel") as plugin, Clap("panel") as other:
        for _ in range(2):
            assert plugin.ask("preset-load/2", 0, 1, None, b"130:5") and plugin.calls == ["callback"]
            assert plugin.idle()[1:] == [("rescan", 1), ("loaded", 1, None, b"130:5")]
            assert other.restore(plugin.save()) and plugin.get("corner") == 0.025
            assert plugin.run()[:, 0].tolist() == other.run()[:, 0].tolist() == [3, 14601]
            plugin.run(events=[value(0, "level", 1.0)])
        assert not plugin.ask("preset-load/2", 0, 1, None, b"0:2") and not plugin.ask(
            "preset-load/2", 0, 0, b"/", b"0:0"
        )


def test_latency_changes_only_by_a_restart():
    with Clap("late", rate=0) as plugin:
        assert plugin.activate() and (plugin.latency(), plugin.idle()) == (64, ["latency"])
        assert np.flatnonzero(plugin.run(audio=np.zeros((1, 256), np.float32))).tolist() == [64]
        for lag in (9.0, 10.0):
            plugin.run(events=[value(5, "lag", lag)])
        assert (plugin.latency(), plugin.idle()) == (64, ["restart"])
        plugin.deactivate()
        assert plugin.activate() and (plugin.latency(), plugin.idle()) == (10, ["latency"])
        assert plugin.restore(state("late", {"lag": 99})) and plugin.calls == ["callback"]
        assert plugin.idle()[1:] == [("rescan", 1), "restart"]


def test_a_rate_that_the_plugin_refuses_gives_silence_and_can_be_put_right(capfd):
    with Clap("faulty", rate=0) as plugin:
        assert not plugin.activate(np.nan) and not plugin.activate(12345) and not plugin.run(result=[0]).any()
        assert plugin.activate(44100) and plugin.run().all()
        assert not plugin.run(events=[value(0, "reach", 999.0)]).any()
    assert "not at this rate" in capfd.readouterr().err


def test_the_transport_is_right_across_cuts_jumps_and_loops():
    with player("clock") as plugin:
        assert plugin.run(4).tolist() == [[0] * 4, [120, 0, 404, 0]]
        start = position(7, 3.5, 90, bar_start=6, meter=(6, 8))
        beats, rest = plugin.run(400, [value(100, "knob", 1.0), position(2, 1, 180, frame=200)], transport=start)
        frames = np.arange(200)
        np.testing.assert_allclose(beats, np.r_[7 + frames / 32000, 2 + frames / 16000], atol=1e-6)
        assert rest[[100, 101, 102, 103, 200, 201, 202, 203]].tolist() == [90, 6, 608, 168103, 180, 0, 404, 48003]
        beats, _ = plugin.run(400, transport=position(7.99, 4, 120, flags=0x5F, loop=(4, 8)))
        np.testing.assert_allclose(beats[[239, 241]], [8 - 1 / 24000, 4 + 1 / 24000], atol=1e-6)


def test_midi_goes_out_in_a_dialect_that_the_host_knows_and_no_note_hangs():
    with player("relay") as plugin, player("relay", dialects=1) as other:
        events = [midi(5, 0x91, 60, 127), midi(6, 0xB0, 1, 2)]
        plugin.run(events=events), other.run(events=events)
        assert plugin.sent == [(5, MIDI, 0, 0x91, 72, 127), (6, MIDI, 0, 0xB0, 1, 2)]
        assert other.sent == [(5, ON, -1, 0, 1, 72, 1.0)]
        plugin.run(events=[value(9, BYPASS, 1.0)]), other.reset(), other.run()
        assert plugin.sent == [(9, MIDI, 0, 0x81, 72, 0)] and other.sent == [(0, OFF, -1, 0, 1, 72, 0.0)]


def test_a_mono_effect_takes_a_stereo_track_and_its_bypass_is_delayed():
    sound = np.random.default_rng(1).uniform(-1, 1, (2, 2000)).astype(np.float32)
    with player("slow", rate=0) as plugin:
        assert list(plugin.layouts()) == [(1, 1), (2, 2), (1, 2), (2, 1), (6, 6), (8, 8)]
        assert plugin.ask("audio-ports-config", 2, plugin.layouts()[2, 2]) and plugin.activate()
        assert not plugin.ask("audio-ports-config", 2, plugin.layouts()[1, 1])
        assert np.array_equal(plugin.run(2000, audio=sound.copy())[:, 700:], -0.5 * sound[:, :-700])
        dry = plugin.run(2000, [value(0, BYPASS, 1.0)], audio=sound.copy())
        assert np.array_equal(dry[:, 700:], sound[:, :-700])


def test_surround_is_one_port_and_sidechains_are_others():
    def configure(plugin, *requests):
        data = b"".join(struct.pack("?IIPP", *each, 0, 0) for each in requests)
        answers = [plugin.ask("configurable-audio-ports/1", slot, data, len(requests)) for slot in (0, 1)]
        assert answers[0] == answers[1]
        return answers[0]

    with player("surround") as plugin:
        speakers = ctypes.create_string_buffer(8)
        assert plugin.ask("surround/4", 1, 1, 0, speakers, 8, result=c_uint) == 6 and speakers[:6] == bytes(range(6))
        assert plugin.ask("surround/4", 0, 0x3F) and not plugin.ask("surround/4", 0, 0x33)
        assert plugin.run(4, audio=np.ones((6, 4), np.float32))[:, 0].tolist() == [1, 2, 3, 4, 5, 6]
    with player("pair", rate=0) as plugin:
        assert not configure(plugin, (True, 0, 3)) and not configure(plugin, (True, 1, 2))
        assert configure(plugin, (True, 0, 1), (False, 0, 1)) and plugin.activate()
        assert (plugin.run(4, audio=np.ones((1, 4), np.float32)) == 0.75).all()
    with Clap("ducker", rate=0) as plugin:
        assert plugin.buses(True) == [(2, "Input", 1), (1, "Sidechain", 0)]
        for widths in ([2, 1], [3]):
            assert plugin.ask("audio-ports-config", 2, plugin.layouts()[2, widths[0]]) and plugin.activate()
            assert [channels for channels, *_ in plugin.buses(False)] == widths
            assert plugin.run(1, audio=np.float32([[10], [20], [1]])).tolist() == [[19], [9], [1]]
            plugin.deactivate()


def test_the_command_builds_and_installs_one_file_and_replaces_only_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    done = command("aot", EXAMPLES / "gain.py", "--format", "clap", "--install", cwd=tmp_path)
    assert done.returncode == 0 and (tmp_path / ".clap/gain.clap").read_bytes() == (tmp_path / "gain.clap").read_bytes()
    (other := tmp_path / "other.clap").write_text("someone's")
    for path, complaint in ((other, "not a plugin that numdssi built"), (tmp_path / "gain.so", "end with .clap")):
        with pytest.raises(numdssi.Error, match=complaint):
            numdssi.aot(EXAMPLES / "gain.py", path, format="clap")
    assert other.read_text() == "someone's"


def test_expression_reaches_one_note_and_its_end_is_told_when_its_voice_stops(write_plugin):
    source = write_plugin("""
        @numdssi.struct
        class Voice:
            left: int
            is_held: bool

            def note_on(self, synth, note, velocity):
                self.left, self.is_held = 300, True

            def note_off(self, synth):
                self.is_held = False

            def active(self):
                return self.left > 0

            def tick(self, synth):
                self.left -= 0 if self.is_held else 1
                return self.midi.pitch, self.midi.timbre, self.midi.pressure

        @numdssi.plugin(label="told", version="1.2", category="drum", url="https://example.org", tail=0.5)
        class Told:
            pitch, timbre, pressure = numdssi.AudioOut(), numdssi.AudioOut(), numdssi.AudioOut()
            knob = numdssi.Control(0, 1, group="/Tone//Low")
            voices = numdssi.Voices(Voice, 4)

            def run_synth(self, n, events):
                self.voices.render(self, events, self.pitch, self.timbre, self.pressure)
    """)
    with Clap("told", numdssi.aot(source, source.with_suffix(".clap"), format="clap")) as plugin:
        fields = clap.words(clap.words(plugin.plugin)[0])
        texts = [fields[5], fields[8], *clap.words(fields[10])[:2]]
        assert list(map(clap.text_at, texts)) == ["https://example.org", "1.2.0", "instrument", "drum"]
        assert (plugin.ask("tail", 0, result=c_uint), plugin.parameter(0)[3]) == (24000, "Tone/Low")
        events = [note(0, ON, 60, id=1), note(0, ON, 70, id=2), clap.expression(10, 2, 0.5, id=1)]
        events += [clap.expression(20, 5, 0.0), clap.expression(30, 5, 1.0, key=70), clap.expression(40, 6, 1.0, id=2)]
        pitch, timbre, pressure = plugin.run(events=events)
        assert [*pitch[9:11], *timbre[29:31], *pressure[39:41]] == pytest.approx([130, 130.5, 0, 1, 0, 1], abs=1e-3)
        in_its_tail = [note(0, OFF, id=1), clap.expression(9, 2, -12.0, id=1)]
        assert plugin.run(events=in_its_tail)[0, -1] == pytest.approx(118) and not ends(plugin)
        assert plugin.run()[0, -1] == 70
        ended = ends(plugin)
        plugin.run()
        assert ended + ends(plugin) == [(1, 60)]
