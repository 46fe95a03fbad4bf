"""The subset's types: the annotations that spell them, and their layout on 64-bit Linux."""

from __future__ import annotations

import collections.abc
import ctypes
import functools
import typing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Generic, TypeVar

_T = TypeVar("_T")


class TranslationError(Exception):
    """Native code that is outside the subset. It is a fault in numdssi, never an author's."""


@dataclass(frozen=True)
class Void:
    size = alignment = 1  # so that an `Address` steps by bytes
    ir = "void"


@dataclass(frozen=True)
class Bool:
    size = alignment = 1
    ir = "i1"


@dataclass(frozen=True)
class Number:
    size: int

    @property
    def alignment(self) -> int:
        return self.size


@dataclass(frozen=True)
class Int(Number):
    signed: bool

    @property
    def ir(self) -> str:
        return f"i{8 * self.size}"


@dataclass(frozen=True)
class Float(Number):
    @property
    def ir(self) -> str:
        return "float" if self.size == 4 else "double"


@dataclass(frozen=True)
class Pointer:
    to: Type
    size = alignment = 8
    ir = "ptr"


@dataclass(frozen=True)
class Signature:
    result: Type
    parameters: tuple[Type, ...]
    variadic: bool = False
    size = alignment = 1
    ir = "ptr"


@dataclass(frozen=True)
class Array:
    element: Type
    count: int
    ir = "ptr"

    @property
    def size(self) -> int:
        return self.element.size * self.count

    @property
    def alignment(self) -> int:
        return self.element.alignment


@dataclass(frozen=True)
class Record:
    """A struct or union. Its fields are read on first use, so that they can refer to it."""

    cls: type
    ir = "ptr"

    @property
    def fields(self) -> dict[str, tuple[int, Type]]:
        return _arrange(self.cls)[0]

    @property
    def size(self) -> int:
        return _arrange(self.cls)[1]

    @property
    def alignment(self) -> int:
        return _arrange(self.cls)[2]


Type = Void | Bool | Int | Float | Pointer | Signature | Array | Record

VOID, BOOL, INT, BYTE, FLOAT, DOUBLE = Void(), Bool(), Int(8, True), Int(1, False), Float(4), Float(8)
ADDRESS, TEXT = Pointer(VOID), Pointer(BYTE)

i8 = Annotated[int, Int(1, True)]
i16 = Annotated[int, Int(2, True)]
i32 = Annotated[int, Int(4, True)]
i64 = Annotated[int, INT]
u8 = Annotated[int, BYTE]
u16 = Annotated[int, Int(2, False)]
u32 = Annotated[int, Int(4, False)]
u64 = Annotated[int, INT]
f32 = Annotated[float, FLOAT]
Address = Annotated[Any, ADDRESS]
Text = Annotated[Any, TEXT]
Inline = Annotated[_T, "inline"]
NULL: Any = None


class Struct:
    """The base of native structs, whose annotations are their fields. Those of a base struct come first."""


class Ptr(Generic[_T]):
    """A pointer to one or more of a type."""

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> _T: ...
        def __setitem__(self, index: int, value: _T) -> None: ...
        def __add__(self, count: int) -> Ptr[_T]: ...
        def __sub__(self, other: Any) -> Any: ...


_PLAIN: dict[Any, Type] = {None: VOID, type(None): VOID, bool: BOOL, int: INT, float: DOUBLE}
_CTYPES_CODES: dict[str, Type] = {"P": ADDRESS, "z": TEXT, "f": FLOAT, "d": DOUBLE, "?": BOOL, "c": BYTE}


def element_type(annotation: Any) -> Type:
    """The type of memory that holds an `annotation`: for a struct, the struct itself."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        note = arguments[-1]
        if isinstance(note, int):
            return Array(element_type(typing.get_args(arguments[0])[0]), note)
        return element_type(arguments[0]) if note == "inline" else note
    if origin is Ptr:
        return Pointer(element_type(arguments[0]))
    if origin is collections.abc.Callable:
        return Pointer(signature(arguments[1], arguments[0]))
    if annotation in _PLAIN:
        return _PLAIN[annotation]
    if isinstance(annotation, type):
        if issubclass(annotation, Struct | ctypes.Structure | ctypes.Union):
            return Record(annotation)
        if hasattr(annotation, "_type_") or hasattr(annotation, "_argtypes_"):
            return _from_ctypes(annotation)
    raise TranslationError(f"{annotation!r} is not a native type")


def _from_ctypes(kind: Any) -> Type:
    if hasattr(kind, "_argtypes_"):
        return Pointer(signature(kind._restype_, kind._argtypes_))
    if issubclass(kind, ctypes.Array):
        return Array(element_type(kind._type_), kind._length_)
    if not isinstance(kind._type_, str):
        return Pointer(element_type(kind._type_))
    size = ctypes.sizeof(kind)
    return _CTYPES_CODES.get(kind._type_) or Int(size, size == 8 or kind._type_.islower())


def value_type(annotation: Any) -> Type:
    """The type of a variable, parameter or field: for a struct, a pointer unless it is `Inline`."""
    kind = element_type(annotation)
    return Pointer(kind) if isinstance(kind, Record) and isinstance(annotation, type) else kind


def signature(result: Any, parameters: typing.Sequence[Any]) -> Signature:
    fixed = tuple(value_type(each) for each in parameters if each is not ...)
    return Signature(value_type(result), fixed, len(fixed) < len(parameters))


@functools.cache
def _arrange(cls: Any) -> tuple[dict[str, tuple[int, Type]], int, int]:
    if not issubclass(cls, Struct):
        members = {name: (getattr(cls, name).offset, element_type(kind)) for name, kind in cls._fields_}
        return members, ctypes.sizeof(cls), ctypes.alignment(cls)
    fields, end, alignment = {}, 0, 1
    for name, annotation in typing.get_type_hints(cls, localns={cls.__name__: cls}, include_extras=True).items():
        kind = value_type(annotation)
        end += -end % kind.alignment
        fields[name] = end, kind
        end, alignment = end + kind.size, max(alignment, kind.alignment)
    return fields, end + -end % alignment, alignment


def sizeof(annotation: Any) -> int:
    return element_type(annotation).size


def offsetof(struct: type, field: str) -> int:
    return Record(struct).fields[field][0]
