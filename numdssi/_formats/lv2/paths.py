"""File keys as path parameters: the host's panel sends a patch message, the worker configures, and a notice answers."""

from typing import cast

from numdssi._runtime import settings
from numdssi._runtime.native import (
    NULL,
    Address,
    Ptr,
    Text,
    address,
    atomic_store,
    i32,
    libc,
    native,
    offsetof,
    sizeof,
    stack,
    u32,
)
from numdssi._runtime.records import Settings

from ..shared import shells
from . import abi, names
from .abi import LV2_Atom, LV2_Atom_Event, LV2_Atom_Object, LV2_Atom_Property_Body
from .records import File, Unit, padded

_EMPTY_OBJECT = sizeof(LV2_Atom_Event) + sizeof(abi.LV2_Atom_Object_Body)


@native
def body_of(atom: LV2_Atom) -> Address:
    return cast(Address, atom) + sizeof(LV2_Atom)


@native(inline=False)
def property_of(message: LV2_Atom_Object, key: int) -> LV2_Atom:
    start, end = sizeof(LV2_Atom_Object), sizeof(LV2_Atom) + message.atom.size
    while end - start >= sizeof(LV2_Atom_Property_Body):
        found: LV2_Atom_Property_Body = cast(Address, message) + start
        start += sizeof(LV2_Atom_Property_Body)
        if found.key == key and found.value.size <= end - start:
            return found.value
        start += padded(found.value.size)
    return NULL


@native(inline=False)
def _file_index(unit: Unit, name: LV2_Atom) -> int:
    """Which file a `patch:property` means, or -1."""
    if name and name.type == unit.urids.urid and name.size == sizeof(u32):
        for index in range(unit.descriptor.file_count):
            if unit.files[index].urid == cast(Ptr[u32], body_of(name))[0]:
                return index
    return -1


@native(inline=False)
def take_message(unit: Unit, message: LV2_Atom_Object) -> None:
    """On the audio thread."""
    if message.atom.size < sizeof(abi.LV2_Atom_Object_Body):
        return
    name = property_of(message, unit.urids.property)
    named = _file_index(unit, name)
    if message.body.otype == unit.urids.get:
        for index in range(unit.descriptor.file_count):
            unit.files[index].is_due |= not name or index == named
    elif message.body.otype == unit.urids.set and named >= 0 and unit.worker:
        unit.worker.schedule_work(unit.worker.handle, sizeof(LV2_Atom) + message.atom.size, message)


@native(inline=False)
def look_up(unit: Unit, index: int, file: File) -> None:
    """Fill a file's record from the key as it stands."""
    keys = stack(Settings)
    shells.copy_keys(unit.shell, keys)
    found = settings.find(keys, unit.descriptor.files[index].key)
    libc.snprintf(file.path, names.LONGEST_PATH, "%s", found.value if found else "")
    file.urid = unit.files[index].urid
    atomic_store(file.is_due, True)
    settings.forget_all(keys)


@native
def work(unit: Unit, respond: abi.Respond, handle: Address, size: u32, message: LV2_Atom_Object) -> i32:
    if not unit:
        return abi.LV2_WORKER_ERR_UNKNOWN
    index, value = _file_index(unit, property_of(message, unit.urids.property)), property_of(message, unit.urids.value)
    if index < 0 or not value or value.type not in (unit.urids.path, unit.urids.string):
        return abi.LV2_WORKER_ERR_UNKNOWN
    path: Text = libc.calloc(1, value.size + 1)
    if not path:
        return abi.LV2_WORKER_ERR_UNKNOWN
    libc.memcpy(path, body_of(value), value.size)
    has_succeeded, answer = shells.configure(unit.shell, unit.descriptor.files[index].key, path), stack(File)
    libc.free(path)
    look_up(unit, index, answer)  # after a failure too, so that the panel goes back to the file in use
    answer.is_due = has_succeeded
    respond(handle, offsetof(File, "path") + libc.strlen(answer.path) + 1, answer)
    return abi.LV2_WORKER_SUCCESS if has_succeeded else abi.LV2_WORKER_ERR_UNKNOWN


@native
def work_response(unit: Unit, size: u32, answer: File) -> i32:
    """On the audio thread. The core takes up the plugin's new state by itself."""
    for index in range(unit.descriptor.file_count if unit else 0):
        if unit.files[index].urid == answer.urid:
            libc.memcpy(unit.files[index], answer, min(size, sizeof(File)))
            unit.files[index].is_due = True
            unit.has_changed |= answer.is_due
    return abi.LV2_WORKER_SUCCESS


@native
def _add_object(unit: Unit, capacity: int, kind: int, size: int) -> Address:
    """Room for `size` bytes of properties in a new event, or null."""
    notices = unit.notices
    if notices.atom.size + _EMPTY_OBJECT + size > capacity:
        return NULL
    event: LV2_Atom_Event = libc.memset(cast(Address, notices.body) + notices.atom.size, 0, _EMPTY_OBJECT + size)
    notices.atom.size += _EMPTY_OBJECT + size
    message = cast(LV2_Atom_Object, event.body)
    message.atom.size, message.atom.type = sizeof(abi.LV2_Atom_Object_Body) + size, unit.urids.object
    message.body.otype = kind
    return cast(Address, event) + _EMPTY_OBJECT


@native
def _put_property(place: LV2_Atom_Property_Body, key: int, kind: int, data: Address, size: int) -> Address:
    place.key, place.value.type, place.value.size = key, kind, size
    return libc.memcpy(cast(Address, place) + sizeof(LV2_Atom_Property_Body), data, size) + padded(size)


@native(inline=False)
def write_notices(unit: Unit) -> None:
    """On the audio thread. What does not fit waits for the next block."""
    notices, urids = unit.notices, unit.urids
    # The spec has the size of the space after the atom here. Some hosts count the atom too.
    capacity = notices.atom.size - sizeof(LV2_Atom)
    if notices.atom.size < sizeof(abi.LV2_Atom_Sequence_Body):
        return
    notices.atom.size, notices.atom.type = sizeof(abi.LV2_Atom_Sequence_Body), urids.sequence
    notices.body.unit = notices.body.pad = 0
    for index in range(unit.descriptor.file_count):
        file = unit.files[index]
        if file.is_due:
            atomic_store(file.is_due, False)  # first: a restore may be changing the path, and will then ask again
            size = libc.strlen(file.path) + 1
            place = _add_object(unit, capacity, urids.set, 2 * sizeof(LV2_Atom_Property_Body) + 8 + padded(size))
            if place:
                place = _put_property(place, urids.property, urids.urid, address(file.urid), sizeof(u32))
                _put_property(place, urids.value, urids.path, file.path, size)
                cast(Text, place)[sizeof(LV2_Atom_Property_Body) + size - 1] = 0
            else:
                file.is_due = True
    if unit.has_changed and _add_object(unit, capacity, urids.changed, 0):
        unit.has_changed = False
