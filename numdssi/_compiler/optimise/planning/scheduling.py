"""Sorts an iteration's work into vector stages and serial stages, and estimates what each way of running it costs."""

import collections
import functools
from collections.abc import Sequence

from ..analyses.costs import cost, is_libm
from ..analyses.shapes import Shapes, is_low_mask
from ..ir.flow import cycles, postorder
from ..ir.graph import Node
from .plan import Plan, Stage

_OPERATIONS_PER_CYCLE = 2.5
_OPERATIONS_IN_SIGHT = 80
_MIX_CYCLES = 4
_MOST_PHIS_TIMED = 32  # of one recurrence
_SMALL_GAPS = (0, 6, 1 << 30)  # work between two recurrences that is no more than this stays serial with them


def progression(phi: Node, shapes: Shapes) -> tuple[Node, Node | None] | None:
    """The step and the mask, if any, of an integer phase whose step is fixed for the block: no recurrence at all."""
    added, mask = phi.back, None
    if phi.op != "phi" or added is None or phi.parent:
        return None
    if added.op == "and" and is_low_mask(added.args[1].constant):
        added, mask = added.args
    steps = [each for each in added.args if each is not phi] if added.op == "add" else []
    return (steps[0], mask) if len(steps) == 1 and shapes.is_fixed(steps[0]) else None


def _waits_for_its_sum(node: Node) -> bool:
    """Whether it is an inner loop like an FIR's, which needs eight sums under way to keep two multipliers busy."""
    reads = [each for each in node.body or () if each.op != "guard"]
    return 0 < len(reads) <= 3 and all(each.op in ("load", "ring") and each.type == "float" for each in reads)


class Scheduler:
    def __init__(self, plan: Plan, nodes: Sequence[Node]) -> None:
        self._nodes, self._shapes, self._level = nodes, plan.shapes, plan.level
        self._reductions, self._cascaded, self._scanned = plan.reductions, plan.cascaded, plan.scanned
        self._position = {node: index for index, node in enumerate(nodes)}
        needs = {node: [each for each in self._sources(node) if each in self._position] for node in nodes}
        self._needs = needs.__getitem__
        self._users = collections.defaultdict(list)
        for node in nodes:
            for each in needs[node]:
                self._users[each].append(node)
        self.groups = cycles(nodes, self._needs)
        self.recurrent = {
            node for group in self.groups if len(group) > 1 or group[0] in needs[group[0]] for node in group
        }

    def _sources(self, node: Node) -> Sequence[Node]:
        if node in self._cascaded:
            return [self._cascaded[node].source]
        if node in self._scanned:
            return self._scanned[node].system.sources
        if node.back and node not in self._reductions and not progression(node, self._shapes):
            return [node.back]
        return node.inputs()

    def best(self) -> tuple[list[Stage], float]:
        """The fastest plan, and its cycles per iteration."""
        gaps = self._gaps()
        choices = (frozenset(node for size, gap in gaps if size <= most for node in gap) for most in _SMALL_GAPS)
        plans = [self._stages(self.recurrent | each) for each in dict.fromkeys(choices)]
        return min(((plan, self._cycles(plan)) for plan in plans), key=lambda pair: pair[1])

    def scalar_cycles(self) -> float:
        return self._serial_cycles(self._nodes, transfers=0)

    def width(self, stages: Sequence[Stage]) -> int:
        """How many iterations to run at once. More hide the latency of the maths, until the registers run out."""
        lanes = self._level.lanes
        vector = [node for stage in stages if not stage.is_serial for node in stage.nodes]
        vector = [node for node in vector if node not in self._cascaded and node not in self._scanned]
        operations = sum(cost(node)[0] for node in vector if node.op != "loop")
        streams = sum(node.op in ("load", "store") for node in vector)
        registers = 1 if operations > 300 or streams > 12 else 2 if operations > 100 or streams > 6 else 4
        if self._scanned:  # what is left over goes a group at a time
            return 32 if self._cascaded or registers > 2 else 16
        if self._cascaded:  # filling and emptying the lanes takes a step for each section
            return max(lanes * registers, 64 if operations < 30 else 32)
        if len(stages) == 1 and lanes == 8 and registers == 4 and any(map(_waits_for_its_sum, vector)):
            return 8 * lanes
        if len(stages) == 1:
            return lanes * (registers if lanes >= 8 else 2)
        # A little vector work runs in the shadow of the next chunk's recurrence, if there is room to see that far.
        in_vectors = sum(map(self._vector_cycles, vector))
        is_shadowed = self._cycles(stages) > 3 * in_vectors
        has_doubles = any(node.type == "double" for node in vector)  # which take two registers each
        if is_shadowed or has_doubles:
            return 16 if is_shadowed else max(16, 2 * lanes)
        return max(lanes * registers, 16 if registers > 1 or lanes > 8 else 8)

    def lockstep_cycles(self) -> float:
        """For one iteration of a vector whose lanes are independent, recurrences and all."""
        throughput = self._level.lanes * sum(map(self._vector_cycles, self._nodes))
        return (throughput + max(throughput, self.scalar_cycles())) / 2 + _MIX_CYCLES

    def _gaps(self) -> list[tuple[int, list[Node]]]:
        """Each stretch of work that lies between two recurrences, with its size."""
        before = set(postorder(self.recurrent, self._needs))
        after = set(self.recurrent)
        for group in self.groups:
            after.update(node for node in group if not after.isdisjoint(self._needs(node)))
        between = (before & after) - self.recurrent
        neighbours = collections.defaultdict(list)
        for node in between:
            for needed in filter(between.__contains__, self._needs(node)):
                neighbours[node].append(needed)
                neighbours[needed].append(node)
        seen: set[Node] = set()
        gaps = [postorder([node], neighbours.__getitem__, seen) for node in between]
        return [(sum(cost(each)[0] for each in gap), gap) for gap in gaps if gap]

    def _stages(self, serial: set[Node]) -> list[Stage]:
        """Even stages are vector ones. Each node goes in the first that it can."""
        numbers: dict[Node, int] = {}
        for group in self.groups:
            earliest = max((numbers.get(each, 0) for node in group for each in self._needs(node)), default=0)
            numbers.update(dict.fromkeys(group, earliest + (earliest % 2 != (group[0] in serial))))
        stages = [Stage(number % 2 == 1, []) for number in range(max(numbers.values(), default=0) + 1)]
        for node in self._nodes:
            stages[numbers[node]].nodes.append(node)
        placed: set[Node] = set()
        for stage in stages:
            if stage.is_serial:
                self._find_crossings(stage)
                placed.update(stage.nodes)
            else:  # a value that is only delayed is made from the vector of the value itself
                stage.nodes = postorder(stage.nodes, self._needs, placed)
        return stages

    def _find_crossings(self, stage: Stage) -> None:
        inside, totals = set(stage.nodes), {phi.back for phi in self._reductions}
        stage.taken = self._varying([each for node in stage.nodes for each in self._needs(node) if each not in inside])
        given = [node for node in stage.nodes if node in totals or not inside.issuperset(self._users[node])]
        stage.given = self._varying(given)

    def _varying(self, nodes: Sequence[Node]) -> list[Node]:
        return [each for each in dict.fromkeys(nodes) if each.type != "void" and self._shapes[each].stride is None]

    def _cycles(self, stages: Sequence[Stage]) -> float:
        total = 0.0
        for stage in stages:
            if not stage.is_serial:
                total += sum(map(self._vector_cycles, stage.nodes))
                continue
            if any(
                node.op in ("loop", "store")
                or node in self._reductions
                or node in self._cascaded
                or node in self._scanned
                for node in stage.nodes
            ):
                return float("inf")
            total += 0.8 + self._serial_cycles(stage.nodes, len(stage.taken) / 2 + len(stage.given))
        return total

    def _vector_cycles(self, node: Node) -> float:
        if node in self._cascaded:
            return cascade.cycles if (cascade := self._cascaded[node]).output is node else 0
        if node in self._scanned:
            return scan.cycles if (scan := self._scanned[node]).system.states[0] is node else 0
        operations, lanes = cost(node)[0], self._level.lanes
        stride = self._shapes[node.args[-1]].stride if node.op in ("load", "store") else 0
        if stride is None or abs(stride) > 8:
            return 1.0 if node.op == "load" else 2.5
        if is_libm(node) or node.op in ("sdiv", "udiv", "srem", "urem", "frem"):
            return operations / _OPERATIONS_PER_CYCLE + 1
        return operations * (2 if node.type in ("double", "i64") else 1) * (0.7 if lanes > 8 else 0.4) / lanes

    @functools.cached_property
    def _latencies(self) -> dict[Node, int]:
        """For each phi, the cycles from one of its values to the next."""
        latencies = {}
        for group in cycles(self._nodes, lambda node: [each for each in node.sources() if each in self._position]):
            group.sort(key=self._position.__getitem__)
            phis = [node for node in group if node.op == "phi" and not progression(node, self._shapes)]
            for phi in phis[:_MOST_PHIS_TIMED]:
                arrivals = {phi: 0}
                for node in group:
                    if times := [arrivals[each] for each in node.inputs() if each in arrivals]:
                        arrivals[node] = max(times) + cost(node)[1]
                latencies[phi] = arrivals.get(phi.back or phi, 0)
        return latencies

    def _serial_cycles(self, nodes: Sequence[Node], transfers: float) -> float:
        latency = max((self._latencies.get(node, 0) for node in nodes), default=0)
        operations = sum(cost(node)[0] for node in nodes)
        # The processor overlaps one iteration's long chain with the next only as far as it can see ahead.
        ready: dict[Node, int] = {}
        for node in nodes:
            ready[node] = max((ready.get(each, 0) for each in node.inputs()), default=0) + cost(node)[1]
        chain = max(ready.values(), default=0) * min(1.0, operations / _OPERATIONS_IN_SIGHT)
        return max(latency, chain, (operations + transfers) / _OPERATIONS_PER_CYCLE)
