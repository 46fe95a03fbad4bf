"""Noticing that NaN or infinity has got into a plugin's state, and resetting it.

The output is no guide: a clipper or a gate after a ruined filter gives finite samples for ever. Nor is the state alone,
as a field may rightly hold minus infinity. So the inputs are screened, and the state is searched a little after one has
been bad, or when a glance at the outputs finds them so. A plugin with no state is not watched at all.
"""

from typing import Any, cast

from numdssi._model import layout

from . import activation, finite, rest
from .native import NULL, Ptr, architecture, atomic_add, atomic_load, native, u32, vectorised
from .records import Instance, Port

CHECKS_PER_SECOND = 8
_GLANCE = 16  # frames

_TWO_OR_MORE = 1 << 62 | 1 << 30  # the top bit of the exponents of a pair of samples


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


def _watcher(features: str) -> Any:
    @native(features=features)
    def watch(instance: Instance, frames: int) -> None:
        """After each block. Sound is nearly always below 2, which one bit shows, so this is one OR a vector."""
        port, bits, pairs = instance.screened, 0 if frames >= 4 else _TWO_OR_MORE, frames + 7 >> 3
        while port and frames >= 4:
            # Four quarters at once keep the processor's loads busy. Two count from the end, so they may overlap.
            start = cast(Ptr[Ptr[int]], port.slot)[0]
            end = cast(Ptr[int], cast(Ptr[u32], start) + frames)
            a = b = c = d = 0
            for i in vectorised(range(pairs)):
                a, b, c, d = a | start[i], b | start[pairs + i], c | end[i - 2 * pairs], d | end[i - pairs]
            bits |= a | b | c | d
            port = port.next
        instance.frames_to_check -= frames
        if bits & _TWO_OR_MORE or instance.frames_to_check <= 0:
            _examine(instance, frames, bits & _TWO_OR_MORE != 0)

    return watch


_watch, _watch_with_avx2 = _watcher(""), _watcher("+avx2")


@native
def start_watching(instance: Instance) -> None:
    """A synth has no inputs, so its outputs are screened."""
    plugin = instance.plugin
    instance.screened = instance.inputs if instance.inputs else instance.outputs
    instance.watch = _watch if plugin.scalar_count or plugin.array_count or instance.meters else NULL
    if architecture() == "x86_64" and instance.watch is not NULL and instance.level.rank > 0:
        instance.watch = _watch_with_avx2
