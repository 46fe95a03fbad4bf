"""`numdssi.load`: a plugin to play with from Python, block by block."""

import contextlib
import numbers
import threading
import warnings
import weakref
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from numdssi._model.errors import Error
from numdssi._model.spec import Port, PortKind

from . import messages, midi_output, notes, tempo
from .audio_files import as_channels
from .controls import ProgramName, find_port, find_program, from_number, to_number
from .finding import find, only_plugin
from .hosted import Hosted, Settings, check_rate
from .plugin import USUAL_RATE


class UnknownPort(Error, KeyError, AttributeError):
    """So that `in`, `get` and `hasattr` work."""


class Meters(Mapping[str, Any]):
    """Values by name. A port's attribute and its name both work, in any letter case."""

    _what = "meter"

    def __init__(self, ports: tuple[Port, ...], values: np.ndarray) -> None:
        self._ports, self._values = ports, values

    def _find(self, name: Any) -> Port:
        try:
            return find_port(self._ports, name, self._what)
        except Error as error:
            raise UnknownPort(error.cause, remedy=error.remedy) from None

    def __getitem__(self, name: str) -> Any:
        port = self._find(name)
        return from_number(port, float(self._values[port.index]))

    def __iter__(self) -> Iterator[str]:
        return (port.attribute for port in self._ports)

    def __len__(self) -> int:
        return len(self._ports)

    def __repr__(self) -> str:
        return repr(dict(self))


class Controls(Meters):
    """Values that can be set too, to a number, a bool or a choice's name."""

    _what = "control"

    def __setitem__(self, name: str, value: Any) -> None:
        port = self._find(name)
        self._values[port.index] = to_number(port, value)

    def update(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        for name, value in {**(values or {}), **more}.items():
            self[name] = value


class Instance:
    """A running plugin, which `numdssi.load` makes. Controls are also attributes, unless the name is taken."""

    __slots__ = ("__weakref__", "_finalise", "_hosted", "_later", "_lock", "controls", "meters")

    def __init__(self, hosted: Hosted) -> None:
        self._hosted, self._later, self._lock = hosted, messages.NONE, threading.RLock()
        self._finalise = weakref.finalize(self, hosted.close)
        self.controls = Controls(hosted.control_ports, hosted.values)
        self.meters = Meters(tuple(port for port in hosted.ports if port.kind is PortKind.CONTROL_OUT), hosted.values)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in self.__slots__:
            raise AttributeError(name)
        return self.meters[name] if name in self.meters else self.controls[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(Instance, name):
            object.__setattr__(self, name, value)
        else:
            self.controls[name] = value

    def __repr__(self) -> str:
        controls = "".join(f", {name}={value:g}" for name, value in self.controls.items())
        return f"<{self.label} at {self.sample_rate} Hz, {self.inputs} in, {self.outputs} out{controls}>"

    @contextlib.contextmanager
    def _using(self) -> Iterator[Hosted]:
        with self._lock:
            if not self._hosted.is_open:
                raise Error(f"this instance of {self.label} is closed", remedy="Load the plugin again.")
            yield self._hosted

    @property
    def label(self) -> str:
        return self._hosted.plugin.info.label

    @property
    def sample_rate(self) -> int:
        return self._hosted.sample_rate

    @property
    def inputs(self) -> int:
        """How many audio inputs it has."""
        return self._hosted.inputs

    @property
    def outputs(self) -> int:
        """How many audio outputs it has."""
        return self._hosted.outputs

    @property
    def latency(self) -> int:
        """The delay that the plugin reported in its last block, in frames. `process` does not make up for it."""
        return self._hosted.latency

    @property
    def midi_out(self) -> list[midi_output.Sent]:
        """What the plugin sent in its last block: `(bytes, seconds)`, from the start of that block."""
        return midi_output.timed(self._hosted.sent, 0, self.sample_rate)

    @property
    def programs(self) -> tuple[ProgramName, ...]:
        """Each has a `bank`, a `program` and a `name`."""
        with self._using() as hosted:
            return hosted.programs

    @property
    def program(self) -> ProgramName | None:
        """The program that was selected last."""
        with self._using() as hosted:
            return hosted.program

    def select_program(self, program: str | int | tuple[int, int]) -> None:
        """Select a program by its name, its number or `(bank, program)`."""
        with self._using() as hosted:
            hosted.select_program(find_program(hosted.programs, program))

    def configure(self, key: str, value: Any) -> None:
        """Send a key and a value to the plugin's `configure`. If it refuses them, raise `numdssi.Error`."""
        with self._using() as hosted:
            hosted.configure(key, value)

    def process(self, audio: Any = None, midi: Any = (), frames: int | None = None) -> np.ndarray:
        """Run one block of any length, and return float32 `(outputs, frames)`.

        Give `audio`, with one row or a row for each input, or else `frames`. MIDI times are seconds from the start of
        this block, and messages that lie past its end wait for a later one.
        """
        with self._using() as hosted:
            sources = self._sources(audio, frames)
            targets = np.empty((hosted.outputs, sources.shape[1]), np.float32)
            due = self._later
            if not isinstance(midi, tuple | list | None) or midi:
                due = messages.merge(due, notes.schedule(midi, hosted.sample_rate)[0])
            if len(due):
                count = np.searchsorted(due["frame"], targets.shape[1])
                due, self._later = due[:count], messages.moved(due[count:], -targets.shape[1])
            hosted.process(sources, targets, due)
            for fault in hosted.handle.new_faults():
                warnings.warn(f"{fault} (that block is silent)", RuntimeWarning, stacklevel=2)
            return targets

    def _sources(self, audio: Any, frames: Any) -> np.ndarray:
        if audio is None:
            if not isinstance(frames, numbers.Integral) or int(frames) < 0:
                raise Error(f"the block has no audio, and frames is {frames!r}", remedy="Give one or the other.")
            return np.zeros((min(self.inputs, 1), int(frames)), np.float32)
        sources = np.ascontiguousarray(as_channels(audio), np.float32)
        if not self.inputs or len(sources) not in (1, self.inputs):
            remedy = "`render` runs a mono effect on each channel." if self.inputs else "Give frames instead."
            raise Error(f"{self.label} has {self.inputs} audio inputs, and was given {len(sources)}", remedy=remedy)
        if frames is not None and frames != sources.shape[1]:
            raise Error(f"frames is {frames}, but the audio has {sources.shape[1]}", remedy="Give one or the other.")
        return sources

    def reset(self) -> None:
        """Deactivate and activate, as a host does when playback restarts. Controls and configuration stay."""
        with self._using() as hosted:
            self._later = messages.NONE
            hosted.reset()

    def close(self) -> None:
        """End the instance now, rather than when it is collected."""
        with self._lock:
            self._finalise()

    def __enter__(self) -> "Instance":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def load(
    plugin: Any,
    sample_rate: float = USUAL_RATE,
    *,
    label: str | None = None,
    controls: Mapping[str, Any] | None = None,
    configure: Mapping[str, Any] | None = None,
    program: str | int | tuple[int, int] | None = None,
    interpret: bool = False,
    bpm: float | None = None,
) -> Instance:
    """Start a plugin: a class, a source file, or any DSSI or LADSPA library. `label` picks one of several in a file.

    A class or a source file is compiled as `aot` would compile it, with no linker. With `interpret` it runs as plain
    Python instead, for pdb, print and coverage. With `bpm` the transport plays, from the first block.
    """
    settings, rate = Settings(configure or {}, program, controls or {}), check_rate(sample_rate)
    changes = tempo.steady(bpm)
    hosted = Hosted(only_plugin(find(plugin, label), interpret), rate, settings)
    hosted.follow(changes)
    return Instance(hosted)
