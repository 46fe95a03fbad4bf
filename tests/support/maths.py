"""Running numdssi._compiler.maths on arrays, with no plugin around it."""

import ctypes
import functools
import platform

import llvmlite.binding as llvm
import numpy as np

from numdssi._compiler import maths
from numdssi._compiler.maths.emit import Body
from numdssi._model import targets

_NEEDS = {"x86-64-v3": ("avx2", "fma", "bmi2"), "x86-64-v4": ("avx512f", "avx512dq", "avx512vl", "avx512bw")}


def runs_here(level):
    features = llvm.get_host_cpu_features()
    return level in targets.LEVELS[platform.machine()] and all(features.get(f) for f in _NEEDS.get(level.name, ()))


def loop_module(name, lanes, level, constants=(None, None), precision="f32"):
    """An optimised module whose `loop(x, y, out, count)` applies a function, to `constants` where they are given."""
    body = Body(lanes, level, precision)
    kind = body.type_of(body.kind)
    given = [f"{kind} %{v}" if c is None else str(body.constant(c)) for v, c in zip("ab", constants, strict=True)]
    text = f"""{maths.define(name, lanes, level, precision)}
    define void @loop(ptr %x, ptr %y, ptr %out, i64 %count) {{
    entry:
      br label %next
    next:
      %i = phi i64 [0, %entry], [%j, %next]
      %xi = getelementptr {body.kind}, ptr %x, i64 %i
      %yi = getelementptr {body.kind}, ptr %y, i64 %i
      %oi = getelementptr {body.kind}, ptr %out, i64 %i
      %a = load {kind}, ptr %xi, align 4
      %b = load {kind}, ptr %yi, align 4
      %r = call {kind} @"numdssi.{name}.{precision}x{lanes}"({", ".join(given[: maths.FUNCTIONS[name]])})
      store {kind} %r, ptr %oi, align 4
      %j = add i64 %i, {lanes}
      %more = icmp ult i64 %j, %count
      br i1 %more, label %next, label %done
    done:
      ret void
    }}"""
    module = targets.parse(text, level)
    module.verify()
    targets.optimise(module, level)
    return module


@functools.cache
def compiled(name, lanes, level, constants=(None, None), precision="f32"):
    """The function, as one that takes and returns arrays."""
    module, dtype = (
        loop_module(name, lanes, level, constants, precision),
        np.float32 if precision == "f32" else np.float64,
    )
    machine = llvm.Target.from_triple(level.triple).create_target_machine(level.cpu, level.features, jit=True)
    engine = llvm.create_mcjit_compiler(module, machine)  # which takes the machine for its own
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)

    def apply(x, y=0.0):
        x, y = np.broadcast_arrays(np.atleast_1d(dtype(x)), dtype(y))
        a, b, out = np.zeros((3, len(x) + lanes), dtype)
        a[: len(x)], b[: len(x)] = x, y
        signature(engine.get_function_address("loop"))(a.ctypes.data, b.ctypes.data, out.ctypes.data, len(x))
        return out[: len(x)]

    return apply


def ulps(got, exact):
    """Errors, in units of the spacing of `got`'s type at the exact values."""
    info = np.finfo(got.dtype)
    return np.abs(got - exact) / np.ldexp(1.0, np.maximum(np.frexp(exact)[1] - 1, info.minexp) - info.nmant)
