"""A plugin's class run as plain Python, behind the same calls as a native `Handle`, and by the run time's rules.

The one difference is on purpose: an exception in audio code reaches the caller, traceback and all, where native code
would give a silent block.
"""

import bdb
import collections
import contextlib
import ctypes
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from numdssi import abi
from numdssi._api import events, plain, surroundings
from numdssi._api.baking import undoing
from numdssi._api.baking.capturing import Capture
from numdssi._api.baking.constructing import construct, probably_needs_python
from numdssi._api.pools import Pool
from numdssi._api.programs import Controller, Program, resolve
from numdssi._api.state import STRUCT
from numdssi._control.server import explain
from numdssi._model import spec
from numdssi._model.errors import Error
from numdssi._model.spec import PluginSpec, Port, PortKind, ProgramSpec
from numdssi._model.surroundings import CAPACITY, STOPPED, Surroundings

from . import engine
from .controls import ProgramName
from .handle import MOST_PROGRAMS
from .messages import SUSTAIN
from .plugin import Plugin

_KINDS = {
    abi.SND_SEQ_EVENT_NOTEON: events.NOTE_ON,
    abi.SND_SEQ_EVENT_NOTEOFF: events.NOTE_OFF,
    abi.SND_SEQ_EVENT_KEYPRESS: events.KEY_PRESSURE,
    abi.SND_SEQ_EVENT_CONTROLLER: events.CONTROLLER,
    abi.SND_SEQ_EVENT_CHANPRESS: events.CHANNEL_PRESSURE,
    abi.SND_SEQ_EVENT_PITCHBEND: events.PITCH_BEND,
}
_ARRAYS = (PortKind.AUDIO_IN, PortKind.AUDIO_OUT, PortKind.SMOOTH)
_PEDAL = 128
_NOTHING = np.zeros(0, np.float32)


def _flushed(value: np.float32) -> np.float32:
    """As the run time sees a number, with denormals flushed."""
    return np.float32(0) if abs(value) < np.finfo(np.float32).tiny else value


def _safe_value(port: Port, given: np.float32) -> Any:
    given = _flushed(given)
    value = (
        np.float32(port.default) if np.isnan(given) else min(max(given, np.float32(port.low)), np.float32(port.high))
    )
    if port.kind is PortKind.TOGGLE:
        return bool(value > 0)
    return round(float(value)) if port.kind in (PortKind.INTEGER, PortKind.CHOICE) else value


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


class _Glide:
    """A smooth control's values. Each depends only on how far it is from the end of the glide."""

    def __init__(self, port: Port, sample_rate: int) -> None:
        self._port, self._duration = port, int(port.seconds * sample_rate + 0.5)
        self.target = np.float32(port.default)
        self.restart()

    def restart(self) -> None:
        self._has_started = False
        self._step, self._remaining = np.float32(0), 0

    def next(self, target: np.float32, frames: int) -> np.ndarray:
        if self._has_started and target != self.target:
            now = float(self.target) + float(self._step) * self._remaining
            self._step = _flushed(np.float32((now - float(target)) / self._duration if self._duration > 1 else 0))
            self._remaining = self._duration
        self.target, self._has_started = target, True
        left = np.maximum(self._remaining - 1 - np.arange(frames), 0).astype(np.float32)
        self._remaining = max(self._remaining - frames, 0)
        return np.clip(target + self._step * left, np.float32(self._port.low), np.float32(self._port.high))


class InterpretedHandle:
    pointer = 0

    def __init__(self, plugin: Plugin, sample_rate: int) -> None:
        assert plugin.spec
        self._spec: PluginSpec = plugin.spec
        self._ports = plugin.ports_at(sample_rate)
        self._buffers: dict[int, np.ndarray] = {}
        self._glides = {port.index: _Glide(port, sample_rate) for port in self._ports if port.kind is PortKind.SMOOTH}
        self._selections: list[tuple[int, int]] = []
        self._held: collections.Counter[tuple[int, int]] = collections.Counter()
        self._owed: list[tuple[int, ...]] = []
        self._failure: BaseException | None = None
        self._has_been_active = False
        self._programs = self._spec.programs
        self._surroundings = Surroundings(position=STOPPED)
        self._surroundings.outbox.room = CAPACITY * self._spec.sends_midi
        self._sample_rate, self._is_baked = sample_rate, probably_needs_python(self._spec)
        self._self = (
            construct(self._spec, sample_rate) if self._is_baked else plain.blank(self._spec.state, sample_rate)
        )
        self._fields = vars(self._self)
        self._fields["project_directory"] = ""
        for port in self._ports:
            if not (self._is_baked and port.kind is PortKind.CONTROL_OUT):
                self._fields[port.attribute] = (
                    _NOTHING if port.kind in _ARRAYS else _safe_value(port, np.float32("nan"))
                )
        if not self._is_baked:
            with np.errstate(all="ignore"):
                plain.initialise(self._self)
        self._rest = self._checkpoint() if self._is_baked and "activate" not in self._spec.methods else None
        if "setup" in self._spec.methods:
            with self._controlling():
                self._self.setup()
        if complaint := self._refresh_programs():
            print(f"numdssi: {self._spec.label}: {complaint}", file=sys.stderr)
        kinds: dict[str, Any] = dict(engine.Unit._fields_)  # type: ignore[arg-type]
        self._callbacks = {
            "run_synth": kinds["run_synth"](self._guarded(self._run)),
            "select_program": kinds["select_program"](self._guarded(self.select_program)),
        }

    def _checkpoint(self, capture: Capture | None = None) -> undoing.Checkpoint:
        ignored = {"project_directory", *(port.attribute for port in self._ports)}
        return undoing.Checkpoint(capture or Capture(self._self, self._sample_rate), ignored)

    def audio_calls(self) -> dict[str, int]:
        return {name: ctypes.cast(each, ctypes.c_void_p).value or 0 for name, each in self._callbacks.items()}

    def surroundings(self) -> dict[str, int]:
        return {"surroundings": ctypes.addressof(self._surroundings)}

    def _guarded(self, call: Callable[..., None]) -> Callable[..., None]:
        """An exception cannot cross the engine, so it waits for `after_audio`."""

        def callback(handle: object, *arguments: Any) -> None:
            try:
                if self._failure is None:
                    call(*arguments)
            except BaseException as failure:
                self._failure = failure

        return callback

    def after_audio(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _call(self, method: str, *arguments: Any) -> None:
        if method in self._spec.methods:
            with np.errstate(all="ignore"), plain.at_rate(self._sample_rate), surroundings.within(self._surroundings):
                getattr(self._self, method)(*arguments)

    def connect(self, port: int, buffer: np.ndarray) -> None:
        self._buffers[port] = buffer
        self._call("connect_port", port)

    def _read_controls(self) -> None:
        for port in self._ports:
            if port.kind.is_control_input and port.kind is not PortKind.SMOOTH:
                self._fields[port.attribute] = _safe_value(port, self._buffers[port.index][0])

    def activate(self) -> None:
        if not self._has_been_active:
            self._read_controls()
        elif self._rest:
            self._rest.restore()
        self._has_been_active = True
        self._surroundings.outbox.count, self._surroundings.is_interrupted = 0, True
        for glide in self._glides.values():
            glide.restart()
        made = [each.live for each in Capture(self._self, self._sample_rate).nodes] if self._is_baked else None
        for struct in made or plain.nested_structs(self._self):
            if isinstance(struct, Pool):
                struct._activate()
        self._call("activate")

    def deactivate(self) -> None:
        self._call("deactivate")
        self._owed = [
            (0, events.CONTROLLER, channel, 0, 0, SUSTAIN, 0)
            if key == _PEDAL
            else (0, events.NOTE_OFF, channel, key, 0, 0, 0)
            for channel, key in sorted(self._held.elements())
        ]

    def cleanup(self) -> None:
        self._call("cleanup")

    def _run(self, frames: int, address: int, count: int) -> None:
        """The engine's blocks are never empty, and never longer than `MAX_BLOCK`."""
        self._read_controls()
        while self._selections:
            self._call("select_program", *self._selections.pop(0))
        arrays = [port for port in self._ports if port.kind in _ARRAYS]
        for port in arrays:
            buffer = self._buffers[port.index]
            if port.kind is PortKind.SMOOTH:
                buffer = self._glides[port.index].next(_safe_value(port, buffer[0]), frames)
            self._fields[port.attribute] = buffer[:frames] if port.kind.is_output else _read_only(buffer[:frames])
        try:
            if self._spec.takes_midi:
                self._call("run_synth", frames, self._events(address, count))
            else:
                self._call("run", frames)
        finally:
            self._fields.update({port.attribute: _NOTHING for port in arrays})
        for port in self._spec.ports_of(PortKind.CONTROL_OUT):
            self._buffers[port.index][0] = self._fields[port.attribute] = np.float32(self._fields[port.attribute])

    def _events(self, address: int, count: int) -> np.ndarray:
        rows, self._owed = self._owed, []
        for event in (abi.snd_seq_event_t * count).from_address(address):
            kind, note, control = _KINDS[event.type], event.data.note, event.data.control
            if kind in (events.NOTE_ON, events.NOTE_OFF):
                detail = (note.note, note.velocity, 0, 0)
            else:
                detail = (
                    (note.note, 0, 0, note.velocity)
                    if kind == events.KEY_PRESSURE
                    else (0, 0, control.param, control.value)
                )
            rows.append((event.time.tick, kind, note.channel, *detail))
        for _, kind, channel, key, _, controller, value in rows:
            if kind in (events.NOTE_ON, events.NOTE_OFF):
                self._held[channel, key] = max(0, self._held[channel, key] + (1 if kind == events.NOTE_ON else -1))
            elif kind == events.CONTROLLER and controller == SUSTAIN:
                self._held[channel, _PEDAL] = int(value >= 64)
        return _read_only(np.array(rows, events.EVENT).view(np.recarray))

    @contextlib.contextmanager
    def _controlling(self) -> Iterator[None]:
        """Around a control method, whose changes to state are undone if it raises."""
        self._fields.update({self._ports[port].attribute: glide.target for port, glide in self._glides.items()})
        try:
            with self._keeping_objects() if self._is_baked else self._keeping_fields():
                yield
        finally:
            self._fields.update({self._ports[port].attribute: _NOTHING for port in self._glides})

    @contextlib.contextmanager
    def _keeping_objects(self) -> Iterator[None]:
        capture = Capture(self._self, self._sample_rate)
        before, classes = self._checkpoint(capture), [each.cls for each in capture.nodes]
        try:
            with plain.at_rate(self._sample_rate), undoing.noting_assignments(classes) as assigned:
                yield
        except BaseException:
            before.restore()
            raise
        if self._rest:
            self._rest.keep(before, self._checkpoint(), assigned)

    @contextlib.contextmanager
    def _keeping_fields(self) -> Iterator[None]:
        saved = [
            (vars(struct), name, state, vars(struct)[name], np.copy(vars(struct)[name]))
            for struct in (self._self, *plain.nested_structs(self._self))
            for name, state in vars(struct)[STRUCT].fields.items()
            if isinstance(state, spec.Scalar | spec.Array)
        ]
        try:
            yield
            for values, name, state, _, _ in saved:
                if (ndim := np.ndim(values[name])) != (declared := getattr(state, "ndim", 0)):
                    raise ValueError(f"{name} is declared with {declared} dimension(s), but the value has {ndim}")
        except BaseException:
            for values, name, state, before, contents in saved:
                values[name] = before
                if isinstance(state, spec.Array):
                    before[...] = contents
            raise

    @property
    def can_configure(self) -> bool:
        return self._spec.needs_python

    def configure(self, key: str, value: str) -> str | None:
        if key.startswith(abi.DSSI_RESERVED_CONFIGURE_PREFIX):
            if key == abi.DSSI_PROJECT_DIRECTORY_KEY:
                self._fields["project_directory"] = value
            return None
        if "configure" not in self._spec.methods:
            return "this plugin has no configure method"
        try:
            with self._controlling():
                answer = self._self.configure(key, value)
                if not isinstance(answer, str | None):
                    raise Error(f"configure must return None or an error string, not {type(answer).__name__}")
        except bdb.BdbQuit:
            raise
        except Exception as error:
            return explain(error)
        complaint = self._refresh_programs()
        return complaint if answer is None else answer

    def _refresh_programs(self) -> str | None:
        """Returns an error, which leaves the old list."""
        if "get_program" in self._spec.methods:
            try:
                with self._controlling():
                    self._programs = tuple(self._listed_programs())
            except bdb.BdbQuit:
                raise
            except Exception as error:
                return f"get_program: {explain(error)}"
        return None

    def _listed_programs(self) -> Iterator[ProgramSpec]:
        for index in range(MOST_PROGRAMS + 1):
            if (program := self._self.get_program(index)) is None:
                return
            if not isinstance(program, Program):
                raise Error(f"it must return a numdssi.Program or None, not {type(program).__name__}")
            yield resolve(program, self._spec.ports)
        raise Error(f"there are more than {MOST_PROGRAMS} programs", remedy="Return None past the last.")

    def programs(self) -> tuple[ProgramName, ...]:
        return tuple(ProgramName(each.bank, each.program, each.name) for each in self._programs)

    def select_program(self, bank: int, program: int) -> None:
        if found := next((each for each in self._programs if (each.bank, each.program) == (bank, program)), None):
            for port, value in found.values.items():
                self._buffers[port][0] = value
            self._selections.append((bank, program))

    def controllers(self, port: int) -> tuple[int | None, int | None]:
        if "get_midi_controller_for_port" not in self._spec.methods:
            return self._ports[port].cc, self._ports[port].nrpn
        found = self._self.get_midi_controller_for_port(port) or Controller()
        return found.cc, found.nrpn

    def new_faults(self) -> list[str]:
        return []
