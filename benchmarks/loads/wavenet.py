"""An amp model: ten dilated convolutions of 16 channels, as in half of Neural Amp Modeler's standard WaveNet."""

import numpy as np

import numdssi

LAYERS, CHANNELS = 10, 16
_random = np.random.default_rng(0)
LIFT = _random.normal(0, 0.5, (CHANNELS, 1)).astype(np.float32)
TAPS = _random.normal(0, 0.12, (LAYERS, 3, CHANNELS, CHANNELS)).astype(np.float32)
FROM_INPUT = _random.normal(0, 0.3, (LAYERS, CHANNELS, 1)).astype(np.float32)
BIAS = _random.normal(0, 0.1, (LAYERS, CHANNELS, 1)).astype(np.float32)
MIX = _random.normal(0, 0.12, (LAYERS, CHANNELS, CHANNELS)).astype(np.float32)
MIX_BIAS = _random.normal(0, 0.1, (LAYERS, CHANNELS, 1)).astype(np.float32)
HEAD = _random.normal(0, 0.05, CHANNELS).astype(np.float32)


class Layer:
    def __init__(self, k):
        self.taps, self.from_input, self.bias = TAPS[k], FROM_INPUT[k], BIAS[k]
        self.mix, self.mix_bias = MIX[k], MIX_BIAS[k]
        self.dilation, self.position = 2**k, 2 * 2**k
        self.history = np.zeros((CHANNELS, 2 * self.dilation + numdssi.MAX_BLOCK + 16), np.float32)

    def __call__(self, x, dry, skipped):
        n, d, past = len(dry), self.dilation, self.history
        if self.position + n > past.shape[1]:
            past[:, : 2 * d] = past[:, self.position - 2 * d : self.position]
            self.position = 2 * d
        now = self.position
        self.position += n
        past[:, now : now + n] = x
        oldest, older = past[:, now - 2 * d : now - 2 * d + n], past[:, now - d : now - d + n]
        z = np.tanh(self.taps[0] @ oldest + self.taps[1] @ older + self.taps[2] @ x + self.from_input * dry + self.bias)
        skipped += z
        x += self.mix @ z + self.mix_bias


@numdssi.plugin(label="wavenet")
class WaveNet:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def __init__(self):
        self.layers = [Layer(k) for k in range(LAYERS)]

    def run(self, n):
        x, skipped = LIFT * self.input, np.zeros((CHANNELS, n), np.float32)
        for layer in self.layers:
            layer(x, self.input, skipped)
        self.output[:] = HEAD @ skipped
