"""Writes the checks that iterations which run together do not meet in memory."""

from ..analyses.places import address_of
from ..ir.assembly import SIZES
from ..planning.plan import Hazard
from .lanes import Lanes


def reach(hazard: Hazard, lanes: Lanes) -> str:
    """How many iterations can run together, if both addresses move in step."""
    writer, stride = lanes.writer, lanes.shapes[address_of(hazard.store)].stride or 0
    stored, other = (
        writer.value(f"ptrtoint ptr {lanes.first(address_of(each))} to i64") for each in (hazard.store, hazard.other)
    )
    ends = (other, stored) if hazard.is_ahead == (stride > 0) else (stored, other)
    gap = writer.value(f"sub i64 {ends[0]}, {ends[1]}")  # a negative one is as good as a long one
    if not hazard.includes_own_iteration:
        gap = writer.value(f"select i1 {writer.value(f'icmp eq i64 {gap}, 0')}, i64 -1, i64 {gap}")
    return writer.value(f"udiv i64 {gap}, {abs(stride)}")


def check(hazard: Hazard, lanes: Lanes) -> None:
    """Abandon these iterations if a load meets the store."""
    writer, stored, loaded = lanes.writer, address_of(hazard.store), address_of(hazard.other)
    if lanes.width == 1:
        if hazard.includes_own_iteration:
            lanes.escape_if(writer.value(f"icmp eq ptr {lanes.wide(stored)}, {lanes.wide(loaded)}"))
        return
    if lanes.shapes[loaded].stride == lanes.shapes[stored].stride:
        lanes.escape_if(writer.value(f"icmp ult i64 {reach(hazard, lanes)}, {lanes.count or lanes.width}"))
        return
    # The lane that stores to each loaded address. In 32 bits, far-off addresses can only raise a false alarm.
    shorts, size = lanes.of("i32"), SIZES[hazard.store.type]
    if loaded.op == "gep" and lanes.shapes[loaded.args[0]].stride == 0 and loaded.scale == size:
        start, target = (writer.value(f"ptrtoint ptr {lanes.first(each)} to i64") for each in (loaded.args[0], stored))
        base = writer.value(f"ashr i64 {writer.value(f'sub i64 {start}, {target}')}, {size.bit_length() - 1}")
        base = lanes.spread("i32", writer.value(f"trunc i64 {base} to i32"))
        lane = writer.value(f"add {shorts} {lanes.low(loaded.args[1])}, {base}")
    else:
        origin = writer.value(f"ptrtoint ptr {lanes.first(stored)} to i32")
        places = writer.value(f"ptrtoint {lanes.of('ptr')} {lanes.wide(loaded)} to {shorts}")
        gaps = writer.value(f"sub {shorts} {places}, {lanes.spread('i32', origin)}")
        lane = writer.value(f"ashr {shorts} {gaps}, splat (i32 {size.bit_length() - 1})")
    if lanes.direction(hazard.store.type, stored) < 0:
        lane = writer.value(f"sub {shorts} zeroinitializer, {lane}")
    own = lanes.ramp("i32", 1)
    if hazard.is_ahead:
        final = f"splat (i32 {lanes.width - 1})"
        lane, own = (writer.value(f"sub {shorts} {final}, {each}") for each in (lane, own))
    meets = writer.value(f"icmp {'ule' if hazard.includes_own_iteration else 'ult'} {shorts} {lane}, {own}")
    if mask := lanes.mask(hazard.other.when):
        meets = lanes.choose("i1", mask, meets)
    lanes.escape_if(lanes.any(meets))
