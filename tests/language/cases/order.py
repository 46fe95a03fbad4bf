"""Fusing an expression must not move a read past a write, nor change a type."""

import numpy as np
from numpy.typing import NDArray

import numdssi


def bump(a):
    a[:] += 1
    return 2.0


def bumps(a):
    for _ in range(2):
        a[:] += 1
        yield 1.0


def scaled_after_a_write(v, a):
    a[:] = 0
    return v * 2


def run_writes_between_a_formula_and_its_use(x, a, k):
    first = (a + x) * bump(a)
    early = a * 2
    a[k] = 100
    second = early + 1
    source = a if k else x  # read-only by its type, but not in fact
    late = source * 2
    a[:] = -a
    third = late + 1
    steps = bumps(a)
    fourth = (a * 2) * next(steps)
    fifth = a * 3
    a.sort()
    return first, second, third, fourth, fifth * 1, scaled_after_a_write(a + 1, a) * 1


def run_writes_on_a_path_or_in_a_loop(a, y, k):
    early = a * 2
    if k:
        a[0] = 100
    first = early + 1
    again = a + 1
    for _ in range(k):
        y[:] = again
        a[1] += 1
    other = y * 2
    alias = other
    shifted = alias + 1
    other[0] = 9
    return first, y, shifted * 1, (a + 1) * (2 if k and a[0] else 3)


@numdssi.struct
class Counter:
    count: int

    def step(self):
        self.count += 1
        return self.count > 0

    def __getitem__(self, by):
        self.count += by
        return 1.0


class run_properties_that_write:
    w: NDArray[np.float32] = np.zeros(16)
    flag: bool
    stored: int

    @property
    def gain(self):
        self.w[:] += 1
        self.flag = not self.flag
        return 2.0

    @property
    def wrapped(self):
        return self.w

    @wrapped.setter
    def wrapped(self, value):
        self.stored += 1

    def indirect(self):
        return self.gain

    def value(self):
        first = (self.w + self.input) * self.gain
        second = (self.w + self.input) * self.indirect()
        self.output[:] = self.gain * (self.input if self.flag else -self.input)
        self.wrapped += 1
        return first, second, self.output, self.stored


class run_a_list_is_made_whole:
    bank = numdssi.Bank(Counter, 3)

    def value(self):
        hit = any([each.step() for each in self.bank])  # noqa: C419
        missed = all([not each.step() for each in self.bank])  # noqa: C419
        lazily = any(each.step() for each in self.bank)
        total = sum([each.step() for each in self.bank], self.bank[2].count)
        self.output[:] = self.bank[1][5] * (self.input if self.bank[1].count > 5 else -self.input)
        return hit, missed, lazily, total, self.bank[0].count, self.bank[2].count, self.output


def run_chained_stores(y, a, b, n, m, ints):
    y[:] = b[:n] = 1e8 + np.arange(n)
    wide = b - 1e8
    ints[:] = a[:5] = y[:5] = b[:5] * 1e-8 + 0.5
    first = a * 1
    a[:8] = a[4:12] = a[1:9]  # a view, which the first store changes
    m[:] = y[:4] = a[:4] * 2
    a[:4] = b[int(a[0] > 1e6) :][:4] = np.full(4, 1e7)
    return wide, ints, first, a, m, y, b


def run_stores_are_kept_beside_a_comprehension(m, a, k):
    def twice(value):
        return value * k

    for row in m:
        row[0] = twice(1)
    for part in (a[:2], a[4:6]):
        part *= 2
    first, _ = a[8:], k
    first[0] = [i for i in range(k) if i][0]
    return m, a


def run_four_names_at_once(x, a):
    first, second, third, fourth = x * 2, a + 1, bump(a), a + 1
    first, second, third, fourth = second, first, fourth, first * third
    return first, second, third, fourth


def above(v, level):
    return v > level


def run_sums_of_bools(x, k, f):
    low, high = x > 0.2, x > 0.5
    masks = (low + high) * 1, (low * high + high) * 1, (np.abs(low) + low) * 1, (low + True) * 1, low + 1
    numpys = (x[0] > 0.2) + (x[0] > 0.5) + (f > 0), low[0] + high[0], above(f, 0) + above(f, 0.1), np.add(k > 0, k > 1)
    pythons = (k > 1) + (k > 2), bool(low[0]) + bool(high[0]), (float(f) > 0) + (not k < 0), 0 + low[0] + high[0]
    return masks, numpys, pythons, np.dot(low, high), low.sum()


def run_a_random_row_is_drawn_once(m):
    m[:] = np.random.random(4)
    spread = m * 0 + np.random.random(4)
    np.random.seed(1)
    first = np.random.random(4)
    np.random.seed(1)
    same = first - np.random.random(4)
    return m[0] - m[3], spread[0] - spread[1], same
