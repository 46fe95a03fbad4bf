"""What the VST3 adapter holds for a plugin and for an instance."""

from typing import Annotated

from numdssi._model.notation import Notation
from numdssi._runtime.native import Address, Inline, Ptr, Struct, Text, f32, i32, u32, u64
from numdssi._runtime.ticker import Ticker

from ..shared.records import Control, Product, Shell
from . import abi

# One object is both processor and controller. These are the positions of its faces.
FACES = ("IComponent", "IAudioProcessor", "IProcessContextRequirements", "IEditController", "IMidiMapping", "IUnitInfo")
UNKNOWN_LATENCY = -1


class Parameter(Struct):
    """A control or a meter."""

    id: u32
    flags: i32
    port: int
    title: Text
    unit: Text
    steps: int
    step_names: Ptr[Text]  # or null
    notation: Notation


class BusLayout(Struct):
    name: Text
    is_main: bool
    channels: int
    ports: Annotated[Ptr[int], 2]


class Class(Struct):
    product: Product
    info: abi.PClassInfo2
    wide_info: abi.PClassInfoW
    parameters: Ptr[Parameter]  # in the order declared
    parameter_count: int
    by_id: Ptr[int]  # positions in `parameters`, in order of id
    buses: Ptr[BusLayout]  # the inputs, then the outputs
    bus_counts: Annotated[Ptr[int], 2]
    latency_port: int  # or -1
    takes_midi: bool
    has_programs: bool
    lists_programs: bool  # with `get_program`, so that they can change


class Knob(Struct):
    """A parameter of an instance.

    The controller's value is apart from the one that sounds. Hosts set it late, to draw automation, and that must not
    reach the sound; but also while nothing is processed, and that must be saved.
    """

    next_meter: "Knob"
    parameter: Parameter
    control: Control
    shown: f32
    told: f32  # the value that sounds, as far as the host knows


class Bus(Struct):
    layout: BusLayout
    arrangement: u64
    is_active: bool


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


class Component(Struct):
    faces: Annotated[Ptr[Face], len(FACES)]
    references: int
    kind: Class
    knobs: Ptr[Knob]
    meters: Knob
    buses: Ptr[Bus]
    cursors: Ptr[Cursor]
    cursor_count: int
    handler: abi.IComponentHandler
    shown_program: int
    latency: int
    told_latency: int
    has_wrong_rate: bool  # the plugin could not be made at the host's
    shell: Inline[Shell]
    notices: Inline[Notices]
