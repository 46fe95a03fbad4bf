"""Changes to an author's function before its types are inferred."""

from __future__ import annotations

import ast
import collections
import dis
import functools
import inspect
import itertools
import operator
import types
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir as llvm_ir
from numba.core import analysis, compiler, interpreter, ir, untyped_passes
from numba.core import types as kinds
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions

from numdssi._model.errors import Where

from . import diagnosis, lasting, printing, rewriting
from .faults import fail_if
from .kinds import Call, Misplaced, strong
from .renaming import rename_within
from .variables import lists

if TYPE_CHECKING:
    from .lowering import Lower
    from .typer import Typer

_FARTHEST_CALLEE = 64  # statements
_HANDLER = "compiled code cannot use try or with", "Test the condition with if. A fault silences just one block."
_KEYWORDS = "compiled code cannot use ** in a call", "Name each argument."
_DICT = "compiled code cannot make a dict", "Use an array or a tuple, or a module-level dict with fixed keys."
_REFUSED_OPERATIONS = {
    **dict.fromkeys(("PUSH_EXC_INFO", "SETUP_FINALLY", "SETUP_WITH"), _HANDLER),
    "DICT_MERGE": _KEYWORDS,
    "UNPACK_EX": ("compiled code cannot assign to a starred name", "Name each value, or take a slice."),
    "GET_YIELD_FROM_ITER": ("compiled code cannot use yield from", "Loop, and yield each item."),
    "STORE_GLOBAL": ("compiled code cannot assign to a global", "Keep the value in an attribute."),
    "IMPORT_NAME": ("compiled code cannot import", "Move the import to the top of the file."),
    "LOAD_BUILD_CLASS": ("compiled code cannot define a class", "Define it at module level."),
    **dict.fromkeys(("DELETE_ATTR", "DELETE_FAST"), ("compiled code cannot use del", "Remove this line.")),
}


def _instructions(code: types.CodeType) -> list[tuple[dis.Instruction, int]]:
    lines = {offset: line for start, end, line in code.co_lines() for offset in range(start, end, 2)}
    return [(each, lines.get(each.offset) or code.co_firstlineno) for each in dis.get_instructions(code)]


def prepared(
    function: types.FunctionType, cls: type | None, specialise: rewriting.Specialiser | None = None
) -> types.FunctionType:
    """A copy of a function that Numba can take. `cls` is the class of its first argument."""
    function, refusals = rewriting.rewritten(function, cls, specialise), []
    for instruction, line in _instructions(function.__code__):
        if refusal := _REFUSED_OPERATIONS.get(instruction.opname):
            line = _handler_line(function) if refusal is _HANDLER else line
            refusals.append(Misplaced(*refusal, Where(function.__code__.co_filename, line)))
    if refusals:
        refusals[0].others = refusals[1:]
        raise refusals[0]
    code = _without_handlers(function.__code__)
    clone = types.FunctionType(code, function.__globals__, function.__name__, None, function.__closure__)
    clone.__module__ = None  # type: ignore[assignment]  # or Numba would import the plugin's file by name
    return clone


def _without_handlers(code: types.CodeType) -> types.CodeType:
    """From 3.12 a comprehension has an exception handler of Python's own, which Numba may take for a try."""
    if not hasattr(code, "co_exceptiontable") or code.co_flags & inspect.CO_GENERATOR:  # Numba knows a generator's
        return code
    constants = tuple(_without_handlers(each) if isinstance(each, types.CodeType) else each for each in code.co_consts)
    return code.replace(co_exceptiontable=b"", co_consts=constants)


def _handler_line(function: Callable[..., Any]) -> int:
    nodes = ast.walk(found[0]) if (found := rewriting.definition_of(function)) else ()
    lines = (node.lineno for node in nodes if isinstance(node, ast.Try | ast.With))
    return int(next(lines, function.__code__.co_firstlineno))


def _strengthen(value: Any) -> Any:
    """A Python float as a float64."""
    return np.float64(value) if type(value) is float else value


def _require_bound(is_bound: bool) -> None:
    pass


def _type_strengthen(typer: Typer, kind: kinds.Type) -> Call:
    return Call(strong(kind), (strong(kind),), lambda lower, values: lower.share(strong(kind), values[0]))


def _emit_require_bound(lower: Lower, values: Sequence[llvm_ir.Value]) -> None:
    cause = "UnboundLocalError: a variable is used before it is assigned"
    fail_if(lower.builder, lower.builder.not_(values[0]), cause)


PRIMITIVES: dict[object, Callable[..., Call]] = {
    _strengthen: _type_strengthen,
    _require_bound: lambda typer, flag: Call(kinds.none, (kinds.boolean,), _emit_require_bound),
    printing.write: lambda typer, *pieces: printing.resolve(pieces),
}


class _Interpreter(interpreter.Interpreter):
    def _remove_unused_temporaries(self) -> None:
        if not self._assigns_in_passing:  # Numba would remove the value of `(name := ...)` while it is still needed
            super()._remove_unused_temporaries()

    @functools.cached_property
    def _assigns_in_passing(self) -> bool:
        pairs = itertools.pairwise(each.opname for each in dis.get_instructions(self.func_id.code))
        return any(first in ("COPY", "DUP_TOP") and second.startswith("STORE_") for first, second in pairs)


@register_pass(mutates_CFG=True, analysis_only=False)
class Translate(untyped_passes.TranslateByteCode):
    _name = "numdssi_translate"

    def run_pass(self, state: compiler.StateDict) -> bool:
        state["func_ir"] = _Interpreter(state["func_id"]).interpret(state["bc"])
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class Prepare(FunctionPass):
    """Refuses names that mean nothing, checks variables that may be unbound, and keeps weak floats out of lists."""

    _name = "numdssi_prepare"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: compiler.StateDict) -> bool:
        blocks, widths = state.func_ir.blocks, state.typingctx.session.list_widths
        uses = collections.Counter(
            each.name for block in blocks.values() for statement in block.body for each in statement.list_vars()
        )
        for block in blocks.values():
            body, block.body = block.body, []
            assigned = {each.value.name for each in body if isinstance(each, ir.SetAttr)}
            assigned = {name for name in assigned if name.startswith("$") and uses[name] == 2}
            for statement in body:
                _prepare(block, statement)
                if isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr):
                    _type_list(block, statement, widths, statement.target.name in assigned)
        _check_bindings(blocks, state.func_id.code)
        for block in blocks.values():
            rename_within(block)
        state.func_ir._definitions = build_definitions(blocks)
        return True


def _prepare(block: ir.Block, statement: ir.Stmt) -> None:
    value, where = getattr(statement, "value", None), Where(statement.loc.filename, statement.loc.line)
    if isinstance(value, ir.Global | ir.FreeVar) and value.value is ir.UNDEFINED:
        raise diagnosis.undefined(value.name).at(where)
    constant = value.value if isinstance(value, ir.Const | ir.Global | ir.FreeVar) else None
    if isinstance(constant, int) and not -(2**63) <= constant < 2**64:
        remedy = "Make it a float, as in 2.0 ** 64. An np.uint64 wraps round at 2 ** 64 by itself."
        raise Misplaced("this int is too large for compiled code, where an int has 64 bits", remedy, where)
    operation = value.op if isinstance(value, ir.Expr) else None
    if operation == "build_map":
        raise Misplaced(*_DICT, where)
    if operation == "build_list":  # Numba's own functions read lists, and know no weak floats
        statement.value.items[:] = [_add_call(block, _strengthen, [item], item.loc) for item in statement.value.items]
    if isinstance(statement, ir.Print):  # in a function whose source is gone
        pieces = [each for argument in statement.args for each in (_add(block, ir.Const(" ", statement.loc)), argument)]
        _add_call(block, printing.write, [*pieces[1:], _add(block, ir.Const("\n", statement.loc))], statement.loc)
    elif isinstance(statement, ir.DelItem):  # whose types Numba would look up past our rules
        _add_call(block, operator.delitem, [statement.target, statement.index], statement.loc)
    else:
        block.body.append(statement)


def _callee(block: ir.Block, call: ir.Expr) -> object:
    """What is called, if it is a global or a module's attribute that was looked up just before."""

    def value_of(variable: ir.Var) -> object:
        recent = (each for each in block.body[:-_FARTHEST_CALLEE:-1] if isinstance(each, ir.Assign))
        source = next((each.value for each in recent if each.target == variable), None)
        if (
            isinstance(source, ir.Expr)
            and source.op == "getattr"
            and inspect.ismodule(holder := value_of(source.value))
        ):
            return vars(holder).get(source.attr)
        return source.value if isinstance(source, ir.Global | ir.FreeVar) else None

    return value_of(call.func)


def _type_list(block: ir.Block, statement: ir.Assign, widths: lists.Widths, is_for_field: bool) -> None:
    """Respell the last statement, if it makes a list whose own items do not say what it will hold."""
    made, loc = statement.value, statement.loc
    if made.op == "call" and not is_for_field and _callee(block, made) is collections.deque:
        block.body.pop()
        statement.value = _add_call(
            block, lasting.local, [_add(block, made), _add(block, ir.Const(loc.line, loc))], loc
        )
        block.body.append(statement)
        return
    kind: type | None = list if made.op == "build_list" and not made.items else None
    if made.op == "call" and not (made.args or made.kws or made.vararg):
        kind = next((each for each in (list, set) if _callee(block, made) is each), None)
    width = widths.get(Where(loc.filename, loc.line)) if made.op == "build_list" else None
    is_bare = kind and is_for_field
    if not is_bare and not width:
        return
    block.body.pop()
    if is_bare:
        statement.value = _add_call(block, lasting.empty, [_add(block, ir.Global("kind", kind, loc))], loc)
    elif width:
        items = [_add_call(block, width, [each], loc) for each in made.items or [_add(block, ir.Const(0, loc))]]
        display = _add(block, ir.Expr.build_list(items, loc))
        statement.value = display if made.items else _add_call(block, lists.emptied, [display], loc)
    block.body.append(statement)


def _add(block: ir.Block, value: ir.Inst) -> ir.Var:
    block.body.append(ir.Assign(value, block.scope.redefine("$added", value.loc), value.loc))
    return block.body[-1].target


def _add_call(block: ir.Block, function: Callable[..., Any], arguments: list[ir.Var], loc: ir.Loc) -> ir.Var:
    return _add(block, ir.Expr.call(_add(block, ir.Global(function.__name__, function, loc)), arguments, (), loc))


def _reads(statement: ir.Stmt) -> set[str]:
    if not isinstance(statement, ir.Assign):
        variables = statement.list_vars()
    elif isinstance(statement.value, ir.Var):
        variables = [statement.value]
    else:
        variables = statement.value.list_vars() if isinstance(statement.value, ir.Expr) else []
    return {each.name for each in variables if not each.name.startswith("$")}


def _check_bindings(blocks: dict[int, ir.Block], code: types.CodeType) -> None:
    """Numba reads an unbound variable as zero, which for an event or a struct is a null pointer."""
    graph = analysis.compute_cfg_from_blocks(blocks)
    assigned = {label: {each.target.name for each in block.find_insts(ir.Assign)} for label, block in blocks.items()}
    everything, entry = set().union(*assigned.values()), min(blocks)
    bound = {label: set() if label == entry else everything for label in blocks}
    is_changing = True
    while is_changing:
        before = dict(bound)
        for label in sorted(blocks.keys() - {entry}):
            bound[label] = everything.intersection(*(bound[p] | assigned[p] for p, _ in graph.predecessors(label)))
        is_changing = bound != before
    # From 3.12 a comprehension saves and restores a variable of the same name as its own, bound or not.
    saved = {(each.argval, line) for each, line in _instructions(code) if each.opname == "LOAD_FAST_AND_CLEAR"}
    doubts: dict[int, set[str]] = {}
    for label, block in blocks.items():
        known = set(bound[label])
        for statement in block.body:
            unknown = _reads(statement) - known
            if names := {name for name in unknown if (name.partition(".")[0], statement.loc.line) not in saved}:
                doubts[id(statement)] = names
            known |= {*names, *([statement.target.name] if isinstance(statement, ir.Assign) else [])}
    first = blocks[entry]
    flags = {name: first.scope.redefine("$bound", first.loc) for name in sorted(set().union(*doubts.values()))}
    for block in blocks.values() if flags else ():
        body, block.body = block.body, []
        for flag in flags.values() if block is first else ():
            block.body.append(ir.Assign(ir.Const(False, block.loc), flag, block.loc))
        for statement in body:
            for name in sorted(doubts.get(id(statement), ())):
                _add_call(block, _require_bound, [flags[name]], statement.loc)
            block.body.append(statement)
            if isinstance(statement, ir.Assign) and statement.target.name in flags:
                block.body.append(ir.Assign(ir.Const(True, statement.loc), flags[statement.target.name], statement.loc))
