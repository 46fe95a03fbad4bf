"""The structs of the run time: what a library knows of a plugin, and what an instance holds."""

from collections.abc import Callable
from typing import Annotated, cast

from numdssi._model.surroundings import OFFSET, Surroundings

from .locks import Lock
from .native import Address, Inline, Ptr, Struct, Text, f32, i32, native, u8, u32

# What the run time does with a port.
INPUT, OUTPUT, CONTINUOUS, WHOLE, SWITCH, SMOOTH, METER = range(7)

FAULT_SLOTS = 8
SELECTION_SLOTS = 16
LARGEST_SLOT = 80


class Controllers(Struct):
    """The MIDI controllers that move a port; -1 for none."""

    cc: i32
    nrpn: i32


class PortInfo(Struct):
    role: i32
    per_sample_rate: bool
    low: float
    high: float
    default: float
    seconds: float
    controllers: Inline[Controllers]
    slot_offset: int
    buffer_offset: int


class PortValue(Struct):
    port: i32
    value: f32


class Program(Struct):
    bank: int
    program: int
    name: Text
    values: Ptr[PortValue]
    value_count: int


class Programs(Struct):
    count: int
    entries: Ptr[Program]


class Owner(Struct):
    """The head of whatever keeps an array's memory alive."""

    references: int
    destroy: Callable[[Address], None]


class Copy(Struct):
    """What an array holds at rest."""

    data: Address  # the array itself
    size: int
    is_zero: bool
    contents: Address  # null if it is zero, or too large
    spare: Address  # room for its present contents, if the plugin has a latency to measure


class Received(Owner):
    """An array from the helper, or a segment of shared memory."""

    copy: Inline[Copy]
    unmap: Callable[[Address, int], i32]  # null for an array


class ArraySlot(Struct):
    data: Address
    owner: Owner
    shape: Annotated[Ptr[int], 8]


class ArrayField(Struct):
    """A declared array, with a copy of its slot for each member of the banks that it is in."""

    offset: int
    copies: int
    slot_size: int
    ndim: int
    item_size: int
    float_size: int  # of each float in it, or 0
    moves: bool  # see `scratch`
    is_collection: bool


class ScalarField(Struct):
    """A declared number, with all its copies."""

    offset: int
    size: int
    float_size: int


class SlotCopy(Struct):
    slot: ArraySlot
    field: ArrayField
    is_repeat: bool  # of the slot before
    copy: Inline[Copy]


class Level(Struct):
    name: Text
    rank: int
    run: Callable[[Address, int, Address, int], i32]


class PythonSide(Struct):
    """The way to control methods. Each function takes the instance, and a library without them links none."""

    open: Callable[[Address], bool]
    close: Callable[[Address], None]
    configure: Callable[[Address, Text, Text], Text]
    relocate: Callable[[Address], None]
    controllers: Callable[[Address, int, Controllers], None]


class ScratchSide(Struct):
    """The way to `scratch`. Each function takes the instance, but for `destroy` and `free_retired`."""

    size: int
    follows_arrays: bool  # whether the instance's arrays add to the size
    has_moving_fields: bool
    open: Callable[[Address], bool]
    capture: Callable[[Address], bool]
    reserve: Callable[[Address], bool]
    rewind: Callable[[Address], None]
    count_again: Callable[[Address], None]
    replace: Callable[[Address, Address], None]
    close: Callable[[Address], None]
    destroy: Callable[[Address], None]  # that of every owner in scratch memory
    free_retired: Callable[[], None]
    for_kernels: Address  # keeps in the library the functions that only kernels call


class Plugin(Struct):
    """Offsets are from the start of an instance, which is one allocation. A kernel with nothing to do is null."""

    label: Text
    size: int
    ports_offset: int
    state_offset: int
    state_size: int
    memo_size: int  # at the end of the state: see `Kernels`
    rest_offset: int
    spare_offset: int  # of room for another state block, if there is a latency port
    queue_offset: int  # zero if it takes no MIDI
    ports: Ptr[PortInfo]
    port_count: int
    arrays: Ptr[ArrayField]
    array_count: int
    slot_count: int  # of arrays, with all their copies
    scalars: Ptr[ScalarField]
    scalar_count: int
    latency_port: int  # or -1
    copy_limit: int  # bytes of one array
    spare_limit: int
    has_activate: bool  # of the author's own
    activation_allocates: bool
    rewinds_on_activate: bool
    sends_midi: bool
    programs: Programs
    levels: Ptr[Level]
    level_count: int
    initialise: Callable[[Address], i32]
    activate: Callable[[Address], i32]
    deactivate: Callable[[Address], i32]
    cleanup: Callable[[Address], i32]
    select_program: Callable[[Address, int, int], i32]
    connect_port: Callable[[Address, int], i32]
    fault_places: Ptr[Text]
    fault_place_count: int
    fault_causes: Ptr[Text]
    fault_cause_count: int
    scratch: ScratchSide
    python: PythonSide
    time_limit: Callable[[], int]  # milliseconds for one control method, if it has any


class Port(Struct):
    next: "Port"  # in the list for its role
    next_watched: "Port"  # in the list of all control inputs
    seen: i32  # the bits that the host's value last had
    host: Ptr[f32]  # `own` for a control that is not connected, null for such an audio port
    slot: Address
    buffer: Ptr[f32]
    role: i32
    own: f32
    low: f32
    high: f32
    default: f32

    # A smooth control's glide.
    target: f32
    step: f32
    remaining: int
    duration: int
    steady: int  # how many values at the start of `buffer` equal `target`

    # How many frames lie between an audio port and the nearest that could overwrite it: any, above it, below it.
    clearance: int
    above: int
    below: int


class Write(Struct):
    """New contents for one slot of the state block."""

    offset: int
    size: int
    is_array: int
    held: Owner  # the new array's until the write is applied, then that of the array it replaced
    contents: Annotated[Ptr[u8], LARGEST_SLOT]


class Batch(Struct):
    """Writes that appear together, in order of offset."""

    next: "Batch"
    applied: bool
    count: int
    writes: Annotated[Ptr[Write], 0]


class Setting(Struct):
    """A `configure` key that has succeeded."""

    next: "Setting"
    key: Text
    value: Text
    segment: Owner  # the shared memory that it attached, if it is such a key
    is_fatal: bool  # replaying it ended a helper
    has_failed: bool  # a format keeps a saved key that could not be restored
    is_saved: bool  # it came from a saved state, which may be someone else's


class Settings(Struct):
    oldest: Setting


class Instance(Struct):
    plugin: Plugin
    state: Address
    run: Callable[[Address, int, Address, int], i32]
    queue: Address
    watch: Callable[[Address, int], None]  # looks at each block for NaN; null if there is no state to ruin
    has_news: bool  # another thread has set `pending`, `selections` or `wants_reset`
    screened: Port
    frames_to_check: int
    # While the host changes nothing, a block of up to this many frames from `settled_first` needs no preparing.
    settled_frames: int
    settled_first: int
    clearance: int  # the least of those of the connected ports
    watched: Port
    inputs: Port
    outputs: Port
    controls: Port
    glides: Port
    meters: Port
    pending: Batch
    selections: int
    selections_told: int
    active: bool
    rewired: bool
    gliding: bool  # false until the first block, in which smooth controls jump
    has_been_active: bool
    has_history: bool  # a block has run, and nothing has cleared up after it
    wants_reset: int
    is_tainted: bool  # a sample was NaN or infinite, and the state has yet to be checked
    faults_at_taint: int
    recoveries: int  # not yet reported
    is_wired: bool  # an adapter's note that it has connected the host's ports
    twin: "Instance"  # an adapter's next copy, for another channel
    rest: Address  # a state block, of which only the numbers count
    copies: Ptr[SlotCopy]

    ports: Ptr[Port]
    level: Level
    programs: Programs
    program_readers: int
    selected: Annotated[Ptr[int], SELECTION_SLOTS]
    fault_total: int
    fault_codes: Annotated[Ptr[u32], FAULT_SLOTS]
    fault_counts: Annotated[Ptr[int], FAULT_SLOTS]

    slots_lock: Inline[Lock]  # held briefly: to read the state for a control method, or for a kernel to replace arrays
    retired: Batch  # arrays that such a kernel dropped

    lock: Inline[Lock]  # held for the whole of a control method; it guards all below
    given_controls: Ptr[f32]  # by port, for a control method to see instead of the last block's; or null
    keys_read_controls: bool
    batches: Batch  # those not yet freed, oldest first
    settings: Inline[Settings]
    project_directory: Text
    session: Address  # the Python side's own


@native(inline=True)
def surroundings_of(instance: Instance) -> Surroundings:
    return cast(Surroundings, instance.state + OFFSET)
