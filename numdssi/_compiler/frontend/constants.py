"""Python values that compiled code names: numbers, tuples, baked arrays, functions and classes."""

from __future__ import annotations

import contextlib
import enum
import hashlib
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, dispatcher, types, typing
from numba.core.typing.templates import Signature
from numba.np import arrayobj

from numdssi._api.surroundings import View
from numdssi._model.errors import BuildError

from . import llvm, noise, surroundings
from .kinds import Known, weak_float

if TYPE_CHECKING:
    from .lowering import Lower

MAX_BAKED_BYTES = 1 << 30  # code reaches its constants with 32-bit offsets
_LONGEST_TUPLE = 64
_LONGEST_RANGE = 1 << 20
_NEEDING_PYTHON = ("numpy.linalg", "numpy.fft", "scipy")  # whatever Numba, or a package that extends it, says


def _normal(value: Any) -> Any:
    """A list reads as a tuple, a long run of numbers as an array, and a member of an IntEnum as an int."""
    if isinstance(value, enum.IntEnum | enum.IntFlag):
        return int(value)
    if type(value) is frozenset or (type(value) is range and len(value) <= _LONGEST_RANGE):
        value = tuple(value)
    if type(value) not in (list, tuple):
        return value
    is_numbers = all(type(each) in (int, float) for each in value)
    if len(value) > _LONGEST_TUPLE and type(value[0]) in (int, float, list, tuple):
        with contextlib.suppress(ValueError):  # rows that differ in length stay tuples
            return np.array(value)
    if is_numbers and type(value) is list and any(type(each) is float for each in value):
        return tuple(map(float, value))
    return tuple(value)


def is_hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def is_jitted(value: object) -> bool:
    return isinstance(value, dispatcher.Dispatcher)


def vectorised_function(value: Any) -> Callable[..., Any] | None:
    """The Python function inside `numba.vectorize` or `np.vectorize`, else None."""
    if isinstance(value, np.vectorize):
        return value.pyfunc
    return value._dispatcher.py_func if type(value).__name__ == "DUFunc" else None


def declared_signatures(value: Any) -> list[Signature]:
    """Those that an author gave to one of Numba's decorators, which then converts arguments and results."""
    if is_jitted(value):
        return [] if value._can_compile else list(value.nopython_signatures)
    is_fixed = getattr(value, "_frozen", False)
    return [each.signature for each in value._dispatcher.overloads.values()] if is_fixed else []


def _is_own_overload(kind: types.Type) -> bool:
    """Whether `register_jitable` made this type, whose function we can compile like any other."""
    overloads = [getattr(template, "_overload_func", None) for template in getattr(kind, "templates", ())]
    return [getattr(each, "__name__", None) for each in overloads] == ["ov_wrap"] and not is_foreign(kind.typing_key)


def is_foreign(function: object) -> bool:
    """Whether a function belongs to a library that was not written to be compiled."""
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    return package in ("numpy", "scipy", "numba", "soundfile") or package in sys.stdlib_module_names


def type_of(numba_typing: typing.Context, value: Any) -> types.Type:
    """Raises ValueError for what compiled code cannot use."""
    value = _normal(value)
    if type(value) is float:
        return weak_float
    if isinstance(value, View):
        view: type = type(value)
        return surroundings.type_of(view)
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([type_of(numba_typing, each) for each in value], type(value))
    if isinstance(value, np.ndarray):
        fields = [each[0] for each in value.dtype.fields.values()] if value.dtype.fields else [value.dtype]
        if any(each.kind not in "biufc" or each.type in (np.float16, np.longdouble) for each in fields):
            raise ValueError("not an array of numbers")
        return numba_typing.resolve_value_type(_contiguous(value)).copy(readonly=True)
    if isinstance(value, np.void) or (isinstance(value, np.dtype) and value.fields):
        raise ValueError("a record outside its array")
    is_whole_enum = isinstance(value, type) and issubclass(value, enum.IntEnum | enum.IntFlag)
    is_family = any(value is each for each in (np.number, np.integer, np.inexact, np.floating, np.complexfloating))
    if is_whole_enum or is_family or isinstance(value, Mapping) or is_jitted(value) or vectorised_function(value):
        return Known(value)
    if noise.is_random(value) or str(getattr(value, "__module__", "")).startswith(_NEEDING_PYTHON):
        return Known(value)
    try:
        kind = numba_typing.resolve_value_type(value)
    except ValueError:
        if isinstance(value, list | set | bytes | bytearray):
            raise
        return Known(value)
    return Known(value) if _is_own_overload(kind) or isinstance(kind, types.ExternalFunctionPointer) else kind


def _contiguous(array: np.ndarray) -> np.ndarray:
    return np.require(array, array.dtype.newbyteorder("="), ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


class Baked:
    """The arrays of one library. They go in an object of their own, which every CPU level shares."""

    def __init__(self) -> None:
        self.data: dict[str, bytes] = {}
        self._symbols: dict[int, tuple[str, np.ndarray]] = {}

    def symbol(self, array: np.ndarray) -> str:
        if id(array) not in self._symbols:
            if array.nbytes + sum(map(len, self.data.values())) > MAX_BAKED_BYTES:
                cause = f"the module-level arrays come to more than {MAX_BAKED_BYTES >> 20} MB"
                raise BuildError(cause, remedy="Load the data in setup or configure instead.")
            data = _contiguous(array).tobytes() or b"\0"
            name = f"numdssi.data.{hashlib.sha256(data).hexdigest()[:24]}"
            self.data[name], self._symbols[id(array)] = data, (name, array)
        return self._symbols[id(array)][0]

    def text(self) -> str:
        escape = "\\"
        return "\n".join(
            f'@{name} = hidden constant [{len(data)} x i8] c"{escape}{data.hex(escape)}", align 64'
            for name, data in self.data.items()
        )


def literal_or_type(numba_typing: typing.Context, value: object) -> types.Type:
    value = _normal(value) if isinstance(value, int) else value
    return (type(value) in (int, bool, str) and types.maybe_literal(value)) or type_of(numba_typing, value)


def emit(lower: Lower, baked: Baked, kind: types.Type, value: Any) -> ir.Value:
    context, builder, original, value = lower.context, lower.builder, value, _normal(value)
    if isinstance(kind, Known) or inspect.ismodule(value):
        return context.get_dummy_value()
    if isinstance(value, View):
        return surroundings.emit(builder, value)
    if isinstance(kind, types.BaseTuple):
        parts = [emit(lower, baked, *pair) for pair in zip(kind, value, strict=True)]
        return context.make_tuple(builder, kind, parts)
    if not isinstance(value, np.ndarray):
        constant = context.get_constant_generic(builder, kind, value)
        lower.incref(kind, constant)
        return constant
    name = baked.symbol(original if isinstance(original, np.ndarray) else value)
    data = builder.module.globals.get(name) or ir.GlobalVariable(builder.module, llvm.I8, name)
    data.global_constant, data.storage_class, data.align = True, "hidden", 64
    data.value_type = ir.ArrayType(llvm.I8, max(value.nbytes, 1))
    array, layout = context.make_array(kind)(context, builder), _contiguous(value)
    shape, strides = ([llvm.I64(each) for each in numbers] for numbers in (layout.shape, layout.strides))
    shape, strides = (cgutils.pack_array(builder, each, llvm.I64) for each in (shape, strides))
    arrayobj.populate_array(
        array, builder.bitcast(data, array.data.type), shape, strides, llvm.I64(value.itemsize), None
    )
    return array._getvalue()
