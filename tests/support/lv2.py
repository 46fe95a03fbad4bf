"""The least that can be an LV2 host, for what real ones cannot be made to do. It shares no declaration with ours."""

import ctypes
import itertools
import re
import struct
from ctypes import CFUNCTYPE, POINTER, addressof, c_char_p, c_double, c_int, c_size_t, c_uint, c_void_p

import numpy as np

from .formats import SUBJECTS, bundle, library_of, plugins_of, uri_of

EXT = "http://lv2plug.in/ns/ext/"
STATE, PROGRAM = "urn:numdssi:state", "urn:numdssi:program"
_LIBC = ctypes.CDLL(None)
_LIBC.strdup.restype = c_void_p
_uris = [None]


def urid(uri):
    uri = uri if ":" in uri else EXT + uri
    if uri not in _uris:
        _uris.append(uri)
    return _uris.index(uri)


def atom(kind, body):
    return struct.pack("II", len(body), urid(kind)) + body + bytes(-len(body) % 8)


def midi(*data):
    return atom("midi#MidiEvent", bytes(data))


def position(**numbers):
    """Python's ints go as longs, and its floats as floats."""
    body = struct.pack("II", 0, urid("time#Position"))
    for name, value in numbers.items():
        kind, code = ("atom#Long", "q") if isinstance(value, int) else ("atom#Float", "f")
        body += struct.pack("II", urid(f"time#{name}"), 0) + atom(kind, struct.pack(code, value))
    return atom("atom#Object", body)


def patch(verb, key=None, path=None):
    body = struct.pack("II", 0, urid(f"patch#{verb}"))
    if key:
        body += struct.pack("II", urid("patch#property"), 0) + atom("atom#URID", struct.pack("I", urid(key)))
    if path is not None:
        body += struct.pack("II", urid("patch#value"), 0) + atom("atom#Path", f"{path}\0".encode())
    return atom("atom#Object", body)


def _pointers(*things):
    """A C array of addresses, which keeps what they point to."""
    array = (c_void_p * len(things))(*(ctypes.cast(each, c_void_p) for each in things))
    array.kept = things
    return array


def _features(features):
    listed = [_pointers((EXT + name).encode(), _pointers(None, *calls)) for name, calls in features.items()]
    return _pointers(*listed, None)


def _function(table, slot, result, *parameters):
    return CFUNCTYPE(result, c_void_p, *parameters)(ctypes.cast(table, POINTER(c_void_p))[slot])


def _path_mapper(old, new):
    change = CFUNCTYPE(c_void_p, c_void_p, c_char_p)(lambda _, path: _LIBC.strdup(path.replace(old, new)))
    return _features({"state#mapPath": [change, change]})


class Lv2:
    def __init__(self, label, path=None, rate=48000, features=("urid#map", "worker#schedule")):
        path = path or bundle(SUBJECTS, "lv2")
        entry = CFUNCTYPE(c_void_p, c_uint)(("lv2_descriptor", ctypes.CDLL(str(library_of(path)))))
        listed = itertools.takewhile(bool, map(entry, itertools.count()))
        self.descriptor = {c_char_p.from_address(each).value.decode(): each for each in listed}[uri_of(label)]
        self.jobs, self.notices = [], b""
        offered = {
            "urid#map": [CFUNCTYPE(c_uint, c_void_p, c_char_p)(lambda _, uri: urid(uri.decode()))],
            "worker#schedule": [self._collector(self.jobs)],
        }
        self._features = _features({name: offered[name] for name in features})
        instantiate = _function(self.descriptor, 1, c_void_p, c_double, c_char_p, c_void_p)
        self.handle = instantiate(self.descriptor, rate, b"", self._features)
        self.ports = next(each for each in plugins_of(path) if each.label == label).ports
        turtle = next(path.glob("plugin-*.ttl")).read_text().split(f"\n<{uri_of(label)}>\n")[1].split(" .\n")[0]
        found = re.findall(r'lv2:index (\d+) ;\s+lv2:symbol "numdssi_(\w+)"', turtle)
        self.extra_ports = {name: int(index) for index, name in found}
        self.cells = {port.attribute: np.full(4096, port.default, np.float32) for port in self.ports}

    def __enter__(self):
        for port in self.ports:
            self.connect(port.index, self.cells[port.attribute].ctypes.data)
        _function(self.descriptor, 3, None)(self.handle)
        return self

    def __exit__(self, *_):
        for slot in (5, 6):
            _function(self.descriptor, slot, None)(self.handle)

    @staticmethod
    def _collector(messages):
        prototype = CFUNCTYPE(c_int, c_void_p, c_uint, c_void_p)
        return prototype(lambda _, size, data: messages.append(ctypes.string_at(data, size)) or 0)

    def connect(self, index, address):
        _function(self.descriptor, 2, None, c_uint, c_void_p)(self.handle, index, address)

    def extension(self, name):
        return CFUNCTYPE(c_void_p, c_char_p)(ctypes.cast(self.descriptor, POINTER(c_void_p))[7])((EXT + name).encode())

    def run(self, frames=256, events=(), room=8192, enabled=1, notices_from="notices", **controls):
        """`events` are `(frame, atom)`. `self.notices` gets the events that come back, as bytes."""
        for name, value in controls.items():
            self.cells[name][0] = value
        body = bytes(8) + b"".join(struct.pack("q", frame) + each for frame, each in events)
        given = ctypes.create_string_buffer(atom("atom#Sequence", body))
        notices = ctypes.create_string_buffer(atom("atom#Chunk", bytes(room)) + b"fence")
        enabled = ctypes.c_float(enabled)
        for name, cell in {"events": given, notices_from: notices, "enabled": enabled}.items():
            if name in self.extra_ports:
                self.connect(self.extra_ports[name], addressof(cell))
        _function(self.descriptor, 4, None, c_uint)(self.handle, frames)
        assert notices.raw.endswith(b"fence\0")
        self.notices = notices[16 : 8 + struct.unpack_from("I", notices)[0]]
        return np.array([self.cells[port.attribute][:frames] for port in self.ports if port.kind.value == "audio out"])

    def work(self):
        worker, answers = self.extension("worker#interface"), []
        while self.jobs:
            job, work = self.jobs.pop(0), _function(worker, 0, c_int, c_void_p, c_void_p, c_uint, c_char_p)
            work(self.handle, self._collector(answers), None, len(job), job)
        for answer in answers:
            _function(worker, 1, c_int, c_uint, c_char_p)(self.handle, len(answer), answer)

    def save(self, folder=None):
        """{key: (type, bytes)}. Paths in `folder` become relative to it."""
        saved = {}

        @CFUNCTYPE(c_int, c_void_p, c_uint, c_void_p, c_size_t, c_uint, c_uint)
        def store(_, key, data, size, kind, flags):
            saved[_uris[key]] = (_uris[kind].removeprefix(EXT), ctypes.string_at(data, size))
            return 0

        save = _function(self.extension("state#interface"), 0, c_int, c_void_p, c_void_p, c_uint, c_void_p)
        assert save(self.handle, store, None, 3, folder and _path_mapper(bytes(folder), b"HERE")) == 0
        return saved

    def restore(self, saved, folder=None):
        saved = {STATE: ("atom#Chunk", saved)} if isinstance(saved, bytes) else saved
        buffers = {urid(key): (urid(kind), ctypes.create_string_buffer(data)) for key, (kind, data) in saved.items()}

        @CFUNCTYPE(c_void_p, c_void_p, c_uint, POINTER(c_size_t), POINTER(c_uint), c_void_p)
        def retrieve(_, key, size, kind, flags):
            if key in buffers:
                kind[0], size[0] = buffers[key][0], len(buffers[key][1]) - 1
                return addressof(buffers[key][1])

        restore = _function(self.extension("state#interface"), 1, c_int, c_void_p, c_void_p, c_uint, c_void_p)
        return restore(self.handle, retrieve, None, 0, folder and _path_mapper(b"HERE", bytes(folder))) == 0
