"""Functions and data that native code can refer to. Nothing is translated until something exported reaches it."""

import functools
import inspect
import typing
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar, overload

from .types import Signature, TranslationError, Type, element_type, signature

_Function = TypeVar("_Function", bound=Callable[..., Any])
_T = TypeVar("_T")


@dataclass(eq=False)
class Function:
    python: Callable[..., Any]
    export: str | None
    inline: bool | None
    features: str = ""

    @functools.cached_property
    def type(self) -> Signature:
        hints = typing.get_type_hints(self.python, include_extras=True)
        names = [*inspect.signature(self.python).parameters, "return"]
        if missing := [name for name in names if name not in hints]:
            raise TranslationError(f"{self.python.__qualname__} lacks an annotation for {missing[0]}")
        return signature(hints["return"], [hints[name] for name in names[:-1]])

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.python.__qualname__} is native code, which Python cannot call")


@dataclass(eq=False)
class Extern:
    symbol: str
    type: Type


@dataclass(eq=False)
class Data:
    type: Type
    count: int
    values: Any
    writable: bool = False
    section: str | None = None
    export: str | None = None


@overload
def native(function: _Function, /) -> _Function: ...
@overload
def native(
    *, export: str | None = None, inline: bool | None = None, features: str = ""
) -> Callable[[_Function], _Function]: ...
def native(
    function: Any = None, /, *, export: str | None = None, inline: bool | None = None, features: str = ""
) -> Any:
    """Mark a function as native, with C's calling convention. Only one with an `export` name is seen by the linker.

    `features` are LLVM's names for instructions beyond the baseline, which the caller must have checked for.
    """
    mark = functools.partial(Function, export=export, inline=inline, features=features)
    return mark if function is None else mark(function)


def extern(symbol: str, result: Any, *parameters: Any) -> Any:
    """A function that another object defines."""
    return Extern(symbol, signature(result, parameters))


def extern_data(symbol: str, kind: Any) -> Any:
    """A pointer to data that another object defines."""
    return Extern(symbol, element_type(kind))


def constant(struct: type[_T], **fields: Any) -> _T:
    """A read-only struct. Fields that are not given are zero, and a pointer may be given as a plain address."""
    return typing.cast(_T, Data(element_type(struct), 1, [fields]))


def table(kind: Any, values: Iterable[Any], *, section: str | None = None, export: str | None = None) -> Any:
    """A pointer to read-only values; for structs, dicts or `constant`s.

    One with a `section` is never discarded, and one with an `export` name is seen by the linker.
    """
    listed = values if isinstance(values, bytes) else list(values)
    return Data(element_type(kind), len(listed), listed, section=section, export=export)


def variable(kind: Any, count: int = 1, **fields: Any) -> Any:
    """A pointer to writable memory, of which each library has its own. It starts zeroed, but for a struct's fields."""
    return Data(element_type(kind), count, [fields] if fields else [], writable=True)
