"""The examples that are built on numdssi.dsp. Another test runs `numdssi check` on them."""

import subprocess

import numpy as np
import pytest
import soundfile
from scipy import signal
from support.blocks import RATE, error_db, noise
from support.building import example, tool

import numdssi
from numdssi import Note, dsp

SYNTHS = ("poly", "piano", "pluck")


def cents_from(sound, hz):
    """How far the centre of the power within a semitone of `hz` is from it."""
    frequencies, power = signal.periodogram(sound, RATE, "blackmanharris", nfft=1 << 18)
    near = np.abs(frequencies / hz - 1) < 0.06
    return 1200 * np.log2(np.average(frequencies[near], weights=power[near]) / hz)


@pytest.mark.parametrize("name", SYNTHS)
@pytest.mark.parametrize(("note", "bend", "hz"), [(45, 0x40, 110), (69, 0x40, 440), (95, 0, 1760)])
def test_synths_play_in_tune(name, note, bend, hz):
    midi = [(bytes([0xE0, 0, bend]), 0.0), Note(note, 0.0, 1.0)]
    sound = numdssi.render(example(name), midi=midi, seconds=1, controls={"detune": 0} if name == "poly" else {})
    assert abs(cents_from(sound[0], hz)) < 3


@pytest.mark.parametrize("name", SYNTHS)
def test_every_program_is_distinct_has_a_usable_level_and_ends(name):
    chord, spectra = [Note(note, 0.0, 2.0, 110) for note in (48, 55, 64, 72)], []
    with numdssi.load(example(name)) as synth:
        for program in synth.programs:
            synth.select_program(program.name)
            sound = synth.process(midi=chord, frames=9 * RATE)
            assert 0.15 < np.abs(sound).max() < 1, program
            assert not sound[:, -100:].any(), program
            spectra.append(signal.spectrogram(sound[0], nperseg=4096)[2] ** 0.5)
    assert len(spectra) >= 4
    assert all(error_db(a, b) > -10 for k, a in enumerate(spectra) for b in spectra[:k])


@pytest.mark.parametrize("name", SYNTHS)
def test_harder_notes_are_louder_and_brighter(name):
    def level_and_centre(velocity):
        sound = numdssi.render(example(name), midi=[Note(57, 0.0, 1.0, velocity)], seconds=0.3)[0]
        frequencies, power = signal.periodogram(sound, RATE)
        return np.array([power.sum(), np.average(frequencies, weights=power)])

    assert (level_and_centre(120) > 1.1 * level_and_centre(40)).all()


@pytest.mark.parametrize("name", [*SYNTHS, "reverb", "convolver"])
def test_older_processors_make_the_same_sound(name, monkeypatch, tmp_path):
    given = (
        {"midi": [Note(40 + 3 * k, 0.002 * k, 0.1) for k in range(12)]} if name in SYNTHS else {"audio": noise(9000)}
    )
    if name == "convolver":
        given["configure"] = {"response": saved(tmp_path, noise(9000, 1))}
    expected = numdssi.render(example(name), seconds=0.3, **given)
    for level in ("x86-64", "x86-64-v3"):
        monkeypatch.setenv("NUMDSSI_CPU_LEVEL", level)
        assert error_db(numdssi.render(example(name), seconds=0.3, **given), expected) < -55


def test_reverb_in_ffmpeg_is_the_block_in_plain_python(tmp_path):
    dry = noise(4000).reshape(-1, 2).astype(np.float32) / 2
    soundfile.write(tmp_path / "dry.wav", dry, 8000, "FLOAT")
    effect = f"ladspa=file={example('reverb')}:plugin=reverb:controls=c0=3|c1=2000|c2=0.01|c3=1"
    line = [tool("ffmpeg"), "-nostdin", "-v", "error", "-i", "dry.wav", "-af", effect, "-c:a", "pcm_f32le", "wet.wav"]
    subprocess.run(line, cwd=tmp_path, check=True)
    hall = dsp.Reverb(sample_rate=8000)
    expected = [hall.tick(left, right, 3, 2000) for left, right in np.pad(dry, ((80, 0), (0, 0)))[:2000]]
    assert error_db(soundfile.read(tmp_path / "wet.wav")[0], np.array(expected)) < -90


@pytest.fixture(scope="module")
def convolver():
    with numdssi.load(example("convolver")) as instance:
        yield instance


def saved(folder, response, rate=RATE):
    soundfile.write(folder / "room.wav", response, rate, "FLOAT")
    return str(folder / "room.wav")


@pytest.mark.parametrize("frames", [3 * RATE, 1, 255, 256, 257, 513, 4096, 4097, 8192, 8193, 75000])
def test_convolver_is_fftconvolve_with_the_response_loaded_last(convolver, tmp_path, frames):
    response = noise(2 * frames, frames).reshape(2, -1)[: 1 + frames % 2]
    convolver.configure("response", saved(tmp_path, response.T))
    x = noise(2 * (frames + 13001)).reshape(2, -1)
    expected = signal.fftconvolve(x, response / np.linalg.norm(response, axis=1).max(), axes=1)[:, : x.shape[1]]
    assert error_db(convolver.process(x), expected) < -115


def test_convolver_resamples_a_response_and_can_drop_it(convolver, tmp_path):
    convolver.configure("response", saved(tmp_path, np.eye(1, 9000, 4410)[0], 44100))
    click = np.eye(1, 9000)
    assert convolver.process(click)[1].argmax() == 4800
    convolver.configure("response", "")
    np.testing.assert_array_equal(convolver.process(click)[1:], click)


def test_convolver_refuses_bad_files_and_keeps_its_response(convolver, tmp_path):
    convolver.configure("response", saved(tmp_path, [0.0, 0.5]))
    (tmp_path / "notes.txt").write_text("not audio")
    for key, value, message in [
        ("responce", lambda: "room.wav", "there is no key"),
        ("response", lambda: tmp_path / "gone.wav", "No such file.*gone.wav"),
        ("response", lambda: tmp_path / "notes.txt", "notes.txt is not audio"),
        ("response", lambda: saved(tmp_path, np.zeros(9)), "is silent"),
        ("response", lambda: saved(tmp_path, [1.0, np.nan]), "not finite"),
        ("response", lambda: saved(tmp_path, np.ones((9, 4))), "mono or stereo"),
        ("response", lambda: saved(tmp_path, np.ones(31 * 8000), 8000), "no longer than 30 s"),
    ]:
        with pytest.raises(numdssi.Error, match=message):
            convolver.configure(key, str(value()))
    np.testing.assert_array_equal(convolver.process([1.0, 2.0, 3.0])[0], [0, 1, 2])
