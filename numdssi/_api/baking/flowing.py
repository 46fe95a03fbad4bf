"""Guesses, from the source alone, which arrays and lists are changed and which attributes are given floats."""

from __future__ import annotations

import ast
import collections
from typing import Any

from ..definitions import Function

_WRITING_METHODS = {"fill", "sort", "put", "partition"}
_RESIZING_METHODS = {"append", "extend", "insert", "pop", "remove", "clear", "reverse", "index", "count"}
_WRITING_FUNCTIONS = {"copyto", "put", "putmask", "place", "fill_diagonal", "publish", "shuffle"}
_VIEWING_METHODS = {"reshape", "view", "ravel", "transpose", "values", "items", "get", "squeeze"}
_PASSING_FUNCTIONS = {"enumerate", "zip", "reversed", "asarray", "ascontiguousarray"}
_WHOLE_FUNCTIONS = {"int", "len", "round", "bool", "index", "argmax", "argmin", "ceil", "floor"}

_Holder = str | tuple[Function, str]
"""An attribute's name, or a function's variable."""


class Flow:
    """Follows arrays back from where they are written, through variables, arguments and results."""

    def __init__(self) -> None:
        self.updates: set[ast.AST] = set()
        self._sources: dict[_Holder, set[_Holder]] = collections.defaultdict(set)
        self._written: set[_Holder] = set()
        self._resized: set[_Holder] = set()
        self._functions: dict[str, list[tuple[Function, bool]]] = collections.defaultdict(list)
        self._calls: list[tuple[Function, ast.Call]] = []

    def _holders(self, scope: Function, node: ast.AST | None) -> set[_Holder]:
        """What a value may be, or be a part of."""
        parts: list[Any] = []
        if isinstance(node, ast.Name):
            return {(scope, node.id)}
        if isinstance(node, ast.Attribute) and node.attr not in ("T", "real", "imag"):
            return {node.attr}
        if isinstance(node, ast.Attribute | ast.Subscript | ast.Starred):
            parts = [node.value]
        elif isinstance(node, ast.Tuple | ast.List):
            parts = node.elts
        elif isinstance(node, ast.IfExp):
            parts = [node.body, node.orelse]
        elif isinstance(node, ast.Call):
            name = _callee(node)
            if name not in _VIEWING_METHODS | _PASSING_FUNCTIONS:
                return {f"{name}()"}
            parts = [getattr(node.func, "value", None), *node.args]
        return set().union(*(self._holders(scope, each) for each in parts))

    def _assign(self, scope: Function, target: ast.AST, value: ast.AST | None) -> None:
        if isinstance(target, ast.Tuple) and len(target.elts) == len(getattr(value, "elts", ())):
            for pair in zip(target.elts, value.elts, strict=True):  # type: ignore[union-attr]
                self._assign(scope, *pair)
        elif isinstance(target, ast.Tuple):
            for each in target.elts:
                self._assign(scope, each, value)
        elif not isinstance(target, ast.Subscript):
            for holder in self._holders(scope, target):
                self._sources[holder] |= self._holders(scope, value)

    def add(self, scope: Function, is_method: bool) -> None:
        name = getattr(scope, "name", "")
        self._functions[name].append((scope, is_method))
        for node in ast.walk(scope):
            if isinstance(node, ast.Assign):
                for target in node.targets:
                    self._assign(scope, target, node.value)
            elif isinstance(node, ast.For | ast.comprehension):
                self._assign(scope, node.target, node.iter)
            elif isinstance(node, ast.Return):
                self._sources[f"{name}()"] |= self._holders(scope, node.value)
                self._sources[name] |= (
                    self._holders(scope, node.value) if getattr(scope, "decorator_list", ()) else set()
                )
            elif isinstance(node, ast.AugAssign):
                self.updates.add(node.target)
                self._written |= self._holders(scope, node.target)
            elif isinstance(node, ast.Subscript) and not isinstance(node.ctx, ast.Load):
                self._written |= self._holders(scope, node.value)
            elif isinstance(node, ast.Call):
                self._add_call(scope, node)

    def _add_call(self, scope: Function, node: ast.Call) -> None:
        name, this = _callee(node), getattr(node.func, "value", None)
        self._calls.append((scope, node))
        changed = [each.value for each in node.keywords if each.arg == "out"]
        changed += [this] if this and name in _WRITING_METHODS else []
        changed += node.args[:1] if name in _WRITING_FUNCTIONS else node.args[2:] if name == "render" else []
        self._written |= set().union(*(self._holders(scope, each) for each in changed))
        if name in _RESIZING_METHODS:
            self._resized |= self._holders(scope, this)

    def solve(self) -> tuple[set[str], set[str]]:
        for scope, call in self._calls:
            name = _callee(call)
            for callee, is_method in self._functions.get(name) or self._functions["__call__"]:
                parameters = [each.arg for each in callee.args.args]
                passed = zip(parameters[is_method and parameters[:1] in (["self"], ["cls"]) :], call.args, strict=False)
                for parameter, value in (*passed, *((each.arg or "", each.value) for each in call.keywords)):
                    self._sources[callee, parameter] |= self._holders(scope, value)
        return self._closure(self._written), self._closure(self._resized)

    def _closure(self, start: set[_Holder]) -> set[str]:
        found, waiting = set(start), list(start)
        while waiting:
            new = self._sources[waiting.pop()] - found
            found |= new
            waiting += new
        return {each for each in found if isinstance(each, str)}


def _callee(call: ast.Call) -> str:
    return str(getattr(call.func, "attr", None) or getattr(call.func, "id", ""))


def float_targets(definition: Function) -> set[ast.AST]:
    """What is assigned a value that is plainly a float."""
    names: set[str] = set()

    def is_float(node: ast.AST) -> bool:
        if isinstance(node, ast.Call):
            is_maths = getattr(getattr(node.func, "value", None), "id", "") in ("math", "np", "numpy")
            if _callee(node) in ("min", "max", "abs", "clip"):
                return any(map(is_float, node.args))
            return _callee(node) not in _WHOLE_FUNCTIONS and (is_maths or _callee(node) == "float")
        if isinstance(node, ast.BinOp):
            return isinstance(node.op, ast.Div) or is_float(node.left) or is_float(node.right)
        if isinstance(node, ast.UnaryOp | ast.IfExp):
            return any(map(is_float, [node.operand] if isinstance(node, ast.UnaryOp) else [node.body, node.orelse]))
        return getattr(node, "id", None) in names or (isinstance(node, ast.Constant) and type(node.value) is float)

    found: set[ast.AST] = set()
    for node in ast.walk(definition):
        if isinstance(node, ast.Assign | ast.AugAssign) and is_float(node.value):
            found.update(node.targets if isinstance(node, ast.Assign) else [node.target])
            names.update(each.id for each in found if isinstance(each, ast.Name))
    return found
