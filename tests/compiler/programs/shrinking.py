"""Cuts a failing program down. It only drops lines, as a changed expression could round where the original did not."""

import re

from .kernels import runnable_levels
from .oracle import judge


def _depth(line):
    return len(line) - len(line.lstrip())


def _smaller(lines, at):
    """Without the statement that starts at a line; or, for a branch, with its body in its place."""
    end = at + 1
    while end < len(lines) and _depth(lines[end]) > _depth(lines[at]):
        end += 1
    yield lines[:at] + lines[end:]
    if lines[at].lstrip().startswith(("if ", "for _")):
        yield lines[:at] + [line[4:] for line in lines[at + 1 : end]] + lines[end:]


def _without_unused(lines):
    """Drops the fields and the definitions that nothing names."""
    for at in reversed(range(len(lines))):
        found = re.match(r" {0,4}(?:def |class )?(\w+)", lines[at])
        is_needed = not found or found[1] in _CALLED_FROM_OUTSIDE
        if not is_needed and len(re.findall(rf"\b{found[1]}\b", "\n".join(lines))) == 1:
            lines = next(_smaller(lines, at))
            lines = lines[: at - 1] + lines[at:] if lines[at - 1].lstrip().startswith("@") else lines
    return lines


_CALLED_FROM_OUTSIDE = {"import", "from", "Effect", "Synth", "output", "__init__", "run", "run_synth"}
_CALLED_FROM_OUTSIDE |= {"__call__", "note_on", "note_off", "active", "tick"}


def shrunk(text, seed, verdict):
    levels = [level for level in runnable_levels() if verdict.level in (None, level.name)]

    def still_fails(lines):
        try:
            return judge("\n".join(lines), seed, levels).failure == verdict.failure
        except Exception:  # it is no longer valid Python
            return False

    lines = text.splitlines()
    for at in reversed(range(len(lines))):
        if _depth(lines[at]) >= 8:
            lines = next(filter(still_fails, _smaller(lines, at)), lines)
    return "\n".join([*_without_unused(lines), ""])
