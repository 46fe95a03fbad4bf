"""A private PipeWire with no sound card, D-Bus or session manager, and a filter chain on it."""

import contextlib
import json
import os
import subprocess
import tempfile
from pathlib import Path

import soundfile

from .building import tool
from .jack import SAMPLE_RATE, running, wait_until

_COMMON = {
    "context.properties": {"support.dbus": False},
    "context.spa-libs": {"audio.convert.*": "audioconvert/libspa-audioconvert", "support.*": "support/libspa-support"},
}
_CLIENT_MODULES = ("protocol-native", "client-node", "adapter")
_QUANTUM = 2048


def _modules(*names):
    return [{"name": f"libpipewire-module-{name}"} for name in names]


def _daemon():
    clock = {f"default.clock.{name}": _QUANTUM for name in ("quantum", "min-quantum")}
    driver = {"factory.name": "support.node.driver", "node.name": "driver", "node.group": "pipewire.dummy"}
    return _COMMON | {
        "context.properties": {"support.dbus": False, "core.daemon": True, "core.name": "pipewire-0", **clock},
        "context.modules": _modules(*_CLIENT_MODULES, "metadata", "spa-node-factory", "access", "link-factory"),
        "context.objects": [{"factory": "spa-node-factory", "args": {**driver, "priority.driver": 20000}}],
    }


def _chain(nodes):
    arguments = {
        "audio.channels": 1,
        "audio.position": ["MONO"],
        "filter.graph": {
            "nodes": [{**node, "name": f"n{index}"} for index, (node, _, _) in enumerate(nodes)],
            "links": [
                {"output": f"n{index - 1}:{nodes[index - 1][2]}", "input": f"n{index}:{nodes[index][1]}"}
                for index in range(1, len(nodes))
            ],
        },
        "capture.props": {"node.name": "chain_in", "node.description": "chain_in", "media.class": "Audio/Sink"},
        "playback.props": {"node.name": "chain_out", "node.description": "chain_out", "media.class": "Audio/Source"},
    }
    chain = {"name": "libpipewire-module-filter-chain", "args": arguments}
    return _COMMON | {"context.modules": [*_modules(*_CLIENT_MODULES), chain]}


class PipeWire:
    def __init__(self, folder, environment):
        self.folder, self.environment = Path(folder), environment

    def ask(self, program, *arguments):
        command = [tool(program), *map(str, arguments)]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=60)

    def port(self, node, direction):
        """Waits for the node's first port. `direction` is "input" or "output"."""

        def found():
            return [each for each in self.ask("pw-link", f"--{direction}").stdout.splitlines() if each.startswith(node)]

        return wait_until(lambda: [each for each in found() if ":monitor" not in each], 60)[0]

    def link(self, source, target):
        assert self.ask("pw-link", self.port(source, "output"), self.port(target, "input")).returncode == 0

    @contextlib.contextmanager
    def filter_chain(self, *nodes):
        """Mono plugins in series, each `(settings, input, output)`, between the nodes chain_in and chain_out."""
        with self._started("chain", _chain(nodes)):
            format = {"mediaType": "audio", "mediaSubtype": "raw", "format": "F32P", "rate": SAMPLE_RATE, "channels": 1}
            for node, direction in (("chain_in", "Input"), ("chain_out", "Output")):  # a session manager's job
                wait_until(lambda node=node: f'"{node}"' in self.ask("pw-cli", "list-objects", "Node").stdout, 60)
                ports = {"direction": direction, "mode": "dsp", "format": {**format, "position": ["MONO"]}}
                self.ask("pw-cli", "set-param", node, "PortConfig", json.dumps(ports))
            yield

    def jack_client(self, *command):
        return running([tool("pw-jack"), *command], self.folder / "client.log", self.environment)

    def record(self, *nodes, seconds=1):
        """A row for each node, from the same cycles."""
        ports, file = [self.port(node, "output") for node in nodes], self.folder / "take.wav"
        done = self.ask("pw-jack", tool("jack_rec"), "-f", file, "-d", seconds, "-b", 32, "-B", 262144, *ports)
        assert done.returncode == 0, done.stderr
        return soundfile.read(file, always_2d=True)[0].T

    def _started(self, name, configuration):
        (self.folder / f"{name}.conf").write_text(json.dumps(configuration))
        command = [tool("pipewire"), "-c", self.folder / f"{name}.conf"]
        return running(command, self.folder / f"{name}.log", self.environment)


@contextlib.contextmanager
def server(folder, **variables):
    with tempfile.TemporaryDirectory() as sockets:  # a socket's path must be short
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("PIPEWIRE", "JACK"))}
        pipewire = PipeWire(folder, environment | {"XDG_RUNTIME_DIR": sockets, **variables})
        with pipewire._started("daemon", _daemon()):
            wait_until(Path(sockets, "pipewire-0").exists, 60)
            yield pipewire
