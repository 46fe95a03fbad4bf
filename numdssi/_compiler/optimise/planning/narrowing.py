"""Finds the 64-bit integers that fit in 32 bits, where twice as many go in a vector.

It looks only at indices and at small states, such as an envelope's stage. A counter that runs free stays wide, or the
checks added here would one day start to fail, and the plugin would slow down in the middle of a performance.
"""

from collections.abc import Collection

from ..analyses.places import address_of
from ..analyses.shapes import Shapes
from ..ir.graph import Graph, Node

_LIMIT = 1 << 28  # leaves room for a few additions
_Proof = tuple[set[Node], set[Node]] | None  # what fits, if none of these conditions holds


class _Prover:
    def __init__(self, graph: Graph, shapes: Shapes, opaque: Collection[Node]) -> None:
        self.graph, self.shapes, self.opaque = graph, shapes, opaque
        self._known: dict[Node, _Proof] = {}

    def proof(self, node: Node) -> _Proof:
        if node not in self._known:
            self._known[node] = None
            found = None if node.type != "i64" or node in self.opaque else self._derive(node)
            self._known[node] = found and (found[0] | {node}, found[1])
        return self._known[node]

    def _all(self, *proofs: _Proof) -> _Proof:
        found = [proof for proof in proofs if proof]
        if len(found) < len(proofs):
            return None
        return {node for nodes, _ in found for node in nodes}, {check for _, checks in found for check in checks}

    def _checked(self, node: Node, low: int = -_LIMIT) -> _Proof:
        if node.constant is not None:
            return ({node}, set()) if low <= node.constant < _LIMIT else None
        shifted = self.graph.pure("add", "i64", node, self.graph.outer("i64", -low)) if low else node
        return {node}, {self.graph.compare("uge", shifted, self.graph.outer("i64", _LIMIT - low))}

    def _is_outside(self, node: Node) -> bool:
        return self.shapes[node].stride is not None or (node.op == "load" and self.shapes[node].is_early)

    def _derive(self, node: Node) -> _Proof:
        graph, op, args = self.graph, node.op, node.args
        if self._is_outside(node):
            return self._checked(node)
        if op == "fptosi" and args[0].type == "float":  # beyond 2**31 a float32 is of no use as an index
            return set(), set()
        if op == "fptosi":
            size = graph.pure("call", "double", args[0], detail="llvm.fabs.f64")
            return set(), {graph.pure("fcmp", "i1", size, graph.outer("double", f"{_LIMIT}.0"), detail="oge")}
        if op in ("sext", "zext"):
            return (set(), set()) if args[0].type != "i32" else None
        if op in ("within", "modulo", "and") and self._is_outside(args[1]):
            inner = None if op == "and" else self.proof(args[0])
            return self._all(self._checked(args[1], low=0), inner or (set(), set()))
        if op == "and" and self._is_outside(args[0]):
            return self._checked(args[0], low=0)
        if op in ("mul", "shl"):  # the start of a row of an array
            row, size = args if args[0].op == "within" or op == "shl" else args[::-1]
            if row.op == "within" and self._is_outside(size) and self._is_outside(row.args[1]):
                return self._all(self.proof(row), self._checked(graph.pure(op, "i64", row.args[1], size), low=0))
        if op in ("add", "sub", "freeze", "select") or node.detail in ("llvm.smin.i64", "llvm.smax.i64"):
            return self._all(*map(self.proof, args[op == "select" :]))
        if op == "phi" and node.slot and node.start and node.back:
            self._known[node] = {node}, set()
            return self._all(self._checked(node.start), self.proof(node.back))
        return None


def _stays_small(node: Node, phi: Node, is_selected: bool = False) -> bool:
    """Whether a field's next value is a constant, itself, or a position that wraps round."""
    if node.op == "select":
        wraps = node.args[0].op == "icmp" and any(each is phi or phi in each.args for each in node.args[0].args)
        return all(_stays_small(each, phi, is_selected or wraps) for each in node.args[1:])
    if node.op in ("add", "sub"):
        return is_selected
    return node is phi or node.op in ("and", "modulo") or node.constant is not None


def narrow(graph: Graph, shapes: Shapes, serial: Collection[Node], small_phis: bool) -> set[Node]:
    """Add the checks that it takes, and return the values that fit."""
    phis = [phi for phi in graph.phis if small_phis and phi.back and _stays_small(phi.back, phi)]
    opaque = {*serial, *(phi for phi in graph.phis if phi not in phis and shapes[phi].stride is None)}
    wanted = list(phis)
    for access in graph.all_effects():
        pointer = address_of(access) if access.op in ("load", "store") and access not in serial else None
        while pointer and pointer.op == "gep" and shapes[pointer].stride is None:
            pointer, index = pointer.args
            wanted += [index] * (shapes[index].stride is None)
    fitting: set[Node] = set()
    checks: set[Node] = set()
    for node in wanted:
        if proof := _Prover(graph, shapes, opaque).proof(node):
            fitting |= proof[0]
            checks |= proof[1]
    for check in sorted(checks, key=lambda each: each.order):
        bail = graph.new("bail", "void", (check,))
        (bail.parent.body if bail.parent and bail.parent.body is not None else graph.effects).append(bail)
    return fitting
