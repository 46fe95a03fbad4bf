"""Parameters: their ids, and the shares from 0 to 1 in which VST3 carries their values.

After the author's controls and meters come one for the program and, since VST3 has no events for them, one
for each MIDI controller of each channel. Saved automation holds the ids: none may ever change.
"""

import hashlib
from typing import Any

from numdssi._model.errors import BuildError
from numdssi._model.spec import PluginSpec, Port, PortKind
from numdssi._runtime import programs
from numdssi._runtime.native import NULL, Text, atomic_add, f32, native, table
from numdssi._runtime.records import Instance, Program

from ..shared.records import NO_PROGRAM, scaled, share_of, value_at
from ..shared.values import notation_of
from . import abi
from .records import Class, Component, Knob

PROGRAM_ID = 0x40000000
MIDI_IDS = 0x40010000  # plus 256 times the channel, plus the controller
CONTROLLERS = abi.PITCH_BEND + 1
MIDI_COUNT = 16 * CONTROLLERS
NO_PROGRAM_NAME = "Default"

# Some hosts send every parameter's value when they load a project, which must not come out as 2080 controllers.
# So those parameters rest this far from a value that MIDI can have, and that value means nothing.
_OFF_THE_GRID = 2.0**-18
_STEPPED = (PortKind.INTEGER, PortKind.CHOICE, PortKind.TOGGLE)


def id_of(port: Port) -> int:
    return int.from_bytes(hashlib.sha256(port.attribute.encode()).digest()[:4], "big") % PROGRAM_ID


def parameters_of(spec: PluginSpec) -> list[dict[str, Any]]:
    owners: dict[int, Port] = {}
    for port in spec.ports:
        if not port.kind.is_audio and (first := owners.setdefault(id_of(port), port)) is not port:
            cause = f"{first.attribute} and {port.attribute} happen to have the same VST3 parameter id"
            raise BuildError(cause, port.where, "Rename the newer one.")
    return [_parameter(port) for port in owners.values()]


def _parameter(port: Port) -> dict[str, Any]:
    names = ("Off", "On") if port.kind is PortKind.TOGGLE else port.choices
    return {
        "id": id_of(port),
        "flags": abi.IS_READ_ONLY if port.kind.is_output else abi.CAN_AUTOMATE | abi.IS_LIST * bool(port.choices),
        "port": port.index,
        "title": port.name,
        "unit": port.unit,
        "steps": int(port.high - port.low) if port.kind in _STEPPED else 0,
        "step_names": table(Text, names) if names else None,
        "notation": notation_of(port),
    }


@native(inline=False)
def find_knob(component: Component, id: int) -> Knob:
    kind, low, high = component.kind, 0, component.kind.parameter_count
    while low < high:
        middle = low + high >> 1
        knob = component.knobs[kind.by_id[middle]]
        if knob.parameter.id == id:
            return knob
        if knob.parameter.id < id:
            low = middle + 1
        else:
            high = middle
    return NULL


@native
def is_program(kind: Class, id: int) -> bool:
    return kind.has_programs and id == PROGRAM_ID


@native
def is_midi(kind: Class, id: int) -> bool:
    return kind.takes_midi and id >> 12 == MIDI_IDS >> 12 and id & 255 < CONTROLLERS


@native
def resting_share(id: int) -> float:
    """That of a MIDI parameter."""
    return (0.5 if id & 255 == abi.PITCH_BEND else 0.0) + _OFF_THE_GRID


@native
def bounded(share: float) -> float:
    return min(share, 1.0) if share > 0 else 0.0


@native
def step_at(share: float, steps: int) -> int:
    return min(int(bounded(share) * (steps + 1)), steps)


@native(inline=False)
def plain_value(knob: Knob, share: float, present: f32) -> f32:
    """Hosts round a share to float32 and send it back, which must move neither a default nor the `present` value."""
    control, default = knob.control, scaled(knob.control, knob.control.port.default)
    if share != share:
        return default
    if knob.parameter.steps:
        return control.port.low + step_at(share, knob.parameter.steps)
    if f32(share) == f32(share_of(control, present)):
        return present
    return default if f32(share) == f32(share_of(control, default)) else f32(value_at(control, bounded(share)))


# The list of programs ends with an entry for none. A new instance shows it, and hosts that send it back change nothing.


@native
def hold_programs(instance: Instance) -> None:
    """Keep `configure` from freeing the programs. This takes no lock."""
    atomic_add(instance.program_readers, 1)


@native
def release_programs(instance: Instance) -> None:
    atomic_add(instance.program_readers, -1)


@native
def program_steps(instance: Instance) -> int:
    return max(instance.programs.count, 1)


@native(inline=False)
def program_at(instance: Instance, share: float) -> Program:
    """Null for none."""
    return programs.program_at(instance, step_at(share, program_steps(instance)))


@native
def number_of(program: Program) -> int:
    return program.bank << 32 | program.program if program else NO_PROGRAM


@native(inline=False)
def program_share(instance: Instance, number: int) -> float:
    for index in range(instance.programs.count):
        if number_of(programs.program_at(instance, index)) == number:
            return index / program_steps(instance)
    return 1.0


@native(inline=False)
def is_another(instance: Instance, program: Program, present: int) -> bool:
    """A saved program that is no longer in the list shows as none, and a host that sends that back means no change."""
    return number_of(program) != present if program else program_share(instance, present) < 1
