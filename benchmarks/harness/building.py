"""Building the contenders. Peers are kept in the user's cache folder; ours is built by the code in this checkout."""

import functools
import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import llvmlite.binding as llvm

import numdssi
from numdssi._model.errors import Error
from numdssi._model.files import replacing

from . import levels

ROOT = Path(__file__).resolve().parents[2]
LOADS, PEERS = ROOT / "benchmarks/loads", ROOT / "benchmarks/peers"
OURS = "numdssi"
FLAGS = ("-O3", "-ffast-math", "-fPIC")
# gcc calls glibc's vector maths by itself, and clang must be told to.
_OWN_FLAGS = {"clang": ("-fveclib=libmvec",), "clang++": ("-fveclib=libmvec",)}
_EIGEN = ("-std=c++17", "-DNDEBUG", "-I/usr/include/eigen3")
_INCLUDE = re.compile(r'(?:#include |import\(|library\()"(.+?)"')


@dataclass(frozen=True)
class Contender:
    """One build of a plugin. The fastest variant of each name is the one reported."""

    name: str
    variant: str
    library: Path
    label: str | None = None
    """Which plugin, if the library has several."""
    kept: object = None
    """Anything that must live as long as the library is in use."""


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="numdssi-benchmarks-")


def scratch() -> Path:
    """A new folder, which lasts until this process ends."""
    return Path(tempfile.mkdtemp(dir=_scratch().name))


def ours(source: Path) -> Contender:
    return Contender(OURS, "", numdssi.aot(source, scratch() / f"{source.stem}.so"))


def run(*command: str | Path) -> str:
    if not shutil.which(command[0]):
        raise Error(f"{command[0]} is not installed", remedy="Install it, or leave its peers out with --peers.")
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise Error(f"{' '.join(map(str, command))} failed", remedy=done.stderr.strip())
    return done.stdout


@functools.cache
def version(tool: str) -> str:
    return run(tool, "--version").splitlines()[0]


def _cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numdssi-benchmarks")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def stored(text: str, name: str) -> Path:
    """A file in the cache, in a folder that is named after its contents."""
    path = _cache() / _digest(text) / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write_text(text)
    return path


def _with_includes(source: Path, found: dict[Path, str]) -> dict[Path, str]:
    """Add the text of a source, and of the peers' files that it names."""
    if source.is_file() and source not in found:
        found[source] = source.read_text()
        for name in _INCLUDE.findall(found[source]):
            for folder in (source.parent, PEERS):
                _with_includes((folder / name).resolve(), found)
    return found


def library(source: Path, compiler: str, flags: Sequence[str] = (), faust: Sequence[str] | None = None) -> Path:
    """Build C or C++ for the current level, or with `faust` options a Faust program, unless the cache has it."""
    architecture = PEERS / "faust/architecture.cpp"
    texts = _with_includes(source, {} if faust is None else _with_includes(architecture, {}))
    flags = (*FLAGS, *levels.flags(), *_OWN_FLAGS.get(compiler, ()), *flags)
    translator = faust is not None and (version("faust"), faust)
    key = repr((list(texts.values()), version(compiler), flags, translator, llvm.get_host_cpu_name()))
    target = _cache() / f"{source.stem}-{_digest(key)}.so"
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        work, code = scratch(), source
        if faust is not None:
            code = work / "peer.cpp"
            run("faust", *faust, "-I", source.parent, "-a", architecture, source, "-o", code)
        run(compiler, *flags, "-I", PEERS, "-c", code, "-o", work / "peer.o")
        # Linked without -ffast-math, which would add code that flushes denormals in whoever loads the library.
        with replacing(target) as draft:
            run(compiler, "-shared", work / "peer.o", *["-lfftw3"] * ("<fftw3.h>" in texts[source]), "-lm", "-o", draft)
    return target


def c_peers(source: Path, flags: Sequence[str] = (), name: str = "C") -> list[Contender]:
    """A C or C++ plugin, which may use peers/plugin.h and peers/descriptor.h, from each compiler."""
    compilers, own = (("g++", "clang++"), _EIGEN) if source.suffix == ".cpp" else (("gcc", "clang"), ())
    return [Contender(name, compiler, library(source, compiler, [*own, *flags])) for compiler in compilers]


def faust_peers(source: Path, flags: Sequence[str], vector: bool, double: bool = False) -> list[Contender]:
    """A Faust program from each compiler. `flags` define PORTS, and VOICES for a synth."""
    name, styles = ("Faust -vec", (["-vec"], ["-vec", "-lv", "1", "-mcd", "256"])) if vector else ("Faust", ([],))
    options = ["-ct", "0", *["-double"] * double]
    return [
        Contender(name, " ".join([compiler, *style[1:3]]), library(source, compiler, flags, [*options, *style]))
        for style in styles
        for compiler in ("g++", "clang++")
    ]
