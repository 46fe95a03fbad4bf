"""Finds the values that count, and from them how long the loop runs.

Assumes that a counter goes on by its step, and that a comparison of one keeps its outcome. Sound because each such
shape carries its assumption, and a run of vectors ends before the first iteration in which one would fail. The test
that ends the loop may change in a run's last iteration, if nothing else uses it, and so may what only
wraps a counter for the next iteration. Any other end is a side exit.

    before:  p = phi from 0 then (p + 1) % size;  leave if i + 1 == n
    after:   p has stride 1 until it wraps;  a run is min(n - i, size - p) iterations
"""

import collections

from ..analyses.shapes import VARYING, Assumption
from ..ir.flow import postorder
from ..ir.graph import Cause, Node
from .plan import Mode, Plan

_LONGEST_TUPLE = 64


def find_counters(plan: Plan) -> None:
    if plan.mode is not Mode.VOICES:
        plan.shapes.find_counters()
    if plan.mode is Mode.VECTOR and (tests := _tests_of_tuples(plan)):
        plan.shapes.seeds.update(dict.fromkeys(tests, VARYING))
        plan.shapes.forget()
    plan.shapes.find_inner_strides()


def _tests_of_tuples(plan: Plan) -> list[Node]:
    """`gains[k]` is a tree of tests of `k`. Their outcomes change too often to assume, so they are made in lanes."""
    graph, shapes, users = plan.graph, plan.shapes, collections.defaultdict(list)
    for node in postorder(graph.roots(), Node.links):
        for each in node.links():
            users[each].append(node)

    def only_chooses_floats(test: Node) -> bool:
        reached = postorder([test], lambda node: users[node] if node.type == "i1" else ())
        is_choice = (
            each.type == "i1" or (each.op == "select" and each.type in ("float", "double")) for each in reached
        )
        return all(is_choice) and not any(
            each in graph.results or each.op == "phi" for each in reached if each.type == "i1"
        )

    tests = [
        node
        for node in list(users)
        if node.op == "icmp" and node.args[1].constant in range(_LONGEST_TUPLE + 1) and not node.parent
        if shapes[node].is_early and shapes[node].assumption and only_chooses_floats(node)
    ]
    return tests if len(tests) > 1 else []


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


def wrapping_nodes(plan: Plan) -> set[Node]:
    """The early nodes that rest on an assumption, and that only the next iteration needs. The plan must be finished."""
    graph, shapes = plan.graph, plan.shapes

    def links(node: Node) -> list[Node]:
        is_counter = node.op == "phi" and shapes[node].is_early
        return [*filter(None, (node.start, node.slot))] if is_counter else [*node.links()]

    results = [each for each in graph.results[1:] if not shapes[each].is_early]
    needed = set(postorder([*graph.all_effects(), *graph.phis, *graph.results[:1], *results], links))
    found: set[Node] = set()
    for node in plan.early:
        if node not in needed and (shapes[node].assumption or not found.isdisjoint(node.args)):
            found.add(node)
    return found
