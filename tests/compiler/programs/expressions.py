"""Expressions on single numbers: samples, ints, NumPy's integers, conditions, and floats of any size."""

from .choices import Choices
from .values import FRACTION, PEAK, SIZED, Real, Whole, either, held, limits, product, total

_LARGE = (2**15, 2**24 + 1, 2**28 - 3, 2**30, 2**31 - 40, 2**31, 2**32 - 9, 2**32, 2**32 + 5, 2**40 + 1, 2**62)


class Expressions(Choices):
    """`x` is the input's sample, and `w` that of the wild input, which may be huge, infinite or NaN."""

    def __init__(self, seed, features, is_voice=False):
        super().__init__(seed, features)
        self.is_voice = is_voice
        self.synth, self.frame = ("synth", "self.midi.frame") if is_voice else ("self", "i")
        self.reals, self.wholes, self.wilds = ["x"], [], ["w"]
        self.types = [self.pick(*SIZED, "u32", "u32", "i32", "u8")]
        self.types.append(self.pick(*(kind for kind in SIZED if kind not in self.types)))

    def element(self):
        """An element of an array of samples."""
        raise NotImplementedError

    def field(self):
        """A field that holds a sample."""
        raise NotImplementedError

    def stored(self, value):
        """A sample brought within the bounds of state."""
        if value.fraction > FRACTION:
            value = Real(
                self.pick("(np.floor({} * 64) / 64)", "(f32(int({} * 64)) / 64)").format(value), value.peak + 1
            )
        if value.peak > PEAK:
            value = Real(self.pick("min(max({}, -2.0), 2.0)", "({} % 2.0)", "({} % 1.0)").format(value))
        return value

    def exactly(self, combine, u, v):
        result = combine(u, v)
        return result if result.is_exact else combine(self.stored(u), self.stored(v))

    def real(self, depth=2):
        if depth == 0:
            constant = Real(self.pick("0.25", "-0.75", f"{self.synth}.knob"), 1)
            return self.pick(Real("x", 1), Real(self.reals[-1]), Real(self.pick(*self.reals)), constant, self._read)

        def two(combine):
            return lambda: self.exactly(combine, self.real(depth - 1), self.real(depth - 1))

        def one(form):
            return lambda: either(form.format(u := self.real(depth - 1)), u)

        def effect():
            fold = (
                f"f32({self.pick('any', 'all')}({self.pick('[{}]', '{}').format('self.bump() > 0 for _ in range(3)')}))"
            )
            call = self.pick(
                "self.bump()", "self.poke(x)", "self.turned", fold, lambda: f"(t := {self.stored(self.real(0))})"
            )
            parts = [Real(call), Real(self.pick("self.a", "t", "self.line[1]", "self.bump()", self.element))]
            self.random.shuffle(parts)
            form = self.pick("({} - {})", "({} - {})", "minus(v={}, u={})", "minus(*({}, {}))", "max({}, {})")
            return total(form.format(*parts), *parts)

        return self.pick(
            two(lambda u, v: total(f"({u} {self.pick('+', '-')} {v})", u, v)),
            two(lambda u, v: product(f"({u} * {v})", u, v)),
            two(lambda u, v: either(f"{self.pick('min', 'max')}({u}, {v})", u, v)),
            two(lambda u, v: either(f"({u} if {self.test(depth - 1)} else {v})", u, v)),
            one(self.pick("abs({})", "(-{})")),
            self._read,
            lambda: Real(self.element()),
            lambda: self._entry(self.whole(depth - 1)),
            *self.given("integers", self._interpolated, *[lambda: self._from_whole(self.whole(depth))] * 2),
            *self.given("integers", lambda: self._entry(self.whole(depth)), lambda: self._entry(self._scaled())) * 3,
            *self.given("sized", lambda: self._from_whole(self._widened(depth)), self._looked_up) * 5,
            *self.given("wild", self._tamed, *[lambda: self._entry(self._truncated())] * 2) * 3,
            *self.given("booleans", lambda: Real(f"(x * {self._counted()})", 3), self._shortcut) * 3,
            *self.given("effects", effect) * 5,
        )

    def _read(self):
        return Real(self.pick(self.field, self.element))

    def _entry(self, k):
        return Real(f"TABLE[{self.within(k, 256)}]", 1)

    def _from_whole(self, k):
        return Real(f"(f32({self.fitting(k)} % {self.pick(61, 64, 127)}) / 64)")

    def _interpolated(self):
        k = self.fitting(self.whole(1), 62)
        form = self.pick("{} & 255", "{} % 256", "{} % 200")
        return Real(f"(TABLE[{form.format(k)}] - TABLE[{form.format(f'({k} + 1)')}])")

    def _looked_up(self):
        kind = self.pick(*self.types)
        value, bits = self.pick(held(kind), lambda: self.sized(kind, 1)), int(kind[1:])
        top = f"{value} >> {bits - 8}" if bits > 8 else value
        remainder = f"{value} % {self.pick(100, 173, 250) if bits > 8 else 100}"
        return Real(f"TABLE[{self.pick(top, remainder, remainder, f'{value} & 127')}]", 1)

    def _tamed(self):
        w = self.pick(*self.wilds)
        return self.stored(Real(f"({w} if -2 < {w} < 2 else x)", fraction=149))

    def _shortcut(self):
        u, v = self.real(0), self.real(0)
        return either(f"({u} {self.pick('and', 'or')} {v})", u, v)

    def _counted(self):
        """Arithmetic on booleans, in which NumPy's and Python's differ."""
        numpy = ("(x > 0)", "(x < 0.5)", "(self.b > x)", f"({held(self.types[0])} > 3)")
        python = ("self.flag", f"({self.synth}.mode > 0)", "(self.p > 9)", "(not x > 0.25)")
        a, b = (self.pick(*self.pick(numpy, python)) for _ in range(2))
        form = self.pick("{} + {}", "{} + {}", "{} * {}", "{} ^ {}", "int({}) - {}", "{} + {} + 1", "max({}, {}) * 2")
        return f"f32({self.pick(form.format(a, b), form.format(a, b), form.format(a, b), '~' + self.pick(*numpy))})"

    def fitting(self, k, bits=63):
        """An int on which Python and 64 bits agree."""
        if k.bits <= bits:
            return k
        kept = self.pick(*(each for each in (16, 31, 32, 33, 48, 62) if each <= bits))
        return Whole(f"({k} & {2**kept - 1:#x})", kept)

    def within(self, k, length):
        """An index made from any int. A few are left to fault."""
        k, mask = self.fitting(k), 2 ** (length.bit_length() - 1) - 1
        if self.chance(0.03):
            return self.pick(f"{k}", f"{k} % {length + 1}")
        return self.pick(
            f"{k} % {length}",
            f"{k} % {length} - {length}",
            f"{k} & {mask}",
            f"({k} >> {max(k.bits - self.pick(4, 7, 9), 1)}) & {mask}",
            f"{k} & {mask & ~1}",
            *self.given("integers", f"({k} {self.pick('% self.rate', '& self.count', '& self.big')}) % {length}"),
            f"min(max({k}, 0), {length - 1})",
            f"max(0, min({k}, {length - 1}))",
            f"min(abs({self.fitting(k, 62)}), {length - 1})",
            f"{k} if 0 <= {k} < {length} else 0",
            *[f"{k}"] * 4 * (2**k.bits < length),
        )

    def _scaled(self):
        u, shift = self.stored(self.real(0)), self.pick(4, 5, *self.given("integers", 14, 27, 29, 30, 31, 32, 40, 60))
        return Whole(f"{self.pick('int', 'int', 'math.floor', 'round')}({u} * {2.0**shift})", shift + 2)

    def _truncated(self):
        w = self.pick(*self.wilds)
        return Whole(self.pick(f"int({w})", f"math.floor({w})", f"(int({w}) if abs({w}) < 1e18 else 0)"))

    def _widened(self, depth):
        kind, other = self.random.sample(self.types, 2)
        if self.chance(0.2) and ("u64" not in self.types or kind[0] == other[0]):  # or else it is a float
            return Whole(f"int({self.sized(kind, 0)} {self.pick(*'+-*&')} {self.sized(other, 0)})")
        return Whole(f"int({self.sized(kind, depth)})", limits(kind)[1].bit_length())

    def constant(self):
        value = self.pick(1, 2, 3, 7, 40, *self.given("integers", *[lambda: self.pick(*_LARGE)] * 4))
        return Whole(self.pick(f"{value}", f"{value}", f"(-{value})"), value.bit_length())

    def whole(self, depth=1):
        if depth == 0:
            return self.pick(
                self._scaled,
                self._scaled,
                Whole(self.frame, 10),
                Whole("self.p", 8),
                Whole(f"{self.synth}.mode", 2),
                *self.wholes,
                *self.given("integers", self._scaled, Whole("self.count"), Whole("self.count"), Whole("self.big")),
                *self.given("sized", lambda: self._widened(0)) * 4,
                *self.given("wild", self._truncated) * 3,
                *self.given("effects", Whole("self.step()", 8)) * 2,
            )
        j, k = self.whole(depth - 1), self.pick(lambda: self.whole(depth - 1), self.constant)
        a, b, shift = self.fitting(j), self.fitting(k), self.pick(1, 4, 8, 15, 16, 24, 31, 32)
        wider = max(j.bits, k.bits) + 1
        return self.pick(
            j,
            Whole(f"({j} + {k})", wider),
            Whole(f"({j} - {k})", wider),
            Whole(f"({j} * {k})", j.bits + k.bits + 1),
            Whole(f"{self.pick('min', 'max')}({a}, {b})", max(a.bits, b.bits)),
            lambda: Whole(f"({j} if {self.test(0)} else {k})", wider - 1),
            *self.given(
                "integers",
                Whole(f"({j} {self.pick(*'&|^')} {k})", wider),
                Whole(f"({j} << {shift})", j.bits + shift),
                Whole(f"({a} >> {shift})", max(a.bits - shift, 1)),
                Whole(f"({a} // {self.pick(self.constant, f'({b} | 1)')})", a.bits + 1),
                Whole(f"({a} % {self.pick(self.constant, self.constant, f'({b} | 1)', b)})"),
                Whole(self.pick(f"abs({a})", f"(~{a})", f"(-{a})"), a.bits + 1),
            ),
        )

    def literal(self, kind):
        low, high = limits(kind)
        return self.pick(1, 1, 3, 64, 100, high, high // 2 + 1, high // 3, high // 200 + 1, *[-1, -7] * (low < 0))

    def sized(self, kind, depth=1):
        """One of NumPy's integers, which wrap round."""
        name, bits = SIZED[kind], int(kind[1:])
        if depth == 0:
            return self.pick(
                *[held(kind)] * 4,
                f"{name}({held(self.pick(*self.types))})",
                lambda: f"{name}(np.int64({self.fitting(self.whole(0))}))",
                f"{name}(np.int64({self.frame}))",
                f"{name}({'abs(x)' if kind[0] == 'u' else 'x'} * {0.75 * 2 ** (bits - (kind[0] == 'i'))})",
            )
        a, b = self.sized(kind, depth - 1), self.pick(lambda: self.sized(kind, depth - 1), self.literal(kind))
        return self.pick(
            *[f"({a} {self.pick(*'++--*&|^')} {b})"] * 4,
            f"({a} {self.pick('>>', '<<')} {self.pick(1, 3, bits // 2, bits - 1, bits, f'({self.frame} & 63)')})",
            f"({a} {self.pick('//', '%')} {self.literal(kind)})",
            f"{self.pick('min', 'max')}({a}, {name}({b}))",
            f"{self.pick('abs', '~', '-')}({a})",
        )

    def wild(self, depth=1, kind="f32"):
        """A float of any size. Only inputs are added, as a sum that took in a product could be fused."""
        is_single = kind == "f32"
        if depth == 0:
            return self.pick(
                *(each if is_single else f"np.float64({each})" for each in ("w", "x", "(w + x)", self.wilds[-1])),
                "self.wild_a" if is_single else "self.wild_d",
                lambda: f"{kind}(np.int64({self.fitting(self.whole(0))}))",
                *self.given("sized", lambda: f"{kind}({self.sized(self.pick(*self.types), 0)})"),
            )
        u, v = self.wild(depth - 1, kind), self.wild(depth - 1, kind)
        return self.pick(
            f"({u} {self.pick(*'*/')} {self.pick(v, v, 3, 0.1, 1e30, 0.0)})",
            f"{self.pick('min', 'max')}({u}, {v})",
            f"({self.pick('np.minimum', 'np.maximum')}({u}, {v}) + 0.0)",  # which zero these give is left open
            f"({self.pick('np.floor', 'np.ceil', 'np.trunc', 'np.rint', 'np.sign')}({u}) + 0.0)",
            f"(np.clip({u}, -1.5, 1e9))",
            f"{self.pick('abs', '-', 'np.sqrt')}({u})",
            lambda: f"({u} if {self.test(0)} else {v})",
            lambda: f"{kind}({self.wild(depth - 1, 'np.float64' if is_single else 'f32')})",
            lambda: f"{kind}(np.int64({self._truncated()}))",
            f"math.copysign(1.0, {kind}({self.pick('int', 'math.ceil', 'round')}(x))) * {u}".join("()"),
        )

    def test(self, depth=1):
        def compared(u, v):
            return f"{u} {self.pick('<', '>', '<=', '>=', '==', '!=')} {v}"

        def sized():
            kind, other = self.random.sample(self.types, 2)
            return compared(self.sized(kind, depth), self.pick(self.literal(kind), held(other)))

        def wholes():
            return compared(self.fitting(self.whole(depth)), self.pick(self.constant, self.fitting(self.whole(0))))

        return self.pick(
            lambda: compared(self.real(0), self.real(0)),
            self.pick("x > 0", "x > 0.9", "self.flag", "self.p > 30", f"{self.synth}.mode == 1", "self.stage == 1"),
            *[lambda: f"({self.test(0)} {self.pick('and', 'or', 'and not')} {self.test(0)})"] * (depth > 0),
            *self.given("integers", wholes) * 2,
            *self.given("sized", sized) * 2,
            *self.given("wild", lambda: compared(self.wild(0), self.wild(0)), "math.isnan(w)", "math.isfinite(w)"),
            *self.given("effects", lambda: f"{self.real(0)} < self.bump() < {self.real(0)}"),
        )
