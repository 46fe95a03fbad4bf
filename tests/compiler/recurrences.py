"""Linear recurrences, well-known and random, as plugins with one loop for each and as plain float64 Python.

A recurrence is the work of one sample. It reads `x`, the coefficients `c0` to `c4` and its states `s0` to `s3`, and
assigns `y`. Its coefficients are either controls or, if they move, audio inputs.
"""

import math
import random
import re
import tempfile
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from compiler.programs.kernels import Kernels
from compiler.programs.playing import MARGIN, SAMPLE_RATE, Block
from support.building import plugin_text

from numdssi._api.events import EVENT
from numdssi._api.source import load_source
from numdssi._model.targets import LEVELS

LEVEL = LEVELS["x86_64"][1]


class Recurrence(NamedTuple):
    body: str
    design: Callable
    """The coefficients, from the frequency in radians for each sample and from Q."""
    is_moving: bool = False

    def names(self, letter):
        return sorted(set(re.findall(rf"\b{letter}\d\b", self.body)))


def _pole(w, q):
    return np.exp(-w), -np.expm1(-w), -np.expm1(-w / 8)


def _biquad(w, q):
    alpha, cosine = np.sin(w) / (2 * q), np.cos(w)
    return [each / (1 + alpha) for each in ((1 - cosine) / 2, 1 - cosine, (1 - cosine) / 2, -2 * cosine, 1 - alpha)]


def _trapezoidal(w, q):
    g = np.tan(w / 2)
    return [g**power / (1 + g * (g + 1 / q)) for power in range(3)]


def _all_pass(w, q):
    return [(np.tan(w / 2) - 1) / (np.tan(w / 2) + 1)]


_SVF = """
v3 = x - s1
v1 = c0 * s0 + c1 * v3
v2 = s1 + c1 * s0 + c2 * v3
s0 = 2 * v1 - s0
s1 = 2 * v2 - s1
y = v2 + 0.5 * v1"""
_TRANSPOSED = "y = c0 * x + s0\ns0 = c1 * x - c3 * y + s1\ns1 = c2 * x - c4 * y"

KNOWN = {
    "smoother": Recurrence("s0 += c1 * (x - s0)\ny = s0", _pole),
    "to_a_target": Recurrence("s0 = c2 + c0 * (s0 - c2)\ny = s0 * x", _pole),
    "mean_square": Recurrence("s0 += c1 * (x * x - s0)\ny = math.sqrt(s0)", _pole),
    "dc_blocker": Recurrence("y = x - s1 + c0 * s0\ns0 = y\ns1 = x", _pole),
    "divided": Recurrence("s0 = s0 - (s0 - x) / c0\ny = x - s0", lambda w, q: [1 + 1 / w]),
    "direct_1": Recurrence(
        "y = c0 * x + c1 * s2 + c2 * s3 - c3 * s0 - c4 * s1\ns3 = s2\ns2 = x\ns1 = s0\ns0 = y", _biquad
    ),
    "direct_2": Recurrence("w = x - c3 * s0 - c4 * s1\ny = c0 * w + c1 * s0 + c2 * s1\ns1 = s0\ns0 = w", _biquad),
    "transposed": Recurrence(_TRANSPOSED, _biquad),
    "state_variable": Recurrence(_SVF, _trapezoidal),
    "swept_smoother": Recurrence("s0 += c1 * (x - s0)\ny = s0", _pole, True),
    "swept_all_pass": Recurrence("y = c0 * x + s0\ns0 = x - c0 * y", _all_pass, True),
    "swept_state_variable": Recurrence(_SVF, _trapezoidal, True),
    "gated": Recurrence("if x > 0:\n    s0 += c1 * (x - s0)\nelse:\n    s0 *= c0\ny = s0", _pole),
}


def random_recurrence(seed):
    """Each state becomes a mean of the others and the input, with any signs, so it is stable."""
    draw = random.Random(seed)
    order, is_moving = draw.choice([(1, False), (1, True), (2, False), (2, False), (2, True), (3, False), (4, False)])
    states = [f"s{k}" for k in range(order)]
    spellings = [
        "{a} + {c} * ({b} - {a})",
        "{a} * (1 - {c}) - {c} * {b}",
        "{b} - ({b} - {a}) * {c}",
        "({a} + {c} * {b}) / (1 + {c})",
        "-({c} * ({a} + {b}) - {a})",
        "{a} + {c} * ({b} - {a}) if c0 > c1 else 0.5 * ({a} - {b})",
    ]

    def mean(a, b):
        return draw.choice(spellings).format(a=a, b=b, c=f"c{draw.randrange(3)}")

    lines = [f"u = {mean(states[-1], draw.choice(['x', 'abs(x)', 'x * x']))}", f"s0 = {mean('s0', 'u')}"]
    lines += [f"{state} = {mean(state, states[k])}" for k, state in enumerate(states[1:])]
    lines.append(f"y = {mean(draw.choice(states), draw.choice([*states, 'x', 'u']))}")
    return Recurrence("\n".join(lines), lambda w, q: [w / (1 + w), 0 * w + 1 / (1 + q), 0.9 - w / 4], is_moving)


def kernels_of(text):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "plugin.py")).write_text(plugin_text(text))
        return Kernels(load_source(path).plugins[0], [LEVEL], has_scans=True)


def blocks_of(ports, cuts):
    """Each port is an array of all frames. A control's is read at the start of each block, and is named `c…`."""
    for start, end in zip(cuts, cuts[1:], strict=False):
        given = {
            name: each[start] if name[0] == "c" else np.pad(each[start:end], MARGIN) for name, each in ports.items()
        }
        yield Block(end - start, given, np.zeros(0, EVENT))


def played(kernels, ports, cuts):
    """What each output holds, by scalar code and by vector code."""
    outcomes = kernels.play(list(blocks_of(ports, cuts)))
    assert outcomes and not any(each.fault for build in outcomes.values() for each in build)
    return [
        {
            name: np.concatenate([each.values[name][MARGIN:-MARGIN] for each in outcomes[LEVEL.name, has_vectors]])
            for name in ports
            if name.startswith("out")
        }
        for has_vectors in (False, True)
    ]


class Rack:
    """Recurrences side by side, whose states are all of one `kind`."""

    def __init__(self, recurrences, kind):
        self.recurrences, self.loops = recurrences, {}
        fields, code = ["x = numdssi.AudioIn()"], []
        for name, each in recurrences.items():
            port, index = ("numdssi.AudioIn()", "[i]") if each.is_moving else ("numdssi.Control(-9, 9, default=0)", "")
            fields += [f"out_{name} = numdssi.AudioOut()", *(f"{state}_{name}: {kind}" for state in each.names("s"))]
            fields += [f"{self._port(name, c)} = {port}" for c in each.names("c")]
            reads = [f"{c} = {kind}(self.{self._port(name, c)}{index})" for c in each.names("c")]
            body = re.sub(r"\bs\d\b", rf"self.\g<0>_{name}", each.body).strip().split("\n")
            self.loops[name] = len(code)
            code += ["for i in range(n):", *(f"    {line}" for line in (f"x = {kind}(self.x[i])", *reads, *body))]
            code.append(f"    self.out_{name}[i] = y")
        members = "\n".join([*fields, "def run(self, n):", *(f"    {line}" for line in code)])
        text = f"@numdssi.plugin\nclass Rack:\n{textwrap.indent(members, '    ')}\n"
        self.kernels = kernels_of(text)
        first = plugin_text(text).count("\n") - len(code) + 1
        said = "\n".join(self.kernels.explanation)
        self.scanned = {name for name, at in self.loops.items() if re.search(rf":{first + at}: .* at a time", said)}

    def _port(self, name, coefficient):
        return f"{'m' * self.recurrences[name].is_moving}{coefficient}_{name}"

    def ports(self, x, hz, q):
        """`hz` is a number or has one for each frame. Moving coefficients also swing down from it."""
        ports, w = {"x": x.astype(np.float32)}, math.tau * hz / SAMPLE_RATE * np.ones(len(x))
        for name, each in self.recurrences.items():
            values = each.design(w * (0.9 + 0.1 * np.cos(np.arange(len(x)) / 300)) if each.is_moving else w, q)
            ports |= {self._port(name, c): values[int(c[1])].astype(np.float32) for c in each.names("c")}
            ports[f"out_{name}"] = np.zeros(len(x), np.float32)
        return ports

    def in_float64(self, name, ports):
        each, found = self.recurrences[name], {"math": math}
        loop = f"for x, {', '.join(each.names('c'))} in zip(*given):\n{textwrap.indent(each.body, '    ')}\n    yield y"
        exec(f"def play(given, s0=0.0, s1=0.0, s2=0.0, s3=0.0):\n{textwrap.indent(loop, '    ')}", found)
        given = [ports["x"], *(ports[self._port(name, c)] for c in each.names("c"))]
        return np.array([*found["play"]([column.tolist() for column in given])])
