"""The symbols of a 64-bit, little-endian ELF file."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

_SYMTAB, _DYNSYM, _VERDEF, _VERSYM = 2, 11, 0x6FFFFFFD, 0x6FFFFFFF
_OBJECT, _FUNCTION, _HIDDEN_VERSION = 1, 2, 0x8000


class Export(NamedTuple):
    name: str
    version: str
    is_data: bool


class _Section(NamedTuple):
    contents: memoryview
    strings: int
    """Where in the file its string table starts."""


def _sections(data: bytes) -> dict[int, _Section]:
    """By type. None if this is not ELF, which the linker will report."""
    if not data.startswith(b"\x7fELF\2\1"):
        return {}
    start, size, count = struct.unpack_from("<Q10xHH", data, 40)
    headers = [struct.unpack_from("<4xI16xQQI", data, start + index * size) for index in range(count)]
    view = memoryview(data)
    return {kind: _Section(view[at : at + length], headers[link][1]) for kind, at, length, link in headers}


def _text(data: bytes, start: int) -> str:
    return data[start : data.index(0, start)].decode(errors="replace")


def _symbols(data: bytes, table: _Section) -> Iterator[tuple[str, int, bool]]:
    """Each one's name, its type, and whether the file defines it."""
    for name, info, section in struct.iter_unpack("<IBxH16x", table.contents):
        yield _text(data, table.strings + name), info & 15, section != 0


def imports_of(data: bytes) -> set[str]:
    """What an object file leaves undefined."""
    table = _sections(data).get(_SYMTAB)
    return {name for name, _, is_defined in _symbols(data, table) if name and not is_defined} if table else set()


def functions_of(data: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and the machine code of each function that an object file defines."""
    table, (start, size) = _sections(data)[_SYMTAB], struct.unpack_from("<Q10xH", data, 40)
    for name, info, section, offset, length in struct.iter_unpack("<IBxHQQ", table.contents):
        if info & 15 == _FUNCTION and section:
            at = struct.unpack_from("<24xQ", data, start + section * size)[0] + offset
            yield _text(data, table.strings + name), data[at : at + length]


def exports_of(data: bytes) -> Iterator[Export]:
    """Every version of every symbol that a shared library defines."""
    sections = _sections(data)
    if _VERDEF not in sections:
        return
    definitions, versions, at, step = sections[_VERDEF], {}, 0, -1
    while step:
        index, first_name, step = struct.unpack_from("<4xH6xII", definitions.contents, at)
        (name,) = struct.unpack_from("<I", definitions.contents, at + first_name)
        versions[index] = _text(data, definitions.strings + name)
        at += step
    indices = sections[_VERSYM].contents.cast("H")
    for (name, kind, is_defined), index in zip(_symbols(data, sections[_DYNSYM]), indices, strict=True):
        if is_defined and (version := versions.get(index & ~_HIDDEN_VERSION)):
            yield Export(name, version, kind == _OBJECT)
