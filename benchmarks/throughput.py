"""Each load beside the same plugin in C, Faust, Eigen and plain Numba."""

import multiprocessing
import statistics
import sys
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

from numdssi._workbench.bench.timing import processor

from .harness import Result, charts, compare, figure, levels, run_main, table
from .harness.building import OURS, ours, version
from .harness.catalogue import (
    EVERY_LOAD,
    PEER_NAMES,
    RIVALS,
    SYNTHS,
    VOICES,
    parser_for,
    peers_of,
    some_of,
    source_of,
)

Rows = Mapping[str, Mapping[str, Result]]
"""By load, then by contender."""

_TOOLS = {"faust": ("faust",), "vec": ("faust",), "numba": ()}


def speed(row: Mapping[str, Result], name: str = OURS) -> float | None:
    """How many times as fast one contender is as the fastest rival."""
    times = [row[other].timing.median for other in RIVALS if other in row]
    return min(times) / row[name].timing.median if times else None


def summary(rows: Rows) -> str:
    speeds = {load: ratio for load, row in rows.items() if (ratio := speed(row))}
    if len(speeds) < 2:
        return ""
    worst = min((load for load in speeds if load != "gain"), key=speeds.__getitem__)
    mean = figure(statistics.geometric_mean(speeds.values()))
    return f"Geometric mean of {len(speeds)} loads: {mean}. The worst but gain is {worst}, at {figure(speeds[worst])}."


def results_table(rows: Rows) -> str:
    names = [name for name in (OURS, *PEER_NAMES.values()) if any(name in row for row in rows.values())]
    lines: list[list[object]] = []
    for load, row in rows.items():
        times = [row[name].timing.per_frame if name in row else "" for name in names]
        rivals = [(row[name].timing.median, f"{name}, {row[name].variant}") for name in RIVALS if name in row]
        slow = row[OURS].timing.slow / row[OURS].timing.frames
        lines.append([load, times[0], slow, *times[1:], min(rivals)[1] if rivals else "", speed(row) or ""])
    return table(["Load", OURS, "99th percentile", *names[1:], "Fastest rival", "Ratio"], lines)


def _fill_caches(load: str, peers: Collection[str], chosen: Sequence[str]) -> None:
    print(f"building {load} ...", file=sys.stderr)
    ours(source_of(load))
    for level in chosen:
        with levels.at(level):
            peers_of(load, set(peers) - {"numba"})


def main() -> None:
    parser = parser_for(__doc__, EVERY_LOAD, (256, 32))
    parser.add_argument("--levels", type=some_of(levels.available()), default=levels.reported(), help="CPU levels")
    parser.add_argument("--jobs", type=int, default=1, help="how many loads to build at once, before any is timed")
    parser.add_argument("--build-only", action="store_true", help="fill the caches, so that a later run is short")
    options = parser.parse_args()
    work = options.loads, repeat(list(options.peers)), repeat(options.levels)
    if options.jobs > 1:
        with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
            list(pool.map(_fill_caches, *work))
    elif options.build_only:
        list(map(_fill_caches, *work))
    if options.build_only:
        return
    results: dict[str, dict[str, dict[int, dict[str, Result]]]] = {level: {} for level in options.levels}
    for load in options.loads:
        print(f"{load} ...", file=sys.stderr)
        mine = ours(source_of(load))
        for level in options.levels:
            with levels.at(level):
                contenders = [mine, *peers_of(load, options.peers)]
                results[level][load] = compare(contenders, options.frames, options.seconds, VOICES * (load in SYNTHS))
    tools = sorted({tool for peer in options.peers for tool in _TOOLS.get(peer, ("gcc", "clang"))})
    print("; ".join([processor(), *map(version, tools)]) + ".")
    for level in options.levels:
        for frames in options.frames:
            rows = {load: result[frames] for load, result in results[level].items()}
            print(f"\n{level}, blocks of {frames} frames, in ns per frame. {summary(rows)}".rstrip())
            print(f"\n{results_table(rows)}")
            if options.chart and (level, frames) == (options.levels[0], options.frames[0]):
                speeds = {load: speed(row) or 0 for load, row in rows.items()}
                charts.bars(options.chart, f"Speed relative to the fastest rival, {level}, {frames} frames", speeds)


if __name__ == "__main__":
    run_main(main)
