"""Finds the table reads that fetch neighbours, as interpolation does, so that one load can serve both."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..analyses.shapes import Shapes
from ..ir.flow import postorder
from ..ir.graph import Graph, Node

_Sum = tuple[frozenset[tuple[Node, int]], int]  # signed values, and a constant


@dataclass(eq=False)
class Pair:
    lower: Node
    upper: Node
    sizes: list[tuple[Node, int]]
    """If the lower index is below each of these values plus its number, both indices are in range and adjacent."""
    checks: list[Node]
    """The bails that are needed only otherwise."""


def offsets_of(shapes: Shapes, pointer: Node, size: int) -> tuple[Node, list[tuple[Node, int]]] | None:
    """A pointer as one that all lanes share, and indices with their scales in elements."""
    terms = []
    while shapes[pointer].stride != 0:
        if pointer.op != "gep":
            return None
        (pointer, index), scale = pointer.args, int(pointer.detail)
        if index.op in ("mul", "shl") and (factor := index.args[1].constant) is not None and scale % size:
            index, scale = index.args[0], scale * (factor if index.op == "mul" else 1 << factor)
        if scale % size:
            return None
        terms.append((index, scale // size))
    return pointer, terms


def _plus(a: _Sum, b: _Sum, sign: int) -> _Sum:
    terms = dict(a[0])
    for term, count in b[0]:
        terms[term] = terms.get(term, 0) + sign * count
    return frozenset((term, count) for term, count in terms.items() if count), a[1] + sign * b[1]


def _sum(index: Node) -> _Sum:
    if index.constant is not None:
        return frozenset(), index.constant
    if index.op == "xor" and index.args[1].constant == -1:
        return _plus(_sum(index.args[1]), _sum(index.args[0]), -1)
    if index.op in ("add", "sub"):
        return _plus(_sum(index.args[0]), _sum(index.args[1]), 1 if index.op == "add" else -1)
    return frozenset({(index, 1)}), 0


def _added_if_negative(index: Node) -> _Sum | None:
    if index.op != "select" or index.args[0].detail != "slt":
        return None
    test, negative, positive = index.args
    is_sign = _plus(_sum(test.args[0]), _sum(test.args[1]), -1) == _sum(positive)
    return _plus(_sum(negative), _sum(positive), -1) if is_sign else None


def counts_from_the_end(bound: Node) -> bool:
    """Whether a checked index is `i + length if i < 0 else i`."""
    return _added_if_negative(bound.args[0]) == _sum(bound.args[1])


def wrapped_by(graph: Graph, index: Node) -> Node | None:
    """The size, if an index is `i + size if i < 0 else i`."""
    terms, constant = _added_if_negative(index) or (frozenset(), 0)
    if not terms:
        return graph.outer("i64", constant) if constant > 0 else None
    return next(iter(terms))[0] if not constant and [count for _, count in terms] == [1] else None


def _unwrapped(bound: Node, shapes: Shapes) -> tuple[_Sum, tuple[tuple[Node, int], ...]]:
    """A checked index before it was wrapped, and the `sizes` of a pair that starts with it."""
    index, length = bound.args
    sizes = [(length, -1)]
    index = index.args[2] if counts_from_the_end(bound) else index
    is_mask = index.op == "and" and ((index.args[1].constant or 2) + 1).bit_count() == 1
    if is_mask or (index.op == "modulo" and shapes[index.args[1]].stride == 0):
        sizes.append((index.args[1], 0 if is_mask else -1))
        index = index.args[0]
    return _sum(index), tuple(sizes)


def find_pairs(nodes: Sequence[Node], shapes: Shapes, narrow: Collection[Node]) -> list[Pair]:
    """The first of each pair is made to wait for whatever the second does."""
    loads = {}
    for node in nodes:
        offsets = node.op == "load" and node.type == "float" and not node.when and offsets_of(shapes, node.args[0], 4)
        if not offsets or not offsets[1] or shapes[node.args[0]].stride is not None or shapes[node].is_early:
            continue
        (bound, scale), *_ = offsets[1]
        fits = all(index in narrow or shapes[index].stride == 0 for index, _ in offsets[1])
        if (
            fits
            and bound.op == "within"
            and scale == 1
            and bound.args[0] in narrow
            and shapes[bound.args[1]].stride == 0
        ):
            (terms, constant), sizes = _unwrapped(bound, shapes)
            if all(size in narrow or size.constant for size, _ in sizes):
                loads[node.args[0].args[0], terms, sizes, constant] = node
    pairs: list[Pair] = []
    for (base, terms, sizes, constant), lower in sorted(loads.items(), key=lambda item: item[0][3]):
        upper = loads.get((base, terms, sizes, constant + 1))
        if upper is None or any(lower is pair.upper for pair in pairs):
            continue
        first, second = sorted((lower, upper), key=lambda node: node.order)
        if first not in postorder([second], lambda node: filter(None, (*node.inputs(), node.back))):
            own = [shapes.graph.compare("uge", *each.args[0].args[1].args) for each in (lower, upper)]
            shared = {each for node in shapes.graph.wanted if node not in (lower, upper) for each in node.waits}
            checks = [each for each in (*lower.waits, *upper.waits) if each.op == "bail" and each.args[0] in own]
            first.waits += second.inputs()
            second.waits.append(first)
            pairs.append(Pair(lower, upper, list(sizes), [each for each in checks if each not in shared]))
    return pairs
