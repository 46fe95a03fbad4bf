"""The C layouts and constants of LADSPA, DSSI and ALSA sequencer events, under their C names.

The run time is compiled against these structures, and a Python host can load a plugin with them:

    entry = abi.DSSI_Descriptor_Function(("dssi_descriptor", ctypes.CDLL(path)))
    label = entry(0).contents.LADSPA_Plugin.contents.Label
"""

from ctypes import CFUNCTYPE, POINTER, Structure, Union, c_char_p, c_float, c_int, c_ubyte, c_uint, c_ulong, c_void_p

LADSPA_PROPERTY_REALTIME = 0x1
LADSPA_PROPERTY_INPLACE_BROKEN = 0x2
LADSPA_PROPERTY_HARD_RT_CAPABLE = 0x4

LADSPA_PORT_INPUT = 0x1
LADSPA_PORT_OUTPUT = 0x2
LADSPA_PORT_CONTROL = 0x4
LADSPA_PORT_AUDIO = 0x8

LADSPA_HINT_BOUNDED_BELOW = 0x1
LADSPA_HINT_BOUNDED_ABOVE = 0x2
LADSPA_HINT_TOGGLED = 0x4
LADSPA_HINT_SAMPLE_RATE = 0x8
LADSPA_HINT_LOGARITHMIC = 0x10
LADSPA_HINT_INTEGER = 0x20
LADSPA_HINT_DEFAULT_MASK = 0x3C0
LADSPA_HINT_DEFAULT_NONE = 0x0
LADSPA_HINT_DEFAULT_MINIMUM = 0x40
LADSPA_HINT_DEFAULT_LOW = 0x80
LADSPA_HINT_DEFAULT_MIDDLE = 0xC0
LADSPA_HINT_DEFAULT_HIGH = 0x100
LADSPA_HINT_DEFAULT_MAXIMUM = 0x140
LADSPA_HINT_DEFAULT_0 = 0x200
LADSPA_HINT_DEFAULT_1 = 0x240
LADSPA_HINT_DEFAULT_100 = 0x280
LADSPA_HINT_DEFAULT_440 = 0x2C0

DSSI_RESERVED_CONFIGURE_PREFIX = "DSSI:"
DSSI_GLOBAL_CONFIGURE_PREFIX = "GLOBAL:"
DSSI_PROJECT_DIRECTORY_KEY = "DSSI:PROJECT_DIRECTORY"

DSSI_CC_BITS = 0x20000000
DSSI_NRPN_BITS = 0x40000000
DSSI_NONE = -1

SND_SEQ_EVENT_NOTE = 5
SND_SEQ_EVENT_NOTEON = 6
SND_SEQ_EVENT_NOTEOFF = 7
SND_SEQ_EVENT_KEYPRESS = 8
SND_SEQ_EVENT_CONTROLLER = 10
SND_SEQ_EVENT_PGMCHANGE = 11
SND_SEQ_EVENT_CHANPRESS = 12
SND_SEQ_EVENT_PITCHBEND = 13
SND_SEQ_EVENT_SYSEX = 130


def encode_controller(cc: int | None, nrpn: int | None) -> int:
    """What `get_midi_controller_for_port` returns for a port that these controllers move."""
    return (0 if cc is None else DSSI_CC_BITS | cc) | (0 if nrpn is None else DSSI_NRPN_BITS | nrpn << 7) or DSSI_NONE


def decode_controller(code: int) -> tuple[int | None, int | None]:
    """The `(cc, nrpn)` in a result of `get_midi_controller_for_port`."""
    if code == DSSI_NONE:
        return None, None
    return code & 0x7F if code & DSSI_CC_BITS else None, code >> 7 & 0x3FFF if code & DSSI_NRPN_BITS else None


def default_of(hints: int, low: float, high: float) -> float | None:
    """The default that a LADSPA port's hints stand for, if any. Scale the bounds by the sample rate first."""
    hint = hints & LADSPA_HINT_DEFAULT_MASK
    fixed = {LADSPA_HINT_DEFAULT_0: 0.0, LADSPA_HINT_DEFAULT_1: 1.0}
    fixed |= {LADSPA_HINT_DEFAULT_100: 100.0, LADSPA_HINT_DEFAULT_440: 440.0}
    fixed |= {LADSPA_HINT_DEFAULT_MINIMUM: low, LADSPA_HINT_DEFAULT_MAXIMUM: high}
    share = {LADSPA_HINT_DEFAULT_LOW: 0.25, LADSPA_HINT_DEFAULT_MIDDLE: 0.5, LADSPA_HINT_DEFAULT_HIGH: 0.75}.get(hint)
    if share is None:
        return fixed.get(hint)
    if hints & LADSPA_HINT_LOGARITHMIC and low > 0 and high > 0:
        return float(low ** (1 - share) * high**share)
    return low * (1 - share) + high * share


class snd_seq_real_time_t(Structure):
    _fields_ = [("tv_sec", c_uint), ("tv_nsec", c_uint)]


class snd_seq_timestamp_t(Union):
    """DSSI keeps an event's frame in `tick`."""

    _fields_ = [("tick", c_uint), ("time", snd_seq_real_time_t)]


class snd_seq_addr_t(Structure):
    _fields_ = [("client", c_ubyte), ("port", c_ubyte)]


class snd_seq_ev_note_t(Structure):
    _fields_ = [
        ("channel", c_ubyte),
        ("note", c_ubyte),
        ("velocity", c_ubyte),
        ("off_velocity", c_ubyte),
        ("duration", c_uint),
    ]


class snd_seq_ev_ctrl_t(Structure):
    _fields_ = [("channel", c_ubyte), ("unused", c_ubyte * 3), ("param", c_uint), ("value", c_int)]


class snd_seq_event_data_t(Union):
    """The members that carry MIDI voice messages. They are as large as any other."""

    _fields_ = [("note", snd_seq_ev_note_t), ("control", snd_seq_ev_ctrl_t)]


class snd_seq_event_t(Structure):
    _fields_ = [
        ("type", c_ubyte),
        ("flags", c_ubyte),
        ("tag", c_ubyte),
        ("queue", c_ubyte),
        ("time", snd_seq_timestamp_t),
        ("source", snd_seq_addr_t),
        ("dest", snd_seq_addr_t),
        ("data", snd_seq_event_data_t),
    ]


class LADSPA_PortRangeHint(Structure):
    _fields_ = [("HintDescriptor", c_int), ("LowerBound", c_float), ("UpperBound", c_float)]


class LADSPA_Descriptor(Structure):
    """Handles and buffers are `c_void_p`, so an address can be passed as it is."""


LADSPA_Descriptor._fields_ = [
    ("UniqueID", c_ulong),
    ("Label", c_char_p),
    ("Properties", c_int),
    ("Name", c_char_p),
    ("Maker", c_char_p),
    ("Copyright", c_char_p),
    ("PortCount", c_ulong),
    ("PortDescriptors", POINTER(c_int)),
    ("PortNames", POINTER(c_char_p)),
    ("PortRangeHints", POINTER(LADSPA_PortRangeHint)),
    ("ImplementationData", c_void_p),
    ("instantiate", CFUNCTYPE(c_void_p, POINTER(LADSPA_Descriptor), c_ulong)),
    ("connect_port", CFUNCTYPE(None, c_void_p, c_ulong, c_void_p)),
    ("activate", CFUNCTYPE(None, c_void_p)),
    ("run", CFUNCTYPE(None, c_void_p, c_ulong)),
    ("run_adding", CFUNCTYPE(None, c_void_p, c_ulong)),
    ("set_run_adding_gain", CFUNCTYPE(None, c_void_p, c_float)),
    ("deactivate", CFUNCTYPE(None, c_void_p)),
    ("cleanup", CFUNCTYPE(None, c_void_p)),
]


class DSSI_Program_Descriptor(Structure):
    _fields_ = [("Bank", c_ulong), ("Program", c_ulong), ("Name", c_char_p)]


_RUN_SYNTH = CFUNCTYPE(None, c_void_p, c_ulong, c_void_p, c_ulong)
_RUN_MULTIPLE_SYNTHS = CFUNCTYPE(None, c_ulong, POINTER(c_void_p), c_ulong, POINTER(c_void_p), POINTER(c_ulong))


class DSSI_Descriptor(Structure):
    """`configure` returns the address of a string that the caller frees. Events are passed by address."""

    _fields_ = [
        ("DSSI_API_Version", c_int),
        ("LADSPA_Plugin", POINTER(LADSPA_Descriptor)),
        ("configure", CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_char_p)),
        ("get_program", CFUNCTYPE(POINTER(DSSI_Program_Descriptor), c_void_p, c_ulong)),
        ("select_program", CFUNCTYPE(None, c_void_p, c_ulong, c_ulong)),
        ("get_midi_controller_for_port", CFUNCTYPE(c_int, c_void_p, c_ulong)),
        ("run_synth", _RUN_SYNTH),
        ("run_synth_adding", _RUN_SYNTH),
        ("run_multiple_synths", _RUN_MULTIPLE_SYNTHS),
        ("run_multiple_synths_adding", _RUN_MULTIPLE_SYNTHS),
    ]


LADSPA_Descriptor_Function = CFUNCTYPE(POINTER(LADSPA_Descriptor), c_ulong)
DSSI_Descriptor_Function = CFUNCTYPE(POINTER(DSSI_Descriptor), c_ulong)
