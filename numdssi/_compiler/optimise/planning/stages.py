"""Splits an iteration into stages that run in vectors, and stages that hold its recurrences and run sample by sample.

Assumes nothing. Sound because every cycle of the graph lies within one serial stage, and each stage comes after all
that it needs. This is also where a loop is refused if vectors would not pay.

    before:  for i: level += k * (abs(x[i]) - level);  out[i] = tanh(level)
    after:   a = abs(x) in vectors;  level += k * (a - level) for each lane in turn;  out = tanh(level) in vectors
"""

from ..analyses import order
from ..analyses.places import Kind, address_of
from ..ir.flow import postorder
from ..ir.graph import Node, Unsupported
from .plan import Mode, Plan, Stage
from .scheduling import Scheduler

_WORTHWHILE = 0.9
_FEW_CONDITIONAL, _FEW_CHECKS = 16, 4


def split_stages(plan: Plan) -> None:
    """A first split, which tells the next passes what will be in vectors."""
    if plan.mode is Mode.SCALAR:
        return _require_gain_without_vectors(plan)
    graph, nodes = plan.graph, order.settle(plan.graph, plan.shapes)[1]
    _require_outer_loop_is_better(plan)
    if plan.region.detours and not plan.reductions and not graph.all_effects("store"):
        raise plan.region.detours[0]
    scheduler = Scheduler(plan, nodes)
    plan.stages, cycles = scheduler.best()
    if cycles > _WORTHWHILE * scheduler.scalar_cycles() or not nodes:
        if not scheduler.recurrent:
            raise Unsupported("vectors would be no faster")
        where = next((node.where for node in nodes if node in scheduler.recurrent and node.where), None)
        raise Unsupported("nearly all of it depends on the sample before", where)


def schedule(plan: Plan) -> None:
    """The final order of everything."""
    plan.early, nodes = order.settle(plan.graph, plan.shapes)
    if plan.ending in postorder([*plan.graph.all_effects("guard")], Node.links):
        raise Unsupported("it uses the test that ends it")
    scheduler = Scheduler(plan, nodes)
    plan.stages, plan.scalar_cycles = [Stage(False, nodes)], scheduler.scalar_cycles()
    if plan.mode is Mode.VOICES:
        plan.cycles = scheduler.lockstep_cycles()
        return
    plan.recurrent, plan.cycles = scheduler.recurrent, plan.scalar_cycles
    if plan.mode is Mode.VECTOR:
        plan.stages, plan.cycles = scheduler.best()
        plan.width, serial = scheduler.width(plan.stages), plan.serial_nodes()
        if plan.ending and not plan.recurrent and (count := plan.ending.args[1].constant or 0) > 0:
            plan.width = min(plan.width, max(plan.level.lanes, 1 << count.bit_length() - 1))  # a short loop fills it
        if plan.cycles == float("inf"):
            raise Unsupported("nearly all of it depends on the sample before")
        if not serial.isdisjoint((*plan.hazards.by_load, *(each.other for each in plan.hazards.steady))):
            raise Unsupported("where it reads its delay line depends on the sample before")
        plan.pairs = [pair for pair in plan.pairs if serial.isdisjoint((pair.lower, pair.upper))]


def _require_gain_without_vectors(plan: Plan) -> None:
    places, region = plan.aliases.places, plan.region
    keeps_arrays = any(phi.slot and places[phi.slot].kind is not Kind.STATE for phi in plan.graph.phis)
    is_branchy = region.conditional_size > _FEW_CONDITIONAL and not keeps_arrays
    checks = sum(each.includes_own_iteration for hazards in plan.hazards.by_load.values() for each in hazards)
    if (plan.loop and plan.loop.children) or region.detours or is_branchy or checks > _FEW_CHECKS:
        raise Unsupported("the original loop is as good")


def _require_outer_loop_is_better(plan: Plan) -> None:
    graph, shapes = plan.graph, plan.shapes
    if not graph.all_effects("loop"):
        return
    counters = [phi.back for phi in graph.phis if shapes[phi].is_early and phi.back]
    wraps = any(back.op not in ("add", "gep") for back in counters) or any(
        node.op in ("and", "modulo") and shapes[node].assumption for node in graph.nodes
    )
    for load in (each for each in graph.all_effects("load") if each.parent):
        if shapes[address_of(load)].stride is None or (wraps and plan.aliases.overlapping(load, "store")):
            raise Unsupported("its inner loop is the better one to run in vectors", load.where)
    rings = {node.parent for node in graph.wanted if node.op == "ring"}
    if any(node.parent in rings and node.op != "icmp" and shapes[node].assumption for node in graph.wanted):
        raise Unsupported("its inner loop is the better one to run in vectors")
