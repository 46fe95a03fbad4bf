"""Hosts of parameters ask for the latency when no block has run with the present controls."""

from numdssi._runtime import core
from numdssi._runtime.native import atomic_load, f32, libc, native, new, u32

from . import shells
from .wrappers import UNKNOWN_LATENCY, Wrapper


@native(inline=False)
def predict(wrapper: Wrapper) -> None:
    """From the values that are shown. It may wait for control methods."""
    values = new(f32, wrapper.shell.port_count + 1)
    if values:
        for index in range(wrapper.kind.parameter_count):
            values[wrapper.knobs[index].parameter.port] = wrapper.knobs[index].shown
        wrapper.latency = shells.predict_latency(wrapper.shell, values)
    libc.free(values)


@native(inline=False)
def measure(wrapper: Wrapper) -> None:
    """On activation, which may be on the audio thread. While the plugin is active, the latency is always known."""
    if wrapper.kind.latency_port >= 0:
        core.process(shells.enter(wrapper.shell), 0, 0)
        shells.leave(wrapper.shell)
        wrapper.latency = shells.latency(wrapper.shell)


@native(inline=False)
def current(wrapper: Wrapper) -> u32:
    if wrapper.kind.latency_port >= 0 and wrapper.latency == UNKNOWN_LATENCY:
        predict(wrapper)
    return max(wrapper.latency, 0)


@native
def has_changed(wrapper: Wrapper) -> bool:
    """Whether the host knows another. For any thread."""
    latency, told = atomic_load(wrapper.latency), atomic_load(wrapper.told_latency)
    return latency != told and latency != UNKNOWN_LATENCY and told != UNKNOWN_LATENCY
