"""Recognises a recurrence that is linear in its state, by what its operations do and not by how they are arranged.

The state may be added, negated, converted, chosen by a condition that does not depend on it, and multiplied or divided
by anything that does not. Whatever comes of that is `state' = A state + B inputs + c`, and so is each output.
"""

import collections
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..ir.flow import postorder
from ..ir.graph import Node
from .shapes import Shapes

Product = tuple[Node, ...]

_COPIES = ("fpext", "fptrunc", "freeze")
_OPERATIONS = ("fadd", "fsub", "fneg", "fmul", "fdiv", "fmuladd", "select", *_COPIES)
_MOST_DELAYS = 2
_LARGEST = 64  # operations
_FURTHEST = 12  # operations before or after the recurrence that may be taken into it


class Step(NamedTuple):
    op: str
    """One of LLVM's, or "copy"."""
    operands: tuple[int, ...]


@dataclass(eq=False)
class System:
    """Its values are numbered: the states, the inputs, the fixed values, then the result of each step."""

    states: list[Node]
    inputs: list[Product]
    """What differs from sample to sample. That includes the coefficients, if they move."""
    fixed: list[Node]
    steps: list[Step]
    following: list[int]
    """The next value of each state."""
    outputs: dict[Node, int]
    members: list[Node]
    """The nodes that it replaces."""
    is_moving: bool
    delays: list[tuple[int, int]]
    """The last states may be no more than inputs delayed: each one's input, and its delay."""

    @property
    def order(self) -> int:
        return len(self.states) - len(self.delays)

    @property
    def sources(self) -> list[Node]:
        return [factor for product in self.inputs for factor in product]

    @property
    def is_double(self) -> bool:
        return any(each.type == "double" for each in self.states[: self.order])

    def is_direct_form(self) -> bool:
        """Whether the next value of some state owes nothing to its present one."""
        needs: list[set[int]] = [{each} for each in range(len(self.states) + len(self.inputs) + len(self.fixed))]
        for step in self.steps:
            needs.append(set().union(*(needs[each] for each in step.operands)))
        return any(state not in needs[value] for state, value in enumerate(self.following))


def _operation(node: Node) -> str | None:
    name = "fmuladd" if node.callee.startswith("llvm.fmuladd.") else node.op
    return name if name in _OPERATIONS and node.type in ("float", "double") and not node.parent else None


def _factors(node: Node) -> Sequence[Node]:
    return node.args[:2] if _operation(node) in ("fmul", "fmuladd", "fdiv") else ()


def _addends(node: Node) -> Sequence[Node]:
    return node.args if node.op in ("fadd", "fsub") else node.args[2:] if _operation(node) == "fmuladd" else ()


def _is_linear(node: Node, variables: Collection[Node]) -> bool:
    if node.op == "fdiv":
        return node.args[1] not in variables
    return bool(_operation(node)) and sum(each in variables for each in _factors(node)) < 2


def _delayed(node: Node, inside: Collection[Node]) -> tuple[Node, int]:
    """What a value is a late copy of, and how many samples late."""
    late = 0
    while node in inside and node.op in ("phi", *_COPIES) and late <= _MOST_DELAYS:
        node, late = (node.back, late + 1) if node.back else (node.args[0], late)
    return node, late


class Finder:
    """`nodes` are an iteration's, in order. Those that are `taken` belong to some recurrence, and stay there."""

    def __init__(self, nodes: Sequence[Node], shapes: Shapes, results: Collection[Node], taken: Iterable[Node]) -> None:
        self._is_fixed, self._results, self._taken = shapes.is_fixed, set(results), set(taken)
        self._position = {node: index for index, node in enumerate(nodes)}
        self._users: dict[Node | None, set[Node]] = collections.defaultdict(set)
        for node in nodes:
            for each in (*node.inputs(), node.back):
                self._users[each].add(node)

    def system(self, cycle: Sequence[Node]) -> System | None:
        """The system that a strongly connected component is, with the fewest inputs and outputs that can be found."""
        members = set(cycle)
        work = [node for node in cycle if node.op != "phi"]
        if len(cycle) > _LARGEST or not all(_is_linear(node, members) for node in work):
            return None
        if not any(each in members for node in work for each in _factors(node)):
            return None  # a clock, a count or a compensated sum, whose rounding may be the point
        is_moving = any(self._moves(node, members) for node in work)
        before = set() if is_moving else self._preparation(members)
        delays = self._ordered(each for each in before if each.op == "phi")
        members = self._with_mixing(members | self._made_from(delays, before), before, is_moving)
        if self._rounds_on_purpose(members | before):
            return None
        self._taken |= members
        return self._numbered(members, before, delays, is_moving)

    def _rounds_on_purpose(self, inside: set[Node]) -> bool:
        """Whether a sum has two fixed terms, as `(y + 2**23) - 2**23` does."""

        def terms(node: Node) -> list[Node]:
            return [each for each in (node.args if node.op in (*_COPIES, "fneg") else _addends(node)) if each in inside]

        def has_fixed_term(node: Node) -> bool:
            is_fixed_product = bool(_factors(node)) and all(map(self._is_fixed, _factors(node)))
            return is_fixed_product or any(map(self._is_fixed, _addends(node)))

        return any(sum(map(has_fixed_term, postorder([node], terms))) > 1 for node in filter(has_fixed_term, inside))

    def _moves(self, node: Node, variables: Collection[Node]) -> bool:
        """Whether it multiplies or chooses a variable by something that changes."""
        factors = _factors(node)
        others = [each for each in factors if each not in variables]
        coefficients = node.args[:1] if node.op == "select" else others if len(others) < len(factors) else ()
        return not all(map(self._is_fixed, coefficients))

    def _operands(self, node: Node, inside: Collection[Node]) -> list[Product]:
        """A product of two signals counts as one signal."""
        if _operation(node) == "fmuladd" and not any(each in inside or self._is_fixed(each) for each in node.args[:2]):
            return [node.args[:2], node.args[2:]]
        return [(each,) for each in ((node.back,) if node.back else node.args)]

    def _ordered(self, nodes: Iterable[Node]) -> list[Node]:
        return sorted(nodes, key=self._position.__getitem__)

    def _inputs(self, inside: Collection[Node]) -> list[Product]:
        operands = dict.fromkeys(each for node in self._ordered(inside) for each in self._operands(node, inside))
        return [each for each in operands if each[0] not in inside and not self._is_fixed(each[0])]

    def _outputs(self, members: set[Node]) -> list[Node]:
        return [node for node in self._ordered(members) if node in self._results or not self._users[node] <= members]

    def _preparation(self, members: set[Node]) -> set[Node]:
        """The work before the recurrence that makes its inputs from fewer, or from the last samples of one."""
        choices: list[set[Node]] = [set()]
        kept = {factor for each in self._inputs(members) if len(each) > 1 for factor in each}
        while len(choices) < _FURTHEST:
            signals = {each[0] for each in self._inputs(members | choices[-1])} - kept
            signals -= {each.back for each in signals if each.back and each.back.op != "phi"} | self._taken
            if not (linear := [each for each in signals if each.op == "phi" or self._is_fixed_map(each)]):
                break
            choices.append(choices[-1] | {self._ordered(linear)[-1]})

        def merit(before: set[Node]) -> tuple[int, int]:
            return len(self._inputs(members | before)), -sum(each.op == "phi" for each in before)

        return min((each for each in choices if self._has_plain_delays(members, each)), key=merit)

    def _made_from(self, delays: Iterable[Node], before: set[Node]) -> set[Node]:
        return set(postorder(delays, lambda node: self._users[node] & before))

    def _has_plain_delays(self, members: set[Node], before: set[Node]) -> bool:
        """Whether its phis only delay an input a little, and nothing else needs them."""
        delays, inside = [each for each in before if each.op == "phi"], members | before
        inputs = self._inputs(inside)
        is_private = all(
            self._users[each] <= inside and each not in self._results for each in self._made_from(delays, before)
        )
        return (
            is_private
            and len(delays) <= _MOST_DELAYS
            and all((_delayed(each, before)[0],) in inputs for each in delays)
        )

    def _is_fixed_map(self, node: Node) -> bool:
        signals = [each for each in node.args if not self._is_fixed(each)]
        return node in self._position and _is_linear(node, signals) and not self._moves(node, ())

    def _with_mixing(self, members: set[Node], before: set[Node], is_moving: bool) -> set[Node]:
        """With the work after the recurrence that makes one output from several, as a direct form's zeros do."""
        inputs = {each[0] for each in self._inputs(members | before) if len(each) == 1} | before

        def can_join(node: Node, inside: set[Node]) -> bool:
            variables = inside if is_moving else inside | inputs
            is_known = all(each in inside or each in inputs or self._is_fixed(each) for each in node.args)
            is_linear = _is_linear(node, variables) and (is_moving or not self._moves(node, variables))
            return node not in self._taken and is_known and is_linear and not inside.isdisjoint(node.args)

        choices = [members]
        while len(choices) < _FURTHEST:
            users = {user for node in choices[-1] for user in self._users[node]} - choices[-1]
            if not (joining := [each for each in users if can_join(each, choices[-1])]):
                break
            choices.append(choices[-1] | {self._ordered(joining)[0]})
        return min(choices, key=lambda inside: len(self._outputs(inside)))

    def _numbered(self, members: set[Node], before: set[Node], delays: list[Node], is_moving: bool) -> System:
        inside = members | before
        states = [node for node in self._ordered(members - before) if node.op == "phi"] + delays
        work = [node for node in self._ordered(inside) if node.op != "phi"]
        inputs = self._inputs(inside)
        fixed = [*dict.fromkeys(each for node in work for each in node.args if self._is_fixed(each))]
        values = [*((each,) for each in states), *inputs, *((each,) for each in (*fixed, *work))]
        numbers = {value: number for number, value in enumerate(values)}
        steps = []
        for node in work:
            operands, op = self._operands(node, inside), _operation(node) or ""
            op = "copy" if op in _COPIES else "fadd" if len(operands) < len(node.args) else op
            steps.append(Step(op, tuple(numbers[each] for each in operands)))
        following = [numbers[phi.back or phi,] for phi in states]
        outputs = {node: numbers[node,] for node in self._outputs(members)}
        lags = [(inputs.index((source,)), late) for source, late in (_delayed(each, before) for each in delays)]
        return System(states, inputs, fixed, steps, following, outputs, self._ordered(members), is_moving, lags)
