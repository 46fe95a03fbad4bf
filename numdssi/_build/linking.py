"""Joining objects into a shared library that needs only the C library. No compiler or headers are involved."""

import importlib.util
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from numdssi._model.errors import BuildError
from numdssi._model.files import replacing
from numdssi._model.targets import Level

_EMULATIONS = {"x86_64": "elf_x86_64", "aarch64": "aarch64linux"}
_OPTIONS = (
    *("-shared", "--gc-sections", "--strip-all", "--eh-frame-hdr", "--hash-style=gnu", "-Bsymbolic", "--no-undefined"),
    *("-z", "now", "-z", "relro", "-z", "noexecstack", "-z", "text"),
)
# Before glibc 2.34, libc lacked threads and dlopen. A library that is not needed is left out.
_LIBRARIES = ("libc.so.6", "libm.so.6", "libpthread.so.0", "libdl.so.2")


def _architecture(level: Level | None) -> str:
    return level.triple.partition("-")[0] if level else platform.machine()


def find_linker(level: Level | None = None) -> list[str]:
    """The command that links for a level's architecture, or for this machine's. It runs nothing."""
    architecture = _architecture(level)
    native = ("ld.bfd", "ld") if architecture == platform.machine() else ()
    for name in (*native, f"{architecture}-linux-gnu-ld", "ld.lld"):
        if path := shutil.which(name):
            return [path]
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "ld.lld"]
    package = "binutils" if native else f"binutils-{architecture.replace('_', '-')}-linux-gnu"
    raise BuildError(
        "there is no linker to make the library with",
        remedy=f"Install the system's (apt install {package}), or Zig's: pip install 'numdssi[linker]'",
    )


def _system_libraries(architecture: str) -> list[str]:
    """The C library's own files. Linking to them, not to a development package, also gives each symbol its version."""
    folders = [f"/usr/{architecture}-linux-gnu/lib", f"/lib/{architecture}-linux-gnu"]
    if architecture == platform.machine():
        mapped = re.findall(rb" (/.*)/libc(?:\.so\.6|-[\d.]+\.so)", Path("/proc/self/maps").read_bytes())
        folders = [*map(os.fsdecode, mapped[:1]), *reversed(folders), "/lib64"]
    for folder in folders:
        found = [path for name in _LIBRARIES if os.path.exists(path := os.path.join(folder, name))]
        if len(found) >= 2:
            return found
    raise BuildError(f"cannot find the GNU C library for {architecture}", remedy="Install it; numdssi needs glibc.")


def link(objects: Sequence[bytes], output: str | os.PathLike[str], exports: Sequence[str], level: Level) -> None:
    """Write a library that exports only `exports`. An earlier one is replaced whole, or not at all."""
    architecture = _architecture(level)
    linker, libraries = find_linker(level), _system_libraries(architecture)
    with replacing(Path(output)) as draft, tempfile.TemporaryDirectory(prefix="numdssi-") as folder:
        names = [f"{index}.o" for index in range(len(objects))]
        for name, data in zip(names, objects, strict=True):
            Path(folder, name).write_bytes(data)
        Path(folder, "exports").write_text(f"{{ global: {'; '.join(exports)}; local: *; }};\n")
        options = ["-m", _EMULATIONS[architecture], *_OPTIONS, "--version-script", "exports", "-o", str(draft)]
        command = [*linker, *options, *names, "--as-needed", *libraries]
        environment = {**os.environ, "LC_ALL": "C"}
        environment.pop("LD_RUN_PATH", None)  # or it becomes a search path inside the library
        result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace")
        if result.returncode:
            raise _failure(linker, result.stderr)


def _failure(linker: Sequence[str], message: str) -> BuildError:
    if missing := sorted(set(re.findall(r"undefined (?:reference to `|(?:hidden )?symbol: )([^'\s]+)", message))):
        return BuildError(
            f"the compiled code calls {', '.join(missing)}, which the C library does not have",
            remedy="Write that operation another way, or move it to a control method.",
        )
    return BuildError(f"{' '.join(linker)} failed: {message.strip()}")
