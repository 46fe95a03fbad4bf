"""Python's `True + True` is 2, but NumPy's is True. Compiled code has one bool, so this traces where each came from."""

import operator

import numpy as np
from numba.core import ir, types

from ..fusion.dataflow import Dataflow, operation_of
from ..kinds import Call, weak_float

_SUMS = (operator.add, operator.iadd)
_LOGICAL = (*_SUMS, operator.mul, operator.imul, operator.and_, operator.or_, operator.xor)
_PASSING = (abs, min, max)
_SIZED = ("int8", "int16", "int32", "uint8", "uint16", "uint32", "uint64")  # an int64 may be Python's


def logical(flow: Dataflow, expr: ir.Expr) -> Call | None:
    """The rule for a sum of two bools of which one is NumPy's."""
    if expr.op not in ("binop", "inplace_binop") or expr.fn not in _SUMS:
        return None
    if not _is_bool(flow, expr, set()) or not _is_numpy(flow, expr, set()):
        return None
    return Call(types.boolean, (types.boolean,) * 2, lambda lower, values: lower.builder.or_(*values))


def gives_numpy(flow: Dataflow) -> bool:
    """Whether a function's result is one of NumPy's numbers in plain Python."""
    results = [each.value for each in flow.statements() if isinstance(each, ir.Return)]
    return any(_is_numpy(flow, each, set()) for each in results)


def _is_bool(flow: Dataflow, node: ir.Inst, seen: set[str]) -> bool:
    """In plain Python. The sum of two is typed as an int, since one type must serve for both kinds."""
    if not isinstance(node, ir.Var):
        is_logical = operation_of(node) in ("binop", "inplace_binop") and node.fn in _LOGICAL
        is_bool = is_logical and _is_bool(flow, node.rhs, seen) and _is_bool(flow, node.lhs, seen)
        return is_bool and _is_numpy(flow, node, set())
    if isinstance(flow.types[node.name], types.Boolean) or node.name in seen:
        return True
    seen.add(node.name)
    is_whole = isinstance(flow.types[node.name], types.Integer)
    return is_whole and all(_is_bool(flow, each, seen) for each in flow.definitions[node.name])


def _is_numpy(flow: Dataflow, start: ir.Inst, seen: set[str]) -> bool:
    """Whether any of NumPy's numbers goes into a value. Where that cannot be seen, a number of a fixed size is one."""
    waiting: list[tuple[ir.Inst, types.Type]] = [(start, None)]
    while waiting:
        node, kind = waiting.pop()
        operation = operation_of(node)
        if isinstance(node, ir.Var):
            waiting += [(each, flow.types[node.name]) for each in flow.definitions[node.name] if node.name not in seen]
            seen.add(node.name)
        elif operation in ("binop", "inplace_binop", "cast") or (operation == "unary" and node.fn is not operator.not_):
            waiting += [(each, None) for each in flow.arguments(node)]
        elif operation == "call":
            callee = flow.types[node.func.name]
            function = getattr(callee, "typing_key", None) or getattr(callee, "function", None)
            is_numpys = isinstance(callee, types.NumberClass) or isinstance(function, np.ufunc)
            is_numpys = is_numpys or getattr(function, "__module__", "") == "numpy"
            if function in _PASSING:
                waiting += [(each, None) for each in node.args]
            elif is_numpys or getattr(flow.call_of(node), "gives_numpy", False):
                return True
        elif (
            operation in ("getitem", "static_getitem")
            and isinstance(flow.types[node.value.name], types.Array)
            or isinstance(kind, types.Float | types.Array)
            and kind is not weak_float
            or isinstance(kind, types.Integer)
            and kind.name in _SIZED
        ):
            return True
    return False
