"""Audio files of any kind, block by block. Blocks are float32 `(channels, frames)`, interleaved in memory or not."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from numdssi._model.errors import Error
from numdssi._model.extras import require
from numdssi._model.files import replacing

from . import wav

MAX_CHANNELS = 1024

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
        if wav.is_wav(start):
            with contextlib.suppress(wav.OtherEncoding):
                reader = _checked(wav.WavReader(file, name), name)
                stack.pop_all()
                return reader
        if not file.seekable():
            raise Error(f"{name} is a pipe, and only uncompressed WAV can be read from one")
    return _checked(_SoundFileReader(name), name)


def _checked(reader: Reader, name: str) -> Reader:
    if reader.channels > MAX_CHANNELS:
        raise Error(f"{name} claims {reader.channels} channels, and the limit is {MAX_CHANNELS}")
    return reader


class _SoundFileReader:
    def __init__(self, name: str) -> None:
        soundfile = require("soundfile", "files", f"{name} is not uncompressed WAV, and reading it")
        self._name, self._failure, self._done = name, soundfile.SoundFileError, 0
        self.remarks: list[str] = []
        try:  # by descriptor, or soundfile would go by the extension
            self._file = soundfile.SoundFile(os.open(name, os.O_RDONLY))
        except self._failure as error:
            remedy = "The formats are WAV, FLAC, AIFF, Ogg and MP3. ffmpeg converts from others."
            raise Error(f"{name} is not audio that can be read: {_reason(error)}", remedy=remedy) from None
        # soundfile seeks after each read, which makes MP3 click and fails on a FLAC of unknown length.
        self._file.seekable = lambda: False
        self.sample_rate, self.channels = int(self._file.samplerate), int(self._file.channels)
        is_exact = self._file.format != "MP3" and self._file.frames < 1 << 60
        self.frames = int(self._file.frames) if is_exact else None

    def read(self, frames: int) -> np.ndarray:
        try:
            block = self._file.read(frames, "float32", always_2d=True)
        except self._failure as error:
            cause = f"{self._name} is cut short or damaged after {self._done / self.sample_rate:.1f} s"
            raise Error(f"{cause}: {_reason(error)}") from None
        self._done += len(block)
        if len(block) < frames and self.frames is not None and self._done < self.frames:
            there, claimed = self._done / self.sample_rate, self.frames / self.sample_rate
            self.remarks.append(f"{self._name} is cut short: {there:.3f} s of {claimed:.3f} s are there")
            self.frames = self._done
        return block.T

    def close(self) -> None:
        self._file.close()


def _reason(error: Exception) -> str:
    return str(getattr(error, "error_string", error)).removeprefix("Error : ").rstrip(".")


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
            raise Error(f"cannot write {self._path}: {_reason(error)}") from None

    def close(self) -> None:
        self._file.close()
