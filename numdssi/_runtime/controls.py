"""Control ports: the host's values made safe, glides, and meters."""

from typing import cast

from numdssi._api.events import MAX_BLOCK

from .native import Ptr, address, f32, i32, native, vectorised
from .records import CONTINUOUS, METER, OUTPUT, SMOOTH, SWITCH, WHOLE, Instance, Port

_ROUNDER = 1.5 * 2.0**52  # adding this to a double leaves no fraction


@native(inline=True)
def safe_value(port: Port) -> f32:
    port.seen = cast(Ptr[i32], port.host)[0]
    value: f32 = cast(Ptr[f32], address(port.seen))[0]
    if value != value:
        return port.default
    value = min(max(value, port.low), port.high)
    if port.role == CONTINUOUS:
        return value
    if port.role == WHOLE:
        return float(value) + _ROUNDER - _ROUNDER
    return f32(value > 0) if port.role == SWITCH else value


@native(inline=True)
def have_moved(instance: Instance) -> bool:
    port = instance.watched
    while port:
        if cast(Ptr[i32], port.host)[0] != port.seen:
            return True
        port = port.next_watched
    return False


@native(inline=True)
def read_controls(instance: Instance) -> None:
    port = instance.controls
    while port:
        cast(Ptr[f32], port.slot)[0] = safe_value(port)
        port = port.next


@native(inline=True)
def aim_glides(instance: Instance) -> None:
    """Start a glide, from where the last one has got to, for each smooth control that the host has moved."""
    port = instance.glides
    while port:
        target = safe_value(port)
        if not instance.gliding:
            port.target, port.remaining, port.steady = target, 0, 0
        elif target != port.target:
            now = float(port.target) + float(port.step) * port.remaining
            port.step = (now - target) / port.duration if port.duration > 1 else 0.0
            port.target, port.remaining, port.steady = target, port.duration, 0
        port = port.next


@native(inline=False)
def _fill(port: Port, frames: int) -> None:
    # Each value depends only on how far it is from the end of the glide, so not on how blocks are cut.
    values, target, step, low, high, last = port.buffer, port.target, port.step, port.low, port.high, port.remaining - 1
    moving = min(port.remaining, frames)
    for i in vectorised(range(moving)):
        values[i] = min(max(target + step * f32(i32(last - i)), low), high)
    for i in vectorised(range(moving, frames)):
        values[i] = target
    port.remaining -= moving
    port.steady = 0 if moving else frames


@native(inline=True)
def advance_glides(instance: Instance, frames: int) -> int:
    """Fill the smooth controls for a block. Returns how long a block they would now serve as they are."""
    port, steady = instance.glides, MAX_BLOCK
    while port:
        if frames > port.steady:
            _fill(port, frames)
        port, steady = port.next, min(steady, port.steady)
    return steady


@native(inline=True)
def write_meters(instance: Instance) -> None:
    port = instance.meters
    while port:
        port.host[0] = cast(Ptr[f32], port.slot)[0]
        port = port.next


@native
def set_control(instance: Instance, index: int, value: f32) -> None:
    """Set a control input, as a host would through its pointer."""
    if 0 <= index < instance.plugin.port_count and OUTPUT < instance.ports[index].role < METER:
        instance.ports[index].host[0] = value


@native
def control_value(instance: Instance, index: int) -> f32:
    """What a host would read through its pointer to a control input or a meter."""
    if 0 <= index < instance.plugin.port_count and instance.ports[index].role > OUTPUT:
        return instance.ports[index].host[0]
    return 0.0


@native
def last_seen(port: Port) -> f32:
    """A control's value as of the last block. Unlike the host's pointer, it is safe to read at any time."""
    if port.role <= OUTPUT:
        return 0.0
    return port.target if port.role == SMOOTH else cast(Ptr[f32], port.slot)[0]
