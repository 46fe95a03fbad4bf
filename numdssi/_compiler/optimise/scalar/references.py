"""Removes the counting of references where it changes nothing, so that a loop that makes no array has no calls.

    retain(p); x = p[i]; release(p)     ->     x = p[i]

Something keeps `p` alive when it is retained, and only a `release` can end that. So a pair can go if no other release
lies between the two. A path that faults need not release, because the run time then counts scratch memory afresh. It
cannot do that for other owners, so a field's reference (`keep`) is left out only where nothing can fault meanwhile.
"""

from collections.abc import Collection

from numdssi._model import scratch

from ... import markers
from ..ir.assembly import Function, Instruction, Module
from ..ir.flow import Flow, postorder

_COUNTING = (scratch.RETAIN, scratch.KEEP, scratch.RELEASE)
_Place = tuple[str, int]


def _callee(instruction: Instruction) -> str:
    return instruction.parts.detail if instruction.op == "call" else ""


def prune(module: Module) -> None:
    for function in module.functions.values():
        _Pruner(function, {*module.functions, scratch.RELEASE}).run()


class _Pruner:
    def __init__(self, function: Function, freeing: Collection[str]) -> None:
        self._function, self._freeing, self._flow = function, freeing, Flow(function)
        self._definitions = {each.name: each for each in function.instructions() if each.name}
        self._removed: set[Instruction] = set()
        # Only calls matter, and the phis that give an owner another value.
        self._steps = {
            label: [each for each in function.blocks[label].instructions if each.op in ("call", "ret")]
            for label in self._flow.order
        }

    def run(self) -> None:
        counts = [each for steps in self._steps.values() for each in steps if _callee(each) in _COUNTING]
        uncounted = {owner for owner in {*map(_owner, counts)} if self._is_never_counted(owner)}
        self._removed = {each for each in counts if _owner(each) in uncounted}
        for kind in (scratch.RETAIN, scratch.KEEP):  # in this order, or a `retain` could come to stand for a `keep`
            places = [
                (label, position)
                for label, steps in self._steps.items()
                for position, each in enumerate(steps)
                if _callee(each) == kind and each not in self._removed
            ][::-1]
            while len(left := [place for place in places if not self._remove_pair(place)]) < len(places):
                places = left
        for block in self._function.blocks.values():
            block.instructions = [
                each for each in block.instructions if each not in self._removed and _callee(each) != markers.FAULT
            ]

    def _is_never_counted(self, owner: str) -> bool:
        def choices(value: str) -> list[str]:
            source = self._definitions.get(value)
            is_choice = source and source.op in ("phi", "select", "freeze")
            return [each.text for each in source.parts.operands if each.type == "ptr"] if source and is_choice else []

        ends = [value for value in postorder([owner], choices) if not choices(value)]
        sources = [self._definitions.get(value) for value in ends if value not in ("null", "undef", "poison")]
        return all(source and _callee(source) == markers.LENT for source in sources)

    def _remove_pair(self, start: _Place) -> bool:
        """Follow every path to the next release, which must be of this owner and be reached in no other way."""
        retain, blocks = self._steps[start[0]][start[1]], self._function.blocks
        releases: list[tuple[str, Instruction]] = []
        waiting = [(start[0], start[1] + 1)]
        passed: set[str] = set()
        entered: set[str] = set()
        while waiting:
            label, position = waiting.pop()
            end = next((each for each in self._steps[label][position:] if self._ends_path(each)), None)
            if end is None:
                passed.add(label)
                following = set(blocks[label].successors) - entered
                if start[0] in following:
                    return False
                entered |= following
                waiting += [(each, 0) for each in following]
            elif _callee(end) == scratch.RELEASE and _owner(end) == _owner(retain):
                releases.append((label, end))
            elif _callee(end) != markers.FAULT or _callee(retain) == scratch.KEEP:
                return False
        # The owner's definition dominates the retain, so with no way in from outside it cannot run again in between.
        feeding = postorder(
            [label for label, _ in releases], lambda label: self._flow.predecessors[label] * (label != start[0])
            if label in entered else (),
        )  # fmt: skip
        for label in feeding:
            if label != start[0] and not passed.issuperset(self._flow.predecessors[label]):
                return False
        self._removed |= {retain, *(release for _, release in releases)}
        return True

    def _ends_path(self, step: Instruction) -> bool:
        callee = _callee(step)
        is_freeing = callee in self._freeing or callee.startswith(markers.TOGETHER)
        return step not in self._removed and (step.op == "ret" or is_freeing or callee == markers.FAULT)


def _owner(count: Instruction) -> str:
    return count.parts.operands[0].text


def scratch_needed(module: Module, symbols: Collection[str]) -> int | None:
    """What the code that these functions reach expects of scratch memory: see `Kernels.scratch`."""

    def callees(name: str) -> list[str]:
        return [_callee(each) for each in module.functions[name].instructions() if _callee(each) in module.functions]

    reached = postorder([name for name in symbols if name in module.functions], callees)
    calls = [
        each for name in reached for each in module.functions[name].instructions() if _callee(each) in scratch.SYMBOLS
    ]
    expected = [each.parts.operands[2].text for each in calls if _callee(each) == scratch.TAKE]
    return max([0, *map(int, expected)]) if calls else None
