"""Ties each access to a guard of its own bounds, so that it is safe in whatever order the graph is run.

Assumes that an index is valid if it is below its length, and that the rest of an address (the start of a view) is valid
if the program's earlier guards have passed. Sound because an access waits for the first kind always, and for the second
unless that part is known early, when its guards are too and come first. A guard that is known early drops the varying
part of its condition, which can only make it fail more often.

    before:  for i: if c[i]: out[i] = y
    after:   guard bounds, exit if i >= len(out), once for the run;  store y when c[i], after that guard
"""

import bisect

from ..analyses.places import address_of, bounds_of
from ..analyses.shapes import Shapes
from ..ir.graph import Cause, Node
from .plan import Plan


def guard_bounds(plan: Plan) -> None:
    graph, shapes = plan.graph, plan.shapes
    guards = sorted(graph.all_effects("guard"), key=lambda each: each.order)
    for guard in guards:
        if guard.cause is Cause.FAULT and shapes[guard.args[0]].is_early:
            guard.when = shapes.fixed_part(guard.when)
    for access in graph.all_effects("load", "store"):
        pointer = address_of(access)
        is_early = shapes[pointer].is_early and plan.aliases.is_checked(pointer)
        when = shapes.fixed_part(access.when) if is_early else access.when
        for index in bounds_of(pointer):
            access.waits.append(graph.guard(graph.compare("uge", *index.args), Cause.BOUNDS, when, access.parent))
        if access.op == "load":
            access.when = when
            if not _needs_only_its_own_guards(pointer, shapes):
                earlier = guards[: bisect.bisect(guards, access.order, key=lambda each: each.order)]
                access.waits += [each for each in earlier if each.parent in (None, access.parent)]
    shapes.forget()
    plan.is_guarded = True


def _needs_only_its_own_guards(node: Node, shapes: Shapes) -> bool:
    if node.op in ("gep", "add", "mul", "shl") and not shapes[node].is_early:
        return all(_needs_only_its_own_guards(each, shapes) for each in node.args)
    return node.op == "within" or shapes[node].is_early
