"""Standard MIDI files, read for their timed voice messages.

mido refuses many files that sequencers play (unknown chunks, RMID, odd key signatures, running status after a sysex)
and mistimes SMPTE ones. Skipping what a plugin never sees avoids all that, and needs nothing installed.
"""

import os
from collections.abc import Iterator

from numdssi._model.errors import Error

from .tempo import Change

MAX_BYTES = 32 << 20
_META, _END_OF_TRACK, _SET_TEMPO, _TIME_SIGNATURE = 0xFF, 0x2F, 0x51, 0x58
_SHORTEST_BEAT = 7  # as a power of two
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}

Timed = tuple[float, int, int, int]
"""Seconds, the status and two data bytes."""
Song = tuple[list[Timed], float, list[Change]]
"""The voice messages in order, the length in seconds, and the changes of tempo and time signature."""


def data_bytes_of(status: int) -> int:
    return 1 if 0xC0 <= status < 0xE0 else 2


def read_midi(path: str | os.PathLike[str], bpm: float | None = None) -> Song:
    """With `bpm`, the file is played at that tempo in place of its own."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Error(f"cannot read {name}: {error.strerror}") from None
    return parse_midi(data, name, bpm)


def parse_midi(data: bytes, name: str, bpm: float | None = None) -> Song:
    start = _find_header(data, name)
    kind, count, division = (int.from_bytes(data[at : at + 2], "big") for at in range(start + 8, start + 14, 2))
    if kind > 1 and count > 1:
        cause = f"{name} is a MIDI file of type {kind}, whose tracks do not play together"
        raise Error(cause, remedy="Export it as type 0 or 1.")
    events: list[tuple[int, int, int, int]] = []
    for number, (first, end) in enumerate(_tracks(data, start, count, name), 1):
        try:
            events += _events(data[first:end])
        except IndexError:
            raise Error(f"{name} is cut short or damaged: track {number} ends in the middle of a message") from None
        except ValueError as error:
            what, at = error.args
            raise Error(f"{name} is damaged: track {number} has {what} at byte {first + at}") from None
    events.sort(key=lambda event: event[0])
    return _in_seconds(events, division, name, bpm)


def _find_header(data: bytes, name: str) -> int:
    if not data:
        raise Error(f"{name} is empty: it has not even a header")
    # RMID and MacBinary each put a header of their own first.
    start = data.find(b"MThd\0\0\0", 0, len(data) if data[8:12] == b"RMID" else 256)
    if start < 0:
        remedy = "Give it as audio (-i)." if data[8:12] == b"WAVE" else "Export a standard MIDI file (.mid)."
        raise Error(f"{name} is not a MIDI file: it does not start with MThd", remedy=remedy)
    if len(data) > MAX_BYTES:
        raise Error(f"{name} is larger than {MAX_BYTES >> 20} MB, the limit for a MIDI file")
    if len(data) < start + 14:
        raise Error(f"{name} is cut short: it ends within its header")
    return start


def _tracks(data: bytes, at: int, count: int, name: str) -> Iterator[tuple[int, int]]:
    """Where each track's events start and end. What follows the last track is ignored."""
    found = 0
    while found < count or (data[at : at + 4] == b"MTrk" and at + 8 <= len(data)):
        first, size = at + 8, int.from_bytes(data[at + 4 : at + 8], "big")
        if first + size > len(data) and not (first <= len(data) and data.endswith(b"\xff\x2f\0")):
            raise Error(f"{name} is cut short or damaged: it holds {found} whole tracks of {count}")
        if data[at : at + 4] == b"MTrk":
            found += 1
            yield first, first + size
        at = first + size
        if data[at + 1 : at + 5] == b"MTrk":  # padded to an even size, as RIFF chunks are
            at += 1


def _quantity(track: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 4):
        value = value << 7 | track[place] & 0x7F
        if track[place] < 0x80:
            return value, place + 1
    raise ValueError("a number longer than four bytes", at)


def _events(track: bytes) -> Iterator[tuple[int, int, int, int]]:
    """The tick, status and data of each voice message, tempo, time signature and end of track."""
    at = tick = running = 0
    while at < len(track):
        delta, at = _quantity(track, at)
        tick += delta
        status = track[at] if track[at] >= 0x80 else running
        if not status:
            raise ValueError("data with no status before it", at)
        at += track[at] >= 0x80
        if status < 0xF0:
            running, size = status, data_bytes_of(status)
            first, second = track[at], track[at + 1] if size == 2 else 0
            if first > 127 or second > 127:
                raise ValueError("a data byte above 127", at + (first <= 127))
            yield tick, status, first, second
        elif status == _META:
            kind = track[at]
            if kind == _END_OF_TRACK:
                break
            size, at = _quantity(track, at + 1)
            if kind == _SET_TEMPO and size == 3:
                yield tick, _META, _SET_TEMPO, int.from_bytes(track[at : at + 3], "big")
            elif kind == _TIME_SIGNATURE and size >= 2 and track[at] and track[at + 1] <= _SHORTEST_BEAT:
                yield tick, _META, _TIME_SIGNATURE, track[at] << 8 | track[at + 1]
        elif status in (0xF0, 0xF7):
            size, at = _quantity(track, at)
        else:
            size = _SYSTEM_DATA_BYTES.get(status, 0)
        at += size
        if at > len(track):
            raise IndexError
    yield tick, _META, _END_OF_TRACK, 0


def _in_seconds(events: list[tuple[int, int, int, int]], division: int, name: str, bpm: float | None = None) -> Song:
    # Time is a whole number of units, so that the same music gives the same frames at any resolution.
    units_per_tick: float
    is_smpte = division >= 0x8000
    if is_smpte:
        frames, ticks = 256 - (division >> 8), division & 0xFF
        units_per_tick, units_per_second = (1001, 30000 * ticks) if frames == 29 else (1, frames * ticks)
    else:
        units_per_tick, units_per_second = 60e6 / bpm if bpm else 500_000, division * 1_000_000
    if not units_per_second:
        raise Error(f"{name} is damaged: its header gives no ticks to a beat or frame")
    messages, changes, last_tick = [], [Change(bpm=bpm or 120.0)], 0
    units: float = 0
    for tick, status, first, second in events:
        units += (tick - last_tick) * units_per_tick
        seconds, last, last_tick = units / units_per_second, changes[-1], tick
        if status != _META:
            messages.append((seconds, status, first, second))
            continue
        beat = last.beat + (seconds - last.seconds) * last.bpm / 60 if is_smpte else tick / division
        if first == _TIME_SIGNATURE:
            changes.append(Change(seconds, beat, last.bpm, beat, second >> 8, 1 << (second & 255)))
        elif first == _SET_TEMPO and second and not bpm:
            changes.append(last._replace(seconds=seconds, beat=beat, bpm=60e6 / second))
            units_per_tick = units_per_tick if is_smpte else second
    return messages, units / units_per_second, list({change.seconds: change for change in changes}.values())
