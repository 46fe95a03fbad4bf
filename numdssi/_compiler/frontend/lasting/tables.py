"""The methods of lasting sets, as Python for us to compile.

An arpeggiator that loops over its set of notes is heard in the set's order. So this probes and grows by the numbers
that CPython uses, which gives the same order.
"""

from typing import Any

import numpy as np

from numdssi._model.lasting import CAPACITY, COUNT, PRESENT, REMOVED, START, USED, VACANT

from .entries import adopt, as_item, blank, load, set_word, status, store, word

_LEAST_CAPACITY = 8
_NEIGHBOURS = 9  # tried before each jump
_LARGE = 50000


def _find(table: Any, item: Any) -> int:
    """The item's position; else the complement of where it would go."""
    mask, rest = word(table, CAPACITY) - 1, np.uint64(hash(item))
    first, removed = int(rest) & mask, -1
    while True:
        for position in range(first, first + 1 + (_NEIGHBOURS if first + _NEIGHBOURS <= mask else 0)):
            if status(table, position) == VACANT:
                return ~(position if removed < 0 else removed)
            if status(table, position) == REMOVED:
                removed = position
            elif load(table, position) == item:
                return position
        rest >>= 5
        first = (first * 5 + 1 + int(rest)) & mask


def _rebuild(table: Any, more_than: int) -> None:
    capacity = _LEAST_CAPACITY
    while capacity <= more_than:
        capacity *= 2
    larger = blank(table, capacity)
    for item in table:
        position = ~_find(larger, item)
        store(larger, position, item)
        status(larger, position, PRESENT)
    adopt(table, larger)
    set_word(table, USED, word(table, COUNT))


def _place(table: Any, value: Any) -> int:
    if word(table, USED) < 0:
        _rebuild(table, 4 * word(table, COUNT) if word(table, COUNT) > _LEAST_CAPACITY // 2 else 0)
    item = as_item(table, value)
    return _find(table, item) if item == value else ~word(table, CAPACITY)


def contains(table: Any, value: Any) -> bool:
    return _place(table, value) >= 0


def add(table: Any, value: Any) -> None:
    item = as_item(table, value)
    position = ~_place(table, item)
    if position >= word(table, CAPACITY):
        raise ValueError("a lasting set cannot hold NaN")
    if position < 0:
        return
    is_new = status(table, position) == VACANT
    store(table, position, item)
    status(table, position, PRESENT)
    count, used = word(table, COUNT) + 1, word(table, USED) + is_new
    set_word(table, COUNT, count)
    set_word(table, USED, used)
    if is_new and 5 * used >= 3 * (word(table, CAPACITY) - 1):
        set_word(table, USED, -1)  # in case there is no memory for it
        _rebuild(table, count * (2 if count > _LARGE else 4))


def _take(table: Any, position: int) -> None:
    status(table, position, REMOVED)
    set_word(table, COUNT, word(table, COUNT) - 1)


def discard(table: Any, value: Any) -> None:
    position = _place(table, value)
    if position >= 0:
        _take(table, position)


def remove(table: Any, value: Any) -> None:
    if not contains(table, value):
        raise KeyError("the value is not in the set")
    discard(table, value)


def pop(table: Any) -> Any:
    if not word(table, COUNT):
        raise KeyError("pop from an empty set")
    position = word(table, START) % word(table, CAPACITY)
    while status(table, position) != PRESENT:
        position = (position + 1) % word(table, CAPACITY)
    _take(table, position)
    set_word(table, START, position + 1)
    return load(table, position)


def clear(table: Any) -> None:
    adopt(table, blank(table, _LEAST_CAPACITY))
    set_word(table, COUNT, 0)
    set_word(table, USED, 0)


def update(table: Any, values: Any) -> None:
    for value in values:
        add(table, value)


def difference_update(table: Any, values: Any) -> None:
    for value in values:
        discard(table, value)


def copy(table: Any) -> Any:
    other = blank(table, 0)
    update(other, table)
    return other
