"""Audio files as people have them. Other programs write them, and other programs read ours."""

import contextlib
import struct
import subprocess
import sys
import wave

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from support.building import tool

from numdssi import Error
from numdssi._workbench.host import wav
from numdssi._workbench.host.audio_files import create_audio, open_audio, read_whole

# Whole numbers of 1/128, which every sample size holds exactly.
SOUND = (np.random.default_rng(0).integers(-128, 128, (2, 1001)) / 128).astype(np.float32)
PCM = (SOUND.T * 32768).astype("<i2").tobytes()
FORMAT = struct.pack("<HHIIHH", 1, 2, 44100, 176400, 4, 16)


def read(path, block=None):
    with contextlib.closing(open_audio(path)) as reader:
        if block is None:
            return read_whole(reader, 1 << 30), reader
        return np.concatenate(list(iter(lambda: reader.read(block).T.tolist(), []))).T, reader


def chunk(tag, body, size=None, pad=b"\0"):
    return tag + struct.pack("<I", len(body) if size is None else size) + body + pad * (len(body) % 2)


def riff(*chunks, size=None):
    return chunk(b"RIFF", b"WAVE" + b"".join(chunks), size, b"")


@pytest.mark.parametrize(
    "kind, subtype",
    [
        (kind, subtype)
        for kind in ("WAV", "WAVEX", "RF64")
        for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
    ]
    + [
        ("FLAC", "PCM_16"),
        ("FLAC", "PCM_24"),
        ("AIFF", "PCM_S8"),
        ("AIFF", "PCM_24"),
        ("AIFF", "FLOAT"),
        ("W64", "PCM_16"),
    ],
)
def test_every_lossless_form_gives_the_same_samples(tmp_path, kind, subtype):
    soundfile.write(tmp_path / "misnamed.raw.dat", SOUND.T, 44100, subtype, format=kind)
    samples, reader = read(tmp_path / "misnamed.raw.dat", block=300)
    assert np.array_equal(samples, SOUND) and reader.sample_rate == 44100 and not reader.remarks


@pytest.mark.parametrize("subtype", ["PCM_24", "PCM_32", "ULAW", "IMA_ADPCM"])
def test_fine_detail_and_other_encodings_agree_with_libsndfile(tmp_path, subtype):
    soundfile.write(tmp_path / "a.wav", np.random.default_rng(1).uniform(-1, 1, (999, 2)), 8000, subtype)
    assert np.array_equal(read(tmp_path / "a.wav")[0], soundfile.read(tmp_path / "a.wav", dtype="float32")[0].T)


FMT, DATA = chunk(b"fmt ", FORMAT), chunk(b"data", PCM)
ODD_WAVS = {
    "chunks before and after": riff(
        chunk(b"JUNK", bytes(28)), chunk(b"bext", bytes(70001)), FMT, DATA, chunk(b"LIST", b"INFOabc")
    ),
    "odd chunk with no padding": riff(chunk(b"iXML", b"<a>", pad=b""), FMT, DATA),
    "odd chunk padded with a space": riff(FMT, chunk(b"iXML", b"<a>", pad=b" "), DATA),
    "long fmt": riff(chunk(b"fmt ", FORMAT + bytes(2)), DATA),
    "fmt last": riff(DATA, FMT),
    "sizes of zero": riff(FMT, chunk(b"data", PCM, 0), size=0),
    "sizes as if empty": riff(FMT, chunk(b"data", PCM, 0), size=36),
    "sizes of all ones": riff(FMT, chunk(b"data", PCM, 0xFFFFFFFF), size=0xFFFFFFFF),
    "sox's placeholder": riff(FMT, chunk(b"data", PCM, 0x7FFFF000), size=0x7FFFF024),
    "half a frame more": riff(FMT, chunk(b"data", PCM + b"\1\1", 0xFFFFFFFF)),
    "an ID3v1 tag after": riff(FMT, DATA) + b"TAG" + bytes(125),
    "an ID3v2 tag before": b"ID3\3\0\0\0\0\0\x10" + bytes(16) + riff(FMT, DATA),
    "a wrong byte rate and block size": riff(chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 44100, 0, 0, 16)), DATA),
    "12 bits in 16": riff(chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 44100, 176400, 4, 12)), DATA),
}


@pytest.mark.parametrize("form", ODD_WAVS)
def test_an_odd_wav_reads_as_the_clean_one(tmp_path, form):
    (tmp_path / "a.wav").write_bytes(ODD_WAVS[form])
    samples, reader = read(tmp_path / "a.wav")
    assert np.array_equal(samples, SOUND) and not reader.remarks


@pytest.mark.parametrize("kind", ["wav", "flac", "aiff"])
def test_what_ffmpeg_streams_is_read_whole(tmp_path, kind):
    line = [tool("ffmpeg"), "-v", "error", "-f", "s16le", "-ac", "2", "-i", "-", "-f", kind, "-"]
    (tmp_path / "a").write_bytes(subprocess.run(line, input=PCM, capture_output=True, check=True).stdout)
    assert np.array_equal(read(tmp_path / "a", block=300)[0], SOUND)


def test_a_pipe_is_read(tmp_path):
    (tmp_path / "a.wav").write_bytes(ODD_WAVS["sizes of all ones"])
    with subprocess.Popen(["cat", tmp_path / "a.wav"], stdout=subprocess.PIPE) as cat:
        samples, reader = read(f"/dev/fd/{cat.stdout.fileno()}")
    assert np.array_equal(samples, SOUND) and reader.frames is None


@pytest.mark.parametrize("kind", ["ogg", "mp3"])
def test_a_lossy_file_has_no_seams_between_blocks(tmp_path, kind):
    sine = 0.5 * np.sin(0.05 * np.arange(40000))
    soundfile.write(tmp_path / f"a.{kind}", sine, 44100)
    samples = read(tmp_path / f"a.{kind}", block=5000)[0][0]
    assert len(samples) == len(sine) and np.abs(samples - sine)[2000:-2000].max() < 0.05


@pytest.mark.parametrize("channels, rate", [(1, 1), (3, 11025), (37, 384000)])
def test_any_rate_and_channel_count(tmp_path, channels, rate):
    sound = np.resize(SOUND, (channels, 50))
    soundfile.write(tmp_path / "a.wav", sound.T, rate, "PCM_24", format="WAVEX")
    samples, reader = read(tmp_path / "a.wav")
    assert np.array_equal(samples, sound) and reader.sample_rate == rate


@pytest.mark.parametrize("after", [b"", chunk(b"LIST", b"INFOabcd")])
def test_a_wav_with_no_samples_has_none(tmp_path, after):
    (tmp_path / "a.wav").write_bytes(riff(FMT, chunk(b"data", b""), after))
    assert read(tmp_path / "a.wav")[0].shape == (2, 0)


def test_a_wav_that_is_cut_short_gives_what_it_has_and_says_so(tmp_path):
    (tmp_path / "a.wav").write_bytes(riff(FMT, DATA)[: 44 + 4 * 441 + 1])
    samples, reader = read(tmp_path / "a.wav")
    assert np.array_equal(samples, SOUND[:, :441])
    assert "is cut short: 0.010 s of 0.023 s" in reader.remarks[0]


def test_a_flac_that_is_cut_short_is_refused(tmp_path):
    soundfile.write(tmp_path / "a.flac", np.tile(SOUND, 40).T, 44100)
    (tmp_path / "a.flac").write_bytes((tmp_path / "a.flac").read_bytes()[:30000])
    with pytest.raises(Error, match="a.flac is cut short or damaged"):
        read(tmp_path / "a.flac")


@pytest.mark.parametrize(
    "data, words",
    [
        (b"", "is empty"),
        (b"<html>Not found</html>", "is not audio that can be read"),
        (b"MThd\0\0\0\6\0\0\0\1\0\x60", "is a MIDI file"),
        (riff(FMT), "ends before its data chunk"),
        (riff(DATA), "ends before its fmt chunk"),
        (riff(chunk(b"fmt ", FORMAT[:8]), DATA), "only 8 bytes"),
        (riff(chunk(b"fmt ", struct.pack("<HHIIHH", 1, 0, 44100, 0, 0, 16)), DATA), "0 channels"),
        (riff(chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2000, 44100, 0, 4000, 16)), DATA), "the limit is 1024"),
        (riff(chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, 44100, 0, 4, 24)), DATA), "can be read two ways"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_gets_its_cause(tmp_path, data, words):
    (tmp_path / "a.wav").write_bytes(data)
    with pytest.raises(Error, match=words):
        read(tmp_path / "a.wav")


def test_a_damaged_header_gives_samples_or_a_message(tmp_path):
    @given(st.lists(st.tuples(st.integers(0, 47), st.integers(0, 255)), max_size=3), st.integers(0, 80))
    def survives(changes, length):
        data = bytearray(riff(FMT, DATA))
        for place, byte in changes:
            data[place] = byte
        (tmp_path / "a.wav").write_bytes(data[: length if length < 50 else None])
        with contextlib.suppress(Error):
            samples, reader = read(tmp_path / "a.wav")
            assert samples.dtype == np.float32 and len(samples) == reader.channels

    survives()


@pytest.mark.parametrize(
    "name, bits, subtype",
    [("a.wav", None, "FLOAT"), *(("a.WAV", bits, f"PCM_{bits}") for bits in ("16", "24", "32"))]
    + [("a.flac", None, "PCM_24"), ("a.flac", "16", "PCM_16"), ("a.aiff", "32", "PCM_32"), ("a.aif", "float", "FLOAT")],
)
def test_what_we_write_libsndfile_and_sox_read(tmp_path, name, bits, subtype):
    with create_audio(tmp_path / name, 22050, 1, bits) as writer:
        writer.write(SOUND[:1, :500])
        writer.write(SOUND[:1, 500:])
    assert soundfile.info(tmp_path / name).subtype == subtype
    assert np.array_equal(soundfile.read(tmp_path / name)[0], SOUND[0])
    raw = subprocess.run([tool("sox"), tmp_path / name, "-t", "f32", "-"], capture_output=True, check=True).stdout
    assert np.array_equal(np.frombuffer(raw, "f4"), SOUND[0])


@pytest.mark.parametrize("bits", [16, 24, 32])
def test_integers_clip_and_do_not_wrap(tmp_path, bits):
    with create_audio(tmp_path / "a.wav", 8000, 1, str(bits), 4) as writer:
        writer.write(np.array([[1.0, 3e38, -1.0, -7.0]], np.float32))
    with wave.open(str(tmp_path / "a.wav")) as file:
        frames = [int.from_bytes(file.readframes(1), "little", signed=True) for _ in range(4)]
    assert frames == [2 ** (bits - 1) - 1] * 2 + [-(2 ** (bits - 1))] * 2


def test_a_wav_past_four_gigabytes_becomes_rf64(tmp_path):
    writer = wav.WavWriter(tmp_path / "a.wav", 48000, 2, None, None)
    writer.write(SOUND)
    writer._file.truncate(writer._file.tell() + (1 << 32))  # a hole, in place of hours of writing
    writer._frames += 1 << 29
    writer.close()
    info = soundfile.info(tmp_path / "a.wav")
    assert (info.format, info.frames) == ("RF64", 1001 + (1 << 29))
    with contextlib.closing(open_audio(tmp_path / "a.wav")) as reader:
        assert reader.frames == info.frames and np.array_equal(reader.read(1001), SOUND)


@pytest.mark.parametrize(
    "name, channels, rate, bits, words",
    [
        ("a.txt", 1, 48000, None, "cannot tell the format"),
        ("a.flac", 1, 48000, "float", "Use 24 or 16"),
        ("a.ogg", 1, 48000, "16", "Leave --bits out"),
        ("a.ogg", 1, 384000, None, "OGG cannot hold"),
        ("a.mp3", 6, 48000, None, "MP3 cannot hold 6 channels"),
    ],
)
def test_a_format_that_cannot_hold_the_sound_is_refused(tmp_path, name, channels, rate, bits, words):
    with pytest.raises(Error, match=words), create_audio(tmp_path / name, rate, channels, bits):
        pass
    assert not list(tmp_path.iterdir())


def test_without_soundfile_other_formats_say_what_to_install(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "a.flac", SOUND.T, 44100)
    monkeypatch.setitem(sys.modules, "soundfile", None)
    with pytest.raises(Error, match=r"pip install 'numdssi\[files\]'"):
        read(tmp_path / "a.flac")
    with pytest.raises(Error, match=r"writing FLAC needs soundfile"), create_audio(tmp_path / "b.flac", 8000, 1):
        pass
