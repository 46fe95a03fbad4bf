"""Shared memory between a window and a plugin: the format of a segment, and the `configure` keys that pass it.

A segment is a memfd that is sealed against shrinking, so it cannot fault the host, and it has no name, so it goes when
its last user does. The window sends `ATTACH_KEY`, and later `DETACH_KEY`, with this value:

    VERSION PID DESCRIPTOR NONCE SIZE

The plugin opens /proc/PID/fd/DESCRIPTOR, checks the rest against the header, and answers in the header's state.
"""

import enum
import fcntl
import mmap
import os
import re
import struct
from typing import Any, NamedTuple

import numpy as np

from .errors import Error

ATTACH_KEY = "numdssi:attach"
DETACH_KEY = "numdssi:detach"
VERSION = 1
HEADER_SIZE = 128
MAX_SIZE = 1 << 30

_FILE_NAME = "numdssi-segment"
_MAGIC = b"numdssi\0"
_HEADER = struct.Struct("<8sII16sQ64s")  # magic, version, state, nonce, size, name
_STATE = 12
_VALUE = re.compile(r"(\d{1,9}) (\d{1,9}) (\d{1,9}) ([0-9a-f]{32}) (\d{1,18})", re.ASCII)


class State(enum.IntEnum):
    """Only the plugin changes it, and never back."""

    OFFERED = 0
    TAKEN = 1  # by a plugin that has yet to decide
    ATTACHED = 2
    REFUSED = 3
    DETACHED = 4


class Ticket(NamedTuple):
    """The value of either key."""

    pid: int
    descriptor: int
    nonce: str
    size: int

    @classmethod
    def parse(cls, value: str) -> "Ticket":
        found = _VALUE.fullmatch(value)
        if not found or int(found[1]) != VERSION or not 0 < int(found[5]) <= MAX_SIZE:
            raise Error(f"{value[:80]!r} does not describe a segment of version {VERSION}")
        return cls(int(found[2]), int(found[3]), found[4], int(found[5]))

    def __str__(self) -> str:
        return f"{VERSION} {self.pid} {self.descriptor} {self.nonce} {self.size}"

    @property
    def path(self) -> str:
        return f"/proc/{self.pid}/fd/{self.descriptor}"


class Segment:
    """Memory that a window and a plugin both see. It starts zeroed, and aligned for any type."""

    def __init__(self, descriptor: int, ticket: Ticket) -> None:
        self.size = ticket.size
        """In bytes."""
        self._ticket = ticket
        self._identity = _identity(os.fstat(descriptor))
        self._bytes: Any = np.frombuffer(mmap.mmap(descriptor, HEADER_SIZE + ticket.size), np.uint8)
        self.name: str = _HEADER.unpack_from(self._bytes.data)[5].rstrip(b"\0").decode(errors="replace")
        """What the window calls it, for a plugin that takes several."""

    def view(self, dtype: Any = np.uint8, shape: int | tuple[int, ...] | None = None, offset: int = 0) -> np.ndarray:
        """An array on the memory, from `offset` bytes. With no shape it has as many elements as fit."""
        dtype = np.dtype(dtype)
        if self._bytes is None:
            raise ValueError("the segment is no longer attached")
        if dtype.hasobject or not 0 <= offset <= self.size or offset % dtype.alignment:
            raise ValueError(f"a segment of {self.size} bytes cannot hold {dtype} at offset {offset}")
        shape = (self.size - offset) // dtype.itemsize if shape is None else shape
        needed = int(np.prod(shape, dtype=object)) * dtype.itemsize
        if not 0 <= needed <= self.size - offset:
            raise ValueError(f"a segment of {self.size} bytes cannot hold {needed} at offset {offset}")
        return self._bytes[HEADER_SIZE + offset :][:needed].view(dtype).reshape(shape)

    def __repr__(self) -> str:
        return f"<Segment {self.name!r} of {self.size} bytes>"


class Offer(Segment):
    """A new segment, on the window's side. Send `(ATTACH_KEY, offer.value)` through `configure`, and watch `state`."""

    def __init__(self, size: int, name: str = "") -> None:
        if not 0 < size <= MAX_SIZE or len(name.encode()) > 64:
            raise Error(f"a segment has from 1 to {MAX_SIZE} bytes, and a name of at most 64")
        self._file = open(os.memfd_create(_FILE_NAME, os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING), "r+b", 0)  # noqa: SIM115
        ticket = Ticket(os.getpid(), self._file.fileno(), os.urandom(16).hex(), int(size))
        self._file.write(_HEADER.pack(_MAGIC, VERSION, State.OFFERED, bytes.fromhex(ticket.nonce), size, name.encode()))
        self._file.truncate(HEADER_SIZE + size)
        fcntl.fcntl(self._file, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SHRINK | fcntl.F_SEAL_GROW | fcntl.F_SEAL_SEAL)
        super().__init__(ticket.descriptor, ticket)
        self.value = str(ticket)

    @property
    def state(self) -> State:
        return State.DETACHED if self._bytes is None else State(self._bytes[_STATE])

    def close(self) -> None:
        """Give the segment up. The plugin notices within a moment, even if `DETACH_KEY` was not sent."""
        self._file.close()
        self._bytes = None  # views that are still in use keep the mapping


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino


def open_offered(ticket: Ticket) -> int | None:
    """A descriptor for the segment that a ticket names, on the plugin's side; None if it is not there any more."""
    try:
        handle = os.open(ticket.path, os.O_PATH)  # a stale ticket may name a device, which must not be opened
    except OSError:
        return None
    try:
        if not os.readlink(f"/proc/self/fd/{handle}").startswith(f"/memfd:{_FILE_NAME} "):
            return None
        if os.fstat(handle).st_uid != os.geteuid():
            raise Error("the segment is another user's")
        with open(f"/proc/self/fd/{handle}", "r+b", 0) as file:
            magic, version, _, nonce, size, _ = _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size, b"\0"))
            if (magic, version, nonce.hex()) != (_MAGIC, VERSION, ticket.nonce):
                return None
            if not fcntl.fcntl(file, fcntl.F_GET_SEALS) & fcntl.F_SEAL_SHRINK:
                raise Error("the segment is not sealed against shrinking")
            if size != ticket.size or os.fstat(file.fileno()).st_size < HEADER_SIZE + size:
                raise Error(f"the segment does not have {ticket.size} bytes")
            return os.dup(file.fileno())
    finally:
        os.close(handle)


def take(descriptor: int) -> bool:
    """Mark a segment as taken, if it is still on offer. Of any number of plugins that try, one succeeds."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    try:
        return (
            os.pread(descriptor, 1, _STATE)[0] == State.OFFERED
            and os.pwrite(descriptor, bytes([State.TAKEN]), _STATE) > 0
        )
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)


def answer(segment: Segment, state: State) -> None:
    """Tell the window. After a last answer the segment gives no more views."""
    segment._bytes[_STATE] = state
    if state is not State.ATTACHED:
        segment._bytes = None


def is_abandoned(segment: Segment) -> bool:
    """Whether the window has closed the segment, or has died."""
    try:
        return _identity(os.stat(segment._ticket.path)) != segment._identity
    except OSError:
        return True


def offset_in(segment: Segment, address: int) -> int | None:
    """How far into the segment's file an address of this process lies, if it does."""
    offset: int = address - segment._bytes.ctypes.data
    return offset if HEADER_SIZE <= offset < HEADER_SIZE + segment.size else None
