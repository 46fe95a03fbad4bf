"""LV2's descriptor, and the calls that every host makes."""

from typing import Any, cast

from numdssi._model.manifests import OWN_EXTENSION
from numdssi._model.spec import PluginSpec
from numdssi._runtime import core, faults
from numdssi._runtime.native import (
    NULL,
    Address,
    Ptr,
    Text,
    address,
    constant,
    libc,
    native,
    new,
    offsetof,
    sizeof,
    table,
    u8,
    u32,
)
from numdssi._runtime.records import Instance

from ..shared import blocks, shells, stages
from ..shared.identity import uri_of
from ..shared.records import NAN, Product, is_input, scaled
from . import abi, names, paths, saving, sequences
from .records import URIS, Descriptor, File, FileInfo, Link, Unit, Urids, feature, padded

_STATE = constant(abi.LV2_State_Interface, save=saving.save, restore=saving.restore)
_WORKER = constant(abi.LV2_Worker_Interface, work=paths.work, work_response=paths.work_response)


def descriptor_of(spec: PluginSpec, product: Product, own_entry_point: Any) -> Descriptor:
    files = [
        {
            "key": file.key,
            "uri": names.file_uri(spec, file),
            "endings": table(Text, [*(f".{each}" for each in file.extensions), None]),
        }
        for file in names.files_of(spec)
    ]
    is_restored, extra = names.saves_state(spec), names.extra_ports(spec)
    has_atoms = names.has_events(spec) or spec.sends_midi
    lv2 = constant(
        abi.LV2_Descriptor,
        URI=uri_of(spec),
        instantiate=_instantiate,
        connect_port=_connect_port_guarded if is_restored else _connect_port,
        activate=_activate,
        run=_run_with_events if has_atoms else _run_guarded if is_restored else _run,
        deactivate=_deactivate,
        cleanup=_cleanup,
        extension_data=_extensions(is_restored, bool(files), own_entry_point),
    )
    return constant(
        Descriptor,
        lv2=lv2,
        product=product,
        needs_map=names.needs_map(spec),
        takes_midi=spec.takes_midi,
        files=table(FileInfo, files),
        file_count=len(files),
        events_port=extra.get(names.EVENTS_SYMBOL, -1),
        notices_port=extra.get(names.NOTICES_SYMBOL, -1),
        enabled_port=extra.get(names.ENABLED_SYMBOL, -1),
        midi_out_port=extra.get(names.MIDI_OUT_SYMBOL, -1),
    )


def _extensions(has_state: bool, has_files: bool, own_entry_point: Any) -> Any:
    own = table(Address, [own_entry_point])

    @native
    def extension_data(uri: Text) -> Address:
        if has_state and uri and libc.strcmp(uri, abi.STATE + "interface") == 0:
            return _STATE
        if has_files and uri and libc.strcmp(uri, abi.WORKER + "interface") == 0:
            return _WORKER
        if uri and libc.strcmp(uri, OWN_EXTENSION) == 0:
            return own[0]
        return NULL

    return extension_data


@native
def _free(unit: Unit) -> None:
    libc.free(unit.links)
    libc.free(unit.files)
    libc.free(unit)


@native
def _map_uris(unit: Unit, mapper: abi.LV2_URID_Map) -> None:
    for name, uri in URIS.items():
        cast(Ptr[u32], cast(Address, unit.urids) + offsetof(Urids, name))[0] = mapper.map(mapper.handle, uri)
    for index in range(unit.descriptor.file_count):
        unit.files[index].urid = mapper.map(mapper.handle, unit.descriptor.files[index].uri)


@native
def _instantiate(descriptor: Descriptor, sample_rate: float, bundle: Text, features: abi.Features) -> Unit:
    plugin, mapper = descriptor.product.plugin, feature(features, abi.URID + "map")
    if descriptor.needs_map and not mapper:
        faults.complain(plugin.label, "it needs a host with LV2's urid:map feature")
        return NULL
    unit = new(Unit)
    if not unit:
        return NULL
    unit.descriptor, unit.worker = descriptor, feature(features, abi.WORKER + "schedule")
    unit.links, unit.files = new(Link, plugin.port_count + 1), new(File, descriptor.file_count + 1)
    if not (unit.links and unit.files and shells.start(unit.shell, descriptor.product, int(sample_rate + 0.5))):
        _free(unit)
        return NULL
    unit.always, unit.enabled = 1.0, address(unit.always)
    if unit.shell.outlet:
        unit.shell.outlet.send, unit.shell.outlet.context = sequences.send, unit
    if mapper:
        _map_uris(unit, mapper)
    for index in range(plugin.port_count - 1, -1, -1):
        link = unit.links[index]
        link.control = unit.shell.controls[index]
        if is_input(link.control.port):
            link.seen = link.default = link.control.port.default
            link.stale = NAN
            link.host, link.next, unit.inputs = address(link.default), unit.inputs, link
    return unit


@native
def _cleanup(unit: Unit) -> None:
    if unit:
        shells.end(unit.shell)
        _free(unit)


@native(inline=True)
def _connect(unit: Unit, instance: Instance, index: int, pointer: Address) -> None:
    if index < unit.shell.port_count:
        link = unit.links[index]
        link.host = pointer
        if is_input(link.control.port):
            link.host, pointer = pointer if pointer else address(link.default), address(link.control.value)
        core.connect(instance, index, pointer)
    elif index == unit.descriptor.events_port:
        unit.events = pointer
    elif index == unit.descriptor.notices_port:
        unit.notices = pointer
    elif index == unit.descriptor.enabled_port:
        unit.enabled = pointer if pointer else address(unit.always)
    elif index == unit.descriptor.midi_out_port:
        unit.midi_out = pointer


@native
def _connect_port(unit: Unit, index: u32, pointer: Address) -> None:
    if unit:
        _connect(unit, unit.shell.instance, index, pointer)


@native(inline=False)
def _wire(unit: Unit, instance: Instance) -> None:
    instance.is_wired = True
    for index in range(unit.shell.port_count):
        if unit.links[index].host and not is_input(unit.links[index].control.port):
            core.connect(instance, index, unit.links[index].host)


@native(inline=True)
def _enter(unit: Unit) -> Instance:
    """Ardour restores during playback, which may exchange the instance. Only this thread knows the host's buffers."""
    instance = shells.enter(unit.shell)
    if not instance.is_wired:
        _wire(unit, instance)
    return instance


@native
def _connect_port_guarded(unit: Unit, index: u32, pointer: Address) -> None:
    if unit:
        _connect(unit, _enter(unit), index, pointer)
        shells.leave(unit.shell)


@native(inline=True)
def _follow_ports(unit: Unit) -> None:
    link = unit.inputs
    while link:
        if link.host[0] != link.seen:
            link.seen = link.host[0]
            if not link.skips or (link.stale == link.stale and link.seen != link.stale):
                link.control.value = scaled(link.control, link.seen)
            link.skips = False
        link = link.next


@native
def _activate(unit: Unit) -> None:
    if not unit:
        return
    link = unit.inputs
    while link and not unit.has_been_active:  # after that, the host may have freed what it connected
        if not link.skips:
            link.seen = link.host[0]
            link.control.value = scaled(link.control, link.seen)
        link = link.next
    unit.has_been_active = True
    shells.set_active(unit.shell, True)


@native
def _deactivate(unit: Unit) -> None:
    if unit:
        shells.set_active(unit.shell, False)


@native(inline=False)
def _run_staged(unit: Unit, instance: Instance, frames: int) -> None:
    unit.shell.bypass.value = unit.enabled[0] <= 0
    blocks.begin(unit.shell, instance, frames)
    stages.run_until(unit.shell, frames)


@native(inline=True)
def _process(unit: Unit, instance: Instance, frames: int) -> None:
    _follow_ports(unit)
    if unit.shell.is_staged or unit.enabled[0] <= 0:
        _run_staged(unit, instance, frames)
    else:
        core.process(instance, 0, frames)


@native
def _run(unit: Unit, frames: u32) -> None:
    if unit:
        _process(unit, unit.shell.instance, frames)


@native
def _run_guarded(unit: Unit, frames: u32) -> None:
    if unit:
        _process(unit, _enter(unit), frames)
        shells.leave(unit.shell)


@native
def _take_event(unit: Unit, event: abi.LV2_Atom_Event) -> None:
    atom, data = event.body, cast(Ptr[u8], event) + sizeof(abi.LV2_Atom_Event)
    if atom.type == unit.urids.midi:
        if unit.descriptor.takes_midi and atom.size >= 2 and 0x80 <= data[0] < 0xF0:
            is_short = 0xC0 <= data[0] < 0xE0
            if is_short or atom.size >= 3:
                blocks.take_midi(unit.shell, event.time, data[0], data[1] & 127, 0 if is_short else data[2] & 127)
    elif atom.type in (unit.urids.object, unit.urids.blank):
        message = cast(abi.LV2_Atom_Object, atom)
        if atom.size < sizeof(abi.LV2_Atom_Object_Body) or message.body.otype != unit.urids.position:
            paths.take_message(unit, message)
        elif unit.shell.product.follows_transport:
            sequences.locate(unit, event.time, message)


@native
def _run_with_events(unit: Unit, frames: u32) -> None:
    if not unit:
        return
    blocks.begin(unit.shell, _enter(unit), frames)
    _follow_ports(unit)
    unit.shell.bypass.value = unit.enabled[0] <= 0
    if unit.midi_out:
        sequences.open_output(unit)
    events, start = unit.events, sizeof(abi.LV2_Atom_Sequence)
    end = sizeof(abi.LV2_Atom) + events.atom.size if events and events.atom.type == unit.urids.sequence else 0
    while end - start >= sizeof(abi.LV2_Atom_Event):
        event: abi.LV2_Atom_Event = cast(Address, events) + start
        start += sizeof(abi.LV2_Atom_Event)
        if event.body.size <= end - start:
            _take_event(unit, event)
        start += padded(event.body.size)
    blocks.finish(unit.shell)
    shells.leave(unit.shell)
    if unit.notices:
        paths.write_notices(unit)
