"""What native code can do that Python has no syntax for. Atomic operations are sequentially consistent."""

import ast
from collections.abc import Callable
from typing import Any

from . import libc
from .builder import Value
from .declarations import extern
from .expressions import Expressions, Operation
from .module import quoted
from .types import ADDRESS, BOOL, BYTE, Address, Array, Pointer, element_type, u8, value_type

_MEMSET = extern("llvm.memset.p0.i64", None, Address, u8, int, bool)


def _operation(expand: Callable[..., Any]) -> Any:
    return Operation(expand)


@_operation
def address(code: Expressions, place: ast.expr) -> Value:
    """A pointer to a variable, a field or an element."""
    found = code.place(place)
    return Value(Pointer(found.type), found.pointer)


@_operation
def stack(code: Expressions, kind: ast.expr, count: ast.expr | None = None) -> Value:
    """A pointer to zeroed memory that lasts until the function returns. The count is a constant."""
    place = code.allocate(Array(element_type(code.evaluate(kind)), code.evaluate(count) if count else 1))
    pointer = code.load(place)
    code.call(_MEMSET, [pointer, 0, place.type.size, False])
    return pointer


@_operation
def new(code: Expressions, kind: ast.expr, count: ast.expr | None = None) -> Value:
    """A pointer to zeroed memory from `calloc`, or null."""
    element = element_type(code.evaluate(kind))
    return code.convert(code.call(libc.calloc, [code.evaluate(count) if count else 1, element.size]), Pointer(element))


@_operation
def atomic_load(code: Expressions, place: ast.expr) -> Value:
    return code.load(code.place(place), "seq_cst")


@_operation
def atomic_store(code: Expressions, place: ast.expr, value: ast.expr) -> None:
    code.store(code.place(place), code.evaluate(value), "seq_cst")


def _modify(code: Expressions, how: str, place: ast.expr, value: ast.expr) -> Value:
    found = code.place(place)
    operand = code.convert(code.evaluate(value), found.type)
    return code.widen(code.emit(found.type, f"atomicrmw {how} ptr {found.pointer}, {operand} seq_cst"))


@_operation
def atomic_add(code: Expressions, place: ast.expr, amount: ast.expr) -> Value:
    """Add to an integer, and give what it was before."""
    return _modify(code, "add", place, amount)


@_operation
def atomic_exchange(code: Expressions, place: ast.expr, value: ast.expr) -> Value:
    """Store an integer or a pointer, and give what was there before."""
    return _modify(code, "xchg", place, value)


@_operation
def atomic_replace(code: Expressions, place: ast.expr, expected: ast.expr, value: ast.expr) -> Value:
    """Store an integer or a pointer if the place holds what is expected, and say whether it did."""
    found = code.place(place)
    old, replacement = (code.convert(code.evaluate(each), found.type) for each in (expected, value))
    pair = code.emit(found.type, f"cmpxchg ptr {found.pointer}, {old}, {replacement} seq_cst seq_cst")
    return code.emit(BOOL, f"extractvalue {{{found.type.ir}, i1}} {pair.name}, 1")


@_operation
def touch(code: Expressions, pointer: ast.expr, write: ast.expr) -> None:
    """Read a byte, or rewrite it atomically, so that its page is present. `write` is a constant."""
    byte = code.convert(code.evaluate(pointer), ADDRESS)
    code.emit(
        BYTE, f"atomicrmw volatile or {byte}, i8 0 monotonic" if code.evaluate(write) else f"load volatile i8, {byte}"
    )


@_operation
def asm(code: Expressions, template: ast.expr, constraints: ast.expr, result: ast.expr, *operands: ast.expr) -> Any:
    """Inline assembly in LLVM's syntax. `result` is None, a type, or a tuple of types. It is never moved or dropped."""
    wanted = code.evaluate(result)
    kinds = [value_type(each) for each in (wanted if isinstance(wanted, tuple) else [wanted])]
    returns = "{" + ", ".join(kind.ir for kind in kinds) + "}" if len(kinds) > 1 else kinds[0].ir
    listed = ", ".join(str(code.value(code.evaluate(each))) for each in operands)
    text = f"{quoted(code.evaluate(template))}, {quoted(code.evaluate(constraints))}"
    value = code.emit(kinds[0], f"call {returns} asm sideeffect {text}({listed})")
    if len(kinds) == 1:
        return code.widen(value)
    parts = (code.emit(kind, f"extractvalue {returns} {value.name}, {index}") for index, kind in enumerate(kinds))
    return tuple(map(code.widen, parts))


@_operation
def architecture(code: Expressions) -> str:
    """What is being built for, at Python time: "x86_64" or "aarch64"."""
    return code.module.architecture
