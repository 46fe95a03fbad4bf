"""The arithmetic of a linear recurrence for one group of samples, all in float64.

No lane depends on a later one, to the bit, so a part group gives the same samples as it will when it is whole. Sums
start from +0 for that reason: a later sample times zero then cannot change the sign of a zero.
"""

import itertools
from collections.abc import Iterable, Sequence

from ..analyses.linear import System
from .forms import CONSTANT, ONE, ZERO, Doubles, Form, Vectors, joined

GROUP, LANES = 8, 4
_STATES = -1  # the part of a group's results that is no output's
_ROW = 12  # a response to one sample or state, after four zeros
_LEAST_MARGIN = "0x3E70000000000000"  # 2**-24


class Group:
    """One sample after another, as written."""

    table_size = 0

    def __init__(self, system: System, lanes: Doubles) -> None:
        self.system, self.lanes, self.writer = system, lanes, lanes.writer
        self.scalar, self.whole = Doubles(lanes.work, 1, ""), Doubles(lanes.work, GROUP, "")
        self.in_memory: dict[str, str] = {}
        """Vectors of input that the program has in memory anyway, and where."""

    def serially(
        self, states: Sequence[str], inputs: Sequence[str], fixed: Sequence[str], outputs: Sequence[str], count: str
    ) -> list[str]:
        """The states after `count` samples, which is not zero. Here they are scalars, and the samples are in memory."""
        writer, scalar, system = self.writer, self.scalar, self.system
        places, counter = [writer.variable("double", each) for each in states], writer.variable("i64", "0")
        top = writer.enter("sample")
        index = writer.get("i64", counter)
        given = [*(writer.get("double", each) for each in places), *(scalar.read(each, index) for each in inputs)]
        values = scalar.step(system, [*given, *fixed])
        for place, number in zip(outputs, system.outputs.values(), strict=False):
            scalar.write(values[number], place, index)
        for place, number in zip(places, system.following, strict=True):
            writer.put("double", values[number], place)
        writer.put("i64", following := writer.value(f"add nuw i64 {index}, 1"), counter)
        writer.leave_if(writer.value(f"icmp ult i64 {following}, {count}"), top)
        return [values[number] for number in system.following]

    def write(
        self, chunk: Doubles, states: Vectors, inputs: Vectors, fixed: Sequence[str], table: str
    ) -> tuple[Vectors, Vectors]:
        """The outputs of a chunk of groups, and the states after it. A state is held in each of `LANES` lanes."""
        scalars = [self.lanes.lane(each, 0) for each in states]
        given, taken = (
            [self.writer.buffer(chunk.kind, "serial") for _ in each] for each in (inputs, self.system.outputs)
        )
        for value, row in zip(inputs, given, strict=True):
            chunk.write(value, row)
        after = self.serially(scalars, given, fixed, taken, str(chunk.width))
        outputs = [*map(chunk.read, taken)]
        self.writer.release(*given, *taken)
        return outputs, [self.lanes.spread("double", each) for each in after]


class FixedGroup(Group):
    """Each output is the sum of its responses to the group's samples and to the state, which are kept in a table."""

    def __init__(self, system: System, lanes: Doubles) -> None:
        super().__init__(system, lanes)
        self.order, self.count, self.variables = (
            system.order,
            len(system.states),
            len(system.states) + len(system.inputs),
        )
        self.period = 1 << (self.order - 1).bit_length()  # of the states, in the lanes of one vector
        self._states_at = len(system.outputs) * (self.variables + 1) * _ROW
        self.table_size = self._states_at + (self.variables + 1) * GROUP * self.period
        self.keys: list[int] = []

    def _response(self, output: int, key: int) -> int:
        return (output * (self.variables + 1) + key + 1) * _ROW + _ROW - GROUP

    def _remainder(self, key: int, age: int) -> int:
        """Where the table has what is left in the states after so many more samples."""
        return self._states_at + ((key + 1) * GROUP + age) * self.period

    def tabulate(self, fixed: Sequence[str], table: str) -> str:
        """Play a unit of each variable, one in each lane. Returns whether the table is accurate enough to use."""
        writer, scalar, system = self.writer, self.scalar, self.system
        forms = scalar.forms(system, self.variables, fixed)
        self.keys = [*range(self.variables), *[CONSTANT] * any(CONSTANT in each for each in self._rows(forms))]
        lanes = Doubles(self.lanes.work, max(2, 1 << (len(self.keys) - 1).bit_length()), "")
        units = (", ".join(f"double {float(k == lane)}" for k in range(lanes.width)) for lane in range(len(self.keys)))
        places = {key: writer.variable(lanes.kind, f"<{unit}>") for key, unit in zip(self.keys, units, strict=True)}
        counter = writer.variable("i64", "0")
        top = writer.enter("response")
        age, now = writer.get("i64", counter), {key: writer.get(lanes.kind, place) for key, place in places.items()}
        rows = [
            lanes.total((lanes.spread("double", value), now[key]) for key, value in form.items())
            for form in self._rows(forms)
        ]
        responses, remainders = scalar.at(table, age), scalar.at(table, writer.value(f"mul i64 {age}, {self.period}"))
        for lane, key in enumerate(self.keys):
            for state, row in enumerate(rows[: self.order]):
                scalar.write(lanes.lane(row, lane), remainders, self._remainder(key, 0) + state)
            for output, row in enumerate(rows[self.count :]):
                scalar.write(lanes.lane(row, lane), responses, self._response(output, key))
        for key in range(self.variables):
            writer.put(lanes.kind, rows[key] if key < self.count else ZERO, places[key])
        writer.put("i64", following := writer.value(f"add nuw i64 {age}, 1"), counter)
        writer.leave_if(writer.value(f"icmp ult i64 {following}, {GROUP}"), top)
        return self._has_margin(self._rows(forms)) if system.is_double else "true"

    def _rows(self, forms: Sequence[Form]) -> list[Form]:
        return [forms[each] for each in (*self.system.following, *self.system.outputs.values())]

    def _has_margin(self, rows: Sequence[Form]) -> str:
        """Whether the poles are so far inside the unit circle that the table's rounding stays below a float32's.

        That rounding is magnified by about 1 / (1 - |pole|), and for a pair by 1 / (distance from ±1) as well.
        """
        apply = self.scalar.apply
        matrix = [row.get(key, ZERO) for row in rows[: self.order] for key in range(self.order)]
        if self.order == 1:
            margin = apply("fsub", ONE, apply("fabs", matrix[0]))
        else:
            a, b, c, d = matrix
            product = apply("fsub", apply("fmul", a, d), apply("fmul", b, c))
            gap = apply("fsub", apply("fadd", ONE, product), apply("fabs", apply("fadd", a, d)))
            margin = apply("fmul", apply("fsub", ONE, apply("fabs", product)), apply("sqrt", gap))
            is_less = self.writer.value(f"fcmp olt double {gap}, {margin}")
            margin = self.scalar.choose("double", is_less, gap, margin)
        return self.writer.value(f"fcmp ogt double {margin}, {_LEAST_MARGIN}")

    def _ages(self, output: int) -> list[int] | None:
        """How many samples old each state is as a copy of an output, if they all are that."""
        ages, following = {output: -1}, self.system.following[: self.order]
        for _ in following:
            ages |= {state: ages[each] + 1 for state, each in enumerate(following) if each in ages}
        return (
            [ages[each] + 1 for each in following] if output >= self.count and ages.keys() >= set(following) else None
        )

    def _column(self, table: str, part: int, key: int, time: int) -> str:
        """What a sample at `time`, or a state, adds to a part of the results: half an output, or else the states."""
        if part != _STATES:
            return self.lanes.read(table, self._response(part // 2, key) + part % 2 * LANES - time)
        states = Doubles(self.lanes.work, self.period, "")
        value = states.read(table, self._remainder(key, GROUP - 1 - time))
        if self.period == 1:
            return self.lanes.spread("double", value)
        return states.shuffle("double", value, "poison", [lane % self.period for lane in range(LANES)])

    def _driven(
        self, chunk: Doubles, delayed: Vectors, inputs: Vectors, parts: Sequence[int], table: str
    ) -> tuple[list[dict[int, str]], Vectors]:
        """What the inputs give to each group's parts, and the delayed inputs after the chunk.

        The groups grow side by side, so that no sum waits for itself.
        """
        lanes, writer = self.lanes, self.writer
        spilled = {value: writer.buffer(chunk.kind, "spread") for value in inputs if value not in self.in_memory}
        for value, row in spilled.items():
            chunk.write(value, row)
        rows = [(spilled | self.in_memory)[value] for value in inputs]
        # A load spreads a sample over the lanes for nothing. LLVM would shuffle instead, if it knew the memory.
        hidden = [writer.value(f'call ptr asm "", "=r,0"(ptr {row}) nounwind memory(none)') for row in rows]
        starts = {part: self._column(table, part, CONSTANT, 0) if CONSTANT in self.keys else ZERO for part in parts}
        groups = [dict(starts) for _ in range(chunk.width // GROUP)]

        def sample(source: int, index: int) -> str:
            return lanes.spread("double", self.scalar.read(hidden[source], index))

        def add(key: int, time: int, samples: Iterable[str]) -> None:
            columns = {part: self._column(table, part, key, time) for part in parts if part % 2 or time < LANES}
            for group, value in zip(groups, samples, strict=True):
                group.update({part: lanes.total([(each, value)], group[part]) for part, each in columns.items()})

        firsts = range(0, chunk.width, GROUP)
        for key, (source, late) in enumerate(self.system.delays):
            add(self.order + key, 0, (sample(source, first - late) if first else delayed[key] for first in firsts))
        for time, source in itertools.product(range(GROUP), range(len(inputs))):
            add(self.count + source, time, (sample(source, first + time) for first in firsts))
        writer.release(*spilled.values())
        return groups, [sample(source, chunk.width - late) for source, late in self.system.delays]

    def write(
        self, chunk: Doubles, states: Vectors, inputs: Vectors, fixed: Sequence[str], table: str
    ) -> tuple[Vectors, Vectors]:
        lanes, numbers = self.lanes, self.system.outputs.values()
        halves = range(2 * len(numbers))
        copied = next(((2 * k + 1, ages) for k, ages in enumerate(map(self._ages, numbers)) if ages), None)
        outputs: list[Vectors] = [[] for _ in numbers]
        groups, delayed = self._driven(
            chunk, states[self.order :], inputs, halves if copied else [*halves, _STATES], table
        )
        states = states[: self.order]
        for group in groups:
            if copied:
                picks = [LANES - 1 - copied[1][lane % self.period % self.order] for lane in range(LANES)]
                group[_STATES] = lanes.shuffle("double", group[copied[0]], "poison", picks)
            after, *results = (
                lanes.total(((self._column(table, part, key, 0), each) for key, each in enumerate(states)), group[part])
                for part in (_STATES, *halves)
            )
            for half, value in enumerate(results):
                outputs[half // 2].append(lanes.pinned(value))
            states = [
                lanes.shuffle("double", after, "poison", [lane - lane % self.period + key for lane in range(LANES)])
                for key in range(self.order)
            ]
        return [joined(lanes, each) for each in outputs], states + delayed


class MovingGroup(Group):
    """Each lane starts with its own sample's map from state to state, and is composed with those before it."""

    def write(
        self, chunk: Doubles, states: Vectors, inputs: Vectors, fixed: Sequence[str], table: str
    ) -> tuple[Vectors, Vectors]:
        halves, fixed = [], [self.lanes.spread("double", each) for each in fixed]
        for start in range(0, chunk.width, LANES):
            given = [chunk.shuffle("double", each, "poison", range(start, start + LANES)) for each in inputs]
            outputs, states = self._half(states, [*given, *fixed])
            halves.append(outputs)
        return [joined(self.lanes, each) for each in zip(*halves, strict=True)], states

    def _half(self, states: Vectors, given: Vectors) -> tuple[Vectors, Vectors]:
        lanes, system, keys = self.lanes, self.system, range(len(states))
        forms = lanes.forms(system, len(states), given)

        def applied(form: Form, values: Sequence[str]) -> str:
            return lanes.total(((form[key], values[key]) for key in keys if key in form), form.get(CONSTANT, ZERO))

        def delayed(value: str, first: str, by: int) -> str:
            return lanes.shuffle("double", value, first, [*range(LANES, LANES + by), *range(LANES - by)])

        def final(value: str) -> str:
            return lanes.shuffle("double", value, "poison", [LANES - 1] * LANES)

        maps = [{key: forms[each].get(key, ZERO) for key in (*keys, CONSTANT)} for each in system.following]
        for by in (1, 2):
            earlier = [
                {key: delayed(value, lanes.one if key == state else ZERO, by) for key, value in row.items()}
                for state, row in enumerate(maps)
            ]
            maps = [
                {
                    key: lanes.total(
                        ((row[k], earlier[k][key]) for k in keys[1:]),
                        lanes.total([(row[0], earlier[0][key])], row[key])
                        if key == CONSTANT
                        else lanes.apply("fmul", row[0], earlier[0][key]),
                    )
                    for key in row
                }
                for row in maps
            ]
        after = [applied(row, states) for row in maps]
        before = [delayed(each, state, 1) for each, state in zip(after, states, strict=True)]
        outputs = [
            after[system.following.index(number)] if number in system.following else applied(forms[number], before)
            for number in system.outputs.values()
        ]
        if len(states) > 1:
            return outputs, [*map(final, after)]
        # The same, with less to wait for.
        return outputs, [applied({key: final(value) for key, value in maps[0].items()}, states)]
