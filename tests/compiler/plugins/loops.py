"""Effects whose loops take each of the vectoriser's paths. Each is compared with itself run as plain Python."""

import math

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

TABLE = np.sin(np.linspace(0, 2 * np.pi, 257)).astype(f32)
CYCLE = TABLE[:256].copy()
TAPS = np.hanning(42)[1:-1].astype(f32) / 20


class Effect:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()
    knob = numdssi.Control(0.0, 1.0, default=0.5)


class WithLine(Effect):
    line: NDArray[f32]
    position: int

    def __init__(self, sample_rate):
        self.line = np.zeros(101, f32)


@numdssi.plugin
class Shaper(Effect):
    def run(self, n):
        for i in range(n):
            x = self.input[i]
            if x > self.knob:
                y = math.log(1.0 + x)
            elif x < -0.5:
                y = -math.sqrt(-x)
            else:
                y = math.tanh(3 * x) + x**3
            self.output[i] = y


@numdssi.plugin
class Follower(Effect):
    level: f32
    previous: f32
    before_that: f32

    def run(self, n):
        for i in range(n):
            x = abs(self.input[i])
            self.level += (0.3 if x > self.level else 0.01) * (x - self.level)
            self.output[i] = math.exp(-self.level) * math.sin(self.previous - self.before_that)
            self.before_that, self.previous = self.previous, self.level


@numdssi.plugin
class TwoRecurrences(Effect):
    low: f32
    smooth: float
    is_open: bool

    def run(self, n):
        for i in range(n):
            self.low += 0.2 * (self.input[i] - self.low)
            self.is_open = self.low > 0.1 or (self.is_open and self.low > -0.1)
            self.smooth += 0.1 * (math.tanh(math.sin(4 * self.low)) - self.smooth)
            self.output[i] = math.cos(f32(self.smooth)) if self.is_open else 0.0


@numdssi.plugin
class Echo(WithLine):
    """Its lag runs from longer than a vector down to one sample."""

    def run(self, n):
        lag = 1 + int(self.knob * 99)
        for i in range(n):
            echo = self.line[self.position - lag]
            self.line[self.position] = self.input[i] + 0.5 * math.tanh(echo)
            self.position = (self.position + 1) % len(self.line)
            self.output[i] = echo


@numdssi.plugin
class WriteThenRead(WithLine):
    def run(self, n):
        lag = int(self.knob * 100)
        for i in range(n):
            self.line[self.position] = self.input[i]
            self.output[i] = math.tanh(self.line[(self.position - lag) % 101])
            self.position += 1
            if self.position >= 101:
                self.position -= 101


@numdssi.plugin
class Backwards(WithLine):
    def run(self, n):
        lag = int(self.knob * 100)
        for i in range(n):
            self.position -= 1
            if self.position < 0:
                self.position = 100
            self.line[self.position] = self.input[i]
            self.output[i] = math.tanh(self.line[(self.position + lag) % 101])


@numdssi.plugin
class Flanger(WithLine):
    """Reads anywhere in its line, so a vector often meets its own stores."""

    def run(self, n):
        for i in range(n):
            self.line[self.position] = self.input[i]
            lag = int(abs(self.input[i]) * self.knob * 100)
            self.output[i] = math.tanh(self.line[self.position - lag])
            self.position = 0 if self.position == 100 else self.position + 1


@numdssi.plugin
class FeedbackFlanger(WithLine):
    def run(self, n):
        for i in range(n):
            lag = 1 + int(self.knob * 80 + 19 * abs(self.input[i]))
            echo = math.tanh(self.line[(self.position - lag) % 101])
            self.line[self.position] = self.input[i] + 0.5 * echo
            self.output[i] = echo
            self.position = (self.position + 1) % 101


@numdssi.plugin
class FreeCounter(Effect):
    line: NDArray[f32]
    count: int = 2**40 - 300

    def __init__(self, sample_rate):
        self.line = np.zeros(128, f32)

    def run(self, n):
        for i in range(n):
            self.line[self.count & 127] = self.input[i]
            lag = 70 + int(50 * self.input[i])
            self.output[i] = self.line[(self.count - lag) & 127] + self.count % 3 + self.count // 7 % 2
            self.count += 1


@numdssi.plugin
class SharedArrays(WithLine):
    same: NDArray[f32]

    def __init__(self, sample_rate):
        super().__init__(sample_rate)
        self.same = self.line[1:]

    def run(self, n):
        for i in range(n):
            self.same[self.position] = self.input[i]
            self.output[i] = math.tanh(self.line[self.position])
            self.position = (self.position + 1) % 100


@numdssi.plugin
class Lookup(Effect):
    def run(self, n):
        for i in range(n):
            place = (self.input[i] + 1.0) * 127.5
            index = int(place)
            if self.input[i] < self.knob:
                self.output[i] = TABLE[index] + (place - index) * (TABLE[index + 1] - TABLE[index])
            else:
                self.output[i] = TABLE[-index]


@numdssi.plugin
class LinearFir(Effect):
    history: NDArray[f32]

    def __init__(self, sample_rate):
        self.history = np.zeros(39 + numdssi.MAX_BLOCK, f32)

    def run(self, n):
        taps = 1 + int(self.knob * 39)
        for i in range(n):
            self.history[39 + i] = self.input[i]
            total = 0.0
            for k in range(taps):
                total += TAPS[k] * self.history[39 + i - k]
            self.output[i] = total
        self.history[:39] = self.history[n : n + 39]


@numdssi.plugin
class RingFir(WithLine):
    def run(self, n):
        for i in range(n):
            self.line[self.position] = self.input[i]
            total = 0.0
            for k in range(len(TAPS)):
                total += TAPS[k] * self.line[(self.position - k) % 101]
            self.output[i] = total
            self.position = (self.position + 1) % 101


@numdssi.plugin
class SparseRingFir(WithLine):
    """Its taps go forwards in long steps, more than once round the ring."""

    def run(self, n):
        for i in range(n):
            self.line[self.position] = self.input[i]
            total = 0.0
            for k in range(len(TAPS)):
                total += TAPS[k] * self.line[(self.position - 150 + k + k + k + k + k) % 101]
            self.output[i] = total
            self.position = (self.position + 1) % 101


@numdssi.plugin
class TupleOfGains(Effect):
    gains: NDArray[f32]

    def __init__(self, sample_rate):
        self.gains = np.zeros(9, f32)

    def run(self, n):
        a = self.knob
        levels = (a, -a, 2 * a, a * a, a + 1, 3 * a, a - 2, a / 4, 1 - a)
        for k in range(9):
            self.gains[k] = math.exp(levels[k])
        for i in range(n):
            self.output[i] = self.gains[int(4 + 4 * self.input[i])]


@numdssi.plugin
class FullRingFir(Effect):
    """The ring is no longer than the filter, so each sample overwrites one that the samples before it need."""

    ring: NDArray[f32]
    position: int

    def __init__(self, sample_rate):
        self.ring = np.zeros(len(TAPS), f32)

    def run(self, n):
        for i in range(n):
            self.ring[self.position] = self.input[i]
            total = 0.0
            for k in range(len(TAPS)):
                total += TAPS[k] * self.ring[self.position - k]
            self.output[i] = total
            self.position = (self.position + 1) % len(self.ring)


@numdssi.plugin
class BackwardFir(WithLine):
    """It reads the whole ring before it writes, going the other way."""

    def run(self, n):
        size = 2 + int(self.knob * 99)
        for i in range(n):
            self.position = (self.position - 1) % size
            total = 0.0
            for k in range(size):
                total += TABLE[k] * self.line[(self.position + k) % size]
            self.line[self.position] = self.input[i]
            self.output[i] = total / 8


@numdssi.plugin
class SteppedFir(WithLine):
    def run(self, n):
        for i in range(n):
            self.line[self.position] = self.input[i]
            total, index = 0.0, self.position
            for k in range(len(TAPS)):
                total += TAPS[k] * self.line[index]
                index = index - 1 if index > 0 else 100
            self.output[i] = total
            self.position = (self.position + 1) % 101


@numdssi.plugin
class ShiftingFir(Effect):
    history: NDArray[f32] = np.zeros(len(TAPS))

    def run(self, n):
        for i in range(n):
            for k in range(len(TAPS) - 1, 0, -1):
                self.history[k] = self.history[k - 1]
            self.history[0] = self.input[i]
            self.output[i] = np.dot(TAPS, self.history)


@numdssi.plugin
class StateInArrays(Effect):
    z: numdssi.Array[f32, 2] = np.zeros((3, 2))
    gains: NDArray[f32] = np.array([0.3, 0.2, 0.1])

    def run(self, n):
        for i in range(n):
            x = self.input[i]
            for k in range(3):
                y = self.gains[k] * x + self.z[k, 0]
                self.z[k, 0] = 0.2 * x + 0.5 * y + self.z[k, 1]
                self.z[k, 1] = 0.1 * x - 0.25 * y
                x = y
            self.output[i] = x


@numdssi.struct
class Section:
    gain: f32 = 0.3
    z1: f32
    z2: f32

    def tick(self, x, pole):
        y = self.gain * x + self.z1
        self.z1 = 0.2 * x + pole * y + self.z2
        self.z2 = 0.1 * x - 0.25 * y
        return y


@numdssi.plugin
class Cascade(Effect):
    sections = numdssi.Bank(Section, 6)

    def __init__(self, sample_rate):
        for k, section in enumerate(self.sections):
            section.gain += 0.1 * k

    def run(self, n):
        for i in range(n):
            x = self.input[i]
            for section in self.sections:
                x = section.tick(x, self.knob)
            self.output[i] = x


@numdssi.struct
class Comb:
    line: NDArray[f32]
    position: int
    low: f32

    def tick(self, x):
        y = self.line[self.position]
        self.low = y + 0.3 * (self.low - y)
        self.line[self.position] = x + 0.7 * self.low
        self.position = (self.position + 1) % len(self.line)
        return y


@numdssi.plugin
class Combs(Effect):
    combs = numdssi.Bank(Comb, 5)

    def __init__(self, sample_rate):
        for k in range(5):
            self.combs[k].line = np.zeros(67 + 29 * k, f32)

    def run(self, n):
        for i in range(n):
            wet = 0.0
            for comb in self.combs:
                wet += comb.tick(self.input[i])
            self.output[i] = wet


@numdssi.plugin
class RareWork(WithLine):
    held: f32

    def run(self, n):
        for i in range(n):
            self.line[self.position] = math.tanh(self.input[i])
            self.position += 1
            if self.position == 101:
                self.position = 0
                for k in range(1, 101):
                    self.line[k] += 0.5 * self.line[k - 1]
                self.held = self.line[100]
            self.output[i] = self.held + self.line[self.position]


@numdssi.plugin
class Hold(Effect):
    countdown: int
    held: f32
    seed: np.uint32 = 1

    def run(self, n):
        for i in range(n):
            if self.countdown > 0:
                self.countdown -= 1
            elif self.input[i] > self.knob:
                self.countdown, self.held = 37, self.input[i]
            self.seed ^= self.seed << 13
            self.seed ^= self.seed >> 17
            self.seed ^= self.seed << 5
            self.output[i] = math.sin(self.held + int(self.seed >> 24) / 256)


@numdssi.plugin
class Oscillator(Effect):
    phase: f32
    slow: float

    def run(self, n):
        for i in range(n):
            self.phase = (self.phase + (self.knob - 0.5) / 4) % 1.0
            self.slow = (self.slow + 1 / 64) % 1.0
            self.output[i] = math.sin(math.tau * self.phase) * math.cos(math.tau * self.slow) + self.input[i]


@numdssi.plugin
class WholePhases(Effect):
    """Integer phases that wrap, reading neighbours round the end of a table whose length is a power of two."""

    short: np.uint32 = 4_000_000_000
    long: int = 2**33 + 5

    def run(self, n):
        step = 1 + int(self.knob * 2**27)
        for i in range(n):
            self.short = (int(self.short) + step) & 0xFFFFFFFF
            index = int(self.short) >> 24
            self.output[i] = CYCLE[index] - CYCLE[(index + 1) & 255] + CYCLE[self.long >> 24 & 255]
            self.long = (self.long + step) & 0xFFFFFFFF
            place = int(self.input[i] * 255)
            self.output[i] += CYCLE[place] * CYCLE[place + 1]


@numdssi.plugin
class RowsOfFilters(Effect):
    """Direct form I, whose sections must work two samples apart."""

    memory: numdssi.Array[f32, 2] = np.zeros((8, 4))

    def run(self, n):
        for i in range(n):
            x = self.input[i]
            for k in range(8):
                z = self.memory[k]
                y = 0.6 * x + 0.3 * z[0] + 0.1 * z[1] + 0.3 * self.knob * z[2] - 0.2 * z[3]
                z[1], z[0], z[3], z[2] = z[0], x, z[2], y
                x = y
            self.output[i] = x


@numdssi.plugin
class Resonators(Effect):
    sections = numdssi.Bank(Section, 21)

    def run(self, n):
        for i in range(n):
            total = 0.0
            for k, section in enumerate(self.sections):
                total += section.tick(self.input[i], self.knob * k / 32)
            self.output[i] = total / 16


@numdssi.plugin
class Modes(Effect):
    level: f32

    def run(self, n):
        for i in range(n):
            x = self.input[i]
            x = math.sin(3 * x) * x if self.knob > 0.6 else math.exp(x) - 1 if self.knob > 0.3 else x
            keep = 0.5 if x > self.level else 0.99
            self.level = keep * self.level + (1 - keep) * x
            self.output[i] = math.tanh(math.exp(self.level))


# The rest work on whole blocks, so their output depends on where those are cut.


@numdssi.plugin
class BlockSearch(Effect):
    def run(self, n):
        found, peak, count = n, 0.0, 0
        for i in range(n):
            peak = max(peak, abs(self.input[i]))
            count += self.input[i] > 0
            if self.input[i] > 0.9 + self.knob / 10:
                found = i
                break
        self.output[:] = peak + found / 1024 + count / 1024


@numdssi.plugin
class BlockStrides(Effect):
    def run(self, n):
        last = 0.0
        for i in range(n):
            last = math.tanh(self.input[n - 1 - i])
            self.output[i] = last
        for i in range(0, n, 2):
            self.output[i] += self.input[i // 2] + last
        for i in range(1, n):
            if self.input[i] > self.knob:
                self.output[i] = self.output[i - 1] * 0.5


@numdssi.plugin
class BlockArrays(WithLine):
    def run(self, n):
        m = min(n, 50)
        self.output[:] = np.where(self.input > 0, self.input * self.knob, np.clip(self.input, -0.5, 0.5) ** 2)
        self.output *= 0.5
        self.output[: n // 2] += np.abs(self.input).max() - np.mean(self.input * self.input)
        self.line[:m] = self.input[:m]
        self.line[3:] = 0.5 * self.line[:-3]
        self.line[:-2] -= self.line[2:] / 4
        self.line[1:-1] = self.line[:-2] - self.line[2:]
        self.line[:] = self.line[::-1]
        np.add(self.output[:m], self.line[-m:], out=self.output[:m])
        np.tanh(self.output, self.output)
