"""Remarks on code that compiles, and may not sound as its author thinks."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numba.core import ir, types

from numdssi._model.errors import Where, is_ours
from numdssi._model.spec import PortKind

from .fusion.dataflow import Dataflow, node_of, operation_of
from .kinds import Call, StructType

if TYPE_CHECKING:
    from .lowering import Lower

# What places a pole near one, where a float32 has too few digits.
_DELICATE = (math.cos, np.cos, math.exp, np.exp, math.cosh, np.cosh)
_SIGNAL = "a signal"


class Source(NamedTuple):
    """Something that a number is made from: a control's name, an argument's position, or a signal."""

    origin: str | int
    narrowed_at: Where | None = None


class Designs(NamedTuple):
    """What a function's callers need to know of it."""

    stored: tuple[frozenset[Source], ...]
    """For each float64 that it stores."""
    returned: frozenset[Source]


def take_notes(lower: Lower) -> Designs:
    tracer, stored, returned = _Tracer(lower.flow, lower.file), [], frozenset[Source]()
    if is_ours(lower.file):
        return Designs((), returned)
    for statement in lower.flow.statements():
        node = node_of(statement)
        call = lower.fndesc.calltypes.get(node) if isinstance(node, ir.Expr | ir.Stmt) else None
        if isinstance(node, ir.Return):
            returned |= tracer.sources(node.value)
        elif designs := getattr(call, "designs", None):
            stored += [tracer.through(node, each) for each in designs.stored]
        elif isinstance(node, ir.SetAttr | ir.SetItem | ir.StaticSetItem) and isinstance(call, Call):
            if call.args[-1] == types.float64:
                stored.append(tracer.sources(node.value))
            is_float = isinstance(lower.typeof(node.value.name), types.Float)
            if isinstance(node, ir.SetAttr) and is_float and isinstance(call.args[-1], types.Integer):
                text = f"{node.attr} is declared as an int, so this drops the fraction of a float. "
                text += f"Declare {node.attr}: float, or write int(...) if that is meant."
                lower.typer.session.notes[Where(lower.file, node.loc.line), text] = None
    stored = [each for each in stored if any(source.narrowed_at for source in each) and Source(_SIGNAL) not in each]
    for each in stored:
        for origin, where in sorted(each, key=str):
            if where and isinstance(origin, str) and not any(isinstance(other.origin, int) for other in each):
                text = f"the control {origin} is a float32, which can detune this float64 design. "
                lower.typer.session.notes[where, f"{text}Write float(self.{origin}) where it is read."] = None
    return Designs(tuple(each for each in stored if any(isinstance(s.origin, int) for s in each)), returned)


class _Tracer:
    def __init__(self, flow: Dataflow, file: str) -> None:
        self._flow, self._file = flow, file
        self._known: dict[str, frozenset[Source]] = {}

    def sources(self, variable: object) -> frozenset[Source]:
        name = getattr(variable, "name", "")
        if name not in self._known:
            self._known[name] = frozenset()
            self._known[name] = frozenset().union(
                *(self._of(each, name) for each in self._flow.definitions.get(name, ()))
            )
        return self._known[name]

    def through(self, call: ir.Expr, inner: frozenset[Source]) -> frozenset[Source]:
        """A callee's sources, in its caller's terms."""
        passed, found = self._flow.arguments(call), set()
        for origin, where in inner:
            given = (
                self.sources(passed[origin]) if isinstance(origin, int) and origin < len(passed) else [Source(origin)]
            )
            found |= {
                each if each.origin == _SIGNAL else Source(each.origin, each.narrowed_at or where) for each in given
            }
        return frozenset(found)

    def _of(self, node: ir.Inst, name: str) -> frozenset[Source]:
        kinds, operation = self._flow.types, operation_of(node)
        if isinstance(node, ir.Var):
            return self.sources(node)
        if isinstance(node, ir.Arg):
            return frozenset([Source(node.index)] if kinds[name] == types.float32 else [])
        if not operation:
            return frozenset()
        owner = kinds[node.value.name] if operation == "getattr" else None
        if isinstance(owner, StructType):
            port = owner.ports.get(node.attr)
            is_control = port and port.kind in (PortKind.CONTROL, PortKind.SMOOTH)
            return frozenset([Source(node.attr if is_control else _SIGNAL)] if port else [])
        if designs := getattr(self._flow.signature_of(node), "designs", None):
            return self.through(node, designs.returned)
        found = frozenset().union(*map(self.sources, node.list_vars()))
        function = getattr(kinds[node.func.name], "typing_key", None) if operation == "call" else None
        if function in _DELICATE and kinds[name] == types.float32:
            where = Where(self._file, node.loc.line)
            return frozenset(each if each.origin == _SIGNAL else Source(each.origin, where) for each in found)
        return found
