"""Audio with no length in its header, joined end to end, damaged or foreign: it is read whole, or we say why not."""

import contextlib
import functools
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.building import tool

from numdssi import Error
from numdssi._workbench.host.audio_files import open_audio, read_whole

# Noise and then a tone, so that a variable bit rate starts far above its average.
SOUND = np.concatenate([np.random.default_rng(0).uniform(-0.3, 0.3, 9600), 0.3 * np.sin(0.05 * np.arange(86400))])
FORMS = {
    "mp3": "-q:a 2 -f mp3",
    "bare mp3": "-q:a 2 -write_xing 0 -id3v2_version 0 -f mp3",
    "mp3 with both tags": "-q:a 2 -write_xing 0 -write_id3v1 1 -metadata title=a -f mp3",
    "mp2": "-f mp2",
    "flac": "-sample_fmt s16 -f flac",
    "vorbis": "-c:a libvorbis -f ogg",
    "opus": "-c:a libopus -f ogg",
    "wav": "-f wav",
    "a-law": "-c:a pcm_alaw -f wav",
    "aiff": "-f aiff",
}


@pytest.fixture(scope="module")
def encode(tmp_path_factory):
    path = tmp_path_factory.mktemp("encoded") / "sound"

    @functools.cache
    def encode(options, is_piped=False):
        line = [tool("ffmpeg"), *["-v", "error", "-y", "-f", "f64le", "-ar", "48000", "-i", "-"], *options.split()]
        done = subprocess.run(
            [*line, "-" if is_piped else path], input=SOUND.tobytes(), capture_output=True, check=True
        )
        return done.stdout if is_piped else path.read_bytes()

    return encode


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "a").write_bytes(data)
        with contextlib.closing(open_audio(tmp_path / "a")) as reader:
            samples = read_whole(reader, 1 << 24)[0]
            assert reader.frames in (None, len(samples))
            return samples, " ".join(reader.remarks)

    return read


@pytest.mark.parametrize("options", ["-q:a 2", "-q:a 2 -ar 22050", "-q:a 0 -ar 44100 -ac 2"])
def test_an_mp3_with_no_length_is_what_ffmpeg_makes_of_it(encode, read, options, capfd):
    data = encode(f"{options} -f mp3", True)
    line = [tool("ffmpeg"), *["-v", "error", "-f", "mp3", "-i", "-", "-af", "pan=mono|c0=c0", "-f", "f32le", "-"]]
    wanted = np.frombuffer(subprocess.check_output(line, input=data), np.float32)
    samples, remarks = read(data)
    assert len(samples) == len(wanted) and np.abs(samples - wanted).max() < 1e-3
    assert not remarks and not capfd.readouterr().err


@pytest.mark.parametrize("form", FORMS)
def test_joined_files_are_read_one_after_another(encode, read, form, capfd):
    one, _ = read(encode(FORMS[form]))
    three, remarks = read(encode(FORMS[form]) * 3)
    assert len(SOUND) <= len(one) < len(SOUND) + 2500 and len(three) == 3 * len(one)
    assert np.abs(three.reshape(3, -1) - one)[:, 2000:].max() < 1e-3
    assert not remarks and not capfd.readouterr().err


@pytest.mark.parametrize("form", ["mp3", "flac", "vorbis", "wav", "a-law", "aiff"])
def test_streams_with_and_without_a_length_can_be_joined(encode, read, form):
    pieces = [encode(FORMS[form], is_piped) for is_piped in (False, True, True)]
    assert np.array_equal(read(b"".join(pieces))[0], np.concatenate([read(each)[0] for each in pieces]))


@pytest.mark.parametrize("form", ["bare mp3", "flac", "vorbis"])
def test_joined_streams_must_agree(encode, read, form):
    with pytest.raises(Error, match="joins streams that differ: 1 channels at 48000 Hz, then 1 at 32000 Hz"):
        read(encode(FORMS[form]) + encode(f"-ar 32000 {FORMS[form]}"))


@pytest.mark.parametrize("form", ["mp3", "vorbis", "opus"])
def test_a_lossy_file_that_is_cut_short_says_so(encode, read, form):
    data = encode(FORMS[form])
    samples, remarks = read(data[: len(data) * 9 // 10])
    assert 0.3 * len(SOUND) < len(samples) < len(SOUND) and "cut short" in remarks


@pytest.mark.parametrize("filling", [b"?", b"\0"])
def test_an_mp3_is_read_past_a_hole(encode, read, filling):
    data = encode(FORMS["bare mp3"])
    samples, remarks = read(data[:6000] + filling * 3000 + data[6000:])
    assert len(samples) > 0.95 * len(SOUND) and "were skipped" in remarks


@pytest.mark.parametrize("form", ["mp3", "vorbis"])
def test_another_format_at_the_end_is_not_dropped_in_silence(encode, read, form):
    assert "mixes formats" in read(encode(FORMS[form]) + encode(FORMS["flac"]))[1]


@pytest.mark.parametrize("bits", [12, 20, 32])
def test_a_flac_of_another_depth_is_refused_for_that(encode, read, bits):
    data = bytearray(encode(FORMS["flac"]))
    data[20:22] = (bits - 1 << 4).to_bytes(2, "big")
    with pytest.raises(Error, match=f"is {bits}-bit FLAC"):
        read(data)


@pytest.mark.parametrize(
    "options, words",
    [
        ("-f ipod", "is an MP4 or M4A file"),
        ("-f adts", "is AAC"),
        ("-c:a flac -f matroska", "is a Matroska"),
        ("-c:a flac -f ogg", "is FLAC in Ogg"),
        ("-c:a ac3 -f wav", r"is WAV in an encoding \(0x2000\)"),
    ],
)
def test_a_foreign_format_is_named(encode, read, options, words):
    with pytest.raises(Error, match=words):
        read(encode(options))


@pytest.mark.parametrize("form", ["mp3", "flac", "vorbis"])
def test_any_damage_gives_samples_or_a_message(encode, read, form):
    with pytest.raises(Error, match="is (MP3|FLAC|Ogg), but is cut short"):
        read(encode(FORMS[form])[:60] if form != "flac" else b"fLaC\0\0")

    @given(st.integers(0, 9000), st.integers(0, 9000), st.binary(max_size=8))
    def survives(end, start, between):
        with contextlib.suppress(Error):
            assert read(encode(FORMS[form])[:end] + between + encode(FORMS[form])[start:])[0].dtype == np.float32

    survives()
