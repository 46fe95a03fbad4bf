"""Proves that two accesses to one buffer never touch the same byte, whichever iterations they are made in.

It uses only what an access that is made must have passed: `0 <= within(i, length) < length`. So in `z[0, j]` and
`z[1, k]` the distance `4 * columns + 4 * k - 4 * j` is at least 4, and in `z[j, 0]` and `z[k, 1]` it is 4 more than a
multiple of `4 * columns`, with `columns >= 2`. Only addresses are compared, never indices, so views and reshapes need
no case of their own.
"""

import math
from collections.abc import Callable

from ..ir.assembly import SIZES
from ..ir.graph import Node
from .places import Place, Polynomial, Product, address_of, bounds_of, plus, times


def are_apart(first: Node, a: Place, second: Node, b: Place, is_fixed: Callable[[Node], bool]) -> bool:
    """`a` and `b` are the places of the two accesses, from one root."""
    gap, a_size, b_size = a.offset - b.offset, SIZES[first.type], SIZES[second.type]
    shared = {term for term in a.terms & b.terms if all(map(is_fixed, term[0]))}
    terms = [*(a.terms - shared), *((product, -scale) for product, scale in b.terms - shared)]
    if not terms:
        return gap >= b_size or -gap >= a_size
    shortest: dict[Node, int] = {}
    for index, length in (bound.args for each in (first, second) for bound in bounds_of(address_of(each))):
        if is_fixed(length):
            shortest[length] = max(shortest.get(length, 1), (index.constant or 0) + 1)
    opposite = [(product, -scale) for product, scale in terms]
    if _is_never_negative(terms, gap - b_size, shortest) or _is_never_negative(opposite, -gap - a_size, shortest):
        return True
    unit = math.gcd(*(scale for _, scale in terms))
    if b_size <= gap % unit <= unit - a_size:
        return True
    rows = (unit * least for length, least in shortest.items() if all(length in product for product, _ in terms))
    return any(b_size <= gap <= row - a_size or a_size <= -gap <= row - b_size for row in rows)


def _is_never_negative(terms: list[tuple[Product, int]], constant: int, shortest: dict[Node, int]) -> bool:
    """Takes each index at its worst, and writes each length as its least value plus something that is not negative."""

    def length_of(node: Node) -> Polynomial | None:
        if node.constant is not None:
            return {(): node.constant}
        return {(node,): 1, (): shortest[node]} if node in shortest else None

    total: Polynomial = {(): constant}
    for product, scale in terms:
        worst: Polynomial = {(): scale}
        for factor in product:
            if factor.op == "within" and scale > 0:
                worst = {}
            elif (length := length_of(factor.args[1] if factor.op == "within" else factor)) is None:
                return False
            else:
                worst = times(worst, plus(length, {(): -1}) if factor.op == "within" else length)
        total = plus(total, worst)
    return all(scale >= 0 for scale in total.values())
