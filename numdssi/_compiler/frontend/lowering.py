"""Numba IR to LLVM IR for authors' code: what the typer resolved is emitted here, with the author's line on it."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

from llvmlite import ir as llvm_ir
from numba.core import cgutils, ir, lowering, types
from numba.core.compiler import CompileResult

from numdssi._model.errors import Where, is_ours

from . import arrays, constants, formulas, llvm, notes
from .faults import is_fault_return
from .formulas import ArrayCall, Formula, Operand, Term
from .fusion.dataflow import Dataflow, node_of, operation_of
from .fusion.deferring import Deferring
from .fusion.inlining import size_if_inlined
from .fusion.tiling import Tiler
from .kinds import Bound, Call, Mistake, StructType
from .lasting.fields import check_copies
from .variables import booleans, dtypes, lists

if TYPE_CHECKING:
    from .typer import Typer

Value: TypeAlias = llvm_ir.Value


class Lower(lowering.Lower):
    builder: llvm_ir.IRBuilder

    def init(self) -> None:
        self.typer: Typer = self.metadata["typer"]
        self._cleans_up = self.typer.session.unwinds and not self.generator_info
        super().init()
        self.file = self.func_ir.func_id.code.co_filename
        self.flow = Dataflow(self.func_ir, self.fndesc, self.typer)
        self.tiler = Tiler(self)
        self.voice_functions: dict[tuple[types.Type, ...], int] = {}
        self._held: dict[int, tuple[types.Type, Value, Value]] = {}
        self._inlined: list[Lower] = []
        self._deferred: dict[str, Term] = {}
        self._scope: llvm_ir.DIValue | None = None
        self._caller_terms: Sequence[Term] | None = None

    @property
    def _disable_sroa_like_opt(self) -> bool:
        return self._cleans_up  # so that every variable has a slot, which is null while it holds nothing

    def pre_lower(self) -> None:
        super().pre_lower()
        lists.check(self.flow, self.typer.session.list_widths)
        check_copies(self.flow)
        self._deferring = Deferring(self.flow, is_inlined=False)
        self.metadata["writes"] = any(self.flow.writes(node_of(each)) for each in self.flow.statements())
        self.metadata["gives numpy"] = booleans.gives_numpy(self.flow)
        self.metadata["size if inlined"] = size_if_inlined(self.flow)
        self.metadata["designs"] = notes.take_notes(self)
        self.metadata["body"] = self.func_ir
        # Our own functions have no lines, so what happens in them is blamed on the author's call.
        if not is_ours(self.file):
            self._scope = self.typer.session.lines.describe(self.builder.function, self.file)

    def post_lower(self) -> None:
        if self._cleans_up:
            self._release_on_faults()
        super().post_lower()

    def _release_on_faults(self) -> None:
        """Numba leaks what a function holds when it raises. Send each such return through a block that lets go."""
        slots = [(each.typeof(name), slot) for each in (self, *self._inlined) for name, slot in each.varmap.items()]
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
            self.context.nrt.unwind(builder, kind, builder.load(slot))
        builder.ret(fault)

    def _has_references(self, kind: types.Type) -> bool:
        return bool(self.context.data_model_manager[kind].contains_nrt_meminfo())

    def lower_inst(self, inst: ir.Stmt) -> None:
        self.builder.lower = self  # for the operations that Numba dispatches itself
        if not is_ours(self.file):
            self.builder.where = Where(self.file, self.loc.line)
        if self._scope:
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
        if isinstance(inst, ir.Assign) and inst.target.name in self._deferring:
            self._deferred[inst.target.name] = self._lower_term(inst)
        elif (isinstance(inst, ir.Del) and inst.value in self._deferring) or self._ends_update_in_place(inst):
            pass
        elif call := self.flow.call_of(inst):
            result = self._materialised(self._emit(call, self.flow.arguments(inst)))
            if result is not None:
                self.decref(call.return_type, result)
        else:
            super().lower_inst(inst)

    def _ends_update_in_place(self, inst: ir.Stmt) -> bool:
        """`self.array += x` ends by assigning the array to the field that holds it already."""
        if not isinstance(inst, ir.SetAttr) or not isinstance(self.typeof(inst.value.name), types.Array):
            return False
        update, owner = self.flow.source(inst.value), self.typeof(inst.target.name)
        has_setter = isinstance(owner, StructType) and isinstance(getattr(owner.struct.cls, inst.attr, None), property)
        if operation_of(update) != "inplace_binop" or has_setter:
            return False
        field = self.flow.source(update.lhs)
        if operation_of(field) != "getattr" or field.attr != inst.attr:
            return False
        return bool(field.value == inst.target)

    def lower_assign(self, ty: types.Type, inst: ir.Stmt) -> Value:
        value = inst.value
        if isinstance(value, ir.Const | ir.Global | ir.FreeVar) and value.value is not ir.UNDEFINED:
            return constants.emit(self, self.typer.session.baked, ty, value.value)
        if isinstance(value, ir.Arg) and self._caller_terms is not None:
            operand = formulas.kept(self, self._caller_terms[value.index])
            return self.converted(self.hand_over(operand.value), operand.kind, ty)
        source = value.value if operation_of(value) == "cast" else value
        if isinstance(source, ir.Var) and dtypes.copies(given := self.typeof(source.name), dtypes.array_in(ty)):
            dtypes.check_copy(self.flow, source, inst.target)
            return self.converted(self.share(given, self.loadvar(source.name)), given, ty)
        return super().lower_assign(ty, inst)

    def lower_expr(self, resty: types.Type, expr: ir.Expr) -> Value:
        call = booleans.logical(self.flow, expr) or self.flow.call_of(expr)
        if call is None:
            return super().lower_expr(resty, expr)
        result = self._materialised(self._emit(call, self.flow.arguments(expr)))
        return self.converted(result or self.context.get_dummy_value(), call.return_type, resty)

    def converted(self, value: Value, given: types.Type, wanted: types.Type) -> Value:
        """Takes a reference, and gives one."""
        if dtypes.copies(given, dtypes.array_in(wanted)):
            copy = dtypes.array_in(wanted).copy(layout="C", readonly=False)
            value = self._materialised(formulas.converted(Operand(given, self.hold(given, value)), copy))
            given = copy
        return self.context.cast(self.builder, value, given, wanted)

    def _materialised(self, result: Value | Term) -> Value:
        if not isinstance(result, Formula):
            return result
        array = formulas.allocate(self, result, result.kind)
        self.release_terms([result])
        return array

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
        value = self.hold(kind, self.share(kind, self._load(variable, kind)))
        return Operand(kind, value, self.flow.origin(variable))

    def _lower_term(self, inst: ir.Assign) -> Term:
        if isinstance(inst.value, ir.Arg) and self._caller_terms is not None:
            return self._caller_terms[inst.value.index]
        if source := self._deferring.passed_on(inst.value):
            term = self._term(source, self.typeof(source.name))
        else:
            call = self.flow.call_of(inst.value)
            assert call is not None
            term = self._emit(call, self.flow.arguments(inst.value))
        if not inst.target.name.startswith("$") or operation_of(inst.value) == "cast":
            formulas.settle(self, term)
        return term

    def inline(self, compiled: CompileResult, arguments: Sequence[Term]) -> Term:
        """Emit here the one block of a function that gives a formula."""
        inner = Lower(self.context, self.library, compiled.fndesc, compiled.metadata["body"], compiled.metadata)
        for name in ("builder", "module", "function", "voice_functions", "_held", "_inlined", "_cleans_up"):
            setattr(inner, name, getattr(self, name))
        self._inlined.append(inner)
        inner._caller_terms, inner._deferring = arguments, Deferring(inner.flow, is_inlined=True)
        inner.flow.argument_origins = dict(enumerate(map(formulas.origin_of, arguments)))
        if not is_ours(inner.file) and (outer := self.builder.function.metadata.get("dbg")):
            inner._scope = self.typer.session.lines.within(outer, inner.file)
        place = getattr(self.builder, "where", None), self.builder.debug_metadata
        (block,) = inner.blocks.values()
        for statement in block.body[:-1]:
            inner.loc = statement.loc
            inner.lower_inst(statement)
        self.builder.where, self.builder.debug_metadata = place
        return inner._deferred.pop(block.terminator.value.name)

    # What the rules' emitters use.

    def release_terms(self, terms: Sequence[Term]) -> None:
        for term in terms:
            for operand in formulas.operands(term):
                self.decref(operand.kind, self.hand_over(operand.value))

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
