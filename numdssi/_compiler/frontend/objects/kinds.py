"""The types of baked objects, and of the values that only they hold."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager, models, register_default
from numba.core.imputils import lower_cast

from numdssi._api.baking.constructing import Construction
from numdssi._api.baking.planning import NOTHING_IS_CONSTANT
from numdssi._model import heap, layout, spec
from numdssi._model.errors import BuildError

from .. import llvm
from ..kinds import Call, Mistake, Reference, StructType, shown


class World:
    """A plugin's objects as planned for one pass."""

    def __init__(self, plugin: spec.PluginSpec, findings: heap.Findings) -> None:
        self.construction: Construction = plugin.construction
        self.plugin = self.construction.plan(findings)
        self.findings = dict(findings)
        self.has_learnt = False
        assert self.plugin.heap
        self.tables = self.plugin.heap.tables
        whole = layout.Layout.of(self.plugin)
        self.size, self._start = whole.size, whole.fields_offset
        self._offsets, self._planned = layout.offsets_of(self.plugin.state), findings
        self._types: dict[int, ObjectType] = {}

    def __getitem__(self, number: int) -> ObjectType:
        if number not in self._types:
            self._types[number] = ObjectType(self, number)
        return self._types[number]

    def origin(self, number: int) -> int:
        """Where in the state block a reference to one of a table's members points."""
        return self._start + self._offsets[heap.table_field(number)] if number else 0

    def may_change(self, numbers: Iterable[int]) -> bool:
        """Whether compiled code may assign to the members of some tables, or to what they hold."""
        found = [each for each in numbers if each != heap.NOWHERE]
        for number in found:
            for name, attribute in self.tables[number].attributes.items():
                origin = self.construction.graph.tables[number][0].origin_of(name.partition(".")[0])
                is_stored = isinstance(attribute, heap.Stored | heap.Text) or getattr(attribute, "is_stored", False)
                if (number, name) in self._planned or (is_stored and self.construction.graph.may_change(origin)):
                    return True
                inner = getattr(attribute, "tables", None) or [getattr(attribute, "table", heap.NOWHERE)]
                found += [each for each in inner if each != heap.NOWHERE and each not in found]
        return False

    def is_stale(self, number: int, name: str) -> bool:
        found = self.findings.get((number, name), frozenset()) - self._planned.get((number, name), frozenset())
        return any(each[0] != "number" for each in found)

    def learn(self, key: tuple[int, str], findings: Iterable[heap.Finding]) -> bool:
        """Whether the plan was made without knowing these."""
        new = frozenset(findings) - self._planned.get(key, frozenset())
        if new:
            self.findings[key], self.has_learnt = self.findings.get(key, frozenset()) | new, True
        return bool(new)

    def learn_from(self, errors: Iterable[BuildError]) -> None:
        """An array that seemed constant is read-only, so a write that was not foreseen is one of these."""
        texts = [each.cause for error in errors for each in (error, *error.others)]
        has_constants = any(
            isinstance(each, heap.Arrays) or not getattr(each, "is_writable", True)
            for table in self.tables
            for each in table.attributes.values()
        )
        if not self.has_learnt and has_constants and any("read-only" in each for each in texts):
            self.learn(NOTHING_IS_CONSTANT, [("rebound",)])


class ObjectType(StructType):
    """A member of a table."""

    def __init__(self, world: World, number: int) -> None:
        self.world, self.number, self.table = world, number, world.tables[number]
        state: Any = world.plugin.state
        if number:
            super().__init__(state.fields[heap.table_field(number)].member, self.table.count)
        else:
            super().__init__(state, plugin=world.plugin)
        self.size = world.size - world.origin(number)

    @property
    def key(self) -> Hashable:
        return self.world, self.number

    def reference(self, builder: ir.IRBuilder, source: ObjectType, value: ir.Value, index: ir.Value) -> ir.Value:
        """To one of these, given `value`, which is one of `source`."""
        distance = self.world.origin(self.number) - self.world.origin(source.number)
        base = llvm.at(builder, builder.extract_value(value, 0), distance)
        return builder.insert_value(builder.insert_value(value, base, 0), index, 1)


class _Fields(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: Any) -> None:
        super().__init__(manager, kind, kind.fields)


class Items(types.IterableType):
    """A list of like things, which are the attribute `item` of some members of `boxes`."""

    def __init__(self, boxes: ObjectType, item: str, read: Call) -> None:
        self.boxes, self.item, self.read = boxes, item, read
        self.fields = [("first", boxes), ("step", types.int64), ("count", types.int64)]
        super().__init__(f"list of {shown(read.return_type)}")

    @property
    def key(self) -> Hashable:
        return self.boxes

    @property
    def iterator_type(self) -> ItemsIterator:
        return ItemsIterator(self)


class ItemsIterator(types.SimpleIteratorType):
    def __init__(self, items: Items) -> None:
        self.items = items
        self.fields = [("items", items), ("next", types.EphemeralPointer(types.int64))]
        super().__init__(f"iter({items})", items.read.return_type)

    @property
    def key(self) -> Hashable:
        return self.items


class OneOf(Reference):
    """One of several objects, methods or functions, as its tag says."""

    def __init__(self, members: Sequence[types.Type]) -> None:
        self.members = tuple(members)
        self.fields = [("base", types.voidptr), ("index", types.int64), ("tag", types.int64)]
        super().__init__(" or ".join(map(shown, members)))

    @property
    def key(self) -> Hashable:
        return self.members


class TextType(types.Type):
    """A string, of which only the `heap.text_code` is kept."""


text = TextType("str")


@register_default(TextType)
class _TextModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
        super().__init__(manager, kind, llvm.I64)


class FixedList(types.Array):
    """A list of numbers that is kept as an array, for as long as code does nothing to tell the two apart."""

    def __init__(self, array: types.Array, owner: ObjectType, attribute: str) -> None:
        self.owner, self.attribute = owner, attribute
        super().__init__(array.dtype, 1, "C", readonly=not array.mutable)

    @property
    def key(self) -> Hashable:
        return super().key, self.owner, self.attribute


for _each in (Items, ItemsIterator, OneOf):
    register_default(_each)(_Fields)
register_default(FixedList)(models.ArrayModel)


@register_default(ObjectType)
class _ObjectModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
        super().__init__(manager, kind, [("base", types.voidptr), ("index", types.int64)])


@lower_cast(FixedList, types.Array)
def _as_array(context: BaseContext, builder: ir.IRBuilder, given: Any, wanted: Any, value: ir.Value) -> ir.Value:
    if given.dtype != wanted.dtype:
        raise Mistake("a list and an array of another type cannot share a variable", "Use np.array(...) of the list.")
    return value


@lower_cast(types.StringLiteral, TextType)
def _as_text(context: BaseContext, builder: ir.IRBuilder, given: Any, wanted: Any, value: ir.Value) -> ir.Value:
    return llvm.I64(heap.text_code(given.literal_value))
