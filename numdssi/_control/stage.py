"""An instance's state as one control call sees it: fetched when read, and staged when assigned."""

import math
import numbers
import struct
import threading
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from numdssi._api import plain
from numdssi._model import heap, layout, spec

from . import protocol

_PAGE = 4096


class Shared(Protocol):
    """Memory that both processes have mapped."""

    def view_at(self, address: int, size: int) -> np.ndarray | None:
        """Our view of bytes at an address of the host's, if they are in it."""

    def offset_of(self, array: np.ndarray) -> int | None:
        """Where in it an array of ours starts, if it does."""

    def name_as_source(self, channel: protocol.Channel) -> None: ...


def _bytes_of(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1).view(np.uint8)


class Stage:
    def __init__(self, channel: protocol.Channel, state_size: int) -> None:
        self.shared: list[Any] = []
        self._channel, self._state_size = channel, state_size
        self._lock = threading.RLock()  # a method may use threads of its own
        self._is_open = False
        self._pages: dict[int, bytearray] = {}
        self._values: dict[int, tuple[Any, Any]] = {}  # by offset: the field's declaration, and its value
        self._assigned: set[int] = set()
        self._copies: dict[Any, np.ndarray] = {}  # fields that share an array in the host share its copy
        self._originals: dict[int, np.ndarray] = {}  # by the copy's id
        self._blocks: dict[int, tuple[np.ndarray, np.ndarray, int]] = {}  # by a view's id: it, its memory, its start

    def open(self) -> None:
        self._is_open = True

    def close(self) -> None:
        with self._lock:
            self._is_open = False
            self._pages.clear()
            self.discard()

    def discard(self) -> None:
        for each in (self._values, self._assigned, self._copies, self._originals, self._blocks):
            each.clear()

    def checkpoint(self) -> Any:
        return dict(self._values), set(self._assigned)

    def roll_back(self, checkpoint: Any) -> None:
        self._values, self._assigned = checkpoint

    def check(self) -> None:
        for state, value in self._values.values():
            if isinstance(state, spec.Array) and (value.dtype, value.ndim) != (state.dtype, state.ndim):
                raise TypeError("a declared array's dtype or number of dimensions was changed in place")

    def _check_open(self) -> None:
        if not self._is_open:
            raise RuntimeError("declared state can be used only during a control method of its own instance")

    def _read(self, offset: int, size: int) -> bytes:
        first, data = offset - offset % _PAGE, b""
        for page in range(first, offset + size, _PAGE):
            if page not in self._pages:
                length = min(_PAGE, self._state_size - page)
                self._channel.send(protocol.READ, page, length)
                self._pages[page] = self._channel.receive(length)
            data += self._pages[page][max(offset - page, 0) : offset + size - page]
        return data

    def _slot(self, offset: int, state: spec.Array) -> tuple[int, tuple[int, ...]]:
        address, _, *shape = struct.unpack(f"<{2 + state.ndim}q", self._read(offset, layout.size_of(state)))
        return address, tuple(shape)

    def shape_at(self, offset: int, state: spec.Array) -> tuple[int, ...]:
        return self._values[offset][1].shape if offset in self._values else self._slot(offset, state)[1]

    def peek(self, address: int, size: int) -> bytes:
        self._channel.send(protocol.PEEK, address, size)
        return bytes(self._channel.receive(size))

    def assign_image(self, image: heap.Image, states: Mapping[int, spec.Array]) -> None:
        for offset, number in image.numbers.items():
            self.assign(offset, spec.Scalar(number.dtype), number, "")
        for block in image.blocks:
            for offset, start, shape in block.slots:
                view = np.ndarray(shape, states[offset].dtype, block.data.data, start)
                self._values[offset], self._blocks[id(view)] = (states[offset], view), (view, block.data, start)
                self._assigned.add(offset)

    def get(self, offset: int, state: spec.Scalar | spec.Array) -> Any:
        with self._lock:
            self._check_open()
            if offset not in self._values:
                if isinstance(state, spec.Scalar):
                    value = plain.stored(state, np.frombuffer(self._read(offset, state.dtype.itemsize), state.dtype)[0])
                else:
                    value = self._fetch(state.dtype, *self._slot(offset, state))
                self._values[offset] = state, value
            return self._values[offset][1]

    def _fetch(self, dtype: np.dtype[Any], address: int, shape: tuple[int, ...]) -> np.ndarray:
        size, key = math.prod(shape) * dtype.itemsize, (address, dtype, shape)
        if not size:
            return np.zeros(shape, dtype)
        for memory in self.shared:
            if (view := memory.view_at(address, size)) is not None:
                return view.view(dtype).reshape(shape)
        if key not in self._copies:
            self._channel.send(protocol.PEEK, address, size)
            original = np.frombuffer(self._channel.receive(size), np.uint8)
            copy = self._copies[key] = original.view(dtype).reshape(shape).copy()
            self._originals[id(copy)] = original
        return self._copies[key]

    def assign(self, offset: int, state: spec.Scalar | spec.Array, value: Any, name: str) -> None:
        if isinstance(state, spec.Array):
            value = self._as_array(state, value, name)
        elif isinstance(value, numbers.Number | np.bool_) or (isinstance(value, np.ndarray) and not value.ndim):
            value = plain.stored(state, value)
        else:
            raise TypeError(f"{name} holds one {state.dtype}, so it cannot be given a {type(value).__name__}")
        with self._lock:
            self._check_open()
            self._values[offset] = state, value
            self._assigned.add(offset)

    def _as_array(self, state: spec.Array, value: Any, name: str) -> np.ndarray:
        given = np.asarray(value)
        if given.dtype.kind not in "biuf" + state.dtype.kind:
            raise TypeError(f"{name} is an array of {state.dtype}, so it cannot be given {given.dtype} values")
        if given.ndim != state.ndim:
            raise ValueError(f"{name} is declared with {state.ndim} dimension(s), but the value has {given.ndim}")
        array = np.require(given, state.dtype, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE"])
        if array is not given and any(memory.offset_of(given) is not None for memory in self.shared):
            raise TypeError(f"{name} can share a segment only through a contiguous view of {state.dtype}")
        return array

    def withdraw(self, memory: Shared, arrays: list[layout.Leaf]) -> None:
        """Drop this call's assignments that view some shared memory, and empty the fields that view it already."""
        for offset, (state, value) in list(self._values.items()):
            if isinstance(state, spec.Array) and memory.offset_of(value) is not None:
                del self._values[offset]
                self._assigned.discard(offset)
        for leaf in arrays:
            assert isinstance(leaf.state, spec.Array)
            size = layout.size_of(leaf.state)
            for offset in range(leaf.offset, leaf.offset + leaf.copies * size, size):
                if offset not in self._assigned and memory.view_at(self._slot(offset, leaf.state)[0], 0) is not None:
                    self.assign(offset, leaf.state, np.zeros((0,) * leaf.state.ndim, leaf.state.dtype), "")

    def _is_changed(self, offset: int, value: Any) -> bool:
        if offset in self._assigned:
            return True
        original = self._originals.get(id(value))
        return original is not None and not np.array_equal(original, _bytes_of(value))

    def send(self) -> None:
        """Pass on what was assigned, and the copies that were written in place."""
        sources: dict[int, int] = {}
        writes = []
        with self._lock:
            for offset, (state, value) in sorted(self._values.items()):
                if not self._is_changed(offset, value):
                    continue
                if isinstance(state, spec.Scalar):
                    source, contents = 0, state.dtype.type(value).tobytes()
                else:
                    source, start = self._send_array(value, sources) if value.size else (0, 0)
                    contents = struct.pack(f"<{2 + value.ndim}q", start, 0, *value.shape)
                writes.append(
                    protocol.WRITE.pack(offset, len(contents), isinstance(state, spec.Array), source, contents)
                )
            if writes:
                self._channel.send(protocol.WRITES, body=b"".join(writes))

    def _send_array(self, array: np.ndarray, sources: dict[int, int]) -> tuple[int, int]:
        """The number of the source that holds an array, and its offset there."""
        for memory in self.shared:
            if (start := memory.offset_of(array)) is not None:
                if id(memory) not in sources:
                    memory.name_as_source(self._channel)
                return sources.setdefault(id(memory), len(sources) + 1), start
        _, whole, start = self._blocks.get(id(array), (array, array, 0))
        if id(whole) not in sources:
            self._channel.send(protocol.ARRAY, body=_bytes_of(whole).data)
        return sources.setdefault(id(whole), len(sources) + 1), start
