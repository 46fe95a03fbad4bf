"""Writes a graph's nodes as IR for some number of lanes. One lane is scalar code."""

import contextlib
import re
from collections import ChainMap
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from .. import _markers
from .._target import Level
from . import ir
from .flow import postorder
from .graph import Node
from .regions import INTRINSIC
from .shapes import Shapes
from .slack import slack
from .writer import Writer

SPARE = "@numdssi.spare"
"""Zeros to read in place of memory that must not be touched."""
SPARE_DEFINITION = f"{SPARE} = internal constant [1024 x i8] zeroinitializer, align 64"

_SUFFIXES = {"float": "f32", "double": "f64", "ptr": "p0"}
_MODULAR = ("add", "sub", "mul", "and", "or", "xor", "select", "freeze", "within", "sext", "zext")
_DIVISIONS = ("sdiv", "udiv", "srem", "urem")
_MAY_BE_POISON = ("shl", "lshr", "ashr", "fptosi", "fptoui")


@dataclass
class Work:
    """What all the code for one graph shares."""

    writer: Writer
    shapes: Shapes
    level: Level
    narrow: Collection[Node] = ()
    recurrent: Collection[Node] = ()


class Lanes:
    """`first(node)` is the value in lane 0, for a node that has a stride. `wide(node)` is a vector of all lanes.

    `early` holds the values of round 0, and lane 0 is at `round`. With `count`, only that many lanes are in use.
    """

    def __init__(
        self,
        work: Work,
        width: int,
        escape: str,
        early: "Lanes | None" = None,
        round: str = "0",
        count: str | None = None,
    ) -> None:
        self.work, self.writer, self.shapes = work, work.writer, work.shapes
        self.width, self.escape, self.early, self.round, self.count = width, escape, early, round, count
        self.known: ChainMap[tuple[str, Node], str] = ChainMap()
        self.live = count and self.writer.value(
            f"icmp ult {self.of('i32')} {self.ramp('i32', 1)}, {self.spread('i32', self._short(count))}"
        )

    def of(self, kind: str) -> str:
        return kind if self.width == 1 else f"<{self.width} x {kind}>"

    def suffix(self, kind: str) -> str:
        return f"v{self.width}" * (self.width > 1) + _SUFFIXES.get(kind, kind)

    def ramp(self, kind: str, stride: int) -> str:
        span = 1 << int(kind[1:])
        return (
            f"<{', '.join(f'{kind} {(lane * stride + span // 2) % span - span // 2}' for lane in range(self.width))}>"
        )

    def spread(self, kind: str, scalar: str) -> str:
        if self.width == 1 or scalar[0] != "%":
            return scalar if self.width == 1 else f"splat ({kind} {scalar})"
        vector = self.of(kind)
        one = self.writer.value(f"insertelement {vector} poison, {kind} {scalar}, i64 0")
        return self.writer.value(f"shufflevector {vector} {one}, {vector} poison, {self.of('i32')} zeroinitializer")

    def shuffle(self, kind: str, a: str, b: str, lanes: Sequence[int]) -> str:
        picks = ", ".join(f"i32 {lane}" for lane in lanes)
        return self.writer.value(
            f"shufflevector {self.of(kind)} {a}, {self.of(kind)} {b}, <{len(lanes)} x i32> <{picks}>"
        )

    def any(self, mask: str) -> str:
        return (
            mask
            if self.width == 1
            else self.writer.value(f"call i1 @llvm.vector.reduce.or.{self.suffix('i1')}({self.of('i1')} {mask})")
        )

    def _short(self, value: str) -> str:
        return self.writer.value(f"trunc i64 {value} to i32")

    @contextlib.contextmanager
    def scope(self) -> Iterator[None]:
        """For code that does not always run: what it works out is forgotten after it."""
        self.known = self.known.new_child()
        yield
        self.known = self.known.parents

    # Values

    def fits(self, node: Node) -> bool:
        """Whether `low` is the whole of a node's value."""
        is_small = node.constant is not None and abs(node.constant) < 1 << 31
        return self.width > 1 and node.type == "i64" and (is_small or node in self.work.narrow)

    def advanced(self, node: Node, value: str, rounds: str) -> str:
        stride = self.shapes[node].stride
        if not stride or rounds == "0":
            return value
        distance = self.writer.value(f"mul i64 {rounds}, {stride}")
        if node.type == "ptr":
            return self.writer.value(f"getelementptr i8, ptr {value}, i64 {distance}")
        distance = distance if node.type == "i64" else self.writer.value(f"trunc i64 {distance} to {node.type}")
        return self.writer.value(f"add {node.type} {value}, {distance}")

    def first(self, node: Node) -> str:
        if node.op == "outer" and ("first", node) not in self.known:
            return node.detail
        if ("first", node) not in self.known:
            if self.early and self.shapes[node].is_early:
                value = self.advanced(node, self.early.first(node), self.round)
            else:
                value = self._operation(node, [*map(self.first, node.args)], 1)
            self.known["first", node] = value
        return self.known["first", node]

    def recompute(self, node: Node) -> None:
        """Work an early value out for this round, in which what was assumed of it need not hold."""
        self.known["first", node] = self._operation(node, [*map(self.first, node.args)], 1)

    def wide(self, node: Node) -> str:
        if ("wide", node) not in self.known:
            self.known["wide", node] = self._wide(node)
        return self.known["wide", node]

    def low(self, node: Node) -> str:
        """The low 32 bits of each lane of a 64-bit integer."""
        if ("low", node) not in self.known:
            self.known["low", node] = self._low(node)
        return self.known["low", node]

    def _from_first(self, node: Node, kind: str, first: str) -> str:
        vector, stride = self.spread(kind, first), self.shapes[node].stride
        if not stride or self.width == 1:
            return vector
        if kind == "ptr":
            return self.writer.value(f"getelementptr i8, ptr {first}, {self.of('i64')} {self.ramp('i64', stride)}")
        return self.writer.value(f"add {self.of(kind)} {vector}, {self.ramp(kind, stride)}")

    def _wide(self, node: Node) -> str:
        writer, args = self.writer, node.args
        if self.shapes[node].stride is not None:
            return self._from_first(node, node.type, self.first(node))
        if self.early and ("wide", node) in self.early.known:
            return self.early.known["wide", node]
        if self.fits(node):
            return writer.value(f"sext {self.of('i32')} {self.low(node)} to {self.of('i64')}")
        if node.op in ("icmp", "sitofp", "uitofp") and all(map(self.fits, args)):
            return self._operation(node, [*map(self.low, args)], self.width, "i32")
        if node.op == "gep" and self.width > 1:
            base = (
                f"ptr {self.first(args[0])}"
                if self.shapes[args[0]].stride == 0
                else f"{self.of('ptr')} {self.wide(args[0])}"
            )
            index = (
                f"{self.of('i32')} {self.low(args[1])}"
                if self.fits(args[1])
                else f"{self.of('i64')} {self.wide(args[1])}"
            )
            return writer.value(f"getelementptr [{node.detail} x i8], {base}, {index}")
        if node.op == "select" and self.shapes[args[0]].stride == 0:
            arms = ", ".join(f"{self.of(node.type)} {self.wide(each)}" for each in args[1:])
            return writer.value(f"select i1 {self.first(args[0])}, {arms}")
        operands = [*map(self.wide, args[: 1 if node.op in ("within", "held") else None])]
        return self._operation(node, operands, self.width)

    def _low(self, node: Node) -> str:
        if self.shapes[node].stride is not None:
            return self._from_first(node, "i32", self._short(self.first(node)))
        is_known = ("wide", node) in self.known or (self.early and ("wide", node) in self.early.known)
        is_exact = self.fits(node) and (node.op == "fptosi" or (node.args and all(map(self.fits, node.args))))
        is_shift = node.op == "shl" and (node.args[1].constant or 32) < 32
        if not is_known and node.op in ("sext", "zext") and node.args[0].type == "i32":
            return self.wide(node.args[0])
        if not is_known and (node.op in _MODULAR or is_shift or is_exact):
            sources = node.args[:1] if node.op == "within" else node.args
            operands = [self.low(each) if each.type == "i64" else self.wide(each) for each in sources]
            return self._operation(node, operands, self.width, "i32")
        whole = (
            self.wide(node)
            if is_known or not self.fits(node)
            else self._operation(node, [*map(self.wide, node.args)], self.width)
        )
        return self.writer.value(f"trunc {self.of('i64')} {whole} to {self.of('i32')}")

    def _operation(self, node: Node, operands: list[str], width: int, whole: str = "i64") -> str:
        """One pure operation on `width` lanes, with `whole` in place of i64."""
        writer, op = self.writer, node.op
        kinds = [whole if each.type == "i64" else each.type for each in (node, *node.args)]
        result, *types = (kind if width == 1 else f"<{width} x {kind}>" for kind in kinds)
        typed = [f"{kind} {operand}" for kind, operand in zip(types, operands, strict=False)]
        if op in ("within", "held"):
            return operands[0]
        if op == "gep":
            return writer.value(f"getelementptr [{node.detail} x i8], {', '.join(typed)}")
        if op in _DIVISIONS and node.args[1].constant in (None, 0, -1):  # lanes that do not matter must not trap
            one, zero = (self.spread(kinds[0], number) if width > 1 else number for number in "10")
            shifted = writer.value(f"add {typed[1]}, {one if op[0] == 's' else zero}")
            traps = writer.value(f"icmp ule {result} {shifted}, {one if op[0] == 's' else zero}")
            operands[1] = writer.value(
                f"select {'i1' if width == 1 else self.of('i1')} {traps}, {result} {one}, {typed[1]}"
            )
        if op in ir.BINARY or op in ("icmp", "fcmp"):
            value = writer.value(f"{op} {node.detail} {typed[0]}, {operands[1]}")
        elif op in ir.CASTS:
            value = writer.value(f"{op} {typed[0]} to {result}")
        elif op in ("select", "fneg", "freeze"):
            value = writer.value(f"{op} {', '.join(typed)}")
        elif op == "modulo":
            value = writer.value(
                f"call {result} @{_markers.MODULO}{f'.v{width}{kinds[0]}' * (width > 1)}({', '.join(typed)})"
            )
        else:
            assert op == "call", node
            value = self._call(node, kinds, result, typed, width)
        return writer.value(f"freeze {result} {value}") if op in _MAY_BE_POISON else value

    def _call(self, node: Node, kinds: list[str], result: str, typed: list[str], width: int) -> str:
        writer, callee = self.writer, node.detail
        if callee == _markers.maths("mod") and width == 1 and node in self.work.recurrent:
            return self._wrapped_phase(*typed)
        if maths := _markers.MATHS.fullmatch(callee):
            callee = _markers.maths(maths[1], width)
        elif intrinsic := INTRINSIC.fullmatch(callee):
            callee = f"llvm.{intrinsic[1]}.{f'v{width}' * (width > 1)}{_SUFFIXES.get(kinds[0], kinds[0])}"
            typed = [typed[0], "i1 false"] if intrinsic[1] == "abs" else typed
        elif width > 1:
            vector = "poison"
            for lane in range(width):
                parts = (
                    f"{kind} {writer.value(f'extractelement {each}, i64 {lane}')}"
                    for kind, each in zip(kinds[1:], typed, strict=True)
                )
                scalar = writer.value(f"call {kinds[0]} @{callee}({', '.join(parts)})")
                vector = writer.value(f"insertelement {result} {vector}, {kinds[0]} {scalar}, i64 {lane}")
            return vector
        return writer.value(f"call {result} @{callee}({', '.join(typed)})")

    def _wrapped_phase(self, value: str, period: str) -> str:
        """A phase is nearly always in range already. A branch on that takes the remainder out of the recurrence."""
        writer = self.writer
        result = writer.variable("float", value.partition(" ")[2])
        limit = writer.value(f"call i32 @llvm.smax.i32(i32 {writer.value(f'bitcast {period} to i32')}, i32 0)")
        with writer.only_if(
            writer.value(f"icmp uge i32 {writer.value(f'bitcast {value} to i32')}, {limit}"), is_rare=True
        ):
            writer.do('call void asm sideeffect "", ""()')  # or LLVM would turn the branch into a select
            writer.put("float", writer.value(f"call float @{_markers.maths('mod')}({value}, {period})"), result)
        return writer.get("float", result)

    def last(self, node: Node) -> str:
        """The value in the last lane that is in use."""
        lane = self.writer.value(f"sub i64 {self.count}, 1") if self.count else str(self.width - 1)
        if self.shapes[node].stride is not None:
            return self.advanced(node, self.first(node), lane)
        if ("last", node) in self.known or self.width == 1:
            return self.known.get(("last", node)) or self.wide(node)
        return self.writer.value(f"extractelement {self.of(node.type)} {self.wide(node)}, i64 {lane}")

    def keep(self, node: Node, value: str) -> None:
        """Record a value that has been written in the form that `form` gives."""
        self.known[self.form(node)[0], node] = value

    def form(self, node: Node) -> tuple[str, str]:
        """Which of first, low and wide is a node's natural form, and its type in that form."""
        if self.shapes[node].stride is not None:
            return "first", node.type
        return ("low", self.of("i32")) if self.fits(node) and node.op == "phi" else ("wide", self.of(node.type))

    def in_form(self, node: Node, like: Node) -> str:
        return str(getattr(self, self.form(like)[0])(node))

    # Effects

    def mask(self, *conditions: Node | None) -> str | None:
        """Where all hold, among the lanes in use. None is everywhere."""
        mask = self.live
        for condition in filter(None, conditions):
            flags, value = self.of("i1"), self.wide(condition)
            mask = (
                value
                if mask is None
                else self.writer.value(f"select {flags} {mask}, {flags} {value}, {flags} zeroinitializer")
            )
        return mask

    def anywhere(self, *conditions: Node | None) -> str:
        if all(self.shapes[each].stride == 0 for each in conditions if each):
            value = "true"
            for condition in filter(None, conditions):
                value = self.writer.value(f"select i1 {value}, i1 {self.first(condition)}, i1 false")
            return value
        return self.any(self.mask(*conditions) or "")

    def escape_if(self, condition: str) -> None:
        self.writer.leave_if(condition, self.escape, is_rare=True)

    def run(self, nodes: Sequence[Node]) -> None:
        """Write nodes, each of which comes after those that it needs."""
        for node in nodes:
            shape = self.shapes[node]
            if node.op == "bail":
                self.escape_if(self.anywhere(node.when, node.args[0]))
            elif node.op == "loop":
                self._loop(node)
            elif (self.form(node)[0], node) in self.known or node.op == "outer":
                continue
            elif node.op == "load":
                self.keep(node, self.read(node.type, node.args[0], node.when, is_uniform=shape.stride == 0))
            elif node.op == "call" and node.when and not shape.is_early and not _is_cheap(node):
                self._rarely(node)
            elif shape.stride is not None or node.type not in ("i64", "ptr"):  # those wait to see if 32 bits will do
                self.in_form(node, node)
            if shape.is_assumed and not shape.is_early:
                self._check_assumption(node)

    def _check_assumption(self, node: Node) -> None:
        if self.width > 1:
            rounds, fails = slack(self.writer, self.shapes, node, self.first)
            needed = self.writer.value(f"sub i64 {self.count or self.width}, 1")
            for condition in filter(None, (fails, self.writer.value(f"icmp ult i64 {rounds}, {needed}"))):
                self.escape_if(condition)

    def _rarely(self, node: Node) -> None:
        kind = self.form(node)[1]
        result = self.writer.variable(kind, "zeroinitializer")
        with self.writer.only_if(self.anywhere(node.when)), self.scope():
            self.writer.put(kind, self.in_form(node, node), result)
        self.keep(node, self.writer.get(kind, result))

    def _loop(self, loop: Node) -> None:
        writer, (body, phis, results) = self.writer, inside(loop, self.work.shapes)
        assert loop.inner is not None
        places = {each: writer.variable(self.form(each)[1], "zeroinitializer") for each in (*phis, *results)}
        with writer.only_if(self.anywhere(loop.when)), self.scope():
            for phi in phis:
                writer.put(self.form(phi)[1], self.in_form(phi.start or phi, phi), places[phi])
            top = writer.enter("inner")
            for phi in phis:
                self.keep(phi, writer.get(self.form(phi)[1], places[phi]))
            self.run(body)
            for each, source in [*((phi, phi.back) for phi in phis), *((result, result.inner) for result in results)]:
                writer.put(self.form(each)[1], self.in_form(source or each, each), places[each])
            writer.leave_if(self.first(loop.inner), top)
        for result in results:
            self.keep(result, writer.get(self.form(result)[1], places[result]))

    def direction(self, kind: str, pointer: Node) -> int:
        """1 or -1 if the lanes' addresses are side by side, else 0."""
        return {ir.SIZES[kind]: 1, -ir.SIZES[kind]: -1}.get(self.shapes[pointer].stride or 0, 0)

    def _row(self, kind: str, pointer: Node) -> str:
        """The lowest address of lanes that are side by side."""
        back = (self.width - 1) * (self.direction(kind, pointer) < 0)
        return self.writer.value(f"getelementptr {kind}, ptr {self.first(pointer)}, i64 {-back}")

    def _ordered(self, kind: str, vector: str, direction: int) -> str:
        return self.shuffle(kind, vector, "poison", range(self.width)[::-1]) if direction < 0 else vector

    def read(self, kind: str, pointer: Node, when: Node | None, is_uniform: bool = False) -> str:
        writer, vector, size, direction = self.writer, self.of(kind), ir.SIZES[kind], self.direction(kind, pointer)
        if is_uniform or self.width == 1 or self.shapes[pointer].stride == 0:
            place = self.first(pointer) if self.shapes[pointer].stride is not None else self.wide(pointer)
            place = writer.value(f"select i1 {self.anywhere(when)}, ptr {place}, ptr {SPARE}") if when else place
            return writer.get(kind, place, size) if is_uniform else self.spread(kind, writer.get(kind, place, size))
        if direction and not self.live and (when is None or self.shapes[when].stride == 0):
            place = self._row(kind, pointer)
            place = writer.value(f"select i1 {self.first(when)}, ptr {place}, ptr {SPARE}") if when else place
            return self._ordered(kind, writer.get(vector, place, size), direction)
        mask, flags = self.mask(when), self.of("i1")
        if direction:
            arguments = (
                f"ptr align {size} {self._row(kind, pointer)}, {flags} {self._ordered('i1', mask or '', direction)}"
            )
            value = writer.value(
                f"call {vector} @llvm.masked.load.{self.suffix(kind)}.p0({arguments}, {vector} zeroinitializer)"
            )
            return self._ordered(kind, value, direction)
        places, pointers = self.wide(pointer), self.of("ptr")
        if mask and not self.work.level.has_masks:  # LLVM would branch for each lane
            places, mask = (
                writer.value(f"select {flags} {mask}, {pointers} {places}, {pointers} splat (ptr {SPARE})"),
                None,
            )
        arguments = f"{pointers} align {size} {places}, {flags} {mask or 'splat (i1 true)'}, {vector} zeroinitializer"
        return writer.value(f"call {vector} @llvm.masked.gather.{self.suffix(kind)}.{self.suffix('ptr')}({arguments})")

    def write(self, kind: str, pointer: Node, value: str, when: Node | None) -> None:
        writer, vector, size, direction = self.writer, self.of(kind), ir.SIZES[kind], self.direction(kind, pointer)
        if when and (self.width == 1 or self.shapes[when].stride == 0):
            with writer.only_if(self.anywhere(when)), self.scope():
                self.write(kind, pointer, value, None)
            return
        mask, flags = self.mask(when), self.of("i1")
        if self.width == 1:
            writer.put(kind, value, self.wide(pointer), size)
        elif direction and not mask:
            writer.put(vector, self._ordered(kind, value, direction), self._row(kind, pointer), size)
        elif direction:
            value, mask = self._ordered(kind, value, direction), self._ordered("i1", mask or "", direction)
            arguments = f"{vector} {value}, ptr align {size} {self._row(kind, pointer)}, {flags} {mask}"
            writer.do(f"call void @llvm.masked.store.{self.suffix(kind)}.p0({arguments})")
        else:
            arguments = f"{vector} {value}, {self.of('ptr')} align {size} {self.wide(pointer)}, {flags} {mask or 'splat (i1 true)'}"
            writer.do(f"call void @llvm.masked.scatter.{self.suffix(kind)}.{self.suffix('ptr')}({arguments})")


def _is_cheap(call: Node) -> bool:
    return re.search(r"floor|ceil|trunc|rint|mod|fmuladd|fabs", call.detail) is not None


def inside(loop: Node, shapes: Shapes) -> tuple[list[Node], list[Node], list[Node]]:
    """An inner loop's work in order, its phis, and the nodes for its results."""
    results = [
        node
        for node in shapes.graph.nodes
        if node.op == "after" and node.args[0] is loop and node in shapes.graph.wanted
    ]

    def is_inside(node: Node) -> bool:
        return node.parent is loop and not shapes[node].is_early

    roots = [each for each in (*(loop.body or ()), loop.inner, *(result.inner for result in results)) if each]
    needed = postorder(
        filter(is_inside, roots),
        lambda node: [each for each in (*node.inputs(), node.back) if each and is_inside(each)],
    )
    body = postorder(sorted(needed, key=lambda node: node.order), lambda node: [*filter(is_inside, node.inputs())])
    return body, [node for node in body if node.op == "phi"], results
