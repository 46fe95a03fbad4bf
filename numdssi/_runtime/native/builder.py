"""The instructions of one function, and the rules for converting between types."""

import numbers
import struct
from collections.abc import Sequence
from typing import Any

from .declarations import Data, Extern, Function, extern
from .module import Module, parameter_list, passed
from .types import (
    ADDRESS,
    BOOL,
    DOUBLE,
    FLOAT,
    INT,
    TEXT,
    VOID,
    Address,
    Array,
    Bool,
    Float,
    Int,
    Pointer,
    Record,
    Signature,
    TranslationError,
    Type,
)

_MEMMOVE = extern("llvm.memmove.p0.p0.i64", None, Address, Address, int, bool)
_PROMOTED: dict[Type, Type] = {FLOAT: DOUBLE, BOOL: INT}  # as variadic arguments


class Value:
    """Something known only when the native code runs."""

    def __init__(self, kind: Type, name: str) -> None:
        self.type, self.name = kind, name

    def __str__(self) -> str:
        return f"{self.type.ir} {self.name}"


class Place:
    """Memory that holds a type."""

    def __init__(self, kind: Type, pointer: str) -> None:
        self.type, self.pointer = kind, pointer


class Builder:
    def __init__(self, module: Module) -> None:
        self.module = module
        self.blocks: dict[str, list[str]] = {"entry": []}
        self.block: str | None = "entry"
        """None where no path leads."""
        self._allocations: list[str] = []
        self._reached: set[str] = set()
        self._names = 0

    def fresh(self) -> str:
        self._names += 1
        return f"t{self._names}"

    def do(self, instruction: str) -> None:
        assert self.block
        self.blocks[self.block].append(instruction)

    def emit(self, kind: Type, instruction: str) -> Value:
        value = Value(kind, "" if kind == VOID else f"%{self.fresh()}")
        self.do(f"{value.name} = {instruction}" if value.name else instruction)
        return value

    def finish(self, terminator: str) -> None:
        self.do(terminator)
        self.block = None

    def jump(self, label: str, hint: str = "") -> None:
        if self.block:
            self._reached.add(label)
            self.finish(f"br label %{label}{hint}")

    def branch(self, condition: Any, yes: str, no: str) -> None:
        if isinstance(condition, Value):
            self._reached |= {yes, no}
            self.finish(f"br {condition}, label %{yes}, label %{no}")
        else:
            self.jump(yes if condition else no)

    def enter(self, label: str) -> bool:
        """Go on at a label, and say whether anything leads there."""
        if label in self._reached:
            self.block, self.blocks[label] = label, []
        return label in self._reached

    def body(self) -> str:
        blocks = {**self.blocks, "entry": self._allocations + self.blocks["entry"]}
        return "".join(f"{label}:\n  " + "\n  ".join(lines) + "\n" for label, lines in blocks.items())

    def allocate(self, kind: Type, hint: str = "stack") -> Place:
        name = f"%{hint}.{self.fresh()}"
        stored = f"[{kind.size} x i8]" if isinstance(kind, Array | Record | Bool) else kind.ir
        self._allocations.append(f"{name} = alloca {stored}, align {kind.alignment}")
        return Place(kind, name)

    def load(self, place: Place, ordering: str = "") -> Value:
        kind = place.type
        if isinstance(kind, Record | Array):
            return Value(Pointer(kind.element if isinstance(kind, Array) else kind), place.pointer)
        stored = Int(1, False) if kind == BOOL else kind
        atomic = "atomic " if ordering else ""
        value = self.emit(stored, f"load {atomic}{stored.ir}, ptr {place.pointer} {ordering}, align {kind.size}")
        return self.truth(value) if kind == BOOL else self.widen(value)

    def store(self, place: Place, thing: Any, ordering: str = "") -> None:
        kind = place.type
        if isinstance(kind, Record):
            self.call(_MEMMOVE, [self.load(place), self.convert(thing, Pointer(kind)), kind.size, False])
            return
        value = self.convert(thing, kind)
        if kind == BOOL:
            value = self.convert(value, Int(1, False))
        self.do(f"store {'atomic ' if ordering else ''}{value}, ptr {place.pointer} {ordering}, align {kind.size}")

    def widen(self, value: Value) -> Value:
        return self.convert(value, INT) if isinstance(value.type, Int) else value

    def value(self, thing: Any) -> Value:
        """A Python-time value as a native one of its natural type."""
        if isinstance(thing, Value):
            return thing
        if thing is None:
            return Value(ADDRESS, "null")
        if isinstance(thing, str | bytes):
            return Value(TEXT, self.module.symbol(thing))
        if isinstance(thing, Function | Extern | Data):
            return Value(Pointer(thing.type), self.module.symbol(thing))
        if isinstance(thing, bool):
            return Value(BOOL, str(thing).lower())
        if isinstance(thing, numbers.Integral):
            return Value(INT, str((int(thing) + 2**63) % 2**64 - 2**63))
        if isinstance(thing, numbers.Real):
            return Value(DOUBLE, "0x" + struct.pack(">d", thing).hex())
        raise TranslationError(f"{thing!r} has no native form")

    def truth(self, thing: Any) -> Any:
        if not isinstance(thing, Value):
            return bool(thing)
        if thing.type == BOOL:
            return thing
        if isinstance(thing.type, Float):
            return self.emit(BOOL, f"fcmp une {thing}, 0.0")
        return self.emit(BOOL, f"icmp ne {thing}, {'null' if isinstance(thing.type, Pointer) else 0}")

    def convert(self, thing: Any, to: Type, explicit: bool = False) -> Value:
        value = self.value(thing)
        kind = value.type
        if kind == to:
            return value
        if isinstance(kind, Pointer) and isinstance(to, Pointer) and (explicit or _compatible(kind.to, to.to)):
            return Value(to, value.name)
        if to == BOOL and explicit:
            return self.truth(value)
        if isinstance(kind, Bool | Int) and isinstance(to, Int) and kind.ir == to.ir:
            return Value(to, value.name)
        if isinstance(kind, Float) and isinstance(to, Int) and explicit:
            saturating = extern(f"llvm.fptosi.sat.i64.f{8 * kind.size}", int, float)
            saturating.type = Signature(INT, (kind,))
            return self.convert(self.call(saturating, [value]), to)
        if operation := _conversion(kind, to, explicit):
            return self.emit(to, f"{operation} {value} to {to.ir}")
        raise TranslationError(f"cannot use {kind} as {to}")

    def common_type(self, left: Any, right: Any) -> Type:
        kinds = [self.value(each).type for each in (left, right)]
        if pointers := [kind for kind in kinds if isinstance(kind, Pointer)]:
            return pointers[-1] if pointers[0] == ADDRESS else pointers[0]
        if DOUBLE in [each.type for each in (left, right) if isinstance(each, Value)]:
            return DOUBLE
        return FLOAT if FLOAT in kinds else DOUBLE if DOUBLE in kinds else BOOL if kinds == [BOOL, BOOL] else INT

    def unify(self, left: Any, right: Any) -> tuple[Value, Value]:
        kind = self.common_type(left, right)
        return self.convert(left, kind), self.convert(right, kind)

    def element(self, pointer: Value, index: Any) -> Place:
        if not isinstance(pointer.type, Pointer):
            raise TranslationError(f"{pointer.type} is not a pointer")
        step = f"getelementptr [{pointer.type.to.size} x i8], {pointer}, {self.convert(index, INT)}"
        return Place(pointer.type.to, self.emit(ADDRESS, step).name)

    def field(self, pointer: Value, name: str) -> Place:
        record = getattr(pointer.type, "to", None)
        if not isinstance(record, Record) or name not in record.fields:
            raise TranslationError(f"{pointer.type} has no field {name}")
        offset, kind = record.fields[name]
        return Place(kind, self.emit(ADDRESS, f"getelementptr i8, {pointer}, i64 {offset}").name)

    def call(self, function: Any, arguments: Sequence[Any]) -> Value:
        callee = self.value(function)
        signature = getattr(callee.type, "to", None)
        if not isinstance(signature, Signature):
            raise TranslationError(f"{callee.type} is not a function")
        count = len(signature.parameters)
        if len(arguments) < count or (len(arguments) > count and not signature.variadic):
            raise TranslationError(f"the function takes {count} arguments, not {len(arguments)}")
        values = [self.convert(*pair) for pair in zip(arguments, signature.parameters, strict=False)]
        for extra in map(self.value, arguments[count:]):
            values.append(self.convert(extra, _PROMOTED.get(extra.type, extra.type)))
        listed = ", ".join(f"{passed(each.type)} {each.name}" for each in values)
        instruction = f"call {signature.result.ir} ({parameter_list(signature)}) {callee.name}({listed})"
        return self.widen(self.emit(signature.result, instruction))


def _compatible(given: Type, wanted: Type) -> bool:
    if isinstance(given, Record) and isinstance(wanted, Record):
        return issubclass(given.cls, wanted.cls)
    if isinstance(given, Signature) and isinstance(wanted, Signature):
        return (given.result.ir, parameter_list(given)) == (wanted.result.ir, parameter_list(wanted))
    return VOID in (given, wanted)


def _conversion(kind: Type, to: Type, explicit: bool) -> str | None:
    signed = isinstance(kind, Int) and kind.signed
    if isinstance(kind, Bool | Int) and isinstance(to, Int):
        return "trunc" if to.size < kind.size else "sext" if signed else "zext"
    if isinstance(kind, Bool | Int) and isinstance(to, Float):
        return "sitofp" if signed else "uitofp"
    if isinstance(kind, Float) and isinstance(to, Float):
        return "fptrunc" if to == FLOAT else "fpext"
    if explicit and isinstance(kind, Pointer) and isinstance(to, Int):
        return "ptrtoint"
    return "inttoptr" if explicit and kind == INT and isinstance(to, Pointer) else None
