"""The least that can be a CLAP host, for what real ones cannot be made to do. It shares no declaration with ours."""

import ctypes
import io
import struct
from ctypes import CFUNCTYPE, POINTER, addressof, byref, c_bool, c_char_p, c_double, c_int, c_int64, c_uint, c_void_p

import numpy as np

from .formats import SUBJECTS, bundle, uri_of
from .vst3 import id_of

ON, OFF, CHOKE, END, EXPRESSION, VALUE, MODULATION, TRANSPORT, MIDI = 0, 1, 2, 3, 4, 5, 6, 9, 10
BYPASS = 0x40000001
_BODIES = {**dict.fromkeys((ON, OFF, CHOKE, END), "ihhhd"), EXPRESSION: "iihhhd", MIDI: "H3B3x"}
_BODIES |= {VALUE: "IPihhhd", MODULATION: "IPihhhd", TRANSPORT: "IqqddqqqqqiHH"}


def event(frame, kind, *body, space=0):
    data = struct.pack(_BODIES[kind], *body)
    return struct.pack("IIHHI", 16 + len(data), frame, space, kind, 0) + data


def note(frame, kind, key=-1, channel=0, id=-1, velocity=1.0):
    return event(frame, kind, id, 0, channel, key, velocity)


def expression(frame, which, amount, key=-1, channel=-1, id=-1):
    return event(frame, EXPRESSION, which, id, 0, channel, key, amount)


def value(frame, name, amount, kind=VALUE, key=-1, **more):
    return event(frame, kind, id_of(name), 0, -1, -1, -1, key, amount, **more)


def midi(frame, *data):
    return event(frame, MIDI, 0, *data)


def position(beat, seconds, bpm, frame=0, flags=0x1F, bar_start=0, meter=(4, 4), loop=(0, 0)):
    beat, seconds, bar_start, *loop = (round(each * 2**31) for each in (beat, seconds, bar_start, *loop))
    return event(frame, TRANSPORT, flags, beat, seconds, bpm, 0, *loop, 0, 0, bar_start, 0, *meter)


def words(address):
    return ctypes.cast(address, POINTER(c_void_p))


def call(table, slot, *arguments, result=c_bool):
    kinds = [c_double if isinstance(each, float) else c_void_p for each in arguments]
    return CFUNCTYPE(result, *kinds)(words(table)[slot])(*arguments)


def table(*entries):
    """Each entry is a number, or `(function, result, *parameters)`, which is not given its first argument."""
    kept = [
        CFUNCTYPE(each[1], c_void_p, *each[2:])(lambda _, *given, function=each[0]: function(*given))
        if isinstance(each, tuple)
        else each
        for each in entries
    ]
    made = (c_void_p * len(kept))(*(ctypes.cast(each, c_void_p) for each in kept))
    made.kept = kept
    return made


def text_at(address):
    return ctypes.string_at(address).decode()


def factory_of(path, id=b"clap.plugin-factory"):
    entry = addressof(c_int.in_dll(ctypes.CDLL(str(path)), "clap_entry"))
    assert call(entry, 2, bytes(path))
    return call(entry, 4, id, result=c_void_p)


class Clap:
    """`self.calls` has what the plugin asked of the host, and `self.sent` the last call's `(frame, kind, *body)`."""

    def __init__(self, label, path=None, rate=48000, dialects=7):
        self.calls, self.sent, self.room = [], [], 10_000

        def noted(name, *parameters):
            return lambda *given: self.calls.append((name, *given) if given else name), None, *parameters

        offered = {
            b"clap.params": table(noted("rescan", c_uint), 0, 0),
            b"clap.latency": table(noted("latency")),
            b"clap.note-ports": table((lambda: dialects, c_uint), 0),
            b"clap.preset-load/2": table(0, noted("loaded", c_uint, c_char_p, c_char_p)),
        }
        extension = (lambda id: addressof(offered[id]) if id in offered else None, c_void_p, c_char_p)
        self.host = table(1 | 2 << 32, 0, 0, *[b"test"] * 4, extension, *map(noted, ("restart", "process", "callback")))
        factory = factory_of(path or bundle(SUBJECTS, "clap"))
        self.plugin = call(factory, 2, factory, self.host, uri_of(label).encode(), result=c_void_p)
        assert self.do(2) and (not rate or self.activate(rate))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.deactivate(), self.do(3)

    def do(self, slot, *arguments, **options):
        return call(self.plugin, slot, self.plugin, *arguments, **options)

    def ask(self, extension, slot, *arguments, **options):
        methods = self.do(10, f"clap.{extension}".encode(), result=c_void_p)
        return call(methods, slot, self.plugin, *arguments, **options)

    def activate(self, rate=48000):
        return self.do(4, float(rate), 1, 1 << 16) and self.do(6)

    def deactivate(self):
        self.do(7), self.do(5)

    def reset(self):
        self.do(8)

    def idle(self):
        """Give the plugin any turn that it has asked for, and return all that it has asked since the last."""
        if "callback" in self.calls:
            self.do(11)
        calls, self.calls = self.calls, []
        return calls

    def latency(self):
        return self.ask("latency", 0, result=c_uint)

    def buses(self, is_input):
        """The channels, name and flags of each."""
        found, info = [], ctypes.create_string_buffer(288)
        for index in range(self.ask("audio-ports", 0, is_input, result=c_uint)):
            assert self.ask("audio-ports", 1, index, is_input, info)
            flags, channels = struct.unpack_from("II", info, 260)
            found.append((channels, text_at(addressof(info) + 4), flags))
        return found

    def layouts(self):
        """{(main inputs, main outputs): id}"""
        found, info = {}, ctypes.create_string_buffer(304)
        for index in range(self.ask("audio-ports-config", 0, result=c_uint)):
            assert self.ask("audio-ports-config", 1, index, info)
            id, *_, inputs, _, _, outputs, _ = struct.unpack("I256sII?IP?IP", info)
            found[inputs, outputs] = id
        return found

    def parameter(self, index):
        """Its id, flags, name, module, least, most and default."""
        info = ctypes.create_string_buffer(1320)
        assert self.ask("params", 1, index, info)
        id, flags, *limits = struct.unpack("II8x1280x3d", info)
        return id, flags, text_at(addressof(info) + 16), text_at(addressof(info) + 272), *limits

    def get(self, name):
        found = c_double()
        return found.value if self.ask("params", 2, id_of(name), byref(found)) else None

    def text(self, name, amount, size=256):
        text = ctypes.create_string_buffer(size)
        assert self.ask("params", 3, id_of(name), float(amount), text, size)
        return text.value.decode()

    def parse(self, name, text):
        found = c_double()
        return found.value if self.ask("params", 4, id_of(name), text.encode(), byref(found)) else None

    def save(self):
        """Streams move at most 50 bytes at a time, as they may."""
        file = io.BytesIO()
        write = (lambda data, size: file.write(ctypes.string_at(data, min(size, 50))), c_int64, c_void_p, c_int64)
        assert self.ask("state", 0, table(0, write))
        return file.getvalue()

    def restore(self, saved):
        def read(data, size):
            part = file.read(min(size, 50))
            ctypes.memmove(data, part, len(part))
            return len(part)

        file = io.BytesIO(saved)
        return self.ask("state", 1, table(0, (read, c_int64, c_void_p, c_int64)))

    def _lists(self, events):
        def push(address):
            size, frame, _, kind = struct.unpack("IIHH", ctypes.string_at(address, 12))
            if len(self.sent) >= self.room:
                return False
            self.sent.append((frame, kind, *struct.unpack_from(_BODIES[kind], ctypes.string_at(address, size + 3), 16)))
            return True

        self.sent, kept = [], list(map(ctypes.create_string_buffer, events))
        given = table(0, (lambda: len(kept), c_uint), (lambda index: addressof(kept[index]), c_void_p, c_uint))
        return given, table(0, (push, c_bool, c_void_p))

    def flush(self, *events):
        self.ask("params", 5, *self._lists(events))

    def run(self, frames=256, events=(), audio=None, transport=None, result=(1, 3)):
        """With `audio`, which has a row for each channel of the wider side, the outputs are made in place over it."""
        sides = [[channels for channels, *_ in self.buses(is_input)] for is_input in (True, False)]
        rows = np.full((sum(sides[1]), frames), np.nan, np.float32) if audio is None else audio
        pointers = np.array([row.ctypes.data for row in rows] + [0], np.int64)
        buses = [
            b"".join(
                struct.pack("PPIIQ", pointers[sum(side[:k]) :].ctypes.data, 0, n, 0, 0) for k, n in enumerate(side)
            )
            for side in (sides[0] if audio is not None else [], sides[1])
        ]
        kept = [ctypes.create_string_buffer(each) for each in (transport or b"", *buses)]
        addresses = [addressof(kept[0]) if transport else 0, *map(addressof, kept[1:])]
        lists, counts = self._lists(events), [len(each) // 32 for each in buses]
        data = struct.pack("qI3P2I2P", -1, frames, *addresses, *counts, *map(addressof, lists))
        assert self.do(9, data, result=c_int) in result
        frames_sent = [each[0] for each in self.sent]
        assert frames_sent == sorted(frames_sent) and all(each < max(frames, 1) for each in frames_sent)
        return rows[: sum(sides[1])]
