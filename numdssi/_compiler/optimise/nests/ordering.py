"""Orders a group's operations by how far along the arrays they reach.

All that can be done with the first vector of each array is done, for every sample of the group, before the second is
loaded. That exchanges the loops of a bank, fuses those of a sample, and skews those of a stencil. Any order would be
right in which each operation follows those that it uses and waits for.
"""

import itertools
from collections.abc import Sequence

from ... import markers
from ..ir.flow import postorder
from ..ir.graph import Unsupported
from .packing import Op

_MOST_ROWS = 12


def needs(op: Op) -> list[Op]:
    return [*op.args, *op.waits]


def ordered(wanted: Sequence[Op]) -> list[Op]:
    """An operation that needs nothing of a written array comes just before its first user."""
    reach: dict[Op, int] = {}
    for op in postorder(wanted, needs):
        if not all(each in reach for each in needs(op)):
            raise Unsupported("each element depends on the one before")
        reach[op] = max([-1 if op.position is None else op.position, *(reach[each] for each in needs(op))])
    by_reach = sorted((op for op in reach if reach[op] >= 0), key=reach.__getitem__)
    return postorder([*_side_by_side([*reach]), *by_reach, *wanted], needs)


def _side_by_side(ops: Sequence[Op]) -> list[Op]:
    """Each row of a matrix product waits for its last term, so rows take turns, as many as the registers hold.

    Then come the functions of their results, likewise, and then any product of those. Empty if there is no product.
    """
    rows: dict[Op, list[Op]] = {}
    depths: dict[Op, tuple[int, int]] = {}  # how many products come before, and how many steps since the last
    for op in ops:
        products, steps = max((depths[each] for each in needs(op)), default=(0, 0))
        depths[op] = products, steps + 1
        if markers.IN_TURN in op.text:
            rows[op] = [*rows.pop(op.args[2], ()), op]
            depths[op] = max(products, *(depths[each][0] + 1 for each in op.args[:2])), 0
    order: list[Op] = []
    for layer in range(1, 1 + max((depths[each][0] for each in rows), default=0)):
        alike = [row for last, row in rows.items() if depths[last][0] == layer]
        turns = -(-len(alike) // _MOST_ROWS)
        for turn in range(turns):
            order += filter(None, itertools.chain(*itertools.zip_longest(*alike[turn::turns])))
        calls = [op for op in ops if depths[op][0] == layer and op.text.startswith(("call <", "fdiv <"))]
        order += sorted(calls, key=depths.__getitem__)
    return order
