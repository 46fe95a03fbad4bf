"""The state at rest: as the plugin was constructed, with all that control methods have assigned since.

A copy is kept beside the live state, so that `rewind` can go back to it with no allocation. An array of zeros is kept
as its size, and one past the plugin's `copy_limit` is taken to be data that audio code only reads. Arrays with no
owner are part of the library, and shared memory is the window's: both are left alone.
"""

from typing import cast

from numdssi._model import lasting

from . import finite, memory
from .native import NULL, Address, Ptr, f32, libc, native, new, stack, u8
from .records import LARGEST_SLOT, ArraySlot, Copy, Instance, Plugin, Received, SlotCopy


@native(inline=False)
def _duplicate(data: Address, size: int) -> Address:
    other = libc.malloc(size)
    return libc.memcpy(other, data, size) if other else NULL


@native(inline=False)
def copy_array(plugin: Plugin, copy: Copy, data: Ptr[u8], size: int) -> None:
    """Fill a zeroed copy. Not on the audio thread."""
    copy.data, copy.size = data, size
    copy.is_zero = not size or (data[0] == 0 and libc.memcmp(data, data + 1, size - 1) == 0)
    if not copy.is_zero and size <= plugin.copy_limit:
        copy.contents = _duplicate(data, size)
    if plugin.latency_port >= 0 and (copy.is_zero or size <= plugin.spare_limit):
        copy.spare = _duplicate(data, size)


@native(inline=False)
def forget(instance: Instance) -> None:
    for index in range(instance.plugin.slot_count if instance.copies else 0):
        memory.free_copy(instance.copies[index].copy)
    libc.free(instance.copies)
    instance.copies = NULL


@native(inline=False)
def capture(instance: Instance) -> bool:
    """Take the present state for the state at rest. It allocates; false if memory has run out."""
    plugin, entries = instance.plugin, new(SlotCopy, instance.plugin.slot_count + 1)
    if not entries:
        return False
    is_whole = not plugin.scratch or plugin.scratch.capture(instance)
    forget(instance)
    entry = instance.copies = entries
    libc.memcpy(instance.rest, instance.state, plugin.state_size)
    for index in range(plugin.array_count):
        field = plugin.arrays[index]
        for member in range(field.copies):
            slot = cast(ArraySlot, instance.state + field.offset + member * field.slot_size)
            entry.slot, entry.field, size = slot, field, memory.size_of(field, slot)
            # The members of a bank often share one table.
            entry.is_repeat = member > 0 and (entry - 1).copy.data == slot.data and (entry - 1).copy.size == size
            entry.copy.data, entry.copy.size = slot.data, size
            if slot.owner and not memory.is_received(slot.owner) and not entry.is_repeat:
                copy_array(plugin, entry.copy, slot.data, size)
            entry += 1
    return is_whole


@native(inline=False)
def copy_of(entry: SlotCopy, found: Copy) -> bool:
    """Describe the array that is now in a slot. False if it is one to leave alone."""
    slot, whole = entry.slot, entry.copy
    found.data, found.size = slot.data, memory.size_of(entry.field, slot)
    found.is_zero, found.contents, found.spare = False, NULL, NULL
    if not slot.owner or not found.size:
        return False
    if memory.is_received(slot.owner):
        whole = cast(Received, slot.owner).copy
        if cast(Received, slot.owner).unmap is not NULL:
            return False
    elif entry.is_repeat and slot.data == whole.data:
        return False
    start = slot.data - whole.data
    if 0 <= start <= whole.size - found.size:
        found.is_zero = whole.is_zero
        found.contents = whole.contents + start if whole.contents else NULL
        found.spare = whole.spare + start if whole.spare else NULL
    return True


@native
def _undo_swaps(instance: Instance) -> None:
    """Put back in their own slots arrays that have changed places, as the two halves of a double buffer do."""
    held, count = stack(u8, LARGEST_SLOT), instance.plugin.slot_count
    for index in range(count):
        entry = instance.copies[index]
        size, has_moved = entry.field.slot_size, entry.slot.data != entry.copy.data
        for position in range(count if has_moved and not memory.is_received(entry.slot.owner) else 0):
            other = instance.copies[position]
            is_home = other.slot.data == other.copy.data or memory.is_received(other.slot.owner)
            is_alike = other.field.slot_size == size and other.field.item_size == entry.field.item_size
            if other.slot.data == entry.copy.data and is_alike and not is_home:
                libc.memcpy(held, entry.slot, size)
                libc.memcpy(entry.slot, other.slot, size)
                libc.memcpy(other.slot, held, size)
                break


@native(inline=False)
def rewind(instance: Instance) -> None:
    """Go back to the state at rest. No kernel may be running."""
    plugin, array = instance.plugin, stack(Copy)
    for index in range(plugin.scalar_count):
        field = plugin.scalars[index]
        libc.memcpy(instance.state + field.offset, instance.rest + field.offset, field.size)
    meter = instance.meters
    while meter:
        if meter != instance.ports + plugin.latency_port:  # hosts would act on a passing zero
            cast(Ptr[f32], meter.slot)[0] = cast(Ptr[f32], instance.rest + (meter.slot - instance.state))[0]
        meter = meter.next
    if plugin.scratch:
        plugin.scratch.rewind(instance)
    _undo_swaps(instance)
    for index in range(plugin.slot_count):
        if not copy_of(instance.copies[index], array):
            continue
        if array.is_zero:
            libc.memset(array.data, 0, array.size)
        elif array.contents:
            libc.memcpy(array.data, array.contents, array.size)
        else:
            finite.scrub(array.data, array.size, instance.copies[index].field.float_size)
    if plugin.scratch:
        plugin.scratch.count_again(instance)


@native
def _has_bad_items(header: Ptr[int]) -> bool:
    """Of a collection, with those that it has dropped but not yet written over."""
    items = (cast(Address, header[lasting.MOVED]) if header[lasting.MOVED] else cast(Address, header)) + lasting.HEADER
    return finite.has_any(items, header[lasting.CAPACITY] * header[lasting.FLOAT_SIZE], header[lasting.FLOAT_SIZE])


@native(inline=False)
def is_ruined(instance: Instance) -> bool:
    """Whether the state holds a NaN or an infinity that it does not hold at rest."""
    plugin, array = instance.plugin, stack(Copy)
    for index in range(plugin.scalar_count):
        field = plugin.scalars[index]
        if finite.has_strayed(
            instance.state + field.offset, instance.rest + field.offset, field.size, field.float_size
        ):
            return True
    meter = instance.meters
    while meter:
        if finite.has_strayed(meter.slot, instance.rest + (meter.slot - instance.state), 4, 4):
            return True
        meter = meter.next
    for index in range(plugin.slot_count):
        entry = instance.copies[index]
        if copy_of(entry, array) and finite.has_strayed(array.data, array.contents, array.size, entry.field.float_size):
            return True
        if entry.field.is_collection and entry.slot.data and _has_bad_items(entry.slot.data):
            return True
    return False
