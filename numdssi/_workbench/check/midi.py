"""Checks of how an instrument treats events."""

import functools
from collections.abc import Sequence

import numpy as np

from numdssi import abi

from ..host.messages import ALL_NOTES_OFF, ALL_SOUND_OFF, SUSTAIN
from ..host.plugin import USUAL_RATE
from .results import Problem, Skip
from .trial import CONTROLLER, FRAMES, OFF, ON, Event, Subject, Trial, try_each

_PATIENCE_SECONDS = 30
_UNMAPPED_ADDRESS = 0x10


def _require_midi(subject: Subject) -> None:
    if not subject.plugin.info.takes_midi:
        raise Skip


def _level(sound: np.ndarray) -> float:
    """From trough to crest, as an offset is not heard."""
    return float(np.ptp(sound, axis=1).max(initial=0))


def _must_end(subject: Subject, events: Sequence[Event]) -> None:
    """After these events the sound must fall by 40 dB, or at least keep falling."""
    with Trial(subject) as trial:
        idle = _level(trial.play(USUAL_RATE, (), blocks=(1024,)))
        loudest, levels = _level(trial.play(FRAMES, events)), list[float]()
        while len(levels) < _PATIENCE_SECONDS:
            levels.append(_level(trial.play(USUAL_RATE, (), blocks=(1024,))))
            if levels[-1] <= max(0.01 * loudest, 1.5 * idle, 1e-5):
                return
        if max(levels[-5:]) > 0.8 * max(levels[-15:-10]):
            raise Problem(f"a note still sounds after {_PATIENCE_SECONDS} s")


def _each_must_end(subject: Subject, cases: dict[str, list[Event]]) -> None:
    _require_midi(subject)
    with Trial(subject) as trial:
        if not _level(trial.play()):
            raise Skip("notes make no sound; it may need --configure")
    try_each(subject, {name: functools.partial(_must_end, subject, events) for name, events in cases.items()}, most=1)


def stuck_notes(subject: Subject) -> None:
    many = range(24, 112)
    cases: dict[str, list[Event]] = {
        "after its note-off": [(0, ON, 60, 100), (9000, OFF, 60, 64)],
        "after a chord is released in order": [
            *((100 * step, ON, 60 + 4 * step, 100) for step in range(3)),
            *((9000 + 100 * step, OFF, 60 + 4 * step, 0) for step in range(3)),
        ],
        "after a chord is released backwards": [
            *((100 * step, ON, 60 + 4 * step, 100) for step in range(3)),
            *((9000 + 100 * step, OFF, 68 - 4 * step, 0) for step in range(3)),
        ],
        "after a key is struck twice": [(0, ON, 60, 100), (3000, ON, 60, 90), (6000, OFF, 60, 0), (9000, OFF, 60, 0)],
        "after a note of no length": [(500, ON, 60, 100), (500, OFF, 60, 0)],
        "after 88 keys are released at once": [
            *((note, ON, note, 60) for note in many),
            *((9000, OFF, note, 0) for note in many),
        ],
        "after the sustain pedal is lifted": [
            (0, CONTROLLER, SUSTAIN, 127),
            (10, ON, 60, 100),
            (3000, OFF, 60, 0),
            (9000, CONTROLLER, SUSTAIN, 0),
        ],
    }
    _each_must_end(subject, cases)


def panic(subject: Subject) -> None:
    """Hosts send both controllers when the transport stops, and no note-offs."""
    events = [(0, ON, 60, 100), (9000, CONTROLLER, ALL_NOTES_OFF, 0), (9000, CONTROLLER, ALL_SOUND_OFF, 0)]
    _each_must_end(subject, {"after controllers 123 (all notes off) and 120 (all sound off)": events})


def _play(subject: Subject, events: Sequence[Event]) -> None:
    with Trial(subject) as trial:
        trial.play(FRAMES // 2, events)


def midi_range(subject: Subject) -> None:
    _require_midi(subject)
    held = [(0, ON, 60, 100)]
    numbers = [number for number in range(1, 120) if number != 32]
    cases: dict[str, list[Event]] = {
        f"with note {note} at velocity {velocity}": [(0, ON, note, velocity)]
        for note in (0, 127)
        for velocity in (1, 127)
    }
    for value in (-8192, 8191):
        cases[f"with pitch bend {value}"] = [*held, (100, abi.SND_SEQ_EVENT_PITCHBEND, 0, value)]
    for value in (0, 127):
        cases[f"with every controller at {value}"] = [*held, *((100, CONTROLLER, number, value) for number in numbers)]
    cases["with full pressure"] = [
        *held,
        (9, abi.SND_SEQ_EVENT_KEYPRESS, 60, 127),
        (9, abi.SND_SEQ_EVENT_CHANPRESS, 0, 127),
    ]
    cases["with a note-off for a key that is up"] = [(0, OFF, 61, 0)]
    cases["with 4000 events in a block"] = [
        (step // 16, (ON, OFF)[step % 2], 30 + step // 2 % 70, 64) for step in range(4000)
    ]
    try_each(subject, {name: functools.partial(_play, subject, events) for name, events in cases.items()})


def stray_events(subject: Subject) -> None:
    def send(events: Sequence[Event]) -> None:
        with Trial(subject) as trial:
            trial.run(256, events)
            trial.play(2048, ())

    def send_null() -> None:
        with Trial(subject) as trial:
            trial.handle.run(256, None, 0)

    _require_midi(subject)
    cases: dict[str, list[Event]] = {
        "with events out of order": [(200, ON, 60, 100), (50, ON, 64, 100), (120, OFF, 60, 0), (0, ON, 67, 100)],
        "with an event timed past the block": [(0, ON, 60, 100), (300, ON, 64, 100)],
        "with a sysex that points at dead memory": [(0, abi.SND_SEQ_EVENT_SYSEX, _UNMAPPED_ADDRESS, 0)],
        "with bank and program events": [
            (0, CONTROLLER, 0, 99),
            (0, CONTROLLER, 32, 99),
            (0, abi.SND_SEQ_EVENT_PGMCHANGE, 0, 127),
        ],
    }
    attempts = {name: functools.partial(send, events) for name, events in cases.items()}
    try_each(subject, {"with NULL for no events": send_null, **attempts})


def zero_velocity(subject: Subject) -> None:
    _each_must_end(subject, {"after a note-on with velocity 0": [(0, ON, 60, 100), (9000, ON, 60, 0)]})


def plain_run(subject: Subject) -> None:
    _require_midi(subject)
    assert subject.plugin.ladspa
    if not subject.plugin.ladspa.run:
        raise Problem("it has no run function, the only one that some hosts call")
    with subject.doing("when run is called rather than run_synth"), Trial(subject) as trial:
        for _ in range(8):
            subject.plugin.ladspa.run(trial.handle.pointer, 256)
        trial.play()
