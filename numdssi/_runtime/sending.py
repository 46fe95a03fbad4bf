"""A plugin's MIDI, from the order in which it was sent to a host, in order of time.

No note or pedal is left down. An outlet counts those that the host has really been given, and releases them all after a
fault, a reset, a change of bypass, or a release that found the outbox full. One that the host has no room for is owed.
"""

from typing import cast

from numdssi._model.surroundings import KEYS, PEDALS, Outlet, Surroundings

from . import events
from .native import Ptr, native, table, u8

_PEDALS = table(u8, PEDALS)
_NOTE_OFF, _NOTE_ON, _CONTROLLER = 0x80, 0x90, 0xB0


@native
def _key_of(message: int) -> int:
    """Its position in an outlet's counts, or -1."""
    kind, first, start = message >> 16 & 0xF0, message >> 8 & 127, (message >> 16 & 15) * KEYS
    for position, pedal in enumerate(PEDALS):
        if kind == _CONTROLLER and first == pedal:
            return start + 128 + position
    return start + first if kind in (_NOTE_OFF, _NOTE_ON) else -1


@native(inline=False)
def _pay(outlet: Outlet, frame: int) -> None:
    for key in range(16 * KEYS):
        channel, number = key // KEYS, key % KEYS
        while outlet.owed[key]:
            head = _NOTE_OFF << 8 | number if number < 128 else _CONTROLLER << 8 | _PEDALS[number - 128]
            if not outlet.send(outlet.context, frame, channel << 16 | head << 8):
                return
            outlet.owed[key] -= 1
    outlet.is_owing = False


@native(inline=False)
def release_all(outlet: Outlet, frame: int) -> None:
    for key in range(16 * KEYS):
        outlet.owed[key] += outlet.held[key]
        outlet.held[key] = 0
    outlet.is_owing = True
    _pay(outlet, frame)


@native(inline=False)
def send(outlet: Outlet, frame: int, message: int) -> None:
    key, kind, value = _key_of(message), message >> 16 & 0xF0, message & 127
    is_down = value >= 64 if kind == _CONTROLLER else kind == _NOTE_ON and value > 0
    if key >= 0 and is_down and outlet.owed[key]:
        return  # the release that is owed would end it
    is_sent = outlet.send(outlet.context, frame, message)
    if key >= 0 and is_down and is_sent:
        outlet.held[key] = 1 if kind == _CONTROLLER else outlet.held[key] + 1
    elif key >= 0 and not is_down and outlet.held[key]:
        outlet.held[key] -= 1
        outlet.owed[key] += not is_sent
        outlet.is_owing |= not is_sent


@native
def interrupt(surroundings: Surroundings) -> None:
    """The plugin is about to forget what it has sent."""
    discard(surroundings)
    surroundings.is_interrupted = True


@native
def discard(surroundings: Surroundings) -> None:
    """In place of `collect`, for a plugin that is not heard."""
    surroundings.outbox.count, surroundings.outbox.has_lost_release, surroundings.is_interrupted = 0, False, False


@native(inline=False)
def begin(outlet: Outlet, surroundings: Surroundings, first: int, is_bypassed: bool) -> None:
    """Before the kernel runs from the host's frame `first`. It may be called more than once."""
    if is_bypassed != outlet.is_bypassed:
        interrupt(surroundings)
    outlet.is_bypassed = is_bypassed
    if surroundings.is_interrupted:
        surroundings.is_interrupted = False
        release_all(outlet, first)
    elif outlet.is_owing:
        _pay(outlet, first)


@native(inline=False)
def collect(outlet: Outlet, surroundings: Surroundings, first: int, frames: int, has_faulted: bool) -> None:
    """After it has run. Messages for later frames stay in the outbox."""
    if has_faulted:
        interrupt(surroundings)
    begin(outlet, surroundings, first, outlet.is_bypassed)
    box, kept = surroundings.outbox, 0
    words = cast(Ptr[int], box.words)
    events.sort_by_frame(words, outlet.spare, box.count)
    for index in range(box.count):
        if words[index] >> 32 < frames:
            send(outlet, first + (words[index] >> 32), words[index] & 0xFFFFFF)
        else:
            words[kept] = words[index] - (frames << 32)
            kept += 1
    box.count = kept
    if box.has_lost_release:
        discard(surroundings)
        release_all(outlet, first + frames - 1)
