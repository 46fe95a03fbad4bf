"""Every check, in the order that they run."""

from collections.abc import Callable
from typing import NamedTuple

from . import audio, comparison, control, midi
from .results import FAILED, WARNING
from .trial import Subject


class Check(NamedTuple):
    name: str
    run: Callable[[Subject], None]
    severity: str = FAILED
    """A warning, if what the check does is something that hosts do against the specification."""


LOAD = "load"
PLAYS = Check("plays", audio.plays)
"""If this fails, so would all that follow."""
PYTHON = Check("python", comparison.plain_python, WARNING)
"""It runs apart from the rest, in a copy of the process that ran the source."""

CHECKS = (
    Check("descriptor", control.descriptor),
    PLAYS,
    Check("buffers", audio.buffers),
    Check("memory", audio.memory),
    Check("block-size", audio.block_size),
    Check("empty-blocks", audio.empty_blocks, WARNING),
    Check("reconnection", audio.reconnection),
    Check("in-place", audio.in_place),
    Check("overlap", audio.overlap, WARNING),
    Check("shared-meters", audio.shared_meters, WARNING),
    Check("early-activate", audio.early_activate),
    Check("no-activate", audio.no_activate, WARNING),
    Check("reactivation", audio.reactivation),
    Check("instances", audio.instances),
    Check("extremes", control.extremes),
    Check("sample-rates", control.sample_rates),
    Check("stuck-notes", midi.stuck_notes),
    Check("panic", midi.panic, WARNING),
    Check("midi-range", midi.midi_range),
    Check("stray-events", midi.stray_events, WARNING),
    Check("zero-velocity", midi.zero_velocity, WARNING),
    Check("plain-run", midi.plain_run, WARNING),
    Check("programs", control.programs),
    Check("program-timing", control.program_timing, WARNING),
    Check("controllers", control.controllers),
    Check("configure", control.configure),
    Check("key-order", control.key_order, WARNING),
    Check("reload", audio.reload),
)
