"""Splits a round into stages that run in vectors, and stages that hold its recurrences and run sample by sample."""

import collections
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from .. import _markers, _maths
from .._target import Level
from .flow import cycles, postorder
from .graph import Node
from .shapes import Shapes

# Rough figures, as operations and as cycles of latency. They only have to rank the plans.
_COSTS = {
    "fdiv": (4, 11),
    "fmul": (1, 3),
    "fadd": (1, 3),
    "fsub": (1, 3),
    "fcmp": (1, 3),
    "load": (1, 6),
    "modulo": (5, 3),
}
_COSTS |= dict.fromkeys(("phi", "within", "held", "freeze", "fneg", "after", "gep"), (0, 0))
_COSTS |= dict.fromkeys(("sdiv", "udiv", "srem", "urem", "frem"), (10, 14))
_COSTS |= dict.fromkeys(("fptosi", "sitofp", "uitofp", "fpext", "fptrunc"), (1, 4))
_LIBM_COST = (60, 60)
_OPERATIONS_PER_CYCLE = 2.5
_INNER_ROUNDS = 16
_SMALL_GAPS = (0, 6, 1 << 30)  # work between two recurrences that is no more than this stays serial with them


@dataclass
class Stage:
    is_serial: bool
    nodes: list[Node]


def _is_libm(node: Node) -> bool:
    is_instruction = any(
        name in node.detail for name in ("fmuladd", "fabs", "sqrt", "copysign", "mum", "floor", "trunc")
    )
    return node.op == "call" and node.type == "double" and not is_instruction


def cost(node: Node) -> tuple[int, int]:
    if maths := _markers.MATHS.fullmatch(node.detail):
        return _maths.COST[maths[1]]
    if node.op == "loop":
        return _INNER_ROUNDS * 4 * len(node.body or ()) + _INNER_ROUNDS * 4, _INNER_ROUNDS * 4
    return (
        _LIBM_COST
        if _is_libm(node)
        else (1, 4 if "fmuladd" in node.detail else 1)
        if node.op == "call"
        else _COSTS.get(node.op, (1, 1))
    )


class Planner:
    def __init__(self, nodes: Sequence[Node], shapes: Shapes, reductions: Collection[Node], level: Level) -> None:
        self._nodes, self._shapes, self._reductions, self._level = nodes, shapes, reductions, level
        self._members = set(nodes)
        self._groups = cycles(nodes, self._needs)
        self.recurrent = {
            node for group in self._groups if len(group) > 1 or group[0] in self._needs(group[0]) for node in group
        }

    def _needs(self, node: Node) -> list[Node]:
        carried = node.back if node.op == "phi" and node not in self._reductions else None
        return [each for each in (*node.inputs(), carried) if each in self._members and each]

    def best(self) -> tuple[list[Stage], float]:
        """The fastest plan, and its cycles per round."""
        plans = [self._stages(self.recurrent | self._gaps(size)) for size in _SMALL_GAPS]
        return min(((plan, self._cycles(plan)) for plan in plans), key=lambda pair: pair[1])

    def scalar_cycles(self) -> float:
        return self._serial_cycles(self._nodes, transfers=0)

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
            inside = set(stage.nodes)
            stage.nodes = postorder(
                stage.nodes, lambda node, inside=inside: filter(inside.__contains__, self._needs(node))
            )  # type: ignore[misc]
        return stages

    def crossings(self, stage: Stage) -> tuple[list[Node], list[Node]]:
        """The values that a serial stage takes from vectors, and those that it gives to them."""
        inside = set(stage.nodes)
        taken = [each for node in stage.nodes for each in self._needs(node) if each not in inside]
        given = [each for node in self._nodes if node not in inside for each in self._needs(node) if each in inside]
        given += [phi.back for phi in self._reductions if phi.back in inside and phi.back]
        return tuple(  # type: ignore[return-value]
            [each for each in dict.fromkeys(nodes) if each.type != "void" and self._shapes[each].stride is None]
            for nodes in (taken, given)
        )

    def _cycles(self, stages: Sequence[Stage]) -> float:
        total = 0.0
        for stage in stages:
            if not stage.is_serial:
                total += sum(map(self._vector_cycles, stage.nodes))
                continue
            if any(node.op in ("loop", "store") or node in self._reductions for node in stage.nodes):
                return float("inf")
            taken, given = self.crossings(stage)
            total += 0.8 + self._serial_cycles(stage.nodes, len(taken) / 2 + len(given))
        return total

    def _vector_cycles(self, node: Node) -> float:
        operations, lanes = cost(node)[0], self._level.lanes
        stride = self._shapes[node.args[-1]].stride if node.op in ("load", "store") else 0
        if stride is None or abs(stride) > 8:
            return 1.0 if node.op == "load" else 2.5
        if _is_libm(node) or node.op in ("sdiv", "udiv", "srem", "urem", "frem"):
            return operations / _OPERATIONS_PER_CYCLE + 1
        return operations * (2 if node.type in ("double", "i64") else 1) * (0.7 if lanes > 8 else 0.4) / lanes

    def _serial_cycles(self, nodes: Sequence[Node], transfers: float) -> float:
        latency = 0.0
        for phi in (
            node for node in nodes if node.op == "phi" and (node in self.recurrent or node in self._reductions)
        ):
            arrivals = {phi: 0}
            for node in nodes:
                times = [arrivals[each] for each in node.inputs() if each in arrivals]
                if times:
                    arrivals[node] = max(times) + cost(node)[1]
            latency = max(latency, arrivals.get(phi.back or phi, 0))
        return max(latency, (sum(cost(node)[0] for node in nodes) + transfers) / _OPERATIONS_PER_CYCLE)
