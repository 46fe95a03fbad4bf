"""LV2, VST3 and CLAP builds for tests, and the state format as docs/formats.md gives it."""

import struct
import uuid
import zlib

import numdssi
from numdssi._model import manifests

from .building import EXAMPLES, ROOT, once

SUBJECTS = ROOT / "tests/formats/subjects.py"
HARDY = ROOT / "tests/formats/hardy.py"
PLAYERS = ROOT / "tests/formats/players.py"
SAVED = ROOT / "tests/formats/saved"
SAMPLER = EXAMPLES / "sampler.py"
AWKWARD = 'a "quote" \\ \n """ > . <urn:x> a <urn:y> . # %s %n ü 🎹'
URIS = {
    "spy": "urn:numdssi:plugin:Some%3A%20One:spy",
    "panel": "https://example.org/plugins#panel",
    "knobs": "urn:example:knobs",
    "late": "urn:uuid:01234567-89AB-cdef-0123-456789abcdef",
}
KNOBS = [1234.56, 1e-7, 5, 1, 1, 4800, 0.3]
"""What `knobs` writes at its defaults."""


def bundle(source, format):
    return once((str(source), format), f"{source.stem}.{format}", lambda path: numdssi.aot(source, path, format=format))


def library_of(path):
    (library,) = [path] if path.is_file() else path.rglob("*.so")
    return library


def plugins_of(path):
    return manifests.read(library_of(path)).plugins


def uri_of(label):
    return URIS.get(label, f"urn:numdssi:plugin:{label}")


def class_id_of(label):
    return (uuid.UUID(URIS[label]) if label == "late" else uuid.uuid5(uuid.NAMESPACE_URL, uri_of(label))).bytes


def record(kind, body):
    return struct.pack("<II", kind, len(body)) + body


def state(label, controls=(), keys=(), program=None, *, more=b"", version=1):
    body = b"".join(record(2, f"{key}\0{value}\0".encode()) for key, value in dict(keys).items())
    body += record(3, struct.pack("<II", *reversed(program))) if program else b""
    body += b"".join(record(1, struct.pack("<d", x) + f"{name}\0".encode()) for name, x in dict(controls).items())
    data = b"numdssi\0" + struct.pack("<II", version, 36 + len(body + more)) + class_id_of(label) + body + more
    return data + struct.pack("<I", zlib.crc32(data))


def vstpreset(label, data):
    head = (
        b"VST3" + struct.pack("<I", 1) + class_id_of(label).hex().upper().encode() + struct.pack("<Q", 48 + len(data))
    )
    return head + data + b"List" + struct.pack("<I4sQQ", 1, b"Comp", 48, len(data))
