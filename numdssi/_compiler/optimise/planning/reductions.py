"""Sums, extremes and the like that a loop only accumulates, which each lane can keep for itself until the end."""

import collections
from collections.abc import Sequence
from dataclasses import dataclass

from ..analyses.shapes import Shapes
from ..emitting.lanes import Lanes
from ..ir.assembly import SUFFIXES
from ..ir.graph import Graph, Node

_FAMILIES = {"fadd": "fadd", "fsub": "fadd", "llvm.fmuladd": "fadd", "add": "add", "sub": "add", "xor": "xor"}
_FAMILIES |= {
    name: name for name in ("or", "and", *(f"llvm.{each}" for each in ("maximum", "minimum", "smax", "smin")))
}


@dataclass
class Reduction:
    phi: Node
    family: str
    """The operation that joins two lanes; or a comparison, of which the left side wins."""

    def start(self, lanes: Lanes, value: str) -> str:
        kind = self.phi.type
        if self.family not in ("fadd", "add", "xor"):
            return lanes.spread(kind, value)
        return lanes.writer.value(f"insertelement {lanes.of(kind)} zeroinitializer, {kind} {value}, i64 0")

    def finish(self, lanes: Lanes, vector: str) -> str:
        writer, kind, width = lanes.writer, self.phi.type, lanes.width
        while width > 1:
            whole, width = f"<{width} x {kind}>", width // 2
            half = f"<{width} x {kind}>"
            a, b = (
                writer.value(f"shufflevector {whole} {vector}, {whole} poison, <{width} x i32> <{picks}>")
                for picks in (", ".join(f"i32 {start + lane}" for lane in range(width)) for start in (0, width))
            )
            if "cmp" in self.family:
                wins = writer.value(f"{self.family} {half} {a}, {b}")
                vector = writer.value(f"select <{width} x i1> {wins}, {half} {a}, {half} {b}")
            elif self.family.startswith("llvm."):
                suffix = SUFFIXES.get(kind, kind)
                vector = writer.value(f"call {half} @{self.family}.v{width}{suffix}({half} {a}, {half} {b})")
            else:
                vector = writer.value(f"{self.family} {half} {a}, {b}")
        return writer.value(f"extractelement <1 x {kind}> {vector}, i64 0")


def find_reductions(graph: Graph, shapes: Shapes, nodes: Sequence[Node]) -> dict[Node, Reduction]:
    users = collections.defaultdict(list)
    for node in nodes:
        for each in (*node.inputs(), node.back):
            users[each].append(node)
    found = {}
    for phi in graph.phis:
        if phi.back and users[phi.back] == [phi] and not shapes[phi].is_early and phi not in graph.results:
            family = _extreme(phi, users) or _chain(phi, users, graph, shapes)
            found.update({phi: Reduction(phi, family)} if family else {})
    return found


def _extreme(phi: Node, users: dict[Node | None, list[Node]]) -> str | None:
    choice = phi.back
    if choice is None or choice.op != "select" or choice.args[0].op != "fcmp" or users[choice.args[0]] != [choice]:
        return None
    test, chosen, other = choice.args
    if (
        set(users[phi]) != {test, choice}
        or set(test.args) != {chosen, other}
        or test.detail[1:] not in ("gt", "lt", "ge", "le")
    ):
        return None
    return "fcmp ogt" if (test.detail[1] == "g") == (test.args[0] is chosen) else "fcmp olt"


def _chain(phi: Node, users: dict[Node | None, list[Node]], graph: Graph, shapes: Shapes) -> str | None:
    families, node = set(), phi
    while node is not phi.back:
        if len(users[node]) != 1 or node in graph.results:
            return None
        total, node = node, users[node][0]
        name = node.detail.rpartition(".")[0] if node.op == "call" else node.op
        position = {"fsub": 0, "sub": 0, "llvm.fmuladd": 2}.get(name)
        # A clock is no sum: it must tick alike however the blocks are cut.
        is_clock = all(each is total or shapes[each].is_early for each in node.args)
        if name not in _FAMILIES or is_clock or (position is not None and node.args[position] is not total):
            return None
        families.add(_FAMILIES[name])
    return families.pop() if len(families) == 1 else None
