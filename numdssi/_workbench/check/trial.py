"""A plugin under test, and instances of it that are driven call by call."""

import contextlib
import ctypes
import functools
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from numdssi import abi
from numdssi._model.errors import Error
from numdssi._model.spec import Port, PortKind

from ..host.controls import along
from ..host.handle import Handle
from ..host.hosted import apply_configuration
from ..host.plugin import USUAL_RATE, Plugin
from .results import Problem, Skip

USUAL_BLOCK, LONGEST_BLOCK, MARGIN = 256, 8192, 64
FRAMES = 24000
_BLOWN_UP = 1e10
_TOLERANCE = 1e-3  # of the peak: -60 dB, well above what vector and scalar rounding differ by
_INAUDIBLE = 1e-4
_M_PERTURB = -6
_UNPLACED_FAULT = "a fault outside run"
_libc = ctypes.CDLL(None)

Event = tuple[int, int, int, int]
"""A frame, an ALSA event type, and a note and velocity or a controller and value."""
Values = Mapping[int, float]

ON, OFF, CONTROLLER = abi.SND_SEQ_EVENT_NOTEON, abi.SND_SEQ_EVENT_NOTEOFF, abi.SND_SEQ_EVENT_CONTROLLER
TUNE: Sequence[Event] = (
    (0, ON, 60, 100),
    (1501, ON, 64, 80),
    (4099, ON, 43, 127),
    (9001, OFF, 64, 64),
    (12345, ON, 79, 50),
    (15000, OFF, 60, 64),
    (17003, OFF, 43, 64),
    (20011, OFF, 79, 64),
)


class Watch(Protocol):
    """How the supervisor learns that a check is alive, and what it was doing if it dies."""

    def beat(self) -> None: ...
    def describe(self, text: str) -> None: ...


def fill_new_memory(byte: int) -> None:
    """Have glibc fill what `malloc` returns, so that a plugin which reads it unset still behaves repeatably."""
    if hasattr(_libc, "mallopt"):
        _libc.mallopt(_M_PERTURB, byte ^ 0xFF)


@contextlib.contextmanager
def own_random_numbers() -> Iterator[None]:
    """Instances may share the C library's generator, which is no fault. Within this they draw on another."""
    initstate = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_uint, ctypes.c_void_p, ctypes.c_size_t)(("initstate", _libc))
    state = (ctypes.c_int32 * 32)()
    usual = initstate(1, state, ctypes.sizeof(state))
    try:
        yield
    finally:
        _libc.setstate(ctypes.c_void_p(usual))


def encode(events: Sequence[Event], start: int = 0) -> ctypes.Array[abi.snd_seq_event_t]:
    encoded = (abi.snd_seq_event_t * len(events))()
    for each, (frame, kind, first, second) in zip(encoded, events, strict=True):
        each.type, each.time.tick = kind, frame - start
        if kind <= abi.SND_SEQ_EVENT_KEYPRESS:
            each.data.note.note, each.data.note.velocity = first, second
        else:
            each.data.control.param, each.data.control.value = first, second
    return encoded


@functools.cache
def signal(channels: int, frames: int) -> np.ndarray:
    """A tone and noise, different in each channel."""
    tones = np.sin(np.outer(0.05 + 0.013 * np.arange(channels), np.arange(frames)))
    return (0.3 * tones + np.random.default_rng(1).uniform(-0.2, 0.2, tones.shape)).astype(np.float32)


def _peak(*outputs: np.ndarray) -> float:
    return float(max(np.abs(each[np.isfinite(each)]).max(initial=0) for each in outputs))


def where_apart(expected: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Which samples differ by enough to matter."""
    return ~np.isclose(actual, expected, 0, max(_TOLERANCE * _peak(expected, actual), _INAUDIBLE), equal_nan=True)


def difference(expected: np.ndarray, actual: np.ndarray) -> str | None:
    """How two outputs differ, if they do."""
    if not (is_wrong := where_apart(expected, actual).any(axis=0)).any():
        return None
    error = np.abs(actual - expected).max()
    return f"by up to {error:.2g} (its peak is {_peak(expected, actual):.2g}), from frame {is_wrong.argmax()}"


class Subject:
    def __init__(self, plugin: Plugin, configuration: Mapping[str, str], watch: Watch) -> None:
        self.plugin, self.configuration, self.watch = plugin, configuration, watch
        self.inputs, self.outputs = plugin.numbers_of(PortKind.AUDIO_IN), plugin.numbers_of(PortKind.AUDIO_OUT)
        self.reopen: Callable[[], Plugin] | None = None
        """Closes the library and opens it again."""
        self.plain: Plugin | None = None
        """The same source as plain Python."""
        self._circumstances: list[str] = []

    def controls(self, sample_rate: int = USUAL_RATE) -> list[Port]:
        return [port for port in self.plugin.ports_at(sample_rate) if port.kind.is_control_input]

    def at_share(self, share: float, sample_rate: int = USUAL_RATE) -> dict[int, float]:
        """Each control that has both bounds, at this share of its travel."""
        bounded = [port for port in self.controls(sample_rate) if math.isfinite(port.low) and math.isfinite(port.high)]
        return {port.index: float(along(port, np.array(share))) for port in bounded}

    @contextlib.contextmanager
    def doing(self, circumstance: str) -> Iterator[None]:
        """Words that are added to the report of anything that goes wrong within, a crash too."""
        self._circumstances.append(circumstance)
        self.watch.describe(", ".join(filter(None, self._circumstances)))
        try:
            yield
        except Problem as problem:
            raise type(problem)(", ".join(filter(None, (str(problem), circumstance)))) from None
        finally:
            self._circumstances.pop()
            self.watch.describe(", ".join(filter(None, self._circumstances)))

    def output(self, values: Values | None = None, blocks: Iterable[int] = (USUAL_BLOCK,)) -> np.ndarray:
        """What a fresh instance makes of the usual signal and tune."""
        with Trial(self, values) as trial:
            return trial.play(blocks=blocks)

    def references(self) -> Iterator[tuple[str, Values, np.ndarray]]:
        """Settings at which the plugin repeats itself, with its output. Defaults alone often leave an effect idle."""
        is_repeatable = False
        for name, values in {"": {}, "with every control at 60%": self.at_share(0.6)}.items():
            if name and not values:
                continue
            try:
                with self.doing(name):
                    first, second = self.output(values), self.output(values)
            except Problem:
                continue  # which other checks report
            if not difference(first, second):
                is_repeatable = True
                yield name, values, first
        if not is_repeatable:
            raise Skip("two fresh instances differ, so there is nothing to compare with")

    def _rule_out_the_clock(self, values: Values, expected: np.ndarray, seconds: float) -> None:
        """A plugin that prepares its sounds on a thread of its own differs when it is merely run more slowly."""
        pause = 2 * seconds * USUAL_BLOCK / FRAMES
        with Trial(self, values) as trial:
            if difference(expected, trial.play(before_block=lambda start: time.sleep(pause))):
                raise Skip("its output depends on how fast it is run, so there is nothing to compare with")

    def expect_same(self, what: str, render: Callable[[Values], np.ndarray]) -> None:
        """`render` must give the usual output. It runs even if that cannot be known, as it may crash."""
        try:
            for name, values, expected in self.references():
                with self.doing(name), self.doing(what):
                    started = time.monotonic()
                    if differs := difference(expected, render(values)):
                        self._rule_out_the_clock(values, expected, time.monotonic() - started)
                        raise Problem(f"the output changes {differs}")
        except Skip:
            with self.doing(what):
                render({})
            raise


class Trial:
    """An instance. Unless it is `bare`, it is connected, configured and activated as a careful host would."""

    def __init__(
        self, subject: Subject, values: Values | None = None, sample_rate: int = USUAL_RATE, bare: bool = False
    ) -> None:
        self.subject, self._chosen, self._is_active = subject, dict(values or {}), False
        self.ports = subject.plugin.ports_at(sample_rate)
        self.values = np.array([self._chosen.get(port.index, port.default) for port in self.ports], np.float32)
        self.memory = np.zeros((len(subject.inputs) + len(subject.outputs), LONGEST_BLOCK + 2 * MARGIN), np.float32)
        self.buffers = {port.index: self.values[port.index :] for port in self.ports}
        self.buffers |= zip(subject.inputs + subject.outputs, self.memory[:, MARGIN:], strict=True)
        _libc.srand(1)
        subject.watch.beat()
        self.handle = Handle(subject.plugin, sample_rate)
        if not bare:
            self.connect()
            self.configure()
            self.activate()
            self.select_first_program()

    def __enter__(self) -> "Trial":
        return self

    def __exit__(self, kind: object, *rest: object) -> None:
        self.subject.watch.beat()
        faults = self.handle.new_faults()
        self.deactivate()
        has_faulted = self.handle.has_faulted()
        self.handle.cleanup()
        if has_faulted and kind is None:
            raise Problem(f"a fault at {faults[0]}" if faults else _UNPLACED_FAULT)

    def connect(self) -> None:
        for port, buffer in self.buffers.items():
            self.handle.connect(port, buffer)

    def configure(self, backwards: bool = False) -> None:
        for key, value in list(self.subject.configuration.items())[:: -1 if backwards else 1]:
            self.subject.watch.beat()
            try:
                apply_configuration(self.handle, key, value)
            except Error as error:
                raise Problem(error.cause) from None

    def activate(self) -> None:
        _libc.srand(1)
        self.handle.activate()
        self._is_active = True

    def deactivate(self) -> None:
        if self._is_active:
            self._is_active = False
            self.handle.deactivate()

    def select_first_program(self) -> None:
        if not self.subject.plugin.is_ours and (first := self.handle.program(0)):
            self.handle.select_program(first.bank, first.program)
            self.values[list(self._chosen)] = list(self._chosen.values())

    def run(self, frames: int, events: Sequence[Event] = (), start: int = 0) -> None:
        self.subject.watch.beat()
        encoded = encode(events, start)
        self.handle.run(frames, ctypes.addressof(encoded), len(events))

    def play(
        self,
        frames: int = FRAMES,
        events: Sequence[Event] = TUNE,
        *,
        silent: bool = False,
        blocks: Iterable[int] = (USUAL_BLOCK,),
        before_block: Callable[[int], None] | None = None,
    ) -> np.ndarray:
        """Run the usual signal and some events through, in blocks of these sizes in turn, and check what comes out."""
        inputs, outputs = self.subject.inputs, self.subject.outputs
        audio = np.zeros((len(inputs), frames), np.float32) if silent else signal(len(inputs), frames)
        result, start, sizes = np.zeros((len(outputs), frames), np.float32), 0, itertools.cycle(blocks)
        waiting = list(reversed(events)) if self.subject.plugin.info.takes_midi else []
        while start < frames:
            end, due = min(start + next(sizes), frames), []
            while waiting and waiting[-1][0] < end:
                due.append(waiting.pop())
            if before_block:
                before_block(start)
            for row, port in enumerate(inputs):
                self.buffers[port][: end - start] = audio[row, start:end]
            self.run(end - start, due, start)
            for row, port in enumerate(outputs):
                result[row, start:end] = self.buffers[port][: end - start]
            start = end
        self._judge(result)
        return result

    def _judge(self, result: np.ndarray) -> None:
        if self.handle.has_faulted():
            raise Problem(next((f"a fault at {fault}" for fault in self.handle.new_faults()), _UNPLACED_FAULT))
        for port, samples in zip(self.subject.outputs, result, strict=True):
            name = self.ports[port].attribute
            if not (is_finite := np.isfinite(samples)).all():
                frame = is_finite.argmin()
                raise Problem(f"{name} is {'NaN' if np.isnan(samples[frame]) else 'infinite'} at frame {frame}")
            if (peak := np.abs(samples).max(initial=0)) > _BLOWN_UP:
                raise Problem(f"{name} blows up to {peak:.1g}")
        for meter in self.ports:
            if meter.kind is PortKind.CONTROL_OUT and np.isnan(self.buffers[meter.index][0]):
                raise Problem(f"the meter {meter.attribute} is NaN")


def try_each(subject: Subject, attempts: Mapping[str, Callable[[], object]], most: int = 3) -> None:
    """Make every attempt, each under its own words, and report the first few problems together."""
    problems = []
    for circumstance, attempt in attempts.items():
        try:
            with subject.doing(circumstance):
                attempt()
        except Problem as problem:
            problems.append(str(problem))
    if problems:
        raise Problem("; ".join(problems[:most] + [f"and {len(problems) - most} more"] * (len(problems) > most)))
