"""Each load beside the same plugin in C, Faust and plain Numba."""

import statistics
import sys
from collections.abc import Mapping

from numdssi._workbench.bench.timing import Timing, processor

from .harness import Result, charts, compare, figure, run_main, table
from .harness.building import OURS, version
from .harness.catalogue import (
    EVERY_LOAD,
    IN_THE_MEAN,
    PEER_NAMES,
    RIVALS,
    SYNTHS,
    VOICES,
    contenders_of,
    parser_for,
)

Rows = Mapping[str, Mapping[str, Result]]
"""By load, then by contender."""

TARGET_FRAMES = 256
_TOOLS = {"c": ("gcc", "clang"), "simd": ("gcc", "clang"), "faust": ("faust",), "vec": ("faust",), "numba": ()}


def speed(row: Mapping[str, Result], against: tuple[str, ...] = RIVALS, name: str = OURS) -> float | None:
    """How many times as fast one contender is as the fastest of some others."""
    times = [row[other].timing.median for other in against if other in row]
    return min(times) / row[name].timing.median if times else None


def mean_speed(rows: Rows) -> float | None:
    speeds = [ratio for load in IN_THE_MEAN if load in rows and (ratio := speed(rows[load]))]
    return statistics.geometric_mean(speeds) if len(speeds) == len(IN_THE_MEAN) else None


def results_table(rows: Rows) -> str:
    names = [name for name in (OURS, *PEER_NAMES.values()) if any(name in row for row in rows.values())]
    lines: list[list[object]] = []
    for load, row in rows.items():
        cells = [
            f"{figure(t.per_frame)} ({figure(t.slow / t.frames)})" if (t := _timing(row, n)) else "" for n in names
        ]
        rivals = [(row[name].timing.median, f"{name}, {row[name].variant}") for name in RIVALS if name in row]
        title = load + " \\*" * (load not in IN_THE_MEAN)
        fastest = min(rivals)[1] if rivals else ""
        lines.append([title, *cells, row[OURS].timing.times_real_time, fastest, speed(row) or ""])
    if mean := mean_speed(rows):
        lines.append(["geometric mean", *[""] * (len(names) + 2), mean])
    return table(["Load", *names, "× real time", "Fastest rival", "Ratio"], lines)


def _timing(row: Mapping[str, Result], name: str) -> Timing | None:
    return row[name].timing if name in row else None


def targets_table(rows: Rows) -> str:
    goals = [("geometric mean, against the fastest rival", 2.0, mean_speed(rows))]
    others = [(ratio, load) for load in IN_THE_MEAN[1:] if load in rows and (ratio := speed(rows[load]))]
    if others:
        goals.append((f"the slowest load but gain ({min(others)[1]}), against the fastest rival", 0.95, min(others)[0]))
    for load, row in rows.items():
        if load in SYNTHS:
            goals.append((f"{load}, against the fastest rival", 3.0, speed(row)))
            goals.append((f"{load}, against SIMD C", 1.0, speed(row, ("SIMD C",))))
        elif least := {"drive": 1.0, "eq": 0.9, "delay": 0.9}.get(load):
            goals.append((f"{load}, against C", least, speed(row, ("C",))))
    lines = [(what, least, ratio, "yes" if ratio >= least else "no") for what, least, ratio in goals if ratio]
    return table([f"Ratio at {TARGET_FRAMES} frames", "Target", "Measured", "Met"], lines) if lines else ""


def main() -> None:
    options = parser_for(__doc__, EVERY_LOAD, (TARGET_FRAMES, 32, 4096)).parse_args()
    results = {}
    for load in options.loads:
        print(f"{load} ...", file=sys.stderr)
        contenders = contenders_of(load, options.peers)
        results[load] = compare(contenders, options.frames, options.seconds, VOICES * (load in SYNTHS))
    tools = sorted({tool for peer in options.peers for tool in _TOOLS[peer]})
    print("; ".join([processor(), *map(version, tools)]) + ".")
    for frames in options.frames:
        rows = {load: result[frames] for load, result in results.items()}
        print(f"\nBlocks of {frames} frames, in ns per frame: the median block, and the 99th percentile in brackets.\n")
        print(results_table(rows))
        if frames == TARGET_FRAMES and (targets := targets_table(rows)):
            print(f"\n{targets}")
        if options.chart and frames == options.frames[0]:
            speeds = {load: {name: speed(row, name=name) or 0 for name in row} for load, row in rows.items()}
            charts.bars(options.chart, f"Speed relative to the fastest of C and Faust, {frames} frames", speeds)
    if set(results) - set(IN_THE_MEAN):
        print("\n\\* Outside the mean.")


if __name__ == "__main__":
    run_main(main)
