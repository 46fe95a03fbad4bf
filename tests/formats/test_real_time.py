"""What holds for DSSI on the audio thread holds for the other formats, seen from a host in C."""

import importlib.util
import platform
import subprocess

import pytest
from support.building import EXAMPLES, ROOT, example, once, tool
from support.formats import PLAYERS, SAMPLER, SAVED, SUBJECTS, bundle, library_of, state

import numdssi

_found = importlib.util.spec_from_file_location("formats_host", ROOT / "benchmarks/hosts/formats.py")
host = importlib.util.module_from_spec(_found)
_found.loader.exec_module(host)
Turn = host.Turn

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="the host in C is for x86-64")
formats = pytest.mark.parametrize("format", ["lv2", "vst3", "clap"])


def program():
    tool("gcc")
    return once("formats", "host", host.compile_host)


def busy_turns(format, folder):
    (folder / "number").write_text("3")
    files = {"keyed": folder / "number", "sampler": SAVED / "sample.wav"}
    if format != "lv2":
        for label, path in files.items():
            files[label] = folder / label
            files[label].write_bytes(state(label, keys={"load": path}))
    turns = [
        Turn(bundle(SUBJECTS, format), label, files.get(label, "")) for label in ("keyed", "panel", "knobs", "late")
    ]
    return [*turns, Turn(bundle(SAMPLER, format), None, files["sampler"]), Turn(bundle(EXAMPLES / "mono.py", format))]


@formats
def test_notes_automation_programs_and_files_allocate_nothing(format, tmp_path):
    outcomes = host.play([program()], busy_turns(format, tmp_path), frames=1500, rounds=4, blocks=50, busy=True)
    assert all(each.energy and each.closing_allocations for each in outcomes)
    assert [each.audio_allocations for each in outcomes] == [0] * 6


@formats
def test_the_transport_midi_output_and_bypass_allocate_nothing(format):
    turns = [Turn(bundle(PLAYERS, format), label) for label in ("clock", "relay", "baked", "slow", "pair")]
    outcomes = host.play([program()], turns, frames=1500, rounds=4, blocks=50, busy=True)
    assert all(each.closing_allocations for each in outcomes)
    assert [each.audio_allocations for each in outcomes] == [0] * 5


@formats
def test_no_memory_is_misused_or_lost(format, tmp_path):
    checker = [tool("valgrind"), "-q", "--error-exitcode=9", "--leak-check=full", program()]
    assert all(each.energy for each in host.play(checker, busy_turns(format, tmp_path)[:4], 300, 2, 4, busy=True))


@pytest.mark.parametrize("processor", ["Nehalem", "Haswell"])
def test_older_processors_run_the_code_that_they_run_in_dssi(processor):
    turns = [
        Turn(example("drive")),
        *(Turn(bundle(EXAMPLES / "drive.py", format)) for format in ("lv2", "vst3", "clap")),
    ]
    dssi, lv2, vst3, clap = host.play([tool("qemu-x86_64"), "-cpu", processor, program()], turns, 256, 1, 2)
    assert dssi.energy == lv2.energy == vst3.energy == clap.energy > 0


@formats
def test_a_library_needs_only_libc_and_exports_only_its_entry_points(format):
    library = library_of(bundle(SUBJECTS, format))
    exported = subprocess.check_output([tool("nm"), "-D", "--defined-only", "-j", library], text=True).split()
    if format != "lv2":
        exported.remove("numdssi_descriptor")
    assert (
        exported
        == {
            "lv2": ["lv2_descriptor"],
            "vst3": ["GetPluginFactory", "ModuleEntry", "ModuleExit"],
            "clap": ["clap_entry"],
        }[format]
    )
    needed = [
        line.split()[1]
        for line in subprocess.check_output([tool("objdump"), "-p", library], text=True).splitlines()
        if "NEEDED" in line
    ]
    assert set(needed) <= {"libc.so.6", "libm.so.6", "libpthread.so.0", "libdl.so.2"}


@formats
def test_audio_code_that_could_block_does_not_build(format, write_plugin, tmp_path):
    source = write_plugin("""
        @numdssi.plugin
        class Wasteful:
            output = numdssi.AudioOut()

            def run(self, n):
                print(n)
    """)
    with pytest.raises(numdssi.BuildError, match=r"plugin.py:\d+: error: .*block"):
        numdssi.aot(source, tmp_path / f"out.{format}", format=format)
    assert not (tmp_path / f"out.{format}").exists()
