"""Names that the front end leaves in LLVM IR for the optimiser to act on."""

import enum
import re

from numdssi._model import scratch

WITHIN = "numdssi.within"
"""`within(index, length)` is `index`. It ties an access to its own bound, even where LLVM has deleted the check."""

HELD = "numdssi.held"
"""`held(data, owner)` is `data`, which an array field holds."""

OPAQUE = "numdssi.opaque"
"""`opaque(flag)` is `flag`. It stops LLVM from weaving the tests that made the flag into the code that follows."""

MODULO = "numdssi.modulo"
"""Python's `%` on int64, for a divisor that is not zero."""

MIX = "numdssi.mix"
"""`mix(output, frame, sample)` adds one voice's sample to an output."""

COLD = "numdssi.cold"
"""Marks a loop that almost never runs."""

LANES = "numdssi.lanes"
"""How many voices play together."""

MOVED = "numdssi.moved"
"""`moved(data)` is `data`, from a field that audio code assigns. It may overlap any field's array, or a temporary."""

TAKE = scratch.TAKE

LENT = "numdssi.lent"
"""`lent(owner)` is the owner of a field that audio code never assigns, with `scratch.LENT` set."""

# The rest of these are defined before LLVM first runs, in one way for audio code and in another for instantiation.
FIELD_DATA = "numdssi.field_data"
"""`field_data(data, owner, moves)` is `moved` or `held`."""
FIELD_OWNER = "numdssi.field_owner"
"""`field_owner(owner, moves)` is the owner, which is `lent` unless the field moves."""

ALLOCATE = "numdssi.allocate"
"""`allocate(context, size)` is an owner with one reference, or null. So are the next four."""
ALLOCATE_ZEROS = "numdssi.allocate_zeros"
ALLOCATE_RARELY = "numdssi.allocate_rarely"
"""For a copy that only an unlikely overlap needs. It is not counted, and ends in `drop`."""
ALLOCATE_ITEMS = "numdssi.allocate_items"
"""For a lasting collection. It is scratch memory in instantiation methods too."""
ALLOCATE_GROWING = "numdssi.allocate_growing"
"""For Numba's lists and sets. It takes a finaliser too."""
ALLOCATE_WORKSPACE = "numdssi.allocate_workspace"
"""Gives the data rather than the owner, as `free_workspace` takes it."""
FREE_WORKSPACE = "numdssi.free_workspace"

KEEP = "numdssi.hold"
"""`hold(owner)` counts a reference from a field or a collection, and `drop(owner)` ends one."""
DROP = "numdssi.drop"
FAULT = "numdssi.fault"
"""Starts the way out from a fault, on which `unwind(owner)` ends a variable's reference."""
UNWIND = "numdssi.unwind"

KERNEL = "numdssi.kernel."
"""Starts the name of a function of `_routines` that is not inlined."""
VECTOR_KERNEL = f"{KERNEL}vector."
"""Such a function whose loops are vectorised."""

TILES = "numdssi.tiles."
"""`tiles.DIGEST.f.pf.af(element, rows, columns, *target, *operands)` stores an array statement, which `tiles` defines.

After the target's type (f or d) come each operand's `Role` and type. An array is its data and two strides in bytes.
"""
ELEMENT = "numdssi.element."
"""`element.DIGEST(*numbers)` is one element of such a statement, from one of each operand."""
TILED = "numdssi.tiled"
"""`tiled()` chooses between such a call and plain loops. It is true, except to `flatten-nests`."""

IN_TURN = "numdssi.in_turn."
"""`in_turn.v8f32(a, b, c)` is `fmuladd`, but LLVM keeps such calls in their order."""


class Role(enum.Enum):
    NUMBER = "n"
    ARRAY = "a"
    PRODUCT = "p"
    """Two arrays, and their inner length. A sum of several products has the letter once for each."""
    DOTS = "d"
    """A product whose first factor is one row, and whose second has its columns, rather than its rows, in order."""


PRINT = "dprintf"
PYTHON_OBJECT = "numdssi.python_object"

REACHED = "numdssi.reached"
"""Marks code that gets at a voice through its `Voices`. Nothing uses its result, so LLVM drops it."""

# One of each per call of `Voices.render`, followed by a number.
STEP = "numdssi.step."
"""`step(synth, synth_index, row, rate, voice, frame, *outputs)`: one sample of one voice. Zero, or why not.

The upper half of `rate` is the offset of `row` in the state block.
"""
ALONE = "numdssi.alone."
"""`alone(synth, synth_index, row, rate, voice, start, end, *outputs)`: a loop over `step`. Zero or a fault."""
TOGETHER = "numdssi.together."
"""`together(synth, synth_index, row, rate, first, mask, start, end, *outputs)`, which the optimiser defines.

It steps the voices `first + bit`, for each bit of `mask`, up to the first frame at which one of them ends or does
something unusual, and returns that frame; or -1 if these voices are better played one by one.
"""

FOURIER = re.compile(r"numdssi\.fft\.(\w+)\.(f32|f64)")
"""A function of `maths.fourier`: its name and its precision."""

MATHS = re.compile(r"numdssi\.(\w+)\.(f32|f64|short)x(\d+)")
"""A function of `maths`: its name, its precision and its lanes."""


def maths(name: str, lanes: int = 1, precision: str = "f32") -> str:
    return f"numdssi.{name}.{precision}x{lanes}"
