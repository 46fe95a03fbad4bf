"""Arrays and lists that audio code makes. A function's case also fails if it leaves any scratch memory in use."""

import collections

import numpy as np
from numpy.typing import NDArray


def squash(v, knee=1.0):
    return v / (knee + np.abs(v))


def halve(block):
    result = np.zeros(len(block))
    for i in range(len(block)):
        result[i] = 0.5 * block[i]
    return result


def split(v, k):
    return (v[:k] * 2, v[k:]) if k else (v + 1, v)


def run_named_and_returned(x, y, n, k, m):
    driven = 4.0 * x
    shaped = np.tanh(driven)
    y[:] = 0.5 * (shaped + driven)
    low, high = split(squash(2 * x), k)
    total = 0
    for i in np.arange(n):
        total += i
    return y, halve(x), low, high, squash(squash(m, 2.0)), total, np.zeros((k, 2)) + np.ones_like(m[0, :2])


def run_a_temporary_has_one_identity(x, k):
    first = x * 2
    second, view = first, first[1:]
    second[k] = 7
    view += 1
    copy = first + 0
    first[:] = 0
    return second, copy


def run_temporaries_of_a_long_loop_do_not_pile_up(x, m, k):
    h, total = np.zeros(4, np.float32), 0.0
    for i in range(20000):
        gates = m @ h * 0.01 + x[i % 16]
        h = np.tanh(gates) * squash(gates)
        sides = [0.0, 0.0]
        sides[i % 2] = float(i)
        large = np.ones(1000 + k)
        total += sides[1] + large[i % 1000]
    return h, total


def run_lists(x, k):
    values = [1.0] * k
    for i in range(100):
        values.append(i * 0.5)
    values.insert(1, values.pop())
    blocks = [x * i for i in range(k)]
    blocks.append(x + 1)
    blocks[0] = blocks.pop(1)
    blocks.append(blocks.pop(0) * 2)
    return sorted(values)[3], len(values), blocks[0], blocks[-1], len({k, 2, 3}), [i for i in range(k) if i][0]


def run_one_name_for_two_dtypes(x, b, k):
    signal = x
    for _ in range(k):
        signal = squash(signal * b)
    return signal


def run_two_dtypes_of_an_array_that_is_written(a, b, k):
    chosen = a if k else b  # error: float32 array on one path | one dtype
    chosen[0] = 1
    return chosen


def run_a_total_that_starts_as_a_number(x, b, y, k, zero):
    mix, nothing, wide = 0, 0.5, 0.0
    for band in range(k):
        mix += x * band
        wide = np.tanh(wide + b) * 2
    for _ in range(zero):
        nothing = nothing + x
    y[:] = nothing * 2
    return mix[3], len(mix), squash(mix) * 1.0 + x, wide + b, y


def run_a_total_that_is_still_a_number(x, zero):
    mix = 0
    for _ in range(zero):
        mix = mix + x
    return mix[0]  # fault: TypeError: this is still a number


def run_lists_of_ints_that_take_floats(x, k, d):
    repeated = [0] * k
    written = [1, 2]
    gathered = [i for i in range(k)]  # noqa: C416
    grown = [0] * 2
    places = [2, 0]
    repeated[1] = d
    written[0] += 0.5
    gathered[2] = -d
    grown.append(d)
    places[1] = k
    return repeated, written, gathered, grown, x[places[1]]


def run_a_list_of_ints_from_elsewhere(k):
    values = list(range(k))
    values[1] /= 2  # error: this list holds int | [0.0] * n
    return values


def run_lists_and_ranges_with_arrays(x, y, k):
    gains = [0.5 * i for i in range(16)]
    y[:] = gains
    return y, gains * x, x * range(16), np.sin(gains), x[[i * k for i in range(3)]]


def run_one_row_is_stored_as_a_vector(x, y, m, d):
    y[:] = x[None, :] * 2
    m[1] = m[2:3]
    return y, m, sum_over_steps(d)


def sum_over_steps(step):
    total = 0.0
    for each in np.arange(0, 3, step):
        total += each
    return total


def run_two_rows_are_not(y, m):
    y[:4] = m[:2]  # fault: ValueError: the arrays differ in shape
    return 0


def run_lists_of_lists_and_of_rows(x, k):
    state, rows = [[0.0, 0.0], [1.0, 2.0]], []
    for i in range(k):
        state[i % 2][1] += float(x[i])
        rows.append(x * i)
    for pair in state:
        pair[0] -= 1
    return state, np.array(rows), np.array([i * 0.5 for i in range(k)])


def run_local_deques(x):
    window, peaks = collections.deque(), np.zeros(16)
    halves = collections.deque([0, 0], maxlen=2)
    for i in range(16):
        while window and window[-1][1] < x[i]:
            window.pop()
        window.append((i, float(x[i])))
        if window[0][0] <= i - 4:
            window.popleft()
        halves.append(i / 2)
        peaks[i] = window[0][1] + halves[0]
    return peaks


def run_a_small_temporary_is_copied_from_and_to(a, y, k):
    small = np.zeros(4, np.float32)
    small[:] = a[k : k + 4]
    small[k] += 1
    y[:4] = small
    y[4:8] = small
    return y


def run_running_out(k):
    table = np.ones(k << 20)  # fault: MemoryError: scratch memory has run out; reserve more with
    return table[k] + table[0]


def run_a_mismatch_is_blamed_on_its_own_line(x, y, k):
    wet = x[:k] + x  # fault: ValueError: the arrays differ in shape
    y[:] = wet
    return 0


def run_an_index_is_blamed_on_its_own_line(x, y, ints):
    picked = x[ints * 2]  # fault: IndexError
    y[:5] = picked
    return 0


def run_shifts_of_a_history(k):
    past = np.arange(60.0).reshape(5, 12)
    past[:, :-k] = past[:, k:]
    past[:, k:] = past[:, :-k]
    past[1:] = past[:-1] * 2
    past[:-1, 1:] = past[1:, :-1] + 1
    past[:, ::2][1:] = past[:, ::2][:-1]
    past.T[1:] = past.T[:-1]
    past[:] = past[::-1]
    past[:, :5] += past[:, :5].T
    past[:, 1:] *= past[:, :1] / 100
    return past


def run_whole_arrays_that_overlap(a, k):
    a[:] = np.roll(a, k)
    a[:] = a[::-1]
    a[1:-1] = a[2:] + a[:-2]
    return a


class run_fields_share_and_swap:
    now: NDArray[np.float64] = np.arange(8.0)
    before: NDArray[np.float64] = np.ones(8)
    same: NDArray[np.float64]
    last: NDArray[np.float32]

    def value(self):
        for i in range(5001):
            self.before[1:-1] = 0.4 * (self.now[2:] + self.now[:-2]) - 0.5 * self.before[1:-1]
            self.before[5] += self.input[i % 16]
            self.now, self.before = self.before, self.now
        old = self.now
        self.now = self.now * 2
        self.same = self.now
        self.same[0] = 9
        for _ in range(5000):
            self.last = np.concatenate((self.last[-3:], self.input[:2] * 1))
        tail = self.before[4:]
        self.before = tail
        tail[0] = 5
        return old, self.now, self.before, self.last
