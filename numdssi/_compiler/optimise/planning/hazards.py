"""Finds where one iteration may read or overwrite what another has stored, as in a delay line.

Assumes that the iterations of one chunk do not meet in memory. Sound because every pair of accesses that may overlap
gets a check of its addresses: once for a run if they move in step, else in each chunk. Stores wait for the end of their
chunk, unless a later load of the same iteration needs them: then they are made at once, and undone at a side exit.

    before:  y = line[p - lag];  line[p] = x + y
    after:   the same, in chunks of at most `lag` iterations
"""

from ..analyses.places import address_of
from ..ir.assembly import SIZES
from ..ir.flow import postorder
from ..ir.graph import Node, Unsupported
from .plan import Hazard, Mode, Plan


def find_hazards(plan: Plan) -> None:
    for store in plan.graph.all_effects("store"):
        loads, stores = plan.aliases.overlapping(store, "load"), plan.aliases.overlapping(store, "store")
        if plan.mode is Mode.VECTOR:
            _plan_together(plan, store, loads, stores)
        else:
            for load in loads:
                plan.hazards.by_load.setdefault(load, []).append(Hazard(store, load, is_ahead=False))
        if any(other.type != store.type for other in (*loads, *stores)):
            raise Unsupported("it uses one array as two types", store.where)


def _plan_together(plan: Plan, store: Node, loads: list[Node], stores: list[Node]) -> None:
    hazards, shape = plan.hazards, plan.shapes[address_of(store)]
    if shape.stride == 0:
        raise Unsupported("every iteration assigns to one element of an array that it also indexes", store.where)
    if (loads or stores) and not (shape.is_early and shape.stride):
        raise Unsupported("it reads an array that it writes at places that jump about", store.where)
    later = [load for load in loads if load.order > store.order]
    earlier = [load for load in loads if load.order < store.order]
    can_be_eager = later and not stores and not any(each.parent for each in earlier)
    if can_be_eager and set(later).isdisjoint(postorder([store, *earlier], Node.sources)):
        hazards.eager.add(store)
        store.waits += earlier
        for load in later:
            load.waits.append(store)
    for other in (*loads, *(each for each in stores if each.order > store.order)):
        hazard = Hazard(store, other, other.op == "store" or (store in hazards.eager and other in later))
        if plan.shapes[address_of(other)][:2] == shape[:2]:
            hazards.steady.append(hazard)
        elif other.op == "load" and abs(shape.stride or 0) == SIZES[store.type]:
            hazards.by_load.setdefault(other, []).append(hazard)
        else:
            raise Unsupported("it writes one array at places that move at different speeds", store.where)
