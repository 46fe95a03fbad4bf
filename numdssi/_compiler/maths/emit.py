"""Straight-line LLVM IR, written as Python expressions, for any number of lanes."""

from __future__ import annotations

import struct
from dataclasses import dataclass

from numdssi._model.targets import Level

_SUFFIX = {"float": "f32", "double": "f64"}
_SAME_SIZE = {"float": "i32", "double": "i64", "i32": "float", "i64": "double"}


@dataclass(frozen=True, eq=False)
class Value:
    """One number in each lane. Comparisons are false for NaN; `&`, `|` and `^` are for integers and truths."""

    body: Body
    kind: str
    text: str

    def __str__(self) -> str:
        return f"{self.type} {self.text}"

    @property
    def type(self) -> str:
        return self.body.type_of(self.kind)

    def like(self, other: Operand) -> Value:
        return other if isinstance(other, Value) else self.body.constant(other, self.kind)

    def _apply(self, operation: str, other: Operand, kind: str | None = None) -> Value:
        return self.body.add(kind or self.kind, f"{operation} {self}, {self.like(other).text}")

    def _arithmetic(self, operation: str, other: Operand) -> Value:
        return self._apply(f"f{operation}" if self.kind in _SUFFIX else operation, other)

    def __add__(self, other: Operand) -> Value:
        return self._arithmetic("add", other)

    def __sub__(self, other: Operand) -> Value:
        return self._arithmetic("sub", other)

    def __mul__(self, other: Operand) -> Value:
        return self._arithmetic("mul", other)

    def __truediv__(self, other: Operand) -> Value:
        return self._apply("fdiv", other)

    def __rtruediv__(self, other: float) -> Value:
        return self.like(other) / self

    def __neg__(self) -> Value:
        return self.body.add(self.kind, f"fneg {self}")

    def __abs__(self) -> Value:
        return self.call("fabs")

    def __and__(self, other: Operand) -> Value:
        return self._apply("and", other)

    def __or__(self, other: Operand) -> Value:
        return self._apply("or", other)

    def __xor__(self, other: Operand) -> Value:
        return self._apply("xor", other)

    def __lshift__(self, count: int) -> Value:
        return self._apply("shl", count)

    def __rshift__(self, count: int) -> Value:
        return self._apply("ashr", count)

    def shifted_down(self, count: int) -> Value:
        """With zeros coming in, where `>>` copies the sign."""
        return self._apply("lshr", count)

    def __lt__(self, other: Operand) -> Value:
        return self._apply("fcmp olt", other, "i1")

    def __gt__(self, other: Operand) -> Value:
        return self._apply("fcmp ogt", other, "i1")

    def equals(self, other: Operand) -> Value:
        return self._apply("fcmp oeq" if self.kind in _SUFFIX else "icmp eq", other, "i1")

    def cast(self, operation: str, kind: str) -> Value:
        return self.body.add(kind, f"{operation} {self} to {self.body.type_of(kind)}")

    def bits(self) -> Value:
        return self.cast("bitcast", _SAME_SIZE[self.kind])

    def as_float(self) -> Value:
        return self.cast("bitcast", _SAME_SIZE[self.kind])

    def wide(self) -> Value:
        return self.cast("fpext", "double")

    def narrow(self) -> Value:
        return self.cast("fptrunc", "float")

    def call(self, intrinsic: str, *others: Operand) -> Value:
        """Call one of LLVM's intrinsics whose arguments and result are all of this type."""
        arguments = [self, *map(self.like, others)]
        name = f"@llvm.{intrinsic}.{self._suffix}"
        self.body.declare(f"{self.type} {name}({', '.join([self.type] * len(arguments))})")
        return self.body.add(self.kind, f"call {self.type} {name}({', '.join(map(str, arguments))})")

    def is_constant(self) -> Value:
        """Whether this turns out to be known at build time, once the function is inlined."""
        name = f"@llvm.is.constant.{self._suffix}"
        self.body.declare(f"i1 {name}({self.type})")
        known = self.body.name(f"call i1 {name}({self})")
        return self.body.add("i1", f"select i1 {known}, {self.body.constant(1, 'i1')}, {self.body.constant(0, 'i1')}")

    @property
    def _suffix(self) -> str:
        return ("" if self.body.lanes == 1 else f"v{self.body.lanes}") + _SUFFIX[self.kind]


Operand = Value | float


class Body:
    """The instructions of one function."""

    def __init__(self, lanes: int, level: Level, precision: str = "f32") -> None:
        self.lanes, self.level = lanes, level
        self.kind, self.is_short = "float" if precision == "f32" else "double", precision == "short"
        self.unusual: Value | None = None
        """The lanes whose result is left to the C library."""
        self.has_avx512 = level.cpu == "x86-64-v4"
        self.declarations: dict[str, None] = {}
        self.names: dict[str, str] = {}

    def type_of(self, kind: str) -> str:
        return kind if self.lanes == 1 else f"<{self.lanes} x {kind}>"

    def declare(self, signature: str) -> None:
        self.declarations[f"declare {signature}"] = None

    def name(self, instruction: str) -> str:
        """The register that holds an instruction's result. Nothing has side effects, so repeats share one."""
        return self.names.setdefault(instruction, f"%v{len(self.names)}")

    def add(self, kind: str, instruction: str) -> Value:
        return Value(self, kind, self.name(instruction))

    def constant(self, number: float, kind: str | None = None) -> Value:
        kind = kind or self.kind
        if kind in _SUFFIX:
            text = "0x" + struct.pack(">d", single(number) if kind == "float" else number).hex().upper()
        else:
            text = str(int(number))
        return Value(self, kind, text if self.lanes == 1 else f"splat ({kind} {text})")


def single(number: float) -> float:
    """The nearest float32."""
    return float(struct.unpack("f", struct.pack("f", number))[0])


def select(condition: Value, chosen: Operand, otherwise: Operand) -> Value:
    yes, no = (v if isinstance(v, Value) else condition.body.constant(v) for v in (chosen, otherwise))
    return condition.body.add(yes.kind, f"select {condition}, {yes}, {no}")


def at_most(x: Value, limit: Operand) -> Value:
    """One instruction on x86, and NaN passes through."""
    return select(x > limit, limit, x)


def at_least(x: Value, limit: Operand) -> Value:
    return select(x < limit, limit, x)


def fma(a: Value, b: Operand, c: Operand) -> Value:
    """a * b + c, fused at the levels that can. It is never left to LLVM, which may choose differently by width."""
    return a.call("fma", b, c) if a.body.level.has_fma else a * b + c


def horner(x: Value, coefficients: tuple[float, ...]) -> Value:
    """A polynomial in the fewest operations."""
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = fma(x, total, coefficient)
    return total


def estrin(x: Value, coefficients: tuple[float, ...]) -> Value:
    """A polynomial with the least latency."""
    terms = [x.like(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        terms = [fma(x, terms[i + 1], terms[i]) if i + 1 < len(terms) else terms[i] for i in range(0, len(terms), 2)]
        x = x * x if len(terms) > 1 else x
    return terms[0]


def avx512(instruction: str, *operands: Value, mode: int | None = None) -> Value:
    """An AVX-512 instruction on float32. These exist for 4, 8 and 16 lanes, so other widths are padded or cut up."""
    body = operands[0].body
    lanes, width = body.lanes, min(max(body.lanes, 4), 16)
    vector = f"<{width} x float>"
    name = f"@llvm.x86.avx512.mask.{instruction}.ps.{32 * width}"

    def shuffle(size: int, first: str, second: str, picks: range) -> str:
        mask = ", ".join(f"i32 {pick}" for pick in picks)
        return body.name(
            f"shufflevector <{size} x float> {first}, <{size} x float> {second}, <{len(picks)} x i32> <{mask}>"
        )

    def piece(value: Value, start: int) -> str:
        if lanes == 1:
            return body.name(f"insertelement {vector} undef, {value}, i32 0")
        return value.text if lanes == width else shuffle(lanes, value.text, value.text, range(start, start + width))

    results = []
    for start in range(0, lanes, width):
        arguments = [(vector, piece(operand, start)) for operand in operands]
        arguments += [] if mode is None else [("i32", str(mode))]
        arguments += [(vector, "zeroinitializer")]
        arguments += [("i16", "-1"), ("i32", "4")] if width == 16 else [("i8", "-1")]  # all lanes, current rounding
        body.declare(f"{vector} {name}({', '.join(kind for kind, _ in arguments)})")
        results.append(body.name(f"call {vector} {name}({', '.join(map(' '.join, arguments))})"))
    if lanes == 1:
        return body.add("float", f"extractelement {vector} {results[0]}, i32 0")
    if lanes < width:
        return Value(body, "float", shuffle(width, results[0], results[0], range(lanes)))
    while len(results) > 1:
        results = [shuffle(width, a, b, range(2 * width)) for a, b in zip(results[::2], results[1::2], strict=True)]
        width *= 2
    return Value(body, "float", results[0])
