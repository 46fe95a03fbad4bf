"""Offline rendering, as a stream of blocks: `numdssi.render` joins them, and the command writes them to a file."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from numdssi._model.errors import Error
from numdssi._model.spec import PortKind

from . import messages, midi_output, notes
from .audio_files import ArrayReader, Reader, open_audio
from .automation import Curve, is_moving
from .controls import find_port
from .finding import find, only_plugin
from .hosted import Hosted, Settings, check_rate
from .instance import Instance
from .plugin import USUAL_RATE, Plugin

CHUNK = 1 << 16
SILENCE = 10 ** (-90 / 20)
_HIGHEST_NOISE = 10 ** (-70 / 20)  # a sound below this that has stopped fading is the plugin's own noise
LONGEST_TAIL_SECONDS = 60.0
# How long a silence must last to end the tail. An effect may be a delay, with its echo still to come.
_EFFECT_PAUSE_SECONDS, _SYNTH_PAUSE_SECONDS = 10.0, 2.0


@dataclasses.dataclass(frozen=True)
class Wiring:
    """How the channels of some audio meet a plugin's inputs."""

    copies: int = 1
    mixes_down: bool = False

    @classmethod
    def of(cls, plugin: Plugin, channels: int) -> "Wiring":
        inputs, outputs = (len(plugin.numbers_of(kind)) for kind in (PortKind.AUDIO_IN, PortKind.AUDIO_OUT))
        if not inputs:
            raise Error(f"{plugin.info.label} has no audio input", remedy="Leave the audio out.")
        if channels in (1, inputs):
            return cls()
        if inputs == outputs and channels % inputs == 0:
            return cls(channels // inputs)
        if inputs == 1:
            return cls(mixes_down=True)
        cause = f"{plugin.info.label} has {inputs} audio inputs, and the audio has {channels} channels"
        raise Error(cause, remedy=f"Give it 1 channel or {inputs}.")

    def shares(self, rows: np.ndarray) -> list[np.ndarray]:
        """The rows of each copy of the plugin."""
        each = len(rows) // self.copies
        return [rows[copy * each : (copy + 1) * each] for copy in range(self.copies)]


class Rendering:
    """One pass of a plugin over audio, MIDI or both.

    The output lasts `seconds`, or else as long as the input. `tail` adds so many seconds to that; if it is True, as
    many as the sound takes to die away.
    """

    def __init__(
        self,
        plugin: Plugin,
        sample_rate: int,
        settings: Settings,
        reader: Reader | None,
        midi: Any,
        seconds: float | None,
        tail: bool | float,
        bpm: float | None = None,
    ) -> None:
        self.sample_rate, self._reader, self._label = sample_rate, reader, plugin.info.label
        self._tail = tail if tail is True else notes.check_seconds("the tail", tail)
        self.warnings: list[str] = []
        self.remarks: list[str] = []
        self._position, self._faults = 0, set[str]()
        self._wiring = Wiring.of(plugin, reader.channels) if reader else Wiring()
        if self._wiring.mixes_down:
            self.remarks.append(f"{self._label} has one input, so the channels are mixed down to it")
        self._sent: list[tuple[np.ndarray, int]] = []
        self._plan(midi, seconds, bpm)
        settings = self._automate(plugin, settings)
        with contextlib.ExitStack() as stack:
            copies = range(self._wiring.copies)
            self._copies = [
                stack.enter_context(contextlib.closing(Hosted(plugin, sample_rate, settings))) for _ in copies
            ]
            self.channels = self._copies[0].outputs * len(copies)
            for hosted in self._copies:
                hosted.follow(self._changes)
            self._review_midi(settings)
            self.close = stack.pop_all().close

    def _plan(self, midi: Any, seconds: float | None, bpm: float | None) -> None:
        played, self._least, self._changes = notes.perform(() if midi is None else midi, self.sample_rate, bpm)
        self._most = None
        if seconds is not None:
            self._least = self._most = notes.frame_at(notes.check_seconds("seconds", seconds), self.sample_rate)
            played = played[played["frame"] < self._most]
        self._midi = notes.with_releases(played, self._least)
        self._midi_frames = np.ascontiguousarray(self._midi["frame"])
        heard = self._reader.frames if self._reader and seconds is None else 0
        self.frames = None if heard is None else max(heard, self._least)
        """The length before any tail, if that is known."""

    @property
    def most_frames(self) -> int | None:
        """A bound on the whole length, if one is known."""
        tail = LONGEST_TAIL_SECONDS if self._tail is True else self._tail
        return None if self.frames is None else self.frames + notes.frame_at(tail, self.sample_rate)

    def _automate(self, plugin: Plugin, settings: Settings) -> Settings:
        ports = [port for port in plugin.ports_at(self.sample_rate) if port.kind.is_control_input]
        given = {find_port(ports, name): value for name, value in settings.controls.items()}
        curves = {
            port: Curve(port, each, self.sample_rate, self.frames) for port, each in given.items() if is_moving(each)
        }
        self._curves = list(curves.values())
        starts = {port.attribute: curves[port].start if port in curves else each for port, each in given.items()}
        return dataclasses.replace(settings, controls=starts)

    def _review_midi(self, settings: Settings) -> None:
        hosted, kinds = self._copies[0], self._midi["status"] & 0xF0
        if np.any(kinds == messages.NOTE_ON) and not hosted.plugin.info.takes_midi:
            self.warnings.append(f"{self._label} is not an instrument, so it ignores the notes")
        is_set = settings.controls or settings.program is not None
        if is_set and np.any(kinds == messages.PROGRAM_CHANGE) and hosted.programs:
            self.remarks.append("the MIDI changes programs, which may undo the program and the controls that you set")

    def midi_out(self) -> list[midi_output.Sent]:
        """What the plugin has sent, with its latency taken out, and with a release of all that it leaves down."""
        rate = self.sample_rate
        sent = [each for words, start in self._sent for each in midi_output.timed(words, start - self._latency, rate)]
        return sent + midi_output.releases(sent, max(self._position - self._latency, 0) / rate)

    def write_midi(self, path: str | os.PathLike[str]) -> None:
        midi_output.write_midi(path, self.midi_out(), self._changes)

    def __iter__(self) -> Iterator[np.ndarray]:
        early = None
        for block in self._everything():
            early = self._latency if early is None else early
            if block.shape[1] > early:
                yield block[:, early:]
            early = max(0, early - block.shape[1])
        if self._tail is True:
            yield from self._until_silent()
        self.warnings += self._reader.remarks if self._reader else []

    def _everything(self) -> Iterator[np.ndarray]:
        """All but an open-ended tail, and late by the plugin's latency."""
        self._latency = 0
        while self._reader:
            wanted = CHUNK if self._most is None else min(CHUNK, self._most - self._position)
            sources = self._reader.read(wanted)
            if not sources.shape[1]:
                break
            yield self._run(sources.mean(axis=0, keepdims=True) if self._wiring.mixes_down else sources)
        yield from self._unfed(self._least - self._position)
        yield from self._unfed(0 if self._tail is True else notes.frame_at(self._tail, self.sample_rate))
        yield from self._unfed(self._latency)

    def _unfed(self, frames: int) -> Iterator[np.ndarray]:
        for done in range(0, frames, CHUNK):
            yield self._run(np.zeros((len(self._copies), min(CHUNK, frames - done)), np.float32))

    def _until_silent(self) -> Iterator[np.ndarray]:
        pause = _EFFECT_PAUSE_SECONDS if self._copies[0].inputs else _SYNTH_PAUSE_SECONDS
        quiet: list[np.ndarray] = []
        last_peak = np.inf
        for block in self._unfed(int(LONGEST_TAIL_SECONDS * self.sample_rate) if self._position else 0):
            with np.errstate(all="ignore"):  # against the last sample, so that a steady offset counts as silence
                levels = np.fmax.reduce(np.abs(np.ascontiguousarray(block) - block[:, -1:]), axis=0, initial=0)
            peak = levels.max()
            if peak > _HIGHEST_NOISE or SILENCE < peak < 0.8 * last_peak:
                end, last_peak = np.flatnonzero(levels > SILENCE)[-1] + 1, peak
                yield from quiet
                yield block[:, :end]
                quiet, block = [], block[:, end:]
            quiet.append(block if peak else np.broadcast_to(block[:, -1:].copy(), block.shape))  # which takes no room
            if sum(each.shape[1] for each in quiet) >= pause * self.sample_rate:
                return
        if self._position and len(quiet) < 2:
            self.warnings.append(
                f"the sound had not died away after {LONGEST_TAIL_SECONDS:g} s, so the tail is cut there"
            )

    def _run(self, sources: np.ndarray) -> np.ndarray:
        start, end = self._position, self._position + sources.shape[1]
        due = messages.NONE
        if self._curves or len(self._midi):
            played = messages.moved(self._midi[slice(*np.searchsorted(self._midi_frames, (start, end)))], -start)
            due = messages.merge(*(curve.between(start, end) for curve in self._curves), played)
        targets = np.empty((end - start, self.channels), np.float32).T  # interleaved, as a file wants them
        for hosted, rows, into in zip(
            self._copies, self._wiring.shares(sources), self._wiring.shares(targets), strict=True
        ):
            hosted.process(rows, into, due)
            for fault in sorted(set(hosted.handle.new_faults()) - self._faults):
                self._faults.add(fault)
                span = f"{start / self.sample_rate:.2f} s and {end / self.sample_rate:.2f} s"
                self.warnings.append(f"{fault} (first between {span}; each block with a fault is silent)")
        if len(self._copies[0].sent):
            self._sent.append((self._copies[0].sent.copy(), start))
        if not start:
            self._latency = self._copies[0].latency
        self._position = end
        return targets


def require_midi_out(plugin: Plugin) -> None:
    if not plugin.info.sends_midi:
        raise Error(f"{plugin.info.label} sends no MIDI", remedy="Declare an output, as in notes = numdssi.MidiOut().")


def rate_for(reader: Reader | None, sample_rate: Any) -> int:
    if reader and sample_rate is not None and check_rate(sample_rate) != reader.sample_rate:
        cause = f"the audio is at {reader.sample_rate} Hz, and rendering does not resample it to {sample_rate:g}"
        raise Error(cause, remedy="Leave the rate out.")
    return check_rate(reader.sample_rate if reader else USUAL_RATE if sample_rate is None else sample_rate)


def render(
    plugin: Any,
    audio: Any = None,
    midi: Any = None,
    controls: Mapping[str, Any] | None = None,
    sample_rate: float | None = None,
    seconds: float | None = None,
    *,
    tail: bool | float | None = None,
    configure: Mapping[str, Any] | None = None,
    program: str | int | tuple[int, int] | None = None,
    label: str | None = None,
    interpret: bool = False,
    bpm: float | None = None,
    midi_out: list[midi_output.Sent] | str | os.PathLike[str] | None = None,
) -> np.ndarray:
    """Run a fresh instance of a plugin, and return float32 `(channels, frames)` with its latency taken out.

    `audio` is an array or a file, and `midi` a file or a list of notes and messages. A control is a value, a list of
    `(seconds, value)` points, an array that is spread over the length, or a function of the time in seconds.

    The result lasts `seconds`, or else as long as the audio, or else as long as the MIDI and its release. `tail=True`
    goes on until the sound has died away, and a number adds so many seconds.

    The transport plays at `bpm`, or else as a MIDI file says; with neither, it is stopped. `midi_out` takes the MIDI
    that the plugin sends: a file to write, or a list to which `(bytes, seconds)` are added.
    """
    if not isinstance(midi_out, list | str | os.PathLike | None):
        raise Error(f"midi_out is {midi_out!r}", remedy="Give a list to fill, or the name of a file.")
    if isinstance(plugin, Instance):
        raise Error(
            "render starts an instance of its own", remedy="Give it what you loaded, or call the instance's process."
        )
    settings = Settings(configure or {}, program, controls or {})
    with contextlib.ExitStack() as stack:
        reader: Reader | None = None
        if isinstance(audio, str | os.PathLike):
            reader = stack.enter_context(contextlib.closing(open_audio(audio)))
        elif audio is not None:
            reader = ArrayReader(audio, rate_for(None, sample_rate))
        rate = rate_for(reader, sample_rate)
        found = only_plugin(find(plugin, label), interpret)
        if midi_out is not None:
            require_midi_out(found)
        if reader is None and midi is None and seconds is None:
            if not found.info.takes_midi:
                raise Error(f"there is nothing for {found.info.label} to work on", remedy="Give audio, or seconds.")
            midi = notes.PHRASE
        tail = reader is None and seconds is None if tail is None else tail
        rendering = stack.enter_context(
            contextlib.closing(Rendering(found, rate, settings, reader, midi, seconds, tail, bpm))
        )
        blocks = [np.zeros((rendering.channels, 0), np.float32), *rendering]
    if isinstance(midi_out, list):
        midi_out += rendering.midi_out()
    elif midi_out is not None:
        rendering.write_midi(midi_out)
    result = np.empty((rendering.channels, sum(block.shape[1] for block in blocks)), np.float32)
    np.concatenate(blocks, axis=1, out=result)
    for text in rendering.warnings:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return result
