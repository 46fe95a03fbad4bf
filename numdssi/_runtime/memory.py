"""The arrays in a state block, and making pages present before the audio thread needs them."""

from collections.abc import Callable
from typing import cast

from .native import (
    NULL,
    Address,
    Ptr,
    Struct,
    Text,
    atomic_add,
    atomic_exchange,
    extern,
    i32,
    libc,
    native,
    touch,
    u16,
    u32,
    variable,
)
from .records import ArrayField, ArraySlot, Copy, Instance, Owner, Received

_PAGE = 4096  # the smallest there is
_PT_LOAD, _PF_R = 1, 4


class _Segment(Struct):
    """Elf64_Phdr."""

    type: u32
    flags: u32
    offset: int
    start: int
    physical_start: int
    file_size: int
    size: int
    alignment: int


class _Image(Struct):
    """struct dl_phdr_info."""

    base: Address
    name: Text
    segments: Ptr[_Segment]
    segment_count: u16


_dl_iterate_phdr = extern("dl_iterate_phdr", i32, Callable[[_Image, int, Address], i32], Address)
_library_is_present = variable(int)


@native
def retain(owner: Owner) -> None:
    if owner:
        atomic_add(owner.references, 1)


@native
def release(owner: Owner) -> None:
    if owner and atomic_add(owner.references, -1) == 1:
        owner.destroy(owner)


@native(inline=False)
def free_copy(copy: Copy) -> None:
    libc.free(copy.contents)
    libc.free(copy.spare)


@native(inline=False)
def destroy_received(received: Received) -> None:
    if received.unmap is not NULL:
        received.unmap(received.copy.data, received.copy.size)
    free_copy(received.copy)
    libc.free(received)


@native
def is_received(owner: Owner) -> bool:
    return owner != NULL and owner.destroy == destroy_received


@native(inline=False)
def size_of(field: ArrayField, slot: ArraySlot) -> int:
    size = field.item_size
    for axis in range(field.ndim):
        size *= slot.shape[axis]
    return size


@native(inline=False)
def prefault(start: Address, size: int, writable: bool) -> None:
    byte = start
    while byte < start + size:
        if writable:
            touch(byte, True)
        else:
            touch(byte, False)
        byte = cast(Address, cast(int, byte) & -_PAGE) + _PAGE


@native
def _prefault_if_ours(image: _Image, size: int, ours: Address) -> i32:
    is_ours = False
    for index in range(image.segment_count):
        segment = image.segments[index]
        is_ours |= segment.type == _PT_LOAD and 0 <= ours - (image.base + segment.start) < segment.size
    for index in range(image.segment_count if is_ours else 0):
        segment = image.segments[index]
        if segment.type == _PT_LOAD and segment.flags & _PF_R:
            prefault(image.base + segment.start, segment.size, False)
    return is_ours


@native
def prefault_library() -> None:
    """Bring in this library's code, and the tables that are baked into it."""
    if not atomic_exchange(_library_is_present[0], 1):
        _dl_iterate_phdr(_prefault_if_ours, _library_is_present)


@native(inline=False)
def prefault_arrays(instance: Instance) -> None:
    """An array with no owner is part of the library, and may be read-only."""
    for index in range(instance.plugin.array_count):
        field = instance.plugin.arrays[index]
        for copy in range(field.copies):
            slot = cast(ArraySlot, instance.state + field.offset + copy * field.slot_size)
            prefault(slot.data, size_of(field, slot), slot.owner != NULL)


@native
def release_arrays(instance: Instance) -> None:
    for index in range(instance.plugin.array_count):
        field = instance.plugin.arrays[index]
        for copy in range(field.copies):
            release(cast(ArraySlot, instance.state + field.offset + copy * field.slot_size).owner)
        libc.memset(instance.state + field.offset, 0, field.copies * field.slot_size)
