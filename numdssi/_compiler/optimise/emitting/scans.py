"""Writes a linear recurrence in groups, and keeps its memo from one run of the loop to the next.

A memo is words of 8 bytes, which are all zero at first and after a reset:

    method | samples in the part group | the states where that group starts | the states as the program has them
           | the fixed values | the part group's inputs | the table of responses
"""

import functools
from collections.abc import Collection, Sequence

from ..analyses.linear import Product
from ..ir.assembly import Instruction, fresh
from ..ir.graph import Node
from ..planning.plan import Scan
from .forms import Doubles, Vectors
from .groups import GROUP, LANES, FixedGroup, Group, MovingGroup
from .lanes import Lanes
from .values import Values, Work

_METHOD, _HELD, _ANCHOR = 0, 1, 2
_IN_LANES, _SERIALLY = 1, 2  # methods


def _widened(lanes: Values, node: Node, value: str) -> str:
    op = {"float": "fpext", "i1": "uitofp"}.get(node.type)
    return lanes.writer.value(f"{op} {lanes.of(node.type)} {value} to {lanes.of('double')}") if op else value


def _narrowed(lanes: Values, node: Node, value: str) -> str:
    if node.type == "double":
        return value
    return lanes.writer.value(f"fptrunc {lanes.of('double')} {value} to {lanes.of('float')}")


def _is_row(chunk: Lanes, product: Product) -> bool:
    """Whether an input is float64 that lie side by side, and stay there until the end of the chunk."""
    load = product[0]
    is_plain = len(product) == 1 and load.op == "load" and load.type == "double" and not load.when
    return is_plain and chunk.direction(load.type, load.args[0]) == 1 and not chunk.plan.hazards.eager


class ScanWriter:
    """Made where the loop is entered."""

    def __init__(self, work: Work, scan: Scan) -> None:
        assert work.plan.memos is not None
        self.work, self.writer, self.system = work, work.writer, scan.system
        self.scalar, self.lanes = Doubles(work, 1, ""), Doubles(work, LANES, "")
        writer, system = self.writer, self.system
        self.group = (MovingGroup if system.is_moving else FixedGroup)(system, self.lanes)
        self._visible_at = _ANCHOR + len(system.states)
        self._fixed_at = self._visible_at + len(system.states)
        self._inputs_at = -(-(self._fixed_at + len(system.fixed)) // 8) * 8
        self._table_at = self._inputs_at + GROUP * len(system.inputs)
        words = -(-(self._table_at + self.group.table_size) // 8) * 8
        start = work.plan.memos.reserve(8 * words * scan.filters)
        self.memo = writer.value(f"getelementptr i8, ptr {writer.function.parameters[0].text}, i64 {start}")
        self.has_no_memo = "false"
        if scan.filters > 1:
            entry, turns = next(iter(writer.function.blocks.values())), writer.variable("i64")
            entry.instructions.insert(1, Instruction(f"store i64 0, ptr {turns}"))
            turn = writer.get("i64", turns)
            writer.put("i64", writer.value(f"add i64 {turn}, 1"), turns)
            self.has_no_memo = writer.value(f"icmp uge i64 {turn}, {scan.filters}")
            self.memo = self.scalar.at(self.memo, writer.value(f"mul i64 {turn}, {words}"))
        self.held = self._word(_HELD)
        """The place of the number of samples in the part group."""
        self._fixed, self._visible, self._anchor, self._is_retuned = list[str](), list[str](), list[str](), ""

    def _word(self, index: int) -> str:
        return self.scalar.at(self.memo, index)

    def _differs(self, values: Sequence[str], start: int, otherwise: str) -> str:
        writer = self.writer
        for index, value in enumerate(values, start):
            bits = writer.value(f"bitcast double {value} to i64")
            differs = writer.value(f"icmp ne i64 {bits}, {writer.get('i64', self._word(index))}")
            otherwise = writer.value(f"or i1 {otherwise}, {differs}")
        return otherwise

    def _record(self, values: Sequence[str], start: int) -> None:
        for index, value in enumerate(values, start):
            self.scalar.write(value, self.memo, index)

    def _escape_unless_finite(self, values: Sequence[str], lanes: Lanes) -> None:
        zero = functools.reduce(
            functools.partial(self.scalar.apply, "fadd"), (self.scalar.apply("fsub", each, each) for each in values)
        )
        lanes.escape_if(self.writer.value(f"fcmp uno double {zero}, 0.0"))

    def has_changed(self, early: Lanes, carried: dict[Node, str], otherwise: str) -> str:
        """Before a run: whether the memo no longer holds."""
        writer, system = self.writer, self.system
        self._fixed = [_widened(early, each, early.first(each)) for each in system.fixed]
        self._visible = [_widened(early, each, writer.get(each.type, carried[each])) for each in system.states]
        is_new = writer.value(f"icmp eq i64 {writer.get('i64', self._word(_METHOD))}, 0")
        self._is_retuned = self._differs(self._fixed, self._fixed_at, is_new)
        return self._differs(self._visible, self._visible_at, writer.value(f"or i1 {otherwise}, {self._is_retuned}"))

    def require_finite(self, early: Lanes) -> None:
        self._escape_unless_finite(self._visible, early)

    def restart(self) -> None:
        """From the program's own state."""
        writer = self.writer
        self._record([*self._visible, *self._visible, *self._fixed], _ANCHOR)
        writer.put("i64", "0", self.held)
        with writer.only_if(self._is_retuned):
            is_accurate = "true"
            if isinstance(self.group, FixedGroup):
                # Or LLVM would start on the table outside this branch.
                places = (self._word(self._fixed_at + each) for each in range(len(self._fixed)))
                fixed = [writer.value(f"load volatile double, ptr {each}") for each in places]
                is_accurate = self.group.tabulate(fixed, self._word(self._table_at))
            method = writer.value(f"select i1 {is_accurate}, i64 {_IN_LANES}, i64 {_SERIALLY}")
            writer.put("i64", method, self._word(_METHOD))

    def open(self) -> None:
        anchor = (self.scalar.read(self.memo, _ANCHOR + each) for each in range(len(self.system.states)))
        self._anchor = [self.writer.variable(self.lanes.kind, self.lanes.spread("double", each)) for each in anchor]

    def _held_inputs(self) -> list[str]:
        return [self._word(self._inputs_at + GROUP * each) for each in range(len(self.system.inputs))]

    def close(self, carried: dict[Node, str]) -> None:
        """After a run: give the program the state that the part group has reached."""
        writer, system, lanes = self.writer, self.system, self.lanes
        self._record(anchor := [lanes.lane(writer.get(lanes.kind, each), 0) for each in self._anchor], _ANCHOR)
        places, held = [writer.variable("double", each) for each in anchor], writer.get("i64", self.held)
        with writer.only_if(writer.value(f"icmp ne i64 {held}, 0")):
            reached = self.group.serially(anchor, self._held_inputs(), self._fixed, (), held)
            for place, value in zip(places, reached, strict=True):
                writer.put("double", value, place)
        for index, (state, place) in enumerate(zip(system.states, places, strict=True), self._visible_at):
            writer.put(state.type, value := _narrowed(self.scalar, state, writer.get("double", place)), carried[state])
            self._record([_widened(self.scalar, state, value)], index)

    def write(self, chunk: Lanes) -> list[tuple[str, str, str]]:
        """Give a chunk its outputs. Returns the type, value and place of what to store if it passes its guards.

        A full chunk is of whole groups. A partial one goes no further than the end of the part group.
        """
        writer, system, lanes, whole = self.writer, self.system, self.lanes, Doubles(self.work, chunk.width, "")
        factors = ([_widened(chunk, each, chunk.wide(each)) for each in product] for product in system.inputs)
        inputs = [whole.apply("fmul", *each) if len(each) > 1 else each[0] for each in factors]
        before, stores = [writer.get(lanes.kind, each) for each in self._anchor], []
        if chunk.count:
            held, places = writer.get("i64", self.held), self._held_inputs()
            inputs = [self._appended(place, held, each, chunk) for place, each in zip(places, inputs, strict=True)]
            stores += [(whole.kind, each, place) for place, each in zip(places, inputs, strict=True)]
        else:
            loads = {value: each[0] for value, each in zip(inputs, system.inputs, strict=True) if _is_row(chunk, each)}
            self.group.in_memory |= {value: chunk.first(load.args[0]) for value, load in loads.items()}
        outputs, after = self._groups(whole, before, inputs)
        # A NaN would have spread to the samples before it.
        self._escape_unless_finite([lanes.lane(each, 0) for each in after[: system.order]], chunk)
        if chunk.count:
            outputs = [self._window([(each, "0"), ("zeroinitializer", str(GROUP))], held) for each in outputs]
            left = writer.value(f"and i64 {writer.value(f'add i64 {held}, {chunk.count}')}, {GROUP - 1}")
            is_whole = writer.value(f"icmp eq i64 {left}, 0")
            after = [
                writer.value(f"select i1 {is_whole}, {lanes.kind} {new}, {lanes.kind} {old}")
                for new, old in zip(after, before, strict=True)
            ]
            stores.append(("i64", left, self.held))
        for node, value in zip(system.outputs, outputs, strict=True):
            chunk.keep(node, _narrowed(chunk, node, value))
        return stores + [(lanes.kind, value, place) for value, place in zip(after, self._anchor, strict=True)]

    def _appended(self, earlier: str, held: str, samples: str, chunk: Lanes) -> str:
        """A part group with more samples. The first of those fills the rest, being finite and fit to divide by."""
        group = self.group.whole
        samples = group.choose("double", chunk.live or "", samples, group.spread("double", group.lane(samples, 0)))
        return self._window([(group.read(earlier), "0"), (samples, held)], "0")

    def _window(self, vectors: list[tuple[str, str]], start: str) -> str:
        """The group at `start`, once each of these has been written at its index."""
        row = self.writer.buffer(f"[{2 * GROUP} x double]", "window")
        for vector, index in vectors:
            self.group.whole.write(vector, row, index)
        self.writer.release(row)
        return self.group.whole.read(row, start)

    def _groups(self, whole: Doubles, before: Vectors, inputs: Vectors) -> tuple[Vectors, Vectors]:
        """The outputs of a chunk, and the states after it."""
        writer, end = self.writer, fresh("scanned")
        kinds = [whole.kind] * len(self.system.outputs) + [self.lanes.kind] * len(before)
        places = [writer.variable(kind) for kind in kinds]

        def write(group: Group) -> None:
            outputs, states = group.write(whole, before, inputs, self._fixed, self._word(self._table_at))
            for store in zip(kinds, (*outputs, *states), places, strict=True):
                writer.put(*store)
            writer.go(end)

        if self.system.is_double and not self.system.is_moving:
            with writer.aside("serially") as serially:
                write(Group(self.system, self.lanes))
            method = writer.get("i64", self._word(_METHOD))
            writer.leave_if(writer.value(f"icmp eq i64 {method}, {_SERIALLY}"), serially, is_rare=True)
        write(self.group)
        writer.start(end)
        values = [writer.get(kind, place) for kind, place in zip(kinds, places, strict=True)]
        return values[: -len(before)], values[-len(before) :]


def open_scans(scans: Collection[ScanWriter], early: Lanes, carried: dict[Node, str]) -> None:
    """Go on from the memos. If anything has changed, all of a loop's scans start again, so that they stay in step."""
    has_changed = "false"
    for scan in scans:
        has_changed = scan.has_changed(early, carried, has_changed)
    with early.writer.only_if(has_changed, is_rare=True):
        for scan in scans:
            scan.require_finite(early)
        for scan in scans:
            scan.restart()
    for scan in scans:
        scan.open()
