"""Products and two-dimensional statements. In most, each sample is a checksum of a case with sizes of its own."""

import numpy as np

import numdssi
from numdssi import f32

RANDOM = np.random.default_rng(2)
SINGLES, DOUBLES = RANDOM.uniform(-1, 1, (160, 256)).astype(f32), RANDOM.uniform(-0.3, 0.3, (160, 250))
SIZES = RANDOM.choice([0, 1, 1, 2, 3, 4, 5, 7, 8, 8, 9, 12, 16, 16, 17, 24, 31, 32, 33, 40, 64, 70], (1024, 3))
STEPS = RANDOM.choice([1, 1, 1, 2, -1], (1024, 3))
CHECK = RANDOM.uniform(-0.1, 0.1, 150 * 150)


def checksum(values):
    total, flat = 1.0, values.ravel()
    for k in range(len(flat)):
        total += flat[k] * CHECK[k]
    return total


def part(source, rows, columns, step, is_transposed):
    if is_transposed:
        return source[::step, :][:columns, :rows].T[:, ::1]
    return source[1:, ::step][:rows, :columns]


def sigmoid(x):
    return 1 / (1 + np.exp(-x))


class Cases:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    count: int

    def run(self, n):
        for i in range(n):
            k = self.count % len(SIZES)
            self.output[i] = self.case(k, SIZES[k, 0], SIZES[k, 1], SIZES[k, 2])
            self.count += 1


@numdssi.plugin
class Matrices(Cases):
    def case(self, k, rows, depth, columns):
        a = part(SINGLES, rows, depth, STEPS[k, 0], k % 3 == 0)
        b = part(SINGLES[2:], depth, columns, STEPS[k, 1], k % 4 == 0)
        whole = np.zeros((rows + 2, 2 * columns + 2), f32)
        out = whole[1 : rows + 1, 1:][:, :: STEPS[k, 2]][:, :columns]
        out[:] = (
            np.tanh(0.3 * (a @ b + SINGLES[:rows, :5] @ SINGLES[:5, :columns]) + SINGLES[:rows, 5:6])
            - SINGLES[7, :columns]
        )
        out += np.dot(SINGLES[:1, :depth], b) * (a @ SINGLES[:depth, :1]) * (0.001 * (a @ b).sum() / (1 + out.size))
        return checksum(whole)


@numdssi.plugin
class Doubles(Cases):
    def case(self, k, rows, depth, columns):
        a = part(DOUBLES, rows, depth, STEPS[k, 0], k % 3 == 0)
        b = part(DOUBLES[2:], depth, columns, STEPS[k, 1], k % 4 == 0)
        mixed = sigmoid(a @ b + SINGLES[:rows, :depth] @ SINGLES[:depth, :columns]) + a @ SINGLES[:depth, :columns]
        leaky = np.where(mixed > 0.5, mixed, 0.1 * mixed).astype(f32)
        return checksum(leaky) + checksum(np.maximum(a @ DOUBLES[3, :depth], 0)) + checksum(DOUBLES[4, :depth] @ b)


@numdssi.plugin
class Vectors(Cases):
    def case(self, k, rows, depth, columns):
        a, x = part(SINGLES, rows, depth, STEPS[k, 0], k % 3 == 0), SINGLES[9, :: STEPS[k, 1]][:depth]
        y = np.tanh(0.2 * (a @ x) + SINGLES[3, :rows])
        dense = a.copy()
        wide = SINGLES.reshape(20, -1)[:6, : 20 * columns + rows]
        return (
            checksum(y)
            + checksum(y @ a + dense.T @ y)
            + checksum(x @ dense.T)
            + checksum(SINGLES[0, :6] @ wide)
            + checksum(SINGLES[:5, :6] @ wide)
        )


def accumulate(target, a, b):
    target += a @ b


def scale(target, source):
    target[:] = 0.5 * source + 1


@numdssi.plugin
class Overlaps(Cases):
    def case(self, k, rows, depth, columns):
        m, down, along = 0.2 * SINGLES[:75, :75], k % 3, k % 5
        accumulate(
            m[1 : rows + 1, 2 : columns + 2], SINGLES[:rows, :depth], m[down : down + depth, along:][:, :columns]
        )
        scale(m[1 : rows + 1, 2 : columns + 2], m[down : down + rows, along : along + columns])
        m[:rows, :rows] = 0.05 * m[:rows, :depth] @ m[:depth, :rows]
        m[0, :depth] = 0.1 * (m[:depth, :depth] @ m[0, :depth])
        return checksum(m)


@numdssi.plugin
class Blocks:
    """Time along each axis, so that a sample's place in a tile depends on the cuts."""

    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def run(self, n):
        x = np.sin(SINGLES[:11, :1] @ self.input[None, :] * 3)
        x = np.tanh(SINGLES[:13, :11] @ x + SINGLES[:13, 20:21])
        y = np.tanh(x.T @ SINGLES[:12, :13].T + SINGLES[30, :12])
        self.output[:] = y @ SINGLES[31, :12] + SINGLES[32, :13] @ x + x.T @ SINGLES[33, :13]


FIRST, SECOND = (0.2 * SINGLES[:107, :21]).copy(), DOUBLES[:19, :13].copy()


@numdssi.plugin
class Recurrent:
    """Constant weights in a loop that is flattened, with more rows than registers and a second layer."""

    input = numdssi.AudioIn()
    output = numdssi.AudioOut()

    def __init__(self):
        self.state = np.zeros(21, f32)

    def run(self, n):
        for i in range(n):
            gates = FIRST @ self.state + SINGLES[0, :107] * self.input[i]
            self.state = np.tanh(gates[:21] + gates[86:]) * sigmoid(gates[30:51] + gates[60:81])
            self.output[i] = np.tanh(SECOND @ (DOUBLES[20, :13] * self.state[:13])).sum()
