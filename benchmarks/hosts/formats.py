"""Drives formats.c, a host for every format."""

import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from numdssi._model import manifests
from numdssi._model.spec import PortKind

SOURCE = Path(__file__).with_suffix(".c")
_WORDS = {PortKind.AUDIO_IN: "i", PortKind.AUDIO_OUT: "o", PortKind.CONTROL_OUT: "m"}


class Turn(NamedTuple):
    path: Path
    """A DSSI or CLAP library, or a bundle."""
    label: str | None = None
    file: Path | str = ""


class Outcome(NamedTuple):
    nanoseconds: float
    """The median for a block."""
    energy: float
    closing_allocations: float
    """Calls of `free` count too, so this shows that the plugin's calls are seen."""
    audio_allocations: float


def compile_host(path: Path) -> Path:
    subprocess.run(["gcc", "-std=gnu17", "-O2", SOURCE, "-o", path, "-lm", "-ldl", "-Wl,-z,now"], check=True)
    return path


def _arguments(turn: Turn) -> list[str]:
    kind = "dssi" if turn.path.suffix == ".so" else turn.path.suffix[1:]
    library = next(turn.path.rglob("*.so")) if turn.path.is_dir() else turn.path
    manifest = manifests.read(library)
    assert manifest
    index = [each.label for each in manifest.plugins].index(turn.label) if turn.label else 0
    plugin = manifest.plugins[index]
    ports = [
        _WORDS.get(port.kind) or repr(port.default * (48000 if port.per_sample_rate and kind == "dssi" else 1))
        for port in plugin.ports
    ]
    if kind == "lv2":
        ports += ["e"] * bool(plugin.takes_midi or plugin.files or plugin.follows_transport) + ["n"] * bool(
            plugin.files
        )
        ports += ["b"] if plugin.sends_midi or plugin.ports_of(PortKind.AUDIO_IN) else []
        ports += ["n"] * (plugin.sends_midi and not plugin.files)
    return [kind, str(library), str(index), ",".join(ports), str(turn.file)]


def play(
    command: Sequence[str | Path], turns: Sequence[Turn], frames: int, rounds: int, blocks: int, busy: bool = False
) -> list[Outcome]:
    """`command` runs the compiled host."""
    line = [*command, *map(str, (frames, rounds, blocks, int(busy))), *(w for turn in turns for w in _arguments(turn))]
    output = subprocess.run(line, stdout=subprocess.PIPE, text=True, check=True).stdout
    return [Outcome(*map(float, each.split())) for each in output.splitlines()]
