"""Writes a linear system's steps in float64: as values, or as the coefficients of what those are made from."""

from collections.abc import Iterable, Sequence

from ..analyses.linear import System
from .values import Values
from .writer import PINNED

ZERO, ONE = "zeroinitializer", "1.0"
CONSTANT = -1

Vectors = list[str]
Form = dict[int, str]
"""The coefficient of each state and input that a value is made from, by their numbers, and its `CONSTANT` term."""


class Doubles(Values):
    """Arithmetic on `width` float64."""

    @property
    def kind(self) -> str:
        return self.of("double")

    @property
    def one(self) -> str:
        return self.spread("double", ONE)

    def apply(self, op: str, *operands: str) -> str:
        writer, kind = self.writer, self.kind
        if op == "copy" or (op == "fmul" and self.one in operands):
            return operands[-1] if operands[0] == self.one else operands[0]
        if op == "select":
            return self.choose("double", writer.value(f"fcmp one {kind} {operands[0]}, {ZERO}"), *operands[1:])
        if op in ("fmuladd", "fabs", "sqrt"):
            arguments = ", ".join(f"{kind} {each}" for each in operands)
            return writer.value(f"call {kind} @llvm.{op}.{self.suffix('double')}({arguments})")
        return writer.value(f"{op} {kind} {', '.join(operands)}")

    def total(self, products: Iterable[tuple[str, str]], start: str = ZERO) -> str:
        for a, b in products:
            start = self.apply("fmuladd", a, b, start)
        return start

    def at(self, place: str, index: int | str) -> str:
        return self.writer.value(f"getelementptr double, ptr {place}, i64 {index}")

    def read(self, place: str, index: int | str = 0) -> str:
        return self.writer.get(self.kind, self.at(place, index), align=8)

    def write(self, value: str, place: str, index: int | str = 0) -> None:
        self.writer.put(self.kind, value, self.at(place, index), align=8)

    def lane(self, vector: str, lane: int) -> str:
        return self.writer.value(f"extractelement {self.kind} {vector}, i64 {lane}")

    def pinned(self, value: str) -> str:
        """Keep LLVM from putting a sum off until after a guard, and spilling all its terms meanwhile."""
        self.writer.do(f'call void asm sideeffect "", "x"({self.kind} {value}) {PINNED}')
        return value

    def step(self, system: System, given: Sequence[str]) -> list[str]:
        """All of a system's values for one sample, by the operations that the author wrote."""
        values = list(given)
        for op, operands in system.steps:
            values.append(self.apply(op, *(values[each] for each in operands)))
        return values

    def forms(self, system: System, variables: int, given: Sequence[str]) -> list[Form]:
        """The same, in terms of its first values."""
        values = [{each: self.one} for each in range(variables)] + [{CONSTANT: each} for each in given]
        for op, operands in system.steps:
            values.append(self._form(op, *(values[each] for each in operands)))
        return values

    def _form(self, op: str, first: Form, *others: Form) -> Form:
        if op in ("copy", "fneg"):
            return {key: self.apply(op, value) for key, value in first.items()}
        if op == "fdiv":
            return {key: self.apply(op, value, others[0][CONSTANT]) for key, value in first.items()}
        if op == "select":
            keys = others[0] | others[1]
            return {key: self.apply(op, first[CONSTANT], *(each.get(key, ZERO) for each in others)) for key in keys}
        if op in ("fadd", "fsub"):
            second = others[0] if op == "fadd" else self._form("fneg", others[0])
            return first | second | {key: self.apply("fadd", first[key], second[key]) for key in first if key in second}
        factor, scaled = (first, others[0]) if set(first) == {CONSTANT} else (others[0], first)
        rest = others[1] if op == "fmuladd" else {}
        return rest | {
            key: self.total([(factor[CONSTANT], value)], rest[key])
            if key in rest
            else self.apply("fmul", factor[CONSTANT], value)
            for key, value in scaled.items()
        }


def joined(lanes: Values, parts: Sequence[str]) -> str:
    """Vectors of float64 end to end. Their number is a power of two."""
    if len(parts) == 1:
        return parts[0]
    pairs = zip(parts[::2], parts[1::2], strict=True)
    longer = [lanes.shuffle("double", *pair, range(2 * lanes.width)) for pair in pairs]
    return joined(Values(lanes.work, 2 * lanes.width, ""), longer)
