"""How each value of a graph varies from lane to lane, and whether it is known before the first iteration.

A stride is exact in the wrapping arithmetic of the value's type. It is proved for sums and multiples. An index such as
`(position + 1) % size` rises by one only until it wraps, and a comparison of it stays as it is only for a while. Such a
shape carries its `Assumption`, and the code for the node ends the run of vectors where that would fail.
"""

import enum
from typing import NamedTuple

from ..ir.flow import postorder
from ..ir.graph import Graph, Node

_LONGEST_STRIDE = 1 << 20
_SHORTEST_RING = 64  # an index that wraps more often is cheaper to compute than to assume
_TRANSPARENT = ("within", "held", "moved", "freeze", "trunc")


class Assumption(enum.Enum):
    """`emitting.assumptions` works out for how many iterations each holds."""

    SAME_OUTCOME = "the comparison keeps its outcome"
    NO_OVERFLOW = "the value that is widened does not wrap"
    SAME_PERIOD = "neither the remainder nor what it is taken of wraps"
    MOVING_ARM = "the arm that moves is the one chosen"


class Shape(NamedTuple):
    stride: int | None
    """The difference from one lane to the next; None if there is no rule."""
    is_early: bool
    """Whether it can be worked out before the first iteration: it never changes, or only by its stride."""
    assumption: Assumption | None = None


VARYING, FIXED = Shape(None, False), Shape(0, True)


class Shapes:
    def __init__(self, graph: Graph, seeds: dict[Node, Shape]) -> None:
        self.graph, self.seeds = graph, seeds
        self._steady: set[Node] = set()
        self._rings: set[Node] = set()
        self._known: dict[Node, Shape] = {}

    def forget(self) -> None:
        self._known.clear()

    def copy(self) -> "Shapes":
        other = Shapes(self.graph, dict(self.seeds))
        other._steady, other._rings = set(self._steady), set(self._rings)
        return other

    def hold_steady(self, load: Node) -> None:
        """Record that no store can change what a load reads, and that it is safe to make early."""
        self._steady.add(load)
        if load in self._known:
            self.forget()

    def __getitem__(self, node: Node) -> Shape:
        if node not in self._known:
            for each in postorder([node], self._unknown_sources):
                self._known[each] = self.seeds.get(each) or self._derive(each)
        return self._known[node]

    def _unknown_sources(self, node: Node) -> list[Node]:
        return [each for each in (*node.args, node.when, node.inner) if each and each not in self._known]

    def is_fixed(self, node: Node) -> bool:
        """Whether it is the same in every iteration."""
        return self[node].is_early and not self[node].stride

    def fixed_part(self, condition: Node | None) -> Node | None:
        """A condition that is known early, and that holds wherever this one does."""
        if condition is None or self[condition].is_early:
            return condition
        part = self.graph.both(*map(self.fixed_part, condition.args)) if condition.op == "and" else self.graph.true
        return None if part is self.graph.true else part

    def _derive(self, node: Node) -> Shape:
        if node.op == "outer":
            return FIXED
        if node.op in ("phi", "loop", "store", "mix", "ring"):
            return VARYING
        if node.op == "after":
            assert node.inner is not None
            is_entered_alike = node.args[0].when is None or self[node.args[0].when].stride == 0
            return Shape(0 if self[node.inner].stride == 0 and is_entered_alike else None, False)
        # A call is made under its condition only to save time, and what it gives elsewhere does not matter.
        sources = [self[each] for each in (*node.args, node.when if node.op != "call" else None) if each]
        is_early = all(each.is_early for each in sources) and (node.op != "load" or node in self._steady)
        strides = [each.stride for each in sources]
        if all(stride == 0 for stride in strides):
            return Shape(0, is_early)
        if None not in strides and (rule := self._linear(node, [stride or 0 for stride in strides])):
            half = 1 << (63 if node.type == "ptr" else int(node.type[1:]) - 1)
            return Shape((rule[0] + half) % (2 * half) - half, is_early, rule[1])
        return Shape(None, is_early and not any(strides))

    def _linear(self, node: Node, strides: list[int]) -> tuple[int, Assumption | None] | None:
        """The stride of a value made from ones that have strides, and what that assumes."""
        op, (a, *others) = node.op, strides
        b, constant = others[-1] if others else 0, node.args[-1].constant
        if op in _TRANSPARENT:
            return (a, None) if not b and node.type != "i1" else None
        if op in ("add", "sub", "gep"):
            return a + b * (node.scale if op == "gep" else 1 if op == "add" else -1), None
        if op in ("mul", "shl") and constant is not None and (op == "mul" or 0 <= constant < 32):
            return a * (constant if op == "mul" else 1 << constant), None
        if op == "xor" and constant == -1:
            return -a, None
        if max(map(abs, strides)) > _LONGEST_STRIDE or "ptr" in (node.type, node.args[0].type):
            return None
        if op == "icmp" and not (a and b):
            return 0, Assumption.SAME_OUTCOME
        if op in ("sext", "zext"):
            return a, Assumption.NO_OVERFLOW
        if op in ("and", "modulo", "urem") and not (b and (a or op != "and")):
            is_mask = op != "and" or constant is None or is_low_mask(constant)
            is_long = constant is None or constant + 1 >= _SHORTEST_RING
            return (a or b, Assumption.SAME_PERIOD) if is_mask and is_long else None
        if op == "select" and strides[1] == strides[2]:
            return b, None
        # The other arm is a restart, or a special case.
        if op == "select" and not (strides[1] and b) and (node in self._rings or node.args[0].predicate == "eq"):
            return strides[1] or b, Assumption.MOVING_ARM
        return None

    def find_counters(self) -> None:
        """Give strides to the phis that count, with or without wrapping round.

        The step is a guess, which holds by induction: the next value has the same stride, and the code for a run
        begins by checking that it is one step on.
        """
        counters = {}
        for phi in self.graph.phis:
            assert phi.back is not None
            path: set[Node] = set()
            steps = _steps(phi.back, phi, path) if phi.type in ("i32", "i64", "ptr") else set()
            if len(steps) == 1 and (step := steps.pop()):
                counters[phi] = Shape(step, True)
                self._rings |= path
        self._settle(counters)

    def find_inner_strides(self) -> None:
        """An inner loop's phi has a stride if its first and its next value both have that one."""
        for phi in [node for node in self.graph.nodes if node.op == "phi" and node.parent]:
            assert phi.start is not None
            self.seeds[phi] = Shape(self[phi.start].stride, False)
        self._settle({phi: shape for phi, shape in self.seeds.items() if phi.parent})

    def _settle(self, guesses: dict[Node, Shape]) -> None:
        """Keep the guesses that come round again as they were."""
        while True:
            self.seeds.update(guesses)
            self.forget()
            wrong = [phi for phi, guess in guesses.items() if not self._holds(phi, guess)]
            if not wrong:
                return
            for phi in wrong:
                del guesses[phi], self.seeds[phi]
            self.forget()

    def _holds(self, phi: Node, guess: Shape) -> bool:
        assert phi.start and phi.back
        starts_so = not phi.parent or self[phi.start].stride == guess.stride
        return starts_so and self[phi.back].stride == guess.stride and self[phi.back].is_early >= guess.is_early


def is_low_mask(constant: int | None) -> bool:
    """Whether `x & constant` is `x % (constant + 1)`."""
    return constant is not None and constant > 0 and constant & (constant + 1) == 0


def _steps(node: Node, phi: Node, path: set[Node], depth: int = 0) -> set[int]:
    """What is added to a phi on each of the ways from it to a node."""
    if node is phi or depth > 8:
        return {0} if node is phi else set()
    sources = node.args[1:] if node.op == "select" else node.args
    if node.op not in ("add", "sub", "gep", "select", "and", "modulo", "urem", "freeze"):
        return set()
    steps = {step for source in sources for step in _steps(source, phi, path, depth + 1)}
    if steps:
        path.add(node)
    constant = node.args[-1].constant if node.op in ("add", "gep") else None
    if constant is not None:
        return {step + constant * (node.scale or 1) for step in steps}
    if node.op == "select" and len(steps) == 2:
        short, long = sorted(steps, key=abs)
        if short * long < 0 and abs(long) >= 8 * abs(short):  # a ring of constant size wraps
            return {short}
    return steps
