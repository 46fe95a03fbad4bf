"""Shortens the wait from one sample to the next in a recurrence that chooses a coefficient, as a follower does.

Assumes nothing. Sound because an operation on a choice is the choice between the operation's two results, to the bit.
Both are worked out while the comparison is made.

    before:  level = (fast if x > level else slow) * level + rest
    after:   level = fast * level + rest if x > level else slow * level + rest
"""

from collections.abc import Collection

from ..analyses import order
from ..ir.graph import Node
from .plan import Plan
from .scheduling import Scheduler

_CHEAP = ("fadd", "fsub", "fmul", "fneg", "fptrunc", "fpext")
_FENCES = {"float": "llvm.arithmetic.fence.f32", "double": "llvm.arithmetic.fence.f64"}


def shorten_recurrences(plan: Plan) -> None:
    graph, nodes = plan.graph, order.settle(plan.graph, plan.shapes)[1]
    recurrent = Scheduler(plan, nodes).recurrent
    replacements: dict[Node, Node] = {}
    for node in (each for each in nodes if each in recurrent and each.type in _FENCES):
        args = [replacements.get(each, each) for each in node.args]
        choices = [each for each in args if _is_late_choice(each, recurrent)]
        is_late = [each in recurrent and each not in choices for each in args]
        # An operand that takes a step of its own to make is ready no sooner than the choice.
        is_last = "fmuladd" in node.callee and all(
            each.op == "phi" for each, late in zip(args, is_late, strict=True) if late
        )
        if len({each.args[0] for each in choices}) != 1 or not (is_last or (node.op in _CHEAP and not any(is_late))):
            continue
        results = [
            graph.pure(
                node.op, node.type, *(each.args[arm] if each in choices else each for each in args), callee=node.callee
            )
            for arm in (1, 2)
        ]
        if not is_last:  # or LLVM would move the choice back
            results = [graph.pure("call", node.type, each, callee=_FENCES[node.type]) for each in results]
        replacements[node] = graph.add(Node("select", node.type, (choices[0].args[0], *results), is_last=is_last))
    plan.replace(replacements)


def _is_late_choice(node: Node, recurrent: Collection[Node]) -> bool:
    """Whether it chooses by the recurrence between values that do not wait for it."""
    is_choice = node.op == "select" and node.type in _FENCES and not node.is_last
    return is_choice and node.args[0] in recurrent and not any(each in recurrent for each in node.args[1:])
