"""VST3 hosts ask for the latency when no block has run with the present controls."""

from numdssi._runtime import core
from numdssi._runtime.native import f32, libc, native, new, u32

from ..shared import shells
from .records import UNKNOWN_LATENCY, Component


@native(inline=False)
def predict(component: Component) -> None:
    """From the controller's values. It may wait for control methods."""
    values = new(f32, component.shell.port_count)
    if values:
        for index in range(component.kind.parameter_count):
            values[component.knobs[index].parameter.port] = component.knobs[index].shown
        component.latency = shells.predict_latency(component.shell, values)
    libc.free(values)


@native(inline=False)
def measure(component: Component) -> None:
    """On activation, which may be on the audio thread. While the plugin is active, the latency is always known."""
    if component.kind.latency_port >= 0:
        core.process(shells.enter(component.shell), 0, 0)
        shells.leave(component.shell)
        component.latency = shells.latency(component.shell)


@native(inline=False)
def current(component: Component) -> u32:
    if component.kind.latency_port >= 0 and component.latency == UNKNOWN_LATENCY:
        predict(component)
    return max(component.latency, 0)
