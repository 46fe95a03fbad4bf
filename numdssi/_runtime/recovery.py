"""Noticing that NaN or infinity has got into a plugin's state, and resetting it.

The output is no guide: a clipper or a gate after a ruined filter gives finite samples for ever. Nor is the state alone,
as a field may rightly hold minus infinity. So the inputs are screened, and the state is searched a little after one has
been bad, or when a glance at the outputs finds them so. A plugin with no state is not watched at all.
"""

from typing import cast

from numdssi._model import layout

from . import activation, finite, rest
from .native import NULL, Ptr, architecture, asm, atomic_add, atomic_load, native, u32, vectorised
from .records import Instance, Port

CHECKS_PER_SECOND = 8
_GLANCE = 16  # frames

_TWO_OR_MORE = 1 << 62 | 1 << 30  # the top bit of the exponents of a pair of samples

# ORs the last 32 samples, at $3, with those from $1 up to them, and gives that bit of each lane.
_SCREEN = """
    vmovups ($3), %ymm0; vmovups 32($3), %ymm1; vorps 64($3), %ymm0, %ymm0; vorps 96($3), %ymm1, %ymm1; jmp 2f
1:  vmovups ($1), %ymm2; vmovups 32($1), %ymm3; vorps 64($1), %ymm2, %ymm2; vorps 96($1), %ymm3, %ymm3
    vorps %ymm2, %ymm0, %ymm0; vorps %ymm3, %ymm1, %ymm1; subq $$-128, $1
2:  cmpq $3, $1; jb 1b
    vorps %ymm1, %ymm0, %ymm0; vpaddd %ymm0, %ymm0, %ymm0; vmovmskps %ymm0, $0; vzeroupper
"""
_SCREEN_OPERANDS = "=r,=&r,1,r,~{xmm0},~{xmm1},~{xmm2},~{xmm3},~{flags},~{memory}"


@native(inline=False)
def _has_bad_samples(port: Port, frames: int) -> bool:
    while port and not finite.has_any(cast(Ptr[Ptr[u32]], port.slot)[0], 4 * frames, 4):
        port = port.next
    return port != NULL


@native(inline=False)
def _examine(instance: Instance, frames: int, is_loud: bool) -> None:
    period = cast(Ptr[int], instance.state + layout.SAMPLE_RATE)[0] // CHECKS_PER_SECOND
    if is_loud and not instance.is_tainted and _has_bad_samples(instance.screened, frames):
        # Where there is no feedback, it will most often have left by itself.
        instance.is_tainted, instance.frames_to_check = True, period
        instance.faults_at_taint = atomic_load(instance.fault_total)
    if instance.frames_to_check > 0:
        return
    # A position that was worked out from NaN is a wild integer, which shows as faults.
    is_faulting = instance.is_tainted and atomic_load(instance.fault_total) != instance.faults_at_taint
    is_suspect = instance.is_tainted or _has_bad_samples(instance.outputs, min(frames, _GLANCE))
    if is_faulting or (is_suspect and rest.is_ruined(instance)):
        activation.reset(instance, is_faulting)
        if rest.is_ruined(instance):  # the author's `activate` misses something
            activation.reset(instance, True)
        atomic_add(instance.recoveries, 1)
    instance.is_tainted, instance.frames_to_check = False, period


@native(inline=True)
def _count(instance: Instance, frames: int, is_loud: bool) -> None:
    instance.frames_to_check -= frames
    if is_loud or instance.frames_to_check <= 0:
        _examine(instance, frames, is_loud)


@native(inline=False)
def _watch(instance: Instance, frames: int) -> None:
    """After each block. Sound is nearly always below 2, which one bit shows, so this is one OR a vector."""
    port, bits = instance.screened, 0
    while port:
        samples = cast(Ptr[Ptr[u32]], port.slot)[0]
        for i in vectorised(range(frames >> 1)):
            bits |= cast(Ptr[int], samples)[i]
        port, bits = port.next, bits | samples[frames - 1]
    _count(instance, frames, bits & _TWO_OR_MORE != 0)


@native(features="+avx2")
def _watch_with_avx2(instance: Instance, frames: int) -> None:
    """By hand, as what LLVM puts round such a loop costs more than a short block's samples do."""
    if frames < 32 or architecture() != "x86_64":
        _watch(instance, frames)
        return
    port, bits = instance.screened, 0
    while port:
        samples = cast(Ptr[Ptr[u32]], port.slot)[0]
        bits |= asm(_SCREEN, _SCREEN_OPERANDS, (u32, int), cast(int, samples), cast(int, samples + (frames - 32)))[0]
        port = port.next
    _count(instance, frames, bits != 0)


@native
def start_watching(instance: Instance) -> None:
    """A synth has no inputs, so its outputs are screened."""
    plugin = instance.plugin
    instance.screened = instance.inputs if instance.inputs else instance.outputs
    instance.watch = _watch if plugin.scalar_count or plugin.array_count or instance.meters else NULL
    if architecture() == "x86_64" and instance.watch is not NULL and instance.level.rank > 0:
        instance.watch = _watch_with_avx2
