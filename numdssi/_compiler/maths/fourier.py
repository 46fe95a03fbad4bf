"""LLVM IR for the functions of `_routines.powers_of_two`.

With `w` lanes, every `w`th point belongs to one lane. The lanes are transformed side by side, by Stockham passes of
radix 4 that need no shuffles and no sorting. A last pass transposes `w` vectors at a time and joins the lanes.
Vectors are 256 bits at every level, so all levels add in one order.
"""

import cmath
import contextlib
import itertools
import math
import struct
from collections.abc import Callable, Iterator, Sequence

Complex = tuple[str, str]
"""The names of a vector of real parts and one of imaginary parts."""


class _Code:
    def __init__(self, precision: str) -> None:
        self.kind, self.lanes = ("float", 8) if precision == "f32" else ("double", 4)
        self.vector, self._suffix = f"<{self.lanes} x {self.kind}>", f"v{self.lanes}{precision}"
        self.lines, self._label, self._numbers = ["entry:"], "entry", itertools.count()

    def value(self, text: str) -> str:
        self.lines.append(f"  {(name := f'%v{next(self._numbers)}')} = {text}")
        return name

    def whole(self, op: str, a: object, b: object) -> str:
        return self.value(f"{op} i64 {a}, {b}")

    def math(self, op: str, a: str, b: str) -> str:
        return self.value(f"{op} {self.vector} {a}, {b}")

    def fused(self, *operands: str) -> str:
        typed = ", ".join(f"{self.vector} {each}" for each in operands)
        return self.value(f"call {self.vector} @llvm.fmuladd.{self._suffix}({typed})")

    def negated(self, a: str) -> str:
        return self.value(f"fneg {self.vector} {a}")

    def shuffle(self, a: str, b: str, picks: Sequence[int]) -> str:
        mask = ", ".join(f"i32 {each}" for each in picks)
        return self.value(f"shufflevector {self.vector} {a}, {self.vector} {b}, <{self.lanes} x i32> <{mask}>")

    def splat(self, scalar: str) -> str:
        first = self.value(f"insertelement {self.vector} poison, {self.kind} {scalar}, i64 0")
        return self.shuffle(first, "poison", [0] * self.lanes)

    def parameter(self, name: str) -> str:
        return self.splat(self.value(f"fptrunc double {name} to float") if self.kind == "float" else name)

    def constant(self, number: float) -> str:
        number = struct.unpack("f", struct.pack("f", number))[0] if self.kind == "float" else number
        return f"splat ({self.kind} 0x{struct.pack('>d', number).hex()})"

    def at(self, pointer: str, index: object) -> str:
        return self.value(f"getelementptr {self.kind}, ptr {pointer}, i64 {index}")

    def load(self, pointer: str, point: str) -> Complex:
        """Two vectors, from where a point starts."""
        first = self.at(pointer, self.whole("shl", point, 1))
        a, b = (self.value(f"load {self.vector}, ptr {each}, align 4") for each in (first, self.at(first, self.lanes)))
        return a, b

    def store(self, pair: Complex, pointer: str, point: str) -> None:
        first = self.at(pointer, self.whole("shl", point, 1))
        for vector, place in zip(pair, (first, self.at(first, self.lanes)), strict=True):
            self.lines.append(f"  store {self.vector} {vector}, ptr {place}, align 4")

    def parted(self, pair: Complex, order: Sequence[int]) -> Complex:
        """Points as memory has them become real and imaginary parts, with point `order[k]` in lane `k`."""
        return self.shuffle(*pair, [2 * k for k in order]), self.shuffle(*pair, [2 * k + 1 for k in order])

    def woven(self, parts: Complex, order: Sequence[int]) -> Complex:
        picks = [order.index(k) + side for k in range(self.lanes) for side in (0, self.lanes)]
        return self.shuffle(*parts, picks[: self.lanes]), self.shuffle(*parts, picks[self.lanes :])

    def turn(self, size: str, index: str, is_vector: bool) -> Complex:
        """The `index`th power of the `size`th root of unity in every lane, or else those from there on."""
        cos = self.at("%table", self.whole("add", self.whole("lshr", size, 1), index))
        kind = self.vector if is_vector else self.kind
        a, b = (self.value(f"load {kind}, ptr {each}, align 4") for each in (cos, self.at(cos, "%width")))
        return (a, b) if is_vector else (self.splat(a), self.splat(b))

    def turns(self, size: str, index: str, count: int, is_vector: bool) -> list[Complex]:
        """That turn to the powers from 1 to below `count`."""
        powers: dict[int, Complex] = {}
        for power in range(1, count):
            high = 1 << power.bit_length() - 1
            if power == high:
                powers[power] = self.turn(self.whole("udiv", size, power), index, is_vector)
            else:
                powers[power] = self.times(powers[high], powers[power - high])
        return [*powers.values()]

    def times(self, a: Complex, b: Complex) -> Complex:
        real = self.fused(a[0], b[0], self.negated(self.math("fmul", a[1], b[1])))
        return real, self.fused(a[0], b[1], self.math("fmul", a[1], b[0]))

    def both(self, op: str, a: Complex, b: Complex) -> Complex:
        return self.math(op, a[0], b[0]), self.math(op, a[1], b[1])

    def butterfly(self, points: Sequence[Complex]) -> list[Complex]:
        """A small transform in each lane."""
        if (count := len(points)) == 1:
            return [*points]
        even, odd = self.butterfly(points[::2]), self.butterfly(points[1::2])
        for k in range(1, count // 2):
            turn = cmath.exp(-1j * math.tau * k / count)
            if 4 * k == count:
                odd[k] = odd[k][1], self.negated(odd[k][0])
            else:
                odd[k] = self.times(odd[k], (self.constant(turn.real), self.constant(turn.imag)))
        return [self.both(op, a, b) for op in ("fadd", "fsub") for a, b in zip(even, odd, strict=True)]

    def transposed(self, rows: Sequence[str]) -> list[str]:
        rows, lanes = list(rows), range(self.lanes)
        for bit in (1 << power for power in range(self.lanes.bit_length() - 1)):
            for k in (each for each in lanes if not each & bit):
                a, b = rows[k], rows[k + bit]
                rows[k] = self.shuffle(a, b, [self.lanes + j - bit if j & bit else j for j in lanes])
                rows[k + bit] = self.shuffle(a, b, [self.lanes + j if j & bit else j + bit for j in lanes])
        return rows

    def _start(self, label: str) -> None:
        self.lines.append(f"{label}:")
        self._label = label

    @contextlib.contextmanager
    def loop(self, start: object, end: str, step: object) -> Iterator[str]:
        """It runs at least once."""
        top, before = f"loop{next(self._numbers)}", self._label
        self.lines.append(f"  br label %{top}")
        self._start(top)
        self.lines.append(f"  %{top}.at = phi i64 [ {start}, %{before} ], [ %{top}.next, %{top}.latch ]")
        yield f"%{top}.at"
        self.lines += [f"  br label %{top}.latch", f"{top}.latch:", f"  %{top}.next = add i64 %{top}.at, {step}"]
        self.lines.append(f"  br i1 {self.whole('icmp ult', f'%{top}.next', end)}, label %{top}, label %{top}.end")
        self._start(f"{top}.end")

    @contextlib.contextmanager
    def only_if(self, condition: str) -> Iterator[None]:
        label = f"if{next(self._numbers)}"
        self.lines.append(f"  br i1 {condition}, label %{label}, label %{label}.end")
        self._start(label)
        yield
        self.lines.append(f"  br label %{label}.end")
        self._start(f"{label}.end")

    @property
    def cheap_order(self) -> list[int]:
        """The order of points that `parted` can give with no shuffle across the halves of a vector."""
        quarter = self.lanes // 4
        return [part * quarter + k for part in (0, 2, 1, 3) for k in range(quarter)]


def _pass(code: _Code, radix: int, read: Callable[[str], Complex], target: str, run: str, is_last: bool) -> None:
    """Each `run` points in a row have the same turns. In the last pass those are all one."""
    part = code.whole("udiv", "%count", radix)
    size = code.whole("lshr", "%count", code.value(f"call i64 @llvm.cttz.i64(i64 {run}, i1 true)"))
    with code.loop(0, code.whole("udiv", size, radix), 1) as row:
        turns = [] if is_last else code.turns(size, row, radix, is_vector=False)
        start = code.whole("mul", row, run)
        with code.loop(0, run, code.lanes) as column:
            first, to = code.whole("add", start, column), code.whole("add", code.whole("mul", start, radix), column)
            points = code.butterfly([read(code.whole("add", first, code.whole("mul", part, k))) for k in range(radix)])
            for k, point in enumerate(points):
                turned = code.times(point, turns[k - 1]) if k and turns else point
                code.store(turned, target, code.whole("add", to, code.whole("mul", run, k)))


def _transform(code: _Code) -> str:
    lanes, order, sign, scale = code.lanes, code.cheap_order, code.parameter("%sign"), code.parameter("%scale")
    size = code.whole("udiv", "%count", lanes)
    passes = code.whole("lshr", code.value(f"call i64 @llvm.cttz.i64(i64 {size}, i1 true)"), 1)
    last = code.whole("sub", passes, 1)

    def target_of(number: object) -> str:
        """The two buffers take turns, so that the last pass writes to `work`."""
        is_other = code.value(f"trunc i64 {code.whole('sub', last, number)} to i1")
        return code.value(f"select i1 {is_other}, ptr %result, ptr %work")

    def read_given(point: str) -> Complex:
        real, imag = code.parted(code.load("%given", point), order)
        return real, code.math("fmul", imag, sign)

    def later_pass(number: str, radix: int, is_last: bool) -> None:
        source, run = target_of(code.whole("sub", number, 1)), code.whole("shl", lanes, code.whole("shl", number, 1))
        _pass(code, radix, lambda point: code.load(source, point), target_of(number), run, is_last)

    _pass(code, 4, read_given, target_of(0), str(lanes), is_last=False)
    with code.only_if(code.whole("icmp ugt", last, 1)), code.loop(1, last, 1) as number:
        later_pass(number, 4, is_last=False)
    for radix in (4, 8):
        with code.only_if(code.whole("icmp eq", code.whole("shl", radix, code.whole("shl", last, 1)), size)):
            later_pass(last, radix, is_last=True)
    scales = scale, code.math("fmul", scale, sign)
    with code.loop(0, size, lanes) as k:
        rows = [code.load("%work", code.whole("mul", code.whole("add", k, each), lanes)) for each in range(lanes)]
        columns = [*zip(*(code.transposed([row[part] for row in rows]) for part in (0, 1)), strict=True)]
        first, *others = (columns[order.index(each)] for each in range(lanes))
        turned = map(code.times, others, code.turns("%count", k, lanes, is_vector=True))
        for part, point in enumerate(code.butterfly([first, *turned])):
            woven = code.woven(code.both("fmul", point, scales), range(lanes))
            code.store(woven, "%result", code.whole("add", k, code.whole("mul", size, part)))
    return "ptr %work, "


def _untangle(code: _Code) -> str:
    lanes, order, sign, scale = code.lanes, code.cheap_order, code.parameter("%sign"), code.parameter("%scale")
    backwards, size = [lanes - 1 - each for each in order], code.whole("shl", "%count", 1)
    with code.loop(1, code.whole("lshr", "%count", 1), lanes) as k:
        mirror = code.whole("sub", code.whole("sub", "%count", lanes - 1), k)
        a, b = code.parted(code.load("%given", k), order), code.parted(code.load("%given", mirror), backwards)
        cos, sin = (code.shuffle(each, "poison", order) for each in code.turn(size, k, is_vector=True))
        b = b[0], code.negated(b[1])
        even = code.both("fadd", a, b)
        odd = code.times(code.both("fsub", a, b), (sin, code.negated(code.math("fmul", cos, sign))))
        high = code.both("fmul", code.both("fsub", even, odd), (scale, code.negated(scale)))
        code.store(code.woven(high, backwards), "%result", mirror)
        code.store(code.woven(code.both("fmul", code.both("fadd", even, odd), (scale, scale)), order), "%result", k)
    return ""


def define(symbol: str, name: str, precision: str) -> str:
    code = _Code(precision)
    more = {"transform": _transform, "untangle": _untangle}[name](code)
    parameters = f"ptr %table, i64 %width, ptr %given, ptr %result, {more}i64 %count, double %sign, double %scale"
    return "\n".join(
        [f"define internal void @{symbol}({parameters}) noinline nounwind {{", *code.lines, "  ret void", "}"]
    )
