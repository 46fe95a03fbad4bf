"""What the compiled methods of a file's plugins offer to the run time.

Every kernel is a C function that takes the state block (see `layout`) first, and returns an int32: zero, or a fault.

    initialise(state)                          defaults, then each `__init__`
    activate(state), deactivate(state), cleanup(state)
    select_program(state, int64 bank, int64 program)
    connect_port(state, int64 port)
    run(state, int64 n, events, int64 count)   `run_synth`, else `run`; one for each CPU level

The run time releases the arrays that are left in the state after `cleanup`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from .layout import Layout
from .spec import PluginSpec

FAULT_PLACE_SHIFT = 12
FAULT_CAUSE_MASK = (1 << FAULT_PLACE_SHIFT) - 1


@dataclass(frozen=True)
class Faults:
    """The texts of a library's faults: `places[fault >> FAULT_PLACE_SHIFT]` and `causes[fault & FAULT_CAUSE_MASK]`."""

    places: tuple[str, ...]
    causes: tuple[str, ...]


@dataclass(frozen=True)
class Kernels:
    spec: PluginSpec
    layout: Layout
    symbols: Mapping[str, str]
    """By the kernel's name, for all but `run`. A kernel with nothing to do is absent."""
    run_symbols: Mapping[str, str]
    """By the name of the CPU level."""
    activation_allocates: bool = True
    """Whether `activate` or `deactivate` may allocate or print, which keeps them out of a reset."""
    scratch: int | None = None
    """The most scratch memory that a line of its audio code expects; None if it has no use for a heap."""
    moving: frozenset[int] = frozenset()
    """The offsets of the leaves that audio code assigns an array to, or that hold collections."""
    memo_size: int = 0
    """Bytes after the state block, in which `run` keeps part groups of its filters. Zeroed by a reset."""
