"""The types of lasting collections and of their iterators."""

from __future__ import annotations

from collections.abc import Hashable

from numba.core import types, typing
from numba.core.datamodel import DataModelManager, models, register_default
from numba.core.typeconv import Conversion
from numba.np import numpy_support

from numdssi._model import lasting, spec

from ..kinds import StructType, strong

Home = tuple[StructType, str] | tuple[int, int]
"""A field, or the `id` of a function's `lists.Widths` and a line of it."""


def _type_of(item: spec.Item) -> types.Type:
    if isinstance(item, tuple):
        return types.Tuple([*map(_type_of, item)])
    dtype = numpy_support.from_dtype(item.dtype)
    return types.Array(dtype, item.ndim, "C") if isinstance(item, spec.Array) else dtype


def item_of(kind: types.Type) -> spec.Item | None:
    """None if no collection can hold it."""
    kind = strong(types.unliteral(kind))
    if isinstance(kind, types.Number | types.Boolean):
        return spec.Scalar(numpy_support.as_dtype(kind))
    if isinstance(kind, types.Array):
        return spec.Array(numpy_support.as_dtype(kind.dtype), kind.ndim) if item_of(kind.dtype) and kind.ndim else None
    parts = [item_of(each) for each in kind] if isinstance(kind, types.BaseAnonymousTuple) else []
    scalars = tuple(each for each in parts if isinstance(each, spec.Scalar))
    return scalars if parts and len(scalars) == len(parts) else None


class CollectionType(types.IterableType):
    """A reference to the bytes that `_model.lasting` describes. `homes` are where it may have come from."""

    def __init__(self, state: spec.Collection, homes: frozenset[Home] = frozenset()) -> None:
        self.state, self.homes, self.entry = state, homes, lasting.entry_of(state)
        self.item = types.int64 if state.item is None else _type_of(state.item)
        super().__init__(state.kind.__name__ + f" of {self.item}" * (state.item is not None))

    @property
    def key(self) -> Hashable:
        return self.name, self.homes

    @property
    def homeless(self) -> CollectionType:
        return CollectionType(self.state)

    @property
    def iterator_type(self) -> Cursor:
        return Cursor(self)

    def unify(self, context: typing.Context, other: types.Type) -> CollectionType | None:
        is_same = isinstance(other, CollectionType) and other.name == self.name
        return CollectionType(self.state, self.homes | other.homes) if is_same else None

    def can_convert_to(self, context: typing.Context, other: types.Type) -> Conversion | None:
        return Conversion.exact if self.unify(context, other) else None


@register_default(CollectionType)
class _CollectionModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: CollectionType) -> None:
        super().__init__(manager, kind, [("meminfo", types.MemInfoPointer(types.uint8)), ("header", types.voidptr)])


class Cursor(types.SimpleIteratorType):
    def __init__(self, collection: CollectionType) -> None:
        self.collection = collection
        super().__init__(f"iter({collection})", collection.item)

    @property
    def key(self) -> Hashable:
        return self.collection


@register_default(Cursor)
class _CursorModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: Cursor) -> None:
        super().__init__(
            manager, kind, [("collection", kind.collection), ("next", types.EphemeralPointer(types.int64))]
        )


def state_of_type(kind: types.Type) -> spec.Collection | None:
    """The field that could hold a value: a lasting collection, or a list or a set of Numba's."""
    if isinstance(kind, CollectionType):
        return kind.state
    item = item_of(kind.dtype) if isinstance(kind, types.List | types.Set) else None
    return spec.Collection(list if isinstance(kind, types.List) else set, item) if item else None
