"""State, structs, banks and inheritance. See support/cases.py."""

from __future__ import annotations

import functools
import typing

import numba
import numpy as np
from numpy.typing import NDArray

import numdssi

Sample = numdssi.f32


@numdssi.struct
class Pole:
    level: Sample = 0.5
    calls: int
    RATE = 0.1

    def __call__(self, x, scale=1):
        self.calls += 1
        self.level += self.RATE * (x * scale - self.level)
        return self.level

    @property
    def doubled(self):
        return 2 * self.level

    @doubled.setter
    def doubled(self, value):
        self.level = value / 2

    @staticmethod
    def half(x):
        return x / 2

    @classmethod
    def rated(cls, x):
        return cls.RATE * x


@numdssi.struct
class FastPole(Pole):
    RATE = 0.9
    __extra: Sample = 0.25

    def __call__(self, x, scale=1):
        return super().__call__(x, scale=scale) + self.__extra

    @property
    def doubled(self):
        return super().doubled + 1

    @classmethod
    def rated(cls, x):
        return super().rated(x) + 1


@numdssi.struct
class Line:
    seconds: float = 0.0001
    samples: NDArray[np.float32]
    pole: Pole = Pole(level=0.75)

    def __init__(self, sample_rate):
        self.samples = np.ones(int(self.seconds * sample_rate), np.float32) * self.pole.level

    def __len__(self):
        return len(self.samples)

    def __getitem__(self, index):
        return self.samples[index]

    def __setitem__(self, index, value):
        self.samples[index] = value


@numdssi.struct
class Rack:
    poles = numdssi.Bank(Pole, 3)
    tag: np.int8 = -1


def nudge(pole, amount):
    pole.level += amount
    return pole


class run_scalar_state:
    small: np.int8 = 127
    byte: np.uint8
    word: np.uint32 = 0xFFFFFFFF
    wide: np.uint64 = 2**63 + 1
    flag: bool = True
    z: complex = 1 + 2j
    single: np.complex64
    whole: int
    constant: typing.ClassVar[float] = 0.1
    final: typing.Final = 4

    def value(self):
        self.small += self.k > 0
        self.byte -= np.uint8(1)
        self.word = self.word * np.uint32(1664525) + np.uint32(1013904223)
        self.wide >>= np.uint64(1)
        self.flag, self.whole = self.zero, -self.d * 4
        self.z *= 1j
        self.single = self.f
        return self.small, self.byte, self.word, self.wide, self.flag, self.whole, self.z, self.single, self.final


class run_array_state:
    taps: NDArray[np.float32] = [1, 2.5]
    grid: numdssi.Array[int, 2] = np.arange(6).reshape(2, 3).T
    cube: numdssi.Array[np.float32, 3]
    flags: NDArray[np.bool_] = [True, False]
    spectrum: NDArray[np.complex64]
    unset: NDArray[float]
    shaped: np.ndarray[tuple[int, int], np.dtype[np.float32]] = np.eye(2)

    def __init__(self, sample_rate):
        self.cube = np.ones((2, 3, 4), np.float32)
        self.spectrum = np.zeros(3, np.complex64)

    def value(self):
        self.cube[1][2][3] = 5
        self.cube[0, 1] *= 2
        self.spectrum[1] = 1j
        self.taps *= 2
        cube = self.cube.sum(), self.cube.shape, self.cube.ndim, self.cube.size
        return self.taps, self.grid, cube, self.flags, self.spectrum[1], len(self.unset), self.shaped


class run_struct_members:
    pole: Pole
    fast = FastPole(level=0.1)

    def value(self):
        self.pole.doubled = 3
        self.pole.doubled += 1
        step = self.pole.__call__
        calls = self.pole(self.f), step(*(self.f,), scale=2), self.fast(self.f), Pole.__call__(self.fast, self.f)
        statics = self.pole.half(self.f), Pole.half(self.f), self.fast.rated(self.f), Pole.rated(self.f)
        return calls, statics, self.fast.doubled, nudge(self.pole, 1).level, self.pole.calls, self.pole.sample_rate


class run_struct_in_variables:
    left: Pole
    right = Pole(level=0.25)

    def value(self):
        chosen = self.left if self.zero else self.right
        chosen(1.0)
        for pole in (self.left, self.right):
            pole(self.f)
        pair = self.left, self.right
        return pair[self.k - 2].level, self.left.level, chosen is self.right, chosen is not self.left, bool(chosen)


class run_struct_or_bank_member:
    lone = Pole(level=0.25)
    poles = numdssi.Bank(Pole, 3)

    def value(self):
        chosen = self.lone if self.zero else self.poles[1]  # error: Bank | Call
        for _ in range(self.k):
            chosen.calls += 1
        return chosen.level


class run_tuple_of_unlike_structs:
    pole: Pole
    fast: FastPole

    def value(self):
        x = self.f
        for stage in (self.pole, self.fast):
            x = stage(x)
        for scale, stage in [(2, self.fast), (0.1, self.pole)]:
            x = stage(x, scale)
        return x


class run_indexing_unlike_structs:
    pole: Pole
    fast: FastPole

    def value(self):
        x = (self.pole, self.fast)[self.zero](self.f)  # error: different types | one by one
        return x


class run_struct_initialisers:
    short: Line
    long = Line(seconds=0.0002, pole=Pole(level=2))
    lines = numdssi.Bank(Line(seconds=0.00005), 2)
    total: int

    def __init__(self):
        self.total = len(self.short) + len(self.long) + len(self.lines[1])

    def value(self):
        self.long[2] += 1
        self.lines[0][0] = 7
        return self.total, self.short[0], self.long.samples, self.lines[0].samples, self.lines[1].samples


class run_banks:
    racks = numdssi.Bank(Rack, 5)
    poles: numdssi.Bank = numdssi.Bank(Pole, 5)

    def value(self):
        for i, rack in enumerate(self.racks):
            rack.tag = i
            for j in range(len(rack.poles)):
                rack.poles[j].level = 10 * i + j
        for rack, pole in zip(self.racks, self.poles, strict=False):
            pole.level = rack.poles[-1].level
        order = 0
        for rack in reversed(self.racks):
            order = order * 10 + int(rack.tag)
        levels = self.racks[self.k].poles[-self.k].level, self.poles[-1].level, sum(p.level for p in self.poles)
        return levels, order, len(self.racks), self.poles[3] is self.poles[self.k], self.poles[0] is self.poles[1]


class run_bank_slices:
    poles = numdssi.Bank(Pole, 5)

    def value(self):
        for i, pole in enumerate(self.poles[1 : self.k]):
            pole.calls += i + 1
        for pole in self.poles[::-2]:
            pole.calls += 10
        return self.poles[0].calls, self.poles[1].calls, self.poles[2].calls, len(self.poles[self.k :])


class run_bank_unpacking:
    poles = numdssi.Bank(Pole, 2)

    def value(self):
        left, right = self.poles
        return left(1.0), right.level


class Base:
    gain: Sample = 2.0
    started: int

    def __init__(self, sample_rate):
        self.started = sample_rate

    def shape(self, x):
        return self.gain * self.bend(x)

    def bend(self, x):
        return x


class Clipping(Base):
    def bend(self, x):
        return min(super().bend(x), 0.2)


class Offset(Base):
    offset: Sample

    def __init__(self, sample_rate):
        super().__init__(sample_rate)
        self.offset = 0.125

    def bend(self, x):
        return super(Offset, self).bend(x) + self.offset  # noqa: UP008


class run_mixins(Clipping, Offset):
    gain = 3.0

    def __init__(self, sample_rate):
        super().__init__(sample_rate + 1)

    def value(self):
        return self.shape(self.f), self.shape(-self.f), self.started, Base.bend(self, self.f)


def logged(method):
    @functools.wraps(method)
    def wrapper(self, *arguments):
        self.count += 1
        return method(self, *arguments)

    return wrapper


class run_class_constants_and_decorators:
    TAPS = (0.25, 0.5)
    TABLE = np.arange(4.0)
    NOTHING = None
    count: int

    @logged
    def twice(self, x):
        return 2 * x

    @staticmethod
    @numba.njit
    def jitted(x):
        return x + 1

    def value(self):
        constants = self.TAPS[1] * self.f, self.TABLE[self.k], self.NOTHING is None, type(self).TAPS[0]
        return constants, self.twice(self.f), self.count, self.jitted(self.k), self.__class__.TAPS[1]


class run_generator_method:
    poles = numdssi.Bank(Pole, 3)

    def every_other(self):
        for i in range(0, len(self.poles), 2):
            yield self.poles[i]

    def value(self):
        for pole in self.every_other():
            pole(1.0)
        return self.poles[0].calls, self.poles[1].calls, self.poles[2].calls


class run_non_ascii_names:
    φάση: Sample = 0.25

    def größe(self, ω):
        return self.φάση * ω

    def value(self):
        return self.größe(self.f)


class init_arrays_are_shared_as_in_python:
    first: NDArray[np.float32]
    second: NDArray[np.float32]
    part: NDArray[np.float32]

    def value(self):
        self.first = self.second = np.zeros(4, np.float32)
        self.part = self.first[1:3]
        self.part[0] = 5
        old = self.first
        self.first = np.ones(2, np.float32)
        self.first, self.second = self.second, self.first
        return old, self.first, self.second


class init_arrays_are_converted:
    taps: NDArray[np.float32]
    delays: NDArray[np.int32]
    listed: NDArray[np.float32]

    def value(self):
        self.taps = np.linspace(0, 1, 7)[::2]
        self.delays = (1116, 1188)
        self.listed = [0.1 * i for i in range(self.k)]
        return self.taps, self.delays, self.listed


@numdssi.struct
class Pair:
    poles = numdssi.Bank(Pole, 2)

    def __iter__(self):
        for pole in self.poles:
            yield pole.level + 1


class run_iterating_a_struct_and_closing_over_self:
    pair: Pair

    def value(self):
        def step(x):
            self.f += x
            return self.f

        return step(self.f) + step(1), sum(each for each in self.pair)


@numdssi.struct
class Gate:
    is_open: bool

    def __bool__(self):
        return self.is_open


class run_truth_of_a_struct:
    closed: Gate
    opened = Gate(is_open=True)

    def value(self):
        return 1 if self.closed else 2, 1 if self.opened else 2, not self.opened
