"""The `self` of a baked plugin's control methods: the objects that `__init__` makes, kept in step with the instance.

Before a method, what audio code may have changed is fetched into them. After it, they are fitted to the plan again, and
what differs is staged. So a method may do anything, replacing whole objects too, that leaves the plan's shape.
"""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from numdssi._api import plain
from numdssi._api.baking import undoing
from numdssi._api.baking.capturing import (
    MISSING,
    Capture,
    Data,
    constant_key,
    contents_of,
    is_number,
    key_name,
    parts_of_view,
)
from numdssi._api.baking.constructing import construct, control_reach
from numdssi._api.baking.imaging import Fit, Misfit, Slots, Spot, box_of
from numdssi._model import heap, lasting, layout, spec

from .objects import control_value
from .stage import Stage

_ALWAYS_FETCHED = 1 << 20  # bytes; a larger array is fetched only if a control method mentions it
_METER = spec.Scalar(np.dtype(np.float32))


class Mirror:
    def __init__(self, plugin: spec.PluginSpec, stage: Stage, sample_rate: int) -> None:
        assert plugin.heap
        self.plugin = construct(plugin, sample_rate)
        self._spec, self._stage, self._rate = plugin, stage, sample_rate
        self._tables, self._slots = plugin.heap.tables, Slots(plugin)
        self._texts = {heap.text_code(each): each for each in plugin.heap.texts}
        self._objects: dict[heap.Place, Any] = {}
        self._meters = {port.attribute: port.index for port in plugin.ports_of(spec.PortKind.CONTROL_OUT)}
        capture, self._first = self._fit()
        self._reach = control_reach(plugin, capture)

    def _fit(self) -> tuple[Capture, Fit]:
        capture = Capture(self.plugin, self._rate)
        fit = Fit(self._tables, capture.root, {id(each): place for place, each in self._objects.items()})
        self._objects = self._objects or {place: node.live for place, node in fit.nodes.items()}
        return capture, fit

    def install(self) -> None:
        """Stage everything, for an instance at a rate that has no image."""
        for name in self._spec.heap.settings if self._spec.heap else ():
            raise Misfit(f"it sets {name} outside the instance, where only a build can follow")
        for spot, (found, built_with) in self._first.constants.items():
            if found != built_with:
                raise Misfit(
                    f"{self._first.title(spot)} was the same at every rate of the build, and is not at this one"
                )
        self._stage.assign_image(self._slots.image(self._first), self._slots.states)

    @contextlib.contextmanager
    def visit(self, controls: Callable[[], Sequence[float]]) -> Iterator[None]:
        """Around a control method, whose changes are undone if it raises."""
        for port in self._spec.ports:
            if port.kind.is_control_input and (port.attribute in self._reach.names or "getattr" in self._reach.names):
                vars(self.plugin)[port.attribute] = control_value(port, controls)
        self._fetch()
        capture, before = self._fit()
        checkpoint = undoing.Checkpoint(capture, ())
        try:
            with plain.at_rate(self._rate), undoing.noting_assignments(n.cls for n in capture.nodes) as assigned:
                yield
            self._stage_changes(before, self._fit()[1], assigned)
        except BaseException:
            checkpoint.restore()
            raise

    def _stage_changes(self, before: Fit, after: Fit, assigned: undoing.Assignments) -> None:
        for spot, (found, built_with) in after.constants.items():
            if found != built_with and found != before.constants.get(spot, (None,))[0]:
                remedy = "To let it change, assign it by name in a control method, outside any __init__."
                raise Misfit(f"{after.title(spot)} is a constant of the compiled code", remedy=remedy)

        def has_changed(spot: Spot) -> bool:
            place, name = after.owners[spot]
            owner = after.nodes[place].live
            is_new = self._objects.get(place) is not owner or (id(owner), name) in assigned
            return is_new or not _is_same(before.stored.get(spot, MISSING), after.stored[spot])

        changed = {spot for spot in after.stored if has_changed(spot)}
        memories = {_memory_of(after.stored[spot]) for spot in changed} - {None}
        changed |= {spot for spot, value in after.stored.items() if _memory_of(value) in memories}
        shared = {spot for spot in changed if self._is_in_segment(after.stored[spot])}
        image = self._slots.image(after, sorted(changed - shared))
        for spot in shared:
            self._stage.assign(*self._slots[spot], after.stored[spot].live, spot[1])
        self._stage.assign_image(image, self._slots.states)
        for name, index in self._meters.items():
            if (id(self.plugin), name) in assigned:
                self._stage.assign(layout.port_offset(index), _METER, getattr(self.plugin, name), name)
        self._objects.update({place: node.live for place, node in after.nodes.items()})

    def _is_in_segment(self, value: Any) -> bool:
        array = value.live if isinstance(value, Data) else value
        return isinstance(array, np.ndarray) and any(each.offset_of(array) is not None for each in self._stage.shared)

    def _fetch(self) -> None:
        for name, index in self._meters.items():
            vars(self.plugin)[name] = self._stage.get(layout.port_offset(index), _METER)
        for place, thing in self._objects.items():
            table = self._tables[place[0]]
            keys = {key_name(key): key for key in thing} if table.name == "dict" else {}
            for name in table.names:
                old = thing[keys[name]] if keys else getattr(thing, name, MISSING)
                if (new := self._fetched(place, name, old)) is not old:
                    thing.__setitem__(keys[name], new) if keys else undoing.put(thing, name, new)

    def _fetched(self, place: heap.Place, name: str, old: Any) -> Any:
        """An attribute's value as the instance has it. Lists and arrays are changed in place if they can be."""
        attribute = self._tables[place[0]].attributes[name]
        match attribute:
            case heap.Stored():
                return self._stored((place, name), attribute, old)
            case heap.Text():
                code = self._stage.get(*self._slots[place, name])
                return old if isinstance(old, str) and heap.text_code(old) == code else self._texts.get(code, old)
            case heap.Link(is_stored=True):
                code = self._stage.get(*self._slots[place, name])
                return self._objects.get(divmod(code, 1 << 32), None if heap.NOWHERE in attribute.tables else old)
            case heap.Maybe() if self._stage.get(*self._slots[place, f"{name}.present"]):
                return self._fetched(place, f"{name}.value", MISSING if old is None else old)
            case heap.Maybe():
                return old if old is MISSING else None
            case heap.View() if old is not MISSING:
                self._fetched(place, f"{name}.0", parts_of_view(Data(old, old, memory=old))[0].live)
            case heap.Members() if old is not MISSING:
                items = [self._fetched(box_of(attribute, place, i), attribute.item, each) for i, each in enumerate(old)]
                return _with_items(old, items)
            case heap.Group():
                parts = [MISSING] * attribute.count if old is MISSING else old
                items = [self._fetched(place, f"{name}.{index}", each) for index, each in enumerate(parts)]
                return _with_items(() if old is MISSING else old, items)
        return old

    def _stored(self, spot: Spot, attribute: heap.Stored, old: Any) -> Any:
        offset, state = self._slots[spot]
        if isinstance(state, spec.Scalar):
            value = self._stage.get(offset, state)
            if attribute.enumeration:
                return old if old is MISSING else type(old)(value)
            is_plain = isinstance(value, np.float64 | np.complex128) and not isinstance(old, np.generic)
            return old if is_number(old) and old == value else value.item() if is_plain else value
        is_mentioned = spot[1].partition(".")[0] in self._reach.names or self._reach.uses_any_name or spot[1][0] == "["
        size = math.prod(self._stage.shape_at(offset, state)) * state.dtype.itemsize
        if not attribute.is_writable or (size > _ALWAYS_FETCHED and not is_mentioned):
            return old
        array = self._stage.get(offset, state)
        if isinstance(state, spec.Collection):
            contents = lasting.unpack(state, array, self._stage.peek)
        elif isinstance(old, list) and attribute.is_list:
            contents = array.tolist()
        elif self._is_in_segment(array):
            return old if self._is_in_segment(old) and old.ctypes.data == array.ctypes.data else array
        elif attribute.is_replaced or not _can_fill(old, array) or self._is_in_segment(old):
            return array.copy()
        else:
            old[...] = array
            return old
        if type(old) is not type(contents) or getattr(old, "maxlen", None) != getattr(contents, "maxlen", None):
            return contents
        undoing.refill(old, contents)
        return old


def _can_fill(old: Any, new: np.ndarray) -> bool:
    return isinstance(old, np.ndarray) and old.flags.writeable and (old.shape, old.dtype) == (new.shape, new.dtype)


def _with_items(old: Any, items: list[Any]) -> Any:
    if len(old) == len(items) and all(a is b for a, b in zip(old, items, strict=True)):
        return old
    if isinstance(old, tuple):
        return getattr(type(old), "_make", tuple)(items)
    for index, each in enumerate(items):
        old[index] = each
    return old


def _is_same(before: Any, after: Any) -> bool:
    if isinstance(before, Data) and isinstance(after, Data):
        return before.key == after.key
    return _key_of(before) == _key_of(after)


def _key_of(value: Any) -> str:
    contents = contents_of(value)
    return constant_key(contents if contents is MISSING or is_number(contents) else list(contents))


def _memory_of(value: Any) -> int | None:
    return None if not isinstance(value, Data) else id(value if value.memory is None else value.memory)
