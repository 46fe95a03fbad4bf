"""Checks of a plugin's descriptor, controls, sample rates, programs and `configure`."""

import functools
import math
import threading
import time
from collections.abc import Callable

import numpy as np

from numdssi import abi
from numdssi._model.errors import Error
from numdssi._model.spec import Port

from ..host.controls import ProgramName, describe_value, within
from ..host.plugin import USUAL_RATE
from .results import Blemish, Problem, Skip
from .trial import FRAMES, TUNE, Subject, Trial, Values, try_each

RATES = (8000, 11025, 22050, 44100, 88200, 96000, 192000)
_RANDOM_CORNERS = 6
_MOST_NAMED = 12
_HIGHEST = "with every control at its highest"
_MOST_PROGRAMS_PLAYED = 32
_RACE_SECONDS = 0.1


def descriptor(subject: Subject) -> None:
    ladspa, dssi, info = subject.plugin.ladspa, subject.plugin.dssi, subject.plugin.info
    assert ladspa
    breaches = {
        f"the label {info.label!r} is not one word": info.label.split() != [info.label],
        "its name, maker or copyright is NULL": None in (ladspa.Name, ladspa.Maker, ladspa.Copyright),
        f"its id {info.unique_id} is not below 0x1000000": info.unique_id >= 1 << 24,
        "it has no cleanup function": not ladspa.cleanup,
        "its DSSI version is neither 1 nor 2": dssi is not None and dssi.DSSI_API_Version not in (1, 2),
    }
    lacking = []
    for port in info.ports:
        flags, hints = ladspa.PortDescriptors[port.index], ladspa.PortRangeHints[port.index].HintDescriptor
        breaches[f"port {port.index} has no name"] = ladspa.PortNames[port.index] is None
        is_clear = flags & 3 in (1, 2) and flags & 12 in (4, 8)
        breaches[f"{port.attribute} is not one of input and output, and one of audio and control"] = not is_clear
        breaches[f"the range of {port.attribute} is empty"] = not port.low <= port.high
        lacking += [port.attribute] * (port.kind.is_control_input and not hints & abi.LADSPA_HINT_DEFAULT_MASK)
    if found := [text for text, is_so in breaches.items() if is_so]:
        raise Problem("; ".join(found))
    blemishes = {
        f"{', '.join(lacking[:3])}{' and more' * (len(lacking) > 3)}: no default, which ffmpeg needs": lacking,
        "it is marked INPLACE_BROKEN, which applyplugin and Ardour refuse": ladspa.Properties
        & abi.LADSPA_PROPERTY_INPLACE_BROKEN,
    }
    if found := [text for text, is_so in blemishes.items() if is_so]:
        raise Blemish("; ".join(found))


def _ends(port: Port) -> list[float]:
    return [end for end in (port.low, port.high) if math.isfinite(end)]


def _words(subject: Subject, values: Values, sample_rate: int = USUAL_RATE) -> str:
    """Settings as `numdssi render` would take them."""
    ports = [port for port in subject.controls(sample_rate) if port.index in values]
    listed = [f"{port.attribute}={describe_value(port, values[port.index])}" for port in ports]
    return "with " + " ".join(listed[:_MOST_NAMED] + ["and more"] * (len(listed) > _MOST_NAMED))


def _play(subject: Subject, values: Values, sample_rate: int = USUAL_RATE) -> None:
    with Trial(subject, values, sample_rate) as trial:
        trial.play(FRAMES // 2, blocks=(1024,))


def _play_setting(subject: Subject, values: Values, name: str, sample_rate: int = USUAL_RATE) -> None:
    """Play with many controls set. If that goes wrong, report only those that it takes."""

    def is_bad(fewer: Values) -> bool:
        try:
            with subject.doing(name):
                _play(subject, fewer, sample_rate)
        except Problem:
            return True
        return False

    if is_bad(values):
        for port in list(values):
            fewer = {other: value for other, value in values.items() if other != port}
            values = fewer if is_bad(fewer) else values
        with subject.doing(_words(subject, values, sample_rate)):
            _play(subject, values, sample_rate)


def extremes(subject: Subject) -> None:
    if not (ports := [port for port in subject.controls() if _ends(port)]):
        raise Skip
    singles = [{port.index: end} for port in ports for end in _ends(port)]
    try_each(subject, {_words(subject, values): functools.partial(_play, subject, values) for values in singles})
    random = np.random.default_rng(1)
    corners = [{port.index: _ends(port)[end] for port in ports} for end in (0, -1)]
    corners += [{port.index: float(random.choice(_ends(port))) for port in ports} for _ in range(_RANDOM_CORNERS)]
    _play_setting(subject, corners[0], "with every control at its lowest")
    _play_setting(subject, corners[1], _HIGHEST)
    _play_setting(subject, subject.at_share(0.6), "with every control at 60%")
    for corner in corners[2:]:
        _play_setting(subject, corner, _words(subject, corner))
    with subject.doing("when controls jump between their ends"), Trial(subject) as trial:

        def jump(start: int) -> None:
            corner = corners[start // 1024 % len(corners)]
            trial.values[list(corner)] = list(corner.values())

        trial.play(before_block=jump, blocks=(512,))


def sample_rates(subject: Subject) -> None:
    def play(rate: int) -> None:
        try:
            _play(subject, {}, rate)
        except Error:
            refused.append(rate)

    refused: list[int] = []
    try_each(subject, {f"at {rate} Hz": functools.partial(play, rate) for rate in RATES})
    # A cutoff may pass half the lowest rate, and a delay may outgrow its line at the highest.
    try:
        with subject.doing(_HIGHEST):
            _play(subject, subject.at_share(1.0))
    except Problem:
        pass  # which `extremes` reports
    else:
        for rate in sorted({RATES[0], RATES[-1]}.difference(refused)):
            with subject.doing(f"at {rate} Hz"):
                _play_setting(subject, subject.at_share(1.0, rate), _HIGHEST, rate)
    if refused:
        raise Blemish(f"it refuses to start at {', '.join(map(str, refused))} Hz")


def _programs_of(subject: Subject) -> tuple[ProgramName, ...]:
    with Trial(subject) as trial:
        programs = trial.handle.programs()
        if not programs:
            raise Skip
        for index in reversed(range(len(programs))):
            if trial.handle.program(index) != programs[index]:
                raise Problem(f"program {index} changes or vanishes when the list is read again backwards")
        return programs


def programs(subject: Subject) -> None:
    def play(program: ProgramName) -> None:
        with Trial(subject) as trial:
            trial.handle.select_program(program.bank, program.program)
            trial.play(FRAMES // 4, blocks=(1024,))
            strays.extend(
                f"{program.name.strip()!r} sets {port.attribute} to {trial.values[port.index]:g}, outside its range"
                for port in subject.controls()
                if not within(port, trial.values[port.index])
            )

    listed, strays = _programs_of(subject), list[str]()
    if len({each[:2] for each in listed}) < len(listed):
        raise Problem("two programs have the same bank and number")
    played = listed[:: math.ceil(len(listed) / _MOST_PROGRAMS_PLAYED)]
    try_each(subject, {f"with program {each.bank}:{each.program}": functools.partial(play, each) for each in played})
    with subject.doing("when a program that it lacks is selected"), Trial(subject) as trial:
        before = trial.values.copy()
        trial.handle.select_program(
            max(each.bank for each in listed) + 1000, max(each.program for each in listed) + 1000
        )
        if not np.array_equal(before, trial.values):
            raise Problem("its controls change")
        trial.play(FRAMES // 4)
    if strays:
        raise Blemish(f"program {strays[0]}")


def _while_running(trial: Trial, act: Callable[[int], object]) -> None:
    """Repeat something on a second thread while this one runs blocks."""

    def repeat() -> None:
        deadline, count = time.monotonic() + _RACE_SECONDS, 0
        while count < 4 or time.monotonic() < deadline:
            act(count)
            count += 1
            trial.subject.watch.beat()

    thread = threading.Thread(target=repeat, daemon=True)
    trial.run(256, TUNE[:1])
    thread.start()
    while thread.is_alive():  # with no heartbeat, which would hide a hang of the other thread
        trial.handle.run(256)
    trial.play(FRAMES // 4)


def program_timing(subject: Subject) -> None:
    try:
        listed = _programs_of(subject)
    except Problem:
        raise Skip from None  # `programs` reports it
    with subject.doing("when a program is selected before activate"), Trial(subject, bare=True) as trial:
        trial.connect()
        trial.configure()
        trial.handle.select_program(*listed[-1][:2])
        trial.activate()
        trial.play(FRAMES // 4)
    with subject.doing("when programs are selected from another thread"), Trial(subject) as trial:
        _while_running(trial, lambda count: trial.handle.select_program(*listed[count % len(listed)][:2]))


def controllers(subject: Subject) -> None:
    if not subject.plugin.dssi or not subject.plugin.dssi.get_midi_controller_for_port:
        raise Skip
    with Trial(subject) as trial:
        for port in subject.controls():
            if (number := trial.handle.controllers(port.index)[0]) in (0, 32):
                raise Problem(f"{port.attribute} asks for controller {number}, which is bank select")


def configure(subject: Subject) -> None:
    if not subject.plugin.dssi or not subject.plugin.dssi.configure:
        raise Skip
    keys = {abi.DSSI_PROJECT_DIRECTORY_KEY: "/", "numdssi-check-unknown": "value", "GLOBAL:numdssi-check-unknown": ""}
    with Trial(subject, bare=True) as trial:
        for key, value in keys.items():
            with subject.doing(f"with the key {key} before the ports are connected, or when its answer is freed"):
                trial.handle.configure(key, value)
        with subject.doing("with the key DSSI:SUPPORTS_CUSTOMDATA"):
            if trial.handle.configure("DSSI:SUPPORTS_CUSTOMDATA", "") == "true":
                raise Blemish("its answer, true, makes Carla read past the descriptor")
    again = list(subject.configuration.items()) or list(keys.items())
    with subject.doing("when configure is called during run"), Trial(subject) as trial:
        _while_running(trial, lambda count: trial.handle.configure(*again[count % len(again)]))


def key_order(subject: Subject) -> None:
    def render(values: Values) -> np.ndarray:
        with Trial(subject, values, bare=True) as trial:
            trial.connect()
            trial.configure(backwards=True)
            trial.activate()
            trial.select_first_program()
            return trial.play()

    if len(subject.configuration) < 2:
        raise Skip
    subject.expect_same("when its configure keys are replayed in another order", render)
