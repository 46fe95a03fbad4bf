"""A Numba target that only writes IR.

Numba's CPU target optimises each function for this machine and caches it for the process. This one keeps its own
contexts and caches, so neither other Numba code nor the environment can change what a plugin compiles to.
"""

import contextlib
import functools
import gc
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba.core import (
    cgutils,
    codegen,
    config,
    cpu,
    dispatcher,
    registry,
    target_extension,
    types,
    typing,
)
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.funcdesc import FunctionDescriptor
from numba.core.runtime import rtsys
from numba.core.typing.templates import Signature
from numba.cpython import listobj

from numdssi._model.targets import levels_of, machine

from .. import markers
from . import arrays, llvm, tidying
from .faults import CallConvention
from .kinds import nothing
from .memory.allocator import Allocator

NAME = "numdssi"
DEEPEST_CALLS = 128
_EXTRA_FRAMES = 60 * DEEPEST_CALLS  # each call in an author's code is compiled some forty frames below its caller
_OBJECTS_PER_COLLECTION = 200_000  # at Python's usual 700, collecting takes a sixth of the time
_SETTINGS = ("DEBUG", "DUMP_", "TRACE", "FULL_TRACEBACKS", "DISABLE_JIT", "EXTEND_VARIABLE_LIFETIMES", "JIT_COVERAGE")


class Library(codegen.CodeLibrary):
    """A function's IR, unoptimised, and the libraries that it calls."""

    def __init__(self, owner: codegen.Codegen, name: str) -> None:
        super().__init__(owner, name)
        self.texts: list[str] = []
        self.needs: list[Library] = []

    def add_linking_library(self, library: "Library") -> None:
        self.needs.append(library)

    def add_ir_module(self, module: ir.Module) -> None:
        self.texts.append(str(module))

    def finalize(self) -> None:
        pass

    def get_function(self, name: str) -> None:
        raise NotImplementedError

    def get_llvm_str(self) -> str:
        return "\n".join(self.texts)

    def get_asm_str(self) -> str:
        raise NotImplementedError


class _Codegen(codegen.Codegen):
    _library_class = Library

    def __init__(self) -> None:
        self._target_data = machine(levels_of()[0]).target_data  # the architectures agree on every size used

    def _create_empty_module(self, name: str) -> ir.Module:
        return ir.Module()

    def _add_module(self, module: ir.Module) -> None:
        raise NotImplementedError


def _has_room(builder: ir.IRBuilder, items: listobj.ListInstance) -> ir.Value:
    return builder.icmp_signed("<", items.size, items._payload.allocated)


class Context(cpu.CPUContext):
    allow_dynamic_globals = False
    enable_boundscheck = property(lambda self: True, lambda self, value: None)

    def init(self) -> None:
        self.is32bit = False
        self._internal_codegen = _Codegen()
        self._loaded = False

    def load_additional_registries(self) -> None:
        for known in list(self._registries):
            self.install_registry(known)
        if not self._loaded:
            # Numba would compile its process-wide allocator with this context.
            rtsys.initialize = lambda context: None
            try:
                super().load_additional_registries()
            finally:
                del rtsys.initialize
            self._loaded = True

    @property
    def call_conv(self) -> CallConvention:
        return CallConvention(self)

    @functools.cached_property
    def nrt(self) -> Allocator:
        return Allocator(self, self.enable_nrt)

    def get_function(self, fn: object, sig: Signature, _firstcall: bool = True) -> Callable[..., ir.Value]:
        if isinstance(fn, types.BoundFunction) and fn.typing_key == "array.reshape":
            return lambda builder, values, loc=None: arrays.reshape(self, builder, sig.as_function(), values)
        implementation = super().get_function(fn, sig, _firstcall)
        if isinstance(fn, types.BoundFunction) and fn.typing_key == "list.pop":
            return lambda builder, values, loc=None: self._pop(builder, implementation, sig.recvr, values)
        return implementation

    def _pop(
        self, builder: ir.IRBuilder, pop: Callable[..., ir.Value], kind: types.List, values: Sequence[ir.Value]
    ) -> ir.Value:
        """Numba's `pop(index)` leaves a copy of the last item behind, which the next `append` would release again."""
        item, items = pop(builder, values), listobj.ListInstance(self, builder, kind, values[0])
        items.zfill(items.size, builder.add(items.size, builder.zext(_has_room(builder, items), llvm.I64)))
        return item

    def post_lowering(self, module: ir.Module, library: Library) -> None:
        pass

    def create_cfunc_wrapper(
        self, library: Library, fndesc: FunctionDescriptor, env: object, call_helper: object
    ) -> None:
        pass  # `entries` writes it

    def get_executable(self, library: Library, fndesc: FunctionDescriptor, env: object) -> FunctionDescriptor:
        return fndesc

    def add_dynamic_addr(self, builder: ir.IRBuilder, intaddr: int, info: str) -> ir.Value:
        # Usually dead code. The audit refuses what is left of it.
        return llvm.call(builder, markers.PYTHON_OBJECT, llvm.BYTE_POINTER, [], pure=True)

    def cast(self, builder: ir.IRBuilder, val: ir.Value, fromty: types.Type, toty: types.Type) -> ir.Value:
        if fromty is nothing or (isinstance(fromty, types.Function) and isinstance(toty, types.NumberClass)):
            return self.get_constant_null(toty)
        if isinstance(fromty, types.Float) and isinstance(toty, types.Integer):
            wide = llvm.I32 if toty.bitwidth < 32 or toty == types.int32 else llvm.I64  # AVX2 has vectors of these only
            whole = llvm.freeze(builder, builder.fptosi(val, wide))
            if toty == types.uint64:  # a negative one wraps round, as for the other unsigned types
                is_negative = builder.fcmp_ordered("<", val, val.type(0.0))
                return builder.select(is_negative, whole, llvm.freeze(builder, builder.fptoui(val, wide)))
            return builder.trunc(whole, ir.IntType(toty.bitwidth))
        if isinstance(fromty, types.Boolean) and isinstance(toty, types.Float):
            return builder.uitofp(cgutils.as_bool_bit(builder, val), self.get_value_type(toty))
        return super().cast(builder, val, fromty, toty)


class _Descriptor(registry.CPUTarget):
    @functools.cached_property
    def _toplevel_target_context(self) -> Context:
        return Context(self.typing_context, NAME)

    @functools.cached_property
    def _toplevel_typing_context(self) -> typing.Context:
        return typing.Context()


descriptor = _Descriptor(NAME)


class _Dispatcher(dispatcher.Dispatcher):
    """Compiles Numba's own implementations of NumPy and the built-ins."""

    targetdescr = descriptor

    def add_overload(self, cres: CompileResult) -> None:
        self.overloads[tuple(cres.signature.args)] = cres


def _jit(**options: Any) -> Callable[[Callable[..., Any]], _Dispatcher]:
    options = {name: value for name, value in options.items() if name not in ("cache", "parallel", "debug")}
    options.update(nopython=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return lambda function: _Dispatcher(function, options.pop("locals", {}), options)


class _Target(target_extension.CPU):
    pass


target_extension.target_registry[NAME] = _Target
target_extension.dispatcher_registry[_Target] = _Dispatcher
target_extension.jit_registry[_Target] = _jit


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Hold Numba for this target, with the user's debugging switches off."""
    with global_compiler_lock, target_extension.target_override(NAME), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        config.reload_config()
        saved = {
            name: value for name, value in vars(config).items() if name.startswith(_SETTINGS) and isinstance(value, int)
        }
        vars(config).update(dict.fromkeys(saved, 0))
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(limit + _EXTRA_FRAMES)
        thresholds = gc.get_threshold()
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        try:
            descriptor.target_context.refresh()
            with tidying.safely():
                yield
        finally:
            gc.set_threshold(*thresholds)
            sys.setrecursionlimit(limit)
            vars(config).update(saved)
