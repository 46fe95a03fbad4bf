"""The C layouts and URIs of LV2 and of the extensions in use, under their C names."""

from collections.abc import Callable

from numdssi._runtime.native import Address, Inline, Ptr, Struct, Text, i32, i64, u32

CORE = "http://lv2plug.in/ns/lv2core#"
ATOM = "http://lv2plug.in/ns/ext/atom#"
MIDI = "http://lv2plug.in/ns/ext/midi#"
PATCH = "http://lv2plug.in/ns/ext/patch#"
PORT_GROUPS = "http://lv2plug.in/ns/ext/port-groups#"
PORT_PROPS = "http://lv2plug.in/ns/ext/port-props#"
PRESETS = "http://lv2plug.in/ns/ext/presets#"
RESIZE_PORT = "http://lv2plug.in/ns/ext/resize-port#"
STATE = "http://lv2plug.in/ns/ext/state#"
TIME = "http://lv2plug.in/ns/ext/time#"
URID = "http://lv2plug.in/ns/ext/urid#"
WORKER = "http://lv2plug.in/ns/ext/worker#"
UNITS = "http://lv2plug.in/ns/extensions/units#"

LV2_STATE_IS_POD, LV2_STATE_IS_PORTABLE = 1, 2
LV2_STATE_SUCCESS, LV2_STATE_ERR_UNKNOWN, LV2_STATE_ERR_BAD_TYPE = range(3)
LV2_WORKER_SUCCESS, LV2_WORKER_ERR_UNKNOWN = range(2)


class LV2_Feature(Struct):
    URI: Text
    data: Address


Features = Ptr[Address]
"""Pointers to features, and then a null."""
Store = Callable[[Address, u32, Address, int, u32, u32], i32]
Retrieve = Callable[[Address, u32, Ptr[int], Ptr[u32], Ptr[u32]], Address]
Respond = Callable[[Address, u32, Address], i32]


class LV2_Descriptor(Struct):
    URI: Text
    instantiate: Address
    connect_port: Address
    activate: Address
    run: Address
    deactivate: Address
    cleanup: Address
    extension_data: Address


class LV2_URID_Map(Struct):
    handle: Address
    map: Callable[[Address, Text], u32]


class LV2_Atom(Struct):
    size: u32
    type: u32


class LV2_Atom_Sequence_Body(Struct):
    unit: u32
    pad: u32


class LV2_Atom_Sequence(Struct):
    atom: Inline[LV2_Atom]
    body: Inline[LV2_Atom_Sequence_Body]


class LV2_Atom_Event(Struct):
    time: i64
    body: Inline[LV2_Atom]


class LV2_Atom_Object_Body(Struct):
    id: u32
    otype: u32


class LV2_Atom_Object(Struct):
    atom: Inline[LV2_Atom]
    body: Inline[LV2_Atom_Object_Body]


class LV2_Atom_Property_Body(Struct):
    key: u32
    context: u32
    value: Inline[LV2_Atom]


class LV2_State_Interface(Struct):
    save: Address
    restore: Address


class LV2_State_Map_Path(Struct):
    handle: Address
    abstract_path: Callable[[Address, Text], Text]
    absolute_path: Callable[[Address, Text], Text]


class LV2_State_Free_Path(Struct):
    handle: Address
    free_path: Callable[[Address, Text], None]


class LV2_Worker_Interface(Struct):
    work: Address
    work_response: Address
    end_run: Address


class LV2_Worker_Schedule(Struct):
    handle: Address
    schedule_work: Callable[[Address, u32, Address], i32]
