"""Changes to an author's function before its types are inferred."""

import ast
import copy
import dis
import inspect
import types
from typing import Any

import numpy as np
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions

from .._api.plain import unwrapped
from .._errors import Where
from .diagnosis import Misplaced
from .kinds import Call, Mistake, strong

_HANDLERS = ("PUSH_EXC_INFO", "SETUP_FINALLY", "SETUP_WITH")


def prepared(function: Any, cls: type | None) -> Any:
    """A copy of a function that Numba can take. `cls` is the class of its first argument."""
    code = function.__code__
    if any(instruction.opname in _HANDLERS for instruction in dis.get_instructions(code)):
        remedy = "Test the condition with if. A fault needs no handler: it silences one block."
        raise Misplaced(
            "compiled code cannot use try or with", remedy, Where(code.co_filename, _handler_line(function))
        )
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    if "super" in code.co_names and cls:
        code, cells = _without_super(function, cls, cells)
    closure = tuple(cells[name] for name in code.co_freevars)
    clone = types.FunctionType(code, function.__globals__, function.__name__, None, closure)
    clone.__module__ = None  # type: ignore[assignment]  # or Numba would import the plugin's file by name
    return clone


def _definition(function: Any) -> Any:
    lines, first = inspect.getsourcelines(function.__code__)
    is_indented = lines[0][0].isspace()
    tree: Any = ast.parse("if 1:\n" * is_indented + "".join(lines))
    ast.increment_lineno(tree, first - 1 - is_indented)
    return tree.body[0].body[0] if is_indented else tree.body[0]


def _handler_line(function: Any) -> int:
    try:
        return next(node.lineno for node in ast.walk(_definition(function)) if isinstance(node, ast.Try | ast.With))
    except (OSError, StopIteration):
        return int(function.__code__.co_firstlineno)


def _do_nothing(*arguments: Any) -> None:
    pass


def _without_super(function: Any, cls: type, cells: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Recompile a method with each `super().name(...)` as a call of the function that it finds."""
    try:
        definition = _definition(function)
    except OSError:
        raise Mistake(
            "super() needs the source of its method", "Call the base by name: Base.method(self, ...)."
        ) from None
    cells, this = dict(cells), ast.Name(function.__code__.co_varnames[0], ast.Load())
    bases = cls.__mro__[cls.__mro__.index(cells.pop("__class__").cell_contents) + 1 : -1]
    for node in ast.walk(definition):
        method = node.func if isinstance(node, ast.Call) else None
        if isinstance(method, ast.Attribute) and getattr(getattr(method.value, "func", None), "id", None) == "super":
            found = next(filter(None, (unwrapped(vars(base).get(method.attr)) for base in bases)), None)
            if found is None and method.attr != "__init__":
                where = Where(function.__code__.co_filename, method.lineno)
                raise Misplaced(
                    f"no base class has a method {method.attr}", "Remove the call, or check the name.", where
                )
            cells[f"super_{method.attr}_"] = types.CellType(found or _do_nothing)
            assert isinstance(node, ast.Call)
            node.func = ast.copy_location(ast.Name(f"super_{method.attr}_", ast.Load()), method)
            node.args.insert(0, ast.copy_location(copy.copy(this), method))
    definition.decorator_list = []
    # The class keeps the spelling of private names, and the function makes the cells free variables.
    outer: Any = ast.parse(f"def outer({', '.join(cells)}):\n class {function.__qualname__.split('.')[-2]}: pass")
    outer.body[0].body[0].body = [definition]
    code = compile(outer, function.__code__.co_filename, "exec")
    for _ in range(3):
        code = [each for each in code.co_consts if isinstance(each, types.CodeType)][-1]
    return code, cells


def strengthen(value: Any) -> Any:
    """A Python float as a float64."""
    return np.float64(value) if type(value) is float else value


def type_strengthen(typer: Any, kind: Any) -> Call:
    return Call(strong(kind), (strong(kind),), lambda lower, values: lower.share(strong(kind), values[0]))


@register_pass(mutates_CFG=False, analysis_only=False)
class StrengthenLists(FunctionPass):
    """Keeps weak floats out of lists, which Numba's own functions read."""

    _name = "numdssi_strengthen_lists"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            body = []
            for statement in block.body:
                if isinstance(statement, ir.Assign) and getattr(statement.value, "op", None) == "build_list":
                    items = statement.value.items
                    items[:] = [_strengthened(block, body, item) for item in items]
                body.append(statement)
            block.body = body
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


def _strengthened(block: Any, body: list[Any], item: Any) -> Any:
    function, result = (block.scope.redefine(name, item.loc) for name in ("$strengthen", "$strong"))
    body.append(ir.Assign(ir.Global("strengthen", strengthen, item.loc), function, item.loc))
    body.append(ir.Assign(ir.Expr.call(function, [item], (), item.loc), result, item.loc))
    return result
