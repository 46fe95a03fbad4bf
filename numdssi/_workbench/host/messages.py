"""What the host tells a plugin, and when: MIDI messages, control values and programs in one timed list."""

import ctypes
from collections.abc import Iterable

import numpy as np

# A message's status is that of MIDI, or one of these.
SET_CONTROL = 1  # `first` is the port, and `value` its value
SELECT_PROGRAM = 2  # `first` is the bank, and `second` the program
LOCATE = 3  # `first` is the address of the transport's new `Position`

NOTE_OFF, NOTE_ON, KEY_PRESSURE, CONTROLLER, PROGRAM_CHANGE, CHANNEL_PRESSURE, PITCH_BEND = range(0x80, 0xF0, 0x10)
SUSTAIN, ALL_SOUND_OFF, ALL_NOTES_OFF = 64, 120, 123


class Message(ctypes.Structure):
    _fields_ = [
        ("frame", ctypes.c_int64),
        ("first", ctypes.c_int64),
        ("second", ctypes.c_int64),
        ("status", ctypes.c_int32),
        ("value", ctypes.c_float),
    ]


MESSAGE = np.dtype(Message)
NONE = np.zeros(0, MESSAGE)


def of(rows: Iterable[tuple[int, int, int, int]]) -> np.ndarray:
    """Messages from their frames, statuses and two numbers, put in order."""
    return merge(np.array([(frame, first, second, status, 0.0) for frame, status, first, second in rows], MESSAGE))


def merge(*lists: np.ndarray) -> np.ndarray:
    """One list in order of time. At the same frame, an earlier list comes first."""
    joined = np.concatenate(lists)
    return joined[np.argsort(joined["frame"], kind="stable")]


def moved(messages: np.ndarray, frames: int) -> np.ndarray:
    copy = messages.copy()
    copy["frame"] += frames
    return copy
