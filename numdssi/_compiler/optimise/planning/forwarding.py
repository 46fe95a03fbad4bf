"""Gives a load the value that the same iteration has stored, without going through memory.

`forward_stores` assumes that the last store which may overlap the load is to the same place, and is made whenever the
load is. Both are proved. `bypass_stores` assumes nothing: it compares the addresses as the code runs. It is what lets
the stores of voices wait for the end of their step.

    before:              line[p] = x;  y = line[p];  z = line[q]
    after forwarding:    line[p] = x;  y = x;        z = line[q]
    after bypassing:     z = x if p == q else line[q], which may now be read before the store
"""

from ..ir.graph import Graph, Node, Unsupported
from .plan import Plan


def _earlier_stores(plan: Plan, load: Node) -> list[Node]:
    return [store for store in plan.aliases.overlapping(load, "store") if store.order < load.order]


def forward_stores(plan: Plan) -> None:
    replacements = {}
    for load in plan.graph.all_effects("load"):
        stores = _earlier_stores(plan, load)
        if stores and stores[-1].when in (None, load.when) and plan.aliases.same(stores[-1], load):
            replacements[load] = stores[-1].args[0]
    plan.replace(replacements)


def bypass_stores(plan: Plan) -> None:
    graph, replacements = plan.graph, {}
    for load in graph.all_effects("load"):
        if not (stores := _earlier_stores(plan, load)):
            continue
        if any(store.type != load.type for store in stores):
            raise Unsupported("it uses one array as two types", load.where)
        value = graph.add_effect(Node("load", load.type, load.args, load.when, parent=load.parent))
        value.order = load.order
        for store in stores:
            is_met = graph.both(store.when, _same(graph, store.args[1], load.args[0]))
            value = graph.select(is_met, store.args[0], value)
        replacements[load] = value
    plan.replace(replacements)


def _same(graph: Graph, a: Node, b: Node) -> Node:
    if a.op == b.op == "gep" and (a.args[0], a.scale) == (b.args[0], b.scale):
        return graph.compare("eq", a.args[1], b.args[1])
    return graph.compare("eq", a, b)
