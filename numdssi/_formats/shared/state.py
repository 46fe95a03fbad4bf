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
from numdssi._runtime.records import Setting, Settings

from .records import ID_SIZE, NAN, NO_PROGRAM, Detail, Product, is_input

VERSION = 1
LARGEST = 256 << 20
MOST_RECORDS = 65536
_MAGIC = b"numdssi\0"
_CONTROL, _KEY, _PROGRAM, _PORT, _CHOICE, _DEFAULT, _BYPASSED = range(1, 8)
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


class SavedControl(Struct):
    value: float  # in the units of the declaration; NaN for none
    is_port: bool  # the host restores it itself, but later than the keys
    is_named: bool
    old_position: float  # of a choice that is now elsewhere in its list, else NaN


class State(Struct):
    keys: Inline[Settings]
    newest_key: Setting  # while decoding
    program: int
    shows_default: bool  # which was chosen after the program
    is_bypassed: bool  # by the toolkit's switch
    controls: Annotated[Ptr[SavedControl], 0]  # by port


class Bytes(Struct):
    data: Address
    size: int


@native(inline=False)
def new_state(product: Product) -> State:
    """One that holds nothing, or null."""
    state: State = libc.calloc(1, sizeof(State) + product.plugin.port_count * sizeof(SavedControl))
    if state:
        state.program = NO_PROGRAM
        for index in range(product.plugin.port_count):
            state.controls[index].value = state.controls[index].old_position = NAN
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


@native
def _put_choice(output: Bytes, detail: Detail, position: float) -> None:
    if not 0 <= position + 0.5 < detail.choice_count:
        return
    record, name = stack(_Record), detail.choices[int(position + 0.5)]
    record.kind, record.size = _CHOICE, sizeof(int) + libc.strlen(detail.attribute) + libc.strlen(name) + 2
    _put(output, record, sizeof(_Record))
    _put(output, address(detail.choice_count), sizeof(int))
    _put(output, detail.attribute, libc.strlen(detail.attribute) + 1)
    _put(output, name, libc.strlen(name) + 1)


@native(inline=False)
def _put_records(output: Bytes, product: Product, state: State) -> None:
    output.size = sizeof(Header)
    key = state.keys.oldest
    while key:
        _put_record(output, _KEY, key.key, libc.strlen(key.key) + 1, key.value)
        key = key.next
    if state.program != NO_PROGRAM:
        _put_record(output, _PROGRAM, address(state.program), sizeof(int), NULL)
    if state.shows_default:
        _put_record(output, _DEFAULT, "", 0, NULL)
    if state.is_bypassed:
        _put_record(output, _BYPASSED, "", 0, NULL)
    for index in range(product.plugin.port_count):
        control, detail = state.controls[index], product.details[index]
        if control.value == control.value:
            kind = _PORT if control.is_port else _CONTROL
            _put_record(output, kind, address(control.value), sizeof(float), detail.attribute)
            _put_choice(output, detail, control.value)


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


@native(inline=False)
def _second_text(data: Text, size: int) -> Text:
    """Null unless these bytes are two strings."""
    first_size = libc.strlen(data) + 1 if size > 0 and data[size - 1] == 0 else size
    return data + first_size if _is_text(data + first_size, size - first_size) else NULL


@native(inline=False)
def _port_of(product: Product, attribute: Text) -> int:
    for index in range(product.plugin.port_count):
        if is_input(product.plugin.ports[index]) and libc.strcmp(product.details[index].attribute, attribute) == 0:
            return index
    return -1


@native
def _position_of(product: Product, port: int, name: Text, position: float, old_count: int) -> float:
    """Where a saved choice is now. In a list of the same length, one that has gone is taken to have been renamed."""
    detail, found = product.details[port], -1
    for index in range(detail.choice_count):
        if libc.strcmp(detail.choices[index], name) == 0 and (found < 0 or index == position):
            found = index
    if found < 0:
        is_renamed = old_count == detail.choice_count and 0 <= position < old_count
        found = int(position if is_renamed else product.plugin.ports[port].default)
        line = faults.PREFIX + '%s: %s was saved as "%.200s", which is no longer a choice, so it is "%s"\n'
        libc.dprintf(libc.STDERR, line, product.plugin.label, detail.attribute, name, detail.choices[found])
    return found


@native
def _take_choice(product: Product, state: State, body: Text, size: int) -> bool:
    name, old_count = _second_text(body + sizeof(int), size - sizeof(int)), 0
    port = _port_of(product, body + sizeof(int)) if name else -1
    if port >= 0 and product.details[port].choice_count and not state.controls[port].is_named:
        control = state.controls[port]
        libc.memcpy(address(old_count), body, sizeof(int))
        position = _position_of(product, port, name, control.value, old_count)
        control.old_position = NAN if position == control.value else control.value
        control.value, control.is_named = position, True
    return name != NULL


@native
def _take_record(product: Product, state: State, kind: int, body: Text, size: int) -> bool:
    """False if it is malformed. Controls that the plugin has lost and kinds from later releases are skipped."""
    if kind == _KEY:
        value = _second_text(body, size)
        key: Setting = settings.new_setting(body, value) if value else NULL
        if not key:
            return False
        end = address(state.newest_key.next) if state.newest_key else address(state.keys.oldest)
        end[0] = state.newest_key = key
        key.is_saved = True
    elif kind == _CHOICE:
        return _take_choice(product, state, body, size)
    elif kind == _DEFAULT:
        state.shows_default = True
    elif kind == _BYPASSED:
        state.is_bypassed = True
    elif kind == _PROGRAM:
        if size != sizeof(int):
            return False
        libc.memcpy(address(state.program), body, size)
        return state.program >= 0
    elif kind in (_CONTROL, _PORT):
        if not _is_text(body + sizeof(float), size - sizeof(float)):
            return False
        port = _port_of(product, body + sizeof(float))
        if port >= 0:
            libc.memcpy(address(state.controls[port].value), body, sizeof(float))
            state.controls[port].is_port = kind == _PORT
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
    start, count = sizeof(Header), 0
    while end - start >= sizeof(_Record):
        libc.memcpy(record, data + start, sizeof(_Record))
        start, count = start + sizeof(_Record), count + 1
        if count > MOST_RECORDS:
            return f"it has more than {MOST_RECORDS} keys and controls"
        if record.size > end - start or not _take_record(product, state, record.kind, data + start, record.size):
            return "it is damaged"
        start += record.size
    for index in range(product.plugin.port_count):
        control, port = state.controls[index], product.plugin.ports[index]
        control.value = min(max(control.value, port.low), port.high)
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
