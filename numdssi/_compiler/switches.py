"""The environment variables for looking into the compiler. Each holds the names of passes, separated by commas."""

import os
from typing import NamedTuple

SKIP, PRINT = "NUMDSSI_SKIP_PASSES", "NUMDSSI_PRINT_AFTER"


class Switches(NamedTuple):
    skipped: tuple[str, ...] = ()
    printed: tuple[str, ...] = ()


def current() -> Switches:
    settings = (os.environ.get(variable, "").replace(",", " ").split() for variable in (SKIP, PRINT))
    return Switches(*(tuple(sorted(set(names))) for names in settings))
