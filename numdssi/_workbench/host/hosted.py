"""A plugin's instance with its buffers, set up for the engine."""

import ctypes
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from numdssi import abi
from numdssi._model.errors import Error
from numdssi._model.spec import Port, PortKind
from numdssi._model.surroundings import STOPPED, Outlet

from . import engine, tempo
from . import messages as midi
from .controls import ProgramName, along, find_port, find_program, to_number
from .handle import Handle
from .plugin import Plugin

if TYPE_CHECKING:
    from .interpreted import InterpretedHandle

MAX_RATE = 1_536_000
_LONGEST_LATENCY_SECONDS = 60


@dataclass(frozen=True)
class Settings:
    """How a plugin is to start, as the user wrote it. They apply in this order."""

    configure: Mapping[str, Any] = field(default_factory=dict)
    program: Any = None
    controls: Mapping[Any, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("configure", "controls"):
            if not isinstance(given := getattr(self, name), Mapping):
                raise Error(f"{name} is {given!r}", remedy="Give a dict of names and values.")


def check_rate(sample_rate: Any) -> int:
    if not isinstance(sample_rate, numbers.Real) or not 1 <= float(sample_rate) <= MAX_RATE or sample_rate % 1:
        raise Error(f"the sample rate is {sample_rate!r}", remedy=f"Give a whole number of hertz, up to {MAX_RATE}.")
    return int(float(sample_rate))


def instantiate(plugin: Plugin, sample_rate: int) -> "Handle | InterpretedHandle":
    if plugin.spec is None:
        return Handle(plugin, sample_rate)
    from .interpreted import InterpretedHandle

    return InterpretedHandle(plugin, sample_rate)


def apply_configuration(handle: "Handle | InterpretedHandle", key: Any, value: Any) -> str:
    """Returns the value as the text that was sent."""
    text = os.fsdecode(value) if isinstance(value, bytes | os.PathLike) else str(value)
    if not isinstance(key, str) or "\0" in key + text:
        raise Error(f"configure cannot carry {key!r} = {text!r}", remedy="Give text without NUL characters.")
    if not handle.can_configure:
        raise Error(f"the plugin has no configure method to take {key!r}", remedy="Is that the name of a control?")
    if (complaint := handle.configure(key, text)) is not None:
        raise Error(f"the plugin refused {key}={text}: {complaint}")
    return text


class Hosted:
    def __init__(self, plugin: Plugin, sample_rate: int, settings: Settings) -> None:
        self.plugin, self.sample_rate = plugin, check_rate(sample_rate)
        self.ports = plugin.ports_at(self.sample_rate)
        self.control_ports = tuple(port for port in self.ports if port.kind.is_control_input)
        chosen = [(find_port(self.control_ports, name), value) for name, value in settings.controls.items()]
        self.chosen = {port.index: to_number(port, value) for port, value in chosen}
        self.configuration: dict[str, str] = {}
        self.values = np.array([port.default for port in self.ports], np.float32)
        self._programs: tuple[ProgramName, ...] | None = None
        self._timeline: tempo.Timeline | None = None
        self._is_active = False
        self.handle = instantiate(plugin, self.sample_rate)
        self.is_open = True
        try:
            self._connect()
            self._start(settings)
        except BaseException:
            self.close()
            raise

    def _connect(self) -> None:
        inputs, outputs = (self.plugin.numbers_of(kind) for kind in (PortKind.AUDIO_IN, PortKind.AUDIO_OUT))
        self.inputs, self.outputs = len(inputs), len(outputs)
        self._buffers = np.zeros((self.inputs + self.outputs, engine.BLOCK), np.float32)
        rows = dict(zip(inputs + outputs, self._buffers, strict=True))
        for port in self.ports:
            self.handle.connect(port.index, rows.get(port.index, self.values[port.index :]))
        self._ends = np.zeros(len(self._buffers), np.uintp)
        self.unit = engine.Unit(handle=self.handle.pointer, inputs=self.inputs, outputs=self.outputs, bank=-1)
        for name, address in self.handle.audio_calls().items():
            engine.point(self.unit, name, address)
        for name, array in (("values", self.values), ("buffers", self._buffers), ("ends", self._ends)):
            engine.point(self.unit, name, array.ctypes.data)
        self._events = np.zeros(0, np.uint8)
        self.reserve(256)
        self._connect_surroundings()

    def _connect_surroundings(self) -> None:
        info, unit = self.plugin.info, self.unit
        if info.follows_transport or info.sends_midi:
            unit.sample_rate, unit.position = self.sample_rate, STOPPED
            unit.bypass_port = next((port.index for port in self.ports if port.is_bypass), -1)
            for name, address in self.handle.surroundings().items():
                engine.point(unit, name, address)
        self._sent = np.empty(engine.MOST_SENT * info.sends_midi, np.int64)
        if info.sends_midi:
            unit.outlet = ctypes.pointer(Outlet())
            engine.point(unit, "sent", self._sent.ctypes.data)

    def follow(self, changes: Sequence[tempo.Change]) -> None:
        """Have `process` play a song from its start."""
        if changes and self.plugin.info.follows_transport:
            self._timeline = tempo.Timeline(changes, self.sample_rate)

    @property
    def sent(self) -> np.ndarray:
        """The plugin's MIDI from the last `process`, as `midi_output.timed` takes it."""
        return self._sent[: self.unit.sent_count]

    def _start(self, settings: Settings) -> None:
        self.values[list(self.chosen)] = list(self.chosen.values())  # some plugins size their buffers in activate
        if self.handle.can_configure:
            self.handle.configure(abi.DSSI_PROJECT_DIRECTORY_KEY, os.getcwd())
        for key, value in settings.configure.items():
            self.configure(key, value)
        self._map_controllers()
        self.reset()
        if settings.program is not None:
            self.select_program(find_program(self.programs, settings.program))
        elif not self.plugin.is_ours and self.programs:  # DSSI leaves it to the host; ours have exact defaults
            self.select_program(self.programs[0])
        self.values[list(self.chosen)] = list(self.chosen.values())

    def _map_controllers(self) -> None:
        self.controllers = {port.index: self.handle.controllers(port.index) for port in self.control_ports}
        routes = [
            (port, first + number, steps)
            for port in self.control_ports
            for number, first, steps in zip(
                self.controllers[port.index], (0, engine.FIRST_NRPN), (128, 16384), strict=True
            )
            if number is not None
        ]
        routes += [(port, engine.FIRST_PAIR + number, 16384) for port, number, _ in routes if number < engine.FINE]
        self._scales = [along(port, np.linspace(0, 1, steps)) for port, _, steps in routes]
        self._routes = (engine.Route * len(routes))()
        for route, (port, controller, _), scale in zip(self._routes, routes, self._scales, strict=True):
            route.controller, route.port = controller, port.index
            engine.point(route, "scale", scale.ctypes.data)
        self.unit.routes, self.unit.route_count = self._routes, len(routes)

    def reserve(self, messages: int) -> None:
        """Make room for so many messages in one call of the engine."""
        if len(self._events) < (size := messages * ctypes.sizeof(abi.snd_seq_event_t)):
            self._events = np.zeros(size, np.uint8)
            engine.point(self.unit, "events", self._events.ctypes.data)

    def reset(self) -> None:
        if self._is_active:
            self._is_active = False
            self.handle.deactivate()
        self.handle.activate()
        if self._timeline:
            self._timeline.frame = 0
        self._is_active = True

    def configure(self, key: Any, value: Any) -> None:
        self._programs = None
        text = apply_configuration(self.handle, key, value)
        self.configuration.pop(key, None)  # kept in the order in which they would have to be replayed
        self.configuration[key] = text

    @property
    def programs(self) -> tuple[ProgramName, ...]:
        if self._programs is None:
            self._programs = self.handle.programs()
        return self._programs

    @property
    def program(self) -> ProgramName | None:
        """The one that was selected last, unless the plugin does not have it."""
        selected = (self.unit.bank, self.unit.program)
        return next((each for each in self.programs if each[:2] == selected), None) if self.unit.bank >= 0 else None

    def select_program(self, program: ProgramName) -> None:
        self.handle.select_program(program.bank, program.program)
        self.unit.bank, self.unit.program = program.bank, program.program
        for channel in self.unit.channels:
            channel.bank = program.bank

    @property
    def latency(self) -> int:
        """In frames, as the plugin reported it in its last block."""
        port = self.plugin.latency_port
        frames = 0.0 if port is None else float(self.values[port])
        return round(frames) if 0 < frames <= _LONGEST_LATENCY_SECONDS * self.sample_rate else 0

    def control(self, name: Any) -> Port:
        return find_port(self.control_ports, name)

    def route(self, sources: np.ndarray, targets: np.ndarray) -> None:
        """Say where the engine reads and writes: rows that the caller keeps alive. One source feeds all inputs."""
        source, target = sources.ctypes.data, targets.ctypes.data
        stride = sources.strides[0] * (len(sources) > 1)
        reads = [source + row * stride for row in range(self.inputs)]
        self._ends[:] = reads + [target + row * targets.strides[0] for row in range(self.outputs)]
        self.unit.input_step, self.unit.output_step = sources.strides[1] // 4, targets.strides[1] // 4

    def process(self, sources: np.ndarray, targets: np.ndarray, messages: np.ndarray) -> None:
        """Messages are in order, and within the block."""
        self.route(sources, targets)
        if self._timeline and len(changes := self._timeline.advance(targets.shape[1])):
            messages = midi.merge(changes, messages)
        self.reserve(len(messages))
        self.unit.sent_count = 0
        engine.process()(ctypes.addressof(self.unit), targets.shape[1], messages.ctypes.data, len(messages))
        self.handle.after_audio()

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            try:
                if self._is_active:
                    self.handle.deactivate()
            finally:
                self.handle.cleanup()
