"""Compiled objects, kept on disk under a digest of all that went into them. Nothing here imports Numba.

The cache only ever saves time: an entry that is damaged, unreadable or unwritable is built again without a word.
"""

import contextlib
import functools
import hashlib
import importlib.machinery
import json
import os
import platform
import struct
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from numdssi._model import readings
from numdssi._model.errors import Error
from numdssi._model.files import replacing
from numdssi._model.home import PACKAGE

if TYPE_CHECKING:
    from numdssi._api.source import Source
    from numdssi._model.spec import PluginSpec

    from .fingerprint import Fingerprint

DEFAULT_MEGABYTES = 256
_MAGIC = b"numdssi cache 1\n"
_ABANDONED_SECONDS = 3600
_DEPENDENCIES = ("numba", "llvmlite", "numpy")

Objects = tuple[bytes, ...]


class _BuildKey(str):
    still_holds: Callable[[], bool]
    """False if a file that the build reads was saved again in the meantime."""
    fingerprint: "Fingerprint"


def build_key(plugins: Sequence["PluginSpec"], source: "Source | None", *options: object) -> str | None:
    """The key of a build, or None if compiled code can reach a value that has no digest. Options count by `repr`."""
    from .fingerprint import fingerprint

    def carried() -> bytes:
        """A library with control methods holds its source files."""
        if source is None or not any(spec.needs_python or spec.construction for spec in plugins):
            return b""
        from numdssi._control.bundle import pack

        return hashlib.sha256(pack(plugins, source)).digest()

    if (found := fingerprint(plugins, source)) is None:
        return None
    files = carried()
    key = _BuildKey(toolkit_key(found.digest, files, sys.executable, *options))
    key.still_holds, key.fingerprint = lambda: carried() == files, found
    return key


def toolkit_key(*parts: object) -> str:
    """The key of something that depends only on numdssi, its dependencies and `parts`."""
    return hashlib.sha256(repr((_toolkit(), parts)).encode(errors="surrogatepass")).hexdigest()


@functools.cache
def _toolkit() -> str:
    # Our own source rather than our version, which stays the same while numdssi is being worked on.
    digest = hashlib.sha256(repr((sys.version, platform.machine())).encode())
    for path in sorted(PACKAGE.rglob("*.py")):
        with contextlib.suppress(OSError):
            digest.update(hashlib.sha256(os.fsencode(path.relative_to(PACKAGE)) + b"\0" + path.read_bytes()).digest())
    for name in _DEPENDENCIES:
        digest.update(repr(_release_of(name)).encode())
    return digest.hexdigest()


def _release_of(package: str) -> list[bytes]:
    """What tells a package's releases apart, found without importing it."""
    found = importlib.machinery.PathFinder.find_spec(package)
    if found is None or found.origin is None:
        from importlib.metadata import version

        return [version(package).encode()]
    return [path.read_bytes() for path in sorted(Path(found.origin).parent.glob("*version.py"))]


def cached(key: str | None, make: Callable[[], Sequence[bytes]]) -> Objects:
    """What `make` returns, from the cache if it is there."""
    limit = _size_limit()
    folder = _folder() if key and limit else None
    if key is None or folder is None:
        return tuple(make())
    with readings.recording() as log:
        if entry := _read(folder / key):
            trail, digest = json.loads(entry[0])
            if not isinstance(key, _BuildKey) or key.fingerprint.follow(trail) == digest:
                return entry[1:]
        objects = tuple(make())
        trail = key.fingerprint.trail_of(list(log.values())) if isinstance(key, _BuildKey) else ([], "")
    with contextlib.suppress(OSError, Error):
        if trail and (not isinstance(key, _BuildKey) or key.still_holds()):
            _write(folder / key, (json.dumps(trail).encode(), *objects), limit)
            _trim(folder, limit)
    return objects


def _size_limit() -> int:
    setting = os.environ.get("NUMDSSI_CACHE", "").strip().lower() or str(DEFAULT_MEGABYTES)
    if setting != "off" and not (setting.isascii() and setting.isdigit()):
        raise Error(f"NUMDSSI_CACHE is {setting!r}", remedy="Set it to the cache's size in megabytes, or to off.")
    return 0 if setting == "off" else int(setting) << 20


def location() -> Path:
    home = os.environ.get("XDG_CACHE_HOME", "")
    return Path(home if os.path.isabs(home) else os.path.expanduser("~/.cache"), "numdssi", "builds")


def _folder() -> Path | None:
    folder = location()
    try:
        if folder.is_absolute():
            folder.mkdir(0o700, parents=True, exist_ok=True)
            status = folder.stat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:  # entries are run as code
                return folder
    except OSError:
        pass
    return None


def _seal(path: Path, body: bytes) -> bytes:
    return _MAGIC + hashlib.sha256(path.name.encode() + body).digest()


def _read(path: Path) -> Objects | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    at = len(_MAGIC) + hashlib.sha256().digest_size
    if data[:at] != _seal(path, data[at:]):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    objects = []
    while at < len(data):
        (size,) = struct.unpack_from("<Q", data, at)
        objects.append(data[at + 8 : at + 8 + size])
        at += 8 + size
    return tuple(objects)


def _write(path: Path, objects: Objects, limit: int) -> None:
    body = b"".join(struct.pack("<Q", len(each)) + each for each in objects)
    if len(body) < limit:
        with replacing(path) as draft:
            draft.write_bytes(_seal(path, body) + body)


def _trim(folder: Path, limit: int) -> None:
    """Delete the entries that were used longest ago, and drafts whose writers died."""
    entries = []
    for path in folder.iterdir():
        with contextlib.suppress(OSError):  # another process may be trimming too
            status = path.stat()
            if path.suffix != ".part":
                entries.append((status.st_mtime_ns, status.st_size, path))
            elif status.st_mtime < time.time() - _ABANDONED_SECONDS:
                path.unlink()
    for _, size, path in sorted(entries, reverse=True):
        limit -= size
        if limit < 0:
            path.unlink(missing_ok=True)
