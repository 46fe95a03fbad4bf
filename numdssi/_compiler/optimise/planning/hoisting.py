"""Makes a load once, before the first iteration, if nothing can change what it reads.

Assumes that its address is fixed and that no store may overlap it, which the analyses prove. The load may now be made
where the program would not have made it. That is sound because it keeps the fixed part of its condition, a field is
always there, and `bounds` guards every index.

    before:  for i: if x[i] > 0: y = self.gains[k]
    after:   g = self.gains[k];  for i: if x[i] > 0: y = g
"""

from ..analyses.places import Kind
from .plan import Plan


def hoist_loads(plan: Plan) -> None:
    shapes, aliases = plan.shapes, plan.aliases
    for load in plan.graph.all_effects("load"):
        pointer = load.args[0]
        if shapes.is_fixed(pointer) and aliases.is_checked(pointer) and not aliases.overlapping(load, "store"):
            place = aliases.places[pointer]
            load.when = None if place.kind is Kind.STATE and not place.terms else shapes.fixed_part(load.when)
            shapes.hold_steady(load)
    shapes.forget()
