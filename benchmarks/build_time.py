"""How a build's time grows with the plugin: CPU-seconds for all CPU levels, with no cache and imports done."""

import argparse
import os
import time
from collections.abc import Callable

import numdssi

from .harness import figure, run_main, table
from .harness.building import scratch

_HEAD = """import math
import numdssi
from numdssi import f32

@numdssi.struct
class Biquad:
    b0: f32 = 0.3
    b1: f32 = 0.2
    b2: f32 = 0.1
    a1: f32 = -0.5
    a2: f32 = 0.25
    z1: f32
    z2: f32

    def tick(self, x):
        y = self.b0 * x + self.z1
        self.z1 = self.b1 * x - self.a1 * y + self.z2
        self.z2 = self.b2 * x - self.a2 * y
        return y

@numdssi.plugin
class Large:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
"""


def _plugin(count: int, declaration: str, statement: str) -> str:
    lines = [f"    {declaration.format(k=k)}" for k in range(count)]
    lines += ["    def run(self, n):", "        for i in range(n):", "            x = y = self.input[i]"]
    lines += [f"            {statement.format(k=k)}" for k in range(count)]
    return _HEAD + "\n".join([*lines, "            self.output[i] = y\n"])


# Each kind's source for a size, and the larger of the two sizes that are built.
KINDS: dict[str, tuple[Callable[[int], str], int]] = {
    "Biquads in series": (lambda n: _plugin(n, "f{k}: Biquad", "y = self.f{k}.tick(y)"), 100),
    "Biquads in parallel": (lambda n: _plugin(n, "f{k}: Biquad", "y += self.f{k}.tick(x)"), 100),
    "Smooth controls": (lambda n: _plugin(n, "c{k} = numdssi.SmoothControl(0.0, 1.0)", "y += self.c{k}[i] * x"), 200),
    "Switches": (lambda n: _plugin(n, "t{k} = numdssi.Toggle()", "y = y * y / (x + {k}) if self.t{k} else y"), 100),
    "Statements": (lambda n: _plugin(n, "", "y = 0.9 * y + {k} * x"), 500),
}


def seconds_to_build(text: str) -> float:
    source = scratch() / "large.py"
    source.write_text(text)
    start = time.process_time()
    numdssi.aot(source, source.with_suffix(".so"))
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help="the starts of some kinds' names")
    wanted = tuple(parser.parse_args().kinds) or ("",)
    os.environ["NUMDSSI_CACHE"] = "off"
    seconds_to_build(_plugin(1, "", "pass"))
    rows = []
    for name, (source, size) in KINDS.items():
        if name.startswith(wanted):
            small, large = (seconds_to_build(source(each)) for each in (size // 10, size))
            rows.append((name, str(size), f"{figure(small)} s", f"{figure(large)} s", figure(large / small)))
    print(table(["Plugin", "How many", "A tenth of them", "All", "Ratio"], rows))


if __name__ == "__main__":
    run_main(main)
