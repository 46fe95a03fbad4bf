"""Finds work that only one arm of a slow-changing choice needs, so that a branch can skip it.

A choice is slow-changing if it is fixed for the block, such as a waveform, or tests a field against a constant, such as
an envelope's stage. Any other stays a select, because a branch on it would often be mispredicted.
"""

import bisect
import collections
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..analyses.costs import cost
from ..analyses.shapes import Shapes
from ..ir.flow import cycles, postorder
from ..ir.graph import Node
from .values import Work

_WORTH_A_BRANCH = 4
_ALWAYS_RUN = ("load", "ring", "store", "guard", "mix", "loop", "after", "phi")


@dataclass(eq=False)
class Arm:
    test: Node
    truth: bool
    nodes: list[Node]
    results: list[Node]


def is_slow(test: Node, shapes: Shapes) -> bool:
    is_stage = test.predicate == "eq" and test.args[0].op == "phi" and test.args[1].constant is not None
    return shapes[test].is_early or is_stage


def with_arms(nodes: Sequence[Node], work: Work, fixed: Iterable[Node] = ()) -> list[Node | Arm]:
    """The nodes in a working order, with each arm in one piece. `fixed` nodes go in none."""
    shapes, choices = work.shapes, collections.defaultdict(list)
    for node in nodes:
        if node.op == "select" and is_slow(node.args[0], shapes):
            choices[node.args[0]].append(node)
    if not choices:
        return list(nodes)
    position = {node: index for index, node in enumerate(nodes)}
    taken = {*fixed, *shapes.graph.results}
    # Some lane is nearly always in another stage.
    sides = [
        (selects, truth)
        for test, selects in choices.items()
        for truth in (True, False)
        if truth or shapes[test].is_early
    ]
    found = [_arm(position, work, selects, truth, taken) for selects, truth in sides]
    found = [arm for arm in found if sum(cost(node)[0] for node in arm.nodes) >= _WORTH_A_BRANCH]
    owner: dict[Node, Arm] = {}
    for arm in sorted(found, key=lambda arm: -len(arm.nodes)):
        if owner.keys().isdisjoint(arm.nodes):
            owner.update(dict.fromkeys(arm.nodes, arm))
    # An arm that needs the outcome of its own choice cannot be in one piece.
    while tangled := [
        next(item for item in reversed(group) if isinstance(item, Arm))
        for group in cycles(_items(nodes, owner), lambda item: _needs(item, position, owner))
        if len(group) > 1
    ]:
        for node in (node for arm in tangled for node in arm.nodes):
            del owner[node]
    return postorder(_items(nodes, owner), lambda item: _needs(item, position, owner))


def _arm(position: dict[Node, int], work: Work, selects: list[Node], truth: bool, taken: set[Node]) -> Arm:
    takers = collections.defaultdict(set)
    for select in selects:
        if select.args.count(value := select.args[1 if truth else 2]) == 1:
            takers[value].add(select)
    inside: set[Node] = set()
    pending = sorted((position[node], node) for node in takers if node in position)
    while pending:  # the latest first, so that a node's users have been decided
        node = pending.pop()[1]
        is_pure = node.op not in _ALWAYS_RUN and node.type != "ptr" and work.shapes[node].stride is None
        is_private = all(user in inside or user in takers.get(node, ()) for user in work.users[node])
        if is_pure and is_private and node not in taken and node not in inside:
            inside.add(node)
            for each in filter(position.__contains__, node.inputs()):
                bisect.insort(pending, (position[each], each), key=lambda item: item[0])
    nodes = sorted(inside, key=position.__getitem__)
    return Arm(selects[0].args[0], truth, nodes, [node for node in reversed(nodes) if node in takers])


def _items(nodes: Sequence[Node], owner: dict[Node, Arm]) -> list[Node | Arm]:
    return [node for node in nodes if node not in owner]


def _needs(item: Node | Arm, position: dict[Node, int], owner: dict[Node, Arm]) -> list[Node | Arm]:
    own = [item] if isinstance(item, Node) else item.nodes
    needed = [each for node in own for each in node.links() if position.get(each, len(position)) < position[node]]
    needed += [item.test] if isinstance(item, Arm) and item.test in position else []
    return [owner.get(each, each) for each in needed if owner.get(each) is not item]
