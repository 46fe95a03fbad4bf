"""Turns blocks into a `Graph`. Branches become selects; faults, exits and whatever else is rare become guards."""

import functools
import re
from collections.abc import Collection, Sequence

from ... import markers
from ..scalar.standins import LIBM
from . import assembly
from .deciding import decide
from .flow import Flow, Loop
from .graph import Cause, Graph, Node, Unsupported

INTRINSIC = re.compile(
    r"llvm\.(fabs|sqrt|arithmetic\.fence|fmuladd|copysign|minimum|maximum|minnum|maxnum|[su]min|[su]max|abs|fsh[lr]|[su](?:add|sub)\.sat"
    r"|floor|ceil|trunc|rint|a?sin|a?cos|a?tan|atan2|sinh|cosh|tanh|exp|exp2|log|log2|log10|pow)\.[if]\d+"
)
_INSTRUCTION = re.compile(r"llvm\.(fabs|sqrt|fmuladd|copysign|m..imum|m..num)\.")
_IGNORED = ("llvm.assume", "llvm.lifetime.", "llvm.experimental.noalias")
_PURE = assembly.BINARY | assembly.CASTS | {"icmp", "fcmp", "select", "fneg", "freeze", "getelementptr"}
_OPERATIONS = (markers.OPAQUE, markers.WITHIN, markers.HELD, markers.MOVED, markers.MODULO)
_REBUILT = {"getelementptr", "add", "mul", "shl", "or"}


def size_of(kind: str) -> int | None:
    array = re.fullmatch(r"\[(\d+) x (.*)\]", kind)
    if array and (element := size_of(array[2])):
        return int(array[1]) * element
    return assembly.SIZES.get(kind) or {"{ float, float }": 8, "{ double, double }": 16}.get(kind)


def obstacle_in(instruction: assembly.Instruction) -> str | None:
    op, parts = instruction.op, instruction.parts
    if op == "call":
        callee = parts.detail
        if callee.startswith(_IGNORED) or callee in (*_OPERATIONS, markers.MIX):
            return None
        is_libm = callee in LIBM and all(each.type != "ptr" for each in parts.operands)
        if is_libm or markers.MATHS.fullmatch(callee) or INTRINSIC.fullmatch(callee):
            return None
        if callee.startswith((markers.TILES, markers.TILED)):
            return "it works on whole matrices, which have vectors of their own"
        return "it copies or clears a whole array" if "mem" in callee else f"it calls {callee}"
    if op in ("br", "ret"):
        return None
    if op == "fence" or " atomic " in instruction.text:
        return "it writes to shared memory in order"
    if op == "alloca":
        return "it keeps a tuple or a slice in memory"
    is_plain = parts.type in assembly.SIZES and all(each.type in assembly.SIZES for each in parts.operands)
    if op == "getelementptr" and (
        size_of(parts.detail) is None or (len(parts.operands) > 2 and parts.detail[0] != "[")
    ):
        is_plain = False
    return (
        None if is_plain and (op in _PURE or op in ("load", "store", "phi")) else "it works on whole records or tuples"
    )


class Region:
    """`blocks`, from the first to `last`, as a graph. The loops among them become `loop` nodes."""

    def __init__(
        self, module: assembly.Module, function: assembly.Function, flow: Flow, blocks: Sequence[str], last: str
    ) -> None:
        self.module, self.function, self.flow = module, function, flow
        self.graph = Graph()
        self.values: dict[str, Node] = {}
        self.detours: list[Unsupported] = []
        """What is left to scalar code when it happens, faults apart."""
        self.inner_loops: list[Loop] = []
        self.conditional_size = 0
        """How many instructions the graph always runs that the blocks run only sometimes."""
        self._blocks, self._last = blocks, last
        self._definitions = {each.name: each for each in function.instructions() if each.name}
        self._inside = {each.name for each in function.body(blocks)}
        self._loop: Node | None = None

    def value(self, operand: assembly.Operand) -> Node:
        if operand.text[0] != "%":
            return self._from_outside(operand)
        if operand.text not in self.values:
            if operand.text in self._inside:
                raise Unsupported("its branches are too tangled")
            self.values[operand.text] = self._from_outside(operand)
        return self.values[operand.text]

    def _from_outside(self, operand: assembly.Operand) -> Node:
        """Address arithmetic is rebuilt, so that two addresses can be compared."""
        source = self._definitions.get(operand.text)
        if operand.text.startswith("getelementptr"):
            source = assembly.Instruction(re.sub(r"\((.*)\)", r"\1", operand.text, count=1))
        if source and not obstacle_in(source) and operand.type in ("ptr", "i64"):
            if source.op in _REBUILT or source.parts.detail in (markers.WITHIN, markers.HELD):
                return self._pure(source, self.graph.true)
            if source.op == "phi" and len({each.text for each in source.parts.operands}) == 1:
                return self.value(source.parts.operands[0])
        node = self.graph.outer(*operand)
        if source and source.op == "load" and operand.type in ("ptr", "i64"):
            node.slot = self.value(source.parts.operands[0])
        return node

    def build(self, loop: Loop | None = None, failing: Collection[tuple[str, str]] = ()) -> None:
        """`failing` holds further edges that are to be guards."""
        self._failing = failing
        if loop:
            self.graph.phis = self._open(loop)
        self._convert(self._blocks, self._last, loop.children if loop else self.flow.loops, self.graph.true)
        if loop:
            self._close(loop, self.graph.phis)

    def _incoming(self, phi: assembly.Instruction, label: str) -> Node:
        return self.value(phi.incoming(label))

    def _open(self, loop: Loop) -> list[Node]:
        phis = []
        for instruction in self.function.blocks[loop.header].phis:
            phi = self.graph.add(Node("phi", instruction.parts.type, parent=self._loop, text=instruction.name))
            phi.start = self._incoming(instruction, loop.entries[0])
            phis.append(phi)
        self.values.update({phi.text: phi for phi in phis})
        return phis

    def _close(self, loop: Loop, phis: list[Node]) -> None:
        for phi, instruction in zip(phis, self.function.blocks[loop.header].phis, strict=True):
            phi.back = self._incoming(instruction, loop.latches[0])

    def _block_obstacle(self, label: str) -> Unsupported | None:
        for each in self.function.blocks[label].instructions:
            if reason := obstacle_in(each):
                return Unsupported(reason, self.module.where(each))
        return None

    def _loop_obstacle(self, loop: Loop) -> Unsupported | None:
        body = self.function.body(loop.blocks)
        where = next(filter(None, map(self.module.where, body)), None)
        if loop.children or not loop.is_simple or not self._exit_of(loop):
            return Unsupported("it holds loops of its own", where)
        if any(each.op == "store" for each in body):
            return Unsupported("it holds a loop that assigns", where)
        return next(filter(None, map(self._block_obstacle, loop.blocks)), None)

    def _exit_of(self, loop: Loop) -> str | None:
        return next(
            (each for each in self.function.blocks[loop.latches[0]].successors if each not in loop.blocks), None
        )

    def _usual_edges(self, blocks: Sequence[str], last: str, loops: dict[str, Loop]) -> dict[str, list[str]]:
        """The blocks on the supported paths to `last`, with their edges. An inner loop counts as its header."""
        edges: dict[str, list[str]] = {}
        obstacles = []
        for label in reversed(blocks):
            block = self.function.blocks[label]
            if any(label in loop.blocks[1:] for loop in loops.values()):
                continue
            rare = self.module.unlikely_successor(block.instructions[-1])
            following = (
                [self._exit_of(loops[label])] if label in loops else [each for each in block.successors if each != rare]
            )
            usual = [each for each in dict.fromkeys(following) if each in edges and (label, each) not in self._failing]
            if usual or label == last:
                if obstacle := self._loop_obstacle(loops[label]) if label in loops else self._block_obstacle(label):
                    obstacles.append(obstacle)
                else:
                    edges[label] = [] if label == last else [each for each in usual if each]
        if blocks[0] not in edges:
            raise obstacles[-1] if obstacles else Unsupported("its branches are too tangled")
        self.detours += obstacles
        return edges

    def _convert(self, blocks: Sequence[str], last: str, inner: Sequence[Loop], entered: Node) -> None:
        graph, loops = self.graph, {loop.header: loop for loop in inner}
        edges = self._usual_edges(blocks, last, loops)
        after: dict[str, set[str]] = {}  # the blocks that every usual path from a block goes through
        for label, following in edges.items():
            after[label] = {label} | (set.intersection(*(after[each] for each in following)) if following else set())
        before: dict[str, list[str]] = {}  # likewise to a block, in order
        arrivals: dict[str, dict[str, tuple[str, Node]]] = {blocks[0]: {}}
        conditions: dict[str, Node] = {}
        for label in reversed(edges):
            if label not in arrivals:
                continue
            ways = arrivals[label]
            paths = [before[source] for source, _ in ways.values()]
            shared = [each for each in paths[0] if all(each in path for path in paths[1:])] if paths else []
            before[label] = [*shared, label]
            if not shared:
                when = entered
            elif label in after[shared[-1]]:
                when = conditions[shared[-1]]
            else:
                when = functools.reduce(graph.either, (taken for _, taken in ways.values()))
            conditions[label] = when
            if label in loops:
                self._inner_loop(loops[label], when)
                arrivals.setdefault(edges[label][0], {})[loops[label].latches[0]] = label, when
                continue
            for phi in self.function.blocks[label].phis if ways else ():
                self.values[phi.name] = self._merge(phi, ways, when)
            for instruction in self.function.blocks[label].instructions[:-1]:
                self._instruction(instruction, when)
            if label != last:
                for target, taken in self._branch(label, edges[label], when):
                    arrivals.setdefault(target, {})[label] = label, taken

    def _merge(self, phi: assembly.Instruction, ways: dict[str, tuple[str, Node]], when: Node) -> Node:
        return decide(self.graph, [(taken, self._incoming(phi, label)) for label, (_, taken) in ways.items()], when)

    def _branch(self, label: str, usual: list[str], when: Node) -> list[tuple[str, Node]]:
        branch = self.function.blocks[label].instructions[-1]
        if len(set(branch.parts.labels)) == 1:
            return [(usual[0], when)]
        test = self.value(branch.parts.operands[0])
        tests = dict(zip(branch.parts.labels, (test, self.graph.negation(test)), strict=True))
        if len(usual) == 2:
            return [(each, self.graph.both(when, tests[each])) for each in usual]
        cause = Cause.BRANCH if self.module.unlikely_successor(branch) in (None, usual[0]) else Cause.FAULT
        guard = self._effect("guard", "void", (self.graph.negation(tests[usual[0]]),), when)
        guard.cause, guard.where = cause, self.module.where(branch)
        return [(usual[0], when)]

    def _effect(self, op: str, kind: str, args: tuple[Node, ...], when: Node) -> Node:
        return self.graph.add_effect(Node(op, kind, args, when, parent=self._loop))

    def _inner_loop(self, loop: Loop, when: Node) -> None:
        node = self._effect("loop", "void", (), when)
        node.body = []
        self.inner_loops.append(loop)
        self._loop = node
        phis = self._open(loop)
        self._convert(loop.blocks, loop.latches[0], (), when)
        self._close(loop, phis)
        branch = self.function.blocks[loop.latches[0]].instructions[-1]
        test = self.value(branch.parts.operands[0])
        node.inner = test if branch.parts.labels[0] == loop.header else self.graph.negation(test)
        node.where = self.module.where(branch)
        self._loop = None
        for name, value in self.values.items():
            if value.parent is node:
                self.values[name] = self.graph.add(Node("after", value.type, (node,), inner=value))

    def _instruction(self, instruction: assembly.Instruction, when: Node) -> None:
        op, parts = instruction.op, instruction.parts
        if op == "phi" or (op == "call" and parts.detail.startswith(_IGNORED)):
            return
        if op in ("load", "store") or parts.detail == markers.MIX:
            node = self._effect("mix" if op == "call" else op, parts.type, tuple(map(self.value, parts.operands)), when)
        else:
            node = self._pure(instruction, when)
        self.conditional_size += when is not self.graph.true
        node.where = node.where or self.module.where(instruction)
        self.values[instruction.name] = node

    def _pure(self, instruction: assembly.Instruction, when: Node) -> Node:
        graph, op, parts = self.graph, instruction.op, instruction.parts
        args = [*map(self.value, parts.operands)]
        if op == "getelementptr":
            pointer, kind = args[0], parts.detail
            for index in args[1:]:
                index = index if index.type == "i64" else graph.pure("sext", "i64", index)
                pointer = graph.gep(pointer, index, size_of(kind) or 0)
                kind = kind.partition(" x ")[2][:-1]
            return pointer
        if op == "select":
            return graph.select(*args)
        if parts.detail == markers.OPAQUE or (op == "bitcast" and args[0].type == parts.type):
            return args[0]
        if op == "or" and " disjoint " in instruction.text:
            op = "add"
        if op == "icmp":
            return graph.compare(parts.detail, *args)
        if op == "xor" and args[1] is graph.true:
            return graph.negation(args[0])
        if op == "add" and (wrapped := self._as_wrapping(*args) or self._as_wrapping(*args[::-1])):
            return wrapped
        if op != "call":
            return graph.pure(op, parts.type, *args, predicate=parts.detail)
        if parts.detail in _OPERATIONS:
            return graph.pure(parts.detail.partition(".")[2], parts.type, *args)
        if INTRINSIC.fullmatch(parts.detail) and (parts.type != "double" or _INSTRUCTION.match(parts.detail)):
            return graph.pure("call", parts.type, *args, callee=parts.detail)
        return graph.add(Node("call", parts.type, tuple(args), when, callee=parts.detail))

    def _as_wrapping(self, index: Node, extra: Node) -> Node | None:
        """`index + extra` as `index + length if index < 0 else index`, if that is what LLVM has rewritten."""
        graph, zero = self.graph, self.graph.outer(index.type, 0)
        if extra.op == "select" and extra.args[2] is zero and extra.args[0].predicate == "slt":
            test, length = extra.args[:2]
        elif extra.op == "and" and index.type == "i64":
            for shifted, length in (extra.args, extra.args[::-1]):  # noqa: B007
                count = shifted.args[1].constant if shifted.op in ("lshr", "ashr") else None
                if count is not None and ((shifted.op, count) == ("ashr", 63) or length.constant == 1 << 63 - count):
                    break
            else:
                return None
            test = graph.compare("slt", shifted.args[0], zero)
        else:
            return None
        return graph.select(test, graph.pure("add", index.type, index, length), index)
