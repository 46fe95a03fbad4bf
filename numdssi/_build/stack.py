"""Holds audio code to a small stack, as some hosts give their audio threads little.

The sizes are read from the machine code, since only that shows what the registers spill. No frame varies in size.
"""

import re
import struct
from collections.abc import Mapping

from numdssi._model.errors import BuildError
from numdssi._model.spec import PluginSpec
from numdssi._model.targets import Level

from . import elf

MOST_BYTES = 48 << 10
"""With what the run time and the C library need, that fits a thread of 64 KB."""

_PER_CALL = 384  # saved registers, alignment and the red zone, which a frame's size leaves out
_SUBTRACT_FROM_RSP = re.compile(rb"\x48\x81\xec(...\x00)", re.S)  # less than 128 bytes has another form
_REFERENCE = re.compile(r'@(?:"([^"]+)"|([-\w.$]+))')


def frame_size(code: bytes, level: Level) -> int:
    if level.triple.startswith("x86_64"):
        sizes = (int.from_bytes(found, "little") for found in _SUBTRACT_FROM_RSP.findall(code))
        return next((size for size in sizes if size % 8 == 0), 0) + _PER_CALL
    words = [word for (word,) in struct.iter_unpack("<I", code)]
    steps = [word for word in words if word & 0xFF8003E0 == 0xD10003E0 and word & 31 in (9, 31)]  # sub sp or x9, sp, #n
    steps += [word for word in words if word & 0xFF8003FF == 0xD1000129] * any(word & 31 == 9 for word in steps)
    return sum((word >> 10 & 0xFFF) << 12 * (word >> 22 & 1) for word in steps) + _PER_CALL


def check(data: bytes, text_of: Mapping[str, object], entries: Mapping[str, PluginSpec], level: Level) -> None:
    """`data` is an object of audio code. `text_of` has its functions by name, each of which prints as its IR."""
    frames = {name: frame_size(code, level) for name, code in elf.functions_of(data)}
    if sum(frames.values()) <= MOST_BYTES:
        return

    def depth(name: str, callers: frozenset[str]) -> int:
        named = {quoted or bare for quoted, bare in _REFERENCE.findall(str(text_of[name]))} - callers
        return frames[name] + max((depth(each, callers | {each}) for each in named & frames.keys()), default=0)

    for symbol, spec in entries.items():
        if symbol in frames and (size := depth(symbol, frozenset([symbol]))) > MOST_BYTES:
            cause = f"the audio code needs {(size >> 10) + 1} KB of stack, and the limit is {MOST_BYTES >> 10} KB"
            remedy = "Keep long tuples in arrays, and split a loop that keeps hundreds of values into several."
            raise BuildError(cause, spec.where, remedy)
