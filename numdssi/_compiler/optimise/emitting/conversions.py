"""Vector conversions between floats and 64-bit integers, which x86 lacks before AVX-512.

LLVM would convert lane by lane. Nearly all values are small enough for a few vector instructions to be exact, so only a
vector that holds a larger one is left to it.
"""

import struct
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .values import Values

_ROUNDER = 1.5 * 2**52  # the float64 near this differ by one in value and in their bits
_ROUNDER_BITS = struct.unpack("q", struct.pack("d", _ROUNDER))[0]


def are_missing(lanes: "Values") -> bool:
    return lanes.width > 1 and lanes.work.level.triple.startswith("x86") and not lanes.work.level.has_masks


def _unless(lanes: "Values", is_large: str, kind: str, quick: str, slow: Callable[[], str]) -> str:
    writer = lanes.writer
    result = writer.variable(kind, quick)
    with writer.only_if(lanes.any(is_large), is_rare=True):
        writer.pin()
        writer.put(kind, slow(), result)
    return writer.get(kind, result)


def to_whole(lanes: "Values", kind: str, value: str, whole: str) -> str:
    """`int(value)` as an i64, or its low half as an i32."""
    emit, floats, shorts, longs = lanes.writer.value, lanes.of(kind), lanes.of("i32"), lanes.of("i64")

    def slow() -> str:
        full = emit(f"freeze {longs} {emit(f'fptosi {floats} {value} to {longs}')}")
        return full if whole == "i64" else emit(f"trunc {longs} {full} to {shorts}")

    size = emit(f"call {floats} @llvm.fabs.{lanes.suffix(kind)}({floats} {value})")
    is_large = emit(f"fcmp uge {floats} {size}, splat ({kind} {2**31}.0)")
    quick = emit(f"freeze {shorts} {emit(f'fptosi {floats} {value} to {shorts}')}")
    quick = emit(f"sext {shorts} {quick} to {longs}") if whole == "i64" else quick
    return _unless(lanes, is_large, lanes.of(whole), quick, slow)


def to_real(lanes: "Values", value: str, kind: str) -> str:
    emit, floats, doubles, longs = lanes.writer.value, lanes.of(kind), lanes.of("double"), lanes.of("i64")
    shifted = emit(f"add {longs} {value}, splat (i64 {_ROUNDER_BITS})")
    exponent = emit(f"lshr {longs} {shifted}, splat (i64 52)")
    is_large = emit(f"icmp ne {longs} {exponent}, splat (i64 {_ROUNDER_BITS >> 52})")
    quick = emit(f"fsub {doubles} {emit(f'bitcast {longs} {shifted} to {doubles}')}, splat (double {_ROUNDER})")
    quick = quick if kind == "double" else emit(f"fptrunc {doubles} {quick} to {floats}")
    return _unless(lanes, is_large, floats, quick, lambda: emit(f"sitofp {longs} {value} to {floats}"))
