"""The compiled sound against that of the same source as plain Python."""

import contextlib
import random
import time
import traceback
import warnings
from collections.abc import Iterator, Mapping

import numpy as np

from numdssi._model.errors import Error, is_ours

from ..host.hosted import Hosted, Settings
from ..host.instance import Instance
from ..host.notes import Note
from ..host.plugin import USUAL_RATE, Plugin
from .results import Problem, Skip
from .trial import FRAMES, OFF, ON, TUNE, USUAL_BLOCK, Subject, signal, where_apart

_PATIENCE_SECONDS = 1.5  # of CPU time at each setting: plain Python can be a thousand times slower than the music
_ENDS = {note: frame for frame, kind, note, _ in TUNE if kind == OFF}
_NOTES = [
    Note(note, frame / USUAL_RATE, (_ENDS[note] - frame) / USUAL_RATE, velocity)
    for frame, kind, note, velocity in TUNE
    if kind == ON
]


def _blocks(subject: Subject, plugin: Plugin, controls: Mapping[str, float]) -> Iterator[np.ndarray]:
    audio, settings = signal(len(subject.inputs), FRAMES), Settings(subject.configuration, None, controls)
    with Instance(Hosted(plugin, USUAL_RATE, settings)) as instance:
        for start in range(0, FRAMES - USUAL_BLOCK, USUAL_BLOCK):
            subject.watch.beat()
            block = audio[:, start : start + USUAL_BLOCK] if subject.inputs else None
            yield instance.process(block, _NOTES if plugin.info.takes_midi and not start else (), USUAL_BLOCK)


def _output(subject: Subject, plugin: Plugin, controls: Mapping[str, float], count: int) -> np.ndarray:
    with contextlib.closing(_blocks(subject, plugin, controls)) as blocks:  # type: ignore[type-var]
        return np.hstack([next(blocks) for _ in range(count)])


def _faults(subject: Subject, controls: Mapping[str, float], count: int) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        _output(subject, subject.plugin, controls, count)
    return any(each.category is RuntimeWarning for each in caught)


def _plain_blocks(subject: Subject, plain: Plugin, controls: Mapping[str, float]) -> list[np.ndarray]:
    """As many as there is time for."""
    blocks: list[np.ndarray] = []
    try:
        for block in _blocks(subject, plain, controls):
            if not blocks:
                deadline = time.process_time() + _PATIENCE_SECONDS
            blocks.append(block)
            if time.process_time() > deadline:
                break
    except Error:
        raise
    except Exception as error:
        if _faults(subject, controls, len(blocks) + 1):
            raise Skip("plain Python raises where the compiled code faults") from None
        frames = traceback.extract_tb(error.__traceback__)
        own = [each for each in frames if not is_ours(each.filename) and "-packages" not in each.filename] or frames
        cause = f"{type(error).__name__} ({error}) at {own[-1].filename}:{own[-1].lineno}"
        raise Problem(f"plain Python raises {cause}, in the block from frame {len(blocks) * USUAL_BLOCK}") from None
    return blocks


def _generators() -> object:
    """The states of those that compiled code replaces with its own."""
    return random.getstate(), repr(np.random.get_state()[2:]), np.random.get_state()[1].tobytes()  # type: ignore[index]


def _compare(subject: Subject, plain: Plugin, controls: Mapping[str, float]) -> None:
    before, blocks = _generators(), _plain_blocks(subject, plain, controls)
    wanted, has_drawn = np.hstack(blocks), before != _generators()
    found = _output(subject, subject.plugin, controls, len(blocks))
    if not (is_apart := where_apart(wanted, found)).any():
        return
    frame = int(is_apart.any(axis=0).argmax())
    again = _output(subject, plain, controls, frame // USUAL_BLOCK + 1)
    if has_drawn or where_apart(wanted[:, : again.shape[1]], again).any():
        raise Skip("it draws random numbers, which are not the same in plain Python")
    row = int(is_apart[:, frame].argmax())
    raise Problem(
        f"{plain.info.ports[subject.outputs[row]].attribute} parts from plain Python's at frame {frame} "
        f"(sample {frame % USUAL_BLOCK} of block {frame // USUAL_BLOCK}), where it is {found[row, frame]:.6g} and not "
        f"{wanted[row, frame]:.6g}; they differ by up to {np.abs(found - wanted).max():.2g}, "
        f"of a peak of {np.abs(wanted).max():.2g}"
    )


def plain_python(subject: Subject) -> None:
    if not subject.plain or not subject.outputs:
        raise Skip
    ports = subject.plugin.info.ports
    moved = {ports[index].attribute: value for index, value in subject.at_share(0.6).items()}
    for name, controls in {"": {}, "with every control at 60%": moved}.items():
        if controls or not name:
            with subject.doing(name):
                _compare(subject, subject.plain, controls)
