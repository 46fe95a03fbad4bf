"""One panel of a matrix product: `out[:rows, :columns] = a[:rows, :depth] @ b[:depth, :columns]`.

Strides are in bytes. The rows of `out` are dense, and have room for whole vectors.
"""

from .code import Code, Number, Vector

PARAMETERS = (
    *("ptr noalias %out", "i64 %out_row", "i64 %rows", "i64 %columns"),
    *("ptr %a", "i64 %a_row", "i64 %a_column", "ptr %b", "i64 %b_row", "i64 %b_column", "i64 %depth"),
)
PANEL_VECTORS = 4
"""The width of a panel that has several rows."""

# Rows and vectors. Eight sums keep two multiply-add units busy, and leave registers for the factors at every level.
_BAND, _BAND_WIDTHS, _ROW_WIDTHS = 4, (2, 1), (8, 4, 2, 1)
_PACKED_BYTES = 4096
_CACHE_PERIOD = 1024  # rows whose distance is a multiple of this crowd into a few sets of the first cache


def by_columns(kind: Vector) -> dict[str, str]:
    """Each lane has a column of the result, and adds up its terms in order. The first function is the one to call."""
    name = f"numdssi.product.{kind.suffix}"
    code, arguments = Code(name, PARAMETERS, inlining="alwaysinline"), ", ".join(PARAMETERS)
    is_aligned = code.op("icmp eq", code.op("and", "%b_row", _CACHE_PERIOD - 1), 0)
    is_crowded = code.let(f"and i1 {is_aligned}, {code.op('icmp sgt', code.least('%rows', '%depth'), _BAND)}")
    has_gaps = code.op("icmp ne", "%b_column", kind.item_size)
    with code.when(code.let(f"or i1 {is_crowded}, {has_gaps}")) as branch:
        code.do(f"call void @{name}.packed({arguments})")
        code.otherwise(branch)
        code.do(f"call void @{name}.dense({arguments}, i1 false)")
    return {name: code.text(), f"{name}.packed": _packed(name, kind), f"{name}.dense": _dense(name, kind)}


def _packed(name: str, kind: Vector) -> str:
    """Copies `b` a part at a time: its rows have gaps, as a transpose's do, or would evict each other."""
    code, size = Code(f"{name}.packed", PARAMETERS), kind.item_size
    width, row = PANEL_VECTORS * kind.lanes, PANEL_VECTORS * kind.size
    copy, height = code.slot(f"[{_PACKED_BYTES} x i8]"), _PACKED_BYTES // row
    some_depth = code.let(f"select i1 {code.op('icmp eq', '%depth', 0)}, i64 1, i64 %depth")  # to store the zeros
    with code.loop(0, "%columns", width) as left, code.loop(0, some_depth, height) as top:
        columns = code.least(code.op("sub", "%columns", left), width)
        depth = code.least(code.op("sub", "%depth", top), height)
        part = code.at("%b", (top, "%b_row"), (left, "%b_column"))
        is_dense = code.op("icmp eq", "%b_column", size)
        whole = code.let(f"select i1 {is_dense}, i64 {code.op('and', columns, -kind.lanes)}, i64 0")
        with code.loop(0, whole, kind.lanes) as j, code.loop(0, depth) as k:
            code.store(
                kind, code.load(kind, code.at(part, (k, "%b_row"), (j, size))), code.at(copy, (k, row), (j, size))
            )
        done = _transpose(code, kind, copy, row, part, columns, depth)
        with code.loop(code.op("or", whole, done), columns) as j:
            code.copy(kind.item, depth, code.at(copy, (j, size)), row, code.at(part, (j, "%b_column")), "%b_row")
        out, a = code.at("%out", (left, size)), code.at("%a", (top, "%a_column"))
        code.do(
            f"call void @{name}.dense(ptr {out}, i64 %out_row, i64 %rows, i64 {columns}, ptr {a}, i64 %a_row, "
            f"i64 %a_column, ptr {copy}, i64 {row}, i64 {size}, i64 {depth}, i1 {code.op('icmp ne', top, 0)})"
        )
    return code.text()


def _transpose(code: Code, kind: Vector, copy: str, row: int, part: str, columns: str, depth: str) -> str:
    """Copies in squares if the columns are dense and a whole number of them. Returns how many columns are done."""
    side = min(kind.lanes, 4)
    short, size = Vector(kind.item, side), kind.item_size
    fits = code.op("icmp eq", code.op("and", depth, side - 1), 0)
    fits = code.let(f"and i1 {fits}, {code.op('icmp eq', '%b_row', size)}")
    fits = code.let(f"and i1 {fits}, {code.op('icmp ne', '%b_column', size)}")
    done = code.let(f"select i1 {fits}, i64 {code.op('and', columns, -side)}, i64 0")
    halves = [[lane // 2 + start + side * (lane % 2) for lane in range(side)] for start in (0, side // 2)]
    with code.loop(0, done, side) as j, code.loop(0, depth, side) as k:
        source, target = code.at(part, (k, size), (j, "%b_column")), code.at(copy, (k, row), (j, size))
        lines = [code.load(short, code.at(source, (each, "%b_column"))) for each in range(side)]
        for _ in range(side.bit_length() - 1):
            pairs = zip(lines[: side // 2], lines[side // 2 :], strict=True)
            lines = [code.shuffle(short, *pair, half) for pair in pairs for half in halves]
        for index, line in enumerate(lines):
            code.store(short, line, code.at(target, (index, row)))
    return done


def _dense(name: str, kind: Vector) -> str:
    code = Code(f"{name}.dense", [*PARAMETERS, "i1 %adds"])
    banded = code.op("and", "%rows", -_BAND)
    for first, last, height, widths in ((0, banded, _BAND, _BAND_WIDTHS), (banded, "%rows", 1, _ROW_WIDTHS)):
        with code.when(code.op("icmp slt", first, last)):
            left: Number = 0
            for width in widths:
                right = code.op("and", "%columns", -width * kind.lanes)
                with code.loop(left, right, width * kind.lanes) as j:
                    start = first
                    if width == 1 and height > 1:  # a narrow result takes its eight sums from more rows
                        start = code.op("and", "%rows", -2 * height)
                        with code.loop(0, start, 2 * height) as i:
                            _tile(code, kind, i, j, 2 * height, width)
                    with code.loop(start, last, height) as i:
                        _tile(code, kind, i, j, height, width)
                left = right
            with code.when(code.op("icmp slt", left, "%columns")):
                mask = code.first_lanes(kind, code.op("sub", "%columns", left))
                with code.loop(first, last, height) as i:
                    _tile(code, kind, i, left, height, 1, mask)
    return code.text()


def _tile(code: Code, kind: Vector, i: str, j: Number, height: int, width: int, mask: str | None = None) -> None:
    out = code.at("%out", (i, "%out_row"), (j, kind.item_size))
    sums = {(row, vector): code.slot(kind, "zeroinitializer") for row in range(height) for vector in range(width)}
    places = {(row, vector): code.at(out, (row, "%out_row"), (vector, kind.size)) for row, vector in sums}
    with code.when("%adds", is_rare=True):
        for key, total in sums.items():
            code.store(kind, code.load(kind, places[key]), total)
    a, b = code.at("%a", (i, "%a_row")), code.at("%b", (j, kind.item_size))
    with code.loop(0, "%depth") as k:
        a, b = code.at(a, (k, "%a_column")), code.at(b, (k, "%b_row"))
        vectors = [code.load(kind, code.at(b, (vector, kind.size)), mask) for vector in range(width)]
        for row in range(height):
            factor = code.broadcast(kind, code.at(a, (row, "%a_row")))
            for vector in range(width):
                code.multiply_add(kind, factor, vectors[vector], sums[row, vector])
    for key, total in sums.items():
        code.store(kind, code.load(kind, total), places[key])


def by_dots(kind: Vector) -> dict[str, str]:
    """For one row of `a`, where the columns of `b` are likely to be dense: `matrix @ vector`.

    Each column has a vector of partial sums, and as many columns as there are lanes are then joined together.
    """
    code, size = Code(name := f"numdssi.dots.{kind.suffix}", PARAMETERS), kind.item_size
    is_dense = code.let(f"and i1 {code.op('icmp eq', '%a_column', size)}, {code.op('icmp eq', '%b_row', size)}")
    whole, last = code.op("and", "%depth", -kind.lanes), code.op("sub", "%columns", 1)
    mask = code.first_lanes(kind, code.op("sub", "%depth", whole))
    with code.loop(0, "%columns", kind.lanes) as j:
        sums = [code.slot(kind, "zeroinitializer") for _ in range(kind.lanes)]
        lines = [code.at("%b", (code.least(code.op("add", j, lane), last), "%b_column")) for lane in range(kind.lanes)]

        def add(k: str, mask: str | None, lines: list[str] = lines, sums: list[str] = sums) -> None:
            factor = code.load(kind, code.at("%a", (k, size)), mask)
            for line, total in zip(lines, sums, strict=True):
                code.multiply_add(kind, factor, code.load(kind, code.at(line, (k, size)), mask), total)

        with code.when(is_dense) as branch:
            with code.loop(0, whole, kind.lanes) as k:
                add(k, None)
            with code.when(code.op("icmp slt", whole, "%depth")):
                add(whole, mask)
            code.otherwise(branch)
            _sums_with_gaps(code, kind, j, last, sums)
        code.store(kind, _joined(code, kind, [code.load(kind, each) for each in sums]), code.at("%out", (j, size)))
    return {name: code.text()}


def _sums_with_gaps(code: Code, kind: Vector, j: str, last: str, sums: list[str]) -> None:
    spare = code.slot(f"[{kind.lanes} x {kind}]")
    with code.loop(0, kind.lanes) as lane:
        line, total = (
            code.at("%b", (code.least(code.op("add", j, lane), last), "%b_column")),
            code.at(spare, (lane, kind.size)),
        )
        code.store(kind, "zeroinitializer", total)
        with code.loop(0, "%depth", kind.lanes) as k:
            count = code.least(code.op("sub", "%depth", k), kind.lanes)
            a = code.gather(kind, code.at("%a", (k, "%a_column")), "%a_column", count)
            code.multiply_add(kind, a, code.gather(kind, code.at(line, (k, "%b_row")), "%b_row", count), total)
    for index, total in enumerate(sums):
        code.store(kind, code.load(kind, code.at(spare, (index, kind.size))), total)


def _joined(code: Code, kind: Vector, sums: list[str]) -> str:
    """Lane k is the total of vector k. Shuffles stay within 128 bits for as long as they can."""
    lanes, group, run = kind.lanes, 16 // kind.item_size, 1
    while len(sums) > 1:
        if run < group:
            firsts = [p - p % group + 2 * p % group + lanes * (2 * (p % group) >= group) for p in range(lanes)]
        else:
            firsts = [p + (lanes - run) * (p // run % 2) for p in range(lanes)]
        orders = firsts, [each + (1 if run < group else run) for each in firsts]
        halves = [
            [code.shuffle(kind, *pair, order) for order in orders] for pair in zip(sums[::2], sums[1::2], strict=True)
        ]
        sums, run = [code.let(f"fadd {kind} {low}, {high}") for low, high in halves], 2 * run
    return sums[0]
