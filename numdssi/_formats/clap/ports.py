"""Audio ports with their layouts, and note ports. A layout is known by the widths of its main buses."""

from numdssi._runtime.native import NULL, Address, Ptr, Text, libc, native, sizeof, stack, table, u8, u32, u64

from ..shared import layouts, wrappers
from ..shared.buses import INPUT, OUTPUT, SPEAKERS, SURROUND
from ..shared.wrappers import Bus
from . import abi
from .records import Plugin, write_text

_SPEAKERS = table(int, SPEAKERS)
_USUAL = ((1, 1), (2, 2), (1, 2), (2, 1), (0, 1), (0, 2), (1, 0), (2, 0), (6, 6), (8, 8))
_USUAL_IDS = table(int, [inputs << 16 | outputs for inputs, outputs in _USUAL])


@native
def _buses(plugin: Plugin, side: int) -> Ptr[Bus]:
    return plugin.buses + side * plugin.kind.bus_counts[INPUT]


@native(inline=False)
def _bus_at(plugin: Plugin, is_input: bool, position: int) -> Bus:
    """Null past the last."""
    side = INPUT if is_input else OUTPUT
    for index in range(plugin.kind.bus_counts[side]):
        position -= not _buses(plugin, side)[index].is_merged
        if position < 0:
            return _buses(plugin, side)[index]
    return NULL


@native(inline=False)
def _main_width(plugin: Plugin, side: int, is_declared: bool) -> int:
    bus = _bus_at(plugin, side == INPUT, 0)
    if not bus or not bus.layout.is_main:
        return 0
    return bus.layout.channels if is_declared else bus.channels


@native(inline=False)
def _count_at_width(plugin: Plugin, side: int, width: int) -> int:
    count = 0
    for index in range(plugin.kind.bus_counts[side]):
        count += not wrappers.merges_at(_buses(plugin, side)[index].layout, width)
    return count


@native(inline=False)
def _type_of(width: int) -> Text:
    if not 0 < width < SURROUND.stop:
        return NULL
    return abi.PORT_MONO if width == 1 else abi.PORT_STEREO if width == 2 else abi.PORT_SURROUND


@native
def _audio_count(face: abi.Plugin, is_input: bool) -> u32:
    side = INPUT if is_input else OUTPUT
    return _count_at_width(face.plugin_data, side, _main_width(face.plugin_data, side, False))


@native
def _audio_info(face: abi.Plugin, index: u32, is_input: bool, info: abi.AudioPortInfo) -> bool:
    plugin: Plugin = face.plugin_data
    bus = _bus_at(plugin, is_input, index)
    if not bus or not info:
        return False
    info.id, info.flags = index, abi.AUDIO_PORT_IS_MAIN * bus.layout.is_main
    info.channel_count, info.port_type = bus.channels, _type_of(bus.channels)
    is_paired = bus.layout.is_main and _main_width(plugin, INPUT, False) == _main_width(plugin, OUTPUT, False)
    info.in_place_pair = 0 if is_paired else abi.INVALID_ID
    write_text(info.name, abi.NAME_SIZE, bus.layout.name)
    return True


@native(inline=False)
def _list_layouts(plugin: Plugin, ids: Ptr[int]) -> int:
    """The declared one, then all the ports as one bus, then the usual ones that fit. Returns how many."""
    product, count = plugin.kind.product, 1
    ids[0] = _main_width(plugin, INPUT, True) << 16 | _main_width(plugin, OUTPUT, True)
    whole = product.direct[INPUT].count << 16 | product.direct[OUTPUT].count
    for index in range(-1, len(_USUAL)):
        id = whole if index < 0 else _USUAL_IDS[index]
        if id != ids[0] and (index < 0 or id != whole) and layouts.can_fit(product, id >> 16, id & 0xFFFF):
            ids[count], count = id, count + 1
    return count


@native
def _layout_count(face: abi.Plugin) -> u32:
    return _list_layouts(face.plugin_data, stack(int, len(_USUAL) + 2))


@native
def _layout_info(face: abi.Plugin, index: u32, info: abi.AudioPortsConfig) -> bool:
    plugin: Plugin = face.plugin_data
    ids = stack(int, len(_USUAL) + 2)
    if not info or index >= _list_layouts(plugin, ids):
        return False
    inputs, outputs = ids[index] >> 16, ids[index] & 0xFFFF
    libc.memset(info, 0, sizeof(abi.AudioPortsConfig))
    libc.snprintf(info.name, abi.NAME_SIZE, "%ld in, %ld out", inputs, outputs)
    info.id, info.has_main_input, info.has_main_output = ids[index], inputs > 0, outputs > 0
    info.input_port_count = _count_at_width(plugin, INPUT, inputs)
    info.output_port_count = _count_at_width(plugin, OUTPUT, outputs)
    info.main_input_channel_count, info.main_input_port_type = inputs, _type_of(inputs)
    info.main_output_channel_count, info.main_output_port_type = outputs, _type_of(outputs)
    return True


@native
def _select_layout(face: abi.Plugin, id: u32) -> bool:
    return wrappers.set_widths(face.plugin_data, id >> 16, id & 0xFFFF)


@native(inline=False)
def _requested(plugin: Plugin, requests: Ptr[abi.AudioPortConfigurationRequest], count: int) -> int:
    """The layout that a host asks for, or -1. Only the main buses change their width, and none may come or go."""
    widths = stack(int, 2)
    widths[INPUT], widths[OUTPUT] = _main_width(plugin, INPUT, False), _main_width(plugin, OUTPUT, False)
    for index in range(count):
        request = requests[index]
        bus: Bus = _bus_at(plugin, request.is_input, request.port_index) if requests else NULL
        if not bus or not (bus.layout.is_main or request.channel_count == bus.channels):
            return -1
        side = INPUT if request.is_input else OUTPUT
        if bus.layout.is_main:
            if _count_at_width(plugin, side, request.channel_count) != _count_at_width(plugin, side, bus.channels):
                return -1
            widths[side] = request.channel_count
    fits = layouts.can_fit(plugin.kind.product, widths[INPUT], widths[OUTPUT])
    return widths[INPUT] << 16 | widths[OUTPUT] if fits else -1


@native
def _can_configure(face: abi.Plugin, requests: Ptr[abi.AudioPortConfigurationRequest], count: u32) -> bool:
    return _requested(face.plugin_data, requests, count) >= 0


@native
def _configure(face: abi.Plugin, requests: Ptr[abi.AudioPortConfigurationRequest], count: u32) -> bool:
    id = _requested(face.plugin_data, requests, count)
    return id >= 0 and _select_layout(face, id)


@native
def _has_speakers(face: abi.Plugin, mask: u64) -> bool:
    plugin: Plugin = face.plugin_data
    for width in range(2, len(SPEAKERS)):
        if mask == _SPEAKERS[width]:
            inputs = width if plugin.kind.product.direct[INPUT].count else 0
            return layouts.can_fit(plugin.kind.product, inputs, width)
    return False


@native
def _speakers(face: abi.Plugin, is_input: bool, index: u32, speakers: Ptr[u8], capacity: u32) -> u32:
    bus, count = _bus_at(face.plugin_data, is_input, index), 0
    if not (bus and speakers and bus.channels < len(SPEAKERS) and bus.channels <= capacity):
        return 0
    for speaker in range(max(SPEAKERS).bit_length()):
        if _SPEAKERS[bus.channels] >> speaker & 1:
            speakers[count], count = speaker, count + 1
    return count


@native
def _note_count(face: abi.Plugin, is_input: bool) -> u32:
    plugin: Plugin = face.plugin_data
    return plugin.kind.takes_midi if is_input else plugin.kind.product.plugin.sends_midi


@native
def _note_info(face: abi.Plugin, index: u32, is_input: bool, info: abi.NotePortInfo) -> bool:
    if not info or index >= _note_count(face, is_input):
        return False
    info.id, info.preferred_dialect = 0, abi.NOTE_DIALECT_CLAP if is_input else abi.NOTE_DIALECT_MIDI
    info.supported_dialects = abi.NOTE_DIALECT_CLAP | abi.NOTE_DIALECT_MIDI | abi.NOTE_DIALECT_MIDI_MPE * is_input
    write_text(info.name, abi.NAME_SIZE, "Notes")
    return True


EXTENSIONS = {
    abi.EXT_AUDIO_PORTS: table(Address, [_audio_count, _audio_info]),
    abi.EXT_AUDIO_PORTS_CONFIG: table(Address, [_layout_count, _layout_info, _select_layout]),
    abi.EXT_CONFIGURABLE_AUDIO_PORTS: table(Address, [_can_configure, _configure]),
    abi.EXT_SURROUND: table(Address, [_has_speakers, _speakers]),
    abi.EXT_NOTE_PORTS: table(Address, [_note_count, _note_info]),
}
