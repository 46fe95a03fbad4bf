"""A plugin on the test bench, with the signal and the notes that it is given."""

import ctypes
import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from numdssi import abi
from numdssi._model.errors import Error
from numdssi._model.spec import PortKind

from ..host.handle import Handle
from ..host.hosted import Hosted
from ..host.messages import ALL_SOUND_OFF
from .limits import MOST_FRAMES
from .loop import Job, time_blocks

_KEYS = 60


class Key(NamedTuple):
    """A key going down, or with no velocity coming up."""

    frame: int
    channel: int
    note: int
    velocity: int


def chord(count: int) -> list[Key]:
    """Different keys, by fifths from middle C through five octaves, and then on further channels."""
    return [Key(0, k // _KEYS, 36 + (24 + 7 * k) % _KEYS, 100) for k in range(count)]


def _aligned(rows: int) -> np.ndarray:
    spare = np.zeros(rows * MOST_FRAMES + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: rows * MOST_FRAMES].reshape(rows, MOST_FRAMES)


@functools.cache
def signal(channels: int) -> np.ndarray:
    """Noise that swells from -40 to -6 dB and back, so that dynamics processors work on both sides of a threshold."""
    samples = _aligned(channels)
    swell = 10 ** ((-23 + 17 * np.cos(np.linspace(0, 8 * np.pi, MOST_FRAMES))) / 20)
    samples[:] = swell * np.random.default_rng(1).uniform(-1, 1, samples.shape)
    return samples


class Subject:
    """Takes over a hosted plugin's audio ports. `flush` says whether the host flushes denormals, as most do."""

    def __init__(self, hosted: Hosted, flush: bool = True) -> None:
        assert isinstance(hosted.handle, Handle) and hosted.plugin.ladspa
        self.hosted, self._handle = hosted, hosted.handle
        self.takes_midi = hosted.plugin.info.takes_midi
        self._inputs = np.array(hosted.plugin.numbers_of(PortKind.AUDIO_IN), np.int64)
        self._signal, self._outputs = signal(hosted.inputs), _aligned(hosted.outputs)
        for port, row in zip(hosted.plugin.numbers_of(PortKind.AUDIO_OUT), self._outputs, strict=True):
            self._handle.connect(port, row)
        self._held: list[Key] = []
        calls = self._handle.audio_calls()
        self._job = Job(
            handle=self._handle.pointer,
            connect_port=ctypes.cast(hosted.plugin.ladspa.connect_port, ctypes.c_void_p).value,
            input_ports=self._inputs.ctypes.data,
            inputs=len(self._inputs),
            signal=self._signal.ctypes.data,
            length=MOST_FRAMES,
            flush=flush,
            **{name: calls[name] for name in ("run", "run_synth", "run_multiple_synths")},
        )

    def render(self, blocks: Iterable[int], keys: Sequence[Key] = ()) -> np.ndarray:
        """The output for the start of the signal, cut into blocks of these sizes."""
        pieces, start = [], 0
        for frames in blocks:
            due = sorted(key._replace(frame=key.frame - start) for key in keys if 0 <= key.frame - start < frames)
            events = (abi.snd_seq_event_t * len(due))()
            for event, key in zip(events, due, strict=True):
                event.type = abi.SND_SEQ_EVENT_NOTEON if key.velocity else abi.SND_SEQ_EVENT_NOTEOFF
                event.time.tick = key.frame
                event.data.note = abi.snd_seq_ev_note_t(*key[1:])
            pieces.append(self._run(start, frames, events))
            start += frames
        return np.concatenate(pieces, axis=1)

    def hold(self, count: int) -> np.ndarray:
        """End the notes that `hold` began, and strike this many. Returns the start of their sound."""
        silence = (abi.snd_seq_event_t * 16)()
        for channel, event in enumerate(silence):
            event.type = abi.SND_SEQ_EVENT_CONTROLLER
            event.data.control = abi.snd_seq_ev_ctrl_t(channel, param=ALL_SOUND_OFF)
        self.render([64], [key._replace(velocity=0) for key in self._held])
        self._run(0, 64, silence)
        self._held = chord(count)
        return self.render([512], self._held)

    def _run(self, start: int, frames: int, events: ctypes.Array[abi.snd_seq_event_t]) -> np.ndarray:
        assert start + frames <= MOST_FRAMES
        for port, row in zip(self._inputs.tolist(), self._signal, strict=True):
            self._handle.connect(port, row[start:])
        self._handle.run(frames, ctypes.addressof(events), len(events))
        self._refuse_faults()
        return self._outputs[:, :frames].copy()

    def time(self, frames: int, count: int, batch: int) -> np.ndarray:
        """`count` times in nanoseconds, each that of `batch` blocks and one reading of the clock."""
        times = np.empty(count, np.int64)
        self._job.frames = frames
        self._job.position -= self._job.position % frames
        time_blocks()(self._job, times.ctypes.data, count, batch)
        self._refuse_faults()
        return times

    def _refuse_faults(self) -> None:
        if faults := self._handle.new_faults():
            raise Error(f"the plugin faulted: {faults[0]}", remedy="Fix that first: a block that faults ends early.")
