"""Linear recurrences across lanes: as accurate as scalar code, as stable, and the same however the blocks are cut."""

import functools
import itertools
from pathlib import Path

import numpy as np
import pytest
from compiler.programs.kernels import runnable_levels
from compiler.recurrences import KNOWN, LEVEL, Rack, played, random_recurrence
from scipy import signal
from support import dssi
from support.building import built

import numdssi
from numdssi._api.source import load_source
from numdssi._build.constructors import with_constructors
from numdssi._build.objects import compile_methods

pytestmark = pytest.mark.skipif(LEVEL not in runnable_levels(), reason="scans need AVX2")

RACKS = ["known f32", "known float", "random f32", "random float"]


@functools.cache
def rack(title):
    which, kind = title.split()
    seeds = range(8) if kind == "f32" else range(8, 14)
    recurrences = KNOWN if which == "known" else {f"seed{seed}": random_recurrence(seed) for seed in seeds}
    return Rack(recurrences, "numdssi.f32" if kind == "f32" else kind)


def noise(frames, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, frames)


def evenly(frames, size=1000):
    return [*range(0, frames, size), frames]


def raggedly(frames, seed, *also):
    sizes = np.random.default_rng(seed).choice([1, 1, 2, 3, 5, 7, 8, 13, 16, 31, 32, 33, 100], frames)
    return sorted({0, frames, *also, *(int(each) for each in np.cumsum(sizes) if each < frames)})


def assert_same_bits(found, expected):
    for name in expected:
        a, b = (np.where(np.isnan(each[name]), np.nan, each[name]).view(np.uint32) for each in (found, expected))
        np.testing.assert_array_equal(a, b, err_msg=name)


def rms(samples):
    return np.sqrt(np.mean(np.square(samples, dtype=float)))


@pytest.mark.parametrize("title", RACKS)
def test_they_are_found_however_they_are_spelled(title):
    found, every = rack(title).scanned, rack(title).recurrences.keys()
    assert found == set(every) or (title.startswith("random") and len(found) >= len(every) // 2), every - found


@pytest.mark.parametrize("title", RACKS)
@pytest.mark.parametrize(
    ("hz", "q"), [(2, 300), (20, 0.7), (20, 50), (1000, 0.5), (6000, 200), (22000, 0.7), (23500, 30)]
)
def test_the_error_is_at_most_6_db_above_the_scalar_loops(title, hz, q):
    time = np.arange(6000)
    x = np.where(time < 3000, noise(6000), 0.3 + 0.5 * np.sin(2 * np.pi * hz / 48000 * time))
    ports = rack(title).ports(x, hz, q)
    scalar, vector = played(rack(title).kernels, ports, evenly(len(x)))
    for name in rack(title).recurrences:
        exact = rack(title).in_float64(name, ports)
        assert rms(exact) > 0 and rms(vector[f"out_{name}"] - exact) <= 2 * rms(scalar[f"out_{name}"] - exact), name


@pytest.mark.parametrize("title", RACKS[:2])
@pytest.mark.parametrize(("hz", "q"), [(20, 10), (6000, 3000), (23900, 50)])
def test_a_stable_filter_dies_away_as_the_exact_one_does(title, hz, q):
    ports = rack(title).ports(np.where(np.arange(40000) < 100, noise(40000), 0), hz, q)
    vector = played(rack(title).kernels, ports, evenly(40000))[1]
    for name in ("smoother", "direct_1", "direct_2", "transposed", "state_variable", "swept_state_variable"):
        exact = rack(title).in_float64(name, ports)
        assert rms(exact[-4000:]) < rms(exact[:4000]) / 10
        assert rms(vector[f"out_{name}"][-4000:]) <= 1.01 * rms(exact[-4000:]) + 1e-40, name


@pytest.mark.parametrize("title", RACKS)
def test_cuts_change_no_bit_even_as_coefficients_change(title):
    x, changes = noise(1500), [203, 204, 611, 1000]
    x[:50] = x[700:900] = 0
    hz = np.array([300, 5000, 0.5, 40, 300])[np.searchsorted(changes, np.arange(1500), "right")]
    ports = rack(title).ports(x, hz, 8)
    scalar, whole = played(rack(title).kernels, ports, [0, *changes, 1500])
    assert_same_bits(played(rack(title).kernels, ports, raggedly(1500, 1, *changes))[1], whole)
    for name in whole:
        np.testing.assert_allclose(whole[name], scalar[name], atol=0.02 * np.abs(scalar[name]).max(), err_msg=name)


@pytest.mark.parametrize("title", RACKS[:2])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_spoils_nothing_before_it(title, bad):
    ports = rack(title).ports(noise(200), 800, 2)
    clean = played(rack(title).kernels, ports, [0, 200])[1]
    ports["x"][109] = bad
    scalar, whole = played(rack(title).kernels, ports, [0, 200])
    assert_same_bits(played(rack(title).kernels, ports, raggedly(200, 2))[1], whole)
    for name in whole:
        np.testing.assert_array_equal(whole[name][:109], clean[name][:109], err_msg=name)
        np.testing.assert_allclose(whole[name][109:], scalar[name][109:], atol=1e-4, err_msg=name)


FILTERS = Path(__file__).parent / "plugins" / "filters.py"
OUTPUTS = {
    "surroundings": ["segments", "channels", "echo", "clearing", "peeled", "stepped", "quantised", "interrupted"],
    "scipy": ["second_order", "sections"],
}


def through(instance, label, x, cuts, controls=lambda frame: {}):
    outputs = {name: np.zeros(len(x), np.float32) for name in OUTPUTS[label]}
    for start, end in itertools.pairwise(cuts):
        ports = {instance.names[1 + k]: each[start:end] for k, each in enumerate(outputs.values())}
        instance.connect(input=x[start:end], **ports, **controls(start)).run(end - start)
    return outputs


def test_each_loop_is_scanned_or_says_why_not():
    said = with_constructors(load_source(FILTERS).plugins, lambda ready: compile_methods(ready, [LEVEL])).explanation
    for number, line in enumerate(FILTERS.read_text().splitlines(), 1):
        remarks = " ".join(each for each in said if each.startswith(f"{FILTERS}:{number}: a linear recurrence"))
        assert ("at a time" in remarks) == line.endswith("# scanned"), line
        assert line.partition("# left: ")[2] in remarks


def test_a_library_is_the_same_under_any_cuts_whatever_else_its_loops_do():
    x, changes = noise(2000).astype(np.float32), [300, 301, 777, 1203, 1500]

    def controls(frame):  # of which `clear` acts at the start of each block, so is on for one frame
        return {"delay": [70, 70, 70, 3, 13, 200][np.searchsorted(changes, frame, "right")], "clear": frame == 300}

    def play(cuts):
        with dssi.Instance(built(FILTERS), "surroundings") as instance:
            return through(instance.activate(), "surroundings", x, cuts, controls)

    whole = play([0, *changes, 2000])
    for seed in range(3):
        assert_same_bits(play(raggedly(2000, seed, *changes)), whole)
    with numdssi.load(FILTERS, 48000, label="surroundings", interpret=True) as python:
        expected = []
        for start, end in itertools.pairwise([0, *changes, 2000]):
            python.controls["delay"], python.controls["clear"] = map(int, controls(start).values())
            expected.append(python.process(x[start:end]))
    np.testing.assert_allclose([*whole.values()], np.hstack(expected), atol=1e-4)


def test_scipys_filters_agree_with_scipy_and_start_afresh_when_activated():
    x, design = noise(2000).astype(np.float32), vars(load_source(FILTERS).module)
    with dssi.Instance(built(FILTERS), "scipy") as instance:
        whole = through(instance.activate(), "scipy", x, [0, 2000])
        for seed in range(3):
            through(instance.deactivate().activate(), "scipy", 0 * x, [0, 3 + seed])  # no trace but a part group
            assert_same_bits(through(instance.deactivate().activate(), "scipy", x, raggedly(2000, seed)), whole)
    np.testing.assert_allclose(
        whole["second_order"], signal.lfilter(design["B"], design["A"], x), rtol=1e-7, atol=1e-12
    )
    np.testing.assert_allclose(whole["sections"], signal.sosfilt(design["SOS"], x), rtol=1e-7, atol=1e-12)
