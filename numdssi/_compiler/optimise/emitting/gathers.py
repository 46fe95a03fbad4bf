"""Table look-ups in which each lane has its own index.

They are plain loads, with the indices passed through memory. That is faster than the gather instruction on AMD's
processors and on many of Intel's, and a pair of neighbours takes one load instead of two.
"""

from collections.abc import Callable

from ..analyses.indices import table_offsets
from ..ir.assembly import SIZES
from ..ir.graph import Node
from ..planning.plan import Pair
from .values import EVERY_LANE, Values
from .writer import PINNED, Writer


def is_table(lanes: Values, kind: str, pointer: Node) -> bool:
    return table_offsets(lanes.shapes, lanes.plan.ranges, pointer, SIZES[kind]) is not None


def _indices(lanes: Values, kind: str, pointer: Node) -> tuple[str, str]:
    """A pointer that the lanes share, and the vector of their distances from it in elements."""
    writer, shorts = lanes.writer, lanes.of("i32")
    offsets = table_offsets(lanes.shapes, lanes.plan.ranges, pointer, SIZES[kind])
    assert offsets is not None
    base, total = lanes.first(offsets[0]), "zeroinitializer"
    for index, scale in offsets[1]:
        if lanes.shapes[index].stride == 0:
            base = writer.value(f"getelementptr [{scale} x {kind}], ptr {base}, i64 {lanes.first(index)}")
        else:
            total = writer.value(
                f"add {shorts} {total}, {writer.value(f'mul {shorts} {lanes.low(index)}, splat (i32 {scale})')}"
            )
    return base, total


def _element(writer: Writer, kind: str, base: str, row: str, lane: int, loaded: str) -> str:
    slot = writer.value(f"getelementptr i32, ptr {row}, i64 {lane}")
    place = writer.value(f"getelementptr {kind}, ptr {base}, i32 {writer.value(f'load volatile i32, ptr {slot}')}")
    return writer.value(f"load volatile {loaded}, ptr {place}, align {SIZES[kind]}")


def _fetch(lanes: Values, kind: str, base: str, indices: str, loaded: str) -> str:
    """Everything is pinned in order, one register at a time, or LLVM would start all the loads and spill them."""
    writer, level = lanes.writer, lanes.work.level
    row, count = writer.buffer(lanes.of("i32"), "indices"), min(lanes.width, level.lanes * 4 // SIZES[loaded])
    writer.put(lanes.of("i32"), indices, row)
    register, pieces = f"<{count} x {loaded}>", []
    for start in range(0, lanes.width, count):
        piece = "poison"
        for lane in range(count):
            value = _element(writer, kind, base, row, start + lane, loaded)
            piece = writer.value(f"insertelement {register} {piece}, {loaded} {value}, i64 {lane}")
        if level.has_masks and count * SIZES[loaded] == 64:
            piece = writer.value(f'call {register} asm sideeffect "", "=v,0"({register} {piece}) {PINNED}')
        pieces.append(piece)
    writer.release(row)
    return _joined(lanes, loaded, count, pieces)


def _joined(lanes: Values, kind: str, count: int, pieces: list[str]) -> str:
    while len(pieces) > 1:
        half, count = Values(lanes.work, count, ""), 2 * count
        pieces = [half.shuffle(kind, a, b, range(count)) for a, b in zip(pieces[::2], pieces[1::2], strict=True)]
    return pieces[0]


def _fetch_pairs(lanes: Values, kind: str, base: str, indices: str) -> str:
    """Each lane's element and the next, side by side."""
    writer = lanes.writer
    if kind == "float":
        both = _fetch(lanes, kind, base, indices, "double")
        return writer.value(f"bitcast {lanes.of('double')} {both} to <{2 * lanes.width} x float>")
    row = writer.buffer(lanes.of("i32"), "indices")
    writer.put(lanes.of("i32"), indices, row)
    pieces = [_element(writer, kind, base, row, lane, "<2 x double>") for lane in range(lanes.width)]
    writer.release(row)
    return _joined(lanes, kind, 2, pieces)


def read(lanes: Values, kind: str, pointer: Node) -> str:
    return _fetch(lanes, kind, *_indices(lanes, kind, pointer), kind)


def read_pair(lanes: Values, pair: Pair, check: Callable[[Node], None]) -> None:
    writer, kind, shorts, floats = lanes.writer, pair.lower.type, lanes.of("i32"), lanes.of(pair.lower.type)
    results = {each: writer.variable(floats) for each in (pair.lower, pair.upper)}
    ends = (writer.value(f"add i64 {lanes.first(size)}, {more}") for size, more in pair.sizes)
    end = writer.least(*(writer.value(f"call i64 @llvm.smax.i64(i64 {each}, i64 0)") for each in ends))
    index, limit = lanes.low(pair.lower.args[0].args[1]), lanes.spread("i32", writer.value(f"trunc i64 {end} to i32"))
    is_at_an_end = lanes.any(writer.value(f"icmp uge {shorts} {index}, {limit}"))
    with writer.only_if(writer.value(f"xor i1 {is_at_an_end}, true")), lanes.scope():
        doubled = f"<{2 * lanes.width} x {kind}>"
        both = _fetch_pairs(lanes, kind, *_indices(lanes, kind, pair.lower.args[0]))
        for start, place in enumerate(results.values()):
            picks = ", ".join(f"i32 {start + 2 * lane}" for lane in range(lanes.width))
            writer.put(
                floats, writer.value(f"shufflevector {doubled} {both}, {doubled} poison, {shorts} <{picks}>"), place
            )
    with writer.only_if(is_at_an_end, is_rare=True), lanes.scope():
        for guard in pair.guards:
            check(guard)
        for load, place in results.items():
            base, indices = _indices(lanes, kind, load.args[0])
            places = writer.value(f"getelementptr {kind}, ptr {base}, {shorts} {indices}")
            writer.put(floats, lanes.masked_load(kind, places, EVERY_LANE, is_scattered=True), place)
    for load, place in results.items():
        lanes.keep(load, writer.get(floats, place))
