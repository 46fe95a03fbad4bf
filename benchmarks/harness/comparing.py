"""Checking that contenders make the same sound, and only then timing them."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from numdssi._model.errors import Error
from numdssi._workbench.bench.subject import Key, Subject, chord
from numdssi._workbench.bench.timing import Timing, measure
from numdssi._workbench.host.finding import find, only_plugin
from numdssi._workbench.host.hosted import Hosted, Settings

from .building import Contender

RATE = 48000
TOLERANCE_DB = -60.0
"""Float32 recurrences, compiled with and without fast-math, drift apart by up to about -70 dB."""
_BLOCKS = (4096, 256, 32, 1000, 77) * 5


class Disagreement(Error):
    """A contender that does not compute what the first one does."""


class Result(NamedTuple):
    variant: str
    timing: Timing


@contextlib.contextmanager
def started(contenders: Sequence[Contender], flush: bool = True) -> Iterator[dict[Contender, Subject]]:
    """New instances. The controls of all are set, in order, to the first one's defaults."""
    with contextlib.ExitStack() as stack:
        subjects: dict[Contender, Subject] = {}
        defaults: list[float] | None = None
        for contender in contenders:
            hosted = Hosted(only_plugin(find(contender.library, contender.label)), RATE, Settings())
            stack.callback(hosted.close)
            controls = [port.index for port in hosted.control_ports]
            defaults = list(hosted.values[controls]) if defaults is None else defaults
            if len(controls) != len(defaults):
                raise Disagreement(f"{_title(contender)} has {len(controls)} controls, not {len(defaults)}")
            hosted.values[controls] = defaults
            subjects[contender] = Subject(hosted, flush)
        yield subjects


def _title(contender: Contender) -> str:
    return f"{contender.name} {contender.variant}".strip() + f" ({contender.library.stem})"


def _phrase(notes: int) -> list[Key]:
    """A chord that builds up and is let go, within blocks; then, once it has died away, a few of its notes again."""
    keys = [key._replace(frame=13 * k % 3000) for k, key in enumerate(chord(notes))]
    releases = [key._replace(frame=key.frame + 8000, velocity=0) for key in keys]
    return keys + releases + [key._replace(frame=key.frame + 23000, velocity=64) for key in keys[:3]]


def check(contenders: Sequence[Contender], notes: int = 0) -> dict[Contender, float]:
    """How far each output is from the first contender's, in dB. Raises `Disagreement` if any is too far."""
    with started(contenders) as subjects:
        sounds = {each: subject.render(_BLOCKS, _phrase(notes)).astype(float) for each, subject in subjects.items()}
    reference = sounds[contenders[0]]
    if not 1e-3 < np.abs(reference).max(initial=0) < np.inf:
        raise Disagreement(f"{_title(contenders[0])} is silent or not finite, so nothing can be compared with it")
    distances = {}
    for each, sound in sounds.items():
        power = np.sum((sound - reference) ** 2) / np.sum(reference**2) if sound.shape == reference.shape else np.inf
        distances[each] = float(10 * np.log10(power + 1e-30))
        if not distances[each] <= TOLERANCE_DB:
            cause = f"{_title(each)} differs from {_title(contenders[0])} by {distances[each]:.0f} dB"
            raise Disagreement(cause, remedy=f"Nothing is timed unless all agree to {TOLERANCE_DB:.0f} dB.")
    return distances


def compare(
    contenders: Sequence[Contender], sizes: Sequence[int], seconds: float, notes: int = 0, flush: bool = True
) -> dict[int, dict[str, Result]]:
    """For each block size, the fastest variant of each name. Synths hold `notes` notes throughout."""
    check(contenders, notes)
    results: dict[int, dict[str, Result]] = {}
    with started(contenders, flush) as subjects:
        for subject in subjects.values():
            subject.render([4096], chord(notes))
        for frames in sizes:
            best = results[frames] = {}
            for each, timing in measure(subjects, frames, seconds).items():
                if each.name not in best or timing.median < best[each.name].timing.median:
                    best[each.name] = Result(each.variant, timing)
    return results
