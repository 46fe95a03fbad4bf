"""Joining objects into a shared library that needs only the C library. No compiler or headers are involved."""

import importlib.util
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from numdssi._model import targets
from numdssi._model.errors import BuildError
from numdssi._model.files import replacing
from numdssi._model.targets import Level

from . import elf, glibc

_EMULATIONS = {"x86_64": "elf_x86_64", "aarch64": "aarch64linux"}
_OPTIONS = (
    *("-shared", "--gc-sections", "--strip-all", "--eh-frame-hdr", "--hash-style=gnu", "-Bsymbolic", "--no-undefined"),
    *("-z", "now", "-z", "relro", "-z", "noexecstack", "-z", "text"),
)
# GNU ld can be built to do these by default, and each needs a new glibc. One that does not know them only warns.
_GNU_OPTIONS = ("-z", "nopack-relative-relocs", "-z", "nomark-plt")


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


def link(objects: Sequence[bytes], output: str | os.PathLike[str], exports: Sequence[str], level: Level) -> None:
    """Write a library that exports only `exports`. An earlier one is replaced whole, or not at all."""
    architecture, linker = _architecture(level), find_linker(level)
    stubs = glibc.stubs_for({name for data in objects for name in elf.imports_of(data)}, architecture)
    environment = {**os.environ, "LC_ALL": "C"}
    environment.pop("LD_RUN_PATH", None)  # or it becomes a search path inside the library
    with replacing(Path(output)) as draft, tempfile.TemporaryDirectory(prefix="numdssi-") as folder:

        def run(script: str, *arguments: str) -> None:
            Path(folder, "versions").write_text(script)
            command = [*linker, "-m", _EMULATIONS[architecture], *_OPTIONS, "--version-script", "versions", *arguments]
            done = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace"
            )
            if done.returncode:
                raise _failure(linker, done.stderr)

        Path(folder, "stubs.o").write_bytes(_stub_object(stubs, level))
        for file, symbols in stubs.items():
            run(_version_script(symbols), "-soname", file, "-o", file, "stubs.o")
        names = [f"{index}.o" for index in range(len(objects))]
        for name, data in zip(names, objects, strict=True):
            Path(folder, name).write_bytes(data)
        options = () if linker[-1].endswith("lld") else _GNU_OPTIONS
        run(
            f"{{ global: {'; '.join(exports)}; local: *; }};", *options, "-o", str(draft), *names, "--as-needed", *stubs
        )


def _stub_object(stubs: Mapping[str, Sequence[elf.Export]], level: Level) -> bytes:
    lines = [
        f"@{symbol.name} = global i64 0" if symbol.is_data else f"define void @{symbol.name}() {{ ret void }}"
        for symbols in stubs.values()
        for symbol in symbols
    ]
    return bytes(targets.machine(level).emit_object(targets.parse("\n".join(lines), level)))


def _version_script(symbols: Sequence[elf.Export]) -> str:
    lines: list[str] = []
    for version in sorted({symbol.version for symbol in symbols}):
        names = "; ".join(symbol.name for symbol in symbols if symbol.version == version)
        lines.append(f"{version} {{ global: {names}; {'' if lines else 'local: *;'} }};\n")
    return "".join(lines)


def _failure(linker: Sequence[str], message: str) -> BuildError:
    if missing := sorted(set(re.findall(r"undefined (?:reference to `|(?:hidden )?symbol: )([^'\s]+)", message))):
        oldest = ".".join(map(str, glibc.OLDEST))
        return BuildError(
            f"the compiled code calls {', '.join(missing)}, which the C library does not have (glibc {oldest})",
            remedy="Write that operation another way, or move it to a control method.",
        )
    return BuildError(f"{' '.join(linker)} failed: {message.strip()}")
