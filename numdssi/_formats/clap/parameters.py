"""`clap.params`: controls and meters, their modulation, and their values as text.

A host's value is in the units of the declaration. But CLAP cannot say that a scale is logarithmic, so there it is the
share of the travel. Saved automation holds these values: the rule may never change.
"""

from numdssi._runtime.native import Ptr, Text, address, f32, libc, native, sizeof, stack, u8, u32

from ..shared import blocks, numerals, values
from ..shared.parameters import Knob, plain_value
from ..shared.records import is_input, scaled, share_of
from ..shared.wrappers import find_knob
from . import abi
from .records import Plugin, push, write_text

_MOST_REWRITES = 4


@native
def _is_share(knob: Knob) -> bool:
    return knob.control.is_log and not knob.parameter.steps


@native(inline=False)
def _to_host(knob: Knob, value: float) -> float:
    control, port = knob.control, knob.control.port
    declared = port.default if value == scaled(control, port.default) else value / control.scale
    if _is_share(knob):
        return share_of(control, value)
    return min(declared, port.high) if declared > port.low else port.low


@native(inline=False)
def _from_host(knob: Knob, value: float) -> f32:
    control, port = knob.control, knob.control.port
    if _is_share(knob):
        return plain_value(knob, value, knob.shown)
    value = min(max(value, port.low), port.high) if value == value else port.default
    return scaled(control, port.low + int(value - port.low + 0.5) if knob.parameter.steps else value)


@native
def _modulation(plugin: Plugin, knob: Knob) -> Ptr[float]:
    return plugin.modulations + knob.parameter.port


@native(inline=False)
def _sound(plugin: Plugin, knob: Knob, frame: int) -> None:
    """Give the control what is shown, with its modulation, which is neither shown nor saved."""
    amount, value = _modulation(plugin, knob)[0], knob.shown
    if amount != 0:
        value = _from_host(knob, _to_host(knob, value) + amount)
    if frame > 0 and value != knob.control.value:
        blocks.cut(plugin.shell, frame)
    knob.told = knob.control.value = value


@native(inline=False)
def modulate_all(plugin: Plugin) -> None:
    for index in range(plugin.kind.parameter_count):
        if is_input(plugin.knobs[index].control.port):
            _sound(plugin, plugin.knobs[index], 0)


@native
def take(plugin: Plugin, event: abi.EventParamValue) -> None:
    """A value or a modulation. One for some notes only is not for us, as all voices share a control."""
    knob = find_knob(plugin, event.param_id)
    is_modulation = event.header.type == abi.EVENT_PARAM_MOD
    if not knob or not is_input(knob.control.port) or (is_modulation and (event.note_id >= 0 or event.key >= 0)):
        return
    if is_modulation:
        _modulation(plugin, knob)[0] = event.value if event.value == event.value else 0.0
    else:
        knob.shown = _from_host(knob, event.value)
    _sound(plugin, knob, event.header.time)


@native(inline=False)
def report(plugin: Plugin, knob: Knob, frame: int) -> None:
    """Tell the host of a value that it did not set."""
    event, value = stack(abi.EventParamValue), knob.control.value
    event.header.flags, event.param_id, event.value = abi.EVENT_DONT_RECORD, knob.parameter.id, _to_host(knob, value)
    event.note_id = event.port_index = event.channel = event.key = -1
    knob.shown = value
    if push(plugin, event.header, abi.EVENT_PARAM_VALUE, sizeof(abi.EventParamValue), frame):
        knob.told = value


@native(inline=False)
def report_moves(plugin: Plugin) -> None:
    """Once MIDI has moved a control or chosen a program, and before any more runs."""
    plugin.shell.block.has_moved, plugin.shown_program = False, plugin.shell.program
    for index in range(plugin.kind.parameter_count):
        knob = plugin.knobs[index]
        if is_input(knob.control.port) and knob.control.value != knob.told:
            report(plugin, knob, plugin.shell.block.done)
            _sound(plugin, knob, 0)


@native
def count(face: abi.Plugin) -> u32:
    plugin: Plugin = face.plugin_data
    return plugin.kind.parameter_count


@native
def get_info(face: abi.Plugin, index: u32, info: abi.ParamInfo) -> bool:
    plugin: Plugin = face.plugin_data
    if not info or index >= plugin.kind.parameter_count:
        return False
    knob = plugin.knobs[index]
    parameter, port = knob.parameter, knob.control.port
    libc.memset(info, 0, sizeof(abi.ParamInfo))
    info.id, info.flags = parameter.id, abi.PARAM_IS_READONLY
    if is_input(port):
        info.flags = abi.PARAM_IS_AUTOMATABLE | (
            abi.PARAM_IS_BYPASS if parameter.is_bypass else abi.PARAM_IS_MODULATABLE
        )
    info.flags |= abi.PARAM_IS_STEPPED * (parameter.steps > 0) | abi.PARAM_IS_ENUM * parameter.is_list
    info.min_value, info.max_value = 0.0 if _is_share(knob) else port.low, 1.0 if _is_share(knob) else port.high
    info.default_value = _to_host(knob, scaled(knob.control, port.default))
    write_text(info.name, abi.NAME_SIZE, parameter.title)
    write_text(info.module, abi.PATH_SIZE, parameter.group)
    return True


@native
def get_value(face: abi.Plugin, id: u32, value: Ptr[float]) -> bool:
    knob = find_knob(face.plugin_data, id)
    if not knob or not value:
        return False
    value[0] = _to_host(knob, knob.shown)
    return True


@native(inline=False)
def text_to_value(face: abi.Plugin, id: u32, text: Text, value: Ptr[float]) -> bool:
    knob, typed = find_knob(face.plugin_data, id), 0.0
    if not (
        knob and text and value and values.read_control(knob.control, knob.parameter.notation, text, address(typed))
    ):
        return False
    value[0] = _to_host(knob, typed)
    if knob.parameter.steps:
        value[0] = _from_host(knob, value[0])
    return True


@native
def value_to_text(face: abi.Plugin, id: u32, value: float, text: Text, capacity: u32) -> bool:
    knob, number, whole = find_knob(face.plugin_data, id), stack(u8, numerals.NUMBER_SIZE), stack(u8, abi.PATH_SIZE)
    if not (knob and text and capacity):
        return False
    parameter = knob.parameter
    if parameter.step_names:
        write_text(text, capacity, parameter.step_names[int(_from_host(knob, value))])
        return True
    for _ in range(_MOST_REWRITES):  # what is read back may need fewer digits, and hosts expect the same text again
        before = value
        values.write_control(knob.control, _from_host(knob, value), number)
        if not text_to_value(face, id, number, address(value)) or value == before:
            break
    libc.snprintf(whole, abi.PATH_SIZE, "%s %s" if parameter.unit[0] else "%s", number, parameter.unit)
    write_text(text, capacity, whole)
    return True
