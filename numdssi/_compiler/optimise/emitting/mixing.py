"""Sums the voices' lanes into the outputs.

Summing one vector takes a chain of shuffles and additions. So each frame's vector is put in a row, and the rows are
summed in batches, where each shuffle serves two frames and nothing waits for the result.
"""

from ..ir.assembly import fresh
from ..ir.graph import Node
from .values import Values

_LONGEST_BATCH = 64
_STACK_BYTES = 8192


class Mixer:
    def __init__(self, lanes: Values, mixes: list[Node]) -> None:
        self._writer, self._narrow = lanes.writer, Values(lanes.work, lanes.work.level.lanes, "")
        width = self._narrow.width
        self.batch = max(width, min(_LONGEST_BATCH, _STACK_BYTES // (4 * width * len(mixes))) // width * width)
        """How many frames to record between flushes."""
        self._rows = {mix: self._writer.variable(f"[{self.batch} x {self._narrow.of('float')}]") for mix in mixes}

    def _row(self, mix: Node, number: str) -> str:
        return self._writer.value(f"getelementptr {self._narrow.of('float')}, ptr {self._rows[mix]}, i64 {number}")

    def record(self, lanes: Values, sounding: str, number: str) -> None:
        """Keep this frame's samples as row `number`."""
        writer, flags, narrow = self._writer, lanes.of("i1"), self._narrow
        for mix in self._rows:
            mask = writer.value(f"and {flags} {sounding}, {lanes.wide(mix.when)}") if mix.when else sounding
            heard = lanes.choose("float", mask, lanes.wide(mix.args[2]))
            if lanes.width > narrow.width:
                a, b = (lanes.shuffle("float", heard, "poison", range(k, k + narrow.width)) for k in (0, narrow.width))
                heard = writer.value(f"fadd {narrow.of('float')} {a}, {b}")
            writer.put(narrow.of("float"), heard, self._row(mix, number))

    def flush(self, early: Values, start: str, count: str) -> None:
        """Add `count` rows to the outputs from frame `start`."""
        writer, narrow = self._writer, self._narrow
        vector, width, counter, end = narrow.of("float"), narrow.width, writer.variable("i64", "0"), fresh("mixed")
        top = writer.enter("mix")
        done = writer.get("i64", counter)
        writer.leave_if(writer.value(f"icmp sge i64 {done}, {count}"), end)
        live = Values(narrow.work, width, "", count=writer.value(f"sub i64 {count}, {done}")).live or ""
        for mix in self._rows:
            sums = [writer.get(vector, self._row(mix, writer.value(f"add i64 {done}, {k}"))) for k in range(width)]
            while len(sums) > 1:
                pairs = zip(sums[::2], sums[1::2], strict=True)
                halves = [
                    [narrow.shuffle("float", a, b, _picks(width, len(sums), k)) for k in (0, 1)] for a, b in pairs
                ]
                sums = [writer.value(f"fadd {vector} {even}, {odd}") for even, odd in halves]
            frame = writer.value(f"add i64 {start}, {done}")
            place = writer.value(f"getelementptr float, ptr {early.first(mix.args[0])}, i64 {frame}")
            total = writer.value(f"fadd {vector} {narrow.masked_load('float', place, live)}, {sums[0]}")
            narrow.seldom_masked_store("float", total, place, live)
        writer.put("i64", writer.value(f"add i64 {done}, {width}"), counter)
        writer.go(top)
        writer.start(end)


def _picks(width: int, rows: int, side: int) -> list[int]:
    """Which lanes of two rows to add to which. The first two steps stay within 128 bits, where shuffles are cheap."""
    if rows > width // 4:
        return [row + start + lane + side for start in range(0, width, 4) for row in (0, width) for lane in (0, 2)]
    return [start + 4 * side + lane for start in range(0, 2 * width, 8) for lane in range(4)]
