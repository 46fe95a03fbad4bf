"""Windows on a virtual screen, started by jack-dssi-host and by `numdssi play`, and worked by a real pointer."""

import contextlib
import os
import re
import select
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import ndimage
from support import jack
from support.building import EXAMPLES, ROOT, example, tool
from support.jack import wait_until

import numdssi
from numdssi._api.source import load_source
from numdssi._build.launchers import write_launchers

SINE_HZ, SINE_LEVEL = 400, 0.5


def with_window(name, folder):
    library = Path(shutil.copy(example(name), folder))
    write_launchers(library, load_source(EXAMPLES / f"{name}.py"))
    return library


def process_of(screen, window):
    return os.pidfd_open(int(screen.xdotool("getwindowpid", window)))


def has_ended(process):
    has = bool(select.select([process], [], [], 20)[0])
    os.close(process)
    return has


def knobs(pixels):
    """The centre of each knob's cap, by its shading, from left to right."""
    red, _, blue = pixels.transpose(2, 0, 1)
    is_cap = ndimage.binary_opening((red > 48) & (red < 90) & (blue - red > 8) & (blue - red < 25), np.ones((7, 7)))
    regions, count = ndimage.label(is_cap)
    return sorted((round(x), round(y)) for y, x in ndimage.center_of_mass(is_cap, regions, range(1, count + 1)))


def drag(screen, window, start, rise):
    screen.xdotool("mousemove", "--window", window, *start, "mousedown", 1)
    screen.xdotool("mousemove", "--window", window, start[0], start[1] - rise, "mouseup", 1)


def partials(take, hz):
    spectrum = np.abs(np.fft.rfft(take[: jack.SAMPLE_RATE] * np.hanning(jack.SAMPLE_RATE)))
    return np.array([spectrum[round(k * hz) - 3 : round(k * hz) + 4].max() for k in (1, 2, 3)]) / jack.SAMPLE_RATE * 4


def sine_file(folder):
    time = np.arange(jack.SAMPLE_RATE) / jack.SAMPLE_RATE
    soundfile.write(folder / "sine.wav", SINE_LEVEL * np.sin(2 * np.pi * SINE_HZ * time), jack.SAMPLE_RATE, "FLOAT")
    return folder / "sine.wav"


@contextlib.contextmanager
def playing(folder, environment, *arguments):
    line = [sys.executable, "-m", "numdssi", "play", "--no-connect", *map(str, arguments)]
    with jack.running(line, folder / "play.log", environment) as process:
        yield process


@contextlib.contextmanager
def feeding(host, folder):
    """A sine into the host's first input."""
    with playing(folder, host.environment, example("thru"), "--name", "sine", "-i", sine_file(folder)):
        wait_until(lambda: "sine:out_1" in jack.ports(host.environment), 60)
        target = next(port for port in jack.ports(host.environment) if " in_" in port)
        subprocess.run([tool("jack_connect"), "sine:out_1", target], env=host.environment, check=True)
        yield


def draws_the_sine(pixels, seconds=0.01, level=SINE_LEVEL):
    """Whether the scope's trace is within two pixels of the signal, from a rising zero crossing."""
    rows, columns = np.nonzero((pixels == (0x0B, 0x12, 0x10)).all(axis=2))
    if not len(rows):
        return False
    face = pixels[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    height, width = face.shape[:2]
    glow = np.maximum(face[..., 1] - 60, 0)
    drawn = (glow * (np.arange(height)[:, None] + 0.5)).sum(0) / np.maximum(glow.sum(0), 1)
    phase = 2 * np.pi * SINE_HZ * seconds * (np.arange(width) + 0.5) / width
    errors = [drawn - height / 2 * (1 - level * np.sin(phase - lag)) for lag in (0, 0.026, 0.052)]
    return min(np.abs(error).mean() for error in errors) < 2


def test_jack_dssi_host_starts_the_window_and_a_knob_changes_the_sound(screen, tmp_path):
    library = with_window("mono", tmp_path)
    with jack.dssi_host(library, "mono", tmp_path, window=True, DISPLAY=screen.display) as host:
        window = screen.window("^Mono Synth - channel 0$")
        process = process_of(screen, window)
        brightness, _ = wait_until(lambda: len(found := knobs(screen.pixels(window))) == 2 and found)
        screen.xdotool("windowfocus", "--sync", window, "keydown", "h")
        wait_until(lambda: "(00 90 45 64)" in host.log)
        wait_until(lambda: partials(host.record(), 440)[1] > 0.1)  # a take with an xrun is made again
        drag(screen, window, brightness, -80)
        wait_until(lambda: "port 1 = 0.000000" in host.log)
        wait_until(lambda: np.allclose(partials(host.record(), 440), [0.4 * 100 / 127, 0, 0], atol=0.005))
        screen.ask_to_close(window)
        assert has_ended(process) and host.process.wait(20) in (0, -signal.SIGHUP)
        screen.xdotool("keyup", "h")
        assert re.search(r"\(00 80 45 40\).*got exiting notification", host.log, re.DOTALL)
        assert not re.search("Traceback|error|unhandled", host.log), host.log


def test_the_scope_draws_the_signal_in_jack_dssi_host_and_ends_when_that_is_killed(screen, tmp_path):
    with jack.dssi_host(with_window("scope", tmp_path), "scope", tmp_path, window=True, DISPLAY=screen.display) as host:
        window = screen.window("^Oscilloscope")
        process = process_of(screen, window)
        assert not draws_the_sine(screen.pixels(window))
        with feeding(host, tmp_path):
            wait_until(lambda: draws_the_sine(screen.pixels(window)))
            drag(screen, window, knobs(screen.pixels(window))[0], -30)
            seconds = float(wait_until(lambda: re.findall(r"port 2 = (\S+)", host.log))[-1])
            assert seconds == pytest.approx(0.01 * 100 ** (-30 / 200), rel=0.01)
            wait_until(lambda: draws_the_sine(screen.pixels(window), seconds))
        host.process.kill()
        assert has_ended(process)
        assert not re.search("Traceback|error|unhandled", host.log), host.log


def test_play_opens_the_authors_window_and_keeps_it_fed_through_a_reload(screen, tmp_path):
    shutil.copytree(EXAMPLES / "windows", tmp_path / "windows")
    source, sine = Path(shutil.copy(EXAMPLES / "scope.py", tmp_path)), sine_file(tmp_path)
    with jack.server(tmp_path) as environment:
        environment["DISPLAY"] = screen.display
        with playing(tmp_path, environment, source, "--gui", "--watch", "-i", sine, "--set", "time=0.005") as play:
            window = screen.window("^Oscilloscope - numdssi play$")
            wait_until(lambda: draws_the_sine(screen.pixels(window), 0.005))
            edited = source.read_text().replace("= self.input", "= 0.5 * self.input")
            source.write_text(edited.replace("write(self.input)", "write(self.output)"))
            wait_until(lambda: "Reloaded" in (tmp_path / "play.log").read_text(), 60)
            wait_until(lambda: draws_the_sine(screen.pixels(window), 0.005, SINE_LEVEL / 2))
            screen.ask_to_close(window)
            assert play.wait(20) == 0
    assert not re.search("Traceback|error", (tmp_path / "play.log").read_text())


def test_the_vu_meter_reads_a_sine_at_its_reference_as_zero(screen, tmp_path):
    def needles():
        pixels = screen.pixels(window)
        rows, columns = np.nonzero((pixels == (0xF0, 0xDF, 0xB0)).all(axis=2))
        if not len(rows):
            return None
        row = pixels[rows.min() + 150, columns.min() :, 0]  # 55 above the pivots
        offsets = [np.argmin(row[left + 20 : left + 280]) + 20.5 - 150 for left in (0, 308)]
        return np.degrees(np.arctan2(offsets, 54.5)).tolist()

    library, sine = with_window("vu", tmp_path), sine_file(tmp_path)
    with jack.server(tmp_path) as environment:
        environment["DISPLAY"] = screen.display
        with playing(tmp_path, environment, library, "--gui", "-i", sine, "--set", "reference=-6.02") as play:
            window = screen.window("^VU Meter")
            process = process_of(screen, window)
            wait_until(lambda: needles() == pytest.approx([84 / 10 ** (3 / 20) - 42] * 2, abs=1.2))
            play.terminate()
            assert play.wait(20) == 0 and has_ended(process)


@pytest.mark.parametrize("which", ["with the panel", "with no toolkit"])
def test_the_manuals_windows(screen, tmp_path, which):
    page = (ROOT / "docs/windows.md").read_text()
    (plugin,), scripts = (re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL) for kind in ("python", "py"))
    (tmp_path / "spy.py").write_text(plugin)
    (tmp_path / "spy_window.py").write_text(scripts[which == "with no toolkit"])
    library = numdssi.aot(tmp_path / "spy.py", tmp_path / "spy.so", gui=True)
    with jack.dssi_host(library, "spy", tmp_path, window=True, DISPLAY=screen.display) as host, feeding(host, tmp_path):
        if which == "with the panel":
            window = screen.window("^Spy")
            full = screen.pixels(window).shape[1] - 28
            wait_until(lambda: abs((screen.pixels(window) == (0, 255, 0)).all(axis=2).sum(1).max() - full / 2) <= 1)
        else:
            wait_until(lambda: any(float(each) <= 0.5 for each in re.findall(r"port 2 = (\S+)\n", host.log)))
