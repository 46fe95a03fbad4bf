"""Array statements, whose two sides overlap more often than not."""

from .places import COLUMNS, LONG, LONGEST_BLOCK, ROWS, Places
from .values import FRACTION, PEAK, SIZED, Real, either, held, product, total


class Arrays(Places):
    """`size` is the length of a statement's arrays: "n", or a number."""

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self._named, self._size = [], None
        """The local arrays that the statement being written may use, and their length."""

    def span(self, size, array=None):
        """A slice of an array of `LONG` elements, or of any array of samples."""
        most = LONGEST_BLOCK if size == "n" else size
        if array is None:
            if size == self._size and self._named and self.chance(0.4):
                return f"{self.pick(*self._named)}[{self.pick(':', ':', '::-1')}]"
            if size == "n" and self.chance(0.25):
                return self.pick("self.output[:]", "self.output[:]", "self.output[::-1]")
            text, (length,) = self.pick(*self.rows)
            array, length = (text, length) if length >= most + 8 else (self.pick("self.line", "self.doubles"), LONG)
        else:
            length = LONG
        start = self.pick(0, 0, 1, 2, 5, f"{self.synth}.mode")
        return self.pick(
            *[f"{array}[{start} : {start} + {size}]"] * 4,
            f"{array}[-{size} :]",
            f"{array}[{start} + {size} : {start} : -1]",
            *[f"{array}[{start} : {start} + 2 * {size} : 2]"] * (length >= 2 * most + 8),
        )

    def _kept(self, value):
        if value.fraction > FRACTION:
            value = Real(f"(np.floor({value} * 64) / 64)", value.peak + 1)
        return Real(self.pick("np.clip({}, -2.0, 2.0)", "({} % 2.0)").format(value)) if value.peak > PEAK else value

    def _number(self):
        """What stands beside an array: its value must be the one that it had at its turn."""
        return Real(
            self.pick(
                "self.a",
                f"{self.synth}.knob",
                f"{self.pick(*self.rows).text}[{self.pick(0, -1)}]",
                lambda: f"{self.span(8)}.max()",
                lambda: f"(self.a if {self.pick('self.flag', f'{self.synth}.mode == 1', 'self.a > 0')} else 0.25)",
                *self.given("effects", "self.bump()", "self.bump()", "self.a", "(t := self.bump())", "t"),
                *self.given("effects", "self.turned", "self.turned", "self.poke(self.a)"),
                *self.given("effects", "(self.bump() if self.a > 0 else self.a)", "(0.5 if self.bump() > 0 else t)"),
                *self.given("effects", "f32(self.a > 0 and self.p > 9)", "f32(-1 < self.a < 1)"),
            )
        )

    def samples(self, size, depth=2):
        if depth == 0 and size == self._size and self._named and self.chance(0.4):
            return Real(self.pick(*self._named))
        if depth == 0:
            return Real(self.pick(lambda: self.span(size), lambda: self.span(size), *["self.input"] * (size == "n")))

        def two(combine):
            def write():
                parts = [self.samples(size, depth - 1), self.pick(lambda: self.samples(size, depth - 1), self._number)]
                self.random.shuffle(parts)
                return combine(*parts) if combine(*parts).is_exact else combine(*map(self._kept, parts))

            return write

        def gathered():
            table = self.pick("TABLE", "self.line")
            return Real(f"{table}[{self.integers(size, 0, self.pick(0, 1))} & 127]")

        longer = f"self.line[: {size} + 3]"
        series = (
            lambda: Real(f"np.roll({self.span(size)}, {self.pick(1, -3, 'self.p')})"),
            Real(f"np.diff(self.line[: {size} + 1])", 4),
            Real(f"np.convolve({longer}, TABLE[:4], 'valid')", 8, 12),
            Real(f"np.pad(self.line[: {size} - 1], (1, 0))"),
            Real(f"(np.arange({size}) % 64 / 64)"),
            *[Real(f"(self.square[:{size}] @ {self.span(8)})", 32, 12)] * (size != "n" and size <= 8),
        )
        return self.pick(
            *[two(lambda u, v: total(f"({u} {self.pick('+', '-')} {v})", u, v))] * 3,
            two(lambda u, v: product(f"({u} * {v})", u, v)),
            two(lambda u, v: either(f"np.{self.pick('minimum', 'maximum')}({u}, {v})", u, v)),
            two(lambda u, v: either(f"np.where({self.flags(size, 0)}, {u}, {v})", u, v)),
            lambda: self.samples(size, 0),
            lambda: self.pick(*series),
            *self.given(
                "temporaries",
                two(lambda u, v: total(f"minus({u}, {v})", u, v)),
                lambda: total(f"mirrored({(u := self.samples(size, depth - 1))})", u, u),
                lambda: Real(f"(-negated({self.span(size)}))"),
            ),
            *self.given("sized", gathered, lambda: Real(f"({self.integers(size, 0, 1)} % 61 / 64)")) * 2,
            *self.given("booleans", lambda: Real(f"({self.flags(size, 1)} * {self.samples(size, 0)})")) * 4,
        )

    def flags(self, size, depth):
        if depth == 0:
            return self.pick(lambda: f"({self.samples(size, 0)} > 0.25)", lambda: self.span(size, "self.mask"))
        a, b = self.flags(size, 0), self.flags(size, 0)
        return self.pick(f"({a} {self.pick(*'++*&|^')} {b})", f"({a} + {self.pick(b, 'self.flag')})", f"(~{a})")

    def integers(self, size, which, depth):
        """An array of the first or the second of the program's integer types."""
        kind, fields = self.types[which], ("self.ints", "self.more_ints")
        if depth == 0:
            return self.pick(
                *[lambda: self.span(size, fields[which])] * 3,
                lambda: f"{self.span(size, fields[1 - which])}.astype({SIZED[kind]})",
                lambda: f"(np.abs({self.samples(size, 0)}) * 60).astype({SIZED[kind]})",
            )
        a = self.integers(size, which, depth - 1)
        b = self.pick(lambda: self.integers(size, which, depth - 1), self.literal(kind), held(kind))
        return self.pick(
            *[f"({a} {self.pick(*'+-*&^')} {b})"] * 3,
            f"({a} {self.pick('>>', '<<')} {self.pick(1, 3, 7)})",
            f"({a} {self.pick('//', '%')} {self.literal(kind)})",
            f"np.{self.pick('minimum', 'maximum')}({a}, {b})",
            f"np.abs({a})",
        )

    def _wild_array(self, size, depth):
        if depth == 0:
            fields = (self.span(size, "self.wild_singles"), self.span(size, "self.wild_doubles"))
            return self.pick(*fields, *["self.wild", "self.wild", "self.input"] * (size == "n"))
        u, v = self._wild_array(size, depth - 1), self._wild_array(size, depth - 1)
        return self.pick(
            f"({u} {self.pick(*'*/')} {self.pick(v, 3, 0.1, 'self.wild_a', 'self.wild_d')})",
            f"({self.pick('np.minimum', 'np.maximum')}({u}, {v}) + 0.0)",
            f"np.where({u} > {v}, {u}, {v})",
            f"np.clip({u}, -1.5, 1e9)",
            f"np.nan_to_num({u})",
            *self.given("sized", lambda: f"({u} * {self.integers(size, 0, 0)})"),
        )

    def _matrix_statement(self, size):
        if self.chance(0.3):
            views = ("self.square", "self.square.T", "self.square[::-1]", "self.square[:, ::-1]")
            target, others = f"{self.pick(*views)}[:]", ("self.square[1]", "self.square[:, 2]", "self.square[:, 2:3]")
        else:
            views = [f"self.grid[{rows}, {k} : {k} + {size}]" for rows in (":2", "1:", "::-2") for k in (0, 1, 4)]
            views.append(f"self.grid.reshape({COLUMNS}, {ROWS})[:{size}, 1:].T[:]")
            target, others = self.pick(*views), (f"self.grid[1, :{size}]", "self.grid[1:, 2:3]", self.span(size))
        u, v = self.pick(*views), self.pick(*views, *others)
        return f"{target} = {self.pick(u, v, f'({u} - {v}) % 2.0', f'np.maximum({u}, {v})')}"

    def reduced(self, size):
        """A number made from arrays."""
        u, v = self._kept(self.samples(size, self.pick(0, 1))), self.samples(size, 0)
        most = LONGEST_BLOCK if size == "n" else size
        return self.pick(
            Real(f"{u}.sum()", PEAK * most),
            Real(f"np.dot({u}, {v})", PEAK * PEAK * most, 2 * FRACTION),
            Real(f"np.{self.pick('max', 'min')}({u})"),
            Real(f"(f32(np.{self.pick('argmax', 'argmin')}({u})) / 64)", 5),
            lambda: Real(f"(f32(np.{self.pick('sum', 'count_nonzero', 'any', 'all')}({self.flags(size, 1)})) / 64)", 5),
        )

    def with_temporary(self, size):
        """An array in a variable, and statements that may change it or what it was made from before it is used."""
        name, value = f"h{len(self._named)}", self._kept(self.samples(size, self.pick(1, 1, 2)))
        lines = [f"{name} = {value}" + ".copy()" * (value.text == "self.input" or value.text[-1] == "]")]
        is_shared = self.chance(0.5)  # or else it is used once, and can fuse
        self._named, self._size = [*self._named, *[name] * is_shared], size
        lines += self.pick([], *[lambda: [self.array_statement(size)]] * 3, lambda: [self.rebinding(size)])
        self._named = self._named[: len(self._named) - is_shared]
        first, second = self.span(size), self.span(size)
        return lines + self.pick(
            [f"{first} = {name}"],
            [f"{first} = np.minimum({name}, {second})"],
            [f"{first}, {second} = -{second}, {name}"],
            ["if self.a > 0:", f"    {name} = -{second}", f"{first} = {name}"],
        )

    def rebinding(self, size):
        """A field is given another array of the same length."""
        return self.pick(
            "self.line, self.standby = self.standby, self.line",
            "self.line = -self.line",
            "self.standby = self.line",
            f"self.line = np.concatenate((self.line[{size} :], {self.span(size, 'self.standby')}))",
        )

    def array_statement(self, size):
        """What must go together shares a line, as shrinking drops whole lines."""

        def value():
            # From a bare view, NumPy itself overwrites what it has yet to read if the two steps differ.
            found = self._kept(self.samples(size, self.pick(0, 1, 1, 2)))
            return f"{found}.copy()" if found.text[-1] == "]" else found

        def plain():
            return f"self.line[{self.pick(0, 1, 2, 5)} :][:{size}]"

        def target():
            return self.span(size)

        def in_place():
            into, other = target(), self.pick(value, self._number)
            change = self.pick(f"{into} += {other}", f"{into} -= {other}", f"np.subtract({other}, {into}, {into})")
            change = self.pick(change, change, change, f"np.cumsum({self.samples(size, 0)}, out={into})")
            return f"{change}; {into} %= 2.0"

        def typed():
            return self.span(size, self.pick("self.ints", "self.more_ints", "self.mask", "self.doubles", None))

        def ints():
            return self.span(size, self.pick("self.ints", "self.more_ints"))

        def wild():
            return self.span(size, self.pick("self.wild_singles", "self.wild_doubles"))

        return self.pick(
            *[lambda: f"{target()} = {value()}"] * 3,
            lambda: f"{target()} = {target()} = {value()}",
            lambda: f"{typed()} = {typed()} = {self.pick(lambda: f'np.abs({value()})', lambda: self.flags(size, 1))}",
            lambda: " = ".join(plain() for _ in range(self.pick(2, 3))),
            in_place,
            lambda: self.pick(f"np.copyto({target()}, {value()})", f"{target()}[{self.flags(size, 0)}] = self.a"),
            lambda: f"self.a = {self.stored(self.reduced(size))}",
            *self.given("effects", lambda: f"self.line[(k := self.step()) : k + {size}] = {value()}"),
            *self.given("effects", lambda: f"{target()} = np.maximum(self.poke(self.a), {self.samples(size, 0)})"),
            *self.given("matrices", lambda: self._matrix_statement(size)) * 6,
            *self.given(
                "sized",
                lambda: f"{ints()} = {self.integers(size, 0, 2)}",
                lambda: f"{ints()} = {ints()} = {self.integers(size, self.pick(0, 1), 1)}",
                lambda: f"{self.span(size, 'self.ints')} {self.pick(*'+-*^')}= {self.integers(size, 0, 1)}",
                lambda: f"self.big = {self.integers(size, 0, 1)}.{self.pick('sum', 'max', 'min', 'argmax')}()",
            )
            * 2,
            *self.given(
                "wild",
                lambda: f"{wild()} = {self._wild_array(size, 2)}",
                *[lambda: f"{wild()} = {wild()} = {self._wild_array(size, 1)}"] * 2,
                lambda: f"self.wild_d = np.{self.pick('max', 'min', 'argmax')}({self._wild_array(size, 1)}) + 0.0",
            )
            * 3,
        )
