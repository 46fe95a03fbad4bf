"""The standard loads and their peers."""

import argparse
import ctypes
import shutil
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from numdssi._api.source import load_source
from numdssi._cli.bench import numbers_between
from numdssi._workbench.bench.limits import MOST_FRAMES

from .building import LOADS, PEERS, Contender, c_peers, faust_peers, library, ours, scratch

VOICES = 32
SYNTHS = ("subtractive", "fm", "wavetable")
IN_THE_MEAN = ("gain", "drive", "eq", "compressor", "chorus", "fir", "reverb", *SYNTHS)
EVERY_LOAD = (*IN_THE_MEAN, "delay", "fir_ring")
PEER_NAMES = {"c": "C", "faust": "Faust", "vec": "Faust -vec", "simd": "SIMD C", "numba": "Numba"}
RIVALS = ("C", "Faust", "Faust -vec")
"""Those that the targets are set against."""


def source_of(load: str, voices: int = VOICES) -> Path:
    source = LOADS / f"{load}.py"
    if voices == VOICES:
        return source
    copy = shutil.copytree(LOADS, scratch() / "loads") / source.name
    copy.write_text(source.read_text().replace(f"\nVOICES = {VOICES}\n", f"\nVOICES = {voices}\n"))
    return copy


def peers_of(load: str, peers: Collection[str], voices: int = VOICES) -> list[Contender]:
    is_synth = load in SYNTHS
    size = [f"-DVOICES={voices}"] * is_synth
    shape = [*size, f"-DPORTS={len(load_source(source_of(load)).plugins[0].ports)}"]
    program = PEERS / f"faust/{load.removesuffix('_ring')}.dsp"  # Faust lays out its own delay lines
    builders: dict[str, Callable[[], list[Contender]]] = {
        "c": lambda: c_peers(PEERS / f"c/{load}.c", size),
        "faust": lambda: faust_peers(program, shape, vector=False),
        "vec": lambda: faust_peers(program, shape, vector=True),
        "simd": lambda: c_peers(PEERS / f"simd/{load}.c", size, PEER_NAMES["simd"]) if is_synth else [],
        "numba": lambda: [_plain_numba(load, shape, voices if is_synth else None)],
    }
    return [contender for name, build in builders.items() if name in peers for contender in build()]


def contenders_of(load: str, peers: Collection[str], voices: int = VOICES) -> list[Contender]:
    return [ours(source_of(load, voices)), *peers_of(load, peers, voices)]


def _plain_numba(load: str, flags: Sequence[str], voices: int | None) -> Contender:
    from ..peers import plain_numba

    kernel = plain_numba.kernel(load, voices)
    shell = Path(shutil.copy(library(PEERS / "shell.c", "gcc", flags), scratch() / f"{load}.so"))
    ctypes.c_void_p.in_dll(ctypes.CDLL(str(shell)), "kernel").value = kernel.address
    return Contender(PEER_NAMES["numba"], "", shell, kept=kernel)


def some_of(choices: Collection[str]) -> Callable[[str], list[str]]:
    def names(text: str) -> list[str]:
        if unknown := [name for name in text.split(",") if name not in choices]:
            raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(choices)}")
        return text.split(",")

    return names


def parser_for(description: str | None, loads: Sequence[str], frames: Sequence[int]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--loads", type=some_of(loads), default=loads, help=f"any of {','.join(loads)}")
    parser.add_argument("--peers", type=some_of(PEER_NAMES), default=PEER_NAMES, help=f"any of {','.join(PEER_NAMES)}")
    parser.add_argument("--frames", type=numbers_between(1, MOST_FRAMES), default=frames, help="block sizes")
    parser.add_argument("--seconds", type=float, default=0.1, help="how long to time each build at each setting")
    parser.add_argument("--chart", type=Path, help="a PNG file to draw")
    return parser
