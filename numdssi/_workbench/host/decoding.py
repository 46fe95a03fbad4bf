"""Reading one stream with libsndfile, and the true cause when it cannot."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from numdssi._model.errors import Error
from numdssi._model.extras import require

from .joins import Part

_CONVERT = "The formats are WAV, FLAC, AIFF, Ogg and MP3. ffmpeg converts from others."
_FOREIGN = {
    rb"....ftyp": "an MP4 or M4A file",
    rb"\xff[\xf0\xf1\xf8\xf9]|ADIF": "AAC",
    rb"\x1aE\xdf\xa3": "a Matroska or WebM file",
    rb"0&\xb2u": "a Windows Media file",
    rb"RIFF....AVI ": "an AVI file",
    rb"wvpk": "WavPack",
    rb"MAC ": "Monkey's Audio",
    rb"\x0bw": "AC-3",
    rb"#!AMR": "AMR",
    rb"DSD |FRM8": "DSD",
    rb"caff.{24}aac ": "AAC in CAF",
    rb"OggS.{24}\x7fFLAC": "FLAC in Ogg",
    rb"OggS.{24}Speex": "Speex",
    rb"OggS.{24}(\x80theora|fishead)": "an Ogg video",
}
_NOT_SOUND = {
    rb"PK\x03\x04|\x1f\x8b": ("it is a compressed archive", "Unpack it."),
    rb"version https://git-lfs": ("it is a Git LFS pointer", "Fetch the file with git lfs pull."),
    rb"(?i:\s*<(!doctype|html))": ("it is a web page", "Download the file itself."),
}
_NATIVE = {
    rb"fLaC": "FLAC",
    rb"OggS": "Ogg",
    rb"RIFF....WAVE": "WAV",
    rb"FORM....AIF": "AIFF",
    rb"\xff[\xe2-\xff]": "MP3",
}
_FLAC_DEPTHS = (8, 16, 24)
_WIDEST_BIT_RATES = 64  # the largest MPEG frame is less than so many times the smallest


class _Window:
    """Some bytes of a file, as a file."""

    def __init__(self, descriptor: int, part: Part) -> None:
        self._descriptor, self._start, self._size, self._at = descriptor, part.start, part.end - part.start, 0
        # libsndfile stops at the length that it guessed from the size, so the guess must be too long.
        self._claimed = self._size * (_WIDEST_BIT_RATES if part.lacks_length else 1)
        self.failure: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = max(0, offset + (0, self._at, self._claimed)[whence])
        return self._at

    def tell(self) -> int:
        return self._at

    def read(self, size: int) -> bytes:
        if self._at > self._size and self._at + size == self._claimed:  # where a tag is looked for
            data = bytes(size)
        else:
            try:
                data = os.pread(self._descriptor, max(0, min(size, self._size - self._at)), self._start + self._at)
            except OSError as error:
                data, self.failure = b"", error
        self._at += len(data)
        return data


class Decoder:
    """It borrows the descriptor."""

    def __init__(self, descriptor: int, part: Part, name: str) -> None:
        start = os.pread(descriptor, 64, part.start)
        _refuse_foreign(start, name)
        soundfile = require("soundfile", "files", f"{name} is not uncompressed WAV, and reading it")
        self._name, self._failure, self._done = name, soundfile.SoundFileError, 0
        self._window = _Window(descriptor, part)
        # Ctrl-C inside a callback from C would be lost, and pass for the end. Only the main thread gets signals.
        self._thread = ThreadPoolExecutor(1)
        self.remarks: list[str] = []
        try:
            self._file: Any = self._thread.submit(soundfile.SoundFile, self._window).result()
        except self._failure as error:
            self._thread.shutdown()
            raise _refusal(start, name, reason_of(error)) from None
        # soundfile seeks after each read, which makes MP3 click and fails on a FLAC of unknown length.
        self._file.seekable = lambda: False
        self.sample_rate, self.channels = int(self._file.samplerate), int(self._file.channels)
        is_exact = self._file.format != "MP3" and self._file.frames < 1 << 60
        self.frames = int(self._file.frames) if is_exact else None

    def read(self, frames: int) -> np.ndarray:
        try:
            block = self._thread.submit(self._file.read, frames, "float32", always_2d=True).result()
        except self._failure as error:
            cause = f"{self._name} is cut short or damaged after {self._done / self.sample_rate:.1f} s"
            raise Error(f"{cause}: {reason_of(error)}") from None
        if self._window.failure:
            raise Error(f"cannot read {self._name}: {self._window.failure.strerror}")
        self._done += len(block)
        if len(block) < frames and self.frames is not None and self._done < self.frames:
            there, claimed = self._done / self.sample_rate, self.frames / self.sample_rate
            self.remarks.append(f"{self._name} is cut short: {there:.3f} s of {claimed:.3f} s are there")
            self.frames = self._done
        return block.T

    def close(self) -> None:
        self._thread.shutdown()
        self._file.close()


def reason_of(error: Exception) -> str:
    return str(getattr(error, "error_string", error)).removeprefix("Error : ").rstrip(".")


def _match(start: bytes, signatures: dict[bytes, Any]) -> Any:
    return next((found for pattern, found in signatures.items() if re.match(pattern, start, re.DOTALL)), None)


def _refuse_foreign(start: bytes, name: str) -> None:
    if kind := _match(start, _FOREIGN):
        raise Error(f"{name} is {kind}, which cannot be read", remedy=_CONVERT)
    if found := _match(start, _NOT_SOUND):
        raise Error(f"{name} is not audio that can be read: {found[0]}", remedy=found[1])


def _refusal(start: bytes, name: str, reason: str) -> Error:
    kind, remedy = _match(start, _NATIVE), "Convert it to uncompressed WAV, with ffmpeg for one."
    if kind == "FLAC" and len(start) >= 42:
        bits = (int.from_bytes(start[20:22], "big") >> 4 & 31) + 1
        if bits not in _FLAC_DEPTHS:
            return Error(f"{name} is {bits}-bit FLAC, and only 8, 16 and 24 bits can be read", remedy=remedy)
    if kind == "WAV" and start[12:16] == b"fmt " and start[20:22] not in (b"\1\0", b"\3\0"):
        encoding = int.from_bytes(start[44:46] if start[20:22] == b"\xfe\xff" else start[20:22], "little")
        return Error(f"{name} is WAV in an encoding (0x{encoding:04X}) that cannot be read: {reason}", remedy=remedy)
    if kind:
        return Error(f"{name} is {kind}, but is cut short, damaged or in an unusual encoding: {reason}", remedy=remedy)
    return Error(f"{name} is not audio that can be read: {reason}", remedy=_CONVERT)
