"""What Python and the process callback share."""

from ctypes import (
    CFUNCTYPE,
    POINTER,
    Structure,
    c_double,
    c_float,
    c_int,
    c_int64,
    c_size_t,
    c_ubyte,
    c_uint32,
    c_void_p,
)

from numdssi._model.surroundings import Outlet, Position

from ..host.engine import Unit
from ..host.messages import Message

MAX_CHANNELS = 64
RING = 1024
"""How many messages from Python can wait for the next period."""
BATCH = 8192
"""How many messages one block can take. Any more from a file come a block late."""
REPLAYED = 16 * (128 + 128 + 1)
"""How many it can take to tell a new build of every held note, controller and bend."""


class JackMidiEvent(Structure):
    _fields_ = [("time", c_uint32), ("size", c_size_t), ("buffer", POINTER(c_ubyte))]


class JackPosition(Structure):
    _fields_ = [
        *(("unique_1", c_int64), ("usecs", c_int64), ("frame_rate", c_uint32), ("frame", c_uint32), ("valid", c_int)),
        *(("bar", c_int), ("beat", c_int), ("tick", c_int), ("bar_start_tick", c_double)),
        *(("beats_per_bar", c_float), ("beat_type", c_float), ("ticks_per_beat", c_double)),
        *(("beats_per_minute", c_double), ("unused", c_int64 * 8)),
    ]


class Loop(Structure):
    """Audio, with one channel after another, or else messages. `frames` is zero if there is neither."""

    _fields_ = [
        ("samples", POINTER(c_float)),
        ("messages", POINTER(Message)),
        ("count", c_int64),
        ("frames", c_int64),
        ("position", c_int64),
        ("next", c_int64),
    ]


class Rack(Structure):
    """One build of the plugin: its copies, the block that they write for each channel, and loops at its rate."""

    _fields_ = [
        ("units", POINTER(POINTER(Unit))),
        ("unit_count", c_int64),
        ("outputs", POINTER(c_float)),
        ("channels", c_int64),
        ("clip", Loop),
        ("score", Loop),
    ]


class Keyboard(Structure):
    """One MIDI channel as it stands. Controllers and the bend are one more than their values, or zero if unmoved."""

    _fields_ = [("velocities", c_ubyte * 128), ("controllers", c_ubyte * 128), ("bend", c_int64)]


class Player(Structure):
    """Python offers a rack in `offered`. The callback takes it, and counts `retired` when done with the one before."""

    _fields_ = [
        ("get_buffer", CFUNCTYPE(c_void_p, c_void_p, c_uint32)),
        ("count_events", CFUNCTYPE(c_uint32, c_void_p)),
        ("get_event", CFUNCTYPE(c_int, POINTER(JackMidiEvent), c_void_p, c_uint32)),
        ("clear_events", CFUNCTYPE(None, c_void_p)),
        ("write_event", CFUNCTYPE(c_int, c_void_p, c_uint32, c_void_p, c_size_t)),
        ("query_transport", CFUNCTYPE(c_int, c_void_p, POINTER(JackPosition))),
        ("client", c_void_p),
        ("position", Position),
        ("midi_port", c_void_p),
        ("midi_out_port", c_void_p),  # null until a build sends MIDI
        ("midi_out", c_void_p),  # its buffer for this period
        ("block_start", c_int64),
        ("outlet", Outlet),
        ("is_ending", c_int64),
        ("input_ports", c_void_p * MAX_CHANNELS),
        ("output_ports", c_void_p * MAX_CHANNELS),
        ("input_count", c_int64),
        ("output_count", c_int64),
        ("inputs", POINTER(c_float)),
        ("clip", Loop),
        ("score", Loop),
        ("offered", POINTER(Rack)),
        ("current", POINTER(Rack)),
        ("fading", POINTER(Rack)),
        ("fade_left", c_int64),
        ("fade_frames", c_int64),
        ("retired", c_int64),
        ("ring", Message * RING),
        ("written", c_int64),
        ("read", c_int64),
        ("batch", Message * (REPLAYED + BATCH)),
        ("batch_count", c_int64),
        ("keyboards", Keyboard * 16),
        ("periods", c_int64),
        ("bad_samples", c_int64),
        ("xruns", c_int64),
        ("has_ended", c_int64),
    ]
