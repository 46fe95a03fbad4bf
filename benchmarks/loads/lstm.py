"""An amp model: an LSTM of 24 cells and a linear head, with PyTorch's layout of weights."""

import numpy as np

import numdssi

SIZE = 24
_random = np.random.default_rng(0)
W_IH = _random.uniform(-1, 1, 4 * SIZE).astype(np.float32)
W_HH = _random.uniform(-0.2, 0.2, (4 * SIZE, SIZE)).astype(np.float32)
BIAS = _random.uniform(-0.2, 0.2, 4 * SIZE).astype(np.float32)
HEAD = _random.uniform(-0.5, 0.5, SIZE).astype(np.float32)


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


@numdssi.plugin(label="lstm")
class Lstm:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def __init__(self):
        self.h, self.c = np.zeros(SIZE, np.float32), np.zeros(SIZE, np.float32)

    def run(self, n):
        for t in range(n):
            gates = W_HH @ self.h + W_IH * self.input[t] + BIAS
            i, f, g, o = gates[:SIZE], gates[SIZE : 2 * SIZE], gates[2 * SIZE : 3 * SIZE], gates[3 * SIZE :]
            self.c = sigmoid(f) * self.c + sigmoid(i) * np.tanh(g)
            self.h = sigmoid(o) * np.tanh(self.c)
            self.output[t] = HEAD @ self.h
