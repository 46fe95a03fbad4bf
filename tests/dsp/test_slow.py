"""Slow blocks keep their time at 192 kHz, where a step is near a float32's last digit."""

import numpy as np
import pytest

import numdssi
from numdssi import dsp

RATE = 192000


@numdssi.plugin
class Slow:
    level = numdssi.AudioOut()
    ramp = numdssi.AudioOut()
    followed = numdssi.AudioOut()
    held = numdssi.Toggle(True)
    envelope: dsp.Adsr
    lfo: dsp.Lfo
    follower: dsp.Follower

    def activate(self):
        self.envelope.note_on()

    def run(self, n):
        if not self.held:
            self.envelope.note_off()
        for i in range(n):
            self.level[i] = self.envelope.tick(60.0, 60.0, 0.7, 30.0)
            self.ramp[i] = self.lfo.tick(0.01, dsp.Lfo.SAW)
            self.followed[i] = self.follower.tick(1.0, 20.0, 20.0)


def test_a_minutes_attack_a_hundredth_of_a_hertz_and_a_long_time_constant():
    slow, seconds = numdssi.load(Slow, RATE), np.arange(1, 141)
    level, ramp, followed = np.transpose([slow.process(frames=RATE)[:, -1].tolist() for _ in seconds])
    decay = 0.7 + 0.3 * 0.001 ** ((seconds - 60) / 60)
    np.testing.assert_allclose(level, np.where(seconds < 60, seconds / 60, decay), atol=1e-5)
    np.testing.assert_allclose(np.exp(1j * np.pi * (ramp + 1)), np.exp(2j * np.pi * seconds / 100), atol=1e-4)
    np.testing.assert_allclose(followed, -np.expm1(-seconds / 20), atol=1e-5)
    slow.held = False
    released = [slow.process(frames=RATE)[0, -1] for _ in range(20)]
    assert released == pytest.approx(0.701 * 0.001 ** (seconds[:20] / 30) - 0.001, abs=1e-4)
