"""The host's transport and the plugin's MIDI output, as kernels, the run time and hosts share them.

They lie before the state block, which therefore keeps its layout. Our own host reaches them in libraries that an
earlier release built, so `Position`, `Outbox` and `Surroundings` must not change.
"""

import ctypes
from ctypes import CFUNCTYPE, Structure, c_bool, c_double, c_int64, c_uint32, c_void_p

from .layout import ALIGNMENT

CAPACITY = 4096
"""How many messages a plugin can have sent that have yet to go out."""
PEDALS = (64, 66)
KEYS = 128 + len(PEDALS)  # for each channel: the notes, then those controllers


class Position(Structure):
    """Times are in quarter notes. A loop that ends no later than it starts is none."""

    _fields_ = [
        ("beat", c_double),
        ("bpm", c_double),
        ("bar_start", c_double),
        ("speed", c_double),
        ("beats_per_bar", c_int64),
        ("beat_unit", c_int64),
        ("frame", c_int64),
        ("loop_start", c_double),
        ("loop_end", c_double),
        # Where the host last put it, and the frames since, so that no error builds up.
        ("first_beat", c_double),
        ("first_frame", c_int64),
        ("first_bpm", c_double),
        ("elapsed", c_int64),
    ]


STOPPED = Position(bpm=120, beats_per_bar=4, beat_unit=4)


class Word(Structure):
    """`frame << 32 | message`, where a message is `status << 16 | first << 8 | second`."""

    _fields_ = [("word", c_int64)]


class Outbox(Structure):
    """A plugin with no `MidiOut` has no `room`, and no memory for `words`."""

    _fields_ = [("words", Word * CAPACITY), ("count", c_int64), ("room", c_int64), ("has_lost_release", c_bool)]


class Surroundings(Structure):
    _fields_ = [("outbox", Outbox), ("position", Position), ("is_interrupted", c_bool)]


class Outlet(Structure):
    """The way to a host, and the keys that it has been told are down. It outlasts an instance.

    `send(context, frame, message)` says whether the host had room. Frames never go back within one of its blocks.
    """

    _fields_ = [
        ("send", CFUNCTYPE(c_bool, c_void_p, c_int64, c_int64)),
        ("context", c_void_p),
        ("is_bypassed", c_bool),
        ("is_owing", c_bool),
        ("held", c_uint32 * (16 * KEYS)),
        ("owed", c_uint32 * (16 * KEYS)),
        ("spare", c_int64 * CAPACITY),
    ]


OFFSET = -ALIGNMENT - ctypes.sizeof(Surroundings)
"""From the state block, past the line that holds the heap's pointer."""


def room_before_state(sends_midi: bool) -> int:
    size = -OFFSET - (0 if sends_midi else Outbox.words.size)
    return size + -size % ALIGNMENT
