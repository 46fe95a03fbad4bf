"""A host that forks: the child has the parent's locks, but not the threads that held them."""

import subprocess
import sys
import textwrap

from support.building import ROOT

START = """
import ctypes, os, signal, sys, threading, time
from support.dssi import LIBC, Instance

def in_child(work):
    if not (child := os.fork()):
        signal.alarm(100)
        work()
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0
"""


def run(script, *arguments):
    command = [sys.executable, "-W", "ignore", "-c", START + textwrap.dedent(script), *arguments]
    subprocess.run(command, cwd=ROOT / "tests", check=True, timeout=250)


def test_a_child_forked_during_a_control_method_can_use_old_instances_and_new(controlled, tmp_path):
    script = """
        library, begun, gate = sys.argv[1], sys.argv[2] + "/begun", sys.argv[2] + "/gate"
        os.mkfifo(begun), os.mkfifo(gate)
        busy, queued = Instance(library, "console"), Instance(library, "console")
        assert busy.configure("do1", "self.kept = 5") is None
        helper = busy.configure("eval", "os.getpid()")
        waiting = f"open({begun!r}, 'w').close(); open({gate!r}).read()"
        threads = [threading.Thread(target=busy.configure, args=("do2", waiting), daemon=True)]
        threads[0].start()
        open(begun).read()
        threads.append(threading.Thread(target=queued.configure, args=("do", "pass"), daemon=True))
        threads[1].start()

        def use_all():
            with Instance(library, "console") as own:
                assert own.configure("eval", "os.getpid()") not in (helper, None)
                assert busy.configure("eval", "self.kept") == "5"
                busy.activate().deactivate().close(), queued.close()

        in_child(use_all)
        open(gate, "w").close()
        for thread in threads:
            thread.join()
        assert busy.configure("eval", "os.getpid()") == helper
    """
    run(script, controlled, tmp_path)


def test_a_fork_after_the_library_is_unloaded_does_not_call_it(controlled):
    script = """
        library = ctypes.CDLL(sys.argv[1])
        Instance(library, "console").close()
        LIBC.dlclose(library._handle)
        assert sys.argv[1] not in open("/proc/self/maps").read()
        in_child(lambda: None)
    """
    run(script, controlled)
