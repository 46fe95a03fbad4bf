"""MIDI files as people have them, against hand-worked times and against mido."""

import contextlib
import io
import struct

import mido
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numdssi import Error
from numdssi._workbench.host.midi_files import parse_midi

END = "00 FF2F00"
CLEAN = "00 903C64  60 803C00  00 904050  8140 804000"
EXPECTED = [(0.0, 0x90, 60, 100), (0.5, 0x80, 60, 0), (0.5, 0x90, 64, 80), (1.5, 0x80, 64, 0)], 1.5


def chunk(tag, body):
    return tag + struct.pack(">I", len(body)) + body


def track(text, end=END):
    return chunk(b"MTrk", bytes.fromhex(text + end))


def smf(*tracks, kind=None, division=96, count=None, extra=b""):
    count = sum(each.startswith(b"MTrk") for each in tracks) if count is None else count
    return chunk(b"MThd", struct.pack(">HHH", count > 1 if kind is None else kind, count, division) + extra) + b"".join(
        tracks
    )


def rmid(data):
    body = b"RMIDDISP\2\0\0\0hi" + b"data" + struct.pack("<I", len(data)) + data + b"LIST\4\0\0\0INFO"
    return b"RIFF" + struct.pack("<I", len(body)) + body


FORMS = {
    "type 0": smf(track(CLEAN)),
    "type 1": smf(track("00 FF5103 07A120"), track("00 903C64 60 803C00"), track("60 904050 8140 804000")),
    "type 2 with one track": smf(track(CLEAN), kind=2),
    "tempo changes": smf(
        track("00 FF5103 03D090 8140 FF5103 0F4240"), track("00 903C64 8140 803C00 00 904050 60 804000")
    ),
    "running status": smf(track("00 903C64 60 3C00 00 4050 8140 4000")),
    "running status past a meta and a sysex": smf(
        track("00 903C64 30 FF0101 41 30 3C00 00 F002 7EF7 00 4050 8140 4000")
    ),
    "sysex, divided and escaped": smf(track("00 F005 7E7F0901F7 00 F002 4110 00 F702 42F7 00 F701 F8" + CLEAN)),
    "Shift JIS and Latin-1 text": smf(track("00 FF0304 83738341 00 FF0504 436166E9" + CLEAN)),
    "metas out of range": smf(
        track("00 FF5902 0CFF 00 FF5405 FFFFFFFFFF 00 FF5800 00 FF6001 00 00 FF5103 000000" + CLEAN)
    ),
    "clock and song position": smf(track("00 F8 00 F20000" + CLEAN)),
    "unknown chunks": smf(chunk(b"XFIH", b"MTrk odd"), track(CLEAN), chunk(b"XFKM", b"abc")),
    "a padded chunk": smf(chunk(b"XFIH", b"odd") + b"\0", track(CLEAN)),
    "a long header": smf(track(CLEAN), extra=b"\0\0"),
    "SMPTE time": smf(track("00 FF5103 0F4240 00 903C64 8374 803C00 00 904050 8768 804000"), division=0xE728),
    "RMID": rmid(smf(track(CLEAN))),
    "MacBinary": bytes(128) + smf(track(CLEAN)) + bytes(50),
    "trailing bytes": smf(track(CLEAN)) + b"\x1a" * 77,
    "bytes after the end of a track": smf(track(CLEAN, END + "00 00 90")),
    "no end of track": smf(track(CLEAN, "")),
    "too low a track count": smf(track("00 903C64 60 803C00"), track("60 904050 8140 804000"), kind=1, count=1),
    "too high a track length": smf(b"MTrk\0\0\1\0" + bytes.fromhex(CLEAN + END)),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(form):
    messages, seconds, _ = parse_midi(FORMS[form], "a.mid")
    # The host turns a note-on with no velocity into a note-off, which test_host shows.
    assert (
        [(time, status if velocity else 0x80, note, velocity) for time, status, note, velocity in messages],
        seconds,
    ) == EXPECTED


def test_drop_frame_time_runs_at_29_97():
    assert parse_midi(smf(track("1E 903C64"), division=0xE301), "a.mid")[1] == pytest.approx(1.001)


@pytest.mark.parametrize(
    "data, words",
    [
        (b"", "is empty"),
        (b"RIFF\0\0\0\0WAVEfmt ", "Give it as audio"),
        (b"X:1\nT:Tune", "not a MIDI file"),
        (smf(track(CLEAN))[:11], "ends within its header"),
        (smf(track(CLEAN))[:-7], "0 whole tracks of 1"),
        (smf(track(CLEAN), count=2), "1 whole tracks of 2"),
        (smf(track("00 903C", "")), "track 1 ends in the middle of a message"),
        (smf(track("00 FF0150 41")), "track 1 ends in the middle of a message"),
        (smf(track("00 3C64")), "data with no status before it at byte 23"),
        (smf(track("00 903CE4")), "a data byte above 127 at byte 25"),
        (smf(track("FFFFFFFF00 903C64")), "longer than four bytes"),
        (smf(track(CLEAN), track(CLEAN), kind=2), "type 2"),
        (smf(track(CLEAN), division=0), "no ticks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_gets_its_cause(data, words):
    with pytest.raises(Error, match=words):
        parse_midi(data, "a.mid")


DATA, TICKS = st.integers(0, 127), st.integers(0, 20000)
MESSAGES = st.one_of(
    st.builds(mido.Message, st.sampled_from(["note_on", "note_off"]), note=DATA, velocity=DATA, time=TICKS),
    st.builds(mido.Message, st.just("program_change"), program=DATA, channel=st.integers(0, 15), time=TICKS),
    st.builds(mido.Message, st.just("pitchwheel"), pitch=st.integers(-8192, 8191), time=TICKS),
    st.builds(mido.Message, st.just("aftertouch"), value=DATA, time=TICKS),
    st.builds(mido.MetaMessage, st.just("set_tempo"), tempo=st.integers(1, 2000000), time=TICKS),
)


@given(st.lists(st.lists(MESSAGES, max_size=12), min_size=1, max_size=3), st.integers(1, 960))
def test_times_and_order_agree_with_mido(tracks, ticks):
    file = mido.MidiFile(ticks_per_beat=ticks, tracks=list(map(mido.MidiTrack, tracks)))
    file.save(file=(saved := io.BytesIO()))
    now, expected = 0.0, []
    for message in file:
        now += message.time
        expected += [(pytest.approx(now), *(message.bytes() + [0])[:3])] * (not message.is_meta)
    assert parse_midi(saved.getvalue(), "a.mid")[:2] == (expected, pytest.approx(now))


@given(st.sampled_from(list(FORMS.values())), st.lists(st.tuples(st.integers(0, 200), st.integers(0, 255)), max_size=4))
def test_damage_gives_valid_messages_or_a_cause(data, changes):
    data = bytearray(data)
    for place, byte in changes:
        data[place % len(data)] = byte
    with contextlib.suppress(Error):
        for time, status, first, second in parse_midi(bytes(data), "a.mid")[0]:
            assert time >= 0 and 0x80 <= status < 0xF0 and first < 128 and second < 128
