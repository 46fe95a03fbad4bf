"""The latency after an empty block. Only `run` can tell it, so one frame is run, and then undone."""

from typing import cast

from . import activation, controls, rest
from .native import NULL, Address, Ptr, f32, libc, native, stack
from .records import INPUT, OUTPUT, SMOOTH, Copy, Instance, surroundings_of


@native
def _keep_or_undo(instance: Instance, is_undoing: bool) -> None:
    array, spare = stack(Copy), cast(Address, instance) + instance.plugin.spare_offset
    live = instance.state
    libc.memcpy(live if is_undoing else spare, spare if is_undoing else live, instance.plugin.state_size)
    for index in range(instance.plugin.slot_count):
        if rest.copy_of(instance.copies[index], array) and array.spare:
            libc.memcpy(
                array.data if is_undoing else array.spare, array.spare if is_undoing else array.data, array.size
            )


@native(inline=False)
def measure(instance: Instance) -> None:
    """Bring the latency's slot up to date with the controls, leaving no other trace."""
    meter = cast(Ptr[f32], instance.ports[instance.plugin.latency_port].slot)
    # What a frame does to arrays that move cannot be undone, but only forgotten along with all else.
    is_moving = instance.plugin.scratch and instance.plugin.scratch.has_moving_fields
    if is_moving and instance.has_history:
        return
    _keep_or_undo(instance, False)
    for index in range(instance.plugin.port_count):
        port = instance.ports[index]
        if port.role in (INPUT, OUTPUT, SMOOTH):
            cast(Ptr[Ptr[f32]], port.slot)[0] = port.buffer
            port.buffer[0], port.steady = controls.safe_value(port) if port.role == SMOOTH else 0.0, 0
    outbox = surroundings_of(instance).outbox
    sent, has_faulted = outbox.count, instance.run(instance.state, 1, NULL, 0) != 0
    outbox.count = sent
    reading = meter[0]
    if is_moving:
        activation.reset(instance, True)
    else:
        _keep_or_undo(instance, True)
    if not has_faulted:
        meter[0] = reading
