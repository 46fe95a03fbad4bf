"""The structs that the adapters share, and the scale of a control."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

from numdssi._api.pools import SOUNDING_KEY
from numdssi._model import layout
from numdssi._model.spec import PluginSpec, Port, PortKind
from numdssi._model.surroundings import Outlet, Position
from numdssi._runtime.locks import Lock
from numdssi._runtime.native import (
    Address,
    Inline,
    Ptr,
    Struct,
    Text,
    constant,
    extern,
    f32,
    i32,
    native,
    table,
    u8,
)
from numdssi._runtime.records import METER, OUTPUT, SWITCH, WHOLE, Controllers, Instance, Plugin, PortInfo, Settings

from . import buses, identity

NO_PROGRAM = -1
"""A program is `bank << 32 | number`."""
ID_SIZE = 16
HELD_MESSAGES = 1024
MOST_COPIES = 8
NOTE_IDS = 16 * 128
NAN = math.nan

_pow = extern("pow", float, float, float)
_log = extern("log", float, float)


class Detail(Struct):
    """What the core does not know of a port."""

    attribute: Text
    is_log: bool
    choices: Ptr[Text]
    choice_count: int


class Ports(Struct):
    numbers: Ptr[int]
    count: int


class VoiceBank(Struct):
    """Where the state holds the `SOUNDING_KEY` of each voice."""

    offset: int
    count: int


class Product(Struct):
    plugin: Plugin
    class_id: Annotated[Ptr[u8], ID_SIZE]
    details: Ptr[Detail]
    direct: Ptr[Ports]  # the audio inputs but for sidechains, and the outputs
    bypass_port: int  # the author's, or -1
    has_toolkit_bypass: bool
    follows_transport: bool
    follows_expression: bool
    voice_banks: Ptr[VoiceBank]
    voice_bank_count: int
    tail: float  # in seconds, or -1 for no known end


class Control(Struct):
    """One for each port. The core is connected to the `value` of controls and meters."""

    value: f32
    port: PortInfo
    is_log: bool
    scale: float  # the sample rate for a control that is declared in fractions of it, else 1
    controllers: Inline[Controllers]


class Channel(Struct):
    bank: int
    parameter: int
    entry: int
    is_nrpn: bool
    coarse: Annotated[Ptr[u8], 32]  # the last values of the controllers that have a fine half, plus one


class Block(Struct):
    """The host's audio call that is under way."""

    instance: Instance
    frames: int
    done: int
    has_moved: bool  # MIDI or a program has set a control
    held_frame: int
    held_count: int
    held: Annotated[Ptr[int], HELD_MESSAGES]  # MIDI; expression has its kind and its value above the bytes


class Side(Struct):
    """The host's main inputs, or its outputs."""

    width: int
    ends: Annotated[Ptr[Address], MOST_COPIES]  # its buffers, if the layout is adapted


class Layout(Struct):
    is_adapted: bool  # the host's channels are not the plugin's
    copies: int
    spare: Ptr[f32]  # a block for each input, and one for an output
    sides: Annotated[Ptr[Side], 2]


class Dry(Struct):
    """What the toolkit's bypass keeps of the input."""

    rings: Ptr[f32]  # one for each channel
    size: int  # of each, a power of two
    written: int
    faded: int  # frames of the way from wet to dry


class Shell(Struct):
    """A plugin as its host knows it. The core's instance inside can be exchanged for another."""

    product: Product
    instance: Instance
    users: int  # threads that are using `instance` without the lock
    controls: Ptr[Control]
    port_count: int
    sample_rate: int
    program: int  # as the host shows it
    selected: int  # the last that the plugin was given, whose effect outlasts VST3's Default
    is_active: bool
    is_staged: bool  # blocks go through `stages` even while they are not bypassed
    bypass: Control  # the host's switch, which follows the last of `controls`
    outlet: Outlet  # null if the plugin sends no MIDI
    layout: Inline[Layout]
    block: Inline[Block]
    dry: Inline[Dry]
    position: Inline[Position]  # of the transport, at the first frame that has not run
    channels: Annotated[Ptr[Channel], 16]
    note_ids: Annotated[Ptr[i32], NOTE_IDS]  # by channel and key, the host's id plus one
    first_tunings: Annotated[Ptr[f32], NOTE_IDS]  # likewise, the semitones that came with the note-on
    lock: Inline[Lock]  # held by calls that configure or exchange the instance; it guards all below
    keys: Inline[Settings]  # also saved ones that could not be restored, which the next save must not lose
    wanted: Ptr[f32]  # by port, the values that a restore is about to give the controls


def products_of(specs: Sequence[PluginSpec], plugins: Sequence[Plugin]) -> list[Product]:
    identity.require_distinct(specs)
    return [
        constant(
            Product,
            plugin=plugin,
            class_id=identity.class_id_of(spec),
            details=table(Detail, map(_detail, spec.ports)),
            direct=table(Ports, [_direct(spec, kind) for kind in (PortKind.AUDIO_IN, PortKind.AUDIO_OUT)]),
            bypass_port=next((port.index for port in spec.ports if port.is_bypass), -1),
            has_toolkit_bypass=has_toolkit_bypass(spec),
            follows_transport=spec.follows_transport,
            follows_expression=spec.follows_expression,
            tail=-1.0 if spec.tail is None else spec.tail,
            **_voice_banks(spec),
        )
        for spec, plugin in zip(specs, plugins, strict=True)
    ]


def has_toolkit_bypass(spec: PluginSpec) -> bool:
    """An effect has it, on audio or on MIDI, unless it has a bypass of its own."""
    is_effect = all(buses.direct_ports(spec, kind) for kind in (PortKind.AUDIO_IN, PortKind.AUDIO_OUT))
    return (is_effect or spec.sends_midi) and not any(port.is_bypass for port in spec.ports)


def bypass_switch(spec: PluginSpec) -> Port:
    """`Shell.bypass`, as if it were a port."""
    is_taken = any("bypass" in (port.attribute, port.name.lower()) for port in spec.ports)
    return Port(PortKind.TOGGLE, spec.where, len(spec.ports), name="Host Bypass" if is_taken else "Bypass", high=1.0)


def _voice_banks(spec: PluginSpec) -> dict[str, Any]:
    leaves = [leaf for leaf in layout.Layout.of(spec).leaves if leaf.path[-1] == SOUNDING_KEY]
    banks = [{"offset": leaf.offset, "count": leaf.copies} for leaf in leaves]
    return {"voice_banks": table(VoiceBank, banks), "voice_bank_count": len(banks)}


def _direct(spec: PluginSpec, kind: PortKind) -> dict[str, Any]:
    ports = buses.direct_ports(spec, kind)
    return {"numbers": buses.numbers_of(ports), "count": len(ports)}


def _detail(port: Port) -> dict[str, Any]:
    choices = table(Text, port.choices) if port.choices else None
    return {"attribute": port.attribute, "is_log": port.log, "choices": choices, "choice_count": len(port.choices)}


@native
def tail_frames(shell: Shell, endless: int) -> int:
    """`endless` is a format's number for a tail with no known end, which lets no host stop an echo."""
    frames = shell.product.tail * shell.sample_rate
    return int(frames + 0.5) if 0 <= frames < min(endless, 2**31 - 1) else endless


@native
def is_input(port: PortInfo) -> bool:
    """Whether a port is a control that the host sets."""
    return OUTPUT < port.role < METER


@native
def is_stepped(port: PortInfo) -> bool:
    return port.role in (WHOLE, SWITCH)


@native
def scaled(control: Control, declared: float) -> f32:
    """The plugin's value for one in the units of the declaration. The default stays exact through a float32."""
    return (control.port.default if f32(declared) == f32(control.port.default) else declared) * control.scale


@native(inline=False)
def value_at(control: Control, share: float) -> float:
    """The value at a share of a control's travel, from 0 to 1, before any rounding to a step."""
    low, high = control.port.low, control.port.high
    return control.scale * (low * _pow(high / low, share) if control.is_log else low + share * (high - low))


@native(inline=False)
def share_of(control: Control, value: float) -> float:
    low, high = control.port.low, control.port.high
    value = value / control.scale
    if not low < value < high:
        return 1.0 if value >= high else 0.0
    return _log(value / low) / _log(high / low) if control.is_log else (value - low) / (high - low)
