"""What a program is given, and what it does with that as plain Python."""

import math
import traceback
import types
from dataclasses import dataclass
from unittest import mock

import numpy as np

from numdssi._api.events import EVENT, NOTE_ON
from numdssi._model import layout

from .places import LONGEST_BLOCK

SAMPLE_RATE = 48000
MARGIN = 64  # samples on each side of a port, which nothing may write
_BLOCKS = (70, 1, LONGEST_BLOCK, 17, 64, 129, 33, 80)
_HUGE = (2.0**24, 2.0**28, 2.0**31 - 128, 2.0**31, 2.0**32, 2.0**32 + 512, 3e9, 1e12, 2.0**61, 0.0)
_EXTREME = (math.nan, math.nan, math.inf, 2.0**63, 1e19, 3e38, 1e-30)


@dataclass
class Block:
    frames: int
    ports: dict
    """The controls' values, and what the audio ports hold beforehand, with margins."""
    events: np.ndarray

    def fresh_ports(self, spec):
        return {port.attribute: np.array(self.ports[port.attribute], np.float32) for port in spec.ports}


@dataclass
class Outcome:
    """Of one block."""

    fault: str | None
    values: dict
    """Arrays, by the name of the port or the field."""


def blocks(seed):
    """The wild input is ordinary at first, then huge in places, and at last infinite or NaN."""
    random = np.random.default_rng(seed)
    for number, frames in enumerate(_BLOCKS):
        size = frames + 2 * MARGIN
        ports = {name: random.integers(-64, 65, size) / 64 for name in ("input", "output", "second", "near", "noise")}
        wild = random.normal(size=size) * random.choice([1, 30])
        odd = random.choice(_HUGE + _EXTREME * 2 * (number >= 5), size) * random.choice([-1, 1], size)
        ports["wild"] = np.where(random.random(size) < random.choice([0.02, 0.3]) * (number >= 2), odd, wild)
        ports.update(knob=random.integers(65) / 64, mode=(seed + number) % 3)
        events = np.zeros(random.integers(4, 14) if number % 4 == 0 else random.integers(3), EVENT)
        events["frame"] = np.sort(random.integers(frames, size=len(events)) * random.integers(2))
        events["kind"], (events["note"], events["velocity"]) = NOTE_ON, random.integers(1, 100, (2, len(events)))
        yield Block(frames, ports, events)


def own_fields(spec):
    """The program's, and not those in which `Voices` keeps track of notes."""
    leaves = layout.Layout.of(spec).leaves
    return [leaf for leaf in leaves if not any(name[0] == "_" and name != "_members" for name in leaf.path)]


class _UnspecifiedError(Exception):
    pass


def _strict(convert):
    def converted(value):
        if isinstance(value, float | np.floating) and not abs(float(value)) < 2.0**63:
            raise _UnspecifiedError
        return convert(value)

    return converted


def copies(holder, path):
    """A field's value in each member of the banks that it is in."""
    if isinstance(holder, tuple):
        return [each for member in holder for each in copies(member, path)]
    return copies(vars(holder)[path[0]], path[1:]) if path else [holder]


def interpreted(source, blocks):
    """Stops short of a block that makes an int of a float that does not fit, which gives "some int"."""
    (spec,), outcomes = source.plugins, []
    plugin = spec.cls(SAMPLE_RATE)
    strict_math = types.SimpleNamespace(**{**vars(math), "floor": _strict(math.floor)})
    with np.errstate(all="ignore"), mock.patch.dict(vars(source.module), int=_strict(int), math=strict_math):
        for block in blocks:
            fault, ports = None, block.fresh_ports(spec)
            for name, value in ports.items():
                vars(plugin)[name] = (
                    value[MARGIN:-MARGIN] if value.ndim else int(value) if name == "mode" else value[()]
                )
            try:
                if spec.takes_midi:
                    plugin.run_synth(block.frames, _events(block))
                else:
                    plugin.run(block.frames)
            except _UnspecifiedError:
                break
            except (IndexError, OverflowError, ValueError, ZeroDivisionError) as error:
                frames = traceback.extract_tb(error.__traceback__)
                line = [each.lineno for each in frames if each.filename == str(source.path)][-1]
                is_index = isinstance(error, OverflowError) and "C long" in str(error)
                fault = f"{'IndexError' if is_index else type(error).__name__} at line {line}"
            state = {
                ".".join(leaf.path): np.concatenate(copies(plugin, leaf.path), axis=None, dtype=leaf.state.dtype)
                for leaf in own_fields(spec)
            }
            outcomes.append(Outcome(fault, ports | state))
    return outcomes


def _events(block):
    return [types.SimpleNamespace(**dict(zip(EVENT.names, row, strict=True))) for row in block.events.tolist()]
