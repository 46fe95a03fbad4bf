"""Conversions between units. In plain Python they take arrays too."""

import math

import numpy as np

from numdssi import f32

from ._block import Real

_DB_PER_DOUBLING = 20 * math.log10(2)
_QUIETEST = 1e-10


def db_to_gain(db: Real) -> Real:
    """The factor that changes a level by `db` decibels."""
    return 2.0 ** (f32(db) * (1 / _DB_PER_DOUBLING))


def gain_to_db(gain: Real) -> Real:
    """The size of a factor or a sample in decibels. Silence is -200."""
    return _DB_PER_DOUBLING * np.log2(np.maximum(abs(f32(gain)), _QUIETEST))


def note_to_hz(note: Real) -> Real:
    """The frequency of a MIDI note, which may be fractional. Note 69 is 440 Hz."""
    return 440.0 * 2.0 ** ((f32(note) - 69.0) * (1 / 12))


def hz_to_note(frequency_hz: Real) -> Real:
    """The fractional MIDI note of a frequency."""
    return 69.0 + 12.0 * np.log2(np.maximum(f32(frequency_hz), _QUIETEST) * (1 / 440))


def pan(x: Real, position: Real) -> tuple[Real, Real]:
    """`(left, right)` with equal power at every position from -1 (left) to 1 (right)."""
    angle = math.pi / 4 * np.minimum(np.maximum(f32(position), -1.0), 1.0)
    return f32(x) * np.sin(math.pi / 4 - angle), f32(x) * np.sin(math.pi / 4 + angle)
