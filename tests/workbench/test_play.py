"""`numdssi play` on a private JACK server with no sound card, heard through JACK's own tools."""

import contextlib
import fcntl
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.building import built, command, example, plugin_text, tool
from support.formats import PLAYERS
from support.workbench import c_library, installed

from numdssi import Error
from numdssi._workbench.play.watching import Watcher

RATE = 48000
LEVEL = """
from beside import SCALE

@numdssi.plugin
class Level:
    output = numdssi.AudioOut()
    {ports}
    level = numdssi.Control(0.0, 1.0, default=1.0)
    untouched = numdssi.Control(0.0, 1.0, default={default})
    offset: float
    held: float

    def configure(self, key, value):
        self.offset = float(value)

    def run_synth(self, n, events):
        for event in events:
            self.held = event.velocity / 100
        self.output[:] = SCALE * self.level * self.held + self.offset{more}
"""


@contextlib.contextmanager
def jack_server(name):
    environment = os.environ | {
        "JACK_DEFAULT_SERVER": name,
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
    }
    # Synchronous, so that a busy machine delays periods rather than dropping them. A period is two engine blocks.
    line = [tool("jackd"), "-n", name, "-r", "-S", "-t", "5000", "-d", "dummy", "-r", str(RATE), "-p", "2048"]
    with subprocess.Popen(line, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            subprocess.run([tool("jack_wait"), "-w", "-t", "20"], env=environment, capture_output=True, check=True)
            yield environment, server
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def jack():
    with jack_server(f"numdssi-play-{os.getpid()}") as (environment, _):
        yield environment


class Player:
    def __init__(self, environment, folder, *arguments):
        self._environment, self._folder, self._lines = environment, folder, queue.Queue()
        line = [sys.executable, "-m", "numdssi", "play", *map(str, arguments), "--name", "player"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = subprocess.Popen(line, env=environment, text=True, **pipes)
        self._reader = threading.Thread(
            target=lambda: [*map(self._lines.put, self.process.stdout), self._lines.put("")]
        )
        self._reader.start()

    def __enter__(self):
        self.expect("Playing")
        return self

    def __exit__(self, *exception):
        self.process.terminate()
        self._reader.join(20)
        self.process.kill()
        self.process.communicate()

    def expect(self, words):
        seen = ""
        while words not in seen:
            seen += (line := self._lines.get(timeout=120))
            assert line, f"it ended after:\n{seen}"
        return seen

    def type(self, line, answer):
        print(line, file=self.process.stdin, flush=True)
        return self.expect(answer)

    def jack(self, name, *arguments):
        line = [tool(name), *map(str, arguments)]
        return subprocess.Popen(
            line, env=self._environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        )

    def recorder(self, seconds):
        return self.jack(
            "jack_rec",
            "-f",
            self._folder / "heard.wav",
            "-d",
            seconds,
            "-b",
            32,
            "-B",
            1 << 20,
            "player:out_1",
            "player:out_2",
        )

    def hear(self, recorder=None):
        (recorder or self.recorder(1)).communicate(timeout=60)
        return soundfile.read(self._folder / "heard.wav")[0][8192:].T  # it records before it has connected


def pitch(sound):
    return np.abs(np.fft.rfft(sound * np.hanning(len(sound)), RATE)).argmax()


def test_midi_from_jack_is_played_on_both_speakers(jack, tmp_path):
    with Player(jack, tmp_path, example("mono"), "--program", "Flute") as player:
        connections = player.jack("jack_lsp", "-c", "player:out").communicate()[0].split()
        assert connections == ["player:out_1", "system:playback_1", "player:out_2", "system:playback_2"]
        with player.jack("jack_midiseq", "keys", 12000, 0, 69, 11000) as keys:
            try:
                while player.jack("jack_connect", "keys:out", "player:midi_in").wait():
                    time.sleep(0.05)
                left, right = player.hear()
            finally:
                keys.terminate()
        assert pitch(left) == pytest.approx(440, abs=5) and np.array_equal(left, right)
        player.type("program buzz", "program 0:2 Buzz")
        player.type("controls", "brightness=3.5 release=0.03")
        player.type("brigthness=1", "Did you mean 'brightness'?")
        player.type("louder", "is not a command")
        player.type("quit", "")
        assert player.process.wait(20) == 0


def test_a_stereo_file_at_another_rate_loops_through_a_mono_effect(jack, tmp_path):
    times = np.arange(4410)[:, None] / 44100
    soundfile.write(tmp_path / "loop.wav", 0.4 * np.sin(2 * np.pi * times * [500, 1200]), 44100, "FLOAT")
    with Player(
        jack, tmp_path, f"{c_library('spy')}:late", "-i", tmp_path / "loop.wav", "--set", "level=0.5"
    ) as player:
        for sound, frequency in zip(player.hear(), (500, 1200), strict=True):
            # Any three samples of a pure sine are related so, and a seam would break that.
            assert np.allclose(
                sound[2:] + sound[:-2], 2 * np.cos(2 * np.pi * frequency / RATE) * sound[1:-1], atol=1e-4
            )
            assert np.abs(sound).max() == pytest.approx(0.2, abs=1e-3)
        player.process.send_signal(signal.SIGINT)
        assert player.process.wait(20) == 0


def test_a_midi_file_loops_to_the_frame(jack, tmp_path):
    events = bytes.fromhex("00 B0071F 06 B00700 12 FF2F00")  # the level is up for 1500 frames in each 6000
    (tmp_path / "a.mid").write_bytes(b"MThd\0\0\0\6\0\0\0\1\0\x60MTrk\0\0\0\x0c" + events)
    with Player(jack, tmp_path, f"{c_library('spy')}:spy", "--midi", tmp_path / "a.mid") as player:
        edges = np.flatnonzero(np.diff(player.hear()[0]))
    assert len(edges) > 10 and set(np.diff(edges)) == {1500, 4500}


def test_audio_from_jack_goes_through_an_effect(jack, tmp_path):
    with Player(jack, tmp_path, installed("amp_1181"), "--no-connect") as player:
        assert player.jack("jack_lsp", "-c", "player:out_1").communicate()[0].split() == ["player:out_1"]
        with player.jack("jack_metro", "-b", 600, "-f", 1000, "-D", 90, "-n", "metro") as metro:
            try:
                while player.jack("jack_connect", "metro:600_bpm", "player:in_1").wait():
                    time.sleep(0.05)
                assert pitch(player.hear()[0]) == pytest.approx(1000, abs=10)
            finally:
                metro.terminate()


def test_a_save_fades_the_new_code_in_and_a_bad_one_leaves_the_old_playing(jack, tmp_path):
    def save(default=0.5, ports="", more=""):
        (tmp_path / "level.py").write_text(plugin_text(LEVEL.format(default=default, ports=ports, more=more)))

    save()
    (tmp_path / "beside.py").write_text("SCALE = 1.0")
    options = ["--watch", "--note", "60:0:1000", "--velocity", 50, "--configure", "offset=0.125"]
    with Player(jack, tmp_path, tmp_path / "level.py", *options) as player:
        player.type("level=0.5", "level=0.5")
        save(more=" + nonsense")
        assert "level.py:" in player.expect("The old code plays on.")
        assert np.allclose(player.hear(), 0.375)

        (tmp_path / "beside.py").write_text("SCALE = 2.0")
        player.expect("The old code plays on.")
        save(default=0.25, ports="right = numdssi.AudioOut()", more="\n        self.right[:] = math.inf")
        player.expect("Reloaded")
        player.expect("were muted")
        player.type("controls", "level=0.5 untouched=0.25")

        # Back to the first text and scale, whose build is cached, so that a short recording holds the change.
        recorder = player.recorder(4)
        time.sleep(1)
        (tmp_path / "beside.py").write_text("SCALE = 1.0")
        save()
        player.expect("Reloaded")
        left, right = player.hear(recorder)
    assert (left[0], right[0], left[-1], right[-1]) == pytest.approx((0.625, 0, 0.375, 0.375))
    assert np.abs(np.diff(left)).max() == pytest.approx(0.25 / 2400, rel=0.01)


def test_watching_bakes_again_when_a_file_that_init_read_changes(jack, write_plugin, tmp_path):
    (weights := tmp_path / "plugin.py.json").write_text("[0.125, 0.125]")
    source = write_plugin("""
        import json, pathlib

        class Model:
            def __init__(self, path):
                self.weights = np.array(json.loads(pathlib.Path(path).read_text()))

        @numdssi.plugin
        class Steady:
            output = numdssi.AudioOut()

            def __init__(self):
                self.model = Model(__file__ + ".json")

            def run(self, n):
                self.output[:] = self.model.weights.sum()
    """)
    with Player(jack, tmp_path, source, "--watch") as player:
        assert np.allclose(player.hear(), 0.25)
        weights.write_text("[0.25, 0.25, 0.125]")
        player.expect("Reloaded")
        assert player.hear()[0][-1] == pytest.approx(0.625)


def test_a_new_build_of_a_library_plays_even_if_it_refuses_a_key(jack, tmp_path):
    (tmp_path / "a.so").write_bytes(whole := c_library("spy").read_bytes())
    options = ["--watch", "--configure", "sad=1", "--program", "Far Bank", "--set", "mode=2"]
    with Player(jack, tmp_path, f"{tmp_path / 'a.so'}:spy", *options) as player:
        (tmp_path / "b.so").write_bytes(whole.replace(b"bad\0", b"sad\0"))
        (tmp_path / "b.so").replace(tmp_path / "a.so")
        assert "refused sad=1: no such thing, so that key is dropped" in player.expect("Reloaded")
        player.type("controls", "level=0.625 cutoff_frequency_hz=440 mode_0_a_1_b=2")


def test_data_files_and_broken_neighbours_are_watched_too(write_plugin, tmp_path):
    watcher = Watcher(
        path := write_plugin("open(__file__ + '.log', 'w').close(); np.load(__file__ + '.npy'); import beside")
    )
    np.save(f"{path}.npy", [1.0])
    (tmp_path / "beside.py").write_text("1 / 0")
    with pytest.raises(Error, match="ZeroDivisionError"):
        watcher.find(path)
    for name, counts in (("plugin.py.npy", True), ("beside.py", True), ("plugin.py.log", False)):
        (tmp_path / name).write_text("something else")
        assert [watcher.has_changed() for _ in range(3)] == [False, counts, False]


def test_it_ends_when_the_server_does(tmp_path):
    # A server that ends under a client may keep one of the machine's eight slots, which only its name can reclaim.
    with open(Path(tempfile.gettempdir(), f"numdssi-brief-{os.getuid()}.lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with jack_server("numdssi-brief") as (jack, server), Player(jack, tmp_path, installed("hexter")) as player:
            server.terminate()
            player.expect("the JACK server has gone")
            assert player.process.wait(20) == 1


def test_with_no_server_it_says_how_to_get_one():
    result = command(
        "play", installed("hexter"), env=os.environ | {"JACK_DEFAULT_SERVER": f"numdssi-none-{os.getpid()}"}
    )
    assert result.returncode == 1 and result.stderr.startswith("error: no JACK server") and "pw-jack" in result.stderr


def test_a_plugin_follows_jacks_transport_and_sends_midi_that_ends_with_it(jack, tmp_path):
    with Player(jack, tmp_path, f"{built(PLAYERS)}:baked") as player:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "env": jack, "text": True}
        line = ["stdbuf", "-oL", tool("jack_midi_dump"), "-a", "dump"]
        with (
            subprocess.Popen(line, env=jack, stdout=subprocess.PIPE, text=True) as dump,
            subprocess.Popen([tool("jack_transport")], **pipes) as master,
        ):
            try:
                while player.jack("jack_connect", "player:midi_out", "dump:input").wait():
                    time.sleep(0.05)
                print("tempo 300", "master", "locate 0", "play", sep="\n", file=master.stdin, flush=True)
                heard = [dump.stdout.readline().split() for _ in range(4)]
                player.type("quit", "")
                while (words := dump.stdout.readline().split())[1] == "90":
                    pass
            finally:
                dump.terminate()
                master.terminate()
    assert [each[1:3] for each in heard] == [["90", f"{note:x}"] for note in range(60, 64)]
    # jack_transport drops a part of a tick in every period.
    assert int(heard[3][0][:-1]) - int(heard[2][0][:-1]) == pytest.approx(RATE / 5, abs=30)
    assert words[1:3] == ["80", "3c"]
