"""The allocator behind `_model.scratch`: segregated free lists with boundary tags, so each call takes a few steps.

One thread at a time uses a heap: the one that is running a kernel. A region is a row of blocks that ends in a block
of size zero. Free blocks are merged with free neighbours, and listed in a bin for each power of two. Small ones are
first kept as they are, since a per-sample loop asks for the same sizes again and again.
"""

from collections.abc import Callable
from typing import Annotated, cast

from numdssi._model import scratch
from numdssi._model.scratch import HEADER, LENT

from .native import (
    NULL,
    Address,
    Ptr,
    Struct,
    address,
    atomic_add,
    atomic_exchange,
    atomic_load,
    atomic_replace,
    extern,
    libc,
    native,
    variable,
)
from .records import Owner

_LARGEST_SPARE = 1024 + HEADER
_MOST_TRIES = 8

_leading_zeros = extern("llvm.ctlz.i64", int, int, bool)
_trailing_zeros = extern("llvm.cttz.i64", int, int, bool)


class Block(Struct):
    """It starts as an `Owner` does. While it is in a bin it is a `_Free`, and `destroy` is null."""

    references: int
    destroy: Callable[[Address], None]
    data: Address
    finaliser: Callable[[Address], None]
    size: int  # with the header
    size_before: int  # zero for the first of a region
    held_stride: int
    heap: Address


class _Free(Struct):
    next: "_Free"
    destroy: Address
    data: Address
    finaliser: Address
    size: int
    size_before: int
    link: Address  # the pointer that points here


class Heap(Struct):
    spares: Annotated[Ptr[Address], _LARGEST_SPARE // HEADER + 1]  # by size; linked by their first word
    bins: Annotated[Ptr[Address], 64]
    filled_bins: int  # a bit for each
    in_use: int  # bytes, with the spares
    regions: Block  # the first block of the newest, whose last block's `data` is the next
    may_grow: bool  # while an instantiation method runs

    # Kept by `scratch`.
    instance: Address
    reserved: int
    in_use_when_counted: int
    pinned: Address


_retired = variable(Address)
"""Owners from the C library's heap that audio code has dropped, linked by their counts."""


@native(inline=True)
def _bin_of(size: int) -> int:
    return 63 - _leading_zeros(size, False)


@native(inline=True)
def after(block: Block) -> Block:
    return cast(Block, cast(Address, block) + block.size)


@native(inline=True)
def next_block(block: Block) -> Block:
    """In a walk over all the regions."""
    return after(block) if block.size else cast(Block, block.data)


@native
def _list(heap: Heap, block: Block, size: int) -> None:
    block.size, block.destroy = size, NULL
    after(block).size_before = size
    free, number = cast(_Free, block), _bin_of(size)
    free.next, free.link = heap.bins[number], address(heap.bins[number])
    if free.next:
        free.next.link = address(free.next)
    heap.bins[number] = free
    heap.filled_bins |= 1 << number


@native
def _unlist(heap: Heap, block: Block) -> None:
    free, number = cast(_Free, block), _bin_of(block.size)
    cast(Ptr[Address], free.link)[0] = free.next
    if free.next:
        free.next.link = free.link
    if not heap.bins[number]:
        heap.filled_bins &= ~(1 << number)


@native(inline=False)
def merge(heap: Heap, block: Block) -> Block:
    """Free a block, and give the free block that it is now part of."""
    size, following = block.size, after(block)
    heap.in_use -= size
    if following.destroy is NULL:
        _unlist(heap, following)
        size += following.size
    before = cast(Block, cast(Address, block) - block.size_before)
    if block.size_before and before.destroy is NULL:
        _unlist(heap, before)
        block, size = before, size + before.size
    _list(heap, block, size)
    return block


@native(inline=False)
def merge_spares(heap: Heap) -> None:
    for lines in range(_LARGEST_SPARE // HEADER + 1):
        while heap.spares[lines]:
            block = cast(Block, heap.spares[lines])
            heap.spares[lines] = cast(Ptr[Address], block)[0]
            merge(heap, block)


@native(inline=False)
def add_region(heap: Heap, size: int) -> bool:
    """Not on the audio thread."""
    size += -size % HEADER
    first: Block = libc.aligned_alloc(HEADER, size + HEADER)
    if not first:
        return False
    libc.memset(first, 0, size + HEADER)  # which also makes every page present
    _list(heap, first, size)
    after(first).destroy, after(first).data = destroy, heap.regions
    heap.regions = first
    return True


@native
def free_empty_regions(heap: Heap) -> None:
    """Not on the audio thread."""
    merge_spares(heap)
    link = cast(Ptr[Address], address(heap.regions))
    while link[0]:
        first = last = cast(Block, link[0])
        while last.size:
            last = after(last)
        if first.destroy is NULL and after(first) == last:
            _unlist(heap, first)
            link[0] = last.data
            libc.free(first)
        else:
            link = address(last.data)


@native
def _find(heap: Heap, size: int) -> Block:
    """One of the first few in the size's own bin that is large enough, or else the first in a higher bin."""
    number = _bin_of(size)
    free = cast(_Free, heap.bins[number])
    for _ in range(_MOST_TRIES):
        if not free:
            break
        if free.size >= size:
            return cast(Block, free)
        free = free.next
    higher = heap.filled_bins & -(2 << number)
    return cast(Block, heap.bins[_trailing_zeros(higher, False)]) if higher else NULL


@native(inline=False)
def _cut(heap: Heap, size: int) -> Block:
    block = _find(heap, size)
    if not block:
        merge_spares(heap)
        block = _find(heap, size)
    if not block and heap.may_grow and add_region(heap, size):
        block = heap.regions
    if not block:
        return NULL
    _unlist(heap, block)
    rest = block.size - size
    heap.in_use += size
    block.size, block.destroy, block.heap = size, destroy, heap
    after(block).size_before = size
    if rest:
        _list(heap, after(block), rest)
    return block


@native(export=scratch.TAKE)
def take(heap: Heap, size: int, expected: int) -> Block:
    if not 0 <= size <= scratch.LARGEST:
        return NULL
    size = (size + 2 * HEADER - 1) & -HEADER
    block: Block = heap.spares[size // HEADER] if size <= _LARGEST_SPARE else NULL
    if block:
        heap.spares[size // HEADER] = cast(Ptr[Address], block)[0]
    else:
        block = _cut(heap, size)
    if block:
        block.references, block.finaliser, block.held_stride = 1, NULL, 0
    return block


@native(inline=False)
def each_held(block: Block, data: Address, visit: Callable[[Owner], None]) -> None:
    """Visit the owners in a block's data, or in a copy of it."""
    offset = 0
    while block.held_stride and HEADER + offset + block.held_stride <= block.size:
        visit(cast(Owner, cast(Ptr[Address], data + offset)[0]))
        offset += block.held_stride


@native
def destroy(owner: Address) -> None:
    block = cast(Block, owner)
    if block.finaliser is not NULL:  # these two recur only as deep as the author's types are nested
        block.finaliser(block.data)
    if block.held_stride:
        each_held(block, owner + HEADER, release)
    heap = cast(Heap, block.heap)
    if block.size > _LARGEST_SPARE:
        merge(heap, block)
        return
    cast(Ptr[Address], block)[0] = heap.spares[block.size // HEADER]
    heap.spares[block.size // HEADER] = block


@native(inline=True)
def is_scratch(owner: Owner) -> bool:
    return owner.destroy == destroy


@native(export=scratch.RETAIN)
def retain(owner: Owner) -> None:
    if not owner or cast(int, owner) & LENT:
        return
    if is_scratch(owner):
        owner.references += 1
    else:
        atomic_add(owner.references, 1)  # a control method's thread may be counting too


@native(export=scratch.KEEP)
def keep(owner: Owner) -> None:
    retain(owner)


@native(export=scratch.RELEASE)
def release(owner: Owner) -> None:
    if not owner or cast(int, owner) & LENT:
        return
    if is_scratch(owner):
        owner.references -= 1
        if not owner.references:
            destroy(owner)
    elif atomic_add(owner.references, -1) == 1:
        _retire(owner)


@native(inline=False)
def _retire(owner: Owner) -> None:
    while True:
        first = atomic_load(_retired[0])
        owner.references = cast(int, first)
        if atomic_replace(_retired[0], first, owner):
            return


@native
def free_retired() -> None:
    """On any thread but the audio thread."""
    owner = cast(Owner, atomic_exchange(_retired[0], NULL))
    while owner:
        following = cast(Owner, owner.references)
        owner.destroy(owner)
        owner = following
