"""The Numba types that plugins add to the language, and the signature of an operation that we lower ourselves."""

import inspect
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import types, typing
from numba.core.datamodel import DataModelManager, models, register_default
from numba.core.typeconv import Conversion
from numba.core.typing.templates import Signature
from numba.np import numpy_support

from numdssi._model import layout, spec
from numdssi._model.errors import BuildError, Where, together

if TYPE_CHECKING:
    from .lowering import Lower

Emit = Callable[["Lower", Sequence[ir.Value]], ir.Value]
"""Takes the function's `Lower` and the arguments, and returns a new reference."""


class Call(Signature):
    """Its arguments are the bound object if any, the positional ones, then the keywords, each in the caller's order."""

    inlined: "Call | None" = None
    """The form for a statement of the author's to use, in which an array expression can fuse with the caller's."""
    gives_numpy = False
    """Whether, in plain Python, the result of an author's function is one of NumPy's numbers."""

    designs: Any = None
    """Of a function of the author's: see `notes`."""

    def __init__(self, result: types.Type, arguments: Sequence[types.Type], emit: Emit, writes: bool = False) -> None:
        super().__init__(result, tuple(arguments), None)
        self.emit = emit
        self.writes = writes
        """Whether it may change an element of an array."""


class Mistake(Exception):
    """A fault in the author's code, found where its line is not known."""

    def __init__(self, cause: str, remedy: str) -> None:
        self.cause, self.remedy = cause, remedy
        self.others: list[Misplaced] = []
        """Those that were found with it."""

    def at(self, where: Where) -> "Misplaced":
        return Misplaced(self.cause, self.remedy, where)


class Misplaced(Mistake):
    """A mistake that has its line, which callers leave as it is."""

    def __init__(self, cause: str, remedy: str, where: Where) -> None:
        super().__init__(cause, remedy)
        self.where = where

    def error(self) -> BuildError:
        return together(BuildError(each.cause, each.where, each.remedy) for each in (self, *self.others))


class WeakFloat(types.Float):
    """A Python float. It has 64 bits, but gives way to a float32 that it meets, as in NumPy 2."""

    @property
    def key(self) -> str:
        return "weak float"

    def can_convert_to(self, context: typing.Context, other: types.Type) -> Conversion | None:
        return context.can_convert(types.float64, other)

    def can_convert_from(self, context: typing.Context, other: types.Type) -> Conversion | None:
        return context.can_convert(other, types.float64)


weak_float = WeakFloat("float64")


@register_default(WeakFloat)
class _WeakFloatModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
        super().__init__(manager, kind, ir.DoubleType())


def strong(kind: types.Type, replacement: types.Type = types.float64) -> types.Type:
    """A type as Numba's own code should see it."""
    if isinstance(kind, types.BaseAnonymousTuple) and any(strong(each) is not each for each in kind):
        return types.Tuple([strong(each, replacement) for each in kind])
    return replacement if kind is weak_float else kind


class Reference(types.Type):
    """Points at state: `base`, and which of the `stride` interleaved copies is meant. See `layout`."""


class StructType(Reference):
    def __init__(self, struct: spec.Struct, stride: int = 1, plugin: spec.PluginSpec | None = None) -> None:
        self.struct, self.stride, self.plugin = struct, stride, plugin
        start = layout.Layout.of(plugin).fields_offset if plugin else 0
        self.offsets = {name: start + offset * stride for name, offset in layout.offsets_of(struct).items()}
        self.size = start + layout.size_of(struct) * stride
        self.ports = {port.attribute: port for port in plugin.ports} if plugin else {}
        super().__init__(struct.cls.__name__)

    @property
    def key(self) -> Hashable:
        return self.struct.cls, self.stride, self.plugin


class RowType(Reference, types.IterableType):
    def __init__(self, member: StructType, count: int) -> None:
        self.member, self.count, self.stride = member, count, member.stride // count
        super().__init__(f"Bank({member}, {count})")

    @property
    def key(self) -> Hashable:
        return self.member, self.count

    @property
    def iterator_type(self) -> "RowIterator":
        return RowIterator(self)


@register_default(StructType)
@register_default(RowType)
class _ReferenceModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
        super().__init__(manager, kind, [("base", types.voidptr), ("index", types.int64)])


class RowPart(types.IterableType):
    """A slice of a bank."""

    def __init__(self, whole: RowType) -> None:
        self.whole, self.member, self.limit = whole, whole.member, whole.count
        super().__init__(f"part of {whole}")

    @property
    def key(self) -> Hashable:
        return self.whole

    @property
    def iterator_type(self) -> "RowIterator":
        return RowIterator(self)


@register_default(RowPart)
class _RowPartModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: RowPart) -> None:
        numbers = [(name, types.int64) for name in ("start", "step", "count")]
        super().__init__(manager, kind, [("whole", kind.whole), *numbers])


class RowIterator(types.SimpleIteratorType):
    def __init__(self, row: RowType | RowPart) -> None:
        self.row = row
        super().__init__(f"iter({row})", row.member)

    @property
    def key(self) -> Hashable:
        return self.row


@register_default(RowIterator)
class _RowIteratorModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: RowIterator) -> None:
        super().__init__(manager, kind, [("row", kind.row), ("next", types.EphemeralPointer(types.int64))])


class Segments(types.SimpleIteratorType):
    def __init__(self, events: types.Array) -> None:
        self.events = events
        super().__init__(f"segments({events})", types.Tuple([types.int64, types.int64, events]))


@register_default(Segments)
class _SegmentsModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: Segments) -> None:
        cursor = types.EphemeralPointer(types.int64)
        super().__init__(
            manager, kind, [("n", types.int64), ("events", kind.events), ("start", cursor), ("first", cursor)]
        )


class Known(types.Dummy):
    """A Python object known while compiling, which has no value at run time: a function or a class."""

    def __init__(self, value: Any) -> None:
        self.value = value
        super().__init__(getattr(value, "__qualname__", None) or type(value).__name__)

    @property
    def key(self) -> Hashable:
        value = self.value  # a bound method is a new object each time that it is named
        return (
            (id(value.__self__), value.__name__)
            if inspect.isroutine(value) and hasattr(value, "__self__")
            else id(value)
        )


register_default(Known)(models.OpaqueModel)

NOTHING = object()
"""Where a sum starts. Its type gives way to any other, as that type's zero."""
nothing = Known(NOTHING)


class Bound(types.Type):
    """A method with its object, whose value it shares."""

    def __init__(self, function: Callable[..., Any], this: types.Type) -> None:
        self.function, self.this = function, this
        super().__init__(f"{this}.{function.__name__}")

    @property
    def key(self) -> Hashable:
        return self.function, self.this


@register_default(Bound)
class _BoundModel(models.ProxyModel):
    def __init__(self, manager: DataModelManager, kind: Bound) -> None:
        super().__init__(manager, kind)
        self._proxied_model = manager.lookup(kind.this)

    def traverse(self, builder: ir.IRBuilder) -> list[tuple[types.Type, Callable[[ir.Value], ir.Value]]]:
        return [(self.fe_type.this, lambda value: value)]

    def inner_models(self) -> list[models.DataModel]:
        return [self._proxied_model]


def is_real(kind: types.Type) -> bool:
    return isinstance(kind, types.Float | types.Integer | types.Boolean)


def is_real_tuple(kind: types.Type) -> bool:
    return isinstance(kind, types.BaseTuple) and len(kind) > 0 and all(map(is_real, kind))


def dtype_of(kind: types.Type) -> types.Type | None:
    """The type of number that a `dtype` argument names, or None."""
    if isinstance(kind, types.DTypeSpec):
        return kind.dtype if isinstance(kind.dtype, types.Number | types.Boolean) else None
    name = kind.typing_key if isinstance(kind, types.Function) else getattr(kind, "literal_value", None)
    if name in (int, float, bool, complex) or (isinstance(name, str) and name in np.sctypeDict):
        return numpy_support.from_dtype(np.dtype(name))
    return None


def shown(kind: types.Type) -> str:
    """A type as an author would say it."""
    if isinstance(kind, types.MakeFunctionLiteral):
        return "an inner function whose default is not a constant"
    kind = types.unliteral(kind)
    if isinstance(kind, types.Optional):
        return f"{shown(kind.type)} or None"
    if isinstance(kind, Bound):
        return f"the method {kind.function.__name__}"
    if isinstance(kind, types.Function | types.NumberClass | types.Module):
        thing = getattr(kind, "typing_key", None) or getattr(kind, "pymod", None) or kind.dtype
        return str(getattr(thing, "__name__", thing))
    for family, name in (
        (types.List, "list"),
        (types.SliceType, "slice"),
        (types.RangeType, "range"),
        (types.Generator, "generator"),
        (types.Dispatcher, "lambda"),
    ):
        if isinstance(kind, family):
            return name
    if isinstance(kind, types.Array):
        element = "event" if isinstance(kind.dtype, types.Record) else kind.dtype
        return f"{'' if kind.mutable else 'read-only '}{f'{kind.ndim}-D ' * (kind.ndim > 1)}{element} array"
    if isinstance(kind, types.BaseTuple):
        return f"({', '.join(map(shown, kind))})"
    if isinstance(kind, types.Record):
        return "event"
    names = {weak_float: "float", types.int64: "int", types.unicode_type: "str", types.none: "None"}
    return names.get(kind) or str(kind)
