"""Built libraries in hosts that we did not write."""

import platform
import re
import subprocess

import numpy as np
import pytest
import soundfile
from support import jack
from support.building import EXAMPLES, example, once, tool
from support.dssi import pitch
from support.strict_host import StrictHost

import numdssi

RATE = 48000
SIGNAL = np.random.default_rng(2).integers(-6000, 6000, 20000) / 32768


def echoed(signal):
    line = np.concatenate([np.zeros(3000), signal])
    for i in range(3000, len(line)):
        line[i] += 0.5 * line[i - 3000]
    return signal + 0.75 * line[:-3000]


CASES = {
    "thru": ([], SIGNAL),
    "gain": ([2.5], 2.5 * SIGNAL),
    "drive": ([7.0], np.tanh(7 * SIGNAL)),
    "delay": ([0.0625, 0.5, 0.75], echoed(SIGNAL)),
}


def run(*command, **options):
    result = subprocess.run([tool(command[0]), *map(str, command[1:])], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def applyplugin(library, label, controls):
    run("applyplugin", "in.wav", "out.wav", library, label, *controls)


def sox(library, label, controls):
    run("sox", "in.wav", "-e", "float", "out.wav", "ladspa", library, *controls)  # "gain" would be sox's own


def ffmpeg(library, label, controls):
    options = f"ladspa=file={library}:plugin={label}" + ":controls=" * bool(controls) + "|".join(map(str, controls))
    run("ffmpeg", "-nostdin", "-i", "in.wav", "-af", options, "-c:a", "pcm_f32le", "out.wav")


def ecasound(library, label, controls):
    effect = "-el:" + ",".join(map(str, [label, *controls]))
    run(
        "ecasound",
        "-q",
        "-f:s16_le,1,48000",
        "-i",
        "in.wav",
        effect,
        "-o",
        "out.wav",
        env={"LADSPA_PATH": library.parent},
    )


@pytest.mark.parametrize("label", CASES)
@pytest.mark.parametrize(("host", "tolerance"), [(applyplugin, 1e-4), (sox, 1e-6), (ffmpeg, 1e-6), (ecasound, 1e-4)])
def test_effects_match_numpy(host, tolerance, label, tmp_path, monkeypatch):
    controls, expected = CASES[label]
    library = example(label)
    monkeypatch.chdir(tmp_path)
    soundfile.write("in.wav", np.int16(SIGNAL * 32768), RATE)
    host(library, label, controls)
    np.testing.assert_allclose(soundfile.read("out.wav")[0][: len(expected)], expected, atol=tolerance)


def test_csound_matches_numpy(effects, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("in.wav", np.int16(SIGNAL * 32768), RATE)
    header = [f"sr = {RATE}", "ksmps = 50", "nchnls = 1", "0dbfs = 1", f'gih dssiinit "{effects}", 6, 0']
    steps = ["dssiactivate gih, 1", "dssictls gih, 0, 2.5, 1", 'ain soundin "in.wav"', "aout dssiaudio gih, ain"]
    (tmp_path / "test.orc").write_text("\n".join([*header, "instr 1", *steps, "out aout", "endin", ""]))
    (tmp_path / "test.sco").write_text("i1 0 0.5\n")
    run("csound", "-W", "-f", "-o", "out.wav", "test.orc", "test.sco")
    np.testing.assert_allclose(soundfile.read("out.wav")[0][: len(SIGNAL)], 2.5 * SIGNAL, atol=1e-6)


def test_ffmpeg_finds_a_default_for_every_kind_of_control(effects, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = f"ladspa=file={effects}:plugin=knobs:sample_rate={RATE}:nb_samples=64:duration=0.01"
    run("ffmpeg", "-nostdin", "-f", "lavfi", "-i", source, "-c:a", "pcm_f32le", "out.wav")
    assert list(soundfile.read("out.wav")[0][:5]) == [0, 480, 3, 2, 1]


def test_the_analysers_read_the_descriptors(effects):
    shown = run("analyseplugin", effects, "knobs")
    assert "ERROR" not in shown
    assert '"Plain" input, control, -2 to 6, default 0' in shown
    assert '"Steps" input, control, -3 to 9, default 3, integer' in shown
    assert '"Switch" input, control, toggled, default 1' in shown
    shown = run("dssi_analyse_plugin", example("mono"))
    assert re.search(r"Label: +mono\n", shown) and re.search(r"yes +run_synth\(\)", shown)
    assert re.search(r"Brightness +CC74", shown)


def test_jack_dssi_host_plays_the_synth_at_the_right_pitch(tmp_path):
    with jack.dssi_host(example("mono"), "mono", tmp_path) as host:
        host.send("program", 0, 1)
        host.midi(0x90, 57, 100)
        assert pitch(host.record()) == pytest.approx(220, abs=0.5)
    assert "Flute" in host.log


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the older processors are x86-64")
@pytest.mark.parametrize("cpu", ["Nehalem", "Haswell", "Haswell,-xsave", "Haswell,-fma"])
def test_older_processors_give_the_same_sound(cpu, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NUMDSSI_CPU_LEVEL", "x86-64-v4")  # which must not raise it
    soundfile.write("in.wav", np.int16(SIGNAL * 32768), RATE)
    run("qemu-x86_64", "-cpu", cpu, tool("applyplugin"), "in.wav", "out.wav", example("drive"), "drive", 7)
    np.testing.assert_allclose(soundfile.read("out.wav")[0], CASES["drive"][1], atol=1e-4)


ARM_HOST = """
#include <dlfcn.h>
#include <ladspa.h>
#include <stdio.h>
int main(int count, char **arguments) {
    static float samples[20001], amount = 7;
    void *library = dlopen(arguments[1], RTLD_NOW);
    const LADSPA_Descriptor *plugin = ((LADSPA_Descriptor_Function)dlsym(library, "ladspa_descriptor"))(0);
    LADSPA_Handle handle = plugin->instantiate(plugin, 48000);
    int frames = fread(samples, 4, 20001, stdin);
    plugin->connect_port(handle, 0, samples), plugin->connect_port(handle, 1, samples);
    plugin->connect_port(handle, 2, &amount);
    plugin->run(handle, frames);
    plugin->cleanup(handle);
    fwrite(samples, 4, frames, stdout);
    volatile float tiny = 2e-38f;
    return tiny * 0.5f == 0; /* the plugin's mode has leaked */
}
"""


def test_aarch64_gives_the_same_sound(tmp_path):
    compiler, qemu = tool("aarch64-linux-gnu-gcc"), tool("qemu-aarch64")
    library = once("arm", "drive.so", lambda path: numdssi.aot(EXAMPLES / "drive.py", path, architecture="aarch64"))
    run(compiler, "-idirafter", "/usr/include", "-xc", "-", "-o", tmp_path / "host", input=ARM_HOST)
    command = [qemu, "-L", "/usr/aarch64-linux-gnu", tmp_path / "host", library]
    heard = np.frombuffer(subprocess.check_output(command, input=np.float32([*SIGNAL, 1e-39]).tobytes()), np.float32)
    np.testing.assert_allclose(heard[:-1], CASES["drive"][1], atol=1e-6)
    assert heard[-1] == 0


@pytest.mark.parametrize("label", ["cross", "knobs", "glide", "roamer", "recorder", "delay", "mono"])
def test_audio_calls_neither_allocate_nor_call_the_system_nor_fault_pages(effects, label):
    with StrictHost(example(label) if label in ("delay", "mono") else effects, label) as host:
        host("create"), host("play")
        jack.wait_until(lambda: host.counts().blocks > 200)
        host("stop")
        counts = host.counts()
        host("destroy")
    assert counts.peak > 0 and counts.allocations == counts.system_calls == 0
    assert counts.page_faults < 4  # the first use of the C library's own code may take one


def test_the_strict_host_notices_when_they_do(effects):
    with StrictHost(effects, "glide") as host:
        host("create"), host("misbehave"), host("play"), host.counts(), host("stop")
        counts = host.counts()
    assert counts.allocations == 1 and counts.system_calls >= 1 and counts.page_faults >= 8


@pytest.mark.parametrize(("label", "cycles"), [("life", 1000), ("mono", 1000), ("knobs", 100), ("cross", 100)])
def test_valgrind_finds_nothing_in_cycles_on_two_threads(effects, label, cycles):
    with StrictHost(example(label) if label == "mono" else effects, label, valgrind=True) as host:
        host("cycle", cycles), host("unload")  # leaving the block checks valgrind's exit status


def test_loading_starts_nothing_and_unloading_leaves_nothing(effects):
    with StrictHost(effects, "life") as host:
        for binding in ("lazy", "deep"):
            assert host.status("Threads") == 1 and host.descriptors() == 3
            host("create"), host("destroy"), host("unload")
            assert effects.name not in host.maps()
            host("load", effects, "life", binding)
        host("create"), host("play")
        assert host.counts().peak >= 1
        host("stop"), host("destroy")
