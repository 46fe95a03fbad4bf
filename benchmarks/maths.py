"""Each function over a block, beside C, whose loops call glibc's vector functions."""

import dataclasses
import itertools

from .harness import c_peers, compare, ours, run_main, table
from .harness.building import OURS, PEERS, scratch

FRAMES = 256
# Each expression in Python and in C, where `tgmath.h` chooses the precision.
EXPRESSIONS = {
    **{f"math.{name}(x)": f"{name}(x)" for name in ("sin", "cos", "tan", "atan", "tanh", "exp")},
    "10.0 ** x": "pow((REAL)10, x)",
    "math.log(abs(x) + 0.5)": "log(fabs(x) + 0.5f)",
    "(abs(x) + 0.5) ** x": "pow(fabs(x) + 0.5f, x)",
}
# The type in Python and in C, and what is done to the result. A sum could cancel, so it needs every digit.
FORMS = (("np.float32", "float", ""), ("np.float64", "double", " - 0.25f"), ("np.float64", "double", ""))
PLUGIN = """
@numdssi.plugin(label="case{number}")
class Case{number}:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    scale = numdssi.Control(0.0, 10.0, default=3.0)

    def run(self, n):
        for i in range(n):
            x = {kind}(self.scale * self.input[i])
            self.output[i] = {expression}
"""


def main() -> None:
    source, cases = scratch() / "maths.py", list(itertools.product(EXPRESSIONS, FORMS))
    plugins = (
        PLUGIN.format(number=number, kind=kind, expression=python + ending.removesuffix("f"))
        for number, (python, (kind, _, ending)) in enumerate(cases)
    )
    source.write_text("import math\nimport numpy as np\nimport numdssi\n" + "".join(plugins))
    built, rows = ours(source), {python: list[float]() for python in EXPRESSIONS}
    for number, (python, form) in enumerate(cases):
        flags = [f"-DREAL={form[1]}", f"-DFUNCTION={EXPRESSIONS[python]}{form[2]}"]
        peers = c_peers(PEERS / "c/maths.c", flags)
        row = compare([dataclasses.replace(built, label=f"case{number}"), *peers], [FRAMES], 0.03)[FRAMES]
        rows[python] += [row[name].timing.per_frame for name in (OURS, "C")]
    heads = [f"{name}, {form}" for form in ("float32", "float64", "float64 to float32") for name in (OURS, "C")]
    print(table([f"ns per frame, {FRAMES} frames", *heads], [(f"`{python}`", *row) for python, row in rows.items()]))


if __name__ == "__main__":
    run_main(main)
