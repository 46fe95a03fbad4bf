"""The respellings that keep a statement from allocating."""

import ast
import copy
import functools
import itertools
import operator
from collections.abc import Callable
from typing import Any

Resolver = Callable[[ast.AST], Any]
"""Gives what a global name, or a path through modules, stands for."""

_LONGEST_DISPLAY = 64
_MOST_BRANCHES = 4  # each doubles the statement
_READERS = (len, min, max, sum, enumerate, zip, reversed)
_SCOPES = (ast.Lambda, ast.ListComp, ast.GeneratorExp, ast.NamedExpr)


def freeze_lists(definition: ast.FunctionDef, value_of: Resolver) -> None:
    """A list that is only ever read becomes a tuple, which needs no memory."""
    parents = {child: node for node in ast.walk(definition) for child in ast.iter_child_nodes(node)}

    def is_only_read(node: ast.AST) -> bool:
        parent = parents[node]
        if isinstance(parent, ast.Subscript):
            return node is parent.value and isinstance(parent.ctx, ast.Load) and not _is_slice(parent)
        if isinstance(parent, ast.Call):
            function = value_of(parent.func)
            is_numpy = str(getattr(function, "__module__", "")).startswith("numpy")
            return is_numpy or any(function is each for each in _READERS)
        if isinstance(parent, ast.Assign):
            is_nested = any(isinstance(each, ast.List) for each in getattr(node, "elts", ()))
            if is_nested and any(_is_changed(definition, getattr(each, "id", "")) for each in parent.targets):
                return False
            return all(is_copied_to(each) for each in parent.targets)
        return isinstance(parent, ast.For | ast.comprehension) or (isinstance(parent, ast.List) and frozen(parent))

    def is_copied_to(target: ast.AST) -> bool:
        if not isinstance(target, ast.Name):
            return True
        uses = [each for each in parents if isinstance(each, ast.Name) and each.id == target.id]
        return all(
            each is target or (not isinstance(parents[each], ast.Assign | ast.List) and is_only_read(each))
            for each in uses
        )

    def frozen(node: ast.List) -> bool:
        is_plain = not any(isinstance(each, ast.Starred | ast.BinOp) and _has_list(each) for each in node.elts)
        is_short = 0 < len(node.elts) <= _LONGEST_DISPLAY
        return isinstance(node.ctx, ast.Load) and is_short and is_plain and is_only_read(node)

    for node in [each for each in parents if isinstance(each, ast.List) and frozen(each)]:
        node.__class__ = ast.Tuple  # type: ignore[assignment]


def _root(node: ast.AST) -> str | None:
    return _root(node.value) if isinstance(node, ast.Subscript) else getattr(node, "id", None)


def _is_changed(definition: ast.FunctionDef, name: str) -> bool:
    """Whether a list within a list is changed, through its name or through another that is taken from it."""
    nodes, names = list(ast.walk(definition)), [name]
    for each in names:
        for node in nodes:
            if isinstance(node, ast.Assign | ast.For):
                source, targets = (
                    (node.value, node.targets) if isinstance(node, ast.Assign) else (node.iter, [node.target])
                )
                parts = source.args if isinstance(source, ast.Call) and isinstance(node, ast.For) else [source]
                bound = (getattr(part, "id", "") for target in targets for part in getattr(target, "elts", [target]))
                names += [other for other in bound if other and other not in names and each in map(_root, parts)]
    stores = (node for node in nodes if isinstance(node, ast.Subscript) and not isinstance(node.ctx, ast.Load))
    methods = (node.value for node in nodes if isinstance(node, ast.Attribute) and hasattr(list, node.attr))
    return any(_root(node) in names for node in (*stores, *methods))


def _has_list(node: ast.AST) -> bool:
    return any(isinstance(each, ast.List | ast.Starred) for each in ast.walk(node))


def _is_slice(node: ast.AST) -> bool:
    parts = getattr(node.slice, "elts", [node.slice]) if isinstance(node, ast.Subscript) else []
    return any(isinstance(part, ast.Slice) for part in parts)


def is_array_assignment(node: ast.AST) -> bool:
    if isinstance(node, ast.AugAssign):
        return _is_slice(node.target)
    return isinstance(node, ast.Assign) and all(map(_is_slice, node.targets))


def is_separable(node: ast.AST) -> bool:
    """Whether it is like `a, b = x, y`, with names that the right side cannot see. Apart, its parts can fuse."""
    if not isinstance(node, ast.Assign) or len(node.targets) > 1:
        return False
    names, values = node.targets[0], node.value
    if not isinstance(names, ast.Tuple) or not isinstance(values, ast.Tuple) or len(names.elts) != len(values.elts):
        return False
    if len(names.elts) < 4 or not all(isinstance(each, ast.Name) for each in names.elts):  # fewer make no tuple
        return False
    assigned = {getattr(each, "id", None) for each in names.elts}
    return not any(isinstance(each, ast.Starred) or getattr(each, "id", "") in assigned for each in ast.walk(values))


def separated(node: Any) -> list[ast.stmt]:
    pairs = zip(node.targets[0].elts, node.value.elts, strict=True)
    return [ast.copy_location(ast.Assign([name], value), value) for name, value in pairs]


def as_value(index: ast.expr, make_slice: Callable[..., ast.expr]) -> ast.expr:
    """An index as an expression that can stand outside brackets."""
    if isinstance(index, ast.Tuple):
        return ast.Tuple([as_value(each, make_slice) for each in index.elts], ast.Load())
    if not isinstance(index, ast.Slice):
        return index
    bounds = [each or ast.Constant(None) for each in (index.lower, index.upper)]
    return make_slice(*bounds, *[index.step] * bool(index.step))


def first_branch(statement: ast.Assign | ast.AugAssign, is_plain: Callable[[ast.AST], bool]) -> ast.IfExp | None:
    """The first conditional expression of the right side, if its test gives the same when made before the rest."""
    nodes = list(ast.walk(statement.value))
    branches = [each for each in nodes if isinstance(each, ast.IfExp)]
    if not 0 < len(branches) <= _MOST_BRANCHES or any(isinstance(each, _SCOPES) for each in nodes):
        return None
    first = min(branches, key=lambda each: (each.lineno, each.col_offset))
    parents = {child: node for node in nodes for child in ast.iter_child_nodes(node)}
    earlier: list[ast.AST] = [*ast.iter_child_nodes(statement.target)] if isinstance(statement, ast.AugAssign) else []
    node: ast.AST = first
    while node in parents:
        if isinstance(parents[node], ast.BoolOp | ast.IfExp | ast.Compare):  # which may skip it
            return None
        earlier += itertools.takewhile(functools.partial(operator.is_not, node), ast.iter_child_nodes(parents[node]))
        node = parents[node]
    is_local = all(not isinstance(each, ast.Attribute | ast.Call | ast.Subscript) for each in ast.walk(first.test))
    is_first = all(isinstance(each, ast.Name | ast.Constant | ast.operator) for each in earlier)
    return first if is_local or is_first or all(map(is_plain, (first.test, *earlier))) else None


def hoisted(statement: ast.Assign | ast.AugAssign, branch: ast.IfExp) -> ast.If:
    """The statement twice, under the branch."""

    def having(replacement: ast.expr) -> ast.stmt:
        return copy.deepcopy(statement, {id(branch): copy.deepcopy(replacement)})

    return ast.copy_location(ast.If(branch.test, [having(branch.body)], [having(branch.orelse)]), statement)
