"""Controls as a list of parameters with ids, and their values as shares from 0 to 1.

Saved automation holds the ids: none may ever change.
"""

import hashlib
from typing import Annotated, Any

from numdssi._model.errors import BuildError
from numdssi._model.notation import Notation
from numdssi._model.spec import PluginSpec, Port, PortKind
from numdssi._runtime import programs
from numdssi._runtime.native import Ptr, Struct, Text, atomic_add, f32, native, table, u32
from numdssi._runtime.records import Instance, Program

from . import buses
from .records import NO_PROGRAM, Control, Product, bypass_switch, has_toolkit_bypass, scaled, share_of, value_at
from .values import notation_of

PROGRAM_ID, BYPASS_ID = 0x40000000, 0x40000001  # the author's ids are below these
NO_PROGRAM_NAME = "Default"

_STEPPED = (PortKind.INTEGER, PortKind.CHOICE, PortKind.TOGGLE)


class Parameter(Struct):
    """A control or a meter."""

    id: u32
    port: int
    title: Text
    group_number: int  # in `Listing.groups`, from 1; or 0
    group: Text
    unit: Text
    steps: int
    step_names: Ptr[Text]  # or null
    is_list: bool
    is_bypass: bool
    notation: Notation


class Listing(Struct):
    """What a host is told of a plugin. An adapter's own struct may derive from it."""

    product: Product
    parameters: Ptr[Parameter]  # in the order declared, and then any bypass of the toolkit's
    parameter_count: int
    groups: Ptr[Text]
    group_count: int
    by_id: Ptr[int]  # positions in `parameters`, in order of id
    buses: Ptr[buses.BusLayout]  # the inputs, then the outputs
    bus_counts: Annotated[Ptr[int], 2]
    latency_port: int  # or -1
    takes_midi: bool
    has_programs: bool
    lists_programs: bool  # with `get_program`, so that they can change


class Knob(Struct):
    """A parameter of an instance.

    The value that is shown is apart from the one that sounds. VST3 hosts set it late, to draw automation, and that must
    not reach the sound; but also while nothing is processed, and that must be saved.
    """

    next_meter: "Knob"
    parameter: Parameter
    control: Control
    shown: f32
    told: f32  # the value that sounds, as far as the host knows


def listing_of(spec: PluginSpec, product: Product) -> dict[str, Any]:
    """The fields of a `Listing`."""
    listed, latency = parameters_of(spec), buses.latency_port(spec)
    return {
        "product": product,
        "parameters": table(Parameter, listed),
        "parameter_count": len(listed),
        "groups": table(Text, spec.groups),
        "group_count": len(spec.groups),
        "by_id": table(int, sorted(range(len(listed)), key=lambda position: listed[position]["id"])),
        "latency_port": latency.index if latency else -1,
        "takes_midi": spec.takes_midi,
        "has_programs": bool(spec.programs) or "get_program" in spec.methods,
        "lists_programs": "get_program" in spec.methods,
        **buses.layouts_of(spec),
    }


def id_of(port: Port) -> int:
    return int.from_bytes(hashlib.sha256(port.attribute.encode()).digest()[:4], "big") % PROGRAM_ID


def parameters_of(spec: PluginSpec) -> list[dict[str, Any]]:
    owners: dict[int, Port] = {}
    for port in spec.ports:
        if not port.kind.is_audio and (first := owners.setdefault(id_of(port), port)) is not port:
            cause = f"{first.attribute} and {port.attribute} happen to have the same parameter id"
            raise BuildError(cause, port.where, "Rename the newer one.")
    listed = [{**_parameter(port), "group_number": ("", *spec.groups).index(port.group)} for port in owners.values()]
    if has_toolkit_bypass(spec):
        listed.append({**_parameter(bypass_switch(spec)), "id": BYPASS_ID, "is_bypass": True})
    return listed


def unheard_controllers(spec: PluginSpec, format: str) -> list[str]:
    """Notes for the author."""
    cause = f"{format} hosts send no MIDI to a plugin without run_synth"
    return [
        f"{port.where}: note: {cause}, so none will move {port.attribute}"
        for port in spec.ports
        if not spec.takes_midi and (port.cc is not None or port.nrpn is not None)
    ]


def _parameter(port: Port) -> dict[str, Any]:
    names = ("Off", "On") if port.kind is PortKind.TOGGLE else port.choices
    return {
        "id": id_of(port),
        "port": port.index,
        "title": port.name,
        "group": "/".join(filter(None, port.group.split("/"))),
        "unit": port.unit,
        "steps": int(port.high - port.low) if port.kind in _STEPPED else 0,
        "step_names": table(Text, names) if names else None,
        "is_list": bool(port.choices),
        "is_bypass": port.is_bypass,
        "notation": notation_of(port),
    }


@native
def bounded(share: float) -> float:
    return min(share, 1.0) if share > 0 else 0.0


@native
def seven_bits(share: float) -> int:
    return int(bounded(share) * 127 + 0.5)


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
