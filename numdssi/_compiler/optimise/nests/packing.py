"""Turns a trace's terms into vector operations, working back from its stores.

What an inner loop stores in one vector's worth of an array is worked out together, and is those terms' *home*. Whoever
needs them in other lanes, as a stencil does, shuffles them from there. Lanes that do different things are worked out
apart and blended. Every lane does just what its term says, so no choice made here can change a result.
"""

import collections
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from numdssi._model import scratch

from ... import markers
from ..analyses.places import Kind
from ..ir import assembly
from ..ir.assembly import SIZES, SUFFIXES
from ..ir.graph import Unsupported
from .memory import Flush, Region
from .terms import Term
from .tracing import Trace
from .weights import laid_out

Lanes = tuple[Term | None, ...]
"""None is a lane whose value does not matter."""

_IN_LANES = {"fadd", "fsub", "fmul", "fdiv", "fneg", "fcmp", "icmp", "select", "freeze", "add", "sub", "mul", "and"}
_IN_LANES |= {"or", "xor", "shl", "lshr", "ashr"} | assembly.CASTS - {"ptrtoint"}
_INSTRUCTIONS = {"fmuladd", "fabs", "sqrt", "copysign", "minimum", "maximum", "minnum", "maxnum", "smin", "smax"}
_INSTRUCTIONS |= {"umin", "umax", "arithmetic.fence"}
_VECTORS_FOR_EACH_TOTAL, _MOST_TOTALS = 16, 4
# A load that spans two recent stores waits for both to reach the cache. After so many more, they surely have.
_VECTORS_UNTIL_SETTLED = 128


@dataclass(eq=False)
class Op:
    """One instruction, in which `{0}` and so on stand for the arguments; or, with no `type`, a value as it is."""

    text: str
    type: str = ""
    args: Sequence["Op"] = ()
    waits: list["Op"] = field(default_factory=list)
    position: int | None = None
    """For an access to an array that is written: how many vectors from its start."""


def _vector_callee(term: Term, width: int) -> str | None:
    if maths := markers.MATHS.fullmatch(term.detail):
        return markers.maths(maths[1], width, maths[2])
    name = term.detail.removeprefix("llvm.").rpartition(".")[0]
    return f"llvm.{name}.v{width}{SUFFIXES.get(term.type, term.type)}" if name in _INSTRUCTIONS else None


def _instruction(term: Term, args: Sequence[Op], width: int = 0) -> Op:
    kind, *kinds = (f"<{width} x {each.type}>" if width else each.type for each in (term, *term.args))
    typed = ", ".join(f"{each} {{{index}}}" for index, each in enumerate(kinds))
    if term.op == "call":
        text = f"call {kind} @{_vector_callee(term, width) if width else term.detail}({typed})"
    elif term.op in assembly.CASTS:
        text = f"{term.op} {typed} to {kind}"
    elif term.op in assembly.BINARY or term.op in ("icmp", "fcmp"):
        text = f"{term.op} {term.detail * (term.op != 'fmul')} {kinds[0]} {{0}}, {{1}}"
    else:
        text = f"{term.op} {typed}"
    return Op(text, kind, args)


def _pieces(lanes: Sequence[int], width: int) -> Iterator[tuple[int, int]]:
    """These lanes as runs whose lengths are powers of two: the first of each, and its length."""
    left = set(lanes)
    while left:
        first, count = min(left), width
        while not left.issuperset(range(first, first + count)):
            count //= 2
        left -= set(range(first, first + count))
        yield first, count


class Packer:
    def __init__(self, trace: Trace, width: int, most: int) -> None:
        self.trace, self.width, self._most = trace, width, most
        self._scalars: dict[tuple[Term, bool], Op] = {}
        self._vectors: dict[Hashable, Op | None] = {}
        self._loads: dict[tuple[Region, int, int, int], Op] = {}
        self._accesses: dict[tuple[Term, int], list[Op]] = collections.defaultdict(list)
        self._homes: dict[Term, tuple[Lanes, int]] = {}
        self._weights: set[Op] = set()
        self._find_homes()
        used = {flush.region.base for flush in trace.memory.flushes}
        self.takes = {
            owner: Op("")
            for owner, change in trace.references.items()
            if owner.op == "take" and (change or owner in used)
        }
        """The temporaries that have to be made, with the names that they will be given."""
        self.stores = [store for flush in trace.memory.flushes for store in self._stores(flush)]

    def _find_homes(self) -> None:
        groups: dict[Hashable, dict[int, Term]] = collections.defaultdict(dict)
        for term, (sweep, region, offset) in self.trace.homes.items():
            vector, lane = divmod(offset // SIZES[term.type], self.width)
            groups[sweep, region, term.type, vector][lane] = term
        for group in groups.values():
            lanes = tuple(map(group.get, range(self.width)))
            if len(group) > 1 and all(each.type != "ptr" for each in group.values()):
                self._homes.update({term: (lanes, lane) for lane, term in group.items()})

    def order_accesses(self) -> None:
        """Once all is packed: an epoch follows the one before, and a store follows the loads of what it replaces."""
        for (base, epoch), accesses in self._accesses.items():
            earlier = [each for before in range(epoch) for each in self._accesses.get((base, before), ())]
            barrier = Op("", waits=earlier)
            for access in accesses if earlier else ():
                access.waits.append(barrier)
        readers = collections.defaultdict(list)
        for (region, epoch, start, end), load in self._loads.items():
            for offset in range(start, end, SIZES[load.type.rstrip(">").rpartition(" ")[2]]):
                readers[region, epoch, offset].append(load)
        for store, cells in self.stores:
            store.waits += dict.fromkeys(load for cell in cells for load in readers[cell])

    def scalar(self, term: Term, is_early: bool = False) -> Op:
        """What is early is for a guard, and so must not come from a vector."""
        if (term, is_early) not in self._scalars:
            self._scalars[term, is_early] = self._scalar(term, is_early)
        return self._scalars[term, is_early]

    def _scalar(self, term: Term, is_early: bool) -> Op:
        if term.op in ("constant", "outer"):
            return Op(str(term.detail))
        if term.op == "take":
            if term not in self.takes:
                raise Unsupported("it keeps the address of an array that has ended")
            return self.takes[term]
        if term in self._homes and not is_early:
            lanes, lane = self._homes[term]
            return self._lane(self._home(lanes), lane, term.type)
        if term.op == "load":
            region, epoch, offset = term.detail
            return self._load(region, epoch, offset, term.type, 1)
        if term.op == "sum":
            return self._sum(term)
        args = [self.scalar(each, is_early or term.type == "ptr" and not term.is_late) for each in term.args]
        if term.op in ("array", "port"):
            return args[0]
        if term.op != "at":
            return _instruction(term, args)
        pointer = Op(f"getelementptr i8, ptr {{0}}, i64 {term.detail[1]}", "ptr", args[:1])
        for index, scale in zip(args[1:], term.detail[0], strict=True):
            pointer = Op(
                "getelementptr i8, ptr {0}, i64 {1}", "ptr", [pointer, Op(f"mul i64 {{0}}, {scale}", "i64", [index])]
            )
        return pointer

    def _lane(self, vector: Op, lane: int, kind: str) -> Op:
        return Op(f"extractelement {self._of(kind)} {{0}}, i64 {lane}", kind, [vector])

    def _of(self, kind: str, width: int = 0) -> str:
        return f"<{width or self.width} x {kind}>"

    def _shuffle(self, kind: str, a: Op, b: Op | None, picks: Sequence[int | None], width: int = 0) -> Op:
        given, mask = self._of(kind, width), ", ".join(f"i32 {'poison' if each is None else each}" for each in picks)
        text = f"shufflevector {given} {{0}}, {given} {{1}}, <{len(picks)} x i32> <{mask}>"
        return Op(text, self._of(kind, len(picks)), [a, b or Op("poison")])

    def _access(self, access: Op, region: Region, epoch: int, offset: int, size: int) -> Op:
        self._accesses[region.base, epoch].append(access)
        if region.is_written and region.end - region.start >= size * self.width:
            access.position = (offset - region.start) // (size * self.width)
        return access

    def _pointer(self, region: Region, offset: int) -> Op:
        return self.scalar(self.trace.terms.at(region.base, region.steps, offset), is_early=True)

    def _load(self, region: Region, epoch: int, offset: int, kind: str, count: int) -> Op:
        key, loaded = (
            (region, epoch, offset, offset + count * SIZES[kind]),
            self._of(kind, count) if count > 1 else kind,
        )
        if key not in self._loads:
            load = Op(f"load {loaded}, ptr {{0}}, align {SIZES[kind]}", loaded, [self._pointer(region, offset)])
            self._loads[key] = self._access(load, region, epoch, offset, SIZES[kind])
        if self._loads[key].type != loaded:
            raise Unsupported("it uses one array as two types")
        return self._loads[key]

    def _valid_lanes(self, region: Region, start: int, kind: str) -> list[int]:
        size = SIZES[kind]
        return [lane for lane in range(self.width) if region.start <= start + lane * size <= region.end - size]

    def _window(self, region: Region, epoch: int, start: int, kind: str) -> Op:
        """A vector's worth of memory, less what lies outside the region."""
        if not (vector := self._vectors.get(key := (region, epoch, start, kind))):
            lanes, vector = range(self.width), Op("poison")
            for first, count in _pieces(self._valid_lanes(region, start, kind), self.width):
                piece = self._load(region, epoch, start + first * SIZES[kind], kind, count)
                if count == 1:
                    vector = self._inserted(vector, piece, first, kind)
                elif count < self.width:
                    piece = self._shuffle(kind, piece, None, [each if each < count else None for each in lanes], count)
                    picks = [self.width + each - first if 0 <= each - first < count else each for each in lanes]
                    vector = self._shuffle(kind, vector, piece, picks)
                else:
                    vector = piece
            self._vectors[key] = vector
        return vector

    def _inserted(self, vector: Op, value: Op, lane: int, kind: str) -> Op:
        return Op(f"insertelement {self._of(kind)} {{0}}, {kind} {{1}}, i64 {lane}", self._of(kind), [vector, value])

    def _source(self, term: Term, lane: int, is_own: bool, may_slide: bool) -> tuple[tuple[Any, ...], int]:
        """Where a lane's value comes from, which lanes can share, and its lane there."""
        if term in self._homes and not is_own:
            lanes, lane = self._homes[term]
            return ("home", lanes), lane
        if term.op == "load":
            (region, epoch, offset), size = term.detail, SIZES[term.type]
            is_settled = not region.is_written or region.end - region.start > _VECTORS_UNTIL_SETTLED * self.width * size
            if (
                not (may_slide and is_settled)
                or len(self._valid_lanes(region, offset - lane * size, term.type)) < self.width
            ):
                lane = offset // size % self.width
            return ("window", region, epoch, offset - lane * size), lane
        if term.op == "constant":
            return ("constants",), lane
        is_wide = term.op in _IN_LANES or (term.op == "call" and _vector_callee(term, self.width))
        if is_wide and all(each.type != "ptr" for each in term.args):
            return ("operation", term.op, term.detail, *(each.type for each in term.args)), lane
        return ("scalar", term), lane

    def _home(self, lanes: Lanes) -> Op:
        return self.vector(lanes, is_own=True)

    def vector(self, lanes: Lanes, is_own: bool = False) -> Op:
        if (key := (lanes, is_own)) not in self._vectors:
            self._vectors[key] = None
            if len(self._vectors) + len(self._scalars) > self._most:
                raise Unsupported("its elements do not line up in vectors")
            self._vectors[key] = self._vector(lanes, is_own)
        if not (vector := self._vectors[key]):
            raise Unsupported("each element depends on the one before")
        return vector

    def _vector(self, lanes: Lanes, is_own: bool) -> Op:
        if literal := laid_out(lanes, self.trace.baked):
            self._weights.add(weights := Op(literal))
            return weights
        counts = collections.Counter(filter(None, lanes))
        kind = next(iter(counts)).type
        groups: dict[tuple[Any, ...], dict[int, int]] = collections.defaultdict(dict)
        loads = [(lane, term) for lane, term in enumerate(lanes) if term and term.op == "load"]
        sliding, fixed = ({self._source(term, lane, is_own, way)[0] for lane, term in loads} for way in (True, False))
        for lane, term in enumerate(lanes):
            if term:
                source, place = self._source(term, lane, is_own, may_slide=len(sliding) <= len(fixed))
                is_spread = counts[term] > 1 and source[0] == "window"
                groups[("scalar", term) if is_spread else source][lane] = place
        vector, picks, singles = None, dict[int, int](), []
        for source, places in groups.items():
            members = tuple(term if lane in places else None for lane, term in enumerate(lanes))
            first, *others = dict.fromkeys(filter(None, members))
            is_lone_load = source[0] == "window" and not first.detail[0].is_written
            if source[0] == "scalar" or (not others and (is_lone_load or source[0] == "operation" and not is_own)):
                if len(places) == 1:
                    singles.append((min(places), first))
                    continue
                part, places = self._splat(first), {lane: lane for lane in places}
            elif source[0] == "home":
                part = self._home(source[1])
            elif source[0] == "window":
                part = self._window(source[1], source[2], source[3], kind)
            elif source[0] == "constants":
                part = Op(f"<{', '.join(f'{kind} {(each or first).detail}' for each in members)}>")
            else:
                columns = [tuple(each and each.args[index] for each in members) for index in range(len(first.args))]
                part = _instruction(first, [*map(self.vector, columns)], self.width)
                if self._weights.intersection(part.args[:2]):
                    part.text = part.text.replace("llvm.fmuladd.", markers.IN_TURN)
            if vector:
                picks |= {lane: self.width + place for lane, place in places.items()}
                part = self._shuffle(kind, vector, part, [*map(picks.get, range(self.width))])
                places = {lane: lane for lane in picks}
            vector, picks = part, places
        if vector and any(lane != place for lane, place in picks.items()):
            vector = self._shuffle(kind, vector, None, [*map(picks.get, range(self.width))])
        for lane, term in singles:
            vector = self._inserted(vector or Op("poison"), self.scalar(term), lane, kind)
        assert vector is not None
        return vector

    def _splat(self, term: Term) -> Op:
        if not (vector := self._vectors.get(term)):
            first = self._inserted(Op("poison"), self.scalar(term), 0, term.type)
            vector = self._vectors[term] = self._shuffle(term.type, first, None, [0] * self.width)
        return vector

    def _sum(self, term: Term) -> Op:
        """Lane by lane, in an order that depends only on how many terms there are."""
        (start, *addends), kind, width, terms = term.args, term.type, self.width, self.trace.terms
        wide, nothing, zero = self._of(kind), terms.literal(kind, "-0.0"), terms.literal(kind, "0.0")
        steps = 2 if len(addends) > 1 and addends[0].op != addends[1].op else 1  # two statements may take turns
        rows = [
            each[at : at + width]
            for first in range(steps)
            if (each := addends[first::steps])
            for at in range(0, len(each), width)
        ]
        totals: list[Op | None] = [None] * min(-(-len(rows) // _VECTORS_FOR_EACH_TOTAL), _MOST_TOTALS)
        for index, row in enumerate(rows):
            total, missing = totals[index % len(totals)], width - len(row)
            if total and all(each.op == "fmul" and each.detail for each in row):
                factors = [
                    self.vector((*(each.args[k] for each in row), *[(nothing, zero)[k]] * missing)) for k in (0, 1)
                ]
                call = f"call {wide} @llvm.fmuladd.v{width}{SUFFIXES[kind]}({wide} {{0}}, {wide} {{1}}, {wide} {{2}})"
                total = Op(call, wide, [*factors, total])
            else:
                addend = self.vector((*row, *[nothing] * missing))
                total = Op(f"fadd {wide} {{0}}, {{1}}", wide, [total, addend]) if total else addend
            totals[index % len(totals)] = total
        whole, *others = filter(None, totals)
        for other in others:
            whole = Op(f"fadd {wide} {{0}}, {{1}}", wide, [whole, other])
        while width > 1:
            halves = [self._shuffle(kind, whole, None, range(at, at + width // 2), width) for at in (0, width // 2)]
            width //= 2
            whole = Op(f"fadd {self._of(kind, width)} {{0}}, {{1}}", self._of(kind, width), halves)
        whole = Op(f"extractelement <1 x {kind}> {{0}}, i64 0", kind, [whole])
        return Op(f"fadd {kind} {{0}}, {{1}}", kind, [self.scalar(start), whole])

    def _stores(self, flush: Flush) -> Iterator[tuple[Op, list[tuple[Region, int, int]]]]:
        """Each with the elements that it replaces."""
        region, epoch, memory = flush.region, flush.epoch, self.trace.memory
        windows: dict[tuple[str, int], dict[int, Term]] = collections.defaultdict(dict)
        for offset, term in flush.values.items():
            if term is not memory.original(region, epoch, offset, term.type):
                lane = offset // SIZES[term.type] % self.width
                windows[term.type, offset - lane * SIZES[term.type]][lane] = term
        for (kind, start), values in windows.items():
            size, valid = SIZES[kind], self._valid_lanes(region, start, kind)
            is_array = region.kind is not Kind.STATE and len(region.types) >= 2 * self.width
            is_wide = kind not in ("ptr", "i1") and (is_array or any(each in self._homes for each in values.values()))
            offsets = [start + lane * size for lane in valid]
            is_header = region.kind is Kind.TEMPORARY and start < scratch.HEADER
            if is_wide and is_array and not is_header and all(region.types.get(each, kind) == kind for each in offsets):
                # Writing back what lies between them leaves one store, from which a later load can take its value.
                values = {lane: memory.original(region, epoch, start + lane * size, kind) for lane in valid} | values
            for first, count in _pieces([*values], self.width if is_wide else 1):
                value = (
                    self.vector(tuple(map(values.get, range(self.width)))) if count > 1 else self.scalar(values[first])
                )
                if 1 < count < self.width:
                    value = self._shuffle(kind, value, None, range(first, first + count))
                offset, stored = start + first * size, self._of(kind, count) if count > 1 else kind
                store = Op(
                    f"store {stored} {{0}}, ptr {{1}}, align {size}", "void", [value, self._pointer(region, offset)]
                )
                cells = [(region, epoch, offset + size * index) for index in range(count)]
                yield self._access(store, region, epoch, offset, size), cells
