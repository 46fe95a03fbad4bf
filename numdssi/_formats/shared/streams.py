"""A wrapper's state, to and from a host's stream. Both may wait for control methods."""

from collections.abc import Callable

from numdssi._runtime.native import NULL, Address, libc, native, sizeof, stack

from . import latency, shells, state
from .records import NO_PROGRAM, is_input, scaled
from .wrappers import UNKNOWN_LATENCY, Wrapper

Transfer = Callable[[Address, Address, int], int]
"""Given a stream, data and a size, it reads or writes some of it, and returns how many bytes that was."""


@native(inline=False)
def _move_all(transfer: Transfer, stream: Address, data: Address, size: int) -> int:
    done = 0
    while done < size:
        step = transfer(stream, data + done, size - done)
        if not 0 < step <= size - done:
            break
        done += step
    return done


@native
def _read(wrapper: Wrapper, read: Transfer, stream: Address) -> state.State:
    header = stack(state.Header)
    size = _move_all(read, stream, header, sizeof(state.Header))
    whole = state.stated_size(header) if size == sizeof(state.Header) else 0
    data = libc.malloc(max(whole, sizeof(state.Header)))
    if not data:
        return NULL
    libc.memcpy(data, header, size)
    size += _move_all(read, stream, data + size, whole - size)
    saved = state.decode(wrapper.shell.product, data, size)
    libc.free(data)
    return saved


@native
def restore(wrapper: Wrapper, read: Transfer, stream: Address) -> bool:
    saved: state.State = _read(wrapper, read, stream) if stream else NULL
    if not saved:
        return False
    shell = wrapper.shell
    for index in range(shell.port_count):
        if saved.controls[index].value != saved.controls[index].value:
            saved.controls[index].value = shell.controls[index].port.default
    is_restored = shells.restore(shell, saved)
    for index in range(wrapper.kind.parameter_count if is_restored else 0):
        knob = wrapper.knobs[index]
        if knob.control == shell.bypass:
            knob.shown = knob.told = knob.control.value = saved.is_bypassed
        elif is_input(knob.control.port):
            value = scaled(knob.control, saved.controls[knob.parameter.port].value)
            knob.shown = knob.told = knob.control.value = value
    state.free_state(saved)
    if not is_restored:
        return False
    wrapper.shown_program = shell.program
    if wrapper.kind.latency_port >= 0 and (shell.is_active or wrapper.told_latency != UNKNOWN_LATENCY):
        latency.predict(wrapper)
    elif not shell.is_active:
        wrapper.latency = UNKNOWN_LATENCY
    return True


@native
def save(wrapper: Wrapper, write: Transfer, stream: Address) -> bool:
    shell = wrapper.shell
    saved: state.State = state.new_state(shell.product) if stream else NULL
    if not saved:
        return False
    shells.copy_keys(shell, saved.keys)
    saved.program, output = wrapper.shown_program, stack(state.Bytes)
    if saved.program == NO_PROGRAM != shell.selected and shell.product.plugin.select_program is not NULL:
        saved.program, saved.shows_default = shell.selected, True
    for index in range(wrapper.kind.parameter_count):
        knob = wrapper.knobs[index]
        if knob.control == shell.bypass:
            saved.is_bypassed = knob.shown > 0
        elif is_input(knob.control.port):
            saved.controls[knob.parameter.port].value = knob.shown / knob.control.scale
    is_encoded = state.encode(shell.product, saved, output)
    is_written = is_encoded and _move_all(write, stream, output.data, output.size) == output.size
    libc.free(output.data)
    state.free_state(saved)
    return is_written
