"""The host's end of the protocol, for `numdssi play --gui`. The window is a process of its own, as in any host."""

import collections
import contextlib
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numdssi import __version__, abi
from numdssi._api.source import load_source
from numdssi._build.launchers import script_of
from numdssi._model import manifests, segments
from numdssi._model.errors import Error
from numdssi._model.home import IMPORT_FOLDER
from numdssi._workbench.host.finding import is_library

from .client import osc
from .client.peer import Peer

if TYPE_CHECKING:
    from numdssi._workbench.play.live import Live

_MESSAGES_PER_POLL = 100  # more could overflow the window's socket
_GRACE_SECONDS = 2.0
_START = (
    "import sys; del sys.path[0]; sys.path.append(sys.argv.pop(1));"
    "from numdssi._gui.main import launch_for_play; sys.exit(launch_for_play())"
)


def open_window(live: "Live") -> "Window":
    return Window(live)


def _installed_window(library: Path, label: str) -> Path | None:
    """The one that other hosts would start."""
    folder = library.with_suffix("")
    programs = sorted(each for each in folder.glob("*_*") if each.is_file() and os.access(each, os.X_OK))
    prefixes = (f"{label}_gui", f"{label}_", f"{folder.name}_")
    return next((each for prefix in prefixes for each in programs if each.name.startswith(prefix)), None)


def _script(source: Path, label: str) -> str:
    scripts = [script_of(spec) for spec in load_source(source).plugins if spec.label == label]
    return next((str(script._path) for script in scripts if script), "")


class Window:
    def __init__(self, live: "Live") -> None:
        self._live, self._peer, self._is_exiting = live, Peer("", 0, ""), False
        self._outbox: collections.deque[bytes] = collections.deque()
        self._forget_what_was_told()
        path, label = live.path, live.info.label
        program = _installed_window(path, label) if path and is_library(path) else None
        script = _script(path, label) if path and not is_library(path) else ""
        self._needs_program_names = program is None
        self._endpoint = osc.Endpoint()
        with open(os.memfd_create("manifest"), "wb", 0) as manifest:
            if program:
                command, library = [str(program.absolute())], str(path)
            else:
                foreign = manifests.Manifest(manifests.VERSION, __version__, (), (live.info,))
                manifest.write(live.manifest or manifests.dumps(foreign))
                command, library = (
                    [sys.executable, "-c", _START, IMPORT_FOLDER, script],
                    f"/proc/self/fd/{manifest.fileno()}",
                )
            self._process = subprocess.Popen(
                [*command, self._endpoint.url, library, label, "numdssi play"],
                stdin=subprocess.DEVNULL,
                pass_fds=[manifest.fileno()],
                start_new_session=True,  # so that Ctrl-C reaches only us, and we ask it to quit
            )

    def _forget_what_was_told(self) -> None:
        self._values: dict[int, float] = {}
        self._settings: dict[str, str] = {}
        self._programs: Any = None
        self._program: tuple[int, int] | None = None

    def poll(self) -> bool:
        """Pass changes both ways. False once the window has been closed."""
        status = self._process.poll()
        for message in self._endpoint.receive():
            self._obey(message)
        if status:
            raise Error(f"the plugin's window failed, with {'signal' if status < 0 else 'status'} {abs(status)}")
        if self._peer.port and not self._outbox:
            self._tell_changes()
        self._flush()
        return status is None and not self._is_exiting

    def close(self) -> None:
        if not self._peer.port:
            self._process.terminate()
        elif not self._is_exiting:
            self._outbox.clear()
            self._tell("quit")
            self._flush()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_SECONDS)
        self._process.kill()
        self._process.wait()
        self._endpoint.socket.close()

    def _obey(self, message: osc.Message) -> None:
        live = self._live
        match message.flat():
            case "update", "s", url:
                self._greet(url)
            case "control", "if", index, value if math.isfinite(value) and self._is_control(index):
                live.set_value(index, value)
                self._values[index] = value
            case "program", "ii", bank, program if any(each[:2] == (bank, program) for each in live.programs):
                live.select_program(bank, program)
                self._program = bank, program
            case "configure", "ss", key, value if not key.startswith(abi.DSSI_RESERVED_CONFIGURE_PREFIX):
                if complaint := live.configure(key, value):
                    print(Error(complaint), file=sys.stderr, flush=True)
                    if key not in live.configuration and any(file.key == key for file in live.info.files):
                        self._tell("configure", "ss", key, "")
                self._settings[key] = value  # if it was refused, the one that stands is sent back
            case "midi", "m", (_, *data):
                live.send_midi(bytes(data))
            case "exiting", "":
                self._is_exiting = True

    def _is_control(self, index: int) -> bool:
        return any(port.index == index and port.kind.is_control_input for port in self._live.info.ports)

    def _greet(self, url: str) -> None:
        try:
            peer = Peer.at(url)
        except Error:
            return
        self._peer = peer._replace(address=osc.LOOPBACK)
        self._forget_what_was_told()
        self._tell("sample-rate", "i", self._live.sample_rate)
        self._tell("configure", "ss", abi.DSSI_PROJECT_DIRECTORY_KEY, os.getcwd())
        self._tell_changes()
        self._tell("show")

    def _tell_changes(self) -> None:
        live = self._live
        for key, text in live.configuration.items():
            if self._settings.get(key) != text and key not in (segments.ATTACH_KEY, segments.DETACH_KEY):
                self._settings[key] = text
                self._tell("configure", "ss", key, text)
        if self._needs_program_names and live.programs != self._programs:
            self._programs = live.programs
            self._tell(osc.FORGET_PROGRAMS)
            for each in live.programs:
                self._tell(osc.ADD_PROGRAM, "iis", *each)
        if live.program and live.program != self._program:
            self._program = live.program
            self._values.clear()  # the window will assume the program's, and some may have moved since
            self._tell("program", "ii", *live.program)
        for port in live.info.ports:
            if port.kind.is_audio or not math.isfinite(value := live.value(port.index)):
                continue
            if value != self._values.get(port.index):
                self._values[port.index] = value
                self._tell("control", "if", port.index, value)

    def _tell(self, method: str, types: str = "", *arguments: Any) -> None:
        with contextlib.suppress(Error):  # text that OSC cannot carry is only not shown
            self._outbox.append(osc.encode(f"{self._peer.path}/{method}", types, *arguments))

    def _flush(self) -> None:
        for _ in range(min(len(self._outbox), _MESSAGES_PER_POLL)):
            self._endpoint.send((self._peer.address, self._peer.port), self._outbox.popleft())
