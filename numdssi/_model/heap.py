"""The objects that a plugin's `__init__` left, as plain data: a heap snapshot with a fixed place for each object.

Objects of one class whose attributes are alike are the members of one `Table`, so that their methods are compiled
once. A table's attributes say where each value comes from. What may change, or differs between sample rates, is a
field of the table's struct, which `layout` stores like a `Bank`. The rest is known to the compiler.

    Reverb                  table 0    combs: Members(table 1, start 0, count 4)
      [Comb, Comb, ...]     table 1    combs: Link(table 2, members 0 to 3)
        Comb                table 2    feedback: Numbers(.8, .7, .7, .6), line: Stored, position: Stored

An attribute that is made of others gives them its own name with a suffix, such as `pair.0` and `pair.1`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Place = tuple[int, int]
"""A table's number, and a member's position in it."""

ROOT: Place = (0, 0)
NOWHERE = -1
"""A stored link that is None. Any other is `code_of` its place."""

Finding = tuple[Any, ...]
"""A kind of value that code assigns, such as `("number", "float64")` or `("array", "float32", 2)`."""
Findings = Mapping[tuple[int, str], frozenset[Finding]]
"""By the table's number and the attribute's name."""


def code_of(place: Place | None) -> int:
    return NOWHERE if place is None else place[0] << 32 | place[1]


def table_field(number: int) -> str:
    """The field of the plugin's struct that holds a table."""
    return f"_objects{number}"


def at_build(default: object = None) -> Any:
    """A part that the helper is not told."""
    return field(default=default, metadata={"at_build": True})


@dataclass(frozen=True, eq=False)
class Stored:
    """The field of the same name."""

    is_list: bool = False
    """Whether the array stands for a list whose length never changes."""
    is_writable: bool = True
    is_replaced: bool = False
    """Whether compiled code may assign another array."""
    enumeration: str | None = None
    """The name of the enum whose members' values it holds."""
    cls: type | None = at_build()


@dataclass(frozen=True, eq=False)
class Constant:
    """One Python value for every member."""

    key: str
    value: Any = at_build()


@dataclass(frozen=True, eq=False)
class Numbers:
    """A constant number for each member."""

    dtype: str
    keys: tuple[str, ...]
    values: np.ndarray = at_build()


@dataclass(frozen=True, eq=False)
class Arrays:
    """A constant array for each member."""

    is_list: bool
    keys: tuple[str, ...]
    values: tuple[np.ndarray, ...] = at_build(())


@dataclass(frozen=True, eq=False)
class Text:
    """A string that changes. The field of the same name holds its `text_code`, which is enough to compare it."""


@dataclass(frozen=True, eq=False)
class Link:
    """Another object. If it is stored, the field of the same name holds it, and the targets are where it starts."""

    targets: tuple[Place | None, ...]
    tables: tuple[int, ...]
    is_stored: bool = False
    is_shared: bool = False
    """Whether there may be another way to the object."""


@dataclass(frozen=True, eq=False)
class Members:
    """A list of like things. Its item `i` is the attribute `item` of the member `start + i * step` of a table."""

    table: int
    item: str
    starts: tuple[int, ...]
    steps: tuple[int, ...]
    counts: tuple[int, ...]
    is_bank: bool = False
    """Whether the items are links to all of one table, in order."""
    is_shared: bool = False


@dataclass(frozen=True, eq=False)
class Group:
    """A tuple, or a list of unlike things, whose items are `name.0` and so on."""

    count: int
    cls: type = at_build(tuple)


@dataclass(frozen=True, eq=False)
class View:
    """An array with gaps. `name.0` is the array that spans it, and then come its start, its shape and its strides."""

    ndim: int


@dataclass(frozen=True, eq=False)
class Maybe:
    """None, or `name.value`, as the bool `name.present` says."""


@dataclass(frozen=True, eq=False)
class Method:
    """A function whose first argument is `name.self`."""

    key: str
    function: Any = at_build()


@dataclass(frozen=True, eq=False)
class Unusable:
    """What cannot be baked. That is an error only if compiled code comes to use it."""

    cause: str = at_build("")
    remedy: str = at_build("")
    where: Any = at_build()


Attribute = Stored | Constant | Numbers | Arrays | Text | Link | Members | Group | View | Maybe | Method | Unusable


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    count: int
    names: tuple[str, ...]
    """The attributes that the objects themselves have."""
    attributes: Mapping[str, Attribute]
    cls: type = at_build()
    keys: tuple[Any, ...] = at_build(())
    """For dicts, the keys that `names` stand for."""
    declared: tuple[str, ...] = ()
    """The attributes whose types the author fixed."""


@dataclass(frozen=True, eq=False)
class Block:
    """The memory of one array, or of several that overlap."""

    data: np.ndarray
    slots: tuple[tuple[int, int, tuple[int, ...]], ...]
    """For each array, the offset of its slot in the state block, where its data starts, and its shape."""


@dataclass(frozen=True, eq=False)
class Image:
    """An instance's state after `__init__`."""

    numbers: Mapping[int, np.generic]
    """By their offsets in the state block."""
    blocks: tuple[Block, ...]
    meters: tuple[int, ...] = ()
    """Those of the numbers that are output ports."""


@dataclass(frozen=True, eq=False)
class Heap:
    tables: tuple[Table, ...]
    rates: tuple[int, ...]
    """Those that have an image. There are none if one image serves every rate."""
    texts: tuple[str, ...] = ()
    """The strings that compiled code may assign, by which control methods read a `Text`."""
    settings: tuple[str, ...] = ()
    """Module-level values that compiled code knows only at those rates."""


def text_code(text: str) -> int:
    """A 62-bit polynomial hash, in steps that compiled code can repeat."""
    code = 1
    for character in text:
        code = (code * 1099511628211 + ord(character)) & ((1 << 62) - 1)
    return code
