"""Finding the streams in a file that was made by joining others end to end. libsndfile stops after the first."""

import functools
import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass

_FLAC_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")
_SPAN = 1 << 22
_LONGEST_TRAILER = 1 << 12  # padding and odd tags; more than this could be sound
_OGG_FIRST, _OGG_LAST = 2, 4
_MPEG_RATES = (44100, 48000, 32000)
# Kilobits a second, by whether it is MPEG-1 and by layer.
_MPEG_BIT_RATES = {
    (True, 1): tuple(range(32, 449, 32)),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
    (False, 3): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}


@dataclass
class Part:
    """The bytes of one stream."""

    start: int
    end: int
    lacks_length: bool = False
    """It is MPEG audio, whose length libsndfile would guess from its first frame."""
    flaw: str = ""


def parts_of(data: mmap.mmap) -> Iterator[Part]:
    start = after_tags(data, 0)
    magic = data[start : start + 4]
    if magic == b"fLaC":
        parts = _flac_parts(data, start)
    elif magic == b"OggS":
        parts = _ogg_parts(data, start)
    elif magic in (b"RIFF", b"FORM"):
        parts = _chunked_parts(data, start)
    elif _next_mpeg_frame(data, start, start + (1 << 12 if start or magic[0] == 0 else 1)) < len(data):
        parts = _mpeg_parts(data, start)
    else:
        parts = iter(())
    yield next(parts, Part(start if start < len(data) else 0, len(data)))
    yield from parts


def after_tags(data: mmap.mmap, at: int) -> int:
    """Where the ID3 and APE tags that start here end."""
    while True:
        head = data[at : at + 32]
        if head[:3] == b"ID3" and len(head) >= 10:
            at += 10 + 10 * bool(head[5] & 0x10) + sum((head[9 - k] & 127) << 7 * k for k in range(4))
        elif head[:3] == b"TAG":
            at += 128
        elif head[:8] == b"APETAGEX" and len(head) == 32:
            at += 32 + int.from_bytes(head[12:16], "little") * bool(head[23] & 0x20)
        else:
            return at


def _let_go(data: mmap.mmap, before: int, now: int) -> None:
    """Keep the pages that have been looked at from adding up, as a file may be hours long."""
    if before // _SPAN != now // _SPAN:
        data.madvise(mmap.MADV_DONTNEED)


def _find(data: mmap.mmap, pattern: re.Pattern[bytes], start: int) -> int:
    """The end of the data if it is not there."""
    for at in range(start, len(data), _SPAN):
        if found := pattern.search(data, at, at + _SPAN + 16):
            return found.start()
        _let_go(data, at, at + _SPAN)
    return len(data)


def _flac_parts(data: mmap.mmap, start: int) -> Iterator[Part]:
    while start < len(data):
        yield Part(start, end := _find(data, _FLAC_START, start + 1))
        start = end


def _chunked_parts(data: mmap.mmap, start: int) -> Iterator[Part]:
    """WAV and AIFF, each of which starts with its own size, unless it was written to a pipe."""
    while start < len(data):
        head = data[start : start + 12]
        size = int.from_bytes(head[4:8], "big" if head[:4] == b"FORM" else "little")
        end = start + 8 + size
        if found := re.search(rb"RIFF....WAVE|FORM....AIF[FC]", data[end : end + 13], re.DOTALL):
            end += found.start()
        elif not size or end > len(data):
            end = _find(data, re.compile(re.escape(head)), start + 1)
        else:
            end = len(data)
        yield Part(start, end)
        start = end


def _unread(data: mmap.mmap, start: int, end: int) -> str:
    """The flaw, if these bytes, which follow a stream and its tags, could have been sound."""
    is_small = end - start <= _LONGEST_TRAILER
    if start >= end or (is_small and (end == len(data) or re.search(rb"ID3|TAG", data[start:end]))):
        return ""
    return f"is damaged or mixes formats: {end - start} bytes from byte {start} were skipped"


def _ogg_parts(data: mmap.mmap, at: int) -> Iterator[Part]:
    part, flags, next_page = Part(at, at), _OGG_FIRST, dict[bytes, int]()
    while (at := data.find(b"OggS\0", at)) >= 0 and len(head := data[at : at + 27]) == 27:
        end = at + 27 + head[26] + sum(data[at + 27 : at + 27 + head[26]])
        if data[end : end + 4] != b"OggS" and (end > len(data) or data.find(b"OggS\0", at + 1, end) >= 0):
            at += 1  # a page that was cut off
            continue
        if head[5] & _OGG_FIRST and not flags & _OGG_FIRST:
            part.flaw = part.flaw or _unread(data, after_tags(data, part.end), at)
            yield _ended(part, flags)
            part, next_page = Part(at, at), {}
        flags, serial, page = head[5], head[14:18], int.from_bytes(head[18:22], "little")
        if next_page.get(serial, page) != page and next_page[serial] > 3:  # a broadcast is joined after its headers
            part.flaw = f"is damaged: some sound is missing before byte {at}"
        next_page[serial] = page + 1
        _let_go(data, at, end)
        at = part.end = end
    if part.end > part.start:
        part.flaw = part.flaw or _unread(data, after_tags(data, part.end), len(data))
        yield _ended(part, flags)


def _ended(part: Part, flags: int) -> Part:
    if not flags & _OGG_LAST:
        part.flaw = f"is cut short: a stream stops at byte {part.end} with no end mark"
    return part


@functools.lru_cache(maxsize=4096)
def _mpeg_frame(head: bytes) -> tuple[int, tuple[int, int, bool]] | None:
    """The size of the frame with this header, and what all the frames of a stream share."""
    if len(head) < 4 or head[0] != 0xFF or head[1] < 0xE0:
        return None
    version, layer, bit_rate, rate = head[1] >> 3 & 3, 4 - (head[1] >> 1 & 3), head[2] >> 4, head[2] >> 2 & 3
    if version == 1 or layer == 4 or bit_rate in (0, 15) or rate == 3:
        return None
    hertz, slot = _MPEG_RATES[rate] >> (2, 0, 1, 0)[version], 4 if layer == 1 else 1
    samples = 384 if layer == 1 else 1152 if layer == 2 or version == 3 else 576
    slots = samples * 125 * _MPEG_BIT_RATES[version == 3, layer][bit_rate - 1] // (hertz * slot) + (head[2] >> 1 & 1)
    return slots * slot, (layer, hertz, head[3] >> 6 == 3)


def _next_mpeg_frame(data: mmap.mmap, at: int, limit: int) -> int:
    """The first of three in a row, as other bytes can look like one. The end of the data if there is none."""
    while (at := data.find(b"\xff", at, limit)) >= 0:
        end, forms = at, list[object]()
        while len(forms) < 3 and (frame := _mpeg_frame(data[end : end + 4])):
            end, forms = end + frame[0], [*forms, frame[1]]
        if len(forms) == 3 and len(set(forms)) == 1:
            return at
        at += 1
    return len(data)


def _declared_frames(frame: bytes) -> int | None:
    """What an encoder's first frame says of those after it."""
    found = re.match(rb"(?s).{6}\0{7,32}(?:Xing|Info)\0\0\0(.)(....)", frame)
    return int.from_bytes(found[2], "big") if found and found[1][0] & 1 else None


def _mpeg_parts(data: mmap.mmap, at: int) -> Iterator[Part]:
    at, flaw = _next_mpeg_frame(data, at, len(data)), ""
    while first := _mpeg_frame(data[at : at + 4]):
        start, declared = at, _declared_frames(data[at : at + 50])
        at, count = at + first[0], 0
        while count != (declared or -1) and (frame := _mpeg_frame(data[at : at + 4])) and frame[1] == first[1]:
            if at + frame[0] > len(data) or _declared_frames(data[at : at + 50]) is not None:
                break
            _let_go(data, at, at + frame[0])
            at, count = at + frame[0], count + 1
        end, resumed = at, after_tags(data, at)
        at = _next_mpeg_frame(data, resumed, len(data))
        if declared and count < declared - 1:  # some encoders count the first frame too
            flaw = f"is cut short or damaged at byte {end}, after {count} of {declared} MPEG frames"
        else:
            flaw = flaw or _unread(data, resumed, at)
        if count:
            yield Part(start, end, not declared, flaw)
            flaw = ""
