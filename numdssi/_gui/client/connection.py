"""The window's end of DSSI's OSC protocol, with no toolkit in it."""

import contextlib
import math
import select
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from numdssi import abi
from numdssi._model import segments
from numdssi._model.errors import Error
from numdssi._model.spec import Port, PortKind
from numdssi._workbench.host.controls import ProgramName, find_port, find_program, from_number, to_number
from numdssi._workbench.host.plugin import USUAL_RATE, Plugin

from . import osc
from .library import ProgramLister, Programs, find_plugin
from .peer import Peer, Watch
from .shared import Segment

_EVENTS = ("control", "program", "programs", "configure", "midi", "sample-rate", "show", "hide", "quit", "segment")
_WATCH_SECONDS = 0.5
_LONGEST_WAIT = 0.05  # segments and the list of programs change without a message
_SEGMENT_KEYS = (segments.ATTACH_KEY, segments.DETACH_KEY)


class _UnknownPort(Error, KeyError):
    """So that `in` and `get` work."""


class _Meters(Mapping[str, Any]):
    """Values by a port's attribute, name or number. A meter is None until the host has sent it."""

    _what = "meter"

    def __init__(self, client: "Client", ports: Sequence[Port]) -> None:
        self._client, self._ports = client, {port.attribute: port for port in ports}

    def _find(self, name: Any) -> Port:
        try:
            port = self._ports.get(name) or find_port(list(self._ports.values()), name, self._what)
        except Error as error:
            raise _UnknownPort(error.cause, remedy=error.remedy) from None
        return self._client._ports[port.index]

    def __getitem__(self, name: str) -> Any:
        return self._client._value(self._find(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._ports)

    def __len__(self) -> int:
        return len(self._ports)

    def __repr__(self) -> str:
        return repr(dict(self))


class _Controls(_Meters):
    """Values that can be set too, to a number, a bool or a choice's name."""

    _what = "control"

    def __setitem__(self, name: str, value: Any) -> None:
        self._client._set_control(self._find(name), value)


class Client:
    """A window's connection to its host. Call `poll` often, and use it from one thread.

    `argv` is the command line that the host gave: the program, the host's OSC URL, the library, the label and a title.
    """

    def __init__(self, argv: Sequence[str] | None = None) -> None:
        argv = sys.argv if argv is None else argv
        if len(argv) < 4:
            remedy = "To see it, run: numdssi play --gui FILE"
            raise Error("a window is started by a host, with the arguments URL LIBRARY LABEL TITLE", remedy=remedy)
        self._host = Peer.at(argv[1])
        self._info, library = find_plugin(argv[0], argv[2], argv[3])
        self.label, self.name = self._info.label, self._info.name
        self.title = argv[4] if len(argv) > 4 else ""
        """What the host calls this instance."""
        self._set_rate(USUAL_RATE)
        self.controls = _Controls(self, [port for port in self._ports if port.kind.is_control_input])
        self.meters = _Meters(self, self._info.ports_of(PortKind.CONTROL_OUT))
        self._values: dict[int, float] = {}
        self._configuration: dict[str, str] = {}
        self._program: tuple[int, int] | None = None
        self._programs: Programs = {
            ProgramName(each.bank, each.program, each.name): each.values for each in self._info.programs
        }
        self._segments: dict[Segment, str] = {}  # each with the state that was last reported
        self._listeners: dict[str, list[Callable[..., object]]] = {event: [] for event in _EVENTS}
        self._muted: set[object] = set()  # what listeners are being told of, and so cannot send back
        self._is_open, self._next_watch = True, time.monotonic() + _WATCH_SECONDS
        self._watch = Watch(self._host)
        self._endpoint = osc.Endpoint(self._watch.own_address)
        self._lister = None
        if library and "get_program" in self._info.methods:
            self._lister = ProgramLister(library, self.label, USUAL_RATE)
        self._send("update", "s", self._endpoint.url)

    @property
    def sample_rate(self) -> int:
        """48000 until the host has sent it."""
        return self._sample_rate

    @property
    def ports(self) -> Mapping[str, Port]:
        """By attribute. Each has `name`, `low`, `high`, `default`, `log`, `unit` and `choices`."""
        return {port.attribute: port for port in self._ports}

    @property
    def programs(self) -> tuple[ProgramName, ...]:
        """Each has `bank`, `program` and `name`."""
        return tuple(self._programs)

    @property
    def program(self) -> ProgramName | None:
        """The one that was selected last, unless the plugin does not have it."""
        return next((each for each in self._programs if each[:2] == self._program), None)

    @property
    def configuration(self) -> Mapping[str, str]:
        """The `configure` keys that either end has sent."""
        return MappingProxyType(self._configuration)

    def on(self, event: str, listener: Callable[..., object]) -> None:
        """Have `listener` called for an event. While it is told of a change, it cannot send that change back."""
        if event not in _EVENTS:
            raise Error(f"there is no event {event!r}", remedy=f"The events are: {', '.join(_EVENTS)}.")
        self._listeners[event].append(listener)

    def select_program(self, program: Any) -> None:
        """By its name, or as `(bank, program)`. Listeners hear of the controls that it moves."""
        if "program" not in self._muted:
            found = find_program(self.programs, program)
            self._send("program", "ii", found.bank, found.program)
            self._enter_program(found.bank, found.program)

    def configure(self, key: str, value: str) -> None:
        """DSSI does not bring the plugin's answer back: the host shows or logs it."""
        if str(key).startswith(abi.DSSI_RESERVED_CONFIGURE_PREFIX):
            raise Error(f"the key {key!r} is the host's", remedy="Use one that does not start with 'DSSI:'.")
        if ("configure", key) not in self._muted:
            self._send_setting(key, value)
            self._remember(key, value)

    def send_midi(self, message: bytes | Sequence[int]) -> None:
        """One channel message, such as `(0x90, 60, 100)`."""
        status, *data = list(message) or [0]
        is_whole = status in range(0x80, 0xF0) and len(data) == (1 if 0xC0 <= status < 0xE0 else 2)
        if not is_whole or not all(each in range(128) for each in data):
            raise Error(f"{message!r} is not a MIDI channel message", remedy="One looks like (0x90, 60, 100).")
        if ("midi", bytes([status, *data])) not in self._muted:
            self._send("midi", "m", (0, int(status), *map(int, data), 0)[:4])

    def attach(self, size: int, name: str = "", contents: bytes = b"") -> Segment:
        """Offer the plugin `size` bytes of shared memory, which start with `contents` and are otherwise zero.

        The event "segment" reports each change of its state.
        """
        can_share = self._is_open and self._host.is_here and "shm_attached" in self._info.methods
        segment = Segment(size, name, contents, self._send_setting if can_share else None)
        self._segments[segment] = "waiting"
        return segment

    def poll(self, timeout: float = 0.0) -> bool:
        """Handle what has arrived, waiting up to `timeout` seconds for something. False once the window should end."""
        deadline = time.monotonic() + timeout
        while self._is_open and not self._handle() and (left := deadline - time.monotonic()) > 0:
            select.select([self._endpoint.socket], [], [], min(left, _LONGEST_WAIT))
        return self._is_open

    def close(self) -> None:
        """Detach all segments, and tell the host that the window is exiting."""
        for segment in self._segments:
            segment.close()
        self._send("exiting")
        self._disconnect()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _disconnect(self) -> None:
        self._is_open = False
        for each in (*self._segments, self._watch, self._endpoint.socket, self._lister):
            if each:
                each.close()

    def _send(self, method: str, types: str = "", *arguments: Any) -> None:
        data = osc.encode(f"{self._host.path}/{method}", types, *arguments)
        if self._is_open:
            self._endpoint.send((self._host.address, self._host.port), data)

    def _send_setting(self, key: str, value: str) -> None:
        self._send("configure", "ss", key, value)

    def _tell(self, event: str, *arguments: Any, muting: object = None) -> None:
        with self._muting(muting):
            for listener in tuple(self._listeners[event]):
                listener(*arguments)

    @contextlib.contextmanager
    def _muting(self, subject: object) -> Iterator[None]:
        before, self._muted = self._muted, self._muted | {subject}
        try:
            yield
        finally:
            self._muted = before

    def _handle(self) -> bool:
        """Returns whether anything happened."""
        has_news = False
        for message in self._endpoint.receive():
            has_news = True
            self._obey(message)
            if not self._is_open:
                return True
        for segment, told in list(self._segments.items()):
            if (state := segment.state) != told:
                has_news, self._segments[segment] = True, state
                self._tell("segment", segment)
            if state == "detached" and segment._is_closed:
                del self._segments[segment]
        if self._lister and (listed := self._lister.latest) is not None and listed is not self._programs:
            has_news, self._programs = True, listed
            self._tell("programs", muting="program")
        if self._is_open and time.monotonic() > self._next_watch:
            self._next_watch = time.monotonic() + _WATCH_SECONDS
            if self._watch.has_gone():
                self._quit()
        return has_news or not self._is_open

    def _obey(self, message: osc.Message) -> None:
        match message.flat():
            case "control", "if", index, value if 0 <= index < len(self._ports) and math.isfinite(value):
                self._move(self._ports[index], value)
            case "program", "ii", bank, program:
                with self._muting("program"):
                    self._enter_program(bank, program)
                    self._tell("program", bank, program)
            case "configure", "ss", key, value if not key.startswith(_SEGMENT_KEYS):
                self._remember(key, value)
                self._tell("configure", key, value, muting=("configure", key))
            case "sample-rate", "i" | "f", rate if 1 <= rate < 2**31:  # Carla sends a float
                self._set_rate(round(rate))
                if self._lister:
                    self._lister.set_rate(self._sample_rate)
                self._tell("sample-rate", self._sample_rate)
            case "midi", "m", (_, status, *data) if 0x80 <= status < 0xF0:
                midi = bytes([status, *data[: 1 if 0xC0 <= status < 0xE0 else 2]])
                self._tell("midi", midi, muting=("midi", midi))
            case ("show" | "hide") as event, "":
                self._tell(event)
            case "quit", "":
                self._quit()
            case osc.FORGET_PROGRAMS, "":
                self._programs = {}
                self._tell("programs", muting="program")
            case osc.ADD_PROGRAM, "iis", bank, program, name:
                self._programs[ProgramName(bank, program, name)] = {}  # this host sends the values as they change
                self._tell("programs", muting="program")

    def _quit(self) -> None:
        self._disconnect()  # first, as the host must hear nothing more
        self._tell("quit")

    def _set_rate(self, sample_rate: int) -> None:
        self._sample_rate, self._ports = sample_rate, Plugin(self._info).ports_at(sample_rate)

    def _value(self, port: Port) -> Any:
        if port.kind is PortKind.CONTROL_OUT:
            return self._values.get(port.index)
        return from_number(port, min(max(self._values.get(port.index, port.default), port.low), port.high))

    def _set_control(self, port: Port, value: Any) -> None:
        if port.index not in self._muted:
            number = float(np.float32(to_number(port, value)))
            if number != self._values.get(port.index):
                self._values[port.index] = number
                self._send("control", "if", port.index, number)

    def _move(self, port: Port, value: float) -> None:
        if not port.kind.is_audio:
            self._values[port.index] = float(np.float32(value))
            self._tell("control", port.attribute, self._value(port), muting=port.index)

    def _enter_program(self, bank: int, number: int) -> None:
        """Hosts do not send the values that a program gives to the ports."""
        self._program = bank, number
        if program := self.program:
            for index, value in self._programs[program].items():
                self._move(self._ports[index], value)

    def _remember(self, key: str, value: str) -> None:
        self._configuration[key] = value
        if self._lister:
            self._lister.configure(key, value)
