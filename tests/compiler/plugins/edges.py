"""Plugins in which something is false that the vectoriser would like to assume. Each is compared with plain Python."""

import math

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

RAMP = np.linspace(0, 1, 1000).astype(f32)


class Effect:
    input = numdssi.AudioIn()
    output = numdssi.AudioOut()


@numdssi.plugin
class ClampedIndex(Effect):
    def run(self, n):
        for i in range(n):
            period = int(self.sample_rate / (max(self.input[i], 0.0) + 1e-6))
            self.output[i] = math.tanh(RAMP[max(0, min(period, len(RAMP) - 1))])


@numdssi.plugin
class GrowingSum(Effect):
    def run(self, n):
        for i in range(n):
            step = int(self.input[i] * 2**28)
            total = step
            for k in range(12):
                total += max(step, k) if self.input[i] > -0.9 else 1
            self.output[i] = math.tanh(RAMP[max(0, min(total, 999))])


@numdssi.plugin
class CountedFromTheEnd(Effect):
    """The index is also wanted where it is out of range."""

    def run(self, n):
        for i in range(n):
            k = int(self.input[i] * 3000)
            k = k + 1000 if k < 0 else k
            self.output[i] = math.tanh(RAMP[k] if abs(self.input[i]) < 0.3 else f32(k) / 3000)


@numdssi.plugin
class SignOfZero(Effect):
    def run(self, n):
        for i in range(n):
            x = self.input[i]
            self.output[i] = math.copysign(1.0, f32(int(x))) + math.copysign(2.0, f32(math.ceil(x)))


@numdssi.plugin
class WrappingClock(Effect):
    clock: np.uint32 = 2**32 - 500

    def run(self, n):
        for i in range(n):
            self.output[i] = RAMP[self.clock % 1000] * self.input[i]
            self.clock += 1


@numdssi.plugin
class ClearedBit(Effect):
    phase: int = 1

    def run(self, n):
        step = 3 + 2 * (n > 5000)
        for i in range(n):
            self.phase = (self.phase + step) & ~1
            self.output[i] = math.tanh(f32(self.phase) / 1000)


@numdssi.plugin
class PeakWithNan(Effect):
    def run(self, n):
        peak, trough = f32(0), f32(1)
        for i in range(n):
            x = f32(math.nan) if self.input[i] > 0.98 else abs(self.input[i])
            peak, trough = max(x, peak), min(trough, x)
        self.output[:] = peak + trough


@numdssi.plugin
class FirstZero(Effect):
    def run(self, n):
        first = last = f32(-2)
        for i in range(n):
            x = self.input[i] * 0.0 if abs(self.input[i]) > 0.9 else f32(-1)
            first, last = max(first, x), max(x, last)
        self.output[:] = math.copysign(1.0, first) + math.copysign(2.0, last)


@numdssi.plugin
class ShiftedViews(Effect):
    z: NDArray[f32] = np.zeros(12)

    def run(self, n):
        m = self.z.reshape(4, 3)
        tail, head = m[:, 1:], m[:, :-1]
        for i in range(n):
            tail[0, 0] = self.input[i] + 0.5 * head[0, 1]
            self.output[i] = math.tanh(head[0, 1])


@numdssi.plugin
class Transposed(Effect):
    z: numdssi.Array[f32, 2] = np.zeros((3, 2))

    def run(self, n):
        turned, other = self.z.T, self.z.reshape(2, 3)
        for i in range(n):
            turned[0, 1] = self.input[i] + 0.5 * other[0, 2]
            self.output[i] = math.tanh(self.z[1, 0])


@numdssi.struct
class Side:
    level: f32


@numdssi.plugin
class ChosenStruct(Effect):
    left: Side
    right: Side

    def run(self, n):
        side = self.left if n % 2 else self.right
        for i in range(n):
            side.level = self.input[i] + 0.5 * side.level
            self.output[i] = math.tanh(self.left.level - 0.5 * self.right.level)


@numdssi.plugin
class ChosenArray(Effect):
    a: NDArray[f32] = np.zeros(1024)
    b: NDArray[f32] = np.zeros(1024)

    def run(self, n):
        target = self.a if n % 2 else self.b
        for i in range(n):
            target[i] = self.input[i] + 0.5 * self.a[5]
            self.output[i] = math.tanh(target[i])


@numdssi.plugin
class RowThatIsNotThere(Effect):
    grid: numdssi.Array[f32, 2] = np.zeros((3, 2))
    k: int = 10**9

    def run(self, n):
        for i in range(n):
            x = self.input[i]
            if self.k < len(self.grid):
                self.grid[self.k][0] = x
            self.output[i] = math.tanh(x)
        for i in range(n):
            x = self.input[i]
            if 0 <= self.k < int(x * 2) < len(self.grid):
                x = self.grid[self.k][0]
            self.output[i] += math.tanh(x)


@numdssi.plugin
class WideMask(Effect):
    count: int = 255

    def run(self, n):
        for i in range(n):
            self.count += 2**32
            self.output[i] = math.tanh(RAMP[(int(self.input[i] * 2.0**40) & self.count) % 200])


@numdssi.plugin
class ManyAssignments(Effect):
    def run(self, n):
        for i in range(n):
            y = self.input[i]
            x = y
            y = 1
            y += x * y
            x, y = y, x
            y = y * y
            y = x - y
            self.output[i] = y


@numdssi.plugin
class LastIteration(Effect):
    def run(self, n):
        i = 0
        while i < n:
            self.output[i] = math.tanh(self.input[i])
            if i + 1 >= n:
                self.output[i] = 2.0
            i += 1


@numdssi.struct
class Voice:
    phase: int
    step: int
    level: f32
    number: int
    bus: NDArray[f32] = np.zeros(1024)

    def note_on(self, synth, note, velocity):
        self.phase, self.step = 0, note * 200_000

    def note_off(self, synth):
        self.step = 0

    def active(self):
        return self.step != 0

    def tick(self, synth):
        self.phase += self.step
        if self.phase >= synth.period:
            self.phase = 0
        return synth.shape(self, math.sin(f32(self.phase) * 2.0**-29) / 8)


class Synth:
    output = numdssi.AudioOut()
    voices = numdssi.Voices(Voice, 16)
    period = 1 << 32


@numdssi.plugin
class WidePhaseToOneOutputTwice(Synth):
    def shape(self, voice, y):
        return 0.25 * y, 0.75 * y

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output, self.output)


@numdssi.plugin
class SharedBus(Synth):
    bus: NDArray[f32] = np.zeros(1024)

    def __init__(self):
        for voice in self.voices:
            voice.bus = self.bus

    def shape(self, voice, y):
        voice.bus[voice.midi.frame] += y
        return y

    def run_synth(self, n, events):
        self.bus[:] = 0
        self.voices.render(self, events, self.output)
        self.output[:] = self.bus[:n]


@numdssi.plugin
class ReadsItsOutput(Synth):
    period: int = 1 << 27

    def shape(self, voice, y):
        return y + 0.1 * self.output[max(voice.midi.frame - 1, 0)]

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output)


@numdssi.plugin
class ReachesItself(Synth):
    def __init__(self):
        for k, voice in enumerate(self.voices):
            voice.number = k

    def shape(self, voice, y):
        voice.level = y + 0.5 * voice.level
        return self.voices[voice.number].level

    def run_synth(self, n, events):
        self.voices.render(self, events, self.output)
