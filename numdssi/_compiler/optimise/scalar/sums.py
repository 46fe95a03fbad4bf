"""Fixes the order of sums of products, and fuses them, once, before any code is copied.

Assumes that an author does not rely on the order of a sum of products, which docs/speed.md says. Sums with two or more
plain terms keep their order. Sound because scalar and vector code are both made from the result, so they round alike
and the output does not depend on which of them a sample falls to. The term that a recurrence waits for is added last.

    before:  y = a * y + b * x + c
    after:   y = fma(a, y, fma(b, x, c))
"""

import collections
from dataclasses import dataclass

from ..ir.assembly import SUFFIXES, Block, Function, Instruction, fresh

_NEVER = 1 << 20


@dataclass
class _Term:
    is_negative: bool
    factors: list[str]


def order_sums(function: Function) -> None:
    shaper = _Shaper(function)
    for block in function.blocks.values():
        shaper.shape(block)


class _Shaper:
    def __init__(self, function: Function) -> None:
        self.definitions = {each.name: each for each in function.instructions() if each.name}
        self.position = {name: index for index, name in enumerate(self.definitions)}
        self.users: dict[str, list[Instruction]] = collections.defaultdict(list)
        self.loads: dict[str, list[str]] = collections.defaultdict(list)
        # What is stored in one place comes back in the next iteration, unless that place moves on.
        moving = {each.name for each in function.instructions() if each.op == "phi" and len(each.parts.operands) > 1}
        for each in function.instructions():
            moving.update([each.name] if each.op != "phi" and moving.intersection(each.uses) else [])
            for name in each.uses:
                self.users[name].append(each)
            if each.op == "load" and not moving.intersection(each.uses):
                self.loads[each.parts.operands[0].text].append(each.name)

    def shape(self, block: Block) -> None:
        local = {each.name for each in block.instructions}
        absorbed: set[str] = set()
        shaped: list[Instruction] = []
        for each in reversed(block.instructions):
            if each.name in absorbed:
                continue
            is_sum = each.op in ("fadd", "fsub") and each.parts.type in SUFFIXES
            shaped += reversed(self._sum(each, local, absorbed)) if is_sum else [each]
        block.instructions = shaped[::-1]

    def _terms(self, root: Instruction, local: set[str], nested: bool) -> tuple[list[_Term], list[str]]:
        terms, inside = [], []
        pending = [(root.name, False)]
        while pending:
            name, is_negative = pending.pop()
            source = (
                self.definitions[name] if name is root.name or (name in local and len(self.users[name]) == 1) else None
            )
            operands = [each.text for each in source.parts.operands] if source else []
            if source and source.op in ("fadd", "fsub") and (nested or source is root):
                pending += [(operands[1], is_negative != (source.op == "fsub")), (operands[0], is_negative)]
            elif source and source.op == "fmul":
                terms.append(_Term(is_negative, operands))
            else:
                terms.append(_Term(is_negative, self._shared_factors(name) if name in local else [name]))
                continue
            inside.append(name)
        return terms, inside

    def _shared_factors(self, name: str) -> list[str]:
        """A product that only two separate sums use, as in a chain of all-passes, is fused with each."""
        source, users = self.definitions[name], self.users[name]
        are_sums = len(set(users)) == len(users) == 2 and all(each.op in ("fadd", "fsub") for each in users)
        if source.op != "fmul" or not are_sums or any(a.name in b.uses for a in users for b in users):
            return [name]
        return [each.text for each in source.parts.operands]

    def _sum(self, root: Instruction, local: set[str], absorbed: set[str]) -> list[Instruction]:
        terms, inside = self._terms(root, local, nested=True)
        if sum(len(term.factors) == 1 for term in terms) > 1:
            terms, inside = self._terms(root, local, nested=False)
        if all(len(term.factors) == 1 for term in terms):
            return [root]
        absorbed.update(inside)
        delays = self._delays(root)
        terms.sort(
            key=lambda term: max((-delays.get(each, _NEVER), self.position.get(each, -1)) for each in term.factors)
        )
        if len(terms[1].factors) == 1:
            terms[:2] = terms[1], terms[0]
        kind, lines = root.parts.type, []

        def emit(text: str) -> str:
            lines.append(Instruction(f"{fresh()} = {text}{root.location}"))
            return lines[-1].name

        total = None
        for term in terms:
            # Negate the factor that is ready first.
            first, *others = sorted(term.factors, key=lambda each: -delays.get(each, _NEVER))
            first = emit(f"fneg {kind} {first}") if term.is_negative else first
            if total is None:
                total = emit(f"fmul {kind} {first}, {others[0]}") if others else first
            elif others:
                total = emit(
                    f"call {kind} @llvm.fmuladd.{SUFFIXES[kind]}({kind} {first}, {kind} {others[0]}, {kind} {total})"
                )
            else:
                total = emit(f"fadd {kind} {total}, {first}")
        lines[-1].name = root.name
        return lines

    def _delays(self, root: Instruction) -> dict[str, int]:
        """For each value that the root feeds, after how many samples at the least."""
        delays: dict[str, int] = {}
        pending = collections.deque([(root.name, 0)])
        while pending:
            name, delay = pending.popleft()
            if name in delays or delay > 3:
                continue
            delays[name] = delay
            for user in self.users[name]:
                if user.op == "store":
                    pending += [(load, delay + 1) for load in self.loads[user.parts.operands[1].text]]
                elif user.name and self.position[user.name] <= self.position[name]:  # round a loop
                    pending.append((user.name, delay + 1))
                elif user.name:
                    pending.appendleft((user.name, delay))
        return delays
