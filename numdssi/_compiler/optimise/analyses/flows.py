"""Where a recurrence's values come from and go to in the rest of its function, through variables and through memory."""

import collections
import functools
import re
from collections.abc import Collection, Hashable, Iterable, Iterator
from typing import NamedTuple

from numdssi._api.events import MAX_BLOCK
from numdssi._model import layout

from ..ir.assembly import Function, Instruction, Module, Operand
from ..ir.flow import Flow, Loop, postorder
from ..ir.regions import Region
from .places import Kind, Place, Places, slot_of

_FLOATS = ("float", "double")
_COPIES = ("phi", "select", "freeze", "fpext", "fptrunc")
_STEPPED = frozenset("fptosi fptoui frem bitcast floor ceil trunc rint round mod fmod asin acos atanh acosh".split())  # noqa: SIM905
# The operand that must not reach zero.
_POSITIVE = dict.fromkeys(("sqrt", "log", "log2", "log10", "log1p", "pow"), 0) | {"fdiv": 1}
_NEVER_NEGATIVE = ("fabs", "exp", "exp2", "exp10")


class Cell(NamedTuple):
    """Some memory. None stands for any."""

    kind: Kind
    buffer: Hashable | None
    offset: int | None

    @property
    def is_one_lasting_place(self) -> bool:
        is_field = self.kind is Kind.STATE or (self.kind is Kind.ARRAY and self.buffer is not None)
        return is_field and self.offset is not None

    def meets(self, other: "Cell") -> bool:
        kinds = {self.kind, other.kind}
        if kinds & {Kind.ANYWHERE, Kind.BUFFER}:
            return Kind.CONSTANT not in kinds and kinds != {Kind.BUFFER, Kind.STATE}
        return all(a is None or b is None or a == b for a, b in zip(self, other, strict=True))


class Origins(NamedTuple):
    cells: set[Cell]
    """Where it may have been kept."""
    foreign: list[Instruction]
    """What may have worked it out, other than the recurrence itself."""


def _name_of(instruction: Instruction) -> str:
    if instruction.op != "call":
        return instruction.op
    callee = instruction.parts.detail
    return callee.split(".")[1] if "." in callee else callee.removesuffix("f")


class Flows:
    def __init__(self, module: Module, function: Function, flow: Flow) -> None:
        self._function, self._flow = function, flow
        self._addresses, self._places = Region(module, function, flow, (), ""), Places(function)
        self._definitions = {each.name: each for each in function.instructions() if each.name}
        self._users: dict[str, list[Instruction]] = collections.defaultdict(list)
        for each in function.instructions():
            for name in each.uses:
                self._users[name].append(each)

    def _place(self, pointer: Operand) -> Place:
        return self._places[self._addresses.value(pointer)]

    def _cell(self, access: Instruction, pointer: Operand) -> Cell:
        place = self._place(pointer)
        buffer: Hashable | None = place.root
        if place.kind is Kind.STATE:
            buffer = access.metadata("tbaa")  # which names the field
        elif slot := slot_of(place.root):
            buffer = None if self._places[slot].terms else self._places[slot]
        return Cell(place.kind, buffer, None if place.terms or access.op == "call" else place.offset)

    def _accesses(self, op: str, position: int) -> dict[Instruction, Cell]:
        """Of floats, or by a copy of memory, which has its pointers the other way round."""
        found = {}
        for each in self._function.instructions():
            if each.op == op and each.parts.type in _FLOATS:
                found[each] = self._cell(each, each.parts.operands[position])
            elif _name_of(each) in ("memcpy", "memmove"):
                found[each] = self._cell(each, each.parts.operands[1 - position])
        return found

    @functools.cached_property
    def _reads(self) -> dict[Instruction, Cell]:
        return self._accesses("load", 0)

    @functools.cached_property
    def _writes(self) -> dict[Instruction, Cell]:
        return self._accesses("store", 1)

    def covers_block(self, loop: Loop) -> bool:
        """Whether a loop makes the same number of iterations for each frame of the block."""
        branch = self._function.blocks[loop.latches[0]].instructions[-1]
        test = next((self._definitions.get(each.text) for each in branch.parts.operands), None)
        if not loop.is_simple or not test or test.op != "icmp":
            return False
        counter, limit = (each.text for each in test.parts.operands)
        for phi in self._function.blocks[loop.header].phis:
            start, step = phi.incoming(loop.entries[0]).text, self._definitions.get(phi.incoming(loop.latches[0]).text)
            change = [each.text for each in step.parts.operands] if step and step.op == "add" else []
            if (
                step
                and change == [phi.name, "1"]
                and counter == step.name
                and test.parts.detail in ("eq", "ult", "slt")
            ):
                return start == "0" and self._is_frames(limit)
            if step and change == [phi.name, "-1"] and counter in (phi.name, step.name):
                is_to_zero = limit == "01"[counter == phi.name] and test.parts.detail in ("eq", "ugt", "sgt")
                return is_to_zero and self._is_frames(start)
        return False

    def _is_frames(self, name: str, depth: int = 0) -> bool:
        """Whether a value is the length of the block, or a fixed multiple of it."""
        source = self._definitions.get(name)
        if source is None or depth > 8:
            return name == self._function.parameters[1].text
        if source.op == "load":
            place = self._place(source.parts.operands[0])
            return place.kind is Kind.STATE and not place.terms and place.offset == layout.FRAMES
        op, operands = _name_of(source), [each.text for each in source.parts.operands]
        if op in ("smin", "umin"):
            operands = [each for each in operands if not each.isdigit() or int(each) < MAX_BLOCK]
        if (op in ("mul", "shl") and operands[1].isdigit()) or (op in ("smax", "umax") and operands[1] in ("0", "1")):
            return self._is_frames(operands[0], depth + 1)
        return op in ("phi", "freeze", "smin", "umin") and all(self._is_frames(each, depth + 1) for each in operands)

    def is_in_partial_loop(self, instruction: Instruction) -> bool:
        blocks = self._function.blocks
        loop = next(
            (each for label, each in self._flow.innermost.items() if instruction in blocks[label].instructions), None
        )
        return loop is not None and not self.covers_block(loop)

    def origins(self, states: Iterable[str], own: Collection[str]) -> Origins:
        """Of the values with which a recurrence starts. `own` are those that it works out."""
        found = Origins(set(), [])

        def earlier(source: Instruction) -> Iterator[Instruction]:
            if source.name in own and source.op not in (*_COPIES, "load"):
                return
            if source.op == "load":
                found.cells.add(cell := self._reads[source])
                if cell.is_one_lasting_place:
                    yield from (each for each, written in self._writes.items() if written.meets(cell))
            elif source.op in (*_COPIES, "store"):
                values = (each.text for each in source.parts.operands if each.type in _FLOATS)
                yield from filter(None, map(self._definitions.get, values))
            else:
                found.foreign.append(source)

        postorder([self._definitions[name] for name in states], earlier)
        return found

    def fragile_use(self, states: Collection[str], is_monotonic: bool) -> Instruction | None:
        """An operation that the last bit of a state could change out of all proportion.

        A one-pole that is worked out sample by sample never passes its target, and stops just short of it. Authors rely
        on that unawares, in `table[int(y * size)]` and `sqrt(1 - y)`. Its sign is safe either way, so `sqrt(y)` is too.
        """
        seen = {(name, False) for name in states}
        pending, written = sorted(seen), set[tuple[Cell, bool]]()
        while pending:
            name, is_difference = pending.pop()
            for user in self._users[name]:
                if self._is_fragile(user, name, is_difference and is_monotonic):
                    return user
                if user.op == "store":
                    takers = self._readers(user, is_difference, written) if is_monotonic else []
                else:
                    is_taken = user.parts.type in _FLOATS and user.name not in states
                    takers = [(user.name, self._is_difference(user, is_difference))] * is_taken
                pending += [each for each in takers if each not in seen]
                seen.update(takers)
        return None

    def _readers(self, write: Instruction, mark: bool, written: set[tuple[Cell, bool]]) -> list[tuple[str, bool]]:
        if (cell := self._writes.get(write)) is None or (cell, mark) in written:
            return []
        written.add((cell, mark))
        reads = [each for each, read in self._reads.items() if read.meets(cell)]
        copied = [reader for each in reads if each.op == "call" for reader in self._readers(each, mark, written)]
        return [(each.name, mark) for each in reads if each.op == "load"] + copied

    def _is_fragile(self, user: Instruction, name: str, is_difference: bool) -> bool:
        op, operands = _name_of(user), [each.text for each in user.parts.operands]
        if op == "fcmp":
            return user.parts.detail[1:] in ("eq", "ne") and "0.000000e+00" not in operands
        return op in _STEPPED or (is_difference and op in _POSITIVE and operands[_POSITIVE[op]] == name)

    def _is_difference(self, user: Instruction, was: bool) -> bool:
        """Whether its result may be the small difference of large values."""
        op, operands = _name_of(user), [each.text for each in user.parts.operands]
        if op in _NEVER_NEGATIVE or (op == "fmul" and operands[0] == operands[1]):
            return False
        negations = (each.op == "fneg" for each in map(self._definitions.get, operands) if each)
        has_minus = any(negations) or any(re.match(r"-|0x[89A-F]\w{15}", each) for each in operands)
        return was or op in ("fsub", "fneg") or (op in ("fadd", "fmul", "fmuladd") and has_minus)
