"""Scratch memory in built libraries: the sound, the audio thread's promises, running out, and the stack."""

import importlib.util
import platform
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.building import ROOT, built, once, tool
from support.formats import bundle
from support.strict_host import StrictHost

import numdssi
from numdssi._build import stack
from numdssi._model import targets

SOURCE = Path(__file__).with_name("makers.py")
NOISE = np.random.default_rng(0).uniform(-1, 1, 5000).astype(np.float32)
on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="the host in C is for x86-64")


@pytest.mark.parametrize("label", ["chain", "mover", "singer"])
def test_it_sounds_as_in_plain_python(label):
    notes = [(bytes([0x90, 60 + k, 100]), k / 5000) for k in range(12)]
    given = {"midi": notes, "seconds": 0.01} if label == "singer" else {"audio": NOISE}
    compiled = numdssi.render(f"{built(SOURCE)}:{label}", **given)
    assert compiled.any()
    np.testing.assert_allclose(compiled, numdssi.render(f"{SOURCE}:{label}", **given, interpret=True), atol=1e-5)


@pytest.mark.parametrize("label", ["mover", "singer"])
def test_the_audio_thread_makes_no_call_and_meets_no_new_page(label):
    with StrictHost(built(SOURCE), label) as host:
        host("create"), host("play")
        before = host.counts()
        for size in range(1000, 9000, 1000) if label == "mover" else ():
            assert host("configure", "size", size) == ""
            host.counts()
        after = host.counts()
        host("stop"), host("destroy")
    assert after.peak and (after.allocations, after.system_calls) == (0, 0)
    assert after.page_faults == before.page_faults <= 2


def test_no_memory_is_misused_or_lost():
    with StrictHost(built(SOURCE), "mover", valgrind=True) as host:
        host("create")
        assert host("configure", "size", 500) == ""
        host("destroy"), host("cycle", 2)


def test_running_out_names_the_line_and_the_keyword_and_loses_nothing(capfd):
    line = next(number for number, text in enumerate(SOURCE.read_text().splitlines(), 1) if "# runs out" in text)
    with numdssi.load(f"{built(SOURCE)}:greedy") as plugin:
        plugin.controls["size"] = 7000
        for _ in range(50):
            with pytest.warns(Warning, match=rf"makers.py:{line}: MemoryError: .*scratch="):
                assert not plugin.process(NOISE[:8]).any()
        plugin.controls["size"] = 6000
        assert plugin.process(NOISE[:8])[0, 0] == 52


@on_x86
def test_a_thread_of_64_kb_is_enough_in_every_format():
    found = importlib.util.spec_from_file_location("formats_host", ROOT / "benchmarks/hosts/formats.py")
    found.loader.exec_module(host := importlib.util.module_from_spec(found))
    source = Path(__file__).with_name("small_stack.c")
    line = [tool("gcc"), "-std=gnu17", "-O1", source, "-pthread", "-lm", "-ldl", "-o"]
    program = once("small stack", "host", lambda path: subprocess.run([*line, path], check=True))
    libraries = built(SOURCE), *(bundle(SOURCE, format) for format in ("lv2", "vst3", "clap"))
    turns = [host.Turn(library, label) for library in libraries for label in ("chain", "singer")]
    outcomes = host.play([program], turns, frames=1500, rounds=2, blocks=3, busy=True)
    assert all(each.energy and not each.audio_allocations for each in outcomes) and len(outcomes) == 8


@pytest.mark.parametrize("level", [levels[-1] for levels in targets.LEVELS.values()], ids=lambda level: level.name)
@pytest.mark.parametrize("size, alignment", [(1000, 8), (30_000, 64), (200_000, 8)])
def test_the_size_of_a_frame_is_read_from_its_code(level, size, alignment):
    text = f"""declare void @use(ptr)
    define void @f() {{ %p = alloca [{size} x i8], align {alignment}  call void @use(ptr %p)  ret void }}"""
    data = targets.machine(level).emit_object(targets.parse(text, level))
    ((name, code),) = stack.elf.functions_of(data)
    assert name == "f" and size < stack.frame_size(code, level) < size + 512


def test_audio_code_that_needs_too_much_stack_is_refused(write_plugin, tmp_path, monkeypatch):
    source = write_plugin("""
        @numdssi.plugin
        class Deep:
            output = numdssi.AudioOut()

            def run(self, n):
                table = np.ones(250)
                table[n % 250] = 2
                self.output[:] = table[n % 7]
    """)
    monkeypatch.setattr(stack, "MOST_BYTES", 1024)
    with pytest.raises(numdssi.BuildError, match=r"plugin.py:\d+: error: the audio code needs 3 KB of stack"):
        numdssi.aot(source, tmp_path / "out.so")
