"""A closure or a `functools.partial` that an attribute holds, as an object with `__call__`, so that it can be baked.

    def tick(x):                  def __call__(_closure_, x):
        nonlocal y
        y += k * (x - y)              _closure_.y.cell_contents += _closure_.k.cell_contents * (...)

Each cell is an object too, as two closures may share it.
"""

from __future__ import annotations

import ast
import copy
import functools
import inspect
import linecache
import types
from typing import Any

from ..definitions import definitions_of
from ..plain import is_foreign

_THIS = "_closure_"


def parts_of(value: object) -> tuple[type, dict[str, Any]] | None:
    """The class that stands for a function or a cell, and its attributes. None if it can be a constant."""
    if type(value) is functools.partial:
        names = tuple(value.keywords)
        parts = {"func": value.func, **{f"argument{i}": each for i, each in enumerate(value.args)}}
        return _partial_class(len(value.args), names), parts | {f"named_{name}": value.keywords[name] for name in names}
    if not inspect.isfunction(value) or is_foreign(value) or not value.__closure__ or hasattr(value, "__wrapped__"):
        return None
    cls = _closure_class(value.__code__, _Globals(value))
    return (cls, dict(zip(value.__code__.co_freevars, value.__closure__, strict=True))) if cls else None


@functools.cache
def cell_class(name: str) -> type:
    """One for each name, so that an index does not share a table, and a type, with a gain."""
    return type(name, (), {"__module__": __name__})


@functools.cache
def _partial_class(count: int, names: tuple[str, ...]) -> type:
    passed = [*(f"self.argument{i}" for i in range(count)), "*rest", *(f"{each}=self.named_{each}" for each in names)]
    source, file = f"def __call__(self, *rest):\n    return self.func({', '.join(passed)})\n", f"<numdssi {passed}>"
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    members: dict[str, Any] = {"__name__": __name__}
    exec(compile(source, file, "exec"), members)
    return type("partial", (), {"__call__": members["__call__"], "__module__": __name__})


class _Globals:
    """A function, which in a cache's key counts only for its globals and its defaults."""

    def __init__(self, function: types.FunctionType) -> None:
        self.function = function
        self._key = id(function.__globals__), repr((function.__defaults__, function.__kwdefaults__))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Globals) and self._key == other._key


class _ThroughCells(ast.NodeTransformer):
    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names

    def visit_Nonlocal(self, node: ast.Nonlocal) -> ast.AST:
        return ast.copy_location(ast.Pass(), node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id not in self._names:
            return node
        cell = ast.Attribute(ast.Name(_THIS, ast.Load()), node.id, ast.Load())
        return ast.copy_location(ast.Attribute(cell, "cell_contents", node.ctx), node)


def _source_of(function: types.FunctionType) -> Any:
    """Of several lambdas on a line, the one whose instructions lie within it, where Python records columns."""
    found: list[Any] = definitions_of(function)
    code = function.__code__
    if len(found) > 1 and hasattr(code, "co_positions"):
        places = [(line, column) for line, _, column, end in code.co_positions() if end]
        spans = [((each.body.lineno, each.body.col_offset), (each.end_lineno, each.end_col_offset)) for each in found]
        found = [each for each, (low, high) in zip(found, spans, strict=True) if all(low <= p <= high for p in places)]
    return found[0] if len(found) == 1 else None


@functools.lru_cache(maxsize=256)
def _closure_class(code: types.CodeType, holder: _Globals) -> type | None:
    function, definition = holder.function, _source_of(holder.function)
    scopes = ast.FunctionDef | ast.Lambda | ast.ListComp | ast.GeneratorExp | ast.SetComp | ast.DictComp
    inner = [each for each in ast.walk(definition) if isinstance(each, scopes)][1:] if definition else []
    bound = [each for scope in inner for each in ast.walk(scope) if isinstance(getattr(each, "ctx", None), ast.Store)]
    bound += [each for scope in inner for each in ast.walk(scope) if isinstance(each, ast.arg)]
    if not definition or any(getattr(each, "id", getattr(each, "arg", "")) in code.co_freevars for each in bound):
        return None
    definition = copy.deepcopy(definition)
    body = definition.body if isinstance(definition, ast.FunctionDef) else [ast.Return(definition.body)]
    (method,) = ast.parse("def __call__(): pass").body
    assert isinstance(method, ast.FunctionDef)
    method.args, method.body = definition.args, [_ThroughCells(code.co_freevars).visit(each) for each in body]
    method.args.posonlyargs.insert(0, ast.arg(_THIS))
    method.args.defaults, method.args.kw_defaults = [], [None] * len(method.args.kwonlyargs)
    module = ast.fix_missing_locations(ast.Module([ast.copy_location(method, definition)], []))
    (made,) = (each for each in compile(module, code.co_filename, "exec").co_consts if isinstance(each, types.CodeType))
    call = types.FunctionType(made, function.__globals__, "__call__", function.__defaults__)
    call.__kwdefaults__ = function.__kwdefaults__
    return type(code.co_name.strip("<>"), (), {"__call__": call, "__module__": function.__module__})
