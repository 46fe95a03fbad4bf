"""render, info and new, as a user runs them."""

import json
import os
import pty
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.building import EXAMPLES, built, example
from support.workbench import c_library, cli, installed, spy_log

from numdssi._workbench.host.audio_files import create_audio

SOURCE = Path(__file__).with_name("plugins.py")
SOUND = np.random.default_rng(0).integers(-16384, 16384, (40000, 2)) / 32768


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("in.wav", SOUND, 44100, "PCM_16")


def late(*arguments):
    return cli("render", f"{c_library('spy')}:late", *arguments)


def python(code, *arguments, **options):
    return subprocess.run([sys.executable, "-c", code, *map(str, arguments)], text=True, **options)


MAIN = "import sys; from numdssi._cli import main; status = main(sys.argv[1:])"


def test_the_base_install_renders_a_note_and_says_what_else_needs():
    code = f"import sys; sys.modules.update(soundfile=None, mido=None, matplotlib=None, scipy=None); {MAIN}"
    result = python(code, "render", EXAMPLES / "mono.py", "--note", 69, "-o", "a.wav", capture_output=True)
    assert result.stdout.startswith("a.wav: 1.1") and not result.stderr
    sound, rate = soundfile.read("a.wav")
    assert np.abs(np.fft.rfft(sound[:rate])).argmax() == 440
    assert len(sound) > rate and abs(sound[-1]) < 1e-4
    result = python(code, "render", installed("hexter"), "-o", "b.wav", "--plot", "b.png", capture_output=True)
    assert "pip install 'numdssi[plot]'" in result.stderr and not Path("b.wav").exists()


def test_a_synth_given_nothing_plays_a_phrase_and_says_so():
    result = cli("render", example("mono"), "-o", "a.flac", "--program", "flute", "--rate", 22050)
    assert "no --note or --midi was given" in result.stderr
    sound, rate = soundfile.read("a.flac")
    starts = (np.array([0.05, 0.45, 0.85, 1.25]) * rate).astype(int)
    pitches = [np.abs(np.fft.rfft(sound[start : start + rate // 4], rate)).argmax() for start in starts]
    assert rate == 22050 and pitches == pytest.approx([262, 330, 392, 523], abs=1)


def test_notes_keys_and_programs_reach_the_plugin():
    spy_log()
    options = [
        "--note",
        "C4,64",
        "--note",
        "G4:0.5:0.25",
        "--velocity",
        9,
        "--configure",
        "a=b=c",
        "--program",
        "130:5",
    ]
    assert cli("render", f"{c_library('spy')}:spy", *options, "--rate", 1000, "-o", "a.wav").returncode == 0
    assert spy_log() == [
        *("configure a b=c", "activate", "0 program 130 5", "0 on 0 60 9", "0 on 0 64 9", "500 on 0 67 9"),
        *("750 off 0 67 0", "1000 off 0 60 0", "1000 off 0 64 0", "cleanup"),
    ]


def test_a_mono_effect_with_latency_keeps_a_stereo_file_in_place():
    result = late("-i", "in.wav", "--set", "LEVEL=0.5", "--set", "Mode (0=a, 1=b)=1", "-o", "out.wav")
    assert (result.stdout, result.stderr) == ("out.wav: 0.91 s, stereo, 44100 Hz, peak -12.0 dBFS\n", "")
    assert np.array_equal(soundfile.read("out.wav")[0], SOUND / 2)


def test_the_echoes_are_kept_unless_a_length_is_given():
    def frames(*options):
        cli("render", example("delay"), "-i", "in.wav", "-o", "out.wav", *options)
        return soundfile.info("out.wav").frames

    assert 40000 + 10 * 11025 < frames() < 40000 + 14 * 11025  # 0.45 ** 12 is about -84 dB
    assert (frames("--tail", 0), frames("--tail", 1), frames("--seconds", 2)) == (40000, 84100, 88200)


def test_set_moves_a_control_through_points():
    cli("render", f"{c_library('spy')}:many", "--set", "level=0:0,1:1", "--seconds", 2, "-o", "a.wav")
    assert soundfile.read("a.wav")[0][[0, 12000, 48000, -1]].tolist() == [0, 0.25, 1, 1]


def test_an_empty_file_gives_an_empty_file():
    soundfile.write("empty.wav", np.zeros((0, 2)), 8000)
    assert late("-i", "empty.wav", "-o", "out.wav", "--plot", "out.png").returncode == 0
    assert soundfile.read("out.wav")[0].shape == (0, 2)
    for name in ("out.flac", "out.ogg", "out.aiff", "out.mp3"):
        result = late("-i", "empty.wav", "-o", name)
        assert os.path.getsize(name) if result.returncode == 0 else "no sound to write" in result.stderr


def test_clipping_nan_and_silence_are_warned_of():
    soundfile.write("odd.wav", [0.0] * 800 + [0.75, np.nan, -np.inf, 0.25], 8000, "FLOAT")
    result = late("-i", "odd.wav", "--set", "level=2", "-o", "out.wav")
    assert "2 samples are NaN or infinite, and written as silence; the first is at 0.100 s" in result.stderr
    assert "1 sample is over full scale" in result.stderr and "the file keeps" in result.stderr
    assert soundfile.read("out.wav")[0][800:].tolist() == [1.5, 0, 0, 0.5]
    assert "clipped" in late("-i", "odd.wav", "--set", "level=2", "--bits", 16, "-o", "out.wav").stderr
    assert "the output is silent" in late("-i", "in.wav", "--set", "level=0", "-o", "out.wav").stderr
    assert "ignores the notes" in late("-i", "in.wav", "--note", 60, "-o", "out.wav").stderr


def test_the_plot_shows_the_sound_at_its_time_and_pitch():
    from numdssi._workbench.host.plot import Plot

    plot = Plot(Path("a.png"), 8000, 1)
    for second in range(60):
        plot.add(np.sin(2 * np.pi * 1000 * np.arange(8000) / 8000, dtype="f4")[None] * (0.5 if second == 45 else 0))
    for columns, row in ((plot._waves, 0), (plot._spectra, plot._size // 8)):
        times = np.flatnonzero(columns.table[:, row] > 0.45) * columns.frames_each / 8000
        assert len(columns.table) <= 2048 and (times.min(), times.max()) == pytest.approx((45, 46), abs=0.06)
    assert late("-i", "in.wav", "-o", "out.wav", "--plot", "out.png").returncode == 0
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_a_longer_file_takes_no_more_memory():
    def peak(seconds):
        with create_audio(Path("long.wav"), 48000, 1, "16") as writer:
            for _ in range(seconds):
                writer.write(np.full((1, 48000), 0.5, np.float32))
        tracemalloc.start()
        assert cli("render", installed("amp_1181"), "-i", "long.wav", "-o", "out.wav").returncode == 0
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(100) < peak(10) + 100_000


def test_progress_shows_on_a_terminal_and_is_wiped():
    ours, theirs = pty.openpty()
    python(
        MAIN,
        "render",
        f"{c_library('spy')}:late",
        "-i",
        "in.wav",
        "-o",
        "out.wav",
        stderr=theirs,
        stdout=subprocess.DEVNULL,
    )
    shown = os.read(ours, 4096).decode()
    os.close(ours), os.close(theirs)
    assert "[######" in shown and "% 0:00" in shown and shown.endswith("\r\033[K")


def test_ctrl_c_stops_a_plugin_that_never_returns_and_leaves_no_file():
    line = [sys.executable, "-m", "numdssi", "render", f"{c_library('broken')}:hangs", "-i", "in.wav", "-o", "out.wav"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        while not list(Path().glob(".numdssi-*")) and process.poll() is None:
            time.sleep(0.05)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert "endless loop" in process.stderr.read() and process.wait() == 130
    assert os.listdir() == ["in.wav"]


@pytest.mark.parametrize(
    "options, words",
    [
        ("-i in.wav -o ./in.wav", "would overwrite the input in.wav"),
        ("-i in.wav -o soft.wav", "would overwrite the input"),
        ("-i hard.wav -o in.wav", "would overwrite the input"),
        ("--seconds 1 --configure load=in.wav -o in.wav", "would overwrite the input"),
        ("-i in.wav -o out.wav --plot out.wav", "both the output and the plot"),
        ("-i in.wav -o out.wav --plot a.bmp", "cannot tell the format of a.bmp"),
        ("-i in.wav -o no/out.wav", "does not exist"),
        ("-i gone.wav -o out.wav", "cannot read gone.wav: No such file"),
        ("-i in.wav -o out.wav --set levl=1", "Did you mean 'level'?"),
        ("-i in.wav -o out.wav --set level", "--set level has no value"),
        ("-i in.wav -o out.wav --set level=loud", "Give a number: 0 to 4"),
        ("-i in.wav -o out.wav --program 1", "It has no programs"),
        ("-i in.wav -o out.wav --rate 48000", "does not resample"),
        ("-o out.wav", "is an effect, and has no audio"),
        ("-o out.wav --midi in.wav", "not a MIDI file"),
        ("-o out.wav --midi a.mid --note 60", "both --midi and --note"),
        ("-o out.wav --note 60:soon", "not a number"),
        ("-o out.wav --note 60 --velocity 0", "from 1 to 127"),
        ("-o out.wav --seconds -1", "Give a time in seconds"),
        ("-o out.wav --seconds 1 --tail nan", "the tail is nan"),
    ],
)
def test_a_mistake_is_explained_and_changes_no_file(options, words):
    os.symlink("in.wav", "soft.wav"), os.link("in.wav", "hard.wav")
    Path("out.wav").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = late(*options.split())
    assert result.returncode == 1 and words in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_info_is_the_same_for_a_source_file_and_its_library():
    source, library = (json.loads(cli("info", each, "--json").stdout)["plugins"] for each in (SOURCE, built(SOURCE)))
    assert source == library
    mirror, table, _ = source
    assert (mirror["needs_python"], table["needs_python"], mirror["takes_midi"]) == (False, True, True)
    assert mirror["cpu_levels"] in (["x86-64", "x86-64-v3", "x86-64-v4"], ["neon"])
    assert {"attribute": "gain", "default": 0.3, "unit": "x", "cc": 7}.items() <= mirror["ports"][4].items()
    assert table["programs"][1] == {"bank": 1, "program": 1, "name": "Step 1"} and table["ports"][1]["cc"] == 9


def test_info_reads_well():
    lines = [" ".join(line.split()) for line in cli("info", f"{SOURCE}:mirror").stdout.splitlines()]
    assert "6 wave choice Saw, Square wave, 4:1, 1 default Square wave" in lines
    assert {"4 gain control -2 to 2 x default 0.3, cc 7", "0:1 Loud", "Needs Python: no"} <= set(lines)
    assert "1:2  Step 2" in cli("info", f"{SOURCE}:table", "--configure", "values=1 2 3").stdout


def test_info_describes_other_peoples_plugins():
    (hexter,) = json.loads(cli("info", installed("hexter"), "--json").stdout)["plugins"]
    assert (hexter["unique_id"], len(hexter["programs"]), hexter["cpu_levels"]) == (2183, 128, [])
    gain = json.loads(cli("info", installed("amp"), "--json").stdout)["plugins"][0]["ports"][0]
    assert (gain["low"], gain["high"], gain["default"]) == (0, None, 1)


@pytest.mark.parametrize("name, options", [("Warm tone", []), ("wave", ["--synth"])])
def test_a_new_plugin_passes_its_own_tests(name, options):
    assert cli("new", name, *options).returncode == 0
    result = subprocess.run([sys.executable, "-m", "pytest", "-q", name], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    again = cli("new", name)
    assert again.returncode == 1 and "exists already" in again.stderr


def test_new_refuses_a_name_that_python_cannot_use():
    assert "Start the name with a letter" in cli("new", "808").stderr and not Path("808").exists()


def test_help_imports_nothing_heavy():
    code = "import atexit; atexit.register(lambda: print({'numpy', 'llvmlite'} & set(sys.modules))); " + MAIN
    assert python(code, "--help", capture_output=True).stdout.endswith("set()\n")
