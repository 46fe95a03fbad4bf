"""Puts captured objects into the places that a plan has for them."""

from __future__ import annotations

import collections
import enum
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from numdssi._model import heap, lasting, layout, spec
from numdssi._model.errors import Error
from numdssi._model.heap import Place

from .. import plain
from .capturing import (
    MISSING,
    BoundMethod,
    Data,
    Items,
    Node,
    Opaque,
    constant_key,
    contents_of,
    is_number,
    parts_of_view,
)

Spot = tuple[Place, str]
"""An attribute of one object."""


class Misfit(Error):
    """Objects that compiled code was not built for."""


class Fit:
    """Walks a capture and a plan together. `earlier` has the places of objects that had one, by their ids."""

    def __init__(self, tables: Sequence[heap.Table], root: Node, earlier: Mapping[int, Place] | None = None) -> None:
        self.nodes: dict[Place, Node] = {}
        self.stored: dict[Spot, Any] = {}
        self.constants: dict[Spot, tuple[str, str]] = {}
        """What each is, and what the compiler took it to be."""
        self.owners: dict[Spot, Spot] = {}
        """The attribute of an object that each stored value is, or is inside."""
        self._tables, self._places = tables, dict[Node, Place]()
        self._waiting: collections.deque[Place] = collections.deque()
        self._links: collections.deque[tuple[Spot, Node, Spot]] = collections.deque()
        self._owner: Spot = (heap.ROOT, "")
        self._place(root, heap.ROOT)
        while self._waiting or self._links:
            if self._waiting:
                place = self._waiting.popleft()
                for name in tables[place[0]].names:
                    self._owner = place, name
                    self._put(place, name, self.nodes[place].values.get(name, MISSING))
            else:
                spot, node, self._owner = self._links.popleft()
                self._put_stored_link(spot, node, earlier or {})

    def title(self, spot: Spot) -> str:
        (number, _), name = self.owners.get(spot, spot)
        return f"{self._tables[number].name.rpartition('.')[2]}.{name}"

    def _misfit(self, built_with: str) -> Misfit:
        return Misfit(f"{self.title(self._owner)} does not fit the compiled code, which was built for {built_with}")

    def _place(self, node: Any, place: Place) -> None:
        table = self._tables[place[0]]
        if not isinstance(node, Node) or node.cls.__qualname__ != table.name:
            raise self._misfit(f"a {table.name}")
        if node.cls is dict and set(node.values) != set(table.names):
            raise self._misfit(f"a dict of {', '.join(table.names)}")
        is_new = place not in self.nodes
        if self.nodes.setdefault(place, node) is not node or self._places.setdefault(node, place) != place:
            raise self._misfit("objects that are shared in another way")
        if is_new:
            self._waiting.append(place)

    def _put_stored_link(self, spot: Spot, node: Node, earlier: Mapping[int, Place]) -> None:
        link = self._tables[spot[0][0]].attributes[spot[1]]
        assert isinstance(link, heap.Link)
        place = self._places.get(node) or earlier.get(id(node.live)) or link.targets[spot[0][1]]
        if place is None or place[0] not in link.tables:
            raise self._misfit("one of the objects that __init__ made")
        self._place(node, place)
        self._store(spot, heap.code_of(place))

    def _store(self, spot: Spot, value: Any) -> None:
        self.stored[spot], self.owners[spot] = value, self._owner

    def _put(self, place: Place, name: str, value: Any) -> None:
        attribute, spot = self._tables[place[0]].attributes[name], (place, name)
        match attribute:
            case heap.Stored():
                self._store(spot, value.value if isinstance(value, enum.Enum) else value)
            case heap.Text() if value is MISSING or isinstance(value, str):
                self._store(spot, 0 if value is MISSING else heap.text_code(value))
            case heap.Constant() | heap.Numbers() | heap.Arrays():
                key = attribute.key if isinstance(attribute, heap.Constant) else attribute.keys[place[1]]
                self.constants[spot], self.owners[spot] = (_key_of(value), key), self._owner
            case heap.Link(is_stored=True) if isinstance(value, Node):
                self._links.append((spot, value, self._owner))
            case heap.Link(is_stored=True) if value is MISSING or (value is None and heap.NOWHERE in attribute.tables):
                self._store(spot, heap.NOWHERE)
            case heap.Link() if target := attribute.targets[place[1]]:
                self._place(value, target)
            case heap.Maybe():
                self._store((place, f"{name}.present"), value is not None and value is not MISSING)
                self._put(place, f"{name}.value", MISSING if value is None else value)
            case heap.Method() if isinstance(value, BoundMethod) and _key_of(value.function) == attribute.key:
                self._put(place, f"{name}.self", value.this)
            case heap.Members() | heap.Group() | heap.View():
                self._put_parts(spot, attribute, value)
            case heap.Unusable():
                pass
            case _:
                raise self._misfit("another kind of value")

    def _put_parts(self, spot: Spot, attribute: heap.Members | heap.Group | heap.View, value: Any) -> None:
        value = getattr(value, "record", None) or value
        (place, name), items = spot, value.items if isinstance(value, Items) else None
        if isinstance(attribute, heap.View):
            if not isinstance(value, Data) or value.array.ndim != attribute.ndim:
                raise self._misfit(f"an array of {attribute.ndim} dimension(s)")
            items, count = parts_of_view(value), 2 + 2 * attribute.ndim
        else:
            count = attribute.count if isinstance(attribute, heap.Group) else attribute.counts[place[1]]
        items = [MISSING] * count if value is MISSING else items
        if items is None or len(items) != count:
            raise self._misfit(f"{count} item{'s' * (count != 1)}")
        for index, item in enumerate(items):
            if isinstance(attribute, heap.Members):
                self._put(box_of(attribute, place, index), attribute.item, item)
            else:
                self._put(place, f"{name}.{index}", item)


def box_of(members: heap.Members, owner: Place, index: int) -> Place:
    return members.table, members.starts[owner[1]] + index * members.steps[owner[1]]


def _key_of(value: Any) -> str:
    try:
        return value.key if isinstance(value, Data) else constant_key(value)
    except Opaque:
        return "an object"


class Slots:
    """Where stored attributes lie in the state block."""

    def __init__(self, plugin: spec.PluginSpec) -> None:
        assert plugin.heap
        self._leaves = {leaf.path: leaf for leaf in layout.Layout.of(plugin).leaves}
        self._tables = plugin.heap.tables
        self._meters = {port.attribute: layout.port_offset(port.index) for port in plugin.ports}

    def __getitem__(self, spot: Spot) -> tuple[int, Any]:
        """The offset, and what is there."""
        (number, index), name = spot
        leaf = self._leaves[(heap.table_field(number), name) if number else (name,)]
        return leaf.offset_of(*[index] * bool(number)), leaf.state

    @functools.cached_property
    def states(self) -> dict[int, spec.Array]:
        """What is in each array's slot."""
        arrays = [(leaf, leaf.state) for leaf in self._leaves.values() if isinstance(leaf.state, spec.Array)]
        return {leaf.offset + i * layout.size_of(state): state for leaf, state in arrays for i in range(leaf.copies)}

    def image(self, fit: Fit, spots: Sequence[Spot] | None = None) -> heap.Image:
        meters = fit.nodes[heap.ROOT].meters if spots is None else {}
        numbers: dict[int, np.generic] = {self._meters[name]: np.float32(value) for name, value in meters.items()}
        groups: dict[object, tuple[np.ndarray, list[tuple[int, int, tuple[int, ...]]]]] = {}
        for spot in fit.stored if spots is None else spots:
            (offset, state), value = self[spot], fit.stored[spot]
            if isinstance(state, spec.Scalar):
                is_declared = spot[1] in self._tables[spot[0][0]].declared
                numbers[offset] = _number(state, 0 if value is MISSING else value, is_declared, fit.title(spot))
                continue
            array = self._array(state, value, spot, fit.title(spot))
            attribute: Any = self._tables[spot[0][0]].attributes[spot[1]]
            is_in_place = getattr(value, "memory", None) is not None and array is value.array
            if is_in_place and attribute.is_writable:
                key, memory, start = id(value.memory), value.memory, value.offset
            else:
                key, memory, start = offset if value is MISSING else id(value), array, 0
            group = offset if state.is_alone else (key, array.dtype if memory is array else None)
            groups.setdefault(group, (memory, []))[1].append((offset, start, array.shape))
        blocks = [heap.Block(data.reshape(-1).view(np.uint8), tuple(slots)) for data, slots in groups.values()]
        return heap.Image(numbers, tuple(blocks), tuple(self._meters[name] for name in meters))

    def _array(self, state: spec.Array, value: Any, spot: Spot, title: str) -> np.ndarray:
        if isinstance(state, spec.Collection):
            contents = state.kind() if value is MISSING else contents_of(value)
            given = lasting.state_of_value(contents)
            wider = given and lasting.joined(state, given)
            if not wider or lasting.entry_of(wider) != lasting.entry_of(state):
                raise Misfit(f"{title} cannot be given other kinds of items than __init__ and compiled code give it")
            return lasting.pack(state, contents)
        if value is MISSING or (isinstance(value, Items) and not value.items):
            return np.zeros((0,) * state.ndim, state.dtype)
        array = value.array if isinstance(value, Data) else None
        if isinstance(value, Items) and np.asarray(value.live).dtype.kind in "biufc":
            array = np.asarray(value.live)
        if array is None or array.ndim != state.ndim:
            raise Misfit(f"{title} holds an array of {state.ndim} dimension(s), and cannot be given this")
        if any(fixed not in (None, length) for fixed, length in zip(state.shape, array.shape, strict=False)):
            raise Misfit(f"{title} has the shape {array.shape}, where the compiled code was built for {state.shape}")
        is_declared = spot[1] in self._tables[spot[0][0]].declared
        if not is_declared and not np.can_cast(array.dtype, state.dtype, "same_kind"):
            remedy = f"Make it an array of {array.dtype} in __init__ too."
            raise Misfit(f"{title} is an array of {state.dtype}, and cannot be given {array.dtype}", remedy=remedy)
        return np.ascontiguousarray(array, state.dtype)


def _number(state: spec.Scalar, value: Any, is_declared: bool, title: str) -> np.generic:
    if not is_number(value):
        raise Misfit(f"{title} holds one {state.dtype}, and cannot be given anything else")
    if state.dtype.kind in "fc" and np.can_cast(np.asarray(value + 0.0).dtype, state.dtype, "same_kind"):
        return state.dtype.type(value)
    is_whole = not np.iscomplexobj(value) and np.isfinite(float(value))
    if not is_whole or not (is_declared or plain.stored(state, value) == value):
        remedy = "Start it as a float in __init__, as in 0.0." if state.dtype.kind in "biu" else "Start it as 0j."
        raise Misfit(f"{title} holds one {state.dtype}, and cannot be given {value!r}", remedy=remedy)
    return state.dtype.type(plain.stored(state, value))
