"""Splits a round into stages that run in vectors, and stages that hold its recurrences and run sample by sample."""

import collections
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from numdssi._model.targets import Level

from ..analyses.costs import cost, is_libm
from ..analyses.shapes import Shapes
from ..ir.flow import cycles, postorder
from ..ir.graph import Node
from .cascades import find_cascades

_OPERATIONS_PER_CYCLE = 2.5
_OPERATIONS_IN_SIGHT = 80
_MIX_CYCLES = 4
_SMALL_GAPS = (0, 6, 1 << 30)  # work between two recurrences that is no more than this stays serial with them


@dataclass
class Stage:
    is_serial: bool
    nodes: list[Node]


def progression(phi: Node, shapes: Shapes) -> tuple[Node, Node | None] | None:
    """The step and the mask, if any, of an integer phase whose step is fixed for the block: no recurrence at all."""
    added, mask = phi.back, None
    if phi.op != "phi" or added is None or phi.parent:
        return None
    if added.op == "and" and ((added.args[1].constant or 0) + 1).bit_count() == 1 and added.args[1].constant:
        added, mask = added.args
    steps = [each for each in added.args if each is not phi] if added.op == "add" else []
    return (steps[0], mask) if len(steps) == 1 and shapes.is_fixed(steps[0]) else None


class Planner:
    def __init__(self, nodes: Sequence[Node], shapes: Shapes, reductions: Collection[Node], level: Level) -> None:
        results = set(shapes.graph.results) - {phi.back for phi in shapes.graph.phis}
        most = level.lanes if level.lanes > 4 else 8
        self.cascades = {each.output: each for each in find_cascades(nodes, shapes, results, most)}
        self.cascaded = {node: each for each in self.cascades.values() for node in each.members}
        self._nodes, self._shapes, self._reductions, self._level = nodes, shapes, reductions, level
        self._members = set(nodes)
        self._groups = cycles(nodes, self._needs)
        self.recurrent = {
            node for group in self._groups if len(group) > 1 or group[0] in self._needs(group[0]) for node in group
        }

    def _needs(self, node: Node) -> list[Node]:
        if node in self.cascaded:
            return [each for each in [self.cascaded[node].source] if each in self._members]
        is_made_apart = node in self._reductions or progression(node, self._shapes)
        carried = node.back if node.op == "phi" and not is_made_apart else None
        return [each for each in (*node.inputs(), carried) if each in self._members and each]

    def best(self) -> tuple[list[Stage], float]:
        """The fastest plan, and its cycles per round."""
        plans = [self._stages(self.recurrent | self._gaps(size)) for size in _SMALL_GAPS]
        return min(((plan, self._cycles(plan)) for plan in plans), key=lambda pair: pair[1])

    def scalar_cycles(self) -> float:
        return self._serial_cycles(self._nodes, transfers=0)

    def width(self, stages: Sequence[Stage]) -> int:
        """How many rounds to run at once. More hide the latency of the maths, until they no longer fit in registers."""
        lanes = self._level.lanes
        vector = [node for stage in stages if not stage.is_serial for node in stage.nodes if node not in self.cascaded]
        operations = sum(cost(node)[0] for node in vector if node.op != "loop")
        streams = sum(node.op in ("load", "store") for node in vector)
        registers = 1 if operations > 300 or streams > 12 else 2 if operations > 100 or streams > 6 else 4
        if self.cascades:  # filling and emptying the lanes takes a step for each section
            return max(lanes * registers, 64 if operations < 30 else 32)
        if len(stages) == 1:
            return lanes * (registers if lanes >= 8 else 2)
        # A little vector work runs in the shadow of the next chunk's recurrence, if there is room to see that far.
        in_vectors = sum(map(self._vector_cycles, vector))
        is_shadowed = self._cycles(stages) > 3 * in_vectors
        return 16 if is_shadowed else max(lanes * registers, 16 if registers > 1 or lanes > 8 else 8)

    def lockstep_cycles(self) -> float:
        """For one round of a vector whose lanes are independent, recurrences and all."""
        throughput = self._level.lanes * sum(map(self._vector_cycles, self._nodes))
        return (throughput + max(throughput, self.scalar_cycles())) / 2 + _MIX_CYCLES

    def _gaps(self, size: int) -> set[Node]:
        before = set(postorder(self.recurrent, self._needs))
        after = set(self.recurrent)
        for group in self._groups:
            after.update(node for node in group if not after.isdisjoint(self._needs(node)))
        between = (before & after) - self.recurrent
        neighbours = collections.defaultdict(list)
        for node in between:
            for needed in filter(between.__contains__, self._needs(node)):
                neighbours[node].append(needed)
                neighbours[needed].append(node)
        seen: set[Node] = set()
        gaps = [postorder([node], neighbours.__getitem__, seen) for node in between]
        return {node for gap in gaps if sum(cost(each)[0] for each in gap) <= size for node in gap}

    def _stages(self, serial: set[Node]) -> list[Stage]:
        """Even stages are vector ones. Each node goes in the first that it can."""
        numbers: dict[Node, int] = {}
        for group in self._groups:
            earliest = max((numbers.get(each, 0) for node in group for each in self._needs(node)), default=0)
            numbers.update(dict.fromkeys(group, earliest + (earliest % 2 != (group[0] in serial))))
        stages = [Stage(number % 2 == 1, []) for number in range(max(numbers.values(), default=0) + 1)]
        for node in self._nodes:
            stages[numbers[node]].nodes.append(node)
        for stage in stages[::2]:  # a value that is only delayed is made from the vector of the value itself
            stage.nodes = postorder(stage.nodes, self._needs, seen=self._members.difference(stage.nodes))
        return stages

    def crossings(self, stage: Stage) -> tuple[list[Node], list[Node]]:
        """The values that a serial stage takes from vectors, and those that it gives to them."""
        inside = set(stage.nodes)
        taken = [each for node in stage.nodes for each in self._needs(node) if each not in inside]
        given = [each for node in self._nodes if node not in inside for each in self._needs(node) if each in inside]
        given += [phi.back for phi in self._reductions if phi.back in inside and phi.back]
        return self._varying(taken), self._varying(given)

    def _varying(self, nodes: Sequence[Node]) -> list[Node]:
        return [each for each in dict.fromkeys(nodes) if each.type != "void" and self._shapes[each].stride is None]

    def _cycles(self, stages: Sequence[Stage]) -> float:
        total = 0.0
        for stage in stages:
            if not stage.is_serial:
                total += sum(map(self._vector_cycles, stage.nodes))
                continue
            if any(
                node.op in ("loop", "store") or node in self._reductions or node in self.cascaded
                for node in stage.nodes
            ):
                return float("inf")
            taken, given = self.crossings(stage)
            total += 0.8 + self._serial_cycles(stage.nodes, len(taken) / 2 + len(given))
        return total

    def _vector_cycles(self, node: Node) -> float:
        if node in self.cascaded:
            return self.cascades[node].timing()[0] if node in self.cascades else 0
        operations, lanes = cost(node)[0], self._level.lanes
        stride = self._shapes[node.args[-1]].stride if node.op in ("load", "store") else 0
        if stride is None or abs(stride) > 8:
            return 1.0 if node.op == "load" else 2.5
        if is_libm(node) or node.op in ("sdiv", "udiv", "srem", "urem", "frem"):
            return operations / _OPERATIONS_PER_CYCLE + 1
        return operations * (2 if node.type in ("double", "i64") else 1) * (0.7 if lanes > 8 else 0.4) / lanes

    def _serial_cycles(self, nodes: Sequence[Node], transfers: float) -> float:
        latency = 0.0
        for phi in (
            node
            for node in nodes
            if node.op == "phi" and (node in self.recurrent or node in self._reductions or node in self.cascaded)
        ):
            arrivals = {phi: 0}
            for node in nodes:
                times = [arrivals[each] for each in node.inputs() if each in arrivals]
                if times:
                    arrivals[node] = max(times) + cost(node)[1]
            latency = max(latency, arrivals.get(phi.back or phi, 0))
        operations = sum(cost(node)[0] for node in nodes)
        # The processor overlaps one round's long chain with the next only as far as it can see ahead.
        ready: dict[Node, int] = {}
        for node in nodes:
            ready[node] = max((ready.get(each, 0) for each in node.inputs()), default=0) + cost(node)[1]
        chain = max(ready.values(), default=0) * min(1.0, operations / _OPERATIONS_IN_SIGHT)
        return max(latency, chain, (operations + transfers) / _OPERATIONS_PER_CYCLE)
