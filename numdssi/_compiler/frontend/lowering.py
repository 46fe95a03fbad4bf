"""Numba IR to LLVM IR for authors' code: what the typer resolved is emitted here, with the author's line on it."""

import collections
import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

from llvmlite import ir as llvm_ir
from numba.core import cgutils, ir, lowering, types
from numba.core.typing.templates import Signature

from numdssi._model.errors import Where, is_ours

from .. import markers
from . import arrays, constants, formulas, llvm
from .faults import is_fault_return
from .formulas import ArrayCall, Formula, Operand, Term
from .kinds import Bound, Call, Mistake, StructType

if TYPE_CHECKING:
    from .typer import Typer

Value: TypeAlias = llvm_ir.Value


def _writes(node: ir.Inst, call: Signature | None) -> bool:
    return isinstance(node, ir.SetItem | ir.StaticSetItem) or getattr(call, "writes", False)


class Lower(lowering.Lower):
    builder: llvm_ir.IRBuilder

    def init(self) -> None:
        super().init()
        calls = self.fndesc.calltypes.items()
        self.metadata["writes"] = any(_writes(node, call) for node, call in calls)
        self._held: dict[int, tuple[types.Type, Value, Value]] = {}
        self.typer: Typer = self.metadata["typer"]
        self.file = self.func_ir.func_id.code.co_filename
        self._definitions = self.func_ir._definitions
        self._deferrable = self._find_deferrable()
        self._deferred: dict[str, Term] = {}
        self.voice_functions: dict[tuple[types.Type, ...], int] = {}
        self._scope: llvm_ir.DIValue | None = None

    @property
    def _cleans_up(self) -> bool:
        return bool(self.metadata["typer"].session.counts_references) and not self.generator_info

    @property
    def _disable_sroa_like_opt(self) -> bool:
        return self._cleans_up  # so that every variable has a slot, which is null while it holds nothing

    def post_lower(self) -> None:
        if self._cleans_up:
            self._release_on_faults()
        super().post_lower()

    def _release_on_faults(self) -> None:
        """Numba leaks what a function holds when it raises. Send each such return through a block that lets go."""
        slots = [(self.typeof(name), slot) for name, slot in self.varmap.items()]
        slots += [(kind, slot) for kind, _, slot in self._held.values()]
        slots = [(kind, slot) for kind, slot in slots if self._has_references(kind)]
        exits = [block for block in self.function.blocks if is_fault_return(block.terminator)]
        if not slots or not exits:
            return
        builder = llvm_ir.IRBuilder(self.function.append_basic_block("fault"))
        builder.debug_metadata = self.builder.debug_metadata
        fault = builder.phi(llvm.I32)
        for block in exits:
            fault.add_incoming(block.instructions.pop().return_value, block)
            block.terminator = None
            llvm_ir.IRBuilder(block).branch(builder.block)
        for kind, slot in slots:
            self.context.nrt.decref(builder, kind, builder.load(slot))
        builder.ret(fault)

    def _has_references(self, kind: types.Type) -> bool:
        return bool(self.context.data_model_manager[kind].contains_nrt_meminfo())

    def pre_lower(self) -> None:
        super().pre_lower()
        # Our own functions have no lines, so what happens in them is blamed on the author's call.
        if not is_ours(self.file):
            self._scope = self.typer.session.lines.describe(self.builder.function, self.file)

    def lower_inst(self, inst: ir.Stmt) -> None:
        if self._scope:
            self.builder.where = Where(self.file, self.loc.line)
            self.builder.debug_metadata = self.typer.session.lines.location(self._scope, self.loc.line)
        try:
            self._lower_statement(inst)
        except Mistake as mistake:
            error = self.typer.session.mistakes.carrier(mistake)
            error.loc = self.loc
            raise error from None
        except Exception as error:
            error.loc = self.loc  # type: ignore[attr-defined]
            raise

    def _lower_statement(self, inst: ir.Stmt) -> None:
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

    def _ends_update_in_place(self, inst: ir.Stmt) -> bool:
        """`self.array += x` ends by assigning the array to the field that holds it already."""
        if not isinstance(inst, ir.SetAttr) or not isinstance(self.typeof(inst.value.name), types.Array):
            return False
        update = self._source(inst.value)
        if not isinstance(update, ir.Expr) or update.op != "inplace_binop":
            return False
        field = self._source(update.lhs)
        is_field = isinstance(field, ir.Expr) and field.op == "getattr"
        return is_field and (field.value, field.attr) == (inst.target, inst.attr)

    def _source(self, variable: ir.Var) -> ir.Inst:
        """The expression that gives a variable its value, if there is just one."""
        definitions = self._definitions.get(getattr(variable, "name", ""), [])
        source = definitions[0] if len(definitions) == 1 else None
        return self._source(source) if isinstance(source, ir.Var) else source

    def lower_assign(self, ty: types.Type, inst: ir.Stmt) -> Value:
        if isinstance(inst.value, ir.Const | ir.Global | ir.FreeVar) and inst.value.value is not ir.UNDEFINED:
            return constants.emit(self, self.typer.session.baked, ty, inst.value.value)
        return super().lower_assign(ty, inst)

    def lower_expr(self, resty: types.Type, expr: ir.Expr) -> Value:
        call = self._call_of(expr)
        if call is None:
            return super().lower_expr(resty, expr)
        result = self._materialised(self._emit(call, self._arguments(expr)))
        return self.context.cast(self.builder, result or self.context.get_dummy_value(), call.return_type, resty)

    def _materialised(self, result: Value | Formula) -> Value:
        if not isinstance(result, Formula):
            return result
        array = formulas.allocate(self, result, result.kind)
        self.release_terms([result])
        return array

    def _call_of(self, expr: ir.Expr) -> Call | None:
        if expr.op == "getattr":
            return self.typer.attribute(self.typeof(expr.value.name), expr.attr)
        call = self.fndesc.calltypes.get(expr)
        return call if isinstance(call, Call) else None

    def _arguments(self, node: ir.Inst) -> list[ir.Var]:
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

    def _load(self, variable: ir.Var, kind: types.Type) -> Value:
        if isinstance(variable, ir.Var) and isinstance(self.typeof(variable.name), Bound):
            return self.loadvar(variable.name)
        if isinstance(variable, ir.Var):
            return self._as_argument(self.loadvar(variable.name), self.typeof(variable.name), kind)
        return self._cast_var(variable, kind)

    def _emit(self, call: Call, variables: Sequence[ir.Var]) -> Value | Term:
        pairs = zip(variables, call.args, strict=True)
        if not isinstance(call, ArrayCall):
            return call.emit(self, [self._load(variable, kind) for variable, kind in pairs])
        return self._emit_terms(call, [self._term(variable, kind) for variable, kind in pairs])

    def _emit_terms(self, call: ArrayCall, terms: Sequence[Term]) -> Value | Term:
        result = call.emit(self, terms)
        if not call.defers:
            self.release_terms(terms)
        return result

    def _term(self, variable: ir.Var, kind: types.Type) -> Term:
        if getattr(variable, "name", None) in self._deferred:
            return self._deferred.pop(variable.name)
        return Operand(kind, self.hold(kind, self.share(kind, self._load(variable, kind))), self._port_of(variable))

    def _lower_term(self, expr: ir.Expr) -> Term:
        call = self._call_of(expr)
        assert call is not None
        if expr.op == "getattr":  # a method, such as the `max` of `np.abs(x).max()`
            return self._term(expr.value, call.args[0])
        return self._emit(call, self._arguments(expr))

    def release_terms(self, terms: Sequence[Term]) -> None:
        for term in terms:
            for operand in formulas.operands(term):
                self.decref(operand.kind, self.hand_over(operand.value))

    def _port_of(self, variable: ir.Var) -> str | None:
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
                if _writes(node, call):  # what comes before it must read its arrays first
                    wanted = {each for each in wanted if self._reads_only_constants(each)}
                if isinstance(call, ArrayCall) or name in deferrable:
                    names = [getattr(variable, "name", "") for variable in self._arguments(node)]
                    wanted.update(each for each in names if names.count(each) == 1)
        return deferrable

    def _reads_only_constants(self, name: str) -> bool:
        """Whether no array that can be written goes into an expression."""
        source = self._definitions.get(name, [None])[0]
        if not isinstance(source, ir.Expr) or not isinstance(self.fndesc.calltypes.get(source), ArrayCall):
            return not getattr(self.typeof(name), "mutable", False) if name else True
        return all(self._reads_only_constants(getattr(each, "name", "")) for each in self._arguments(source))

    # What the rules' emitters use.

    def _as_argument(self, value: Value, given: types.Type, wanted: types.Type) -> Value:
        if isinstance(given, types.BaseTuple) and isinstance(wanted, types.Array):
            return arrays.on_stack(self.context, self.builder, wanted, given, value)
        return self.context.cast(self.builder, value, given, wanted)

    def share(self, kind: types.Type, value: Value) -> Value:
        self.incref(kind, value)
        return value

    def apply(self, call: Call, kinds: Sequence[types.Type], values: Sequence[Value]) -> Value:
        casts = zip(values, kinds, call.args, strict=True)
        passed = [self._as_argument(*each) for each in casts]
        if not isinstance(call, ArrayCall):
            return call.emit(self, passed)
        terms = [Operand(kind, self.share(kind, value)) for kind, value in zip(call.args, passed, strict=True)]
        return self._materialised(self._emit_terms(call, terms))

    def hold(self, kind: types.Type, value: Value) -> Value:
        """Note a reference that no variable has, for a fault to release."""
        if self._cleans_up and self._has_references(kind):
            slot = cgutils.alloca_once(self.builder, value.type)
            self.builder.store(value, slot)
            self._held[id(value)] = kind, value, slot
        return value

    def hand_over(self, value: Value) -> Value:
        if id(value) in self._held:
            self.builder.store(value.type(None), self._held[id(value)][2])
        return value

    @functools.cached_property
    def scratch(self) -> Value:
        """Stack memory for one statement at a time."""
        with self.builder.goto_entry_block():
            memory = self.builder.alloca(llvm.I64, markers.SCRATCH_BYTES // 8)
            return self.builder.bitcast(memory, llvm.BYTE_POINTER)

    def read_record(self, kind: types.Record, record: Value, name: str) -> Value:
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
