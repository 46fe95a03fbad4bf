"""Calls of helpers that return an array expression, whose statements are emitted in the caller so that it can fuse."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from numba.core import ir, types
from numba.core.compiler import CompileResult

from ..binding import Argument
from ..formulas import ArrayCall, Operand, Term
from ..kinds import Call
from .dataflow import Dataflow
from .deferring import Deferring
from .origins import Origin, Source

if TYPE_CHECKING:
    from ..lowering import Lower

_MOST_STATEMENTS = 400  # with those that it inlines in turn


def size_if_inlined(flow: Dataflow) -> int | None:
    """None unless the function has no branch, and its result can stay a formula."""
    statements = flow.statements()
    if len(flow.blocks) > 1 or not isinstance(statements[-1], ir.Return):
        return None
    calls = [flow.call_of(each.value) for each in statements if isinstance(each, ir.Assign)]
    size = len(statements) + sum(each.size for each in calls if isinstance(each, InlinedCall))
    if size > _MOST_STATEMENTS or not isinstance(flow.types[statements[-1].value.name], types.Array):
        return None
    if any(isinstance(getattr(each, "value", None), ir.Yield) for each in statements):
        return None
    deferring, variable = Deferring(flow, is_inlined=True), statements[-1].value
    while variable.name in deferring:
        (source,) = flow.definitions[variable.name]
        if (variable := deferring.passed_on(source)) is None:
            return None if isinstance(source, ir.Arg) else size
    return None


class InlinedCall(ArrayCall):
    is_inlined = True

    def __init__(self, compiled: CompileResult, parameters: Sequence[Call], given: Sequence[types.Type]) -> None:
        """`parameters` are arguments and defaults."""
        super().__init__(compiled.signature.return_type, given, self._emit, True, compiled.metadata["writes"])
        self._compiled, self._parameters, self.size = compiled, parameters, compiled.metadata["size if inlined"]

    def _emit(self, lower: Lower, terms: Sequence[Term]) -> Term:
        arguments: list[Term] = []
        for each in self._parameters:
            if isinstance(each, Argument):
                arguments.append(terms[each.position])
            else:
                default = lower.hold(each.return_type, each.emit(lower, ()))
                arguments.append(Operand(each.return_type, default, Origin(Source.CONSTANT)))
        return lower.inline(self._compiled, arguments)
