"""Shortens the wait from one sample to the next in a recurrence that chooses a coefficient, as a follower does.

`state + (fast if rising else slow) * gap` is worked out for both coefficients while the comparison is made, and the
choice comes last. The result is the same to the bit.
"""

from collections.abc import Collection, Sequence

from .graph import Graph, Node


def shorten_recurrences(graph: Graph, nodes: Sequence[Node], recurrent: Collection[Node]) -> None:
    replacements: dict[Node, Node] = {}
    for node in (each for each in nodes if each in recurrent and each.type == "float"):
        args = [replacements.get(each, each) for each in node.args]
        choices = [each for each in args if _is_late_choice(each, recurrent)]
        is_late = [each in recurrent and each not in choices for each in args]
        is_last = "fmuladd" in node.detail
        if len(choices) != 1 or not (is_last or (node.op in ("fadd", "fsub", "fmul", "fneg") and not any(is_late))):
            continue
        condition, *arms = choices[0].args
        results = [
            graph.pure(node.op, "float", *(arm if each is choices[0] else each for each in args), detail=node.detail)
            for arm in arms
        ]
        if not is_last:  # or LLVM would move the choice back
            results = [graph.pure("call", "float", each, detail="llvm.arithmetic.fence.f32") for each in results]
        replacements[node] = graph.new("select", "float", (condition, *results), "late" * is_last)
    graph.replace(replacements)


def _is_late_choice(node: Node, recurrent: Collection[Node]) -> bool:
    """Whether it chooses by the recurrence between values that do not wait for it."""
    is_choice = node.op == "select" and node.type == "float" and not node.detail
    return is_choice and node.args[0] in recurrent and not any(each in recurrent for each in node.args[1:])
