"""Lays constant weights out again: elements of a baked array that are not neighbours become one constant vector.

before:  <W[0, k], W[1, k], ... W[7, k]>, eight loads and seven insertions
after:   <0.12, -0.4, ... 0.07>, which LLVM keeps in memory as one
"""

import math
import struct
from collections.abc import Mapping, Sequence

from ..analyses.places import Kind
from ..ir.assembly import SIZES
from .terms import Term

_FORMATS = {"float": "f", "double": "d"}


def laid_out(lanes: Sequence[Term | None], baked: Mapping[str, bytes]) -> str | None:
    """None unless every lane that matters is such an element. Neighbours are left to one load."""
    present = {lane: term for lane, term in enumerate(lanes) if term}
    values = {lane: _value(term, baked) for lane, term in present.items()}
    if None in values.values() or len({each.detail[2] - lane * SIZES[each.type] for lane, each in present.items()}) < 2:
        return None
    kind = next(iter(present.values())).type
    return f"<{', '.join(f'{kind} {values.get(lane, 0.0)}' for lane in range(len(lanes)))}>"


def _value(term: Term, baked: Mapping[str, bytes]) -> str | None:
    if term.op != "load" or term.type not in _FORMATS:
        return None
    region, _, offset = term.detail
    data = baked.get(region.base.detail[1:].strip('"'), b"") if region.kind is Kind.CONSTANT else b""
    if region.steps or not 0 <= offset <= len(data) - SIZES[term.type]:
        return None
    (number,) = struct.unpack_from(_FORMATS[term.type], data, offset)
    return None if math.isnan(number) else f"0x{struct.pack('>d', number).hex()}"
