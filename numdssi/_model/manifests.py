"""What a library says of itself beyond what its format can: JSON in an ELF note, read without loading the library.

A reader ignores keys that it does not know. `VERSION` rises only when the meaning of a key changes.
"""

import dataclasses
import json
import mmap
import os
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from numdssi import __version__

from .errors import Error, Where
from .spec import FileSpec, PluginSpec, Port, PortKind, ProgramSpec

VERSION = 1
SECTION = ".note.numdssi"
OWN_ENTRY_POINT = "numdssi_descriptor"
"""`dssi_descriptor` in a library of another format, under a name that no other host looks for."""
OWN_EXTENSION = "urn:numdssi:descriptor"
"""An LV2 library should export nothing else, so there `extension_data` gives that function for this URI."""
_OWNER = b"numdssi\0"
_NOTE_TYPE = 1
_SHT_NOTE = 7
_ELF64_LITTLE_ENDIAN = b"\x7fELF\x02\x01"


@dataclass(frozen=True)
class PluginInfo:
    """The part of a `PluginSpec` that outlives its class."""

    label: str
    name: str
    maker: str
    copyright: str
    unique_id: int
    uri: str | None
    takes_midi: bool
    needs_python: bool
    methods: frozenset[str]
    ports: tuple[Port, ...]
    programs: tuple[ProgramSpec, ...]
    files: tuple[FileSpec, ...]
    follows_transport: bool = False
    sends_midi: bool = False
    version: str = ""
    category: str = ""
    url: str = ""
    description: str = ""
    tail: float | None = None

    def ports_of(self, *kinds: PortKind) -> tuple[Port, ...]:
        return tuple(port for port in self.ports if port.kind in kinds)


@dataclass(frozen=True)
class Manifest:
    version: int
    numdssi: str
    levels: tuple[str, ...]
    plugins: tuple[PluginInfo, ...]


def describe(specs: Sequence[PluginSpec], levels: Sequence[Any]) -> Manifest:
    names = [field.name for field in dataclasses.fields(PluginInfo)]
    plugins = tuple(PluginInfo(*(getattr(spec, name) for name in names)) for spec in specs)
    return Manifest(VERSION, __version__, tuple(level.name for level in levels), plugins)


def dumps(manifest: Manifest) -> bytes:
    def plain(thing: Any) -> Any:
        if isinstance(thing, Port):
            return {**vars(thing), "where": (os.path.basename(thing.where.file), thing.where.line)}
        if isinstance(thing, PortKind):
            return thing.value
        return sorted(thing) if isinstance(thing, frozenset) else vars(thing)

    return json.dumps(manifest, default=plain, separators=(",", ":")).encode()


def loads(data: bytes) -> Manifest:
    try:
        found = json.loads(data)
        if found["version"] != VERSION:
            raise Error(f"the library was built by numdssi {found['numdssi']}", remedy="Upgrade numdssi to read it.")
        return _build(Manifest, found, levels=tuple(found["levels"]), plugins=tuple(map(_plugin, found["plugins"])))
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise Error(f"the library's manifest is damaged: {error}", remedy="Build it again.") from None


def _build(kind: Any, found: dict[str, Any], /, **converted: Any) -> Any:
    known = {field.name: found[field.name] for field in dataclasses.fields(kind) if field.name in found}
    return kind(**{**known, **converted})


def _plugin(found: dict[str, Any]) -> PluginInfo:
    ports = tuple(
        _build(Port, each, kind=PortKind(each["kind"]), where=Where(*each["where"]), choices=tuple(each["choices"]))
        for each in found["ports"]
    )
    programs = tuple(
        _build(ProgramSpec, each, values={int(port): value for port, value in each["values"].items()})
        for each in found["programs"]
    )
    files = tuple(_build(FileSpec, each, extensions=tuple(each["extensions"])) for each in found["files"])
    return _build(PluginInfo, found, methods=frozenset(found["methods"]), ports=ports, programs=programs, files=files)


def note(manifest: Manifest) -> bytes:
    """The contents of `SECTION`."""
    data = dumps(manifest)
    return struct.pack("<3I", len(_OWNER), len(data), _NOTE_TYPE) + _OWNER + data + bytes(-len(data) % 4)


def read(path: str | os.PathLike[str]) -> Manifest | None:
    """The manifest of a library, or None for a file that numdssi did not build."""
    with open(path, "rb") as file:
        if file.read(len(_ELF64_LITTLE_ENDIAN)) != _ELF64_LITTLE_ENDIAN:
            return None
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as image:
            return find(image)


def find(image: bytes | mmap.mmap) -> Manifest | None:
    """The manifest in the bytes of an ELF library or object, if it has one."""
    try:
        data = next(_our_notes(image), None)
    except (struct.error, OverflowError):  # cut short, or not what its header says
        return None
    return None if data is None else loads(data)


def _our_notes(image: bytes | mmap.mmap) -> Iterator[bytes]:
    table, entry_size, count = struct.unpack_from("<Q10xHH", image, 40)
    for index in range(count):
        kind, start, size = struct.unpack_from("<4xI16xQQ", image, table + index * entry_size)
        if kind == _SHT_NOTE and size >= 12 + len(_OWNER):
            _, length, note_type, owner = struct.unpack_from("<3I8s", image, start)
            if (note_type, owner) == (_NOTE_TYPE, _OWNER):
                yield image[start + 20 : start + 20 + length]
