"""Constructors' arguments, inferred fields, and what a build says."""

import dataclasses
import json
import textwrap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.cases import check_error

import numdssi
import numdssi.compile
from numdssi._api.arguments import arguments_for
from numdssi._api.baking.constructing import constructed
from numdssi._api.classes import spec_of
from numdssi._api.source import load_source
from numdssi._build.constructors import with_constructors
from numdssi._compiler.frontend import lower_plugins
from numdssi._model import heap, plans

HEAD = "@numdssi.plugin{}\nclass Subject:\n    input = numdssi.AudioIn()\n    output = numdssi.AudioOut()\n"


@pytest.fixture
def subject(write_plugin):
    def write(members, before="", options=""):
        members = textwrap.indent(textwrap.dedent(members), "    ")
        return write_plugin(f"{textwrap.dedent(before)}\n{HEAD.format(options)}{members}")

    return write


def lowered(path):
    return with_constructors(load_source(path).plugins, lower_plugins)


def assert_errors(path):
    """The build reports the lines that are marked, and no others."""
    lines = enumerate(path.read_text().splitlines(), 1)
    marked = {number: line.partition("# error: ")[2].split(" | ") for number, line in lines if "# error: " in line}
    with pytest.raises(numdssi.BuildError) as refusal:
        lowered(path)
    errors = {each.where.line: each for each in (refusal.value, *refusal.value.others)}
    assert sorted(errors) == sorted(marked), refusal.value
    for line, error in errors.items():
        check_error(numdssi.BuildError(error.cause, error.where, error.remedy), line, marked[line])
        assert error.cause in str(refusal.value)


@pytest.mark.parametrize(
    ("parameters", "own", "passed"),
    [
        ("sr", {}, ([48000], {})),
        ("whatever", {}, ([48000], {})),
        ("length", {"length": 113}, ([113], {})),
        ("gain=0.5", {}, ([], {})),
        ("rate=0.5", {}, ([], {})),
        ("rate=44100", {}, ([48000], {})),
        ("hz=900, fs=44100", {}, ([], {"fs": 48000})),
        ("hz, sample_rate", {"hz": 900}, ([900, 48000], {})),
    ],
)
def test_only_a_parameter_that_means_the_rate_gets_it(parameters, own, passed):
    assert arguments_for(eval(f"lambda self, {parameters}: None"), own, 48000) == passed


def test_declarations_of_every_kind_reach_their_constructors(subject):
    before = """
        from dataclasses import dataclass
        from numba.experimental import jitclass

        @numdssi.struct
        class Ring:
            cells: NDArray[np.float64]
            def __init__(self, length, sr):
                self.cells = np.zeros(length + sr // 1000)

        @numdssi.struct
        @dataclass
        class Lag:
            speed: float = 0.1

        @numdssi.struct
        class Node:
            child: Lag

        @jitclass
        class Counter:
            count: int
            def __init__(self):
                self.count = 5
            def step(self):
                self.count += 2
                return self.count
    """
    members = """
        ring, lag, lags = Ring(113), Lag(speed=0.25), [Lag(), Lag(2.0)]
        node: Node
        counter: Counter
        def __init__(self, gain=0.5):
            self.gain, self.node.child = gain, self.lag
            self.voices = numdssi.Bank(Lag(3.0), 2)
        def activate(self):
            self.level, self.pole = 0, 0.99999999
        def run(self, n):
            self.level += 0.5
            self.lag.speed += 1
            self.output[:4] = len(self.ring.cells), self.node.child.speed, self.lags[1].speed, self.counter.step()
            self.output[4:] = self.gain, self.level, 1e8 * (1 - self.pole), self.voices[1].speed
    """
    sound = numdssi.load(subject(members, before, "(sample_rates=[8000, 96000])"), sample_rate=8000).process(
        np.zeros(8)
    )
    np.testing.assert_allclose(sound[0], [121, 1.25, 2, 7, 0.5, 0.5, 1, 3], rtol=1e-6)


def test_an_init_that_compiles_stays_native_when_other_fields_are_inferred(subject):
    members = """
        line: NDArray[np.float32]
        echoes = numdssi.Bank(numdssi.dsp.Delay(max_s=0.01), 2)
        def __init__(self, sr):
            self.line = np.zeros(sr // 100, np.float32)
        def run(self, n):
            if not hasattr(self, "blocks"):
                self.blocks = 5
            self.blocks += 0.5
            for i in range(n):
                self.output[i] = self.echoes[1].tick(len(self.line) + self.blocks, 4 / self.sample_rate)
    """
    (path := subject(members)).rename(source := path.with_name("native.py"))
    library = numdssi.aot(source, path.with_suffix(".so"))
    assert b"NUMDSSI_PYTHON" not in library.read_bytes()
    with numdssi.load(library, sample_rate=31234) as instance:
        np.testing.assert_allclose(instance.process(np.zeros(8))[0, [0, 7]], [0, 317.5], atol=1e-3)


def test_one_build_reports_every_error_at_the_line_that_made_it(subject):
    before = """
        import threading
        TABLE = np.zeros(4)
        class Part:
            def work(self, x):
                try:  # error: cannot use try
                    return x
                finally:
                    pass
        class Lock:
            pass
    """
    members = """
        def __init__(self, sr):
            self.parts = [Part() for _ in range(sr // 8000)]  # error: list of 6 at 48000 Hz | sample_rates=[48000]
            self.lock = threading.Lock()  # error: Subject.lock is a lock, which cannot be baked
            self.curve = np.poly1d([sr, 1])  # error: differs between sample rates | in attributes
            self.last = 0  # error: both an array and a number | np.zeros(size)
            self.table = TABLE  # error: also the module's TABLE | TABLE.copy()
            self.wave = None  # error: None until a control method | np.zeros(0)
            self.part, self.gain, self.unused = Part(), 1.0, threading.Lock()
        def configure(self, key, value):
            self.wave = np.ones(3)
        def activate(self):
            self.part = Lock()  # error: cannot create a Lock | Make it in __init__
        def run(self, n):
            self.output[0] = len(self.parts)
            self.lock.acquire()
            self.output[1] = self.curve(1.0)
            self.last = self.input
            self.table[0] = TABLE[1]
            self.output[2] = self.wave[0]
            self.output[3] = self.gian  # error: has no attribute gian | Did you mean gain?
            self.output[4] = self.part.work(1.0)
    """
    assert_errors(subject(members, before))


def test_an_exception_in_init_names_its_line_and_a_rare_rate_is_only_left_out(subject):
    members = """
        def __init__(self, sr):
            self.b, self.a = signal.butter(2, {}, fs=sr)  # error: ValueError | at 48000 Hz
        def run(self, n):
            self.output[:] = self.b[0]
    """
    assert_errors(subject(members.format(30000), "from scipy import signal"))
    (spec,) = load_source(subject(members.format(5000), "from scipy import signal")).plugins
    (note,) = constructed(spec).construction.notes
    assert "plugin.py:12: note: subject will not load at 8000 Hz: ValueError" in note


def test_a_truncated_float_and_a_narrowed_design_get_a_note_each(subject):
    members = """
        hz = numdssi.Control(20, 200)
        count: int
        whole: int
        direct: float
        passed: float
        exact: float
        level: float
        def tune(self, hz):
            self.passed = 2 * math.cos(math.tau * hz / self.sample_rate)  # note: Write float(self.hz)
        def run(self, n):
            self.count += self.input[0]  # note: Declare count: float
            self.whole = int(self.input[0])
            self.direct = 2 * np.cos(math.tau * self.hz / self.sample_rate)  # note: the control hz is a float32
            self.exact = 2 * np.cos(math.tau * float(self.hz) / self.sample_rate)
            self.level = math.exp(self.hz * self.input[0])
            self.tune(self.hz)
    """
    path = subject(members)
    lines = enumerate(path.read_text().splitlines(), 1)
    marked = {f"{path}:{number}": line.partition("# note: ")[2] for number, line in lines if "# note: " in line}
    for _ in ("cold", "from the cache"):
        numdssi.aot(path, path.with_suffix(".so"), report=(remarks := []).append)
        notes = dict(each.split(": note: ") for each in remarks if ": note: " in each)
        assert notes.keys() == marked.keys() and all(marked[place] in notes[place] for place in notes)


def test_the_cache_follows_a_data_file_that_init_reads(subject, tmp_path, monkeypatch):
    members = """
        gain: float
        def __init__(self):
            self.gain = json.loads(Path(__file__).with_name("gain.json").read_text())
        def run(self, n):
            self.output[:] = self.gain
    """
    path = subject(members, "import json\nfrom pathlib import Path")
    for gain in (0.5, 0.25):
        (tmp_path / "gain.json").write_text(json.dumps(gain))
        assert numdssi.load(path, sample_rate=12345).process(np.zeros(1))[0, 0] == gain
    monkeypatch.setattr("numdssi._compiler.frontend.lower_plugins", None)
    assert numdssi.load(path).process(np.zeros(1))[0, 0] == 0.25


def test_sizes_and_tables_that_never_change_are_constants(subject):
    members = """
        def __init__(self, sr):
            self.table, self.state, self.line, self.hidden = np.arange(5.0), np.zeros(7), np.zeros(sr), np.zeros(3)
        def run(self, n):
            self.state[0] = self.line[0] = self.table[n] + self.line[1]
    """
    (plugin,) = lowered(subject(members)).plugins
    assert isinstance(plugin.heap.tables[0].attributes["table"], heap.Arrays)
    assert {name: state.shape for name, state in plugin.state.fields.items()} == {"state": (7,), "line": (None,)}


def test_a_write_that_the_source_hides_is_still_seen(subject):
    members = """
        def __init__(self):
            self.count = np.zeros(1)
        def run(self, n):
            np.add(self.count, 1.0, self.count)
            self.output[:] = self.count[0]
    """
    with numdssi.load(subject(members)) as instance:
        assert [instance.process(np.zeros(1))[0, 0] for _ in range(2)] == [1, 2]


@dataclasses.dataclass
class Cell:
    value: object


_LEAVES = st.one_of(st.integers(-9, 9), st.floats(-1, 1), st.none(), st.text("ab", max_size=1), st.just(np.ones(2)))
_VALUES = st.recursive(
    _LEAVES,
    lambda inner: st.one_of(
        st.lists(inner, max_size=3),
        st.tuples(inner, inner),
        st.dictionaries(st.text("ab"), inner),
        st.builds(Cell, inner),
    ),
    max_leaves=8,
)


@given(_VALUES)
def test_any_nesting_of_plain_values_has_a_plan_that_it_fits_and_that_survives_json(value):
    @numdssi.plugin
    class Holder:
        output = numdssi.AudioOut()

        def __init__(self):
            self.value = [value, Cell(value)]

        def run(self, n):
            self.output[n] = self.value

    construction = constructed(spec_of(Holder)).construction
    planned = construction.plan({})
    attributes = [each for table in planned.heap.tables for each in table.attributes.values()]
    assert not any(isinstance(each, heap.Unusable) for each in attributes) and len(construction.images(planned)) == 1
    text = json.dumps(plans.to_plain(planned))
    assert json.dumps(plans.to_plain(plans.from_plain(spec_of(Holder), json.loads(text)))) == text
