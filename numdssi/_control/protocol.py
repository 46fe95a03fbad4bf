"""What a library and its helper say to each other over a stream socket.

A message is `HEADER` (verb, first, second, size) and then `size` bytes. Texts end with NUL. The helper starts by
sending `DONE`, is sent `LOAD`, and answers `DONE` again. From then on the library makes one call at a time. During a
call the helper makes requests, and ends with `DONE`, at which all that it has staged takes effect.

A library outlives the numdssi that built it, so any change here, or to `layout`, needs a new `VERSION`.
"""

import socket
import struct

VERSION = 1
SOCKET, LIFELINE = 3, 4
"""The helper's descriptors. The lifeline is a pipe that closes when the host has gone."""

HEADER = struct.Struct("<4q")

LOAD = 1  # the bundle

# Calls. `first` identifies the instance. The body is CALL, a float32 for each port, and three texts: the project
# directory, a key and a value.
SET_UP = 2  # make the Python object and run `setup`; second: whether this only restores an object that was lost
CONFIGURE = 3  # second: likewise; DONE's second is 1 if a control was read
CONTROLLERS = 4  # second: the port; DONE's second has cc + 1 in its low 16 bits, and nrpn + 1 above
TEND = 5  # look after attached segments
DROP = 6  # the instance has ended; it has no body and gets no answer
CONSTRUCT = 7  # run `__init__`, and stage all that it made. Only a library with baked objects asks
CALL = struct.Struct("<2q")  # the plugin's position in the library, and the sample rate

# Requests. Answers are bare bytes.
READ = 10  # answer with `second` bytes of the state block from offset `first`, both multiples of 8
PEEK = 11  # answer with `second` bytes of an array at address `first`
ARRAY = 12  # the body is a new array, the call's next source
SHARED = 13  # text: the key of a segment, which is the call's next source
MAP = 14  # texts: key, value, path. Map `first` bytes and remember the key, unless it is known. Answer with MAPPED
FORGET = 15  # text: the key of a segment
WRITES = 16  # WRITE records in order of offset
PROGRAMS = 17  # TABLE, PROGRAM records, then their PORT_VALUE records and names. Pointers are offsets in the body
DONE = 18  # first: a status; the body is an error text, or empty

MAPPED = struct.Struct("<2q")  # the address of the mapping, else 0; errno
WRITE = struct.Struct("<4q80s")  # offset, size, is an array, its source from 1; a slot whose data is an offset in that
TABLE, PROGRAM, PORT_VALUE = struct.Struct("<2q"), struct.Struct("<5q"), struct.Struct("<if")

# Statuses.
SUCCEEDED = 0
KEEP = 1  # succeeded, and the key is to be remembered
FAILED = 2
UNPLACED = 3  # failed for a relative path, so try again when there is a project directory
BROKEN = 4  # never sent: the helper is gone


def encode(text: str) -> bytes:
    """A text, with any bytes that `decode` could not read put back."""
    text = text.replace("\0", "\\0")
    try:
        return text.encode(errors="surrogateescape") + b"\0"
    except UnicodeEncodeError:
        return text.encode(errors="backslashreplace") + b"\0"


def decode(text: bytes | bytearray) -> str:
    return text.decode(errors="surrogateescape")


class HostGone(BaseException):
    """The library has closed its end. An author's `except Exception` must not catch this."""


class Channel:
    """The helper's end. Small messages are gathered until an answer is awaited, or until `flush`."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._reader = connection.makefile("rb")
        self._outgoing = bytearray()

    def send(self, verb: int, first: int = 0, second: int = 0, body: bytes | memoryview = b"") -> None:
        self._outgoing += HEADER.pack(verb, first, second, len(body))
        if len(body) < 1 << 16:
            self._outgoing += body
        else:
            self.flush(body)

    def flush(self, more: bytes | memoryview = b"") -> None:
        outgoing, self._outgoing = self._outgoing, bytearray()
        try:
            for data in filter(len, (outgoing, more)):
                self._connection.sendall(data, socket.MSG_NOSIGNAL)
        except OSError:
            raise HostGone from None

    def receive(self, size: int) -> bytearray:
        self.flush()
        data = bytearray(size)
        try:
            if self._reader.readinto(data) == size:
                return data
        except OSError:
            pass
        raise HostGone

    def message(self) -> tuple[int, int, int, bytearray]:
        verb, first, second, size = HEADER.unpack(self.receive(HEADER.size))
        return verb, first, second, self.receive(size)

    def close(self) -> None:
        self._reader.close()
        self._connection.close()
