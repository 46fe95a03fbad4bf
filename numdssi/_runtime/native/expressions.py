"""Expressions. Each gives a `Value`, or a Python object if it can be worked out during translation."""

import ast
import builtins
import contextlib
import functools
import operator
import typing
from collections.abc import Callable
from typing import Any

from .builder import Builder, Place, Value
from .declarations import Data, Extern, Function
from .module import Module
from .types import BOOL, DOUBLE, INT, Float, Pointer, TranslationError, value_type

# Python's function, then the instructions for integers and for floats.
_ARITHMETIC: dict[type, tuple[Callable[[Any, Any], Any], str, str]] = {
    ast.Add: (operator.add, "add", "fadd"),
    ast.Sub: (operator.sub, "sub", "fsub"),
    ast.Mult: (operator.mul, "mul", "fmul"),
    ast.Div: (operator.truediv, "", "fdiv"),
    ast.FloorDiv: (operator.floordiv, "sdiv", ""),
    ast.Mod: (operator.mod, "srem", ""),
    ast.Pow: (operator.pow, "", ""),
    ast.LShift: (operator.lshift, "shl", ""),
    ast.RShift: (operator.rshift, "ashr", ""),
    ast.BitAnd: (operator.and_, "and", ""),
    ast.BitOr: (operator.or_, "or", ""),
    ast.BitXor: (operator.xor, "xor", ""),
}
_COMPARISONS: dict[type, tuple[Callable[[Any, Any], Any], str, str]] = {
    ast.Eq: (operator.eq, "eq", "oeq"),
    ast.NotEq: (operator.ne, "ne", "une"),
    ast.Is: (operator.is_, "eq", "oeq"),
    ast.IsNot: (operator.is_not, "ne", "une"),
    ast.Lt: (operator.lt, "slt", "olt"),
    ast.LtE: (operator.le, "sle", "ole"),
    ast.Gt: (operator.gt, "sgt", "ogt"),
    ast.GtE: (operator.ge, "sge", "oge"),
}


class Operation:
    """A function that writes instructions. It is given the translator, and its arguments as syntax."""

    def __init__(self, expand: Callable[..., Any]) -> None:
        self.expand = expand


def _is_native(*things: Any) -> bool:
    return any(isinstance(thing, Value) for thing in things)


class Expressions(Builder):
    def __init__(self, module: Module, function: Callable[..., Any]) -> None:
        super().__init__(module)
        self.scope: dict[str, Any] = {**vars(builtins), **function.__globals__}
        """Python objects, and a `Place` for each native variable."""
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # a name that only a discarded branch uses may be unbound
                self.scope[name] = cell.cell_contents

    def evaluate(self, node: ast.expr) -> Any:
        found = self.locate(node)
        return self.load(found) if isinstance(found, Place) else found

    def place(self, node: ast.expr) -> Place:
        found = self.locate(node)
        if not isinstance(found, Place):
            raise TranslationError(f"{ast.unparse(node)} is not native memory")
        return found

    def locate(self, node: ast.expr) -> Any:
        if method := getattr(self, f"_{type(node).__name__}", None):
            return method(node)
        if any(isinstance(self.scope.get(getattr(each, "id", "")), Place) for each in ast.walk(node)):
            raise TranslationError(f"{ast.unparse(node)} is outside the native subset")
        return eval(compile(ast.Expression(node), "<numdssi native>", "eval"), dict(self.scope))

    def _Constant(self, node: ast.Constant) -> Any:
        return node.value

    def _Name(self, node: ast.Name) -> Any:
        if node.id not in self.scope:
            raise TranslationError(f"{node.id} is not defined")
        return self.scope[node.id]

    def _Tuple(self, node: ast.Tuple) -> Any:
        return tuple(map(self.evaluate, node.elts))

    def _Attribute(self, node: ast.Attribute) -> Any:
        owner = self.evaluate(node.value)
        if isinstance(owner, Value | Data | Extern):
            return self.field(self.value(owner), node.attr)
        return getattr(owner, node.attr)

    def _Subscript(self, node: ast.Subscript) -> Any:
        owner, index = self.evaluate(node.value), self.evaluate(node.slice)
        if isinstance(owner, Value | Data | Extern) or _is_native(index):
            return self.element(self.value(owner), index)
        return owner[index]

    def _UnaryOp(self, node: ast.UnaryOp) -> Any:
        operand = self.evaluate(node.operand)
        if isinstance(node.op, ast.Not):
            return self.arithmetic(ast.BitXor, self.truth(operand), True)
        if isinstance(node.op, ast.Invert):
            return self.arithmetic(ast.BitXor, operand, -1)
        return self._negate(operand) if isinstance(node.op, ast.USub) else operand

    def _negate(self, operand: Any) -> Any:
        if not _is_native(operand):
            return -operand
        if isinstance(operand.type, Float):
            return self.emit(operand.type, f"fneg {operand}")
        return self.arithmetic(ast.Sub, 0, operand)

    def _BinOp(self, node: ast.BinOp) -> Any:
        return self.arithmetic(type(node.op), self.evaluate(node.left), self.evaluate(node.right))

    def arithmetic(self, op: type, left: Any, right: Any) -> Any:
        function, integer, floating = _ARITHMETIC[op]
        if not _is_native(left, right) and not isinstance(left, Data):
            return function(left, right)
        kind = self.common_type(left, right)
        if isinstance(kind, Pointer) and op in (ast.Add, ast.Sub):
            if isinstance(self.value(right).type, Pointer) and op is ast.Sub:
                apart = self.arithmetic(op, *(self.convert(each, INT, explicit=True) for each in (left, right)))
                return self.emit(INT, f"sdiv {apart}, {kind.to.size}")
            return Value(kind, self.element(self.value(left), right if op is ast.Add else self._negate(right)).pointer)
        if kind == BOOL and op not in (ast.BitAnd, ast.BitOr, ast.BitXor):
            kind = INT
        if kind == INT and op is ast.Div:
            kind = DOUBLE
        instruction = floating if isinstance(kind, Float) else integer
        if not instruction or isinstance(kind, Pointer):
            raise TranslationError(f"{kind} has no {op.__name__}")
        left, right = self.convert(left, kind), self.convert(right, kind)
        result = self.emit(kind, f"{instruction} {left}, {right.name}")
        if op not in (ast.FloorDiv, ast.Mod):
            return result
        remainder = self.emit(INT, f"srem {left}, {right.name}")
        signs_differ = self.compare(ast.Lt, self.arithmetic(ast.BitXor, remainder, right), 0)
        rounded_up = self.arithmetic(ast.BitAnd, self.truth(remainder), signs_differ)
        corrected = self.arithmetic(ast.Add, result, right if op is ast.Mod else -1)
        return self.select(rounded_up, corrected, result)

    def compare(self, op: type, left: Any, right: Any) -> Any:
        if op in (ast.In, ast.NotIn):
            if not _is_native(left):
                return (left in right) == (op is ast.In)
            matches = [self.compare(ast.Eq, left, each) for each in right]
            found = functools.reduce(functools.partial(self.arithmetic, ast.BitOr), matches, False)
            return self.arithmetic(ast.BitXor, found, op is ast.NotIn)
        function, integer, floating = _COMPARISONS[op]
        if not _is_native(left, right):
            return function(left, right)
        left, right = self.unify(left, right)
        if left.type == BOOL:
            left, right = self.convert(left, INT), self.convert(right, INT)
        test = f"fcmp {floating}" if isinstance(left.type, Float) else f"icmp {integer}"
        return self.emit(BOOL, f"{test} {left}, {right.name}")

    def select(self, condition: Value, yes: Any, no: Any) -> Value:
        yes, no = self.unify(yes, no)
        return self.emit(yes.type, f"select {condition}, {yes}, {no}")

    def _Compare(self, node: ast.Compare) -> Any:
        operands = [self.evaluate(node.left)]

        def link(op: ast.cmpop, right: ast.expr) -> Any:
            operands.append(self.evaluate(right))
            return self.compare(type(op), *operands[-2:])

        links = [functools.partial(link, *pair) for pair in zip(node.ops, node.comparators, strict=True)]
        return self._short_circuit(links, stop_at=False)

    def _BoolOp(self, node: ast.BoolOp) -> Any:
        terms = [functools.partial(self.evaluate, each) for each in node.values]
        return self._short_circuit(terms, stop_at=isinstance(node.op, ast.Or))

    def _short_circuit(self, terms: list[functools.partial[Any]], stop_at: bool) -> Any:
        first = self.truth(terms[0]())
        if len(terms) == 1:
            return first
        arms = [lambda: self._short_circuit(terms[1:], stop_at), lambda: stop_at]
        return self._either(first, *(reversed(arms) if stop_at else arms))

    def _IfExp(self, node: ast.IfExp) -> Any:
        condition = self.truth(self.evaluate(node.test))
        return self._either(condition, lambda: self.evaluate(node.body), lambda: self.evaluate(node.orelse))

    def _either(self, condition: Any, *arms: Callable[[], Any]) -> Any:
        if not _is_native(condition):
            return arms[0 if condition else 1]()
        labels, after, ends = (self.fresh(), self.fresh()), self.fresh(), []
        self.branch(condition, *labels)
        for label, arm in zip(labels, arms, strict=True):
            self.enter(label)
            ends.append((arm(), self.block))
        kind, incoming = self.common_type(ends[0][0], ends[1][0]), []
        for result, block in ends:
            self.block = block
            incoming.append(f"[{self.convert(result, kind).name}, %{block}]")
            self.jump(after)
        self.enter(after)
        return self.emit(kind, f"phi {kind.ir} {', '.join(incoming)}")

    def _Call(self, node: ast.Call) -> Any:
        callee = self.evaluate(node.func)
        if isinstance(callee, Operation):
            return callee.expand(self, *node.args)
        arguments = list(map(self.evaluate, node.args))
        if callee is typing.cast:
            return self.convert(arguments[1], value_type(arguments[0]), explicit=True)
        if typing.get_origin(callee) is typing.Annotated or (callee in (int, float, bool) and _is_native(*arguments)):
            return self.widen(self.convert(arguments[0], value_type(callee), explicit=True))
        if not isinstance(callee, Function | Extern | Value) and not _is_native(*arguments):
            return callee(*arguments, **{str(each.arg): self.evaluate(each.value) for each in node.keywords})
        if node.keywords:
            raise TranslationError("native calls are positional")
        if callee is abs:
            return self.select(self.compare(ast.Lt, arguments[0], 0), self._negate(arguments[0]), arguments[0])
        if callee is min or callee is max:
            return functools.reduce(functools.partial(self._extreme, callee), arguments)
        if not isinstance(callee, Function | Extern | Value):
            raise TranslationError(f"{ast.unparse(node.func)} is not native, so it cannot take native values")
        return self.call(callee, arguments)

    def _extreme(self, which: Callable[..., Any], best: Any, other: Any) -> Any:
        if not _is_native(best, other):
            return which(best, other)
        return self.select(self.compare(ast.Lt if which is min else ast.Gt, other, best), other, best)
