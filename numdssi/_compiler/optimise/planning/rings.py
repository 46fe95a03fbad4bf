"""Finds an inner loop that reads back through the ring buffer which each sample writes, as an FIR filter's does.

Assumes that the ring is no longer than its array, and that the store is within the ring. Both are guarded. Sound
because every read of the array is then an element of the ring whose distance from the store is the same in all lanes,
so it is known which lanes want an old sample and which want one of this chunk's own.

    before:  line[p] = x;  for k: total += taps[k] * line[(p - k) % size]       each load may meet the store
    after:   line[p] = x;  for k: total += taps[k] * ring(p - k, size, line, p, x)
"""

from dataclasses import dataclass

from ..analyses.indices import wrapped_by
from ..analyses.shapes import is_low_mask
from ..ir.assembly import SIZES
from ..ir.flow import postorder
from ..ir.graph import Cause, Graph, Node
from .plan import Plan


@dataclass
class _Index:
    """`unwrapped` modulo `size`. Unless `is_modulo`, that is so only from `-size` up to `size`."""

    unwrapped: Node
    size: Node
    is_modulo: bool


def _index_of(graph: Graph, bound: Node) -> _Index | None:
    index, found = bound.args[0], None
    while size := wrapped_by(graph, index):  # an inner wrap leaves nothing negative for the outer ones
        found, index = _Index(index.args[2], size, False), index.args[2]
    if index.op == "modulo":
        return _Index(index.args[0], index.args[1], True)
    mask = index.args[1].constant if index.op == "and" else None
    return _Index(index.args[0], graph.outer("i64", mask + 1), True) if mask and is_low_mask(mask) else found


def straighten_rings(plan: Plan) -> None:
    graph, shapes, aliases = plan.graph, plan.shapes, plan.aliases
    if not graph.all_effects("loop"):
        return
    for store in graph.all_effects("store"):
        value, pointer = store.args
        loads, stride = aliases.overlapping(store, "load"), shapes[pointer].stride or 0
        if store.when or pointer.op != "gep" or pointer.args[1].op != "within" or aliases.overlapping(store, "store"):
            continue
        base, position = pointer.args
        if not (
            shapes[pointer].is_early and abs(stride) == SIZES[store.type] == pointer.scale and shapes.is_fixed(base)
        ):
            continue
        sources = set(postorder([value], Node.sources))
        indices = {}
        for load in loads:
            place = load.args[0]
            is_element = place.op == "gep" and place.args[0] is base and place.args[1].op == "within"
            index = _index_of(graph, place.args[1]) if is_element and place.scale == pointer.scale else None
            is_free = load.parent and load.parent not in sources and load.when is load.parent.when
            if (
                index
                and is_free
                and load.type == store.type
                and shapes.is_fixed(index.size)
                and shapes.is_fixed(place.args[1].args[1])
            ):
                indices.update({load: index} if shapes[index.unwrapped].stride == shapes[position].stride else {})
        if len(indices) == len(loads):
            for load, index in indices.items():
                _convert(graph, load, store, index)
    plan.forget()


def _convert(graph: Graph, load: Node, store: Node, index: _Index) -> None:
    (base, position), bound = store.args[1].args, load.args[0].args[1]
    assert load.parent and load.parent.body is not None
    outside = graph.compare("uge", *bound.args)
    graph.drop({each for each in load.parent.body if each.op == "guard" and each.args[0] is outside})
    graph.guard(graph.compare("ugt", index.size, bound.args[1]), Cause.BOUNDS)
    graph.guard(graph.compare("uge", position, index.size), Cause.BOUNDS)
    load.op, load.when, load.args = "ring", None, (index.unwrapped, index.size, base, position, store.args[0])
    load.is_modulo, load.follows_store = index.is_modulo, store.order < load.order
