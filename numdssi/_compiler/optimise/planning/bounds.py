"""Ties each access to a guard of its own bounds, so that it is safe in whatever order the graph is run.

Assumes that an index is valid if it is below its length, and that the rest of an address (the start of a view) is valid
where the program uses it. Sound because an access waits for its own bounds; and it keeps its condition, and waits for
the program's earlier guards, unless `analyses.speculation` proves that it can do without. Guards that are known early
come first, in the program's order. They drop the varying part of their condition, which only makes them fail more.

    before:  for i: if c[i]: out[i] = y
    after:   guard bounds, exit if i >= len(out), once for the run;  store y when c[i], after that guard
"""

import bisect

from ..analyses.places import address_of, bounds_of
from ..analyses.shapes import Shapes
from ..ir.graph import Cause, Node, Unsupported
from .plan import Plan


def guard_bounds(plan: Plan) -> None:
    graph, shapes, speculation = plan.graph, plan.shapes, plan.speculation()
    guards = sorted(graph.all_effects("guard"), key=lambda each: each.order)
    for guard in guards:
        if guard.cause is Cause.FAULT and shapes[guard.args[0]].is_early:
            guard.when = shapes.fixed_part(guard.when)
    for access in graph.all_effects("load", "store"):
        pointer = address_of(access)
        is_early = shapes[pointer].is_early
        when = shapes.fixed_part(access.when) if is_early else access.when
        for index in bounds_of(pointer):
            access.waits.append(graph.guard(graph.compare("uge", *index.args), Cause.BOUNDS, when, access.parent))
        if shapes[access].is_early:
            continue  # it has been hoisted or promoted
        starts_early = _has_early_start(pointer, shapes)
        if not starts_early or not speculation.allows(access):
            earlier = guards[: bisect.bisect(guards, access.order, key=lambda each: each.order)]
            access.waits += [each for each in earlier if each.parent in (None, access.parent)]
        elif access.op == "load":
            access.when = when
        is_moving_view = pointer.op == "gep" and shapes[pointer.args[0]].stride and not speculation.is_whole(pointer)
        if is_moving_view and plan.exit_guard and speculation.is_telling(plan.exit_guard.args[0]):
            raise Unsupported("it goes through views, and its end cannot be told beforehand", access.where)
    shapes.forget()
    plan.is_guarded = True


def _has_early_start(node: Node, shapes: Shapes) -> bool:
    """Whether all of an address but its checked indices is known early."""
    if node.op in ("gep", "add", "mul", "shl") and not shapes[node].is_early:
        return all(_has_early_start(each, shapes) for each in node.args)
    return node.op == "within" or shapes[node].is_early
