"""A private JACK server with no sound card, and jack-dssi-host on it. All traffic is loopback."""

import contextlib
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import soundfile
from pythonosc.osc_message_builder import OscMessageBuilder
from pythonosc.udp_client import UDPClient

from .building import tool
from .strict_host import compiled_c

SAMPLE_RATE = 48000


def wait_until(condition, seconds=20):
    """The first true result of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return result


@contextlib.contextmanager
def running(command, log, environment):
    # A group of its own, because jack-dssi-host hangs up its whole group when it exits.
    with open(log, "w") as file:
        process = subprocess.Popen(command, stdout=file, stderr=file, env=environment, start_new_session=True)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def ports(environment):
    return subprocess.run([tool("jack_lsp")], env=environment, capture_output=True, text=True).stdout.splitlines()


@contextlib.contextmanager
def server(folder):
    """Yields the environment in which clients find it."""
    name = f"numdssi{os.getpid()}"
    environment = dict(os.environ, JACK_DEFAULT_SERVER=name, JACK_NO_START_SERVER="1", JACK_NO_AUDIO_RESERVATION="1")
    command = [tool("jackd"), "-n", name, "-r", "-d", "dummy", "-r", str(SAMPLE_RATE), "-p", "1024"]
    with running(command, Path(folder, "jackd.log"), environment):
        wait_until(lambda: ports(environment))
        yield environment


class DssiHost:
    def __init__(self, process, folder, environment):
        self.process, self.folder, self.environment = process, Path(folder), environment
        wait_until(lambda: "Ready" in self.log or process.poll() is not None)
        assert process.poll() is None, self.log
        self._client = UDPClient("127.0.0.1", int(re.search(r"registering osc\.udp://[^:]+:(\d+)", self.log)[1]))
        self._path = "/dssi/" + re.search(r' is "(.*)"', self.log)[1]

    @property
    def log(self):
        return (self.folder / "host.log").read_text(errors="replace")

    def send(self, method, *arguments):
        """As a window would: ("configure", key, value), ("control", port, 0.5), ("program", bank, program)."""
        message = OscMessageBuilder(f"{self._path}/{method}")
        for argument in arguments:
            message.add_arg(argument, "m" if isinstance(argument, tuple) else None)
        self._client.send(message.build())

    def midi(self, *message):
        self.send("midi", (0, *message))

    def record(self, seconds=1):
        """Whole seconds of the first output."""
        output = next(port for port in ports(self.environment) if " out_" in port and not port.startswith("system:"))
        command = [tool("jack_rec"), "-f", self.folder / "take.wav", "-d", str(seconds), "-B", "262144", output]
        subprocess.run(command, env=self.environment, capture_output=True, check=True, timeout=30)
        return soundfile.read(self.folder / "take.wav")[0]


@contextlib.contextmanager
def dssi_host(library, label, folder, *, window=False, project=None, **variables):
    """jack-dssi-host playing one plugin. With `window` it starts the plugin's own, so give it a DISPLAY."""
    library, sequencer = Path(library), compiled_c("no_sequencer.c", "-shared", "-fPIC")
    options = ["-v", "-a", *["-n"] * (not window), *(["-p", str(project)] if project else [])]
    command = ["stdbuf", "-oL", tool("jack-dssi-host"), *options, f"{library.name}:{label}"]
    with server(folder) as environment:
        environment |= variables
        hosting = {**environment, "DSSI_PATH": str(library.parent), "LD_PRELOAD": str(sequencer)}
        with running(command, Path(folder, "host.log"), hosting) as process:
            yield DssiHost(process, folder, environment)
