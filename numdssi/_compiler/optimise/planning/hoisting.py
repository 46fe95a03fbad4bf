"""Makes a load once, before the first iteration, if nothing can change what it reads.

Assumes that its address is fixed and that no store may overlap it, which the analyses prove. The load may now be made
where the program would not have made it. That is sound because it keeps the fixed part of its condition, `bounds`
guards every index, and `analyses.speculation` proves that nothing else protects the address.

    before:  for i: if x[i] > 0: y = self.gains[k]
    after:   g = self.gains[k];  for i: if x[i] > 0: y = g
"""

from ..analyses.places import Kind
from ..ir.graph import Node
from .plan import Plan


def hoist_loads(plan: Plan) -> None:
    shapes, aliases, speculation = plan.shapes, plan.aliases, plan.speculation()

    def is_field(load: Node) -> bool:
        place = aliases.places[load.args[0]]
        return place.kind is Kind.STATE and not place.terms

    # Fields first, as views are checked against the lengths in them.
    for load in sorted(plan.graph.all_effects("load"), key=lambda each: not is_field(each)):
        if shapes.is_fixed(load.args[0]) and not aliases.overlapping(load, "store") and speculation.allows(load):
            load.when = None if is_field(load) else shapes.fixed_part(load.when)
            shapes.hold_steady(load)
    shapes.forget()
