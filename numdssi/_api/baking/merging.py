"""Joins the captures of all sample rates into one graph, and sorts its objects into tables.

Two objects share a table if they have one class and their attributes are alike, which for an attribute that is an
object means that those share a table too. That is found by partition refinement, as in minimising an automaton.
"""

from __future__ import annotations

import collections
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from numdssi._model import lasting
from numdssi._model.errors import Where
from numdssi._model.heap import Place, Unusable

from .. import plain
from ..pools import Pool
from .capturing import (
    MISSING,
    Bag,
    BoundMethod,
    Capture,
    Data,
    Items,
    Node,
    Opaque,
    constant_key,
    contents_of,
    is_number,
)
from .reaching import Reach, line_that_made

_SAME_EVERYWHERE = "Make it the same at every rate, or build for one with @numdssi.plugin(sample_rates=[48000])."


@dataclass(frozen=True)
class Origin:
    """The attribute that a value is, or is inside."""

    cls: type
    name: str

    @property
    def where(self) -> Where | None:
        return line_that_made(self.cls, self.name)

    def unusable(self, cause: str, remedy: str) -> Unusable:
        return Unusable(f"{self.cls.__name__}.{self.name} {cause}", remedy, self.where)


@dataclass(eq=False)
class Leaf:
    """A value that holds no objects, at each rate."""

    values: Sequence[Any]


@dataclass(eq=False)
class Object:
    cls: type
    values: dict[str, Any] = field(default_factory=dict)
    origin: Origin | None = None
    """Where it is held, if it is a dict or an item of a list, whose own names mean nothing to the source."""
    declared: Any = field(default_factory=dict)
    keys: tuple[Any, ...] = ()
    global_name: str | None = None
    """If compiled code also reaches it as a module-level name."""
    other_holders: int = 0
    colour: int = 0
    place: Place | None = None

    def origin_of(self, name: str) -> Origin:
        return self.origin or Origin(self.cls, name)


@dataclass(eq=False)
class Series:
    cls: type
    origin: Origin
    originals: Sequence[Items]
    items: list[Any] = field(default_factory=list)
    other_holders: int = 0
    run: tuple[int, int, int] | None = None
    """If the items are alike: the table that holds them, and their start and step in it."""


@dataclass(eq=False)
class Call:
    """A bound method."""

    function: Any
    this: Any


class Graph:
    def __init__(self, captures: Sequence[Capture], compiled: Reach, control: Reach) -> None:
        self.rates = [each.sample_rate for each in captures]
        self.captures, self.compiled, self.control = list(captures), compiled, control
        self.difference_count = 0
        self.tables: list[list[Object]] = []
        self._merged: dict[tuple[int, int], Any] = {}
        self._objects: list[Object] = []
        self._waiting: collections.deque[tuple[Object, Sequence[Node]]] = collections.deque()
        self._numbers: dict[Hashable, int] = {}
        self._colours: dict[Series, Hashable] = {}
        root = self._merge([each.root for each in captures], Origin(captures[0].root.cls, "__init__"))
        while self._waiting:
            self._fill(*self._waiting.popleft())
        self._refine()
        self._place(root)

    def is_assigned(self, origin: Origin) -> bool:
        return self.compiled.assigns(origin.cls, origin.name)

    def is_updated(self, origin: Origin) -> bool:
        return self.is_assigned(origin) or self.compiled.assigns(origin.cls, f"{origin.name} in place")

    def may_change(self, origin: Origin) -> bool:
        return self.is_updated(origin) or origin.name in self.compiled.written | self.compiled.resized

    def is_controlled(self, origin: Origin) -> bool:
        """Whether control methods may change a number or an array."""
        return origin.name in self.control.names or self.control.uses_any_name

    def _difference(self, origin: Origin, looks: Sequence[str]) -> Unusable | None:
        other = next((index for index, each in enumerate(looks) if each != looks[0]), None)
        if other is None:
            return None
        self.difference_count += 1
        cause = f"is {looks[0]} at {self.rates[0]} Hz and {looks[other]} at {self.rates[other]} Hz"
        return origin.unusable(f"{cause}, and one piece of compiled code serves every rate", _SAME_EVERYWHERE)

    def _merge(self, values: Sequence[Any], origin: Origin) -> Any:
        records = [getattr(each, "record", None) for each in values]
        if all(records) and not self.may_change(origin) and not self.is_controlled(origin):
            values = records
        first = values[0]
        is_list = any(isinstance(each, Items) and each.cls is list for each in values)
        if (
            is_list
            and origin.name in self.compiled.resized
            and all(lasting.state_of_value(contents_of(v)) for v in values)
        ):
            return Leaf(values)  # whose lengths may differ
        if difference := self._difference(origin, [_look(each) for each in values]):
            return difference
        if isinstance(first, BoundMethod):
            return Call(first.function, self._merge([each.this for each in values], origin))
        if not isinstance(first, Node | Items):
            return self._leaf(values, origin)
        known = {id(found): found for rate, each in enumerate(values) for found in [self._merged.get((rate, id(each)))]}
        if len(known) > 1:
            return origin.unusable("is shared with another attribute at only some sample rates", _SAME_EVERYWHERE)
        if (merged := known.popitem()[1]) is not None:
            merged.other_holders += 1
            return merged
        if isinstance(first, Node) and first.values.get(plain.ASSUMED_RATE):
            remedy = "Make it in __init__, or in the body of the class."
            return origin.unusable(f"is a {first.cls.__name__} that was made before the sample rate was known", remedy)
        if isinstance(first, Items):
            merged = Series(first.cls, origin, values)
        else:
            merged = Object(first.cls, {}, origin if first.cls is dict else None, first.declared, first.keys)
            merged.global_name = self.compiled.globals.get(id(first.live))
            self._objects.append(merged)
            self._waiting.append((merged, values))
        self._merged.update({(rate, id(each)): merged for rate, each in enumerate(values)})
        if isinstance(merged, Series):
            merged.items = [self._merge(each, origin) for each in zip(*(each.items for each in values), strict=True)]
        return merged

    def _leaf(self, values: Sequence[Any], origin: Origin) -> Leaf | Unusable:
        first = values[0]
        if is_number(first) or isinstance(first, Data | Bag | str):
            return Leaf(values)
        try:
            keys = {constant_key(each) for each in values}
        except Opaque:
            if callable(first):
                remedy = "Make it a method, and keep what it uses in attributes."
                return origin.unusable("is a function that holds on to an object, which cannot be baked", remedy)
            remedy = "Keep what the audio code needs from it in numbers, arrays or objects of your own classes."
            return origin.unusable(f"is {_look(first)}, which cannot be baked", remedy)
        if len(keys) > 1:
            self.difference_count += 1
            remedy = "Keep the numbers that depend on the rate in attributes, and use them in a method."
            return origin.unusable(f"is {_look(first)} that differs between sample rates", remedy)
        return Leaf(values)

    def _fill(self, merged: Object, nodes: Sequence[Node]) -> None:
        for name in dict.fromkeys(name for node in nodes for name in node.values):
            origin, values = merged.origin_of(name), [node.values.get(name, MISSING) for node in nodes]
            if merged.cls is not dict and name not in self.compiled.names:
                continue
            is_plain = not isinstance(values[0], Node | Items | Data | Bag) and name not in merged.declared
            may_change = self.is_updated(origin) or self.control.assigns(merged.cls, name) or self.control.uses_any_name
            may_change = may_change or any(each is not values[0] for each in values)
            if all(name in node.inherited for node in nodes) and is_plain and not may_change:
                continue  # a constant of the class
            merged.values[name] = self._merge(values, origin)

    def _colour_of(self, value: Any, origin: Origin, inside: tuple[Series, ...] = ()) -> Hashable:
        if isinstance(value, Object):
            return value.colour
        if isinstance(value, Call):
            return value.function, self._colour_of(value.this, origin)
        if isinstance(value, Series):
            if value in inside:
                return "itself"
            if value not in self._colours:
                parts = tuple(self._colour_of(each, value.origin, (*inside, value)) for each in value.items)
                is_row = len(set(parts)) == 1 and (value.cls is list or _is_bank(value))
                self._colours[value] = ("row", value.origin, parts[0]) if is_row else ("group", value.cls, parts)
            return self._colours[value]
        if isinstance(value, Unusable):
            return value.cause
        first = value.values[0]
        if isinstance(first, Data):
            return (
                ("list",)
                if first.is_list
                else ("array", first.array.dtype.kind, first.array.itemsize, first.array.ndim)
            )
        if isinstance(first, Bag | Items):
            return type(first.live).__name__
        is_fixed = not self.is_updated(origin) and origin.name not in self.compiled.written
        is_fixed = is_fixed and all(each == first for each in value.values if isinstance(each, str | bool | np.bool_))
        if isinstance(first, str | bool | np.bool_) and is_fixed:
            return repr(first)
        return "number" if is_number(first) else "text" if isinstance(first, str) else constant_key(first)

    def is_row(self, series: Series) -> bool:
        return self._colour_of(series, series.origin)[0] == "row"  # type: ignore[index]

    def _refine(self) -> None:
        seeds: dict[Object, Hashable] = {self._objects[0]: "plugin"}
        for number, pool in enumerate(self._objects):
            if issubclass(pool.cls, Pool):  # voices play side by side from a table of their own
                seeds.update(dict.fromkeys([pool, *getattr(pool.values.get("_members"), "items", ())], number))
        count = 0
        while True:
            colours: dict[Hashable, int] = {}
            self._colours.clear()
            looks = [
                (each.colour, each.cls, each.origin, seeds.get(each), tuple(map(repr, each.keys)), self._parts(each))
                for each in self._objects
            ]
            for each, look in zip(self._objects, looks, strict=True):
                each.colour = colours.setdefault(look, len(colours))
            if len(colours) == count:
                self._colours.clear()
                return
            count = len(colours)

    def _parts(self, thing: Object) -> frozenset[Hashable]:
        return frozenset((name, self._colour_of(each, thing.origin_of(name))) for name, each in thing.values.items())

    def _table_for(self, colour: Hashable) -> int:
        if colour not in self._numbers:
            self._numbers[colour] = len(self.tables)
            self.tables.append([])
        return self._numbers[colour]

    def _add(self, thing: Object, colour: Hashable) -> Object:
        number = self._table_for(colour)
        thing.place = number, len(self.tables[number])
        self.tables[number].append(thing)
        return thing

    def _place(self, root: Object) -> None:
        """Attribute by attribute, so that the parts of neighbouring objects are neighbours too."""
        batches = collections.deque([[self._add(root, root.colour)]])
        for pool in self._objects:
            if issubclass(pool.cls, Pool) and isinstance(members := pool.values.get("_members"), Series):
                batches.append([self._add(each, each.colour) for each in members.items])
        while batches:
            batch = batches.popleft()
            for name in batch[0].values if batch else ():
                batches += self._place_column([each.values.get(name) for each in batch])

    def _place_column(self, column: Sequence[Any]) -> Iterator[list[Object]]:
        first = column[0] if column else None
        column = [each for each in column if type(each) is type(first)]
        if isinstance(first, Object):
            yield [self._add(each, each.colour) for each in dict.fromkeys(column) if each.place is None]
        elif isinstance(first, Call):
            yield from self._place_column([each.this for each in column])
        elif isinstance(first, Series) and not self.is_row(first):
            for items in zip(*(each.items for each in column), strict=False):
                yield from self._place_column([each for each in items if each is not first])
        elif isinstance(first, Series) and (rows := [each for each in dict.fromkeys(column) if each.run is None]):
            colour, boxes = self._colour_of(first, first.origin), []
            number = self._table_for(colour)
            for group in [rows] if len({len(each.items) for each in rows}) == 1 else [[each] for each in rows]:
                for position, each in enumerate(group):
                    each.run = number, len(self.tables[number]) + position, len(group)
                for items in zip(*(each.items for each in group), strict=True):
                    boxes += [
                        self._add(Object(list, {first.origin.name: each}, first.origin), colour) for each in items
                    ]
            yield boxes


def _is_bank(series: Series) -> bool:
    """A tuple of objects is indexed as a list is. Any other tuple is a value."""
    return series.cls is tuple and isinstance(series.items[0], Object)


def _look(value: Any) -> str:
    """What must be the same at every rate."""
    if isinstance(value, Node):
        return f"a dict of {', '.join(value.values)}" if value.cls is dict else f"a {value.cls.__name__}"
    if isinstance(value, Items):
        return f"a {value.cls.__name__} of {len(value.items)}"
    if isinstance(value, Data):
        return "a list of numbers" if value.is_list else f"a {value.array.ndim}-D array"
    if isinstance(value, BoundMethod):
        return f"the method {value.function.__name__}"
    if value is None or value is MISSING:
        return repr(value)
    if is_number(value):
        return "a number"
    return f"a {type(value.contents if isinstance(value, Bag) else value).__name__}"
