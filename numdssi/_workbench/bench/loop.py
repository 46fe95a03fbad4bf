"""The native loop that calls a plugin and reads the clock. No Python runs between its first reading and its last."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, cast

from numdssi._model import targets
from numdssi._runtime.cpu import enter_audio_mode, leave_audio_mode
from numdssi._runtime.native import Address, Ptr, f32, libc, native, stack, translate

from ..host import jit

_MONOTONIC = 1
_PLUGIN = ("handle", "connect_port", "run", "run_synth", "run_multiple_synths", "input_ports", "inputs")
_WORK = ("signal", "length", "position", "frames", "flush")


class Job(ctypes.Structure):
    """Every field is a number or an address."""

    _fields_ = [(name, ctypes.c_int64) for name in _PLUGIN + _WORK]


@native(inline=True)
def _now(clock: libc.Timespec) -> int:
    libc.clock_gettime(_MONOTONIC, clock)
    return clock.seconds * 1_000_000_000 + clock.nanoseconds


@native(inline=True)
def _block(job: Job, scratch: Ptr[int]) -> None:
    # Each block gets new input, or the branch predictor would learn it. Hosts, too, connect before every block.
    if job.position + job.frames > job.length:
        job.position = 0
    for k in range(job.inputs):
        samples = cast(Ptr[f32], job.signal) + (k * job.length + job.position)
        cast(Callable[[int, int, Address], None], job.connect_port)(
            job.handle, cast(Ptr[int], job.input_ports)[k], samples
        )
    job.position += job.frames
    if job.run_synth:
        cast(Callable[[int, int, Address, int], None], job.run_synth)(job.handle, job.frames, scratch, 0)
    elif job.run_multiple_synths:
        scratch[0], scratch[1] = job.handle, 0
        run = cast(Callable[[int, Address, int, Address, Address], None], job.run_multiple_synths)
        run(1, scratch, job.frames, scratch + 1, scratch + 1)
    else:
        cast(Callable[[int, int], None], job.run)(job.handle, job.frames)


@native(export="time_blocks")
def _time_blocks(job: Job, times: Ptr[int], count: int, batch: int) -> None:
    mode = enter_audio_mode() if job.flush else -1
    clock, scratch = stack(libc.Timespec), stack(int, 2)
    before = _now(clock)
    for reading in range(count):
        for _ in range(batch):
            _block(job, scratch)
        after = _now(clock)
        times[reading] = after - before
        before = after
    leave_audio_mode(mode)


@functools.cache
def time_blocks() -> Any:
    """`(job, times, count, batch)`: write `count` times in nanoseconds, each that of `batch` blocks."""
    level = targets.levels_of()[0]
    module = targets.parse(translate(_time_blocks), level)
    targets.optimise(module, level)
    (address,) = jit.load([targets.machine(level).emit_object(module)], "time_blocks")
    return ctypes.CFUNCTYPE(None, ctypes.POINTER(Job), ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)(address)
