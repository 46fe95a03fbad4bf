"""What control methods can do, and how their assignments reach audio code."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.signal
from support import jack
from support.building import EXAMPLES, example
from support.dssi import OFF, ON, Instance, pitch, tone
from support.strict_host import StrictHost

import numdssi

NUMBER, LENGTH, SUM, TAP, GRID, BANK = range(6)


@pytest.fixture
def console(controlled, helper_kept_alive):
    with Instance(controlled, "console", 44100).activate() as instance:
        instance.do = lambda code: instance.configure("do", code)
        instance.eval = lambda code: instance.configure("eval", code)
        instance.shown = lambda: list(instance.render(11))
        yield instance


def test_assignments_reach_audio_code(console):
    assert console.shown()[:5] == [0.5, 3, 3, 0, -1]
    assert console.do("self.number = 2; self.array = [1, 2]; self.grid = np.arange(6).reshape(2, 3).T") is None
    assert console.shown()[:5] == [2, 2, 3, 0, 1]
    assert console.do("self.array = []") is None
    assert console.shown()[LENGTH] == 0


def test_nested_structs_and_banks_can_be_assigned_and_their_methods_called(console):
    assert console.do("self.tap.load([1, 2]); self.tap.gain = 2") is None
    assert console.do("self.groups[1].taps[1].load([0] * 3); self.groups[2].tag = 4") is None
    assert console.do("self.groups[-1].taps[0].flag = True; self.groups[0].taps[1] = Tap(gain=5.0, line=[1])") is None
    assert console.shown()[TAP] == 6
    assert console.shown()[BANK:] == [1, 15, 1, 31, 1401, 401]
    assert (
        console.eval("[[len(tap.line) for tap in group.taps] for group in self.groups]") == "[[0, 1], [0, 3], [0, 0]]"
    )
    assert console.do("self.tap = Tap(gain=3.0, line=[2]); assert isinstance(self.tap, Tap)") is None
    assert console.shown()[TAP] == 6


def test_several_calls_with_no_block_between_all_count_and_read_back(console):
    for code in (
        "self.array = np.full(4, 2)",
        "self.number = 7",
        "self.number += self.array.sum()",
        "self.tap.load([1])",
    ):
        assert console.do(code) is None
    assert console.shown()[:4] == [15, 4, 8, 1]


def test_control_code_reads_what_audio_code_wrote_and_the_ports(console):
    console.do("self.array = np.zeros(5)")
    for _ in range(3):
        console.render(11, knob=99.0, steps=2.2, smooth=3.0)
    assert console.eval("self.blocks, self.array.tolist()") == "(3, [0.0, 0.0, 0.0, 0.0, 3.0])"
    assert console.eval("float(self.knob), self.steps, float(self.smooth), self.sample_rate") == "(10.0, 2, 3.0, 44100)"


def test_reading_an_array_does_not_put_a_stale_copy_back(console):
    console.do("self.array = np.zeros(5)")
    console.shown()
    assert console.do("self.kept = self.array") is None
    assert [console.shown()[SUM] for _ in range(2)] == [1, 2]


def test_writing_in_place_counts_as_assigning_but_only_during_that_call(console):
    assert console.do("self.array[0] = 10; self.kept = self.array") is None
    assert console.shown()[SUM] == 12
    assert console.do("self.kept[0] = 99") is None
    assert console.shown()[SUM] == 12


def test_one_array_assigned_twice_is_shared(console):
    console.do("self.array = self.tap.line = np.zeros(5, np.float32)")
    assert [console.shown()[TAP] for _ in range(3)] == [0, 1, 2]
    assert console.eval("self.array is self.tap.line") == "True"


def test_latency_can_be_reported(console):
    console.do("self.latency = 64")
    console.connect(latency=0.0).run(0)
    assert console.ports["latency"][0] == 64


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("raise ValueError('no good')", "controlled.py:"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("import absent_package", "Install absent_package for "),
        ("self.number = 'seven'", "number holds one float64"),
        ("self.number = [1, 2]", "number holds one float64"),
        ("self.array = np.zeros((2, 2))", "array is declared with 1 dimension"),
        ("self.array = None", "array is an array of float32"),
        ("self.array = [1j]", "array is an array of float32"),
        ("self.array.shape = (3, 1)", "changed in place"),
        ("self.tap = 3", "a Tap cannot be given"),
        ("self.groups = []", "groups has 3 members"),
        ("self.knob = 1", "knob is the host's to set"),
        ("self.output", "only audio methods"),
    ],
)
def test_if_it_raises_nothing_is_assigned(console, code, message):
    assert message in console.do(f"self.number = 9; self.array[0] = 9; {code}")
    assert console.shown()[:3] == [0.5, 3, 3]
    assert console.eval("float(self.number)") == "0.5"


@pytest.mark.parametrize("result", ["True", "0", "b'text'"])
def test_returning_the_wrong_type_is_an_error(console, result):
    error = console.configure("return", f"setattr(self, 'number', 9) or {result}")
    assert error.startswith("configure must return None or an error string, not ")
    assert console.shown()[NUMBER] == 0.5


def test_state_cannot_be_used_after_the_method_has_returned(console):
    assert console.do("import builtins; builtins.other = self") is None
    with Instance(console.library, "console") as second:
        assert "only during a control method" in second.configure("do", "other.number = 1")


def test_keys_reach_configure_unchanged(console):
    assert console.configure("GLOBAL:x", "é") == "GLOBAL:x=é"
    assert os.fsencode(console.configure(b"k\xff\xc3", b"\xe9\n\x80")) == b"k\xff\xc3=\xe9\n\x80"
    assert console.configure("big", "x" * 3_000_000) == "big=" + "x" * 3_000_000
    assert console.configure("return", r"'a\0b\ud800'") == r"a\0b\ud800"


def test_the_toolkit_answers_dssi_keys(console):
    assert console.configure("DSSI:SUPPORTS_CUSTOMDATA") is None
    assert console.eval("self.project_directory") == "''"
    assert console.configure("DSSI:PROJECT_DIRECTORY", "/a b") is None
    assert console.eval("self.project_directory") == "'/a b'"


def test_a_file_key_replayed_before_the_project_directory_still_loads(console, tmp_path):
    (tmp_path / os.fsdecode(b"n\xfc.txt")).write_text("42")
    assert "FileNotFoundError" in console.configure("file", b"n\xfc.txt")
    console.configure("DSSI:PROJECT_DIRECTORY", tmp_path)
    assert console.shown()[NUMBER] == 42


def test_controllers_come_from_the_method_or_else_the_port(console, capfd):
    assert [console.controller(name) for name in ("knob", "steps", "smooth")] == [0x20000007, 0x60000009, -1]
    assert "get_midi_controller_for_port must return numdssi.cc(n)" in capfd.readouterr().err


def test_a_program_can_be_selected_though_the_host_never_listed_them(controlled, helper_kept_alive):
    with Instance(controlled, "organ") as organ:
        organ.select(3, 1)
        assert organ.render(1)[0] == 10000 + 3100 + 2


def test_the_list_is_refreshed_by_configure_and_fixed_in_between(controlled, helper_kept_alive):
    with Instance(controlled, "organ") as organ:
        assert organ.configure("book", "[(f'P{i}', i % 100) for i in range(300)]") is None
        names = [organ.dssi.get_program(organ.handle, index).contents.Name for index in reversed(range(300))]
        assert names == [b"P%d" % index for index in reversed(range(300))] and len(organ.programs()) == 300
        organ.select(3, 57)
        assert organ.render(1)[0] % 100 == 57
        organ.configure("book", "[]")
        organ.select(3, 1)
        assert organ.programs() == [] and organ.render(1)[0] % 100 == 57


@pytest.mark.parametrize(
    ("book", "message"),
    [("[('Loud', 101)]", "program 'Loud' sets level to 101"), ("[None]", "TypeError"), ("[('P', 1)] * 70000", "65536")],
)
def test_a_bad_program_is_an_error_that_leaves_the_old_list(controlled, helper_kept_alive, book, message):
    with Instance(controlled, "organ") as organ:
        error = organ.configure("book", book)
        assert error.startswith("get_program: ") and message in error
        assert organ.programs() == [(3, 0, "One"), (3, 1, "Two")]


def test_a_bad_program_after_setup_is_reported(controlled, capfd):
    with StrictHost(controlled, "organ", env={**os.environ, "ORGAN_SETUP": "self.get_program = str"}) as host:
        host("create"), host("destroy")
    assert "numdssi: organ: get_program: it must return a numdssi.Program or None, not str" in capfd.readouterr().err


def test_ten_thousand_swaps_under_a_running_audio_thread(controlled):
    with StrictHost(controlled, "swap") as host:
        host("create"), host("play")
        for serial in range(1, 10001):
            assert host("configure", "large" if serial % 2500 == 0 else "small", serial) == ""
        counts = host.counts()
        host("stop"), host("destroy")
    assert counts.blocks > 2000 and counts.last == 10000
    assert counts.peak == counts.allocations == counts.system_calls == 0
    assert counts.page_faults < 4


def test_programs_can_be_replaced_while_the_audio_thread_selects_them(controlled):
    with StrictHost(controlled, "organ") as host:
        host("create"), host("play")
        for count in range(300):
            assert host("configure", "book", f"[('P', 1)] * {count % 40}") == ""
        counts = host.counts()
        host("stop"), host("destroy")
    assert counts.allocations == counts.system_calls == 0


def test_any_threads_may_make_calls_at_once(controlled, console):
    def add(_):
        for _ in range(100):
            assert console.do("self.number += 1; self.array = self.array[::-1]") is None

    def come_and_go(level):
        for _ in range(30):
            with Instance(controlled, "organ") as organ:
                assert organ.configure("book", f"[('P', {level})]") is None
                organ.select(3, 0)
                assert organ.render(1)[0] == 13000 + level

    with ThreadPoolExecutor(5) as pool:
        jobs = [pool.submit(job, number) for number, job in enumerate([add] * 3 + [come_and_go] * 2)]
        while not all(job.done() for job in jobs):
            assert console.deactivate().activate().shown()[SUM] == 3
        [job.result() for job in jobs]
    assert console.shown()[NUMBER] == 300.5


def test_a_host_that_never_activates_is_not_kept_waiting_by_a_method(controlled, tmp_path):
    os.mkfifo(tmp_path / "gate")
    with Instance(controlled, "console") as console, ThreadPoolExecutor(1) as pool:
        job = pool.submit(console.configure, "file", tmp_path / "gate")
        with open(tmp_path / "gate", "w") as gate:  # which returns once the method has opened it too
            assert not console.render(11).any()
            gate.write("4")
        assert job.result() is None and console.render(11)[NUMBER] == 4


def test_memory_does_not_pile_up_and_old_arrays_go_without_another_call(controlled):
    with StrictHost(controlled, "swap") as host:
        host("create"), host("configure", "small", 1)
        before = host.status("VmRSS")
        for serial in range(2, 10):
            host("configure", "large", serial)
        assert 30_000 < host.status("VmRSS") - before < 40_000
        host("play"), host.counts(), host("configure", "small", 10)
        jack.wait_until(lambda: host.status("VmRSS") - before < 5000)
        host("stop"), host("destroy")


def test_valgrind_finds_nothing_on_the_control_side(controlled):
    with StrictHost(controlled, "console", valgrind=True) as host:
        host("create")
        for code in ("self.array = [1] * 9", "self.array[0] = 2; self.tap.load([1])", "1 / 0", "os._exit(1)", "pass"):
            assert bool(host("configure", "do", code)) == (code in ("1 / 0", "os._exit(1)"))
        host("configure", "file", "absent"), host("configure", "DSSI:PROJECT_DIRECTORY", "/")
        host("destroy"), host("unload"), host("load", controlled, "organ"), host("cycle", 6), host("unload")


def test_a_class_with_no_file_has_its_methods_run_in_this_process():
    asked = []

    @numdssi.plugin
    class Local:
        output = numdssi.AudioOut()
        level: numdssi.f32

        def configure(self, key, value):
            asked.append(key)
            self.level = float(value)

        def run(self, n):
            self.output[:] = self.level

    instance = numdssi.load(Local)
    instance.configure("level", "0.25")
    with pytest.raises(numdssi.Error, match="ValueError"):
        instance.configure("other", "junk")
    assert instance.process(frames=4).tolist() == [[0.25] * 4] and asked == ["level", "other"]
    instance.close()


def test_the_sampler_resamples_and_transposes(tmp_path):
    tone(tmp_path / "a.flac", 300, 22050, 0.5, channels=2)
    with Instance(example("sampler"), "sampler") as sampler:
        assert not sampler.render(100, [(0, ON, 0, 60, 127)]).any()
        assert sampler.configure("load", tmp_path / "a.flac") is None
        assert "absent.wav" in sampler.configure("load", "absent.wav")
        heard = sampler.render(9000, [(0, ON, 0, 72, 127)])
        assert np.abs(sampler.render(2900, [(0, OFF, 0, 72, 0)])[-100:]).max() < 1e-4
    np.testing.assert_allclose(heard[100:], 0.5 * np.sin(2 * np.pi * 600 * np.arange(100, 9000) / 48000), atol=2e-3)


def test_the_sampler_plays_a_file_in_jack_dssi_host(tmp_path):
    tone(tmp_path / "a.wav", 330, 48000, 30)
    with jack.dssi_host(example("sampler"), "sampler", tmp_path, project=tmp_path) as host:
        host.send("configure", "load", "absent.wav")
        jack.wait_until(lambda: "FileNotFoundError" in host.log)
        host.send("configure", "load", "a.wav")
        host.send("configure", "marker", "")
        jack.wait_until(lambda: "unknown key" in host.log)
        host.midi(0x90, 60, 100)
        assert pitch(host.record()) == pytest.approx(330, abs=0.5)


def test_the_fir_example_matches_scipy():
    noise = np.random.default_rng(3).uniform(-1, 1, 3000).astype(np.float32)
    with Instance(example("fir"), "fir").connect(latency=0.0) as fir:
        assert fir.configure("cutoff", 2000) is None and "ValueError" in fir.configure("cutoff", 1e6)
        heard = np.concatenate([fir.render(len(block), input=block) for block in np.split(noise, [7, 2000])])
        assert fir.ports["latency"][0] == 50
    np.testing.assert_allclose(
        heard, scipy.signal.lfilter(scipy.signal.firwin(101, 2000, fs=48000), 1, noise), atol=1e-6
    )


def test_the_presets_example_takes_its_programs_from_a_file():
    book = json.loads((EXAMPLES / "presets.json").read_text())
    with Instance(example("presets"), "presets") as organ:
        assert organ.programs() == [] and organ.configure("presets", EXAMPLES / "presets.json") is None
        assert organ.programs() == [(0, index, name) for index, name in enumerate(book)]
        organ.select(0, 1)
        spectrum = np.abs(np.fft.rfft(organ.render(4800, [(0, ON, 0, 69, 100)]))) / 2400
    np.testing.assert_allclose(spectrum[[44, 88, 132]], 0.2 * np.array(list(book["Clarinet"].values())), atol=1e-3)
