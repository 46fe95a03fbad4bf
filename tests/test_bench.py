"""`numdssi bench`, and the harness behind `python -m benchmarks`. No test here depends on how fast anything is."""

import ctypes
import json
import os
import sys

import numpy as np
import pytest
from support.building import EXAMPLES, ROOT, built, command, example, tool

from numdssi._cli import main
from numdssi._workbench.bench import subject, timing

sys.path.insert(0, str(ROOT))
from benchmarks import __main__ as runner  # noqa: E402
from benchmarks import throughput  # noqa: E402
from benchmarks.harness import Contender, Disagreement, Result, building, catalogue, compare, comparing, levels  # noqa: E402

QUICK = ("--seconds", "0.002")
AWKWARD = """
@numdssi.plugin(label="faulty")
class Faulty:
    output = numdssi.AudioOut()

    def run(self, n):
        self.output[n] = 1.0

@numdssi.plugin(label="mute")
class Mute:
    output = numdssi.AudioOut()

    def run(self, n):
        self.output[:] = 0.0
"""
SPY = """
#include "plugin.h"
enum { IN, OUT, PORTS };
typedef struct { RATE_AND_PORTS; } Plugin;
long calls, frames;
float first, last, tiny;
static void init(Plugin *p) {}
static void run(Plugin *p, long n) {
    volatile float small = 1e-30f;
    calls++, frames += n, first = p->port[IN][0], last = p->port[IN][n - 1], tiny = small * 1e-10f;
}
#include "descriptor.h"
"""


@pytest.fixture
def bench(capfd):
    def run(*arguments):
        status = main(["bench", *map(str, arguments)])
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def peer(tmp_path):
    def build(text, *flags):
        (tmp_path / "peer.c").write_text(text)
        return Contender("C", "gcc", building.library(tmp_path / "peer.c", tool("gcc"), flags))

    return build


def test_a_source_file_is_measured_with_no_compiler_on_the_path():
    done = command("bench", EXAMPLES / "gain.py", *QUICK, env=os.environ | {"PATH": ""})
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("gain at 48000 Hz")
    assert [line.split("|")[1].strip() for line in done.stdout.splitlines()[4:]] == ["32", "256", "4096"]


def test_a_synth_is_measured_at_each_number_of_notes(bench):
    status, out, err = bench(example("mono"), "--frames", "64,500", "--notes", "0,3", "--rate", 44100, "--json", *QUICK)
    assert (status, err) == (0, "")
    rows = json.loads(out)["plugins"][0]["timings"]
    assert [(row["notes"], row["frames"]) for row in rows] == [(0, 64), (0, 500), (3, 64), (3, 500)]
    for row in rows:
        assert row["ns_per_frame"] * row["frames"] == pytest.approx(row["median_block_ns"])
        assert row["ns_per_frame"] * row["times_real_time"] == pytest.approx(1e9 / 44100)
        assert row["p99_share_of_deadline"] == pytest.approx(row["p99_block_ns"] / 1e9 / (row["frames"] / 44100))


def test_every_plugin_of_a_library_that_we_did_not_build_is_measured(bench):
    tool("applyplugin")  # whose package has amp.so
    status, out, _ = bench("amp", "--set", "gain=2", "--frames", "128", "--json", *QUICK)
    assert status == 0 and [each["label"] for each in json.loads(out)["plugins"]] == ["amp_mono", "amp_stereo"]


def test_a_fault_is_refused_and_silence_is_pointed_out(bench):
    status, out, err = bench(f"{built(AWKWARD)}:faulty", *QUICK)
    assert (status, out) == (1, "") and "the plugin faulted" in err and "plugin.py:11" in err
    status, out, err = bench(f"{built(AWKWARD)}:mute", *QUICK)
    assert status == 0 and "mute made no sound" in err


@pytest.mark.parametrize("option", ["--frames=0", "--frames=65537", "--frames=1,,2", "--notes=961", "--notes=many"])
def test_bad_numbers_are_refused(option, bench, capfd):
    with pytest.raises(SystemExit):
        bench("amp", option)
    assert "give whole numbers from" in capfd.readouterr().err


@pytest.mark.parametrize("seconds", ["0", "nan", "61"])
def test_a_bad_duration_is_refused(seconds, bench):
    status, _, err = bench("amp", "--seconds", seconds)
    assert status == 1 and f"--seconds is {seconds}" in err


@pytest.mark.parametrize("flush", [True, False])
def test_the_loop_makes_the_calls_that_it_times(flush, peer):
    spy = peer(SPY, f"-DFLUSH={flush}")  # a library, and so counters, of its own
    with comparing.started([spy], flush) as subjects:
        assert len(subjects[spy].time(100, 7, 3)) == 7
    library = ctypes.CDLL(str(spy.library))
    assert [ctypes.c_long.in_dll(library, name).value for name in ("calls", "frames")] == [21, 2100]
    first, last, tiny = (ctypes.c_float.in_dll(library, name).value for name in ("first", "last", "tiny"))
    assert [first, last] == list(subject.signal(1)[0, [2000, 2099]])
    assert (tiny == 0) == flush
    assert np.float32(1e-30) * np.float32(1e-10) > 0, "the mode is put back"


@pytest.mark.parametrize("cost", [50, 50_000])
def test_the_clocks_cost_and_outliers_stay_out_of_the_median(cost):
    class Known:
        hosted = type("Hosted", (), {"sample_rate": 48000})

        def time(self, frames, count, batch):
            return 30 + batch * cost * np.where(np.arange(count) % 10 == 9, 3, 1)

    result = timing.measure({"known": Known()}, 10, 0.01)["known"]
    assert (result.median, result.slow, result.per_frame) == (cost, 3 * cost, cost / 10)


@pytest.mark.parametrize("wrong", ["1.002f * gain * in[i]", "gain * in[i ? i - 1 : 0]", "NAN", "0"])
def test_a_peer_that_disagrees_is_refused(wrong, peer):
    text = (building.PEERS / "c/gain.c").read_text()
    contenders = [Contender("numdssi", "", example("gain")), peer(text)]
    assert set(compare(contenders, [32], 0.002)[32]) == {"numdssi", "C"}
    with pytest.raises(Disagreement, match="C gcc .* differs from numdssi"):
        compare([contenders[0], peer(text.replace("gain * in[i]", wrong))], [32], 0.002)


def test_silent_contenders_do_not_count_as_agreeing():
    mute = Contender("numdssi", "", built(AWKWARD), "mute")
    with pytest.raises(Disagreement, match="silent"):
        compare([mute, mute], [32], 0.002)


def test_a_synth_is_compared_with_every_kind_of_peer(monkeypatch, capfd, tmp_path):
    for name in ("gcc", "clang", "g++", "clang++", "faust"):
        tool(name)
    chart = tmp_path / "chart.png"
    monkeypatch.setattr(sys, "argv", ["", "--loads", "fm", "--frames", "256", "--chart", str(chart), *QUICK])
    sys.argv += ["--levels", levels.available()[-1]]
    throughput.main()
    heads, _, row = [line.split("|")[1:9] for line in capfd.readouterr().out.splitlines() if line.startswith("|")][:3]
    assert [head.strip() for head in heads] == [
        "Load",
        "numdssi",
        "99th percentile",
        "C",
        "Faust",
        "Faust -vec",
        "SIMD C",
        "Numba",
    ]
    assert all(cell.strip() for cell in row) and chart.read_bytes().startswith(b"\x89PNG")


def test_ratios_are_against_the_fastest_rival():
    def row(**medians):
        return {name.replace("_", " "): Result("", timing.Timing(1, 1, ns, ns)) for name, ns in medians.items()}

    rows = {load: row(numdssi=10, C=40, Faust=80, SIMD_C=5) for load in ("fm", "drive")}
    rows |= {"eq": row(numdssi=10, C=40, Eigen=5), "gain": row(numdssi=10, C=1.25)}
    assert throughput.summary(rows) == "Geometric mean of 4 loads: 1.00. The worst but gain is eq, at 0.500."


def test_a_peer_is_built_again_for_another_level_or_header_and_not_otherwise(tmp_path, monkeypatch):
    tool("gcc")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    source, header = tmp_path / "peer.c", tmp_path / "used.h"
    source.write_text('#include "used.h"\n#ifdef __AVX2__\nint avx2 = VALUE;\n#else\nint avx2 = 0;\n#endif\n')
    for value in (1, 2):
        header.write_text(f"#define VALUE {value}\n")
        for level in levels.available():
            with levels.at(level):
                path = building.library(source, "gcc")
                (tmp_path / f"unused{value}{level}.h").touch()
                assert building.library(source, "gcc") == path
            assert ctypes.c_int.in_dll(ctypes.CDLL(str(path)), "avx2").value == value * ("-v" in level)


def test_every_load_has_a_rival():
    for name, load in catalogue.EVERY_LOAD.items():
        files = f"c/{name}.c", f"eigen/{name}.cpp", f"faust/{load.faust or name}.dsp"
        assert any((building.PEERS / file).exists() for file in files), name


def test_results_replace_only_their_own_section():
    page = runner.PAGE.read_text("utf-8")
    once = runner.with_section(page, "voices", r"new \* figures")
    assert "<!-- voices -->\nnew \\* figures\n<!-- /voices -->" in once
    assert once.split("<!-- voices -->")[0] == page.split("<!-- voices -->")[0]
    assert once.split("<!-- /voices -->")[1] == page.split("<!-- /voices -->")[1]
    assert runner.with_section("# Page\n", "maths", "table").endswith("<!-- maths -->\ntable\n<!-- /maths -->\n")
