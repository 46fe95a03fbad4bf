"""Writes a function as text. Variables are stack slots, which LLVM moves to registers."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

Number = str | int
"""An i64: a register or a constant."""


class Vector(NamedTuple):
    item: str
    lanes: int

    def __str__(self) -> str:
        return f"<{self.lanes} x {self.item}>"

    @property
    def item_size(self) -> int:
        return 4 if self.item == "float" else 8

    @property
    def size(self) -> int:
        return self.lanes * self.item_size

    @property
    def suffix(self) -> str:
        return f"v{self.lanes}f{8 * self.item_size}"

    @property
    def mask(self) -> str:
        return f"<{self.lanes} x i1>"


class Code:
    def __init__(self, name: str, parameters: Sequence[str], result: str = "void", inlining: str = "noinline") -> None:
        self._head = f'define internal {result} @"{name}"({", ".join(parameters)}) {inlining} nounwind {{'
        self._slots: list[str] = []
        self._lines: list[str] = []
        self._ends: dict[str, str] = {}
        self._numbers = itertools.count()

    def text(self, ending: str = "ret void") -> str:
        return "\n".join([self._head, "entry:", *self._slots, *self._lines, ending, "}"])

    def _fresh(self) -> str:
        return f"t.{next(self._numbers)}"

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        self.do(f"%{(name := self._fresh())} = {instruction}")
        return f"%{name}"

    def slot(self, kind: object, first: Number | None = None) -> str:
        self._slots.append(f"%{(name := self._fresh())} = alloca {kind}, align 64")
        if first is not None:
            self.do(f"store {kind} {first}, ptr %{name}")
        return f"%{name}"

    def intrinsic(self, result: object, name: str, *arguments: tuple[object, Number]) -> str:
        return self.let(f"call {result} @{name}({', '.join(f'{kind} {value}' for kind, value in arguments)})")

    def op(self, name: str, a: Number, b: Number) -> str:
        return self.let(f"{name} i64 {a}, {b}")

    def least(self, a: Number, b: Number) -> str:
        return self.intrinsic("i64", "llvm.smin.i64", ("i64", a), ("i64", b))

    def at(self, pointer: str, *steps: tuple[Number, Number]) -> str:
        """Each step is an index and its stride in bytes."""
        for index, stride in steps:
            pointer = self.let(f"getelementptr i8, ptr {pointer}, i64 {self.op('mul', index, stride)}")
        return pointer

    @contextlib.contextmanager
    def loop(self, start: Number, stop: Number, step: Number = 1) -> Iterator[str]:
        counter, label = self.slot("i64", start), self._fresh()
        self.do(f"br label %{label}\n{label}:")
        index = self.let(f"load i64, ptr {counter}")
        self.do(f"br i1 {self.op('icmp slt', index, stop)}, label %{label}.body, label %{label}.end\n{label}.body:")
        yield index
        self.do(f"store i64 {self.op('add nsw', index, step)}, ptr {counter}\nbr label %{label}\n{label}.end:")

    @contextlib.contextmanager
    def when(self, condition: str, is_rare: bool = False) -> Iterator[str]:
        """Gives the label that ends the branch, for `otherwise`."""
        label, weights = self._fresh(), ', !prof !{!"branch_weights", i32 1, i32 30}' * is_rare
        self.do(f"br i1 {condition}, label %{label}, label %{label}.end{weights}\n{label}:")
        self._ends[label] = f"{label}.end"
        yield label
        end = self._ends.pop(label)
        self.do(f"br label %{end}\n{end}:")

    def otherwise(self, label: str) -> None:
        self._ends[label] = f"{label}.join"
        self.do(f"br label %{label}.join\n{label}.end:")

    def splat(self, kind: Vector, value: Number) -> str:
        first = self.let(f"insertelement {kind} poison, {kind.item} {value}, i32 0")
        return self.shuffle(kind, first, first, [0] * kind.lanes)

    def shuffle(self, kind: Vector, a: str, b: str, lanes: Sequence[int]) -> str:
        order = ", ".join(f"i32 {each}" for each in lanes)
        return self.let(f"shufflevector {kind} {a}, {kind} {b}, <{len(lanes)} x i32> <{order}>")

    def broadcast(self, kind: Vector, pointer: str) -> str:
        return self.splat(kind, self.let(f"load {kind.item}, ptr {pointer}, align 1"))

    def load(self, kind: Vector, pointer: str, mask: str | None = None) -> str:
        """Lanes outside the mask are not read, and are zero."""
        if mask is None:
            return self.let(f"load {kind}, ptr {pointer}, align 1")
        arguments = ("ptr align 1", pointer), (kind.mask, mask), (kind, "zeroinitializer")
        return self.intrinsic(kind, f"llvm.masked.load.{kind.suffix}.p0", *arguments)

    def store(self, kind: Vector, value: str, pointer: str) -> None:
        self.do(f"store {kind} {value}, ptr {pointer}, align 1")

    def first_lanes(self, kind: Vector, count: Number) -> str:
        """A mask. `count` is from 0 to the number of lanes."""
        whole = Vector(f"i{8 * kind.item_size}", kind.lanes)
        limit = self.splat(whole, self.let(f"trunc i64 {count} to i32") if whole.item == "i32" else count)
        return self.let(f"icmp sgt {whole} {limit}, <{', '.join(f'{whole.item} {k}' for k in range(kind.lanes))}>")

    def copy(
        self, item: str, count: Number, target: str, target_step: Number, source: str, source_step: Number
    ) -> None:
        with self.loop(0, count) as k:
            value = self.let(f"load {item}, ptr {self.at(source, (k, source_step))}, align 1")
            self.do(f"store {item} {value}, ptr {self.at(target, (k, target_step))}, align 1")

    def gather(self, kind: Vector, pointer: str, step: Number, count: Number) -> str:
        """`count` elements at any distance apart, and then zeros."""
        slot = self.slot(kind, "zeroinitializer")
        self.copy(kind.item, count, slot, kind.item_size, pointer, step)
        return self.load(kind, slot)

    def multiply_add(self, kind: Vector, a: str, b: str, total: str) -> None:
        """Adds to the variable `total`."""
        arguments = (kind, a), (kind, b), (kind, self.load(kind, total))
        self.store(kind, self.intrinsic(kind, f"llvm.fmuladd.{kind.suffix}", *arguments), total)
