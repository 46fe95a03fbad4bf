"""Writes the reads of a ring buffer that `planning.rings` has found.

For each tap the lanes want neighbouring samples. Those lie side by side in the ring except in two places: where they
straddle its end, and where some are this chunk's own, which are not stored yet. Each place gets a straight copy on the
stack, so that every tap is one plain load.
"""

from ... import markers
from ..ir.assembly import SIZES
from ..ir.graph import Node
from .lanes import Lanes


class RingReader:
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

    def close(self) -> None:
        self.lanes.writer.release(self.round_the_end, self.recent)

    def _at(self, pointer: str, index: str) -> str:
        return self.lanes.writer.value(f"getelementptr {self.kind}, ptr {pointer}, i64 {index}")

    def _less(self, a: str, b: str) -> str:
        return self.lanes.writer.value(f"sub i64 {a}, {b}")

    def _joined(self, halves: list[str]) -> str:
        writer, vector = self.lanes.writer, self.lanes.of(self.kind)
        copy = writer.buffer(f"[{2 * self.lanes.width} x {self.kind}]")
        for half, start in zip(halves, (0, self.lanes.width), strict=True):
            writer.put(vector, half, self._at(copy, str(start)), SIZES[self.kind])
        return copy

    def _wrapped(self, a: str, b: str) -> str:
        """`a - b` in the ring, for a difference from `-size` up to `size`."""
        difference = self._less(a, b)
        return self.lanes.writer.least(difference, self.lanes.writer.value(f"add i64 {difference}, {self.size}"))

    def _window(self, start: str) -> str:
        """Where a vector of what the ring held before this chunk lies straight."""
        writer = self.lanes.writer
        straddles = writer.value(f"icmp ugt i64 {start}, {self.last}")
        copy = self._at(self.round_the_end, self._less(start, self.last))
        return writer.value(f"select i1 {straddles}, ptr {copy}, ptr {self._at(self.base, start)}")

    def _first_index(self) -> str:
        lanes, writer, unwrapped = self.lanes, self.lanes.writer, self.lanes.first(self.node.args[0])
        if (self.node.args[1].constant or 0).bit_count() == 1 and self.node.is_modulo:
            return writer.value(f"and i64 {unwrapped}, {self._less(self.size, '1')}")
        if self.node.is_modulo:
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
        nearest = int(not self.node.follows_store)  # the sample's own place is still old until it is written
        is_recent = writer.value(f"icmp ult i64 {self._less(lag, str(nearest))}, {width - nearest}")
        recent = self._at(self.recent, self._less(str(width), lag) if self.direction > 0 else lag)
        old = self._window(index if self.direction > 0 else self._wrapped(index, str(width - 1)))
        place = writer.value(f"select i1 {is_recent}, ptr {recent}, ptr {old}")
        return lanes.ordered(self.kind, writer.get(lanes.of(self.kind), place, SIZES[self.kind]), self.direction)
