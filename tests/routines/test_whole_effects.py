"""Effects as a NumPy user writes them, compiled whole, against the same classes in plain Python."""

import numpy as np
import pytest

import numdssi


class PitchShifter:
    def __init__(self, size=480, hop=120, ratio=1.5):
        self.hop, self.ratio, self.window = hop, ratio, np.hanning(size)
        self.bins = np.arange(size // 2 + 1)
        self.past, self.coming = np.zeros(size), np.zeros(size)
        self.last_phase, self.phase = np.zeros(len(self.bins)), np.zeros(len(self.bins))

    def process(self, block):
        self.past = np.concatenate((self.past[self.hop :], block))
        spectrum = np.fft.rfft(self.past * self.window)
        phase, expected = np.angle(spectrum), 2 * np.pi * self.hop * self.bins / len(self.past)
        step = (phase - self.last_phase - expected + 3) % (2 * np.pi) - 3 + expected
        self.last_phase = phase
        places = self.bins / self.ratio
        self.phase += self.ratio * np.interp(places, self.bins, step)
        shifted = np.interp(places, self.bins, np.abs(spectrum)) * np.exp(1j * self.phase)
        self.coming = np.append(self.coming[self.hop :], np.zeros(self.hop)) + self.window * np.fft.irfft(shifted)
        return self.coming[: self.hop]


class Layer:
    def __init__(self, random, channels, dilation):
        self.dilation = dilation
        self.taps = random.normal(0, 0.15, (3, channels, channels)).astype(np.float32)
        self.bias = random.normal(0, 0.1, (channels, 1)).astype(np.float32)
        self.mix = random.normal(0, 0.15, (channels, channels)).astype(np.float32)
        self.history = np.zeros((channels, 2 * dilation), np.float32)

    def __call__(self, x):
        count, padded = x.shape[1], np.concatenate([self.history, x], axis=1)
        self.history = padded[:, count:]
        total = sum(self.taps[k] @ padded[:, k * self.dilation : k * self.dilation + count] for k in range(3))
        z = np.tanh(total + self.bias)
        return x + self.mix @ z, z


class WaveNet:
    def __init__(self, channels=16):
        random = np.random.default_rng(0)
        self.lift, self.head = random.normal(0, 0.3, (2, channels)).astype(np.float32)
        self.layers = [Layer(random, channels, 2**k) for k in [*range(10)] * 2]

    def process(self, block):
        x = np.outer(self.lift, block)
        skipped = np.zeros_like(x)
        for layer in self.layers:
            x, z = layer(x)
            skipped += z
        return self.head @ skipped


@pytest.mark.parametrize("effect", [PitchShifter, WaveNet])
def test_an_effect_sounds_as_in_plain_python(effect):
    @numdssi.plugin
    class Wrapper:
        input = numdssi.AudioIn()
        output = numdssi.AudioOut()

        def __init__(self):
            self.effect = effect()

        def run(self, n):
            self.output[:] = self.effect.process(self.input)

    blocks = np.random.default_rng(1).uniform(-0.5, 0.5, (20, 120)).astype(np.float32)
    plain = effect()
    with numdssi.load(Wrapper) as compiled:
        found = np.array([compiled.process(block)[0] for block in blocks])
    wanted = np.array([plain.process(block) for block in blocks])
    assert np.abs(wanted).max() > 0.1
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-4 * np.abs(wanted).max())
