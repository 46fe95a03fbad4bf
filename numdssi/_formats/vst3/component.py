"""IComponent: buses, activation and state."""

from numdssi._runtime.native import NULL, Address, i32, libc, native, sizeof, stack, u8

from ..shared import shells, state
from ..shared.records import NO_PROGRAM, is_input, scaled
from . import abi, latency, notices, strings, unknown
from .records import UNKNOWN_LATENCY, Bus, Component, Face


@native
def _bus_count(face: Face, media: i32, direction: i32) -> i32:
    component: Component = face.owner
    if media == abi.AUDIO and direction in (abi.INPUT, abi.OUTPUT):
        return component.kind.bus_counts[direction]
    return media == abi.EVENT and direction == abi.INPUT and component.kind.takes_midi


@native(inline=False)
def audio_bus(face: Face, direction: int, index: int) -> Bus:
    """Null if there is no such bus."""
    component: Component = face.owner
    if not 0 <= index < _bus_count(face, abi.AUDIO, direction):
        return NULL
    return component.buses[direction * component.kind.bus_counts[abi.INPUT] + index]


@native
def _bus_info(face: Face, media: i32, direction: i32, index: i32, info: abi.BusInfo) -> i32:
    if not info or not 0 <= index < _bus_count(face, media, direction):
        return abi.INVALID_ARGUMENT
    info.mediaType, info.direction, info.flags = media, direction, abi.DEFAULT_ACTIVE
    if media == abi.EVENT:
        info.channelCount, info.busType = 16, abi.MAIN
        strings.widen("MIDI", info.name)
    else:
        layout = audio_bus(face, direction, index).layout
        info.channelCount, info.busType = layout.channels, abi.MAIN if layout.is_main else abi.AUX
        strings.widen(layout.name, info.name)
    return abi.OK


@native
def _activate_bus(face: Face, media: i32, direction: i32, index: i32, is_active: u8) -> i32:
    if not 0 <= index < _bus_count(face, media, direction):
        return abi.INVALID_ARGUMENT
    if media == abi.AUDIO:
        audio_bus(face, direction, index).is_active = is_active != 0
    return abi.OK


@native
def _set_active(face: Face, is_active: u8) -> i32:
    component: Component = face.owner
    shell = component.shell
    if is_active and component.has_wrong_rate:
        return abi.FALSE
    if is_active and not shell.is_active:
        # Hosts need not send the processor what they gave the controller meanwhile.
        if component.shown_program != shell.program:
            shell.program = component.shown_program
            shells.set_program(shell, shell.program)
        for index in range(component.kind.parameter_count):
            knob = component.knobs[index]
            if is_input(knob.control.port):
                knob.told = knob.control.value = knob.shown
    if (is_active != 0) != shell.is_active:
        shells.set_active(shell, is_active != 0)
        if is_active:
            latency.measure(component)
    return abi.OK


@native(inline=False)
def _transfer(stream: abi.IBStream, is_writing: bool, data: Address, size: int) -> int:
    """How many bytes were moved. A stream may move fewer at a time than it is asked to."""
    done, step = 0, stack(i32)
    while done < size:
        step[0] = 0
        result = (stream.methods.write if is_writing else stream.methods.read)(stream, data + done, size - done, step)
        if not 0 < step[0] <= size - done:
            break
        done += step[0]
        if result != abi.OK:
            break
    return done


@native
def _read_state(component: Component, stream: abi.IBStream) -> state.State:
    header = stack(state.Header)
    size = _transfer(stream, False, header, sizeof(state.Header))
    whole = state.stated_size(header) if size == sizeof(state.Header) else 0
    data = libc.malloc(max(whole, sizeof(state.Header)))
    if not data:
        return NULL
    libc.memcpy(data, header, size)
    size += _transfer(stream, False, data + size, whole - size)
    saved = state.decode(component.shell.product, data, size)
    libc.free(data)
    return saved


@native
def _set_state(face: Face, stream: abi.IBStream) -> i32:
    component: Component = face.owner
    saved: state.State = _read_state(component, stream) if stream else NULL
    if not saved:
        return abi.FALSE
    shell = component.shell
    for index in range(shell.port_count):
        if saved.controls[index].value != saved.controls[index].value:
            saved.controls[index].value = shell.controls[index].port.default
    is_restored = shells.restore(shell, saved)
    for index in range(component.kind.parameter_count if is_restored else 0):
        knob = component.knobs[index]
        if is_input(knob.control.port):
            knob.shown = knob.told = knob.control.value = scaled(
                knob.control, saved.controls[knob.parameter.port].value
            )
    state.free_state(saved)
    if not is_restored:
        return abi.FALSE
    component.shown_program = shell.program
    if component.kind.latency_port >= 0 and (shell.is_active or component.told_latency != UNKNOWN_LATENCY):
        latency.predict(component)
    elif not shell.is_active:
        component.latency = UNKNOWN_LATENCY
    notices.post(component, abi.PARAM_VALUES_CHANGED | abi.PARAM_TITLES_CHANGED * component.kind.lists_programs)
    return abi.OK


@native
def _get_state(face: Face, stream: abi.IBStream) -> i32:
    component: Component = face.owner
    saved: state.State = state.new_state(component.shell.product) if stream else NULL
    if not saved:
        return abi.FALSE
    shells.copy_keys(component.shell, saved.keys)
    saved.program, output = component.shown_program, stack(state.Bytes)
    if (
        saved.program == NO_PROGRAM != component.shell.selected
        and component.kind.product.plugin.select_program is not NULL
    ):
        saved.program, saved.shows_default = component.shell.selected, True
    for index in range(component.kind.parameter_count):
        knob = component.knobs[index]
        if is_input(knob.control.port):
            saved.controls[knob.parameter.port].value = knob.shown / knob.control.scale
    is_encoded = state.encode(component.shell.product, saved, output)
    is_written = is_encoded and _transfer(stream, True, output.data, output.size) == output.size
    libc.free(output.data)
    state.free_state(saved)
    return abi.OK if is_written else abi.FALSE


COMPONENT = unknown.methods(
    initialize=unknown.initialize,
    terminate=unknown.terminate,
    getControllerClassId=unknown.not_implemented,
    setIoMode=unknown.not_implemented,
    getBusCount=_bus_count,
    getBusInfo=_bus_info,
    getRoutingInfo=unknown.not_implemented,
    activateBus=_activate_bus,
    setActive=_set_active,
    setState=_set_state,
    getState=_get_state,
)
