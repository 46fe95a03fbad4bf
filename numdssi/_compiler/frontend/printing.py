"""`print`, which the audit allows in instantiation methods."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import cgutils, types

from .. import markers
from . import llvm
from .kinds import Call, Mistake, is_real, shown

if TYPE_CHECKING:
    from .lowering import Lower

_STDOUT = 1


def write(*pieces: Any) -> None:
    """Print numbers and fixed texts with nothing between them."""


def _text(builder: ir.IRBuilder, text: str) -> ir.Value:
    data = cgutils.make_bytearray(text.encode(errors="replace") + b"\0")
    return builder.bitcast(cgutils.global_constant(builder.module, "text", data), llvm.BYTE_POINTER)


def resolve(pieces: Sequence[types.Type]) -> Call:
    for kind in pieces:
        if not is_real(kind) and not isinstance(kind, types.StringLiteral):
            remedy = "Only instantiation methods can print, and only numbers and fixed text. Use interpret=True."
            raise Mistake(f"compiled code cannot print {shown(kind)}", remedy)
    kinds = [
        types.float64 if isinstance(each, types.Float) else types.int64 if is_real(each) else each for each in pieces
    ]
    layout = "".join({types.float64: "%g", types.int64: "%ld"}.get(kind, "%s") for kind in kinds)

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        builder = lower.builder
        passed = [
            value if is_real(kind) else _text(builder, kind.literal_value)
            for kind, value in zip(kinds, values, strict=True)
        ]
        signature = ir.FunctionType(llvm.I32, [llvm.I32, llvm.BYTE_POINTER], var_arg=True)
        function = cgutils.get_or_insert_function(builder.module, signature, markers.PRINT)
        builder.call(function, [llvm.I32(_STDOUT), _text(builder, layout), *passed])

    return Call(types.none, kinds, emit)
