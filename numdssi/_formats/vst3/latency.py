"""VST3 hosts ask for the latency before any block has run, and must be told of a change on their main thread."""

from numdssi._runtime.native import f32, libc, native, new, u32

from ..shared import shells
from . import abi
from .records import UNKNOWN_LATENCY, Component

_LONGEST = 2.0**31 - 128


@native
def in_frames(reading: f32) -> int:
    return int(min(reading + 0.5, _LONGEST)) if reading > 0 else 0


@native(inline=False)
def current(component: Component) -> u32:
    shell, latency = component.shell, component.latency
    if component.kind.latency_port < 0:
        return 0
    if latency == UNKNOWN_LATENCY:
        values = new(float, shell.port_count)
        if not values:
            return 0
        for index in range(component.kind.parameter_count):
            values[component.knobs[index].parameter.port] = component.knobs[index].shown
        latency = component.latency = in_frames(shells.try_meter(shell, component.kind.latency_port, values))
        libc.free(values)
    return latency


@native(inline=False)
def announce(component: Component) -> None:
    """Tell the host if the latency is not what it was given."""
    handler = component.handler
    if handler and component.told_latency != UNKNOWN_LATENCY and current(component) != component.told_latency:
        component.told_latency = current(component)
        handler.methods.restartComponent(handler, abi.LATENCY_CHANGED)
