"""What the oldest supported glibc offered, worked out from the one that is installed.

A linker binds each call to the newest version of its symbol, which an older system lacks. But glibc keeps every version
that it ever had. So a library is linked to stubs, which hold the old versions alone, in the files that had them then.
"""

import functools
import os
import platform
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from numdssi._model.errors import BuildError

from .elf import Export, exports_of

OLDEST = (2, 28)

_FILES = ("libc.so.6", "libm.so.6", "libpthread.so.0", "libdl.so.2", "librt.so.1")
# From this release on, the other files were merged into libc, and each function that moved was given a new version.
_MERGER = (2, 32)
_FORMER_FILES = {
    "libpthread.so.0": ("pthread_", "sem_", "thrd_", "mtx_", "cnd_", "tss_", "call_once"),
    "libdl.so.2": ("dl",),
    "librt.so.1": ("shm_", "timer_", "mq_", "aio_", "lio_"),
}


def stubs_for(names: Iterable[str], architecture: str) -> dict[str, list[Export]]:
    """For each file of the oldest glibc, which of these symbols it had."""
    installed, stubs = _installed(architecture), defaultdict(list)
    for name in sorted(names):
        releases = installed.get(name, {})
        if old := [release for release in releases if release <= OLDEST]:
            file, export = releases[max(old)]
            if file == "libc.so.6" and max(releases) >= _MERGER:
                file = next((former for former, starts in _FORMER_FILES.items() if name.startswith(starts)), file)
            stubs[file].append(export)
    return {file: stubs[file] for file in _FILES if file in stubs}


@functools.cache
def _installed(architecture: str) -> dict[str, dict[tuple[int, ...], tuple[str, Export]]]:
    """By name and then release, each symbol and the first file that has it."""
    found: dict[str, dict[tuple[int, ...], tuple[str, Export]]] = defaultdict(dict)
    for path in _paths(architecture):
        for export in exports_of(path.read_bytes()):
            if release := _release(export.version):
                found[export.name].setdefault(release, (path.name, export))
    return found


@functools.cache
def _release(version: str) -> tuple[int, ...]:
    """Empty for such as GLIBC_PRIVATE."""
    return tuple(map(int, re.findall(r"\d+", version))) if re.fullmatch(r"GLIBC_[\d.]+", version) else ()


def _paths(architecture: str) -> list[Path]:
    """The C library's own files, so that no development package is needed."""
    folders = [f"/usr/{architecture}-linux-gnu/lib", f"/lib/{architecture}-linux-gnu"]
    if architecture == platform.machine():
        mapped = re.findall(rb" (/.*)/libc(?:\.so\.6|-[\d.]+\.so)", Path("/proc/self/maps").read_bytes())
        folders = [*map(os.fsdecode, mapped[:1]), *reversed(folders), "/lib64"]
    for folder in folders:
        found = [path for name in _FILES if (path := Path(folder, name)).exists()]
        if len(found) >= 2:
            return found
    raise BuildError(f"cannot find the GNU C library for {architecture}", remedy="Install it; numdssi needs glibc.")
