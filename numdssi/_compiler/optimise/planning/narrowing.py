"""Keeps 64-bit integers in 32 bits, where twice as many go in a vector.

Assumes that they fit. Sound because `analyses.ranges` gives a range only with the guards that make it true. The choice
of what to try is only for speed: indices, and small states such as an envelope's stage. A counter that runs free stays
wide, or its guard would one day start to fail, and the plugin would slow down in the middle of a performance.

    before:  y = table[min(int(x), 999)]                                         in 64 bits
    after:   guard range, exit unless abs(x) < 2**28;  y = table[min(int(x), 999)]      in 32 bits
"""

from ..analyses.indices import counts_from_the_end
from ..analyses.places import address_of
from ..analyses.ranges import LIMIT, find_ranges
from ..ir.flow import postorder
from ..ir.graph import Node
from .plan import Mode, Plan


def narrow_integers(plan: Plan) -> None:
    graph, shapes, serial = plan.graph, plan.shapes, plan.serial_nodes()
    phis = [phi for phi in graph.phis if plan.mode is Mode.VOICES and phi.type == "i64" and _looks_small(phi)]
    wanted = []
    for access in graph.all_effects("load", "store"):
        pointer = address_of(access)
        while access not in serial and pointer.op == "gep" and shapes[pointer].stride is None:
            pointer, index = pointer.args
            wanted += [index] * (shapes[index].stride is None)
    plan.ranges = find_ranges(shapes, wanted, phis, serial).establish(graph)
    plan.wrapped_indices = _wrapped_indices(plan)


def _looks_small(phi: Node) -> bool:
    """Whether a field's next value is a constant, itself, or a position that wraps round before long."""

    def is_small(node: Node, is_tested: bool) -> bool:
        if node.op == "select":
            tested = node.args[0].args if node.args[0].op == "icmp" else ()
            is_near = all(abs(each.constant or 0) < LIMIT for each in tested)
            wraps = is_near and any(each is phi or phi in each.args for each in tested)
            return all(is_small(each, is_tested or wraps) for each in node.args[1:])
        if node.op in ("add", "sub"):
            return is_tested
        return node is phi or node.op in ("and", "modulo") or node.constant is not None

    return phi.back is not None and is_small(phi.back, False)


def _wrapped_indices(plan: Plan) -> set[Node]:
    """An unsigned minimum gives these in one step, but gives another value where they are out of bounds."""
    lengths = {
        bound.args[0]: bound.args[1]
        for bound in plan.ranges
        if bound.op == "within" and bound.args[0] in plan.ranges and counts_from_the_end(bound)
        if all(each in plan.ranges or each.constant is not None for each in bound.args[0].args[0].args)
    }
    for node in postorder(plan.graph.roots(), Node.links) if lengths else ():
        is_bound = (node.op == "within" or node.predicate == "ult") and lengths.get(node.args[0]) is node.args[1]
        for each in () if is_bound else node.links():
            lengths.pop(each, None)
    return lengths.keys() - set(plan.graph.results)
