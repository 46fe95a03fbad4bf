"""The kernels of `_kernels`: a few generated lines of Python each, compiled as a `cfunc`."""

import linecache
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import ccallback, cgutils, types
from numba.core.compiler import CompileResult
from numba.np import numpy_support

from numdssi._api import plain
from numdssi._api.events import EVENT, MAX_BLOCK
from numdssi._api.pools import Pool
from numdssi._model import layout
from numdssi._model import spec as _spec
from numdssi._model.errors import BuildError

from . import llvm, noise
from .arrays import view_of
from .faults import placed
from .kinds import Misplaced, Mistake, StructType
from .objects import installing
from .session import Session
from .target import Library, descriptor

AUDIO_KERNELS = ("run", "select_program", "connect_port")
_EVENTS = types.Array(numpy_support.from_dtype(EVENT), 1, "C", readonly=True)
_ARGUMENTS = {
    "select_program": {"bank": types.int64, "program": types.int64},
    "connect_port": {"port": types.int64},
    "run": {"n": types.int64, "events": _EVENTS},
}


class _Entry(ccallback.CFunc):
    _targetdescr = descriptor


def _structs(struct: _spec.Struct, path: str, depth: int = 0) -> Iterator[tuple[list[str], str, _spec.Struct]]:
    """The loops that reach each struct within another, its expression and its state; inner ones first."""
    for name, state in struct.fields.items():
        if isinstance(state, _spec.Struct):
            yield from _structs(state, f"{path}.{name}", depth)
        elif isinstance(state, _spec.Row):
            for loops, inner, member in _structs(state.member, f"member{depth}", depth + 1):
                yield [f"for member{depth} in {path}.{name}:", *loops], inner, member
    yield [], path, struct


def _body(spec: _spec.PluginSpec, kernel: str, names: dict[str, object]) -> list[str]:
    lines: list[str] = []
    open_loops: list[str] = []

    def add(loops: list[str], statement: str) -> None:
        if loops != open_loops:
            lines.extend("    " * depth + loop for depth, loop in enumerate(loops))
            open_loops[:] = loops
        lines.append("    " * len(loops) + statement)

    structs = list(_structs(spec.declared_state if kernel == "initialise" else spec.state, "self"))
    if kernel == "initialise":
        lines += ["install(self)"] * bool(spec.heap)
        for loops, path, struct in () if spec.heap else structs:
            for name, state in struct.fields.items():
                if not name.isidentifier():
                    raise BuildError(f"{name!r} cannot be the name of a field", spec.where, "Use a Python identifier.")
                default = getattr(state, "default", None)
                if default is not None and (isinstance(state, _spec.Array) or default != 0):
                    names[f"default{len(names)}"] = default
                    add(loops, f"{path}.{name} = default{len(names) - 1}")
        for loops, path, struct in () if spec.is_baked else structs:
            if hook := plain.init_hook(struct.cls):
                positional, keywords = plain.arguments_for(hook, {}, "self.sample_rate")
                add(loops, f"{path}.__init__({', '.join([*positional, *map('='.join, keywords.items())])})")
        return lines
    if kernel == "activate":
        add([], "restart_noise()")
        for loops, path, struct in structs[:-1]:
            if issubclass(struct.cls, Pool):
                add(loops, f"{path}._activate()")
    if kernel == "run":
        add([], "self.run_synth(n, events)" if spec.takes_midi else "self.run(n)")
    elif kernel in spec.methods:
        add([], f"self.{kernel}({', '.join(_ARGUMENTS.get(kernel, ()))})")
    return lines


def compile_kernel(session: Session, spec: _spec.PluginSpec, kernel: str, symbol: str) -> Library | None:
    """None if the kernel has nothing to do."""
    names: dict[str, Any] = {"install": installing.install, "restart_noise": noise.restart}
    this = session.world[0] if session.world else StructType(spec.state, plugin=spec)
    arguments = {"self": this, **_ARGUMENTS.get(kernel, {})}
    if not (body := _body(spec, kernel, names)):
        return None
    source = "".join([f"def {kernel}({', '.join(arguments)}):\n", *(f"    {line}\n" for line in body)])
    file = f"<numdssi {symbol}>"
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    exec(compile(source, file, "exec"), names)
    options = {"error_model": "numpy"}
    entry = _Entry(names[kernel], (tuple(arguments.values()), types.none), {}, options, session.pipeline)
    try:
        compiled = session.explained(names[kernel], entry._compile_uncached)
    except Misplaced as mistake:
        raise mistake.error() from None
    except Mistake as mistake:
        raise BuildError(mistake.cause, spec.where, mistake.remedy) from None
    compiled.library.add_ir_module(_wrapper(compiled, spec, symbol, kernel == "run"))
    return compiled.library


def _wrapper(compiled: CompileResult, spec: _spec.PluginSpec, symbol: str, is_run: bool) -> ir.Module:
    """The C function. Where Numba's own wrapper would report an exception to Python, this one returns the fault."""
    context, description, module = compiled.target_context, compiled.fndesc, ir.Module()
    parameters = [llvm.I64, llvm.BYTE_POINTER, llvm.I64] if is_run else [llvm.I64] * (len(description.argtypes) - 1)
    function = ir.Function(module, ir.FunctionType(llvm.I32, [llvm.BYTE_POINTER, *parameters]), symbol)
    builder = ir.IRBuilder(function.append_basic_block())
    state, *values = function.args
    llvm.describe_pointer(state, layout.Layout.of(spec).size)
    builder.context_pointer = state
    frames = llvm.at(builder, state, layout.FRAMES, llvm.I64)
    if is_run:
        n, events, count = values
        for limit, name in ((1, "smax"), (MAX_BLOCK, "smin")):  # true already; this tells LLVM
            n = llvm.call(builder, f"llvm.{name}.i64", llvm.I64, [n, llvm.I64(limit)])
        builder.store(n, frames)
        values = [n, view_of(context, builder, _EVENTS, events, count)]
    this = cgutils.make_anonymous_struct(builder, [state, llvm.I64(0)])
    status, _ = context.call_internal_no_propagate(builder, description, compiled.signature, [this, *values])
    if is_run:
        builder.store(llvm.I64(0), frames)
    builder.ret(builder.select(status.is_error, placed(builder, status.code, spec.where), llvm.I32(0)))
    return module
