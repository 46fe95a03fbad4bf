"""The parameters that only VST3 has.

After the author's controls and meters come one for the program and, since VST3 has no events for them, one for each
MIDI controller of each channel. The toolkit's bypass is last. Saved automation holds the ids: none may ever change.
"""

from numdssi._runtime.native import native

from ..shared.parameters import PROGRAM_ID, Listing
from . import abi

MIDI_IDS = 0x40010000  # plus 256 times the channel, plus the controller
CONTROLLERS = abi.PITCH_BEND + 1
MIDI_COUNT = 16 * CONTROLLERS

# Some hosts send every parameter's value when they load a project, which must not come out as 2080 controllers.
# So those parameters rest this far from a value that MIDI can have, and that value means nothing.
_OFF_THE_GRID = 2.0**-18


@native
def is_program(kind: Listing, id: int) -> bool:
    return kind.has_programs and id == PROGRAM_ID


@native
def is_midi(kind: Listing, id: int) -> bool:
    return kind.takes_midi and id >> 12 == MIDI_IDS >> 12 and id & 255 < CONTROLLERS


@native
def resting_share(id: int) -> float:
    """That of a MIDI parameter."""
    return (0.5 if id & 255 == abi.PITCH_BEND else 0.0) + _OFF_THE_GRID
