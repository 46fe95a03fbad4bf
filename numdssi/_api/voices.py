"""`Voices`: polyphony. The note handling here is compiled like any author's code."""

import dataclasses
import functools
import inspect
import random
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from numdssi._model import spec
from numdssi._model.errors import BuildError, Where, caller

from . import lanes, plain
from .classes import struct
from .events import CHANNEL_PRESSURE, CONTROLLER, KEY_PRESSURE, NOTE_OFF, NOTE_ON, PITCH_BEND, segments
from .state import Bank, f32, members_of, struct_of

_VOICE_METHODS = {
    "note_on": ("synth", "note", "velocity"),
    "note_off": ("synth",),
    "active": (),
    "tick": ("synth",),
}
_MODULATION, _SUSTAIN, _ALL_SOUND_OFF, _RESET_CONTROLLERS, _ALL_NOTES_OFF = 1, 64, 120, 121, 123
_RELEASED, _PEDALLED, _HELD = range(3)  # the order in which voices are stolen
SOUNDING_KEY = "_sounding_key"
_DETOUR = 8  # frames played one voice at a time, to get past something that lanes cannot do


@struct
class Midi:
    """What a voice reads as `self.midi`."""

    note: int
    velocity: int
    channel: int
    frame: int
    """The position in the block of `tick`'s sample, or of the note's event, for reading smooth controls and inputs."""
    bend: f32
    """From -1 to 1."""
    modulation: f32
    """From 0 to 1."""
    pressure: f32
    """From 0 to 1: the key's or the channel's, whichever came last."""
    _key: int
    _since: int  # when the note began or was released, counted in events; zero before the first note
    _muted: bool
    _noise: np.uint32


@struct
class _Channel:
    bend: f32
    modulation: f32
    pressure: f32
    pedal: bool


@struct
class Pool:
    """`Voices` adds `_members`, the bank."""

    _channels = Bank(_Channel, 16)
    _clock: int

    if TYPE_CHECKING:
        _members: Any

    def __init__(self) -> None:
        for voice in self._members:
            voice._voices_midi._noise = random.getrandbits(32)

    def __len__(self) -> int:
        return len(self._members)

    def __getitem__(self, index: int) -> Any:
        return self._members[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._members)

    def render(self, synth: Any, events: Any, *outputs: Any) -> None:
        for start, end, due in segments(lanes.clear(synth, outputs), events):
            for event in due:
                self._handle(synth, event)
            for first in range(0, len(self._members), lanes.lane_count()):
                self._play(synth, outputs, first, start, end)

    def _play(self, synth: Any, outputs: tuple[Any, ...], first: int, start: int, end: int) -> None:
        last = min(first + lanes.lane_count(), len(self._members))
        while start < end:
            mask = 0
            for index in range(first, last):  # with no branches, so that it runs in vectors
                voice = self._members[index]
                is_active = lanes.opaque(voice.active())
                voice._voices_midi._muted &= is_active
                mask |= int(is_active != voice._voices_midi._muted) << (index - first)
            has_several = mask & (mask - 1)
            stop = lanes.play_together(self._members, synth, outputs, first, mask, start, end) if has_several else -1
            if stop <= start:
                stop = end if stop < 0 else min(start + _DETOUR, end)
                index = first
                while mask:
                    if mask & 1:
                        lanes.play_alone(self._members, synth, outputs, index, start, stop)
                    mask >>= 1
                    index += 1
            start = stop

    def _handle(self, synth: Any, event: Any) -> None:
        kind, number, value = event.kind, event.controller, event.value
        channel = self._channels[event.channel]
        controller = number if kind == CONTROLLER else -1
        resets = controller == _RESET_CONTROLLERS
        if resets:
            channel.bend = channel.modulation = channel.pressure = 0.0
            channel.pedal = False
        elif controller == _SUSTAIN:
            channel.pedal = value >= 64
        elif controller == _MODULATION:
            channel.modulation = value / 127
        elif kind == PITCH_BEND:
            channel.bend = value / (8191 if value > 0 else 8192)
        elif kind == CHANNEL_PRESSURE:
            channel.pressure = value / 127
        self._clock += 1
        for voice in self._members:
            midi = voice._voices_midi
            if midi.channel != event.channel or midi._since == 0:
                continue
            midi.bend, midi.modulation, midi.frame = channel.bend, channel.modulation, event.frame
            same_note = midi.note == event.note
            if kind == CHANNEL_PRESSURE or resets:
                midi.pressure = channel.pressure
            elif kind == KEY_PRESSURE and same_note and midi._key != _RELEASED:
                midi.pressure = value / 127
            # The mode messages that follow all-notes-off imply it.
            if midi._key == _HELD and ((kind == NOTE_OFF and same_note) or controller >= _ALL_NOTES_OFF):
                midi._key = _PEDALLED
            cut = (kind == NOTE_ON and same_note) or controller == _ALL_SOUND_OFF
            if midi._key != _RELEASED and (cut or (midi._key == _PEDALLED and not channel.pedal)):
                midi._key, midi._since = _RELEASED, self._clock
                voice.note_off(synth)
            if controller == _ALL_SOUND_OFF:
                midi._muted = True
                voice._voices_reset()
        if kind == NOTE_ON:
            voice = self._members[self._choose()]
            midi = voice._voices_midi
            midi.note, midi.velocity, midi.channel, midi.frame = event.note, event.velocity, event.channel, event.frame
            midi.bend, midi.modulation, midi.pressure = channel.bend, channel.modulation, channel.pressure
            midi._key, midi._since, midi._muted = _HELD, self._clock, False
            voice.note_on(synth, midi.note, midi.velocity)

    def _choose(self) -> int:
        """The lowest idle voice, which keeps the sounding ones in few vectors; else the one to steal."""
        best, lowest = 0, 1 << 62
        for index in range(len(self._members)):
            voice = self._members[index]
            if voice._voices_midi._muted or not voice.active():
                return index
            rank = (voice._voices_midi._key << 60) + voice._voices_midi._since
            if rank < lowest:
                best, lowest = index, rank
        return best

    def _activate(self) -> None:
        for channel in self._channels:
            channel.bend = channel.modulation = channel.pressure = 0.0
            channel.pedal = False
        for voice in self._members:
            voice._voices_midi._noise = random.getrandbits(32)
            if voice._voices_midi._since:
                voice._voices_midi._key, voice._voices_midi._since, voice._voices_midi._muted = _RELEASED, 0, True
                voice._voices_reset()


class Voices(Bank):
    """A bank of voices with note handling. The voices play side by side in vector lanes.

    The voice is a class with `note_on(self, synth, note, velocity)`, `note_off(self, synth)`, `active(self)` and
    `tick(self, synth)`, and optionally `reset(self)`, which is called when it is cut off.
    """

    def __init__(self, voice: Any, count: int) -> None:
        super().__init__(voice, count)
        assert isinstance(self._state, spec.Row)
        pool = struct_of(Pool)
        assert pool is not None
        members = spec.Row(_with_midi(self._state.member), self._state.count)
        self._state = _subclass(pool, "Voices", {}, _members=members)

    if TYPE_CHECKING:

        def render(self, synth: Any, events: Any, *outputs: Any) -> None:
            """Overwrite the outputs with the sum of the active voices, acting on each event at its frame."""


def _subclass(base: spec.Struct, name: str, members: dict[str, Any], **fields: spec.State) -> spec.Struct:
    rows = tuple((each.member.cls, each.count) for each in fields.values() if isinstance(each, spec.Row))
    cls = _class_for(base.cls, name, tuple(members.items()), rows)
    state = dataclasses.replace(base, cls=cls, fields={**base.fields, **fields})
    if struct_of(cls) is None:
        plain.adopt(cls, state)
    return state


@functools.lru_cache(maxsize=256)
def _class_for(base: type, name: str, members: tuple[tuple[str, Any], ...], rows: object) -> type:
    """One class, however often an `__init__` declares the same voices."""
    return type(name, (base,), {"__module__": base.__module__, **dict(members)})


def _with_midi(voice: spec.Struct) -> spec.Struct:
    members = members_of(voice.cls)
    for name, parameters in _VOICE_METHODS.items():
        _check_method(voice.cls, name, members.get(name), parameters)
    # The names that are added must not be ones that an author would give to something else.
    added: dict[str, Any] = {"_voices_reset": members["reset"] if _accepts(members.get("reset"), 1) else _no_reset}
    if "midi" not in members and "midi" not in voice.fields:
        added["midi"] = _MIDI
    midi = struct_of(Midi)
    assert midi is not None
    return _subclass(voice, voice.cls.__name__, added, _voices_midi=midi)


def _midi_of(voice: Any) -> Any:
    return voice._voices_midi


_MIDI = property(_midi_of)


def _no_reset(voice: Any) -> None:
    pass


def _accepts(method: Any, count: int) -> bool:
    try:
        inspect.signature(method).bind(*range(count))
    except TypeError:
        return False
    return True


def _check_method(cls: type, name: str, method: Any, parameters: tuple[str, ...]) -> None:
    if not _accepts(method, 1 + len(parameters)):
        remedy = f"Write def {name}({', '.join(('self', *parameters))}):"
        if not inspect.isfunction(method):
            raise BuildError(f"the voice {cls.__name__} has no method {name}", caller(), remedy)
        where = Where(method.__code__.co_filename, method.__code__.co_firstlineno)
        raise BuildError(f"{name}{inspect.signature(method)} has the wrong signature", where, remedy)
