"""Like filters in series, such as the bands of an equaliser, run side by side in lanes.

Each section works a sample or two behind the section before it, so that all can take a step at once. The arithmetic is
the same as in series, to the bit.
"""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..analyses.costs import cost
from ..analyses.shapes import Shapes
from ..emitting.lanes import Lanes
from ..ir.graph import Node

_FEWEST_SECTIONS = 3
_BLEND_CYCLES, _SHUFFLE_CYCLES, _TYPICAL_CHUNK = 1, 4, 64
_LANEWISE = ("fadd", "fsub", "fmul", "fdiv", "fneg", "fcmp", "select", "phi", "call", "fpext", "fptrunc")
_Match = dict[Node, Node]


@dataclass(eq=False)
class Cascade:
    source: Node
    """What goes into the first section."""
    output: Node
    entry: Node
    """What goes into the last section, which stands for them all."""
    sections: list[_Match]
    """For each section from the first, its counterpart of each node of the last."""
    nodes: list[Node]
    """The last section's work, in order."""

    @property
    def members(self) -> set[Node]:
        return {section[node] for section in self.sections for node in self.nodes}

    @property
    def width(self) -> int:
        return 1 << (len(self.sections) - 1).bit_length()

    def _latency(self, start: Node, end: Node | None) -> int:
        arrivals = {start: 0}
        for node in self.nodes:
            if times := [arrivals[each] for each in node.args if each in arrivals]:
                arrivals[node] = max(times) + cost(node)[1]
        return arrivals.get(end or start, 0)

    def timing(self) -> tuple[float, int]:
        """Cycles per sample, and how many samples each section works behind the last, which hides its latency."""
        own = max(self._latency(node, node.back) for node in self.nodes if node.op == "phi") + _BLEND_CYCLES
        own = max(own, sum(cost(node)[0] + (node.op == "phi") for node in self.nodes) // 2)
        through = self._latency(self.entry, self.output) + _SHUFFLE_CYCLES
        return min(
            (max(own, through / skew) * (1 + skew * (len(self.sections) - 1) / _TYPICAL_CHUNK), skew)
            for skew in (1, 2, 3)
        )

    def write(self, chunk: Lanes, carried: dict[Node, str]) -> None:
        writer, kind, count = chunk.writer, self.output.type, chunk.count or str(chunk.width)
        lanes, skew = Lanes(chunk.work, self.width, chunk.escape), self.timing()[1]
        lag = skew * (len(self.sections) - 1)

        def gathered(node: Node, values: Sequence[str]) -> str:
            vector = "zeroinitializer"
            for lane, value in enumerate(values):
                vector = writer.value(f"insertelement {lanes.of(node.type)} {vector}, {node.type} {value}, i64 {lane}")
            return vector

        for node in self.sections[-1]:
            if chunk.shapes[node].is_early:
                lanes.known["wide", node] = gathered(node, [chunk.first(each[node]) for each in self.sections])
        phis = [node for node in self.nodes if node.op == "phi"]
        starts = {phi: [writer.get(phi.type, carried[each[phi]]) for each in self.sections] for phi in phis}
        state = {phi: writer.variable(lanes.of(phi.type), gathered(phi, starts[phi])) for phi in phis}
        inputs, outputs = (writer.variable(f"[{chunk.width + lag} x {kind}]") for _ in range(2))
        writer.put(chunk.of(kind), chunk.wide(self.source), inputs, align=64)
        passed = [writer.variable(lanes.of(kind), "zeroinitializer") for _ in range(skew)]
        counter = writer.variable("i64", "0")
        shorts = lanes.of("i32")
        limit, ages = (
            lanes.spread("i32", writer.value(f"trunc i64 {count} to i32")),
            writer.variable(shorts, lanes.ramp("i32", -skew)),
        )

        top = writer.enter("cascade")
        step, age = writer.get("i64", counter), writer.get(shorts, ages)
        sample = writer.value(
            f"freeze {kind} {writer.get(kind, writer.value(f'getelementptr {kind}, ptr {inputs}, i64 {step}'))}"
        )
        picks = [2 * self.width - 1, *range(self.width - 1)]
        lanes.known["wide", self.entry] = lanes.shuffle(
            kind, writer.get(lanes.of(kind), passed[0]), lanes.spread(kind, sample), picks
        )
        for phi in phis:
            lanes.keep(phi, writer.get(lanes.of(phi.type), state[phi]))
        for node in self.nodes:
            lanes.lanewise(node)
        has_sample = writer.value(f"icmp ult {shorts} {age}, {limit}")
        for phi in phis:
            vector = lanes.of(phi.type)
            writer.put(
                vector, lanes.choose(phi.type, has_sample, lanes.wide(phi.back or phi), lanes.wide(phi)), state[phi]
            )
        for place, following in itertools.pairwise(passed):
            writer.put(lanes.of(kind), writer.get(lanes.of(kind), following), place)
        writer.put(lanes.of(kind), lanes.wide(self.output), passed[-1])
        result = writer.value(
            f"extractelement {lanes.of(kind)} {lanes.wide(self.output)}, i64 {len(self.sections) - 1}"
        )
        writer.put(kind, result, writer.value(f"getelementptr {kind}, ptr {outputs}, i64 {step}"))
        writer.put(shorts, writer.value(f"add {shorts} {age}, splat (i32 1)"), ages)
        writer.put("i64", following := writer.value(f"add nuw i64 {step}, 1"), counter)
        writer.leave_if(writer.value(f"icmp ult i64 {following}, {writer.value(f'add i64 {count}, {lag}')}"), top)

        place = writer.value(f"getelementptr {kind}, ptr {outputs}, i64 {lag}")
        chunk.keep(self.output, writer.get(chunk.of(kind), place, align=4))
        for phi in phis:
            final = writer.get(lanes.of(phi.type), state[phi])
            for lane, section in enumerate(self.sections):
                chunk.known["next", section[phi]] = writer.value(
                    f"extractelement {lanes.of(phi.type)} {final}, i64 {lane}"
                )


class _Finder:
    def __init__(self, nodes: Sequence[Node], shapes: Shapes, results: Collection[Node], most: int) -> None:
        self.nodes, self.shapes, self.most = nodes, shapes, most
        self.users: dict[Node, set[Node | None]] = {node: {None} if node in results else set() for node in nodes}
        for node in nodes:
            for each in (*node.inputs(), node.back):
                if each in self.users:
                    self.users[each].add(node)

    def _match(self, node: Node, other: Node, entry: Node, found: _Match) -> _Match | None:
        """Extend `found`, if what `node` is made from after `entry` is like what `other` is made from."""
        if node in found:
            return found if found[node] is other else None
        is_early = self.shapes[node].is_early
        if node is entry or is_early or self.shapes[other].is_early:
            is_alike = self.shapes.is_fixed(node) and self.shapes.is_fixed(other) if is_early else node is entry
            return {**found, node: other} if is_alike and node.type == other.type else None
        is_phi = node.op == "phi"
        if (
            node is other
            or node.op not in _LANEWISE
            or node.when
            or other.when
            or node.type not in ("float", "double", "i1")
        ):
            return None
        if (node.op, node.type, is_phi or node.detail) != (other.op, other.type, is_phi or other.detail):
            return None
        sources, others = ([each.back] if is_phi and each.back else list(each.args) for each in (node, other))
        commutes = node.op in ("fadd", "fmul") or "fmuladd" in node.detail
        for candidates in [others, *[[others[1], others[0], *others[2:]]] * commutes] if commutes else [others]:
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
        previous = self._match(output, entry, entry, {})
        if not previous or entry not in previous:
            return None
        work = [node for node in self.nodes if node in previous and node is not entry]
        sections = [{node: node for node in previous}]
        if not any(node.op == "phi" for node in work) or not self._is_closed(sections[0], work, output, None):
            return None
        while previous and len(sections) < self.most:
            if not self._is_closed(previous, work, output, [sections[0][node] for node in work]):
                break
            sections.insert(0, previous)
            previous = self._match(output, previous[entry], entry, {})
        return Cascade(sections[0][entry], output, entry, sections, work) if len(sections) >= _FEWEST_SECTIONS else None


def find_cascades(nodes: Sequence[Node], shapes: Shapes, results: Collection[Node], most: int) -> list[Cascade]:
    finder = _Finder(nodes, shapes, results, most)
    cascades: list[Cascade] = []
    free = [
        node
        for node in reversed(nodes)
        if node.type in ("float", "double") and node.op in _LANEWISE and node.op != "phi"
    ]
    while free:
        output = free.pop(0)
        alike = (entry for entry in free if (entry.op, entry.detail) == (output.op, output.detail))
        cascade = next(filter(None, (finder.cascade(output, entry) for entry in alike)), None)
        if cascade and not any(cascade.members & other.members for other in cascades):
            cascades.append(cascade)
            members = cascade.members
            free = [node for node in free if node not in members]
    return cascades
