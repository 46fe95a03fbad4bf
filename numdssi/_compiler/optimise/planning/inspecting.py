"""Prints a plan, and checks what the passes have promised about it so far."""

from collections.abc import Container

from ..analyses.places import address_of, bounds_of
from ..ir import printing, verifying
from ..ir.graph import Node
from ..ir.verifying import Malformed
from .plan import Plan


def text_of(plan: Plan) -> str:
    """The graph, with what is known of each node as a comment."""
    stages = {node: (number, stage) for number, stage in enumerate(plan.stages) for node in stage.nodes}
    hazards = [*plan.hazards.steady, *(each for group in plan.hazards.by_load.values() for each in group)]
    marks: dict[str, Container[Node | None]] = {
        "ends the loop": {plan.ending},
        "may meet a store": {each.other for each in hazards},
        "eager": plan.hazards.eager,
        "reduction": plan.reductions.keys(),
        "cascade": plan.cascaded.keys(),
        "scan": plan.scanned.keys(),
        "paired": {load for pair in plan.pairs for load in (pair.lower, pair.upper)},
    }

    def remark(node: Node) -> str:
        shape, (number, stage) = plan.shapes[node], stages.get(node, (0, None))
        words = [f"stride {shape.stride}" if shape.stride else "early" * shape.is_early]
        words += [f"assumes {shape.assumption.name.lower().replace('_', ' ')}"] if shape.assumption else []
        words += [f"{plan.ranges[node].low} to {plan.ranges[node].high}"] if node in plan.ranges else []
        words += [word for word, nodes in marks.items() if node in nodes]
        words += [f"{'serial' if stage.is_serial else 'vector'} {number}"] if stage and len(plan.stages) > 1 else []
        return ", ".join(filter(None, words))

    return printing.text_of(plan.graph, remark)


def verify(plan: Plan) -> None:
    verifying.verify(plan.graph)
    if plan.is_guarded:
        for access in plan.graph.all_effects("load", "store"):
            _verify_bounds(plan, access)
    if plan.cycles:
        done = set(plan.early)
        for node in (node for stage in plan.stages for node in stage.nodes):
            needs = plan.scanned[node].system.sources if node in plan.scanned else node.inputs()
            if node not in plan.cascaded and not all(each in done or each.parent for each in needs):
                raise Malformed(f"{node} is scheduled before what it needs")
            done.add(node)


def _verify_bounds(plan: Plan, access: Node) -> None:
    checks = [each.args[0] for each in access.waits if each.op == "guard"]
    guarded = {check.args[0].args for check in checks if check.op == "xor" and check.args[0].predicate == "ult"}
    if any(bound.args not in guarded for bound in bounds_of(address_of(access))):
        raise Malformed(f"{access} does not wait for a guard of its bounds")
