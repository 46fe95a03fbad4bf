"""Tells which instantiation kernels the run time may also call on the audio thread."""

import re

import llvmlite.binding as llvm

from ... import markers

_SLOW = {"malloc", "calloc", "realloc", "aligned_alloc", markers.TAKE, markers.PRINT}
_REFERENCE = re.compile(r'@(?:"([^"]+)"|([-\w.$]+))')


def can_allocate(module: llvm.ModuleRef, symbol: str) -> bool:
    """Whether a function, or any that it refers to, has a call that allocates or prints."""
    functions, reached = {function.name: function for function in module.functions}, [symbol]
    for name in reached:
        named = {quoted or bare for quoted, bare in _REFERENCE.findall(str(functions[name]))}
        reached += named & functions.keys() - set(reached)
    return not _SLOW.isdisjoint(reached)
