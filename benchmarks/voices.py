"""How the cost of a synth with room for 320 voices grows with the number that sound."""

import sys

from numdssi._cli.bench import numbers_between

from .harness import charts, compare, run_main, table
from .harness.catalogue import EVERY_LOAD, SYNTHS, contenders_of, parser_for

CAPACITY = 320


def main() -> None:
    parser = parser_for(__doc__, SYNTHS, (256,))
    counts = (1, 2, 4, 8, 16, 32, 64, 128, CAPACITY)
    parser.add_argument("--voices", type=numbers_between(1, CAPACITY), default=counts, help="how many notes to hold")
    parser.set_defaults(seconds=0.03, loads=[name for name in SYNTHS if not EVERY_LOAD[name].double])
    options = parser.parse_args()
    costs: dict[int, dict[str, dict[str, dict[int, float]]]] = {frames: {} for frames in options.frames}
    for load in options.loads:
        print(f"{load} with {CAPACITY} voices ...", file=sys.stderr)
        contenders = contenders_of(load, options.peers, CAPACITY)
        for count in options.voices:
            for frames, row in compare(contenders, options.frames, options.seconds, count).items():
                for name, result in row.items():
                    costs[frames].setdefault(load, {}).setdefault(name, {})[count] = result.timing.per_frame
    for frames, panels in costs.items():
        print(f"Blocks of {frames} frames, in ns per frame, by the number of sounding voices out of {CAPACITY}.\n")
        rows = [(f"{load}, {name}", *row.values()) for load, panel in panels.items() for name, row in panel.items()]
        print(table(["Synth", *map(str, dict.fromkeys(options.voices))], rows))
    if options.chart:
        charts.curves(options.chart, f"Nanoseconds per frame, {options.frames[0]} frames", costs[options.frames[0]])


if __name__ == "__main__":
    run_main(main)
