"""The bytes of a list, a set or a deque that lasts between blocks. A `spec.Collection`'s slot holds them as an array.

    header | items

Lists and deques are rings. A set is a table of items, each followed by its status, in the order that CPython would keep
them. A collection that outgrows its items moves them to scratch memory, and stays where it is itself.
"""

import collections
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from . import scratch
from .spec import Array, Collection, Item, Scalar

# The header's words. MOVED is zero, or the owner of the items. MAXLEN is -1 for none. USED counts the entries of a set
# that are not VACANT, or is -1 until its items have been put in their places; START is then where `pop` looks first.
# SIZE is that of the bytes that start with the header. FLOAT_SIZE is as `float_size_of` says.
MOVED, START, COUNT, CAPACITY, MAXLEN, USED, SIZE, FLOAT_SIZE = range(8)
HEADER = 64
VACANT, PRESENT, REMOVED = range(3)

KINDS = (list, set, collections.deque)
_ALIGNMENT = 64


def entry_of(state: Collection) -> np.dtype[Any]:
    """An array is its owner, its address and its shape; with no owner, its address counts from the header."""
    item = state.item or Scalar(np.dtype(np.int64))
    dtypes: list[np.dtype[Any]]
    if isinstance(item, Array):
        dtypes = [np.dtype(np.int64)] * (2 + item.ndim)
    else:
        dtypes = [each.dtype for each in (item if isinstance(item, tuple) else [item])]
    dtypes += [np.dtype(np.int8)] * (state.kind is set)
    return np.dtype([(f"f{number}", dtype) for number, dtype in enumerate(dtypes)], align=True)


def float_size_of(state: Collection) -> int:
    """That of each entry if it is one float, so that the run time can look for NaN; else zero."""
    is_floats = isinstance(state.item, Scalar) and state.item.dtype.kind == "f" and state.kind is not set
    return entry_of(state).itemsize if is_floats else 0


def _item_of(value: object) -> Item | None:
    if isinstance(value, np.ndarray):
        return Array(value.dtype, value.ndim) if value.ndim and value.dtype.kind in "biufc" else None
    if isinstance(value, numbers.Number | np.bool_):
        dtype = np.asarray(value).dtype
        return Scalar(dtype) if dtype.kind in "biufc" else None
    parts = [_item_of(each) for each in value] if type(value) is tuple else []
    scalars = tuple(each for each in parts if isinstance(each, Scalar))
    return scalars if parts and len(scalars) == len(parts) else None


def _wider(first: Item, second: Item) -> Item | None:
    if isinstance(first, Scalar) and isinstance(second, Scalar):
        return Scalar(np.result_type(first.dtype, second.dtype))
    if isinstance(first, Array) and isinstance(second, Array) and first.ndim == second.ndim:
        return Array(np.result_type(first.dtype, second.dtype), first.ndim)
    if isinstance(first, tuple) and isinstance(second, tuple) and len(first) == len(second):
        return tuple(Scalar(np.result_type(a.dtype, b.dtype)) for a, b in zip(first, second, strict=True))
    return None


def joined(first: Collection, second: Collection) -> Collection | None:
    """One that holds the items of both, if there is one."""
    if first.kind is not second.kind:
        return None
    if first.item is None or second.item is None:
        return second if first.item is None else first
    item = _wider(first.item, second.item)
    return Collection(first.kind, item) if item else None


def state_of_value(value: Any) -> Collection | None:
    """None unless it is a list, a set or a deque of like numbers, tuples of numbers or arrays."""
    state = Collection(type(value)) if type(value) in KINDS else None
    for each in {_sort_of(each): each for each in value}.values() if state else ():
        item = _item_of(each)
        state = joined(state, Collection(state.kind, item)) if state and item else None
    return state


def _sort_of(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim
    return (type(value), *map(type, value)) if isinstance(value, tuple) else type(value)


def pack(state: Collection, value: Iterable[Any]) -> np.ndarray:
    """Bytes that mean the same at any address."""
    items, entry, maxlen = list(value), entry_of(state), getattr(value, "maxlen", None)
    capacity = len(items) if maxlen is None or isinstance(state.item, Array) else maxlen
    header, entries = np.zeros(HEADER // 8, np.int64), np.zeros(capacity, entry)
    header[[COUNT, CAPACITY, MAXLEN]] = len(items), capacity, -1 if maxlen is None else maxlen
    header[[USED, FLOAT_SIZE]] = -1, float_size_of(state)
    parts = [header, entries]
    if isinstance(state.item, Array):
        end, places = HEADER + entries.nbytes, {}
        for array in {id(each): each for each in items}.values():  # one array may be there many times
            parts += [np.zeros(-end % _ALIGNMENT, np.uint8), np.ascontiguousarray(array, state.item.dtype)]
            places[id(array)] = end + parts[-2].nbytes
            end = places[id(array)] + parts[-1].nbytes
        items = [(0, places[id(each)], *each.shape) for each in items]
    status = (PRESENT,) * (state.kind is set)
    entries[: len(items)] = [(*(each if isinstance(each, tuple) else [each]), *status) for each in items]
    header[SIZE] = sum(part.nbytes for part in parts)
    return np.concatenate([part.reshape(-1).view(np.uint8) for part in parts])


def unpack(state: Collection, data: np.ndarray, peek: Callable[[int, int], bytes]) -> Any:
    """A Python collection. `peek(address, size)` reads the instance's memory, for items that have moved."""
    if not len(data):
        return state.kind()
    own, entry = data.tobytes(), entry_of(state)
    header = np.frombuffer(own, np.int64, HEADER // 8).tolist()
    size = header[CAPACITY] * entry.itemsize
    table = peek(header[MOVED] + scratch.HEADER, size) if header[MOVED] else own[HEADER : HEADER + size]
    entries = np.frombuffer(table, entry)
    if state.kind is set:
        rows = [row[:-1] for row in entries.tolist() if row[-1] == PRESENT]
    else:
        rows = np.roll(entries, -header[START])[: header[COUNT]].tolist()

    def item(row: tuple[Any, ...]) -> Any:
        if not isinstance(state.item, Array):
            return row if isinstance(state.item, tuple) else row[0]
        owner, address, *shape = row
        length = state.item.dtype.itemsize * int(np.prod(shape))
        contents = peek(address, length) if owner else own[address : address + length]
        return np.frombuffer(contents, state.item.dtype).reshape(shape).copy()

    if state.kind is collections.deque:
        return collections.deque(map(item, rows), None if header[MAXLEN] < 0 else header[MAXLEN])
    return state.kind(map(item, rows))
