"""A shell for hosts that have parameters and buses where LV2 has ports. An adapter's instance derives from `Wrapper`.

An audio call is `shells.enter`, `connect_bus` for each bus, what `blocks` asks for, and `shells.leave`.
"""

from numdssi._runtime import core
from numdssi._runtime.native import NULL, Address, Inline, Ptr, Struct, f32, libc, native, new
from numdssi._runtime.records import METER, Instance, Program

from . import blocks, layouts, parameters, shells
from .buses import INPUT, OUTPUT, BusLayout
from .parameters import Knob, Listing
from .records import NO_PROGRAM, Shell, is_input, scaled

UNKNOWN_LATENCY = -1

# Hosts ask about programs and state before they give a rate. The others are for a plugin that refuses the first.
_FIRST_RATES = (48000, 44100, 96000)


class Bus(Struct):
    layout: BusLayout
    channels: int  # as agreed with the host
    speakers: int  # the adapter's own note of which they are
    is_active: bool
    is_merged: bool  # its ports are on the main bus, so an adapter gives the host silence for it
    ends: Ptr[Address]  # where `layouts` wants the host's buffers; null if they go straight to the ports


class Wrapper(Struct):
    kind: Listing
    knobs: Ptr[Knob]
    meters: Knob
    buses: Ptr[Bus]  # the inputs, then the outputs
    shown_program: int
    latency: int
    told_latency: int
    has_wrong_rate: bool  # the plugin could not be made at the host's
    shell: Inline[Shell]


@native
def _start_shell(wrapper: Wrapper) -> bool:
    for sample_rate in _FIRST_RATES:  # noqa: SIM110
        if shells.start(wrapper.shell, wrapper.kind.product, sample_rate):
            return True
    return False


@native
def start(wrapper: Wrapper, kind: Listing) -> bool:
    """Set up a zeroed wrapper. If that fails, there is nothing to `end`."""
    bus_count = kind.bus_counts[INPUT] + kind.bus_counts[OUTPUT]
    wrapper.kind, wrapper.shown_program = kind, NO_PROGRAM
    wrapper.latency = wrapper.told_latency = UNKNOWN_LATENCY
    wrapper.knobs, wrapper.buses = new(Knob, kind.parameter_count + 1), new(Bus, bus_count + 1)
    if not (wrapper.knobs and wrapper.buses and _start_shell(wrapper)):
        libc.free(wrapper.knobs)
        libc.free(wrapper.buses)
        return False
    for index in range(kind.parameter_count):
        knob = wrapper.knobs[index]
        knob.parameter, knob.control = kind.parameters[index], wrapper.shell.controls[kind.parameters[index].port]
        knob.shown = knob.told = knob.control.value
        if knob.control.port.role == METER:
            knob.next_meter, wrapper.meters = wrapper.meters, knob
    for index in range(bus_count):
        bus = wrapper.buses[index]
        bus.layout, bus.channels, bus.is_active = kind.buses[index], kind.buses[index].channels, True
    return True


@native
def end(wrapper: Wrapper) -> None:
    shells.end(wrapper.shell)
    libc.free(wrapper.knobs)
    libc.free(wrapper.buses)


@native(inline=False)
def set_rate(wrapper: Wrapper, sample_rate: int) -> bool:
    """While it is not active. It may wait for control methods."""
    shell, before = wrapper.shell, wrapper.shell.sample_rate
    wrapper.has_wrong_rate = sample_rate != before and not shells.change_rate(shell, sample_rate)
    if shell.sample_rate != before:
        wrapper.latency = UNKNOWN_LATENCY
        for index in range(wrapper.kind.parameter_count):
            knob = wrapper.knobs[index]
            if knob.control.port.per_sample_rate:
                knob.shown, knob.told = scaled(knob.control, float(knob.shown) / before), knob.control.value
    return not wrapper.has_wrong_rate


@native
def merges_at(layout: BusLayout, width: int) -> bool:
    """Whether a main bus so wide takes this one's ports."""
    return not layout.is_main and not layout.is_sidechain and width > 2


@native(inline=False)
def set_widths(wrapper: Wrapper, inputs: int, outputs: int) -> bool:
    """Give the main buses so many channels, if `layouts.can_fit`. It may wait for control methods."""
    shell, input_count = wrapper.shell, wrapper.kind.bus_counts[INPUT]
    is_same = True
    for index in range(input_count + wrapper.kind.bus_counts[OUTPUT]):
        bus = wrapper.buses[index]
        is_same &= not bus.layout.is_main or bus.channels == (inputs if index < input_count else outputs)
    if not layouts.can_fit(shell.product, inputs, outputs):
        return False
    if not is_same and (shell.is_active or not shells.change_layout(shell, inputs, outputs)):
        return False
    for index in range(input_count + wrapper.kind.bus_counts[OUTPUT]):
        bus, side = wrapper.buses[index], INPUT if index < input_count else OUTPUT
        width = inputs if side == INPUT else outputs
        if bus.layout.is_main:
            bus.channels, bus.ends = width, NULL
            if shell.layout.is_adapted:
                bus.ends = shell.layout.sides[side].ends
        bus.is_merged = merges_at(bus.layout, width)
    return True


@native
def take_shown(wrapper: Wrapper) -> None:
    """Before activation: hosts need not send to the audio call what they have shown meanwhile."""
    shell = wrapper.shell
    if wrapper.shown_program != shell.program:
        shell.program = wrapper.shown_program
        shells.set_program(shell, shell.program)
    for index in range(wrapper.kind.parameter_count):
        knob = wrapper.knobs[index]
        if is_input(knob.control.port):
            knob.told = knob.control.value = knob.shown


@native(inline=False)
def find_knob(wrapper: Wrapper, id: int) -> Knob:
    kind, low, high = wrapper.kind, 0, wrapper.kind.parameter_count
    while low < high:
        middle = low + high >> 1
        knob = wrapper.knobs[kind.by_id[middle]]
        if knob.parameter.id == id:
            return knob
        if knob.parameter.id < id:
            low = middle + 1
        else:
            high = middle
    return NULL


@native
def enter_programs(wrapper: Wrapper) -> Instance:
    """The instance, whose programs last until `leave_programs`."""
    instance = shells.enter(wrapper.shell)
    parameters.hold_programs(instance)
    return instance


@native
def leave_programs(wrapper: Wrapper, instance: Instance) -> None:
    parameters.release_programs(instance)
    shells.leave(wrapper.shell)


@native(inline=False)
def _show_values(wrapper: Wrapper, program: Program) -> None:
    """For no program, the defaults."""
    for index in range(wrapper.kind.parameter_count):
        knob: Knob = wrapper.knobs[index]
        if not program and is_input(knob.control.port) and knob.control != wrapper.shell.bypass:
            knob.shown = scaled(knob.control, knob.control.port.default)
        for each in range(program.value_count if program else 0):
            if program.values[each].port == knob.parameter.port:
                knob.shown = program.values[each].value
    wrapper.shown_program = parameters.number_of(program)


@native
def load_program(wrapper: Wrapper, number: int) -> bool:
    """Show and select a program from outside a block, even if it is the present one. False if there is none such."""
    instance = enter_programs(wrapper)
    program = parameters.program_at(instance, parameters.program_share(instance, number))
    is_loaded = program and parameters.number_of(program) == number and shells.set_program(wrapper.shell, number)
    if is_loaded:
        _show_values(wrapper, program)
    leave_programs(wrapper, instance)
    return bool(is_loaded)


@native
def show_program(wrapper: Wrapper, share: float) -> bool:
    """Show a program and its values, and say whether it is another."""
    instance = enter_programs(wrapper)
    program = parameters.program_at(instance, share)
    is_new = parameters.is_another(instance, program, wrapper.shown_program)
    if is_new:
        _show_values(wrapper, program)
    leave_programs(wrapper, instance)
    return is_new


@native(inline=False)
def _connect_adapted(instance: Instance, bus: Bus, samples: Ptr[Address], count: int) -> None:
    for channel in range(bus.channels):
        given: Address = samples[channel] if channel < count else NULL
        if bus.ends:
            bus.ends[channel] = given
        copy: Instance = NULL if bus.ends else instance
        while copy:
            core.connect(copy, bus.layout.ports[channel], given)
            copy = copy.twin


@native(inline=True)
def connect_bus(wrapper: Wrapper, instance: Instance, bus: Bus, samples: Ptr[Address], count: int) -> None:
    """The host gives `count` channels, which may be none."""
    if wrapper.shell.layout.is_adapted:
        _connect_adapted(instance, bus, samples, count)
        return
    for channel in range(0 if bus.is_merged else bus.channels):
        core.connect(instance, bus.layout.ports[channel], samples[channel] if channel < count else NULL)


@native
def move_knob(wrapper: Wrapper, knob: Knob, frame: int, value: f32) -> None:
    if value != knob.control.value:
        blocks.cut(wrapper.shell, frame)
    knob.shown = knob.told = knob.control.value = value


@native
def change_program(wrapper: Wrapper, frame: int, share: float) -> None:
    shell, instance = wrapper.shell, wrapper.shell.block.instance
    parameters.hold_programs(instance)
    entry = parameters.program_at(instance, share)
    program, is_new = parameters.number_of(entry), parameters.is_another(instance, entry, shell.program)
    parameters.release_programs(instance)
    if not is_new:
        return
    blocks.select(shell, frame, program)
    if program == NO_PROGRAM:
        shell.program, shell.block.has_moved = NO_PROGRAM, True
        for index in range(shell.port_count):
            control = shell.controls[index]
            if is_input(control.port):
                control.value = scaled(control, control.port.default)
    wrapper.shown_program = shell.program
