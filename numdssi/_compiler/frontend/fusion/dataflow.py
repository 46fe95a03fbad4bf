"""What the statements of one typed function define, use and change."""

from __future__ import annotations

import collections
import operator
from typing import TYPE_CHECKING

from numba.core import ir, lowering, types
from numba.core.funcdesc import FunctionDescriptor
from numba.core.typing.templates import Signature

from .. import fallback
from ..kinds import Bound, Call, Reference, StructType
from .origins import UNKNOWN, Origin, Source

if TYPE_CHECKING:
    from ..typer import Typer

_INDEXING = ("getitem", "static_getitem")


class Dataflow:
    def __init__(self, function: ir.FunctionIR, description: FunctionDescriptor, typer: Typer) -> None:
        self.blocks, self.types = function.blocks, description.typemap
        self._calltypes, self._typer = description.calltypes, typer
        self.definitions: dict[str, list[ir.Inst]] = collections.defaultdict(list)
        self.uses: dict[str, list[ir.Stmt]] = collections.defaultdict(list)
        self.argument_origins: dict[int, Origin] = {}
        """By position, where the caller is known."""
        self._attributes: dict[ir.Expr, Call | None] = {}
        for statement in self.statements():
            node = node_of(statement)
            if isinstance(statement, ir.Assign):
                self.definitions[statement.target.name].append(node)
            for variable in [node] if isinstance(node, ir.Var) else getattr(node, "list_vars", list)():
                self.uses[variable.name].append(statement)

    def statements(self) -> list[ir.Stmt]:
        return [each for block in self.blocks.values() for each in block.body if not isinstance(each, ir.Del)]

    def call_of(self, node: ir.Inst) -> Call | None:
        """Our own rule for a statement or an expression, if it has one."""
        if operation_of(node) == "getattr":
            if node not in self._attributes:
                self._attributes[node] = self._typer.attribute(self.types[node.value.name], node.attr)
            call = self._attributes[node]
        else:
            call = self.signature_of(node)
        return (call.inlined or call) if isinstance(call, Call) else None

    def signature_of(self, node: ir.Inst) -> Signature | None:
        return self._calltypes.get(node) if isinstance(node, ir.Expr | ir.Stmt) else None

    def arguments(self, node: ir.Inst) -> list[ir.Var]:
        """The variables that a statement or an expression passes, in the order of its `Call`."""
        if isinstance(node, ir.SetAttr):
            return [node.target, node.value]
        if isinstance(node, ir.SetItem | ir.StaticSetItem):
            return [node.target, getattr(node, "index_var", node.index), node.value]
        if node.op in ("binop", "inplace_binop"):
            return [node.lhs, node.rhs]
        if node.op in _INDEXING:
            return [node.value, node.index if node.op == "getitem" else node.index_var]
        if node.op != "call":
            return [node.value]
        this = [node.func] if isinstance(self.types[node.func.name], Bound | Reference) else []
        starred = range(len(self.types[node.vararg.name])) if node.vararg else ()
        return [*this, *node.args, *(lowering._VarArgItem(node.vararg, i) for i in starred), *dict(node.kws).values()]

    def source(self, variable: ir.Var) -> ir.Inst:
        """The expression that gives a variable its value, if there is just one."""
        definitions = self.definitions.get(getattr(variable, "name", ""), [])
        source = definitions[0] if len(definitions) == 1 else None
        return self.source(source) if isinstance(source, ir.Var) else source

    def writes(self, node: ir.Inst) -> bool:
        """Whether it may change an element of an array. Numba's own functions may, unless they are known not to."""
        if isinstance(node, ir.SetItem | ir.StaticSetItem):
            return True
        if call := self.call_of(node):
            return call.writes
        if (signature := self.signature_of(node)) is None:
            return False
        function = node.fn if operation_of(node) in ("binop", "inplace_binop") else operator.getitem
        function = self.types[node.func.name] if operation_of(node) == "call" else function
        kinds = [*signature.args, *filter(None, [signature.recvr])]
        return fallback.may_write(function, kinds)

    def origin(self, variable: ir.Var) -> Origin:
        source = self.source(variable)
        if isinstance(source, ir.Global | ir.FreeVar):
            return Origin(Source.CONSTANT)
        if isinstance(source, ir.Arg):
            return self.argument_origins.get(source.index) or Origin(Source.ARGUMENT, source.index)
        call = self.call_of(source)
        if getattr(call, "defers", False):
            return Origin(Source.NEW, (self, source))
        if operation_of(source) == "inplace_binop" and isinstance(self.types[source.lhs.name], types.Array):
            return self.origin(source.lhs)
        if operation_of(source) not in (*_INDEXING, "getattr"):
            return UNKNOWN
        owner = self.types[source.value.name]
        if isinstance(owner, types.Array):  # a view, or else a copy, which overlaps even less
            return self.origin(source.value)
        if source.op == "getattr" and isinstance(owner, StructType):
            if source.attr in owner.ports:
                return Origin(Source.PORT, source.attr)
            if source.attr in owner.struct.fields:
                return Origin(Source.FIELD, source.attr)
        return UNKNOWN


def node_of(statement: ir.Stmt) -> ir.Inst:
    return statement.value if isinstance(statement, ir.Assign) else statement


def operation_of(node: ir.Inst) -> str | None:
    return node.op if isinstance(node, ir.Expr) else None
