"""A class, its source file, its built library and its plain Python all behave alike."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import example as known_case
from hypothesis import given, settings
from hypothesis import strategies as st
from support.building import EXAMPLES, built, example, tool
from support.workbench import cli

import numdssi
from numdssi import Error, Note
from numdssi._workbench.host.finding import open_plugins
from numdssi._workbench.host.hosted import Hosted, Settings

SOURCE = Path(__file__).with_name("plugins.py")
FAULT_LINE = next(number for number, line in enumerate(SOURCE.read_text().splitlines(), 1) if "# the fault" in line)
NOISE = np.random.default_rng(0).uniform(-1, 1, 6000).astype(np.float32)
TUNE = [Note(57, 0.01, 0.1), Note(64, 0.05, 0.1, velocity=50), (b"\xb0\x4a\x70", 0.08), (b"\xc0\x02", 0.12)]


def every_way(label, **options):
    ways = [(SOURCE, False), (built(SOURCE), False), (SOURCE, True)]
    return [numdssi.load(plugin, label=label, interpret=interpret, **options) for plugin, interpret in ways]


def test_a_class_and_its_library_give_the_same_samples(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    from mono import Mono

    del sys.modules["mono"]
    expected = numdssi.render(example("mono"), midi=TUNE)
    assert np.abs(expected).max() > 0.2
    assert np.array_equal(numdssi.render(Mono, midi=TUNE), expected)
    plain = numdssi.render(Mono, midi=TUNE, seconds=0.14, interpret=True)
    assert np.allclose(plain, expected[:, : plain.shape[1]], atol=2e-3)


def test_our_host_and_sox_get_the_same_from_a_library(tmp_path):
    soundfile.write(tmp_path / "in.wav", NOISE, 44100, "FLOAT")
    line = [tool("sox"), tmp_path / "in.wav", "-t", "f32", "-", "ladspa", example("drive"), "drive", "3"]
    theirs = np.frombuffer(subprocess.run(line, capture_output=True, check=True).stdout, "f4")
    ours = numdssi.render(EXAMPLES / "drive.py", tmp_path / "in.wav", controls={"amount": 3})
    assert np.allclose(ours, theirs, atol=1e-6) and np.allclose(ours, np.tanh(3 * NOISE), atol=1e-6)


def test_a_class_with_no_file_needs_no_linker(monkeypatch):
    cell = """
import numdssi
import numpy as np

@numdssi.plugin
class Cell:
    output = numdssi.AudioOut()
    value: float

    def configure(self, key, value):
        calls.append(value)
        self.value = float(value)

    def run(self, n):
        self.output[:] = self.value * SCALE / 0.5
"""
    notebook = {"__name__": "__main__", "SCALE": 2.0, "calls": []}
    exec(compile(cell, "<cell 1>", "exec"), notebook)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    assert numdssi.render(notebook["Cell"], seconds=0.001, configure={"value": 3}).tolist() == [[12.0] * 48]
    assert notebook["calls"] == ["3"]
    found = numdssi.check(notebook["Cell"], configure={"value": "nan"})
    assert [(each.check, each.text) for each in found] == [("plays", "output is NaN at frame 0")]


STATUSES = st.sampled_from([0x80, 0x90, 0x93, 0xA0, 0xB0, 0xC0, 0xD0, 0xE0])
DATA = st.sampled_from([0, 1, 7, 8, 64, 127])
STEPS = st.tuples(
    st.integers(0, 2500),
    st.lists(st.tuples(STATUSES, DATA, DATA, st.integers(0, 3000)), max_size=6),
    st.dictionaries(st.integers(4, 9), st.floats(width=32) | st.floats(-6, 6, width=32), max_size=3),
    st.booleans(),
)


def test_plain_python_follows_the_run_times_rules():
    (native,), (plain,) = (open_plugins(SOURCE, "mirror", interpret) for interpret in (False, True))

    @settings(max_examples=60)
    @given(st.lists(STEPS, max_size=5), st.sampled_from([8000, 44100]))
    @known_case(
        [(1, [], dict.fromkeys(range(4, 10), 2e-41), False), (2000, [], dict.fromkeys(range(4, 10), 2e-38), False)],
        8000,
    )
    def agree(steps, rate):
        pair = [numdssi.Instance(Hosted(plugin, rate, Settings())) for plugin in (native, plain)]
        for frames, messages, values, resets in steps:
            midi = [([status, a, b][: 2 if 0xC0 <= status < 0xE0 else 3], at / rate) for status, a, b, at in messages]
            for each in pair:
                each._hosted.values[list(values)] = list(values.values())  # as a careless host would
                each.reset() if resets else None
            expected, actual = (each.process(NOISE[:frames], midi) for each in pair)
            actual[np.abs(actual) < np.finfo(np.float32).tiny] = 0  # the plugin's own arithmetic keeps its denormals
            assert np.array_equal(actual, expected)
            assert pair[0].blocks == pair[1].blocks

    agree()


def test_exact_defaults_and_choices_survive_in_a_library():
    for mirror in every_way("mirror", sample_rate=44100, controls={"MUTE": "on"}):
        assert dict(mirror.controls) == pytest.approx(
            {"gain": 0.3, "smooth": 0.7, "wave": 1, "steps": 2, "mute": True, "corner": 4410}
        )
        for given_as, position in (("saw", 0), ("SQUARE_WAVE", 1), ("4:1", 2), ("1", 3), (1, 1), ("2", 2)):
            mirror.wave = given_as
            assert mirror.wave == position
        mirror.gain = "-1.5 x"
        assert mirror.gain == -1.5
        with pytest.raises(Error, match="wave has no choice 'sqare wave'\nDid you mean 'Square wave'"):
            mirror.wave = "sqare wave"


def test_a_choice_steps_when_it_is_automated():
    for course in ([(0, "saw"), (100 / 48000, "4:1")], ["saw", "4:1"]):
        knobs = numdssi.render(SOURCE, label="mirror", controls={"wave": course, "steps": 0}, seconds=200 / 48000)[0]
        assert set(knobs[2:100:3]) == {128} and set(knobs[102::3]) == {130}


def test_control_methods_work_alike_every_way():
    for table in every_way("table"):
        assert table.process(frames=2).tolist() == [[0.5625, 0.375]]
        with pytest.raises(Error, match=r"refused values=x: plugins.py:\d+: ValueError: could not convert"):
            table.configure("values", "x")
        assert table.process(frames=2).tolist() == [[0.5625, 0.375]]
        with pytest.raises(Error, match="not today"):
            table.configure("refuse", "")
        assert table.process(frames=1).tolist() == [[7.75]]
        table.configure("values", "4 8 12")
        assert [each.name for each in table.programs] == ["Step 0", "Step 1", "Step 2"]
        table.select_program("step 2")
        table.reset()
        assert table.process(frames=3).tolist() == [[3, 4, 5]]
        table.process(midi=[(b"\xb0\x09\x7f", 0)], frames=1)
        assert table.level == 1
        with pytest.raises(Error, match="get_program: .*sets level to 1.125"):
            table.configure("values", "0 " * 10)
        assert len(table.programs) == 3 and table.process(frames=1).tolist() == [[3]]
        table.close()


def test_the_tail_ends_where_only_the_plugins_own_noise_is_left():
    (sound,) = numdssi.render(SOURCE, [1.0], label="ring", tail=True)
    assert np.log(3e-4) / np.log(0.9999) < len(sound) < 5 * 48000


def test_a_fault_is_a_warning_with_its_line():
    with pytest.warns(RuntimeWarning, match=f"plugins.py:{FAULT_LINE}: .*silent") as caught:
        assert not numdssi.render(SOURCE, np.ones(100000), label="ring", controls={"reach": 1}).any()
    assert len(caught) == 1
    with pytest.warns(RuntimeWarning, match=f"plugins.py:{FAULT_LINE}: "):
        numdssi.load(SOURCE, label="ring", controls={"reach": 1}).process(NOISE)


def test_check_reports_a_fault_with_its_line_and_cause():
    found, in_activate = numdssi.check(SOURCE, label="ring")
    assert "at 96000 Hz" in in_activate.text and f"plugins.py:{FAULT_LINE - 4}: " in in_activate.text
    assert found.check == "extremes" and f"plugins.py:{FAULT_LINE}: " in found.text and "with reach=1" in found.text


def test_plain_python_raises_where_it_went_wrong(tmp_path):
    with pytest.raises(IndexError) as caught:
        numdssi.render(SOURCE, NOISE, label="ring", controls={"reach": 1}, interpret=True)
    assert caught.traceback[-1].lineno + 1 == FAULT_LINE
    result = cli(
        "render", f"{SOURCE}:ring", "--seconds", 1, "--set", "reach=1", "--interpret", "-o", tmp_path / "a.wav"
    )
    assert result.returncode == 1 and f"plugins.py:{FAULT_LINE}: error: IndexError" in result.stderr
    assert not list(tmp_path.iterdir())


def test_plain_python_can_print_and_stop_in_the_debugger(write_plugin, tmp_path):
    source = write_plugin("""
        @numdssi.plugin
        class Chatty:
            output = numdssi.AudioOut()
            def run(self, n):
                print("frames:", n)
                breakpoint()
                self.output[:] = 0.5
    """)
    line = [
        sys.executable,
        "-m",
        "numdssi",
        "render",
        source,
        "--interpret",
        "--seconds",
        "0.01",
        "-o",
        tmp_path / "a.wav",
    ]
    result = subprocess.run(line, input="p self.sample_rate + 1\nc\n", capture_output=True, text=True)
    assert "frames: 480" in result.stdout and "48001" in result.stdout
    assert soundfile.read(tmp_path / "a.wav")[0].tolist() == [0.5] * 480
