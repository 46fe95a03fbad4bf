"""What can be known of an expression from the source and the arguments' types, before types are inferred."""

from __future__ import annotations

import ast
import builtins
import contextlib
import enum
import inspect
import operator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numba.core import errors, types
from numba.np import numpy_support

from numdssi._model import heap, readings

from ..kinds import Known, Mistake, RowType, StructType, weak_float
from . import rules
from .kinds import FixedList, Items, ObjectType

if TYPE_CHECKING:
    from ..typer import Typer

_COMPARISONS: dict[type, Any] = {ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Is: operator.is_}
_COMPARISONS |= {ast.IsNot: operator.is_not, ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt}
_COMPARISONS |= {ast.GtE: operator.ge, ast.In: lambda a, b: a in b, ast.NotIn: lambda a, b: a not in b}
_ARITHMETIC: dict[type, Any] = {ast.Add: operator.add, ast.Sub: operator.sub, ast.FloorDiv: operator.floordiv}
_OPERATORS = _ARITHMETIC | {ast.Mult: operator.mul, ast.Div: operator.truediv, ast.Pow: operator.pow}
_PLAIN = (type(None), bool, int, float, str, enum.Enum, type, np.dtype)
_TEXT_METHODS = ("lower", "upper", "strip", "casefold", "startswith", "endswith", "replace", "isdigit")
_DICT_METHODS = ("keys", "values", "items", "get")
_NUMBERS = {types.Boolean: (bool, np.bool_), types.Integer: (int, np.int64), types.Float: (float, np.float32)}


class Value(NamedTuple):
    value: Any


Fact: TypeAlias = Value | types.Type | None
"""An expression's value, else its type, else nothing."""


class _Display(tuple[Any, ...]):
    """Items that are written out. They are good for `in` and `isinstance`, but not to keep, as a list may change."""


def fact_of(kind: types.Type) -> Fact:
    if isinstance(kind, types.IntegerLiteral | types.BooleanLiteral | types.StringLiteral):
        return Value(kind.literal_value)
    if isinstance(kind, Known) and isinstance(kind.value, type):
        return Value(kind.value)
    return Value(None) if kind == types.none else kind


def _outside(value: object) -> Fact:
    if type(value) is tuple and all(isinstance(each, _PLAIN) for each in value):
        return Value(_Display(value))
    return Value(value) if isinstance(value, _PLAIN) or inspect.ismodule(value) or callable(value) else None


class Facts:
    """No expression that has a fact has any effect."""

    def __init__(self, typer: Typer, function: Any, local_names: set[str], shared: set[str]) -> None:
        self.variables: dict[str, Fact] = {}
        self.locals, self._shared = local_names, shared
        self._typer, self._globals = typer, function.__globals__

    def truth(self, node: ast.AST) -> bool | None:
        fact = self.fact(node)
        if isinstance(fact, StructType):
            return None if hasattr(fact.struct.cls, "__bool__") or hasattr(fact.struct.cls, "__len__") else True
        if isinstance(fact, types.BaseTuple):
            return len(fact) > 0
        if isinstance(fact, types.Function) or (isinstance(fact, Known) and callable(fact.value)):
            return True
        return bool(fact.value) if isinstance(fact, Value) else None

    def fact(self, node: ast.AST | None) -> Fact:
        found = self._fact(node)
        return None if isinstance(found, Value) and isinstance(found.value, _Display) else found

    def type_of(self, node: ast.AST) -> types.Type | None:
        """The type that inference will give to an expression, which may have effects."""
        with contextlib.suppress(Mistake, errors.NumbaError, TypeError, LookupError, AttributeError):
            return self._type(node)
        return None

    def _type(self, node: Any) -> types.Type:
        typer, fact = self._typer, self.fact(node)
        if fact is not None:
            return typer.constant(fact.value).return_type if isinstance(fact, Value) else fact
        match node:
            case ast.Slice():
                return types.slice3_type if node.step else types.slice2_type
            case ast.Tuple():
                return types.Tuple([types.unliteral(self._type(each)) for each in node.elts])
            case ast.Attribute():
                return typer.resolve_getattr(self._type(node.value), node.attr)
            case ast.Subscript():
                return typer.call(operator.getitem, [self._type(node.value), self._type(node.slice)]).return_type
            case ast.BinOp():
                return typer.call(
                    _OPERATORS[type(node.op)], [self._type(node.left), self._type(node.right)]
                ).return_type
            case ast.Call():
                keywords = {str(each.arg): self._type(each.value) for each in node.keywords}
                return typer.call_value(self._type(node.func), [*map(self._type, node.args)], keywords).return_type
        raise TypeError

    def _values(self, *nodes: Any) -> list[Any]:
        """Raises AttributeError unless each is known."""
        facts: list[Any] = [self._fact(each) if each else Value(None) for each in nodes]
        return [each.value if isinstance(each, Value) else each.no_value for each in facts]

    def _fact(self, node: Any) -> Fact:
        with contextlib.suppress(Mistake, TypeError, ValueError, LookupError, AttributeError, ArithmeticError):
            match node:
                case ast.Constant():
                    return Value(node.value)
                case ast.Name() if node.id in self.locals:
                    return None if node.id in self._shared else self.variables.get(node.id)
                case ast.Name():
                    return _outside(self._globals[node.id] if node.id in self._globals else vars(builtins)[node.id])
                case ast.Tuple() | ast.List() | ast.Set():
                    return Value(_Display(self._values(*node.elts)))
                case ast.Slice():
                    return Value(slice(*self._values(node.lower, node.upper, node.step)))
                case ast.Attribute():
                    return self._attribute(self.fact(node.value), node.attr)
                case ast.Subscript():
                    return self._item(self.fact(node.value), self.fact(node.slice))
                case ast.UnaryOp(op=ast.Not()):
                    return None if (truth := self.truth(node.operand)) is None else Value(not truth)
                case ast.UnaryOp(op=ast.USub()):
                    return Value(-self._values(node.operand)[0])
                case ast.BinOp() if {type(each) for each in self._values(node.left, node.right)} in ({int}, {str}):
                    return Value(_ARITHMETIC[type(node.op)](*self._values(node.left, node.right)))
                case ast.Compare(ops=[comparison]):
                    return _compared(type(comparison), self._fact(node.left), self._fact(node.comparators[0]))
                case ast.Call(keywords=[]):
                    return self._method(node) or self._call(node)
        return None

    def _attribute(self, owner: Fact, name: str) -> Fact:
        if isinstance(owner, Value):
            is_member = isinstance(owner.value, enum.Enum) and name in ("name", "value")
            is_member = is_member or (
                isinstance(owner.value, np.dtype) and name in ("kind", "type", "itemsize", "name")
            )
            is_space = inspect.ismodule(owner.value) or isinstance(owner.value, type)
            read = getattr if is_member else readings.attribute
            return _outside(read(owner.value, name)) if is_member or is_space else None
        if isinstance(owner, types.Array) and name == "dtype":
            return Value(numpy_support.as_dtype(owner.dtype))
        if isinstance(owner, types.Array):
            return {"ndim": Value(owner.ndim), "shape": types.UniTuple(types.int64, owner.ndim)}.get(name)
        if not isinstance(owner, StructType) or isinstance(getattr(owner.struct.cls, name, None), property):
            return None
        attribute = owner.table.attributes.get(name) if isinstance(owner, ObjectType) else None
        if isinstance(attribute, heap.Constant) and isinstance(attribute.value, _PLAIN):
            return Value(attribute.value)
        if isinstance(attribute, heap.Numbers) and len(set(attribute.keys)) == 1:
            return Value(attribute.values[0])
        if attribute is None and isinstance(getattr(owner.struct.cls, name, None), enum.Enum):
            return Value(readings.attribute(owner.struct.cls, name))
        call = self._typer.attribute(owner, name)
        return call and fact_of(call.return_type)

    def _item(self, items: Fact, index: Fact) -> Fact:
        if not isinstance(index, Value):
            return None
        if isinstance(items, Value):
            return Value(items.value[index.value]) if isinstance(items.value, str) else None
        if isinstance(items, Items | RowType) and isinstance(index.value, int):
            return fact_of(items.read.return_type if isinstance(items, Items) else items.member)
        if isinstance(items, types.BaseTuple) and isinstance(index.value, int):
            return fact_of(items[index.value])
        if isinstance(items, ObjectType) and items.struct.cls is dict:
            return fact_of(self._typer.call(operator.getitem, (items, types.literal(index.value))).return_type)
        return None

    def _method(self, node: ast.Call) -> Fact:
        this, name = self.fact(getattr(node.func, "value", None)), getattr(node.func, "attr", "")
        if isinstance(this, ObjectType) and this.struct.cls is dict and name in _DICT_METHODS:
            kinds = [self._typer.constant(each).return_type for each in self._values(*node.args)]
            return fact_of(self._typer.call(getattr(dict, name), (this, *kinds)).return_type)
        if isinstance(this, Value) and isinstance(this.value, str) and name in _TEXT_METHODS:
            return Value(getattr(this.value, name)(*self._values(*node.args)))
        return None

    def _call(self, node: ast.Call) -> Fact:
        (function,), first = self._values(node.func), self.fact(node.args[0])
        if isinstance(first, Value) and isinstance(first.value, str) and function in (int, float, str, len):
            return Value(function(*self._values(*node.args)))
        if function is np.issubdtype:
            return Value(bool(function(*self._values(*node.args))))
        if function in (np.iscomplexobj, np.isrealobj) and isinstance(first, types.Array):
            return Value(isinstance(first.dtype, types.Complex) == (function is np.iscomplexobj))
        if function is len and isinstance(first, types.BaseTuple):
            return Value(len(first))
        if function is np.ndim and isinstance(first, types.Number | types.Array):
            return Value(getattr(first, "ndim", 0))
        if function is np.isscalar and (classes := _classes_of(first)):
            return Value(issubclass(classes[0], int | float | str))
        if function is callable and (classes := _classes_of(first)):
            return Value(any("__call__" in vars(base) for base in classes[0].__mro__))
        if function is hasattr and isinstance(first, ObjectType):
            (name,) = self._values(node.args[1])
            is_late = first.world.construction.may_be_absent(first.number, name)
            return None if is_late or name == "sample_rate" else Value(rules.has_attribute(first, name))
        if function is hasattr and (classes := _classes_of(first)):
            return _agreed([hasattr(each, *self._values(node.args[1])) for each in classes])
        if function is isinstance and (classes := _classes_of(first)):
            return _agreed([issubclass(each, *self._values(node.args[1])) for each in classes])
        return None


def _agreed(answers: list[bool]) -> Fact:
    return Value(answers[0]) if len(set(answers)) == 1 else None


def _classes_of(fact: Fact) -> tuple[type, ...]:
    """What a value may be in Python. Compiled code does not keep Python's numbers and NumPy's apart."""
    if isinstance(fact, Value):
        return (type(fact.value),)
    if isinstance(fact, types.Array):
        return (list,) if isinstance(fact, FixedList) else (np.ndarray,)
    if fact in (types.float64, weak_float):
        return float, np.float64
    if isinstance(fact, StructType):
        return (fact.struct.cls,)
    return next((classes for family, classes in _NUMBERS.items() if isinstance(fact, family)), ())


def _compared(comparison: type, left: Fact, right: Fact) -> Fact:
    is_identity, is_equality = comparison in (ast.Is, ast.IsNot), comparison in (ast.Eq, ast.NotEq)
    if isinstance(left, Value) and isinstance(right, Value):
        values = [int(each) if isinstance(each, enum.IntEnum) else each for each in (left.value, right.value)]
        if is_identity and all(type(each) in (int, str) for each in values):  # an IntEnum's member is known as an int
            comparison = ast.Eq if comparison is ast.Is else ast.NotEq
        return Value(bool(_COMPARISONS[comparison](*values)))
    is_something = isinstance(left, types.Type) and not isinstance(left, types.Optional)
    is_plain = isinstance(left, types.Number) or (
        isinstance(left, StructType) and not rules.has_attribute(left, "__eq__")
    )
    if right == Value(None) and is_something and (is_identity or (is_equality and is_plain)):
        return Value(comparison in (ast.IsNot, ast.NotEq))
    return None
