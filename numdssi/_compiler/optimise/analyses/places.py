"""Where a pointer points: into which buffer, and at what distance from its start.

The distance is a polynomial in the values that the address was made from, which is exact. For `z[1, k]` of a float32
field with `columns` columns, it is `4 * columns + 4 * within(k, columns)` from `held(data, owner)`.
"""

import collections
import enum
from typing import NamedTuple

from ..ir.assembly import Function
from ..ir.flow import postorder
from ..ir.graph import Node

Product = tuple[Node, ...]
Polynomial = dict[Product, int]

_MOST_TERMS = 16
_DEEPEST = 32


class Kind(enum.Enum):
    STATE = "fields, reached from a parameter that nothing else aliases"
    CONSTANT = "a baked array, which nothing writes"
    PORT = "a buffer of the run time's, which overlaps no other"
    ARRAY = "the data of an array field"
    TEMPORARY = "a block of scratch memory or of the stack, straight from where it was taken"
    OUTPUT = "an argument of `Voices.render`, which may be any port or array"
    BUFFER = "any memory but fields"
    ANYWHERE = "any memory"


class Voice(NamedTuple):
    """The parameters of a function that plays voices."""

    row: Node
    number: Node
    start: Node
    end: Node
    outputs: tuple[Node, ...]


class Place(NamedTuple):
    """`root + offset + sum(product * scale)`, in bytes."""

    kind: Kind
    root: Node
    terms: frozenset[tuple[Product, int]]
    offset: int


def address_of(access: Node) -> Node:
    return access.args[-1]


def slot_of(root: Node) -> Node | None:
    """Where a buffer's address, or a length, was loaded from."""
    data = root.args[0] if root.op == "held" else root
    return data.args[0] if data.op == "load" else data.slot if data.op == "outer" else None


def bounds_of(pointer: Node) -> list[Node]:
    """The checked indices that a pointer is made from."""
    parts = postorder([pointer], lambda node: node.args if node.op in ("gep", "add", "mul", "shl") else ())
    return [each for each in parts if each.op == "within"]


def plus(a: Polynomial, b: Polynomial, factor: int = 1) -> Polynomial:
    total = dict(a)
    for product, scale in b.items():
        total[product] = total.get(product, 0) + factor * scale
    return {product: scale for product, scale in total.items() if scale}


def times(a: Polynomial, b: Polynomial) -> Polynomial:
    total: Polynomial = collections.defaultdict(int)
    for first, scale in a.items():
        for second, factor in b.items():
            total[tuple(sorted(first + second, key=lambda node: node.order))] += scale * factor
    return dict(total)


class Places:
    def __init__(self, function: Function, voice: Voice | None = None) -> None:
        """The voice's number is left out of places in its row, as every access to the row has it."""
        self._function, self._voice = function, voice
        self._kinds = {each.text: Kind.PORT for each in function.parameters if not voice}
        self._kinds |= {each.text: Kind.OUTPUT for each in (voice.outputs if voice else ())}
        self._kinds |= {each.text: Kind.STATE for each in function.parameters if function.is_unaliased(each)}
        self._kinds |= dict.fromkeys(function.temporaries, Kind.TEMPORARY)
        self._known: dict[Node, Place] = {}
        self._polynomials: dict[Node, Polynomial] = {}

    def forget(self) -> None:
        self._known.clear()
        self._polynomials.clear()

    def __getitem__(self, pointer: Node) -> Place:
        if pointer not in self._known:
            root, distance = pointer, Polynomial()
            while root.op == "gep":
                root, distance = root.args[0], plus(distance, self._polynomial(root.args[1]), root.scale)
            if self._voice and root is self._voice.row:
                distance.pop((self._voice.number,), 0)
            offset = distance.pop((), 0)
            self._known[pointer] = Place(self._kind(root), root, frozenset(distance.items()), offset)
        return self._known[pointer]

    def _polynomial(self, index: Node, depth: int = 0) -> Polynomial:
        if index not in self._polynomials:
            expanded = self._expanded(index, depth + 1) if depth < _DEEPEST else None
            self._polynomials[index] = {(index,): 1} if expanded is None or len(expanded) > _MOST_TERMS else expanded
        return self._polynomials[index]

    def _expanded(self, index: Node, depth: int) -> Polynomial | None:
        if index.constant is not None:
            return {(): index.constant}
        if index.op == "within" and index.args[0].constant is not None:
            return {(): index.args[0].constant}
        if index.op == "shl" and (count := index.args[1].constant) is not None and 0 <= count < 63:
            return plus({}, self._polynomial(index.args[0], depth), 1 << count)
        if index.op in ("add", "mul"):
            a, b = (self._polynomial(each, depth) for each in index.args)
            return plus(a, b) if index.op == "add" else times(a, b)
        return None

    def _kind(self, root: Node) -> Kind:
        if (slot := slot_of(root)) and self[slot].kind is Kind.STATE:
            return Kind.ARRAY if root.op == "held" else Kind.PORT
        if root.op == "outer" and (root.text[0] == "@" or root.text in self._kinds):
            return self._kinds.get(root.text, Kind.CONSTANT)
        return Kind.BUFFER if all(map(self._is_buffer, postorder([root], _choices))) else Kind.ANYWHERE

    def _is_buffer(self, pointer: Node) -> bool:
        """Whether a pointer is not into fields, given that its `_choices` are not."""
        if _choices(pointer) or pointer.op in ("held", "moved"):
            return True
        if pointer.op == "load":
            return self[pointer.args[0]].kind is Kind.STATE  # no field holds the address of a field
        if pointer.op != "outer":
            return False
        if pointer.text in self._kinds:
            return self._kinds[pointer.text] is not Kind.STATE
        return pointer.text[0] == "@" or pointer.text == "null" or pointer.text in self._function.buffers


def _choices(pointer: Node) -> tuple[Node, ...]:
    """The pointers of which this is one, but for its distance."""
    if pointer.op == "phi" and pointer.start and pointer.back:
        return pointer.start, pointer.back
    if pointer.op == "after" and pointer.inner:
        return (pointer.inner,)
    return pointer.args[1:] if pointer.op == "select" else pointer.args[:1] if pointer.op in ("gep", "freeze") else ()
