"""The hand-over of state from control methods to audio code.

The control side, holding the instance's lock, publishes a batch of writes. The audio thread takes it with one atomic
exchange and applies it between two blocks. Only the control side frees a batch, and with it the arrays it replaced.
"""

from typing import cast

from . import locks
from .memory import release, retain
from .native import (
    NULL,
    Address,
    Ptr,
    address,
    atomic_exchange,
    atomic_load,
    atomic_replace,
    atomic_store,
    libc,
    native,
    sizeof,
)
from .records import ArraySlot, Batch, Instance, Write


@native(inline=False)
def commit(instance: Instance) -> None:
    """Apply the batch that waits, if any. No kernel may be running."""
    batch = atomic_exchange(instance.pending, NULL)
    if not batch:
        return
    for index in range(batch.count):
        write = batch.writes[index]
        if write.is_array:
            write.held = cast(ArraySlot, instance.state + write.offset).owner
            if instance.plugin.scratch:
                instance.plugin.scratch.replace(instance, write)
        libc.memcpy(instance.state + write.offset, write.contents, write.size)
        libc.memcpy(instance.rest + write.offset, write.contents, write.size)
    atomic_store(batch.applied, True)


@native
def new_batch(count: int) -> Batch:
    """An empty batch with room for `count` writes, or null."""
    return libc.calloc(1, sizeof(Batch) + count * sizeof(Write))


@native(inline=False)
def free_batch(batch: Batch) -> None:
    if batch:
        for index in range(batch.count):
            release(batch.writes[index].held)
        libc.free(batch)


@native(inline=False)
def free_applied(instance: Instance) -> None:
    while instance.batches and atomic_load(instance.batches.applied):
        batch = instance.batches
        instance.batches = batch.next
        free_batch(batch)


@native
def hold_arrays(instance: Instance) -> Batch:
    """A reference to the array in each slot, or null."""
    held = new_batch(instance.plugin.slot_count)
    for index in range(instance.plugin.slot_count if held else 0):
        owner, scratch = instance.copies[index].slot.owner, instance.plugin.scratch
        is_scratch = (
            owner and scratch and owner.destroy == scratch.destroy
        )  # which stays mapped, and is not ours to free
        held.writes[index].held, held.count = NULL if is_scratch else owner, index + 1
        retain(held.writes[index].held)
    return held


@native
def retire_dropped(instance: Instance, held: Batch) -> None:
    """Go on holding the arrays that have left their slots, until `free_retired`. The slots' lock is held."""
    if not held:
        return
    for index in range(held.count):
        if held.writes[index].held == instance.copies[index].slot.owner:
            release(held.writes[index].held)
            held.writes[index].held = NULL
    held.next, instance.retired = instance.retired, held


@native(inline=False)
def free_retired(instance: Instance) -> None:
    """No control method may be under way."""
    locks.acquire(instance.slots_lock)
    batch, instance.retired = instance.retired, NULL
    locks.release(instance.slots_lock)
    while batch:
        done, batch = batch, batch.next
        free_batch(done)
    if instance.plugin.scratch:
        instance.plugin.scratch.free_retired()


@native
def _merged(old: Batch, new: Batch) -> Batch:
    """A batch with the effect of both, or null. The audio thread may be applying `old` meanwhile."""
    both, left, right = new_batch(old.count + new.count), 0, 0
    while both and (left < old.count or right < new.count):
        if right == new.count or (left < old.count and old.writes[left].offset < new.writes[right].offset):
            source = old.writes[left]
            left += 1
        else:
            source = new.writes[right]
            left += left < old.count and old.writes[left].offset == source.offset
            right += 1
        both.writes[both.count] = source
        write = both.writes[both.count]
        write.held = cast(ArraySlot, write.contents).owner if write.is_array else NULL
        retain(write.held)
        both.count += 1
    return both


@native
def publish(instance: Instance, batch: Batch) -> bool:
    """Hand over a batch, joined to any that still waits. False, with the batch freed, if memory has run out."""
    old = atomic_load(instance.pending)
    both: Batch = _merged(old, batch) if old else NULL
    if old and not both:
        free_batch(batch)
        return False
    is_joined = old and atomic_replace(instance.pending, old, both)
    end = address(instance.batches)
    while end[0] and not (is_joined and end[0] == old):
        end = address(end[0].next)
    if is_joined:
        end[0] = both
        free_batch(old)
        free_batch(batch)
    else:
        end[0] = batch
        atomic_store(instance.pending, batch)
        free_batch(both)
    atomic_store(instance.has_news, True)
    return True


@native
def read_state(instance: Instance, offset: int, size: int, copy: Address) -> None:
    """Copy whole words of the state as it will be once all that is published has been applied."""
    free_applied(instance)
    words = cast(Ptr[int], instance.state + offset)
    locks.acquire(instance.slots_lock)
    for index in range(size >> 3):
        cast(Ptr[int], copy)[index] = atomic_load(words[index])
    locks.release(instance.slots_lock)
    batch = instance.batches
    while batch:
        for index in range(batch.count):
            write = batch.writes[index]
            start, end = max(offset, write.offset), min(offset + size, write.offset + write.size)
            if start < end:
                libc.memcpy(copy + (start - offset), write.contents + (start - write.offset), end - start)
        batch = batch.next
