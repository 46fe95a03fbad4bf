"""Finds like filters in series, such as the bands of an equaliser, to run side by side in lanes.

Assumes nothing. Sound because sections are matched operation by operation, and nothing outside needs any of their
values but the last output. Each lane then does its section's arithmetic to the bit, a little behind the lane before.

    before:  a = f(x, state0);  b = f(a, state1);  y = f(b, state2)         three recurrences, one after another
    after:   [a, b, y] = f([x, a of the last sample, b of the last], [state0, state1, state2])
"""

import collections
from collections.abc import Collection, Sequence

from ..analyses import order
from ..analyses.costs import cost
from ..analyses.shapes import Shapes
from ..ir.graph import Node
from .plan import Cascade, Plan

_FEWEST_SECTIONS = 3
_LARGEST_SECTION = 64  # operations; it keeps the search in proportion to the loop
_BLEND_CYCLES, _SHUFFLE_CYCLES, _TYPICAL_CHUNK = 1, 4, 64
_LANEWISE = ("fadd", "fsub", "fmul", "fdiv", "fneg", "fcmp", "select", "phi", "call", "fpext", "fptrunc")
_Match = dict[Node, Node]


def find_cascades(plan: Plan) -> None:
    graph, nodes = plan.graph, order.settle(plan.graph, plan.shapes)[1]
    results = set(graph.results) - {phi.back for phi in graph.phis}
    finder = _Finder(nodes, plan.shapes, results, max(plan.level.lanes, 8))
    for output in reversed(nodes):
        if output not in plan.cascaded and output.type != "i1" and output.op != "phi" and _is_lanewise(output):
            found = (finder.cascade(output, entry) for entry in finder.entries(output) if entry not in plan.cascaded)
            cascade = next(filter(None, found), None)
            if cascade and plan.cascaded.keys().isdisjoint(members := cascade.members):
                plan.cascades.append(cascade)
                plan.cascaded.update(dict.fromkeys(members, cascade))
    # The last of a row of integrators may also look like a reduction, but its lane holds the whole sum.
    plan.reductions = {phi: each for phi, each in plan.reductions.items() if phi not in plan.cascaded}


def _is_lanewise(node: Node) -> bool:
    return node.op in _LANEWISE and not node.when and node.type in ("float", "double", "i1")


def _sources(node: Node) -> Sequence[Node]:
    return (node.back,) if node.back else node.args


def _timing(work: Sequence[Node], entry: Node, output: Node, sections: int) -> tuple[float, int]:
    """Cycles per sample, and how many samples each section works behind the last, which hides its latency."""

    def latency(start: Node, end: Node | None) -> int:
        arrivals = {start: 0}
        for node in work:
            if times := [arrivals[each] for each in node.args if each in arrivals]:
                arrivals[node] = max(times) + cost(node)[1]
        return arrivals.get(end or start, 0)

    own = max(latency(node, node.back) for node in work if node.op == "phi") + _BLEND_CYCLES
    own = max(own, sum(cost(node)[0] + (node.op == "phi") for node in work) // 2)
    through = latency(entry, output) + _SHUFFLE_CYCLES
    return min((max(own, through / skew) * (1 + skew * (sections - 1) / _TYPICAL_CHUNK), skew) for skew in (1, 2, 3))


class _Finder:
    def __init__(self, nodes: Sequence[Node], shapes: Shapes, results: Collection[Node], most: int) -> None:
        self.shapes, self.most = shapes, most
        self.position = {node: index for index, node in enumerate(nodes)}
        self.sources = {node: [each for each in _sources(node) if each in self.position] for node in nodes}
        self.users: dict[Node, set[Node | None]] = {node: {None} if node in results else set() for node in nodes}
        for node in nodes:
            for each in (*node.inputs(), node.back):
                if each in self.users:
                    self.users[each].add(node)

    def _behind(self, output: Node, entry: Node | None, most: int) -> tuple[list[Node], bool]:
        """The nearest values that `output` is made from, stopping at `entry`; and whether they could be a section."""
        found, pending, is_whole = {output: None}, collections.deque([output]), True
        while pending and len(found) <= most and (is_whole or not entry):
            for each in self.sources[pending.popleft()]:
                if each not in found and each is not entry:
                    is_whole = is_whole and _is_lanewise(each)
                    if _is_lanewise(each):
                        found[each] = None
                        pending.append(each)
        return list(found), is_whole and not pending

    def entries(self, output: Node) -> list[Node]:
        """What could be the output of the section before, the latest first."""
        near, place = self._behind(output, None, 2 * _LARGEST_SECTION)[0], self.position
        alike = [each for each in near if each.operation == output.operation and place[each] < place[output]]
        return sorted(alike, key=lambda each: -place[each]) if any(each.op == "phi" for each in near) else []

    def _match(self, node: Node, other: Node, entry: Node, found: _Match) -> _Match | None:
        """Extend `found`, if what `node` is made from after `entry` is like what `other` is made from."""
        if node in found:
            return found if found[node] is other else None
        is_early = self.shapes[node].is_early
        if node is entry or is_early or self.shapes[other].is_early:
            is_alike = self.shapes.is_fixed(node) and self.shapes.is_fixed(other) if is_early else node is entry
            return {**found, node: other} if is_alike and node.type == other.type else None
        if node is other or not _is_lanewise(node) or other.when or node.operation != other.operation:
            return None
        sources, others = _sources(node), _sources(other)
        commutes = node.op in ("fadd", "fmul") or "fmuladd" in node.callee
        for candidates in [others, [others[1], others[0], *others[2:]]] if commutes else [others]:
            extended: _Match | None = {**found, node: other}
            for source, candidate in zip(sources, candidates, strict=True):
                extended = extended and self._match(source, candidate, entry, extended)
            if extended:
                return extended
        return None

    def _is_closed(
        self, section: _Match, work: Sequence[Node], output: Node, following: Collection[Node] | None
    ) -> bool:
        """Whether nothing outside needs a section's values, but for its output."""
        own = {section[node] for node in work}
        takers = self.users[section[output]] - own
        is_private = all(self.users[node] <= own for node in own if node is not section[output])
        return len(own) == len(work) and is_private and (following is None or takers <= set(following))

    def cascade(self, output: Node, entry: Node) -> Cascade | None:
        work, is_whole = self._behind(output, entry, _LARGEST_SECTION)
        if not is_whole or not any(node.op == "phi" for node in work):
            return None
        if not self._is_closed({node: node for node in work}, work, output, None):
            return None
        previous = self._match(output, entry, entry, {})
        if not previous or entry not in previous:
            return None
        work.sort(key=self.position.__getitem__)
        sections, taken = [{node: node for node in previous}], set(work)
        while previous and len(sections) < self.most:
            own = {previous[node] for node in work}
            is_new = taken.isdisjoint(own) and previous[entry] not in own | taken
            if not is_new or not self._is_closed(previous, work, output, [sections[0][node] for node in work]):
                break
            sections.insert(0, previous)
            taken |= own
            previous = self._match(output, previous[entry], entry, {})
        if len(sections) < _FEWEST_SECTIONS:
            return None
        return Cascade(sections[0][entry], output, entry, sections, work, *_timing(work, entry, output, len(sections)))
