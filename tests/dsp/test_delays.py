"""Delays against their difference equations, and the reverb against its decay times."""

import numpy as np
import pytest
from scipy import interpolate, signal
from support.blocks import RATE, error_db, noise, run
from support.spectra import decay_s

from numdssi import dsp

X = noise(20000)  # long enough for every ring to wrap
RATE_OF_TWO = 32768  # so that delays in seconds are exact


def late(frames):
    return np.pad(X, (frames, 0))[: len(X)]


def interpolated(frames, points):
    """X, delayed by the polynomial through the samples at some whole delays."""
    return interpolate.BarycentricInterpolator(points, [late(each) for each in points])(frames)


@pytest.mark.parametrize("frames", [0, 0.25, 1, 7.5, 100.75, 3276])
def test_delay_interpolates_linearly_from_zero_up(frames):
    expected = interpolated(frames, [int(frames), int(frames) + 1])
    assert error_db(run("delay", X, RATE_OF_TWO, delay_s=frames / RATE_OF_TWO), expected) < -120


@pytest.mark.parametrize("frames", [2, 2.25, 17.75, 3276.25])
def test_reads_are_linear_cubic_and_whole(frames):
    linear, cubic, whole = run("taps", X, RATE_OF_TWO, delay_s=frames / RATE_OF_TWO)
    assert error_db(linear, interpolated(frames, int(frames) + np.arange(2))) < -120
    assert error_db(cubic, interpolated(frames, int(frames) + np.arange(-1, 3))) < -120
    np.testing.assert_array_equal(whole, late(round(frames)))


def test_delays_out_of_range_are_held_to_it():
    np.testing.assert_allclose(run("taps", X, delay_s=0.2), [late(4800)] * 3, atol=1e-6)
    np.testing.assert_allclose(run("taps", X, delay_s=0.0), [late(1), late(2), late(1)], atol=1e-6)


@pytest.mark.parametrize("frames", [1, 5, 300])
def test_comb_and_allpass_follow_their_transfer_functions(frames):
    one, z = np.eye(frames + 2)[[0, frames]]
    pole = one - 0.3 * np.eye(frames + 2)[1]
    comb = run("comb", X, RATE_OF_TWO, delay_s=frames / RATE_OF_TWO, feedback=-0.9, damping=0.3)
    assert error_db(comb, signal.lfilter(np.convolve(z, [1, -0.3]), pole + 0.9 * 0.7 * z, X)) < -110
    allpass = run("allpass", X, delay_s=(frames + 0.3) / RATE, feedback=0.7)
    assert error_db(allpass, signal.lfilter(z - 0.7 * one, one - 0.7 * z, X)) < -110


def reverb_response(rate, seconds, damping_hz):
    return run("reverb", np.eye(1, int(1.2 * seconds * rate))[0], rate, decay_s=seconds, frequency_hz=damping_hz)


@pytest.mark.parametrize(("rate", "seconds"), [(8000, 3.0), (48000, 0.7), (48000, 8.0), (192000, 2.0)])
def test_reverb_decays_in_the_time_asked_and_twice_as_fast_where_damped(rate, seconds):
    for side in reverb_response(rate, seconds, 3000):
        assert decay_s(side, rate, (100, 400)) == pytest.approx(seconds, rel=0.1)
        assert decay_s(side, rate, (2850, 3150)) == pytest.approx(seconds / 2, rel=0.15)


def test_reverb_tail_is_dense_balanced_and_wide():
    response = reverb_response(RATE, 3.0, 24000)
    assert np.flatnonzero(response.any(axis=0))[0] / RATE == pytest.approx(0.031, abs=0.001)
    left, right = response[:, RATE // 2 : RATE // 2 + 4800]
    assert np.mean(np.abs(left) > left.std()) == pytest.approx(0.317, abs=0.04)  # as in Gaussian noise
    assert abs(np.corrcoef(*response)[0, 1]) < 0.15
    assert left.std() == pytest.approx(right.std(), rel=0.15)


def test_reverb_size_scales_its_first_reflection():
    room = dsp.Reverb(sample_rate=8000, size=0.25)
    sound = [room.tick(x, x, 1.0)[0] for x in np.eye(1, 100)[0]]
    assert np.flatnonzero(sound)[0] == 67  # the first prime from 0.25 * 31.3 ms
