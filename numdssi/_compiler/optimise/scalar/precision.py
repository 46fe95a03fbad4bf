"""Gives float64 maths our inline functions, and the shorter ones where only a float32's accuracy can be seen.

Assumes nothing. A result is *short* only if every use of it ends in a rounding to float32, by steps that do not magnify
a relative error: products, quotients, roots, signs, choices, minima and maxima. A sum may cancel, a test or a function
may magnify, and a store or a loop-carried value may accumulate, so any of those keeps all the digits. LLVM has already
worked out the calls whose arguments are constants, with the C library.

    before:  out[i] = x * exp(a)                  level = exp(a) - 1
    after:   out[i] = x * short_exp(a)            level = exp(a) - 1, inline and to the last digits
"""

import collections
import re

from ... import markers
from ... import maths as _maths
from ..ir.assembly import Function, Instruction
from ..ir.flow import Flow

_CALLEE = re.compile(r"llvm\.(\w+)\.f64|(\w+)")
_KEEPS_ERROR = ("fmul", "fdiv", "fneg", "freeze", "select", "phi")
_KEEPING_CALLS = tuple(f"llvm.{name}.f64" for name in ("fabs", "sqrt", "copysign", "minimum", "maximum"))
_MOST_FACTORS = 4  # how often a result may be a factor of one product, since each time adds its error
_FARTHEST = 50


def inline_float64(function: Function) -> None:
    for block in function.blocks.values():
        block.instructions = [_inline(each) for each in block.instructions]


def _inline(instruction: Instruction) -> Instruction:
    if instruction.op != "call" or instruction.parts.type != "double":
        return instruction
    found, operands = _CALLEE.fullmatch(instruction.parts.detail), [each.text for each in instruction.parts.operands]
    name = found and (found[1] or found[2])
    name, operands = ("pow", ["10.0", *operands]) if name == "exp10" else (name, operands)
    return _call(instruction, name, "f64", operands) if name and name in _maths.FUNCTIONS else instruction


def _call(old: Instruction, name: str, precision: str, operands: list[str]) -> Instruction:
    arguments = ", ".join(f"double {each}" for each in operands)
    return Instruction(f"{old.name} = call double @{markers.maths(name, 1, precision)}({arguments}){old.location}")


def shorten_float64(function: Function) -> None:
    uses = None
    for block in function.blocks.values():
        for index, each in enumerate(block.instructions):
            found = each.op == "call" and markers.MATHS.fullmatch(each.parts.detail)
            if found and found[2] == "f64" and found[1] in _maths.APPROXIMATE:
                uses = uses or _Uses(function)
                if uses.factors(each.name) <= _MOST_FACTORS:
                    block.instructions[index] = _call(each, found[1], "short", [x.text for x in each.parts.operands])


class _Uses:
    def __init__(self, function: Function) -> None:
        self._users: dict[str, list[Instruction]] = collections.defaultdict(list)
        for each in function.instructions():
            for name in each.uses:
                self._users[name].append(each)
        order = {label: index for index, label in enumerate(Flow(function).order)}
        self._carried = {
            phi.name
            for label, index in order.items()
            for phi in function.blocks[label].phis
            if any(order.get(source, index) >= index for source in phi.parts.labels)
        }
        self._known: dict[str, float] = {}

    def factors(self, name: str, depth: int = 0) -> float:
        """At most how many times a value's relative error is in a float32. Infinite if it shows in another way."""
        if name in self._carried or depth > _FARTHEST:
            return float("inf")
        if name not in self._known:
            users = self._users[name]
            onward = sum(self._through(each, depth + 1) for each in users if each.op != "fptrunc")
            self._known[name] = max(onward, any(each.op == "fptrunc" for each in users))
        return self._known[name]

    def _through(self, user: Instruction, depth: int) -> float:
        if user.op == "fcmp":  # harmless if it only chooses between the two values that it compares
            compared = {each.text for each in user.parts.operands}
            choices = self._users[user.name]
            if all(each.op == "select" and {x.text for x in each.parts.operands[1:]} == compared for each in choices):
                return 0
        elif user.op in _KEEPS_ERROR or (user.op == "call" and user.parts.detail in _KEEPING_CALLS):
            return self.factors(user.name, depth)
        return float("inf")
