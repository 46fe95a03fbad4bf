"""Envelopes, dynamics, clipping and conversions against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support.blocks import RATE, error_db, library, noise, run
from support.spectra import aliases_db, lines

import numdssi
from numdssi import dsp

GATED = """
@numdssi.plugin
class Gated:
    gate = numdssi.AudioIn()  # above zero: a note with that peak; below: its end
    level = numdssi.AudioOut()
    sounding = numdssi.AudioOut()
    attack_s = numdssi.Control(0, 10)
    decay_s = numdssi.Control(0, 10)
    sustain = numdssi.Control(0, 1)
    release_s = numdssi.Control(0, 10)
    envelope: dsp.Adsr

    def run(self, n):
        for i in range(n):
            if self.gate[i] > 0:
                self.envelope.note_on(self.gate[i])
            elif self.gate[i] < 0:
                self.envelope.note_off()
            self.level[i] = self.envelope.tick(self.attack_s, self.decay_s, self.sustain, self.release_s)
            self.sounding[i] = self.envelope.active()
"""


@pytest.fixture(scope="module")
def adsr():
    plugin = library(GATED)

    def play(frames, gates, rate=RATE, **controls):
        gate = np.zeros(frames)
        gate[list(gates)] = list(gates.values())
        with numdssi.load(plugin, rate, controls=controls) as instance:
            return instance.process(gate)

    return play


def after(frames, rate=RATE):
    """The time at the end of each frame."""
    return np.arange(1, frames + 1) / rate


@pytest.mark.parametrize("rate", [8192, 131072])
def test_adsr_follows_its_closed_form(adsr, rate):
    attack, held = rate // 16, rate // 2
    level, sounding = adsr(rate, {0: 0.5, held: -1}, rate, attack_s=1 / 16, decay_s=0.3, sustain=0.4, release_s=0.2)
    decay = 0.4 + 0.6 * 0.001 ** (after(held - attack, rate) / 0.3)
    release = np.maximum(0, (decay[-1] + 0.001) * 0.001 ** (after(rate - held, rate) / 0.2) - 0.001)
    np.testing.assert_allclose(level, 0.5 * np.concatenate([16 * after(attack, rate), decay, release]), atol=1e-4)
    np.testing.assert_array_equal(sounding, level > 0)


@given(st.dictionaries(st.integers(0, 9999), st.floats(0.01, 1) | st.just(-1), min_size=1, max_size=30))
def test_adsr_never_jumps_however_it_is_retriggered(adsr, gates):
    level, _ = adsr(10000, gates, attack_s=0.01, decay_s=0.07, sustain=0.3, release_s=0.07)
    assert np.abs(np.diff(level, prepend=0)).max() <= 1.001 / (0.01 * RATE)


@given(st.integers(8000, 192000), *[st.floats(0, 1)] * 4)
def test_adsr_is_bounded_and_ends_within_its_release(adsr, rate, attack_s, decay_s, sustain, release_s):
    times = {"attack_s": attack_s, "decay_s": decay_s, "release_s": release_s}
    level, sounding = adsr(5003 + int(1.01 * release_s * rate), {0: 1, 5000: -1}, rate, sustain=sustain, **times)
    assert level.min() == 0 < level.max() <= 1 and sounding[:5000].all() and not sounding[-1]


def test_follower_rises_and_falls_with_its_time_constants():
    level = run("follower", np.repeat([-0.5, 0.0], 2000), attack_s=0.002, release_s=0.03)
    rise = 0.5 * (1 - np.exp(-after(2000) / 0.002))
    np.testing.assert_allclose(level, np.concatenate([rise, rise[-1] * np.exp(-after(2000) / 0.03)]), atol=1e-5)


def test_smoother_starts_on_its_target_and_arrives_exactly():
    level = run("smoother", np.repeat([0.25, 1.0], [10, 20 * RATE]), attack_s=1.0)
    np.testing.assert_allclose(level, [*[0.25] * 10, *(1 - 0.75 * np.exp(-after(20 * RATE)))], atol=2e-4)
    assert level[-1] == 1.0


def test_smoother_glides_from_where_it_jumped():
    smoother = dsp.Smoother(sample_rate=1000)
    smoother.jump(2.0)
    assert [smoother.tick(3.0, 0.01) for _ in range(10)][-1] == pytest.approx(3 - 1 / np.e)


@pytest.mark.parametrize("knee_db", [0, 12])
def test_compressor_has_the_static_curve(knee_db):
    over = np.linspace(-20, 20, 81)
    curved = (over + knee_db / 2) ** 2 / (2 * knee_db or 1)
    expected = over - 0.75 * np.select([over <= -knee_db / 2, over >= knee_db / 2], [0, over], curved)
    settings = {"threshold_db": -20, "ratio": 4, "knee_db": knee_db, "attack_s": 0, "release_s": 0}
    out = run("compressor", -(10 ** ((over - 20) / 20)), **settings)
    np.testing.assert_allclose(20 * np.log10(-out) + 20, expected, atol=1e-3)


def test_compressor_attacks_and_releases_in_decibels():
    x = np.repeat([1.0, 0.01], 4000)
    out = run("compressor", x, threshold_db=-20, ratio=4, attack_s=0.005, release_s=0.05)
    attack = 15 * (1 - np.exp(-after(4000) / 0.005))
    expected = np.concatenate([attack, attack[-1] * np.exp(-after(4000) / 0.05)])
    np.testing.assert_allclose(-20 * np.log10(out / x), expected, atol=2e-3)


def test_dynamics_meter_their_reduction():
    compressor, limiter = dsp.Compressor(), dsp.Limiter(lookahead_s=0.001)
    for _ in range(100):
        compressor.tick(1.0, -20, 4, attack_s=0)
        limiter.tick(1.0, -6)
    assert (compressor.reduction_db, limiter.reduction_db) == pytest.approx((15, 6), abs=1e-3)


def test_limiter_only_delays_what_is_under_its_ceiling():
    x, latency = 0.4 * noise(1000), dsp.Limiter(lookahead_s=0.002).latency
    assert latency == 96
    np.testing.assert_allclose(run("limiter", x, threshold_db=-6), np.pad(x, (latency, 0))[:1000], rtol=1e-6)


def test_limiter_ramps_down_ahead_of_a_peak_and_then_releases():
    x = np.full(3000, 0.1)
    x[500] = 4.0
    cut = np.concatenate([np.zeros(500), np.full(97, 0.75), 0.75 * np.exp(-after(2403) / 0.01)])
    expected = np.pad(x, (96, 0))[:3000] * (1 - signal.lfilter(np.ones(97) / 97, 1, cut))
    np.testing.assert_allclose(run("limiter", x, threshold_db=0, release_s=0.01), expected, atol=1e-5)


@given(st.integers(0, 1000), st.floats(-30, 0), st.integers(8000, 192000))
def test_limiter_meets_its_ceiling_with_one_gain_for_both_sides_and_no_clipping(seed, ceiling_db, rate):
    x = np.clip(np.random.default_rng(seed).standard_cauchy(5000) * 0.02, -10, 10)
    quiet, loud = run("stereo_limiter", x, rate, threshold_db=ceiling_db)
    assert (
        0.5 * min(np.abs(x[:4500]).max(), 10 ** (ceiling_db / 20))
        < np.abs(loud).max()
        <= 10 ** (ceiling_db / 20) * 1.000001
    )
    np.testing.assert_allclose(loud, 4 * quiet, rtol=1e-4)  # a clipped peak would break the proportion


CLIPPERS = {"clip": dsp.SoftClip, "clip2": dsp.SoftClip2x, "clip4": dsp.SoftClip4x}


def tone(hz, frames, delay=0):
    return np.sin(2 * np.pi * hz * (np.arange(frames) - delay) / RATE)


@pytest.mark.parametrize("name", CLIPPERS)
def test_clippers_are_tanh_delayed_by_their_latency(name):
    for hz, level in ((200, 1.0), (20000, 0.002)):
        expected = np.tanh(10 ** (6 / 20) * level * tone(hz, 2000, CLIPPERS[name].latency))
        assert error_db(run(name, level * tone(hz, 2000), gain_db=6)[100:], expected[100:]) < -65


def test_oversampling_lowers_aliases_and_keeps_harmonics():
    sounds = [run(name, tone(4999, RATE + 100), gain_db=12)[100:] for name in CLIPPERS]
    plain, twice, four_times = (aliases_db(sound, 4999, below_hz=20000) for sound in sounds)
    assert plain > -25 and twice < -55 and four_times < -90
    assert lines(sounds[2])[3 * 4999] == pytest.approx(lines(sounds[0])[3 * 4999], rel=1e-3)


CONVERTED = """
@numdssi.plugin
class Converted:
    input = numdssi.AudioIn()
    gain = numdssi.AudioOut(); db = numdssi.AudioOut(); hz = numdssi.AudioOut(); note = numdssi.AudioOut()
    left = numdssi.AudioOut(); right = numdssi.AudioOut()

    def run(self, n):
        for i, x in enumerate(self.input):
            self.gain[i], self.db[i] = dsp.db_to_gain(x), dsp.gain_to_db(x)
            self.hz[i], self.note[i] = dsp.note_to_hz(x), dsp.hz_to_note(x)
            self.left[i], self.right[i] = dsp.pan(2.0, x / 100)
"""


def test_conversions_and_panning_compiled_and_on_arrays():
    x = np.arange(-120.0, 128.0)
    angle = np.pi / 4 * (1 + np.clip(x / 100, -1, 1))
    expected = [10 ** (x / 20), 20 * np.log10(np.maximum(abs(x), 1e-10)), 440 * 2 ** ((x - 69) / 12)]
    expected += [69 + 12 * np.log2(np.maximum(x, 1e-10) / 440), 2 * np.cos(angle), 2 * np.sin(angle)]
    plain = [dsp.db_to_gain(x), dsp.gain_to_db(x), dsp.note_to_hz(x), dsp.hz_to_note(x), *dsp.pan(2.0, x / 100)]
    with numdssi.load(library(CONVERTED)) as instance:
        for actual in (instance.process(x), plain):
            np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=2e-5)
