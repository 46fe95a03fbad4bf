"""Audio ports: whatever the host connected, kernels see buffers that are there and do not overlap.

A port uses the host's memory unless an output could overwrite it. Then an input is copied before that happens, and an
output is made aside. Where outputs overlap, the host gets the samples of the one declared last.
"""

from typing import cast

from numdssi._api.events import MAX_BLOCK

from .native import Ptr, f32, libc, native
from .records import OUTPUT, Instance, Port

LOOKAHEAD = 16 * MAX_BLOCK
"""How far ahead an input is saved when an output starts inside it."""

_FAR = 1 << 60


@native
def _measure(instance: Instance, port: Port, other: Port) -> None:
    """Find the nearest of a list of outputs, above and below a port."""
    port.above = port.below = _FAR
    while other and port.host:
        if other.host:
            apart = cast(int, other.host) - cast(int, port.host)
            if apart > 0:
                port.above = min(port.above, apart >> 2)
            else:
                port.below = min(port.below, -apart >> 2)
        other = other.next
    port.clearance = min(port.above, port.below) if port.host else 0
    instance.clearance = min(instance.clearance, port.above, port.below)


@native(inline=True)
def _nearest(port: Port, other: Port, frames: int) -> int:
    """The distance to the nearest of a list of ports, if that is under `frames`."""
    while other:
        if other is not port:
            frames = min(frames, abs(cast(int, other.host) - cast(int, port.host)) >> 2)
        other = other.next
    return frames


@native(inline=True)
def follow(instance: Instance, port: Port, host: Ptr[f32]) -> None:
    """Keep the quick path open for a buffer that has moved, as some hosts' do for every block."""
    port.host, instance.rewired = host, True
    clear = _nearest(port, instance.outputs, instance.settled_frames if port.host else 0)
    instance.settled_frames = _nearest(port, instance.inputs, clear) if port.role == OUTPUT else clear
    if instance.settled_frames:
        cast(Ptr[Ptr[f32]], port.slot)[0] = port.host + instance.settled_first


@native(inline=False)
def measure_overlaps(instance: Instance) -> None:
    instance.rewired, instance.clearance = False, _FAR
    port = instance.inputs
    while port:
        _measure(instance, port, instance.outputs)
        port = port.next
    port = instance.outputs
    while port:
        _measure(instance, port, port.next)
        port = port.next


@native(inline=False)
def _saved_input(port: Port, first: int, frames: int, done: int) -> Ptr[f32]:
    """The port's buffer is a ring of whole blocks, in which the one just used makes room for another."""
    if not port.host:
        return port.buffer
    ring = MAX_BLOCK if frames <= port.above else LOOKAHEAD
    start = done + ring - MAX_BLOCK if done else 0
    count = min(frames - start, MAX_BLOCK if done else ring)
    if count > 0:
        libc.memcpy(port.buffer + (start & ring - 1), port.host + first + start, 4 * count)
    return port.buffer + (done & ring - 1)


@native(inline=True)
def bind_buffers(instance: Instance, first: int, frames: int, done: int) -> bool:
    """Point the slots at the block that follows `done` of the host's `frames`. Says whether any output is aside."""
    port = instance.inputs
    while port:
        samples = port.host + first + done if frames <= port.clearance else _saved_input(port, first, frames, done)
        cast(Ptr[Ptr[f32]], port.slot)[0] = samples
        port = port.next
    aside = False
    port = instance.outputs
    while port:
        cast(Ptr[Ptr[f32]], port.slot)[0] = port.host + first + done if frames <= port.clearance else port.buffer
        aside |= frames > port.clearance
        port = port.next
    return aside


@native(inline=False)
def copy_out(instance: Instance, first: int, frames: int, done: int) -> None:
    """Give the host what was made aside, except where a later output lies."""
    port = instance.outputs
    while port:
        start, end = max(done, frames - port.below), min(done + MAX_BLOCK, frames, port.above)
        if port.host and frames > port.clearance and start < end:
            libc.memcpy(port.host + first + start, port.buffer + (start - done), 4 * (end - start))
        port = port.next


@native(inline=False)
def silence_block(instance: Instance, frames: int) -> None:
    """Clear the outputs that `bind_buffers` chose."""
    port = instance.outputs
    while port:
        libc.memset(cast(Ptr[Ptr[f32]], port.slot)[0], 0, 4 * frames)
        port = port.next


@native(inline=False)
def silence_host(instance: Instance, first: int, frames: int) -> None:
    port = instance.outputs
    while port:
        if port.host:
            libc.memset(port.host + first, 0, 4 * frames)
        port = port.next
