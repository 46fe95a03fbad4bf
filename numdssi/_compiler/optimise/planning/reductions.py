"""Finds sums, extremes and the like that a loop only accumulates, which each lane can keep for itself until the end.

Assumes that the order of the terms does not matter. That is so for integers; for a sum of floats it changes the last
bits, which docs/speed.md allows. An extreme made of comparisons depends on order only where a NaN or a zero takes over
from another value, and that is guarded, or proved not to matter.

    before:  peak = phi(0, next);  next = peak if peak > x else x            each iteration waits for the last
    after:   the same in each lane, with a side exit if next is a new NaN or zero;  max of the lanes at the end
"""

import collections

from ..analyses import order
from ..analyses.facts import Guard, Guarded
from ..analyses.shapes import Shapes
from ..ir.graph import Cause, Graph, Node
from .plan import Plan, Reduction

_FAMILIES = {"fadd": "fadd", "fsub": "fadd", "llvm.fmuladd": "fadd", "add": "add", "sub": "add", "xor": "xor"}
_FAMILIES |= {
    name: name for name in ("or", "and", *(f"llvm.{each}" for each in ("maximum", "minimum", "smax", "smin")))
}


def find_reductions(plan: Plan) -> None:
    graph, shapes, users = plan.graph, plan.shapes, collections.defaultdict(list)
    for node in order.settle(graph, shapes)[1]:
        for each in (*node.inputs(), node.back):
            users[each].append(node)
    for phi in graph.phis:
        is_private = users[phi.back] == [phi] and phi not in graph.results
        if is_private and not shapes[phi].is_early:
            if extreme := _extreme(phi, users, graph):
                plan.reductions[phi] = extreme.establish(graph)
            elif join := _chain(phi, users, graph, shapes):
                plan.reductions[phi] = Reduction(phi, join)


def _extreme(phi: Node, users: dict[Node | None, list[Node]], graph: Graph) -> Guarded[Reduction] | None:
    choice = phi.back
    if choice is None or choice.op != "select" or choice.args[0].op != "fcmp" or users[choice.args[0]] != [choice]:
        return None
    test, chosen, other = choice.args
    relation = test.predicate[1:]
    if (
        set(users[phi]) != {test, choice}
        or set(test.args) != {chosen, other}
        or relation not in ("gt", "lt", "ge", "le")
    ):
        return None
    is_maximum = (relation[0] == "g") == (test.args[0] is chosen)
    reduction = Reduction(phi, "llvm.maxnum" if is_maximum else "llvm.minnum")
    # As in `max(peak, abs(x))`: a NaN never wins, and there is only one zero that can.
    wins_strictly = test.predicate in (("uge", "ule") if chosen is phi else ("ogt", "olt"))
    if wins_strictly and (other if chosen is phi else chosen).callee.startswith("llvm.fabs."):
        return Guarded(reduction)
    bits = (graph.pure("bitcast", "i32" if phi.type == "float" else "i64", each) for each in (phi, choice))
    is_zero_or_nan = graph.pure("fcmp", "i1", choice, graph.outer(phi.type, "0.0"), predicate="ueq")
    return Guarded(reduction, [Guard(graph.both(is_zero_or_nan, graph.compare("ne", *bits)), Cause.ORDER)])


def _chain(phi: Node, users: dict[Node | None, list[Node]], graph: Graph, shapes: Shapes) -> str | None:
    families, node = set(), phi
    while node is not phi.back:
        if len(users[node]) != 1 or node in graph.results:
            return None
        total, node = node, users[node][0]
        name = node.callee.rpartition(".")[0] if node.op == "call" else node.op
        position = {"fsub": 0, "sub": 0, "llvm.fmuladd": 2}.get(name)
        # A clock is no sum: it must tick alike however the blocks are cut.
        is_clock = all(each is total or shapes[each].is_early for each in node.args)
        if name not in _FAMILIES or is_clock or (position is not None and node.args[position] is not total):
            return None
        families.add(_FAMILIES[name])
    return families.pop() if len(families) == 1 else None
