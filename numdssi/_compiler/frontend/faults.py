"""The calling convention of compiled code, in which an exception is a number that names its cause and its line."""

import os
import re
from collections.abc import Sequence

from llvmlite import ir
from numba.core import callconv, cgutils, types

from numdssi._model.errors import Where
from numdssi._model.kernels import FAULT_CAUSE_MASK, FAULT_PLACE_SHIFT, Faults
from numdssi._model.scratch import EXHAUSTED

from .. import markers
from .llvm import BYTE_POINTER, I32, VOID, call

# Numba's own functions are compiled once per process but numbered per library, so IR holds tokens until it is linked.
_TOKEN = f"fault{os.urandom(8).hex()}"
_causes: dict[str, int] = {"": 0}
_places: dict[Where | None, int] = {None: 0}


def _token(cause: str, where: Where | None) -> ir.Constant:
    numbers = _causes.setdefault(cause, len(_causes)), _places.setdefault(where, len(_places))
    return ir.FormattedConstant(I32, f"{_TOKEN}:{numbers[0]}:{numbers[1]}")


class FaultTable:
    """Numbers the faults of one library."""

    def __init__(self) -> None:
        self._causes = {"": 0, "an exception": 1}
        self._places: dict[Where | None, int] = {None: 0}

    def resolve(self, text: str, is_audio: bool) -> str:
        causes = [EXHAUSTED if is_audio and each.startswith("MemoryError") else each for each in _causes]
        places = list(_places)

        def number(token: re.Match[str]) -> str:
            cause, place = causes[int(token[1])], places[int(token[2])]
            if len(self._causes) <= FAULT_CAUSE_MASK:
                self._causes.setdefault(cause, len(self._causes))
            return str(
                self._causes.get(cause, 1) | self._places.setdefault(place, len(self._places)) << FAULT_PLACE_SHIFT
            )

        return re.sub(rf"{_TOKEN}:(\d+):(\d+)", number, text)

    def texts(self) -> Faults:
        return Faults(tuple(str(place or "?") for place in self._places), tuple(self._causes))


def placed(builder: ir.IRBuilder, code: ir.Value, where: Where | None) -> ir.Value:
    """A fault that is blamed on `where` unless it has a line already."""
    if where is None:
        return code
    is_unplaced = builder.icmp_unsigned("<", builder.sub(code, I32(1)), I32(FAULT_CAUSE_MASK))
    return builder.select(is_unplaced, builder.or_(code, _token("", where)), code)


def fail(builder: ir.IRBuilder, cause: str) -> None:
    call(builder, markers.FAULT, VOID, [])
    builder.ret(_token(cause, getattr(builder, "where", None)))


def fail_if(builder: ir.IRBuilder, condition: ir.Value, cause: str) -> None:
    with cgutils.if_unlikely(builder, condition):
        fail(builder, cause)


def is_fault_return(instruction: ir.Instruction) -> bool:
    if not isinstance(instruction, ir.Ret):
        return False
    return not any(instruction.return_value is each for each in (callconv.RETCODE_OK, callconv.RETCODE_NONE))


def context_of(builder: ir.IRBuilder) -> ir.Value:
    """The pointer through which any compiled function finds the sample rate and the random generator."""
    return getattr(builder, "context_pointer", None) or builder.function.args[1]


class CallConvention(callconv.MinimalCallConv):
    """`int32 function(result *, context *, arguments...)`. A builder's `where` is the author's current line."""

    def return_user_exc(
        self,
        builder: ir.IRBuilder,
        exc: type[BaseException] | None,
        exc_args: Sequence[object] | None = None,
        loc: object = None,
        func_name: str | None = None,
    ) -> None:
        texts = [argument for argument in exc_args or () if isinstance(argument, str)]
        cause = ": ".join([getattr(exc, "__name__", "an exception"), *texts[:1]])
        fail(builder, "".join(each if each.isprintable() else " " for each in cause))

    def return_dynamic_user_exc(
        self,
        builder: ir.IRBuilder,
        exc: type[BaseException] | None,
        exc_args: Sequence[object] | None,
        nb_types: Sequence[types.Type],
        loc: object = None,
        func_name: str | None = None,
    ) -> None:
        self.return_user_exc(builder, exc, exc_args)

    def return_exc(self, builder: ir.IRBuilder) -> None:
        fail(builder, "an exception")

    def return_status_propagate(self, builder: ir.IRBuilder, status: callconv.Status) -> None:
        builder.ret(placed(builder, status.code, getattr(builder, "where", None)))

    def get_function_type(self, restype: types.Type, argtypes: Sequence[types.Type]) -> ir.FunctionType:
        result, *arguments = super().get_function_type(restype, argtypes).args
        return ir.FunctionType(I32, [result, BYTE_POINTER, *arguments])

    def get_arguments(self, func: ir.Function) -> Sequence[ir.Argument]:
        return func.args[2:]

    def call_function(
        self,
        builder: ir.IRBuilder,
        callee: ir.Function,
        resty: types.Type,
        argtys: Sequence[types.Type],
        args: Sequence[ir.Value],
        attrs: object = None,
    ) -> tuple[callconv.Status, ir.Value]:
        result = cgutils.alloca_once(builder, callee.args[0].type.pointee, zfill=True)
        arguments = self._get_arg_packer(argtys).as_arguments(builder, args)
        status = self._get_return_status(builder, builder.call(callee, [result, context_of(builder), *arguments]))
        return status, self.context.get_returned_value(builder, resty, builder.load(result))
