"""LV2's state extension. The host saves the ports itself, so this holds the rest."""

from numdssi._runtime import settings
from numdssi._runtime.native import (
    NULL,
    Address,
    Text,
    address,
    atomic_store,
    extern,
    f32,
    i32,
    libc,
    native,
    new,
    sizeof,
    stack,
    u32,
)
from numdssi._runtime.records import Setting

from ..shared import shells, state
from ..shared.records import NAN, NO_PROGRAM, is_input, scaled
from ..shared.state import State
from . import abi, paths
from .records import FileInfo, Link, Unit, feature

_strcasecmp = extern("strcasecmp", i32, Text, Text)


@native(inline=False)
def _mapped(features: abi.Features, path: Text, for_saving: bool) -> Text:
    """A path as the host's project holds it, or back again. The caller frees it."""
    mapper: abi.LV2_State_Map_Path = feature(features, abi.STATE + "mapPath")
    freer: abi.LV2_State_Free_Path = feature(features, abi.STATE + "freePath")
    theirs: Text = (
        (mapper.abstract_path if for_saving else mapper.absolute_path)(mapper.handle, path) if mapper else NULL
    )
    ours = libc.strdup(theirs if theirs else path)
    if theirs and freer:
        freer.free_path(freer.handle, theirs)
    else:
        libc.free(theirs)
    return ours


@native
def _may_gather(file: FileInfo, key: Setting) -> bool:
    """Someone else's project can name any file of the user's, and must not get it back with the next save."""
    if not key or key.value[0] != ord("/") or key.has_failed:
        return False
    ending, size = file.endings, libc.strlen(key.value)
    while ending[0] and _strcasecmp(key.value + max(size - libc.strlen(ending[0]), 0), ending[0]):
        ending += 1
    return not key.is_saved or not file.endings[0] or ending[0] != NULL


@native
def save(unit: Unit, store: abi.Store, handle: Address, flags: u32, features: abi.Features) -> i32:
    if not unit or not unit.urids.state:
        return abi.LV2_STATE_SUCCESS if unit else abi.LV2_STATE_ERR_UNKNOWN
    shell, urids, output = unit.shell, unit.urids, stack(state.Bytes)
    saved, status, plain = state.new_state(shell.product), abi.LV2_STATE_ERR_UNKNOWN, abi.LV2_STATE_IS_POD
    if not saved:
        return status
    shells.copy_keys(shell, saved.keys)
    saved.program = shell.selected
    for index in range(shell.port_count):
        link, control = unit.links[index], shell.controls[index]
        has_left_port = link.skips or (link.seen == link.seen and control.value != scaled(control, link.seen))
        is_needed = has_left_port or saved.keys.oldest or shell.product.details[index].choice_count
        if is_input(control.port) and is_needed:
            saved.controls[index].value, saved.controls[index].is_port = (
                control.value / control.scale,
                not has_left_port,
            )
    if state.encode(shell.product, saved, output):
        status = store(handle, urids.state, output.data, output.size, urids.chunk, plain | abi.LV2_STATE_IS_PORTABLE)
    # Each file is stored again as a path, which the host can gather into the project and move with it.
    for index in range(unit.descriptor.file_count):
        key = settings.find(saved.keys, unit.descriptor.files[index].key)
        path: Text = _mapped(features, key.value, True) if _may_gather(unit.descriptor.files[index], key) else NULL
        if path:
            store(
                handle,
                unit.files[index].urid,
                path,
                libc.strlen(path) + 1,
                urids.path,
                plain | abi.LV2_STATE_IS_PORTABLE,
            )
        libc.free(path)
    libc.free(output.data)
    state.free_state(saved)
    return status


@native
def _take_paths(unit: Unit, saved: State, retrieve: abi.Retrieve, handle: Address, features: abi.Features) -> None:
    size, kind, flags = stack(int), stack(u32), stack(u32)
    for index in range(unit.descriptor.file_count):
        given: Text = retrieve(handle, unit.files[index].urid, size, kind, flags)
        if given and kind[0] == unit.urids.path and size[0] > 0 and given[size[0] - 1] == 0:
            name, path = unit.descriptor.files[index].key, _mapped(features, given, False)
            key: Setting = settings.find(saved.keys, name)
            if key and path:  # in its place among the keys
                key.value, path = path, key.value
            elif path:
                settings.remember(saved.keys, name, path, NULL)
                key = settings.find(saved.keys, name)
            if key:
                key.is_saved = True
            libc.free(path)


@native
def _preset_program(unit: Unit, retrieve: abi.Retrieve, handle: Address) -> int:
    size, kind, program = stack(int), stack(u32), NO_PROGRAM
    given = retrieve(handle, unit.urids.program, size, kind, stack(u32))
    if given and kind[0] == unit.urids.long and size[0] == sizeof(int):
        libc.memcpy(address(program), given, sizeof(int))
    return max(program, NO_PROGRAM)


@native(inline=False)
def _await_port(link: Link, skips: bool, stale: f32) -> None:
    """Have the next block look at the port again. One may be running now, so that comes last."""
    link.skips, link.stale = skips, stale
    atomic_store(link.seen, NAN)


@native
def _select_preset(unit: Unit, program: int) -> None:
    """One of the plugin's own presets keeps the keys, as a program does. The host sets the ports."""
    before = new(f32, unit.shell.port_count)
    if not before:
        return
    for index in range(unit.shell.port_count):
        before[index] = unit.shell.controls[index].value
    shells.set_program(unit.shell, program)
    for index in range(unit.shell.port_count):
        # A program gives these in hertz, which a preset cannot put in a port that takes fractions of the rate.
        control = unit.shell.controls[index]
        _await_port(unit.links[index], control.port.per_sample_rate and control.value != before[index], NAN)
    libc.free(before)


@native
def _apply(unit: Unit, saved: State) -> bool:
    shell = unit.shell
    for index in range(0 if unit.has_been_active else shell.port_count):
        link, kept = unit.links[index], saved.controls[index]
        if is_input(link.control.port) and kept.value != kept.value:
            kept.value, kept.is_port = link.host[0], True
    if not shells.restore(shell, saved):
        return False
    for index in range(shell.port_count):
        link, kept = unit.links[index], saved.controls[index]
        has_moved = kept.old_position == kept.old_position
        skips = kept.value == kept.value and (has_moved or not kept.is_port)
        if skips:
            link.control.value = scaled(link.control, kept.value)
        _await_port(link, skips, kept.old_position if kept.is_port else NAN)
    for index in range(unit.descriptor.file_count):
        paths.look_up(unit, index, unit.files[index])
    return True


@native
def restore(unit: Unit, retrieve: abi.Retrieve, handle: Address, flags: u32, features: abi.Features) -> i32:
    if not unit or not unit.urids.state:
        return abi.LV2_STATE_SUCCESS if unit else abi.LV2_STATE_ERR_UNKNOWN
    size, kind = stack(int), stack(u32)
    data = retrieve(handle, unit.urids.state, size, kind, stack(u32))
    program = _preset_program(unit, retrieve, handle)
    if not data and program != NO_PROGRAM:
        _select_preset(unit, program)
        return abi.LV2_STATE_SUCCESS
    product, is_chunk = unit.shell.product, kind[0] == unit.urids.chunk
    saved = state.decode(product, data, size[0] if is_chunk else 0) if data else state.new_state(product)
    if not saved:
        return abi.LV2_STATE_ERR_UNKNOWN if is_chunk else abi.LV2_STATE_ERR_BAD_TYPE
    _take_paths(unit, saved, retrieve, handle, features)
    has_succeeded = _apply(unit, saved)
    state.free_state(saved)
    return abi.LV2_STATE_SUCCESS if has_succeeded else abi.LV2_STATE_ERR_UNKNOWN
