"""The C layouts and constants of CLAP 1.2. Structs have their names in the specification, less `clap_` and `_t`.

A table of the plugin's own functions is not declared: it is an array of addresses, in the specification's order.
"""

from collections.abc import Callable
from typing import Annotated

from numdssi._runtime.native import Address, Inline, Ptr, Struct, Text, i16, i32, u8, u16, u32, u64

VERSION = {"major": 1, "minor": 2, "revision": 0}
NAME_SIZE, PATH_SIZE = 256, 1024
INVALID_ID = 0xFFFFFFFF
BEATTIME_FACTOR = SECTIME_FACTOR = 1 << 31
INFINITE_TAIL = 0x7FFFFFFF
PROCESS_ERROR, PROCESS_CONTINUE, PROCESS_TAIL = 0, 1, 3

CORE_EVENT_SPACE_ID = 0
EVENT_DONT_RECORD = 1 << 1
EVENT_NOTE_ON, EVENT_NOTE_OFF, EVENT_NOTE_CHOKE, EVENT_NOTE_END, EVENT_NOTE_EXPRESSION = range(5)
EVENT_PARAM_VALUE, EVENT_PARAM_MOD, EVENT_TRANSPORT, EVENT_MIDI = 5, 6, 9, 10
NOTE_EXPRESSION_TUNING, NOTE_EXPRESSION_BRIGHTNESS, NOTE_EXPRESSION_PRESSURE = 2, 5, 6
NOTE_DIALECT_CLAP, NOTE_DIALECT_MIDI, NOTE_DIALECT_MIDI_MPE = 1, 1 << 1, 1 << 2
TRANSPORT_HAS_TEMPO, TRANSPORT_HAS_BEATS_TIMELINE, TRANSPORT_HAS_SECONDS_TIMELINE = 1, 1 << 1, 1 << 2
TRANSPORT_HAS_TIME_SIGNATURE, TRANSPORT_IS_PLAYING, TRANSPORT_IS_LOOP_ACTIVE = 1 << 3, 1 << 4, 1 << 6

AUDIO_PORT_IS_MAIN = 1
PORT_MONO, PORT_STEREO, PORT_SURROUND = "mono", "stereo", "surround"
PARAM_IS_STEPPED, PARAM_IS_READONLY, PARAM_IS_BYPASS, PARAM_IS_AUTOMATABLE = 1, 1 << 3, 1 << 4, 1 << 5
PARAM_IS_MODULATABLE, PARAM_IS_ENUM = 1 << 10, 1 << 16
PARAM_RESCAN_VALUES, PARAM_RESCAN_TEXT = 1, 1 << 1
PRESET_DISCOVERY_LOCATION_PLUGIN = PRESET_DISCOVERY_IS_FACTORY_CONTENT = 1

PLUGIN_FACTORY_ID = "clap.plugin-factory"
PRESET_DISCOVERY_FACTORY_ID = "clap.preset-discovery-factory/2"
PRESET_DISCOVERY_FACTORY_ID_COMPAT = "clap.preset-discovery-factory/draft-2"
EXT_AUDIO_PORTS, EXT_AUDIO_PORTS_CONFIG = "clap.audio-ports", "clap.audio-ports-config"
EXT_CONFIGURABLE_AUDIO_PORTS, EXT_SURROUND = "clap.configurable-audio-ports/1", "clap.surround/4"
EXT_NOTE_PORTS, EXT_PARAMS, EXT_STATE = "clap.note-ports", "clap.params", "clap.state"
EXT_LATENCY, EXT_TAIL = "clap.latency", "clap.tail"
EXT_PRESET_LOAD, EXT_PRESET_LOAD_COMPAT = "clap.preset-load/2", "clap.preset-load.draft/2"

Name = Annotated[Ptr[u8], NAME_SIZE]


class Version(Struct):
    major: u32
    minor: u32
    revision: u32


class PluginEntry(Struct):
    clap_version: Inline[Version]
    init: Address
    deinit: Address
    get_factory: Address


class PluginDescriptor(Struct):
    clap_version: Inline[Version]
    id: Text
    name: Text
    vendor: Text
    url: Text
    manual_url: Text
    support_url: Text
    version: Text
    description: Text
    features: Ptr[Text]


class Plugin(Struct):
    desc: PluginDescriptor
    plugin_data: Address
    init: Address
    destroy: Address
    activate: Address
    deactivate: Address
    start_processing: Address
    stop_processing: Address
    reset: Address
    process: Address
    get_extension: Address
    on_main_thread: Address


class Host(Struct):
    clap_version: Inline[Version]
    host_data: Address
    name: Text
    vendor: Text
    url: Text
    version: Text
    get_extension: Callable[[Address, Text], Address]
    request_restart: Callable[[Address], None]
    request_process: Callable[[Address], None]
    request_callback: Callable[[Address], None]


class HostParams(Struct):
    rescan: Callable[[Host, u32], None]
    clear: Address
    request_flush: Address


class HostLatency(Struct):
    changed: Callable[[Host], None]


class HostNotePorts(Struct):
    supported_dialects: Callable[[Host], u32]
    rescan: Address


class HostPresetLoad(Struct):
    on_error: Address
    loaded: Callable[[Host, u32, Text, Text], None]


class Istream(Struct):
    """An `ostream` is the same, with `write`."""

    ctx: Address
    read: Callable[[Address, Address, u64], int]


class EventHeader(Struct):
    size: u32
    time: u32
    space_id: u16
    type: u16
    flags: u32


class EventNote(Struct):
    header: Inline[EventHeader]
    note_id: i32
    port_index: i16
    channel: i16
    key: i16
    velocity: float


class EventNoteExpression(Struct):
    header: Inline[EventHeader]
    expression_id: i32
    note_id: i32
    port_index: i16
    channel: i16
    key: i16
    value: float


class EventParamValue(Struct):
    """An `event_param_mod` is the same, with `amount`."""

    header: Inline[EventHeader]
    param_id: u32
    cookie: Address
    note_id: i32
    port_index: i16
    channel: i16
    key: i16
    value: float


class EventTransport(Struct):
    header: Inline[EventHeader]
    flags: u32
    song_pos_beats: int
    song_pos_seconds: int
    tempo: float
    tempo_inc: float
    loop_start_beats: int
    loop_end_beats: int
    loop_start_seconds: int
    loop_end_seconds: int
    bar_start: int
    bar_number: i32
    tsig_num: u16
    tsig_denom: u16


class EventMidi(Struct):
    header: Inline[EventHeader]
    port_index: u16
    data: Annotated[Ptr[u8], 3]


class InputEvents(Struct):
    ctx: Address
    size: Callable[[Address], u32]
    get: Callable[[Address, u32], EventHeader]


class OutputEvents(Struct):
    ctx: Address
    try_push: Callable[[Address, EventHeader], bool]


class AudioBuffer(Struct):
    data32: Ptr[Address]
    data64: Ptr[Address]
    channel_count: u32
    latency: u32
    constant_mask: u64


class Process(Struct):
    steady_time: int
    frames_count: u32
    transport: EventTransport
    audio_inputs: Ptr[AudioBuffer]
    audio_outputs: Ptr[AudioBuffer]
    audio_inputs_count: u32
    audio_outputs_count: u32
    in_events: InputEvents
    out_events: OutputEvents


class AudioPortInfo(Struct):
    id: u32
    name: Name
    flags: u32
    channel_count: u32
    port_type: Text
    in_place_pair: u32


class AudioPortsConfig(Struct):
    id: u32
    name: Name
    input_port_count: u32
    output_port_count: u32
    has_main_input: bool
    main_input_channel_count: u32
    main_input_port_type: Text
    has_main_output: bool
    main_output_channel_count: u32
    main_output_port_type: Text


class AudioPortConfigurationRequest(Struct):
    is_input: bool
    port_index: u32
    channel_count: u32
    port_type: Text
    port_details: Address


class NotePortInfo(Struct):
    id: u32
    supported_dialects: u32
    preferred_dialect: u32
    name: Name


class ParamInfo(Struct):
    id: u32
    flags: u32
    cookie: Address
    name: Name
    module: Annotated[Ptr[u8], PATH_SIZE]
    min_value: float
    max_value: float
    default_value: float


class UniversalPluginId(Struct):
    abi: Text
    id: Text


class PresetDiscoveryLocation(Struct):
    flags: u32
    name: Text
    kind: u32
    location: Text


class PresetDiscoveryProviderDescriptor(Struct):
    clap_version: Inline[Version]
    id: Text
    name: Text
    vendor: Text


class PresetDiscoveryProvider(Struct):
    desc: PresetDiscoveryProviderDescriptor
    provider_data: Address
    init: Address
    destroy: Address
    get_metadata: Address
    get_extension: Address


class PresetDiscoveryIndexer(Struct):
    clap_version: Inline[Version]
    name: Text
    vendor: Text
    url: Text
    version: Text
    indexer_data: Address
    declare_filetype: Address
    declare_location: Callable[[Address, PresetDiscoveryLocation], bool]
    declare_soundpack: Address
    get_extension: Address


class PresetDiscoveryMetadataReceiver(Struct):
    receiver_data: Address
    on_error: Address
    begin_preset: Callable[[Address, Text, Text], bool]
    add_plugin_id: Callable[[Address, UniversalPluginId], None]
    set_soundpack_id: Address
    set_flags: Callable[[Address, u32], None]
    add_creator: Address
    set_description: Address
    set_timestamps: Address
    add_feature: Address
    add_extra_info: Address
