"""Finds the values that count, and from them how long the loop runs.

Assumes that a counter goes on by its step, and that a comparison of one keeps its outcome. Sound because each such
shape carries its assumption, and a run of vectors ends before the first iteration in which one would fail. The test
that ends the loop may change in a run's last iteration, if nothing else uses it. Any other end is a side exit.

    before:  p = phi from 0 then (p + 1) % size;  leave if i + 1 == n
    after:   p has stride 1 until it wraps;  a run is min(n - i, size - 1 - p) iterations
"""

from ..analyses.shapes import Assumption
from ..ir.flow import postorder
from ..ir.graph import Cause, Node
from .plan import Mode, Plan


def find_counters(plan: Plan) -> None:
    if plan.mode is not Mode.VOICES:
        plan.shapes.find_counters()
    plan.shapes.find_inner_strides()


def count_iterations(plan: Plan) -> None:
    graph = plan.graph
    if not plan.exit:
        return
    leaves = graph.results[0]
    test = leaves.args[0] if leaves.op == "xor" and leaves.args[1] is graph.true else leaves
    shape = plan.shapes[test]
    others = postorder([*graph.all_effects(), *graph.phis, *graph.results[1:]], Node.links)
    if shape.is_early and shape.assumption is Assumption.SAME_OUTCOME and test not in others:
        plan.ending = test
        # A phi stands for what it will be next, so one that is needed as it was takes a node of its own.
        graph.results[:] = [
            graph.pure("freeze", each.type, each) if each.op == "phi" else each for each in graph.results
        ]
    else:
        plan.exit_guard = graph.guard(leaves, Cause.BRANCH)
        graph.results.clear()
