"""A JACK client. PipeWire serves the same library."""

import ctypes
import itertools
import os
from ctypes import POINTER, c_char_p, c_int, c_uint32, c_ulong, c_void_p
from typing import Any

from numdssi._model.errors import Error

AUDIO, MIDI = b"32 bit float mono audio", b"8 bit raw midi"
INPUT, OUTPUT, PHYSICAL = 1, 2, 4
_NO_START_SERVER = 1
_LONGEST_NAME = 48
_PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "client_open": (c_void_p, c_char_p, c_int, POINTER(c_int)),
    "client_close": (c_int, c_void_p),
    "activate": (c_int, c_void_p),
    "get_client_name": (c_char_p, c_void_p),
    "get_sample_rate": (c_uint32, c_void_p),
    "port_register": (c_void_p, c_void_p, c_char_p, c_char_p, c_ulong, c_ulong),
    "port_name": (c_char_p, c_void_p),
    "get_ports": (POINTER(c_char_p), c_void_p, c_char_p, c_char_p, c_ulong),
    "connect": (c_int, c_void_p, c_char_p, c_char_p),
    "free": (None, c_void_p),
    "set_process_callback": (c_int, c_void_p, c_void_p, c_void_p),
    "set_xrun_callback": (c_int, c_void_p, c_void_p, c_void_p),
    "on_shutdown": (None, c_void_p, c_void_p, c_void_p),
    "set_error_function": (None, c_void_p),
}


def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL("libjack.so.0")
    except OSError:
        remedy = "Install JACK (jackd2), or PipeWire's stand-in for it (pipewire-jack)."
        raise Error("playing live needs libjack, which is not installed", remedy=remedy) from None
    for name, (result, *parameters) in _PROTOTYPES.items():
        function = getattr(library, f"jack_{name}")
        function.restype, function.argtypes = result, parameters
    return library


class Client:
    def __init__(self, name: str) -> None:
        self._jack = _library()
        # libjack's own complaints run to five lines. Any native function that does nothing will hush them.
        self._jack.jack_set_error_function(ctypes.CDLL(None).getpid)
        short = name.encode()[:_LONGEST_NAME].decode(errors="ignore").replace(":", "_") or "numdssi"
        self._client = self._jack.jack_client_open(short.encode(), _NO_START_SERVER, ctypes.byref(c_int()))
        if not self._client:
            server = os.environ.get("JACK_DEFAULT_SERVER")
            remedy = "Start jackd. With PipeWire, put pw-jack in front of this command."
            raise Error(f"no JACK server{f' called {server}' * bool(server)} is running", remedy=remedy)
        self.name: str = self._jack.jack_get_client_name(self._client).decode(errors="replace")

    @property
    def sample_rate(self) -> int:
        """PipeWire changes it while clients run."""
        return int(self._jack.jack_get_sample_rate(self._client))

    @property
    def pointer(self) -> int:
        return int(self._client or 0)

    def address_of(self, function: str) -> int:
        return ctypes.cast(getattr(self._jack, f"jack_{function}"), c_void_p).value or 0

    def register(self, name: str, kind: bytes, direction: int) -> int:
        if not (port := self._jack.jack_port_register(self._client, name.encode(), kind, direction, 0)):
            raise Error(f"JACK has no room for the port {name}")
        return int(port)

    def start(self, argument: int, on_period: int, on_xrun: int, on_shutdown: int) -> None:
        """The callbacks are the addresses of native functions."""
        self._jack.jack_set_process_callback(self._client, on_period, argument)
        self._jack.jack_set_xrun_callback(self._client, on_xrun, argument)
        self._jack.jack_on_shutdown(self._client, on_shutdown, argument)
        if self._jack.jack_activate(self._client):
            raise Error("JACK would not start the client")

    def physical(self, kind: bytes, direction: int) -> list[bytes]:
        if not (names := self._jack.jack_get_ports(self._client, None, kind, PHYSICAL | direction)):
            return []
        found = list(itertools.takewhile(bool, names))
        self._jack.jack_free(names)
        return found

    def connect(self, source: int | bytes, target: int | bytes) -> None:
        """Each is one of our ports, or another's name."""
        names = (self._jack.jack_port_name(port) if isinstance(port, int) else port for port in (source, target))
        self._jack.jack_connect(self._client, *names)

    def close(self) -> None:
        if self._client:
            self._jack.jack_client_close(self._client)
            self._client = None
