"""What a graph's nodes need of each other, with each inner loop as one node."""

from collections.abc import Iterable, Iterator

from ..ir.flow import postorder
from ..ir.graph import Graph, Node, Unsupported
from .shapes import Shapes


def links(node: Node) -> Iterator[Node]:
    yield from node.inputs()
    yield from filter(None, (node.start, node.back, node.inner, node.slot if node.op == "phi" else None))
    yield from (each for each in node.body or () if each.op == "bail")


def settle(graph: Graph, shapes: Shapes, roots: Iterable[Node] = ()) -> tuple[list[Node], list[Node]]:
    """The nodes that matter, in order: those known before the first round, then those of each round."""
    effects = [each for each in graph.effects if each.op != "load"]
    graph.wanted = set(postorder([*effects, *graph.phis, *graph.results, *roots], links))
    wanted = sorted(graph.wanted, key=lambda node: node.order)
    for loop in (each for each in graph.effects if each.op == "loop"):
        if loop.inner is None or shapes[loop.inner].stride != 0:
            raise Unsupported("it holds a loop whose length differs from lane to lane", loop.where)
        members = [loop, *(node for node in wanted if node.parent is loop)]
        results = [node.inner for node in wanted if node.op == "after" and node.args[0] is loop and node.inner]
        used = [*results, *(link for node in members for link in links(node))]
        loop.waits = [*dict.fromkeys(each for each in used if each.parent is not loop)]
    # Checks come as soon as they can, and in the program's order, for a later one may rely on an earlier.
    checks = [each for each in graph.all_effects() if each.op == "bail"]

    def needs(node: Node) -> Iterable[Node]:
        is_counter = node.op == "phi" and shapes[node].is_early
        return [node.start] if is_counter and node.start else node.inputs()

    ordered = postorder([*sorted(checks, key=lambda node: node.order), *wanted], needs)
    early = [node for node in ordered if shapes[node].is_early]
    return early, [node for node in ordered if not shapes[node].is_early and not node.parent]
