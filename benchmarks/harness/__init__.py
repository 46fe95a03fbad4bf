"""What benchmarks share. To compare plugins that have the same ports:

contenders = [ours(source), *c_peers(c_source), *faust_peers(dsp_source, ["-DPORTS=3"], vector=True)]
results = compare(contenders, [32, 256], seconds=0.2)     # {frames: {"C": Result(variant, timing), ...}}
"""

import sys
from collections.abc import Callable

from numdssi._model.errors import Error
from numdssi._workbench.bench.timing import figure, table

from . import levels
from .building import Contender, c_peers, faust_peers, ours
from .comparing import Disagreement, Result, compare

__all__ = [
    "Contender",
    "Disagreement",
    "Result",
    "c_peers",
    "compare",
    "faust_peers",
    "figure",
    "ours",
    "run_main",
    "table",
]


def run_main(main: Callable[[], None]) -> None:
    """Run a benchmark at x86-64-v3, and end with a plain message if it cannot be built or its contenders disagree."""
    try:
        with levels.at(levels.current()):
            main()
    except Error as error:
        sys.exit(str(error))
