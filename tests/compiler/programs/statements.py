"""The statements of one sample's work, in a loop or in a voice's `tick`."""

from .arrays import Arrays
from .choices import indented
from .values import FRACTION, PEAK, Real, Whole, held


class Statements(Arrays):
    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.before, self.after = [], []
        """Lines for either side of the loop."""

    def _sample(self, depth=1):
        return self.stored(self.real(depth))

    def _target(self):
        return self.pick(self.field, lambda: self.element(is_stored=True), lambda: self.element(is_stored=True))

    def _assignment(self):
        return self.pick(
            *[lambda: f"{self._target()} = {self._sample(self.pick(0, 1))}"] * 6,
            lambda: f"{self._target()}, {self._target()} = {self._sample(0)}, {self._sample(0)}",
            lambda: self.pick(f"self.stage = {self.pick(0, 1, 2)}", f"self.flag = {self.test()}"),
            *self.given("integers", self._integer_assignment) * 4,
            *self.given("sized", self._sized_assignment) * 5,
            *self.given("wild", self._wild_assignment) * 5,
            *self.given("effects", self._assignment_with_effects) * 5,
            *self.given("views", self._reinterpreting),
            *self.given("structs", lambda: f"exchange({self.pick(*self.cells)}, {self.pick(*self.cells)}, x)") * 2,
            *self.given("slices", lambda: self.array_statement(self.pick(3, 8, 8, 40))) * 8,
        )

    def _integer_assignment(self):
        return self.pick(
            lambda: f"self.big = {self.whole(2)}",
            lambda: f"self.big {self.pick(*'+-^')}= {self.whole(1)}",
            lambda: f"self.big = (self.big + {self.whole(0)}) & {2 ** self.pick(16, 24, 31, 32, 40) - 1:#x}",
            lambda: f"self.big = {self.fitting(self.whole(1))} % {self.constant()}",
            "self.big = self.big * 6364136223846793005 + 1442695040888963407",
        )

    def _sized_assignment(self):
        kind = self.pick(*self.types)
        return self.pick(
            lambda: f"self.{kind} = {self.sized(self.pick(*self.types), 2)}",
            lambda: f"self.{kind} {self.pick(*'+-^')}= {self.sized(kind, 0)}",
            lambda: f"self.{kind} = self.big = {self.pick(self.whole, 'x * 1000', 'x * 2.0**33')}",
            lambda: f"self.ints[{self.index(960, self.motion)}] = {self.sized(self.types[0], 1)}",
            lambda: f"self.{kind} = self.ints[{self.index(960, self.motion)}]",
        )

    def _wild_assignment(self):
        return self.pick(
            lambda: f"self.wild_a = {self.wild(1)}",
            lambda: f"self.wild_a = self.wild_d = {self.wild(1, 'np.float64')}",
            lambda: f"self.wild_singles[{self.frame}] = {self.wild(2)}",
            lambda: f"self.wild_doubles[{self.frame}] = {self.wild(2, 'np.float64')}",
        )

    def _assignment_with_effects(self):
        return self.pick(
            lambda: f"self.line[self.step()] = {self._sample()}",
            "self.line[self.step()] = f32(self.p & 63) / 64",
            "self.line[self.step()] *= np.sign(self.bump())",
            "self.line[1] *= np.sign(self.poke(x))",
            "self.a -= self.bump(); self.a %= 2.0",
            "self.big += self.p - self.step() * self.p",
            "self.p, self.line[self.p] = (self.p + 3) % 64, x",
            "self.line[self.p] = self.line[self.step()] = self.bump()",
            "t, self.b = self.bump(), t",
            "self.b = sum(self.bump() * k for k in range(3)) % 2.0",
        )

    def _reinterpreting(self):
        """Samples seen as another type. Whether a zero is negative is left open, so no sign bit is read."""
        here, there = (self.index(480, self.motion) for _ in range(2))
        return self.pick(
            f"self.line.view(np.uint32)[{here}] ^= np.uint32(0x80000000)",
            f"self.line.view(np.int64)[{here}] = self.line.view(np.int64)[{there}]",
            f"self.big += int(self.line.view(np.int32)[{here}] & 0x7FFFFFFF)",
            f"self.big += int(self.line.view(np.uint8)[2::4][{here}])",
        )

    def statement(self, depth=1):
        def branch():
            lines = []
            for head in self.pick(["if {}:"], ["if {}:"], ["if {}:", "else:"], ["if {}:", "elif {}:", "else:"]):
                lines += [head.format(self.test()), *indented(self.statement(self.pick(0, 0, 0, 1)))]
            return lines

        if "temporaries" in self.features and self.chance(0.5):
            swap = [f"if {self.pick('x > 0.9', lambda: self.test(0))}:", f"    {self.rebinding(8)}"]
            return self.pick(swap, lambda: self.with_temporary(self.pick(3, 8, 40)))
        if self.matrices and self.chance(0.1):
            rows = self.pick("self.grid", "self.grid[:, 1:]", "self.grid.T[:4]")
            return [f"for row in {rows}:", f"    {self.pick('row[1] = x', 'row[0], row[1] = row[1], x', 'row *= -1')}"]
        guarded = (*self.given("views", self._guarded_view), *self.given("matrices", self._guarded_view))
        return self.pick(*[lambda: [self._assignment()]] * 3, *[branch] * depth, *guarded[: self.pick(0, 1)])

    def _guarded_view(self):
        """A view that would lie outside its array, but for the branch around it."""
        k = self.pick("self.big", "self.rate", f"{self.synth}.mode * 1000000")
        array, view = self.pick(("self.grid", f"[{k}]"), ("self.line", f"[{k} :]"), ("self.grid.T", f"[{k}]"))
        test = self.pick(f"0 <= {k} < len({array})", f"0 <= {k} < int(x * 3) < len({array})")
        place = f"{array}{view}[{self.pick(0, 0, f'{self.frame} % 3')}]"
        return [f"if {test}:", f"    {self.pick(f'{place} = x', f'self.a = {place}')}"]

    def _inner_loop(self, name):
        taps = self.pick(3, 8, 24, 40, 64)
        count = self.pick(taps, taps, f"1 + int({self.synth}.knob * {taps - 1})", f"int(abs(x) * {taps})")
        (row, (length,)), sign = self.pick(*self.rows), self.pick("-", "-", "+")
        size = min(length, self.ring)
        reach = f"self.p {sign} {self.pick('k', 'k', 'k - 1', '3 * k')}"
        forms = [f"({reach}) % {size}"] * 2 + [f"({self.frame} + k) % {length}"]
        tap = f"{row}[{self.pick(*forms, *[reach, f'({reach}) & 63', 'k'] * (length >= 64))}]"
        loop = self.pick(
            *[[f"for k in range({count}):", f"    {name} += TABLE[k] * {tap}"]] * 3,
            [f"for k in range({count}):", f"    {name} = max({name}, TABLE[k] * {tap})"],
            [f"for k in range({count}):", f"    if {tap} > x + 1:", "        break", f"    {name} += {tap}"],
            ["for cell in self.cells:", f"    {name} += cell.a", f"    cell.a = (cell.a + {self._sample(0)}) % 1.0"],
            ["for cell in self.cells:", f"    cell.a, {name} = (cell.a + {name} + x) % 1.0, cell.a"],
            ["for k in range(len(self.cells) - 1):", f"    self.cells[k + {self.pick(0, 1)}].a = {self.field()}"],
            [f"for k in range({taps}, 0, -1):", f"    self.line[k] = self.line[k - {self.pick(1, 1, 2)}]"],
        )
        write = [f"{row}[self.p % {size}] = x"]
        lines = self.pick(write + loop, loop + write, loop)
        return [f"{name} = f32(0)", *lines], Real(name, PEAK * 64, 2 * FRACTION)

    def _accumulation(self):
        """A local that the loop carries, and that is used after it."""
        name = f"r{len(self.before)}"
        start, step, field = self.pick(
            lambda: ("f32(0)", f"{name} {self.pick(*'+-')}= {self._sample()}", f"self.b = {name} % 2.0"),
            lambda: ("self.b", f"{name} = {self.pick('min', 'max')}({name}, {self._sample()})", f"self.b = {name}"),
            lambda: ("self.b", f"{name} = {self._sample()}", f"self.b = {name}"),
            lambda: ("-1", f"{name} = i", f"self.big = {name}"),
            lambda: ("self.big", f"{name} {self.pick(*'+-^|&')}= {self.whole()}", f"self.big = {name}"),
            *self.given("sized", lambda: self._sized_accumulation(name)) * 4,
            *self.given("wild", lambda: self._wild_accumulation(name)) * 6,
        )
        self.before.append(f"{name} = {start}")
        self.after.append(field)
        return [step] if self.chance(0.7) else [f"if {self.test(0)}:", f"    {step}"]

    def _sized_accumulation(self, name):
        kind = self.types[1]
        form = self.pick("{} + {}", "{} - {}", "{} ^ {}", "{} * ({} | 1)", "max({}, {})", "min({}, {})")
        return held(kind), f"{name} = {form.format(name, self.sized(kind))}", f"self.{kind} = {name}"

    def _wild_accumulation(self, name):
        form = self.pick(
            *("max({0}, {1})", "max({1}, {0})", "min({0}, {1})", "min({1}, {0})", "np.maximum({0}, {1})"),
            *("{0} if {0} > {1} else {1}", "{1} if {0} <= {1} else {0}", "{0} if not {1} < {0} else {1}"),
        )
        step = f"{name} = {form.format(name, self.pick('w', 'abs(w)', 'x * 0', self.wilds[-1]))}"
        end = f"self.wild_a = {name}" + " + 0.0" * ("np." in form)
        return self.pick("f32(0)", "self.wild_a", "f32(np.inf)"), step, end

    def filters(self):
        """Work on `y` that rounds. It is stable and decides nothing, so its error stays small."""
        delay = f"self.near_line[(self.p - {self.pick(1, 2, 5, 17, 40, 'int(abs(x) * 40) - 1')}) % {self.ring}]"
        stages = [
            ["self.near_pole += 0.1 * (y - self.near_pole)", "y = self.near_pole"],
            ["y = self.sections[1](y)"],
            [
                "self.near_level += (0.3 if y > self.near_level else 0.01) * (y - self.near_level)",
                "y = self.near_level",
            ],
            [f"y = 0.5 * y + 0.45 * {delay}", "self.near_line[self.p] = y"],
            ["for section in self.sections:", "    y = section(y)"],
            [
                "for section in self.sections:",
                f"    y = {self.pick('0.5 * (y + section(y))', 'math.tanh(section(y))')}",
            ],
            [f"y = {self.pick('math.sin(3 * y)', 'math.tanh(y)', 'math.exp(-y * y)', 'math.log(2 + y * y)')}"],
            [f"y = 0.3 * y + 0.6 * f32({self._sample(0)}) - 0.1 * x"],
        ]
        lines = [f"y = f32({self._sample(0)})"]
        if not self.is_voice and self.chance(0.3):  # integrators, of which the loop only accumulates the last
            count = self.pick(1, 3, 3, 4)
            self.before.append("".join(f"g{k} = " for k in range(count)) + "f32(0)")
            self.after.append(f"self.near_sum = g{count - 1}")
            lines.append("; ".join(f"g{k} += 0.01 * {f'g{k - 1}' if k else 'y'}" for k in range(count)))
        for stage in self.random.sample(stages, self.pick(1, 2, 3)):
            lines += stage if self.chance(0.8) else [f"if {self.test(0)}:", *indented(stage)]
        return lines

    def _named_value(self):
        name = f"v{len(self.reals) + len(self.wholes) + len(self.wilds)}"
        kind = self.pick(
            "real",
            "real",
            *self.given("integers", "whole"),
            *self.given("wild", "wild"),
            *self.given("inner", "loop") * 6,
            *self.given("slices", "reduced") * 2,
        )
        if kind == "whole":
            value = self.fitting(self.whole(1))
            self.wholes.append(Whole(name, value.bits))
            return [f"{name} = {value}"]
        if kind == "wild":
            line = f"{name} = {self.wild(1)}"
            self.wilds.append(name)
            return [line, f"self.wild_singles[{self.frame} + 320] = {name}"]
        lines, value = self._inner_loop(name) if kind == "loop" else ([], None)
        value = value or (self.reduced(self.pick(8, 40)) if kind == "reduced" else self.real(self.pick(1, 2)))
        self.reals.append(name)
        return [*lines, f"{name} = {self.stored(value)}"]

    def work(self):
        """The lines, and the sample that they give."""
        lines = []
        if self.features & {"views", "matrices"} and self.chance(0.35) and (pair := self.one_element_twice()):
            lines = [f"{pair[0]} = ({self.pick(*pair, 0.25)} + x) % 2.0", f"v0 = {pair[1]}"][:: self.pick(1, -1)]
            self.reals.append("v0")
            if self.chance(0.6):
                return lines, "TABLE[int(v0 * 64)]"
        for _ in range(self.pick(1, 1, 1, 1, 2)):
            steps = [self.statement, self._named_value]
            steps += [self.statement if self.chance(0.4) else self._accumulation] * (
                not self.is_voice and self.chance(0.5)
            )
            self.random.shuffle(steps)
            del steps[: self.pick(0, 1)]
            lines += [line for step in steps for line in step()]
        phase = [Whole("self.count")] * ("integers" in self.features and self.chance(0.7 if self.is_voice else 0.3))
        parts = [*self.reals[1:], *map(self._entry, self.wholes + phase), self._sample(1)]
        return lines, " + ".join(map(str, parts))

    def counters(self):
        """The lines that move each counter on, by its name."""
        ring = self.ring
        masked = [[f"self.p = (self.p + 1) & {ring - 1}"]] * (ring.bit_count() == 1)
        fixed = f"{self.synth}.mode"
        step = f"self.count += {self.pick(1, -1, self.constant, f'{fixed} << 27', 'self.rate', 'self.rate')}"
        limit = 2 ** self.pick(16, 28, 31, 32, 32, 32, 40)
        wrap = [f"if self.count >= {limit}:", f"    self.count {self.pick('= 0', f'-= {limit}')}"]
        return {
            "p": self.pick(
                [f"self.p = (self.p {self.pick('+ 1', '+ 1', '- 1', '+ 3', f'+ {fixed}')}) % {ring}"],
                ["self.p += 1", f"if self.p {self.pick('>=', '==')} {ring}:", "    self.p = 0"],
                ["self.p += 1", f"if self.p >= {ring}:", f"    self.p -= {ring}"],
                [f"self.p = self.p - 1 if self.p > 0 else {ring - 1}"],
                *masked,
            ),
            "count": self.pick(
                [step],
                [step, *wrap],
                ["self.count += self.rate", *wrap],
            ),
            **{kind: [f"self.{kind} {self.pick(*'++-')}= {self.pick(1, self.literal(kind))}"] for kind in self.types},
        }
