"""Which memory a pointer can reach, and so which loads and stores can affect each other."""

import collections
import math
from typing import NamedTuple

from ..ir.assembly import SIZES, Function
from ..ir.graph import Node

STATE, CONSTANT, PORT, ARRAY, UNKNOWN = "state", "constant", "port", "array", "unknown"


class Place(NamedTuple):
    """`root + offset + sum(value * scale)`."""

    kind: str
    root: Node
    terms: frozenset[tuple[Node, int]]
    offset: int


class Places:
    def __init__(self, function: Function, voice: Node | None = None) -> None:
        """`voice` is an index into banks that every access shares, and that is therefore left out."""
        self._voice = voice
        self._parameters = {each.text: STATE if function.is_unaliased(each) else PORT for each in function.parameters}
        self._known: dict[Node, Place] = {}

    def forget(self) -> None:
        self._known.clear()

    def __getitem__(self, pointer: Node) -> Place:
        if pointer not in self._known:
            terms: dict[Node | None, int] = collections.defaultdict(int)
            root = pointer
            while root.op == "gep":
                self._add(terms, root.args[1], int(root.detail))
                root = root.args[0]
            varying = frozenset(
                (term, scale) for term, scale in terms.items() if term and term is not self._voice and scale
            )
            self._known[pointer] = Place(self._kind(root), root, varying, terms[None])
        return self._known[pointer]

    def _add(self, terms: dict[Node | None, int], index: Node, scale: int) -> None:
        last = index.args[-1].constant if index.args else None
        if index.constant is not None:
            terms[None] += index.constant * scale
        elif index.op == "within" and (index.args[0].constant is not None or index.args[0] is self._voice):
            self._add(terms, index.args[0], scale)
        elif index.op == "add":
            self._add(terms, index.args[0], scale)
            self._add(terms, index.args[1], scale)
        elif index.op in ("mul", "shl") and last is not None:
            self._add(terms, index.args[0], scale * (last if index.op == "mul" else 1 << last))
        else:
            terms[index] += scale

    def _kind(self, root: Node) -> str:
        if root.op == "outer" and not root.slot:
            return CONSTANT if root.detail[0] == "@" else self._parameters.get(root.detail, UNKNOWN)
        slot = _slot(root)
        return UNKNOWN if not slot or self[slot].kind != STATE else ARRAY if root.op == "held" else PORT

    def same_root(self, a: Place, b: Place) -> bool:
        slots = _slot(a.root), _slot(b.root)
        return a.root is b.root or (slots[0] is not None and slots[1] is not None and self[slots[0]] == self[slots[1]])

    def may_overlap(self, first: Node, second: Node) -> bool:
        """Of two loads or stores, in any two rounds. Arrays in different fields are taken to be apart."""
        a, b = self[address_of(first)], self[address_of(second)]
        if UNKNOWN in (a.kind, b.kind):
            return not {a.kind, b.kind} & {STATE, CONSTANT}
        if a.kind != b.kind:
            return False
        if self.same_root(a, b):
            return not _in_other_cells(first, a, second, b) and _intersect(a, SIZES[first.type], b, SIZES[second.type])
        slots = _slot(a.root), _slot(b.root)
        if slots[0] is None or slots[1] is None:
            return False
        a, b = self[slots[0]], self[slots[1]]
        return a.root is b.root and _intersect(a, 8, b, 8)

    def same(self, first: Node, second: Node) -> bool:
        """Whether two accesses are to the same place in each round."""
        a, b = self[address_of(first)], self[address_of(second)]
        return first.type == second.type and a[2:] == b[2:] and self.same_root(a, b)


def address_of(access: Node) -> Node:
    return access.args[-1]


def bounds_of(pointer: Node) -> list[Node]:
    """The checked indices that a pointer is made from."""
    if pointer.op == "within":
        return [pointer]
    is_arithmetic = pointer.op in ("gep", "add", "mul", "shl")
    return [bound for each in pointer.args for bound in bounds_of(each)] if is_arithmetic else []


def _in_other_cells(first: Node, a: Place, second: Node, b: Place) -> bool:
    """Whether two elements of an array of several dimensions are in different rows or columns."""
    rows = [_row_of(*each) for each in ((first, a), (second, b))]
    if rows[0] and rows[1] and rows[0][:2] == rows[1][:2] and rows[0][2] != rows[1][2]:
        return True
    if not all(term.op in ("mul", "within") for term, _ in a.terms | b.terms):
        return False
    axes = [
        {bound.args[1]: bound.args[0].constant for bound in bounds_of(address_of(each))} for each in (first, second)
    ]
    if len(axes[0]) < 2 or axes[0].keys() != axes[1].keys():
        return False
    return any(None not in (index, axes[1][axis]) and index != axes[1][axis] for axis, index in axes[0].items())


def _row_of(access: Node, place: Place) -> tuple[Node, int, int] | None:
    """For an element of a view of one row: the row's length, where row 0 starts, and the row's number."""
    bounds, size = bounds_of(address_of(access)), SIZES[access.type]
    if len(bounds) != 1:
        return None
    (index, length), terms = bounds[0].args, dict(place.terms)
    scale, column = terms.pop(length, 0), terms.pop(bounds[0], size)
    is_plain = not terms and column == size and scale % size == 0 and length.op == "outer"
    return (length, place.offset - size * (index.constant or 0), scale // size) if is_plain else None


def _slot(root: Node) -> Node | None:
    data = root.args[0] if root.op == "held" else root
    return data.args[0] if data.op == "load" else data.slot if data.op == "outer" else None


def _intersect(a: Place, a_size: int, b: Place, b_size: int) -> bool:
    shared = {(term, scale) for term, scale in a.terms & b.terms if term.op == "outer"}  # the same in every round
    (a_low, a_high), (b_low, b_high) = (_extent(each._replace(terms=each.terms - shared)) for each in (a, b))
    return a_low < b_high + b_size and b_low < a_high + a_size


def _extent(place: Place) -> tuple[float, float]:
    high = float(place.offset)
    for term, scale in place.terms:
        length = term.args[1].constant if term.op == "within" else None
        if length is None or scale < 0:
            return -math.inf, math.inf
        high += (length - 1) * scale
    return place.offset, high
