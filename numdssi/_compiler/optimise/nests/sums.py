"""Finds the sums that an inner loop only accumulates, whose terms may be added in any order."""

import collections

from ..ir.assembly import SUFFIXES, Function, Instruction
from ..ir.flow import Loop


def accumulators(function: Function, loop: Loop) -> list[list[str]]:
    """For each, the names that its running total has in one iteration, from the phi to the last."""
    users = collections.defaultdict(list)
    for each in function.body(loop.blocks):
        for name in each.uses:
            users[name].append(each)
    chains = []
    for phi in function.blocks[loop.header].phis if loop.is_simple else ():
        chain = [phi.name]
        while len(found := users[chain[-1]]) == 1 and _adds_to(found[0], chain[-1]):
            chain.append(found[0].name)
        if len(chain) > 1 and found == [phi] and phi.parts.type in SUFFIXES:
            chains.append(chain)
    # Two totals that meet in one addition are not two sums.
    uses = collections.Counter(name for chain in chains for name in chain)
    return [chain for chain in chains if all(uses[name] == 1 for name in chain)]


def _adds_to(instruction: Instruction, total: str) -> bool:
    operands = [each.text for each in instruction.parts.operands]
    if instruction.op == "call":
        return instruction.parts.detail.startswith("llvm.fmuladd.") and operands[2] == total
    return instruction.op == "fadd" or (instruction.op == "fsub" and operands[0] == total)
