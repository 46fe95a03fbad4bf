"""Uncompressed WAV, with NumPy alone: the base install can render, and a length that was never filled in is no bar."""

import os
import struct
from io import BufferedReader
from pathlib import Path

import numpy as np

from numdssi._model.errors import Error

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {(_PCM, 1): "u1", (_PCM, 2): "<i2", (_PCM, 3): "<i4", (_PCM, 4): "<i4", (_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8"}
_LARGEST_SIZE = 0xFFFFFFFF
_FIRST_PLACEHOLDER = 0x7FFF0000  # sox, arecord and ffmpeg each write some size from here up when they stream
_SPARE = 16  # bytes in front of a block, which keep it aligned
_COMMON_CHUNKS = (b"fmt ", b"data", b"fact", b"LIST")


class OtherEncoding(Exception):
    """A WAV file that holds something other than plain samples."""


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:12] == b"WAVE"


class WavReader:
    """Reads from a file or a pipe. `frames` is None when only reaching the end will tell."""

    def __init__(self, file: BufferedReader, name: str, end: int | None = None) -> None:
        self._file, self._name, self._end = file, name, end
        self.remarks: list[str] = []
        self.sample_rate = self.channels = self._width = 0
        size = self._settle(self._find_samples())
        self.frames = self._left = None if size is None else size // (self._width * self.channels)

    def _take(self, size: int) -> bytes:
        data = self._file.read(size)
        if len(data) < size:
            lacking = "data" if self.channels else "fmt"
            raise Error(f"{self._name} is cut short or damaged: it ends before its {lacking} chunk")
        return data

    def _find_samples(self) -> int:
        """Move to the first sample, and return the size that the header claims."""
        self._take(12)
        long_size = samples = None
        while True:
            tag, size = struct.unpack("<4sI", self._take(8))
            if tag == b"data":
                claimed = long_size if long_size is not None and size == _LARGEST_SIZE else size
                if self.channels:
                    return int(claimed)
                if not self._file.seekable():
                    raise Error(f"{self._name} has its samples before its fmt chunk, so it cannot be read from a pipe")
                samples = self._file.tell()
            body = self._take(min(size, 64))
            for done in range(len(body), size, 1 << 16):
                self._take(min(size - done, 1 << 16))
            if size % 2 and self._file.peek(4)[:4] not in _COMMON_CHUNKS:  # some writers forget the padding
                self._file.read(1)
            if tag == b"ds64":
                long_size = int.from_bytes(body[8:16], "little")
            elif tag == b"fmt ":
                self._read_format(body)
                if samples is not None:
                    self._file.seek(samples)
                    return int(claimed)

    def _read_format(self, body: bytes) -> None:
        if len(body) < 16:
            raise Error(f"{self._name} is damaged: its fmt chunk has only {len(body)} bytes")
        encoding, self.channels, self.sample_rate, _, frame_size, bits = struct.unpack_from("<HHIIHH", body)
        if encoding == _EXTENSIBLE:
            encoding = int.from_bytes(body[24:26], "little")
        if not self.channels or not self.sample_rate:
            raise Error(f"{self._name} is damaged: it claims {self.channels} channels at {self.sample_rate} Hz")
        self._width = max(-(-bits // 8), frame_size // self.channels)
        if (encoding, self._width) not in _TYPES:
            raise OtherEncoding
        if encoding == _PCM and self._width > -(-bits // 8):
            cause = f"{self._name} claims {bits}-bit samples in {self._width} bytes each, which can be read two ways"
            raise Error(cause, remedy="Save it again as a standard WAV file.")
        self._type = np.dtype(_TYPES[encoding, self._width])

    def _settle(self, claimed: int) -> int | None:
        """The true size of the samples."""
        is_doubtful = claimed == 0 or _FIRST_PLACEHOLDER <= claimed <= _LARGEST_SIZE
        if not self._file.seekable():
            return None if is_doubtful else claimed
        start = self._file.tell()
        present = max(0, (self._end or os.fstat(self._file.fileno()).st_size) - start)
        if claimed > present and not is_doubtful:
            second = self.sample_rate * self.channels * self._width
            self.remarks.append(
                f"{self._name} is cut short: {present / second:.3f} s of {claimed / second:.3f} s are there"
            )
        if claimed >= present:
            return present
        if is_doubtful:
            after = os.pread(self._file.fileno(), 8, start + claimed + claimed % 2)
            is_chunk = after[:4].strip().isalnum() and int.from_bytes(after[4:], "little") <= present - claimed - 8
            return claimed if is_chunk else present
        return claimed

    def read(self, frames: int) -> np.ndarray:
        """The next float32 `(channels, frames)`; fewer at the end."""
        size = self._width * self.channels
        frames = frames if self._left is None else min(frames, self._left)
        data = np.empty(_SPARE + frames * size, np.uint8)
        frames = self._file.readinto(data[_SPARE:].data) // size
        if self._left is not None:
            self._left -= frames
        if self._width == 3:  # each is read as four bytes, with the one before it
            samples = np.ndarray(frames * self.channels, self._type, data, _SPARE - 1, (3,)) & -256
        else:
            samples = np.ndarray(frames * self.channels, self._type, data, _SPARE)
        with np.errstate(over="ignore"):
            block = samples.astype(np.float32, copy=False)
        if self._type.kind == "u":
            block -= 128.0
        if self._type.kind != "f":
            block *= 2.0 ** (1 - 8 * self._type.itemsize)
        return block.reshape(frames, self.channels).T

    def close(self) -> None:
        self._file.close()


def quantise(block: np.ndarray, bits: int) -> np.ndarray:
    """Finite `(channels, frames)` samples as interleaved integers of so many bits, rounded and clipped."""
    scale = 2.0 ** (bits - 1)
    with np.errstate(over="ignore"):
        scaled = np.multiply(block, scale, dtype=np.float64 if bits > 24 else np.float32)
    np.rint(np.clip(scaled, -scale, scale - 1, out=scaled), out=scaled)
    return interleave(scaled, "<i2" if bits == 16 else "<i4")


def interleave(block: np.ndarray, dtype: str) -> np.ndarray:
    return np.ascontiguousarray(block.T, dtype)


class WavWriter:
    """Writes floats if `bits` is None. A file that outgrows WAV's 4 GB becomes RF64."""

    def __init__(self, path: Path, sample_rate: int, channels: int, bits: int | None, most_frames: int | None) -> None:
        self._sample_rate, self._channels, self._bits = sample_rate, channels, bits
        self._frame_size = channels * (bits or 32) // 8
        # Simple readers expect the shortest header, so room for RF64's sizes is kept only if it may be needed.
        self._may_be_long = most_frames is None or most_frames * self._frame_size > _LARGEST_SIZE - 128
        self._frames = 0
        self._file = open(path, "wb")  # noqa: SIM115
        self._file.write(self._header())

    def _header(self) -> bytes:
        size, second = self._frames * self._frame_size, min(self._sample_rate * self._frame_size, _LARGEST_SIZE)
        encoding = _PCM if self._bits else _FLOAT
        form = struct.pack(
            "<HHIIHH", encoding, self._channels, self._sample_rate, second, self._frame_size, self._bits or 32
        )
        if self._bits:
            chunks = _chunk(b"fmt ", form)
        else:
            chunks = _chunk(b"fmt ", form + bytes(2)) + _chunk(
                b"fact", struct.pack("<I", min(self._frames, _LARGEST_SIZE))
            )
        total = 4 + 36 * self._may_be_long + len(chunks) + 8 + size + size % 2
        if total > _LARGEST_SIZE:
            sizes = _chunk(b"ds64", struct.pack("<QQQI", total, size, self._frames, 0))
            return b"RF64\xff\xff\xff\xffWAVE" + sizes + chunks + b"data\xff\xff\xff\xff"
        room = _chunk(b"JUNK", bytes(28)) * self._may_be_long
        return b"RIFF" + struct.pack("<I", total) + b"WAVE" + room + chunks + b"data" + struct.pack("<I", size)

    def write(self, block: np.ndarray) -> None:
        samples = quantise(block, self._bits) if self._bits else interleave(block, "<f4")
        if self._bits == 24:
            wide, samples = samples.view(np.uint8).reshape(-1, 4), np.empty((samples.size, 3), np.uint8)
            for byte in range(3):  # much faster than copying rows of three
                samples[:, byte] = wide[:, byte]
        self._file.write(samples.data)
        self._frames += block.shape[1]

    def close(self) -> None:
        with self._file:
            self._file.write(bytes(self._frames * self._frame_size % 2))
            self._file.seek(0)
            self._file.write(self._header())


def _chunk(tag: bytes, body: bytes) -> bytes:
    return tag + struct.pack("<I", len(body)) + body
