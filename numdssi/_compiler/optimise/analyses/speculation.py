"""Whether an access is safe to make sooner, or more often, than the program makes it.

An element of a whole array is: its indices are guarded against the array's own lengths. An element of a view, such as
`grid[k][0]` or `a[k:][0]`, is safe only if the view is, and LLVM may have deleted that check because of the conditions
that lead to it. So it may skip only conditions that say nothing about any integer that is known early. `x[i] > 0` is
one such; `k < int(x[i])` is not.
"""

import functools
import math

from numdssi._model import layout

from ..ir.flow import postorder
from ..ir.graph import Cause, Node
from .places import Kind, Places, address_of, bounds_of, slot_of
from .shapes import Shapes

_OPAQUE = ("fcmp", "fptosi", "fptoui", "bitcast", "load", "phi", "after")


class Speculation:
    """It describes the graph as it is when first asked about a view."""

    def __init__(self, shapes: Shapes, places: Places, has_counters: bool) -> None:
        self._shapes, self._places, self._has_counters = shapes, places, has_counters

    def is_whole(self, pointer: Node) -> bool:
        """Whether the guards of a pointer's own indices make it safe anywhere."""
        place, bounds, indices = self._places[pointer], bounds_of(pointer), []
        while pointer.op == "gep":
            pointer, index = pointer.args
            indices.append(index)
        if place.kind is Kind.STATE:  # every index into a bank is checked, and no view is made of one
            return all(each.op in ("within", "outer") for product, _ in place.terms for each in product)
        if place.kind is Kind.CONSTANT:
            are_checked = all(_is_checked(each) or each.constant is not None for each in indices)
            return are_checked and all(bound.args[1].constant is not None for bound in bounds)
        if place.kind is not Kind.ARRAY or not bounds or not all(map(_is_checked, indices)):
            return False
        field = self._places[slot_of(place.root) or place.root]
        shape = {field._replace(offset=field.offset + layout.ARRAY_SHAPE + 8 * axis) for axis in range(len(bounds))}
        return shape == {slot and self._places[slot] for slot in (slot_of(bound.args[1]) for bound in bounds)}

    def allows(self, access: Node) -> bool:
        """Whether an access may keep only the fixed part of its condition, and wait only for guards that are early."""
        if self.is_whole(address_of(access)):
            return True
        parts = postorder(filter(None, [access.when]), lambda node: node.args if node.op == "and" else ())
        skipped = [each for each in parts if each.op != "and" and not self._shapes[each].is_early]
        return not any(map(self.is_telling, skipped)) and access.order < self._first_telling_guard

    def is_telling(self, condition: Node | None) -> bool:
        """Whether something about an early integer could follow from a condition."""
        shapes = self._with_counters
        parts = postorder(filter(None, [condition]), lambda node: () if node.op in _OPAQUE else node.args)
        values = [each for each in parts if each.constant is None and each.text not in ("true", "false")]
        return any(shapes[each.args[0]].stride == 0 if each.op == "load" else shapes[each].is_early for each in values)

    @functools.cached_property
    def _with_counters(self) -> Shapes:
        shapes = self._shapes.copy()
        if self._has_counters:
            shapes.find_counters()
        return shapes

    @functools.cached_property
    def _first_telling_guard(self) -> float:
        shapes, first = self._with_counters, math.inf
        for guard in shapes.graph.all_effects("guard"):
            is_early = shapes[guard.args[0] if guard.cause is Cause.FAULT else guard].is_early
            if guard.cause in (Cause.FAULT, Cause.BRANCH) and not is_early and guard.order < first:
                first = guard.order if self.is_telling(guard.args[0]) or self.is_telling(guard.when) else first
        return first


def _is_checked(index: Node) -> bool:
    """Whether it is a sum of multiples of checked indices."""
    if index.op in ("add", "mul", "shl"):
        return (all if index.op == "add" else any)(map(_is_checked, index.args))
    return index.op == "within"
