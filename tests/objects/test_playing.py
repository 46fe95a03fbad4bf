"""Baked plugins in hosts: control methods, voices, other rates, and no Python."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from formats.test_real_time import host, program
from objects import subjects
from scipy import signal
from support.building import built
from support.formats import bundle
from support.jack import wait_until
from support.strict_host import StrictHost

import numdssi

SOURCE = Path(subjects.__file__)
AUDIO = np.random.default_rng(1).uniform(-0.5, 0.5, 200).astype(np.float32)
NO_PYTHON = {**os.environ, "NUMDSSI_PYTHON": "/nowhere/python"}


@pytest.fixture(params=["compiled", "interpreted"])
def amp(request):
    is_plain = request.param == "interpreted"
    with numdssi.load(SOURCE if is_plain else built(SOURCE), label="amp", interpret=is_plain) as instance:
        yield instance


def expected(*rows, rate=48000):
    model = subjects.Model(*rows or ([1, 0.5], [2, -1]))
    return np.array([model.tick(x) for x in signal.sosfilt(signal.butter(2, 900, fs=rate, output="sos"), AUDIO)])


def assert_close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-6)


def test_activation_keeps_what_control_methods_assigned_and_nothing_else(amp):
    assert_close(np.concatenate([amp.process(part)[0] for part in np.split(AUDIO, 4)]), expected())
    assert amp.latency == 7
    for key, value in {"model": "3 1 0.25, -1 0.5", "gain": "0.3", "mode": "inverted"}.items():
        amp.configure(key, value)
    assert amp.process(AUDIO)[1, 0] == len(AUDIO)
    amp.reset()
    sound, clock = amp.process(AUDIO)
    assert_close(sound, -0.3 * expected([3, 1, 0.25], [-1, 0.5]))
    assert clock[0] == 0


def test_a_control_method_reads_what_audio_code_wrote_and_keeps_its_own_attributes(amp):
    amp.process(AUDIO)
    amp.configure("rewind", "")
    amp.process(AUDIO[:30])
    with pytest.raises(numdssi.Error, match=r"30 \['rewind', 'tell'\]"):
        amp.configure("tell", "")


def test_a_view_follows_its_array_through_a_control_method(amp):
    amp.configure("offset", "4")
    silence = np.zeros(8, np.float32)
    assert [amp.process(silence)[0, 0] for _ in range(3)] == [4, 2, 1]


def test_a_method_that_raises_changes_nothing(amp):
    with pytest.raises(numdssi.Error, match="ValueError: no"):
        amp.configure("fail", "")
    amp.configure("mode", "normal")
    assert_close(amp.process(AUDIO)[0], expected())


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("model", "1 2, 3 4, 5 6", "Model.layers does not fit the compiled code, which was built for 2 items"),
        ("steps", "0.5", "Amp.steps holds one int64, and cannot be given 0.5. Start it as a float"),
        ("steps", "'many'", "Amp.steps holds one int64"),
    ],
)
def test_what_does_not_fit_is_refused_and_changes_nothing(key, value, message):
    with numdssi.load(built(SOURCE), label="amp") as amp:
        with pytest.raises(numdssi.Error, match=message):
            amp.configure(key, value)
        amp.configure("gain", "2")
        assert_close(amp.process(AUDIO)[0], 2 * expected())


@pytest.mark.parametrize("rate", [44100, 30000])
def test_control_methods_work_at_a_rate_that_is_baked_and_at_one_that_is_not(rate):
    with numdssi.load(built(SOURCE), label="amp", sample_rate=rate) as amp:
        amp.configure("gain", "2")
        for _ in range(2):
            assert_close(amp.process(AUDIO)[0], 2 * expected(rate=rate))
            amp.reset()


@pytest.mark.parametrize("rate", [48000, 8000, 30000])
def test_plain_voices_read_a_setting_that_init_made_for_the_rate(rate):
    notes = [numdssi.Note(60 + 3 * k, start=0.001 * k, seconds=0.006) for k in range(5)]
    options = {"label": "synth", "midi": notes, "seconds": 0.02, "sample_rate": rate}
    plain = numdssi.render(SOURCE, interpret=True, **options)
    assert np.abs(plain).max() > 0.5 and not plain[0, -10:].any()
    np.testing.assert_allclose(numdssi.render(built(SOURCE), **options), plain, atol=1e-5)


@pytest.mark.parametrize("label", ["amp", "synth"])
def test_with_no_python_the_audio_thread_neither_allocates_nor_calls_the_system(label):
    with StrictHost(built(SOURCE), label, env=NO_PYTHON) as strict:
        strict("create"), strict("play")
        wait_until(lambda: strict.counts().blocks > 20)
        strict("stop")
        counts = strict.counts()
    assert counts.peak > 0 and counts.allocations == counts.system_calls == 0
    assert counts.page_faults < 4  # the first use of the C library's own code may take one


def test_with_no_python_another_rate_gives_no_instance_and_says_what_to_do():
    script = "import sys, numdssi; numdssi.load(sys.argv[1], label='amp', sample_rate=30000)"
    result = subprocess.run(
        [sys.executable, "-c", script, built(SOURCE)], env=NO_PYTHON, capture_output=True, text=True
    )
    assert result.returncode
    assert "amp: it was not built for 30000 Hz. Use 44100, 48000 Hz, or add 30000 to sample_rates=" in result.stderr


def test_another_host_plays_the_vst3_with_no_python(monkeypatch):
    pedalboard = pytest.importorskip("pedalboard")
    monkeypatch.setenv("NUMDSSI_PYTHON", NO_PYTHON["NUMDSSI_PYTHON"])
    plugin = pedalboard.load_plugin(str(bundle(SOURCE, "vst3")), plugin_name="Synth")
    sound = plugin([(bytes([0x90, 69, 127]), 0.0)], duration=0.01, sample_rate=8000, num_channels=1)
    phase = 2 * np.pi * 440 * np.arange(1, 81) / 8000
    levels = signal.get_window("hamming", 3)
    np.testing.assert_allclose(sound[0], levels[0] * np.sin(phase) + levels[1] * np.sin(2 * phase), atol=1e-5)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the host in C is for x86-64")
@pytest.mark.parametrize("format", ["lv2", "vst3", "clap"])
def test_the_other_formats_allocate_nothing_with_no_python(format, monkeypatch):
    monkeypatch.setenv("NUMDSSI_PYTHON", NO_PYTHON["NUMDSSI_PYTHON"])
    turns = [host.Turn(bundle(SOURCE, format), label) for label in ("amp", "synth")]
    outcomes = host.play([program()], turns, frames=300, rounds=2, blocks=20, busy=True)
    assert all(each.energy and each.closing_allocations for each in outcomes)
    assert [each.audio_allocations for each in outcomes] == [0, 0]
