"""What became of each of the author's loops, in words, and what to do about it."""

import collections
import itertools
import os
from collections.abc import Iterable, Sequence

from numdssi._model.errors import Where
from numdssi._model.targets import Level

from .advice import NOTHING, advice_on, in_authors_terms
from .analyses.linear import System
from .ir.assembly import Function, Module
from .ir.flow import Flow, Loop
from .ir.graph import Unsupported


def _at(subject: Where, *places: Where | None) -> str:
    """Other lines that a remark about `subject` concerns."""
    files = itertools.groupby(sorted({each for each in places if each and each != subject}), key=lambda each: each.file)
    parts = [
        ("line " if file == subject.file else f"{os.path.basename(file)}:") + ", ".join(str(at.line) for at in group)
        for file, group in files
    ]
    return f" ({'; '.join(parts)})" if parts else ""


def line_of(module: Module, function: Function, loop: Loop) -> Where | None:
    """The line of a loop's `for`, to which the test that ends it belongs."""
    blocks = [function.blocks[label] for label in (*loop.latches, *loop.blocks)]
    tests = [block.instructions[-1] for block in blocks if not set(block.successors) <= set(loop.blocks)]
    return next(
        filter(None, map(module.where, (*tests, *(each for block in blocks for each in block.instructions)))), None
    )


class Explanation:
    def __init__(self) -> None:
        self._notes: dict[Where, dict[str, list[str]]] = collections.defaultdict(dict)
        self._fallbacks: set[tuple[Where | None, Level | None]] = set()
        """Lines whose loops are left only for what `flatten-nests` does not expect."""
        self._wrapped: set[tuple[Where | None, Level]] = set()
        """Lines of the loops that it has put its own around."""
        self._unflattened: dict[tuple[Where | None, Level], Unsupported] = {}

    def add(self, where: Where | None, text: str, level: Level | None = None, lanes: int = 0) -> None:
        if where and (where, level) not in self._fallbacks:
            details = self._notes[where].setdefault(in_authors_terms(text), [])
            detail = level and (f"{lanes} lanes on {level.name}" if lanes else level.name)
            details += [detail] if detail and detail not in details else []

    def vectorised(
        self,
        where: Where | None,
        subject: str,
        level: Level,
        lanes: int,
        serial: Iterable[Where | None],
        detours: Sequence[Unsupported],
    ) -> None:
        if where is None:
            return
        text = f"{subject} vectorised"
        if serial := list(serial):
            text += f", but for a recurrence that runs sample by sample{_at(where, *serial)}"
        for detour in detours[:1]:
            text += f"; scalar when {detour.reason}{_at(where, detour.where)}"
        self.add(where, text, level, lanes)

    def scanned(self, where: Where | None, level: Level, system: System) -> None:
        if where:
            lines, coefficients = (
                _at(where, *(each.where for each in system.members)),
                "moving" if system.is_moving else "fixed",
            )
            text = f"a linear recurrence of order {system.order} with {coefficients} coefficients{lines}"
            self.add(where, f"{text} runs several samples at a time", level)

    def unscanned(self, where: Where | None, level: Level, obstacle: Unsupported) -> None:
        if where:
            text = f"a linear recurrence is left sample by sample: {obstacle.reason}{_at(where, obstacle.where)}"
            self.add(where, text, level)

    def flattened(
        self, where: Where | None, inner: Sequence[Where | None], level: Level, body: Iterable[Where | None]
    ) -> None:
        if where:
            how = (
                f" across its arrays, with its inner loops written out{_at(where, *inner)}"
                if inner
                else ", by shuffles"
            )
            self.add(where, f"loop vectorised{how}", level)
            # Other loops may share the line of an array expression.
            self._fallbacks.update((each, level) for each in (where, *body) if inner)
            self._wrapped.update((each, level) for each in (where, *body))

    def unflattened(self, where: Where | None, level: Level, obstacle: Unsupported) -> None:
        self._unflattened[where, level] = obstacle

    def refused(self, where: Where | None, subject: str, level: Level, obstacle: Unsupported) -> None:
        if where and (where, level) not in self._wrapped:
            obstacle = self._unflattened.get((where, level), obstacle)  # which says more than that it holds a loop
            self.add(where, f"{subject} not vectorised: {obstacle.reason}{_at(where, obstacle.where)}", level)

    def find_float64(self, module: Module, function: Function, everywhere: bool) -> None:
        flow = Flow(function)
        for label in flow.order if everywhere else flow.innermost:
            for each in function.blocks[label].instructions:
                if each.op == "fpext":
                    self.add(module.where(each), "a float32 meets a float64 here, and the work goes on in float64")

    def lines(self, levels: Sequence[Level]) -> list[str]:
        names = [level.name for level in levels]
        return [
            f"{where}: {text}"
            + (f" [{', '.join(details)}]" if details and details != names else "")
            + f". {advice_on(text) or NOTHING}"
            for where in sorted(self._notes)
            for text, details in self._notes[where].items()
        ]
