"""A scalar function of numbers as a function of vectors, which gives the same bits in each lane."""

import re
from collections.abc import Sequence

from ... import markers
from ..ir.assembly import BINARY, CASTS, Function, Instruction, Module, Operand
from .code import Code, Vector

_LANE_BY_LANE = re.compile(r"llvm\.(fmuladd|fma|fabs|sqrt|copysign|maxnum|minnum|maximum|minimum)\.(f32|f64)")
_TYPES = ("float", "double", "i1", "i8", "i32", "i64")


def widened(name: str, scalar: str, text: str, parameters: Sequence[Vector], result: Vector) -> str:
    """`scalar` names a function of the module `text`."""
    (definition,) = re.findall(rf'^define [^\n]*@"?{re.escape(scalar)}"?\(.*?^}}', text, re.M | re.S)
    function = Module(definition).functions[scalar]
    names = [each.text for each in function.parameters]
    typed = [f"{kind} {each}" for kind, each in zip(parameters, names, strict=True)]
    code = Code(name, typed, str(result), "alwaysinline")
    if len(function.blocks) == 1 and all(map(_has_vector_form, [*function.instructions()][:-1])):
        return code.text(f"ret {result} {_in_vectors(code, function, result.lanes)}")
    answer = code.slot(result, "zeroinitializer")
    with code.loop(0, result.lanes) as lane:
        items = (code.let(f"extractelement {each}, i64 {lane}") for each in typed)
        arguments = ", ".join(f"{kind.item} {item}" for kind, item in zip(parameters, items, strict=True))
        value = code.let(f'call {result.item} @"{scalar}"({arguments})')
        code.do(f"store {result.item} {value}, ptr {code.at(answer, (lane, result.item_size))}")
    return code.text(f"ret {result} {code.load(result, answer)}")


def _has_vector_form(instruction: Instruction) -> bool:
    parts = instruction.parts
    if any(kind not in _TYPES for kind in (parts.type, *(each.type for each in parts.operands))):
        return False
    if instruction.op == "call":
        return bool(markers.MATHS.fullmatch(parts.detail) or _LANE_BY_LANE.fullmatch(parts.detail))
    return instruction.op in (*BINARY, *CASTS, "fneg", "freeze", "fcmp", "icmp", "select")


def _in_vectors(code: Code, function: Function, lanes: int) -> str:
    values = {each.text: each.text for each in function.parameters}

    def wide(operand: Operand) -> tuple[Vector, str]:
        return Vector(operand.type, lanes), values.get(operand.text) or f"splat ({operand.type} {operand.text})"

    *body, ending = function.instructions()
    for each in body:
        parts, kind = each.parts, Vector(each.parts.type, lanes)
        operands = [*map(wide, parts.operands)]
        typed = [f"{given} {value}" for given, value in operands]
        if maths := markers.MATHS.fullmatch(parts.detail):
            values[each.name] = code.let(
                f'call {kind} @"{markers.maths(maths[1], lanes, maths[2])}"({", ".join(typed)})'
            )
        elif each.op == "call":
            values[each.name] = code.intrinsic(kind, f"{parts.detail[:-3]}{kind.suffix}", *operands)
        elif each.op in CASTS:
            values[each.name] = code.let(f"{each.op} {typed[0]} to {kind}")
        else:
            rest = typed[1:] if each.op == "select" else [value for _, value in operands[1:]]
            values[each.name] = code.let(f"{each.op} {parts.detail} {', '.join([typed[0], *rest])}")
    return wide(Operand(*ending.text.split()[1:]))[1]
