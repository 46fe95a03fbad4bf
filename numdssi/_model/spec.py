"""A plugin as plain data. Descriptors, windows, `info` and the compiler all derive from this."""

from __future__ import annotations

import dataclasses
import enum
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .errors import Where
from .heap import Heap, at_build

MAX_DIMENSIONS = 8
MAX_STATE_BYTES = 64 << 20
_STORABLE = {np.dtype(code) for code in "? i1 i2 i4 i8 u1 u2 u4 u8 f4 f8 c8 c16".split()}  # noqa: SIM905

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
    group: str = ""

    @property
    def is_bypass(self) -> bool:
        return self.kind is PortKind.TOGGLE and self.attribute == "bypass"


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


def is_storable(dtype: np.dtype[Any]) -> bool:
    return dtype in _STORABLE


@dataclass(frozen=True)
class Scalar:
    dtype: np.dtype[Any]
    default: Any = 0


@dataclass(frozen=True, eq=False)
class Array:
    dtype: np.dtype[Any]
    ndim: int = 1
    default: np.ndarray | None = None
    shape: tuple[int | None, ...] = ()
    """If the array is never replaced: each length that is the same in every copy and at every rate."""
    is_alone: bool = False
    """Whether it is known to share its memory with no other field."""
    first_shape: tuple[int | None, ...] | None = at_build()
    """Like `shape`, but of the array that the constructor left, which may be replaced."""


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
    arguments: Mapping[str, Any] | None = at_build()
    """Those that the declaration gives to `__init__`, apart from the sample rate."""
    example: Any = at_build()
    """An object of a plain class, which is copied in place of running `__init__`."""
    wanted: Mapping[str, Any] | None = at_build()
    """The annotations that are not types of declared state."""

    @property
    def is_open(self) -> bool:
        """Whether only Python can make it."""
        return bool(self.arguments or self.wanted or self.example is not None)


@dataclass(frozen=True, eq=False)
class Row:
    """A `Bank`."""

    member: Struct
    count: int


State = Scalar | Array | Struct | Row


def structs_in(state: State) -> Iterator[Struct]:
    if isinstance(state, Row):
        yield from structs_in(state.member)
    elif isinstance(state, Struct):
        yield state
        for each in state.fields.values():
            yield from structs_in(each)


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
    follows_transport: bool = False
    sends_midi: bool = False
    version: str = ""
    category: str = ""
    """A key of `CATEGORIES`, or nothing."""
    url: str = ""
    description: str = ""
    tail: float | None = None
    """In seconds. None if it is unknown or endless."""
    follows_expression: bool = False
    """Whether it is given the hosts' tuning and brightness of single notes."""
    scratch: int | None = None
    """The bytes that the author reserves for audio code's temporaries. See `scratch`."""
    sample_rates: tuple[int, ...] = ()
    """Those that the author wants objects baked for."""
    construction: Any = None
    """If `__init__` runs as Python, and has done: see `_api.baking`."""
    contents: tuple[object, ...] = ()
    """All that a build then depends on."""
    heap: Heap | None = None
    """Once those objects have their places. `state` then holds them, and `declared` is what the class declares."""
    declared: Struct | None = None

    def with_objects(self, state: Struct, heap: Heap) -> PluginSpec:
        return dataclasses.replace(self, state=state, heap=heap, declared=self.declared_state)

    @property
    def declared_state(self) -> Struct:
        return self.declared or self.state

    @property
    def is_baked(self) -> bool:
        """Whether `__init__` runs as Python, which is the last way to try."""
        return self.construction is not None and not self.construction.is_native

    @property
    def restarts(self) -> bool:
        """Whether activation goes back to the state that `__init__` left."""
        return self.heap is not None and "activate" not in self.methods

    @property
    def may_use_helper(self) -> bool:
        """For control methods, or to run `__init__` at a rate that was not baked."""
        return self.needs_python or bool(self.heap and self.heap.rates)

    @property
    def groups(self) -> tuple[str, ...]:
        """Those of the controls, in the order in which they are first named."""
        return tuple(dict.fromkeys(port.group for port in self.ports if port.group))

    @property
    def takes_midi(self) -> bool:
        return "run_synth" in self.methods

    @property
    def needs_python(self) -> bool:
        return not self.methods.isdisjoint(CONTROL_METHODS)

    def ports_of(self, *kinds: PortKind) -> tuple[Port, ...]:
        return tuple(port for port in self.ports if port.kind in kinds)
