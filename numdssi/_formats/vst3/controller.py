"""IEditController, IMidiMapping and IUnitInfo: what a host needs to draw the controls and list the programs."""

from numdssi._model.notation import READ
from numdssi._runtime import programs
from numdssi._runtime.native import (
    NULL,
    Ptr,
    Text,
    address,
    i16,
    i32,
    libc,
    native,
    sizeof,
    stack,
    u8,
    u16,
    u32,
)
from numdssi._runtime.records import METER

from ..shared import numerals, parameters, values, wrappers
from ..shared.parameters import NO_PROGRAM_NAME, PROGRAM_ID
from ..shared.records import is_input, scaled, share_of
from ..shared.wrappers import UNKNOWN_LATENCY, enter_programs, find_knob, leave_programs
from . import abi, notices, strings, unknown
from .parameters import CONTROLLERS, MIDI_COUNT, MIDI_IDS, is_midi, is_program, resting_share
from .records import Component, Face


@native(inline=False)
def _steps_of(component: Component, id: int) -> int:
    """For a parameter that is not a knob: the last of the whole numbers that are its plain values."""
    if not is_program(component.kind, id):
        return 0x3FFF if id & 255 == abi.PITCH_BEND else 127
    instance = enter_programs(component)
    steps = parameters.program_steps(instance)
    leave_programs(component, instance)
    return steps


@native(inline=False)
def _name_program(component: Component, index: int, name: Ptr[u16]) -> None:
    instance = enter_programs(component)
    program = programs.program_at(instance, index)
    strings.widen(program.name if program else NO_PROGRAM_NAME, name)
    leave_programs(component, instance)


@native
def _exists(component: Component, id: int) -> bool:
    return bool(find_knob(component, id)) or is_program(component.kind, id) or is_midi(component.kind, id)


@native
def _parameter_count(face: Face) -> i32:
    component: Component = face.owner
    return component.kind.parameter_count + component.kind.has_programs + component.kind.takes_midi * MIDI_COUNT


@native
def _parameter_info(face: Face, index: i32, info: abi.ParameterInfo) -> i32:
    component: Component = face.owner
    if not info or not 0 <= index < _parameter_count(face):
        return abi.INVALID_ARGUMENT
    libc.memset(info, 0, sizeof(abi.ParameterInfo))
    declared = component.kind.parameter_count - component.kind.product.has_toolkit_bypass
    midi = index - declared - component.kind.has_programs
    title: Text = stack(u8, abi.STRING_SIZE)
    if index < declared or midi == component.kind.takes_midi * MIDI_COUNT:
        knob = component.knobs[min(index, declared)]
        parameter, control = knob.parameter, knob.control
        info.id, info.stepCount, title = parameter.id, parameter.steps, parameter.title
        info.flags = abi.CAN_AUTOMATE if is_input(control.port) else abi.IS_READ_ONLY
        info.flags |= abi.IS_LIST * parameter.is_list | abi.IS_BYPASS * parameter.is_bypass
        info.defaultNormalizedValue = share_of(control, scaled(control, control.port.default))
        info.unitId = parameter.group_number
        strings.widen(parameter.unit, info.units)
    elif midi < 0:
        info.id, info.flags, title = PROGRAM_ID, abi.IS_PROGRAM_CHANGE | abi.IS_LIST, "Program"
        info.stepCount, info.defaultNormalizedValue = _steps_of(component, PROGRAM_ID), 1.0
    else:
        info.id = MIDI_IDS | midi // CONTROLLERS << 8 | midi % CONTROLLERS
        info.defaultNormalizedValue = resting_share(info.id)
        # kIsHidden would forbid the host to change it. Ardour and pedalboard hide parameters by this name.
        libc.snprintf(title, abi.STRING_SIZE, "MIDI CC %ld|%ld", midi // CONTROLLERS, midi % CONTROLLERS)
    strings.widen(title, info.title)
    strings.widen(title, info.shortTitle)
    return abi.OK


@native(inline=False)
def _to_plain(face: Face, id: u32, share: float) -> float:
    knob = find_knob(face.owner, id)
    if knob:
        return parameters.plain_value(knob, share, knob.shown)
    return parameters.step_at(share, _steps_of(face.owner, id))


@native(inline=False)
def _to_share(face: Face, id: u32, value: float) -> float:
    knob = find_knob(face.owner, id)
    return share_of(knob.control, value) if knob else parameters.bounded(value / _steps_of(face.owner, id))


@native
def _to_text(face: Face, id: u32, share: float, text: Ptr[u16]) -> i32:
    component: Component = face.owner
    if not text or not _exists(component, id):
        return abi.INVALID_ARGUMENT
    knob, value = find_knob(component, id), _to_plain(face, id, share)
    if is_program(component.kind, id):
        _name_program(component, int(value), text)
    elif knob and knob.parameter.step_names:
        strings.widen(knob.parameter.step_names[int(value)], text)
    else:
        number = stack(u8, numerals.NUMBER_SIZE)
        if knob:
            values.write_control(knob.control, value, number)
        else:
            numerals.write_number(value, 0.0, number)
        strings.widen(number, text)
    return abi.OK


@native
def _from_text(face: Face, id: u32, text: Ptr[u16], share: Ptr[float]) -> i32:
    component: Component = face.owner
    if not text or not share or not _exists(component, id):
        return abi.INVALID_ARGUMENT
    knob, value, name = find_knob(component, id), -1.0, stack(u16, abi.STRING_SIZE)
    has_names = knob.parameter.step_names is not NULL if knob else is_program(component.kind, id)
    steps = knob.parameter.steps if knob else _steps_of(component, id)
    for step in range(steps + 1 if has_names else 0):
        _to_text(face, id, step / steps, name)
        if strings.are_equal(text, name):
            share[0] = step / steps
            return abi.OK
    typed = stack(u8, strings.NARROW_SIZE)
    if not strings.narrow(text, typed) or not (
        values.read_control(knob.control, knob.parameter.notation, typed, address(value))
        if knob
        else values.read_value(typed, values.PLAIN, 0.0, steps, address(value)) == READ
    ):
        return abi.FALSE
    share[0] = _to_share(face, id, value)
    if steps:
        share[0] = int(share[0] * steps + 0.5) / steps
    return abi.OK


@native
def _get(face: Face, id: u32) -> float:
    component: Component = face.owner
    knob = find_knob(component, id)
    if knob:
        return share_of(knob.control, knob.shown)
    if not is_program(component.kind, id):
        return resting_share(id) if is_midi(component.kind, id) else 0.0
    instance = enter_programs(component)
    share = parameters.program_share(instance, component.shown_program)
    leave_programs(component, instance)
    return share


@native
def _set(face: Face, id: u32, share: float) -> i32:
    component: Component = face.owner
    knob = find_knob(component, id)
    if knob:
        shown, knob.shown = knob.shown, parameters.plain_value(knob, share, knob.shown)
        if knob.control.port.role != METER and knob.shown != shown and not component.shell.is_active:
            component.latency = UNKNOWN_LATENCY
    elif is_program(component.kind, id) and wrappers.show_program(component, share):
        notices.post(component, abi.PARAM_VALUES_CHANGED)
    return abi.OK if _exists(component, id) else abi.INVALID_ARGUMENT


@native
def _set_handler(face: Face, handler: abi.IComponentHandler) -> i32:
    notices.set_handler(face.owner, handler)
    return abi.OK


@native
def _midi_assignment(face: Face, bus: i32, channel: i16, controller: i16, id: Ptr[u32]) -> i32:
    if not id or bus or not 0 <= channel < 16 or not 0 <= controller < CONTROLLERS:
        return abi.FALSE
    id[0] = MIDI_IDS | channel << 8 | controller
    return abi.OK


@native
def _unit_count(face: Face) -> i32:
    component: Component = face.owner
    return 1 + component.kind.group_count


@native
def _program_list_count(face: Face) -> i32:
    component: Component = face.owner
    return component.kind.has_programs


@native
def _unit_info(face: Face, index: i32, info: abi.UnitInfo) -> i32:
    """The root, and in it one for each group of controls."""
    component: Component = face.owner
    if not info or not 0 <= index < _unit_count(face):
        return abi.INVALID_ARGUMENT
    info.id, info.parentUnitId = index, abi.ROOT_UNIT if index else abi.NO_PARENT_UNIT
    info.programListId = PROGRAM_ID if component.kind.has_programs and not index else abi.NO_PROGRAM_LIST
    strings.widen(component.kind.groups[index - 1] if index else "Root", info.name)
    return abi.OK


@native
def _program_list_info(face: Face, index: i32, info: abi.ProgramListInfo) -> i32:
    if index or not info or not _program_list_count(face):
        return abi.INVALID_ARGUMENT
    info.id, info.programCount = PROGRAM_ID, _steps_of(face.owner, PROGRAM_ID) + 1
    strings.widen("Programs", info.name)
    return abi.OK


@native
def _program_name(face: Face, list_id: i32, index: i32, name: Ptr[u16]) -> i32:
    if list_id != PROGRAM_ID or not name or not 0 <= index <= _steps_of(face.owner, PROGRAM_ID):
        return abi.INVALID_ARGUMENT
    _name_program(face.owner, index, name)
    return abi.OK


@native
def _unit_by_bus(face: Face, media: i32, direction: i32, bus: i32, channel: i32, unit: Ptr[i32]) -> i32:
    if not unit:
        return abi.INVALID_ARGUMENT
    unit[0] = abi.ROOT_UNIT
    return abi.OK


EDIT_CONTROLLER = unknown.methods(
    initialize=unknown.initialize,
    terminate=unknown.terminate,
    setComponentState=unknown.accept,  # the component is this same object, and has had it
    setState=unknown.accept,
    getState=unknown.accept,
    getParameterCount=_parameter_count,
    getParameterInfo=_parameter_info,
    getParamStringByValue=_to_text,
    getParamValueByString=_from_text,
    normalizedParamToPlain=_to_plain,
    plainParamToNormalized=_to_share,
    getParamNormalized=_get,
    setParamNormalized=_set,
    setComponentHandler=_set_handler,
    createView=unknown.zero,
)
MIDI_MAPPING = unknown.methods(getMidiControllerAssignment=_midi_assignment)
UNIT_INFO = unknown.methods(
    getUnitCount=_unit_count,
    getUnitInfo=_unit_info,
    getProgramListCount=_program_list_count,
    getProgramListInfo=_program_list_info,
    getProgramName=_program_name,
    getProgramInfo=unknown.decline,
    hasProgramPitchNames=unknown.decline,
    getProgramPitchName=unknown.decline,
    getSelectedUnit=unknown.zero,
    selectUnit=unknown.accept,
    getUnitByBus=_unit_by_bus,
    setUnitProgramData=unknown.not_implemented,
)
