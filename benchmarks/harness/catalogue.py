"""The loads and their peers, which are found by their files' names. docs/benchmarks.md says how to add one."""

import argparse
import ast
import ctypes
import functools
import runpy
import shutil
import sys
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np

from numdssi._api.source import load_source
from numdssi._cli.bench import numbers_between
from numdssi._workbench.bench.limits import MOST_FRAMES

from . import levels
from .building import LOADS, PEERS, Contender, c_peers, faust_peers, library, ours, scratch, stored

VOICES = 32
PEER_NAMES = {"c": "C", "faust": "Faust", "vec": "Faust -vec", "eigen": "Eigen", "simd": "SIMD C", "numba": "Numba"}
RIVALS = ("C", "Faust", "Faust -vec", "Eigen")
"""The ratios are to the fastest of these."""
_C_TYPES = {"float32": "float", "float64": "double", "int32": "int", "int64": "long"}


@dataclass(frozen=True)
class Load:
    """A file of `loads`. Its `BENCHMARK = {...}`, if it has one, gives the fields that have defaults."""

    is_synth: bool
    faust: str | None = None
    """The name of its Faust program, if it shares another load's."""
    double: bool = False
    """Whether it computes in float64, so that Faust must too."""


def _load(text: str) -> Load:
    assigned = {ast.unparse(each.targets[0]): each.value for each in ast.parse(text).body if type(each) is ast.Assign}
    return Load("VOICES" in assigned, **(ast.literal_eval(assigned["BENCHMARK"]) if "BENCHMARK" in assigned else {}))


EVERY_LOAD = {
    path.stem: _load(text) for path in sorted(LOADS.glob("*.py")) if "\n@numdssi.plugin" in (text := path.read_text())
}
SYNTHS = [name for name, load in EVERY_LOAD.items() if load.is_synth]


def source_of(load: str, voices: int = VOICES) -> Path:
    source = LOADS / f"{load}.py"
    if voices == VOICES:
        return source
    copy = shutil.copytree(LOADS, scratch() / "loads") / source.name
    copy.write_text(source.read_text().replace(f"\nVOICES = {VOICES}\n", f"\nVOICES = {voices}\n"))
    return copy


@functools.cache
def _arrays_header(load: str) -> Path:
    """The load's module-level arrays in C, so that its peers have the same weights and coefficients."""
    with mock.patch.object(sys, "path", [str(LOADS), *sys.path]):
        names = runpy.run_path(str(source_of(load)))
    lines = []
    for name, array in names.items():
        if isinstance(array, np.ndarray) and array.dtype.name in _C_TYPES:
            shape, values = "".join(f"[{size}]" for size in array.shape), ", ".join(map(repr, array.ravel().tolist()))
            kind = _C_TYPES[array.dtype.name]
            lines.append(f"static const {kind} {name}{shape} __attribute__((aligned(64))) = {{{values}}};\n")
    return stored("".join(lines), "arrays.h")


def _compiled(load: str, name: str, source: Path, flags: Sequence[str]) -> list[Contender]:
    if not source.exists():
        return []
    arrays = [f"-I{_arrays_header(load).parent}"] if '"arrays.h"' in source.read_text() else []
    return c_peers(source, [*flags, *arrays], name)


def peers_of(load: str, peers: Collection[str], voices: int = VOICES) -> list[Contender]:
    about = EVERY_LOAD[load]
    size = [f"-DVOICES={voices}"] * about.is_synth
    shape = [*size, f"-DPORTS={len(load_source(source_of(load)).plugins[0].ports)}"]
    program = PEERS / f"faust/{about.faust or load}.dsp"

    def faust(vector: bool) -> list[Contender]:
        return faust_peers(program, shape, vector, about.double) if program.exists() else []

    builders: dict[str, Callable[[], list[Contender]]] = {
        "c": lambda: _compiled(load, "C", PEERS / f"c/{load}.c", size),
        "faust": lambda: faust(vector=False),
        "vec": lambda: faust(vector=True),
        "eigen": lambda: _compiled(load, "Eigen", PEERS / f"eigen/{load}.cpp", size),
        "simd": lambda: _compiled(load, "SIMD C", PEERS / f"simd/{load}.c", size),
        "numba": lambda: _plain_numba(load, shape, voices if about.is_synth else None),
    }
    return [contender for name, build in builders.items() if name in peers for contender in build()]


def contenders_of(load: str, peers: Collection[str], voices: int = VOICES) -> list[Contender]:
    return [ours(source_of(load, voices)), *peers_of(load, peers, voices)]


def _plain_numba(load: str, flags: Sequence[str], voices: int | None) -> list[Contender]:
    from ..peers import plain_numba

    # Numba compiles for the whole of this machine, so it has no place at a lower level.
    if not hasattr(plain_numba, load) or levels.current() != levels.available()[-1]:
        return []
    kernel = plain_numba.kernel(load, voices)
    shell = Path(shutil.copy(library(PEERS / "shell.c", "gcc", flags), scratch() / f"{load}.so"))
    ctypes.c_void_p.in_dll(ctypes.CDLL(str(shell)), "kernel").value = kernel.address
    return [Contender(PEER_NAMES["numba"], "", shell, kept=kernel)]


def some_of(choices: Collection[str]) -> Callable[[str], list[str]]:
    def names(text: str) -> list[str]:
        if unknown := [name for name in text.split(",") if name not in choices]:
            raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(choices)}")
        return text.split(",")

    return names


def parser_for(description: str | None, loads: Collection[str], frames: Sequence[int]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--loads", type=some_of(loads), default=list(loads), help=f"any of {','.join(loads)}")
    parser.add_argument("--peers", type=some_of(PEER_NAMES), default=PEER_NAMES, help=f"any of {','.join(PEER_NAMES)}")
    parser.add_argument("--frames", type=numbers_between(1, MOST_FRAMES), default=frames, help="block sizes")
    parser.add_argument("--seconds", type=float, default=0.1, help="how long to time each build at each setting")
    parser.add_argument("--chart", type=Path, help="a PNG file to draw")
    return parser
