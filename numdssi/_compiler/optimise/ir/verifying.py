"""Checks that a graph is well formed, so that a pass which breaks it is named, and its code never runs."""

from .assembly import BINARY, CASTS
from .flow import postorder
from .graph import Graph, Node

_ARGUMENTS = dict.fromkeys(("outer", "phi", "loop"), 0) | {"select": 3, "mix": 3, "ring": 5}
_ARGUMENTS |= dict.fromkeys((*CASTS, "fneg", "freeze", "moved", "load", "guard", "after"), 1)
_ARGUMENTS |= dict.fromkeys((*BINARY, "icmp", "fcmp", "gep", "within", "held", "modulo", "store"), 2)
_OF_ONE_TYPE = BINARY | {"fneg", "freeze", "within", "held", "moved", "modulo"}


class Malformed(Exception):
    """A fault of the vectoriser's own."""


def verify(graph: Graph) -> None:
    nodes, effects, phis = postorder(graph.roots(), Node.links), set(graph.all_effects()), set(graph.phis)
    done: set[Node] = set()
    for node in postorder(nodes, Node.inputs):
        inputs = node.inputs()
        if not done.issuperset(inputs):
            raise Malformed(f"{node} needs its own value")
        done.add(node)
        if not _is_well_typed(node):
            raise Malformed(f"{node} has the wrong arguments")
        if node.op in ("store", "guard", "mix", "loop") and node not in effects:
            raise Malformed(f"{node} is needed, but is not among the effects")
        if node.op == "phi" and not node.parent and node not in phis:
            raise Malformed(f"{node} is needed, but is not carried")
        if any(each.parent and each.parent is not node.parent for each in inputs):
            raise Malformed(f"{node} uses a value of an inner loop from outside it")


def _is_well_typed(node: Node) -> bool:
    op, kinds = node.op, [each.type for each in node.args]
    if node.when and node.when.type != "i1":
        return False
    if op == "call":
        return bool(node.callee)
    if _ARGUMENTS.get(op) != len(kinds):
        return False
    if op in _OF_ONE_TYPE:
        return kinds[0] == kinds[-1] == node.type
    match op:
        case "icmp" | "fcmp":
            return bool(node.predicate) and kinds[0] == kinds[1] and node.type == "i1"
        case "select":
            return kinds == ["i1", node.type, node.type]
        case "gep":
            return kinds == ["ptr", "i64"]
        case "load" | "store":
            return kinds == [node.type, "ptr"][op == "load" :]
        case "guard":
            return kinds == ["i1"] and node.cause is not None
        case "phi":
            return all(each and each.type == node.type for each in (node.start, node.back))
        case "loop" | "after":
            return node.inner is not None and node.inner.type == ("i1" if op == "loop" else node.type)
    return True
