"""A ring of recent samples in shared memory, which the audio code writes without ever waiting for the window.

The segment starts with eight int64, and then has a row of float32 for each channel. The plugin announces how far it is
about to write, writes, and announces how far it has written. The window copies, and then reads the first count to
learn whether any of its copy may have been overwritten meanwhile.
"""

import numbers
import threading
import time
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from numdssi._api.atomics import publish
from numdssi._api.classes import struct
from numdssi._api.state import Array
from numdssi._model.errors import Error

if TYPE_CHECKING:
    from numdssi._gui.client.connection import Client

    _Rows = np.ndarray
else:
    _Rows = Array[np.float32, 2]

_FORMAT, _CHANNELS, _BEGUN, _FINISHED = range(4)
_RING_1 = int.from_bytes(b"ring\0\0\0\1", "little")
_HEADER_WORDS, _HEADER_SIZE = 8, 64
_SPARE_FRAMES = 1 << 15  # what the plugin may write during a copy without spoiling it
_ATTEMPTS = 4
_OFFER_SECONDS = 1.0


@struct
class Ring:
    """The audio side: state that passes samples to a window's `RingReader`."""

    _header: NDArray[np.int64]
    _samples: _Rows
    _written: int  # our own count, as the window could change the shared one

    def attach(self, segment: Any) -> bool:
        """For `shm_attached`: write to this segment from now on, if a `RingReader` made it. A control method."""
        if segment.size <= _HEADER_SIZE:
            return False
        header, samples = segment.view(np.int64, _HEADER_WORDS), segment.view(np.float32, offset=_HEADER_SIZE)
        channels = int(header[_CHANNELS])
        if header[_FORMAT] != _RING_1 or not 0 < channels <= len(samples) or len(samples) % channels:
            return False
        self._header, self._samples, self._written = header, samples.reshape(channels, -1), 0
        return True

    def write(self, *channels: Any) -> None:
        """Append one array for each channel, all of one length. With no window it does nothing. An audio method."""
        rows, capacity = self._samples.shape
        if capacity == 0:
            return
        count = len(channels[0])
        end = self._written + count
        kept = min(count, capacity)
        start = (end - kept) % capacity
        unwrapped = min(kept, capacity - start)
        publish(self._header, _BEGUN, end)
        for row in range(min(rows, len(channels))):
            source, target = channels[row][count - kept :], self._samples[row]
            target[start : start + unwrapped] = source[:unwrapped]
            target[: kept - unwrapped] = source[unwrapped:]
        publish(self._header, _FINISHED, end)
        self._written = end


class RingReader:
    """The window's side: it offers the plugin a ring that keeps at least `frames` samples of each channel.

    What it returns is always an unbroken run of what was written, as float32 of shape (channels, frames).
    """

    def __init__(self, client: "Client", frames: int, channels: int = 1, name: str = "") -> None:
        if not all(isinstance(each, numbers.Integral) and each > 0 for each in (frames, channels)):
            raise Error(f"a ring cannot have {frames!r} frames of {channels!r} channels", remedy="Give whole numbers.")
        self._client, self._name = client, name
        self._frames, self._channels, self._capacity = int(frames), int(channels), int(frames) + _SPARE_FRAMES
        self._last = np.zeros((self._channels, self._frames), np.float32)
        self._lock = threading.Lock()
        self._offer()

    def _offer(self) -> None:
        size = _HEADER_SIZE + 4 * self._channels * self._capacity
        self._segment = self._client.attach(size, self._name, _opening(self._channels))
        self._header = self._segment.view(np.int64, _HEADER_WORDS)
        self._samples = self._segment.view(np.float32, (self._channels, self._capacity), _HEADER_SIZE)
        self._position, self._offered_at = 0, time.monotonic()

    @property
    def is_attached(self) -> bool:
        return self._segment.state == "attached"

    def latest(self) -> np.ndarray:
        """The newest `frames` samples, for a scope or a spectrum. Before the first, there is silence."""
        self._renew()
        for _ in range(_ATTEMPTS):
            end = int(self._header[_FINISHED])
            copy = self._copy(end - self._frames, end)
            if copy.shape[1] == self._frames:
                self._last = copy
                break
        return self._last.copy()

    def read(self) -> np.ndarray:
        """The samples that are new since the last `read`, for a meter. Past `frames` of them, the oldest are lost."""
        self._renew()
        start, self._position = self._position, int(self._header[_FINISHED])
        return self._copy(max(start, self._position - self._frames), self._position)

    def close(self) -> None:
        self._segment.close()

    def _renew(self) -> None:
        """A host that replaces its instance leaves the window open."""
        is_dropped = self._segment.state == "detached" and not self._segment._is_closed
        if is_dropped and time.monotonic() > self._offered_at + _OFFER_SECONDS:
            self._segment.close()
            self._offer()

    def _copy(self, start: int, end: int) -> np.ndarray:
        """Finished frames, less any at their start that the plugin has since begun to overwrite."""
        self._fence()
        copy = self._samples.take(np.arange(start, end) % self._capacity, axis=1)
        self._fence()
        return copy[:, max(0, int(self._header[_BEGUN]) - self._capacity - start) :]

    def _fence(self) -> None:
        """ARM reorders loads, but nothing passes a release that is followed by an acquire."""
        for _ in range(2):
            with self._lock:
                pass


def _opening(channels: int) -> bytes:
    return np.array([_RING_1, channels], np.int64).tobytes()
