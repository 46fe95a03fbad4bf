"""The passes, in order. Each one's module opens with what it assumes, why that is sound, and an example.

To add one, write a function that edits a `Plan` or raises `Unsupported`, give what it decides a field of the plan for
`emitting` to read, and name it here. A pass that adds loads or stores goes before `guard-bounds`. One that takes a
recurrence out of the serial stages goes beside `find-cascades`, and tells `scheduling` what it needs and costs.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

from numdssi._model.errors import Error

from .. import switches
from .ir.graph import Unsupported
from .ir.verifying import Malformed
from .planning import inspecting
from .planning.bounds import guard_bounds
from .planning.cascades import find_cascades
from .planning.counting import count_iterations, find_counters
from .planning.forwarding import bypass_stores, forward_stores
from .planning.hazards import find_hazards
from .planning.hoisting import hoist_loads
from .planning.narrowing import narrow_integers
from .planning.pairs import pair_loads
from .planning.plan import Mode, Plan
from .planning.promoting import promote_state
from .planning.reductions import find_reductions
from .planning.rings import straighten_rings
from .planning.scans import find_scans
from .planning.separating import separate_buffers
from .planning.shortening import shorten_recurrences
from .planning.stages import schedule, split_stages

LOOPS = Mode.VECTOR | Mode.SCALAR
LANES = Mode.VECTOR | Mode.VOICES
ALL = LOOPS | LANES


class Pass(NamedTuple):
    name: str
    run: Callable[[Plan], None]
    modes: Mode
    is_required: bool = False
    """Turning it off leaves loops as they were written."""


# These work on whole functions, in `AudioCode`. The last two are for each CPU level, and the last runs `PASSES`.
FUNCTION_PASSES = ("unroll", "inline-float64", "shorten-float64", "order-sums", "cheapen", "flatten-nests", "vectorise")
UNROLL, INLINE_FLOAT64, SHORTEN_FLOAT64, ORDER_SUMS, CHEAPEN, FLATTEN, VECTORISE = FUNCTION_PASSES

PASSES = (
    Pass("convert", lambda plan: None, ALL, is_required=True),  # `planning.converting` has made the plan
    # Memory becomes values, where it can.
    Pass("separate-buffers", separate_buffers, ALL, is_required=True),
    Pass("hoist-loads", hoist_loads, ALL),
    Pass("promote-state", promote_state, ALL),
    Pass("forward-stores", forward_stores, ALL),
    Pass("bypass-stores", bypass_stores, Mode.VOICES, is_required=True),
    # The accesses that remain are made safe to reorder.
    Pass("find-counters", find_counters, ALL),
    Pass("count-iterations", count_iterations, LOOPS, is_required=True),
    Pass("straighten-rings", straighten_rings, Mode.VECTOR),
    Pass("guard-bounds", guard_bounds, ALL, is_required=True),
    Pass("find-hazards", find_hazards, LOOPS, is_required=True),
    # Recurrences go into lanes, or else into serial stages.
    Pass("find-reductions", find_reductions, Mode.VECTOR),
    Pass("find-cascades", find_cascades, Mode.VECTOR),
    Pass("find-scans", find_scans, Mode.VECTOR),
    Pass("split-stages", split_stages, LOOPS, is_required=True),
    # The stages are tuned.
    Pass("narrow-integers", narrow_integers, LANES),
    Pass("pair-loads", pair_loads, LANES),
    Pass("shorten-recurrences", shorten_recurrences, LOOPS),
    Pass("schedule", schedule, ALL, is_required=True),
)
NAMES = (*FUNCTION_PASSES[:-1], *(each.name for each in PASSES), VECTORISE)


class Pipeline:
    """Runs the passes as the environment asks."""

    def __init__(self, asked: switches.Switches) -> None:
        for variable, names in ((switches.SKIP, asked.skipped), (switches.PRINT, asked.printed)):
            if unknown := [name for name in names if name not in NAMES]:
                raise Error(f"{variable} names no pass {unknown[0]!r}", remedy=f"Use any of {', '.join(NAMES)}.")
        self._asked = asked

    def runs(self, name: str) -> bool:
        return name not in self._asked.skipped

    def show(self, name: str, title: str | None, text: Callable[[], str]) -> None:
        if title and name in self._asked.printed:
            print(f"; after {name}: {title}\n{text()}\n", file=sys.stderr)

    def plan(self, plan: Plan, title: str | None = None) -> Plan:
        """Finish a plan, or raise `Unsupported`. One with no title is a trial, and is not printed."""
        title = title and f"{title}, {(plan.mode.name or '').lower()} plan for {plan.level.name}"
        for each in (each for each in PASSES if plan.mode in each.modes):
            if self.runs(each.name):
                each.run(plan)
            elif each.is_required:
                raise Unsupported(f"the pass {each.name} is turned off")
            self.show(each.name, title, lambda: inspecting.text_of(plan))
            try:
                inspecting.verify(plan)
            except Malformed as fault:
                raise Malformed(f"after {each.name}, {fault}") from None
        return plan
