"""What a graph's nodes need of each other, with each inner loop as one node."""

import collections
from collections.abc import Iterable

from ..ir.flow import postorder
from ..ir.graph import Graph, Node, Unsupported
from .shapes import Shapes


def settle(graph: Graph, shapes: Shapes) -> tuple[list[Node], list[Node]]:
    """The nodes that matter, in order: those known before the first iteration, then those of each iteration."""
    graph.wanted = set(postorder(graph.roots(), Node.links))
    wanted = sorted(graph.wanted, key=lambda node: node.order)
    inside = collections.defaultdict(list)
    for node in wanted:
        inside[node.args[0] if node.op == "after" else node.parent].append(node)
    for loop in graph.all_effects("loop"):
        if loop.inner is None or shapes[loop.inner].stride != 0:
            raise Unsupported("it holds a loop whose length differs from lane to lane", loop.where)
        members = [loop, *(node for node in inside[loop] if node.op != "after")]
        results = [node.inner for node in inside[loop] if node.op == "after" and node.inner]
        used = [*results, *(link for node in members for link in node.links())]
        loop.waits = [*dict.fromkeys(each for each in used if each.parent is not loop)]
    # Guards come as soon as they can, and in the program's order, for a later one may rely on an earlier.
    guards = graph.all_effects("guard")

    def needs(node: Node) -> Iterable[Node]:
        is_counter = node.op == "phi" and shapes[node].is_early
        return [node.start] if is_counter and node.start else node.inputs()

    ordered = postorder([*sorted(guards, key=lambda node: node.order), *wanted], needs)
    early = [node for node in ordered if shapes[node].is_early]
    return early, [node for node in ordered if not shapes[node].is_early and not node.parent]
