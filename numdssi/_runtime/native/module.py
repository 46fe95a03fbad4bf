"""The symbols and data of one LLVM module."""

import re
import struct
from collections.abc import Iterator
from typing import Any

from .declarations import Data, Extern, Function
from .types import BYTE, Array, Bool, Float, Int, Pointer, Record, Signature, TranslationError, Type

_ESCAPES = [chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\' else f"\\{byte:02X}" for byte in range(256)]


def quoted(text: str | bytes) -> str:
    """Any text as an LLVM string."""
    return '"' + "".join(map(_ESCAPES.__getitem__, _encoded(text))) + '"'


def _encoded(text: str | bytes) -> bytes:
    return text if isinstance(text, bytes) else text.encode(errors="surrogateescape")


def passed(kind: Type) -> str:
    """A parameter's type, with the extension that C callers and callees expect."""
    if kind.size < 4 and isinstance(kind, Bool | Int):
        return f"{kind.ir} {'signext' if isinstance(kind, Int) and kind.signed else 'zeroext'}"
    return kind.ir


def returned(kind: Type) -> str:
    return " ".join(reversed(passed(kind).split()))


def parameter_list(signature: Signature) -> str:
    return ", ".join([*(each.ir for each in signature.parameters), *["..."] * signature.variadic])


class Module:
    def __init__(self, architecture: str) -> None:
        self.architecture = architecture
        self.lines: list[str] = []
        self.untranslated: list[Function] = []
        self._symbols: dict[Any, str] = {}
        self._kept: list[str] = []
        self._loops = 0

    def symbol(self, thing: Function | Extern | Data | str | bytes) -> str:
        """The name of something in this module, to which it is added if need be."""
        key = ("extern", thing.symbol) if isinstance(thing, Extern) else thing
        if key in self._symbols:
            return self._symbols[key]
        if isinstance(thing, Extern):
            name = self._symbols[key] = "@" + quoted(thing.symbol)
            if isinstance(thing.type, Signature):
                self.lines.append(f"declare {returned(thing.type.result)} {name}({parameter_list(thing.type)})")
            else:
                self.lines.append(f"{name} = external global [0 x i8]")
        elif isinstance(thing, Function):
            name = self._symbols[key] = "@" + quoted(thing.export or f"{thing.python.__name__}.{len(self._symbols)}")
            self.untranslated.append(thing)
        else:
            export = thing.export if isinstance(thing, Data) else None
            name = self._symbols[key] = "@" + quoted(export) if export else f"@data.{len(self._symbols)}"
            text = b"" if isinstance(thing, Data) else _encoded(thing) + b"\0"
            self._define(name, thing if isinstance(thing, Data) else Data(BYTE, len(text), text))
        return name

    def vector_hint(self) -> str:
        """Metadata that asks for one loop to be vectorised."""
        self._loops += 1
        self.lines.append(f'!{self._loops} = distinct !{{!{self._loops}, !{{!"llvm.loop.vectorize.enable", i1 true}}}}')
        return f", !llvm.loop !{self._loops}"

    def text(self) -> str:
        kept = ", ".join(f"ptr {name}" for name in self._kept)
        used = f'@llvm.used = appending global [{len(self._kept)} x ptr] [{kept}], section "llvm.metadata"'
        return "\n".join([*self.lines, *[used] * bool(kept), ""])

    def _define(self, name: str, data: Data) -> None:
        image = bytearray(data.type.size * data.count)
        pointers: dict[int, str] = {}
        self._store(Array(data.type, data.count), data.values, 0, image, pointers)
        parts = list(_parts(image, pointers))
        kind = "<{" + ", ".join(part for part, _ in parts) + "}>"
        value = "<{" + ", ".join(map(" ".join, parts)) + "}>"
        storage = "internal " * (not data.export) + ("global" if data.writable else "constant")
        section = f", section {quoted(data.section)}" if data.section else ""
        self.lines.append(f"{name} = {storage} {kind} {value}{section}, align {data.type.alignment}")
        if data.section:
            self._kept.append(name)

    def _store(self, kind: Type, value: Any, offset: int, image: bytearray, pointers: dict[int, str]) -> None:
        if value is None:
            return
        if isinstance(kind, Record):
            for field, member in (value.values[0] if isinstance(value, Data) else value).items():
                if field not in kind.fields:
                    raise TranslationError(f"{kind.cls.__name__} has no field {field}")
                inner, member_type = kind.fields[field]
                self._store(member_type, member, offset + inner, image, pointers)
        elif isinstance(kind, Array):
            value = _encoded(value) if isinstance(value, str) else value
            if len(value) > kind.count:
                raise TranslationError(f"{len(value)} values do not fit an array of {kind.count}")
            if isinstance(value, bytes) and kind.element.size == 1:
                image[offset : offset + len(value)] = value
            else:
                for index, element in enumerate(value):
                    self._store(kind.element, element, offset + index * kind.element.size, image, pointers)
        elif isinstance(kind, Pointer) and not isinstance(value, int):
            pointers[offset] = self.symbol(value)
        elif isinstance(kind, Float):
            struct.pack_into("<f" if kind.size == 4 else "<d", image, offset, value)
        else:
            image[offset : offset + kind.size] = (int(value) % (1 << 8 * kind.size)).to_bytes(kind.size, "little")


def _parts(image: bytearray, pointers: dict[int, str]) -> Iterator[tuple[str, str]]:
    """The types and values of a packed struct that holds these bytes, with relocations."""
    start = 0
    for offset in (*sorted(pointers), len(image)):
        if run := bytes(image[start:offset]):
            yield f"[{len(run)} x i8]", "c" + quoted(run) if re.search(rb"[^\0]", run) else "zeroinitializer"
        if offset in pointers:
            yield "ptr", pointers[offset]
        start = offset + 8
