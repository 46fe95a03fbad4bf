"""Writes the reads of a ring buffer that `planning.rings` has found.

For each tap the lanes want neighbouring samples. Those lie side by side in the ring except in two places: where they
straddle its end, and where some are this chunk's own, which are not stored yet. Each place gets a straight copy on the
stack, so that every tap is one plain load. Taps that move in steps stay in one straight stretch for a while, so that is
remembered, and finding the next tap is one comparison.
"""

from ... import markers
from ..ir.assembly import SIZES
from ..ir.flow import postorder
from ..ir.graph import Node
from .lanes import Lanes

_STEPPING = ("phi", "add", "sub", "mul", "shl", "xor", "freeze")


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
        # The stretch: its lowest index before wrapping, how many it holds, and where index 0 would lie.
        self.lowest, self.length = writer.variable("i64", "0"), writer.variable("i64", "0")
        self.origin = writer.variable("ptr", "null")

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

    def _room(self, value: str, split: str, end: str) -> tuple[str, str]:
        """How far a value can fall and rise, and stay from 0 to `end` and on its own side of `split`."""
        emit = self.lanes.writer.value
        is_below = emit(f"icmp ult i64 {value}, {split}")
        low, high = (emit(f"select i1 {is_below}, i64 {a}, i64 {b}") for a, b in (("0", split), (split, end)))
        return self._less(value, low), self._less(self._less(high, "1"), value)

    def _index(self, unwrapped: str, rooms: list[tuple[str, str]]) -> str:
        lanes, writer = self.lanes, self.lanes.writer
        if (self.node.args[1].constant or 0).bit_count() == 1 and self.node.is_modulo:
            return writer.value(f"and i64 {unwrapped}, {self._less(self.size, '1')}")
        if self.node.is_modulo:
            # The stretch must not span the place where an int64 itself wraps.
            from_least = writer.value(f"xor i64 {unwrapped}, {-(2**63)}")
            rooms.append((from_least, writer.value(f"xor i64 {from_least}, -1")))
            return writer.value(f"call i64 @{markers.MODULO}(i64 {unwrapped}, i64 {self.size})")
        span = self._less(lanes.count or str(lanes.width), "1")
        lowest = writer.value(
            f"add i64 {unwrapped if self.direction > 0 else self._less(unwrapped, span)}, {self.size}"
        )
        end = self._less(writer.value(f"shl i64 {self.size}, 1"), span)
        lanes.escape_if(writer.value(f"icmp uge i64 {lowest}, {end}"))
        rooms.append(self._room(lowest, "0", end))
        return self._wrapped(unwrapped, "0")

    def _locate(self, unwrapped: str) -> tuple[str, list[tuple[str, str]]]:
        """A tap's place, and limits on how far the index can fall and rise with the place following it."""
        writer, width, rooms = self.lanes.writer, self.lanes.width, list[tuple[str, str]]()
        index = self._index(unwrapped, rooms)
        lag = self._wrapped(*(self.position, index)[:: self.direction])
        nearest = int(not self.node.follows_store)  # the sample's own place is still old until it is written
        age = self._wrapped(lag, str(nearest))
        is_recent = writer.value(f"icmp ult i64 {age}, {width - nearest}")
        recent = self._at(self.recent, self._less(str(width), lag) if self.direction > 0 else lag)
        start = index if self.direction > 0 else self._wrapped(index, str(width - 1))
        by_age = self._room(age, str(width - nearest), self.size)
        rooms.append(by_age if self.direction < 0 else (by_age[1], by_age[0]))
        rooms.append(self._room(start, self._less(self.last, "-1"), self.size))
        return writer.value(f"select i1 {is_recent}, ptr {recent}, ptr {self._window(start)}"), rooms

    def _follow(self, unwrapped: str) -> str:
        writer = self.lanes.writer
        offset = self._less(unwrapped, writer.get("i64", self.lowest))
        with writer.only_if(writer.value(f"icmp uge i64 {offset}, {writer.get('i64', self.length)}"), is_rare=True):
            place, rooms = self._locate(unwrapped)
            fall, rise = (writer.least(*each) for each in zip(*rooms, strict=True))
            writer.put("i64", self._less(unwrapped, fall), self.lowest)
            writer.put("i64", self._less(writer.value(f"add i64 {fall}, {rise}"), "-1"), self.length)
            writer.put("ptr", self._at(place, self._less("0", unwrapped)), self.origin)
        return self._at(writer.get("ptr", self.origin), unwrapped)

    def read(self) -> str:
        lanes, index = self.lanes, self.node.args[0]
        parts = postorder([index], lambda node: [each for each in node.sources() if each.parent])
        moves_in_steps = all(each.op in _STEPPING for each in parts)
        place = self._follow(lanes.first(index)) if moves_in_steps else self._locate(lanes.first(index))[0]
        return lanes.ordered(self.kind, lanes.writer.get(lanes.of(self.kind), place, SIZES[self.kind]), self.direction)
