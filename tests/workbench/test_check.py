"""Each check against a plugin that is broken in just that way, and against plugins that are not."""

import json

import pytest
from support.workbench import c_library, cli, installed

import numdssi
from numdssi._workbench.check.catalogue import CHECKS
from numdssi._workbench.check.checking import outcomes

KEYS = {"add": "0.25", "scale": "2"}
FAULTS = [
    ("two words", "descriptor", "failed", "'two words' is not one word"),
    ("no_default", "descriptor", "warning", "gain: no default"),
    ("crashes", "plays", "failed", "it crashes (Segmentation fault)"),
    ("exits", "plays", "failed", "ends the host's process (exit status 3)"),
    ("asserts", "plays", "failed", "Assertion"),
    ("nan", "plays", "failed", "out is NaN at frame 0"),
    ("nan_meter", "plays", "failed", "the meter meter is NaN"),
    ("overruns", "buffers", "failed", "writes outside the buffer of out"),
    ("writes_input", "buffers", "failed", "writes to its input in"),
    ("adds", "buffers", "failed", "leaves out unwritten, or adds to it"),
    ("writes_control", "buffers", "failed", "writes to its control tone"),
    ("uninitialised", "memory", "failed", "memory that it never set"),
    ("per_block", "block-size", "failed", "the output changes"),
    ("small_buffer", "block-size", "failed", "crashes (Segmentation fault), with blocks of 8192"),
    ("divides_by_n", "empty-blocks", "warning", "Floating point exception"),
    ("keeps_pointer", "reconnection", "failed", "the output changes"),
    ("clears_output", "in-place", "failed", "the output changes"),
    ("restricts", "overlap", "warning", "partly overlap"),
    ("reads_meter", "shared-meters", "warning", "the output changes"),
    ("activate_reads_port", "early-activate", "failed", "it crashes"),
    ("needs_activate", "no-activate", "warning", "it crashes"),
    ("keeps_sound", "reactivation", "failed", "sound from before activate is heard after it"),
    ("keeps_phase", "reactivation", "failed", "state survives activate"),
    ("static_state", "instances", "failed", "a second instance"),
    ("nan_at_end", "extremes", "failed", "NaN at frame 0, with tone=1"),
    ("nan_in_corner", "extremes", "failed", "with gain=0 tone=1"),
    ("nan_on_jump", "extremes", "failed", "when controls jump"),
    ("nan_at_8k", "sample-rates", "failed", "NaN at frame 0, at 8000 Hz"),
    ("crashes_at_192k", "sample-rates", "failed", "crashes (Segmentation fault), at 192000 Hz"),
    ("refuses_8k", "sample-rates", "warning", "refuses to start at 8000 Hz"),
    ("ignores_off", "stuck-notes", "failed", "still sounds after 30 s, after its note-off"),
    ("ignores_pedal_up", "stuck-notes", "failed", "sustain pedal"),
    ("ignores_panic", "panic", "warning", "all notes off"),
    ("note_table", "midi-range", "failed", "with note 127"),
    ("trusts_time", "stray-events", "warning", "past the block"),
    ("follows_sysex", "stray-events", "warning", "sysex"),
    ("literal_velocity", "zero-velocity", "warning", "velocity 0"),
    ("no_run", "plain-run", "warning", "no run function"),
    ("vanishing_programs", "programs", "failed", "read again backwards"),
    ("nan_program", "programs", "failed", "with program 0:1"),
    ("unchecked_program", "programs", "failed", "a program that it lacks"),
    ("early_program", "program-timing", "warning", "before activate"),
    ("racy_program", "program-timing", "warning", "from another thread"),
    ("bank_controller", "controllers", "failed", "controller 32"),
    ("static_answer", "configure", "failed", "when its answer is freed"),
    ("custom_data", "configure", "warning", "Carla"),
    ("racy_configure", "configure", "failed", "during run"),
    ("ordered_keys", "key-order", "warning", "another order"),
    ("once_only", "reload", "failed", "closed and opened again"),
    ("clockwork", "block-size", "skipped", "nothing to compare with"),
]


@pytest.mark.parametrize("label, check, status, words", FAULTS, ids=[each[0] for each in FAULTS])
def test_a_broken_plugin_is_caught(label, check, status, words):
    found = next(outcomes(c_library("broken"), label, KEYS if check == "key-order" else {}, only=[check]))
    assert (found.check, found.status) == (check, status)
    assert words in found.text


def test_every_check_has_a_plugin_that_fails_it():
    assert {check.name for check in CHECKS} == {check for _, check, status, _ in FAULTS if status != "skipped"}


@pytest.mark.parametrize("label", ["sound", "noisy"])
def test_a_sound_plugin_passes_every_check(label):
    found = outcomes(c_library("broken"), label, KEYS)
    assert [(each.check, each.status) for each in found] == [(check.name, "ok") for check in CHECKS]


def test_a_hang_is_ended_and_nothing_else_is_tried():
    result = cli("check", f"{c_library('broken')}:hangs", "--timeout", 0.5)
    assert result.returncode == 1
    assert "plays: failed: it hangs: a call did not return within 0.5 s" in result.stdout
    assert result.stdout.endswith("1 passed, 1 failed, 1 skipped\n")


def test_the_checks_go_on_after_a_crash():
    found = outcomes(c_library("broken"), "activate_reads_port", only=["early-activate", "reload"])
    assert [each.status for each in found] == ["failed", "ok"]


def test_a_crash_while_loading_is_reported():
    (found,) = numdssi.check(c_library("broken", "-DCRASH_ON_LOAD"))
    assert str(found) == "broken.so: load: failed: it crashes (Segmentation fault)"


def test_warnings_fail_only_when_strict():
    line = ("check", f"{c_library('broken')}:no_default", "--only", "descriptor")
    assert cli(*line).returncode == 0
    result = cli(*line, "--strict", "--json")
    assert result.returncode == 1
    assert [each["status"] for each in json.loads(result.stdout)["results"]] == ["warning"]


@pytest.mark.parametrize(
    "suffix, options, words",
    [
        (":soudn", [], "Did you mean 'sound'?"),
        (":sound", ["--only", "blocksize"], "Did you mean 'block-size'?"),
        (":sound", ["--timeout", "0"], "above zero"),
    ],
)
def test_mistakes_are_explained(suffix, options, words):
    result = cli("check", f"{c_library('broken')}{suffix}", *options)
    assert result.returncode == 1 and words in result.stderr


@pytest.mark.parametrize(
    "name, failures",
    [
        ("hexter", ["memory"]),
        ("karplong", []),  # which shares rand() between its instances
        ("less_trivial_synth", ["block-size", "stuck-notes", "panic"]),
        ("amp_1181", []),
        ("plate_1423", ["in-place", "reactivation"]),
    ],
)
def test_debians_plugins_have_the_findings_that_the_manual_lists(name, failures):
    assert [each.check for each in numdssi.check(installed(name))] == failures
