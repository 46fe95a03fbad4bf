"""Writes groups of iterations in front of a loop. Each is tried in turn, and at last the loop's own body."""

from collections.abc import Iterable, Sequence
from typing import Any

from numdssi._model import scratch

from ..emitting.writer import Writer
from ..ir.assembly import Instruction, fresh
from ..ir.flow import Loop, postorder
from .ordering import needs, ordered
from .packing import Op, Packer
from .spares import Spares
from .terms import Term
from .tracing import Trace


def _joined(trace: Trace) -> list[Term]:
    """The guards, with `i + 1 == n`, `i + 2 == n` and so on as one test, which fails if any of them would."""
    terms, runs = trace.terms, dict[object, list[int]]()
    for guard in trace.guards:
        is_end = guard.op == "icmp" and guard.detail == "eq" and guard.args[0].type == "i64"
        counter, offset = terms.split(guard.args[0]) if is_end else (None, 0)
        runs.setdefault((counter, guard.args[1]) if counter else guard, []).append(offset)

    def test(key: Any, offsets: list[int]) -> Term:
        if isinstance(key, Term):
            return key
        low, span = (terms.integer("i64", each) for each in (min(offsets), max(offsets) - min(offsets)))
        return terms.compare("ule", terms.binary("sub", key[1], terms.binary("add", key[0], low)), span)

    # Only neighbouring values are joined, or the test would fail for those between.
    return [
        test(key, part)
        for key, offsets in runs.items()
        for part in ([offsets] if max(offsets) - min(offsets) < len(offsets) else [[each] for each in offsets])
    ]


class Group:
    """The operations for the iterations of one trace."""

    def __init__(self, trace: Trace, width: int, most: int) -> None:
        self.trace, packer = trace, Packer(trace, width, most)
        self.guards = [packer.scalar(each, is_early=True) for each in _joined(trace)]
        self.overlaps = [packer.scalar(each, is_early=True) for each in trace.memory.overlaps()]
        self.takes = {
            op: [packer.scalar(each, is_early=True) for each in owner.args] for owner, op in packer.takes.items()
        }
        changes = {
            owner: change - (owner.op == "take")
            for owner, change in trace.references.items()
            if owner.op != "take" or owner in packer.takes
        }
        self.counts = [
            (packer.scalar(owner), changes[owner]) for owner in sorted(changes, key=lambda each: -changes[each])
        ]
        """Those that rise come first, so that nothing which lasts is freed on the way."""
        self.ends = packer.scalar(trace.ends)
        self.carried, self.results = ([*map(packer.scalar, each)] for each in (trace.carried, trace.results))
        packer.order_accesses()
        stores, owners = [store for store, _ in packer.stores], [owner for owner, _ in self.counts]
        self.body = ordered([*stores, self.ends, *self.carried, *self.results, *owners])
        self.size = sum(op.type not in ("", "ptr") for op in self.body)


class _GroupWriter:
    def __init__(self, group: Group, writer: Writer, carried: dict[str, str], spares: Spares) -> None:
        self._group, self._writer, self._carried, self._spares = group, writer, carried, spares
        self._names: dict[Op, str] = {}
        self._seen: set[Op] = set()

    def _emit(self, ops: Iterable[Op]) -> None:
        for op in postorder(ops, needs, self._seen):
            text = op.text.format(*(self._names[each] for each in op.args)) if op.type else op.text
            if op.type == "void":
                self._writer.do(text)
            else:
                self._names.setdefault(op, self._writer.value(text) if op.type else self._carried.get(text, text))

    def _name(self, op: Op) -> str:
        self._emit([op])
        return self._names[op]

    def write(self, places: Sequence[tuple[str, str]], again: str, otherwise: str) -> None:
        group, writer = self._group, self._writer
        for guard in group.guards:
            writer.leave_if(self._name(guard), otherwise, is_rare=True)
        meet = "false"
        for overlap in group.overlaps:
            meet = writer.value(f"or i1 {meet}, {self._name(overlap)}")
        writer.leave_if(meet, otherwise, is_rare=True)
        self._take(otherwise)
        for place in group.trace.memory.renewed:
            writer.do(f"call void @llvm.lifetime.start.p0(ptr {place.detail})")
        self._emit(group.body)
        for owner, change in group.counts:
            for _ in range(change):
                writer.do(f"call void @{scratch.RETAIN}(ptr {self._names[owner]})")
            for _ in range(-change):
                self._spares.release(self._names[owner])
        self._spares.remember([self._names[each] for each in group.takes])
        for (kind, variable), value in zip(places, group.carried, strict=True):
            writer.put(kind, self._names[value], variable)
        writer.leave_if(writer.value(f"xor i1 {self._names[group.ends]}, true"), again)
        self._spares.give_up()
        after = writer.function.blocks[group.trace.exit].instructions
        for index, value in enumerate(group.results):
            after[index].add_incoming(self._names[value], writer.label)
            after[index] = Instruction(str(after[index]))  # so that its parts are read again
        writer.go(group.trace.exit)

    def _take(self, otherwise: str) -> None:
        writer, taken = self._writer, list[str]()
        for op, arguments in self._group.takes.items():
            heap, size, expected = map(self._name, arguments)
            call = f"call ptr @{scratch.TAKE}(ptr {heap}, i64 {size}, i64 {expected})"
            owner = self._names[op] = self._spares.take(len(taken), call)
            with writer.aside("exhausted") as exhausted:
                for each in taken:
                    writer.do(f"call void @{scratch.RELEASE}(ptr {each})")
                writer.go(otherwise)
            writer.leave_if(writer.value(f"icmp eq ptr {owner}, null"), exhausted, is_rare=True)
            taken.append(owner)


def write_groups(groups: Sequence[Group], loop: Loop, writer: Writer) -> None:
    blocks = writer.function.blocks
    entry, header, latch = blocks[loop.entries[0]], blocks[loop.header], blocks[loop.latches[0]]
    phis = header.phis
    writer.start(begin := fresh("begin"))
    entry.instructions[-1] = entry.instructions[-1].renamed(loop.header, begin)
    places = [(phi.parts.type, writer.variable(phi.parts.type, phi.incoming(entry.label).text)) for phi in phis]
    # Only the first group has spares, as only it is tried again with nothing run between.
    sizes = {size.text for _, size, _ in groups[0].takes.values()}
    spares = [Spares(writer, len(each.takes) * (each is groups[0] and len(sizes) == 1)) for each in groups]
    top = writer.enter("group")
    carried = {phi.name: writer.get(*place) for phi, place in zip(phis, places, strict=True)}
    for group, own in zip(groups, spares, strict=True):
        _GroupWriter(group, writer, carried, own).write(places, top, otherwise := fresh("otherwise"))
        writer.start(otherwise)
        own.give_up()
    fallback = writer.label
    writer.go(loop.header)
    writer.start(again := fresh("again"))
    latch.instructions[-1] = latch.instructions[-1].renamed(loop.header, again)
    for index, (phi, (kind, place)) in enumerate(zip(phis, places, strict=True)):
        writer.put(kind, phi.incoming(latch.label).text, place)
        header.instructions[index] = Instruction(f"{phi.name} = phi {kind} [ {carried[phi.name]}, {fallback} ]")
    writer.go(top)
