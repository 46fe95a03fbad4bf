"""Scratch memory, from which audio code takes its temporaries: what compiled code and the run time agree on.

Each piece is an owner (see `layout`) with `HEADER` bytes before its data. None of these functions blocks, calls the C
library's allocator or touches a page that is not present.
"""

HEAP = -8
"""From the start of the state block: a pointer to the instance's heap, or null if its code takes nothing."""

HEADER = 64
DATA = 16  # in the header: a pointer to the data, which the taker sets
FINALISER = 24  # null, or a function that is given the data before the piece is freed
HELD_STRIDE = 48  # if not zero, each multiple of this in the data holds an owner or null, released with the piece

LENT = 1
"""Set in a pointer to an owner by a reference that is not counted, because a field keeps the array for the call."""

TAKE = "numdssi.take"
"""`take(heap, size, expected)` is an owner with one reference, or null. `expected` is for the compiler: see below."""
RETAIN = "numdssi.retain"
"""`retain(owner)` counts a variable's reference. The owner may be null or lent, and need not be scratch."""
KEEP = "numdssi.keep"
"""`keep(owner)` counts a reference that outlasts a fault: a field's or a collection's. The owner is not lent."""
RELEASE = "numdssi.release"
"""`release(owner)` drops either kind."""
SYMBOLS = (TAKE, RETAIN, KEEP, RELEASE)

# Without `scratch=`, an instance reserves the most that any `take` in its audio code expects.
FOR_RARE_COPIES = 64 << 10
FOR_COLLECTIONS = 1 << 20
FOR_TEMPORARIES = 4 << 20
# Temporaries are often as large as the arrays that they are made from, so those add to it.
PER_ARRAY_BYTE = 4
MOST_FOR_ARRAYS = 64 << 20

LARGEST = 2 << 30
EXHAUSTED = "MemoryError: scratch memory has run out; reserve more with @numdssi.plugin(scratch=BYTES)"
