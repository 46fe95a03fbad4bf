"""`numdssi play` on a private PipeWire server, which changes its sample rate under its clients."""

import os
import subprocess
import sys
import tempfile

import numpy as np
import pytest
import soundfile
from support.building import tool
from support.jack import running, wait_until

MODULES = ("protocol-native", "metadata", "spa-node-factory", "client-node", "access", "link-factory")
CLIENT = f"""
context.spa-libs = {{ support.* = support/libspa-support }}
context.modules = [ {" ".join(f"{{ name = libpipewire-module-{name} }}" for name in MODULES)} ]
"""
SERVER = """
context.properties = { core.daemon = true core.name = pipewire-0 support.dbus = false
    default.clock.quantum = 4096 default.clock.min-quantum = 4096 default.clock.max-quantum = 8192 }
context.objects = [ { factory = spa-node-factory
    args = { factory.name = support.node.driver node.name = dummy node.group = pipewire.dummy priority.driver = 1 } } ]
"""
PLUGIN = """
@numdssi.plugin
class Tone:
    input = numdssi.AudioIn()
    tone = numdssi.AudioOut()
    thru = numdssi.AudioOut()
    pitch = numdssi.Control(0.0, 4000.0, unit="Hz")
    phase: float

    def run(self, n):
        self.thru[:] = self.input
        for i in range(n):
            self.phase = (self.phase + self.pitch / self.sample_rate) % 1.0
            self.tone[i] = 0.5 * math.sin(2 * math.pi * self.phase)
"""


@pytest.fixture
def pipewire(tmp_path):
    (tmp_path / "server.conf").write_text(CLIENT + SERVER)
    for name in ("client.conf", "jack.conf"):
        (tmp_path / name).write_text(CLIENT + "context.properties = { support.dbus = false }")
    with tempfile.TemporaryDirectory() as sockets:  # a socket's path must be short
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("JACK", "PIPEWIRE"))}
        environment |= {"XDG_RUNTIME_DIR": sockets, "PIPEWIRE_CONFIG_DIR": str(tmp_path)}
        with running([tool("pipewire"), "-c", "server.conf"], tmp_path / "server.log", environment):
            wait_until(lambda: os.path.exists(f"{sockets}/pipewire-0"))
            yield environment


def test_the_plugin_and_its_loop_stay_in_tune(pipewire, tmp_path, write_plugin):
    soundfile.write(tmp_path / "loop.wav", 0.5 * np.sin(2 * np.pi * 500 * np.arange(4800) / 48000), 48000)
    line = [tool("pw-jack"), sys.executable, "-m", "numdssi", "play", write_plugin(PLUGIN), "--set", "pitch=2k"]
    log, options = tmp_path / "play.log", {"env": pipewire, "check": True, "capture_output": True, "timeout": 60}
    with running([*line, "-i", tmp_path / "loop.wav"], log, pipewire) as play:
        wait_until(lambda: "at 48000 Hz" in log.read_text() or play.poll() is not None, 120)
        subprocess.run([tool("pw-metadata"), "-n", "settings", "0", "clock.force-rate", "32000"], **options)
        wait_until(lambda: "Playing at 32000 Hz" in log.read_text() or play.poll() is not None)
        assert play.poll() is None, log.read_text()
        recorder = ["pw-jack", tool("jack_rec"), "-f", tmp_path / "heard.wav", "-d", "1", "-B", "262144"]
        subprocess.run([*recorder, "tone:out_1", "tone:out_2"], **options)
    heard = soundfile.read(tmp_path / "heard.wav")[0][-16000:]
    assert np.abs(np.fft.rfft(heard, 32000, axis=0)).argmax(axis=0) == pytest.approx([2000, 500], abs=8)
