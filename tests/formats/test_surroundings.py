"""The transport, MIDI output, bypass and layouts in LV2 and VST3: in JUCE's hosts, and else in ours."""

import json
import struct

import numpy as np
import pytest
from support import juce
from support.building import EXAMPLES
from support.formats import PLAYERS, SAVED, SUBJECTS, bundle, class_id_of, record, state, uri_of
from support.lv2 import Lv2, midi, position
from support.vst3 import Vst3, call

import numdssi
from numdssi._api.classes import spec_of
from numdssi._formats.shared.buses import buses_of
from numdssi._model.spec import PortKind

BLOCK = juce.BLOCK
NOISE = np.random.default_rng(15).uniform(-0.3, 0.3, (6, 12 * BLOCK)).astype(np.float32)
BYPASS = 0x40000001


def rolling(bpm, blocks, first=0, beat=0.0, **more):
    """minihost's transport, which does not move by itself."""
    return {
        first + k: dict(bpm=bpm, position_beats=beat + k * BLOCK * bpm / 60 / 48000, position_samples=k * BLOCK, **more)
        for k in range(blocks)
    }


def job(format, label, source=PLAYERS, **more):
    chosen = {"uri": uri_of(label)} if format == "lv2" else {"name": label.replace("_", " ").title()}
    return dict(more, **chosen, path=bundle(source, format), class_id=class_id_of(label))


@pytest.fixture(scope="module", params=["lv2", "vst3"])
def heard(request):
    """One process of minihost plays them all."""
    click, chord = np.eye(1, 120 * BLOCK, dtype=np.float32), [(0, 0x90, 64, 80), (0, 0x90, 60, 90)]
    song = rolling(90, 2, beat=7.0, time_sig_num=3) | rolling(
        150, 2, first=2, beat=1.0, time_sig_num=6, time_sig_denom=8
    )
    others = [(10, 0xB1, 7, 100), (11, 0xE2, 5, 100), (12, 0xD3, 90, 0), (13, 0xA4, 60, 55), (14, 0x85, 60, 0)]
    midi_only = {"outputs": 0, "frames": 6 * BLOCK}
    jobs = {
        "stopped": ("clock", {"outputs": 2, "frames": BLOCK}),
        "song": ("clock", {"outputs": 2, "frames": 4 * BLOCK, "transport": song}),
        "echo": (
            "tempo_delay",
            {"source": EXAMPLES / "tempo_delay.py", "audio": click, "transport": rolling(100, 120)},
        ),
        "arpeggio": (
            "arpeggiator",
            {
                "source": EXAMPLES / "arpeggiator.py",
                "outputs": 0,
                "frames": 40 * BLOCK,
                "midi": chord,
                "transport": rolling(100, 40),
            },
        ),
        "kinds": ("relay", dict(midi_only, midi=[*others, (600, 0x90, 3, 1)])),
        "fault": ("relay", dict(midi_only, midi=[(5, 0x90, 60, 9), (6, 0xB0, 64, 127), (600, 0x90, 1, 1)])),
        "passing": (
            "relay",
            dict(midi_only, midi=[(5, 0x90, 60, 9), (600, 0x90, 50, 9)], bypass={1: True, 3: False}),
        ),
        "own": ("baked", {"audio": NOISE[:1], "transport": rolling(100, 12), "bypass": {4: True}}),
        "bypass": ("slow", {"audio": NOISE[:1], "bypass": {4: True, 8: False}}),
        "surround": ("surround", {"audio": NOISE, "outputs": 6}),
    }
    results = juce.play("minihost", *(job(request.param, label, **more) for label, more in jobs.values()))
    return dict(zip(jobs, results, strict=True))


def test_with_no_word_from_the_host_the_transport_is_stopped(heard):
    beat, rest = heard["stopped"].sound
    assert not beat.any() and rest[:4].tolist() == [120, 0, 404, 0]


def test_the_transport_follows_jumps_and_changes_of_tempo_and_meter(heard):
    (beat, rest), frames = heard["song"].sound, np.arange(2 * BLOCK)
    np.testing.assert_allclose(
        beat, np.hstack([7 + frames * 90 / 60 / 48000, 1 + frames * 150 / 60 / 48000]), atol=1e-6
    )
    assert rest[BLOCK:][:4].tolist() == [90, 6, 304, BLOCK + 3] and rest[2 * BLOCK :][:4].tolist() == [150, 0, 608, 3]


def test_echoes_fall_on_the_beat(heard):
    assert np.flatnonzero(heard["echo"].sound[0]).tolist() == [0, 28800, 57600]


def test_the_arpeggiators_notes_come_out_at_their_frames(heard):
    steps = [(0, 60, 90), (7200, 64, 80), (14400, 60, 90)]
    assert heard["arpeggio"].sent == [
        each for at, note, velocity in steps for each in ((at, 0x90, note, velocity), (at + 3600, 0x80, note, 0))
    ]


def test_every_kind_of_message_goes_out_in_order_of_time(heard):
    assert heard["kinds"].sent == [
        *((10, 0xB1, 7, 100), (11, 0xE2, 5, 100), (12, 0xD3, 90, 0), (13, 0xA4, 60, 55), (14, 0x85, 72, 0)),
        *((512, 0xB0, 7, 0), (607, 0xE0, 127, 127), (607, 0x92, 40, 127), (2600, 0x82, 40, 0)),
    ]


def test_a_fault_releases_notes_and_the_pedal(heard):
    assert heard["fault"].sent == [(5, 0x90, 72, 9), (6, 0xB0, 64, 127), (512, 0x80, 72, 0), (512, 0xB0, 64, 0)]


def test_a_bypassed_midi_effect_passes_its_input_and_leaves_no_note_down(heard):
    assert heard["passing"].sent == [(5, 0x90, 72, 9), (512, 0x80, 72, 0), (600, 0x90, 50, 9), (1536, 0x80, 50, 0)]


def test_a_toggle_named_bypass_is_the_hosts(heard):
    np.testing.assert_array_equal(heard["own"].sound[0], NOISE[0] * np.repeat([0.5, 1, 1], 4 * BLOCK))
    assert heard["own"].sent == [(0, 0x90, 60, 100), (4 * BLOCK, 0x80, 60, 0)]


def test_the_toolkits_bypass_fades_to_the_input_as_late_as_the_plugin(heard):
    dry, fade = np.pad(NOISE[0], (700, 0))[:-700], np.minimum(np.arange(1, 4 * BLOCK + 1) / 481, 1)
    gain = -0.5 + 1.5 * np.hstack([0 * fade, fade, 1 - fade])
    np.testing.assert_allclose(heard["bypass"].sound[0], gain * dry, atol=1e-6)
    np.testing.assert_array_equal(heard["bypass"].sound[0, gain == 1], dry[gain == 1])


def test_surround_channels_keep_their_order(heard):
    np.testing.assert_allclose(heard["surround"].sound, NOISE * np.arange(1, 7)[:, None], rtol=1e-6)


def test_a_track_may_have_other_channels_than_the_plugin():
    path, cases = bundle(PLAYERS, "vst3"), [("Slow", 2), ("Slow", 6), ("Pair", 1), ("Surround", 6), ("Surround", 2)]
    jobs = [{"path": path, "name": name, "audio": NOISE[:channels]} for name, channels in cases]
    gains = [-0.5, -0.5, 0.75, np.arange(1, 7)[:, None], np.arange(1, 3)[:, None]]
    for result, each, gain in zip(juce.play("pedalboard", *jobs), jobs, gains, strict=True):
        np.testing.assert_allclose(result.sound[:, :5000], gain * each["audio"][:, :5000], rtol=1e-6)


def arrange(plugin, inputs, outputs):
    plugin.set_active(False)
    result = call(plugin.processor, 3, struct.pack("Q", inputs), 1, struct.pack("Q", outputs), 1)
    plugin.set_active(True)
    return result == 0


def test_every_copy_of_a_mono_effect_works_in_place_in_long_blocks_and_is_bypassed():
    dry = np.pad(NOISE[:2], ((0, 0), (700, 0)))[:, :-700]
    with Vst3("slow", bundle(PLAYERS, "vst3")) as plugin:
        assert not arrange(plugin, 0b111, 0b11) and arrange(plugin, 0b11, 0b11)
        assert plugin.buses(0) == [(2, "Input", 0)]
        sound = plugin.run(NOISE.shape[1], {BYPASS: [(3000, 1.0)]}, audio=NOISE[:2].copy())
        np.testing.assert_array_equal(sound[:, :3000], -0.5 * dry[:, :3000])
        np.testing.assert_array_equal(sound[:, 3481:], dry[:, 3481:])


def test_every_copy_is_given_the_keys():
    with Vst3("trim", bundle(PLAYERS, "vst3")) as plugin:
        assert arrange(plugin, 0b11, 0b11)
        for gain in (2, 3):  # the first in place, and the second in new instances
            assert plugin.restore(state("trim", keys={"gain": gain}))
            assert plugin.run(8, audio=np.ones((2, 8), np.float32)).tolist() == [[gain] * 8] * 2
        assert arrange(plugin, 0b1, 0b11)
        assert plugin.run(8, audio=np.eye(2, 8, dtype=np.float32))[:, :2].tolist() == [[3, 0], [3, 0]]


def test_the_toolkits_bypass_is_saved_and_a_project_opens_with_no_fade():
    with Vst3("pair", bundle(PLAYERS, "vst3")) as plugin:
        assert plugin.save() == state("pair")
        plugin.set(BYPASS, 1)
        assert plugin.save() == state("pair", more=record(7, b""))
        assert plugin.restore(state("pair")) and plugin.get(BYPASS) == 0
        assert plugin.restore(state("pair", more=record(7, b"")))
        np.testing.assert_array_equal(plugin.run(64, audio=NOISE[:2, :64].copy()), NOISE[:2, :64])


def test_silent_outputs_are_flagged():
    with Vst3("pair", bundle(PLAYERS, "vst3")) as plugin:
        for left, right, flags in ((0, 0, 0b11), (1e-9, 0, 0b10), (-0.0, 1, 0b01)):
            audio = np.zeros((2, 64), np.float32)
            audio[:, 31] = left, right
            plugin.run(64, audio=audio)
            assert plugin.silence_flags == [flags]


def test_surround_is_one_bus():
    with Vst3("surround", bundle(PLAYERS, "vst3")) as plugin:
        assert (plugin.buses(0), plugin.buses(1)) == ([(6, "Input", 0)], [(6, "Output", 0)])
    assert "pg:FivePointOneGroup" in next(bundle(PLAYERS, "lv2").glob("plugin-*.ttl")).read_text()


def test_two_stereo_signals_keep_the_buses_that_projects_route():
    ports = {f"{side.__name__}{k}": side() for side in (numdssi.AudioIn, numdssi.AudioOut) for k in range(4)}
    spec = spec_of(numdssi.plugin(type("Twice", (), {**ports, "run": lambda self, n: None})))
    assert [(bus.name, len(bus.ports)) for bus in buses_of(spec, PortKind.AUDIO_IN)] == [("Input", 2), ("Input 2", 2)]


def test_a_loop_may_end_inside_a_block_that_automation_splits():
    playing, looping, valid = 1 << 1, 1 << 2, 0b11111 << 9
    context = struct.pack("Id3q5d2i", playing | looping | valid, 48000, 189600, 0, 0, 7.9, 4, 2, 8, 120, 4, 4)
    with Vst3("clock", bundle(PLAYERS, "vst3")) as plugin:
        beat, rest = plugin.run(4000, {"knob": [(100, 1.0), (3001, 0.5)]}, context=context)
    np.testing.assert_allclose(beat, 2 + (141600 + np.arange(4000)) % 144000 / 24000, atol=1e-6)
    assert (rest[2397], rest[2401], rest[2403]) == (4, 0, 48003)


def test_lv2_goes_on_from_the_last_position_and_takes_a_new_one_at_its_frame():
    start = position(frame=0, speed=1.0, bar=1, barBeat=3.5, beatsPerBar=4.0, beatUnit=4, beatsPerMinute=120.0)
    with Lv2("clock", bundle(PLAYERS, "lv2")) as plugin:
        sound = np.hstack([plugin.run(4000, [(0, start)]), plugin.run(4000), plugin.run(4000)])
        np.testing.assert_allclose(sound[0], 7.5 + np.arange(12000) / 24000, atol=1e-6)
        six_eight = position(bar=2, barBeat=0.0, beatsPerBar=6.0, beatUnit=8)
        later, stop = position(bar=3, barBeat=1.0), position(speed=0.0)
        beat, rest = plugin.run(
            4000, [(0, six_eight), (1200, position(beatsPerMinute=60.0)), (2000, later), (3200, stop)]
        )
    np.testing.assert_allclose(
        beat[[0, 1200, 1680, 2000, 3200, 3999]], [8, 8.05, 8.06, 11.5, 11.525, 11.525], atol=1e-6
    )
    assert rest[2000:2003].tolist() == [60, 11, 608]


def test_a_beat_that_the_host_rounds_to_ticks_never_steps_back():
    with Lv2("clock", bundle(PLAYERS, "lv2")) as plugin:
        words = [position(frame=k, speed=1.0, bar=0, barBeat=round(k * 0.08) / 1920) for k in range(0, 2560, 256)]
        beat = np.hstack([plugin.run(256, [(0, each)])[0] for each in words])
    np.testing.assert_allclose(beat, np.arange(2560) / 24000, atol=1e-7)


def sent_by(plugin, *notes, room=1 << 17):
    plugin.run(256, [(9, midi(*note)) for note in notes], room=room, notices_from="midi_out")
    return [(frame, *data) for frame, data in struct.iter_unpack("q8x3s5x", plugin.notices) if data[0] != 0xB0]


def test_no_full_queue_or_restart_leaves_a_note_down():
    with Lv2("relay", bundle(PLAYERS, "lv2")) as plugin:
        assert sent_by(plugin, (0x90, 60, 1)) == [(9, 0x90, 72, 1)]
        assert sent_by(plugin, (0x90, 2, 1)) == [(255, 0x80, 72, 0)]  # the plugin's own queue
        assert sent_by(plugin, (0x90, 60, 1), (0x80, 60, 0), (0x90, 61, 1), room=48) == [(9, 0x90, 72, 1)]  # the host's
        assert sent_by(plugin, (0x90, 62, 1)) == [(0, 0x80, 72, 0), (9, 0x90, 74, 1)]
        plugin.__enter__()  # which activates it again
        assert sent_by(plugin)[0] == (0, 0x80, 74, 0)  # before it passes on the releases of its input


def described(label, lv2, vst3):
    with Lv2(label, lv2) as one, Vst3(label, vst3) as other:
        listed = [other.parameter(index) for index in range(call(other.controller, 8))]
        ports = {port.attribute: port.index for port in one.ports} | one.extra_ports
        return ports, [each[0] for each in listed], [other.buses(0), other.buses(1)]


def test_new_ports_and_parameters_move_none_of_the_first_release():
    """The file is what that release's bundles of the same plugins said, with the MIDI parameters as a count."""
    for label, (ports, parameters, count, buses) in json.loads((SAVED / "ports-0.1.0.json").read_text()).items():
        now = json.loads(json.dumps(described(label, bundle(SUBJECTS, "lv2"), bundle(SUBJECTS, "vst3"))))
        assert ports.items() <= now[0].items() and now[2] == buses
        assert now[1][: len(parameters)] == parameters and now[1][count:] in ([], [BYPASS])
        assert (count == len(parameters)) or now[1][count - 1] == 0x40010F81
