"""Makes true what the later passes believe about memory: that different buffers are apart.

Assumes that an array which is written is not shared with another field, and that the outputs of `Voices.render` are
not each other or anything that `tick` touches. Sound because each is guarded: `analyses.aliasing` has the reasons.
Voices in lanes must also be independent, so each may assign only to its own fields and to arrays that it alone holds.

    before:  self.a[i] = x;  y = self.b[i]
    after:   guard alias, exit if the memory of self.a has a second holder;  self.a[i] = x;  y = self.b[i]
"""

from ..analyses.aliasing import find_aliases
from ..analyses.places import Kind, address_of, slot_of
from ..ir.graph import Node, Unsupported
from .plan import Mode, Plan


def separate_buffers(plan: Plan) -> None:
    graph, lanes_are_voices = plan.graph, plan.mode is Mode.VOICES
    plan.aliases = find_aliases(plan.shapes, plan.function, plan.voice, lanes_are_voices).establish(graph)
    if not lanes_are_voices:
        return
    if not plan.function.is_unaliased(plan.function.parameters[0]):
        raise Unsupported("it reaches the other voices through the synth")
    for store in graph.all_effects("store"):
        if not _is_own(plan, address_of(store)):
            raise Unsupported("it assigns to something that all the voices share", store.where)


def _is_own(plan: Plan, pointer: Node) -> bool:
    place = plan.aliases.places[pointer]
    if place.kind is Kind.ARRAY and (slot := slot_of(place.root)):
        return _is_own(plan, slot)
    return place.kind is Kind.STATE and plan.voice is not None and place.root is plan.voice.row
