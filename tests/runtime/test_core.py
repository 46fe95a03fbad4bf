"""The parts of the core that DSSI does not use, through an adapter with no format at all."""

import ctypes
from collections.abc import Callable

import numpy as np
import pytest

import numdssi
from numdssi._formats import dssi
from numdssi._runtime import controls, core, events, settings, tables
from numdssi._runtime.native import Address, Text, f32, libc, native, translate
from numdssi._runtime.records import Instance

SOURCE = """
@numdssi.plugin
class Bare:
    output = numdssi.AudioOut()
    level = numdssi.Control(0.0, 9.0)
    count = numdssi.ControlOut(0, 100)

    def configure(self, key, value):
        return "no" if value == "bad" else None

    def run_synth(self, n, events):
        self.output[:] = self.level
        for event in events:
            self.output[event.frame] = 100000 * event.kind + 10000 * event.channel + event.note + event.value
        self.count = len(events)
"""


def emit(kernels, faults, levels, source):
    [plugin] = tables.describe(kernels, faults, levels, source)

    @native(export="play")
    def play(output: Address, visit: Callable[[Address, Text, Text], None]) -> f32:
        instance: Instance = core.create(plugin, 48000)
        core.connect(instance, 0, output)
        for level in (1, 2):
            controls.set_control(instance, 1, level)
            core.process(instance, 2 * level - 2, 2)
        core.process(instance, 4, 2)
        for frame, status, first, second in ((3, 0xE1, 1, 65), (0, 0x92, 60, 0), (1, 0xC0, 1, 0), (2, 0xD0, 9, 0)):
            events.post_midi(instance, frame, status, first, second)
        core.process(instance, 6, 4)
        for key, value in (("a", "1"), ("b", "2"), ("a", "3"), ("b", "bad"), ("c", "bad")):
            libc.free(settings.configure(instance, key, value))
        settings.each_setting(instance, visit, None)
        count = controls.control_value(instance, 2)
        core.destroy(instance)
        return count

    return translate(play)


@pytest.fixture
def adapter(write_plugin, tmp_path, monkeypatch):
    monkeypatch.setattr(dssi, "emit", emit)
    monkeypatch.setattr(dssi, "EXPORTS", ["play"])
    return ctypes.CDLL(str(numdssi.aot(write_plugin(SOURCE), tmp_path / "bare.so"))).play


def test_sub_blocks_controls_without_pointers_midi_bytes_and_saved_keys(adapter):
    output, saved = np.zeros(10, np.float32), []
    visit = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_char_p)(
        lambda _, *pair: saved.append(pair)
    )
    adapter.restype = ctypes.c_float
    assert adapter(ctypes.c_void_p(output.ctypes.data), visit) == 3
    midi = [
        100000 * numdssi.NOTE_OFF + 20060,
        2,
        100000 * numdssi.CHANNEL_PRESSURE + 9,
        100000 * numdssi.PITCH_BEND + 10129,
    ]
    assert output.tolist() == [1, 1, 2, 2, 2, 2, *midi]
    assert saved == [(b"b", b"2"), (b"a", b"3")]
