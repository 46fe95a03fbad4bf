"""An amp model: a GRU of 32 cells and a linear head, with PyTorch's layout of weights."""

import numpy as np

import numdssi

SIZE = 32
_random = np.random.default_rng(0)
W_IH = _random.uniform(-1, 1, 3 * SIZE).astype(np.float32)
W_HH = _random.uniform(-0.2, 0.2, (3 * SIZE, SIZE)).astype(np.float32)
B_IH = _random.uniform(-0.2, 0.2, 3 * SIZE).astype(np.float32)
B_HH = _random.uniform(-0.2, 0.2, 3 * SIZE).astype(np.float32)
HEAD = _random.uniform(-0.5, 0.5, SIZE).astype(np.float32)


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


@numdssi.plugin(label="gru")
class Gru:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def __init__(self):
        self.h = np.zeros(SIZE, np.float32)

    def run(self, n):
        for t in range(n):
            driven, held = W_IH * self.input[t] + B_IH, W_HH @ self.h + B_HH
            reset = sigmoid(driven[:SIZE] + held[:SIZE])
            update = sigmoid(driven[SIZE : 2 * SIZE] + held[SIZE : 2 * SIZE])
            new = np.tanh(driven[2 * SIZE :] + reset * held[2 * SIZE :])
            self.h = (1 - update) * new + update * self.h
            self.output[t] = HEAD @ self.h
