"""A plugin as plain data. Descriptors, windows, `info` and the compiler all derive from this."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .errors import Where

# The parameters of each method that the toolkit calls, after `self`.
INSTANTIATION_METHODS = {"__init__": ("sample_rate",), "activate": (), "deactivate": (), "cleanup": ()}
AUDIO_METHODS = {
    "run": ("n",),
    "run_synth": ("n", "events"),
    "select_program": ("bank", "program"),
    "connect_port": ("port",),
}
CONTROL_METHODS = {
    "setup": (),
    "configure": ("key", "value"),
    "get_program": ("index",),
    "get_midi_controller_for_port": ("port",),
    "shm_attached": ("segment",),
    "shm_detach_request": ("segment",),
}


class PortKind(enum.Enum):
    AUDIO_IN = "audio in"
    AUDIO_OUT = "audio out"
    CONTROL = "control"
    SMOOTH = "smooth control"
    INTEGER = "integer"
    CHOICE = "choice"
    TOGGLE = "toggle"
    CONTROL_OUT = "control out"

    @property
    def is_audio(self) -> bool:
        return self in (PortKind.AUDIO_IN, PortKind.AUDIO_OUT)

    @property
    def is_output(self) -> bool:
        return self in (PortKind.AUDIO_OUT, PortKind.CONTROL_OUT)

    @property
    def is_control_input(self) -> bool:
        return not self.is_audio and not self.is_output


@dataclass(frozen=True)
class Port:
    """With `per_sample_rate`, the range and default are fractions of the rate, and the port's value is in hertz."""

    kind: PortKind
    where: Where
    index: int = -1
    attribute: str = ""
    name: str = ""
    low: float = 0.0
    high: float = 0.0
    default: float = 0.0
    log: bool = False
    per_sample_rate: bool = False
    unit: str = ""
    cc: int | None = None
    nrpn: int | None = None
    seconds: float = 0.0
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class FileSpec:
    """A `configure` key whose value is the path of a file."""

    key: str
    name: str
    extensions: tuple[str, ...]


@dataclass(frozen=True)
class ProgramSpec:
    bank: int
    program: int
    name: str
    values: Mapping[int, float]
    """By port number, in the units that a host writes to the port."""


@dataclass(frozen=True)
class Scalar:
    dtype: np.dtype[Any]
    default: Any = 0


@dataclass(frozen=True, eq=False)
class Array:
    dtype: np.dtype[Any]
    ndim: int = 1
    default: np.ndarray | None = None


Item = Scalar | tuple[Scalar, ...] | Array


@dataclass(frozen=True, eq=False, init=False)
class Collection(Array):
    """A list, a set or a deque, which all but the compiler can treat as an array of the bytes that `lasting` packs."""

    kind: type = list
    item: Item | None = None
    """None until one has been seen."""

    def __init__(self, kind: type, item: Item | None = None) -> None:
        super().__init__(np.dtype(np.uint8))
        vars(self).update(kind=kind, item=item)


@dataclass(frozen=True, eq=False)
class Struct:
    cls: type
    fields: Mapping[str, State]


@dataclass(frozen=True, eq=False)
class Row:
    """A `Bank`."""

    member: Struct
    count: int


State = Scalar | Array | Struct | Row


@dataclass(frozen=True, eq=False)
class PluginSpec:
    cls: type
    where: Where
    label: str
    name: str
    maker: str
    copyright: str
    unique_id: int
    uri: str | None
    """The author's own identity for formats that have one, else None."""
    ports: tuple[Port, ...]
    state: Struct
    methods: frozenset[str]
    """Those of the toolkit's methods that the class has."""
    programs: tuple[ProgramSpec, ...] = ()
    files: tuple[FileSpec, ...] = field(default=())
    scratch: int | None = None
    """The bytes that the author reserves for audio code's temporaries. See `scratch`."""

    @property
    def takes_midi(self) -> bool:
        return "run_synth" in self.methods

    @property
    def needs_python(self) -> bool:
        return not self.methods.isdisjoint(CONTROL_METHODS)

    def ports_of(self, *kinds: PortKind) -> tuple[Port, ...]:
        return tuple(port for port in self.ports if port.kind in kinds)
