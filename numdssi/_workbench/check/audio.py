"""Checks of how a plugin treats its buffers and its life cycle."""

import functools

import numpy as np

from numdssi import abi
from numdssi._model.spec import PortKind

from .results import Problem, Skip
from .trial import (
    FRAMES,
    LONGEST_BLOCK,
    MARGIN,
    TUNE,
    Subject,
    Trial,
    Values,
    difference,
    fill_new_memory,
    own_random_numbers,
    signal,
)

_MARK = np.array(0x7FC0DEAD, np.uint32).view(np.float32)  # a NaN that no arithmetic makes
_AFTERMATH = 3 * 48000


def plays(subject: Subject) -> None:
    subject.output()


def buffers(subject: Subject) -> None:
    inputs = len(subject.inputs)
    with Trial(subject) as trial:
        names = [trial.ports[port].attribute for port in subject.inputs + subject.outputs]
        is_control = np.array([port.kind.is_control_input for port in trial.ports], bool)
        for frames, events in ((1, ()), (3, TUNE[:1]), (17, ()), (255, ()), (1025, ())):
            trial.memory[:] = _MARK
            trial.memory[:inputs, MARGIN : MARGIN + frames] = signal(inputs, frames)
            before, controls = trial.memory.view(np.uint32).copy(), trial.values.copy()
            trial.run(frames, events)
            for row, is_changed in enumerate(trial.memory.view(np.uint32) != before):
                within = is_changed[MARGIN : MARGIN + frames]
                if is_changed.sum() > within.sum():
                    raise Problem(f"it writes outside the buffer of {names[row]}, in a block of {frames}")
                if row < inputs and within.any():
                    raise Problem(f"it writes to its input {names[row]}")
                if row >= inputs and not within.all():
                    raise Problem(f"it leaves {names[row]} unwritten, or adds to it, in a block of {frames}")
            for port in np.flatnonzero(is_control & (controls != trial.values)):
                raise Problem(f"it writes to its control {trial.ports[port].attribute} outside select_program")


def memory(subject: Subject) -> None:
    def render(values: Values) -> np.ndarray:
        fill_new_memory(0x4A)  # three million, as a float
        try:
            return subject.output(values)
        finally:
            fill_new_memory(0)

    subject.expect_same("when new memory is not zero, so it reads memory that it never set", render)


def block_size(subject: Subject) -> None:
    cuts = {"blocks of 8192": (LONGEST_BLOCK,), "blocks of mixed sizes": (1, 2, 61, 1000, 3, 64, 4097, 7, 333)}
    skipped = None
    for name, blocks in cuts.items():
        try:
            subject.expect_same(f"with {name} rather than 256", functools.partial(subject.output, blocks=blocks))
        except Skip as skip:
            skipped = skip
    if skipped:
        raise skipped


def empty_blocks(subject: Subject) -> None:
    subject.expect_same("with empty blocks between the others", lambda values: subject.output(values, (0, 256)))


def reconnection(subject: Subject) -> None:
    def render(values: Values) -> np.ndarray:
        with Trial(subject, values) as trial:
            retired = []  # kept, so that a stale pointer gives wrong sound and not a damaged heap

            def move(start: int) -> None:
                retired.append(trial.buffers)
                trial.buffers = {port: buffer[:300].copy() for port, buffer in trial.buffers.items()}
                trial.connect()

            return trial.play(before_block=move)

    subject.expect_same("when ports are connected anew for each block", render)


def in_place(subject: Subject) -> None:
    def render(values: Values) -> np.ndarray:
        with Trial(subject, values) as trial:
            trial.buffers |= {
                out: trial.buffers[source] for source, out in zip(subject.inputs, subject.outputs, strict=False)
            }
            trial.connect()
            return trial.play()

    _require_sharing(subject)
    subject.expect_same("when each input shares a buffer with an output", render)


def _require_sharing(subject: Subject) -> None:
    assert subject.plugin.ladspa
    if (
        not subject.inputs
        or not subject.outputs
        or subject.plugin.ladspa.Properties & abi.LADSPA_PROPERTY_INPLACE_BROKEN
    ):
        raise Skip


def overlap(subject: Subject) -> None:
    """Hosts do this only to scan or probe a plugin, and throw the output away."""
    _require_sharing(subject)
    for circumstance, step in {"with all audio ports on one buffer": 0, "with buffers that partly overlap": 1}.items():
        with subject.doing(circumstance), Trial(subject) as trial:
            shared = signal(1, 2 * LONGEST_BLOCK)[0].copy()
            trial.buffers |= {port: shared[step * row :] for row, port in enumerate(subject.inputs + subject.outputs)}
            trial.connect()
            for _ in range(4):
                trial.run(512)


def shared_meters(subject: Subject) -> None:
    def render(values: Values) -> np.ndarray:
        with Trial(subject, values) as trial:
            shared = np.zeros(1, np.float32)
            trial.buffers |= dict.fromkeys(meters, shared)
            trial.connect()
            return trial.play(before_block=lambda start: shared.fill(0.7))

    if not (meters := subject.plugin.numbers_of(PortKind.CONTROL_OUT)):
        raise Skip
    subject.expect_same("when its control outputs share a float with others", render)


def early_activate(subject: Subject) -> None:
    with subject.doing("when activate comes before the ports are connected"), Trial(subject, bare=True) as trial:
        trial.configure()
        trial.activate()
        trial.connect()
        trial.select_first_program()
        trial.play()


def no_activate(subject: Subject) -> None:
    with subject.doing("when activate is never called"), Trial(subject, bare=True) as trial:
        trial.connect()
        trial.configure()
        trial.select_first_program()
        trial.play()


def _reactivated(subject: Subject, values: Values, was_busy: bool) -> Trial:
    trial = Trial(subject, values)
    # Cut off with notes held, and at a length that no period divides.
    trial.play(2 * FRAMES + 37, TUNE[:3] if was_busy else (), silent=not was_busy)
    trial.deactivate()
    trial.activate()
    trial.select_first_program()
    return trial


def reactivation(subject: Subject) -> None:
    for name, values, expected in subject.references():
        with subject.doing(name):
            aftermaths = []
            for was_busy in (False, True):
                with _reactivated(subject, values, was_busy) as trial:
                    aftermaths.append(trial.play(_AFTERMATH, (), silent=True, blocks=(1024,)))
            if differs := difference(*aftermaths):
                raise Problem(f"sound from before activate is heard after it: the output differs {differs}")
            with _reactivated(subject, values, True) as trial:
                if differs := difference(expected, trial.play()):
                    raise Problem(f"state survives activate: the output differs from a fresh instance's {differs}")


def instances(subject: Subject) -> None:
    def render(values: Values) -> np.ndarray:
        def run_other(start: int) -> None:
            with own_random_numbers():
                other.run(100, () if start else TUNE[:1])

        with Trial(subject) as other, Trial(subject, values) as trial:
            other.memory[: len(subject.inputs)] = 0.25
            return trial.play(before_block=run_other)

    dssi = subject.plugin.dssi
    if dssi and dssi.run_multiple_synths and not dssi.run_synth:  # such instances may only be run together
        raise Skip
    subject.expect_same("when a second instance runs beside it", render)


def reload(subject: Subject) -> None:
    if not subject.reopen:
        raise Skip
    for _ in range(2):
        subject.output()
        with subject.doing("when the library is closed and opened again"):
            subject.plugin = subject.reopen()
            subject.output()
