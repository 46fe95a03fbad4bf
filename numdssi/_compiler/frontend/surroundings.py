"""`self.transport` and a `MidiOut` are structs at fixed places before the state block."""

import ctypes
import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from numdssi._api.surroundings import View
from numdssi._model import spec
from numdssi._model.surroundings import OFFSET, Surroundings

from . import llvm
from .faults import context_of
from .kinds import StructType


def _state(kind: Any) -> spec.State:
    if issubclass(kind, ctypes.Array):
        fields = {name: _state(each) for name, each in kind._type_._fields_}
        return spec.Row(spec.Struct(type(kind._type_.__name__, (), {}), fields), kind._length_)
    return spec.Scalar(np.dtype(kind))


@functools.cache
def type_of(cls: Any) -> StructType:
    part = getattr(Surroundings(), cls.PART)
    return StructType(spec.Struct(cls, {f"_{name}": _state(kind) for name, kind in part._fields_}))


def emit(builder: ir.IRBuilder, view: View) -> ir.Value:
    start = llvm.at(builder, context_of(builder), OFFSET + getattr(Surroundings, view.PART).offset)
    return cgutils.make_anonymous_struct(builder, [start, llvm.I64(0)])
