"""The methods of lasting lists and deques, as Python for us to compile. Either end changes in constant time."""

from typing import Any

from numdssi._model.lasting import CAPACITY, COUNT, MAXLEN, START

from .entries import adopt, as_item, blank, load, move, must_move, set_word, store, vacate, word

_LEAST_CAPACITY = 8


def _position(ring: Any, index: int) -> int:
    position = word(ring, START) + index
    return position - word(ring, CAPACITY) if position >= word(ring, CAPACITY) else position


def _checked(ring: Any, index: int) -> int:
    if not -word(ring, COUNT) <= index < word(ring, COUNT):
        raise IndexError("index out of range")
    return index + word(ring, COUNT) if index < 0 else index


def reserve(ring: Any, count: int) -> None:
    """Make room for this many, or for all that a deque may hold."""
    if count > word(ring, CAPACITY) or must_move(ring):
        capacity = word(ring, MAXLEN) if word(ring, MAXLEN) >= 0 else max(count, 2 * word(ring, COUNT), _LEAST_CAPACITY)
        larger = blank(ring, capacity)
        for index in range(word(ring, COUNT)):
            move(larger, index, ring, _position(ring, index))
        adopt(ring, larger)
        set_word(ring, START, 0)


def get(ring: Any, index: int) -> Any:
    return load(ring, _position(ring, _checked(ring, index)))


def put(ring: Any, index: int, value: Any) -> None:
    item, index = as_item(ring, value), _checked(ring, index)
    if must_move(ring):
        reserve(ring, 0)
    vacate(ring, _position(ring, index))
    store(ring, _position(ring, index), item)


def append(ring: Any, value: Any) -> None:
    item, count = as_item(ring, value), word(ring, COUNT)
    is_full = count == word(ring, MAXLEN)
    if is_full and not count:
        return
    reserve(ring, count + (not is_full))
    if is_full:
        vacate(ring, word(ring, START))
        set_word(ring, START, _position(ring, 1))
        count -= 1
    store(ring, _position(ring, count), item)
    set_word(ring, COUNT, count + 1)


def appendleft(ring: Any, value: Any) -> None:
    item, count = as_item(ring, value), word(ring, COUNT)
    is_full = count == word(ring, MAXLEN)
    if is_full and not count:
        return
    reserve(ring, count + (not is_full))
    if is_full:
        count -= 1
        vacate(ring, _position(ring, count))
    set_word(ring, START, _position(ring, word(ring, CAPACITY) - 1))
    store(ring, word(ring, START), item)
    set_word(ring, COUNT, count + 1)


def insert(ring: Any, index: int, value: Any) -> None:
    item, count = as_item(ring, value), word(ring, COUNT)
    if count == word(ring, MAXLEN):
        raise IndexError("deque already at its maximum size")
    reserve(ring, count + 1)
    index = min(max(index + count if index < 0 else index, 0), count)
    if index == 0:
        set_word(ring, START, _position(ring, word(ring, CAPACITY) - 1))
    else:
        for later in range(count, index, -1):
            move(ring, _position(ring, later), ring, _position(ring, later - 1))
    store(ring, _position(ring, index), item)
    set_word(ring, COUNT, count + 1)


def _cut(ring: Any, start: int, length: int) -> None:
    if must_move(ring):
        reserve(ring, 0)
    for index in range(start, start + length):
        vacate(ring, _position(ring, index))
    if start == 0:
        set_word(ring, START, _position(ring, length))
    elif length:
        for index in range(start + length, word(ring, COUNT)):
            move(ring, _position(ring, index - length), ring, _position(ring, index))
    set_word(ring, COUNT, word(ring, COUNT) - length)


def pop(ring: Any, index: int = -1) -> Any:
    item = get(ring, index)
    _cut(ring, _checked(ring, index), 1)
    return item


def popleft(ring: Any) -> Any:
    return pop(ring, 0)


def clear(ring: Any) -> None:
    _cut(ring, 0, word(ring, COUNT))


def extend(ring: Any, values: Any) -> None:
    for value in values:
        append(ring, value)


def extendleft(ring: Any, values: Any) -> None:
    for value in values:
        appendleft(ring, value)


def index(ring: Any, value: Any) -> int:
    for position, item in enumerate(ring):
        if item == value:
            return position
    raise ValueError("the value is not in the list")


def count(ring: Any, value: Any) -> int:
    return sum(1 for item in ring if item == value)


def contains(ring: Any, value: Any) -> bool:
    return any(item == value for item in ring)


def remove(ring: Any, value: Any) -> None:
    _cut(ring, index(ring, value), 1)


def rotate(ring: Any, n: int = 1) -> None:
    size = word(ring, COUNT)
    steps = n % size if size else 0
    if size and size == word(ring, CAPACITY):
        set_word(ring, START, _position(ring, size - steps))
    elif steps <= size // 2:
        for _ in range(steps):
            appendleft(ring, pop(ring))
    else:
        for _ in range(size - steps):
            append(ring, pop(ring, 0))


def reverse(ring: Any) -> None:
    for low in range(word(ring, COUNT) // 2):
        first, last = get(ring, low), get(ring, -1 - low)
        put(ring, low, last)
        put(ring, -1 - low, first)


def sort(ring: Any, *, reverse: bool = False) -> None:
    for position, item in enumerate(sorted(ring, reverse=reverse)):
        put(ring, position, item)


def copy(ring: Any) -> Any:
    other = blank(ring, max(word(ring, COUNT), word(ring, MAXLEN)))
    set_word(other, MAXLEN, word(ring, MAXLEN))
    extend(other, ring)
    return other


def get_slice(ring: Any, part: slice) -> Any:
    start, stop, step = part.indices(word(ring, COUNT))
    return [get(ring, position) for position in range(start, stop, step)]


def delete_slice(ring: Any, part: slice) -> None:
    start, stop, step = part.indices(word(ring, COUNT))
    length = len(range(start, stop, step))
    if step == 1:
        _cut(ring, start, length)
    else:
        for taken in range(length):  # from the last, so that the others keep their places
            _cut(ring, start + step * (length - 1 - taken if step > 0 else taken), 1)


def put_slice(ring: Any, part: slice, values: Any) -> None:
    start, stop, step = part.indices(word(ring, COUNT))
    length = len(range(start, stop, step))
    if step != 1 and length != len(values):
        raise ValueError("the slice and the values differ in length")
    for taken, value in enumerate(values):
        if taken < length:
            put(ring, start + taken * step, value)
        else:
            insert(ring, start + taken, value)
    if length > len(values):
        _cut(ring, start + len(values), length - len(values))


def limit(ring: Any, maxlen: int) -> None:
    """For one that is still empty."""
    if maxlen < 0:
        raise ValueError("maxlen must not be negative")
    set_word(ring, MAXLEN, maxlen)


def maxlen(ring: Any) -> int | None:
    return word(ring, MAXLEN) if word(ring, MAXLEN) >= 0 else None


def fill_out(ring: Any) -> None:
    """Take now all the memory that a deque with a `maxlen` will need."""
    if word(ring, MAXLEN) > word(ring, CAPACITY):
        reserve(ring, word(ring, MAXLEN))
