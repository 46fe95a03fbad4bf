"""Calls of the kernels that stay functions of their own, where all other audio code is inlined.

The vectoriser takes a function's pointer parameters to be apart, and a pointer read from memory to be anything at all.
So an array that goes in or comes out is marked as a buffer that may overlap any other.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.core import cgutils, types

from .. import markers
from . import llvm
from .kinds import Call

if TYPE_CHECKING:
    from .lowering import Lower


def _marked(lower: Lower, kind: types.Type, value: ir.Value) -> ir.Value:
    context, builder = lower.context, lower.builder
    if isinstance(kind, types.BaseTuple):
        items = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        return context.make_tuple(builder, kind, [_marked(lower, *each) for each in items])
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    data, owner = (builder.bitcast(each, llvm.BYTE_POINTER) for each in (array.data, array.meminfo))
    data = llvm.call(builder, markers.FIELD_DATA, llvm.BYTE_POINTER, [data, owner, llvm.I1(1)], pure=True)
    array.data = builder.bitcast(data, array.data.type)
    return array._getvalue()


def _defined(lower: Lower, name: str, call: Call) -> ir.Function:
    """Each module that calls it has a definition, of which the linker keeps one."""
    convention, result = lower.context.call_conv, call.return_type
    function = ir.Function(lower.builder.module, convention.get_function_type(result, call.args), name)
    function.linkage = "linkonce_odr"
    function.attributes.add("noinline")
    builder = ir.IRBuilder(function.append_basic_block())
    with lower.building(builder):
        arguments = zip(call.args, convention.decode_arguments(builder, call.args, function), strict=True)
        value = call.emit(lower, [_marked(lower, *each) for each in arguments])
        convention.return_value(builder, lower.context.get_return_value(builder, result, value))
    return function


def out_of_line(kernel: Any, call: Call) -> Call:
    digest = hashlib.sha256(f"{kernel.__module__} {call.args}".encode()).hexdigest()[:12]
    name = f"{markers.VECTOR_KERNEL if kernel.wants_vectors else markers.KERNEL}{kernel.__name__}.{digest}"

    def emit(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
        builder, convention = lower.builder, lower.context.call_conv
        function = builder.module.globals.get(name) or _defined(lower, name, call)
        status, result = convention.call_function(builder, function, call.return_type, call.args, values)
        with cgutils.if_unlikely(builder, status.is_error):
            llvm.call(builder, markers.FAULT, llvm.VOID, [])
            convention.return_status_propagate(builder, status)
        return _marked(lower, call.return_type, result)

    return Call(call.return_type, call.args, emit, call.writes)


def built_in(name: str, arguments: Sequence[types.Type]) -> Call:
    """See `tracing.built_in`. It is given the data of contiguous arrays, int64s and float64s."""
    plain = {True: types.int64, False: types.float64}
    kinds = [each if isinstance(each, types.Array) else plain[isinstance(each, types.Integer)] for each in arguments]
    assert all(each.layout == "C" for each in kinds if isinstance(each, types.Array))

    def emit(lower: Lower, values: Sequence[ir.Value]) -> None:
        builder, passed = lower.builder, list(values)
        for index, kind in enumerate(kinds):
            if isinstance(kind, types.Array):
                data = lower.context.make_array(kind)(lower.context, builder, values[index]).data
                passed[index] = builder.bitcast(data, llvm.BYTE_POINTER)
        llvm.call(builder, f"numdssi.{name}.f{kinds[0].dtype.bitwidth}", llvm.VOID, passed)

    return Call(types.none, kinds, emit, writes=True)
