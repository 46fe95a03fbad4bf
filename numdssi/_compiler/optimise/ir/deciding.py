"""Builds the selects that choose between the values of several branches.

The same choice always gives the same nodes, whether it comes from a phi or from assignments to a field, and branches
that cannot have been taken drop out.
"""

from collections.abc import Sequence

from .graph import Graph, Node

_MOST_TESTS = 8
_Facts = dict[Node, bool]


def _constant_test(node: Node) -> tuple[Node, int] | None:
    constant = node.args[1].constant if node.predicate in ("eq", "slt") else None
    return None if constant is None else (node.args[0], constant)


def _test(test: Node, facts: _Facts) -> bool | Node:
    if test not in facts and (compared := _constant_test(test)):
        for fact, truth in facts.items():
            if truth and fact.predicate == "eq" and (known := _constant_test(fact)) and known[0] is compared[0]:
                return known[1] == compared[1] if test.predicate == "eq" else known[1] < compared[1]
    return facts.get(test, test)


def _truth(condition: Node | None, facts: _Facts) -> bool | Node:
    """True or false, else the first test that it still depends on."""
    if condition is None or condition.text in ("true", "false"):
        return condition is None or condition.text == "true"
    if condition.op == "xor" and condition.args[1].text == "true":
        inner = _truth(condition.args[0], facts)
        return inner if isinstance(inner, Node) else not inner
    if condition.op not in ("and", "or"):
        return _test(condition, facts)
    decisive, parts = condition.op == "or", [_truth(each, facts) for each in condition.args]
    if any(part is decisive for part in parts):
        return decisive
    return next((part for part in parts if isinstance(part, Node)), not decisive)


def _size(condition: Node | None, seen: set[Node]) -> int:
    if condition is None or condition in seen or condition.op == "outer":
        return 0
    seen.add(condition)
    return sum(_size(each, seen) for each in condition.args) if condition.op in ("and", "or", "xor") else 1


def decide(graph: Graph, cases: Sequence[tuple[Node | None, Node]], when: Node | None) -> Node:
    """The value of the first case that holds, given that `when` does. One of them must."""
    seen: set[Node] = set()
    if sum(_size(each, seen) for each in (when, *(condition for condition, _ in cases))) > _MOST_TESTS:
        result = cases[-1][1]
        for condition, value in reversed(cases[:-1]):
            result = graph.select(condition, value, result)
        return result

    tests = sorted(seen, key=lambda each: each.order)

    def build(facts: _Facts) -> Node | None:
        if _truth(when, facts) is False:
            return None
        for condition, value in cases:
            test = _truth(condition, facts)
            if test is True:
                return value
            if isinstance(test, Node):
                # LLVM makes a binary search of a row of equality tests. Asking those first undoes it.
                equals = (
                    each
                    for each in tests
                    if each.predicate == "eq" and each.args[:1] == test.args[:1] and _test(each, facts) is each
                )
                test = next(equals, test) if test.predicate == "slt" else test
                yes, no = (build({**facts, test: truth}) for truth in (True, False))
                return graph.select(test, yes, no) if yes and no else yes or no
        return None

    return build({}) or cases[-1][1]
