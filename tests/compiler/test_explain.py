"""What `--explain` and `--print` say, and that the vector path is really taken."""

import re
from pathlib import Path

import pytest
from support.building import EXAMPLES, command, plugin_text

from numdssi.compile import explain, listing

PLUGINS = Path(__file__).parent / "plugins"
SOURCE = """
@numdssi.struct
class Section:
    z: numdssi.f32

    def tick(self, x):
        y = 0.3 * x + self.z  # section
        self.z = 0.2 * x + 0.5 * y + 0.1 * self.z * self.z
        return y

@numdssi.struct
class Voice:
    def note_on(self, synth, note, velocity): pass
    def note_off(self, synth): pass
    def active(self): return True

    def tick(self, synth):  # tick
        synth.level += 1.0  # shared
        return synth.level

@numdssi.plugin
class Everything:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    level: numdssi.f32
    phase: float
    counts: NDArray[np.float32] = np.zeros(64)
    sections = numdssi.Bank(Section, 8)
    voices = numdssi.Voices(Voice, 4)

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output)
        for event in events:  # events
            self.level += event.velocity * 0.1
        for i in range(n):  # plain
            self.output[i] += math.tanh(self.input[i])
        for i in range(n):  # split
            self.level += 0.1 * (self.input[i] - self.level)  # recurrence
            self.output[i] *= math.exp(self.level)
        for i in range(n):  # serial
            self.level = math.tanh(self.level + self.output[i])  # feedback
            self.output[i] = self.level
        for i in range(n):  # scattered
            self.counts[int(abs(self.input[i]) * 60)] += 1.0  # histogram
        for i in range(n):  # series
            x = self.output[i]
            for section in self.sections:  # unrolled
                x = section.tick(x)
            self.output[i] = x
        for i in range(n):
            self.output[i] += math.sin(self.phase * self.input[i])  # wide
"""


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    """What the command says of the line that ends with each comment."""
    path = tmp_path_factory.mktemp("explain") / "everything.py"
    path.write_text(plugin_text(SOURCE))
    done = command("aot", path, "-o", path.with_suffix(".so"), "--explain", "--architecture", "x86_64")
    assert done.returncode == 0 and path.with_suffix(".so").exists(), done.stderr
    names = {number: line.partition("# ")[2] for number, line in enumerate(path.read_text().splitlines(), 1)}
    said = dict.fromkeys(names.values(), "")
    for number, text in re.findall(rf"^{re.escape(str(path))}:(\d+): (.*)", done.stdout, re.M):
        said[names[int(number)]] += re.sub(r"line (\d+)", lambda found: f"at {names[int(found[1])]}", text) + "\n"
    return said


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plain", "loop vectorised [4 lanes on x86-64, 8 lanes on x86-64-v3, 16 lanes on x86-64-v4]"),
        ("split", "vectorised, but for a recurrence that runs sample by sample (at recurrence)"),
        ("serial", "not vectorised: nearly all of it depends on the sample before (at feedback)"),
        ("scattered", "not vectorised: it reads an array that it writes at places that jump about (at histogram)"),
        ("events", "not vectorised: it goes through events"),
        ("unrolled", "unrolled"),
        ("section", "filters in series run side by side"),
        ("tick", "across voices, tick not vectorised: it assigns to something that all the voices share (at shared)"),
        ("wide", "a float32 meets a float64 here"),
    ],
)
def test_each_loop_is_explained_at_its_line(said, line, words):
    assert words in said[line]


def test_the_voices_that_are_compared_with_python_do_play_in_lanes():
    lines = explain(PLUGINS / "synths.py", architecture="aarch64")
    assert sum("across voices, tick vectorised" in line for line in lines) == 4


def test_the_loops_that_are_compared_with_python_do_run_in_vectors():
    source = (PLUGINS / "loops.py").read_text().splitlines()
    owners = [next((line for line in source[:n][::-1] if line.startswith("class ")), "") for n in range(len(source))]
    lines = explain(PLUGINS / "loops.py", architecture="aarch64")
    vectorised = {owners[int(line.split(":")[1]) - 1] for line in lines if "loop vectorised" in line}
    plugins = {source[n + 1] for n, line in enumerate(source) if line == "@numdssi.plugin"}
    assert plugins - vectorised <= {"class Oscillator(Effect):", "class StateInArrays(Effect):"}


def test_each_level_has_its_own_registers_and_calls_no_maths_library():
    _, _, baseline, v3, v4 = re.split(
        r"^# [a-z]+ methods.*", listing(EXAMPLES / "drive.py", "asm", architecture="x86_64"), flags=re.M
    )
    assert "mulps" in baseline and "ymm" not in baseline
    assert "ymm" in v3 and "zmm" not in v3
    assert "zmm" in v4
    assert "call" not in baseline + v3 + v4


def test_the_command_prints_ir_and_writes_nothing(tmp_path):
    done = command("aot", EXAMPLES / "gain.py", "--print", "ir", cwd=tmp_path)
    assert re.search(r"fmul <\d+ x float>", done.stdout)
    assert not list(tmp_path.iterdir())
