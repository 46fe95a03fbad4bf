"""Whole plugins: an effect with a loop, an effect of array statements, and a synth with voices."""

import re

from .choices import indented
from .places import LONG
from .statements import Statements
from .values import Real

_IMPORTS = ["import math", "import numpy as np", "from numpy.typing import NDArray", "import numdssi"]
_IMPORTS += ["from numdssi import f32"]
_DEFINITIONS = {
    "pattern": "def pattern(size): return ((np.arange(size) ** 2 * 37 % 127 - 63) / 64).astype(f32)",
    "scrambled": "def scrambled(size): return np.arange(size, dtype=np.uint64) ** 2 * 0x9E3779B97F4A7C15",
    "TABLE": "TABLE = np.concatenate([pattern(100), np.arange(-64, 64) / 64, -pattern(28)]).astype(f32)",
    "minus": "def minus(u, v): return u - v",
    "mirrored": "def mirrored(u): return u + u[::-1]",
    "negated": "def negated(u):\n    u *= -1\n    return u[::-1]",
    "exchange": "def exchange(one, two, x):\n    old = two.a\n    one.a = x\n    two.a = (two.a - old) % 1.0",
    "Cell": "@numdssi.struct\nclass Cell:\n    a: f32 = 0.125",
    "past": f"    past: NDArray[f32] = pattern({LONG})",
    "Section": """@numdssi.struct
class Section:
    near_1: f32
    near_2: f32
    def __call__(self, x):
        y = 0.2 * x + self.near_1
        self.near_1 = 0.3 * x + 0.6 * y + self.near_2
        self.near_2 = 0.1 * x - 0.3 * y
        return y""",
}
_PORTS = {
    "input": "= numdssi.AudioIn()",
    "wild": "= numdssi.AudioIn()",
    **dict.fromkeys(("output", "second", "near", "noise"), "= numdssi.AudioOut()"),
    "knob": "= numdssi.Control(0.0, 1.0)",
    "mode": "= numdssi.Integer(0, 2)",
}
_METHODS = {
    "bump": ["def bump(self):", "    self.a = (self.a + 0.796875) % 2.0 - 1.0", "    return self.a"],
    "poke": ["def poke(self, x):", "    old, self.line[1] = self.line[1], x", "    return old"],
    "turned": ["@property", "def turned(self):", "    self.line[:8] *= -1", "    return self.line[2]"],
    "step": ["def step(self):", "    self.p = (self.p + 1) % 64", "    return self.p"],
}


def _mentions(lines, pattern):
    return re.search(rf"{pattern}\b", "\n".join(lines)) is not None


def _class(head, fields, start, methods, users=()):
    """A class with those of the fields that it or the `users` name."""
    methods = methods + [line for name, lines in _METHODS.items() if _mentions(methods, rf"\.{name}") for line in lines]
    if start:
        methods = ["def __init__(self):", *indented(start), *methods]
    used = {name: text for name, text in fields.items() if _mentions([*methods, *users], rf"\.{name}")}
    declared = [f"{name}{' ' if text[0] == '=' else ': '}{text}" for name, text in used.items()]
    return [*head, *indented(declared + methods)]


def _module(lines):
    for name, text in reversed(_DEFINITIONS.items()):
        lines = [text, *lines] if _mentions(lines, rf"\b{name}") else lines
    return "\n".join([*_IMPORTS, *lines, ""])


def _start(writer, lines):
    return [f"self.twin = {writer.twin}"] * _mentions(lines, r"\.twin")


def _with_bindings(writer, head, parameters, body):
    """A method that names its views and structs first, or passes them to another."""
    bindings = {name: text for name, text in writer.bindings.items() if _mentions(body, rf"\b{name}")}
    if not bindings or writer.chance(0.5):
        return [head, *indented([*(f"{name} = {text}" for name, text in bindings.items()), *body])]
    call = f"    return self.work({', '.join([parameters, *bindings.values()])})"
    return [head, call, f"def work(self, {', '.join([parameters, *bindings])}):", *indented(body)]


def _one_sample(writer, lines):
    """The work with the locals that it reads, and with its counters moving before or after it."""
    for name, step in writer.counters().items():
        if _mentions(lines, rf"self\.{name}"):
            lines = step + lines if writer.chance(0.25) else lines + step
            if name != "p" and writer.chance(0.5):  # so that it wraps in every block
                writer.before.append(f"self.{name} = {writer.start_of(name)}")
    inputs = {"x": f"{writer.synth}.input[{writer.frame}]", "w": f"{writer.synth}.wild[{writer.frame}]", "t": "x"}
    if writer.is_voice:
        inputs["x"] = f"({inputs['x']} + self.shift) % 2.0 - 1.0"
    return [
        f"{name} = {text}" for name, text in inputs.items() if name == "x" or _mentions(lines, rf"\b{name}")
    ] + lines


def _effect(writer, body):
    if writer.chance(0.1):  # Numba has further passes for a function that holds another
        body = ["self.stage = max([k for k in (0, self.mode)])", *body]
    methods = _with_bindings(writer, "def run(self, n):", "n", body)
    fields = {**_PORTS, **writer.declarations()}
    return _module(_class(["@numdssi.plugin", "class Effect:"], fields, _start(writer, methods), methods, [".output"]))


def loop(seed, features):
    writer = Statements(seed, features)
    lines, result = writer.work()
    is_read_back = "self.output" in " ".join([*lines, result, *writer.bindings.values()])
    lines.append(f"self.{'second' if is_read_back else 'output'}[i] = {result}")
    if "filters" in writer.features:
        lines += [*writer.filters(), "self.near[i] = y"]
    if writer.chance(0.05):
        lines += [f"if {writer.pick('True', writer.test)}:", "    self.noise[i] = x * np.random.random()"]
    lines = _one_sample(writer, lines)
    if writer.chance(0.08):
        lines += [f"if x > 0.95 and {writer.test(0)}:", f"    {writer.pick('break', 'raise ValueError')}"]
    ranges = ("range(n - 1, -1, -1)", "range(0, n, 2)", "range(self.mode, n - 1)")
    body = [f"for i in {writer.pick('range(n)', 'range(n)', writer.pick(*ranges))}:", *indented(lines)]
    if writer.chance(0.08):
        body = ["i = 0", "while i < n:", *indented([*lines, "i += 1"])]
    elif writer.chance(0.08):
        body = ["for _ in range(2):", *indented(body)]
    return _effect(writer, [*writer.before, *body, *writer.after])


def arrays(seed, features):
    writer = Statements(seed, features)
    size = writer.pick("n", "n", "n", 37)
    if "temporaries" in writer.features:
        lines = writer.with_temporary(size)
    else:
        lines = [writer.array_statement(size) for _ in range(writer.pick(1, 2, 2))]
    return _effect(writer, ["t = self.knob"] * _mentions(lines, r"\bt") + lines)


def voices(seed, features):
    writer = Statements(seed, features, is_voice=True)
    count = writer.pick(5, 8, 11, 16, 19)
    lines, result = writer.work()
    lines.append(f"result = f32({writer.stored(Real(f'({result})', 8))})")
    outputs, returned = writer.pick(
        *[("self.output", "result")] * 3,
        ("self.output, self.second", writer.pick("result", "result, x")),
        ("self.output, self.output", "result, x"),
        (f"self.spare[:n], self.spare[{writer.pick(1, 3, 20)} :][:n]", "result, x"),
    )
    if "filters" in writer.features:
        lines += writer.filters()
        outputs, returned = "self.output, self.near", "result, y"
    lines += ["synth.tally += 1"] * writer.chance(0.04)
    if writer.chance(0.2):  # a sum that does not round is the same in any order
        lines.append(f"{writer.pick('self', 'self', 'synth')}.bus[{writer.pick('self.midi.frame', 0)}] += result")
    body = ["self.left -= 1", *_one_sample(writer, lines), f"return {returned}"]
    tick = _with_bindings(writer, "def tick(self, synth):", "synth", body)
    methods = [
        "def note_on(self, synth, note, velocity):",
        "    self.shift, self.left = note / 64, 3 * velocity",
        *[f"    self.p = note % {writer.ring}"] * _mentions(tick, r"self\.p"),
        *[f"    self.count {writer.pick('=', '=', '+=')} note << {writer.pick(0, 0, 20, 28)}"]
        * _mentions(tick, r"self\.count"),
        *[f"    self.rate = note * {writer.pick(200_001, 2**21)}"] * _mentions(tick, r"\+= self\.rate"),
        "def note_off(self, synth): pass",
        "def active(self): return self.left > 0",
        *tick,
    ]
    start = ["voice.index = index"] * _mentions(tick, r"\.index")
    start += ["voice.line = self.pool[index]"] * _mentions(tick, r"\.pool")
    start += ["voice.bus = self.bus"] * _mentions(tick, r"self\.bus")
    start = ["for index, voice in enumerate(self.voices):", *indented(start)] if start else []
    fields = {"shift": "f32", "left": "int", "index": "int", **writer.declarations()}
    voice = _class(["@numdssi.struct", "class Voice:"], fields, _start(writer, tick), methods, start)
    fields = {
        **_PORTS,
        "voices": f"= numdssi.Voices(Voice, {count})",
        "pool": f"numdssi.Array[f32, 2] = pattern({count * LONG}).reshape({count}, -1)",
        "spare": f"NDArray[f32] = np.zeros({LONG})",
        "bus": f"NDArray[f32] = np.zeros({LONG})",
        "tally": "int",
    }
    run = ["def run_synth(self, n, events):", f"    self.voices.render(self, events, {outputs})"]
    return _module(voice + _class(["@numdssi.plugin", "class Synth:"], fields, start, run, [*tick, ".output"]))
