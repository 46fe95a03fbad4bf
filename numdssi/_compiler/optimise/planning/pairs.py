"""Finds the table reads that fetch neighbours, as interpolation does, so that one load can serve both.

Assumes that the two indices differ by one before they are wrapped. Sound because the code checks that the lower one,
after wrapping, is short of every end that it could wrap at. Otherwise the two are checked and loaded one by one.

    before:  a = table[i % size];  b = table[(i + 1) % size]        two loads and two bounds checks in each lane
    after:   a, b = one load at table[i % size], if i % size < min(size, len(table)) - 1
"""

import collections

from ..analyses import order
from ..analyses.indices import Sum, counts_from_the_end, sum_of, table_offsets
from ..analyses.shapes import is_low_mask
from ..ir.assembly import SIZES
from ..ir.flow import postorder
from ..ir.graph import Node
from .plan import Pair, Plan


def pair_loads(plan: Plan) -> None:
    graph, shapes = plan.graph, plan.shapes
    serial, loads = plan.serial_nodes(), {}
    for node in order.settle(graph, shapes)[1]:
        if node.op == "load" and node.type in ("float", "double") and not node.when and node not in serial:
            loads.update({key: node} if (key := _key(plan, node.args[0], SIZES[node.type])) else {})
    waiters = collections.defaultdict(set)
    for node in graph.wanted:
        for each in node.waits:
            waiters[each].add(node)
    uppers = set()
    for (base, sizes, (terms, constant)), lower in sorted(loads.items(), key=lambda item: item[0][2][1]):
        upper = loads.get((base, sizes, (terms, constant + 1)))
        if upper is None or lower in uppers or upper.type != lower.type:
            continue
        first, second = sorted((lower, upper), key=lambda node: node.order)
        if first not in postorder([second], lambda node: filter(None, (*node.inputs(), node.back))):
            own = [graph.compare("uge", *each.args[0].args[1].args) for each in (lower, upper)]
            guards = [each for each in (*lower.waits, *upper.waits) if each.op == "guard" and each.args[0] in own]
            first.waits += second.inputs()
            second.waits.append(first)
            uppers.add(upper)
            private = [each for each in guards if waiters[each] <= {lower, upper}]
            plan.pairs.append(Pair(lower, upper, list(sizes), private))


def _key(plan: Plan, pointer: Node, size: int) -> tuple[Node, tuple[tuple[Node, int], ...], Sum] | None:
    """A table, the `sizes` of a pair that starts at this element, and its index before it was wrapped."""
    shapes, ranges = plan.shapes, plan.ranges
    offsets = shapes[pointer].stride is None and table_offsets(shapes, ranges, pointer, size)
    if not offsets or not offsets[1]:
        return None
    bound, scale = offsets[1][0]
    if bound is not pointer.args[1] or bound.op != "within" or scale != 1:
        return None
    index, length = bound.args
    if index not in ranges or shapes[length].stride != 0:
        return None
    sizes = [(length, -1)]
    index = index.args[2] if counts_from_the_end(bound) else index
    is_mask = index.op == "and" and is_low_mask(index.args[1].constant)
    # The remainders of a wrapping sum are not neighbours, so its range must be known.
    if is_mask or (index.op == "modulo" and shapes[index.args[1]].stride == 0 and index.args[0] in ranges):
        sizes.append((index.args[1], 0 if is_mask else -1))
        index = index.args[0]
    is_narrow = all(each in ranges or each.constant for each, _ in sizes)
    return (pointer.args[0], tuple(sizes), sum_of(index)) if is_narrow else None
