"""Oscillators against their Fourier series, and noise against its spectrum."""

import numpy as np
import pytest
from scipy import signal
from support.blocks import RATE, error_db, run
from support.spectra import aliases_db, lines

from numdssi import dsp

STEP = RATE / 1024  # frequencies that are multiples of this have exact phases
SERIES = {
    "saw": lambda k: 2j / (np.pi * k),
    "wavetable": lambda k: 2j / (np.pi * k) * np.exp(1j * np.pi * k / 4096),  # its cycle's jump is half a sample early
    "pulse": lambda k: 2 * (1 - np.exp(-2j * np.pi * k * 0.3)) / (1j * np.pi * k),
    "triangle": lambda k: -8j * np.sin(np.pi * k / 2) / (np.pi * k) ** 2,
}


def test_sine_has_its_frequency_and_phase():
    angle = 2 * np.pi * 21 * STEP * np.arange(5000) / RATE
    assert error_db(run("sine", 5000, frequency_hz=21 * STEP, phase_rad=1.0), np.sin(angle + 1.0)) < -80


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("multiple", [1, 7, 41])
def test_harmonics_to_10_khz_are_those_of_the_ideal_wave(name, multiple):
    spectrum = np.fft.rfft(run(name, 1024, frequency_hz=multiple * STEP)) / 512
    k = np.arange(1, int(10000 / (multiple * STEP)) + 1)
    np.testing.assert_allclose(spectrum[k * multiple], SERIES[name](k), rtol=0.015, atol=2e-4)
    assert abs(spectrum[0]) < 1e-3


@pytest.mark.parametrize(("name", "most_db"), [("saw", -68), ("pulse", -65), ("triangle", -90), ("wavetable", -66)])
def test_all_aliases_under_10_khz_together_are_far_down_for_notes_to_2_khz(name, most_db):
    for hz in [*np.round(440 * 2 ** (np.arange(-36, 27, 3) / 12)) // 2 * 2 + 1, 1901, 1999]:
        assert aliases_db(run(name, RATE, frequency_hz=hz), hz) < most_db, hz


def test_the_measure_of_aliasing_condemns_a_naive_saw():
    assert aliases_db(signal.sawtooth(2 * np.pi * 1999 * np.arange(RATE) / RATE), 1999) > -20


@pytest.mark.parametrize("hz", [47, 997, 4999, 11003, 19001])
def test_wavetable_keeps_the_top_octave_and_nothing_above(hz):
    sound = run("wavetable", RATE, frequency_hz=hz)
    top = min(16000 // hz, 300) or 1
    assert lines(sound)[top * hz] == pytest.approx(2 / (np.pi * top), rel=0.1)
    assert aliases_db(sound, hz, below_hz=24000) < -55


@pytest.mark.parametrize("length", [4, 5, 600, 5000])
def test_mipmap_takes_a_cycle_of_any_length(length):
    tables = dsp.mipmap(3 + np.cos(2 * np.pi * 2 * np.arange(length) / length))
    np.testing.assert_allclose(tables[0], np.cos(2 * np.pi * 2 * np.arange(4097) / 4096), atol=1e-6)


def test_lfo_shapes():
    angle = 2 * np.pi * (np.arange(3000) * 0.00123 % 1)
    shapes = [np.sin(angle), signal.sawtooth(angle + np.pi / 2, 0.5), signal.sawtooth(angle), signal.square(angle)]
    for number, expected in enumerate(shapes):
        np.testing.assert_allclose(run("lfo", 3000, frequency_hz=0.00123 * RATE, wave=number), expected, atol=1e-4)


def test_random_lfo_holds_a_new_value_for_each_cycle():
    cycles = run("lfo", 128 * 200, 32768, frequency_hz=256, wave=dsp.Lfo.RANDOM).reshape(200, 128)
    assert (cycles == cycles[:, :1]).all() and len(set(cycles[:, 0])) == 200
    assert cycles.min() < -0.9 and cycles.max() > 0.9


def test_a_very_slow_lfo_keeps_time_at_a_high_rate():
    ramp = run("lfo", 15 * 192000, 192000, frequency_hz=0.05, wave=dsp.Lfo.SAW)
    assert ramp[-1] == pytest.approx(0.5, abs=0.002)


def test_negative_frequency_runs_backwards():
    forwards, backwards = dsp.Saw(), dsp.Saw()
    pairs = np.array([(forwards.tick(997), backwards.tick(-997)) for _ in range(200)])
    np.testing.assert_allclose(pairs[:, 0], -pairs[:, 1], atol=1e-6)


def test_reset_sets_the_phase():
    sine = dsp.Sine()
    sine.reset(-0.25)
    assert sine.tick(100) == pytest.approx(-1)


@pytest.mark.parametrize(("name", "slope", "rms"), [("white", 0, 3**-0.5), ("pink", 1, 0.2)])
def test_noise_has_its_spectrum_and_level(name, slope, rms):
    sound = run(name, 40 * RATE)
    frequencies, power = signal.welch(sound, RATE, nperseg=RATE // 2)
    edges = 20 * 2.0 ** np.arange(11)
    sums, counts = (np.histogram(frequencies, edges, weights=each)[0] for each in (power * frequencies**slope, None))
    assert np.ptp(10 * np.log10(sums / counts)) < 1.0
    assert np.std(sound) == pytest.approx(rms, rel=0.05)
    assert np.std(run(name, 8000, interpret=True)) == pytest.approx(rms, rel=0.3)
