"""Fused assignment and reductions in audio methods, and NumPy in instantiation methods. See support/cases.py."""

import numpy as np

import numdssi

WINDOW = np.hanning(16).astype(np.float32)


def run_assignments(x, y, a, f, n):
    y[:] = 0.5 * x + np.sin(f * x) * WINDOW
    y[2:9] += x[:7] ** 2
    y *= f
    y[::2] -= 1
    a[:n] = x
    a[...] = -a
    a[4:] = f
    return y, a


def run_ufuncs_with_an_output(x, y, a, b, f):
    np.multiply(x, f, y)
    np.tanh(y + 1, out=y)
    np.add(a, x, out=a)
    np.copyto(b, x)
    np.maximum(a[:4], 0.0, out=a[12:])
    return y, a, b


def run_selection(x, y, a, ints):
    y[:] = np.where((x > 0) & ~(x > 0.9), x, 0.1 * x) + np.clip(x, -0.5, 0.5) + abs(x) * np.sign(x)
    a.fill(2)
    a[:5] = ints // 2 % 3
    return y, a


def run_conversions_are_fused(y, b, ints, x):
    y[:] = b.astype(np.float32) * 0.1
    ints[:] = (x[:5] * 10).astype(int)
    return y, ints


def run_arange_is_fused(y, n, f, a):
    y[:] = np.sin(f * np.arange(n))
    a[:] = np.linspace(0, f, n) + np.zeros(n) + np.ones_like(y)
    return y, a


def run_shift_register(a, x):
    a[:] = np.roll(a, 1)
    a[:14] += np.convolve(x, WINDOW[:3], "valid")
    return a


def run_expression_in_a_variable(x, y):
    wet = np.tanh(x)
    y[:] = wet + wet
    return y


class run_method_that_returns_an_expression:
    def shaped(self, x):
        return np.tanh(x)

    def value(self):
        self.output[:] = self.shaped(self.input)
        return self.output


def run_overlap_forwards(a):
    a[:-1] = a[1:] * 2
    return a


def run_overlap_backwards(a):
    a[1:] += a[:-1]
    a[2:] = a[:-2]
    return a


def run_overlap_both_ways(a):
    a[1:-1] = a[:-2] + a[2:]
    a[:] = a[::-1]
    a[::2] = a[:8] * 1
    np.subtract(a[::-1], a, out=a)
    return a


def run_overlap_with_a_number_from_the_target(a, y, x):
    a[:] = a / a[2]
    a -= a.mean()
    y[:] = x
    y[1:] = y[:-1] - y[1:]
    return a, y


def run_overlap_in_two_dimensions(m):
    m[:] = m.T
    m[1:] += m[:-1]
    m[:, :] = m - m[0]
    m[:, 1] = m[2]
    return m


def run_overlap_of_different_types(a):
    a.view(np.int16)[:16] = a
    return a.view(np.int16)


def run_broadcasting(m, x, a):
    m[:] = x[:4, None] * x[None, 4:8]
    m += x[:4]
    return m, a


def scale(array):
    array *= 2
    return 1.0


def run_operands_are_read_in_order(a, y):
    y[:] = (a + 1) * scale(a)
    return y, a


def init_operands_are_read_in_order(a):
    return (a + 1) * scale(a)


def run_inputs_cannot_change_under_a_formula(a, x, y):
    y[:] = np.tanh(2 * x) * scale(a)
    return y, a


def run_tuple_on_the_right(a, m, f):
    a[:3] = (1, f, 0.5)
    m[0] = f, f, 0.0, 1.0
    a[4:6] = [f, 2.0]
    return a, m


def run_masks(a, x):
    a[a < 0] = 0
    a[x > 0.5] = 1.5
    return a


def run_gather(a, y, ints):
    y[:5] = a[ints] * 2
    return y


def run_reductions(x, a, ints, m):
    sums = x.sum(), np.sum(x * x), sum(x), np.mean(np.abs(x)), np.dot(x, a[:16] / 64), x @ x, ints.sum(), ints.mean()
    return (
        sums,
        np.abs(x).max(),
        np.min(m),
        max(x),
        (x > 0).sum(),
        (x > 2).any(),
        np.all(a != 0),
        np.sqrt(np.mean(x**2)),
    )


def run_more_reductions(x, empty, b):
    spread = np.std(b), b.var(), np.linalg.norm(b), np.prod(b[:3]), np.count_nonzero(x > 0)
    return np.argmax(x), x.argmin(), np.argmax(np.abs(x)), empty.sum(), spread


def run_matrix_products(m, x, y, a):
    y[:4] = m @ x[:4]
    y[4:8] = np.dot(x[:4], m)
    a[:4] = m.dot(a[:4])
    return y, a


def run_views(a, m, k):
    grid = a.reshape(2, -1)
    grid[1, k] = 99
    rows = 0.0
    for row in m:
        rows += row[0]
    return (
        a,
        m.T[1],
        a[...][1],
        m[::-1, k],
        m.ravel()[5],
        a[-100:100:k],
        a[9:2],
        a.view(np.int32)[0],
        rows,
        a.reshape((4, 4))[k],
    )


def run_sorting_in_place(x, y):
    y[:] = x
    y.sort()
    return y


def run_complex_parts(a, y):
    z = a.view(np.complex64)
    z *= 0.5j
    y[:8] = np.abs(np.conj(z)) + z.real * z.imag
    return a, y


def init_creation(k):
    zeros = np.zeros(k), np.zeros((k, 2), dtype=numdssi.f32), np.zeros(k, int), np.zeros(k, dtype="float32")
    return zeros, np.ones(k, bool), np.full(k, 0.1), np.full(k, 0.1, np.float32), np.zeros_like(WINDOW), np.eye(k)


def init_creation_with_python_types(k, a):
    return np.zeros(k, dtype=float), np.zeros(k, complex)[0], a.astype(float), np.zeros(shape=k), np.zeros([k, 2])


def init_ranges(k, f):
    typed = np.arange(k, dtype=np.float32), np.linspace(0, 1, k, dtype=np.float32), np.linspace(0, 1, num=k)
    return np.arange(k), np.arange(1, 2, 0.25), np.linspace(0, 1, k), np.linspace(0, 1, k, endpoint=False), typed


def init_logarithmic_ranges(k):
    return np.geomspace(20, 20000, k), np.logspace(0, 2, k)


def init_windows(k):
    taps = np.sinc(0.25 * (np.arange(9) - 4)) * np.hanning(9)
    taps /= taps.sum()
    return taps, np.hamming(k), np.blackman(k + 2), np.bartlett(5), np.kaiser(5, 8.0)


def init_joining(a, b, k):
    return np.concatenate((a, a[:k])), np.concatenate([b, np.zeros(k)]), np.append(b, 1.0), np.stack((a, a))


def init_rearranging(a, k):
    return np.roll(a, k), np.flip(a), np.repeat(a[:2], k), np.tile(a[:2], k), np.pad(a, (1, k)), np.pad(a, 2)


def init_calculus(a, b):
    return np.cumsum(a), np.diff(b), np.interp(b * 9, np.arange(16), b), np.polyval(b[:3], b), np.cumprod(b)


def init_convolution(a, b):
    return np.convolve(b, b[:3]), np.convolve(b, b[:4], "same"), np.convolve(a[:3], a, mode="valid")


def init_matrices(m, a):
    return m @ m, np.dot(m, a[:4]), np.outer(a[:2], a[:3]), m.sum(axis=0), m.T.copy(), m.reshape(2, 8), m.flatten()


def init_indexing(a, ints):
    picked = a[ints], a[a > 50], np.where(a > 150)[0]
    a[ints] = -1
    return picked, a, np.round(a / 7), a.astype(np.int16)


def init_promotion(a, ints, k):
    return a * 0.1, a * np.float64(0.1), ints / k, ints * 0.1, np.sqrt(ints + 2), 2.0**ints, a * k, a[:5] * ints


def init_complex(k):
    turns = np.exp(-2j * np.pi * np.arange(k) / k)
    return turns.real, np.imag(turns), np.abs(turns + 1), np.angle(turns)


def run_chained_assignment(a, b, m, x, y):
    y[:] = a[:] = b[:] = x * 2
    m[0, :] = y[:2] = a[3:] = 0.5
    return y, a, b, m


def run_conditions_in_a_formula(x, y, a, k, f):
    y[:] = x * 2 if k else x
    y[:] += np.tanh(x) * (2.0 if k > 5 else 0.5 if k else 1.0)
    a[:] = x * f + x * (k > 2 and f < 1) + x * (0 < k < 2)
    return y, a


def run_other_fused_functions(x, y, a, m, ints, f):
    y[:] = np.nan_to_num(x / 0) * 0 + np.flip(x).copy() + x.clip(max=0.2) + np.interp(x, (-1, 0, 1), (0, 1, 4))
    y[1:] += np.diff(x)
    y[:5] += np.take(a, ints)
    m[0] = np.array([f, 2 * f, f, 1])
    np.cumsum(x, out=a)
    return y, a, m, np.max((f, 2 * f))


def run_table_lookup(x, y):
    y[:] = WINDOW[(np.abs(x) * 15).astype(np.int32)]
    return y


def init_tables_from_rows(k, b):
    rows = [np.arange(3.0) * i for i in range(k)]
    saw = sum(np.sin(i * b) / i for i in range(1, k))
    return np.array([b[:3] * i for i in range(k)], np.float32), np.stack(rows), np.concatenate(rows), saw, np.array(b)
