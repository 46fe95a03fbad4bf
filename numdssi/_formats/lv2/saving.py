"""LV2's state extension. The host saves the ports itself, so this holds the rest."""

from numdssi._runtime import core, settings
from numdssi._runtime.native import NULL, Address, Text, address, i32, libc, native, sizeof, stack, u32
from numdssi._runtime.records import Setting

from ..shared import shells, state
from ..shared.records import NAN, NO_PROGRAM, is_input, scaled
from ..shared.state import State
from . import abi, paths
from .records import Unit, feature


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
def save(unit: Unit, store: abi.Store, handle: Address, flags: u32, features: abi.Features) -> i32:
    shell, urids, output = unit.shell, unit.urids, stack(state.Bytes)
    saved, status, plain = state.new_state(shell.product), abi.LV2_STATE_ERR_UNKNOWN, abi.LV2_STATE_IS_POD
    if not saved:
        return status
    shells.copy_keys(shell, saved.keys)
    saved.program = shell.program
    for index in range(shell.port_count):
        link, control = unit.links[index], shell.controls[index]
        has_left_port = link.skips or (link.seen == link.seen and control.value != scaled(control, link.seen))
        if is_input(control.port) and has_left_port:
            saved.values[index] = control.value / control.scale
    if state.encode(shell.product, saved, output):
        status = store(handle, urids.state, output.data, output.size, urids.chunk, plain | abi.LV2_STATE_IS_PORTABLE)
    # Each file is stored again as a path, which the host can gather into the project and move with it.
    for index in range(unit.descriptor.file_count):
        key = settings.find(saved.keys, unit.descriptor.files[index].key)
        path: Text = _mapped(features, key.value, True) if key and key.value[0] == ord("/") else NULL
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
            libc.free(path)


@native
def _preset_program(unit: Unit, retrieve: abi.Retrieve, handle: Address) -> int:
    size, kind, program = stack(int), stack(u32), NO_PROGRAM
    given = retrieve(handle, unit.urids.program, size, kind, stack(u32))
    if given and kind[0] == unit.urids.long and size[0] == sizeof(int):
        libc.memcpy(address(program), given, sizeof(int))
    return max(program, NO_PROGRAM)


@native
def _select_preset(unit: Unit, program: int) -> None:
    """One of the plugin's own presets keeps the keys, as a program does. The host sets the ports."""
    for index in range(unit.shell.port_count):
        unit.links[index].seen = unit.shell.controls[index].value
    if shells.select(unit.shell.instance, program):
        unit.shell.program = program
    link = unit.inputs
    while link:
        # A program gives these in hertz, which a preset cannot put in a port that takes fractions of the rate.
        link.skips = link.control.port.per_sample_rate and link.control.value != link.seen
        link.seen, link = NAN, link.next


@native
def _apply(unit: Unit, saved: State) -> bool:
    shell, before = unit.shell, unit.shell.instance
    if not shells.restore(shell, saved.keys, saved.program):
        return False
    for index in range(shell.port_count):
        link, control = unit.links[index], shell.controls[index]
        if is_input(control.port):
            link.seen, link.skips = NAN, saved.values[index] == saved.values[index]
            if link.skips:
                control.value = scaled(control, saved.values[index])
        elif shell.instance != before:
            core.connect(shell.instance, index, link.host)
    for index in range(unit.descriptor.file_count):
        paths.look_up(unit, index, unit.files[index])
    return True


@native
def restore(unit: Unit, retrieve: abi.Retrieve, handle: Address, flags: u32, features: abi.Features) -> i32:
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
