"""`self.transport` and `MidiOut`. Neither holds anything: each is a view of the running instance's `Surroundings`.

So they can be passed to functions and kept by other objects. Compiled code runs these same methods.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

from numdssi._model.errors import caller
from numdssi._model.surroundings import STOPPED, Surroundings

from .events import CHANNEL_PRESSURE, CONTROLLER, KEY_PRESSURE, NOTE_OFF, NOTE_ON, PITCH_BEND

_LATEST_FRAME = 2**31 - 1
_NO_HOST = Surroundings(position=STOPPED)
_present = contextvars.ContextVar("surroundings", default=_NO_HOST)


@contextlib.contextmanager
def within(surroundings: Surroundings) -> Iterator[None]:
    """For methods that run as plain Python."""
    token = _present.set(surroundings)
    try:
        yield
    finally:
        _present.reset(token)


class View:
    """Its attribute `_name` is the field `name` of one part of the surroundings."""

    PART = ""

    def __getattr__(self, name: str) -> Any:
        part = getattr(_present.get(), self.PART)
        if name[:1] != "_" or name[1:] not in dict(part._fields_):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return getattr(part, name[1:])

    def __setattr__(self, name: str, value: Any) -> None:
        if name[:1] != "_":
            raise AttributeError(f"{name} of {type(self).__name__} cannot be assigned")
        setattr(getattr(_present.get(), self.PART), name[1:], value)

    def __deepcopy__(self, memo: object) -> "View":
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class Transport(View):
    """Where the host's song is, at the first frame of this block."""

    PART = "position"

    @property
    def playing(self) -> bool:
        return self._speed != 0

    @property
    def bpm(self) -> float:
        """Quarter notes a minute."""
        return self._bpm

    @property
    def beat(self) -> float:
        """Quarter notes from the start of the song."""
        return self._beat

    @property
    def bar_start(self) -> float:
        """The `beat` at which this bar began."""
        return self._bar_start

    @property
    def beats_per_bar(self) -> int:
        return self._beats_per_bar

    @property
    def beat_unit(self) -> int:
        return self._beat_unit

    @property
    def frame(self) -> int:
        return self._frame


class MidiOut(View):
    """MIDI for the host. Frames count from the start of this block, in any order, and may lie past its end.

    Values are held to their ranges. A message with a note, controller or channel that MIDI lacks is dropped.
    """

    PART = "outbox"

    def __init__(self) -> None:
        vars(self)["where"] = caller()

    def note_on(self, frame: int, note: int, velocity: int, channel: int = 0) -> None:
        self._put(int(frame), 0x90 if velocity >= 1 else 0x80, int(channel), int(note), int(velocity))

    def note_off(self, frame: int, note: int, channel: int = 0) -> None:
        self._put(int(frame), 0x80, int(channel), int(note), 0)

    def controller(self, frame: int, controller: int, value: int, channel: int = 0) -> None:
        self._put(int(frame), 0xB0, int(channel), int(controller), int(value))

    def pitch_bend(self, frame: int, value: int, channel: int = 0) -> None:
        """From -8192 to 8191."""
        bend = min(max(int(value), -8192), 8191) + 8192
        self._put(int(frame), 0xE0, int(channel), bend & 127, bend >> 7)

    def send(self, event: Any) -> None:
        """Pass on one of `run_synth`'s events."""
        frame, channel = int(event.frame), int(event.channel)
        if event.kind == NOTE_ON:
            self.note_on(frame, event.note, event.velocity, channel)
        elif event.kind == NOTE_OFF:
            self._put(frame, 0x80, channel, int(event.note), int(event.velocity))
        elif event.kind == CONTROLLER:
            self.controller(frame, event.controller, event.value, channel)
        elif event.kind == PITCH_BEND:
            self.pitch_bend(frame, event.value, channel)
        elif event.kind == KEY_PRESSURE:
            self._put(frame, 0xA0, channel, int(event.note), int(event.value))
        elif event.kind == CHANNEL_PRESSURE:
            self._put(frame, 0xD0, channel, int(event.value), 0)

    def _put(self, frame: int, kind: int, channel: int, first: int, second: int) -> None:
        if not (0 <= channel < 16 and 0 <= first < 128):
            return
        if self._count < self._room:
            message = (kind | channel) << 16 | first << 8 | min(max(second, 0), 127)
            self._words[self._count].word = min(max(frame, 0), _LATEST_FRAME) << 32 | message
            self._count += 1
        elif self._room and (kind == 0x80 or (kind == 0xB0 and (first == 64 or first == 66 or first >= 120))):
            self._has_lost_release = True
