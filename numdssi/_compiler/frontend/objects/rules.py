"""Operations on the lists, dicts and strings that baked objects hold, and on the objects themselves."""

from __future__ import annotations

import enum
import functools
import inspect
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.cpython import slicing

from numdssi._api.baking.capturing import key_name
from numdssi._api.baking.outside import ByRate
from numdssi._model import heap

from .. import binding, llvm
from ..indexing import checked, within
from ..kinds import Bound, Call, Known, Mistake, StructType, shown
from . import choosing, rates, reading, writing
from .kinds import FixedList, Items, ItemsIterator, ObjectType, OneOf, text

if TYPE_CHECKING:
    from ..lowering import Lower
    from ..typer import Typer

Kinds = Sequence[types.Type]

_EQUALITY = {operator.eq: "==", operator.ne: "!=", operator.is_: "==", operator.is_not: "!="}
_DICT_METHODS: dict[str, Any] = {"keys": dict.keys, "values": dict.values, "items": dict.items, "get": dict.get}
_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "lshift", "rshift", "and", "or")
_OPERATORS = {getattr(operator, f"__{name}__"): (f"__{name}__",) for name in (*_ARITHMETIC, "neg", "abs", "contains")}
_OPERATORS |= {getattr(operator, f"__i{name}__"): (f"__i{name}__", f"__{name}__") for name in _ARITHMETIC}
_OPERATORS |= {getattr(operator, name): (f"__{name}__",) for name in ("lt", "le", "gt", "ge", "eq", "ne")}
_OPERATORS |= {next: ("__next__",), float: ("__float__",), abs: ("__abs__",)}


def unify(first: types.Type, second: types.Type) -> types.Type | None:
    if text in (first, second) and all(k == text or isinstance(k, types.StringLiteral) for k in (first, second)):
        return text
    return choosing.either(first, second)


def attribute(typer: Typer, owner: types.Type, name: str) -> Call | None:
    if isinstance(owner, OneOf):
        return choosing.attribute(typer, owner, name)
    if _is_dict(owner) and name in _DICT_METHODS:
        return Call(Bound(_DICT_METHODS[name], owner), (owner,), lambda lower, values: values[0])
    if _is_dict(owner) or (isinstance(owner, Items) and hasattr(list, name)):
        remedy = "Make every item in __init__, with a flag that says whether it is in use."
        raise Mistake(f"this {shown(owner)} is fixed once __init__ has run, so compiled code has no {name}", remedy)
    if isinstance(owner, FixedList) and hasattr(list, name):
        _make_resizable(owner)
    return reading.read(typer, owner, name) if isinstance(owner, ObjectType) else None


def assignment(typer: Typer, owner: types.Type, name: str, value: types.Type) -> Call | None:
    if isinstance(owner, OneOf) and all(isinstance(each, ObjectType) for each in owner.members):
        return choosing.dispatch(typer, (owner, value), 0, lambda this, _: writing.write(typer, this, name, value))
    return writing.write(typer, owner, name, value) if isinstance(owner, ObjectType) else None


def resolve(typer: Typer, function: Any, arguments: Kinds, keywords: dict[str, types.Type]) -> Call | None:
    if call := choosing.resolve(typer, function, arguments, keywords):
        return call
    if isinstance(function, ByRate):
        return rates.resolve(function)
    if keywords or not arguments:
        return None
    first = arguments[0]
    if any(isinstance(each, FixedList) for each in arguments):
        _check_fixed_list(function, arguments)
        return None
    if isinstance(first, Items):
        return _on_items(typer, function, first, arguments[1:])
    if _is_dict(first):
        return _on_dict(typer, function, first, arguments[1:])
    return _on_text(typer, function, arguments) or _on_object(typer, function, arguments)


def _make_resizable(items: FixedList) -> None:
    items.owner.world.learn((items.owner.number, items.attribute), [("resized",)])
    raise Mistake(f"the list {items.attribute} cannot be used in this way", "Make it a NumPy array in __init__.")


def _check_fixed_list(function: Any, arguments: Kinds) -> None:
    """Only notes where a list does not behave as an array."""
    first, *others = arguments
    has_array = any(type(each) is types.Array for each in arguments)
    is_sliced = function in (operator.getitem, operator.setitem) and isinstance(others[0], types.SliceType)
    is_operator = function in (*_OPERATORS, bool, operator.not_, operator.truth) and function is not operator.contains
    is_updated = isinstance(first, FixedList) and function in (operator.iadd, operator.imul)
    if is_updated or (is_sliced and isinstance(first, FixedList)) or (is_operator and not has_array):
        _make_resizable(next(each for each in arguments if isinstance(each, FixedList)))
    is_stored = function is operator.setitem and isinstance(first, FixedList) and isinstance(others[1], types.Number)
    if is_stored and not writing.holds(writing.dtype_of(first.dtype), others[1]):
        first.owner.world.learn((first.owner.number, first.attribute), [("item", writing.dtype_of(others[1]))])


def _box(builder: ir.IRBuilder, items: ir.Value, position: ir.Value) -> ir.Value:
    first, step, _ = cgutils.unpack_tuple(builder, items, 3)
    return builder.insert_value(first, builder.add(builder.extract_value(first, 1), builder.mul(position, step)), 1)


def _on_items(typer: Typer, function: Any, items: Items, rest: Kinds) -> Call | None:
    if function is len:
        return Call(types.int64, (items,), lambda lower, values: lower.builder.extract_value(values[0], 2))
    if function in (bool, operator.not_):
        return binding.rearranged(typer.call(function, (types.int64,)), [typer.call(len, (items,))], (items,))
    if function is operator.getitem and isinstance(rest[0], types.SliceType):
        return Call(items, (items, rest[0]), functools.partial(_slice, rest[0]))
    if function not in (operator.getitem, operator.setitem):
        return None
    if not isinstance(rest[0], types.Integer | types.Boolean):
        raise Mistake(f"this list's index must be an int, not {shown(rest[0])}", "Convert it with int().")
    given = (items, types.int64, *rest[1:])

    def box(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        return _box(
            lower.builder, values[0], checked(lower.builder, values[1], lower.builder.extract_value(values[0], 2))
        )

    if function is operator.getitem:
        return binding.rearranged(items.read, [Call(items.boxes, (), box)], given)
    write = writing.write(typer, items.boxes, items.item, rest[1])
    return binding.rearranged(write, [Call(items.boxes, (), box), binding.argument(given, 2)], given)


def _slice(index: types.SliceType, lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
    context, builder = lower.context, lower.builder
    _, step, count = cgutils.unpack_tuple(builder, values[0], 3)
    cut = context.make_helper(builder, index, values[1])
    slicing.guard_invalid_slice(context, builder, index, cut)
    slicing.fix_slice(builder, cut, count)
    parts = _box(builder, values[0], cut.start), builder.mul(cut.step, step), slicing.get_slice_length(builder, cut)
    return cgutils.make_anonymous_struct(builder, parts)


@lower_builtin("getiter", Items)
def _iterate(context: BaseContext, builder: ir.IRBuilder, signature: Any, values: Sequence[ir.Value]) -> ir.Value:
    iterator = context.make_helper(builder, signature.return_type)
    iterator.items, iterator.next = values[0], cgutils.alloca_once_value(builder, llvm.I64(0))
    return iterator._getvalue()


@lower_builtin("iternext", ItemsIterator)
@iternext_impl(RefType.NEW)
def _next_item(context: BaseContext, builder: Any, signature: Any, values: Sequence[ir.Value], result: Any) -> None:
    iterator = context.make_helper(builder, signature.args[0], values[0])
    position, count = builder.load(iterator.next), builder.extract_value(iterator.items, 2)
    is_valid = builder.icmp_signed("<", position, count)
    result.set_valid(is_valid)
    with builder.if_then(is_valid):
        box = _box(builder, iterator.items, within(builder, position, count))
        result.yield_(signature.args[0].items.read.emit(builder.lower, [box]))
        builder.store(builder.add(position, llvm.I64(1)), iterator.next)


def _is_dict(kind: types.Type) -> bool:
    return isinstance(kind, ObjectType) and kind.struct.cls is dict


def _on_dict(typer: Typer, function: Any, table: ObjectType, rest: Kinds) -> Call | None:
    keys = table.table.keys
    if function is len:
        return typer.constant(len(keys), table)
    if function in (dict.keys, dict.values, dict.items, "getiter"):
        names = [typer.constant(key, table) for key in keys if function is not dict.values]
        found = [reading.read(typer, table, key_name(key)) for key in keys if function in (dict.values, dict.items)]
        pairs = [reading.tuple_of(pair, (table,)) for pair in zip(names, found, strict=False)]
        result = reading.tuple_of(pairs or names or found, (table,))
        if function == "getiter":
            return binding.rearranged(typer.call(function, (result.return_type,)), [result], (table,))
        return result
    if function in (operator.getitem, operator.setitem, operator.contains, dict.get):
        return _by_key(typer, function, (table, *rest))
    return None


def _by_key(typer: Typer, function: Any, given: Kinds) -> Call:
    table, key = given[:2]
    this = binding.argument(given, 0)

    def hit(known: object) -> Call:
        if function is operator.contains:
            return typer.constant(True, *given)
        if function is operator.setitem:
            write = writing.write(typer, table, key_name(known), given[2])
            return binding.rearranged(write, [this, binding.argument(given, 2)], given)
        return binding.rearranged(reading.read(typer, table, key_name(known)), [this], given)

    miss = typer.constant(False if function is operator.contains else None, *given)
    if function is dict.get and given[2:]:
        miss = Call(given[2], given, lambda lower, values: lower.share(given[2], values[2]))
    may_miss = function in (operator.contains, dict.get)
    if isinstance(key, types.Literal):
        if key.literal_value not in table.table.keys and not may_miss:
            raise Mistake(f"the dict has no key {key.literal_value!r}", "Check the spelling, or add it in __init__.")
        return hit(key.literal_value) if key.literal_value in table.table.keys else miss
    if writing.is_text(key):
        code = writing.code_of_text(typer, key)
        calls = {heap.text_code(each): hit(each) for each in table.table.keys if isinstance(each, str)}
    elif isinstance(key, types.Integer | types.Boolean) or getattr(key, "dtype", None) == types.int64:
        code = Call(types.int64, (key if isinstance(key, types.EnumMember) else types.int64,), lambda _, v: v[0])
        numbers = {each: each.value if isinstance(each, enum.Enum) else each for each in table.table.keys}
        calls = {int(number): hit(each) for each, number in numbers.items() if hasattr(number, "__index__")}
    else:
        raise Mistake(f"a dict's key cannot be {shown(key)} in compiled code", "Use an int or a string.")
    if not calls and not may_miss:
        raise Mistake("the dict has no key of this type", "Add every key in __init__, or use an array.")
    result = choosing.result_of(typer, [*calls.values(), *[miss] * may_miss], "this key")

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder, number = lower.builder, lower.apply(code, (key,), values[1:2])
        position = llvm.I64(len(calls))
        for place, each in enumerate(calls):
            position = builder.select(builder.icmp_signed("==", number, llvm.I64(each)), llvm.I64(place), position)
        options = [*calls.values(), *[miss] * may_miss]
        cases = [functools.partial(choosing.applied, lower, each, given, values, result) for each in options]
        return choosing.switch(
            lower, position, list(enumerate(cases)), result, "KeyError: __init__ gave the dict no such key"
        )

    return Call(result, given, emit)


def _item_of_first(index: int, lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
    return lower.builder.extract_value(values[0], index)


def _on_text(typer: Typer, function: Any, arguments: Kinds) -> Call | None:
    """Strings are compared by their codes."""
    if function in _EQUALITY and all(map(writing.is_text, arguments)):
        options, wanted = [binding.argument(arguments, 0)], arguments[1]
        if text not in arguments and not all(isinstance(each, types.Literal) for each in arguments):
            return None
    elif function is operator.contains and isinstance(arguments[0], types.BaseTuple) and arguments[1] == text:
        items, wanted = enumerate(arguments[0]), text
        options = [Call(kind, (), functools.partial(_item_of_first, index)) for index, kind in items]
    else:
        return None
    codes = [binding.rearranged(writing.code_of_text(typer, each.return_type), [each], ()) for each in options]
    code = writing.code_of_text(typer, wanted)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder, number = lower.builder, lower.apply(code, (wanted,), values[1:])
        tests = [builder.icmp_signed(_EQUALITY.get(function, "=="), each.emit(lower, values), number) for each in codes]
        return functools.reduce(builder.or_, tests, llvm.I1(0))

    return Call(types.boolean, arguments, emit)


def classes_in(kind: types.Type) -> tuple[type, ...] | None:
    """The classes that the second argument of `isinstance` names, if they are all an author's."""
    parts = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
    return tuple(each.value for each in parts) if all(isinstance(each, Known) for each in parts) else None


def _on_object(typer: Typer, function: Any, arguments: Kinds) -> Call | None:
    first = arguments[0]
    if function is isinstance and isinstance(first, StructType):
        return typer.constant(issubclass(first.struct.cls, classes_in(arguments[1]) or ()), *arguments)
    if not any(isinstance(each, ObjectType) for each in arguments):
        return None
    if function is hasattr and isinstance(arguments[1], types.StringLiteral):
        return _has_by_now(typer, *arguments)
    if function in (getattr, setattr) and isinstance(arguments[1], types.StringLiteral):
        return _by_name(typer, function, arguments)
    if function in (bool, operator.not_, operator.truth) or function not in _OPERATORS:
        return None
    names = _OPERATORS[function]
    for kinds, candidates in ((arguments, names), (arguments[::-1], [f"__r{names[-1][2:]}"])):
        for name in candidates if isinstance(kinds[0], ObjectType) else ():
            if inspect.isfunction(method := inspect.getattr_static(kinds[0].struct.cls, name, None)):
                order = range(len(kinds))[:: 1 if kinds is arguments else -1]
                parts = [binding.argument(arguments, position) for position in order]
                return binding.rearranged(typer.call_function(method, kinds, {}), parts, arguments)
    if function in (operator.eq, operator.ne) and not any(has_attribute(each, "__eq__") for each in arguments):
        return typer.call(operator.is_ if function is operator.eq else operator.is_not, arguments)
    return None


def has_attribute(owner: types.Type, name: str) -> bool:
    if not isinstance(owner, ObjectType):
        return False
    in_class = any(name in vars(base) for base in owner.struct.cls.__mro__[:-1])
    return in_class or name in owner.table.attributes


def _has_by_now(typer: Typer, owner: ObjectType, key: types.StringLiteral) -> Call | None:
    """`hasattr`, of an attribute that is first assigned while playing."""
    name, given = key.literal_value, (owner, key)
    if not owner.world.construction.may_be_absent(owner.number, name):
        return typer.constant(has_attribute(owner, name) or name == "sample_rate", *given)
    if isinstance(owner.table.attributes.get(name), heap.Maybe):
        return binding.rearranged(reading.read(typer, owner, f"{name}.present"), [binding.argument(given, 0)], given)
    is_new = owner.world.learn((owner.number, name), [("none",)])
    return Call(types.boolean, given, lambda lower, values: llvm.I1(0)) if is_new else None


def _by_name(typer: Typer, function: Any, arguments: Kinds) -> Call:
    owner, name = arguments[0], arguments[1].literal_value
    parts = [binding.argument(arguments, position) for position in (0, 2)[: len(arguments) - 1]]
    if function is setattr:
        return binding.rearranged(writing.write(typer, owner, name, arguments[2]), parts, arguments)
    if arguments[2:] and owner.world.construction.may_be_absent(owner.number, name):
        remedy = f"Give {name} that default in __init__, and write self.{name} here."
        raise Mistake(f"compiled code cannot tell whether {name} has been assigned yet", remedy)
    if arguments[2:] and not has_attribute(owner, name) and name != "sample_rate":
        return Call(arguments[2], arguments, lambda lower, values: lower.share(arguments[2], values[2]))
    return binding.rearranged(reading.read(typer, owner, name), parts[:1], arguments)
