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
from .writer import PINNED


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


def _fetch(lanes: Values, kind: str, base: str, indices: str, loaded: str) -> str:
    """Everything is pinned in order, one register at a time, or LLVM would start all the loads and spill them."""
    writer, level = lanes.writer, lanes.work.level
    row, count = writer.buffer(lanes.of("i32"), "indices"), min(lanes.width, level.lanes * 4 // SIZES[loaded])
    writer.put(lanes.of("i32"), indices, row)
    register, pieces = f"<{count} x {loaded}>", []
    for start in range(0, lanes.width, count):
        piece = "poison"
        for lane in range(count):
            slot = writer.value(f"getelementptr i32, ptr {row}, i64 {start + lane}")
            index = writer.value(f"load volatile i32, ptr {slot}")
            place = writer.value(f"getelementptr {kind}, ptr {base}, i32 {index}")
            value = writer.value(f"load volatile {loaded}, ptr {place}, align {SIZES[kind]}")
            piece = writer.value(f"insertelement {register} {piece}, {loaded} {value}, i64 {lane}")
        if level.has_masks and count * SIZES[loaded] == 64:
            piece = writer.value(f'call {register} asm sideeffect "", "=v,0"({register} {piece}) {PINNED}')
        pieces.append(piece)
    writer.release(row)
    while len(pieces) > 1:
        half, count = Values(lanes.work, count, ""), 2 * count
        pieces = [half.shuffle(loaded, a, b, range(count)) for a, b in zip(pieces[::2], pieces[1::2], strict=True)]
    return pieces[0]


def read(lanes: Values, kind: str, pointer: Node) -> str:
    return _fetch(lanes, kind, *_indices(lanes, kind, pointer), kind)


def read_pair(lanes: Values, pair: Pair, check: Callable[[Node], None]) -> None:
    writer, shorts, floats = lanes.writer, lanes.of("i32"), lanes.of("float")
    results = {each: writer.variable(floats) for each in (pair.lower, pair.upper)}
    ends = (writer.value(f"add i64 {lanes.first(size)}, {more}") for size, more in pair.sizes)
    end = writer.least(*(writer.value(f"call i64 @llvm.smax.i64(i64 {each}, i64 0)") for each in ends))
    index, limit = lanes.low(pair.lower.args[0].args[1]), lanes.spread("i32", writer.value(f"trunc i64 {end} to i32"))
    is_at_an_end = lanes.any(writer.value(f"icmp uge {shorts} {index}, {limit}"))
    with writer.only_if(writer.value(f"xor i1 {is_at_an_end}, true")), lanes.scope():
        doubled, both = (
            f"<{2 * lanes.width} x float>",
            _fetch(lanes, "float", *_indices(lanes, "float", pair.lower.args[0]), "double"),
        )
        both = writer.value(f"bitcast {lanes.of('double')} {both} to {doubled}")
        for start, place in enumerate(results.values()):
            picks = ", ".join(f"i32 {start + 2 * lane}" for lane in range(lanes.width))
            writer.put(
                floats, writer.value(f"shufflevector {doubled} {both}, {doubled} poison, {shorts} <{picks}>"), place
            )
    with writer.only_if(is_at_an_end, is_rare=True), lanes.scope():
        for guard in pair.guards:
            check(guard)
        for load, place in results.items():
            base, indices = _indices(lanes, "float", load.args[0])
            places = writer.value(f"getelementptr float, ptr {base}, {shorts} {indices}")
            writer.put(floats, lanes.masked_load("float", places, EVERY_LANE, is_scattered=True), place)
    for load, place in results.items():
        lanes.keep(load, writer.get(floats, place))
