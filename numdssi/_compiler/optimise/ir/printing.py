"""A graph as text, one node to a line."""

from collections.abc import Callable

from .flow import postorder
from .graph import Graph, Node


def listed(graph: Graph) -> list[Node]:
    """The nodes that matter, each after its inputs."""
    wanted = sorted(postorder(graph.roots(), Node.links), key=lambda node: node.order)
    return [node for node in postorder(wanted, Node.inputs) if node.op != "outer"]


def text_of(graph: Graph, remark: Callable[[Node], str] = lambda node: "") -> str:
    """Values are numbered afresh from v0, and those from outside the loop keep their own names."""
    nodes = listed(graph)
    numbers = {node: f"v{number}" for number, node in enumerate(nodes)}

    def name(node: Node) -> str:
        return numbers.get(node) or node.text

    lines = []
    for node in nodes:
        words = [f"{name(node)} =", node.op, node.predicate, node.callee, node.type * (node.type != "void")]
        words += [f"{node.cause.name.lower()}, exit if"] if node.cause else []
        words += [", ".join(map(name, node.args)), f"* {node.scale}" * (node.op == "gep")]
        links = {"from": node.start, "then": node.back, "at": node.slot, "when": node.when, "in": node.parent}
        links["while" if node.op == "loop" else "of"] = node.inner
        words += [f"{word} {name(link)}" for word, link in links.items() if link]
        words += [f"after {', '.join(map(name, dict.fromkeys(node.waits)))}"] if node.waits else []
        line = " ".join(filter(None, words))
        lines.append(f"{line:<52} ; {said}" if (said := remark(node)) else line)
    return "\n".join(lines + [f"results {', '.join(map(name, graph.results))}"] * bool(graph.results))
