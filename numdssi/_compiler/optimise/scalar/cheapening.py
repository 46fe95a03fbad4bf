"""Replaces two common operations with cheaper ones that LLVM cannot know of.

Assumes nothing. Sound because Python's remainder by a power of two is the low bits, for a negative dividend too; and
because a float with its fraction cut off is an integer exactly, once a zero has lost its sign.

    before:  i % 256         f32(int(x))         f32(math.floor(x))
    after:   i & 255         trunc(x) + 0.0      floor(x) + 0.0
"""

from ... import markers
from ..ir.assembly import SUFFIXES, Function, Instruction, fresh


def cheapen(function: Function) -> None:
    definitions = {each.name: each for each in function.instructions() if each.name}
    for block in function.blocks.values():
        block.instructions = [new for each in block.instructions for new in _cheaper(each, definitions)]


def _cheaper(instruction: Instruction, definitions: dict[str, Instruction]) -> list[Instruction]:
    name, location = instruction.name, instruction.location
    if instruction.op == "call" and instruction.parts.detail == markers.MODULO:
        dividend, divisor = (operand.text for operand in instruction.parts.operands)
        if divisor.isdigit() and int(divisor).bit_count() == 1:
            return [Instruction(f"{name} = and i64 {dividend}, {int(divisor) - 1}{location}")]
    if instruction.op == "sitofp":
        kind, frozen = instruction.parts.type, definitions.get(instruction.parts.operands[0].text)
        whole = definitions.get(frozen.parts.operands[0].text) if frozen and frozen.op == "freeze" else None
        if whole and whole.op == "fptosi" and whole.parts.type == "i64" and whole.parts.operands[0].type == kind:
            value = whole.parts.operands[0].text
            trunc, *others = (markers.maths(each, 1, SUFFIXES[kind]) for each in ("trunc", "floor", "ceil", "rint"))
            source, lines = definitions.get(value), []
            if not source or source.parts.detail not in others:
                lines.append(Instruction(f"{fresh()} = call {kind} @{trunc}({kind} {value}){location}"))
                value = lines[0].name
            return [*lines, Instruction(f"{name} = fadd {kind} {value}, 0.0{location}")]
    return [instruction]
