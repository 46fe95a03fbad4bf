"""An inner loop that reads back through the ring buffer which each sample writes, as an FIR filter's does.

For each tap the lanes want neighbouring samples. Those lie side by side in the ring except in two places: where they
straddle its end, and where some are this chunk's own, which are not stored yet. Each place gets a straight copy on the
stack, a seam, so that every tap is one plain load.
"""

from dataclasses import dataclass

from ... import markers
from ..emitting.lanes import Lanes
from ..ir.assembly import SIZES
from ..ir.flow import postorder
from ..ir.graph import Graph, Node
from .memory import Memory
from .pairs import wrapped_by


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
    return _Index(index.args[0], graph.outer("i64", mask + 1), True) if mask and (mask + 1).bit_count() == 1 else found


def straighten(memory: Memory) -> None:
    """Turn the loads that it can into `ring` nodes."""
    graph, shapes = memory.graph, memory.shapes
    for store in memory.accesses("store"):
        value, pointer = store.args
        loads, stride = memory.overlapping(store, "load"), shapes[pointer].stride or 0
        if store.when or pointer.op != "gep" or pointer.args[1].op != "within" or memory.overlapping(store, "store"):
            continue
        base, position = pointer.args
        if not (
            shapes[pointer].is_early
            and abs(stride) == SIZES[store.type] == int(pointer.detail)
            and shapes.is_fixed(base)
        ):
            continue
        sources = set(postorder([value], Node.sources))
        indices = {}
        for load in loads:
            place = load.args[0]
            is_element = place.op == "gep" and place.args[0] is base and place.args[1].op == "within"
            index = _index_of(graph, place.args[1]) if is_element and place.detail == pointer.detail else None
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
    shapes.forget()


def _convert(graph: Graph, load: Node, store: Node, index: _Index) -> None:
    (base, position), bound = store.args[1].args, load.args[0].args[1]
    assert load.parent and load.parent.body is not None
    outside = graph.compare("uge", *bound.args)
    load.parent.body[:] = [each for each in load.parent.body if each.op != "bail" or each.args[0] is not outside]
    graph.bail(graph.compare("ugt", index.size, bound.args[1]))
    graph.bail(graph.compare("uge", position, index.size))
    load.op, load.when, load.args = "ring", None, (index.unwrapped, index.size, base, position, store.args[0])
    load.detail = " ".join(["modulo"] * index.is_modulo + ["written"] * (store.order < load.order))


class Seams:
    """Made before the inner loop, for one `ring` node."""

    def __init__(self, lanes: Lanes, node: Node) -> None:
        self.lanes, self.node, self.kind = lanes, node, node.type
        writer, width, vector = lanes.writer, lanes.width, lanes.of(node.type)
        self.size, self.base, self.position = map(lanes.first, node.args[1:4])
        self.direction = lanes.shapes[node.args[3]].stride or 0
        lanes.escape_if(writer.value(f"icmp ult i64 {self.size}, {width}"))
        self.last = writer.value(f"sub i64 {self.size}, {width}")
        ends = [writer.get(vector, self._at(self.base, each), SIZES[self.kind]) for each in (self.last, "0")]
        self.round_the_end = self._joined(ends)
        start = self._wrapped(self.position, str(width) if self.direction > 0 else self._less(self.size, "1"))
        old = writer.get(vector, self._window(start), SIZES[self.kind])
        new = lanes.ordered(self.kind, lanes.wide(node.args[4]), self.direction)
        self.recent = self._joined([old, new][:: self.direction])

    def _at(self, pointer: str, index: str) -> str:
        return self.lanes.writer.value(f"getelementptr {self.kind}, ptr {pointer}, i64 {index}")

    def _less(self, a: str, b: str) -> str:
        return self.lanes.writer.value(f"sub i64 {a}, {b}")

    def _joined(self, halves: list[str]) -> str:
        writer, vector = self.lanes.writer, self.lanes.of(self.kind)
        seam = writer.variable(f"[{2 * self.lanes.width} x {self.kind}]")
        for half, start in zip(halves, (0, self.lanes.width), strict=True):
            writer.put(vector, half, self._at(seam, str(start)), SIZES[self.kind])
        return seam

    def _wrapped(self, a: str, b: str) -> str:
        """`a - b` in the ring, for a difference from `-size` up to `size`."""
        difference = self._less(a, b)
        return self.lanes.writer.least(difference, self.lanes.writer.value(f"add i64 {difference}, {self.size}"))

    def _window(self, start: str) -> str:
        """Where a vector of what the ring held before this chunk lies straight."""
        writer = self.lanes.writer
        straddles = writer.value(f"icmp ugt i64 {start}, {self.last}")
        seam = self._at(self.round_the_end, self._less(start, self.last))
        return writer.value(f"select i1 {straddles}, ptr {seam}, ptr {self._at(self.base, start)}")

    def _first_index(self) -> str:
        lanes, writer, unwrapped = self.lanes, self.lanes.writer, self.lanes.first(self.node.args[0])
        if (self.node.args[1].constant or 0).bit_count() == 1 and "modulo" in self.node.detail:
            return writer.value(f"and i64 {unwrapped}, {self._less(self.size, '1')}")
        if "modulo" in self.node.detail:
            return writer.value(f"call i64 @{markers.MODULO}(i64 {unwrapped}, i64 {self.size})")
        span = self._less(lanes.count or str(lanes.width), "1")
        lowest = writer.value(
            f"add i64 {unwrapped if self.direction > 0 else self._less(unwrapped, span)}, {self.size}"
        )
        lanes.escape_if(
            writer.value(f"icmp uge i64 {lowest}, {self._less(writer.value(f'shl i64 {self.size}, 1'), span)}")
        )
        return self._wrapped(unwrapped, "0")

    def read(self) -> str:
        lanes, writer, width, index = self.lanes, self.lanes.writer, self.lanes.width, self._first_index()
        lag = self._wrapped(*(self.position, index)[:: self.direction])
        nearest = int("written" not in self.node.detail)  # the sample's own place is still old until it is written
        is_recent = writer.value(f"icmp ult i64 {self._less(lag, str(nearest))}, {width - nearest}")
        recent = self._at(self.recent, self._less(str(width), lag) if self.direction > 0 else lag)
        old = self._window(index if self.direction > 0 else self._wrapped(index, str(width - 1)))
        place = writer.value(f"select i1 {is_recent}, ptr {recent}, ptr {old}")
        return lanes.ordered(self.kind, writer.get(lanes.of(self.kind), place, SIZES[self.kind]), self.direction)
