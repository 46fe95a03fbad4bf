"""IComponent: buses, activation and state."""

from numdssi._runtime.native import NULL, Address, i32, native, stack, u8

from ..shared import latency, shells, streams, wrappers
from ..shared.wrappers import Bus
from . import abi, notices, strings, unknown
from .records import Component, Face


@native
def _bus_count(face: Face, media: i32, direction: i32) -> i32:
    component: Component = face.owner
    if media == abi.AUDIO and direction in (abi.INPUT, abi.OUTPUT):
        return component.kind.bus_counts[direction]
    if direction == abi.OUTPUT:
        return media == abi.EVENT and component.kind.product.plugin.sends_midi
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
        bus = audio_bus(face, direction, index)
        info.channelCount, info.busType = bus.channels, abi.MAIN if bus.layout.is_main else abi.AUX
        strings.widen(bus.layout.name, info.name)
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
        wrappers.take_shown(component)
    if (is_active != 0) != shell.is_active:
        shells.set_active(shell, is_active != 0)
        if is_active:
            latency.measure(component)
    return abi.OK


@native
def _read(stream: abi.IBStream, data: Address, size: int) -> int:
    moved = stack(i32)
    stream.methods.read(stream, data, size, moved)
    return moved[0]


@native
def _write(stream: abi.IBStream, data: Address, size: int) -> int:
    moved = stack(i32)
    stream.methods.write(stream, data, size, moved)
    return moved[0]


@native
def _set_state(face: Face, stream: abi.IBStream) -> i32:
    component: Component = face.owner
    if not streams.restore(component, _read, stream):
        return abi.FALSE
    notices.post(component, abi.PARAM_VALUES_CHANGED | abi.PARAM_TITLES_CHANGED * component.kind.lists_programs)
    return abi.OK


@native
def _get_state(face: Face, stream: abi.IBStream) -> i32:
    return abi.OK if streams.save(face.owner, _write, stream) else abi.FALSE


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
