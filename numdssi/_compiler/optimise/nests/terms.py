"""The scalar values of a trace. Equal ones are one object, and integers and addresses are folded as far as can be."""

import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from ..ir.graph import Unsupported

_WRAPPING = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}
_WRAPPING |= {"and": operator.and_, "or": operator.or_, "xor": operator.xor}
_RELATIONS = {"lt": operator.lt, "le": operator.le, "gt": operator.gt, "ge": operator.ge}
Steps = tuple[tuple["Term", int], ...]


@dataclass(eq=False, slots=True)
class Term:
    """Most operations are LLVM's, without flags. The others, with their `detail`:

    constant  an int, or else LLVM's text
    outer     a value from before the iteration: its name
    at        the pointer args[0] plus args[1:] times their scales plus an offset: (scales, offset)
    array     args[0], the data of an array field
    port      args[0], a port's buffer: the offset in the state that it was read from
    take      the owner of a new temporary, with the arguments of `scratch.TAKE`: a number of its own
    load      (region, epoch, offset)
    sum       args[0] plus the others, in any order
    """

    op: str
    type: str
    args: tuple["Term", ...]
    detail: Any
    number: int
    is_late: bool
    """It needs memory that may be read only once the guards have passed."""

    @property
    def value(self) -> int | None:
        return self.detail if self.op == "constant" and isinstance(self.detail, int) else None


def _unsigned(value: int, kind: str) -> int:
    return value % (1 << int(kind[1:]))


def _signed(value: int, kind: str) -> int:
    half = 1 << int(kind[1:]) - 1
    return (value + half) % (2 * half) - half


def _folded(op: str, kind: str, a: int, b: int) -> int | None:
    c, d = _unsigned(a, kind), _unsigned(b, kind)
    is_shift, towards_zero = d < int(kind[1:]), b and abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
    cases: dict[str, Callable[[], int | None]] = {
        "shl": lambda: a << d if is_shift else 0,
        "ashr": lambda: a >> d if is_shift else 0,
        "lshr": lambda: c >> d if is_shift else 0,
        "udiv": lambda: c // d if d else None,
        "urem": lambda: c % d if d else None,
        "sdiv": lambda: towards_zero if b else None,
        "srem": lambda: a - towards_zero * b if b else None,
        "numdssi.modulo": lambda: a % b if b else None,
        "smin": lambda: min(a, b),
        "smax": lambda: max(a, b),
        "umin": lambda: min(c, d),
        "umax": lambda: max(c, d),
        "usub.sat": lambda: max(c - d, 0),
        "abs": lambda: abs(a),
    }
    return cases[op]() if op in cases else None


class Terms:
    def __init__(self) -> None:
        self._known: dict[Hashable, Term] = {}
        self.true, self.false = self.integer("i1", 1), self.integer("i1", 0)

    def __len__(self) -> int:
        return len(self._known)

    def make(self, op: str, kind: str, args: tuple[Term, ...] = (), detail: Any = "", is_late: bool = False) -> Term:
        key = op, kind, args, detail
        if (term := self._known.get(key)) is None:
            is_late = is_late or any(each.is_late for each in args)
            term = self._known[key] = Term(op, kind, args, detail, len(self._known), is_late)
        return term

    def integer(self, kind: str, value: int) -> Term:
        return self.make("constant", kind, (), _signed(value, kind))

    def literal(self, kind: str, text: str) -> Term:
        if text in ("undef", "poison"):
            text = {"float": "0.0", "double": "0.0", "ptr": "null"}.get(kind, "0")
        if kind[0] != "i":
            return self.make("constant", kind, (), text)
        text = {"true": "1", "false": "0"}.get(text, text)
        if not text.lstrip("-").isdigit():
            return self.make("outer", kind, (), text)  # an expression of a global's address
        return self.integer(kind, int(text))

    def negation(self, flag: Term) -> Term:
        return self.binary("xor", flag, self.true)

    def split(self, term: Term) -> tuple[Term | None, int]:
        """An integer as something unknown, if there is any, plus a constant."""
        if term.op == "add" and (offset := term.args[1].value) is not None:
            return term.args[0], offset
        return (term, 0) if term.value is None else (None, term.value)

    def _joined(self, kind: str, unknown: Term | None, offset: int) -> Term:
        constant = self.integer(kind, offset)
        return constant if unknown is None else self.make("add", kind, (unknown, constant)) if offset else unknown

    def binary(self, op: str, a: Term, b: Term) -> Term:
        kind, x, y = a.type, a.value, b.value
        if kind[0] != "i":
            return self.make(op, kind, (a, b))
        if x is not None and y is not None:
            result = _WRAPPING[op](x, y) if op in _WRAPPING else _folded(op, kind, x, y)
            return self.make(op, kind, (a, b)) if result is None else self.integer(kind, result)
        if x is not None and op in _WRAPPING and op != "sub":
            a, b, y = b, a, x
        (first, p), (second, q) = self.split(a), self.split(b)
        if op == "add":
            both = self.make(op, kind, (first, second)) if first and second else first or second
            return self._joined(kind, both, p + q)
        if op == "sub" and second in (None, first):
            return self._joined(kind, None if second else first, p - q)
        if first and y is not None and (op == "mul" or (op == "shl" and 0 <= y < int(kind[1:]) - 1)):
            factor = y if op == "mul" else 1 << y
            scaled = first if factor == 1 else self.make("mul", kind, (first, self.integer(kind, factor)))
            return self._joined(kind, scaled if factor else None, p * factor)
        if op in ("and", "or") and y in (0, -1):
            return b if (op == "and") == (y == 0) else a
        if op == "xor" and a.op == "xor" and a.args[1] is b:
            return a.args[0]
        return self.make(op, kind, (a, b))

    def call(self, callee: str, kind: str, args: tuple[Term, ...]) -> Term:
        if len(args) == 2 and (a := args[0].value) is not None and (b := args[1].value) is not None:
            name = callee.removeprefix("llvm.").removesuffix(f".{kind}")
            if (result := _folded(name, kind, a, b)) is not None:
                return self.integer(kind, result)
        return self.make("call", kind, args, callee)

    def cast(self, op: str, kind: str, term: Term) -> Term:
        if op == "inttoptr":
            raise Unsupported("it makes an address from a number")
        if op == "ptrtoint" and kind == "i64":
            return self.address(term)
        if term.value is not None and op in ("trunc", "sext", "zext"):
            return self.integer(kind, _unsigned(term.value, term.type) if op == "zext" else term.value)
        if term.value is not None and op in ("sitofp", "uitofp") and 0 <= term.value < 1 << 24:
            return self.literal(kind, f"{term.value}.0")
        return self.make(op, kind, (term,))

    def select(self, flag: Term, a: Term, b: Term) -> Term:
        if flag.value is not None or a is b:
            return b if flag is self.false else a
        return self.make("select", a.type, (flag, a, b))

    def compare(self, predicate: str, a: Term, b: Term) -> Term:
        if a.type == "ptr":
            a, b = self.address(a), self.address(b)
        (first, p), (second, q) = self.split(a), self.split(b)
        if first is second and predicate in ("eq", "ne"):
            return self.integer("i1", (p == q) == (predicate == "eq"))
        if first is second and (first is None or first.op == "ptrtoint"):  # addresses are far from wrapping
            if first is None and predicate[0] == "u":
                p, q = _unsigned(p, a.type), _unsigned(q, a.type)
            return self.integer("i1", _RELATIONS[predicate[1:]](p, q))
        return self.make("icmp", "i1", (a, b), predicate)

    def place(self, pointer: Term) -> tuple[Term, Steps, int]:
        """A pointer's base, the indices that are added to it with their scales, and its offset."""
        if pointer.op != "at":
            return pointer, (), 0
        return pointer.args[0], tuple(zip(pointer.args[1:], pointer.detail[0], strict=True)), pointer.detail[1]

    def at(self, base: Term, steps: Steps, offset: int) -> Term:
        if not steps and not offset:
            return base
        indices, scales = zip(*steps, strict=True) if steps else ((), ())
        return self.make("at", "ptr", (base, *indices), (scales, _signed(offset, "i64")))

    def advanced(self, pointer: Term, index: Term, scale: int) -> Term:
        (base, steps, offset), (unknown, known) = self.place(pointer), self.split(index)
        if unknown and unknown.op == "mul" and unknown.args[1].value is not None:
            steps += ((unknown.args[0], scale * unknown.args[1].value),)
        elif unknown:
            steps += ((unknown, scale),)
        return self.at(base, steps, offset + known * scale)

    def address(self, pointer: Term) -> Term:
        """A pointer as a number, to compare. Any unused address will do for a temporary, which may never be made."""
        base, steps, offset = self.place(pointer)
        if base.op == "take":
            total = self.integer("i64", (1 << 62) + (base.detail << 40))
        else:
            total = self.integer("i64", 0) if base.detail == "null" else self.make("ptrtoint", "i64", (base,))
        for index, scale in steps:
            total = self.binary("add", total, self.binary("mul", index, self.integer("i64", scale)))
        return self.binary("add", total, self.integer("i64", offset))
