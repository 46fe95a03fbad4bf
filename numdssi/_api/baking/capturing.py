"""A copy of an object graph that later changes to the objects leave alone."""

from __future__ import annotations

import collections
import contextlib
import ctypes
import enum
import functools
import hashlib
import inspect
import numbers
import pickle
import sys
import types
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from numdssi._model import spec
from numdssi._model.errors import BuildError

from .. import plain
from ..plain import is_foreign
from ..ports import ControlOut, Declaration, FileKey
from ..state import STRUCT, declared_of, members_of
from ..surroundings import View
from ..voices import Midi
from . import closures

MAX_OBJECTS = 200_000
_LONGEST_TUPLE, _LONGEST_RECORD = 64, 8

MISSING: Any = type("Missing", (), {"__repr__": lambda self: "nothing"})()
"""The value of an attribute that has not been assigned yet."""


@dataclass(eq=False)
class Node:
    """An object, or a dict, whose keys are then spelled as names."""

    cls: type
    live: Any
    values: dict[str, Any] = field(default_factory=dict)
    inherited: set[str] = field(default_factory=set)
    """The values that are its class's."""
    declared: Mapping[str, spec.Scalar | spec.Array] = field(default_factory=dict)
    keys: tuple[Any, ...] = ()
    meters: dict[str, Any] = field(default_factory=dict)


@dataclass(eq=False)
class Items:
    """A tuple, or a list of anything but numbers."""

    cls: type
    live: Any
    items: list[Any] = field(default_factory=list)


@dataclass(eq=False)
class Data:
    """An array, or a list of numbers."""

    live: Any
    array: np.ndarray
    key: str = ""
    memory: np.ndarray | None = None
    """The bytes that it shares with other arrays, if it does."""
    offset: int = 0
    record: Items | None = None
    """The same list as a tuple, if it looks like a count beside a gain, whose types must stay apart."""

    @property
    def is_list(self) -> bool:
        return not isinstance(self.live, np.ndarray)


@dataclass(eq=False)
class Bag:
    """A set or a deque."""

    live: Any
    contents: Any


@dataclass(eq=False)
class BoundMethod:
    function: Any
    this: Any


def is_jitted_object(value: object) -> bool:
    return type(value).__module__ == "numba.experimental.jitclass.boxing"


def is_object(value: object) -> bool:
    """Whether a value is one whose attributes are state."""
    if isinstance(value, type | enum.Enum | numbers.Number | str | tuple | Declaration | FileKey | View):
        return False
    return type(value) is types.SimpleNamespace or is_jitted_object(value) or not is_foreign(type(value))


def is_number(value: object) -> bool:
    return isinstance(value, int | float | complex | np.bool_ | np.number)


def key_name(key: object) -> str:
    """The name under which a dict's entry is kept."""
    return f"[{key.item() if isinstance(key, np.generic) else int(key) if isinstance(key, enum.IntEnum) else key!r}]"


def own_attributes(thing: object) -> dict[str, Any]:
    if is_jitted_object(thing):
        return {name: getattr(thing, name) for name in thing._numba_type_.struct}  # type: ignore[attr-defined]
    if isinstance(thing, types.CellType):
        return {} if thing == types.CellType() else {"cell_contents": thing.cell_contents}
    found = dict(getattr(thing, "__dict__", {}))
    for name, member in members_of(type(thing)).items():
        if isinstance(member, types.MemberDescriptorType):
            with contextlib.suppress(AttributeError):
                found[name] = member.__get__(thing)
    return found


@functools.cache
def _plain_twin(kind: Any) -> type:
    """A plain class with the methods of a jitclass."""
    members = {**kind.methods, **{name: staticmethod(each.py_func) for name, each in kind.jit_static_methods.items()}}
    for name, parts in kind.jit_props.items():
        members[name] = property(*(parts[each].py_func if each in parts else None for each in ("get", "set")))
    return type(kind.classname, (), {**members, "__module__": kind.methods["__init__"].__module__})


def _jitted_fields(kind: Any) -> dict[str, spec.Scalar | spec.Array]:
    fields: dict[str, spec.Scalar | spec.Array] = {}
    for name, each in kind.struct.items():
        element = str(getattr(each, "dtype", each) if hasattr(each, "ndim") else each)
        if element in np.sctypeDict:
            dtype = np.dtype(element)
            fields[name] = spec.Array(dtype, each.ndim) if hasattr(each, "ndim") else spec.Scalar(dtype)
    return fields


def _identity(value: object) -> int:
    if not is_jitted_object(value):
        return id(value)
    offset = sys.modules["numba.experimental.jitclass._box"].box_dataptr_offset  # its box is new at each read
    return ctypes.c_size_t.from_address(id(value) + offset).value


class Capture:
    """`root` is the copy of a plugin. `arrays` lets several captures share the copies of equal arrays."""

    def __init__(self, plugin: object, sample_rate: int, arrays: dict[str, np.ndarray] | None = None) -> None:
        self.sample_rate = sample_rate
        self.copies: dict[int, Node | Items | Data | Bag] = {}
        self._waiting: collections.deque[Node | Items] = collections.deque()
        self.root: Node = self._copy(plugin)
        while self._waiting:
            holder = self._waiting.popleft()
            if isinstance(holder, Items):
                holder.items = [self._copy(each) for each in holder.live]
            else:
                self._fill(holder)
            if len(self.copies) > MAX_OBJECTS:
                cause = f"{type(plugin).__name__} holds more than {MAX_OBJECTS} objects"
                raise BuildError(cause, remedy="Keep the data in arrays.")
        _freeze([each for each in self.copies.values() if isinstance(each, Data)], {} if arrays is None else arrays)

    @property
    def nodes(self) -> list[Node]:
        return [each for each in self.copies.values() if isinstance(each, Node)]

    def _copy(self, value: Any, name: str = "") -> Any:
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value[()]
        if inspect.ismethod(value) and is_object(value.__self__):
            return BoundMethod(getattr(value.__func__, "py_func", value.__func__), self._copy(value.__self__))
        if inspect.ismethod(value) and is_jitted_object(value.__self__):
            return BoundMethod(
                cast(Any, value.__self__)._numba_type_.methods[value.__name__], self._copy(value.__self__)
            )
        if (known := self.copies.get(_identity(value))) is not None:
            return known
        made = Node(closures.cell_class(name), value) if isinstance(value, types.CellType) else self._holder_for(value)
        if made is None:
            return value
        self.copies[_identity(value)] = made
        if isinstance(made, Node | Items):
            self._waiting.append(made)
        return made

    def _holder_for(self, value: Any) -> Node | Items | Data | Bag | None:
        if isinstance(value, np.ndarray):
            if value.dtype.hasobject and value.ndim == 1:
                return Items(list, value)
            return Data(value, value) if spec.is_storable(value.dtype.newbyteorder("=")) else None
        if isinstance(value, list | tuple) or type(value).__module__ == "numba.typed.typedlist":
            is_short_tuple = isinstance(value, tuple) and len(value) <= _LONGEST_TUPLE
            if len(value) and not is_short_tuple and all(map(is_number, value)):
                array = np.array(list(value))
                is_mixed = array.dtype.kind == "f" and any(type(each) is int and abs(each) > 2 for each in value)
                record = Items(tuple, value, list(value)) if is_mixed and len(value) <= _LONGEST_RECORD else None
                return Data(value, array, record=record) if spec.is_storable(array.dtype) else None
            return Items(type(value) if isinstance(value, tuple) else list, value)
        if isinstance(value, set | collections.deque):
            return Bag(value, value.copy())
        if parts := closures.parts_of(value):
            return Node(parts[0], value)
        if isinstance(value, Mapping):
            return Node(dict, value)
        if is_jitted_object(value):
            return Node(_plain_twin(value._numba_type_), value, declared=_jitted_fields(value._numba_type_))
        return Node(type(value), value, declared=declared_of(value)) if is_object(value) else None

    def _fill(self, node: Node) -> None:
        if node.cls is dict:
            node.keys = tuple(node.live)
            node.values = {key_name(key): self._copy(value) for key, value in node.live.items()}
            return
        own = (closures.parts_of(node.live) or (None, own_attributes(node.live)))[1]
        if STRUCT in own:
            if own.get(plain.ASSUMED_RATE) and plain.has_hooks(node.live):
                own = {plain.ASSUMED_RATE: True}
            elif own.pop(plain.ASSUMED_RATE, False) or _is_rate(own.get("sample_rate"), self.sample_rate):
                own.pop("sample_rate", None)
            own.pop(STRUCT, None)
            own.update({"_noise": np.uint32(0)} if node.cls is Midi else {})  # activation seeds it
        members = members_of(node.cls)
        inherited = {name: each for name, each in members.items() if name not in own and _is_data(name, each)}
        node.inherited = set(inherited)
        node.meters = {name: value for name, value in own.items() if isinstance(members.get(name), ControlOut)}
        node.values = {
            name: self._copy(value, name)
            for name, value in {**inherited, **own}.items()
            if not isinstance(members.get(name), Declaration | property)
        }


def _is_rate(value: object, sample_rate: int) -> bool:
    return isinstance(value, int) and value == sample_rate


def _is_data(name: str, member: object) -> bool:
    if name.startswith(("__", "_numdssi", "_abc_")) or name == "programs" or hasattr(type(member), "__get__"):
        return False
    is_ours = type(member).__module__.startswith("numdssi._api") or STRUCT in getattr(member, "__dict__", ())
    return not is_ours and not isinstance(member, type) and (is_object(member) or not callable(member))


def _bounds(array: np.ndarray) -> tuple[int, int]:
    spans = [stride * (length - 1) for stride, length in zip(array.strides, array.shape, strict=True)]
    start = array.ctypes.data
    return start + sum(min(each, 0) for each in spans), start + sum(max(each, 0) for each in spans) + array.itemsize


def _overlapping(arrays: Iterable[Data]) -> Iterable[list[Data]]:
    group: list[Data] = []
    end = 0
    for each in sorted((each for each in arrays if each.array.size), key=lambda each: _bounds(each.array)):
        if group and _bounds(each.array)[0] >= end:
            yield group
            group = []
        group.append(each)
        end = max(end, _bounds(each.array)[1])
    yield group


def _freeze(arrays: list[Data], known: dict[str, np.ndarray]) -> None:
    """Copy the arrays. Those that overlap go on doing so."""
    for group in _overlapping(arrays):
        if any(np.shares_memory(a.array, b.array) for i, a in enumerate(group) for b in group[:i]):
            start, end = _bounds(group[0].array)[0], max(_bounds(each.array)[1] for each in group)
            memory = np.frombuffer(bytearray((ctypes.c_char * (end - start)).from_address(start)), np.uint8)
            for each in group:
                old = each.array
                each.memory, each.offset = memory, old.ctypes.data - start
                each.array = np.ndarray(old.shape, old.dtype, memory.data, each.offset, old.strides)
    for each in arrays:
        each.key = array_key(each.array)
        if each.memory is None:
            if each.key not in known:
                dtype, is_zero = each.array.dtype.newbyteorder("="), each.key.endswith(" zeros")
                known[each.key] = (
                    np.zeros(each.array.shape, dtype) if is_zero else np.array(each.array, dtype, order="C")
                )
            each.array = known[each.key]


def parts_of_view(data: Data) -> list[Any]:
    """See `heap.View`."""
    array, (low, high) = data.array, _bounds(data.array)
    before, size = array.ctypes.data - low, array.itemsize
    count = (high - low) // size if array.size else 0

    def span(view: np.ndarray) -> np.ndarray:
        rising = view[tuple(slice(None, None, -1 if stride < 0 else 1) for stride in view.strides)]
        return np.lib.stride_tricks.as_strided(rising, (count,), (size,))

    live = span(array if data.memory is None else data.live)
    whole = Data(live, span(array), data.key, data.memory, data.offset - before)
    return [whole, before // size, *array.shape, *(stride // size for stride in array.strides)]


def contents_of(value: Any) -> Any:
    """A captured list, set or deque of plain values, as Python has it."""
    if isinstance(value, Data):
        return value.array.tolist() if value.is_list else value.array
    if isinstance(value, Items):
        return (list if value.cls is list else tuple)(map(contents_of, value.items))
    return value.contents if isinstance(value, Bag) else value


def array_key(array: np.ndarray) -> str:
    data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    return f"{array.dtype} {array.shape} {hashlib.sha256(data.data).hexdigest()[:32] if data.any() else 'zeros'}"


class Opaque(Exception):
    """A value that may hold state, and so cannot be a constant."""


def constant_key(value: Any, depth: int = 0) -> str:
    """Text that is the same for values that mean the same, in any process. Raises `Opaque`."""
    if depth > 8:
        raise Opaque
    if isinstance(value, enum.Enum):
        return f"{type(value).__qualname__}.{value.name}"
    if (
        value is None
        or value is MISSING
        or is_number(value)
        or isinstance(value, str | bytes | range | slice | np.dtype)
    ):
        return repr(value.item() if isinstance(value, np.generic) else value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return array_key(value)
    parts: Iterable[object] | None = None
    if isinstance(value, tuple | list):
        parts = value
    elif isinstance(value, frozenset):
        parts = sorted(value, key=repr)
    elif isinstance(value, functools.partial):
        parts = (value.func, value.args, sorted(value.keywords.items()))
    elif inspect.isfunction(value) and not is_foreign(value):
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        code = value.__code__
        body = hashlib.sha256(repr((code.co_names, [c for c in code.co_consts if is_number(c)])).encode()).hexdigest()
        parts = (value.__qualname__, code.co_firstlineno, body[:8], value.__defaults__, cells)
    elif inspect.ismethod(value):
        parts = (value.__name__, value.__self__)
    if parts is not None:
        return f"({', '.join(constant_key(each, depth + 1) for each in parts)})"
    if hasattr(value, "py_func"):
        return constant_key(value.py_func, depth + 1)
    if (callable(value) or inspect.ismodule(value)) and hasattr(value, "__name__") and not is_object(value):
        return f"{getattr(value, '__module__', '')}.{getattr(value, '__qualname__', value.__name__)}"
    if isinstance(value, np.random.Generator | np.random.RandomState) or type(value).__module__ == "random":
        return type(value).__qualname__
    if is_object(value) or isinstance(value, Mapping | set | collections.deque):
        raise Opaque
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()[:32]
    except Exception:
        raise Opaque from None
