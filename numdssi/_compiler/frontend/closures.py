"""Inner functions that use outer variables, and are passed on. Each becomes a method of the values that it uses.

    newton(lambda v: v**3 - x, 0.0)     ->     newton(closure(f, (x,)), 0.0)

    def f(captured, v):
        (x,) = captured
        return v**3 - x

Python would read `x` at each call. So a closure over a variable that may change is made anew wherever it is named, and
may only be called, or given to a call that does not keep it.
"""

from __future__ import annotations

import ast
import copy
import itertools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from numba.core import types

from .kinds import Bound, Call, Mistake

if TYPE_CHECKING:
    from .lowering import Lower

_Inner = ast.FunctionDef | ast.Lambda
_LOOPS = (ast.For, ast.While, ast.comprehension)
_CAPTURED = "_captured_"


def closure(function: Any, captured: tuple[Any, ...]) -> Any:
    """The function with its first argument."""


def settled(result: Any) -> Any:
    """The result of a call that was given a closure over a variable that may change."""


def resolve(function: object, *kinds: types.Type) -> Call | None:
    def passing(place: int, result: types.Type) -> Call:
        def emit(lower: Lower, values: Any) -> Any:
            return lower.share(kinds[place], values[place])

        return Call(result, kinds, emit)

    if function is closure:
        kinds = kinds[0], types.Tuple([types.unliteral(each) for each in kinds[1]])
        return passing(1, Bound(kinds[0].value, kinds[1]))
    if function is settled and _holds_closure(kinds[0]):
        cause = "this call keeps an inner function, whose outer variables may change afterwards"
        raise Mistake(cause, "Pass the variables that it uses as arguments, or assign each of them only once.")
    return passing(0, kinds[0]) if function is settled else None


def _holds_closure(kind: types.Type) -> bool:
    parts = (*getattr(kind, "types", ()), *getattr(kind, "arg_types", ()))
    parts += (kind.dtype,) if isinstance(kind, types.List) else (kind.type,) if isinstance(kind, types.Optional) else ()
    return (isinstance(kind, Bound) and isinstance(kind.this, types.BaseTuple)) or any(map(_holds_closure, parts))


def _own_nodes(scope: _Inner) -> Iterator[ast.AST]:
    """What runs in a function itself. That takes in its inner functions, but not their bodies."""
    waiting: list[ast.AST] = list(scope.body) if isinstance(scope.body, list) else [scope.body]
    while waiting:
        yield (node := waiting.pop())
        waiting += [] if isinstance(node, _Inner) else ast.iter_child_nodes(node)


def _bindings(scope: _Inner) -> list[tuple[str, ast.AST]]:
    found: list[tuple[str, ast.AST]] = [(each.arg, each) for each in ast.walk(scope.args) if isinstance(each, ast.arg)]
    for node in _own_nodes(scope):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            found.append((node.id, node))
        elif isinstance(node, ast.FunctionDef | ast.MatchAs) and node.name:
            found.append((node.name, node))
    return found


def _free(scope: _Inner) -> set[str]:
    nodes = list(_own_nodes(scope))
    names = {each.id for each in nodes if isinstance(each, ast.Name)}
    return names.union(*(_free(each) for each in nodes if isinstance(each, _Inner))) - {*dict(_bindings(scope))}


def _defaults(function: _Inner) -> tuple[Any, ...] | None:
    """None unless the function is plain enough to be moved."""
    is_plain = not getattr(function, "decorator_list", ()) and not any(function.args.kw_defaults)
    if not is_plain or not all(isinstance(each, ast.Constant) for each in function.args.defaults):
        return None
    return tuple(map(ast.literal_eval, function.args.defaults))


class Conversion:
    """Of the inner functions of one definition."""

    def __init__(self, definition: ast.FunctionDef) -> None:
        self._definition = definition
        nodes = list(_own_nodes(definition))
        inner = [each for each in nodes if isinstance(each, _Inner)]
        self._parents = {child: node for node in (definition, *nodes) for child in ast.iter_child_nodes(node)}
        self._bound: dict[str, list[ast.AST]] = {}
        for name, node in _bindings(definition) if inner else ():
            self._bound.setdefault(name, []).append(node)
        self._names = {own: each for each in inner if (own := self._name_of(each))}
        self._mentions = [each for each in nodes if self._function_at(each)] if inner else []
        self.moved = self._to_move(inner)

    def _name_of(self, function: _Inner) -> str | None:
        """The variable that holds only this function."""
        parent: Any = self._parents[function]
        is_named = isinstance(parent, ast.Assign) and [type(each) for each in parent.targets] == [ast.Name]
        name = function.name if isinstance(function, ast.FunctionDef) else parent.targets[0].id if is_named else None
        return name if name and len(self._bound[name]) == 1 else None

    def _function_at(self, node: ast.AST) -> _Inner | None:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            return self._names.get(node.id)
        return node if isinstance(node, ast.Lambda) and node not in self._names.values() else None

    def _captured(self, function: _Inner) -> list[str]:
        return sorted(_free(function) & self._bound.keys())

    def _reached(self, function: _Inner) -> list[str]:
        """The variables that it uses, itself or through other inner functions."""
        names = self._captured(function)
        for name in names:
            names += (
                [each for each in self._captured(self._names[name]) if each not in names] if name in self._names else []
            )
        return names

    def _ancestors(self, node: ast.AST) -> Iterator[ast.AST]:
        while node in self._parents:
            yield (node := self._parents[node])

    def _may_change(self, function: _Inner) -> bool:
        places = [self._bound[name] for name in self._reached(function) if name not in self._names]
        return any(len(each) > 1 or any(isinstance(up, _LOOPS) for up in self._ancestors(each[0])) for each in places)

    def _is_called(self, mention: ast.AST) -> bool:
        return getattr(self._parents[mention], "func", None) is mention

    def _taker(self, mention: ast.AST) -> ast.Call | None:
        """The call that something is an argument of, or the function of."""
        holders = itertools.dropwhile(lambda each: isinstance(each, ast.keyword | ast.Tuple), self._ancestors(mention))
        return holder if isinstance(holder := next(holders), ast.Call) else None

    def _is_written_constant(self, name: str) -> bool:
        (first, *others), value = self._bound[name], getattr(self._parents.get(self._bound[name][0]), "value", None)
        return not others and isinstance(first, ast.Name) and isinstance(value, ast.Constant)

    def _to_move(self, inner: list[_Inner]) -> list[_Inner]:
        """None unless Numba could not take one of them, and then all, so that they can use each other."""
        passed = [self._function_at(each) for each in self._mentions if not self._is_called(each)]
        is_needed = any(not self._is_written_constant(name) for each in passed if each for name in self._captured(each))
        if not is_needed or any(isinstance(each, ast.Nonlocal) for each in ast.walk(self._definition)):
            return []
        is_movable = all(
            _defaults(each) is not None and self._name_of(each) not in self._reached(each) for each in inner
        )
        is_movable = is_movable and all(isinstance(each, ast.Lambda) or self._name_of(each) for each in inner)
        are_brief = all(self._taker(each) or not self._may_change(self._function_at(each)) for each in self._mentions)  # type: ignore[arg-type]
        return inner if is_movable and are_brief else []

    def apply(self, define: Callable[[ast.FunctionDef], Any], named: Callable[[object, ast.AST], ast.expr]) -> None:
        """Changes the definition. `define` makes a function of one, and `named` gives a name to any object."""
        functions = {each: self._defined(each, define) for each in self.moved}

        def made(function: Any, place: ast.AST) -> ast.expr:
            values = [
                made(self._names[name], place) if name in self._names else ast.Name(name, ast.Load())
                for name in self._captured(function)
            ]
            arguments = [named(functions[function], place), ast.Tuple(values, ast.Load())]
            return ast.copy_location(ast.Call(named(closure, place), arguments, []), place)

        changes: dict[ast.AST, Any] = {each: made(self._function_at(each), each) for each in self._mentions}
        for each in self._names.values():
            statement = each if isinstance(each, ast.FunctionDef) else self._parents[each]
            changes[statement] = ast.copy_location(ast.Pass(), statement)
        takers = {self._taker(each) for each in self._mentions if self._may_change(self._function_at(each))}  # type: ignore[arg-type]

        class Replacing(ast.NodeTransformer):
            def visit(self, node: Any) -> Any:
                result: Any = changes.get(node) or self.generic_visit(node)
                return (
                    ast.copy_location(ast.Call(named(settled, node), [result], []), node) if node in takers else result
                )

        Replacing().generic_visit(self._definition)

    def _defined(self, function: _Inner, define: Callable[[ast.FunctionDef], Any]) -> Any:
        name, names = self._name_of(function) or "inner", self._captured(function)
        body = function.body if isinstance(function.body, list) else [ast.Return(function.body)]
        definition: Any = ast.parse(f"def {name}({_CAPTURED}): pass").body[0]
        unpacking = ast.parse("\n".join(f"{each} = {_CAPTURED}[{place}]" for place, each in enumerate(names))).body
        for node in itertools.chain(ast.walk(definition), *map(ast.walk, unpacking)):
            ast.copy_location(node, function)
        first, definition.args = definition.args.args[0], copy.deepcopy(function.args)
        definition.args.posonlyargs.insert(0, first)
        definition.body = [*unpacking, *copy.deepcopy(body)]
        result = define(ast.fix_missing_locations(definition))
        result.__defaults__ = _defaults(function)
        return result
