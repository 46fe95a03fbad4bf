"""Writes the start and the end of a reduction, of which each lane keeps a part."""

from ..ir.assembly import SUFFIXES
from ..planning.plan import Reduction
from .lanes import Lanes

_IDENTITIES = {"fadd": "-0.0", "add": "0", "xor": "0"}  # the other operations can take the start once in each lane


def start(reduction: Reduction, lanes: Lanes, value: str) -> str:
    kind = reduction.phi.type
    if reduction.join not in _IDENTITIES:
        return lanes.spread(kind, value)
    rest = lanes.spread(kind, _IDENTITIES[reduction.join])
    return lanes.writer.value(f"insertelement {lanes.of(kind)} {rest}, {kind} {value}, i64 0")


def finish(reduction: Reduction, lanes: Lanes, vector: str) -> str:
    writer, kind, width = lanes.writer, reduction.phi.type, lanes.width
    while width > 1:
        whole, width = f"<{width} x {kind}>", width // 2
        half = f"<{width} x {kind}>"
        a, b = (
            writer.value(f"shufflevector {whole} {vector}, {whole} poison, <{width} x i32> <{picks}>")
            for picks in (", ".join(f"i32 {start + lane}" for lane in range(width)) for start in (0, width))
        )
        if reduction.join.startswith("llvm."):
            suffix = SUFFIXES.get(kind, kind)
            vector = writer.value(f"call {half} @{reduction.join}.v{width}{suffix}({half} {a}, {half} {b})")
        else:
            vector = writer.value(f"{reduction.join} {half} {a}, {b}")
    return writer.value(f"extractelement <1 x {kind}> {vector}, i64 0")
