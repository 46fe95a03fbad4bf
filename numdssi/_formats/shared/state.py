"""The bytes that a host keeps in its project. docs/formats.md defines them, and every later release must read them."""

import zlib
from typing import Annotated

from numdssi._runtime import faults, settings
from numdssi._runtime.native import (
    NULL,
    Address,
    Inline,
    Ptr,
    Struct,
    Text,
    address,
    libc,
    native,
    sizeof,
    stack,
    table,
    u8,
    u32,
)
from numdssi._runtime.records import Settings

from .records import ID_SIZE, NAN, NO_PROGRAM, Product, is_input

VERSION = 1
LARGEST = 256 << 20
_MAGIC = b"numdssi\0"
_CONTROL, _KEY, _PROGRAM = 1, 2, 3
_CHECKSUM_SIZE = 4
_CRC_STEPS = table(u32, [zlib.crc32(bytes([byte]), 0xFFFFFFFF) ^ 0xFFFFFFFF for byte in range(256)])


class Header(Struct):
    magic: Annotated[Ptr[u8], len(_MAGIC)]
    version: u32
    size: u32
    class_id: Annotated[Ptr[u8], ID_SIZE]


class _Record(Struct):
    kind: u32
    size: u32


class State(Struct):
    keys: Inline[Settings]
    program: int
    values: Annotated[Ptr[float], 0]  # by port, in the units of the declaration; NaN for none


class Bytes(Struct):
    data: Address
    size: int


@native(inline=False)
def new_state(product: Product) -> State:
    """One that holds nothing, or null."""
    state: State = libc.calloc(1, sizeof(State) + product.plugin.port_count * sizeof(float))
    if state:
        state.program = NO_PROGRAM
        for index in range(product.plugin.port_count):
            state.values[index] = NAN
    return state


@native(inline=False)
def free_state(state: State) -> None:
    settings.forget_all(state.keys)
    libc.free(state)


@native(inline=False)
def _crc32(data: Text, size: int) -> int:
    crc = 0xFFFFFFFF
    for index in range(size):
        crc = _CRC_STEPS[(crc ^ data[index]) & 255] ^ crc >> 8
    return crc ^ 0xFFFFFFFF


@native(inline=False)
def _put(output: Bytes, data: Address, size: int) -> None:
    if output.data:
        libc.memcpy(output.data + output.size, data, size)
    output.size += size


@native(inline=False)
def _put_record(output: Bytes, kind: int, head: Address, head_size: int, text: Text) -> None:
    record, text_size = stack(_Record), libc.strlen(text) + 1 if text else 0
    record.kind, record.size = kind, head_size + text_size
    _put(output, record, sizeof(_Record))
    _put(output, head, head_size)
    if text:
        _put(output, text, text_size)


@native(inline=False)
def _put_records(output: Bytes, product: Product, state: State) -> None:
    output.size = sizeof(Header)
    key = state.keys.oldest
    while key:
        _put_record(output, _KEY, key.key, libc.strlen(key.key) + 1, key.value)
        key = key.next
    if state.program != NO_PROGRAM:
        _put_record(output, _PROGRAM, address(state.program), sizeof(int), NULL)
    for index in range(product.plugin.port_count):
        if state.values[index] == state.values[index]:
            _put_record(output, _CONTROL, state.values + index, sizeof(float), product.details[index].attribute)


@native(inline=False)
def encode(product: Product, state: State, output: Bytes) -> bool:
    """Fill zeroed `output`, whose data the caller frees."""
    _put_records(output, product, state)  # with no data, this only measures
    size = output.size + _CHECKSUM_SIZE
    header: Header = libc.malloc(size) if size <= LARGEST else NULL
    if not header:
        faults.complain(product.plugin.label, "its state is too large to save")
        return False
    output.data, header.version, header.size = header, VERSION, size
    libc.memcpy(header.magic, _MAGIC, len(_MAGIC))
    libc.memcpy(header.class_id, product.class_id, ID_SIZE)
    _put_records(output, product, state)
    checksum = _crc32(output.data, output.size)
    _put(output, address(checksum), _CHECKSUM_SIZE)
    return True


@native
def stated_size(header: Header) -> int:
    """How many bytes a state claims to have in all, or zero if this is not the start of one."""
    is_ours = libc.memcmp(header.magic, _MAGIC, len(_MAGIC)) == 0
    return header.size if is_ours and sizeof(Header) + _CHECKSUM_SIZE <= header.size <= LARGEST else 0


@native
def _is_text(data: Text, size: int) -> bool:
    """Whether these bytes are one string, with its end."""
    return size > 0 and data[size - 1] == 0 and libc.strlen(data) == size - 1


@native
def _take_record(product: Product, state: State, kind: int, body: Text, size: int) -> bool:
    """False if it is malformed. Controls that the plugin has lost and kinds from later releases are skipped."""
    if kind == _KEY:
        key_size = libc.strlen(body) + 1 if size and body[size - 1] == 0 else size
        if not _is_text(body + key_size, size - key_size):
            return False
        settings.remember(state.keys, body, body + key_size, NULL)
    elif kind == _PROGRAM:
        if size != sizeof(int):
            return False
        libc.memcpy(address(state.program), body, size)
        return state.program >= 0
    elif kind == _CONTROL:
        if not _is_text(body + sizeof(float), size - sizeof(float)):
            return False
        for index in range(product.plugin.port_count):
            port = product.plugin.ports[index]
            if is_input(port) and libc.strcmp(product.details[index].attribute, body + sizeof(float)) == 0:
                libc.memcpy(state.values + index, body, sizeof(float))
                state.values[index] = min(max(state.values[index], port.low), port.high)
    return True


@native
def _fault_in(product: Product, data: Text, size: int, state: State) -> Text:
    """Fill `state`, or say why not."""
    header, record, checksum, end = stack(Header), stack(_Record), 0, size - _CHECKSUM_SIZE
    if size > 0:
        libc.memcpy(header, data, min(size, sizeof(Header)))
    if libc.memcmp(header.magic, _MAGIC, len(_MAGIC)):
        return "it is not a numdssi plugin's"
    if header.version > VERSION:
        return "a newer numdssi saved it"
    if stated_size(header) != size:
        return "it is cut short or damaged"
    libc.memcpy(address(checksum), data + end, _CHECKSUM_SIZE)
    if checksum != _crc32(data, end):
        return "it is damaged"
    if libc.memcmp(header.class_id, product.class_id, ID_SIZE):
        return "it is another plugin's"
    start = sizeof(Header)
    while end - start >= sizeof(_Record):
        libc.memcpy(record, data + start, sizeof(_Record))
        start += sizeof(_Record)
        if record.size > end - start or not _take_record(product, state, record.kind, data + start, record.size):
            return "it is damaged"
        start += record.size
    return NULL if start == end else "it is damaged"


@native(inline=False)
def decode(product: Product, data: Address, size: int) -> State:
    """The state that some bytes hold, or null after a message on stderr."""
    state = new_state(product)
    fault: Text = _fault_in(product, data, size, state) if state else NULL
    if not fault:
        return state
    libc.dprintf(libc.STDERR, faults.PREFIX + "%s: refused a saved state: %s\n", product.plugin.label, fault)
    free_state(state)
    return NULL
