"""Table look-ups in which each lane has its own index.

They are plain loads, with the indices passed through memory. That is faster than the gather instruction on AMD's
processors and on many of Intel's, and a pair of neighbours takes one load instead of two.
"""

from collections.abc import Collection, Sequence

from .flow import postorder
from .graph import Node
from .ir import SIZES
from .shapes import Shapes
from .values import Values


def _offsets(shapes: Shapes, pointer: Node, size: int) -> tuple[Node, list[tuple[Node, int]]] | None:
    """A pointer as one that all lanes share, and indices with their scales in elements."""
    terms = []
    while shapes[pointer].stride != 0:
        if pointer.op != "gep":
            return None
        (pointer, index), scale = pointer.args, int(pointer.detail)
        if index.op in ("mul", "shl") and (factor := index.args[1].constant) is not None and scale % size:
            index, scale = index.args[0], scale * (factor if index.op == "mul" else 1 << factor)
        if scale % size:
            return None
        terms.append((index, scale // size))
    return pointer, terms


def is_table(lanes: Values, kind: str, pointer: Node) -> bool:
    offsets = _offsets(lanes.shapes, pointer, SIZES[kind])
    return offsets is not None and all(lanes.fits(index) or lanes.shapes[index].stride == 0 for index, _ in offsets[1])


def _indices(lanes: Values, kind: str, pointer: Node) -> tuple[str, str]:
    """A pointer that the lanes share, and the vector of their distances from it in elements."""
    writer, shorts, offsets = lanes.writer, lanes.of("i32"), _offsets(lanes.shapes, pointer, SIZES[kind])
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
    writer, vector = lanes.writer, "poison"
    row = writer.variable(lanes.of("i32"), indices)
    for lane in range(lanes.width):
        index = writer.value(f"load volatile i32, ptr {writer.value(f'getelementptr i32, ptr {row}, i64 {lane}')}")
        place = writer.value(f"getelementptr {kind}, ptr {base}, i32 {index}")
        value = writer.value(f"load volatile {loaded}, ptr {place}, align {SIZES[kind]}")  # in turn, to spare registers
        vector = writer.value(f"insertelement {lanes.of(loaded)} {vector}, {loaded} {value}, i64 {lane}")
    return vector


def read(lanes: Values, kind: str, pointer: Node) -> str:
    return _fetch(lanes, kind, *_indices(lanes, kind, pointer), kind)


def read_pair(lanes: Values, lower: Node, upper: Node) -> None:
    writer, shorts, floats = lanes.writer, lanes.of("i32"), lanes.of("float")
    (base, below), (_, above) = (_indices(lanes, "float", each.args[0]) for each in (lower, upper))
    results = {each: writer.variable(floats) for each in (lower, upper)}
    apart = lanes.any(writer.value(f"icmp ne {shorts} {writer.value(f'sub {shorts} {above}, {below}')}, splat (i32 1)"))
    with writer.only_if(writer.value(f"xor i1 {apart}, true")):
        doubled = f"<{2 * lanes.width} x float>"
        both = writer.value(
            f"bitcast {lanes.of('double')} {_fetch(lanes, 'float', base, below, 'double')} to {doubled}"
        )
        for start, place in enumerate(results.values()):
            picks = ", ".join(f"i32 {start + 2 * lane}" for lane in range(lanes.width))
            writer.put(
                floats, writer.value(f"shufflevector {doubled} {both}, {doubled} poison, {shorts} <{picks}>"), place
            )
    with writer.only_if(apart, is_rare=True):  # some lane has wrapped round
        for indices, place in zip((below, above), results.values(), strict=True):
            places = f"{lanes.of('ptr')} align 4 {writer.value(f'getelementptr float, ptr {base}, {shorts} {indices}')}"
            gather = f"llvm.masked.gather.{lanes.suffix('float')}.{lanes.suffix('ptr')}"
            writer.put(
                floats,
                writer.value(f"call {floats} @{gather}({places}, {lanes.of('i1')} splat (i1 true), {floats} poison)"),
                place,
            )
    for load, place in results.items():
        lanes.keep(load, writer.get(floats, place))


def _signature(index: Node) -> tuple[frozenset[tuple[Node, int]], int]:
    """An index as a sum of signed values and a constant, supposing that it does not wrap."""
    if index.constant is not None:
        return frozenset(), index.constant
    if index.op in ("within", "modulo", "and"):
        return _signature(index.args[0])
    if index.op == "select" and (arms := [each for each in index.args[1:] if each.constant is None]):
        return min(map(_signature, arms), key=lambda signature: (len(signature[0]), abs(signature[1])))
    if index.op == "xor" and index.args[1].constant == -1:
        terms, constant = _signature(index.args[0])
        return frozenset((term, -sign) for term, sign in terms), -constant - 1
    if index.op in ("add", "sub"):
        (a, a_constant), (b, b_constant) = map(_signature, index.args)
        sign = 1 if index.op == "add" else -1
        return a | {(term, sign * each) for term, each in b}, a_constant + sign * b_constant
    return frozenset({(index, 1)}), 0


def find_pairs(nodes: Sequence[Node], shapes: Shapes, narrow: Collection[Node]) -> dict[Node, Node]:
    """Loads that nearly always read neighbours, as interpolation does: the upper one, by the lower one.

    The first of each pair is made to wait for whatever the second does.
    """
    loads = {}
    for node in nodes:
        pointer = node.args[0] if node.op == "load" and node.type == "float" and not node.when else None
        if pointer and pointer.op == "gep" and int(pointer.detail) == SIZES["float"] and shapes[pointer].stride is None:
            offsets = _offsets(shapes, pointer, SIZES["float"])
            indices = [index for index, _ in offsets[1] if shapes[index].stride != 0] if offsets else []
            if pointer.args[1] in indices and all(each in narrow for each in indices) and not shapes[node].is_early:
                terms, constant = _signature(pointer.args[1])
                loads[pointer.args[0], terms, constant] = node
    pairs: dict[Node, Node] = {}
    for (base, terms, constant), lower in sorted(loads.items(), key=lambda item: item[0][2]):
        upper = loads.get((base, terms, constant + 1))
        if upper and lower not in pairs.values() and upper.parent is lower.parent:
            first, second = sorted((lower, upper), key=lambda node: node.order)
            if first not in postorder([second], lambda node: filter(None, (*node.inputs(), node.back))):
                first.waits += second.inputs()
                second.waits.append(first)
                pairs[lower] = upper
    return pairs
