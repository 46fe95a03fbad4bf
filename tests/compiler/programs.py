"""Random plugins, full of what the vectoriser has to get right: state, branches, rings, tables and faults."""

import random

HEAD = """
from numdssi import f32
TABLE = np.linspace(-1, 1, 200).astype(f32)
CYCLE = np.cos(np.arange(128)).astype(f32)
GRID = np.sin(np.arange(240)).reshape(3, 80).astype(f32)
"""
FIELDS = """
    a: f32
    b: f32 = 0.25
    c: f32
    d: float
    stage: int
    count: int
    p: int
    q: int = 7
    flag: bool
    line: NDArray[f32] = np.zeros({size})
    other: NDArray[f32] = np.zeros(128)
    z: NDArray[f32] = np.zeros(3)
"""


class Body:
    def __init__(self, seed, sample, knob, mode):
        self.random, self.sample, self.knob, self.mode = random.Random(seed), sample, knob, mode
        self.names = ["x"]
        self.lines = [f"x = {sample}"]

    def pick(self, *options):
        option = self.random.choice(options)
        return option() if callable(option) else option

    def index(self, array):
        ring, whole = self.pick("self.p", "self.q"), f"int(abs({self.value(0)}) * {self.pick(3, 20, 60)}) % 61"
        lag = self.pick(0, 1, 2, 17, 40, 63, whole, f"int({self.knob} * 63)")
        return self.pick(f"({ring} - ({lag})) % len({array})", f"{ring} % 64 - ({lag})", f"({ring} + ({lag})) & 63")

    def value(self, depth=2):
        if depth == 0:
            return self.pick(*self.names[-3:], "x", "self.a", "self.b", "self.c", self.knob, "self.z[1]", "0.37")
        u, v = self.value(depth - 1), self.value(depth - 1)
        return self.pick(
            f"({u} + 0.5 * {v})",
            f"({u} * {v} - x)",
            f"math.sin(f32(3 * {u}))",
            f"math.tanh(f32({u}))",
            f"min({u}, {v})",
            f"({u} % 1.0)",
            lambda: f"({u} if {self.test()} else {v})",
            lambda: f"self.line[{self.index('self.line')}]",
            lambda: f"self.other[{self.index('self.other')}]",
            f"(TABLE[int(math.tanh(f32({u})) * 99)] - TABLE[int(math.tanh(f32({u})) * 99) + 1])",
            f"GRID[self.stage, int(math.tanh(f32({u})) * 70)]",
            "(CYCLE[int(x * 300) & 127] - CYCLE[int(x * 300) + 1 & 127])",
            "(self.line[(self.p - int(x * 40)) % 70] - self.line[(self.p - int(x * 40) - 1) % 70])",
            "(CYCLE[int(x * 127.5)] - CYCLE[int(x * 127.5) + 1])",
            "f32(self.d)",
            "(self.count % 7 * 0.1)",
            "np.random.random()",
        )

    def test(self):
        u, v = self.value(0), self.value(0)
        tests = (f"{u} > {v}", "x > 0.9", f"self.stage == {self.pick(0, 1, 2)}", f"{self.mode} == 1", "self.flag")
        return self.pick(
            *tests, "self.p > 30", f"{self.pick(*tests)} and {self.pick(*tests)}", f"not {self.pick(*tests)}"
        )

    def statement(self, depth=1):
        field, array = (
            self.pick("self.a", "self.b", "self.c", "self.z[1]", "self.d"),
            self.pick("self.line", "self.other"),
        )
        return self.pick(
            lambda: [f"{field} += 0.1 * (math.tanh(f32({self.value(1)})) - {field})"],
            lambda: [f"{field} = 0.5 * math.tanh(f32({self.value(1)}))"],
            lambda: [f"{array}[self.p] = math.tanh(f32({self.value(1)}))"],
            lambda: [f"{array}[self.p] = x"],
            lambda: [f"{array}[{self.index(array)}] = x"],
            lambda: [f"self.stage = {self.pick(0, 1, 2)}"],
            lambda: [f"self.flag = {self.test()}"],
            lambda: ["self.c, self.b = self.b, x"],
            lambda: [f"{self.names[-1]} = f32({self.value()})"] if self.names[1:] else ["self.count += 2"],
            lambda: [f"self.a = TABLE[int(x * {self.pick(150, 150, 201)})]"],
            *[self.branch] * (3 * depth),
        )

    def branch(self):
        lines = []
        for head in self.pick(["if {}:"], ["if {}:", "else:"], ["if {}:", "elif {}:", "else:"]):
            body = [line for _ in range(self.pick(1, 2)) for line in self.statement(self.pick(0, 0, 0, 1))]
            lines += [head.format(self.test()), *(f"    {line}" for line in body)]
        return lines

    def write(self):
        for number in range(self.random.randint(2, 5)):
            self.lines += self.statement()
            self.lines.append(f"v{number} = f32({self.value()})")
            self.names.append(f"v{number}")
        self.lines += self.pick(
            ["self.p = (self.p + 1) % 70"],
            ["self.p = (self.p + 1) & 63"],
            ["self.p += 1", "if self.p >= 70:", "    self.p = 0"],
            ["self.p = self.p - 1 if self.p > 0 else 69"],
        )
        self.lines += self.pick([], ["self.q = (self.q + 1) % len(self.line)"], ["self.count += 1"])
        return self.lines, f"{' + '.join(self.names[1:])} + math.sin(f32(5 * x))"


def ring_filter(seed):
    """It takes a maximum where an FIR takes a sum, so that the order of the taps cannot matter."""
    pick = random.Random(seed).choice
    size, sign = pick([64, 70, "len(self.line)", 128]), pick("+-")
    ring = "self.other" if size == 128 else "self.line"
    reach = f"self.p {pick('+--')} {pick(['k', 'k - 1', '3 * k'])}"
    index = pick([f"({reach}) % {size}", f"({reach}) % {size}", reach, f"({reach}) & 63"])
    write, move = [f"{ring}[self.p] = self.input[i]"], [f"self.p = (self.p {sign} 1) % {size}"]
    read = ["peak = -1.0", f"for k in range({pick([40, size, '1 + int(self.knob * 60)'])}):"]
    read += [f"    peak = max(peak, TABLE[k] * {ring}[{index}])"]
    steps = pick([(write, read, move), (read, write, move), (move, write, read), (write, move, read)])
    return [line for step in steps for line in step], "peak"


def effect(seed):
    is_filter = seed % 4 == 3
    lines, result = ring_filter(seed) if is_filter else Body(seed, "self.input[i]", "self.knob", "self.mode").write()
    body = "".join(f"            {line}\n" for line in lines)
    return f"""
@numdssi.plugin
class Effect{seed}:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    knob = numdssi.Control(0.0, 1.0)
    mode = numdssi.Integer(0, 2)
{FIELDS.format(size=70 + seed % 40)}
    def run(self, n):
        for i in range(n):
{body}            self.output[i] = {result}
"""


def synth(seed):
    sample = "synth.input[(self.midi.frame)] * self.gain"
    lines, result = Body(seed, sample, "synth.knob", "synth.mode").write()
    body = "".join(f"        {line}\n" for line in lines)
    return f"""
@numdssi.struct
class Voice{seed}:
    gain: f32
    left: int
{FIELDS.format(size=70 + seed % 40)}
    def note_on(self, synth, note, velocity):
        self.gain, self.left = note / 100, 20 * velocity

    def note_off(self, synth):
        pass

    def active(self):
        return self.left > 0

    def tick(self, synth):
        self.left -= 1
{body}        return {result}

@numdssi.plugin
class Synth{seed}:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    knob = numdssi.Control(0.0, 1.0)
    mode = numdssi.Integer(0, 2)
    voices = numdssi.Voices(Voice{seed}, {5 + seed % 30})

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output)
"""
