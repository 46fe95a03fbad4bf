"""Writes a graph's pure values as IR for some number of lanes. One lane is scalar code."""

import collections
import contextlib
import functools
from collections.abc import Iterator, Sequence

from ... import markers
from ..ir import assembly
from ..ir.graph import Node
from ..ir.regions import INTRINSIC
from ..planning.plan import Plan
from . import conversions
from .writer import Writer

EVERY_LANE = "splat (i1 true)"

_AVX_PREDICATES = {"olt": 1, "ole": 2, "uge": 5, "ugt": 6, "ult": 9, "ule": 10, "oge": 13, "ogt": 14}
_MODULAR = ("add", "sub", "mul", "and", "or", "xor", "select", "freeze", "within", "sext", "zext")
_DIVISIONS = ("sdiv", "udiv", "srem", "urem")
_MAY_BE_POISON = ("shl", "lshr", "ashr", "fptosi", "fptoui")


class Work:
    """What all the code for one plan shares."""

    def __init__(self, writer: Writer, plan: Plan) -> None:
        self.writer, self.plan, self.shapes, self.level = writer, plan, plan.shapes, plan.level
        self.pairs = {load: pair for pair in plan.pairs for load in (pair.lower, pair.upper)}
        self.paired_guards = {guard for pair in plan.pairs for guard in pair.guards}

    @functools.cached_property
    def users(self) -> dict[Node, set[Node]]:
        users = collections.defaultdict(set)
        for node in self.plan.graph.wanted:
            for each in node.links():
                users[each].add(node)
        return users


class Values:
    """`first(node)` is the value in lane 0, for a node that has a stride. `wide(node)` is a vector of all lanes.

    `early` holds the values at a run's start, and lane 0 is at `iteration`. With `count`, only so many lanes are used.
    """

    def __init__(
        self,
        work: Work,
        width: int,
        escape: str,
        early: "Values | None" = None,
        iteration: str = "0",
        count: str | None = None,
    ) -> None:
        self.work, self.writer, self.plan, self.shapes = work, work.writer, work.plan, work.shapes
        self.width, self.escape, self.early, self.iteration, self.count = width, escape, early, iteration, count
        self.known: collections.ChainMap[tuple[str, Node], str] = collections.ChainMap()
        self.live = count and self.writer.value(
            f"icmp ult {self.of('i32')} {self.ramp('i32', 1)}, {self.spread('i32', self._short(count))}"
        )

    def of(self, kind: str) -> str:
        return kind if self.width == 1 else f"<{self.width} x {kind}>"

    def suffix(self, kind: str) -> str:
        return f"v{self.width}" * (self.width > 1) + assembly.SUFFIXES.get(kind, kind)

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

    def choose(self, kind: str, mask: str, yes: str, no: str = "zeroinitializer") -> str:
        return self.writer.value(f"select {self.of('i1')} {mask}, {self.of(kind)} {yes}, {self.of(kind)} {no}")

    def _masked_place(self, kind: str, place: str, mask: str, is_scattered: bool) -> tuple[str, str]:
        pointer, suffix = (self.of("ptr"), self.suffix("ptr")) if is_scattered else ("ptr", "p0")
        return (
            f"{self.suffix(kind)}.{suffix}",
            f"{pointer} align {assembly.SIZES[kind]} {place}, {self.of('i1')} {mask}",
        )

    def masked_load(
        self, kind: str, place: str, mask: str, rest: str = "zeroinitializer", is_scattered: bool = False
    ) -> str:
        suffix, arguments = self._masked_place(kind, place, mask, is_scattered)
        name, vector = "gather" if is_scattered else "load", self.of(kind)
        return self.writer.value(f"call {vector} @llvm.masked.{name}.{suffix}({arguments}, {vector} {rest})")

    def masked_store(self, kind: str, value: str, place: str, mask: str, is_scattered: bool = False) -> None:
        suffix, arguments = self._masked_place(kind, place, mask, is_scattered)
        name = "scatter" if is_scattered else "store"
        self.writer.do(f"call void @llvm.masked.{name}.{suffix}({self.of(kind)} {value}, {arguments})")

    def seldom_masked_store(self, kind: str, value: str, place: str, mask: str) -> None:
        """For a mask that is often full, and predictably so. AVX2's masked stores are very slow on AMD's processors."""
        if self.work.level.has_masks:
            return self.masked_store(kind, value, place, mask)
        is_partial = self.any(self.writer.value(f"xor {self.of('i1')} {mask}, {EVERY_LANE}"))
        with self.writer.aside("partial") as partial:
            self.masked_store(kind, value, place, mask)
            self.writer.go(after := assembly.fresh("stored"))
        self.writer.leave_if(is_partial, partial)
        self.writer.put(self.of(kind), value, place, assembly.SIZES[kind])
        self.writer.go(after)
        self.writer.start(after)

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

    def fits(self, node: Node) -> bool:
        """Whether `low` is the whole of a node's value."""
        is_small = node.constant is not None and abs(node.constant) < 1 << 31
        return self.width > 1 and node.type == "i64" and (is_small or node in self.plan.ranges)

    def advanced(self, node: Node, value: str, iterations: str) -> str:
        stride = self.shapes[node].stride
        if not stride or iterations == "0":
            return value
        distance = self.writer.value(f"mul i64 {iterations}, {stride}")
        if node.type == "ptr":
            return self.writer.value(f"getelementptr i8, ptr {value}, i64 {distance}")
        distance = distance if node.type == "i64" else self.writer.value(f"trunc i64 {distance} to {node.type}")
        return self.writer.value(f"add {node.type} {value}, {distance}")

    def first(self, node: Node) -> str:
        if node.op == "outer" and ("first", node) not in self.known:
            return node.text
        if ("first", node) not in self.known:
            if self.early and ("first", node) in self.early.known:
                value = self.advanced(node, self.early.first(node), self.iteration)
            else:
                value = self._operation(node, [*map(self.first, node.args)], 1)
            self.known["first", node] = value
        return self.known["first", node]

    def lanewise(self, node: Node) -> None:
        """Work a value out from whatever vectors are known for its arguments."""
        if ("wide", node) not in self.known:
            self.known["wide", node] = self._operation(node, [*map(self.wide, node.args)], self.width)

    def recompute(self, node: Node) -> None:
        """Work an early value out for this iteration, in which what was assumed of it need not hold."""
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
        if node.op == "trunc" and (node.type, args[0].type) == ("i32", "i64") and self.width > 1:
            return self.low(args[0])
        is_signed = node.op in ("icmp", "sitofp") or (
            node.op == "uitofp" and args[0] in self.plan.ranges and self.plan.ranges[args[0]].low >= 0
        )
        if is_signed and not node.is_wide and all(map(self.fits, args)):
            return self._operation(node, [*map(self.low, args)], self.width, "i32")
        if conversions.are_missing(self) and (node.op, node.type) == ("fptosi", "i64"):
            return conversions.to_whole(self, args[0].type, self.wide(args[0]), "i64")
        if conversions.are_missing(self) and node.op == "sitofp" and args[0].type == "i64":
            return conversions.to_real(self, self.wide(args[0]), node.type)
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
            return writer.value(f"getelementptr [{node.scale} x i8], {base}, {index}")
        if (
            node.op == "select"
            and self.width == 1
            and self.work.level.has_masks
            and node in self.plan.recurrent
            and (value := self._blended(node))
        ):
            return value
        if node.op == "select" and self.shapes[args[0]].stride == 0:
            arms = ", ".join(f"{self.of(node.type)} {self.wide(each)}" for each in args[1:])
            return writer.value(f"select i1 {self.first(args[0])}, {arms}")
        operands = [*map(self.wide, args[: 1 if node.op in ("within", "held", "moved") else None])]
        return self._operation(node, operands, self.width)

    def _blended(self, choice: Node) -> str | None:
        """A select by AVX's compare and blend, which take half as long as going through a mask register."""
        test, *arms = choice.args
        is_plain = (
            choice.type == "float"
            and test.op == "fcmp"
            and test.args[0].type == "float"
            and test.predicate in _AVX_PREDICATES
        )
        if not is_plain or test not in self.plan.recurrent or set(arms) == set(test.args):  # that is a min or a max
            return None
        if not all(
            each.op == "outer" or self.shapes[each].is_early or ("wide", each) in self.known for each in test.args
        ):
            return None
        writer, vector = self.writer, "<4 x float>"
        a, b, chosen, other = (
            f"{vector} {writer.value(f'insertelement {vector} poison, float {self.wide(each)}, i64 0')}"
            for each in (*test.args, *arms)
        )
        mask = writer.value(f"call {vector} @llvm.x86.sse.cmp.ss({a}, {b}, i8 {_AVX_PREDICATES[test.predicate]})")
        blend = writer.value(f"call {vector} @llvm.x86.sse41.blendvps({other}, {chosen}, {vector} {mask})")
        return writer.value(f"extractelement {vector} {blend}, i64 0")

    def _low(self, node: Node) -> str:
        if self.shapes[node].stride is not None:
            return self._from_first(node, "i32", self._short(self.first(node)))
        if self.early and ("low", node) in self.early.known:
            return self.early.known["low", node]
        is_known = ("wide", node) in self.known or (self.early and ("wide", node) in self.early.known)
        is_exact = self.fits(node) and (node.op == "fptosi" or (node.args and all(map(self.fits, node.args))))
        is_shift = node.op == "shl" and 0 < (node.args[1].constant or 0) < 32
        if not is_known and node.op in ("sext", "zext") and node.args[0].type == "i32":
            return self.wide(node.args[0])
        if not is_known and self.fits(node) and node in self.plan.wrapped_indices:  # as unsigned, the lesser is right
            arms = ", ".join(f"{self.of('i32')} {self.low(each)}" for each in node.args[1:])
            return self.writer.value(f"call {self.of('i32')} @llvm.umin.{self.suffix('i32')}({arms})")
        if not is_known and (node.op in _MODULAR or is_shift or is_exact):
            sources = node.args[:1] if node.op == "within" else node.args
            operands = [self.low(each) if each.type == "i64" else self.wide(each) for each in sources]
            return self._operation(node, operands, self.width, "i32")
        if not is_known and node.op == "fptosi" and conversions.are_missing(self):
            return conversions.to_whole(self, node.args[0].type, self.wide(node.args[0]), "i32")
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
        if op in ("within", "held", "moved"):
            return operands[0]
        if op == "gep":
            return writer.value(f"getelementptr [{node.scale} x i8], {', '.join(typed)}")
        if op in _DIVISIONS and node.args[1].constant in (None, 0, -1):  # lanes that do not matter must not trap
            one, zero = (self.spread(kinds[0], number) if width > 1 else number for number in "10")
            shifted = writer.value(f"add {typed[1]}, {one if op[0] == 's' else zero}")
            traps = writer.value(f"icmp ule {result} {shifted}, {one if op[0] == 's' else zero}")
            operands[1] = writer.value(
                f"select {'i1' if width == 1 else self.of('i1')} {traps}, {result} {one}, {typed[1]}"
            )
        if op in assembly.BINARY or op in ("icmp", "fcmp"):
            value = writer.value(f"{op} {node.predicate} {typed[0]}, {operands[1]}")
        elif op in assembly.CASTS:
            value = writer.value(f"{op} {typed[0]} to {result}")
        elif op in ("select", "fneg", "freeze"):
            value = writer.value(f"{op} {', '.join(typed)}")
        elif op == "modulo":
            value = writer.value(
                f"call {result} @{markers.MODULO}{f'.v{width}{kinds[0]}' * (width > 1)}({', '.join(typed)})"
            )
        else:
            assert op == "call", node
            value = self._call(node, kinds, result, typed, width)
        return writer.value(f"freeze {result} {value}") if op in _MAY_BE_POISON else value

    def _call(self, node: Node, kinds: list[str], result: str, typed: list[str], width: int) -> str:
        writer, callee = self.writer, node.callee
        if maths := markers.MATHS.fullmatch(callee):
            if maths[1] == "mod" and width == 1 and node in self.plan.recurrent:
                return self._wrapped_phase(node, *typed)
            callee = markers.maths(maths[1], width, maths[2])
        elif intrinsic := INTRINSIC.fullmatch(callee):
            callee = f"llvm.{intrinsic[1]}.{f'v{width}' * (width > 1)}{assembly.SUFFIXES.get(kinds[0], kinds[0])}"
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

    def _wrapped_phase(self, node: Node, value: str, period: str) -> str:
        """A phase is nearly always in range already. A branch on that takes the remainder out of the recurrence."""
        writer, kind, whole = self.writer, node.type, f"i{8 * assembly.SIZES[node.type]}"
        result = writer.variable(kind, value.partition(" ")[2])
        is_positive, bits = writer.value(f"fcmp ogt {period}, 0.0"), writer.value(f"bitcast {period} to {whole}")
        limit = writer.value(f"select i1 {is_positive}, {whole} {bits}, {whole} 0")
        is_outside = writer.value(f"icmp uge {whole} {writer.value(f'bitcast {value} to {whole}')}, {limit}")
        with writer.only_if(is_outside, is_rare=True):
            writer.pin()
            writer.put(kind, writer.value(f"call {kind} @{node.callee}({value}, {period})"), result)
        return writer.get(kind, result)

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
