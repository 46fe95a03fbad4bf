"""Audio and MIDI made ready to be played round and round."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdssi._model.errors import Error

from ..host import notes
from ..host.audio_files import open_audio, read_whole
from .records import MAX_CHANNELS

MOST_SAMPLES = 1 << 26
_SHORTEST_SECONDS, _REST_SECONDS = 0.05, 0.5


@dataclass(frozen=True)
class Loops:
    """An audio file and MIDI, either of which may be None, at one sample rate."""

    sample_rate: int
    path: str | None = None
    midi: Any = None
    clip: np.ndarray | None = None
    score: tuple[np.ndarray, int] | None = None
    remarks: tuple[str, ...] = ()


def load(sample_rate: int, path: str | None, midi: Any) -> Loops:
    clip, remarks = (None, []) if path is None else _load_clip(path, sample_rate)
    return Loops(
        sample_rate, path, midi, clip, None if midi is None else _load_score(midi, sample_rate), tuple(remarks)
    )


def _load_clip(path: str, sample_rate: int) -> tuple[np.ndarray, list[str]]:
    with contextlib.closing(open_audio(path)) as reader:
        if reader.channels > MAX_CHANNELS:
            raise Error(f"{path} has {reader.channels} channels, and the limit for playing live is {MAX_CHANNELS}")
        most = int(MOST_SAMPLES / reader.channels * min(1.0, reader.sample_rate / sample_rate))
        samples = read_whole(reader, most) if (reader.frames or 0) <= most else None
    if samples is None or samples.shape[1] > most:
        raise Error(f"{path} is too long to loop", remedy=f"Cut it to {most // reader.sample_rate} s.")
    if not samples.shape[1]:
        raise Error(f"{path} holds no sound to loop")
    samples = np.nan_to_num(np.ascontiguousarray(samples), posinf=0.0, neginf=0.0)
    return resampled(samples, reader.sample_rate, sample_rate), reader.remarks


def resampled(samples: np.ndarray, old_rate: int, new_rate: int) -> np.ndarray:
    """A loop is periodic, so its spectrum resamples it exactly."""
    if old_rate == new_rate:
        return samples
    old = samples.shape[1]
    new = max(round(old * new_rate / old_rate), 1)
    return np.array(
        [np.fft.irfft(np.fft.rfft(row)[: (min(old, new) + 1) // 2], new) * (new / old) for row in samples], np.float32
    )


def _load_score(midi: Any, sample_rate: int) -> tuple[np.ndarray, int]:
    """Messages that leave no key down, and the loop's length. Listed notes get a rest before they repeat."""
    played, frames = notes.schedule(midi, sample_rate)
    has_length = isinstance(midi, str) and frames >= _SHORTEST_SECONDS * sample_rate
    return notes.with_releases(played, frames), frames + (0 if has_length else round(_REST_SECONDS * sample_rate))
