"""The order, the dominators and the loops of a function's blocks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from .assembly import Function

_T = TypeVar("_T")


def postorder(starts: Iterable[_T], successors: Callable[[_T], Iterable[_T]], seen: set[_T] | None = None) -> list[_T]:
    """Everything that can be reached, each after its successors (but for cycles). It skips, and adds to, `seen`."""
    order: list[_T] = []
    seen = set() if seen is None else seen
    for start in starts:
        stack = [] if start in seen else [(start, iter(successors(start)))]
        seen.add(start)
        while stack:
            for following in stack[-1][1]:
                if following not in seen:
                    seen.add(following)
                    stack.append((following, iter(successors(following))))
                    break
            else:
                order.append(stack.pop()[0])
    return order


def cycles(items: Iterable[_T], needs: Callable[[_T], Iterable[_T]]) -> list[list[_T]]:
    """The strongly connected components, each after those that it needs."""
    order = postorder(items, needs)
    users: dict[_T, list[_T]] = {item: [] for item in order}
    for item in order:
        for needed in needs(item):
            users[needed].append(item)
    seen: set[_T] = set()
    return [group for item in reversed(order) if (group := postorder([item], users.__getitem__, seen))][::-1]


@dataclass(eq=False)
class Loop:
    header: str
    blocks: list[str]
    """In an order in which each comes after those that lead to it."""
    latches: list[str]
    entries: list[str]
    parent: "Loop | None" = None
    children: list["Loop"] = field(default_factory=list)

    @property
    def is_simple(self) -> bool:
        return len(self.latches) == len(self.entries) == 1


class Flow:
    def __init__(self, function: Function) -> None:
        blocks = function.blocks
        self.order = postorder([next(iter(blocks))], lambda label: blocks[label].successors[::-1])[::-1]
        self.predecessors: dict[str, list[str]] = {label: [] for label in self.order}
        for label in self.order:
            for following in dict.fromkeys(blocks[label].successors):
                self.predecessors[following].append(label)
        position = {label: index for index, label in enumerate(self.order)}
        self.loops: list[Loop] = []
        self.innermost: dict[str, Loop] = {}
        for header in self.order:
            latches = [label for label in self.predecessors[header] if position[label] >= position[header]]
            members = {header}
            postorder(latches, self.predecessors.__getitem__, members)
            if not latches or self.order[0] in members:  # a cycle with two ways in is no loop
                continue
            entries = [label for label in self.predecessors[header] if label not in members]
            loop = Loop(header, sorted(members, key=position.__getitem__), latches, entries, self.innermost.get(header))
            (loop.parent.children if loop.parent else self.loops).append(loop)
            self.innermost.update(dict.fromkeys(members, loop))

    def all_loops(self) -> list[Loop]:
        return postorder(self.loops, lambda loop: loop.children)
