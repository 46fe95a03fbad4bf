"""Orders a group's operations by how far along the arrays they reach.

All that can be done with the first vector of each array is done, for every sample of the group, before the second is
loaded. That exchanges the loops of a bank, fuses those of a sample, and skews those of a stencil. Any order would be
right in which each operation follows those that it uses and waits for.
"""

from collections.abc import Sequence

from ..ir.flow import postorder
from ..ir.graph import Unsupported
from .packing import Op


def needs(op: Op) -> list[Op]:
    return [*op.args, *op.waits]


def ordered(wanted: Sequence[Op]) -> list[Op]:
    """An operation that needs nothing of a written array comes just before its first user."""
    reach: dict[Op, int] = {}
    for op in postorder(wanted, needs):
        if not all(each in reach for each in needs(op)):
            raise Unsupported("each element depends on the one before")
        reach[op] = max([-1 if op.position is None else op.position, *(reach[each] for each in needs(op))])
    return postorder([*sorted((op for op in reach if reach[op] >= 0), key=reach.__getitem__), *wanted], needs)
