"""What the CLAP adapter holds for a plugin and for an instance."""

from typing import Annotated

from numdssi._runtime.native import Inline, Ptr, Struct, Text, libc, native

from ..shared.parameters import Listing
from ..shared.wrappers import Wrapper
from . import abi

MOST_NOTES = 512


class Class(Listing):
    descriptor: abi.PluginDescriptor
    status: int  # what `process` answers


class Note(Struct):
    """One that the host started with a CLAP event, until it has been told of its end."""

    id: int
    channel: int
    key: int
    is_down: bool
    is_latest: bool  # of those on its key, of which expression can reach no other


class Plugin(Wrapper):
    face: Inline[abi.Plugin]
    host: abi.Host
    output: abi.OutputEvents  # of the call that is under way, or null
    modulations: Ptr[float]  # for each knob, in the host's units
    has_new_values: int  # from outside a block, which lack their modulation
    has_asked_restart: int
    lacks_midi: bool  # the host takes only CLAP's notes
    rescan_flags: int  # for the next `on_main_thread`
    loaded_preset: int  # the same, or NO_PROGRAM
    note_count: int
    notes: Annotated[Ptr[Note], MOST_NOTES]  # oldest first


@native(inline=False)
def write_text(field: Text, capacity: int, text: Text) -> None:
    """As much UTF-8 as fits with its end, in whole characters."""
    length = min(libc.strlen(text), capacity - 1)
    while length and text[length] & 0xC0 == 0x80:
        length -= 1
    libc.memmove(field, text, length)
    field[length] = 0


@native(inline=False)
def push(plugin: Plugin, header: abi.EventHeader, kind: int, size: int, frame: int) -> bool:
    """Send an event, and say whether the host had room."""
    header.type, header.size, header.time = kind, size, frame
    return bool(plugin.output) and plugin.output.try_push(plugin.output, header)
