"""Building the contenders. Peers are kept in the user's cache folder; ours is built by the code in this checkout."""

import functools
import hashlib
import os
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

ROOT = Path(__file__).resolve().parents[2]
LOADS, PEERS = ROOT / "benchmarks/loads", ROOT / "benchmarks/peers"
OURS = "numdssi"
FLAGS = ("-O3", "-march=native", "-ffast-math", "-fPIC")
# gcc calls glibc's vector maths by itself, and clang must be told to.
_OWN_FLAGS = {"clang": ("-fveclib=libmvec",), "clang++": ("-fveclib=libmvec",)}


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


def library(source: Path, compiler: str, flags: Sequence[str] = (), faust: Sequence[str] | None = None) -> Path:
    """Build C, or with `faust` options a Faust program, unless the cache has it."""
    shared = [path for folder in (PEERS, source.parent) for path in sorted(folder.glob("*.*"))]
    texts = [path.read_bytes() for path in (source, *shared) if path == source or path.suffix in (".h", ".lib", ".cpp")]
    flags = (*FLAGS, *_OWN_FLAGS.get(compiler, ()), *flags)
    architecture = PEERS / "faust/architecture.cpp"
    translator = faust is not None and (version("faust"), faust, architecture.read_bytes())
    key = repr((texts, version(compiler), flags, translator, llvm.get_host_cpu_features().flatten()))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numdssi-benchmarks")
    target = cache / f"{source.stem}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.so"
    if not target.exists():
        cache.mkdir(parents=True, exist_ok=True)
        work, code = scratch(), source
        if faust is not None:
            code = work / "peer.cpp"
            run("faust", *faust, "-I", source.parent, "-a", architecture, source, "-o", code)
        run(compiler, *flags, "-I", PEERS, "-c", code, "-o", work / "peer.o")
        # Linked without -ffast-math, which would add code that flushes denormals in whoever loads the library.
        with replacing(target) as draft:
            run(compiler, "-shared", work / "peer.o", "-lm", "-o", draft)
    return target


def c_peers(source: Path, flags: Sequence[str] = (), name: str = "C") -> list[Contender]:
    """A C plugin, which may use peers/plugin.h and peers/descriptor.h, from each compiler."""
    return [Contender(name, compiler, library(source, compiler, flags)) for compiler in ("gcc", "clang")]


def faust_peers(source: Path, flags: Sequence[str], vector: bool) -> list[Contender]:
    """A Faust program from each compiler. `flags` define PORTS, and VOICES for a synth."""
    name, styles = ("Faust -vec", (["-vec"], ["-vec", "-lv", "1", "-mcd", "256"])) if vector else ("Faust", ([],))
    return [
        Contender(name, " ".join([compiler, *style[1:3]]), library(source, compiler, flags, ["-ct", "0", *style]))
        for style in styles
        for compiler in ("g++", "clang++")
    ]
