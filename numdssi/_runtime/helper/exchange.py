"""One call to the helper: serving its requests, and making what it staged take effect at the end."""

from typing import cast

from numdssi._control import protocol
from numdssi._model import layout

from .. import controls, memory, programs, rest, settings, staging
from ..native import NULL, Address, Ptr, Struct, Text, f32, libc, native, new, sizeof, stack
from ..records import LARGEST_SLOT, ArraySlot, Batch, Instance, Owner, Programs, Received, Write
from . import process, system

_ARRAY_HEAD = 64  # room for a `Received`, after which an array starts on a cache line
assert sizeof(Received) <= _ARRAY_HEAD


class Header(Struct):
    verb: int
    first: int
    second: int
    size: int


class Outcome(Struct):
    status: int
    number: int
    error: Text  # for the caller to free


class _Staged(Struct):
    sources: Ptr[Address]
    source_count: int
    batch: Batch
    programs: Programs


@native(inline=False)
def send(verb: int, first: int, body: Address, size: int) -> bool:
    header = stack(Header)
    header.verb, header.first, header.size = verb, first, size
    return process.transfer(header, sizeof(Header), True) and process.transfer(body, size, True)


@native(inline=False)
def _receive(size: int) -> Address:
    """A body, followed by enough NULs to end three texts, for the caller to free; or null."""
    body = libc.calloc(1, size + 3)
    if body and process.transfer(body, size, False):
        return body
    libc.free(body)
    return NULL


@native(inline=False)
def _add_source(staged: _Staged, source: Owner) -> bool:
    """Takes over a reference."""
    sources = libc.realloc(staged.sources, 8 * (staged.source_count + 1))
    if not sources:
        memory.release(source)
        return False
    staged.sources = sources
    staged.sources[staged.source_count] = source
    staged.source_count += 1
    return True


@native
def _receive_array(instance: Instance, staged: _Staged, size: int) -> bool:
    """Receiving writes every page, so the audio thread will find them present."""
    array: Received = libc.aligned_alloc(_ARRAY_HEAD, (size + 2 * _ARRAY_HEAD - 1) & -_ARRAY_HEAD)
    if not array:
        return False
    data = libc.memset(array, 0, sizeof(Received)) + _ARRAY_HEAD
    array.references, array.destroy = 1, memory.destroy_received
    if not _add_source(staged, array) or not process.transfer(data, size, False):
        return False
    rest.copy_array(instance.plugin, array.copy, data, size)
    return True


@native
def _receive_writes(instance: Instance, staged: _Staged, count: int) -> bool:
    if staged.batch:
        return False
    batch = staged.batch = staging.new_batch(count)
    if not batch or not process.transfer(batch.writes, count * sizeof(Write), False):
        return False
    for index in range(count):
        write = batch.writes[index]
        number = cast(int, write.held)
        fits = 0 < write.size <= LARGEST_SLOT and 0 <= write.offset <= instance.plugin.state_size - write.size
        if not fits or not 0 <= number <= staged.source_count:
            return False
        if number:
            source: Received = staged.sources[number - 1]
            slot = cast(ArraySlot, write.contents)
            slot.data = source.copy.data + cast(int, slot.data)
            slot.owner = write.held = source
            memory.retain(source)
        batch.count += 1
    return True


@native
def _relocate_programs(table: Programs) -> None:
    base = cast(Address, table)
    table.entries = base + cast(int, table.entries)
    for index in range(table.count):
        program = table.entries[index]
        program.name, program.values = base + cast(int, program.name), base + cast(int, program.values)


@native
def _map(instance: Instance, key: Text, size: int) -> int:
    """Map and remember a segment that the helper has checked. Returns an errno."""
    value = key + libc.strlen(key) + 1
    descriptor = system.open_file(value + libc.strlen(value) + 1, system.O_RDWR | system.O_CLOEXEC)
    if descriptor < 0:
        return libc.errno_location()[0]
    data = system.mmap(NULL, size, system.PROT_READ_WRITE, system.MAP_SHARED | system.MAP_POPULATE, descriptor, 0)
    error = libc.errno_location()[0]
    libc.close(descriptor)
    if cast(int, data) == -1:
        return error
    segment = new(Received)
    if segment:
        segment.references, segment.destroy, segment.unmap = 1, memory.destroy_received, system.munmap
        segment.copy.data, segment.copy.size = data, size
        memory.prefault(data, size, True)
        settings.remember(instance.settings, key, value, segment)
        memory.release(segment)
    else:
        system.munmap(data, size)
    return 0 if settings.find(instance.settings, key) else system.ENOMEM


@native
def _serve_segment(instance: Instance, staged: _Staged, request: Header, key: Text) -> bool:
    setting = settings.find(instance.settings, key)
    if request.verb == protocol.FORGET:
        settings.forget(instance.settings, setting)
        return True
    if request.verb == protocol.SHARED:
        if not setting or not setting.segment:
            return False
        memory.retain(setting.segment)
        return _add_source(staged, setting.segment)
    answer = stack(int, 2)
    answer[1] = 0 if setting else _map(instance, key, request.first)
    if not answer[1]:
        answer[0] = cast(int, cast(Received, settings.find(instance.settings, key).segment).copy.data)
    return process.transfer(answer, protocol.MAPPED.size, True)


@native
def _serve_read(instance: Instance, offset: int, size: int) -> bool:
    copy = libc.malloc(size) if 0 <= offset <= instance.plugin.state_size - size and size > 0 else NULL
    if copy:
        staging.read_state(instance, offset, size, copy)
    is_sent = copy and process.transfer(copy, size, True)
    libc.free(copy)
    return is_sent


@native
def _serve(instance: Instance, staged: _Staged, request: Header) -> bool:
    if request.verb == protocol.READ:
        return _serve_read(instance, request.first, request.second)
    if request.verb == protocol.PEEK:  # the kernel checks the address
        return process.transfer(cast(Address, request.first), request.second, True)
    if request.verb == protocol.ARRAY:
        return _receive_array(instance, staged, request.size)
    if request.verb == protocol.WRITES:
        return _receive_writes(instance, staged, request.size // sizeof(Write))
    if request.verb == protocol.PROGRAMS and not staged.programs:
        staged.programs = _receive(request.size)
        return staged.programs != NULL
    key = _receive(request.size) if request.verb in (protocol.SHARED, protocol.MAP, protocol.FORGET) else NULL
    is_served = key and _serve_segment(instance, staged, request, key)
    libc.free(key)
    return is_served


@native
def _take_effect(instance: Instance, staged: _Staged, outcome: Outcome) -> None:
    if staged.batch and not staging.publish(instance, staged.batch):
        libc.free(outcome.error)
        outcome.status, outcome.error = protocol.FAILED, libc.strdup("the host is out of memory")
    if staged.programs:
        _relocate_programs(staged.programs)
        programs.replace_programs(instance, staged.programs)


@native(inline=False)
def finish(instance: Instance, is_sent: bool, outcome: Outcome) -> None:
    """Serve the helper until it is done. If it never is, it is stopped, and nothing that it staged takes effect."""
    request, staged = stack(Header), stack(_Staged)
    outcome.status, outcome.error = protocol.BROKEN, NULL
    while is_sent and process.transfer(request, sizeof(Header), False) and request.size >= 0:
        if request.verb == protocol.DONE:
            outcome.error = _receive(request.size) if request.size else NULL
            if outcome.error or not request.size:
                outcome.status, outcome.number = request.first, request.second
            break
        if not _serve(instance, staged, request):
            break
    if outcome.status == protocol.BROKEN:
        outcome.error = process.give_up()
        staging.free_batch(staged.batch)
        libc.free(staged.programs)
    else:
        _take_effect(instance, staged, outcome)
    for index in range(staged.source_count):
        memory.release(staged.sources[index])
    libc.free(staged.sources)
    staging.free_applied(instance)
    staging.free_retired(instance)


@native(inline=False)
def _append(end: Address, text: Text) -> Address:
    return libc.memcpy(end, text, libc.strlen(text) + 1) + libc.strlen(text) + 1


@native(inline=False)
def send_call(instance: Instance, position: int, verb: int, number: int, key: Text, value: Text) -> bool:
    ports, directory = instance.plugin.port_count, instance.project_directory if instance.project_directory else ""
    size = protocol.CALL.size + 4 * ports + libc.strlen(directory) + libc.strlen(key) + libc.strlen(value) + 3
    header: Header = libc.malloc(sizeof(Header) + size)
    if not header:
        return False
    header.verb, header.first, header.second, header.size = verb, cast(int, instance), number, size
    call = cast(Ptr[int], cast(Address, header) + sizeof(Header))
    call[0], call[1] = position, cast(Ptr[int], instance.state + layout.SAMPLE_RATE)[0]
    values = cast(Ptr[f32], call + 2)
    for index in range(ports):
        given = instance.given_controls
        values[index] = given[index] if given else controls.last_seen(instance.ports[index])
    _append(_append(_append(values + ports, directory), key), value)
    process.start_clock(0)
    is_sent = process.transfer(header, sizeof(Header) + size, True)
    libc.free(header)
    return is_sent
