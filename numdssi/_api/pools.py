"""The note handling of `Voices`, which is compiled like any author's code."""

import random
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from . import channels, lanes
from .channels import ALL_NOTES_OFF, ALL_SOUND_OFF, ENTRY, FINE_ENTRY, NO_MASTER, RESET_CONTROLLERS, TIMBRE
from .classes import struct
from .events import (
    CHANNEL_PRESSURE,
    CONTROLLER,
    EXPRESSION_SCALE,
    KEY_PRESSURE,
    NOTE_OFF,
    NOTE_ON,
    NOTE_TIMBRE,
    NOTE_TUNING,
    segments,
)
from .fades import Fade
from .state import Bank, f32

SOUNDING_KEY = "_sounding_key"
"""The field from which adapters learn that a note has ended."""

_RELEASED, _PEDALLED, _HELD = range(3)  # the order in which voices are stolen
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
    pitch: f32
    """The note, with every kind of bend and tuning."""
    timbre: f32
    """From 0 to 1: controller 74, or the host's brightness for this note."""
    _bent: f32  # semitones, by its own channel
    _tuning: f32  # semitones, by the host
    _began: int
    _stole_at: int
    _is_latest: bool  # of the notes of its key
    _is_latched: bool  # by the sostenuto pedal
    _sounding_key: np.int32  # one more than `channel << 7 | note`, or zero once it has ended

    _numdssi_added = (
        "pitch", "timbre", "_bent", "_tuning", "_began", "_stole_at", "_is_latest", "_is_latched", SOUNDING_KEY,
    )  # fmt: skip


@struct
class Pool:
    """`Voices` adds `_members`, the bank."""

    _channels = Bank(channels.Channel, 16)
    _clock: int
    _fade: Fade

    _numdssi_added = ("_fade",)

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
            before, has_stolen = self._clock, False
            for event in due:
                self._clock += 1
                has_stolen |= self._handle(synth, event, outputs, start, before)
            if has_stolen:
                self._begin_fade(synth, outputs, start, before)
            for first in range(0, len(self._members), lanes.lane_count()):
                self._play(synth, outputs, first, start + int(has_stolen), end)
            if self._fade.left:
                self._fade.add_to(outputs, start, end)

    def _play(self, synth: Any, outputs: tuple[Any, ...], first: int, start: int, end: int) -> None:
        last = min(first + lanes.lane_count(), len(self._members))
        while start < end:
            mask = 0
            for index in range(first, last):  # with no branches, so that it runs in vectors
                voice = self._members[index]
                is_active = lanes.opaque(voice.active())
                voice._voices_midi._muted &= is_active
                sounds = is_active != voice._voices_midi._muted
                voice._voices_midi._sounding_key *= np.int32(sounds)
                mask |= int(sounds) << (index - first)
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

    def _begin_fade(self, synth: Any, outputs: tuple[Any, ...], frame: int, before: int) -> None:
        """Play one frame, and the voices that were stolen in it first."""
        self._fade.take_old(outputs, frame)
        for turn in range(2):
            for index in range(len(self._members)):
                midi = self._members[index]._voices_midi
                if (midi._stole_at > before) == (turn == 0) and not midi._muted:
                    lanes.play_alone(self._members, synth, outputs, index, frame, frame + 1)
            if turn == 0:
                self._fade.take_new(outputs, frame)

    def _handle(self, synth: Any, event: Any, outputs: tuple[Any, ...], frame: int, before: int) -> bool:
        """Whether a sounding voice was stolen. `before` is the clock before this frame's events."""
        is_latched = self._pass_on(synth, event)
        if event.kind != NOTE_ON:
            return False
        index = self._choose()
        has_stolen, voice = self._make_way(synth, outputs, index, frame, before), self._members[index]
        self._assign(voice._voices_midi, event.channel, event.note, event.frame)
        voice._voices_midi.velocity, voice._voices_midi._is_latched = event.velocity, is_latched
        voice.note_on(synth, voice._voices_midi.note, voice._voices_midi.velocity)
        return has_stolen

    def _pass_on(self, synth: Any, event: Any) -> bool:
        """To the channels and notes that it concerns. Says whether the sostenuto pedal held the event's key."""
        kind, value, was_latched = event.kind, event.value, False
        controller = event.controller if kind == CONTROLLER else -1
        is_entry = controller == ENTRY or controller == FINE_ENTRY  # noqa: SIM109
        if is_entry:
            channels.enter_data(self._channels, int(event.channel), controller == FINE_ENTRY, int(value))
        if controller == ALL_SOUND_OFF:
            self._fade.left = 0
        for index in range(16 if kind > NOTE_OFF else 0):
            if index == event.channel or self._channels[index].master == event.channel:
                self._channels[index].take(kind, controller, value, self._clock, index == event.channel)
        for voice in self._members:
            midi = voice._voices_midi
            channel, is_own = self._channels[midi.channel & 15], midi.channel == event.channel
            if midi._since == 0 or not (is_own or is_entry or channel.master == event.channel):
                continue
            same_note = is_own and midi.note == event.note
            midi.modulation, midi.frame = channel.modulation, event.frame
            # In a zone, a channel belongs to the next note as soon as this one's key is up.
            has_channel = channel.master == NO_MASTER or midi._key == _HELD
            if has_channel:
                midi.bend, midi._bent = channel.bend, channel.bend * channel.bend_range
            if (kind == CHANNEL_PRESSURE or controller == RESET_CONTROLLERS) and (has_channel or not is_own):
                midi.pressure = channel.pressure
            elif controller == TIMBRE and (has_channel or not is_own):
                midi.timbre = channel.timbre
            elif kind == KEY_PRESSURE and same_note and midi._key != _RELEASED:
                midi.pressure = value / 127
            elif kind == NOTE_TUNING and same_note and midi._is_latest:
                midi._tuning = value / EXPRESSION_SCALE
            elif kind == NOTE_TIMBRE and same_note and midi._is_latest:
                midi.timbre = value / EXPRESSION_SCALE
            self._tune(midi)
            if channel.sostenuto == 0 or channel.sostenuto == self._clock:  # noqa: SIM109
                midi._is_latched = channel.sostenuto != 0 and midi._key == _HELD
            # The mode messages that follow all-notes-off imply it.
            if midi._key == _HELD and ((kind == NOTE_OFF and same_note) or controller >= ALL_NOTES_OFF):
                midi._key = _PEDALLED
            is_repeated = kind == NOTE_ON and same_note
            if is_repeated:
                midi._is_latest, was_latched = False, was_latched or midi._is_latched
            is_let_go = midi._key == _PEDALLED and not (channel.pedal or midi._is_latched)
            if midi._key != _RELEASED and (is_repeated or is_let_go or controller == ALL_SOUND_OFF):
                midi._key, midi._since = _RELEASED, self._clock
                voice.note_off(synth)
            if controller == ALL_SOUND_OFF:
                midi._muted = True
                voice._voices_reset()
        return was_latched

    def _tune(self, midi: Any) -> None:
        master = self._channels[midi.channel & 15].master
        zone = self._channels[master & 15]
        midi.pitch = midi.note + midi._tuning + midi._bent + (zone.bend * zone.bend_range if master >= 0 else 0.0)

    def _make_way(self, synth: Any, outputs: tuple[Any, ...], index: int, frame: int, before: int) -> bool:
        """If a voice has a note that has been heard, play one more sample of it for the fade."""
        voice = self._members[index]
        midi = voice._voices_midi
        is_heard = bool(voice.active()) and not midi._muted and midi._began <= before
        if is_heard:
            lanes.play_alone(self._members, synth, outputs, index, frame, frame + 1)
            midi._stole_at = self._clock
        midi._began = self._clock
        return is_heard

    def _assign(self, midi: Any, number: int, note: int, frame: int) -> None:
        channel = self._channels[number]
        midi.note, midi.channel, midi.frame, midi._sounding_key = note, number, frame, (number << 7 | note) + 1
        midi.bend, midi.modulation, midi.pressure = channel.bend, channel.modulation, channel.pressure
        midi.timbre, midi._bent, midi._tuning = channel.timbre, channel.bend * channel.bend_range, 0.0
        midi._key, midi._since, midi._muted, midi._is_latest, midi._is_latched = _HELD, self._clock, False, True, False
        self._tune(midi)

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
        self._fade.left = 0
        for channel in self._channels:
            channel.join(NO_MASTER)
        for voice in self._members:
            voice._voices_midi._noise = random.getrandbits(32)
            if voice._voices_midi._since:
                voice._voices_midi._key, voice._voices_midi._since, voice._voices_midi._muted = _RELEASED, 0, True
                voice._voices_midi._sounding_key = 0
                voice._voices_reset()


@struct
class _Key:
    since: int  # zero while it is up
    channel: np.int32
    velocity: np.int32


@struct
class MonoPool(Pool):
    """One voice, which plays the latest of the keys that are down."""

    _keys = Bank(_Key, 128)
    _IS_LEGATO = False

    def _handle(self, synth: Any, event: Any, outputs: tuple[Any, ...], frame: int, before: int) -> bool:
        voice, note = self._members[0], self._next_note(event)
        if note < 0:
            self._pass_on(synth, event)
            return False
        key, midi = self._keys[note], voice._voices_midi
        is_tied = self._IS_LEGATO and midi._key == _HELD and bool(voice.active())
        has_stolen = not is_tied and self._make_way(synth, outputs, 0, frame, before)
        self._assign(midi, key.channel, note, event.frame)
        if not is_tied:
            midi.velocity = key.velocity
            voice.note_on(synth, midi.note, midi.velocity)
        return has_stolen

    def _next_note(self, event: Any) -> int:
        """Keep track of the keys, and give the note that the voice must change to, or -1."""
        key, midi = self._keys[event.note], self._members[0]._voices_midi
        if event.kind == NOTE_ON:
            key.since, key.channel, key.velocity = self._clock, event.channel, event.velocity
            return int(event.note)
        ends_all = event.kind == CONTROLLER and (event.controller == ALL_SOUND_OFF or event.controller >= ALL_NOTES_OFF)
        if event.kind == NOTE_OFF and key.channel == event.channel:
            key.since = 0
        latest, since = -1, 0
        for note in range(128 if ends_all or event.kind == NOTE_OFF else 0):
            key = self._keys[note]
            if ends_all and (key.channel == event.channel or self._channels[key.channel].master == event.channel):
                key.since = 0
            if key.since > since:
                latest, since = note, key.since
        return latest if midi._key == _HELD and not self._keys[midi.note].since else -1

    def _activate(self) -> None:
        super()._activate()
        for key in self._keys:
            key.since = 0
