"""Plain classes that know nothing of numdssi. Each `*Piece` takes the sample rate, and has `tick(x)`."""

import abc
import collections
import dataclasses
import enum
import functools
import json
import math
import threading
import types

import numpy as np
from scipy import signal

import numdssi
from numdssi import dsp

TOP, BOTTOM = signal.butter(2, 0.1)


class OnePole:
    def __init__(self, hz, rate):
        self.k = 1 - math.exp(-2 * math.pi * hz / rate)
        self.z = 0

    def tick(self, x):
        self.z += self.k * (x - self.z)
        return self.z


class Clip:
    __slots__ = ("level", "count")

    def __init__(self, level):
        self.level, self.count = level, 0

    def tick(self, x):
        self.count += 1
        return min(max(x, -self.level), self.level) + 1e-4 * (self.count % 7)


class Comb:
    def __init__(self, length, gain):
        self.line, self.gain, self.at = np.zeros(length), gain, 0

    def __call__(self, x):
        old = self.line[self.at]
        self.line[self.at] = x + self.gain * old
        self.at = (self.at + 1) % len(self.line)
        return old


class DesignPiece:
    def __init__(self, sr):
        self.b, self.a = signal.butter(2, 900, fs=sr)
        self.z = [0, 0]
        self.lock = threading.Lock()

    def tick(self, x):
        y = self.b[0] * x + self.z[0]
        self.z[0] = self.b[1] * x - self.a[1] * y + self.z[1]
        self.z[1] = self.b[2] * x - self.a[2] * y
        return y


class LikePiece:
    def __init__(self, sr):
        self.combs = [Comb(int(sr * s), g) for s, g in ((0.001, 0.5), (0.0013, 1 / 3), (0.0002, 0))]
        self.rows = [[OnePole(100 * (r + c + 1), sr) for c in range(r + 1)] for r in range(3)]
        self.taps = [np.linspace(0, 1, k + 2) for k in range(3)]

    def tick(self, x):
        total = sum(comb(x) for comb in self.combs) + self.combs[-1].gain
        for number, row in enumerate(self.rows):
            for pole, comb in zip(reversed(row), self.combs[1:]):  # noqa: B905
                total += pole.tick(x) * self.taps[number][1] * comb.gain
        return total


class UnlikePiece:
    def __init__(self, sr):
        self.chain = [OnePole(500, sr), Clip(0.2), OnePole(3000, sr)]
        self.turn = 0

    def tick(self, x):
        for stage in self.chain:
            x = stage.tick(x)
        self.turn = (self.turn + 1) % 3
        for stage in self.chain:
            if stage.tick(x) > 0.1:
                break
        return self.chain[self.turn].tick(x)


class Element(abc.ABC):
    parent = None

    def changed(self):
        self.measure()
        if self.parent != None:  # noqa: E711
            self.parent.changed()

    @abc.abstractmethod
    def measure(self): ...


class Resistor(Element):
    def __init__(self, ohms):
        self._ohms = self.r = ohms

    @property
    def ohms(self):
        return self._ohms

    @ohms.setter
    def ohms(self, value):
        self._ohms = value
        self.changed()

    def measure(self):
        self.r = self._ohms


class Series(Element):
    def __init__(self, left, right):
        self.left, self.right = left, right
        left.parent = right.parent = self
        self.measure()

    def measure(self):
        self.r = self.left.r + self.right.r


class Padded(Series):
    def measure(self):
        super().measure()
        self.r += 5


class TreePiece:
    def __init__(self, sr):
        self.pot = Resistor(1)
        self.top = Series(Padded(Series(Resistor(2), self.pot), Resistor(3)), Resistor(4))

    def tick(self, x):
        self.pot.ohms = 10 * x
        return self.top.r / 20


class SharingPiece:
    def __init__(self, sr):
        pole = OnePole(800, sr)
        self.first = types.SimpleNamespace(pole=pole)
        self.second = {"pole": pole}
        self.grid = np.zeros((4, 3))
        self.same, self.row, self.column, self.back = self.grid, self.grid[1], self.grid[:, 2], self.grid[::-1, 0]

    def tick(self, x):
        self.row[2] = self.first.pole.tick(x)
        self.column[3] += 0.01 * self.second["pole"].tick(-x)
        self.back[0] = 0.5 * self.column[1]
        return self.same[3, 0] + self.grid[3, 2]


class WeightsPiece:
    def __init__(self, sr):
        model = json.loads('{"w": [[1, 2], [3, 4.5]], "b": [0.1, 0.2], "name": "tiny", "depth": 2, "log": null}')
        self.model = {**model, "w": np.array(model["w"]).T, "peak": 0}
        self.table = {3: 0.5, 7: 2}
        self.count = 0

    def tick(self, x):
        self.count = (self.count + 1) % 9
        total = self.table.get(self.count, 0.25) + (self.count in self.table)
        for k in range(self.model["depth"]):
            total += self.model["w"][0, k] * x + self.model["b"][k]
        for key, value in self.table.items():
            total += key * value
        self.model["peak"] = max(self.model["peak"], x)
        return total + self.model["peak"]


class Shape(enum.Enum):
    SOFT, HARD = "soft", "hard"


class Stage(enum.Enum):
    UP, DOWN = range(2)


def report(value, verbose=False, mode="rms"):
    if verbose:
        print("%s" % {"value": value})  # noqa: UP031
    return value * value if mode == "rms" else value.missing


class ConstantsPiece:
    recorder = None

    def __init__(self, sr):
        self.mode, self.shape, self.is_logged, self.extras, self.pole = "Low", Shape.HARD, False, [], OnePole(99, sr)

    def checked(self, x):
        try:
            frame = np.asarray(2 * np.full(3, x)).astype(np.float32)[1:]
            if frame.ndim == 2:
                frame = frame[:, 0]
            if np.issubdtype(frame.dtype, np.integer) or frame.dtype not in (np.float32, np.float64):
                return frame[0] / self.missing
            with np.errstate(all="ignore"):
                return frame[0] / 2
        except ValueError as error:
            raise RuntimeError("bad input") from error

    def scale(self, x, channels):
        return x if channels == 1 else x[:, 0]

    def tick(self, x):
        x = self.scale(self.checked(x), 1)
        if self.recorder is not None or self.is_logged:
            with open("log") as log:
                log.write(self.missing)
        for extra in self.extras:
            x = extra.missing(x)
        mode = self.mode
        if mode.lower() in ("high", "band") and x > 0:
            raise NotImplementedError(self.missing)
        elif isinstance(self.pole, Clip) or hasattr(self.pole, "missing"):
            x = self.pole.missing
        if self.shape is Shape.SOFT:
            return self.missing
        return report(x) if mode[:2] == "Lo" else self.missing


class MachinePiece:
    def __init__(self, sr):
        self.state, self.stage, self.last, self.level, self.pair = "idle", Stage.UP, None, False, (0, 0)
        self.quick, self.slow = OnePole(5000, sr), OnePole(50, sr)
        self.current, self.other = self.quick, None

    def enter(self, state):
        self.state = state

    def tick(self, x):
        if self.last is None:
            self.last = x + 1
        if self.state == "idle" and x > 0.3:
            self.enter("open")
            self.current, self.other, self.stage = self.slow, self.current, Stage.DOWN
        elif self.state in ("open", "held") and x < -0.3:
            self.state = "idle" if self.level > 0.2 else "held"
            self.current, self.other, self.stage, self.last = self.quick, None, Stage.UP, None
        self.level = 0.5 * self.level + abs(x) * 0.5
        self.pair = (self.pair[1], x)
        self.late = self.pair[0]
        y = self.current.tick(x) + (self.other.z if self.other is not None else 0) + (self.stage == Stage.UP)
        return y + self.late + (0 if self.last is None else self.last)


def scaled(gain, x):
    return gain * x


class FunctionsPiece:
    def __init__(self, sr):
        drive = 3
        self.pole = OnePole(700, sr)
        self.smooth, self.curve, self.half = (
            self.pole.tick,
            lambda x: math.tanh(drive * x),
            functools.partial(scaled, 0.5),
        )
        self.shapers = [np.sin, self.curve, self.smooth]
        self.count = 0

    def tick(self, x):
        self.count += 1
        return self.half(self.curve(self.smooth(x))) + self.shapers[self.count % 3](x)


def make_smoother(hz, rate):
    k, y, taps = hz / rate, 0, np.zeros(2)

    def tick(x):
        nonlocal y
        y += k * (x - y)
        taps[0], taps[1] = y, taps[0]
        return taps[1]

    def kick(amount):
        nonlocal y
        y += amount

    return tick, kick


def mixed(pole, x, rate, wet=1.0):
    return wet * pole.tick(x) + 100 / rate


class ClosuresPiece:
    def __init__(self, sr):
        self.smooth, self.kick = make_smoother(900, sr)
        self.gain, self.curves = 1, [lambda x: x * self.gain, lambda x: x + 1000 / sr]
        self.mix = functools.partial(mixed, OnePole(300, sr), rate=sr, wet=0.5)

    def tick(self, x):
        self.kick(0.01)
        self.gain *= 0.999
        for curve in self.curves:
            x = curve(x)
        return self.smooth(x) + self.mix(x)


class Grain:
    def __init__(self, number):
        self.age, self.number, self.is_on = 0, number, False


class ListsPiece:
    def __init__(self, sr):
        self.history, self.taps, self.states = [0.0] * 3, [[5, 0.5], [3, 0.25]], [[0]] * 2
        self.grains, self.slots, self.line = [Grain(k) for k in range(3)], [None] * 2, np.zeros(8)
        self.zi = None
        self.recent, self.memory = collections.deque([0] * (sr // 4000), sr // 4000), None

    def tick(self, x):
        self.history[1:] = self.history[:-1]
        self.history[0] = x
        self.recent.append(x)
        self.line = np.roll(self.line, 1)
        self.line[0] = x
        total = self.history[2] + self.recent[0] + sum(gain * self.line[delay] for delay, gain in self.taps)
        for k in range(2):
            y, self.states[k] = signal.lfilter([0.5, 0.5], [1, -0.2 * k], self.line[:1], zi=self.states[k])
            total += y[0]
        if self.zi is None:
            self.zi = np.ones(2)
        y, self.zi = signal.lfilter(TOP, BOTTOM, self.line[:2], zi=self.zi)
        total += y[1]
        if self.memory is None:
            self.memory = np.ones(2)
        self.memory = 0.9 * self.memory + x
        for grain in self.grains:
            grain.age += 1
            if x > 0.5 and grain.age > 10 * grain.number:
                grain.age, self.slots[grain.number % 2] = 0, grain
        held = [grain for grain in self.grains if grain.age < 20]
        last = self.slots[1]
        return total + self.memory[1] + len(held) + (0 if last is None else last.age / 50)


Gains = collections.namedtuple("Gains", "wet dry")


@dataclasses.dataclass
class Settings:
    rate: float
    depth: int = 1
    gains: Gains = Gains(0.3, 1)  # noqa: RUF009
    history: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(3))

    def __post_init__(self):
        self.step = 440 / self.rate


class RecordsPiece:
    phase = 0
    shared = np.zeros(2)

    def __init__(self, sr):
        self.settings = Settings(sr)
        self.shared[:] = 0

    def tick(self, x):
        self.phase = (self.phase + self.settings.step) % 1
        self.settings.depth *= 0.999
        history = self.settings.history
        history[0], history[1] = x, history[0]
        self.shared[0] += 0.01 * x
        return self.phase * self.settings.depth + self.settings.gains.wet * history[1] + self.shared[0]


@numdssi.struct
class Ring:
    cells: numdssi.Array[float]
    at: int

    def __init__(self, length, gain=0.5):
        self.cells, self.gain = np.zeros(length), gain


class BlocksPiece:
    def __init__(self, sr):
        self.delay, self.filters = dsp.Delay(max_s=0.01), [dsp.Svf(), dsp.Svf()]
        self.twice, self.ring = dsp.OnePole(sample_rate=2 * sr), Ring(113, gain=0.25)

    def tick(self, x):
        y = self.twice.tick(self.delay.tick(x, 0.001), 500.0)
        return sum(each.tick(y, 900.0)[0] for each in self.filters) + len(self.ring.cells) * self.ring.gain / 100
