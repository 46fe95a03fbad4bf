"""Rules for the functions of `math` and NumPy. Those of float32 are left as calls for the optimiser."""

import math

import numpy as np
from llvmlite import ir
from numba.core import types

from . import llvm
from .kinds import Call
from .scalars import RULES, Rule, common, conversion, floating, maths, pick, rule_for, simple


def _function(name: str) -> Rule:
    def rule(a: types.Type) -> Call:
        return simple(floating(a), (floating(a),), lambda builder, x: maths(builder, name, x))

    return rule


def _rounded(name: str) -> Rule:
    return lambda a: (_function(name) if isinstance(a, types.Float) else conversion(common))(a)


def _binary_function(name: str) -> Rule:
    def rule(a: types.Type, b: types.Type) -> Call:
        kind = floating(a, b)
        return simple(kind, (kind, kind), lambda builder, x, y: maths(builder, name, x, y))

    return rule


for _name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "exp2", "expm1", "log2", "log10", "log1p", "sqrt"):
    rule_for(getattr(np, _name), getattr(math, _name, None) or getattr(np, _name))(_function(_name))
for _name in ("floor", "ceil", "trunc"):
    rule_for(getattr(np, _name))(_rounded(_name))
rule_for(np.round)(_rounded("rint"))
rule_for(np.rint)(_function("rint"))
rule_for(np.log)(_function("log"))
rule_for(np.arctan, math.atan)(_function("atan"))
rule_for(math.pow)(_binary_function("pow"))
rule_for(math.copysign, np.copysign)(_binary_function("copysign"))
rule_for(math.fmod, np.fmod)(_binary_function("fmod"))
rule_for(math.atan2, np.arctan2)(_binary_function("atan2"))


@rule_for(math.log)
def _logarithm(a: types.Type, *base: types.Type) -> Call | None:
    if len(base) > 1:
        return None
    kind = floating(a, *base)
    if not base:
        return _function("log")(a)
    return simple(kind, (kind, kind), lambda builder, x, y: builder.fdiv(*(maths(builder, "log", v) for v in (x, y))))


@rule_for(math.ldexp, np.ldexp)
def _ldexp(a: types.Type, exponent: types.Type) -> Call:
    kind = floating(a)

    def emit(builder: ir.IRBuilder, x: ir.Value, k: ir.Value) -> ir.Value:
        k = pick(builder, "<", types.int64, pick(builder, ">", types.int64, k, llvm.I64(-9999)), llvm.I64(9999))
        return llvm.call(
            builder, "ldexp" + "f" * (x.type == llvm.F32), x.type, [x, builder.trunc(k, llvm.I32)], pure=True
        )

    return simple(kind, (kind, types.int64), emit)


def _rounding(name: str) -> Rule:
    def rule(a: types.Type) -> Call | None:
        if not isinstance(a, types.Float):
            return RULES[int](a)
        return Call(
            types.int64,
            (a,),
            lambda lower, values: lower.context.cast(
                lower.builder, maths(lower.builder, name, *values), a, types.int64
            ),
        )

    return rule


rule_for(math.floor)(_rounding("floor"))
rule_for(math.ceil)(_rounding("ceil"))
rule_for(round)(_rounding("rint"))
