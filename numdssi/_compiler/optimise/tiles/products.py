"""One panel of a sum of matrix products: `out[:rows, :columns] = a[:rows, :depth] @ b[:depth, :columns] + ...`.

Strides are in bytes. The rows of `out` are dense, and have room for whole vectors.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .code import Code, Number, Vector

_PARAMETERS = ("ptr noalias %out", "i64 %out_row", "i64 %rows", "i64 %columns", "ptr noalias %table", "i64 %count")
PANEL_VECTORS = 4
"""The width of a panel that has several rows."""

# Rows and vectors. Eight sums keep two multiply-add units busy, and leave registers for the factors at every level.
_BAND, _WIDEST = 4, 12
_BAND_WIDTHS, _ROW_WIDTHS = (2, 1), (_WIDEST, 8, 4, 2, 1)
_PACKED_BYTES = 4096
_CACHE_PERIOD = 2048  # rows whose distance is a multiple of this crowd into a few sets of the first cache


class Factors(NamedTuple):
    """Of one product. A kernel is given a table of these."""

    a: str
    a_row: Number
    a_column: Number
    b: str
    b_row: Number
    b_column: Number
    depth: Number


_TYPES = ("ptr", "i64", "i64", "ptr", "i64", "i64", "i64")


def table_of(code: Code, products: Sequence[Factors]) -> str:
    """The last two arguments of a kernel."""
    table = code.slot(f"[{len(products) * len(_TYPES)} x i64]")
    for index, field in enumerate(
        f"{kind} {value}" for each in products for kind, value in zip(_TYPES, each, strict=True)
    ):
        code.do(f"store {field}, ptr {code.at(table, (index, 8))}")
    return f"ptr {table}, i64 {len(products)}"


def _factors(code: Code, index: Number) -> Factors:
    entry = code.at("%table", (index, 8 * len(_TYPES)))
    return Factors(*(code.let(f"load {kind}, ptr {code.at(entry, (k, 8))}") for k, kind in enumerate(_TYPES)))


def by_columns(kind: Vector) -> dict[str, str]:
    """Each lane has a column of the result, and adds up its terms in order. The first function is the one to call."""
    name = f"numdssi.product.{kind.suffix}"
    code, arguments = Code(name, _PARAMETERS), ", ".join(_PARAMETERS)
    needs_packing = code.slot("i1", 0)
    with code.loop(0, "%count") as index:
        factors = _factors(code, index)
        is_aligned = code.op("icmp eq", code.op("and", factors.b_row, _CACHE_PERIOD - 1), 0)
        is_crowded = code.let(f"and i1 {is_aligned}, {code.op('icmp sgt', code.least('%rows', factors.depth), _BAND)}")
        with code.when(code.let(f"or i1 {is_crowded}, {code.op('icmp ne', factors.b_column, kind.item_size)}")):
            code.do(f"store i1 true, ptr {needs_packing}")
    with code.when(code.let(f"load i1, ptr {needs_packing}")) as branch:
        code.do(f"call void @{name}.packed({arguments})")
        code.otherwise(branch)
        code.do(f"call void @{name}.dense({arguments}, i1 false)")
    return {name: code.text(), f"{name}.packed": _packed(name, kind), f"{name}.dense": _dense(name, kind)}


def _packed(name: str, kind: Vector) -> str:
    """Copies `b` a part at a time: its rows have gaps, as a transpose's do, or would evict each other."""
    code, size = Code(f"{name}.packed", _PARAMETERS), kind.item_size
    width, row = PANEL_VECTORS * kind.lanes, PANEL_VECTORS * kind.size
    copy, height = code.slot(f"[{_PACKED_BYTES} x i8]"), _PACKED_BYTES // row
    with code.loop(0, "%count") as index:
        given = _factors(code, index)
        some_depth = code.intrinsic("i64", "llvm.smax.i64", ("i64", given.depth), ("i64", 1))  # to store the zeros
        with code.loop(0, "%columns", width) as left, code.loop(0, some_depth, height) as top:
            columns = code.least(code.op("sub", "%columns", left), width)
            part = given._replace(
                a=code.at(given.a, (top, given.a_column)),
                b=code.at(given.b, (top, given.b_row), (left, given.b_column)),
                depth=code.least(code.op("sub", given.depth, top), height),
            )
            _pack(code, kind, copy, row, part, columns)
            table = table_of(code, [part._replace(b=copy, b_row=row, b_column=size)])
            out, adds = code.at("%out", (left, size)), code.op("icmp ne", code.op("or", top, index), 0)
            code.do(f"call void @{name}.dense(ptr {out}, i64 %out_row, i64 %rows, i64 {columns}, {table}, i1 {adds})")
    return code.text()


def _pack(code: Code, kind: Vector, copy: str, row: int, part: Factors, columns: str) -> None:
    size = kind.item_size
    is_dense = code.op("icmp eq", part.b_column, size)
    whole = code.let(f"select i1 {is_dense}, i64 {code.op('and', columns, -kind.lanes)}, i64 0")
    with code.loop(0, part.depth) as k, code.loop(0, whole, kind.lanes) as j:
        code.store(
            kind, code.load(kind, code.at(part.b, (k, part.b_row), (j, size))), code.at(copy, (k, row), (j, size))
        )
    with code.loop(code.op("or", whole, _transpose(code, kind, copy, row, part, columns)), columns) as j:
        code.copy(kind.item, part.depth, code.at(copy, (j, size)), row, code.at(part.b, (j, part.b_column)), part.b_row)


def _transpose(code: Code, kind: Vector, copy: str, row: int, part: Factors, columns: str) -> str:
    """Copies in squares if the columns are dense and a whole number of them. Returns how many columns are done."""
    side, depth = min(kind.lanes, 4), part.depth
    short, size = Vector(kind.item, side), kind.item_size
    fits = code.op("icmp eq", code.op("and", depth, side - 1), 0)
    fits = code.let(f"and i1 {fits}, {code.op('icmp eq', part.b_row, size)}")
    fits = code.let(f"and i1 {fits}, {code.op('icmp ne', part.b_column, size)}")
    done = code.let(f"select i1 {fits}, i64 {code.op('and', columns, -side)}, i64 0")
    halves = [[lane // 2 + start + side * (lane % 2) for lane in range(side)] for start in (0, side // 2)]
    with code.loop(0, done, side) as j, code.loop(0, depth, side) as k:
        source, target = code.at(part.b, (k, size), (j, part.b_column)), code.at(copy, (k, row), (j, size))
        lines = [code.load(short, code.at(source, (each, part.b_column))) for each in range(side)]
        for _ in range(side.bit_length() - 1):
            pairs = zip(lines[: side // 2], lines[side // 2 :], strict=True)
            lines = [code.shuffle(short, *pair, half) for pair in pairs for half in halves]
        for index, line in enumerate(lines):
            code.store(short, line, code.at(target, (index, row)))
    return done


def _dense(name: str, kind: Vector) -> str:
    code = Code(f"{name}.dense", [*_PARAMETERS, "i1 %adds"])
    banded = code.op("and", "%rows", -_BAND)
    for first, last, height, widths in ((0, banded, _BAND, _BAND_WIDTHS), (banded, "%rows", 1, _ROW_WIDTHS)):
        with code.when(code.op("icmp slt", first, last)):
            left: Number = 0
            for width in widths:
                if width == _WIDEST:  # once, if that saves a tile of four, which waits for its sums
                    is_odd = code.op("icmp ne", code.op("and", "%columns", 4 * kind.lanes), 0)
                    fits = code.let(f"and i1 {is_odd}, {code.op('icmp sge', '%columns', width * kind.lanes)}")
                    right = code.let(f"select i1 {fits}, i64 {width * kind.lanes}, i64 0")
                else:
                    right = code.op("add", left, code.op("and", code.op("sub", "%columns", left), -width * kind.lanes))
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
    with code.loop(0, "%count") as index:
        factors = _factors(code, index)
        a, b = code.at(factors.a, (i, factors.a_row)), code.at(factors.b, (j, kind.item_size))
        with code.loop(0, factors.depth) as k:
            a, b = code.at(a, (k, factors.a_column)), code.at(b, (k, factors.b_row))
            vectors = [code.load(kind, code.at(b, (vector, kind.size)), mask) for vector in range(width)]
            for row in range(height):
                factor = code.broadcast(kind, code.at(a, (row, factors.a_row)))
                for vector in range(width):
                    code.multiply_add(kind, factor, vectors[vector], sums[row, vector])
    for key, total in sums.items():
        code.store(kind, code.load(kind, total), places[key])


def by_dots(kind: Vector) -> dict[str, str]:
    """For one product and one row of `a`, where the columns of `b` are likely to be dense: `matrix @ vector`.

    Each column has a vector of partial sums, and as many columns as there are lanes are then joined together.
    """
    code, size = Code(name := f"numdssi.dots.{kind.suffix}", _PARAMETERS), kind.item_size
    given = _factors(code, 0)
    is_dense = code.let(f"and i1 {code.op('icmp eq', given.a_column, size)}, {code.op('icmp eq', given.b_row, size)}")
    whole, last = code.op("and", given.depth, -kind.lanes), code.op("sub", "%columns", 1)
    mask = code.first_lanes(kind, code.op("sub", given.depth, whole))
    with code.loop(0, "%columns", kind.lanes) as j:
        sums = [code.slot(kind, "zeroinitializer") for _ in range(kind.lanes)]
        lines = [
            code.at(given.b, (code.least(code.op("add", j, lane), last), given.b_column)) for lane in range(kind.lanes)
        ]

        def add(k: str, mask: str | None, lines: list[str] = lines, sums: list[str] = sums) -> None:
            factor = code.load(kind, code.at(given.a, (k, size)), mask)
            for line, total in zip(lines, sums, strict=True):
                code.multiply_add(kind, factor, code.load(kind, code.at(line, (k, size)), mask), total)

        with code.when(is_dense) as branch:
            with code.loop(0, whole, kind.lanes) as k:
                add(k, None)
            with code.when(code.op("icmp slt", whole, given.depth)):
                add(whole, mask)
            code.otherwise(branch)
            _sums_with_gaps(code, kind, given, j, last, sums)
        code.store(kind, _joined(code, kind, [code.load(kind, each) for each in sums]), code.at("%out", (j, size)))
    return {name: code.text()}


def _sums_with_gaps(code: Code, kind: Vector, given: Factors, j: str, last: str, sums: list[str]) -> None:
    spare = code.slot(f"[{kind.lanes} x {kind}]")
    with code.loop(0, kind.lanes) as lane:
        line, total = (
            code.at(given.b, (code.least(code.op("add", j, lane), last), given.b_column)),
            code.at(spare, (lane, kind.size)),
        )
        code.store(kind, "zeroinitializer", total)
        with code.loop(0, given.depth, kind.lanes) as k:
            count = code.least(code.op("sub", given.depth, k), kind.lanes)
            a = code.gather(kind, code.at(given.a, (k, given.a_column)), given.a_column, count)
            code.multiply_add(kind, a, code.gather(kind, code.at(line, (k, given.b_row)), given.b_row, count), total)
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
