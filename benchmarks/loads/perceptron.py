"""A dense network in float32 on the last 16 samples: 32 ReLU units, then 16 of tanh, for each sample."""

import numpy as np

import numdssi

rng = np.random.default_rng(7)
W1 = rng.normal(0, 0.25, (32, 16)).astype(np.float32)
B1 = rng.normal(0, 0.1, 32).astype(np.float32)
W2 = rng.normal(0, 0.2, (16, 32)).astype(np.float32)
B2 = rng.normal(0, 0.1, 16).astype(np.float32)
W3 = rng.normal(0, 0.25, 16).astype(np.float32)


def forward(x):
    h = np.maximum(W1 @ x + B1, 0)
    h = np.tanh(W2 @ h + B2)
    return W3 @ h


@numdssi.plugin(label="perceptron")
class Perceptron:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def __init__(self, sample_rate):
        self.tail = np.zeros(15, dtype=np.float32)

    def run(self, n):
        x = np.concatenate([self.tail, self.input])
        for i in range(n):
            self.output[i] = forward(x[i : i + 16])
        self.tail = x[-15:]
