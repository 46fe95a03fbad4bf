"""The life of an instance, and its audio call."""

from typing import cast

from numdssi._api.events import MAX_BLOCK
from numdssi._model import layout, surroundings

from . import (
    activation,
    buffers,
    controls,
    cpu,
    events,
    faults,
    latency,
    locks,
    memory,
    programs,
    recovery,
    rest,
    settings,
    staging,
    transport,
)
from .native import NULL, Address, Ptr, address, atomic_exchange, atomic_load, atomic_store, f32, libc, native, offsetof
from .records import INPUT, METER, OUTPUT, SMOOTH, Instance, Plugin, Port, PortInfo, surroundings_of

_LARGEST_FLOAT32 = 3.4028234663852886e38
_LARGEST_INT32 = 2**31 - 1


@native
def _scaled(value: float, scale: int) -> f32:
    return min(max(value * scale, -_LARGEST_FLOAT32), _LARGEST_FLOAT32)


@native
def _add_port(instance: Instance, port: Port, info: PortInfo, sample_rate: int) -> None:
    scale = sample_rate if info.per_sample_rate else 1
    port.role, port.low, port.high = info.role, _scaled(info.low, scale), _scaled(info.high, scale)
    port.own = port.target = port.default = _scaled(info.default, scale)
    port.duration = min(int(info.seconds * sample_rate + 0.5), _LARGEST_INT32)
    port.slot = instance.state + info.slot_offset
    port.buffer = cast(Address, instance) + info.buffer_offset
    if port.role > OUTPUT:
        port.host = address(port.own)
    if port.role in (INPUT, OUTPUT, SMOOTH):
        cast(Ptr[Ptr[f32]], port.slot)[0] = port.buffer
    else:
        cast(Ptr[f32], port.slot)[0] = port.default
    if OUTPUT < port.role < METER:
        port.next_watched, instance.watched = instance.watched, port
    head = address(instance.controls)
    for role, name in ((INPUT, "inputs"), (OUTPUT, "outputs"), (SMOOTH, "glides"), (METER, "meters")):
        if port.role == role:
            head = cast(Address, instance) + offsetof(Instance, name)
    port.next, head[0] = head[0], port


@native(inline=False)
def _free(instance: Instance) -> None:
    faults.report(instance)
    rest.forget(instance)
    memory.release_arrays(instance)
    if instance.plugin.scratch:
        instance.plugin.scratch.close(instance)
    libc.free(instance)


@native
def create(plugin: Plugin, sample_rate: int) -> Instance:
    level = cpu.choose_level(plugin)
    instance: Instance = NULL
    if not level:
        faults.complain(plugin.label, "it was built for a newer processor than this")
    elif not 0 < sample_rate <= _LARGEST_INT32:
        faults.complain(plugin.label, "the host gave an impossible sample rate")
    else:
        instance = libc.aligned_alloc(layout.ALIGNMENT, plugin.size)
    if not instance:
        return NULL
    base = libc.memset(instance, 0, plugin.size)  # which also makes every page present
    instance.plugin, instance.level, instance.run, instance.programs = plugin, level, level.run, plugin.programs
    instance.rewired, instance.rest = True, base + plugin.rest_offset
    instance.state, instance.ports = base + plugin.state_offset, base + plugin.ports_offset
    instance.queue = base + plugin.queue_offset if plugin.queue_offset else NULL
    cast(Ptr[int], instance.state + layout.SAMPLE_RATE)[0] = sample_rate
    transport.stop(surroundings_of(instance).position)
    surroundings_of(instance).outbox.room = surroundings.CAPACITY * plugin.sends_midi
    for index in range(plugin.port_count - 1, -1, -1):
        _add_port(instance, instance.ports[index], plugin.ports[index], sample_rate)
    if plugin.scratch and not plugin.scratch.open(instance):
        _free(instance)
        return NULL
    if plugin.initialise is not NULL:
        faults.record(instance, plugin.initialise(instance.state))
    if instance.fault_total or not rest.capture(instance) or (plugin.python and not plugin.python.open(instance)):
        _free(instance)
        return NULL
    staging.commit(instance)
    if not activation.reserve_scratch(instance):
        destroy(instance)
        return NULL
    recovery.start_watching(instance)
    memory.prefault_arrays(instance)
    memory.prefault_library()
    return instance


@native(inline=False)
def deactivate(instance: Instance) -> None:
    activation.stop(instance)
    faults.report(instance)


@native
def activate(instance: Instance) -> None:
    """The plugin sees its controls as of the last block, or of a `controls.read_controls` since."""
    deactivate(instance)
    activation.start(instance)
    faults.report(instance)


@native
def destroy(instance: Instance) -> None:
    deactivate(instance)
    if instance.plugin.python:
        instance.plugin.python.close(instance)
    staging.commit(instance)
    staging.free_applied(instance)
    staging.free_retired(instance)
    if instance.plugin.cleanup is not NULL:
        faults.record(instance, instance.plugin.cleanup(instance.state))
    settings.forget_all(instance.settings)
    programs.replace_programs(instance, instance.plugin.programs)
    libc.free(instance.project_directory)
    _free(instance)


@native(inline=False)
def _tell_connection(instance: Instance, index: int) -> None:
    mode = cpu.enter_audio_mode()
    faults.record(instance, instance.plugin.connect_port(instance.state, index))
    cpu.leave_audio_mode(mode)


@native(inline=False)
def _connect(instance: Instance, index: int, pointer: Address) -> None:
    port = instance.ports[index]
    if port.role > OUTPUT:
        port.host = pointer if pointer else address(port.own)
    elif port.host != pointer:
        buffers.follow(instance, port, pointer)
        if not pointer:
            libc.memset(port.buffer, 0, 4 * MAX_BLOCK)
    if instance.plugin.connect_port is not NULL:
        _tell_connection(instance, index)


@native
def connect(instance: Instance, index: int, pointer: Address) -> None:
    """Hosts move audio ports before every block, so that case makes no call and saves no register."""
    if not 0 <= index < instance.plugin.port_count:
        return
    port = instance.ports[index]
    if port.role > OUTPUT or not pointer or instance.plugin.connect_port is not NULL:
        _connect(instance, index, pointer)
    elif port.host != pointer:
        buffers.follow(instance, port, pointer)


@native(inline=False)
def _start_unasked(instance: Instance, first: int, frames: int) -> bool:
    """Activate for a host that never does. While a control method is still setting the plugin up, give silence."""
    if not locks.try_acquire(instance.lock):
        buffers.silence_host(instance, first, frames)
        if instance.queue:
            events.postpone(instance.queue)
        return False
    controls.read_controls(instance)
    activation.start(instance)
    locks.release(instance.lock)
    return True


@native(inline=False)
def _take_news(instance: Instance) -> None:
    atomic_store(instance.has_news, False)
    selections = atomic_load(instance.selections)  # first, so that the state that came with a program is committed
    staging.commit(instance)
    controls.read_controls(instance)
    if atomic_exchange(instance.wants_reset, 0) and instance.has_history:
        activation.reset(instance, False)
        instance.has_history = instance.gliding = False
    programs.tell_selections(instance, selections)


@native(inline=False)
def _contain(instance: Instance, fault: int, frames: int, event_count: int) -> None:
    faults.record(instance, fault)
    instance.settled_frames = 0
    cast(Ptr[int], instance.state + layout.FRAMES)[0] = 0
    buffers.silence_block(instance, frames)
    if instance.queue:
        events.repeat_releases(instance.queue, event_count)


@native(inline=False)
def _prepare_and_process(instance: Instance, first: int, frames: int) -> None:
    instance.settled_frames = 0
    if not instance.active and not _start_unasked(instance, first, frames):
        return
    mode = cpu.enter_audio_mode()
    if atomic_load(instance.has_news):
        _take_news(instance)
    else:
        controls.read_controls(instance)
    if instance.rewired:
        buffers.measure_overlaps(instance)
    queue = cast(events.Queue, instance.queue)
    if frames > 0:
        controls.aim_glides(instance)
        instance.gliding = instance.has_history = True
    else:
        if queue:
            events.postpone(queue)
        if instance.plugin.latency_port >= 0:
            latency.measure(instance)
    for done in range(0, frames, MAX_BLOCK):
        n = min(frames - done, MAX_BLOCK)
        aside = buffers.bind_buffers(instance, first, frames, done)
        steady = controls.advance_glides(instance, n)
        count = events.take_block(queue, done, n, done + n == frames) if queue else 0
        if n == frames and frames <= instance.clearance and not (queue and events.has_any(queue)):
            instance.settled_first, instance.settled_frames = first, min(steady, instance.clearance)
        fault = instance.run(instance.state, n, queue.records if queue else NULL, count)
        if fault:
            _contain(instance, fault, n, count)
        if instance.watch is not NULL:
            instance.watch(instance, n)
        if aside:
            buffers.copy_out(instance, first, frames, done)
    controls.write_meters(instance)
    cpu.leave_audio_mode(mode)


@native(inline=True)
def process(instance: Instance, first: int, frames: int) -> None:
    """Most blocks find all as the last one left it, and go straight to the kernel."""
    is_settled = 0 < frames <= instance.settled_frames and first == instance.settled_first
    if not is_settled or atomic_load(instance.has_news) or controls.have_moved(instance):
        _prepare_and_process(instance, first, frames)
        return
    mode = cpu.enter_audio_mode()
    fault = instance.run(instance.state, frames, cast(events.Queue, instance.queue).records, 0)
    if fault:
        _contain(instance, fault, frames, 0)
    if instance.watch is not NULL:
        instance.watch(instance, frames)
    controls.write_meters(instance)
    cpu.leave_audio_mode(mode)
