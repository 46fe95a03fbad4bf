"""What the LV2 adapter holds for a plugin and for an instance."""

from typing import Annotated

from numdssi._runtime.native import NULL, Address, Inline, Ptr, Struct, Text, f32, libc, native, u8, u32

from ..shared.records import Control, Product, Shell
from . import abi, names

URIS = {
    "chunk": abi.ATOM + "Chunk",
    "long": abi.ATOM + "Long",
    "whole": abi.ATOM + "Int",
    "single": abi.ATOM + "Float",
    "double": abi.ATOM + "Double",
    "object": abi.ATOM + "Object",
    "blank": abi.ATOM + "Blank",
    "path": abi.ATOM + "Path",
    "string": abi.ATOM + "String",
    "sequence": abi.ATOM + "Sequence",
    "urid": abi.ATOM + "URID",
    "midi": abi.MIDI + "MidiEvent",
    "get": abi.PATCH + "Get",
    "set": abi.PATCH + "Set",
    "property": abi.PATCH + "property",
    "value": abi.PATCH + "value",
    "changed": abi.STATE + "StateChanged",
    "position": abi.TIME + "Position",
    "speed": abi.TIME + "speed",
    "frame": abi.TIME + "frame",
    "bar": abi.TIME + "bar",
    "beat": abi.TIME + "beat",
    "bar_beat": abi.TIME + "barBeat",
    "beat_unit": abi.TIME + "beatUnit",
    "beats_per_bar": abi.TIME + "beatsPerBar",
    "bpm": abi.TIME + "beatsPerMinute",
    "state": names.STATE_PROPERTY,
    "program": names.PROGRAM_PROPERTY,
}


class Urids(Struct):
    """The host's numbers for `URIS`."""

    chunk: u32
    long: u32
    whole: u32
    single: u32
    double: u32
    object: u32
    blank: u32
    path: u32
    string: u32
    sequence: u32
    urid: u32
    midi: u32
    get: u32
    set: u32
    property: u32
    value: u32
    changed: u32
    position: u32
    speed: u32
    frame: u32
    bar: u32
    beat: u32
    bar_beat: u32
    beat_unit: u32
    beats_per_bar: u32
    bpm: u32
    state: u32
    program: u32


class FileInfo(Struct):
    key: Text
    uri: Text
    endings: Ptr[Text]  # of its names, with their dots, and then a null


class Descriptor(Struct):
    lv2: Inline[abi.LV2_Descriptor]
    product: Product
    needs_map: bool
    takes_midi: bool
    files: Ptr[FileInfo]
    file_count: int
    # The numbers of the ports after the author's, or -1.
    events_port: int
    notices_port: int
    enabled_port: int
    midi_out_port: int


class Link(Struct):
    """One for each of the author's ports.

    A plugin may not write to LV2's inputs. So a control follows its port whenever that changes, and in between MIDI
    is free to move it.
    """

    next: "Link"  # among control inputs
    host: Ptr[f32]
    seen: f32
    default: f32  # what `host` points to while a control input is not connected
    control: Control
    skips: bool  # the control has been restored, so the port's next value is only noted
    stale: f32  # if not NaN, that holds only for this value: a choice's position in an earlier build


class File(Struct):
    """The audio thread's copy of a path, for telling the host's panel."""

    urid: u32
    is_due: bool
    path: Annotated[Ptr[u8], names.LONGEST_PATH]


class Meter(Struct):
    """Where the present time signature began."""

    bar: float
    beat: float


class Unit(Struct):
    descriptor: Descriptor
    links: Ptr[Link]
    inputs: Link
    events: abi.LV2_Atom_Sequence
    notices: abi.LV2_Atom_Sequence
    enabled: Ptr[f32]
    always: f32  # what `enabled` points to while it is not connected
    midi_out: abi.LV2_Atom_Sequence
    midi_room: int
    meter: Inline[Meter]
    files: Ptr[File]
    worker: abi.LV2_Worker_Schedule
    has_changed: bool  # the host has yet to hear that there is something new to save
    has_been_active: bool
    has_position: bool
    urids: Inline[Urids]
    shell: Inline[Shell]


@native(inline=False)
def feature(features: abi.Features, uri: Text) -> Address:
    while features and features[0]:
        offered: abi.LV2_Feature = features[0]
        if libc.strcmp(offered.URI, uri) == 0:
            return offered.data
        features += 1
    return NULL


@native
def padded(size: int) -> int:
    return size + 7 & ~7
