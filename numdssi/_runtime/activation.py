"""Starting, stopping and resetting a plugin. None of it waits for a control method."""

from collections.abc import Callable

from . import events, faults, locks, memory, programs, rest, sending, staging
from .native import NULL, Address, address, atomic_store, i32, libc, native
from .records import Instance, surroundings_of


@native(inline=False)
def _call(instance: Instance, kernel: Callable[[Address], i32]) -> None:
    """A kernel that allocates may drop an array that a control method is reading, so that is freed later."""
    if kernel is NULL:
        return
    if not (instance.plugin.activation_allocates and instance.plugin.python):
        faults.record(instance, kernel(instance.state))
        return
    locks.acquire(instance.slots_lock)
    held = staging.hold_arrays(instance)
    faults.record(instance, kernel(instance.state))
    staging.retire_dropped(instance, held)
    locks.release(instance.slots_lock)
    if locks.try_acquire(instance.lock):
        staging.free_retired(instance)
        locks.release(instance.lock)


@native(inline=False)
def _rewind(instance: Instance) -> None:
    """Go back to the state at rest, and tell the plugin again of its ports and its program."""
    rest.rewind(instance)
    if instance.queue:
        events.forget_held(instance.queue)
    for index in range(instance.plugin.port_count if instance.plugin.connect_port is not NULL else 0):
        port = instance.ports[index]
        if port.host and port.host != address(port.own):
            faults.record(instance, instance.plugin.connect_port(instance.state, index))
    programs.repeat_selection(instance)


@native
def _clear_memos(instance: Instance) -> None:
    plugin = instance.plugin
    libc.memset(instance.state + (plugin.state_size - plugin.memo_size), 0, plugin.memo_size)


@native
def reserve_scratch(instance: Instance) -> bool:
    if not instance.plugin.scratch or instance.plugin.scratch.reserve(instance):
        return True
    faults.complain(instance.plugin.label, "there is not enough memory for its scratch")
    return False


@native(inline=False)
def start(instance: Instance) -> None:
    plugin = instance.plugin
    sending.interrupt(surroundings_of(instance))
    staging.commit(instance)
    is_ruined = instance.is_tainted and plugin.activation_allocates and rest.is_ruined(instance)
    if instance.has_history and (plugin.rewinds_on_activate or is_ruined):
        _rewind(instance)
    if plugin.scratch and plugin.activation_allocates:
        plugin.scratch.open(instance)
    _call(instance, plugin.activate)
    _clear_memos(instance)
    if plugin.activation_allocates:
        rest.capture(instance)  # a reset cannot call it, so goes back to what it left
    reserve_scratch(instance)
    if plugin.activation_allocates or not instance.has_been_active:
        memory.prefault_arrays(instance)
    instance.active = instance.has_been_active = True
    instance.has_history &= not (plugin.has_activate or plugin.rewinds_on_activate)
    instance.gliding = False


@native(inline=False)
def stop(instance: Instance) -> None:
    staging.commit(instance)
    if instance.active:
        _call(instance, instance.plugin.deactivate)
    if instance.active and instance.queue:
        events.forget_waiting(instance.queue)
        events.release_held(instance.queue)
    instance.active, instance.settled_frames = False, 0


@native(inline=False)
def reset(instance: Instance, rewinds: bool) -> None:
    """Forget all history, between two blocks and with no allocation.

    The author's `activate` says what history is. Without one that can run here, or with `rewinds`, it is all that audio
    code has changed.
    """
    plugin = instance.plugin
    sending.interrupt(surroundings_of(instance))
    if not plugin.activation_allocates:
        _call(instance, plugin.deactivate)
    if rewinds or plugin.activation_allocates or not plugin.has_activate:
        _rewind(instance)
    if not plugin.activation_allocates:
        _call(instance, plugin.activate)
    _clear_memos(instance)
    if instance.queue:
        events.release_held(instance.queue)
    instance.settled_frames = 0


@native
def request_reset(instance: Instance) -> None:
    """End all echoes and notes before the next block."""
    atomic_store(instance.wants_reset, 1)
    atomic_store(instance.has_news, True)
