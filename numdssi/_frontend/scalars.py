"""Arithmetic on single numbers, with NumPy 2's promotion, and float32 maths left as calls for the optimiser."""

import inspect
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.np import numpy_support

from .. import _markers, _maths
from . import llvm
from .faults import fail_if
from .kinds import Call, is_real, weak_float

Rule = Callable[..., Call | None]
RULES: dict[Any, Rule] = {}
"""By the Python function. A rule takes real types, and returns None to leave the case to Numba."""

_LONGEST_PRODUCT = 64


def _rule(*functions: Any) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        RULES.update(dict.fromkeys(functions, rule))
        return rule

    return register


def resolve(function: Any, arguments: Sequence[Any]) -> Call | None:
    rule = RULES.get(function)
    if rule is None or not all(map(is_real, arguments)):
        return None
    code = rule.__code__
    takes_more = code.co_flags & inspect.CO_VARARGS and len(arguments) > code.co_argcount
    return rule(*arguments) if len(arguments) == code.co_argcount or takes_more else None


def common(*kinds: Any) -> Any:
    """The type in which numbers of these types meet. No integer widens a float."""
    for real in (types.float64, types.float32, weak_float):
        if any(kind is real for kind in kinds):
            return real
    sized = [kind for kind in kinds if isinstance(kind, types.Integer) and not isinstance(kind, types.Literal)]
    literals = [kind for kind in kinds if isinstance(kind, types.IntegerLiteral)]
    if types.uint64 in sized or any(kind.literal_type == types.uint64 for kind in literals):
        return types.uint64
    if not sized:
        return types.int64
    dtype = np.result_type(*map(numpy_support.as_dtype, sized))
    fits = all(np.iinfo(dtype).min <= kind.literal_value <= np.iinfo(dtype).max for kind in literals)
    return numpy_support.from_dtype(dtype) if fits else types.int64


def _floating(*kinds: Any) -> Any:
    return common(weak_float, *kinds)


def _same(*kinds: Any) -> Any:
    """As `common`, but bools stay bools."""
    return types.boolean if all(isinstance(kind, types.Boolean) for kind in kinds) else common(*kinds)


def _simple(result: Any, kinds: Sequence[Any], emit: Callable[..., ir.Value]) -> Call:
    return Call(result, kinds, lambda lower, values: emit(lower.builder, *values))


def maths(builder: ir.IRBuilder, name: str, *values: ir.Value) -> ir.Value:
    kind = values[0].type
    if kind == llvm.F32 and name in _maths.FUNCTIONS:
        return llvm.call(builder, _markers.maths(name), kind, values, pure=True)
    if name in ("expm1", "log1p", "fmod"):  # LLVM has no intrinsic for these
        return llvm.call(builder, name + "f" * (kind == llvm.F32), kind, values, pure=True)
    return llvm.call(builder, f"llvm.{name}.{kind.intrinsic_name}", kind, values)


def _arithmetic(real: str, whole: str) -> Rule:
    def rule(a: Any, b: Any) -> Call:
        kind = common(a, b)
        return _simple(kind, (kind, kind), getattr(ir.IRBuilder, real if isinstance(kind, types.Float) else whole))

    return rule


_rule(operator.add, operator.iadd, np.add)(_arithmetic("fadd", "add"))
_rule(operator.sub, operator.isub, np.subtract)(_arithmetic("fsub", "sub"))
_rule(operator.mul, operator.imul, np.multiply)(_arithmetic("fmul", "mul"))


@_rule(operator.truediv, operator.itruediv, np.divide)
def _divide(a: Any, b: Any) -> Call:
    kind = _floating(a, b)
    return _simple(kind, (kind, kind), ir.IRBuilder.fdiv)


def _real_modulo(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    if a.type == llvm.F32:
        return maths(builder, "mod", a, b)
    if isinstance(getattr(b, "constant", None), float) and math.frexp(b.constant)[0] == 0.5:  # then this is exact
        return builder.fsub(a, builder.fmul(maths(builder, "floor", builder.fdiv(a, b)), b))
    rest, zero = maths(builder, "fmod", a, b), a.type(0.0)
    signs_differ = builder.xor(builder.fcmp_ordered("<", rest, zero), builder.fcmp_ordered("<", b, zero))
    return builder.select(
        builder.and_(builder.fcmp_ordered("!=", rest, zero), signs_differ), builder.fadd(rest, b), rest
    )


def _whole_modulo(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, signed: bool) -> ir.Value:
    fail_if(builder, builder.icmp_unsigned("==", b, b.type(0)), "ZeroDivisionError: integer division by zero")
    if not signed:
        return builder.urem(a, b)
    wide = [builder.sext(each, llvm.I64) for each in (a, b)]
    return builder.trunc(llvm.call(builder, _markers.MODULO, llvm.I64, wide, pure=True), a.type)


@_rule(operator.mod, operator.imod, np.remainder)
def _modulo(a: Any, b: Any) -> Call:
    kind = common(a, b)
    if isinstance(kind, types.Float):
        return _simple(kind, (kind, kind), _real_modulo)
    return _simple(kind, (kind, kind), lambda builder, x, y: _whole_modulo(builder, x, y, kind.signed))


@_rule(operator.floordiv, operator.ifloordiv, np.floor_divide)
def _floor_divide(a: Any, b: Any) -> Call:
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
        quotient = builder.sdiv(builder.sub(x, rest), builder.select(negates, y.type(1), y))
        return builder.select(negates, builder.neg(x), quotient)

    return _simple(kind, (kind, kind), emit)


@_rule(operator.pow, operator.ipow, np.power, pow)
def _power(a: Any, b: Any) -> Call | None:
    kind = common(a, b)
    exponent = b.literal_value if isinstance(b, types.IntegerLiteral) else None
    if exponent is not None and abs(exponent) <= _LONGEST_PRODUCT:
        kind = _floating(kind) if exponent < 0 else kind
        return _simple(kind, (kind, b), lambda builder, x, _: _product(builder, x, exponent))
    if isinstance(kind, types.Float):
        return _simple(kind, (kind, kind), lambda builder, x, y: maths(builder, "pow", x, y))

    def emit(lower: Any, values: Sequence[ir.Value]) -> ir.Value:
        cause = "ValueError: an int to a negative power; make the base a float, as in 2.0 ** k"
        fail_if(lower.builder, lower.builder.icmp_signed("<", values[1], llvm.I64(0)), cause)
        return lower.call_numba(operator.pow, (kind, types.int64), values, kind)

    return Call(kind, (kind, types.int64), emit)


def _product(builder: ir.IRBuilder, x: ir.Value, exponent: int) -> ir.Value:
    if exponent < 0:
        return builder.fdiv(x.type(1.0), _product(builder, x, -exponent))
    if exponent < 2:
        return x if exponent else x.type(1)
    multiply = builder.mul if isinstance(x.type, ir.IntType) else builder.fmul
    half = _product(builder, x, exponent // 2)
    return multiply(multiply(half, half), x) if exponent % 2 else multiply(half, half)


@_rule(np.square)
def _square(a: Any) -> Call:
    return _simple(common(a), (common(a),), lambda builder, x: _product(builder, x, 2))


def compare(builder: ir.IRBuilder, symbol: str, kind: Any, a: ir.Value, b: ir.Value) -> ir.Value:
    if isinstance(kind, types.Float):
        return (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)
    return (builder.icmp_signed if getattr(kind, "signed", False) else builder.icmp_unsigned)(symbol, a, b)


def _comparison(symbol: str) -> Rule:
    def rule(a: Any, b: Any) -> Call:
        kind = common(a, b)
        return _simple(types.boolean, (kind, kind), lambda builder, x, y: compare(builder, symbol, kind, x, y))

    return rule


_rule(operator.lt, np.less)(_comparison("<"))
_rule(operator.le, np.less_equal)(_comparison("<="))
_rule(operator.gt, np.greater)(_comparison(">"))
_rule(operator.ge, np.greater_equal)(_comparison(">="))
_rule(operator.eq, np.equal)(_comparison("=="))
_rule(operator.ne, np.not_equal)(_comparison("!="))


def _bitwise(emit: Callable[..., ir.Value]) -> Rule:
    def rule(a: Any, b: Any) -> Call | None:
        kind = _same(a, b)
        return None if isinstance(kind, types.Float) else _simple(kind, (kind, kind), emit)

    return rule


_rule(operator.and_, operator.iand, np.bitwise_and)(_bitwise(ir.IRBuilder.and_))
_rule(operator.or_, operator.ior, np.bitwise_or)(_bitwise(ir.IRBuilder.or_))
_rule(operator.xor, operator.ixor, np.bitwise_xor)(_bitwise(ir.IRBuilder.xor))


def _shift(left: bool) -> Rule:
    def rule(a: Any, b: Any) -> Call | None:
        if isinstance(common(a, b), types.Float):
            return None
        kind = common(a)

        def emit(builder: ir.IRBuilder, x: ir.Value, count: ir.Value) -> ir.Value:
            fits = builder.icmp_unsigned("<", count, llvm.I64(kind.bitwidth))  # a longer shift is poison to LLVM
            count = builder.trunc(builder.select(fits, count, llvm.I64(kind.bitwidth - 1)), x.type)
            if kind.signed and not left:
                return builder.ashr(x, count)
            return builder.select(fits, (builder.shl if left else builder.lshr)(x, count), x.type(0))

        return _simple(kind, (kind, types.int64), emit)

    return rule


_rule(operator.lshift, operator.ilshift, np.left_shift)(_shift(left=True))
_rule(operator.rshift, operator.irshift, np.right_shift)(_shift(left=False))


@_rule(operator.neg, np.negative)
def _negate(a: Any) -> Call:
    kind = common(a)
    return _simple(kind, (kind,), ir.IRBuilder.fneg if isinstance(kind, types.Float) else ir.IRBuilder.neg)


@_rule(abs, np.abs, np.fabs, math.fabs)
def _absolute(a: Any) -> Call:
    kind = common(a)
    if isinstance(kind, types.Float):
        return _simple(kind, (kind,), lambda builder, x: maths(builder, "fabs", x))
    return _simple(
        kind, (kind,), lambda builder, x: builder.select(compare(builder, "<", kind, x, x.type(0)), builder.neg(x), x)
    )


def _conversion(target: Callable[[Any], Any]) -> Rule:
    return lambda a: _simple(target(a), (target(a),), lambda builder, x: x)


_rule(operator.pos, np.positive)(_conversion(common))
_rule(bool, operator.truth)(_conversion(lambda a: types.boolean))
_rule(int, math.trunc)(_conversion(lambda a: types.int64))
_rule(float)(_conversion(lambda a: a if isinstance(a, types.Float) else weak_float))


@_rule(operator.not_, np.logical_not)
def _not(a: Any) -> Call:
    return _simple(types.boolean, (types.boolean,), ir.IRBuilder.not_)


def _pick(builder: ir.IRBuilder, symbol: str, kind: Any, best: ir.Value, *others: ir.Value) -> ir.Value:
    for other in others:
        best = builder.select(compare(builder, symbol, kind, other, best), other, best)
    return best


def _extreme(symbol: str) -> Rule:
    def rule(a: Any, b: Any, *more: Any) -> Call:
        kind = _same(a, b, *more)
        return _simple(kind, [kind] * (2 + len(more)), lambda builder, *values: _pick(builder, symbol, kind, *values))

    return rule


def _extreme_or_nan(symbol: str, name: str) -> Rule:
    def rule(a: Any, b: Any) -> Call | None:
        kind = common(a, b)
        if not isinstance(kind, types.Float):
            return _extreme(symbol)(a, b)
        return _simple(kind, (kind, kind), lambda builder, x, y: maths(builder, name, x, y))

    return rule


_rule(min)(_extreme("<"))
_rule(max)(_extreme(">"))
_rule(np.minimum)(_extreme_or_nan("<", "minimum"))
_rule(np.maximum)(_extreme_or_nan(">", "maximum"))


@_rule(np.clip)
def _clip(a: Any, low: Any, high: Any) -> Call:
    kind = common(a, low, high)
    return _simple(
        kind, [kind] * 3, lambda builder, x, lo, hi: _pick(builder, "<", kind, _pick(builder, ">", kind, x, lo), hi)
    )


@_rule(np.where)
def _where(condition: Any, a: Any, b: Any) -> Call:
    kind = _same(a, b)
    return _simple(kind, (types.boolean, kind, kind), ir.IRBuilder.select)


def _function(name: str) -> Rule:
    def rule(a: Any) -> Call:
        return _simple(_floating(a), (_floating(a),), lambda builder, x: maths(builder, name, x))

    return rule


def _binary_function(name: str) -> Rule:
    def rule(a: Any, b: Any) -> Call:
        kind = _floating(a, b)
        return _simple(kind, (kind, kind), lambda builder, x, y: maths(builder, name, x, y))

    return rule


for _name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "exp2", "expm1", "log2", "log10", "log1p", "sqrt"):
    _rule(getattr(np, _name), getattr(math, _name, None) or getattr(np, _name))(_function(_name))
for _name in ("floor", "ceil", "trunc", "rint"):
    _rule(getattr(np, _name))(_function(_name))
_rule(np.round)(_function("rint"))
_rule(np.log)(_function("log"))
_rule(np.arctan, math.atan)(_function("atan"))
_rule(math.pow)(_binary_function("pow"))
_rule(math.copysign, np.copysign)(_binary_function("copysign"))
_rule(math.fmod, np.fmod)(_binary_function("fmod"))
_rule(math.atan2, np.arctan2)(_binary_function("atan2"))


@_rule(math.log)
def _logarithm(a: Any, *base: Any) -> Call | None:
    kind = _floating(a, *base)
    if not base:
        return _function("log")(a)
    return _simple(kind, (kind, kind), lambda builder, x, y: builder.fdiv(*(maths(builder, "log", v) for v in (x, y))))


@_rule(math.ldexp, np.ldexp)
def _ldexp(a: Any, exponent: Any) -> Call:
    kind = _floating(a)

    def emit(builder: ir.IRBuilder, x: ir.Value, k: ir.Value) -> ir.Value:
        k = _pick(builder, "<", types.int64, _pick(builder, ">", types.int64, k, llvm.I64(-9999)), llvm.I64(9999))
        return llvm.call(
            builder, "ldexp" + "f" * (x.type == llvm.F32), x.type, [x, builder.trunc(k, llvm.I32)], pure=True
        )

    return _simple(kind, (kind, types.int64), emit)


def _rounding(name: str) -> Rule:
    def rule(a: Any) -> Call | None:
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


_rule(math.floor)(_rounding("floor"))
_rule(math.ceil)(_rounding("ceil"))
_rule(round)(_rounding("rint"))
