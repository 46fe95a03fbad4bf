"""Bundles in hosts that we did not write."""

import base64
import os
import re
import subprocess

import numpy as np
import pytest
import soundfile
from support import juce
from support.building import EXAMPLES, ROOT, built, example, tool
from support.formats import (
    AWKWARD,
    KNOBS,
    SAMPLER,
    SAVED,
    SUBJECTS,
    bundle,
    class_id_of,
    plugins_of,
    state,
    uri_of,
    vstpreset,
)

import numdssi
from numdssi._formats.shared.identity import uri_of as uri_of_plugin
from numdssi._model.spec import PortKind

FRAMES = 6000
# pedalboard moves controllers to the start of their block, so that is where these are.
TUNE = [(123, 0x90, 60, 100), (700, 0x90, 67, 64), (1024, 0xE0, 5, 100), (1024, 0xB0, 74, 30), (1536, 0xD0, 90, 0)]
TUNE += [(2048, 0xB0, 64, 127), (2100, 0x80, 60, 0), (3072, 0xB0, 64, 0), (4000, 0x80, 67, 0)]
NOISE = np.random.default_rng(8).uniform(-0.3, 0.3, (8, FRAMES)).astype(np.float32)
examples = pytest.mark.parametrize(
    "source",
    [path for path in sorted(EXAMPLES.rglob("*.py")) if "@numdssi.plugin" in path.read_text()],
    ids=lambda path: path.stem,
)


def in_dssi(library, label=None, audio=None, midi=(), frames=FRAMES, **options):
    """In the blocks that the other hosts use."""
    blocks = []
    with numdssi.load(library, sample_rate=48000, label=label, **options) as plugin:
        for start in range(0, frames, juce.BLOCK):
            count = min(juce.BLOCK, frames - start)
            due = [
                (bytes(message[: 2 if 0xC0 <= message[0] < 0xE0 else 3]), (frame - start) / 48000)
                for frame, *message in midi
                if 0 <= frame - start < count
            ]
            blocks.append(plugin.process(None if audio is None else audio[:, start : start + count], due, count))
    return np.hstack(blocks)


def lv2_state(label, data, path=None):
    """A state as lilv writes it."""
    file = f"; <{uri_of(label)}#key-load> <{path.as_uri()}>" if path else ""
    chunk = f'"{base64.b64encode(data).decode()}"^^<http://www.w3.org/2001/XMLSchema#base64Binary>'
    head = f"<urn:saved> a pset:Preset ; lv2:appliesTo <{uri_of(label)}>"
    return f"{head} ; state:state [ <urn:numdssi:state> {chunk} {file} ] .".encode()


def run_lv2_tool(path, *line):
    environment = os.environ | {"LV2_PATH": str(path.parent)}
    return subprocess.run([tool(line[0]), *line[1:]], env=environment, capture_output=True, text=True, check=True)


def in_ffmpeg(path, uri, audio, folder, controls=""):
    soundfile.write(folder / "in.wav", audio.T, 48000, "FLOAT")
    plugin = f"lv2=p='{uri.replace(':', chr(92) + ':')}'{controls}"
    line = ["-y", "-i", folder / "in.wav", "-af", plugin, "-c:a", "pcm_f32le", folder / "out.wav"]
    run_lv2_tool(path, "ffmpeg", *line)
    return soundfile.read(folder / "out.wav", dtype="float32", always_2d=True)[0].T


def assert_valid(path):
    report = subprocess.run([tool("lv2_validate"), *path.glob("*.ttl")], capture_output=True, text=True)
    assert re.search(r"Found 0 errors among \d+ files", report.stdout), report.stderr
    # Debian's script names a file of the specification that its package lacks.
    assert [line for line in report.stderr.splitlines() if not line.endswith("lv2core.doap.ttl")] == []


@examples
def test_an_example_sounds_as_its_dssi_build(source, tmp_path):
    lv2, vst3, library = bundle(source, "lv2"), bundle(source, "vst3"), built(source)
    assert_valid(lv2)
    for plugin in plugins_of(lv2):
        inputs, outputs = (len(plugin.ports_of(kind)) for kind in (PortKind.AUDIO_IN, PortKind.AUDIO_OUT))
        given = {"audio": NOISE[:inputs] if inputs else None, "midi": TUNE * plugin.takes_midi, "frames": FRAMES}
        keys = {"load": str(SAVED / "sample.wav")} if source == SAMPLER else {}
        expected, uri = in_dssi(library, plugin.label, configure=keys, **given), uri_of_plugin(plugin)
        if not outputs:
            continue  # its MIDI has tests of its own
        assert expected.any()
        saved = keys and state(plugin.label, keys=keys)
        job = dict(given, outputs=outputs, path=lv2, uri=uri, state=saved and lv2_state(plugin.label, saved))
        np.testing.assert_array_equal(juce.play("minihost", job)[0].sound, expected)
        job = dict(given, outputs=outputs, path=vst3, name=plugin.name, preset=saved and vstpreset(plugin.label, saved))
        (heard,) = juce.play("pedalboard", job)
        # pedalboard takes an effect's latency out again.
        np.testing.assert_array_equal(heard.sound[:, : FRAMES - heard.latency], expected[:, heard.latency :])
        if not plugin.takes_midi:
            np.testing.assert_array_equal(in_ffmpeg(lv2, uri, given["audio"], tmp_path), expected)


def test_every_kind_of_port_and_any_text_is_valid_lv2():
    assert_valid(bundle(SUBJECTS, "lv2"))


@pytest.fixture(params=["lv2", "vst3"])
def play(request):
    """Plays one of the subjects in minihost."""

    def play(label, **job):
        chosen = {"uri": uri_of(label)} if request.param == "lv2" else {"name": label.title()}
        job.update(chosen, path=bundle(SUBJECTS, request.param), class_id=class_id_of(label))
        return juce.play("minihost", job)[0]

    return play


def test_each_kind_of_event_arrives_at_its_frame(play):
    sent = [
        ((123, 0x90, 60, 100), numdssi.NOTE_ON, 60, 100),
        ((124, 0x93, 0, 1), numdssi.NOTE_ON, 0, 1),
        ((200, 0xB5, 7, 0), numdssi.CONTROLLER, 7, 0),
        ((201, 0xB5, 7, 0), numdssi.CONTROLLER, 7, 0),
        ((511, 0xBF, 127, 127), numdssi.CONTROLLER, 127, 127),
        ((512, 0xE1, 0, 0), numdssi.PITCH_BEND, 0, -8192),
        ((600, 0xE1, 0, 64), numdssi.PITCH_BEND, 0, 0),
        ((601, 0xE1, 127, 127), numdssi.PITCH_BEND, 0, 8191),
        ((700, 0xD2, 77, 0), numdssi.CHANNEL_PRESSURE, 0, 77),
        ((800, 0xA0, 60, 55), numdssi.KEY_PRESSURE, 60, 55),
        ((900, 0x80, 60, 33), numdssi.NOTE_OFF, 60, 33),
    ]
    expected = np.zeros((2, 1024), np.float32)
    for (frame, status, *_), kind, number, value in sent:
        expected[:, frame] = 1 + kind + 8 * (status & 15) + 128 * number, value
    np.testing.assert_array_equal(play("spy", midi=[each[0] for each in sent], frames=1024, outputs=2).sound, expected)


def test_controllers_move_controls_as_in_a_dssi_host(play):
    midi = [(100, 0x90, 60, 9), (100, 0xB0, 74, 90), (200, 0xB1, 99, 2), (200, 0xB1, 98, 44), (300, 0xB1, 6, 32)]
    midi += [(301, 0xB1, 38, 5), (400, 0xB1, 101, 0), (401, 0xB1, 6, 99)]
    expected = in_dssi(SUBJECTS, "panel", midi=midi, frames=512)
    assert np.flatnonzero(np.diff(expected[0])).tolist() == [99, 299, 300]
    np.testing.assert_array_equal(play("panel", midi=midi, frames=512, outputs=2).sound, expected)


def test_a_note_starts_at_its_frame_in_pedalboard():
    job = {"path": bundle(SUBJECTS, "vst3"), "name": "Spy", "midi": [(123, 0x90, 60, 99)], "frames": 600, "outputs": 2}
    assert np.flatnonzero(juce.play("pedalboard", job)[0].sound[1]).tolist() == [123]


def test_latency_is_reported(play):
    assert play("late", audio=NOISE[:1]).latency == 64


def test_lv2_programs_are_presets_and_follow_midi():
    job = {"path": bundle(SUBJECTS, "lv2"), "uri": uri_of("panel"), "frames": 64, "outputs": 2}
    midi = [(5, 0xB0, 0, 1), (5, 0xB0, 32, 2), (10, 0xC0, 5, 0), (20, 0xC0, 6, 0), (30, 0xC1, 0, 0)]
    names = ["Low", AWKWARD, "Far"]
    played, *chosen = juce.play("minihost", dict(job, midi=midi), *(dict(job, program=name) for name in names))
    assert sorted(played.programs) == sorted(names)
    np.testing.assert_array_equal(played.sound, in_dssi(SUBJECTS, "panel", midi=midi, frames=64))
    heard = {name: each.sound[:, 0].tolist() for name, each in zip(names, chosen, strict=True)}
    assert heard == {"Low": [2, 101], AWKWARD: [50, 204], "Far": [3, 14601]}
    again = juce.play("minihost", *(dict(job, state=each.state) for each in (played, *chosen)))
    assert [each.sound[:, 0].tolist() for each in again] == [each.sound[:, -1].tolist() for each in (played, *chosen)]


def test_vst3_programs_and_controls_in_pedalboard():
    path = bundle(SUBJECTS, "vst3")
    panel = {"path": path, "name": "Panel", "frames": 8, "outputs": 2}
    knobs = {"path": path, "name": (AWKWARD * 2)[:59], "audio": NOISE[:1, :512]}
    far, plain, set_ = juce.play(
        "pedalboard", dict(panel, controls={"program": "Far"}), knobs, dict(knobs, controls={"wave": "saw"})
    )
    assert far.sound[:, 0].tolist() == [3, 14601]
    assert plain.sound[0, :7].tolist() == np.float32(KNOBS).tolist() and set_.sound[0, 3] == 0
    assert (plain.values["cutoff_hz"], plain.values["voices"], plain.values["bright"]) == ("1234.56", "5", "On")


def test_vst3_programs_in_minihost():
    (played,) = juce.play(
        "minihost", {"path": bundle(EXAMPLES / "mono.py", "vst3"), "program": 2, "midi": TUNE, "frames": FRAMES}
    )
    assert played.programs == ["Round", "Flute", "Buzz", "Default"]
    np.testing.assert_array_equal(played.sound, in_dssi(example("mono"), midi=TUNE, program="Buzz"))


def test_command_line_hosts_set_controls_by_symbol(tmp_path):
    path = bundle(SUBJECTS, "lv2")
    expected = np.float32([500, *KNOBS[1:5], 12000, 0.3]).tolist()
    sound = in_ffmpeg(path, uri_of("knobs"), NOISE[:1], tmp_path, ":c='cutoff=500|corner=0.25'")
    assert sound[0, :7].tolist() == expected
    options = ["--ignore-clipping", "-p", "cutoff:500", "-p", "corner:0.25"]
    run_lv2_tool(path, "lv2file", "-i", tmp_path / "in.wav", "-o", tmp_path / "file.wav", *options, uri_of("knobs"))
    assert soundfile.read(tmp_path / "file.wav", dtype="float32")[0][:7].tolist() == expected


SAMPLER_HOSTS = [("minihost", "lv2"), ("pedalboard", "vst3"), ("minihost", "vst3")]


def sampled():
    """The note's sound, from the file alone."""
    sample = soundfile.read(SAVED / "sample.wav", dtype="float32")[0]
    return np.concatenate([np.zeros(123), sample[:377]])[np.newaxis]


@pytest.mark.parametrize(("host", "format"), SAMPLER_HOSTS)
def test_a_saved_sampler_sounds_the_same_in_a_new_process_and_in_later_releases(host, format, tmp_path, monkeypatch):
    """The files in saved/ came from these hosts. They stand for users' projects: never make them again."""
    monkeypatch.chdir(SAVED)  # they name the sample by a relative path
    job = {"path": bundle(SAMPLER, format), "midi": [(123, 0x90, 60, 127)], "frames": 500}
    (silent, first) = juce.play(host, job, dict(job, state=(SAVED / f"sampler-1.{format}.state").read_bytes()))
    (second,) = juce.play(host, dict(job, state=first.state))
    assert not silent.sound.any()
    np.testing.assert_array_equal(first.sound, sampled())
    np.testing.assert_array_equal(second.sound, sampled())


@pytest.mark.parametrize(("host", "format"), SAMPLER_HOSTS[:2])
def test_saved_controls_and_program_sound_the_same_in_later_releases(host, format):
    chosen = {"uri": uri_of("panel")} if format == "lv2" else {"name": "Panel"}
    job = dict(chosen, path=bundle(SUBJECTS, format), state=(SAVED / f"panel-1.{format}.state").read_bytes())
    assert juce.play(host, dict(job, frames=8, outputs=2))[0].sound[:, 0].tolist() == [100, 14605]


def test_lilv_carries_the_samplers_file_as_a_path():
    job = {"path": bundle(SAMPLER, "lv2"), "midi": [(123, 0x90, 60, 127)], "frames": 500}
    moved = lv2_state("sampler", state("sampler", keys={"load": "/gone.wav"}), SAVED / "sample.wav")
    (first,) = juce.play("minihost", dict(job, state=moved))
    assert re.search(rb"#key-load> <file:.*/sample.wav>", first.state)
    np.testing.assert_array_equal(juce.play("minihost", dict(job, state=first.state))[0].sound, sampled())


def test_the_preset_that_the_docs_write_loads_a_sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sample.wav").symlink_to(SAVED / "sample.wav")
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs/formats.md").read_text(), re.S)[-1], {})
    job = {"path": bundle(SAMPLER, "vst3"), "midi": [(123, 0x90, 60, 127)], "frames": 500}
    (played,) = juce.play("pedalboard", dict(job, preset=(tmp_path / "sample.vstpreset").read_bytes()))
    np.testing.assert_array_equal(played.sound, sampled())
