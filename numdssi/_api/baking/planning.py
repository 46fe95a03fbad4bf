"""Decides how each attribute is kept, from its first values and from what the compiler has seen assigned to it."""

from __future__ import annotations

import collections
import dataclasses
import enum
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from numdssi._model import heap, lasting, spec
from numdssi._model.heap import Attribute, Finding, Findings

from ..pools import Pool
from .capturing import MISSING, Bag, Data, Items, constant_key, contents_of, is_number, parts_of_view
from .merging import Call, Graph, Leaf, Object, Origin, Series

NOTHING_IS_CONSTANT = (-1, "")
"""Among the findings if some array that seemed constant is written."""

_REMARKS = ("rebound", "resized", "item", "was array")
_ABSENT = Leaf([MISSING])
_FAMILIES = {"number": "a number", "array": "an array", "text": "a string", "link": "an object", "tuple": "a tuple"}


def plan(graph: Graph, findings: Findings) -> tuple[spec.Struct, tuple[heap.Table, ...]]:
    """The plugin's state, and the tables that it holds."""
    sharing = _Sharing(graph, findings)
    planners = [_Planner(graph, number, findings, sharing) for number in range(len(graph.tables))]
    if any(getattr(each, "is_replaced", False) for planner in planners for each in planner.table.attributes.values()):
        for planner in planners:  # any array might be given to that field
            planner.forget_that_arrays_are_alone()
    rows = {heap.table_field(each.number): spec.Row(each.struct, len(each.members)) for each in planners[1:]}
    root = planners[0].struct
    return spec.Struct(root.cls, {**root.fields, **rows}), tuple(each.table for each in planners)


def number_type(value: Any) -> np.dtype[Any]:
    if isinstance(value, np.generic):
        return value.dtype if spec.is_storable(value.dtype) else np.dtype(complex if value.dtype.kind == "c" else float)
    if isinstance(value, int) and not isinstance(value, bool):
        return np.dtype(np.int64 if -(2**63) <= value < 2**63 else np.uint64 if 0 <= value < 2**64 else np.float64)
    return np.dtype(bool if isinstance(value, bool) else float if isinstance(value, float) else complex)


def joined(*dtypes: Any) -> np.dtype[Any]:
    """The type that holds them all."""
    kinds = {np.dtype(each).kind for each in dtypes}
    result = np.result_type(*dtypes)
    return np.dtype(np.uint64) if kinds <= set("biu") and result.kind == "f" else result


def _collection_of(kind: type, item: Any, *array: Any) -> spec.Collection:
    return spec.Collection(kind, spec.Array(*array) if array else item)


def _leaves(value: Any, name: str) -> Iterator[tuple[str, Leaf]]:
    if isinstance(value, Leaf):
        yield name, value
    elif isinstance(value, Series) and value.run is None:
        for index, each in enumerate(value.items):
            yield from _leaves(each, f"{name}.{index}") if each is not value else ()


class _Sharing:
    """Which arrays may change, given that a write through one changes all that overlap it."""

    def __init__(self, graph: Graph, findings: Findings) -> None:
        self._holders: collections.Counter[int] = collections.Counter()
        self._changing: set[int] = set()
        self._written: set[int] = set()
        self._attributes: dict[int, set[tuple[int, str]]] = collections.defaultdict(set)
        for number, members in enumerate(graph.tables):
            for member in members:
                for root, value in member.values.items():
                    origin = member.origin_of(root)
                    changes = origin.name in graph.compiled.written or graph.is_assigned(origin)
                    changes = changes or graph.is_controlled(origin) or NOTHING_IS_CONSTANT in findings
                    for name, leaf in _leaves(value, root):
                        keys = [self._key(each) for each in leaf.values if isinstance(each, Data)]
                        self._holders.update(keys)
                        for key in keys:
                            self._attributes[key].add((number, name))
                        is_written = origin.name in graph.compiled.written or NOTHING_IS_CONSTANT in findings
                        self._written.update(keys if is_written or graph.is_controlled(origin) else ())
                        self._changing.update(keys if changes or (number, name) in findings else ())

    @staticmethod
    def _key(data: Data) -> int:
        return id(data if data.memory is None else data.memory)

    def is_shared(self, data: Data) -> bool:
        return self._holders[self._key(data)] > 1 or data.memory is not None

    def keeps_type(self, data: Data) -> bool:
        """Whether another attribute would miss a write to a converted copy."""
        is_elsewhere = data.memory is not None or len(self._attributes[self._key(data)]) > 1
        return is_elsewhere and self._key(data) in self._written

    def changes(self, data: Data) -> bool:
        return self._key(data) in self._changing


def _finding_of(value: Any) -> Finding | None:
    """A first value, in the terms of an assignment."""
    if value is MISSING:
        return None
    if is_number(value):
        return "number", number_type(value)
    if isinstance(value, Data):
        return "array", value.array.dtype, value.array.ndim
    if isinstance(value, enum.Enum) and all(type(each.value) is int for each in type(value)):
        return "enum", type(value)
    if isinstance(value, Bag | Items):
        return ("collection",)
    return ("none",) if value is None else ("text",) if isinstance(value, str) else ("constant",)


def _findings_of(value: Any) -> set[Finding]:
    if isinstance(value, Leaf):
        return set(filter(None, map(_finding_of, value.values)))
    if isinstance(value, Object):
        assert value.place
        return {("link", value.place[0])}
    if isinstance(value, Series):
        return {("tuple", len(value.items), value.cls) if value.run is None and value.cls is not list else ("list",)}
    return {("method",)}


class _Planner:
    def __init__(self, graph: Graph, number: int, findings: Findings, sharing: _Sharing) -> None:
        self.number, self.members = number, graph.tables[number]
        self._graph, self._findings, self._sharing = graph, findings, sharing
        self._fields: dict[str, spec.State] = {}
        self._attributes: dict[str, Attribute] = {}
        first = self.members[0]
        self._declared = {name: state for name, state in first.declared.items() if name in graph.compiled.names}
        learnt = sorted(name for table, name in findings if table == number and "." not in name)
        names = tuple(dict.fromkeys([*first.values, *self._declared, *learnt]))
        for name in names:
            self._add(name, first.origin_of(name), [each.values.get(name, _ABSENT) for each in self.members])
        self.struct = spec.Struct(first.cls, self._fields)
        fixed = tuple(self._declared)
        self.table = heap.Table(
            first.cls.__qualname__, len(self.members), names, self._attributes, first.cls, first.keys, fixed
        )

    def forget_that_arrays_are_alone(self) -> None:
        for name, state in self._fields.items():
            if type(state) is spec.Array:
                self._fields[name] = dataclasses.replace(state, is_alone=False)

    def _add(self, name: str, origin: Origin, column: Sequence[Any], found: frozenset[Finding] | None = None) -> None:
        found = self._findings.get((self.number, name), frozenset()) | (found or frozenset())
        self._attributes[name] = self._attribute(name, origin, column, found)
        outside = next(filter(None, (each.global_name for each in self.members)), None)
        if outside and name in self._fields and (found or self._graph.is_updated(origin)):
            cause = f"changes, and its object is also the module's {outside}, which compiled code reads as a constant"
            self._attributes[name] = origin.unusable(cause, "Reach the object only through self.")

    def _attribute(self, name: str, origin: Origin, column: Sequence[Any], found: frozenset[Finding]) -> Attribute:
        if problem := next((each for each in column if isinstance(each, heap.Unusable)), None):
            return problem
        kinds = set(found).union(*map(_findings_of, column))
        if declared := self._declared.get(name):
            shape = ("array", declared.dtype, declared.ndim) if isinstance(declared, spec.Array) else None
            kinds.add(shape or ("number", declared.dtype))
        families = {each[0] for each in kinds} - set(_REMARKS)
        if families == {"none"} and self._graph.control.assigns_later(origin.cls, origin.name):
            remedy = f"Start it as a value of the kind that they assign, such as: self.{origin.name} = np.zeros(0)"
            return origin.unusable("is None until a control method assigns it, so its type is unknown", remedy)
        if "link" in families and families <= {"link", "none"}:
            return self._link(name, column, kinds, is_stored=bool(found))
        if "none" in families and len(families) > 1:
            self._attributes[f"{name}.present"] = heap.Stored()
            self._fields[f"{name}.present"] = spec.Scalar(np.dtype(bool))
            values = [_ABSENT if isinstance(each, Leaf) and each.values[0] is None else each for each in column]
            self._add(f"{name}.value", origin, values, found - {("none",)} | {("rebound",)})
            return heap.Maybe()
        if any(each[0] == "array" for each in found):  # then a list was only a way to write its first value
            column = [_ABSENT if isinstance(each, Series) and not each.items else each for each in column]
            if (families := families - {"list"}) == {"array"}:
                return self._array(name, origin, column, kinds | {("was array",)})
        if "collection" in families or ("resized",) in found or self._is_resized(origin, column):
            return self._collection(name, origin, column, kinds)
        if families == {"list", "tuple"} and all(getattr(each, "run", None) is None for each in column):
            return self._group(name, origin, column, kinds)
        if len(families) > 1:
            first, second = (_FAMILIES.get(each, f"a {each}") for each in sorted(families)[:2])
            remedy = "Give it one kind of value, from __init__ on."
            if families == {"array", "number"}:
                remedy = f"Start it as an array of the size that it will have: self.{origin.name} = np.zeros(size)"
            return origin.unusable(f"is both {first} and {second}", remedy)
        return self._of_one_family(name, origin, column, kinds, is_assigned=bool(found))

    def _of_one_family(
        self, name: str, origin: Origin, column: Sequence[Any], kinds: set[Finding], is_assigned: bool
    ) -> Attribute:
        graph, first = self._graph, column[0]
        family = next((each[0] for each in kinds if each[0] not in _REMARKS), None)
        is_assigned = is_assigned or graph.is_updated(origin) or graph.control.assigns_later(origin.cls, origin.name)
        if family == "number":
            return self._number(name, origin, column, [each[1] for each in kinds if each[0] == family], is_assigned)
        if family == "array":
            return self._array(name, origin, column, kinds)
        if family == "tuple" or (family == "list" and first.run is None):
            return self._group(name, origin, column, kinds)
        if family == "list":
            runs = [each.run for each in column]
            counts = tuple(len(each.items) for each in column)
            starts, steps = (tuple(run[part] for run in runs) for part in (1, 2))
            is_bank = issubclass(origin.cls, Pool) and name == "_members"
            if is_bank and len({each.place[0] for each in first.items}) > 1:
                remedy = "Give every voice the same kinds of attributes. They may differ in their numbers."
                return origin.unusable("has voices that differ in kind", remedy)
            return heap.Members(
                runs[0][0],
                first.origin.name,
                starts,
                steps,
                counts,
                is_bank,
                any(each.other_holders for each in column),
            )
        if isinstance(first, Call):
            self._add(f"{name}.self", origin, [each.this for each in column])
            return heap.Method(constant_key(first.function), first.function)
        keys = {constant_key(value) for each in column for value in each.values}
        if family in ("text", "enum") and (is_assigned or len(keys) > 1):
            self._fields[name] = spec.Scalar(np.dtype(np.int64))
            enums = [each[1] for each in kinds if each[0] == "enum"]
            if len(enums) > 1:
                return origin.unusable("holds members of different enums", "Use one enum.")
            return heap.Stored(enumeration=enums[0].__name__, cls=enums[0]) if enums else heap.Text()
        return heap.Constant(keys.pop(), first.values[0])

    def _link(self, name: str, column: Sequence[Any], kinds: set[Finding], is_stored: bool) -> heap.Link:
        if is_stored:
            self._fields[name] = spec.Scalar(np.dtype(np.int64))
        tables = sorted(each[1] if each[0] == "link" else heap.NOWHERE for each in kinds if each[0] in ("link", "none"))
        is_shared = is_stored or any(getattr(each, "other_holders", 0) for each in column)
        return heap.Link(tuple(getattr(each, "place", None) for each in column), tuple(tables), is_stored, is_shared)

    def _group(self, name: str, origin: Origin, column: Sequence[Any], kinds: set[Finding]) -> Attribute:
        held = [each for each in column if isinstance(each, Series)]
        counts = {len(each.items) for each in held} | {each[1] for each in kinds if each[0] == "tuple"}
        if len(counts) > 1:
            return origin.unusable("holds tuples of different lengths", "Give it one length, or use a list.")
        if any(each in each.items for each in held):
            return origin.unusable("is a list that holds itself", "Keep the link in an attribute of an object.")
        (count,) = counts
        for index in range(count):
            items = [each.items[index] if isinstance(each, Series) else _ABSENT for each in column]
            self._add(f"{name}.{index}", origin, items)
        return heap.Group(
            count, next((each[2] for each in kinds if each[0] == "tuple" and each[2] is not tuple), tuple)
        )

    def _number(
        self, name: str, origin: Origin, column: Sequence[Leaf], dtypes: list[Any], is_assigned: bool
    ) -> Attribute:
        graph, declared = self._graph, self._declared.get(name)
        dtype = joined(*dtypes)
        if dtype.kind in "biu" and graph.control.assigns_float(origin.cls, origin.name):
            dtype = np.dtype(float)
        if isinstance(declared, spec.Scalar):
            dtype = declared.dtype
        is_remade = graph.control.assigns(origin.cls, origin.name) and dtype.kind != "b"  # flags decide what compiles
        is_assigned = is_assigned or is_remade or graph.control.uses_any_name
        is_assigned = is_assigned or (self.members[0].origin is not None and graph.is_controlled(origin))
        keys = [{constant_key(value) for value in each.values} for each in column]
        if is_assigned or any(len(each) > 1 for each in keys) or _ABSENT in column:
            self._fields[name] = spec.Scalar(dtype)
            return heap.Stored()
        values = np.array([each.values[0] for each in column], dtype)
        if dtype in (np.int64, np.bool_) and (values == values[0]).all():
            return heap.Constant(constant_key(values[0]), values[0].item())
        return heap.Numbers(dtype.name, tuple(each.pop() for each in keys), values)

    def _array(self, name: str, origin: Origin, column: Sequence[Leaf], kinds: set[Finding]) -> Attribute:
        graph, sharing, declared = self._graph, self._sharing, self._declared.get(name)
        arrays = [each for leaf in column for each in leaf.values if isinstance(each, Data)]
        dtype = joined(*(each[1] for each in kinds if each[0] in ("array", "item")))
        ndims = sorted({each[2] for each in kinds if each[0] == "array"})
        if isinstance(declared, spec.Array):
            dtype, ndims = declared.dtype, [declared.ndim]
        if len(ndims) > 1 or ndims[0] > spec.MAX_DIMENSIONS:
            cause = f"holds arrays of {' and of '.join(map(str, ndims))} dimensions"
            return origin.unusable(cause, "Give it the shape in __init__ that it has later.")
        is_list = bool(arrays) and all(each.is_list for each in arrays)
        is_list = is_list and ("was array",) not in kinds
        is_replaced = ("rebound",) in kinds or graph.is_assigned(origin)
        is_rebound = is_replaced or graph.is_controlled(origin) or not arrays
        changes = is_rebound or any(map(sharing.changes, arrays))
        if not changes and all(each.key == leaf.values[0].key for leaf in column for each in leaf.values):
            firsts = [leaf.values[0] for leaf in column]
            values = tuple(np.ascontiguousarray(each.array, dtype) for each in firsts)
            return heap.Arrays(is_list, tuple(each.key for each in firsts), values)
        if changes and (
            outside := next(filter(None, (graph.compiled.globals.get(id(each.live)) for each in arrays)), 0)
        ):
            cause = f"may change, and is also the module's {outside}, which compiled code reads as a constant"
            return origin.unusable(cause, f"Give it a copy: {outside}.copy()")
        shared = [each for each in arrays if sharing.is_shared(each)] if changes else []
        if any(each.array.dtype != dtype and sharing.keeps_type(each) for each in shared):
            cause = f"shares its memory with another attribute, and so cannot take {dtype} values"
            return origin.unusable(cause, f"Make it of {dtype} in the first place, or give it a copy of its own.")
        if not all(each.array.flags.c_contiguous or not sharing.keeps_type(each) for each in shared):
            return self._view(name, origin, column, ndims[0])
        lengths = [{each.array.shape[axis] for each in arrays} for axis in range(ndims[0])]
        shape = tuple(each.pop() if len(each) == 1 else None for each in lengths)
        is_alone = not is_rebound and not shared
        self._fields[name] = spec.Array(dtype, ndims[0], None, () if is_rebound else shape, is_alone, shape)
        return heap.Stored(is_list, changes, is_replaced)

    def _view(self, name: str, origin: Origin, column: Sequence[Leaf], ndim: int) -> Attribute:
        if self._graph.is_assigned(origin) or _ABSENT in column:
            cause = "is a view with gaps into another attribute's array, and cannot be replaced"
            return origin.unusable(cause, f"Assign to its items: self.{origin.name}[:] = ...")
        parts = [list(zip(*map(parts_of_view, leaf.values), strict=True)) for leaf in column]
        self._attributes[f"{name}.0"] = heap.Stored()
        self._fields[f"{name}.0"] = spec.Array(column[0].values[0].array.dtype, shape=(None,))
        for index in range(1, len(parts[0])):
            self._add(f"{name}.{index}", Origin(origin.cls, name + "."), [Leaf(each[index]) for each in parts])
        return heap.View(ndim)

    def _is_resized(self, origin: Origin, column: Sequence[Any]) -> bool:
        first = column[0]
        is_numbers = isinstance(first, Leaf) and isinstance(first.values[0], Data) and first.values[0].is_list
        is_empty = isinstance(first, Series) and first.cls is list and not first.items
        is_changed = origin.name in self._graph.compiled.resized or self._graph.is_assigned(origin)
        return (is_numbers or is_empty) and (is_changed or (is_empty and self._graph.is_controlled(origin)))

    def _collection(self, name: str, origin: Origin, column: Sequence[Any], kinds: set[Finding]) -> Attribute:
        values = [value for each in column for value in getattr(each, "originals", None) or getattr(each, "values", ())]
        states = [lasting.state_of_value(contents_of(each)) for each in values if each is not MISSING]
        states += [_collection_of(*each[1:]) for each in kinds if each[0] == "collection" and each[1:]]
        state = functools.reduce(lambda a, b: a and b and lasting.joined(a, b), states) if states else None
        if state is None:
            cause = "changes size, and so can hold only numbers, tuples of numbers or arrays, all of one kind"
            return origin.unusable(cause, "Make every object in __init__, with a flag that says whether it is in use.")
        self._fields[name] = state
        return heap.Stored()
