"""MIDI events as `run_synth` sees them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

MAX_BLOCK = 1024
"""The most frames that an audio method is given at once."""

NOTE_ON, NOTE_OFF, CONTROLLER, PITCH_BEND, KEY_PRESSURE, CHANNEL_PRESSURE = range(1, 7)

# Only for `Voices` whose voices read them. `value` is in semitones, or from 0 to 1, times `EXPRESSION_SCALE`.
NOTE_TUNING, NOTE_TIMBRE = 7, 8
EXPRESSION_SCALE = 1 << 16

# Fields that a kind does not use are zero. Both kinds of pressure are in `value`.
EVENT = np.dtype(
    (np.record, [(name, np.int32) for name in ("frame", "kind", "channel", "note", "velocity", "controller", "value")])
)


def segments(n: int, events: Any) -> Iterator[tuple[int, int, Any]]:
    """Cut a block at each event time. Yields `(start, end, due)`, `due` being the events at `start`."""
    start = first = 0
    while start < n:
        last = first
        while last < len(events) and events[last].frame <= start:
            last += 1
        end = min(int(events[last].frame), n) if last < len(events) else n
        yield start, end, events[first:last]
        start, first = end, last
