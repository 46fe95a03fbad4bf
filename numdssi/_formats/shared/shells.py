"""The life of a shell, and its `configure` keys. Only `enter`, `leave` and `select` are for the audio thread.

A key cannot be unset, and an instance has one sample rate. So to lose a key or change the rate, a shell makes another
instance, gives it the keys and the program, and exchanges the two.
"""

from numdssi._runtime import controls, core, faults, locks, programs, settings
from numdssi._runtime.native import (
    NULL,
    Ptr,
    Text,
    address,
    atomic_add,
    atomic_load,
    atomic_store,
    libc,
    native,
    new,
    stack,
)
from numdssi._runtime.records import OUTPUT, Controllers, Instance, Settings

from .records import NO_PROGRAM, Control, Product, Shell, is_input, scaled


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
    return program != NO_PROGRAM and programs.select_program(instance, program >> 32, program & 0xFFFFFFFF)


@native(inline=False)
def _configure(instance: Instance, key: Text, value: Text) -> bool:
    error = settings.configure(instance, key, value)
    if error:
        libc.dprintf(libc.STDERR, faults.PREFIX + "%s: cannot set %s: %s\n", instance.plugin.label, key, error)
    libc.free(error)
    return not error


@native(inline=False)
def _replay(instance: Instance, keys: Settings) -> bool:
    """Say whether all succeeded."""
    key, have_succeeded = keys.oldest, True
    while key:
        have_succeeded &= _configure(instance, key.key, key.value)
        key = key.next
    return have_succeeded


@native(inline=False)
def _copy(keys: Settings, copy: Settings) -> None:
    settings.forget_all(copy)
    key = keys.oldest
    while key:
        settings.remember(copy, key.key, key.value, NULL)
        key = key.next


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
def _renew(shell: Shell, sample_rate: int, keys: Settings, program: int) -> bool:
    """False, with nothing changed, if the plugin cannot be made."""
    old, fresh = shell.instance, core.create(shell.product.plugin, sample_rate)
    if not fresh:
        return False
    shell.lacks_keys = not _replay(fresh, keys)
    select(fresh, program)  # before it is connected, as the controls may have been moved since
    if sample_rate != shell.sample_rate:
        _set_rate(shell, sample_rate)
    for index in range(shell.port_count):
        if shell.controls[index].port.role > OUTPUT:
            core.connect(fresh, index, address(shell.controls[index].value))
    controls.read_controls(fresh)
    if shell.is_active:
        core.activate(fresh)
    atomic_store(shell.instance, fresh)
    while atomic_load(shell.users):
        libc.usleep(50)
    if old:
        core.destroy(old)
    _ask_controllers(shell)
    return True


@native(inline=False)
def start(shell: Shell, product: Product, sample_rate: int) -> bool:
    """Set up a zeroed shell. If that fails, there is nothing to `end`."""
    shell.product, shell.port_count, shell.program = product, product.plugin.port_count, NO_PROGRAM
    shell.controls, shell.sample_rate = new(Control, shell.port_count), 0
    for index in range(shell.port_count if shell.controls else 0):
        control = shell.controls[index]
        control.port, control.is_log = product.plugin.ports[index], product.details[index].is_log
        control.value, control.scale = control.port.default, 1.0
    if shell.controls and _renew(shell, sample_rate, stack(Settings), NO_PROGRAM):
        return True
    libc.free(shell.controls)
    return False


@native(inline=False)
def end(shell: Shell) -> None:
    core.destroy(shell.instance)
    settings.forget_all(shell.keys)
    libc.free(shell.controls)


@native(inline=False)
def set_active(shell: Shell, is_active: bool) -> None:
    locks.acquire(shell.lock)
    if is_active:
        controls.read_controls(shell.instance)
        core.activate(shell.instance)
    else:
        core.deactivate(shell.instance)
    shell.is_active = is_active
    locks.release(shell.lock)


@native(inline=False)
def copy_keys(shell: Shell, keys: Settings) -> None:
    locks.acquire(shell.lock)
    faults.report(shell.instance)
    _copy(shell.keys, keys)
    locks.release(shell.lock)


@native(inline=False)
def configure(shell: Shell, key: Text, value: Text) -> bool:
    locks.acquire(shell.lock)
    has_succeeded = _configure(shell.instance, key, value)
    if has_succeeded:
        settings.remember(shell.keys, key, value, NULL)
        _ask_controllers(shell)
    locks.release(shell.lock)
    return has_succeeded


@native
def _are_equal(some: Settings, others: Settings) -> bool:
    one, other = some.oldest, others.oldest
    while one and other and not libc.strcmp(one.key, other.key) and not libc.strcmp(one.value, other.value):
        one, other = one.next, other.next
    return not one and not other


@native(inline=False)
def restore(shell: Shell, keys: Settings, program: int) -> bool:
    """Make these the only keys, and select the program. Audio calls may go on meanwhile."""
    has_succeeded = True
    locks.acquire(shell.lock)
    has_keys = _are_equal(shell.keys, keys) and not shell.lacks_keys
    # What the plugin's own `select_program` did cannot be undone either.
    loses_program = program == NO_PROGRAM != shell.program and shell.product.plugin.select_program is not NULL
    if loses_program or (shell.keys.oldest and not has_keys):
        has_succeeded = _renew(shell, shell.sample_rate, keys, program)
    else:
        if not has_keys:
            shell.lacks_keys = not _replay(shell.instance, keys)
            _ask_controllers(shell)
        if program != shell.program:
            select(shell.instance, program)
    if has_succeeded:
        shell.program = program
        _copy(keys, shell.keys)
    locks.release(shell.lock)
    return has_succeeded


@native(inline=False)
def change_rate(shell: Shell, sample_rate: int) -> bool:
    locks.acquire(shell.lock)
    has_succeeded = _renew(shell, sample_rate, shell.keys, shell.program)
    locks.release(shell.lock)
    return has_succeeded


@native(inline=False)
def try_meter(shell: Shell, index: int, values: Ptr[float]) -> float:
    """What a meter would read after one frame with these values, by port. A twin runs it, to leave no history here."""
    twin, reading = core.create(shell.product.plugin, shell.sample_rate), 0.0
    if twin:
        locks.acquire(shell.lock)
        _replay(twin, shell.keys)
        locks.release(shell.lock)
        select(twin, shell.program)
        for port in range(shell.port_count):
            if is_input(shell.controls[port].port):
                controls.set_control(twin, port, values[port])
        controls.read_controls(twin)
        core.activate(twin)
        core.process(twin, 0, 1)
        reading = controls.control_value(twin, index)
        core.destroy(twin)
    return reading
