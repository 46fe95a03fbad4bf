"""MIDI events, from the order in which a host gives them to the sorted records that kernels see.

A release is an event that ends sound: a note-off, a pedal coming up, or one of the two panic controllers.
None is ever lost. Those that cannot be delivered in their place are counted in a `Tally`, and delivered later.
"""

from typing import Annotated, cast

from numdssi._api.events import CHANNEL_PRESSURE, CONTROLLER, KEY_PRESSURE, NOTE_OFF, NOTE_ON, PITCH_BEND

from .native import Inline, Ptr, Struct, i32, libc, native, sizeof, table, u8, u32
from .records import Instance

CAPACITY = 16384
"""How many events can wait for one call of `process`. Past that, only releases are kept."""

_BANK_SELECT = (0, 32)
_SUSTAIN, _SOSTENUTO = _PEDALS = 64, 66
_RELEASING = (*_PEDALS, 120, 123)
_RELEASING_TABLE = table(u8, _RELEASING)
_PEDAL = 128
_KEYS = 128 + len(_RELEASING)  # for each channel: the notes, then those controllers
_TALLIED = 16 * _KEYS
_BEND_CENTRE = 8192
_UPPER_HALF = 15  # a kind in the queue alone: all but 15 bits of the value of the event that follows


class Event(Struct):
    """`EVENT` of the author's API."""

    frame: i32
    kind: i32
    channel: i32
    note: i32
    velocity: i32
    controller: i32
    value: i32


class Tally(Struct):
    in_use: bool
    counts: Annotated[Ptr[u32], _TALLIED]


class Queue(Struct):
    count: int
    taken: int
    upper_half: int
    unsorted: bool
    faulted: bool  # in the last block
    owed_count: int  # how many records at the start of this block came from `owed`
    held: Inline[Tally]  # notes and pedals that the plugin knows to be down
    owed: Inline[Tally]  # releases for the start of the next block
    surplus: Inline[Tally]  # releases that found the queue full, for the end of this call
    waiting: Annotated[Ptr[int], CAPACITY]  # from the top: 32 bits of frame, 4 kind, 4 channel, 8 number, 16 value
    records: Annotated[Ptr[Event], CAPACITY + 2 * _TALLIED]


@native
def _release_key(kind: int, channel: int, number: int, value: int) -> int:
    """An event's position in a tally if it is a release, else -1."""
    if kind == NOTE_OFF:
        return channel * _KEYS + number
    if kind == CONTROLLER and (number not in _PEDALS or value < 64):
        for position, controller in enumerate(_RELEASING):
            if number == controller:
                return channel * _KEYS + _PEDAL + position
    return -1


@native
def post(instance: Instance, frame: int, kind: int, channel: int, number: int, value: int) -> None:
    """Add an event to the next `process`. `number` is its note or controller, else 0; `value` may be a velocity."""
    queue = cast(Queue, instance.queue)
    if not queue or not 0 <= number < 128 or (kind == CONTROLLER and number in _BANK_SELECT):
        return
    instance.settled_frames = 0
    channel &= 15
    value = min(max(value, -_BEND_CENTRE), _BEND_CENTRE - 1) if kind == PITCH_BEND else min(max(value, 0), 127)
    if kind == NOTE_ON and value == 0:
        kind = NOTE_OFF
    if queue.count == CAPACITY:
        key = _release_key(kind, channel, number, value)
        if key >= 0:
            queue.surplus.counts[key] += 1
            queue.surplus.in_use = True
        return
    _append(queue, frame, kind, channel, number, value)


@native
def post_expression(instance: Instance, frame: int, kind: int, channel: int, note: int, value: int) -> None:
    """`post` for `NOTE_TUNING` and `NOTE_TIMBRE`, whose values need two places in the queue."""
    if room(instance) >= 2:
        instance.settled_frames = 0
        _append(instance.queue, frame, _UPPER_HALF, 0, 0, value >> 15)
        _append(instance.queue, frame, kind, channel, note, value & 0x7FFF)


@native(inline=True)
def _append(queue: Queue, frame: int, kind: int, channel: int, number: int, value: int) -> None:
    frame = min(max(frame, 0), 2**31 - 1)
    if queue.count and frame < queue.waiting[queue.count - 1] >> 32:
        queue.unsorted = True
    queue.waiting[queue.count] = frame << 32 | kind << 28 | channel << 24 | number << 16 | value + _BEND_CENTRE
    queue.count += 1


@native
def post_midi(instance: Instance, frame: int, status: int, first: int, second: int) -> None:
    """`post` for the bytes of a MIDI message. Those that plugins do not see are dropped."""
    message, channel = status & 0xF0, status & 15
    if message == 0xE0:
        post(instance, frame, PITCH_BEND, channel, 0, ((second & 127) << 7 | first & 127) - _BEND_CENTRE)
    elif message == 0xD0:
        post(instance, frame, CHANNEL_PRESSURE, channel, 0, first)
    for code, kind in ((0x80, NOTE_OFF), (0x90, NOTE_ON), (0xA0, KEY_PRESSURE), (0xB0, CONTROLLER)):
        if message == code:
            post(instance, frame, kind, channel, first, second)


@native
def room(instance: Instance) -> int:
    """How many more events `post` can keep."""
    return CAPACITY - cast(Queue, instance.queue).count


@native(inline=False)
def sort_by_frame(words: Ptr[int], spare: Ptr[int], count: int) -> None:
    """A merge sort by the top halves, which keeps the order within a frame."""
    source, merged, width = words, spare, 1
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for place in range(start, end):
                takes_right = left == middle or (right < end and source[right] >> 32 < source[left] >> 32)
                merged[place] = source[right if takes_right else left]
                left, right = left + (not takes_right), right + takes_right
        source, merged, width = merged, source, 2 * width
    libc.memmove(words, source, 8 * count)


@native
def _sort(queue: Queue) -> None:
    sort_by_frame(queue.waiting, cast(Ptr[int], queue.records), queue.count)
    queue.unsorted = False


@native(inline=False)
def postpone(queue: Queue) -> None:
    """Keep the events of a block that did not run for the start of the next."""
    if queue.unsorted:
        _sort(queue)
    for i in range(queue.count):
        queue.waiting[i] &= 0xFFFFFFFF


@native(inline=False)
def _record(queue: Queue, index: int, frame: int, kind: int, channel: int, number: int, value: int) -> None:
    event, is_note = queue.records[index], kind in (NOTE_ON, NOTE_OFF)
    event.frame, event.kind, event.channel = frame, kind, channel
    event.note = 0 if kind in (CONTROLLER, PITCH_BEND, CHANNEL_PRESSURE) else number
    event.controller = number if kind == CONTROLLER else 0
    event.velocity, event.value = value if is_note else 0, 0 if is_note else value
    held, key = queue.held.counts, channel * _KEYS + (number if is_note else _PEDAL + (number == _SOSTENUTO))
    if kind == NOTE_ON:
        held[key] += 1
        queue.owed.counts[key] = 0  # a release from before must not end this note
    elif kind == NOTE_OFF:
        held[key] -= held[key] > 0
    elif kind == CONTROLLER and number in _PEDALS:
        held[key], queue.owed.counts[key] = value >= 64, 0


@native(inline=False)
def _drain(queue: Queue, tally: Tally, count: int, frame: int) -> int:
    """Add a tally's releases to `count` records. What does not fit stays for another block."""
    limit = count + _TALLIED
    for key in range(_TALLIED):
        while tally.counts[key]:
            if count == limit:
                return count
            tally.counts[key] -= 1
            number = key % _KEYS
            if number < _PEDAL:
                _record(queue, count, frame, NOTE_OFF, key // _KEYS, number, 0)
            else:
                _record(queue, count, frame, CONTROLLER, key // _KEYS, _RELEASING_TABLE[number - _PEDAL], 0)
            count += 1
    tally.in_use = False
    return count


@native(inline=False)
def _fill_records(queue: Queue, start: int, frames: int, is_last: bool) -> int:
    if queue.unsorted:
        _sort(queue)
    count = queue.owed_count = _drain(queue, queue.owed, 0, 0) if queue.owed.in_use and not queue.faulted else 0
    while queue.taken < queue.count:
        packed = queue.waiting[queue.taken]
        frame = (packed >> 32) - start
        if frame >= frames and not is_last:
            return count
        kind, channel, number = packed >> 28 & 15, packed >> 24 & 15, packed >> 16 & 255
        value = (packed & 0xFFFF) - _BEND_CENTRE + queue.upper_half
        queue.upper_half = value << 15 if kind == _UPPER_HALF else 0
        if kind != _UPPER_HALF:
            _record(queue, count, min(frame, frames - 1), kind, channel, number, value)
            count += 1
        queue.taken += 1
    queue.count = queue.taken = 0
    return _drain(queue, queue.surplus, count, frames - 1) if is_last and queue.surplus.in_use else count


@native(inline=True)
def has_any(queue: Queue) -> bool:
    return queue.count > 0 or queue.owed.in_use or queue.surplus.in_use


@native(inline=True)
def take_block(queue: Queue, start: int, frames: int, is_last: bool) -> int:
    """Fill the records for a block, and return how many there are. The last block takes those that are late."""
    count = _fill_records(queue, start, frames, is_last) if has_any(queue) else 0
    queue.faulted = False
    return count


@native(inline=False)
def repeat_releases(queue: Queue, count: int) -> None:
    """A block that faulted may not have reached its releases, so owe them again once a block has gone well.

    Those that were owed already are not repeated, or a fault in the plugin's note-off code would never end.
    """
    queue.faulted = True
    for index in range(queue.owed_count, count):
        event = queue.records[index]
        key = _release_key(event.kind, event.channel, event.note | event.controller, event.value)
        if key >= 0 and not queue.held.counts[key] and event.controller in (0, _SUSTAIN, _SOSTENUTO):
            queue.owed.counts[key] += 1
            queue.owed.in_use = True


@native
def forget_waiting(queue: Queue) -> None:
    queue.count = queue.taken = 0
    queue.unsorted = False
    libc.memset(queue.surplus, 0, sizeof(Tally))


@native
def forget_held(queue: Queue) -> None:
    """For a plugin that no longer knows of any note."""
    libc.memset(queue.held, 0, sizeof(Tally))
    libc.memset(queue.owed, 0, sizeof(Tally))


@native(inline=False)
def release_held(queue: Queue) -> None:
    """Start the next block by releasing all that is held."""
    queue.faulted = False
    for key in range(_TALLIED):
        queue.owed.counts[key] = max(queue.owed.counts[key], queue.held.counts[key])
        queue.owed.in_use |= queue.owed.counts[key] > 0
