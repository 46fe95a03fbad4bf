"""Requests for memory, as markers. One function may be called from both kinds of method, which define them apart."""

from llvmlite import ir
from numba.core import types
from numba.core.runtime.context import NRTContext

from numdssi._model import scratch

from ... import markers
from .. import llvm
from ..faults import context_of, fail_if

_IMPOSSIBLE_BYTES = 1 << 62
_CAUSE = f"MemoryError: there is no memory for this array, or it is over {scratch.LARGEST >> 30} GB"


def _limited(builder: ir.IRBuilder, size: ir.Value) -> ir.Value:
    """Linux promises more memory than it has, and ends a process that then uses it."""
    is_huge = builder.icmp_unsigned(">", size, llvm.I64(scratch.LARGEST))
    return builder.select(is_huge, llvm.I64(_IMPOSSIBLE_BYTES), size)


def _request(builder: ir.IRBuilder, marker: str, size: ir.Value, *more: ir.Value) -> ir.Value:
    return llvm.call(builder, marker, llvm.BYTE_POINTER, [context_of(builder), _limited(builder, size), *more])


def owner_of(builder: ir.IRBuilder, size: ir.Value, marker: str = markers.ALLOCATE) -> ir.Value:
    """The owner of bytes that may hold anything. It is a fault if there are none."""
    owner = _request(builder, marker, size)
    fail_if(builder, builder.icmp_unsigned("==", owner, owner.type(None)), _CAUSE)
    return owner


class Allocator(NRTContext):
    """For Numba's own implementations."""

    def allocate_unchecked(self, builder: ir.IRBuilder, size: ir.Value) -> ir.Value:
        return _request(builder, markers.ALLOCATE_WORKSPACE, size)

    def free(self, builder: ir.IRBuilder, ptr: ir.Value) -> ir.Value:
        return llvm.call(builder, markers.FREE_WORKSPACE, llvm.VOID, [ptr])

    def meminfo_alloc_unchecked(self, builder: ir.IRBuilder, size: ir.Value) -> ir.Value:
        return _request(builder, markers.ALLOCATE_ZEROS, size)

    def meminfo_alloc_aligned_unchecked(self, builder: ir.IRBuilder, size: ir.Value, align: int | ir.Value) -> ir.Value:
        return _request(builder, markers.ALLOCATE_ZEROS, size)

    def meminfo_new_varsize_dtor_unchecked(self, builder: ir.IRBuilder, size: ir.Value, dtor: ir.Value) -> ir.Value:
        return _request(builder, markers.ALLOCATE_GROWING, size, dtor)

    def meminfo_varsize_realloc_unchecked(self, builder: ir.IRBuilder, meminfo: ir.Value, size: ir.Value) -> ir.Value:
        return super().meminfo_varsize_realloc_unchecked(builder, meminfo, _limited(builder, size))

    def unwind(self, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> None:
        """Drop a reference on the way out from a fault."""
        for _, owner in self.get_meminfos(builder, kind, value):
            llvm.call(builder, markers.UNWIND, llvm.VOID, [owner])
