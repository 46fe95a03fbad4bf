"""What a call costs before any work is done, how long a build takes, and how large its library is."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from .harness import Contender, compare, figure, run_main, table
from .harness.building import OURS, scratch
from .harness.catalogue import peers_of, source_of


def cold_build(load: str) -> tuple[float, Path]:
    """The median time of `numdssi aot` in a new process with empty caches, and a library that it built."""
    times = []
    for _ in range(3):
        folder, start = scratch(), time.perf_counter()
        caches = {"XDG_CACHE_HOME": str(folder), "NUMBA_CACHE_DIR": str(folder)}
        command = [sys.executable, "-m", "numdssi", "aot", str(source_of(load)), "-o", str(folder / f"{load}.so")]
        subprocess.run(command, env=os.environ | caches, stdout=subprocess.DEVNULL, check=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times), folder / f"{load}.so"


def main() -> None:
    seconds, gain = cold_build("gain")
    rows = []
    for flush, host in ((True, "flushes"), (False, "keeps")):
        row = compare([Contender(OURS, "", gain), *peers_of("gain", ["c"])], [1], 0.3, flush=flush)[1]
        ours, c = row[OURS].timing.median, row["C"].timing.median
        what = f"One-frame call of gain, over C's {figure(c)} ns, in a host that {host} denormals"
        rows.append((what, ours - c, "ns"))
    rows.append(("Cold build of gain", seconds, "s"))
    rows.append(("Cold build of the subtractive synth", cold_build("subtractive")[0], "s"))
    rows.append(("Library of gain", gain.stat().st_size / 1000, "kB"))
    print(table(["Cost", "Measured"], [(what, f"{figure(x)} {unit}") for what, x, unit in rows]))


if __name__ == "__main__":
    run_main(main)
