"""Rough costs, as operations and as cycles of latency. They only have to rank the plans."""

from ... import markers
from ... import maths as _maths
from ..ir.graph import Node

_COSTS = {
    "fdiv": (4, 11),
    "fmul": (1, 3),
    "fadd": (1, 3),
    "fsub": (1, 3),
    "fcmp": (1, 3),
    "load": (1, 6),
    "modulo": (5, 3),
}
_COSTS |= dict.fromkeys(("phi", "within", "held", "moved", "freeze", "fneg", "after", "gep"), (0, 0))
_COSTS |= dict.fromkeys(("sdiv", "udiv", "srem", "urem", "frem"), (10, 14))
_COSTS |= dict.fromkeys(("fptosi", "sitofp", "uitofp", "fpext", "fptrunc"), (1, 4))
_LIBM_COST = (60, 60)
_INNER_ITERATIONS = 16


def is_libm(node: Node) -> bool:
    is_instruction = any(name in node.callee for name in ("fmuladd", "fabs", "sqrt", "copysign", "mum", "fence"))
    return node.op == "call" and node.type == "double" and not (is_instruction or markers.MATHS.fullmatch(node.callee))


def cost(node: Node) -> tuple[int, int]:
    if maths := markers.MATHS.fullmatch(node.callee):
        operations, latency = _maths.cost(maths[1], maths[2])
        return operations, 0 if maths[1] == "mod" else latency  # a branch takes it out of the recurrence
    if node.op == "loop":
        return _INNER_ITERATIONS * 4 * len(node.body or ()) + _INNER_ITERATIONS * 4, _INNER_ITERATIONS * 4
    if node.op == "call":
        return _LIBM_COST if is_libm(node) else (0, 0) if "fence" in node.callee else (1, 4)
    return _COSTS.get(node.op, (1, 1))
