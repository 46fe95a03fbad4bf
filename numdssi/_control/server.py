"""The helper's main loop, which runs control methods for the instances of one library."""

import contextlib
import ctypes
import os
import socket
import sys
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from numdssi._api.programs import Controller, Program, resolve
from numdssi._model import segments
from numdssi._model.errors import Error, is_ours
from numdssi._model.layout import Layout
from numdssi._model.spec import PluginSpec, ProgramSpec

from . import objects, protocol
from .mirror import Mirror
from .sharing import Segments
from .stage import Stage

MAX_PROGRAMS = 65536


def serve(connection: socket.socket, load: Callable[[bytearray], Sequence[PluginSpec]]) -> None:
    """Answer calls until the library closes its end."""
    channel = protocol.Channel(connection)
    sessions: dict[int, _Session] = {}
    with contextlib.suppress(protocol.HostGone), contextlib.closing(channel):
        channel.send(protocol.DONE)
        bundle = channel.message()[3]
        try:
            specs = load(bundle)
        except BaseException as error:
            channel.send(protocol.DONE, protocol.FAILED, body=protocol.encode(explain(error)))
            channel.flush()
            return
        channel.send(protocol.DONE)
        while True:
            verb, identity, number, body = channel.message()
            if verb in (protocol.SET_UP, protocol.CONSTRUCT, protocol.DROP) and identity in sessions:
                sessions.pop(identity).close()
            if verb in (protocol.SET_UP, protocol.CONSTRUCT):
                position, sample_rate = protocol.CALL.unpack_from(body)
                sessions[identity] = _Session(channel, specs[position], sample_rate)
            if verb != protocol.DROP:
                sessions[identity].call(verb, number, body[protocol.CALL.size :])


def explain(error: BaseException) -> str:
    """An exception as one line, which names the last line that it passed in the author's folder."""
    if isinstance(error, Error):
        cause = " ".join(filter(None, (error.cause.rstrip(".") + "." * bool(error.remedy), error.remedy)))
    else:
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, ModuleNotFoundError) and error.name:
        cause += f". Install {error.name.partition('.')[0]} for {sys.executable}, or set NUMDSSI_PYTHON"
    places = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    places = [place for place in places if not is_ours(place[0])]
    if not places:
        return cause
    folder = os.path.dirname(places[0][0])
    file, line = [place for place in places if os.path.dirname(place[0]) == folder][-1]
    return f"{os.path.basename(file)}:{line}: {cause}"


class _Session:
    """The Python side of one instance."""

    def __init__(self, channel: protocol.Channel, spec: PluginSpec, sample_rate: int) -> None:
        layout = Layout.of(spec)
        self._channel, self._spec = channel, spec
        self._stage = Stage(channel, layout.size)
        self._segments = Segments(channel, self._stage, layout)
        self._controls, self._has_read_controls = bytearray(), False
        self._sample_rate, self._directory = sample_rate, ""
        self._plugin: Any = None
        self._mirror: Mirror | None = None
        self._programs: list[ProgramSpec] | None = None

    def _control_values(self) -> Any:
        self._has_read_controls = True
        return np.frombuffer(self._controls, np.float32)

    def close(self) -> None:
        self._segments.close()
        self._plugin = self._mirror = None

    def _make_plugin(self) -> None:
        if self._spec.heap:
            self._mirror = Mirror(self._spec, self._stage, self._sample_rate)
            self._plugin = self._mirror.plugin
        else:
            self._plugin = objects.make_plugin(self._spec, self._stage, self._sample_rate, self._control_values)
        self._plugin.shm_detach = self._segments.detach

    def _visit(self) -> contextlib.AbstractContextManager[None]:
        return self._mirror.visit(self._control_values) if self._mirror else contextlib.nullcontext()

    def call(self, verb: int, number: int, body: bytearray) -> None:
        split = 4 * len(self._spec.ports)
        self._controls, self._has_read_controls = body[:split], False
        self._directory, key, value, _ = map(protocol.decode, body[split:].split(b"\0"))
        is_replay = bool(number) and verb in (protocol.SET_UP, protocol.CONFIGURE)
        result, error, has_raised = 0, None, False
        self._stage.open()
        try:
            if self._plugin is None:
                self._make_plugin()
            self._plugin.project_directory = self._directory
            if verb == protocol.CONSTRUCT and self._mirror:
                self._mirror.install()
            elif verb == protocol.CONFIGURE:
                with self._visit():
                    error = self._configure(key, value, is_replay)
            elif verb == protocol.CONTROLLERS:
                with self._visit():
                    result = self._controllers(number)
            elif verb == protocol.TEND and self._segments.needs_tending:
                with self._visit():
                    self._segments.tend(self._plugin)
            elif verb == protocol.SET_UP and "setup" in self._spec.methods:
                with self._visit():
                    self._plugin.setup()
            self._stage.check()
        except protocol.HostGone:
            raise
        except BaseException as raised:
            error, has_raised = explain(raised), True
        if has_raised or is_replay:  # after a replay the audio side has it all already, and may have moved on
            self._stage.discard()
        status = self._status(verb, key, value, error)
        if verb in (protocol.SET_UP, protocol.CONFIGURE) and not (has_raised or is_replay or _is_toolkit_key(key)):
            complaint = self._refresh_programs() if "get_program" in self._spec.methods else None
            if complaint and verb == protocol.SET_UP:
                print(f"numdssi: {self._spec.label}: {complaint}", file=sys.stderr)
            elif error is None:
                error = complaint
        if verb == protocol.CONFIGURE:
            result = int(self._has_read_controls)
        self._segments.settle()
        self._stage.send()
        self._stage.close()
        text = b"" if error is None else protocol.encode(error)
        self._channel.send(protocol.DONE, status, result, text)

    def _status(self, verb: int, key: str, value: str, error: str | None) -> int:
        if error is None:
            return protocol.KEEP if verb == protocol.CONFIGURE and not _is_toolkit_key(key) else protocol.SUCCEEDED
        is_file = verb == protocol.CONFIGURE and any(file.key == key for file in self._spec.files)
        lacks_directory = is_file and not os.path.isabs(value) and not self._directory
        return protocol.UNPLACED if lacks_directory else protocol.FAILED

    def _configure(self, key: str, value: str, is_replay: bool) -> str | None:
        if _is_toolkit_key(key):
            if key.startswith(segments.ATTACH_KEY):
                return self._segments.attach(self._plugin, value, is_replay)
            self._segments.request_detach(self._plugin, value)
            return None
        if "configure" not in self._spec.methods:
            return "this plugin has no configure method"
        error = self._plugin.configure(key, value)
        if error is not None and not isinstance(error, str):
            raise Error(f"configure must return None or an error string, not {type(error).__name__}")
        return error

    def _controllers(self, port: int) -> int:
        found = self._plugin.get_midi_controller_for_port(port)
        if found is None:
            return 0
        if not isinstance(found, Controller):
            raise Error(
                f"get_midi_controller_for_port must return numdssi.cc(n), numdssi.nrpn(n) or None, not {found!r}"
            )
        return (0 if found.cc is None else found.cc + 1) | (0 if found.nrpn is None else found.nrpn + 1) << 16

    def _refresh_programs(self) -> str | None:
        """Returns an error, which leaves the old table, and does not undo the method that came before."""
        before = self._stage.checkpoint()
        try:
            with self._visit():
                programs = self._list_programs()
        except protocol.HostGone:
            raise
        except BaseException as error:
            self._stage.roll_back(before)
            return f"get_program: {explain(error)}"
        if programs != self._programs:
            self._programs = programs
            self._channel.send(protocol.PROGRAMS, body=_program_table(programs))
        return None

    def _list_programs(self) -> list[ProgramSpec]:
        programs: list[ProgramSpec] = []
        while (program := self._plugin.get_program(len(programs))) is not None:
            if not isinstance(program, Program):
                raise Error(f"it must return a numdssi.Program or None, not {type(program).__name__}")
            if len(programs) == MAX_PROGRAMS:
                raise Error(f"there are more than {MAX_PROGRAMS} programs", remedy="Return None past the last.")
            programs.append(resolve(program, self._spec.ports))
        return programs


def _is_toolkit_key(key: str) -> bool:
    return key.partition(" ")[0] in (segments.ATTACH_KEY, segments.DETACH_KEY)


def _program_table(programs: Sequence[ProgramSpec]) -> bytes:
    table, rest = [protocol.TABLE.pack(len(programs), protocol.TABLE.size)], bytearray()
    start = protocol.TABLE.size + len(programs) * protocol.PROGRAM.size
    for each in programs:
        values = start + len(rest)
        for port, value in each.values.items():
            rest += protocol.PORT_VALUE.pack(port, ctypes.c_float(value).value)
        table.append(protocol.PROGRAM.pack(each.bank, each.program, start + len(rest), values, len(each.values)))
        rest += protocol.encode(each.name)
        rest += bytes(-len(rest) % 4)
    return b"".join(table) + rest
