"""What the VST3 adapter holds for a plugin and for an instance."""

from typing import Annotated

from numdssi._runtime.native import Address, Inline, Ptr, Struct, i32
from numdssi._runtime.ticker import Ticker

from ..shared.parameters import Knob, Listing
from ..shared.wrappers import Wrapper
from . import abi

# One object is both processor and controller. These are the positions of its faces.
FACES = (
    "IComponent",
    "IAudioProcessor",
    "IProcessContextRequirements",
    "IEditController",
    "IMidiMapping",
    "IUnitInfo",
    "INoteExpressionController",
    "INoteExpressionPhysicalUIMapping",
)


class Class(Listing):
    info: abi.PClassInfo2
    wide_info: abi.PClassInfoW


class Cursor(Struct):
    """The next point of one parameter's changes."""

    queue: abi.IParamValueQueue
    id: int
    knob: Knob  # null for the program and for MIDI
    position: int
    count: int
    frame: i32
    share: float


class Face(Struct):
    methods: Address
    owner: Address


class Notices(Struct):
    """What the host has yet to be told, and the means to tell it."""

    flags: int  # for `restartComponent`
    is_ripe: int
    context: abi.IComponentHandler
    run_loop: abi.IRunLoop  # on which the timer is registered, or null
    timer: Inline[Face]
    thread: Inline[Ticker]


class Component(Wrapper):
    faces: Annotated[Ptr[Face], len(FACES)]
    references: int
    cursors: Ptr[Cursor]
    cursor_count: int
    has_entries: bool  # a cursor of this block is on a controller that selects or sets a MIDI parameter
    handler: abi.IComponentHandler
    notices: Inline[Notices]
