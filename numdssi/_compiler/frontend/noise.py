"""`np.random` and `random` in compiled code, drawing on the instance's own generator.

The generator hashes a counter, so a loop that draws one number per sample still vectorises.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import types

from numdssi._model import layout

from . import llvm
from .faults import context_of
from .kinds import Call, Mistake

if TYPE_CHECKING:
    from .lowering import Lower

_STEP = 0x9E3779B9  # odd, so the counter visits every value
_ROUNDS = ((16, 0x85EBCA6B), (13, 0xC2B2AE35))  # the constants of MurmurHash3's finaliser
_UNIT = 2.0**-24


def _hash(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    for shift, factor in _ROUNDS:
        value = builder.mul(builder.xor(value, builder.lshr(value, llvm.I32(shift))), llvm.I32(factor))
    return builder.xor(value, builder.lshr(value, llvm.I32(16)))


def _word(builder: ir.IRBuilder, offset: int) -> ir.Value:
    return llvm.at(builder, context_of(builder), offset, llvm.I32)


def _bits() -> Any:
    """32 random bits."""


def _set_seed(seed: int) -> None:
    pass


def restart() -> None:
    """Go back to the start of the sequence."""


def _emit_bits(lower: Lower, values: Sequence[ir.Value]) -> ir.Value:
    builder, counter = lower.builder, _word(lower.builder, layout.NOISE)
    value = builder.add(builder.load(counter), llvm.I32(_STEP))
    builder.store(value, counter)
    return _hash(builder, value)


def _emit_restart(lower: Lower, values: Sequence[ir.Value]) -> None:
    builder = lower.builder
    if values:
        builder.store(_hash(builder, values[0]), _word(builder, layout.SEED))
    builder.store(builder.load(_word(builder, layout.SEED)), _word(builder, layout.NOISE))


PRIMITIVES: dict[object, Callable[..., Call]] = {
    _bits: lambda typer: Call(types.uint32, (), _emit_bits),
    _set_seed: lambda typer, seed: Call(types.none, (types.uint32,), _emit_restart, writes=True),
    restart: lambda typer: Call(types.none, (), _emit_restart),
}


def _random() -> Any:
    return np.float32(np.int32(_bits() >> 8)) * _UNIT


def _uniform(low: float = 0.0, high: float = 1.0) -> Any:
    return low + (high - low) * _random()


def _normal(loc: float = 0.0, scale: float = 1.0) -> Any:
    return loc + scale * math.sqrt(-2.0 * math.log(1.0 - _random())) * math.cos(math.tau * _random())


def _below(low: int, high: Any = None) -> int:
    if high is None:
        return _between(0, low - 1)
    return _between(low, high - 1)


def _between(a: int, b: int) -> int:
    if not 0 <= b - a < 1 << 32:
        raise ValueError("a random integer needs a range of 1 to 2**32 values")
    return a + int(np.uint64(_bits()) * np.uint64(b - a + 1) >> 32)


def _getrandbits(k: int) -> int:
    if not 0 <= k <= 32:
        raise ValueError("getrandbits gives at most 32 bits")
    return int(_bits()) >> (32 - k)


def _random_array(size: Any) -> Any:
    return _uniform_array(0.0, 1.0, size)


def _uniform_array(low: float = 0.0, high: float = 1.0, size: Any = 1) -> Any:
    values = np.empty(size, np.float32)
    flat = values.reshape(-1)
    for i in range(len(flat)):
        flat[i] = _uniform(low, high)
    return values


def _standard_array(size: Any) -> Any:
    return _normal_array(0.0, 1.0, size)


def _rand(*lengths: int) -> Any:
    return _uniform_array(0.0, 1.0, lengths)


def _randn(*lengths: int) -> Any:
    return _normal_array(0.0, 1.0, lengths)


def _gauss(mu: float = 0.0, sigma: float = 1.0) -> Any:
    return _normal(mu, sigma)


def _normal_array(loc: float = 0.0, scale: float = 1.0, size: Any = 1) -> Any:
    values = np.empty(size, np.float32)
    flat = values.reshape(-1)
    for i in range(len(flat)):
        flat[i] = _normal(loc, scale)
    return values


# Each function's form for one number, and for an array with the position of the argument that asks for that.
_FORMS: dict[Any, tuple[Any, Any, int]] = {
    np.random.random: (_random, _random_array, 0),
    np.random.random_sample: (_random, _random_array, 0),
    np.random.rand: (_random, _rand, 0),
    np.random.uniform: (_uniform, _uniform_array, 2),
    np.random.normal: (_normal, _normal_array, 2),
    np.random.standard_normal: (_normal, _standard_array, 0),
    np.random.randn: (_normal, _randn, 0),
    np.random.randint: (_below, None, 2),
    np.random.seed: (_set_seed, None, 1),
    random.random: (_random, None, 0),
    random.uniform: (_uniform, None, 2),
    random.gauss: (_gauss, None, 2),
    random.normalvariate: (_gauss, None, 2),
    random.randint: (_between, None, 2),
    random.randrange: (_below, None, 2),
    random.getrandbits: (_getrandbits, None, 1),
    random.seed: (_set_seed, None, 1),
}


def is_random(value: Any) -> bool:
    owner = getattr(value, "__self__", value)
    in_numpy = str(getattr(value, "__module__", "")).startswith("numpy.random")
    return in_numpy or isinstance(owner, random.Random | np.random.RandomState | np.random.Generator)


def replacement(
    function: Callable[..., Any], arguments: Sequence[types.Type], keywords: dict[str, types.Type]
) -> Callable[..., Any]:
    """The function that does the work of a random one for these arguments."""
    one, many, size_position = _FORMS.get(function, (None, None, 0))
    form = many if len(arguments) > size_position or "size" in keywords else one
    if form is None:
        raise unsupported()
    return form


def unsupported() -> Mistake:
    remedy = "Use np.random.random, uniform, normal, randint or seed. Each instance has a generator of its own."
    return Mistake("compiled code does not have this random function", remedy)
