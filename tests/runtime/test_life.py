"""Activation, programs, faults and the processor's state."""

import ctypes
import platform
import threading
from pathlib import Path

import numpy as np
import pytest
from support.dssi import Instance, descriptors

from numdssi import abi
from numdssi._runtime import probe

SOURCE = Path(__file__).with_name("effects.py")
ONES = np.ones(3000, np.float32)


def line_of(text):
    return next(number for number, line in enumerate(SOURCE.read_text().splitlines(), 1) if text in line)


def test_activation_works_before_connecting_after_it_or_not_at_all(effects):
    with Instance(effects, "life").activate() as life:
        assert list(life.render(3, start=5)[:2]) == [1, 0]
    with Instance(effects, "life").connect(start=5).activate() as life:
        assert list(life.render(3)[:2]) == [1, 5]
    with Instance(effects, "life") as life:
        assert list(life.render(3, start=5)[:2]) == [1, 5]


def test_activate_and_deactivate_alternate_whatever_the_host_calls(effects):
    with Instance(effects, "life") as life:
        assert life.deactivate().activate().activate().deactivate().deactivate().render(3)[0] == 12121


def test_cleanup_runs_and_its_fault_is_reported(effects, capfd):
    with Instance(effects, "life") as life:
        life.render(3, start=99)
    assert f"effects.py:{line_of('cleanup ran')}: " in capfd.readouterr().err


@pytest.mark.parametrize(("rate", "message"), [(1234, f"effects.py:{line_of('an odd rate')}: "), (0, "sample rate")])
def test_instantiate_fails_with_a_reason(effects, capfd, rate, message):
    assert Instance(effects, "life", rate).handle is None
    assert message in capfd.readouterr().err


def test_a_fault_silences_its_block_and_is_reported_outside_audio_calls(effects, capfd):
    with Instance(effects, "fragile").activate() as fragile:
        assert not fragile.render(3000, input=ONES, index=4).any()
        assert (fragile.render(3000, index=3) == 0.5).all()
        assert capfd.readouterr().err == ""
        fragile.deactivate()
        [line] = capfd.readouterr().err.splitlines()
    assert line.startswith("numdssi: fragile: fault at ")
    assert f"effects.py:{line_of('the faulty line')}: " in line and "ind" in line.lower() and line.endswith("(3 times)")
    assert capfd.readouterr().err == ""


def test_a_fault_silences_a_block_in_place(effects):
    memory = ONES.copy()
    with Instance(effects, "fragile").connect(input=memory, output=memory, index=9) as fragile:
        fragile.run(2000)
    assert not memory[:2000].any() and memory[2000:].all()


def test_our_own_host_can_take_the_report(effects, capfd):
    with Instance(effects, "fragile") as fragile:
        asker, text = probe.of(fragile.ladspa), ctypes.create_string_buffer(500)
        fragile.render(8, input=ONES, index=4)
        assert asker.faults(fragile.handle) == 1
        assert [asker.last_fault(fragile.handle, text, 500) for _ in range(2)] == [1, 0]
    assert f"effects.py:{line_of('the faulty line')}: " in text.value.decode()
    assert capfd.readouterr().err == ""


def test_denormals_are_flushed_and_the_mode_of_the_host_comes_back(effects):
    tiny, libm = np.full(8, 2e-38, np.float32), ctypes.CDLL("libm.so.6")
    upward = {"x86_64": 0x800, "aarch64": 0x400000}[platform.machine()]
    with Instance(effects, "fragile") as fragile:
        for index in (0, 50):
            assert not fragile.render(8, input=tiny, index=index).view(np.int32).any()
            assert (tiny * np.float32(0.5)).view(np.int32).all()
    with Instance(effects, "cross").connect(a=tiny, x=np.zeros(8, np.float32)) as cross:
        libm.fesetround(upward)
        try:
            cross.run(8)
            rounded_by_host = ONES[:8] + tiny
        finally:
            libm.fesetround(0)
        assert (cross.ports["x"] == 1).all() and (rounded_by_host > 1).all()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="aarch64 has one level")
def test_the_level_follows_the_processor_and_can_only_be_lowered(effects, monkeypatch):
    flags = set(Path("/proc/cpuinfo").read_text().split())
    names = ["x86-64", "x86-64-v3", "x86-64-v4"]
    best = 2 if {"avx512vl", "avx512bw", "avx512dq"} <= flags else 1 if {"avx2", "fma", "bmi2"} <= flags else 0
    for wanted, rank in (*zip(names, range(3), strict=True), ("nonsense", 2)):
        monkeypatch.setenv("NUMDSSI_CPU_LEVEL", wanted)
        with Instance(effects, "glide") as glide:
            assert probe.of(glide.ladspa).level(glide.handle).decode() == names[min(rank, best)]


def test_programs_are_listed_and_write_the_ports(effects):
    with Instance(effects, "knobs").connect(plain=0.0, shape=0, steps=5) as knobs:
        assert knobs.programs() == [(0, 0, "First"), (7, 300, "Zwëite")]
        assert not knobs.dssi.get_program(knobs.handle, 2**64 - 1)
        knobs.select(0, 0)
        assert [knobs.ports[name][0] for name in ("plain", "shape", "steps")] == [1.5, 1, 5]
        knobs.select(7, 300)
        knobs.select(7, 0)
        assert list(knobs.activate().render(8)[[0, 2, 3, 4, 5, 6]]) == [1.5, -1, 1, 0, 7300, 2]


def test_select_program_may_race_with_run(effects):
    with Instance(effects, "knobs").activate() as knobs:
        selector = threading.Thread(target=lambda: [knobs.select(*each) for each in [(0, 0), (7, 300)] * 5000])
        selector.start()
        while selector.is_alive():
            assert knobs.render(8)[5] in (0, 7300)
        assert knobs.render(8)[5] == 7300


def test_controllers(effects):
    with Instance(effects, "knobs") as knobs:
        found = [knobs.controller(name) for name in ("plain", "hertz", "steps", "shape")]
        assert knobs.dssi.get_midi_controller_for_port(knobs.handle, 99) == -1
    assert found == [0x20000007, 0x40000000 | 1069 << 7, 0x60000000 | 5 << 7 | 23, -1]


def test_what_the_descriptors_offer(effects):
    found = descriptors(effects)
    assert list(found) == ["cross", "knobs", "glide", "life", "fragile", "roamer", "amp", "recorder"]
    assert list(descriptors(effects, "ladspa_descriptor")) == list(found)[:-1]
    for label, dssi in found.items():
        ladspa = dssi.LADSPA_Plugin.contents
        assert ladspa.Properties == abi.LADSPA_PROPERTY_HARD_RT_CAPABLE and ladspa.run
        assert bool(dssi.run_synth) == (label == "recorder") and bool(dssi.get_program) == (label == "knobs")
        absent = (ladspa.run_adding, dssi.run_synth_adding, dssi.run_multiple_synths, dssi.run_multiple_synths_adding)
        assert not any(absent) and not dssi.configure
        for port in range(ladspa.PortCount):
            if ladspa.PortDescriptors[port] & abi.LADSPA_PORT_CONTROL:
                assert ladspa.PortRangeHints[port].HintDescriptor & abi.LADSPA_HINT_DEFAULT_MASK
    knobs = found["knobs"].LADSPA_Plugin.contents
    assert (knobs.UniqueID, knobs.Name.decode(), knobs.Maker.decode()) == (4242, 'Knöbs "1"\\', "Mé")
    assert found["cross"].LADSPA_Plugin.contents.UniqueID == 2641343  # saved projects hold it, so it must never change
