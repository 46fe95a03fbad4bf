"""The other end of a DSSI conversation: where it is, and whether it is still there."""

import contextlib
import ipaddress
import os
import re
import socket
from collections.abc import Iterator
from typing import NamedTuple

from numdssi._model.errors import Error

from .osc import EMPTY_BUNDLE, LOOPBACK

_URL = re.compile(r"osc(?:\.udp)?://(?:\[([^\]]+)\]|([^:/]+)):(\d{1,5})(/.*)?", re.ASCII | re.DOTALL)


class Peer(NamedTuple):
    address: str
    port: int
    path: str

    @classmethod
    def at(cls, url: str) -> "Peer":
        found = _URL.fullmatch(url)
        if not found or not 0 < int(found[3]) < 1 << 16:
            raise Error(f"{url!r} is not an OSC URL for UDP", remedy="One looks like osc.udp://localhost:1234/path.")
        return cls(_address_of(found[1] or found[2]), int(found[3]), (found[4] or "").rstrip("/"))

    @property
    def is_here(self) -> bool:
        return self.address in (LOOPBACK, "::1")


def _address_of(name: str) -> str:
    """Loopback for this machine by any name: liblo advertises the host name, which need not even resolve."""
    own = socket.gethostname().lower()
    if name.lower() in ("localhost", own, f"{own}.local", own.partition(".")[0]):
        return LOOPBACK
    if name == "::1":
        return name
    try:
        found = socket.getaddrinfo(name, None, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise Error(f"cannot find the machine {name!r}: {error}") from None
    addresses = sorted((each[0], str(each[4][0])) for each in found)  # IPv4 first, as liblo is seldom built for IPv6
    return LOOPBACK if any(_is_own(*each) for each in addresses) else addresses[0][1]


def _is_own(family: int, address: str) -> bool:
    if ipaddress.ip_address(address).is_loopback:
        return True
    try:
        with socket.socket(family, socket.SOCK_DGRAM) as trial:
            trial.bind((address, 0))
    except OSError:
        return False
    return True


class Watch:
    """Tells when a host has gone without a word, which DSSI has no message for.

    A closed port refuses datagrams, but hosts leak their socket to every child, which holds the port open. So if the
    host is one of our ancestors we watch that as well.
    """

    def __init__(self, host: Peer) -> None:
        self._probe = socket.socket(socket.AF_INET6 if ":" in host.address else socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._probe.connect((host.address, host.port))
        except OSError as error:
            self._probe.close()
            raise Error(f"cannot reach the host at {host.address}: {error.strerror}") from None
        self._probe.setblocking(False)
        self.own_address: str = host.address if host.is_here else self._probe.getsockname()[0]
        """Ours, as the host reaches it."""
        self._process = _ancestor_listening_on(host.port) if host.is_here else None

    def has_gone(self) -> bool:
        try:
            self._probe.send(EMPTY_BUNDLE)  # valid OSC that calls no method; it reports the refusal of the last one
        except ConnectionRefusedError:
            return True
        except OSError:
            pass
        return self._process is not None and self._process not in _ancestors()

    def close(self) -> None:
        self._probe.close()


def _ancestors() -> Iterator[int]:
    pid = os.getppid()
    while pid > 0:
        yield pid
        try:
            with open(f"/proc/{pid}/stat", "rb") as file:
                pid = int(file.read().rpartition(b")")[2].split()[1])
        except (OSError, IndexError):
            return


def _ancestor_listening_on(port: int) -> int | None:
    """The most distant, as the nearer ones have only inherited the socket."""
    sockets = set()
    for table in ("/proc/net/udp", "/proc/net/udp6"):
        with contextlib.suppress(OSError), open(table, encoding="ascii") as file:
            rows = [line.split() for line in file]
            sockets |= {f"socket:[{row[9]}]" for row in rows if row[1].endswith(f":{port:04X}")}
    holders = [pid for pid in _ancestors() if not sockets.isdisjoint(_files_of(pid))]
    return holders[-1] if holders else None


def _files_of(pid: int) -> Iterator[str]:
    with contextlib.suppress(OSError):
        for name in os.listdir(f"/proc/{pid}/fd"):
            with contextlib.suppress(OSError):
                yield os.readlink(f"/proc/{pid}/fd/{name}")
