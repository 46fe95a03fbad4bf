"""The C layouts and constants of VST3 on Linux. Structs and fields have their names in the specification."""

from collections.abc import Callable
from typing import Annotated

from numdssi._runtime.native import Address, Ptr, Struct, f32, i16, i32, u8, u16, u32, u64

INTERFACES = {
    "FUnknown": "00000000 00000000 C0000000 00000046",
    "IPluginBase": "22888DDB 156E45AE 8358B348 08190625",
    "IPluginFactory": "7A4D811C 52114A1F AED9D2EE 0B43BF9F",
    "IPluginFactory2": "0007B650 F24B4C0B A464EDB9 F00B2ABB",
    "IPluginFactory3": "4555A2AB C1234E57 9B122910 36878931",
    "IComponent": "E831FF31 F2D54301 928EBBEE 25697802",
    "IAudioProcessor": "42043F99 B7DA453C A569E79D 9AAEC33D",
    "IProcessContextRequirements": "2A654303 EF764E3D 95B5FE83 730EF6D0",
    "IEditController": "DCD7BBE3 7742448D A874AACC 979C759E",
    "IMidiMapping": "DF0FF9F7 49B74669 B63AB732 7ADBF5E5",
    "IUnitInfo": "3D4BD6B5 913A4FD2 A886E768 A5EB92C1",
    "INoteExpressionController": "B7F8F859 41234872 91169581 4F3721A3",
    "INoteExpressionPhysicalUIMapping": "B03078FF 94D24AC8 90CCD303 D4133324",
    "IUnitHandler": "4B5147F8 4654486B 8DAB30BA 163A3C56",
    "IHostApplication": "58E595CC DB2D4969 8B6AAF8C 36A664E5",
    "IRunLoop": "18C35366 97764F1A 9C5B8385 7A871389",
    "ITimerHandler": "10BDD94F 41424774 821FAD8F ECA72CA9",
}
IID = {name: bytes.fromhex(digits) for name, digits in INTERFACES.items()}

NO_INTERFACE, OK, FALSE, INVALID_ARGUMENT, NOT_IMPLEMENTED = range(-1, 4)
AUDIO, EVENT = range(2)
INPUT, OUTPUT = range(2)
MAIN, AUX = range(2)
DEFAULT_ACTIVE = 1
MONO = 1 << 19
SAMPLE_32 = 0
INFINITE_TAIL = 0xFFFFFFFF
UNICODE = 1 << 4
MANY_INSTANCES = 0x7FFFFFFF
CAN_AUTOMATE, IS_READ_ONLY, IS_LIST, IS_PROGRAM_CHANGE, IS_BYPASS = 1, 1 << 1, 1 << 3, 1 << 15, 1 << 16
PARAM_VALUES_CHANGED, LATENCY_CHANGED, PARAM_TITLES_CHANGED = 1 << 2, 1 << 3, 1 << 4
NOTE_ON, NOTE_OFF, POLY_PRESSURE, NOTE_EXPRESSION, LEGACY_MIDI_CC_OUT = 0, 1, 3, 4, 0xFFFF
TUNING, BRIGHTNESS = 2, 5
IS_BIPOLAR = 1
X_MOVEMENT, Y_MOVEMENT = range(2)
NO_PARAMETER = 0xFFFFFFFF
PLAYING, CYCLE_ACTIVE = 1 << 1, 1 << 2
PROJECT_TIME_MUSIC_VALID, TEMPO_VALID, BAR_POSITION_VALID, CYCLE_VALID, TIME_SIG_VALID = (1 << k for k in range(9, 14))
NEED_PROJECT_TIME_MUSIC, NEED_BAR_POSITION_MUSIC, NEED_CYCLE_MUSIC = 1 << 2, 1 << 3, 1 << 4
NEED_TEMPO, NEED_TIME_SIGNATURE, NEED_TRANSPORT_STATE = 1 << 6, 1 << 7, 1 << 10
AFTER_TOUCH, PITCH_BEND = 128, 129
ROOT_UNIT, NO_PARENT_UNIT, NO_PROGRAM_LIST, ALL_PROGRAMS = 0, -1, -1, -1
STRING_SIZE = 128

String128 = Annotated[Ptr[u16], STRING_SIZE]
Tuid = Annotated[Ptr[u8], 16]


class PFactoryInfo(Struct):
    vendor: Annotated[Ptr[u8], 64]
    url: Annotated[Ptr[u8], 256]
    email: Annotated[Ptr[u8], 128]
    flags: i32


class PClassInfo(Struct):
    cid: Tuid
    cardinality: i32
    category: Annotated[Ptr[u8], 32]
    name: Annotated[Ptr[u8], 64]


class PClassInfo2(PClassInfo):
    classFlags: u32
    subCategories: Annotated[Ptr[u8], 128]
    vendor: Annotated[Ptr[u8], 64]
    version: Annotated[Ptr[u8], 64]
    sdkVersion: Annotated[Ptr[u8], 64]


class PClassInfoW(Struct):
    cid: Tuid
    cardinality: i32
    category: Annotated[Ptr[u8], 32]
    name: Annotated[Ptr[u16], 64]
    classFlags: u32
    subCategories: Annotated[Ptr[u8], 128]
    vendor: Annotated[Ptr[u16], 64]
    version: Annotated[Ptr[u16], 64]
    sdkVersion: Annotated[Ptr[u16], 64]


class BusInfo(Struct):
    mediaType: i32
    direction: i32
    channelCount: i32
    name: String128
    busType: i32
    flags: u32


class ParameterInfo(Struct):
    id: u32
    title: String128
    shortTitle: String128
    units: String128
    stepCount: i32
    defaultNormalizedValue: float
    unitId: i32
    flags: i32


class UnitInfo(Struct):
    id: i32
    parentUnitId: i32
    name: String128
    programListId: i32


class ProgramListInfo(Struct):
    id: i32
    name: String128
    programCount: i32


class ProcessSetup(Struct):
    processMode: i32
    symbolicSampleSize: i32
    maxSamplesPerBlock: i32
    sampleRate: float


class AudioBusBuffers(Struct):
    numChannels: i32
    silenceFlags: u64
    channelBuffers32: Ptr[Address]


class Event(Struct):
    """With the members of its union that notes and key pressure use."""

    busIndex: i32
    sampleOffset: i32
    ppqPosition: float
    flags: u16
    type: u16
    padding: u32
    channel: i16
    pitch: i16
    amounts: Annotated[Ptr[f32], 5]  # a note-on's velocity is the second; a note-off's, or a pressure, the first


class NoteExpressionValueEvent(Struct):
    typeId: u32
    noteId: i32
    value: float


class NoteExpressionTypeInfo(Struct):
    typeId: u32
    title: String128
    shortTitle: String128
    units: String128
    unitId: i32
    defaultValue: float
    minimum: float
    maximum: float
    stepCount: i32
    padding: u32
    associatedParameterId: u32
    flags: i32


class PhysicalUIMapList(Struct):
    count: u32
    map: Ptr[u32]  # pairs of a gesture and a type of expression


class ProcessContext(Struct):
    """As far as the time signature."""

    state: u32
    sampleRate: float
    projectTimeSamples: int
    systemTime: int
    continousTimeSamples: int
    projectTimeMusic: float
    barPositionMusic: float
    cycleStartMusic: float
    cycleEndMusic: float
    tempo: float
    timeSigNumerator: i32
    timeSigDenominator: i32


# The host's objects. Each starts with a pointer to its methods.


class FUnknownVtbl(Struct):
    queryInterface: Callable[[Address, Address, Ptr[Address]], i32]
    addRef: Callable[[Address], u32]
    release: Callable[[Address], u32]


class IBStreamVtbl(FUnknownVtbl):
    read: Callable[[Address, Address, i32, Ptr[i32]], i32]
    write: Callable[[Address, Address, i32, Ptr[i32]], i32]


class IBStream(Struct):
    methods: IBStreamVtbl


class IComponentHandlerVtbl(FUnknownVtbl):
    beginEdit: Address
    performEdit: Address
    endEdit: Address
    restartComponent: Callable[[Address, i32], i32]


class IComponentHandler(Struct):
    methods: IComponentHandlerVtbl


class IUnitHandlerVtbl(FUnknownVtbl):
    notifyUnitSelection: Address
    notifyProgramListChange: Callable[[Address, i32, i32], i32]


class IUnitHandler(Struct):
    methods: IUnitHandlerVtbl


class IRunLoopVtbl(FUnknownVtbl):
    registerEventHandler: Address
    unregisterEventHandler: Address
    registerTimer: Callable[[Address, Address, u64], i32]
    unregisterTimer: Callable[[Address, Address], i32]


class IRunLoop(Struct):
    methods: IRunLoopVtbl


class IParamValueQueueVtbl(FUnknownVtbl):
    getParameterId: Callable[[Address], u32]
    getPointCount: Callable[[Address], i32]
    getPoint: Callable[[Address, i32, Ptr[i32], Ptr[float]], i32]
    addPoint: Callable[[Address, i32, float, Ptr[i32]], i32]


class IParamValueQueue(Struct):
    methods: IParamValueQueueVtbl


class IParameterChangesVtbl(FUnknownVtbl):
    getParameterCount: Callable[[Address], i32]
    getParameterData: Callable[[Address, i32], IParamValueQueue]
    addParameterData: Callable[[Address, Ptr[u32], Ptr[i32]], IParamValueQueue]


class IParameterChanges(Struct):
    methods: IParameterChangesVtbl


class IEventListVtbl(FUnknownVtbl):
    getEventCount: Callable[[Address], i32]
    getEvent: Callable[[Address, i32, Event], i32]
    addEvent: Callable[[Address, Event], i32]


class IEventList(Struct):
    methods: IEventListVtbl


class ProcessData(Struct):
    processMode: i32
    symbolicSampleSize: i32
    numSamples: i32
    numInputs: i32
    numOutputs: i32
    inputs: Ptr[AudioBusBuffers]
    outputs: Ptr[AudioBusBuffers]
    inputParameterChanges: IParameterChanges
    outputParameterChanges: IParameterChanges
    inputEvents: IEventList
    outputEvents: IEventList
    processContext: ProcessContext
