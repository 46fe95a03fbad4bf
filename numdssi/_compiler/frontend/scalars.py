"""Arithmetic on single numbers, with NumPy 2's promotion."""

from __future__ import annotations

import inspect
import math
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.np import numpy_support

from .. import markers
from .. import maths as _maths
from . import llvm
from .faults import fail_if
from .kinds import Call, is_real, weak_float

if TYPE_CHECKING:
    from .lowering import Lower

Rule = Callable[..., Call | None]
RULES: dict[object, Rule] = {}
"""By the Python function. A rule takes real types, and returns None to leave the case to Numba."""

_LONGEST_PRODUCT = 64


def rule_for(*functions: Callable[..., Any]) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        RULES.update(dict.fromkeys(functions, rule))
        return rule

    return register


def resolve(function: Callable[..., Any], arguments: Sequence[types.Type]) -> Call | None:
    rule = RULES.get(function)
    if rule is None or not all(map(is_real, arguments)):
        return None
    code = rule.__code__
    takes_more = code.co_flags & inspect.CO_VARARGS and len(arguments) > code.co_argcount
    return rule(*arguments) if len(arguments) == code.co_argcount or takes_more else None


def common(*kinds: types.Type) -> types.Type:
    """The type in which numbers of these types meet. No integer widens a float."""
    for real in (types.float64, types.float32, weak_float):
        if any(kind is real for kind in kinds):
            return real
    sized = [kind for kind in kinds if isinstance(kind, types.Integer) and not isinstance(kind, types.Literal)]
    literals = [kind for kind in kinds if isinstance(kind, types.IntegerLiteral)]
    if types.uint64 in sized and any(kind.signed and kind != types.int64 for kind in sized):
        return types.float64  # no integer holds both. An int64 may be Python's int, which gives way
    if types.uint64 in sized or any(kind.literal_type == types.uint64 for kind in literals):
        return types.uint64
    if not sized:
        return types.int64
    dtype = np.result_type(*map(numpy_support.as_dtype, sized))
    fits = all(np.iinfo(dtype).min <= kind.literal_value <= np.iinfo(dtype).max for kind in literals)
    return numpy_support.from_dtype(dtype) if fits else types.int64


def floating(*kinds: types.Type) -> types.Type:
    return common(weak_float, *kinds)


def _same(*kinds: types.Type) -> types.Type:
    """As `common`, but bools stay bools."""
    return types.boolean if all(isinstance(kind, types.Boolean) for kind in kinds) else common(*kinds)


def simple(result: types.Type, kinds: Sequence[types.Type], emit: Callable[..., ir.Value]) -> Call:
    return Call(result, kinds, lambda lower, values: emit(lower.builder, *values))


def maths(builder: ir.IRBuilder, name: str, *values: ir.Value) -> ir.Value:
    kind = values[0].type
    if kind == llvm.F32 and name in _maths.FUNCTIONS:
        return llvm.call(builder, markers.maths(name), kind, values, pure=True)
    if name in ("expm1", "log1p", "fmod"):  # LLVM has no intrinsic for these
        return llvm.call(builder, name + "f" * (kind == llvm.F32), kind, values, pure=True)
    return llvm.call(builder, f"llvm.{name}.{kind.intrinsic_name}", kind, values)


def _arithmetic(real: str, whole: str, logical: str | None = None) -> Rule:
    def rule(a: types.Type, b: types.Type) -> Call:
        kind = _same(a, b) if logical else common(a, b)
        name = logical if kind == types.boolean else real if isinstance(kind, types.Float) else whole
        return simple(kind, (kind, kind), getattr(ir.IRBuilder, str(name)))

    return rule


rule_for(operator.add, operator.iadd)(_arithmetic("fadd", "add"))
rule_for(np.add)(_arithmetic("fadd", "add", "or_"))
rule_for(operator.sub, operator.isub, np.subtract)(_arithmetic("fsub", "sub"))
rule_for(operator.mul, operator.imul)(_arithmetic("fmul", "mul"))
rule_for(np.multiply)(_arithmetic("fmul", "mul", "and_"))


@rule_for(operator.truediv, operator.itruediv, np.divide)
def _divide(a: types.Type, b: types.Type) -> Call:
    kind = floating(a, b)
    return simple(kind, (kind, kind), ir.IRBuilder.fdiv)


def _real_modulo(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return llvm.call(builder, markers.maths("mod", 1, a.type.intrinsic_name), a.type, (a, b), pure=True)


def _whole_modulo(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, signed: bool) -> ir.Value:
    fail_if(builder, builder.icmp_unsigned("==", b, b.type(0)), "ZeroDivisionError: integer division by zero")
    if not signed:
        return builder.urem(a, b)
    wide = [builder.sext(each, llvm.I64) for each in (a, b)]
    return builder.trunc(llvm.call(builder, markers.MODULO, llvm.I64, wide, pure=True), a.type)


@rule_for(operator.mod, operator.imod, np.remainder)
def _modulo(a: types.Type, b: types.Type) -> Call:
    kind = common(a, b)
    if isinstance(kind, types.Float):
        return simple(kind, (kind, kind), _real_modulo)
    return simple(kind, (kind, kind), lambda builder, x, y: _whole_modulo(builder, x, y, kind.signed))


@rule_for(operator.floordiv, operator.ifloordiv, np.floor_divide)
def _floor_divide(a: types.Type, b: types.Type) -> Call:
    kind = common(a, b)

    def emit(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
        if isinstance(kind, types.Float):
            whole = maths(builder, "rint", builder.fdiv(builder.fsub(x, _real_modulo(builder, x, y)), y))
            return builder.select(builder.fcmp_ordered("==", y, y.type(0.0)), builder.fdiv(x, y), whole)
        divisor = getattr(b, "literal_value", 0)
        if divisor > 0 and divisor & (divisor - 1) == 0:
            return (builder.ashr if kind.signed else builder.lshr)(x, x.type(divisor.bit_length() - 1))
        rest = _whole_modulo(builder, x, y, kind.signed)
        if not kind.signed:
            return builder.udiv(x, y)
        negates = builder.icmp_signed("==", y, y.type(-1))  # the lowest integer divided by -1 would trap
        quotient = builder.sdiv(x, builder.select(negates, y.type(1), y))
        is_negative = builder.icmp_signed("<", builder.xor(x, y), x.type(0))
        rounded_up = builder.zext(builder.and_(is_negative, builder.icmp_signed("!=", rest, x.type(0))), x.type)
        return builder.select(negates, builder.neg(x), builder.sub(quotient, rounded_up))

    return simple(kind, (kind, kind), emit)


@rule_for(operator.pow, operator.ipow, np.power, pow)
def _power(a: types.Type, b: types.Type) -> Call | None:
    kind = common(a, b)
    exponent = b.literal_value if isinstance(b, types.IntegerLiteral) else None
    if exponent is not None and abs(exponent) <= _LONGEST_PRODUCT:
        kind = floating(kind) if exponent < 0 else kind
        return simple(kind, (kind, b), lambda builder, x, _: _product(builder, x, exponent))
    if isinstance(kind, types.Float):
        return simple(kind, (kind, kind), lambda builder, x, y: maths(builder, "pow", x, y))

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        cause = "ValueError: an int to a negative power; make the base a float, as in 2.0 ** k"
        fail_if(lower.builder, lower.builder.icmp_signed("<", values[1], llvm.I64(0)), cause)
        builder = lower.builder
        base, exponent, result = (cgutils.alloca_once_value(builder, each) for each in (*values, values[0].type(1)))
        with cgutils.for_range(builder, builder.sub(llvm.I64(64), builder.ctlz(values[1], llvm.I1(0)))):
            x, k, total = (builder.load(each) for each in (base, exponent, result))
            builder.store(builder.select(builder.trunc(k, llvm.I1), builder.mul(total, x), total), result)
            builder.store(builder.mul(x, x), base)
            builder.store(builder.lshr(k, llvm.I64(1)), exponent)
        return builder.load(result)

    return Call(kind, (kind, types.int64), emit)


def _product(builder: ir.IRBuilder, x: ir.Value, exponent: int) -> ir.Value:
    if exponent < 0:
        return builder.fdiv(x.type(1.0), _product(builder, x, -exponent))
    if exponent < 2:
        return x if exponent else x.type(1)
    multiply = builder.mul if isinstance(x.type, ir.IntType) else builder.fmul
    half = _product(builder, x, exponent // 2)
    return multiply(multiply(half, half), x) if exponent % 2 else multiply(half, half)


@rule_for(np.square)
def _square(a: types.Type) -> Call:
    return simple(common(a), (common(a),), lambda builder, x: _product(builder, x, 2))


def compare(builder: ir.IRBuilder, symbol: str, kind: types.Type, a: ir.Value, b: ir.Value) -> ir.Value:
    if isinstance(kind, types.Float):
        return (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)
    return (builder.icmp_signed if getattr(kind, "signed", False) else builder.icmp_unsigned)(symbol, a, b)


def _comparison(symbol: str) -> Rule:
    def by_value(builder: ir.IRBuilder, x: ir.Value, y: ir.Value, is_first_signed: bool) -> ir.Value:
        """Of a uint64 and a signed integer, which is the lesser if it is negative."""
        is_negative = builder.icmp_signed("<", x if is_first_signed else y, llvm.I64(0))
        if_negative = builder.icmp_signed(symbol, llvm.I64(-1 if is_first_signed else 1), llvm.I64(0))
        return builder.select(is_negative, if_negative, builder.icmp_unsigned(symbol, x, y))

    def rule(a: types.Type, b: types.Type) -> Call:
        plain = [types.unliteral(each) for each in (a, b)]
        if types.uint64 in plain and any(getattr(each, "signed", False) for each in plain):
            kinds = [each if each == types.uint64 else types.int64 for each in plain]
            return simple(types.boolean, kinds, lambda builder, x, y: by_value(builder, x, y, kinds[0].signed))
        kind = common(a, b)
        return simple(types.boolean, (kind, kind), lambda builder, x, y: compare(builder, symbol, kind, x, y))

    return rule


rule_for(operator.lt, np.less)(_comparison("<"))
rule_for(operator.le, np.less_equal)(_comparison("<="))
rule_for(operator.gt, np.greater)(_comparison(">"))
rule_for(operator.ge, np.greater_equal)(_comparison(">="))
rule_for(operator.eq, np.equal)(_comparison("=="))
rule_for(operator.ne, np.not_equal)(_comparison("!="))


def _has_float(*kinds: types.Type) -> bool:
    return any(isinstance(kind, types.Float) for kind in kinds)


def _bitwise(emit: Callable[..., ir.Value]) -> Rule:
    def rule(a: types.Type, b: types.Type) -> Call | None:
        kind = types.uint64 if types.uint64 in (a, b) else _same(a, b)
        return None if _has_float(a, b) else simple(kind, (kind, kind), emit)

    return rule


rule_for(operator.and_, operator.iand, np.bitwise_and)(_bitwise(ir.IRBuilder.and_))
rule_for(operator.or_, operator.ior, np.bitwise_or)(_bitwise(ir.IRBuilder.or_))
rule_for(operator.xor, operator.ixor, np.bitwise_xor)(_bitwise(ir.IRBuilder.xor))


def _shift(left: bool) -> Rule:
    def rule(a: types.Type, b: types.Type) -> Call | None:
        if _has_float(a, b):
            return None
        kind = common(a) if types.int64 in map(types.unliteral, (a, b)) else common(a, b)  # an int widens no shift
        kind = types.uint64 if _has_float(kind) else kind

        def emit(builder: ir.IRBuilder, x: ir.Value, count: ir.Value) -> ir.Value:
            fits = builder.icmp_unsigned("<", count, llvm.I64(kind.bitwidth))  # a longer shift is poison to LLVM
            count = builder.trunc(builder.select(fits, count, llvm.I64(kind.bitwidth - 1)), x.type)
            if kind.signed and not left:
                return builder.ashr(x, count)
            return builder.select(fits, (builder.shl if left else builder.lshr)(x, count), x.type(0))

        return simple(kind, (kind, types.int64), emit)

    return rule


rule_for(operator.lshift, operator.ilshift, np.left_shift)(_shift(left=True))
rule_for(operator.rshift, operator.irshift, np.right_shift)(_shift(left=False))


@rule_for(operator.neg, np.negative)
def _negate(a: types.Type) -> Call:
    kind = common(a)
    return simple(kind, (kind,), ir.IRBuilder.fneg if isinstance(kind, types.Float) else ir.IRBuilder.neg)


@rule_for(abs, np.fabs, math.fabs)
def _absolute(a: types.Type) -> Call:
    kind = common(a)
    if isinstance(kind, types.Float):
        return simple(kind, (kind,), lambda builder, x: maths(builder, "fabs", x))
    return simple(
        kind, (kind,), lambda builder, x: builder.select(compare(builder, "<", kind, x, x.type(0)), builder.neg(x), x)
    )


rule_for(np.abs)(lambda a: RULES[bool](a) if isinstance(a, types.Boolean) else _absolute(a))


@rule_for(np.sign)
def _sign(a: types.Type) -> Call:
    kind = common(a)

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        below = builder.select(compare(builder, "<", kind, x, x.type(0)), x.type(-1), x)
        return builder.select(compare(builder, ">", kind, x, x.type(0)), x.type(1), below)

    return simple(kind, (kind,), emit)


def conversion(target: Callable[[types.Type], types.Type]) -> Rule:
    return lambda a: simple(target(a), (target(a),), lambda builder, x: x)


rule_for(operator.pos, np.positive)(conversion(common))
rule_for(bool, operator.truth)(conversion(lambda a: types.boolean))
rule_for(int, math.trunc)(conversion(lambda a: types.int64))
rule_for(float)(conversion(lambda a: weak_float))


@rule_for(operator.invert, np.invert)
def _invert(a: types.Type) -> Call | None:
    return None if isinstance(a, types.Float) else simple(_same(a), (_same(a),), ir.IRBuilder.not_)


@rule_for(operator.not_, np.logical_not)
def _not(a: types.Type) -> Call:
    return simple(types.boolean, (types.boolean,), ir.IRBuilder.not_)


def pick(builder: ir.IRBuilder, symbol: str, kind: types.Type, best: ir.Value, *others: ir.Value) -> ir.Value:
    for other in others:
        best = builder.select(compare(builder, symbol, kind, other, best), other, best)
    return best


def _extreme(symbol: str) -> Rule:
    def rule(a: types.Type, b: types.Type, *more: types.Type) -> Call:
        kind = _same(a, b, *more)
        return simple(kind, [kind] * (2 + len(more)), lambda builder, *values: pick(builder, symbol, kind, *values))

    return rule


def _extreme_or_nan(symbol: str, name: str) -> Rule:
    def rule(a: types.Type, b: types.Type) -> Call | None:
        kind = common(a, b)
        if not isinstance(kind, types.Float):
            return _extreme(symbol)(a, b)
        return simple(kind, (kind, kind), lambda builder, x, y: maths(builder, name, x, y))

    return rule


rule_for(min)(_extreme("<"))
rule_for(max)(_extreme(">"))
rule_for(np.minimum)(_extreme_or_nan("<", "minimum"))
rule_for(np.maximum)(_extreme_or_nan(">", "maximum"))


@rule_for(np.clip)
def _clip(a: types.Type, low: types.Type, high: types.Type) -> Call:
    kind = common(a, low, high)
    return simple(
        kind, [kind] * 3, lambda builder, x, lo, hi: pick(builder, "<", kind, pick(builder, ">", kind, x, lo), hi)
    )


@rule_for(np.where)
def _where(condition: types.Type, a: types.Type, b: types.Type) -> Call:
    kind = _same(a, b)
    return simple(kind, (types.boolean, kind, kind), ir.IRBuilder.select)
