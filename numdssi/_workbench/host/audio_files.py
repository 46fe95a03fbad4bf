"""Audio files of any kind, block by block. Blocks are float32 `(channels, frames)`, interleaved in memory or not."""

import contextlib
import itertools
import mmap
import os
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from numdssi._model.errors import Error
from numdssi._model.extras import require
from numdssi._model.files import replacing

from . import joins, wav
from .decoding import Decoder, reason_of

MAX_CHANNELS = 1024
MAX_STREAMS = 10_000
_MOST_FLAWS = 5

# By extension: libsndfile's name for the format, and the sample sizes that it can hold, the default first.
_FORMATS: dict[str, tuple[str, tuple[str, ...]]] = {
    ".wav": ("WAV", ("float", "16", "24", "32")),
    ".flac": ("FLAC", ("24", "16")),
    ".aiff": ("AIFF", ("24", "16", "32", "float")),
    ".aif": ("AIFF", ("24", "16", "32", "float")),
    ".ogg": ("OGG", ()),
    ".mp3": ("MP3", ()),
}
_LOSSY_LIMITS = {"OGG": (255, 200_000)}  # channels and rate; beyond them libvorbis crashes


class Reader(Protocol):
    sample_rate: int
    channels: int
    frames: int | None
    remarks: list[str]

    def read(self, frames: int) -> np.ndarray:
        """The next frames; fewer only at the end."""

    def close(self) -> None: ...


class Writer(Protocol):
    def write(self, block: np.ndarray) -> None: ...
    def close(self) -> None: ...


def open_audio(path: str | os.PathLike[str]) -> Reader:
    """Open a file by what it holds, whatever its extension."""
    name = os.fspath(path)
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(open(name, "rb"))
        except OSError as error:
            raise Error(f"cannot read {name}: {error.strerror}") from None
        start = file.peek(12)[:12]
        if not start:
            raise Error(f"{name} is empty: it has not even a header")
        if start[:4] == b"MThd" or start[8:12] == b"RMID":
            raise Error(f"{name} is a MIDI file, not audio", remedy="Give it as MIDI (--midi).")
        if file.seekable():
            reader: Reader = _Joined(file, name)
        elif not (plain := _plain_wav(file, name)):
            raise Error(f"{name} is a pipe, and only uncompressed WAV can be read from one")
        else:
            reader = plain
        stack.callback(reader.close)
        if reader.channels > MAX_CHANNELS:
            raise Error(f"{name} claims {reader.channels} channels, and the limit is {MAX_CHANNELS}")
        stack.pop_all()
        return reader


def _plain_wav(file: BufferedReader, name: str, end: int | None = None) -> Reader | None:
    with contextlib.suppress(wav.OtherEncoding):
        return wav.WavReader(file, name, end) if wav.is_wav(file.peek(12)[:12]) else None
    return None


class _Joined:
    """Every stream of a file, one after another. Most files have just one."""

    def __init__(self, file: BufferedReader, name: str) -> None:
        self._file, self._name = file, name
        try:
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                first, *self._waiting = parts = list(itertools.islice(joins.parts_of(data), MAX_STREAMS + 1))
        except (OSError, ValueError):
            raise Error(f"{name} is not an ordinary file", remedy="Copy it to one.") from None
        if len(parts) > MAX_STREAMS:
            raise Error(
                f"{name} is in more than {MAX_STREAMS} pieces", remedy="Convert it to WAV, with ffmpeg for one."
            )
        self.remarks = [f"{name} {part.flaw}" for part in parts if part.flaw][:_MOST_FLAWS]
        others = []
        for part in self._waiting:
            with contextlib.closing(self._open(part)) as reader:
                others.append((reader.channels, reader.sample_rate, reader.frames))
        self._reader = self._open(first)
        self.remarks += self._reader.remarks
        self.sample_rate, self.channels, self.frames = (
            self._reader.sample_rate,
            self._reader.channels,
            self._reader.frames,
        )
        for channels, rate, frames in others:
            if (channels, rate) != (self.channels, self.sample_rate):
                self._reader.close()
                forms = f"{self.channels} channels at {self.sample_rate} Hz, then {channels} at {rate} Hz"
                raise Error(f"{name} joins streams that differ: {forms}", remedy="Convert it to WAV with ffmpeg.")
            self.frames = None if self.frames is None or frames is None else self.frames + frames

    def _open(self, part: joins.Part) -> Reader:
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(open(os.dup(self._file.fileno()), "rb"))
            file.seek(part.start)
            if reader := _plain_wav(file, self._name, part.end):
                stack.pop_all()
        return reader or Decoder(self._file.fileno(), part, self._name)

    def read(self, frames: int) -> np.ndarray:
        blocks = [self._reader.read(frames)]
        while frames := frames - blocks[-1].shape[1]:
            self.remarks += [each for each in self._reader.remarks if each not in self.remarks]
            if not self._waiting:
                break
            self._reader.close()
            self._reader = self._open(self._waiting.pop(0))
            blocks.append(self._reader.read(frames))
        return np.concatenate(blocks, axis=1) if len(blocks) > 1 else blocks[0]

    def close(self) -> None:
        self._reader.close()
        self._file.close()


class ArrayReader:
    """An array in the guise of a file."""

    def __init__(self, audio: Any, sample_rate: int) -> None:
        self._audio, self.sample_rate = as_channels(audio), sample_rate
        self.channels = len(self._audio)
        self.frames: int | None = self._audio.shape[1]
        self.remarks: list[str] = []

    def read(self, frames: int) -> np.ndarray:
        block, self._audio = self._audio[:, :frames], self._audio[:, frames:]
        return np.ascontiguousarray(block, np.float32)

    def close(self) -> None:
        pass


def as_channels(audio: Any) -> np.ndarray:
    """A user's samples with the shape `(channels, frames)`."""
    try:
        samples = np.asarray(audio)
    except ValueError:
        raise Error("the audio's channels differ in length") from None
    if samples.dtype.kind in "iu" and samples.dtype.itemsize < 8:
        raise Error(f"the audio is {samples.dtype}", remedy="Scale it to floats, with full scale at 1.")
    if samples.dtype.kind not in "fib" or samples.ndim not in (1, 2) or (samples.ndim == 2 and not len(samples)):
        cause = f"the audio is {samples.dtype} with the shape {samples.shape}"
        raise Error(cause, remedy="Give real numbers with the shape (channels, frames) or (frames,).")
    samples = np.atleast_2d(samples)
    if len(samples) > MAX_CHANNELS or len(samples) > max(64, samples.shape[1]):
        cause = f"the audio has {len(samples)} channels of {samples.shape[1]} frames"
        raise Error(cause, remedy="The shape is (channels, frames): pass audio.T.")
    return samples


def read_whole(reader: Reader, most_frames: int) -> np.ndarray:
    """Everything that is left, up to a block past `most_frames`."""
    blocks = [reader.read(1 << 16)]
    while blocks[-1].shape[1] and (len(blocks) - 1) << 16 <= most_frames:
        blocks.append(reader.read(1 << 16))
    return np.concatenate(blocks, axis=1)


def output_format(path: Path, bits: str | None) -> tuple[str, str | None]:
    """The format and sample size that a file will get. Fails now if writing it would."""
    if path.suffix.lower() not in _FORMATS:
        raise Error(f"cannot tell the format of {path} from its name", remedy=f"End it with {', '.join(_FORMATS)}.")
    kind, sizes = _FORMATS[path.suffix.lower()]
    if bits is not None and bits not in sizes:
        remedy = f"Use {' or '.join(sizes)}." if sizes else "Leave --bits out."
        raise Error(f"{kind} cannot be written with --bits {bits}", remedy=remedy)
    if kind != "WAV":
        require("soundfile", "files", f"writing {kind}")
    return kind, bits or next(iter(sizes), None)


@contextlib.contextmanager
def create_audio(
    path: Path, sample_rate: int, channels: int, bits: str | None = None, most_frames: int | None = None
) -> Iterator[Writer]:
    """A writer of finite samples, whose file appears only if the block ends well."""
    kind, bits = output_format(path, bits)
    width = int(bits) if bits and bits.isdigit() else None
    with replacing(path) as draft:
        writer: Writer
        if kind == "WAV":
            writer = wav.WavWriter(draft, sample_rate, channels, width, most_frames)
        else:
            writer = _SoundFileWriter(draft, path, kind, sample_rate, channels, bits)
        with contextlib.closing(writer):
            yield writer
        if not draft.stat().st_size:  # libsndfile starts some formats only at the first sample
            raise Error(f"there is no sound to write, and {kind} needs some", remedy="Write a .wav file.")


class _SoundFileWriter:
    def __init__(self, draft: Path, path: Path, kind: str, sample_rate: int, channels: int, bits: str | None) -> None:
        soundfile = require("soundfile", "files", f"writing {kind}")
        self._path, self._failure, self._bits = path, soundfile.SoundFileError, bits
        subtype = bits and ("FLOAT" if bits == "float" else f"PCM_{bits}")
        refusal = Error(f"{kind} cannot hold {channels} channels at {sample_rate} Hz", remedy="Write a .wav file.")
        most_channels, highest_rate = _LOSSY_LIMITS.get(kind, (channels, sample_rate))
        if channels > most_channels or sample_rate > highest_rate:
            raise refusal
        try:
            self._file = soundfile.SoundFile(os.fsencode(draft), "w", sample_rate, channels, subtype, format=kind)
        except (self._failure, ValueError):
            raise refusal from None

    def write(self, block: np.ndarray) -> None:
        if self._bits and self._bits.isdigit():  # rounded as for WAV, so that the formats agree
            samples = wav.quantise(block, int(self._bits)).astype(np.int32) << 32 - int(self._bits)
        else:
            samples = wav.interleave(block if self._bits else np.clip(block, -1.0, 1.0), "f4")
        try:
            self._file.write(samples)
        except self._failure as error:
            raise Error(f"cannot write {self._path}: {reason_of(error)}") from None

    def close(self) -> None:
        self._file.close()
