"""Removes the counting of references where it changes nothing, so that a loop that makes no array has no calls.

    retain(p); x = p[i]; release(p)     ->     x = p[i]

Something keeps `p` alive when it is retained, and only a `release` can end that. So retains and releases can go
together if each path from one of the first leads to one of the second, with no other release that could be of `p`, and
the second are reached in no other way. A path that faults need not release, because the run time then counts scratch
memory afresh. It cannot do that for other owners, so a field's reference (`keep`) stays if a path can fault.

A small array of a constant size whose owner is only ever counted ends before the next of its kind is made. It goes on
the stack.
"""

import collections
from collections.abc import Collection, Iterator

from numdssi._model import scratch
from numdssi._model.scratch import KEEP, RELEASE, RETAIN, TAKE

from ... import markers
from ..ir.assembly import Function, Instruction, Module
from ..ir.flow import Flow, postorder

_LARGEST_ON_STACK = 2 << 10
_MOST_ON_STACK = 12 << 10
_HOLDING = (str(scratch.FINALISER), str(scratch.HELD_STRIDE))


def _callee(instruction: Instruction) -> str:
    return instruction.parts.detail if instruction.op == "call" else ""


def _owner(count: Instruction) -> str:
    return count.parts.operands[0].text


def is_temporary(place: Instruction) -> bool:
    """Whether a place on the stack is an array of `prune`'s, which never outlasts the iteration that made it."""
    return place.op == "alloca" and place.text.endswith(f" x i8], align {scratch.HEADER}")


def prune(module: Module) -> None:
    for function in module.functions.values():
        _Pruner(function, module.functions).run()


class _Pruner:
    def __init__(self, function: Function, others: Collection[str]) -> None:
        self._function, self._flow = function, Flow(function)
        self._definitions = {each.name: each for each in function.instructions() if each.name}
        self._counts: dict[str, list[Instruction]] = collections.defaultdict(list)
        for each in function.body(self._flow.order):
            if _callee(each) in (RETAIN, KEEP, RELEASE):
                self._counts[_owner(each)].append(each)
        self._private = self._private_owners()
        self._removed: set[Instruction] = set()

        def matters(step: Instruction) -> bool:
            is_call = _callee(step) in (RETAIN, KEEP, RELEASE, markers.FAULT) or _callee(step) in others
            return (
                is_call or _callee(step).startswith(markers.TOGETHER) or step.op == "ret" or step.name in self._counts
            )

        self._steps = {label: [*filter(matters, function.blocks[label].instructions)] for label in self._flow.order}
        self._places = {each: (label, at) for label, steps in self._steps.items() for at, each in enumerate(steps)}

    def _private_owners(self) -> set[str]:
        """The arrays made here that no other name can stand for."""
        owners = {name for name, each in self._definitions.items() if _callee(each) == TAKE}
        for each in self._function.instructions():
            for name in owners.intersection(each.uses):
                is_part = each.op == "getelementptr" and each.parts.operands[-1].text not in _HOLDING
                if not is_part and each.op != "icmp" and _callee(each) not in (RETAIN, RELEASE):
                    owners.remove(name)
        return owners

    def run(self) -> None:
        moved = {} if self._function.name.startswith(markers.STEP) else dict(self._for_the_stack())
        for owner, counts in self._counts.items():
            if owner in moved or self._is_never_counted(owner):
                self._removed.update(counts)
        for kinds in ((RETAIN,), (RETAIN, KEEP)):  # once a `keep` has gone, a `retain` may stand for it
            while any([self._remove_pairs(owner, kinds) for owner in reversed(self._counts)]):  # noqa: C419
                pass
        lives = {owner: Instruction(f"call void @llvm.lifetime.start.p0(ptr {owner})") for owner in moved}
        for block in self._function.blocks.values():
            kept = (lives.get(each.name, each) for each in block.instructions if each not in self._removed)
            block.instructions = [each for each in kept if _callee(each) != markers.FAULT]
            for each in block.instructions if moved else ():  # `tail` promises that a call leaves the stack alone
                each.text = each.text.removeprefix("tail ")
        self._function.blocks[self._flow.order[0]].instructions[:0] = [
            Instruction(f"{owner} = alloca [{size} x i8], align {scratch.HEADER}") for owner, size in moved.items()
        ]

    def _for_the_stack(self) -> Iterator[tuple[str, int]]:
        """Those in loops first."""
        takes = [each for each in self._places if each.name in self._private]
        room = _MOST_ON_STACK
        for take in sorted(takes, key=lambda each: self._places[each][0] not in self._flow.innermost):
            size = take.parts.operands[1].text
            if size.isdigit() and int(size) <= min(_LARGEST_ON_STACK, room):
                room -= int(size) + 2 * scratch.HEADER
                yield take.name, int(size) + scratch.HEADER

    def _is_never_counted(self, owner: str) -> bool:
        def choices(value: str) -> list[str]:
            source = self._definitions.get(value)
            is_choice = source and source.op in ("phi", "select", "freeze")
            return [each.text for each in source.parts.operands if each.type == "ptr"] if source and is_choice else []

        ends = [value for value in postorder([owner], choices) if not choices(value)]
        sources = [self._definitions.get(value) for value in ends if value not in ("null", "undef", "poison")]
        return all(source and _callee(source) == markers.LENT for source in sources)

    def _remove_pairs(self, owner: str, kinds: Collection[str]) -> bool:
        """The innermost. A candidate is dropped if one of its neighbours is not a candidate of the other sort."""
        counts = [each for each in self._counts[owner] if each not in self._removed]
        starts, ends = ({each for each in counts if _callee(each) in names} for names in (kinds, [RELEASE]))
        if not starts:
            return False
        neighbours = {each: set(self._neighbours(each, owner, kinds, each in starts)) for each in starts | ends}
        while lone := {each for each in starts | ends if not neighbours[each] <= (ends if each in starts else starts)}:
            starts, ends = starts - lone, ends - lone
        self._removed |= starts | ends
        return bool(starts)

    def _neighbours(
        self, count: Instruction, owner: str, kinds: Collection[str], forwards: bool
    ) -> Iterator[Instruction | None]:
        """The first step on each path that has a bearing on the owner; None for the start of the function."""
        label, position = self._places[count]
        steps = self._steps[label]
        waiting = [(label, steps[position + 1 :] if forwards else steps[:position][::-1])]
        seen: set[str] = set()
        while waiting:
            label, steps = waiting.pop()
            found = next(
                (each for each in steps if each not in self._removed and self._bears(each, owner, kinds)), None
            )
            if found:
                if not (forwards and KEEP not in kinds and _callee(found) == markers.FAULT):
                    yield found
                continue
            following = self._function.blocks[label].successors if forwards else self._flow.predecessors[label]
            if not following and not forwards:
                yield None
            waiting += [(each, self._steps[each][:: 1 if forwards else -1]) for each in set(following) - seen]
            seen.update(following)

    def _bears(self, step: Instruction, owner: str, kinds: Collection[str]) -> bool:
        callee = _callee(step)
        if step.name in self._counts:
            return step.name == owner
        if callee in (RETAIN, KEEP):
            return callee in kinds and _owner(step) == owner
        return callee != RELEASE or _owner(step) == owner or _owner(step) not in self._private


def scratch_needed(module: Module, symbol: str) -> int | None:
    """What the code that a function reaches expects of scratch memory: see `Kernels.scratch`."""

    def callees(name: str) -> list[str]:
        return [_callee(each) for each in module.functions[name].instructions() if _callee(each) in module.functions]

    calls = [each for name in postorder([symbol], callees) for each in module.functions[name].instructions()]
    expected = [int(each.parts.operands[2].text) for each in calls if _callee(each) == TAKE]
    return max([0, *expected]) if any(_callee(each) in scratch.SYMBOLS for each in calls) else None
