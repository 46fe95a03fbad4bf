"""Finds the variables that can hold a formula in place of an array.

    wet = np.tanh(x)                        for i in range(n):
    out[:] = 0.5 * (wet + x)        ->          out[i] = 0.5 * (tanh(x[i]) + x[i])

A formula holds on to its operands, but reads their elements late. That gives Python's result if the variable is used
exactly once each time that it is assigned, and nothing between the two can change an element that it reads.
"""

import itertools

from numba.core import ir, types

from .. import noise
from ..formulas import ArrayCall
from ..kinds import Bound, Known
from .dataflow import Dataflow, node_of, operation_of
from .origins import Source

_LONGEST_CHAIN = 64  # a formula is emitted by recursion


class Deferring:
    def __init__(self, flow: Dataflow, is_inlined: bool) -> None:
        """In a function that `is_inlined`, the arguments may be formulas, and so may the result."""
        self._flow, self._is_inlined = flow, is_inlined
        self._places = {
            id(statement): (label, position)
            for label, block in flow.blocks.items()
            for position, statement in enumerate(block.body)
        }
        self._barriers: dict[int, tuple[list[int], list[int]]] = {}
        self._depths: dict[str, int] = {}
        assignments = [each for each in flow.statements() if isinstance(each, ir.Assign)]
        for statement in sorted(assignments, key=lambda each: self._places[id(each)], reverse=True):
            if (depth := self._depth(statement)) is not None and self._can_wait(statement):
                self._depths[statement.target.name] = depth

    def __contains__(self, name: str) -> bool:
        return name in self._depths

    def passed_on(self, node: ir.Inst) -> ir.Var | None:
        """The variable whose array an expression gives as it is: in a copy of a name, or as a method's object."""
        if isinstance(node, ir.Var):
            return node
        call = self._flow.call_of(node) if operation_of(node) == "getattr" else None
        is_method = call is not None and isinstance(call.return_type, Bound) and call.return_type.this == call.args[0]
        return node.value if is_method or operation_of(node) == "cast" else None

    def _depth(self, statement: ir.Assign) -> int | None:
        """How many variables lie between this one and the statement that computes it; None if it must be an array."""
        flow, name, node = self._flow, statement.target.name, statement.value
        kind = _array_of(flow.types[name])
        if kind is None or len(flow.definitions[name]) != 1 or len(flow.uses[name]) != 1:
            return None
        if source := self.passed_on(node):
            made = _array_of(flow.types[source.name])
        elif isinstance(node, ir.Arg):
            made = flow.types[f"arg.{node.name}"] if self._is_inlined else None
        else:
            call = flow.call_of(node)
            made = call.return_type if isinstance(call, ArrayCall) and call.defers else None
        (use,) = flow.uses[name]
        if made != kind:
            return None
        if isinstance(use, ir.Return):
            return 0 if self._is_inlined else None
        later = self._depths.get(use.target.name) if isinstance(use, ir.Assign) else None
        if not self.passed_on(node_of(use)):
            is_taken = isinstance(flow.call_of(node_of(use)), ArrayCall)
            if not is_taken or name not in (getattr(each, "name", "") for each in flow.arguments(node_of(use))):
                return None
            later = later or 0
        return None if later is None or later >= _LONGEST_CHAIN else later + 1

    def _can_wait(self, statement: ir.Assign) -> bool:
        (use,) = self._flow.uses[statement.target.name]
        (first, start), (last, end) = self._places[id(statement)], self._places[id(use)]
        if (first, start) > (last, end):
            return False
        spans = [(first, start + 1, end)]
        if first != last:
            if (between := self._blocks_between(first, last)) is None:
                return False
            spans = [(first, start + 1, -1), *((label, 0, -1) for label in between), (last, 0, end)]
        has_write, has_yield = (
            any(counts[to] > counts[since] for label, since, to in spans for counts in [self._counts(label)[which]])
            for which in range(2)
        )
        return not has_yield and (not has_write or self._reads_only_constants(statement.target))

    def _counts(self, label: int) -> tuple[list[int], list[int]]:
        """How many writes, and how many yields, come before each statement of a block."""
        if label not in self._barriers:
            nodes = [*map(node_of, self._flow.blocks[label].body)]
            writes, yields = map(self._flow.writes, nodes), (isinstance(each, ir.Yield) for each in nodes)
            self._barriers[label] = [0, *itertools.accumulate(writes)], [0, *itertools.accumulate(yields)]
        return self._barriers[label]

    def _blocks_between(self, first: int, last: int) -> list[int] | None:
        """None unless every run of the first block that does not raise leads to the last, and nothing else does."""
        blocks, found = self._flow.blocks, [first]
        for label in found:
            targets = blocks[label].terminator.get_targets()
            if first in targets or isinstance(blocks[label].terminator, ir.Return):
                return None
            found += [each for each in dict.fromkeys(targets) if each != last and each not in found]
        inside, entered = set(found), {*found[1:], last}
        outside = (block for label, block in blocks.items() if label not in inside)
        return None if any(entered.intersection(block.terminator.get_targets()) for block in outside) else found[1:]

    def _reads_only_constants(self, variable: ir.Var) -> bool:
        flow = self._flow
        if not isinstance(variable, ir.Var):
            return False
        kind, (source, *others) = flow.types[variable.name], flow.definitions[variable.name]
        if _array_of(kind) is None:
            return True  # a formula takes numbers and tuples of them by value
        origin = flow.origin(variable).source
        if origin is Source.CONSTANT or (origin is Source.PORT and not _array_of(kind).mutable):
            return True
        if others or len(flow.uses[variable.name]) > 1:  # then it is an array, which the other uses may write
            return False
        if inner := self.passed_on(source):
            return self._reads_only_constants(inner)
        call = flow.call_of(source)
        if isinstance(call, ArrayCall) and call.defers:
            callee = flow.types[source.func.name] if source.op == "call" else None
            draws = isinstance(callee, Known) and noise.is_random(callee.value)
            return not draws and not call.is_inlined and all(map(self._reads_only_constants, flow.arguments(source)))
        return False


def _array_of(kind: types.Type) -> types.Array:
    kind = kind.this if isinstance(kind, Bound) else kind
    return kind if isinstance(kind, types.Array) else None
