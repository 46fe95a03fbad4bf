"""The helper process: when it lives, what it inherits, and what happens when it fails."""

import glob
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.building import ROOT, example, missing, plugin_text
from support.dssi import Instance, tone
from support.jack import wait_until
from support.strict_host import StrictHost, children_of, stat_of

import numdssi
from numdssi._control import protocol


def is_alive(pid):
    return stat_of(pid)[:1] not in ([], ["Z"])


@pytest.fixture
def host(controlled):
    with StrictHost(controlled, "console", env={**os.environ, "NUMDSSI_CONTROL_TIMEOUT": "1.5"}) as host:
        host("create"), host("play")
        yield host
        host("stop"), host("destroy")
        assert children_of(host.pid) == [] and host.descriptors() == 3
        wait_until(lambda: host.status("Threads") == 1)


def test_it_starts_at_the_first_call_that_needs_it(host, controlled):
    host("configure", "DSSI:PROJECT_DIRECTORY", "/")
    assert children_of(host.pid) == []
    assert [int(host("configure", "eval", "os.getpid()"))] == children_of(host.pid)
    assert host("configure", "eval", "'numba' in os.sys.modules or 'llvmlite' in os.sys.modules") == "False"
    with StrictHost(controlled, "plain") as plain:
        plain("create")
        assert children_of(plain.pid) == [] and plain.status("Threads") == 1


def test_instantiation_starts_no_thread(controlled):
    """lv2lint instantiates in a process that shares its memory, and waits for all of that one's threads to end."""
    with StrictHost(controlled, "organ") as host:
        host("create")
        assert len(children_of(host.pid)) == 1 and host.status("Threads") == 1
        host("destroy")


def test_instances_share_it_and_it_ends_with_the_last(controlled):
    first, second = Instance(controlled, "console"), Instance(controlled, "meter")
    pid = int(first.configure("eval", "os.getpid()"))
    first.close()
    assert int(second.configure("eval", "os.getpid()")) == pid
    second.close()
    assert stat_of(pid) == []


def test_it_ends_when_the_host_is_killed_even_if_it_is_stuck_in_c(controlled):
    host = StrictHost(controlled, "console")
    host("create")
    pid = int(host("configure", "eval", "os.getpid()"))
    print("configure", "do", "import ctypes; ctypes.PyDLL(None).pause()", sep="\t", file=host.process.stdin)
    wait_until(lambda: "_ctypes" in Path(f"/proc/{pid}/maps").read_text() and stat_of(pid)[0] == "S")
    host.process.kill()
    host.process.communicate()
    wait_until(lambda: not is_alive(pid), 5)


def test_it_inherits_nothing_and_leaves_the_host_alone(controlled, tmp_path):
    def be_awkward():
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM, signal.SIGUSR1])
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        if is_privileged:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))

    def signals(pid):
        status = dict(line.split(":\t", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
        return [int(status[name], 16) & 0x7FFFFFFF for name in ("SigBlk", "SigIgn", "SigCgt")]

    is_privileged = subprocess.run(["chrt", "-f", "1", "true"], capture_output=True).returncode == 0
    for name in ("numpy", "struct", "sitecustomize", "numdssi"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('imported from the working directory')")
    options = {
        "cwd": tmp_path,
        "preexec_fn": be_awkward,
        "env": {**os.environ, "PYTHONPATH": ":.", "PYTHONHOME": "/no"},
    }
    with (
        open(tmp_path / "device", "w") as device,
        StrictHost(controlled, "console", pass_fds=[device.fileno()], **options) as host,
    ):
        before = signals(host.pid)
        host("create")
        pid = int(host("configure", "eval", "print('not to the host\\'s stdout') or os.getpid()"))
        opened = [os.readlink(path) for path in glob.glob(f"/proc/{pid}/fd/*")]
        assert device.name not in opened and os.readlink(f"/proc/{host.pid}/fd/0") not in opened and len(opened) == 5
        assert signals(pid)[0] == 0 and not signals(pid)[1] & 1 << signal.SIGCHLD - 1
        assert os.sched_getscheduler(pid) == os.SCHED_OTHER and os.getsid(pid) == pid
        assert "ended" in host("configure", "do", "os._exit(0)")
        assert host("configure", "do", "pass") == "" and signals(host.pid) == before
        host("destroy")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("os.kill(os.getpid(), 9)", "ended by signal 9"),
        ("import ctypes; ctypes.string_at(0)", "ended by signal 11"),
        ("os._exit(4)", "ended with status 4"),
        ("import time; time.sleep(600)", "took more than 1500 ms, and was stopped. Raise NUMDSSI_CONTROL_TIMEOUT"),
        ("os.write(3, b'junk' * 8); os.read(3, 1)", "ended"),
    ],
)
def test_the_sound_goes_on_and_the_next_call_restores_the_python_side(host, code, message):
    for key, value in [
        ("do1", "self.told = ['a']"),
        ("do2", "self.told += ['overwritten']"),
        ("do3", "self.told += ['b']; self.number += 1"),
        ("do2", "self.told += ['c']"),
        ("do4", "self.told += ['failed']; 1 / 0"),
    ]:
        host("configure", key, value)
    assert message in host("configure", "do5", f"self.number = 100; {code}")
    assert children_of(host.pid) == [] and host.counts().blocks < host.counts().blocks
    assert host("configure", "eval", "self.told, float(self.number)") == "(['a', 'b', 'c'], 1.5)"


def test_a_helper_that_dies_between_calls_is_reaped_and_replaced(host):
    host("configure", "do", "self.kept = 5")
    os.kill(children_of(host.pid)[0], signal.SIGKILL)
    wait_until(lambda: children_of(host.pid) == [])
    assert host("configure", "eval", "self.kept") == "5"


def test_a_key_that_ends_the_helper_when_replayed_is_left_out(host, tmp_path):
    host("configure", "do1", f"os.path.exists('{tmp_path}/trap') and os._exit(1)")
    host("configure", "do2", "self.kept = 5")
    (tmp_path / "trap").touch()
    assert "ended" in host("configure", "do3", "os._exit(1)") and "ended" in host("configure", "eval", "self.kept")
    assert host("configure", "eval", "self.kept") == "5"


def test_setup_runs_once_for_the_audio_side_and_again_for_a_new_helper(controlled):
    with Instance(controlled, "organ") as organ:
        assert "ended" in organ.configure("book", "os._exit(1)")
        assert organ.configure("book", "self.book[:1]") is None
        assert organ.programs() == [(3, 0, "One")] and organ.render(1)[0] == 10000


def test_a_setup_that_raises_is_reported_and_the_audio_side_runs(controlled, monkeypatch, capfd):
    monkeypatch.setenv("ORGAN_SETUP", "raise OSError('no samples')")
    with Instance(controlled, "organ") as organ:
        assert "numdssi: organ: setup: controlled.py:" in capfd.readouterr().err
        assert organ.render(1, level=5)[0] == 5 and "no samples" in organ.configure("book", "[]")


def test_a_forked_host_gets_a_helper_of_its_own(controlled):
    script = f"""if True:
        import os
        from support.dssi import Instance
        with Instance({str(controlled)!r}, "console") as console:
            console.configure("do", "self.kept = 5")
            first, child = console.configure("eval", "os.getpid()"), os.fork()
            if child:
                assert os.waitpid(child, 0)[1] == 0
            assert (console.configure("eval", "os.getpid()") == first) == bool(child)
            assert console.configure("eval", "self.kept") == "5"
    """
    subprocess.run([sys.executable, "-c", script], cwd=ROOT / "tests", check=True, timeout=60)


def test_closing_the_library_under_a_live_instance_does_not_crash(controlled):
    with StrictHost(controlled, "organ") as host:
        host("create"), host("configure", "book", "[]"), host("unload")
        time.sleep(0.3)  # the keeper thread wakes in this time
        assert host.status("Threads") == 2


def wrapper(folder, text):
    (folder / "python3").write_text(f"#!/bin/sh\n{text}\n")
    (folder / "python3").chmod(0o755)
    return str(folder / "python3")


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (None, ("cannot start /absent/python", "Install Python", "NUMDSSI_PYTHON")),
        (f'exec {sys.executable} -S "$@"', ("cannot run in", "No module named", "Install numdssi", "NUMDSSI_PYTHON")),
        ("exit 7", ("status 7",)),
    ],
)
def test_with_no_usable_python_the_message_says_what_to_install(
    controlled, tmp_path, monkeypatch, capfd, script, words
):
    monkeypatch.setenv("NUMDSSI_PYTHON", wrapper(tmp_path, script) if script else "/absent/python")
    with Instance(controlled, "organ") as organ:
        for message in (capfd.readouterr().err, organ.configure("book", "[]")):
            assert all(word in message for word in words), message
        assert organ.render(1, level=5)[0] == 5 and organ.programs() == []
        monkeypatch.delenv("NUMDSSI_PYTHON")
        assert organ.configure("book", "self.book") is None and len(organ.programs()) == 2


def patched(library, folder, old, new):
    assert len(old) == len(new) and old.encode() in library.read_bytes()
    (folder / "patched.so").write_bytes(library.read_bytes().replace(old.encode(), new.encode()))
    return folder / "patched.so"


def test_a_library_that_speaks_another_protocol(controlled, tmp_path):
    with Instance(patched(controlled, tmp_path, f"prepare({protocol.VERSION})", "prepare(0)"), "console") as console:
        error = console.configure("do", "pass")
    assert "the library speaks protocol 0" in error and f"Install numdssi {numdssi.__version__}" in error


def test_source_that_declares_something_else_in_the_helper(controlled, tmp_path):
    with Instance(patched(controlled, tmp_path, "number: float = 0.5", "number: bool =  0  "), "console") as console:
        assert "does not declare the ports and state that console was built with" in console.configure("do", "pass")


def test_python3_on_the_path_serves_when_the_builder_has_gone(controlled, tmp_path, monkeypatch):
    wrapper(tmp_path, f'MARK=wrapped exec {sys.executable} "$@"')
    monkeypatch.setenv("PATH", str(tmp_path))
    with Instance(patched(controlled, tmp_path, sys.executable, sys.executable[:-1] + "?"), "console") as console:
        assert console.configure("eval", "os.environ['MARK']") == "'wrapped'"


def test_the_library_carries_its_source_and_neighbours(tmp_path):
    folder = tmp_path / "a földer %s"
    (folder / "kit/inner").mkdir(parents=True)
    (folder / "early.py").write_bytes("# coding: latin-1\r\nWORD = 'é'\r\n".encode("latin-1"))
    (folder / "kit/__init__.py").write_text("from .inner.deep import THING")
    (folder / "kit/inner/deep.py").write_text("from later import THING")
    (folder / "later.py").write_text("THING = 'thing'")
    (folder / "unrelated.py").write_text("SECRET = 'not to be carried'")
    source = """
        import early

        @numdssi.plugin
        class Moved:
            output = numdssi.AudioOut()

            def configure(self, key, value):
                import kit
                return early.WORD + kit.THING + "{}\\\\"

            def run(self, n):
                self.output[:] = 0.0
    """
    (folder / "moved.py").write_text(plugin_text(source), encoding="utf-8-sig")
    numdssi.aot(folder / "moved.py", tmp_path / "first.so")
    (folder / "later.py").write_text("THING = 'edited'")
    library = shutil.move(numdssi.aot(folder / "moved.py", folder / "moved.so"), tmp_path / "elsewhere.so")
    shutil.rmtree(folder)
    assert b"not to be carried" not in Path(library).read_bytes()
    with Instance(library, "moved") as moved:
        assert moved.configure("key") == "éedited{}\\"


def test_a_hundred_rounds_of_loading_leave_nothing_behind(controlled):
    def measure():
        return children_of(host.pid), host.descriptors(), len(host.maps().splitlines())

    with StrictHost(controlled, "swap") as host:
        for number in range(101):
            host("create")
            assert host("configure", "small", number) == ""
            host("destroy"), host("unload")
            if number == 0:
                before, memory = measure(), host.status("VmRSS")
            assert measure() == before and controlled.name not in host.maps()
            assert host.status("VmRSS") - memory < 200
            host("load", controlled, "swap")


OTHER_HOST = """
import ctypes, runpy, sys
abi = type(sys)("abi")
vars(abi).update(runpy.run_path(sys.argv[1]))
def start(path):
    dssi = abi.DSSI_Descriptor_Function(("dssi_descriptor", ctypes.CDLL(path)))(0).contents
    return dssi, dssi.LADSPA_Plugin.contents, dssi.LADSPA_Plugin.contents.instantiate(dssi.LADSPA_Plugin, 48000)
(dssi, ladspa, sampler), (other, _, console) = start(sys.argv[2]), start(sys.argv[3])
assert dssi.configure(sampler, b"load", sys.argv[4].encode()) is None
print(sys.version_info[1], ctypes.string_at(other.configure(console, b"eval", b"os.sys.version_info[1]")).decode())
output, note = (ctypes.c_float * 200)(), abi.snd_seq_event_t(abi.SND_SEQ_EVENT_NOTEON)
note.data.note.note, note.data.note.velocity = 60, 127
ladspa.connect_port(sampler, 0, output)
dssi.run_synth(sampler, 200, ctypes.byref(note), 1)
print(round(max(output), 2))
"""


def test_a_python_host_of_another_version_with_two_libraries(controlled, tmp_path):
    patterns = [
        f"{os.environ.get('PYENV_ROOT', Path.home() / '.pyenv')}/versions/*/bin/python3.1?",
        "/usr/bin/python3.1?",
    ]
    found = [
        path for pattern in patterns for path in glob.glob(pattern) if not path.endswith(f".{sys.version_info[1]}")
    ]
    python = found[0] if found else missing("another version of Python")
    tone(tmp_path / "a.wav", 480, 48000, 0.1)
    arguments = [ROOT / "numdssi/abi.py", example("sampler"), controlled, tmp_path / "a.wav"]
    shown = subprocess.check_output([python, "-c", OTHER_HOST, *arguments], text=True).split()
    assert shown == [python.rpartition(".")[2], str(sys.version_info[1]), "0.5"]
