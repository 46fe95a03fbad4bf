"""Finds linear recurrences, such as smoothers and filters, to work out a group of samples at a time.

Assumes that an author does not rely on how one rounds. That is allowed on three conditions.

- Accuracy. A group is worked out in float64, which leaves a float32 filter nearer to the exact result than it was. A
  float64 filter has no bits to spare: its order is at most two, and `emitting.groups` checks where its poles are.
- The same output however the blocks are cut. Groups are counted from when the filter started, and the instance keeps a
  memo of the part group that a block ends in. The memo holds while the coefficients and the state are, to the bit, as
  the loop left them. Otherwise the count starts again, at a sample that the program chose and the host did not. The
  same goes for each sample that is left to scalar code. So the loop must be able to find its filter's memo, no other
  code may advance the filter, and no side exit may depend on the block. All three are proved here.
- No use that depends on the last bit, which `analyses.flows` looks for.

    before:  y = a * y + x[i]                                                each sample waits for the last
    after:   y[0:8] = [a, a², … a⁸] * y + Σ x[k] * [0, … 1, a, a², …]        each group waits for one multiply-add
"""

import copy

from ..analyses import order
from ..analyses.flows import Flows
from ..analyses.linear import Finder, System
from ..analyses.shapes import Assumption
from ..ir.flow import postorder
from ..ir.graph import Cause, Node, Unsupported
from .plan import Plan, Scan
from .scheduling import Scheduler

_WORTHWHILE = 0.8
_MOST_SCANS = 8  # in one loop; with more, the processor has enough to do while each waits
_MOST_FILTERS = 32  # that take turns in one loop, as the sections of `sosfilt` do


def find_scans(plan: Plan) -> None:
    if plan.memos is None or plan.level.lanes < 8:  # a part group needs masked loads and stores
        return
    nodes = order.settle(plan.graph, plan.shapes)[1]
    trials = [_trial(plan, nodes, keeps_cascades) for keeps_cascades in {True, not plan.cascades}]
    if not (trials := [each for each in trials if each.scans]):
        return
    cycles, best = min(((Scheduler(each, nodes).best()[1], each) for each in trials), key=lambda pair: pair[0])
    scheduler = Scheduler(plan, nodes)
    if cycles > _WORTHWHILE * min(scheduler.best()[1], scheduler.scalar_cycles()):
        return
    flows = plan.memos.flows = plan.memos.flows or Flows(plan.region.module, plan.function, plan.region.flow)
    try:
        _require_exits_of_its_own(plan)
        for scan in best.scans:
            _require_robust_uses(plan, flows, scan.system)
            scan.filters = _filters(plan, flows, scan.system)
    except Unsupported as obstacle:
        plan.unscanned = obstacle
        return
    plan.scans, plan.scanned, plan.cascades, plan.cascaded = best.scans, best.scanned, best.cascades, best.cascaded
    delayed = {each: phi for each, phi in _delayed_results(plan).items() if phi in plan.scanned}
    plan.graph.results[:] = [delayed.get(each, each) for each in plan.graph.results]


def _delayed_results(plan: Plan) -> dict[Node, Node]:
    """Those that are only the next value of another state, as `y1` is that of `y2`."""
    backs = {phi.back for phi in plan.graph.phis}
    return {each: each.args[0] for each in plan.graph.results if each.op == "freeze" and each.args[0] in backs}


def _trial(plan: Plan, nodes: list[Node], keeps_cascades: bool) -> Plan:
    trial, graph = copy.copy(plan), plan.graph
    if not keeps_cascades:
        trial.cascades, trial.cascaded = [], {}
    scheduler, delayed = Scheduler(trial, nodes), _delayed_results(plan)
    results = set(graph.results) - {phi.back for phi in graph.phis}
    taken = {*scheduler.recurrent, *trial.cascaded}
    finder = Finder([each for each in nodes if each not in delayed], plan.shapes, results, taken)
    systems = (finder.system(group) for group in scheduler.groups if group[0] in scheduler.recurrent)
    scans = [Scan(each, _cycles(each)) for each in systems if each and _is_accurate(each)]
    trial.scans = scans if len(scans) <= _MOST_SCANS else []
    trial.scanned = {node: scan for scan in trial.scans for node in scan.system.members}
    return trial


def _is_accurate(system: System) -> bool:
    """Powers of a direct form's matrix magnify rounding, the more so the higher its order."""
    order = system.order
    if system.is_moving:
        return order == 1 or (order == 2 and not (system.is_double and system.is_direct_form()))
    return order <= (2 if system.is_double else 4)


def _cycles(system: System) -> float:
    order, inputs, outputs = system.order, len(system.inputs), len(system.outputs)
    transfers = 0.3 * (inputs + outputs)
    if system.is_moving:
        operations = (
            0.6 * len(system.steps) * (order + 1) + 2 * order * (order + 1) ** 2 + order * (3 * order + outputs)
        )
        return operations / (7 if order == 1 else 10) + transfers  # a longer sum waits less for its shuffles
    return max(inputs * (12 * outputs + 8 * (order > 1)) + order * (2 * outputs + 1), 10 * order) / 16 + transfers


def _require_exits_of_its_own(plan: Plan) -> None:
    """The samples that fall to scalar code must be the same ones wherever the block starts."""
    graph = plan.graph
    for guard in graph.all_effects("guard"):
        if guard.cause in (Cause.BRANCH, Cause.ORDER):
            raise Unsupported("the loop may leave some samples to scalar code", guard.where)
    if plan.ending is None:
        raise Unsupported("the loop's end cannot be told beforehand")
    for node in graph.wanted:
        if plan.shapes[node].assumption is Assumption.MOVING_ARM and any(
            each.op == "phi" and each.start and each.start.constant is not None
            for each in postorder([node], Node.inputs)
        ):
            raise Unsupported("the loop treats some sample of the block as a special case", node.where)
    for load, hazards in plan.hazards.by_load.items():
        if not all(each.is_ahead for each in hazards):  # groups would be slow while the delay is short
            raise Unsupported("the loop feeds back through a delay that moves", load.where)


def _names(plan: Plan, nodes: list[Node]) -> set[str]:
    return {name for name, node in plan.region.values.items() if node in nodes}


def _state_names(plan: Plan, system: System) -> set[str]:
    def copied(node: Node) -> list[Node]:
        is_copy = node.op in ("phi", "select", "fptrunc", "fpext")
        return [each for each in (*node.args, node.back) if each and is_copy and each in system.members]

    return _names(plan, postorder(system.states[: system.order], copied))


def _require_robust_uses(plan: Plan, flows: Flows, system: System) -> None:
    if use := flows.fragile_use(_state_names(plan, system), is_monotonic=system.order == 1):
        raise Unsupported("its last bit could matter to what is made of it", plan.region.module.where(use))


def _filters(plan: Plan, flows: Flows, system: System) -> int:
    """How many memos to keep. The loop uses the next each time that it starts in a block, or else always the one."""
    assert plan.loop is not None
    states = system.states[: system.order]
    slots = [phi.slot for phi in states if phi.slot]
    loads = [each for each in plan.graph.nodes if each.op == "load" and each.args[0] in slots]
    starts = {phi.text for phi in states if not phi.slot} | _names(plan, loads)
    cells, foreign = flows.origins(starts, _names(plan, system.members))
    if flows.covers_block(plan.loop):
        foreign = [*filter(flows.is_in_partial_loop, foreign)]
        if not foreign:
            return _MOST_FILTERS if plan.loop.parent else 1
    if foreign:
        raise Unsupported("other code also works out its state", plan.region.module.where(foreign[0]))
    if len(cells) != len(states) or not all(each.is_one_lasting_place for each in cells):
        raise Unsupported("it goes through part of a block, and its state is not in a field of its own")
    return 1
