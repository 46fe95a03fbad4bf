"""Mistakes in a class's declarations, and what the decorator makes of a class that has none."""

import sys
import textwrap

import numpy as np
import pytest
from support.building import plugin_text
from support.cases import check_error, expectation

import numdssi
from numdssi._api.classes import spec_of
from numdssi._api.source import load_source
from numdssi._compiler.frontend import constants, lower_plugins

PLUGIN = """
@numdssi.struct
class Cell:
    level: float

@numdssi.struct
class Voice:
    def note_on(self, synth, note, velocity): pass
    def note_off(self, synth): pass
    def active(self): return True
    def tick(self, synth): return 0.0

{before}
@numdssi.plugin{options}
class Subject:
    output = numdssi.AudioOut()
    def run(self, n): pass
{members}
"""
SYNTH = "voices = numdssi.Voices({}, 2)\ndef run_synth(self, n, events):\n    self.voices.render({})"

MEMBERS = [
    "a = numdssi.Control(0, 1, default=2)  # error: default 2 is outside the range 0 to 1 | widen",
    "a = numdssi.Control(1, 0)  # error: range 1 to 0 is empty | lower bound first",
    "a = numdssi.Control(0, 1, log=True)  # error: log scale cannot start at 0 | above zero",
    "a = numdssi.Control(0, math.inf)  # error: high is inf | finite",
    "a = numdssi.Control(0, 10**400)  # error: high is | finite",
    "a = numdssi.Control('0', 1)  # error: low is '0' | finite",
    "a = numdssi.Control(1, 1 + 1e-12)  # error: is empty",
    "a = numdssi.Control(0, 1, cc=128)  # error: cc is 128 | 0 to 127",
    "a = numdssi.Control(0, 1, cc=32)  # error: bank select | another",
    "a = numdssi.Control(0, 1, nrpn=-1)  # error: nrpn is -1 | 0 to 16383",
    "a = numdssi.Control(0, 1, name=3)  # error: name is 3 | string",
    "a = numdssi.Control(0, 1, unit='\\0')  # error: hosts cannot carry | Remove",
    "a = numdssi.Control(0, 1, step=2)  # error: unexpected keyword argument 'step'",
    "a = numdssi.SmoothControl(0, 1, seconds=-1)  # error: seconds is -1 | glide time",
    "a = numdssi.Integer(0, 2.5)  # error: high is 2.5 | whole number",
    "a = numdssi.Choice('saw')  # error: two or more different names",
    "a = numdssi.Choice(['saw', 'sine'])  # error: a choice is | string",
    "a = numdssi.Choice('saw', 'sine', default='tri')  # error: not a choice | saw, sine",
    "a = numdssi.Toggle(0.5)  # error: default is 0.5 | True or False",
    "a = numdssi.AudioIn  # error: lacks its parentheses | numdssi.AudioIn(...)",
    "a = [numdssi.AudioIn() for _ in range(2)]  # error: list of ports | of its own",
    "a: numdssi.Control(0, 1)  # error: colon | a = numdssi.Control(...)",
    "a: 'Nowhere'  # error: cannot read the type of a | Nowhere",
    "a: numdssi.Array[str, 2]  # error: an array cannot hold",
    "a: numdssi.Array[float, 0]  # error: ndim is 0",
    "a: int = 0.5  # error: default of a is not | Change",
    "a: np.uint8 = 256  # error: default of a is not a uint8",
    "a: NDArray[np.float32] = 0  # error: an array of float32 with 1 dimension",
    "a: Cell = 0  # error: an instance of its struct",
    "a = Cell(levle=1)  # error: Cell has no field levle | level",
    "a = numdssi.Bank(int, 2)  # error: a bank cannot hold | a class of your own",
    "a = numdssi.Bank(Cell, 0)  # error: count is 0 | 1 to 65536",
    "sample_rate: int  # error: toolkit's own | Remove",
    "def run(self): pass  # error: run(self) has the wrong signature | def run(self, n):",
    "def run(self, n): yield  # error: would never run | yield",
    "def __init__(self, a, b): pass  # error: wrong signature | def __init__(self, sample_rate):",
    "activate = 3  # error: activate must be a method | Rename",
    "programs = ['Soft']  # error: not a list of Program",
    "programs = [numdssi.Program(0, 0, 'A'), numdssi.Program(0, 0, 'B')]  # error: two programs 0 | Renumber",
    "programs = [numdssi.Program(0, 0, 'A', [1])]  # error: values are [1] | dict",
    "gain = numdssi.Control(0, 1)\nprograms = [numdssi.Program(0, 0, 'A', {'gains': 1})]  # error: gains | 'gain'?",
    "gain = numdssi.Control(0, 1)\nprograms = [numdssi.Program(0, 0, 'A', {'gain': 2})]  # error: to 2 | 0 to 1",
    "a = numdssi.Voices(Cell, 2)  # error: the voice Cell has no method note_on | (self, synth, note, velocity)",
    SYNTH.format("Voice", "self, events") + "  # error: render cannot write to () | self.output",
    SYNTH.format("Voice", "n, events, self.output") + "  # error: render's first argument is int",
    SYNTH.format("Voice", "events, self.output, self.output") + "  # error: render | (self, events",
    "def run(self, n):\n    self.options(a=1)  # error: cannot take **keywords\ndef options(self, **all): pass",
    "def run(self, n):\n    self.period  # error: cannot cache | @property\n"
    "@__import__('functools').cached_property\ndef period(self): return 1",
]
OPTIONS = [
    "(label='two words')  # error: cannot use the label | one word",
    "(label='a:b')  # error: cannot use the label",
    "(unique_id=0)  # error: unique_id is 0 | 1 to 16777215",
    "(maker=None)  # error: maker is None | string",
    "('drive')  # error: @numdssi.plugin got 'drive' | keywords",
]
OTHERS = [
    {"before": "@numdssi.struct\nclass S:\n    a = numdssi.AudioIn()  # error: struct S has a port | Move it"},
    {"before": "@numdssi.plugin  # error: has no ports | AudioOut\nclass P:\n    def run(self, n): pass"},
    {"before": "@numdssi.plugin  # error: no audio method | run_synth\nclass P:\n    a = numdssi.AudioIn()"},
    {
        "before": "@numdssi.struct\nclass S:\n    a = numdssi.Bank(Cell, 65536)",
        "options": "  # error: more than 64 MB | arrays",
        "members": "a = numdssi.Bank(S, 200)",
    },
    {
        "before": "@numdssi.struct\nclass S(Voice):\n    def tick(self): pass  # error: signature | tick(self, synth)",
        "members": "a = numdssi.Voices(S, 2)",
    },
    {
        "before": "@numdssi.struct\nclass S(Voice):\n    def tick(self, synth): return 0.0, 0.0",
        "members": SYNTH.format("S", "self, events, self.output") + "  # error: tick returns (float, float) | 1 output",
    },
    {
        "before": "@numdssi.struct\nclass S(Voice):\n    def active(self): pass",
        "members": SYNTH.format("S", "self, events, self.output") + "  # error: active returns None | True or False",
    },
    {
        "before": "@numdssi.struct\nclass S:\n    voices = numdssi.Voices(Voice, 2)",
        "members": "parts = numdssi.Bank(S, 2)\ndef run_synth(self, n, events):\n"
        "    self.parts[0].voices.render(self, events, self.output)  # error: cannot be inside a Bank",
    },
]
MISTAKES = [*({"members": each} for each in MEMBERS), *({"options": each} for each in OPTIONS), *OTHERS]


def source_of(before="", options="", members=""):
    return PLUGIN.format(before=before, options=options, members=textwrap.indent(members, "    "))


@pytest.mark.parametrize("parts", MISTAKES, ids=lambda parts: expectation(source_of(**parts).splitlines())[2][0])
def test_a_mistake_is_refused_at_its_line(parts, write_plugin):
    path = write_plugin(source_of(**parts))
    with pytest.raises(numdssi.BuildError) as refusal:
        lower_plugins(load_source(path).plugins)
    assert refusal.value.where.file == str(path)
    lines = plugin_text(source_of(**parts)).splitlines()
    _, line, texts = expectation(lines)
    if sys.version_info < (3, 11) and lines[line - 1].startswith("@") and refusal.value.where.line == line + 1:
        line += 1  # Python 3.10 applies a decorator on the line of its class
    check_error(refusal.value, line, texts)


def test_module_arrays_have_a_limit(write_plugin, monkeypatch):
    monkeypatch.setattr(constants, "MAX_BAKED_BYTES", 1 << 20)
    path = write_plugin(source_of("TABLE = np.zeros(200_000)", members="def run(self, n): self.output[0] = TABLE[n]"))
    with pytest.raises(numdssi.BuildError, match="come to more than 1 MB\nLoad the data in setup"):
        lower_plugins(load_source(path).plugins)


class Effect:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def run(self, n):
        pass


@pytest.mark.parametrize(("label", "number"), [("gain", 14689416), ("drive", 4319490), ("größe", 11071400)])
def test_default_ids_never_change(label, number):
    assert spec_of(numdssi.plugin(label=label)(type("Any", (Effect,), {}))).unique_id == number


def test_names_default_from_the_class_and_inherited_ports_keep_their_numbers():
    @numdssi.plugin
    class TapeEcho(Effect):
        wet_level = numdssi.Control(0.5, 1)
        input = numdssi.AudioIn(name="Send")
        latency = numdssi.ControlOut(0, 1, name="Delay")

    spec = spec_of(TapeEcho)
    assert (spec.label, spec.name, spec.maker, spec.copyright) == ("tapeecho", "TapeEcho", "", "None")
    assert [port.name for port in spec.ports] == ["Send", "Output", "Wet level", "latency"]
    assert spec.ports[2].default == 0.5 and not spec.takes_midi and not spec.needs_python


def test_a_struct_is_also_a_plain_object_that_stores_as_compiled_code_does():
    @numdssi.struct
    class Counter:
        count: np.uint8 = 250
        level: numdssi.f32
        line: numdssi.Array[numdssi.f32]

        def __init__(self, sample_rate):
            self.line = np.zeros(sample_rate // 100)

    counter = Counter(sample_rate=8000, level=0.1)
    counter.count = 260
    assert (counter.count, counter.level, counter.line.shape) == (4, np.float32(0.1), (80,))
    assert counter.line.dtype == np.float32 and Counter().sample_rate == 48000
