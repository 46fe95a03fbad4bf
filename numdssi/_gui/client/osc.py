"""OSC datagrams, strictly: what is not a whole, well-formed message of a type that DSSI uses is dropped."""

import contextlib
import os
import re
import socket
from collections.abc import Iterator
from typing import Any, NamedTuple

from numdssi._model.errors import Error
from numdssi._model.extras import require

_builder = require("pythonosc.osc_message_builder", "osc", "a plugin's window")
_message = require("pythonosc.osc_message", "osc", "a plugin's window")

LOOPBACK = "127.0.0.1"
EMPTY_BUNDLE = b"#bundle\0" + (1).to_bytes(8, "big")
_LARGEST = 65507
_BATCH = 4096  # so that a flood cannot hold the caller for ever
_START = re.compile(rb"/[^\0]*\0{1,4}(?:,([ifsm]{0,4})\0|\Z)")

# Beyond DSSI: `numdssi play` tells our own windows the names of the programs.
FORGET_PROGRAMS, ADD_PROGRAM = "numdssi-forget-programs", "numdssi-add-program"


class Message(NamedTuple):
    path: str
    types: str
    arguments: tuple[Any, ...]

    def flat(self) -> Any:
        """For `match`."""
        return (self.path, self.types, *self.arguments)


def encode(path: str, types: str = "", *arguments: Any) -> bytes:
    builder = _builder.OscMessageBuilder(path)
    for kind, argument in zip(types, arguments, strict=True):
        if kind == "s" and (not isinstance(argument, str) or "\0" in argument):
            raise Error(f"OSC cannot carry {argument!r}", remedy="Give text without NUL characters.")
        builder.add_arg(argument, kind)
    try:
        data: bytes = builder.build().dgram
    except _builder.BuildError:
        remedy = "Give text that is valid UTF-8, and integers that fit 32 bits."
        raise Error(f"OSC cannot carry {arguments!r}", remedy=remedy) from None
    if len(data) > _LARGEST:
        raise Error(f"a message of {len(data)} bytes does not fit a datagram", remedy="Send the name of a file.")
    return data


def decode(data: bytes) -> Iterator[Message]:
    """The messages of a datagram. Bundles are walked here because python-osc believes the sizes that they state."""
    waiting = [data]
    while waiting:
        data = waiting.pop()
        if data.startswith(EMPTY_BUNDLE[:8]):
            waiting += reversed(_elements(data))
        elif start := _START.match(data):
            types = (start[1] or b"").decode()
            try:
                parsed = _message.OscMessage(data)
                is_whole = encode(parsed.address, types, *parsed.params) in (data, data + b",\0\0\0")
            except (_message.ParseError, ValueError, Error):
                continue
            if is_whole:
                yield Message(parsed.address, types, tuple(parsed.params))


def _elements(bundle: bytes) -> list[bytes]:
    elements, start = [], len(EMPTY_BUNDLE)
    while start < len(bundle):
        end = start + 4 + int.from_bytes(bundle[start : start + 4], "big")
        if end > len(bundle):
            return []
        elements.append(bundle[start + 4 : end])
        start = end
    return elements


class Endpoint:
    """A socket that takes messages under one base path. The path is unguessable, as any local user can send to it."""

    def __init__(self, address: str = LOOPBACK) -> None:
        self.socket = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)  # hosts send every control in one burst
        self.socket.bind((address, 0))
        self._base = f"/dssi/{os.urandom(8).hex()}"
        self.url = (
            f"osc.udp://{f'[{address}]' if ':' in address else address}:{self.socket.getsockname()[1]}{self._base}"
        )

    def receive(self) -> Iterator[Message]:
        """What has arrived, with the method's name as the path."""
        for _datagram in range(_BATCH):
            try:
                data = self.socket.recv(1 << 16, socket.MSG_DONTWAIT)
            except OSError:
                return
            for message in decode(data):
                base, _, method = message.path.rpartition("/")
                if base.rstrip("/") == self._base:
                    yield message._replace(path=method)

    def send(self, address: Any, data: bytes) -> None:
        with contextlib.suppress(OSError):  # UDP promises nothing, and a peer that has gone is found out otherwise
            self.socket.sendto(data, address)
