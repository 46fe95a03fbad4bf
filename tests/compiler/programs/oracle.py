"""Decides whether a program played right.

After every block, each port and each field is compared, and so are the kind and the line of a fault. The scalar build
is held to plain Python, and the vector build to the scalar one, bit for bit. These are the only allowances, each for
a difference that the manual states:

| Where | Against Python | Against the scalar build |
|---|---|---|
| A name that starts with `near`: sums of products, and maths functions | A tolerance | None |
| The port `noise` | Not compared | None |
| A zero, but in names that start with `wild`: a reordered sum may change its sign | Either sign | None |
| `near_sum` and the mix of voices, added lane by lane and with a stolen voice's fade | A tolerance | The same |
| The ports of a block that faults, which the run time silences | Not compared | Not compared |
| From a fault among voices, whose order is not fixed | Only that it faults | The same |
| From `int` of a float that does not fit | Only that nothing crashes | The same |

One NaN is as good as another. A linear recurrence that runs several samples at a time rounds in its own way: such a
build is held to Python, unless it has `wild` state, and the program is then judged again with that pass off.
"""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from numdssi._api.source import load_source
from numdssi._model.errors import BuildError

from . import playing
from .kernels import Kernels, runnable_levels

_TOLERANCE = 1e-5
_MIX_TOLERANCE = 1e-4  # a wrong sample of one voice is out by at least 1 / 64


@dataclasses.dataclass(frozen=True)
class Verdict:
    failure: str | None = None
    """Which step went wrong: "refused", "crash", "scalar" or "vector"."""
    detail: str = ""
    level: str | None = None
    has_vectors: bool = False
    blocks: int = 0
    """How many were compared in full."""


def _differing(name, found, expected, is_bitwise):
    if found.dtype.kind != "f":
        return found != expected
    is_same = found == expected
    if is_bitwise or name.startswith("wild"):
        is_same &= np.signbit(found) == np.signbit(expected)
    elif name.startswith("near"):
        is_same = np.isclose(found, expected, rtol=_TOLERANCE, atol=_TOLERANCE)
    return ~(is_same | np.isnan(found) & np.isnan(expected))


def difference(spec, outcomes, references, against_python):
    """The first one, in words."""
    ports = {port.attribute for port in spec.ports}
    for number, (outcome, reference) in enumerate(zip(outcomes, references, strict=False)):
        if spec.takes_midi and outcome.fault and reference.fault:
            break
        if outcome.fault != reference.fault:
            return f"block {number}: {outcome.fault or 'no fault'}, not {reference.fault or 'no fault'}"
        for name, expected in reference.values.items():
            if (outcome.fault and name in ports) or (against_python and name == "noise"):
                continue
            found, expected = np.ravel(outcome.values[name]), np.ravel(expected)
            if len(found) != len(expected):
                return f"block {number}: {name} has {len(found)} elements, not {len(expected)}"
            is_mix = spec.takes_midi and name in (*ports, "spare")
            is_bitwise = not against_python and name != "near_sum" and not is_mix
            differs = _differing(name.rpartition(".")[2], found, expected, is_bitwise)
            if is_mix:
                differs &= ~np.isclose(found, expected, rtol=0, atol=_MIX_TOLERANCE)
            if len(wrong := np.flatnonzero(differs)):
                at = wrong[0] - playing.MARGIN * (name in ports)
                return f"block {number}: {name}[{at}] is {found[wrong[0]]!s}, not {expected[wrong[0]]!s}"
    return None


def judge(text, seed, levels=None, allows_scans=True):
    """`seed` chooses the input."""
    levels, blocks = levels or runnable_levels(), list(playing.blocks(seed))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "program.py")
        path.write_text(text)
        source = load_source(path)
        (spec,), python = source.plugins, playing.interpreted(source, blocks)
        try:
            kernels = Kernels(spec, levels, allows_scans)
        except BuildError as error:
            return Verdict("refused", f"line {error.where and error.where.line}: {error.cause}")
        except Exception as error:
            return Verdict("crash", f"in the compiler: {error!r}"[:300])
    if (played := kernels.play(blocks)) is None:
        return Verdict("crash", "the compiled code crashed or hung")
    has_vectors = any(" vectorised" in line and "not vectorised" not in line for line in kernels.explanation)
    has_scans = any("several samples at a time" in line for line in kernels.explanation)
    for level in levels if not (has_scans and "wild_" in text) else ():
        scalar, vector = played[level.name, False], played[level.name, True]
        if detail := difference(spec, scalar, python, against_python=True):
            return Verdict("scalar", detail, level.name, has_vectors)
        if detail := difference(spec, vector, python if has_scans else scalar[: len(python)], against_python=has_scans):
            return Verdict("vector", detail, level.name, has_vectors)
    if has_scans:
        return dataclasses.replace(judge(text, seed, levels, allows_scans=False), has_vectors=has_vectors)
    faults = [bool(each.fault) for each in python]
    compared = faults.index(True) if spec.takes_midi and any(faults) else faults.count(False)
    return Verdict(has_vectors=has_vectors, blocks=compared)
