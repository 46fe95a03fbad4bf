"""Drops from a function's source the branches that constants rule out, which then need not compile.

    if self.recorder is not None:        (nothing)
        self.recorder.add(n)
    for stage in self.chain:             stage = self.chain[0]; x = stage(x)
        x = stage(x)                     stage = self.chain[1]; x = stage(x)

A loop over unlike things is repeated for each, as what passes through it may change type.
"""

from __future__ import annotations

import ast
import copy
import inspect
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numba.core import types

from numdssi._api.definitions import definitions_of

from . import rates
from .facts import Fact, Facts, Value, fact_of
from .kinds import Items

if TYPE_CHECKING:
    from ..typer import Typer

_LONGEST_UNROLLING = 32
_JUMPS = (ast.Return, ast.Continue, ast.Break)
_LEAVING = (*_JUMPS, ast.Raise)
_ABOUT_TYPES = ("ndim", "shape", "dtype", "isinstance", "isscalar", "iscomplexobj", "isrealobj")
_DECIDING = (types.StringLiteral, types.BooleanLiteral)


def _stored(nodes: Iterable[ast.AST]) -> set[str]:
    inner = [each for node in nodes for each in ast.walk(node)]
    names = {each.id for each in inner if isinstance(each, ast.Name) and not isinstance(each.ctx, ast.Load)}
    return names | {each.name for each in inner if isinstance(each, ast.FunctionDef | ast.MatchAs) and each.name}


def argument_types(function: Any, given: Sequence[types.Type], keywords: Collection[str]) -> list[types.Type]:
    """A constant stays one if it may rule out a branch. For an int, that must be in the function itself."""
    tests = [
        each.test for d in definitions_of(function) for each in ast.walk(d) if isinstance(each, ast.If | ast.IfExp)
    ]
    compared = [each for test in tests for each in ast.walk(test) if isinstance(each, ast.Compare)]
    deciding = {getattr(getattr(each, "left", each), "id", None) for each in (*tests, *compared)}
    count = len(given) - len(keywords)
    names = [*function.__code__.co_varnames[: function.__code__.co_argcount], *[""] * count][:count]
    return [
        kind
        if isinstance(kind, types.StringLiteral | types.BooleanLiteral) or name in deciding
        else types.unliteral(kind)
        for kind, name in zip(given, (*names, *keywords), strict=True)
    ]


def specialised(typer: Typer, function: Any, kinds: Sequence[types.Type], definition: ast.FunctionDef) -> Any:
    """A changed copy of the definition, or None."""
    result = copy.deepcopy(definition)
    names = inspect.signature(function, follow_wrapped=False).parameters
    folder = _Folder(typer, function, definition, dict(zip(names, kinds, strict=True)))
    calling = rates.Calling(function, folder.local_names)
    result.body = [calling.visit(each) for each in result.body]
    folder.has_changed = calling.has_changed
    result.body = folder.block(result.body, result)
    lost = (
        _stored([definition]) - _stored([result]) - {each.arg for each in ast.walk(result) if isinstance(each, ast.arg)}
    )
    is_broken = any(isinstance(each, ast.Name) and each.id in lost for each in ast.walk(result))
    yields = [any(isinstance(each, ast.Yield) for each in ast.walk(tree)) for tree in (definition, result)]
    return result if folder.has_changed and not is_broken and yields[0] == yields[1] else None


class _Folder(ast.NodeTransformer):
    def __init__(self, typer: Typer, function: Any, definition: ast.FunctionDef, kinds: dict[str, Any]) -> None:
        self.has_changed = False
        shared = {name for each in ast.walk(definition) if isinstance(each, ast.Nonlocal) for name in each.names}
        self._known = Facts(typer, function, {*_stored([definition]), *kinds, *function.__code__.co_freevars}, shared)
        words = {getattr(each, "attr", None) or getattr(each, "id", None) for each in ast.walk(definition)}
        self._asks_types = not words.isdisjoint(_ABOUT_TYPES)
        self._known.variables = {name: fact_of(kind) for name, kind in kinds.items()}

    @property
    def local_names(self) -> set[str]:
        return self._known.locals

    def _forget(self, nodes: Iterable[ast.AST]) -> None:
        for name in _stored(nodes):
            self._known.variables.pop(name, None)

    def block(self, statements: Sequence[ast.stmt], place: ast.AST | None = None) -> list[ast.stmt]:
        """With a `place`, it is never empty."""
        result: list[ast.stmt] = []
        for each in statements:
            result += self._statement(each)
            if result and isinstance(result[-1], _LEAVING):
                break
        return result or ([ast.copy_location(ast.Pass(), place)] if place else [])

    def _apart(self, statements: Sequence[ast.stmt], place: ast.AST | None, **facts: Fact) -> list[ast.stmt]:
        before, self._known.variables = self._known.variables, {**self._known.variables, **facts}
        result = self.block(statements, place)
        self._known.variables = before
        return result

    def _statement(self, node: Any) -> list[ast.stmt]:
        self._forget(each for each in ast.walk(node) if isinstance(each, ast.NamedExpr))
        if isinstance(node, ast.If):
            node.test = self._test(node.test)
            if (truth := self._truth(node.test)) is not None:
                self.has_changed = True
                return self.block(node.body if truth else node.orelse)
            return [self._branches(node)]
        elif isinstance(node, ast.Try | ast.With) and self._only_passes_on(node):
            self.has_changed = True
            return self.block([*node.body, *getattr(node, "orelse", ())])
        elif isinstance(node, ast.For | ast.While):
            return self._loop(node)
        elif isinstance(node, ast.Assert) and self._truth(node.test):
            self.has_changed = True
            return []
        elif not hasattr(node, "body") and not hasattr(node, "cases"):
            node = self.visit(node)
        fact = self._known.fact(node.value) if isinstance(node, ast.Assign) else None
        if fact is None and self._asks_types and isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
            fact = kind if isinstance(kind := self._known.type_of(node.value), types.Array) else None
        is_in_place = isinstance(node, ast.AugAssign) and isinstance(self._known.fact(node.target), types.Array)
        self._forget([] if is_in_place else [node])
        if fact is not None:
            self._known.variables.update({each.id: fact for each in node.targets if isinstance(each, ast.Name)})
        return [node]

    def _branches(self, node: ast.If) -> ast.If:
        """Afterwards, what is known is what holds at the end of each branch that goes on."""
        before, ends = self._known.variables, []
        for name, place in (("body", node), ("orelse", None)):
            self._known.variables = dict(before)
            setattr(node, name, block := self.block(getattr(node, name), place))
            ends += [self._known.variables] * (not block or not isinstance(block[-1], _LEAVING))
        first, last = (ends[0], ends[-1]) if ends else ({}, {})
        self._known.variables = {name: fact for name, fact in first.items() if _is_same(fact, last.get(name))}
        return node

    def _only_passes_on(self, node: ast.Try | ast.With) -> bool:
        """Whether an exception within it would be a fault anyway."""
        if isinstance(node, ast.With):
            callees = [self._known.fact(getattr(each.context_expr, "func", None)) for each in node.items]
            return all(each == Value(np.errstate) for each in callees) and not any(i.optional_vars for i in node.items)
        leaves = any(isinstance(inner, _JUMPS) for each in node.handlers for inner in ast.walk(each))
        return not node.finalbody and not leaves and all(isinstance(each.body[-1], ast.Raise) for each in node.handlers)

    def _loop(self, node: Any) -> list[ast.stmt]:
        source: Any = getattr(node, "iter", None)
        is_counted = isinstance(source, ast.Call) and self._known.fact(source.func) == Value(enumerate)
        is_counted = (
            is_counted and len(source.args) == 1 and not source.keywords and len(getattr(node.target, "elts", ())) == 2
        )
        source = source.args[0] if is_counted else source
        items = source and self._known.fact(source)
        if isinstance(items, types.BaseTuple) and _is_worth_repeating(items, node):
            return self.block(self._repeated(node, source, len(items), is_counted))
        self._forget([node])
        item = items.read.return_type if isinstance(items, Items) else getattr(items, "member", None)
        item = items.dtype if isinstance(items, types.UniTuple) else item
        target = node.target.elts[1] if is_counted else getattr(node, "target", None)
        facts = {target.id: fact_of(item)} if item is not None and isinstance(target, ast.Name) else {}
        node.body, node.orelse = self._apart(node.body, node, **facts), self._apart(node.orelse, None)
        return [node]

    def _repeated(self, node: ast.For, source: ast.expr, count: int, is_counted: bool) -> list[ast.stmt]:
        self.has_changed = True
        name = f"_all{node.lineno}_{node.col_offset}_"
        self._known.locals.add(name)

        def assignment(target: ast.expr, value: ast.expr) -> ast.stmt:
            statement = ast.Assign([copy.deepcopy(target)], value)
            return ast.fix_missing_locations(ast.copy_location(statement, source))

        result = [assignment(ast.Name(name, ast.Store()), source)]
        for index in range(count):
            item = ast.Subscript(ast.Name(name, ast.Load()), ast.Constant(index), ast.Load())
            pairs = zip(getattr(node.target, "elts", ()), (ast.Constant(index), item), strict=False)
            result += [assignment(*each) for each in (pairs if is_counted else [(node.target, item)])]
            result += copy.deepcopy(node.body)
        return [*result, *node.orelse]

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        node.test = self._test(node.test)
        if (truth := self._truth(node.test)) is None:
            return self.generic_visit(node)
        self.has_changed = True
        return self.visit(node.body if truth else node.orelse)

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        while len(node.values) > 1 and (truth := self._truth(node.values[0])) is not None:
            self.has_changed = True
            node.values = node.values[:1] if truth == isinstance(node.op, ast.Or) else node.values[1:]
        return self.generic_visit(node) if len(node.values) > 1 else self.visit(node.values[0])

    def _in_own_scope(self, node: ast.AST) -> ast.AST:
        return node

    visit_Lambda = visit_ListComp = visit_GeneratorExp = visit_SetComp = visit_DictComp = _in_own_scope

    def _test(self, node: Any) -> Any:
        """An expression of which only the truth matters, less the parts that cannot affect that."""
        if not isinstance(node, ast.BoolOp):
            return self.visit(node)
        is_or, kept = isinstance(node.op, ast.Or), list[Any]()
        for each in map(self._test, node.values):
            truth = self._truth(each)
            self.has_changed |= truth is not None
            if truth == is_or:
                has_calls = any(isinstance(part, ast.Call | ast.NamedExpr) for k in kept for part in ast.walk(k))
                kept = [*kept * has_calls, ast.copy_location(ast.Constant(truth), node)]
                break
            kept += [each] * (truth is None)
        node.values = kept or [ast.copy_location(ast.Constant(not is_or), node)]
        return node if len(node.values) > 1 else node.values[0]

    def _folded(self, node: Any) -> Any:
        """What is worked out from strings is replaced by its value, as compiled code can only compare them."""
        fact = self._known.fact(node) if isinstance(getattr(node, "ctx", ast.Load()), ast.Load) else None
        if not isinstance(fact, Value) or type(fact.value) not in (bool, int, float, str):
            return self.generic_visit(node)
        self.has_changed = True
        return ast.copy_location(ast.Constant(fact.value), node)

    visit_Call = visit_Subscript = visit_Compare = _folded

    def _truth(self, node: ast.AST) -> bool | None:
        return self._known.truth(node)


def _is_same(first: Fact, second: Fact) -> bool:
    if isinstance(first, Value) and isinstance(second, Value):
        return first.value is second.value
    return not isinstance(first, Value) and not isinstance(second, Value) and first == second


def _is_worth_repeating(items: types.BaseTuple, loop: ast.For) -> bool:
    is_numbers = len(items) > 0 and all(isinstance(each, types.Number) for each in items)
    has_exit = any(isinstance(each, ast.Break | ast.Continue) for each in ast.walk(loop))
    is_unlike = not isinstance(items, types.UniTuple) and not is_numbers
    return not len(items) or (is_unlike and len(items) <= _LONGEST_UNROLLING and not has_exit)
