"""Where one round of a loop reads or overwrites what another has stored, as in a delay line.

Several rounds run together only as long as that cannot be seen. Stores wait for the end of their rounds, unless a later
load of the same round needs them: then they are made at once, and undone if the rounds are abandoned.
"""

from dataclasses import dataclass

from ..analyses.places import address_of
from ..emitting.lanes import Lanes
from ..ir.assembly import SIZES
from ..ir.flow import postorder
from ..ir.graph import Node, Unsupported
from .memory import Memory


@dataclass
class Hazard:
    store: Node
    other: Node
    is_ahead: bool
    """True if the store is made before the other access, which then must not meet the store of a later round.
    Otherwise it must not meet that of an earlier round, nor of its own if it follows the store in the program."""

    @property
    def includes_own_round(self) -> bool:
        return not self.is_ahead and self.store.order < self.other.order

    def reach(self, lanes: Lanes) -> str:
        """How many rounds can run together, if both addresses move in step."""
        writer, stride = lanes.writer, lanes.shapes[address_of(self.store)].stride or 0
        stored, other = (
            writer.value(f"ptrtoint ptr {lanes.first(address_of(each))} to i64") for each in (self.store, self.other)
        )
        ends = (other, stored) if self.is_ahead == (stride > 0) else (stored, other)
        gap = writer.value(f"sub i64 {ends[0]}, {ends[1]}")  # a negative one is as good as a long one
        if not self.includes_own_round:
            gap = writer.value(f"select i1 {writer.value(f'icmp eq i64 {gap}, 0')}, i64 -1, i64 {gap}")
        return writer.value(f"udiv i64 {gap}, {abs(stride)}")

    def check(self, lanes: Lanes) -> None:
        """Abandon these rounds if a load meets the store."""
        writer, stored, loaded = lanes.writer, address_of(self.store), address_of(self.other)
        if lanes.width == 1:
            if self.includes_own_round:
                lanes.escape_if(writer.value(f"icmp eq ptr {lanes.wide(stored)}, {lanes.wide(loaded)}"))
            return
        if lanes.shapes[loaded].stride == lanes.shapes[stored].stride:
            lanes.escape_if(writer.value(f"icmp ult i64 {self.reach(lanes)}, {lanes.count or lanes.width}"))
            return
        # The lane that stores to each loaded address. In 32 bits, far-off addresses can only raise a false alarm.
        shorts, size = lanes.of("i32"), SIZES[self.store.type]
        origin = writer.value(f"ptrtoint ptr {lanes.first(stored)} to i32")
        if loaded.op == "gep" and lanes.shapes[loaded.args[0]].stride == 0 and int(loaded.detail) == size:
            base = writer.value(
                f"sub i32 {writer.value(f'ptrtoint ptr {lanes.first(loaded.args[0])} to i32')}, {origin}"
            )
            base = lanes.spread("i32", writer.value(f"ashr i32 {base}, {size.bit_length() - 1}"))
            lane = writer.value(f"add {shorts} {lanes.low(loaded.args[1])}, {base}")
        else:
            places = writer.value(f"ptrtoint {lanes.of('ptr')} {lanes.wide(loaded)} to {shorts}")
            gaps = writer.value(f"sub {shorts} {places}, {lanes.spread('i32', origin)}")
            lane = writer.value(f"ashr {shorts} {gaps}, splat (i32 {size.bit_length() - 1})")
        if lanes.direction(self.store.type, stored) < 0:
            lane = writer.value(f"sub {shorts} zeroinitializer, {lane}")
        own = lanes.ramp("i32", 1)
        if self.is_ahead:
            final = f"splat (i32 {lanes.width - 1})"
            lane, own = (writer.value(f"sub {shorts} {final}, {each}") for each in (lane, own))
        meets = writer.value(f"icmp {'ule' if self.includes_own_round else 'ult'} {shorts} {lane}, {own}")
        if mask := lanes.mask(self.other.when):
            meets = lanes.choose("i1", mask, meets)
        lanes.escape_if(lanes.any(meets))


class Hazards:
    def __init__(self, memory: Memory, is_wide: bool) -> None:
        self.eager: set[Node] = set()
        self.steady: list[Hazard] = []
        """Those whose reach is known before the first round."""
        self.by_load: dict[Node, list[Hazard]] = {}
        self._memory, self._shapes = memory, memory.shapes
        for store in memory.accesses("store"):
            loads, stores = memory.overlapping(store, "load"), memory.overlapping(store, "store")
            if is_wide:
                self._plan_together(store, loads, stores)
            else:
                for load in loads:
                    self._add_check(Hazard(store, load, is_ahead=False))

    def _add_check(self, hazard: Hazard) -> None:
        self.by_load.setdefault(hazard.other, []).append(hazard)

    def _plan_together(self, store: Node, loads: list[Node], stores: list[Node]) -> None:
        shape = self._shapes[address_of(store)]
        if shape.stride == 0:
            raise Unsupported("every round assigns to one element of an array that it also indexes", store.where)
        if (loads or stores) and not (shape.is_early and shape.stride):
            raise Unsupported("it reads an array that it writes at places that jump about", store.where)
        later = [load for load in loads if load.order > store.order]
        earlier = [load for load in loads if load not in later]
        needed = postorder([store, *earlier], Node.sources)
        if later and not stores and set(needed).isdisjoint(later) and not any(each.parent for each in earlier):
            self.eager.add(store)
            store.waits += earlier
            for load in later:
                load.waits.append(store)
        for other in (*loads, *(each for each in stores if each.order > store.order)):
            hazard = Hazard(store, other, other.op == "store" or (store in self.eager and other in later))
            if other.type != store.type:
                raise Unsupported("it uses one array as two types", store.where)
            if self._shapes[address_of(other)][:2] == shape[:2]:
                self.steady.append(hazard)
            elif other.op == "load" and abs(shape.stride or 0) == SIZES[store.type]:
                self._add_check(hazard)
            else:
                raise Unsupported("it writes one array at places that move at different speeds", store.where)
