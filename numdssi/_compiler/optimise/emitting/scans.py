"""Writes a linear recurrence in groups, and keeps its memo from one run of the loop to the next.

A memo is words of 8 bytes, which are all zero at first and after a reset:

    method | samples in the part group | the states where that group starts | the states as the program has them
           | the fixed values | the part group's inputs | the table of responses
"""

import itertools
from collections.abc import Sequence

from ..ir.assembly import Instruction, fresh
from ..ir.graph import Node
from ..planning.plan import Scan
from .groups import LANES, Doubles, FixedGroup, Group, MovingGroup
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
        self._table_at = self._inputs_at + self.group.size * len(system.inputs)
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
        self._fixed: list[str] = []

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
        zero = self.scalar.total((each, "0.0") for each in values)
        lanes.escape_if(self.writer.value(f"fcmp uno double {zero}, 0.0"))

    def open(self, early: Lanes, carried: dict[Node, str]) -> None:
        """Before a run: go on from the memo, or start again from the program's state if anything has changed."""
        writer, system = self.writer, self.system
        self._fixed = [_widened(early, each, early.first(each)) for each in system.fixed]
        states = [_widened(early, each, writer.get(each.type, carried[each])) for each in system.states]
        is_new = writer.value(f"icmp eq i64 {writer.get('i64', self._word(_METHOD))}, 0")
        is_retuned = self._differs(self._fixed, self._fixed_at, is_new)
        with writer.only_if(self._differs(states, self._visible_at, is_retuned), is_rare=True):
            self._escape_unless_finite(states, early)
            self._record([*states, *states, *self._fixed], _ANCHOR)
            writer.put("i64", "0", self._word(_HELD))
            with writer.only_if(is_retuned):
                is_accurate = "true"
                if isinstance(self.group, FixedGroup):
                    is_accurate = self.group.tabulate(self._fixed, self._word(self._table_at))
                method = writer.value(f"select i1 {is_accurate}, i64 {_IN_LANES}, i64 {_SERIALLY}")
                writer.put("i64", method, self._word(_METHOD))

    def _anchor(self) -> list[str]:
        return [self.scalar.read(self.memo, _ANCHOR + each) for each in range(len(self.system.states))]

    def _held_inputs(self) -> list[str]:
        return [self._word(self._inputs_at + self.group.size * each) for each in range(len(self.system.inputs))]

    def close(self, carried: dict[Node, str]) -> None:
        """After a run: give the program the state that the part group has reached."""
        writer, system, anchor = self.writer, self.system, self._anchor()
        places, held = [writer.variable("double", each) for each in anchor], writer.get("i64", self._word(_HELD))
        with writer.only_if(writer.value(f"icmp ne i64 {held}, 0")):
            reached = self.group.serially(anchor, self._held_inputs(), self._fixed, (), held)
            for place, value in zip(places, reached, strict=True):
                writer.put("double", value, place)
        for index, (state, place) in enumerate(zip(system.states, places, strict=True), self._visible_at):
            writer.put(state.type, value := _narrowed(self.scalar, state, writer.get("double", place)), carried[state])
            self._record([_widened(self.scalar, state, value)], index)

    def write(self, chunk: Lanes) -> list[tuple[str, str, str]]:
        """Give a chunk its outputs. Returns the type, value and place of what to store if it passes its guards."""
        writer, system, size = self.writer, self.system, self.group.size
        whole, part = Doubles(self.work, chunk.width, ""), Doubles(self.work, size, "")
        inputs, outputs = (
            [writer.buffer(f"[{chunk.width + 2 * size} x double]", "scan") for _ in streams]
            for streams in (system.inputs, system.outputs)
        )
        held = writer.value(f"and i64 {writer.get('i64', self._word(_HELD))}, {size - 1}")
        for product, row, earlier in zip(system.inputs, inputs, self._held_inputs(), strict=True):
            factors = [_widened(chunk, each, chunk.wide(each)) for each in product]
            value = whole.apply("fmul", *factors) if len(factors) > 1 else factors[0]
            filler = whole.lane(value, 0)  # it is finite if the real samples are, even as a divisor
            value = whole.choose("double", chunk.live, value, whole.spread("double", filler)) if chunk.live else value
            part.write(part.read(earlier), row)
            whole.write(value, row, held)
            part.write(part.spread("double", filler), whole.at(row, held), chunk.width)
        total = writer.value(f"add i64 {held}, {chunk.count or chunk.width}")
        before, after = self._write_groups(inputs, outputs, total)
        self._escape_unless_finite(after, chunk)  # a NaN would have spread to the samples before it
        for node, row in zip(system.outputs, outputs, strict=True):
            chunk.keep(node, _narrowed(chunk, node, writer.value(f"freeze {whole.kind} {whole.read(row, held)}")))
        left = writer.value(f"and i64 {total}, {size - 1}")
        is_whole, start = writer.value(f"icmp eq i64 {left}, 0"), writer.value(f"sub i64 {total}, {left}")
        stores = [("i64", left, self._word(_HELD))]
        for index, pair in enumerate(zip(after, before, strict=True), _ANCHOR):
            stores.append(("double", self.scalar.choose("double", is_whole, *pair), self._word(index)))
        stores += [(part.kind, part.read(row, start), to) for row, to in zip(inputs, self._held_inputs(), strict=True)]
        writer.release(*inputs, *outputs)
        return stores

    def _write_groups(self, inputs: list[str], outputs: list[str], total: str) -> tuple[list[str], list[str]]:
        """Returns the states before and after the last group."""
        writer, lanes, end = self.writer, self.lanes, fresh("scanned")
        places = [writer.variable(lanes.kind, lanes.spread("double", each)) for each in self._anchor()]
        previous, counter = [writer.variable(lanes.kind) for _ in places], writer.variable("i64", "0")

        def loop(group: Group) -> None:
            top = writer.enter("group")
            index, before = writer.get("i64", counter), [writer.get(lanes.kind, each) for each in places]
            given, taken = ([lanes.at(each, index) for each in rows] for rows in (inputs, outputs))
            after = group.write(before, given, self._fixed, taken, self._word(self._table_at))
            for place, value in zip(itertools.chain(previous, places), (*before, *after), strict=True):
                writer.put(lanes.kind, value, place)
            writer.put("i64", following := writer.value(f"add nuw i64 {index}, {group.size}"), counter)
            writer.leave_if(writer.value(f"icmp ult i64 {following}, {total}"), top)
            writer.go(end)

        if self.system.is_double and not self.system.is_moving:
            with writer.aside("serially") as serially:
                loop(Group(self.system, lanes))
            method = writer.get("i64", self._word(_METHOD))
            writer.leave_if(writer.value(f"icmp eq i64 {method}, {_SERIALLY}"), serially, is_rare=True)
        loop(self.group)
        writer.start(end)
        before, after = ([lanes.lane(writer.get(lanes.kind, each), 0) for each in row] for row in (previous, places))
        return before, after
