import argparse
import collections
import gc
import os
import sys

from . import __doc__, program
from .kernels import runnable_levels
from .oracle import judge
from .shrinking import shrunk


def seeds_of(text):
    first, _, end = text.partition(":")
    return range(int(first), int(end or int(first) + 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("seeds", nargs="+", type=seeds_of, help="a seed, or a range such as 100:400")
    parser.add_argument("--print", action="store_true", help="show the programs, and run nothing")
    parser.add_argument("--shrink", action="store_true", help="show each failing program, cut down")
    arguments = parser.parse_args()
    counts = collections.Counter(programs=0)
    gc.set_threshold(50_000)
    for seed in (seed for seeds in arguments.seeds for seed in seeds):
        text = program(seed)
        if arguments.print:
            print(f"# seed {seed}\n{text}")
            continue
        verdict = judge(text, seed)
        counts.update(programs=1, failed=bool(verdict.failure), vectorised=verdict.has_vectors, blocks=verdict.blocks)
        if verdict.failure:
            print(f"seed {seed}: {verdict.failure}, {verdict.level or 'any level'}: {verdict.detail}", flush=True)
            print(shrunk(text, seed, verdict) if arguments.shrink else "", end="", flush=True)
        if counts["programs"] == 1:
            gc.freeze()  # or each collection would go through all of Numba
    if counts["programs"]:
        print(
            f"{counts['programs']} programs on {', '.join(level.name for level in runnable_levels())}: "
            f"{counts['failed']} failed, {counts['vectorised']} had vector code, {counts['blocks']} blocks agreed, "
            f"{sum(os.times()[:4]):.0f} CPU-seconds"
        )
    return bool(counts["failed"])


if __name__ == "__main__":
    sys.exit(main())
