"""The engine as Python sees it: the structures that it shares with `engine_code`, and the call that runs it."""

import ctypes
import functools
import importlib
from ctypes import CFUNCTYPE, POINTER, Structure, c_float, c_int64, c_uint8, c_ulong, c_void_p
from typing import Any

from numdssi import abi
from numdssi._build import cache
from numdssi._model.surroundings import Outlet, Position, Surroundings

from . import jit

BLOCK = 1024
"""The most frames that a plugin is given at once."""
MOST_SENT = 1 << 20
"""Messages from one call of the engine."""
FINE = 32
"""From a controller to its fine half."""
FIRST_PAIR, FIRST_NRPN = 128, 128 + FINE
"""Routes number the controllers first, then those with their fine halves, then the non-registered parameters."""


class Route(Structure):
    """A controller that moves a port. `scale` holds the port's value for each of the controller's."""

    _fields_ = [("controller", c_int64), ("port", c_int64), ("scale", POINTER(c_float))]


class Channel(Structure):
    """What a MIDI channel's earlier controllers have set up for its later messages."""

    _fields_ = [
        ("bank", c_int64),
        ("is_nrpn", c_int64),
        ("parameter", c_int64),
        ("entry", c_int64),
        ("coarse", c_uint8 * FINE),  # each plus one, once it has come
    ]


class Unit(Structure):
    """An instance. Its audio ports are connected to `buffers`, a block for each input and then for each output.

    The engine copies between those and `ends`, where samples lie a step apart. So the caller's channels may be
    interleaved, and a plugin can do them no harm.
    """

    _fields_ = [
        ("handle", c_void_p),
        ("run", CFUNCTYPE(None, c_void_p, c_ulong)),
        ("run_synth", CFUNCTYPE(None, c_void_p, c_ulong, c_void_p, c_ulong)),
        ("run_multiple_synths", CFUNCTYPE(None, c_ulong, c_void_p, c_ulong, c_void_p, c_void_p)),
        ("select_program", CFUNCTYPE(None, c_void_p, c_ulong, c_ulong)),
        ("inputs", c_int64),
        ("outputs", c_int64),
        ("buffers", POINTER(c_float)),
        ("ends", POINTER(POINTER(c_float))),
        ("input_step", c_int64),
        ("output_step", c_int64),
        ("values", POINTER(c_float)),
        ("routes", POINTER(Route)),
        ("route_count", c_int64),
        ("events", POINTER(abi.snd_seq_event_t)),
        ("event_count", c_int64),
        ("bank", c_int64),
        ("program", c_int64),
        ("channels", Channel * 16),
        # The rest is for a plugin that follows the transport or sends MIDI. Any other has no `surroundings`.
        ("surroundings", POINTER(Surroundings)),
        ("faults", CFUNCTYPE(c_int64, c_void_p)),
        ("sample_rate", c_int64),
        ("position", Position),
        ("bypass_port", c_int64),
        ("outlet", POINTER(Outlet)),
        ("sent", POINTER(c_int64)),  # if not null, the outlet fills it as an outbox is filled
        ("sent_count", c_int64),
    ]


def point(structure: Structure, field: str, address: int) -> None:
    """Store an address in a pointer field of any type."""
    c_void_p.from_buffer(structure, getattr(type(structure), field).offset).value = address


def native_functions(module: str, *names: str) -> list[int]:
    """The addresses of functions that a module of native code exports. They are compiled once, and then cached."""

    def make() -> list[bytes]:
        from numdssi._model import targets
        from numdssi._runtime import native

        level = targets.levels_of()[0]
        functions = [getattr(importlib.import_module(module), name) for name in names]
        code = targets.parse(native.translate(*functions), level)
        targets.optimise(code, level, vectorise=True)
        return [targets.machine(level).emit_object(code)]

    return jit.load(cache.cached(cache.toolkit_key(module, names), make), *names)


@functools.cache
def process() -> Any:
    """`engine_code.process`. It runs without the GIL."""
    prototype = ctypes.CFUNCTYPE(None, c_void_p, c_int64, c_void_p, c_int64)
    return prototype(native_functions(f"{__package__}.engine_code", "process")[0])
