"""Recognises the forms that indices take: sums, counting from the end, and offsets into a table.

Two sums that are equal here are equal in wrapping arithmetic.
"""

from collections.abc import Mapping

from ..ir.graph import Graph, Node
from .ranges import INT32, Range
from .shapes import Shapes

Sum = tuple[frozenset[tuple[Node, int]], int]  # signed values, and a constant
_DEEPEST = 8


def table_offsets(
    shapes: Shapes, ranges: Mapping[Node, Range], pointer: Node, size: int
) -> tuple[Node, list[tuple[Node, int]]] | None:
    """A pointer as one that all lanes share, and indices with their scales in elements, if the sum fits 32 bits."""
    terms, reach = [], 0
    while shapes[pointer].stride != 0:
        if pointer.op != "gep":
            return None
        (pointer, index), scale = pointer.args, pointer.scale
        if index.op in ("mul", "shl") and (factor := index.args[1].constant) is not None and scale % size:
            index, scale = index.args[0], scale * (factor if index.op == "mul" else 1 << factor % 64)
        if scale % size or (shapes[index].stride != 0 and index not in ranges):
            return None
        terms.append((index, scale // size))
        reach += max(map(abs, ranges[index])) * abs(scale // size) if shapes[index].stride != 0 else 0
    return (pointer, terms) if reach <= INT32.high else None


def _plus(a: Sum, b: Sum, sign: int) -> Sum:
    terms = dict(a[0])
    for term, count in b[0]:
        terms[term] = terms.get(term, 0) + sign * count
    return frozenset((term, count) for term, count in terms.items() if count), a[1] + sign * b[1]


def sum_of(index: Node, depth: int = 0) -> Sum:
    if index.constant is not None:
        return frozenset(), index.constant
    if index.op == "xor" and index.args[1].constant == -1 and depth < _DEEPEST:
        return _plus(sum_of(index.args[1]), sum_of(index.args[0], depth + 1), -1)
    if index.op in ("add", "sub") and depth < _DEEPEST:
        a, b = (sum_of(each, depth + 1) for each in index.args)
        return _plus(a, b, 1 if index.op == "add" else -1)
    return frozenset({(index, 1)}), 0


def _added_if_negative(index: Node) -> Sum | None:
    if index.op != "select" or index.args[0].predicate != "slt":
        return None
    test, negative, positive = index.args
    is_sign = _plus(sum_of(test.args[0]), sum_of(test.args[1]), -1) == sum_of(positive)
    return _plus(sum_of(negative), sum_of(positive), -1) if is_sign else None


def counts_from_the_end(bound: Node) -> bool:
    """Whether a checked index is `i + length if i < 0 else i`."""
    return _added_if_negative(bound.args[0]) == sum_of(bound.args[1])


def wrapped_by(graph: Graph, index: Node) -> Node | None:
    """The size, if an index is `i + size if i < 0 else i`."""
    terms, constant = _added_if_negative(index) or (frozenset(), 0)
    if not terms:
        return graph.outer("i64", constant) if constant > 0 else None
    return next(iter(terms))[0] if not constant and [count for _, count in terms] == [1] else None
