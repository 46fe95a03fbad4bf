"""Filters against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support.blocks import RATE, SOS, TAPS, error_db, library, noise, run
from support.building import ROOT

import numdssi
from numdssi import dsp

X = noise(20000)
TUNINGS = [(48000, 1000.0), (8000, 3500.0), (44100, 18000.0), (192000, 20.0)]


def digital(b, a, hz, rate):
    """Second-order sections of an analogue prototype whose unit frequency is `hz`."""
    zeros, poles, gain = signal.tf2zpk(np.trim_zeros(np.array(b, float), "f"), a)
    return signal.zpk2sos(*signal.bilinear_zpk(zeros, poles, gain, 0.5 / np.tan(np.pi * hz / rate)))


def cookbook(shape, w, q, gain_db):
    """The coefficients as the Audio EQ Cookbook states them."""
    a, cos, alpha = 10 ** (gain_db / 40), np.cos(w), np.sin(w) / (2 * q)
    usual, skirt = [1 + alpha, -2 * cos, 1 - alpha], 2 * np.sqrt(a) * alpha

    def shelf(cos, sign):
        top, bottom = a + 1 - (a - 1) * cos, a + 1 + (a - 1) * cos
        b = [a * (top + skirt), sign * 2 * a * (a - 1 - (a + 1) * cos), a * (top - skirt)]
        return b, [bottom + skirt, -sign * 2 * (a - 1 + (a + 1) * cos), bottom - skirt]

    return {
        "low-pass": ((1 - cos) * np.array([0.5, 1, 0.5]), usual),
        "high-pass": ((1 + cos) * np.array([0.5, -1, 0.5]), usual),
        "band-pass": ([alpha, 0, -alpha], usual),
        "notch": ([1, -2 * cos, 1], usual),
        "all-pass": (usual[::-1], usual),
        "peak": ([1 + alpha * a, -2 * cos, 1 - alpha * a], [1 + alpha / a, -2 * cos, 1 - alpha / a]),
        "low shelf": shelf(cos, 1),
        "high shelf": shelf(-cos, -1),
    }[shape]


@pytest.mark.parametrize(("rate", "hz"), TUNINGS)
def test_one_pole_is_a_first_order_butterworth(rate, hz):
    assert error_db(run("one_pole", X, rate, frequency_hz=hz), signal.lfilter(*signal.butter(1, hz, fs=rate), X)) < -100


def test_dc_blocker_is_a_high_pass_at_10_hz():
    expected = signal.lfilter(*signal.butter(1, 10, "highpass", fs=RATE), X + 0.5)
    assert error_db(run("dc_blocker", X + 0.5), expected) < -100


@pytest.mark.parametrize(("rate", "hz"), TUNINGS)
def test_svf_outputs_are_those_of_the_analogue_filter(rate, hz):
    for output, b in zip(run("svf", X, rate, frequency_hz=hz, q=4), ([1], [1, 0], [1, 0, 0]), strict=True):
        assert error_db(output, signal.sosfilt(digital(b, [1, 1 / 4, 1], hz, rate), X)) < -90


@pytest.mark.parametrize("shape", dsp.Biquad.SHAPES)
def test_biquads_are_the_cookbooks(shape):
    number = getattr(dsp.Biquad, shape.upper().replace("-", "_").replace(" ", "_"))
    assert dsp.Biquad.SHAPES[number] == shape
    for (rate, hz), q, gain_db in zip(TUNINGS, (0.7, 3, 0.3, 5), (6, -18, 24, 12), strict=True):
        expected = signal.lfilter(*cookbook(shape, 2 * np.pi * hz / rate, q, gain_db), X)
        assert error_db(run("biquad", X, rate, shape=number, frequency_hz=hz, q=q, gain_db=gain_db), expected) < -90


@pytest.mark.parametrize(("rate", "hz"), TUNINGS)
@pytest.mark.parametrize("resonance", [0.0, 0.8])
def test_ladder_is_four_poles_with_feedback_when_quiet(rate, hz, resonance):
    expected = signal.sosfilt(digital([1], [1, 4, 6, 4, 1 + 4 * resonance], hz, rate), 1e-3 * X)
    assert error_db(run("ladder", 1e-3 * X, rate, frequency_hz=hz, resonance=resonance), expected) < -80


def test_ladder_sings_at_its_cutoff():
    tone = run("ladder", np.eye(1, 2 * RATE)[0], frequency_hz=880, resonance=1.1)[RATE:]
    assert np.abs(np.fft.rfft(tone)).argmax() == pytest.approx(880, abs=4) and tone.std() > 0.05


SWEPT = """
@numdssi.plugin
class Swept:
    input = numdssi.AudioIn()
    cutoff = numdssi.AudioIn()
    emphasis = numdssi.AudioIn()
    low = numdssi.AudioOut()
    band = numdssi.AudioOut()
    moog = numdssi.AudioOut()
    svf: dsp.Svf
    ladder: dsp.Ladder

    def run(self, n):
        for i in range(n):
            x, hz, emphasis = self.input[i], self.cutoff[i], self.emphasis[i]
            self.low[i], self.band[i], _ = self.svf.tick(x, hz, 0.5 + 19.5 * emphasis)
            self.moog[i] = self.ladder.tick(x, hz, 1.25 * emphasis)
"""


@pytest.fixture(scope="module")
def swept():
    return library(SWEPT)


@given(
    rate=st.sampled_from([8000, 44100, 192000]),
    period=st.floats(2, 200),
    wave=st.sampled_from([np.sin, signal.square, lambda angle: noise(len(angle), 1)]),
    octaves=st.floats(0.1, 11),
    emphasis=st.sampled_from([0.0, 1.0, None]),
)
def test_svf_and_ladder_stay_stable_under_audio_rate_modulation(swept, rate, period, wave, octaves, emphasis):
    sweep = 0.5 + 0.5 * wave(2 * np.pi * np.arange(len(X)) / period)
    inputs = [X, rate / 2 * 2 ** (-octaves * sweep), sweep if emphasis is None else np.full(len(X), emphasis)]
    with numdssi.load(swept, rate) as instance:
        low, band, moog = np.abs(instance.process(np.array(inputs))).max(axis=1)
    assert 0 < max(low, band) < 100 and 0 < moog < 10


def test_cascade_is_sosfilt():
    assert error_db(run("cascade", X), signal.sosfilt(SOS, X)) < -120


def test_cascade_loads_a_shorter_design_that_is_not_normalised():
    cascade, sos = dsp.Cascade(sos=SOS), signal.cheby1(3, 1, 0.2, output="sos")
    cascade.load(3 * sos)
    assert isinstance(cascade, dsp.Cascade)
    assert error_db(np.array([cascade.tick(x) for x in X[:300]]), signal.sosfilt(sos, X[:300])) < -120


def test_fir_is_lfilter():
    assert error_db(run("fir", X), signal.lfilter(TAPS, 1, X)) < -120


def test_fir_reports_the_delay_of_symmetric_taps():
    fir = dsp.Fir(taps=signal.firwin(21, 0.3))
    assert np.argmax([fir.tick(x) for x in np.eye(1, 30)[0]]) == fir.latency == 10


REDESIGNED = """
@numdssi.plugin
class Redesigned:
    input = numdssi.AudioIn()
    steep = numdssi.AudioOut()
    smooth = numdssi.AudioOut()
    restore = numdssi.Toggle()
    cascade = dsp.Cascade(sos=SOS)
    fir: dsp.Fir

    def setup(self):
        from scipy import signal

        self.cascade.load(signal.butter(5, 3000, fs=self.sample_rate, output="sos"))
        self.fir.load(signal.firwin(3001, 3000, fs=self.sample_rate))

    def run(self, n):
        if self.restore:
            self.cascade.load(SOS)
        for i in range(n):
            self.steep[i], self.smooth[i] = self.cascade.tick(self.input[i]), self.fir.tick(self.input[i])
"""


def test_designs_load_in_setup_and_sections_in_audio_code_too(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))  # the plugin imports its design from there
    with numdssi.load(library(REDESIGNED), 44100) as instance:
        steep, smooth = instance.process(X)
        assert error_db(steep, signal.sosfilt(signal.butter(5, 3000, fs=44100, output="sos"), X)) < -120
        assert error_db(smooth, signal.lfilter(signal.firwin(3001, 3000, fs=44100), 1, X)) < -110
    with numdssi.load(library(REDESIGNED), controls={"restore": True}) as instance:
        assert error_db(instance.process(X)[0], signal.sosfilt(SOS, X)) < -120
