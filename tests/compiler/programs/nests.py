"""Random plugins that work on small arrays for each sample. Every element reaches the output, and errors die away."""

import random

_HEADER = """import math

import numpy as np

import numdssi

TABLE = np.random.default_rng(0).uniform(-1, 1, 64).astype(np.float32)
"""
_NAMES = ("self.a", "self.b", "self.c")


class _Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.size = self.random.randint(13, 45)

    def pick(self, *choices):
        return self.random.choice(choices)

    def expression(self, element, depth=2):
        """Never beyond one, nor steeper than one. `element` gives a part of a named array."""
        if not depth:
            return self.pick(*map(element, (*_NAMES, *_NAMES, "TABLE")), "x", "self.level")
        a, b = (self.expression(element, self.random.randrange(depth)) for _ in range(2))
        forms = f"0.5 * ({a} + {b})", f"(0.3 * {a} - 0.6 * {b})", f"0.5 * {a} * {b}", f"np.maximum({a}, {b})"
        return self.pick(*forms, f"np.tanh({a})", f"abs({a})")

    def span(self):
        return self.pick(self.size, self.size - 1, self.size - 2, self.random.randint(2, self.size))

    def slices(self):
        count = self.span()

        def part(name):
            start = self.random.randint(0, self.size - count)
            return f"{name}[{start}:{start + count}]" + "[::-1]" * (self.random.random() < 0.05)

        target, other = self.random.sample(_NAMES, 2)
        value = self.expression(lambda name: part(other if name == target and self.random.random() < 0.9 else name))
        return [f"{part(target)} = {self.pick(value, value, value, part(target), part(other), '0.0')}"]

    def loop(self):
        count = self.span()
        starts = {name: self.random.randint(0, self.size - count) for name in (*_NAMES, "TABLE")}

        def element(name):
            return f"{name}[k + {starts[name] if self.random.random() < 0.9 else 0}]"

        lines = ["total = 0.0", f"for k in {self.pick(*[f'range({count})'] * 4, f'range({count - 1}, -1, -1)')}:"]
        for _ in range(self.random.randint(1, 3)):
            target, value = element(self.pick(*_NAMES)), self.expression(element)
            plain, summed = [f"{target} = {value}"], [f"total {self.pick('+=', '-=')} {value}"]
            greater = [f"y = {value}", f"if y > {target}:", f"    {target} = y"]
            lines += ["    " + line for line in self.pick(plain, plain, summed, greater)]
        return [*lines, f"self.level = total / {3 * count}"]

    def other(self):
        (a, b, c), fixed = self.random.sample(_NAMES, 3), self.random.randrange(-self.size, self.size)
        whole = self.expression(lambda name: f"{name}[:{self.size}]")
        return self.pick(
            [f"{a}, {b} = {b}, {a}"],
            [f"{a}, {b}, {c} = {b}, {c}, {a}"],
            [f"{a}, {b} = 0.5 * ({whole} + {a}), {a}", f"{c}[{fixed}] = x"],
            [f"{a}[{fixed}] = 0.5 * (x + {b}[{fixed}])"],
            [f"{a}[self.count % {self.size}] = x"],
            [f"self.level = {a}[self.count * 7 % {self.size}]"],
            ["if self.count % 23 == 0:", f"    {a} *= 0.5"],
            ["if self.count % 3 == 0:", f"    {a}[{fixed}] = x"],
            ["if self.count == 300:", f"    {a} = {b}"],
        )

    def plugin(self, name):
        dtype = self.pick("np.float32", "np.float32", "np.float64")
        kinds = (self.slices, self.loop, self.other, self.other)
        body = [line for _ in range(self.random.randint(2, 4)) for line in self.pick(*kinds)()]
        weighted = " + ".join(f"np.dot({each}, TABLE[{at}:{at + self.size}])" for at, each in enumerate(_NAMES))
        lines = [
            f"@numdssi.plugin\nclass {name}:",
            "    input = numdssi.AudioIn()\n    output = numdssi.AudioOut()",
            "    def __init__(self, sample_rate):",
            *(
                f"        {each} = np.linspace(-1, {at / 2}, {self.size}).astype({dtype})"
                for at, each in enumerate(_NAMES)
            ),
            f"        self.level, self.count = {dtype}(0), 0",
            "    def run(self, n):\n        for i in range(n):",
            *("            " + line for line in ("x = self.input[i]", "self.count += 1", *body)),
            *("            " + line for line in (f"{self.pick(*_NAMES)} *= 0.9", f"self.output[i] = {weighted}")),
        ]
        return "\n".join(lines)


def plugins(seeds):
    """The source of a file with one for each seed."""
    return "\n\n".join([_HEADER, *(_Writer(seed).plugin(f"Nest{seed}") for seed in seeds)]) + "\n"
