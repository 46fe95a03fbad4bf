"""The life of a shell, and its `configure` keys. `enter`, `leave`, `select` and `set_active` wait for nothing.

A key cannot be unset, and an instance has one sample rate. So to lose a key or change the rate, a shell makes another
instance, gives it the keys and the program, and exchanges the two. Where a mono effect runs on several
channels, the instance has twins, which are told all that it is.
"""

from numdssi._api.events import MAX_BLOCK
from numdssi._model.surroundings import Outlet
from numdssi._runtime import activation, controls, core, faults, locks, programs, settings, transport
from numdssi._runtime.native import (
    NULL,
    Ptr,
    Text,
    address,
    atomic_add,
    atomic_load,
    atomic_store,
    constant,
    f32,
    libc,
    native,
    new,
    sizeof,
    stack,
)
from numdssi._runtime.records import METER, OUTPUT, SWITCH, Controllers, Instance, PortInfo, Settings, surroundings_of

from . import buses, bypass, keys, layouts, stages
from .records import NAN, NO_PROGRAM, Control, Product, Shell, is_input, is_stepped, scaled
from .state import State

_LONGEST_LATENCY = 2.0**31 - 128
_BYPASS = constant(PortInfo, role=SWITCH, high=1.0)


@native(inline=True)
def enter(shell: Shell) -> Instance:
    """The instance, which lasts until `leave`."""
    atomic_add(shell.users, 1)
    return atomic_load(shell.instance)


@native(inline=True)
def leave(shell: Shell) -> None:
    atomic_add(shell.users, -1)


@native
def select(instance: Instance, program: int) -> bool:
    has_succeeded = program != NO_PROGRAM
    while instance and has_succeeded:
        has_succeeded = programs.select_program(instance, program >> 32, program & 0xFFFFFFFF)
        instance = instance.twin
    return has_succeeded


@native(inline=False)
def _ask_controllers(shell: Shell) -> None:
    found = stack(Controllers)
    for index in range(shell.port_count if shell.product.plugin.queue_offset else 0):
        settings.controllers_of(shell.instance, index, found)
        shell.controls[index].controllers.cc, shell.controls[index].controllers.nrpn = found.cc, found.nrpn


@native
def _set_rate(shell: Shell, sample_rate: int) -> None:
    shell.sample_rate = sample_rate
    for index in range(shell.port_count):
        control = shell.controls[index]
        declared = control.value / control.scale
        control.scale = sample_rate if control.port.per_sample_rate else 1
        control.value = scaled(control, declared)


@native(inline=False)
def _want(shell: Shell, saved: State) -> None:
    """Fill `wanted` from a state, or where that has nothing to say, from the controls."""
    for index in range(shell.port_count):
        control, value = shell.controls[index], saved.controls[index].value if saved else NAN
        port, value = control.port, value if value == value else control.value / control.scale
        value = min(max(value, port.low), port.high) if value == value else port.default
        shell.wanted[index] = scaled(control, port.low + int(value - port.low + 0.5) if is_stepped(port) else value)


@native(inline=False)
def _set_controls(shell: Shell) -> None:
    for index in range(shell.port_count):
        if is_input(shell.controls[index].port):
            shell.controls[index].value = shell.wanted[index]


@native(inline=False)
def _furnish(instance: Instance, listed: Settings, program: int, values: Ptr[f32]) -> None:
    """Give a new instance its keys, program and controls. `configure` sees the controls."""
    keys.replay(instance, listed, values)
    if program != NO_PROGRAM:
        programs.select_program(instance, program >> 32, program & 0xFFFFFFFF)
    for index in range(instance.plugin.port_count):
        controls.set_control(instance, index, values[index])
    controls.read_controls(instance)


@native(inline=False)
def _destroy(instance: Instance) -> None:
    while instance:
        twin = instance.twin
        core.destroy(instance)
        instance = twin


@native
def _create(shell: Shell, sample_rate: int) -> Instance:
    first: Instance = NULL
    for _ in range(shell.layout.copies):
        made = core.create(shell.product.plugin, sample_rate)
        if not made:
            _destroy(first)
            return NULL
        made.twin, first = first, made
    return first


@native(inline=False)
def _renew(shell: Shell, sample_rate: int, saved: State) -> bool:
    """Exchange the instance for one with a state, or with what it has. False, with no change, if none can be made."""
    old, fresh = shell.instance, _create(shell, sample_rate)
    if not fresh:
        return False
    if sample_rate != shell.sample_rate:
        _set_rate(shell, sample_rate)
    _want(shell, saved)
    copy = fresh
    while copy:
        _furnish(copy, saved.keys if saved else shell.keys, saved.program if saved else shell.selected, shell.wanted)
        for index in range(shell.port_count):
            role = shell.controls[index].port.role
            if role > OUTPUT and (role != METER or copy == fresh):
                core.connect(copy, index, address(shell.controls[index].value))
        if atomic_load(shell.is_active):  # if the host activates meanwhile, the first block makes up for it
            core.activate(copy)
        copy = copy.twin
    if saved:
        _set_controls(shell)
    atomic_store(shell.instance, fresh)
    while atomic_load(shell.users):
        libc.usleep(50)
    _destroy(old)
    _ask_controllers(shell)
    return True


@native
def _disconnect_audio(shell: Shell) -> None:
    """A narrower bus would leave ports with buffers that have gone."""
    for index in range(shell.port_count if shell.instance else 0):
        if shell.controls[index].port.role <= OUTPUT and shell.instance.ports[index].host:
            core.connect(shell.instance, index, NULL)


@native(inline=False)
def change_layout(shell: Shell, inputs: int, outputs: int) -> bool:
    """For main buses of these widths, which `layouts.can_fit`. No audio call may be under way."""
    product, layout, before = shell.product, shell.layout, shell.layout.copies
    is_adapted = layouts.needs_adapting(product, inputs, outputs)
    if not is_adapted:
        inputs, outputs = product.direct[buses.INPUT].count, product.direct[buses.OUTPUT].count
    shell.dry.size = bypass.ring_size(product)
    rings, spare = (
        bypass.new_samples(inputs * shell.dry.size),
        bypass.new_samples(is_adapted * (inputs + 1) * MAX_BLOCK),
    )
    layout.copies = layouts.copies_for(product, inputs, outputs)
    has_succeeded = bool(rings and spare) and (layout.copies == before or change_rate(shell, shell.sample_rate))
    if has_succeeded:
        shell.dry.rings, rings, layout.spare, spare = rings, shell.dry.rings, spare, layout.spare
        layout.is_adapted, shell.dry.written = is_adapted, 0
        layout.sides[buses.INPUT].width, layout.sides[buses.OUTPUT].width = inputs, outputs
        stages.review(shell)
        _disconnect_audio(shell)
    else:
        layout.copies = before
    libc.free(rings)
    libc.free(spare)
    return has_succeeded


@native(inline=False)
def start(shell: Shell, product: Product, sample_rate: int) -> bool:
    """Set up a zeroed shell. If that fails, there is nothing to `end`."""
    shell.product, shell.port_count, shell.layout.copies = product, product.plugin.port_count, 1
    shell.program = shell.selected = NO_PROGRAM
    shell.wanted, shell.outlet = new(f32, shell.port_count + 1), new(Outlet) if product.plugin.sends_midi else NULL
    shell.controls, shell.sample_rate = new(Control, shell.port_count + 1), 0
    if shell.controls and shell.wanted and (shell.outlet or not product.plugin.sends_midi):
        for index in range(shell.port_count):
            control = shell.controls[index]
            control.port, control.is_log = product.plugin.ports[index], product.details[index].is_log
            control.value, control.scale = control.port.default, 1.0
        shell.bypass = shell.controls[shell.port_count]
        shell.bypass.port, shell.bypass.scale = _BYPASS, 1.0
        transport.stop(shell.position)
        inputs, outputs = product.direct[buses.INPUT].count, product.direct[buses.OUTPUT].count
        if change_layout(shell, inputs, outputs) and _renew(shell, sample_rate, NULL):
            return True
    end(shell)
    libc.memset(shell, 0, sizeof(Shell))
    return False


@native(inline=False)
def end(shell: Shell) -> None:
    _destroy(shell.instance)
    settings.forget_all(shell.keys)
    libc.free(shell.wanted)
    libc.free(shell.controls)
    libc.free(shell.outlet)
    libc.free(shell.dry.rings)
    libc.free(shell.layout.spare)


@native(inline=False)
def set_active(shell: Shell, is_active: bool) -> None:
    atomic_store(shell.is_active, is_active)
    instance, shell.dry.written = enter(shell), 0
    while instance:
        if is_active:
            controls.read_controls(instance)
            core.activate(instance)
        else:
            core.deactivate(instance)
        instance = instance.twin
    leave(shell)


@native(inline=False)
def request_reset(shell: Shell) -> None:
    """End all echoes and notes before the next block."""
    instance, shell.dry.written = enter(shell), 0
    surroundings_of(instance).is_interrupted = True
    while instance:
        activation.request_reset(instance)
        instance = instance.twin
    leave(shell)


@native(inline=False)
def set_program(shell: Shell, program: int) -> bool:
    """Select a program from outside a block."""
    has_succeeded = select(enter(shell), program)
    leave(shell)
    if has_succeeded:
        shell.program = shell.selected = program
    return has_succeeded


@native(inline=False)
def copy_keys(shell: Shell, listed: Settings) -> None:
    locks.acquire(shell.lock)
    faults.report(shell.instance)
    keys.copy(shell.keys, listed, True)
    locks.release(shell.lock)


@native(inline=False)
def configure(shell: Shell, key: Text, value: Text) -> bool:
    locks.acquire(shell.lock)
    has_succeeded = keys.configure(shell.instance, key, value, NULL, True)
    twin = shell.instance.twin
    while twin and has_succeeded:
        keys.configure(twin, key, value, NULL, True)
        twin = twin.twin
    if has_succeeded:
        settings.remember(shell.keys, key, value, NULL)
        _ask_controllers(shell)
    locks.release(shell.lock)
    return has_succeeded


@native
def _restore_in_place(shell: Shell, saved: State) -> bool:
    """False if there is something to undo, which takes a new instance."""
    instance, plugin = shell.instance, shell.product.plugin
    has_keys = keys.are_in_force(shell.keys, saved.keys) and not instance.keys_read_controls
    has_selection = shell.selected != NO_PROGRAM and plugin.select_program is not NULL
    if (shell.keys.oldest and not has_keys) or (has_selection and saved.program == NO_PROGRAM):
        return False
    _want(shell, saved)
    if not has_keys:
        copy = instance
        while copy:
            keys.replay(copy, saved.keys, shell.wanted)
            copy = copy.twin
        _ask_controllers(shell)
    if (saved.program != shell.selected or not has_keys) and not select(instance, saved.program) and has_selection:
        return False
    _set_controls(shell)
    return True


@native(inline=False)
def restore(shell: Shell, saved: State) -> bool:
    """Take on a state's keys, program and controls. Audio calls may go on meanwhile."""
    locks.acquire(shell.lock)
    has_succeeded = _restore_in_place(shell, saved) or _renew(shell, shell.sample_rate, saved)
    if has_succeeded:
        shell.selected, shell.program = saved.program, NO_PROGRAM if saved.shows_default else saved.program
        keys.copy(saved.keys, shell.keys, True)
    locks.release(shell.lock)
    return has_succeeded


@native(inline=False)
def change_rate(shell: Shell, sample_rate: int) -> bool:
    locks.acquire(shell.lock)
    has_succeeded = _renew(shell, sample_rate, NULL)
    locks.release(shell.lock)
    return has_succeeded


@native
def _in_frames(reading: f32) -> int:
    return int(min(reading + 0.5, _LONGEST_LATENCY)) if reading > 0 else 0


@native(inline=False)
def latency(shell: Shell) -> int:
    """In frames, as of the last block. An empty one will do."""
    return _in_frames(shell.controls[shell.product.plugin.latency_port].value)


@native(inline=False)
def predict_latency(shell: Shell, values: Ptr[f32]) -> int:
    """What it would be with these values, by port. A twin runs, so this is slow, but audio calls may go on."""
    twin, listed = core.create(shell.product.plugin, shell.sample_rate), stack(Settings)
    if not twin:
        return 0
    locks.acquire(shell.lock)
    keys.copy(shell.keys, listed, False)
    locks.release(shell.lock)
    _furnish(twin, listed, shell.selected, values)
    settings.forget_all(listed)
    core.process(twin, 0, 1)
    frames = _in_frames(controls.control_value(twin, twin.plugin.latency_port))
    core.destroy(twin)
    return frames
