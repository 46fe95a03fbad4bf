"""An instance's scratch memory: reserving it, going back to the state at rest, and reclaiming what a fault leaves.

A field that audio code assigns, or that holds a collection, "moves". The state at rest counts a reference of its own
to what such a field held, and keeps a copy of every block that was then in use. The core reaches all this through
`Plugin.scratch`, so a library that has no need of it links none of it.
"""

from typing import Annotated, cast

from numdssi._model import scratch
from numdssi._model.kernels import Kernels
from numdssi._model.scratch import HEADER

from . import heap as _heap
from . import memory
from .heap import Block, Heap
from .native import NULL, Address, Ptr, Struct, constant, i32, libc, native, new, sizeof, table, u8
from .records import ArraySlot, Instance, Owner, ScratchSide, Write

_FOR_HEADERS = 16 * HEADER  # so that `scratch=` need count only the data of a few arrays


class _Pinned(Struct):
    """A block as it is at rest."""

    next: "_Pinned"
    block: Block
    data: Annotated[Ptr[u8], 0]


@native(inline=True)
def _heap_of(state: Address) -> Heap:
    return cast(Heap, cast(Ptr[Address], state + scratch.HEAP)[0])


@native(inline=True)
def _at_rest(instance: Instance, slot: ArraySlot) -> ArraySlot:
    return cast(ArraySlot, instance.rest + (cast(Address, slot) - instance.state))


@native
def _open(instance: Instance) -> bool:
    """Before an instantiation method, whose collections may need more than is reserved."""
    if not _heap_of(instance.state):
        cast(Ptr[Address], instance.state + scratch.HEAP)[0] = new(Heap)
    heap = _heap_of(instance.state)
    if heap:
        heap.instance, heap.may_grow, instance.run = instance, True, _run
    return heap != NULL


@native
def _reserve(instance: Instance) -> bool:
    """Before audio code runs. False if there is not that much memory."""
    heap, side, arrays = _heap_of(instance.state), instance.plugin.scratch, 0
    for index in range(instance.plugin.slot_count if side.follows_arrays else 0):
        entry = instance.copies[index]
        arrays += 0 if entry.is_repeat else memory.size_of(entry.field, entry.slot)
    wanted = side.size + min(scratch.PER_ARRAY_BYTE * arrays, scratch.MOST_FOR_ARRAYS)
    heap.may_grow = False
    if wanted <= heap.reserved:
        return True
    _heap.free_empty_regions(heap)  # the new one is in one piece, as one array may need it all
    heap.reserved = wanted if _heap.add_region(heap, wanted + _FOR_HEADERS) else 0
    return heap.reserved > 0


@native
def _run(state: Address, n: int, events: Address, count: int) -> i32:
    """A kernel that faults drops no references, and some of Numba's generators and lists never do."""
    heap = _heap_of(state)
    instance = cast(Instance, heap.instance)
    fault = instance.level.run(state, n, events, count)
    if fault or heap.in_use > heap.in_use_when_counted + (heap.reserved >> 3):
        _count_again(instance)
    return fault


@native(inline=False)
def _mark(owner: Owner) -> None:
    if owner and _heap.is_scratch(owner):
        owner.references += 1
        if owner.references == 1:
            _heap.each_held(cast(Block, owner), cast(Address, owner) + HEADER, _mark)


@native
def _mark_slot(slot: ArraySlot, is_collection: bool) -> None:
    _mark(slot.owner)
    if is_collection and slot.owner and not _heap.is_scratch(slot.owner):
        _mark(cast(Owner, cast(Ptr[Address], slot.data)[0]))


@native(inline=False)
def _count_again(instance: Instance) -> None:
    """Count the references from outside kernels, and free the blocks that have none. No kernel may be running."""
    heap = _heap_of(instance.state)
    _heap.merge_spares(heap)
    block = heap.regions
    while block:
        if block.destroy is not NULL:
            block.references = 0
        block = _heap.next_block(block)
    for index in range(instance.plugin.array_count):
        field = instance.plugin.arrays[index]
        for copy in range(field.copies):
            slot = cast(ArraySlot, instance.state + field.offset + copy * field.slot_size)
            _mark_slot(slot, field.is_collection)
            if field.moves:
                _mark(_at_rest(instance, slot).owner)
    pinned = cast(_Pinned, heap.pinned)
    while pinned:
        _mark(cast(Owner, pinned.block))
        _heap.each_held(pinned.block, pinned.data, _mark)
        pinned = pinned.next
    block = heap.regions
    while block:
        if block.size and block.destroy is not NULL and not block.references:
            block = _heap.merge(heap, block)
        block = _heap.next_block(block)
    heap.in_use_when_counted = heap.in_use


@native(inline=False)
def _forget_rest(instance: Instance) -> None:
    heap = _heap_of(instance.state)
    while heap.pinned:
        pinned = cast(_Pinned, heap.pinned)
        heap.pinned = pinned.next
        _heap.each_held(pinned.block, pinned.data, _heap.release)
        _heap.release(cast(Owner, pinned.block))
        libc.free(pinned)
    for index in range(instance.plugin.array_count):
        field = instance.plugin.arrays[index]
        for copy in range(field.copies if field.moves else 0):
            slot = cast(ArraySlot, instance.rest + field.offset + copy * field.slot_size)
            _heap.release(slot.owner)
            slot.owner = NULL
    _count_again(instance)


@native
def _capture(instance: Instance) -> bool:
    """The state is about to be copied as the state at rest. False if memory has run out."""
    heap = _heap_of(instance.state)
    _forget_rest(instance)
    for index in range(instance.plugin.array_count):
        field = instance.plugin.arrays[index]
        for copy in range(field.copies if field.moves else 0):
            _heap.retain(cast(ArraySlot, instance.state + field.offset + copy * field.slot_size).owner)
    block, is_whole = heap.regions, True
    while block:
        if block.size and block.destroy is not NULL:
            is_whole &= _pin(heap, block)
        block = _heap.next_block(block)
    if heap.pinned:
        heap.reserved = 0  # which they may have taken from
    return is_whole


@native
def _pin(heap: Heap, block: Block) -> bool:
    pinned: _Pinned = libc.malloc(sizeof(_Pinned) + block.size - HEADER)
    if not pinned:
        return False
    pinned.next, pinned.block, heap.pinned = cast(_Pinned, heap.pinned), block, pinned
    libc.memcpy(pinned.data, cast(Address, block) + HEADER, block.size - HEADER)
    block.references += 1
    _heap.each_held(block, pinned.data, _heap.retain)
    return True


@native
def _rewind(instance: Instance) -> None:
    """Give the fields that move the arrays that they have at rest."""
    pinned = cast(_Pinned, _heap_of(instance.state).pinned)
    while pinned:
        data = cast(Address, pinned.block) + HEADER
        _heap.each_held(pinned.block, pinned.data, _heap.retain)
        _heap.each_held(pinned.block, data, _heap.release)
        libc.memcpy(data, pinned.data, pinned.block.size - HEADER)
        pinned = pinned.next
    for index in range(instance.plugin.slot_count):
        entry = instance.copies[index]
        if entry.field.moves:
            _heap.retain(_at_rest(instance, entry.slot).owner)
            _heap.release(entry.slot.owner)
            libc.memcpy(entry.slot, _at_rest(instance, entry.slot), entry.field.slot_size)


@native
def _replace(instance: Instance, write: Write) -> None:
    """A control method's array is about to go in a slot. Scratch that it replaces is this thread's to free."""
    for index in range(instance.plugin.array_count):
        field = instance.plugin.arrays[index]
        if field.moves and 0 <= write.offset - field.offset < field.copies * field.slot_size:
            _heap.retain(cast(ArraySlot, write.contents).owner)
            _heap.release(write.held)
            write.held = cast(ArraySlot, instance.rest + write.offset).owner
    if write.held and _heap.is_scratch(write.held):
        _heap.release(write.held)
        write.held = NULL


@native
def _close(instance: Instance) -> None:
    """Once the fields are released."""
    heap = _heap_of(instance.state)
    if heap:
        _forget_rest(instance)
        _heap.free_empty_regions(heap)
        libc.free(heap)
    _heap.free_retired()


def side_of(kernels: Kernels) -> ScratchSide | None:
    given, expected = kernels.spec.scratch, kernels.scratch
    if expected is None:
        return None
    return constant(
        ScratchSide,
        size=given if expected and given else expected,
        follows_arrays=not given and expected >= scratch.FOR_TEMPORARIES,
        has_moving_fields=bool(kernels.moving),
        open=_open,
        capture=_capture,
        reserve=_reserve,
        rewind=_rewind,
        count_again=_count_again,
        replace=_replace,
        destroy=_heap.destroy,
        free_retired=_heap.free_retired,
        close=_close,
        for_kernels=table(Address, [_heap.take, _heap.retain, _heap.keep, _heap.release]),
    )
