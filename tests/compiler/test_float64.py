"""Float64 in whole builds: as many digits as can be seen, in vectors, however the blocks are cut."""

import math
import re

import numpy as np
import pytest
from support.building import built

import numdssi
from numdssi._compiler.optimise.ir.assembly import Module
from numdssi._compiler.optimise.scalar.precision import inline_float64, shorten_float64
from numdssi._model.targets import levels_of

FRAMES = 600
# Each has `x` as a float64 from -1 to 1. Most would be far out if a float32's digits were all that they got.
EXPRESSIONS = {
    "product": "0.3 * math.tanh(4 * x) * math.exp(x) / math.cosh(x)",
    "beyond_float32": "math.exp(200 + x) * 1e-87",
    "cancelling": "(math.sin(x + 1e-6) - math.sin(x)) * 1e6",
    "near_one": "(1 - math.cos(1e-4 + 1e-5 * x)) * 1e8",
    "magnified": "math.sin(1e6 * math.exp(x))",
    "low_digits": "math.log(2 + x) * 1e7 % 1.0",
    "far_angles": "math.sin(x * 1e12 if x > 0.9 else x * 1e30 if x < -0.9 else x)",
    "remainder": "(x * 1e18 if x > 0.9 else x * 100) % 0.7",
    "decades": "int(math.log10(10.0 ** math.floor(9 * x))) + int(3.0 ** math.floor(5 + 5 * x))",
    "guarded": "math.log(x) + x ** (1 + x) if x > 0 else 10.0 ** x",
    "wide_whole": "(int(x * 1e12 if x > 0.9 else x * 1e5) & 1023) + (int(x * 1e12 if x < -0.9 else x * 1e5) >> 3)",
    "wide_real": "(int(x * 1000) << (45 if x > 0.9 else 30)) * 0.5",
    "state": "self.decay(x)",
}
PLUGIN = """
@numdssi.plugin(label="wide")
class Wide:
    input = numdssi.AudioIn()
{outputs}
    level: float = 1.0

    def decay(self, x):
        self.level *= math.exp(0.3 + 0.01 * x)
        self.level *= 0.74
        return self.level

    def run(self, n):
        for i in range(n):
            x = np.float64(self.input[i])
{statements}
"""
SYNTH = """
TABLE = np.sin(np.arange(65) * math.tau / 64)

@numdssi.struct
class Voice:
    phase: float
    angle: float
    step: float
    is_on: bool

    def note_on(self, synth, note, velocity):
        self.step, self.is_on = 440.0 * 2.0 ** ((note - 69) / 12) / synth.sample_rate, True

    def note_off(self, synth):
        self.is_on = False

    def active(self):
        return self.is_on

    def tick(self, synth):
        self.phase = (self.phase + self.step) % 1.0
        self.angle = (self.angle + math.tau * self.step) % math.tau
        k = int(self.phase * 64)
        table = TABLE[k] + (self.phase * 64 - k) * (TABLE[k + 1] - TABLE[k])
        return 0.05 * math.sin(self.angle + 1e4 * math.tanh(table))

@numdssi.plugin(label="synth")
class Synth:
    output = numdssi.AudioOut()
    voices = numdssi.Voices(Voice, 20)

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output)
"""
SOURCE = "import math\nimport numpy as np\nimport numdssi\n" + SYNTH
SOURCE += PLUGIN.format(
    outputs="\n".join(f"    {name} = numdssi.AudioOut()" for name in EXPRESSIONS),
    statements="\n".join(f"            self.{name}[i] = {each}" for name, each in EXPRESSIONS.items()),
)


@pytest.fixture(params=[level.name for level in levels_of()])
def library(request, monkeypatch):
    monkeypatch.setenv("NUMDSSI_CPU_LEVEL", request.param)
    return built(SOURCE)


def test_an_effect_has_pythons_digits_however_it_is_cut(library):
    audio = np.random.default_rng(0).uniform(-1, 1, FRAMES).astype(np.float32)
    with numdssi.load(library, label="wide") as whole, numdssi.load(library, label="wide") as cut:
        result = whole.process(audio)
        pieces = [cut.process(each) for each in np.split(audio, [1, 3, 40, 41, 300])]
    np.testing.assert_array_equal(np.concatenate(pieces, axis=1), result)
    samples = audio.astype(float)
    for row, (name, expression) in zip(result, EXPRESSIONS.items(), strict=True):
        if name == "state":
            expected = np.cumprod(np.exp(0.3 + 0.01 * samples) * 0.74)
        else:
            expected = [eval(expression, {"math": math, "x": x}) for x in samples.tolist()]
        np.testing.assert_allclose(row, expected, rtol=1.2e-7, atol=2e-8, err_msg=name)


@pytest.mark.parametrize("count", [1, 7, 20])
def test_voices_have_numpys_digits_alone_and_together(library, count):
    notes = 40 + np.arange(count) * 3
    with numdssi.load(library, 48000, label="synth") as synth:
        result = synth.process(midi=[numdssi.Note(int(note), 0.0, 1.0) for note in notes], frames=FRAMES)[0]
    turns = np.outer(440 * 2 ** ((notes - 69) / 12) / 48000, np.arange(1, FRAMES + 1))
    table = np.interp(turns % 1 * 64, np.arange(65), np.sin(np.arange(65) * math.tau / 64))
    np.testing.assert_allclose(result, 0.05 * np.sin(math.tau * turns + 1e4 * np.tanh(table)).sum(axis=0), atol=2e-7)


ROUNDED = "%r = fptrunc double %z to float"


@pytest.mark.parametrize(
    ("is_short", "uses"),
    [
        (True, "%r = fptrunc double %y to float"),
        (True, f"%w = fmul double %y, %x; %z = fdiv double %x, %w; {ROUNDED}"),
        (True, f"%c = fcmp ogt double %y, %x; %z = select i1 %c, double %x, double %y; {ROUNDED}"),
        (True, f"%z = call double @llvm.sqrt.f64(double %y); {ROUNDED}"),
        (False, f"%c = fcmp ogt double %y, %x; %z = select i1 %c, double 0.0, double %y; {ROUNDED}"),
        (False, f"%z = fadd double %y, %x; {ROUNDED}"),
        (False, f"%z = fmul double %y, %x; store double %z, ptr %p; {ROUNDED}"),
        (False, f"%z = call double @llvm.floor.f64(double %y); {ROUNDED}"),
        (False, "%k = fptosi double %y to i64"),
        (False, f"%a = fmul double %y, %y; %b = fmul double %a, %a; %z = fmul double %b, %b; {ROUNDED}"),
        (False, "%next = fmul double %y, %carried; %r = fptrunc double %next to float"),
    ],
)
def test_a_function_is_short_only_if_no_use_can_tell(is_short, uses):
    lines = ["%carried = phi double [ 1.0, %entry ], [ %next, %loop ]", "%y = call double @llvm.exp.f64(double %x)"]
    body = "".join(f"  {line}\n" for line in (*lines, *uses.split("; "), "br label %loop"))
    text = f"define void @f(double %x, ptr %p) {{\nentry:\n  br label %loop\nloop:\n{body}}}\n"
    function = Module(text).functions["f"]
    inline_float64(function)
    shorten_float64(function)
    assert re.findall(r"numdssi\.exp\.(\w+)x1", str(function)) == ["short" if is_short else "f64"]
