"""Runs iterations of a loop at build time, with terms for what is not known until it runs.

A branch that is known is followed. One that is rare, or leaves a loop, or leads to something that cannot be traced,
becomes a guard. Both sides of any other are traced, each under its condition. Guards come in the program's order and
read only fields, so each is as safe to work out as it was in the program.
"""

import collections
import functools
import re

from numdssi._model import scratch

from ... import markers
from ..ir import assembly
from ..ir.assembly import SIZES, Function, Instruction, Module, Operand
from ..ir.flow import Loop
from ..ir.graph import Unsupported
from ..ir.regions import obstacle_in, size_of
from ..scalar.references import is_temporary
from .lengths import Fields
from .memory import Memory, Region
from .sums import accumulators
from .terms import Term, Terms

_MOST_STEPS = 60_000  # instructions, for each iteration
_COUNTS = {scratch.RETAIN: 1, scratch.KEEP: 1, scratch.RELEASE: -1}
_COPIES = ("llvm.memcpy.", "llvm.memmove.", "llvm.memset.")
_LIFE = "llvm.lifetime.start.p0"
_DIVISIONS = ("sdiv", "udiv", "srem", "urem")
_When = frozenset[Term]
"""Flags that all hold."""
_ALWAYS: _When = frozenset()


class Trace:
    def __init__(self, module: Module, function: Function, loop: Loop, fields: Fields, count: int) -> None:
        self._module, self._function, self._fields, self.count = module, function, fields, count
        self.baked = fields.baked
        self._definitions = {each.name: each for each in function.instructions() if each.name}
        self._inside = {each.name for each in function.body(loop.blocks)}
        self.terms = terms = Terms()
        self._state = terms.make("outer", "ptr", (), function.parameters[0].text)
        on_stack = {name for name, each in self._definitions.items() if each.op == "alloca"}
        self.memory = Memory(terms, self._state, on_stack)
        self.guards: dict[Term, None] = {}
        """Flags, any of which sends the iteration to the original loop."""
        self.homes: dict[Term, tuple[tuple[int, int], Region, int]] = {}
        """For what an inner loop stores: in which pass over which array, and where."""
        self.references: dict[Term, int] = collections.defaultdict(int)
        """How each owner's count changes."""
        self.work = self._steps = self._depth = self._first_of_pass = 0
        """How many loads, stores and operations on floats the program makes."""
        self._iteration_number = self._stores_made = 0
        self._values: dict[str, Term] = {self._state.detail: self._state}
        self._stores: collections.Counter[tuple[Region, int]] = collections.Counter()
        self._sums = {child.header: accumulators(function, child) for child in loop.children}
        self._totals = {name for sums in self._sums.values() for chain in sums for name in chain}
        floats = [
            each.parts.type for child in loop.children for each in function.body(child.blocks) if each.op == "store"
        ]
        self._usual_type = max(("float", "double"), key=floats.count)
        self._is_innermost, self._in_fields = not loop.children, set[Term]()
        self._trace(loop)

    def _trace(self, loop: Loop) -> None:
        latch, phis = self._function.blocks[loop.latches[0]], self._function.blocks[loop.header].phis
        branch, terms = latch.instructions[-1], self.terms
        self.exit = next((label for label in latch.successors if label != loop.header), "")
        if not self.exit or self.exit in loop.blocks:
            raise Unsupported("its branches are too tangled")
        self.carried = [self._carried(phi, phi.incoming(loop.entries[0])) for phi in phis]
        first, self.ends = self.carried, terms.false
        self._in_fields |= set(self.carried)
        for number in range(self.count):
            self._guard(self.ends)
            self._iteration_number, self._stores_made = number, 0
            self._values.update(zip((phi.name for phi in phis), self.carried, strict=True))
            self._iteration(loop)
            test = self._value(branch.parts.operands[0])
            self.ends = test if branch.parts.labels[0] == self.exit else terms.negation(test)
            self.carried = [self._value(phi.incoming(latch.label)) for phi in phis]
        if any(a.value is not None and a is not b for a, b in zip(first, self.carried, strict=True)):
            raise Unsupported("the count of an inner loop is not known when it is built")
        self.results = [self._value(phi.incoming(latch.label)) for phi in self._function.blocks[self.exit].phis]
        ended = {owner for owner, change in self.references.items() if owner.op == "take" and not change}
        ended |= {each for each in self.memory.renewed if is_temporary(self._definitions[each.detail])}
        self.memory.finish(ended)

    def _carried(self, phi: Instruction, start: Operand) -> Term:
        """One that starts as a length, or as a test of lengths, is guessed to stay so."""
        term = self.terms.make("outer", phi.parts.type, (), phi.name)
        first = self._value(start) if start.text[0] == "%" and start.type[0] == "i" else term
        return term if first.value is None else self._guessed(term, first.value)

    def _guessed(self, term: Term, value: int) -> Term:
        guess = self.terms.integer(term.type, value)
        self._guard(self.terms.compare("ne", term, guess))
        return guess

    def _guard(self, fails: Term) -> None:
        if fails is self.terms.true or fails.is_late:
            raise Unsupported("an index or a rare branch depends on the elements of an array")
        if fails is not self.terms.false:
            self.guards[fails] = None

    def _flag(self, when: _When) -> Term:
        flags, terms = sorted(when, key=lambda each: each.number), self.terms
        return functools.reduce(lambda rest, flag: terms.select(flag, rest, terms.false), flags[::-1], terms.true)

    def _either(self, ways: list[_When]) -> _When:
        """Paths that differ only in the two sides of one branch are one."""
        merged: list[_When] = []
        for way in ways:
            while twin := [each for each in merged if self._are_opposite(each ^ way)]:
                merged.remove(twin[0])
                way &= twin[0]
            merged.append(way)
        shared, terms = frozenset.intersection(*merged), self.terms
        rest = [self._flag(each - shared) for each in merged]
        flag = functools.reduce(lambda a, b: terms.select(a, terms.true, b), rest)
        return frozenset(each for each in shared | {flag} if not self._holds(each))

    def _are_opposite(self, flags: _When) -> bool:
        return len(flags) == 2 and self.terms.negation(next(iter(flags))) in flags

    def _holds(self, flag: Term) -> bool:
        return flag is self.terms.true or self.terms.negation(flag) in self.guards

    def _iteration(self, loop: Loop) -> tuple[str, str] | None:
        """Up to the latch's branch. Returns the edge by which it is known to leave the loop before that."""
        children = {child.header: child for child in loop.children}
        arrivals: dict[str, dict[str, _When]] = {loop.header: {}}
        for label in loop.blocks:
            if (ways := arrivals.pop(label, None)) is None:
                continue
            block = self._function.blocks[label]
            when = self._either([*ways.values()]) if arrivals else _ALWAYS  # else every path that is left comes here
            if when and (label in children or not all(map(_can_wait, block.instructions))):
                self._guard(self._flag(when))
                continue
            self._values.update({phi.name: self._merged(phi, ways) for phi in (block.phis if ways else ())})
            if label in children:
                source, target = self._inner_loop(children[label])
                edges = [(target, _ALWAYS)]
            else:
                self._block(block, when)
                if label == loop.latches[0]:
                    return None
                source, edges = label, self._branch(block, loop, when)
            for target, taken in edges:
                if target in loop.blocks:
                    arrivals.setdefault(target, {})[source] = taken
                elif taken:
                    self._guard(self._flag(taken))
                elif self._depth:
                    return source, target
        raise Unsupported("its branches are too tangled")

    def _merged(self, phi: Instruction, ways: dict[str, _When]) -> Term:
        *others, (label, _) = ways.items()
        value = self._value(phi.incoming(label))
        for label, when in others:
            value = self.terms.select(self._flag(when), self._value(phi.incoming(label)), value)
        return value

    def _branch(self, block: assembly.Block, loop: Loop, when: _When) -> list[tuple[str, _When]]:
        branch, labels = block.instructions[-1], block.successors
        if len(set(labels)) < 2:
            return [(label, when) for label in labels[:1]]
        test = self._value(branch.parts.operands[0])
        sides = dict(zip(labels, (test, self.terms.negation(test)), strict=True))
        if known := [label for label, flag in sides.items() if self._holds(flag)]:
            return [(known[0], when)]
        rare = next((each for each in labels if each not in loop.blocks), self._module.unlikely_successor(branch))
        if rare is None:
            return [(label, when | {flag}) for label, flag in sides.items()]
        self._guard(self._flag(when | {sides.pop(rare)}))
        return [(label, when) for label in sides]

    def _inner_loop(self, loop: Loop) -> tuple[str, str]:
        if not loop.is_simple:
            raise Unsupported("its branches are too tangled")
        latch, phis = self._function.blocks[loop.latches[0]], self._function.blocks[loop.header].phis
        if not self._depth:
            self._first_of_pass, self._stores = len(self.terms), collections.Counter()
        starts = {chain[-1]: self._values[chain[0]] for chain in self._sums.get(loop.header, ())}
        self._depth += 1
        while (edge := self._iteration(loop)) is None:
            branch = latch.instructions[-1].parts
            side = self._value(branch.operands[0]).value if branch.operands else 1
            if side is None:
                raise Unsupported("the count of an inner loop is not known when it is built")
            if (target := branch.labels[not side]) != loop.header:
                edge = latch.label, target
                self._values.update({name: self._as_sum(start, name) for name, start in starts.items()})
                break
            self._values.update({phi.name: self._value(phi.incoming(latch.label)) for phi in phis})
        self._depth -= 1
        return edge

    def _as_sum(self, start: Term, name: str) -> Term:
        """What a chain of `accumulators` has added to `start`. A product that was fused is an `fmul` with a detail."""
        terms, addends, total = self.terms, [], self._values[name]
        while total is not start:
            if total.op == "call":
                total, addend = total.args[2], terms.make("fmul", total.type, total.args[:2], "fused")
            elif total.op == "fsub":
                total, addend = total.args[0], terms.make("fneg", total.type, total.args[1:])
            else:
                total, addend = total.args
            addends.append(addend)
        return terms.make("sum", start.type, (start, *addends[::-1]), is_late=True)

    def _block(self, block: assembly.Block, when: _When) -> None:
        self._steps += len(block.instructions)
        if self._steps > _MOST_STEPS * self.count:
            raise Unsupported("its inner loops are too long to write out")
        for each in block.instructions[:-1]:
            if each.op != "phi" and (term := self._effect(each, when)):
                self._values[each.name] = term

    def _effect(self, instruction: Instruction, when: _When) -> Term | None:
        op, parts, terms = instruction.op, instruction.parts, self.terms
        callee = parts.detail if op == "call" else ""
        if callee == _LIFE:
            self.memory.renew(self._value(parts.operands[-1]))
        if callee.startswith(("llvm.assume", "llvm.lifetime.", "llvm.experimental.noalias", markers.COLD)):
            return None
        if callee == markers.TILED:
            return terms.false
        if reason := _obstacle(instruction):
            raise Unsupported(reason, self._module.where(instruction))
        args = tuple(map(self._value, parts.operands))
        self.work += op in ("load", "store") or parts.type in ("float", "double")
        if op == "load":
            return self._recognised(args[0], self.memory.load(args[0], parts.type, not when))
        if op == "store":
            self._store(args[1], args[0], when)
        elif callee.startswith(_COPIES):
            self._copy(args[0], args[1], args[2].value, when)
        elif callee in _COUNTS:
            self.references[args[0]] += _COUNTS[callee]
        elif callee == markers.TAKE:
            if args[1].value is None:
                raise Unsupported("it makes an array whose size is not known when it is built")
            self.references[owner := terms.make("take", "ptr", args, len(self.references))] = 1
            return owner
        else:
            is_total_last = op == "fadd" and parts.operands[1].text in self._totals  # `_as_sum` wants it first
            return self._pure(instruction, args[::-1] if is_total_last else args)
        return None

    def _recognised(self, pointer: Term, value: Term) -> Term:
        """What has been read from a fixed place in the state may be a length or a port."""
        base, steps, offset = self.terms.place(pointer)
        if base is not self._state or steps or value.op not in ("load", "outer") or value.is_late:
            return value
        self._in_fields.add(value)
        if value.type != "ptr":
            return self._guessed(value, self._fields.lengths[offset]) if offset in self._fields.lengths else value
        return self.terms.make("port", "ptr", (value,), offset) if offset in self._fields.ports else value

    def _store(self, pointer: Term, value: Term, when: _When) -> None:
        if when:
            value = self.terms.select(self._flag(when), value, self.memory.load(pointer, value.type, False))
        region, offset = place = self.memory.store(pointer, value, not when)
        self._stores_made += 1
        if self._is_innermost and value.args and value.is_late:  # lanes are iterations
            self.homes.setdefault(value, ((0, self._stores_made), region, self._iteration_number * SIZES[value.type]))
        elif self._depth and value.number >= self._first_of_pass and value.args:
            self._stores[place] += 1
            self.homes.setdefault(value, ((self._first_of_pass, self._stores[place]), region, offset))

    def _copy(self, target: Term, source: Term, size: int | None, when: _When) -> None:
        terms, memory = self.terms, self.memory
        kind = memory.type_at(source) or memory.type_at(target) or self._usual_type
        if size is None or not 0 <= size <= _MOST_STEPS or size % SIZES[kind] or source.value:
            raise Unsupported("it copies or clears a whole array")
        indices = [terms.integer("i64", each) for each in range(0, size, SIZES[kind])]
        if source.type == "ptr":
            values = [memory.load(terms.advanced(source, each, 1), kind, not when) for each in indices]
        elif source.value == 0:
            values = [terms.literal(kind, "undef")] * len(indices)
        else:
            raise Unsupported("it copies or clears a whole array")
        for index, value in zip(indices, values, strict=True):
            self._store(terms.advanced(target, index, 1), value, when)
        self._steps += 2 * len(indices)

    def _pure(self, instruction: Instruction, args: tuple[Term, ...]) -> Term:
        op, parts, terms = instruction.op, instruction.parts, self.terms
        if op == "getelementptr":
            pointer, kind = args[0], parts.detail
            for index in args[1:]:
                index = index if index.type == "i64" else terms.cast("sext", "i64", index)
                pointer, kind = terms.advanced(pointer, index, size_of(kind) or 0), kind.partition(" x ")[2][:-1]
            return pointer
        if op in assembly.BINARY:
            return terms.binary("add" if " disjoint " in instruction.text else op, *args)
        if op in assembly.CASTS:
            return terms.cast(op, parts.type, *args)
        if op == "icmp":
            return self._compared(parts.detail, *args)
        if op == "select":
            return terms.select(*args)
        if parts.detail in (markers.WITHIN, markers.OPAQUE):
            return args[0]
        if op == "freeze" and (args[0].op == "constant" or parts.type == "ptr"):
            return args[0]
        if parts.detail in (markers.HELD, markers.MOVED):
            is_field = parts.detail == markers.HELD or args[0] in self._in_fields  # a kernel's result is marked too
            return terms.make("array", "ptr", args[:1]) if is_field else args[0]
        if parts.detail.startswith("llvm.ptrmask") and args[0].op == "take" and args[1].value == ~scratch.LENT:
            return args[0]
        return (
            terms.call(parts.detail, parts.type, args)
            if op == "call"
            else terms.make(op, parts.type, args, parts.detail)
        )

    def _compared(self, predicate: str, a: Term, b: Term) -> Term:
        """Two arrays are guessed not to be one, which a copy asks before it starts."""
        result = self.terms.compare(predicate, a, b)
        are_arrays = a.type == "ptr" and all(each.detail != "null" for each in (a, b))
        if are_arrays and predicate in ("eq", "ne") and result.value is None and not result.is_late:
            return self._guessed(result, predicate == "ne")
        return result

    def _value(self, operand: Operand) -> Term:
        if (term := self._values.get(operand.text)) is not None:
            return term
        if operand.text.startswith("getelementptr"):
            source = Instruction(re.sub(r"\((.*)\)", r"\1", operand.text, count=1))
            return self._pure(source, tuple(map(self._value, source.parts.operands)))
        if operand.text[0] != "%":
            return self.terms.literal(*operand)
        if operand.text in self._inside:
            raise Unsupported("its branches are too tangled")
        term = self._values[operand.text] = self._from_outside(operand)
        return term

    def _from_outside(self, operand: Operand) -> Term:
        """Integers and addresses are worked out again, as they may follow from the lengths."""
        source, term = self._definitions.get(operand.text), self.terms.make("outer", operand.type, (), operand.text)
        if not source or operand.type in ("float", "double") or _obstacle(source):
            return term
        operands = source.parts.operands
        if source.op == "load":
            return self._recognised(self._value(operands[0]), term)
        if source.op in ("phi", "freeze", "inttoptr") or source.parts.detail == markers.TAKE:
            return term
        return self._pure(source, tuple(map(self._value, operands)))


def _obstacle(instruction: Instruction) -> str | None:
    callee = instruction.parts.detail if instruction.op == "call" else ""
    is_known = callee in (*_COUNTS, markers.TAKE, markers.LENT) or callee.startswith((*_COPIES, "llvm.ptrmask"))
    return None if is_known else "it mixes a voice" if callee == markers.MIX else obstacle_in(instruction)


def _can_wait(instruction: Instruction) -> bool:
    """Whether an instruction can be traced under a condition: it neither traps, counts nor is marked as rare."""
    parts = instruction.parts
    if instruction.op in _DIVISIONS or parts.detail == markers.MODULO:
        return parts.operands[1].text.isdigit()
    return parts.detail not in (*_COUNTS, markers.TAKE, markers.COLD, _LIFE) and not _obstacle(instruction)
