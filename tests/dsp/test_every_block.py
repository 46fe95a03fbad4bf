"""What holds for all blocks: in a plugin, in voices and in plain Python they agree, and they stay bounded."""

import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.blocks import CASES, RANGES, SOS, error_db, library, load, noise, run, synth_text
from support.building import ROOT, command

import numdssi
from numdssi import dsp

NOISES = ("white", "pink")
FAMILIES = {
    "Sources": ("sine", "saw", "pulse", "triangle", "wavetable", "lfo", *NOISES),
    "Filters": ("follower", "smoother", "one_pole", "dc_blocker", "svf", "biquad", "ladder", "cascade", "fir"),
    "Delays": ("delay", "taps", "comb", "allpass", "reverb"),
    "Levels": ("clip", "clip2", "clip4", "compressor", "limiter", "stereo_limiter"),
    "Spectra": ("stft", "convolver"),
}


def test_every_case_is_in_a_family():
    assert sorted(name for family in FAMILIES.values() for name in family) == sorted(CASES)


@pytest.mark.parametrize("name", [name for name in CASES if name not in NOISES])
def test_plain_python_agrees_with_compiled_code(name):
    x = noise(600)
    assert error_db(run(name, x, 8000, interpret=True), run(name, x, 8000)) < -80


@pytest.mark.parametrize("name", CASES)
def test_reset_forgets_everything_and_block_sizes_do_not_matter(name):
    x = noise(9000)
    with load(name) as instance:
        whole = instance.process(x)
        instance.reset()
        pieces = [instance.process(piece) for piece in np.split(x, [1, 3, 20, 275, 4097, 4200])]
    assert error_db(np.concatenate(pieces, axis=1), whole) < -120


def setting(name):
    low, high, _ = RANGES[name]
    return st.sampled_from([low, high]) | (st.integers if isinstance(low, int) else st.floats)(low, high)


@pytest.mark.parametrize("name", CASES)
@given(data=st.data(), rate=st.sampled_from([8000, 44100, 192000]) | st.integers(8000, 192000))
def test_output_is_finite_and_bounded_at_all_settings_and_rates(name, data, rate):
    controls = {each: data.draw(setting(each), each) for each in CASES[name].parameters}
    x = np.concatenate([noise(6000), np.ones(2000), np.sign(noise(2000)), np.zeros(2000)])
    assert np.abs(run(name, x, rate, **controls)).max() <= CASES[name].bound * 1.00001


@pytest.mark.parametrize("family", FAMILIES)
def test_voices_side_by_side_are_the_sum_of_single_blocks(family):
    names, x, frames = FAMILIES[family], noise(9000), 9000
    starts = {velocity: 37 * k for k, velocity in enumerate(range(20, 128, 18))}
    notes = [numdssi.Note(velocity, start / 48000, 1.0, velocity) for velocity, start in starts.items()]
    controls = {each: RANGES[each][2] for name in names for each in CASES[name].parameters}
    with numdssi.load(library(synth_text(family, names)), controls=controls) as instance:
        rows = iter(instance.process(x, notes))
    for name in names:
        singles = [np.atleast_2d(run(name, x[start:] * velocity / 128)) for velocity, start in starts.items()]
        for expected in sum(np.pad(each, ((0, 0), (frames - each.shape[1], 0))) for each in singles):
            if name in NOISES:  # each voice has noise of its own, so their powers add
                assert next(rows).std() == pytest.approx(singles[0].std() * len(starts) ** 0.5, rel=0.3)
            else:
                assert error_db(next(rows), expected) < -90, name


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dsp.Delay(max_s=-1), "max_s must be from 0 to 600"),
        (lambda: dsp.Comb(max_s=48000), "max_s must be from 0 to 600"),
        (lambda: dsp.Reverb(size=np.nan), "size must be from 0.1 to 4"),
        (lambda: dsp.Limiter(lookahead_s=5), "lookahead_s must be from 0 to 1"),
        (lambda: dsp.Fft(size=1000), "size must be a power of two"),
        (lambda: dsp.Stft(size=2**30), "size must be a power of two"),
        (lambda: dsp.Stft(overlap=3), "overlap must be a power of two"),
        (lambda: dsp.Stft(overlap=0), "overlap must be a power of two"),
        (lambda: dsp.Fir(taps=[1, np.nan]), "the taps are not all finite"),
        (lambda: dsp.Fir().load(np.ones((2, 2))), "the taps must be one row"),
        (lambda: dsp.Convolver(response=[np.inf]), "the response is not all finite"),
        (lambda: dsp.Convolver().load([[1, 1]] * 100), "one channel"),
        (lambda: dsp.Convolver().load(np.broadcast_to(1.0, 2**24 + 1)), "at most 2**24 frames"),
        (lambda: dsp.Cascade(sos=np.ones((2, 3))), "each row of sos must be"),
        (lambda: dsp.Cascade().load(np.ones(6)), "each row of sos must be"),
        (lambda: dsp.Cascade(sos=np.tile(SOS, (9, 1))), "more than 32"),
        (lambda: dsp.Cascade().load(SOS), "more sections than the Cascade was declared with"),
        (lambda: dsp.Cascade(sos=[[1, 0, 0, 1, -2.1, 1]]), "unstable"),
        (lambda: dsp.Cascade(sos=[[1, 0, 0, 0, 0, 0]]), "not finite"),
        (lambda: dsp.mipmap(np.ones((2, 100))), "one cycle"),
    ],
)
def test_bad_sizes_and_designs_are_refused(make, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        make()


def test_a_refused_declaration_names_the_authors_line(write_plugin):
    path = write_plugin("class Holder:\n    fft = numdssi.dsp.Fft(size=1000)\n")
    done = command("aot", path)
    assert done.returncode and "Traceback" not in done.stderr
    assert f"{path}:6: error: ValueError: size must be a power of two" in done.stderr


def test_the_library_needs_numpy_alone():
    code = "import sys, numdssi; numdssi.dsp.Reverb(); print({'numba', 'llvmlite', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_reference_page_has_an_example_of_every_name():
    examples = "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/dsp.md").read_text("utf-8"), re.DOTALL))
    assert [name for name in dsp.__all__ if not re.search(rf"dsp\.{name}\b", examples)] == []
