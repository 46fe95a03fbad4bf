"""Each float32 function over a block, beside C, whose loops call glibc's vector functions."""

import dataclasses

from .harness import c_peers, compare, ours, run_main, table
from .harness.building import OURS, PEERS, scratch

FRAMES = 256
# Each expression in Python and in C.
EXPRESSIONS = {
    **{f"math.{name}(x)": f"{name}f(x)" for name in ("sin", "cos", "tan", "atan", "tanh", "exp")},
    "2.0 ** x": "exp2f(x)",
    "10.0 ** x": "powf(10, x)",
    **{f"math.{name}(abs(x) + 0.5)": f"{name}f(fabsf(x) + 0.5f)" for name in ("log", "log10")},
    "(abs(x) + 0.5) ** x": "powf(fabsf(x) + 0.5f, x)",
}
PLUGIN = """
@numdssi.plugin(label="case{number}")
class Case{number}:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    scale = numdssi.Control(0.0, 10.0, default=3.0)

    def run(self, n):
        for i in range(n):
            x = self.scale * self.input[i]
            self.output[i] = {expression}
"""


def main() -> None:
    source = scratch() / "maths.py"
    plugins = (PLUGIN.format(number=number, expression=each) for number, each in enumerate(EXPRESSIONS))
    source.write_text("import math\nimport numdssi\n" + "".join(plugins))
    built, rows = ours(source), []
    for number, (python, c) in enumerate(EXPRESSIONS.items()):
        peers = c_peers(PEERS / "c/maths.c", [f"-DFUNCTION={c}"])
        row = compare([dataclasses.replace(built, label=f"case{number}"), *peers], [FRAMES], 0.05)[FRAMES]
        mine, theirs = row[OURS].timing.per_frame, row["C"].timing.per_frame
        rows.append((f"`{python}`", mine, theirs, theirs / mine))
    print(table([f"ns per frame, {FRAMES} frames", OURS, "C", "Ratio"], rows))


if __name__ == "__main__":
    run_main(main)
