"""Appends blocks of IR text to a function."""

import collections
import contextlib
from collections.abc import Iterator

from ..ir.assembly import Block, Function, Instruction, fresh

_UNROLL = "!2000000000"
UNROLL_DEFINITION = f'{_UNROLL} = distinct !{{{_UNROLL}, !{{!"llvm.loop.unroll.full"}}}}'
PINNED = "nounwind memory(inaccessiblemem: readwrite)"  # keeps a call in its place, and state in registers
_RARE = ', !prof !{!"branch_weights", i32 1, i32 2000}'


class Writer:
    def __init__(self, function: Function) -> None:
        self.function = function
        self.label = ""
        self._free: dict[tuple[str, str], list[str]] = collections.defaultdict(list)
        self._taken: dict[str, tuple[str, str]] = {}

    def start(self, label: str) -> None:
        self.label = label
        self.function.blocks[label] = Block(label)

    def do(self, text: str) -> None:
        self.function.blocks[self.label].instructions.append(Instruction(text))

    def value(self, text: str) -> str:
        self.do(f"{(name := fresh())} = {text}")
        return name

    def variable(self, kind: str, initial: str | None = None) -> str:
        """A place on the stack, which LLVM turns into a register if it can."""
        name = fresh("variable")
        next(iter(self.function.blocks.values())).instructions.insert(
            0, Instruction(f"{name} = alloca {kind}, align 64")
        )
        if initial:
            self.put(kind, initial, name)
        return name

    def buffer(self, kind: str, use: str = "") -> str:
        """A place that stays on the stack. Once released it serves again, so the stack does not grow with the code."""
        name = self._free[kind, use].pop() if self._free[kind, use] else self.variable(kind)
        self._taken[name] = kind, use
        return name

    def release(self, *buffers: str) -> None:
        for name in buffers:
            self._free[self._taken.pop(name)].append(name)

    def get(self, kind: str, place: str, align: int | None = None) -> str:
        return self.value(f"load {kind}, ptr {place}" + (f", align {align}" if align else ""))

    def put(self, kind: str, value: str, place: str, align: int | None = None) -> None:
        self.do(f"store {kind} {value}, ptr {place}" + (f", align {align}" if align else ""))

    def go(self, label: str) -> None:
        self.do(f"br label {label}")

    def enter(self, hint: str) -> str:
        """Go on in a new block, and return its label."""
        self.go(label := fresh(hint))
        self.start(label)
        return label

    def leave_if(self, condition: str, label: str, is_rare: bool = False) -> None:
        self.do(f"br i1 {condition}, label {label}, label {(rest := fresh('on'))}" + _RARE * is_rare)
        self.start(rest)

    @contextlib.contextmanager
    def only_if(self, condition: str, is_rare: bool = False) -> Iterator[None]:
        then, after = fresh("then"), fresh("after")
        self.do(f"br i1 {condition}, label {then}, label {after}" + _RARE * is_rare)
        self.start(then)
        yield
        self.go(after)
        self.start(after)

    @contextlib.contextmanager
    def aside(self, hint: str) -> Iterator[str]:
        """Write a block elsewhere, which must end itself."""
        current = self.label
        self.start(label := fresh(hint))
        yield label
        self.label = current

    def repeat_if(self, condition: str, label: str, is_unrolled: bool) -> None:
        self.do(
            f"br i1 {condition}, label {label}, label {(rest := fresh('on'))}" + f", !llvm.loop {_UNROLL}" * is_unrolled
        )
        self.start(rest)

    def pin(self) -> None:
        """Keep LLVM from turning the branch to this block into a select."""
        self.do(f'call void asm sideeffect "", ""() {PINNED}')

    def least(self, first: str, *others: str) -> str:
        for other in others:
            first = self.value(f"call i64 @llvm.umin.i64(i64 {first}, i64 {other})")
        return first
