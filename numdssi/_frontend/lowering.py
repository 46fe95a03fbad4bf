"""Numba IR to LLVM IR for authors' code: what the typer resolved is emitted here, with the author's line on it."""

import collections
import contextlib
import operator
from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir as llvm_ir
from numba.core import cgutils, ir, lowering, types

from .. import _markers
from .._errors import Where, is_ours
from . import constants, elementwise, llvm
from .elementwise import ArrayCall, Formula, Operand, Term
from .faults import fail_if
from .kinds import Bound, Call, Mistake, Reference, StructType, shown

Value = llvm_ir.Value


class Lower(lowering.Lower):
    def init(self) -> None:
        super().init()
        self.typer = self.metadata["typer"]
        self.file = self.func_ir.func_id.code.co_filename
        self._definitions = self.func_ir._definitions
        self._deferrable = self._find_deferrable()
        self._deferred: dict[str, Term] = {}
        self._scope: Any = None

    def pre_lower(self) -> None:
        super().pre_lower()
        # Our own functions have no lines, so what happens in them is blamed on the author's call.
        if not is_ours(self.file):
            self._scope = self.typer.session.lines.describe(self.builder.function, self.file)

    def lower_inst(self, inst: Any) -> None:
        if self._scope:
            self.builder.where = Where(self.file, self.loc.line)
            self.builder.debug_metadata = self.typer.session.lines.location(self._scope, self.loc.line)
        try:
            self._lower_statement(inst)
        except Mistake as mistake:
            error = self.typer.session.mistakes.carrier(mistake)
            error.loc = self.loc
            raise error from None

    def _lower_statement(self, inst: Any) -> None:
        call = self.fndesc.calltypes.get(inst) if not isinstance(inst, ir.Assign) else None
        if isinstance(inst, ir.Assign) and inst.target.name in self._deferrable:
            self._deferred[inst.target.name] = self._lower_term(inst.value)
        elif (isinstance(inst, ir.Del) and inst.value in self._deferrable) or self._ends_update_in_place(inst):
            pass
        elif isinstance(call, Call):
            result = self._emit(call, self._arguments(inst))
            if result is not None:
                self.decref(call.return_type, result)
        else:
            super().lower_inst(inst)

    def _ends_update_in_place(self, inst: Any) -> bool:
        """`self.array += x` ends by assigning the array to the field that holds it already."""
        if not isinstance(inst, ir.SetAttr) or not isinstance(self.typeof(inst.value.name), types.Array):
            return False
        update = self._source(inst.value)
        field = self._source(update.lhs) if getattr(update, "op", None) == "inplace_binop" else None
        return getattr(field, "op", None) == "getattr" and (field.value, field.attr) == (inst.target, inst.attr)

    def _source(self, variable: Any) -> Any:
        """The expression that gives a variable its value, if there is just one."""
        definitions = self._definitions.get(getattr(variable, "name", ""), [])
        source = definitions[0] if len(definitions) == 1 else None
        return self._source(source) if isinstance(source, ir.Var) else source

    def lower_assign(self, ty: Any, inst: Any) -> Value:
        if isinstance(inst.value, ir.Const | ir.Global | ir.FreeVar) and inst.value.value is not ir.UNDEFINED:
            return constants.emit(self, self.typer.session.baked, ty, inst.value.value)
        return super().lower_assign(ty, inst)

    def lower_expr(self, resty: Any, expr: Any) -> Value:
        call = self._call_of(expr)
        if call is None:
            return super().lower_expr(resty, expr)
        result = self._emit(call, self._arguments(expr))
        if isinstance(result, Formula):
            formula, result = result, elementwise.allocate(self, result, result.kind)
            self._release([formula])
        return self.context.cast(self.builder, result or self.context.get_dummy_value(), call.return_type, resty)

    def lower_print(self, inst: Any) -> None:
        formats, values = [], [llvm.I32(1)]
        for variable in inst.args:
            kind = self.typeof(variable.name)
            if isinstance(kind, types.StringLiteral):
                formats.append("%s")
                values.append(self._text(kind.literal_value))
            elif isinstance(kind, types.Float | types.Integer | types.Boolean):
                formats.append("%g" if isinstance(kind, types.Float) else "%ld")
                values.append(self._cast_var(variable, types.float64 if formats[-1] == "%g" else types.int64))
            else:
                remedy = "Only instantiation methods can print, and only numbers and fixed text. Use interpret=True."
                raise Mistake(f"compiled code cannot print {shown(kind)}", remedy)
        signature = llvm_ir.FunctionType(llvm.I32, [llvm.I32, llvm.BYTE_POINTER], var_arg=True)
        values.insert(1, self._text(" ".join(formats) + "\n"))
        self.builder.call(cgutils.get_or_insert_function(self.module, signature, _markers.PRINT), values)

    def _text(self, text: str) -> Value:
        data = cgutils.global_constant(
            self.module, "text", cgutils.make_bytearray(text.encode(errors="replace") + b"\0")
        )
        return self.builder.bitcast(data, llvm.BYTE_POINTER)

    def _call_of(self, expr: Any) -> Call | None:
        if expr.op == "getattr":
            return self.typer.attribute(self.typeof(expr.value.name), expr.attr)
        call = self.fndesc.calltypes.get(expr)
        return call if isinstance(call, Call) else None

    def _arguments(self, node: Any) -> list[Any]:
        """The variables that a statement or an expression passes, in the order of its `Call`."""
        if isinstance(node, ir.SetAttr):
            return [node.target, node.value]
        if isinstance(node, ir.SetItem | ir.StaticSetItem):
            return [node.target, getattr(node, "index_var", node.index), node.value]
        if node.op in ("binop", "inplace_binop"):
            return [node.lhs, node.rhs]
        if node.op in ("getitem", "static_getitem"):
            return [node.value, node.index if node.op == "getitem" else node.index_var]
        if node.op != "call":
            return [node.value]
        this = [node.func] if isinstance(self.typeof(node.func.name), Bound | StructType) else []
        starred = range(len(self.typeof(node.vararg.name))) if node.vararg else ()
        return [*this, *node.args, *(lowering._VarArgItem(node.vararg, i) for i in starred), *dict(node.kws).values()]

    def _load(self, variable: Any, kind: Any) -> Value:
        if isinstance(variable, ir.Var) and isinstance(self.typeof(variable.name), Bound):
            return self.loadvar(variable.name)
        value = self._cast_var(variable, kind)
        if isinstance(kind, Reference) and isinstance(variable, ir.Var) and len(self._definitions[variable.name]) > 1:
            is_unset = cgutils.is_null(self.builder, self.builder.extract_value(value, 0))
            fail_if(self.builder, is_unset, "UnboundLocalError: a variable is used before it is assigned")
        return value

    def _emit(self, call: Call, variables: Sequence[Any]) -> Any:
        pairs = zip(variables, call.args, strict=True)
        if not isinstance(call, ArrayCall):
            return call.emit(self, [self._load(variable, kind) for variable, kind in pairs])
        terms = [self._term(variable, kind) for variable, kind in pairs]
        result = call.emit(self, terms)
        if not call.defers:
            self._release(terms)
        return result

    def _term(self, variable: Any, kind: Any) -> Term:
        if getattr(variable, "name", None) in self._deferred:
            return self._deferred.pop(variable.name)
        return Operand(kind, self.share(kind, self._load(variable, kind)), self._port_of(variable))

    def _lower_term(self, expr: Any) -> Term:
        call = self._call_of(expr)
        assert call is not None
        if expr.op == "getattr":  # a method, such as the `max` of `np.abs(x).max()`
            return self._term(expr.value, call.args[0])
        return self._emit(call, self._arguments(expr))

    def _release(self, terms: Sequence[Term]) -> None:
        for term in terms:
            for operand in elementwise.operands(term):
                self.decref(operand.kind, operand.value)

    def _port_of(self, variable: Any) -> str | None:
        source = self._source(variable)
        operation = getattr(source, "op", None)
        if (
            source
            and operation in ("getitem", "static_getitem")
            and isinstance(self.typeof(source.value.name), types.Array)
        ):
            return self._port_of(source.value)
        if source and operation == "getattr" and isinstance(owner := self.typeof(source.value.name), StructType):
            return source.attr if source.attr in owner.ports else "" if source.attr in owner.struct.fields else None
        return None

    def _find_deferrable(self) -> set[str]:
        """The unnamed array expressions whose only use is in another one."""
        statements = [each for block in self.blocks.values() for each in block.body if not isinstance(each, ir.Del)]
        mentions = collections.Counter(name for each in statements for name in {v.name for v in each.list_vars()})
        deferrable = set()
        for block in self.blocks.values():
            wanted: set[str] = set()
            for statement in reversed(block.body):
                node = statement.value if isinstance(statement, ir.Assign) else statement
                call = self.fndesc.calltypes.get(node) if isinstance(node, ir.Expr | ir.Stmt) else None
                name = statement.target.name if isinstance(statement, ir.Assign) else ""
                is_method = getattr(node, "op", None) == "getattr" and isinstance(self.typeof(name), Bound)
                is_spent = name in wanted and name.startswith("$") and mentions[name] == 2
                if is_spent and (is_method or getattr(call, "defers", False)):
                    deferrable.add(name)
                if isinstance(call, ArrayCall) or name in deferrable:
                    names = [getattr(variable, "name", "") for variable in self._arguments(node)]
                    wanted.update(each for each in names if names.count(each) == 1)
        return deferrable

    # What the rules' emitters use.

    def share(self, kind: Any, value: Value) -> Value:
        self.incref(kind, value)
        return value

    def apply(self, call: Call, kinds: Sequence[Any], values: Sequence[Value]) -> Value:
        casts = zip(values, kinds, call.args, strict=True)
        return call.emit(self, [self.context.cast(self.builder, *each) for each in casts])

    def call_numba(self, function: Any, kinds: Sequence[Any], values: Sequence[Value], result: Any) -> Value:
        signature = self.typer.call_numba(function, kinds)
        if function is operator.getitem:  # as Numba does, to find the implementation for the cast index
            signature = self.typer.call_numba(function, signature.args)
        implementation = self.context.get_function(self.typer.numba.resolve_value_type(function), signature)
        casts = zip(values, kinds, signature.args, strict=True)
        value = implementation(self.builder, [self.context.cast(self.builder, *each) for each in casts])
        return self.context.cast(self.builder, value, signature.return_type, result)

    def copy_array(self, kind: Any, value: Value, result: Any) -> Value:
        return elementwise.allocate(self, Operand(kind, value), result)

    def read_record(self, kind: Any, record: Value, name: str) -> Value:
        field = llvm.at(self.builder, record, kind.offset(name), llvm.I32)
        return self.builder.sext(self.builder.load(field, align=1), llvm.I64)

    @contextlib.contextmanager
    def building(self, builder: llvm_ir.IRBuilder) -> Iterator[None]:
        """Emit into another function of this module."""
        own, self.builder = self.builder, builder
        try:
            yield
        finally:
            self.builder = own
