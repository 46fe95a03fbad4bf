"""Keeps a fixed place that the loop assigns in a register, as a phi. It is written back after the last iteration.

Assumes that every access which may overlap the place is to exactly that place, which `analyses.aliasing` proves. Sound
because those are then all the reads and writes that it has, and each read takes the last write whose condition held.
The place is now read and written whatever the conditions, which `analyses.speculation` must allow.

    before:  z = load self.z;  store z + x to self.z when c
    after:   z = phi from (load self.z) then (z + x if c else z), at self.z
"""

from ..analyses.places import address_of
from ..ir.deciding import decide
from ..ir.graph import Node
from .plan import Plan


def promote_state(plan: Plan) -> None:
    graph, aliases, replacements = plan.graph, plan.aliases, dict[Node, Node]()
    speculation = plan.speculation()
    for store in graph.all_effects("store"):
        pointer = address_of(store)
        if store in replacements or not plan.shapes.is_fixed(pointer):
            continue
        group = sorted([store, *aliases.overlapping(store, "load", "store")], key=lambda each: each.order)
        is_always_there = speculation.is_whole(pointer) or (
            speculation.allows(group[0]) and not plan.shapes.fixed_part(group[0].when)
        )
        if not is_always_there or not all(aliases.same(store, each) for each in group):
            continue
        phi = graph.add(Node("phi", store.type, where=store.where, slot=pointer))
        phi.start = graph.add_effect(Node("load", store.type, (pointer,)))
        plan.shapes.hold_steady(phi.start)
        cases: list[tuple[Node | None, Node]] = [(None, phi)]
        for access in group:
            if access.op == "store":
                cases = [(access.when, access.args[0]), *(cases if access.when else ())]
            replacements[access] = decide(graph, cases, access.when)
        phi.back = decide(graph, cases, None)
        graph.phis.append(phi)
    plan.replace(replacements)
