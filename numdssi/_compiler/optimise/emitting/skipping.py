"""Finds work that only one arm of a slow-changing choice needs, so that a branch can skip it.

A choice is slow-changing if it is fixed for the block, such as a waveform, or tests a field against a constant, such as
an envelope's stage. Any other stays a select, because a branch on it would often be mispredicted.
"""

import collections
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..analyses.costs import cost
from ..analyses.order import links
from ..analyses.shapes import Shapes
from ..ir.flow import postorder
from ..ir.graph import Node

_WORTH_A_BRANCH = 4
_ALWAYS_RUN = ("load", "ring", "store", "bail", "mix", "loop", "after", "phi")


@dataclass(eq=False)
class Arm:
    test: Node
    truth: bool
    nodes: list[Node]
    results: list[Node]


def is_slow(test: Node, shapes: Shapes) -> bool:
    is_stage = (
        test.op == "icmp" and test.detail == "eq" and test.args[0].op == "phi" and test.args[1].constant is not None
    )
    return shapes[test].is_early or is_stage


def with_arms(nodes: Sequence[Node], shapes: Shapes, fixed: Iterable[Node] = ()) -> list[Node | Arm]:
    """The nodes in a working order, with each arm in one piece. `fixed` nodes go in none."""
    choices = collections.defaultdict(list)
    for node in nodes:
        if node.op == "select" and is_slow(node.args[0], shapes):
            choices[node.args[0]].append(node)
    if not choices:
        return list(nodes)
    users = collections.defaultdict(set)
    for node in shapes.graph.wanted:
        for each in links(node):
            users[each].add(node)
    taken = {*fixed, *shapes.graph.results}
    # Some lane is nearly always in another stage.
    sides = [
        (selects, truth)
        for test, selects in choices.items()
        for truth in (True, False)
        if truth or shapes[test].is_early
    ]
    found = [_arm(nodes, shapes, users, selects, truth, taken) for selects, truth in sides]
    owner: dict[Node, Arm] = {}
    for arm in sorted(found, key=lambda arm: -len(arm.nodes)):
        if sum(cost(node)[0] for node in arm.nodes) >= _WORTH_A_BRANCH and owner.keys().isdisjoint(arm.nodes):
            owner.update(dict.fromkeys(arm.nodes, arm))
            if not _is_in_order(_ordered(nodes, owner), nodes):
                owner = {node: other for node, other in owner.items() if other is not arm}
    return _ordered(nodes, owner)


def _arm(
    nodes: Sequence[Node],
    shapes: Shapes,
    users: dict[Node, set[Node]],
    selects: list[Node],
    truth: bool,
    taken: set[Node],
) -> Arm:
    inside: set[Node] = set()
    results = []
    for node in reversed(nodes):
        takers = {each for each in selects if [arg is node for arg in each.args] == [False, truth, not truth]}
        is_pure = node.op not in _ALWAYS_RUN and node.type != "ptr" and shapes[node].stride is None
        if is_pure and node not in taken and users[node] and users[node] <= inside | takers:
            inside.add(node)
            results += [node] * bool(takers)
    return Arm(selects[0].args[0], truth, [node for node in nodes if node in inside], results)


def _needs(item: Node | Arm, position: dict[Node, int]) -> list[Node]:
    own = [item] if isinstance(item, Node) else item.nodes
    needed = [each for node in own for each in links(node) if position.get(each, len(position)) < position[node]]
    return [each for each in (*needed, getattr(item, "test", None)) if each in position and each and each not in own]


def _ordered(nodes: Sequence[Node], owner: dict[Node, Arm]) -> list[Node | Arm]:
    position = {node: index for index, node in enumerate(nodes)}
    starts: list[Node | Arm] = [node for node in nodes if node not in owner]
    return postorder(starts, lambda item: [owner.get(each, each) for each in _needs(item, position)])


def _is_in_order(items: Sequence[Node | Arm], nodes: Sequence[Node]) -> bool:
    """False if an arm needs the outcome of its own choice."""
    position, done = {node: index for index, node in enumerate(nodes)}, set[Node]()
    for item in items:
        if not done.issuperset(_needs(item, position)):
            return False
        done.update([item] if isinstance(item, Node) else item.nodes)
    return len(done) == len(nodes)
