"""Names that the front end leaves in LLVM IR for the optimiser to act on."""

import re

WITHIN = "numdssi.within"
"""`within(index, length)` is `index`. It ties an access to its own bound, even where LLVM has deleted the check."""

HELD = "numdssi.held"
"""`held(data, owner)` is `data`, which an array field holds."""

MOVED = "numdssi.moved"
"""`moved(data)` is `data`, from a field that audio code assigns. It may be any array's memory, but no field's own."""

TAKE = "numdssi.take"
"""`take(heap, size)` is a new block of scratch memory, or null."""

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

REBIND = "numdssi.rebind"
"""`rebind(owner)` drops the array that a field held."""

SCRATCH = "numdssi.scratch"
"""`scratch(size, stack)` is memory for a temporary, or null. In audio code it is `stack`, of `SCRATCH_BYTES`."""
SCRATCH_END = "numdssi.scratch_end"
SCRATCH_BYTES = 32768

PRINT = "dprintf"
PYTHON_OBJECT = "numdssi.python_object"

REACHED = "numdssi.reached"
"""Marks code that gets at a voice through its `Voices`. Nothing uses its result, so LLVM drops it."""

# One of each per call of `Voices.render`, followed by a number.
STEP = "numdssi.step."
"""`step(synth, synth_index, row, rate, voice, frame, *outputs)`: one sample of one voice. Zero, or why not."""
ALONE = "numdssi.alone."
"""`alone(synth, synth_index, row, rate, voice, start, end, *outputs)`: a loop over `step`. Zero or a fault."""
TOGETHER = "numdssi.together."
"""`together(synth, synth_index, row, rate, first, mask, start, end, *outputs)`, which the optimiser defines.

It steps the voices `first + bit`, for each bit of `mask`, up to the first frame at which one of them ends or does
something unusual, and returns that frame; or -1 if these voices are better played one by one.
"""

MATHS = re.compile(r"numdssi\.(\w+)\.f32x(\d+)")


def maths(name: str, lanes: int = 1) -> str:
    return f"numdssi.{name}.f32x{lanes}"
