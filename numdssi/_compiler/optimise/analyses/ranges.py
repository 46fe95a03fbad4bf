"""Finds ranges of 32 bits for 64-bit integers, by interval arithmetic.

What comes from outside the arithmetic (a counter, a length, a converted float) is guarded to be within `LIMIT`. Each
operation's range then follows from those of its arguments, and there is no answer if it would outgrow 32 bits. A
loop-carried value is in range by induction: its start is guarded, and so is its next value unless that is proved.
"""

import dataclasses
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..ir.flow import postorder
from ..ir.graph import Cause, Node
from .facts import Guard, Guarded
from .shapes import Shapes

LIMIT = 1 << 28  # leaves room for a few additions
_DEEPEST = 100


class Range(NamedTuple):
    """Both ends are included. That of a `within` holds only where an access is made with it."""

    low: int
    high: int

    def __contains__(self, other: object) -> bool:
        return isinstance(other, Range) and self.low <= other.low and other.high <= self.high


INT32, _SMALL, _NATURAL = Range(-(1 << 31), (1 << 31) - 1), Range(-LIMIT, LIMIT - 1), Range(0, LIMIT - 1)


@dataclasses.dataclass(frozen=True, eq=False)
class _Proof:
    """The node is in the range if the premises hold and `fails` does not."""

    node: Node | None
    range: Range
    premises: Sequence["_Proof"] = ()
    fails: Node | None = None


class _Prover:
    def __init__(self, shapes: Shapes, phis: Collection[Node], opaque: Collection[Node]) -> None:
        self.graph, self.shapes, self.opaque = shapes.graph, shapes, opaque
        self._known: dict[Node, _Proof | None] = {phi: _Proof(phi, _SMALL) for phi in phis}
        self._depth = 0
        self._checks: dict[tuple[Node, Range], Node] = {}

    def proof(self, node: Node) -> _Proof | None:
        if node not in self._known:
            self._depth += 1
            is_hopeless = node.type != "i64" or node in self.opaque or self._depth > _DEEPEST
            found = None if is_hopeless else self._derive(node)
            self._known[node] = found if found and found.range in INT32 else None
            self._depth -= 1
        return self._known[node]

    def induction(self, phi: Node) -> list[_Proof] | None:
        """What it takes for a phi to be in the range that has been supposed of it."""
        assert phi.start and phi.back
        start, back = self._guarded(phi.start, _SMALL), self.proof(phi.back)
        if not start or not back:
            return None
        if back.range in _SMALL:
            return [start, back]
        # This guard is worked out in 32 bits itself, so it compares the value as it is.
        low, high = (self.graph.outer("i64", end) for end in _SMALL)
        below, above = self.graph.compare("slt", phi.back, low), self.graph.compare("sgt", phi.back, high)
        fails = self.graph.either(below if back.range.low < _SMALL.low else self.graph.false, above)
        return [start, _Proof(phi.back, back.range, [back], fails)]

    def _guarded(self, node: Node, wanted: Range) -> _Proof | None:
        graph = self.graph
        if node.constant is not None:
            return _Proof(node, exact) if (exact := Range(node.constant, node.constant)) in wanted else None
        if (node, wanted) not in self._checks:
            # These nodes are shared with no others, which might be narrowed on the strength of this very guard.
            shifted = graph.add(Node("add", "i64", (node, graph.outer("i64", -wanted.low)))) if wanted.low else node
            count = graph.outer("i64", wanted.high - wanted.low + 1)
            fits = graph.add(Node("icmp", "i1", (shifted, count), predicate="ult", is_wide=True))
            self._checks[node, wanted] = graph.negation(fits)
        return _Proof(node, wanted, fails=self._checks[node, wanted])

    def _is_outside(self, node: Node) -> bool:
        """Whether a guard of it costs nothing for each lane."""
        return self.shapes[node].stride is not None or (node.op == "load" and self.shapes[node].is_early)

    def _derive(self, node: Node) -> _Proof | None:
        graph, op, args = self.graph, node.op, node.args
        if self._is_outside(node):
            return self._guarded(node, _SMALL)
        if op == "fptosi":
            kind = args[0].type
            size = graph.pure("call", kind, args[0], callee=f"llvm.fabs.f{32 if kind == 'float' else 64}")
            too_large = graph.pure("fcmp", "i1", size, graph.outer(kind, f"{LIMIT}.0"), predicate="uge")  # or NaN
            return _Proof(node, _SMALL, fails=too_large)
        if op in ("sext", "zext"):
            span = 1 << int(args[0].type[1:])
            return _Proof(node, Range(0, span - 1) if op == "zext" else Range(-span // 2, span // 2 - 1))
        if op in ("within", "modulo", "and"):
            return self._bounded(node)
        if op in ("mul", "shl"):
            return self._row_start(node)
        if op not in ("add", "sub", "freeze", "select") and node.callee not in ("llvm.smin.i64", "llvm.smax.i64"):
            return None
        sources = args[op == "select" :]
        premises = [proof for each in sources if (proof := self.proof(each))]
        if len(premises) < len(sources):
            return None
        a, b = premises[0].range, premises[-1].range
        if op in ("add", "sub"):
            b = b if op == "add" else Range(-b.high, -b.low)
            return _Proof(node, Range(a.low + b.low, a.high + b.high), premises)
        return _Proof(node, Range(min(a.low, b.low), max(a.high, b.high)), premises)

    def _bounded(self, node: Node) -> _Proof | None:
        """A checked index, a remainder or a masked value is no more than its bound, whatever it was made from."""
        value, bound = node.args
        if node.op == "and" and not self._is_outside(bound):
            value, bound = bound, value
        if not self._is_outside(bound) or not (limit := self._guarded(bound, _NATURAL)):
            return None
        inner = None if node.op == "and" else self.proof(value)  # not needed, but faster
        return _Proof(node, Range(0, limit.range.high), [limit, inner] if inner else [limit])

    def _row_start(self, node: Node) -> _Proof | None:
        row, size = node.args if node.args[0].op == "within" or node.op == "shl" else node.args[::-1]
        if row.op != "within" or not self._is_outside(size) or not (index := self.proof(row)):
            return None
        if node.op == "shl":
            size = self.graph.outer("i64", 1 << min(size.constant or 63, 62))
        factor = self._guarded(size, _NATURAL)  # so that the product below does not wrap
        whole = self._guarded(self.graph.add(Node("mul", "i64", (row.args[1], size))), _NATURAL)
        if not factor or not whole:
            return None
        premises = [index, factor, dataclasses.replace(whole, node=None)]  # the product stays wide
        return _Proof(node, Range(0, min(LIMIT, index.range.high * factor.range.high)), premises)


def find_ranges(
    shapes: Shapes, wanted: Sequence[Node], phis: Sequence[Node], opaque: Collection[Node]
) -> Guarded[dict[Node, Range]]:
    """The ranges of as many of `wanted` and `phis` as have one, and of their parts. It looks into nothing `opaque`."""
    while True:
        prover = _Prover(shapes, phis, opaque)
        inductions = {phi: proofs for phi in phis if (proofs := prover.induction(phi))}
        if len(inductions) == len(phis):
            break
        phis = list(inductions)  # what was proved from the others is void
    goals = [*filter(None, map(prover.proof, (*phis, *wanted))), *(each for phi in phis for each in inductions[phi])]
    proofs = postorder(goals, lambda proof: proof.premises)
    guards = [Guard(proof.fails, Cause.RANGE) for proof in proofs if proof.fails]
    return Guarded({proof.node: proof.range for proof in proofs if proof.node}, guards)
