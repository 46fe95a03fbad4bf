"""Drives strict_host.c, a C program that knows nothing of Python.

    with StrictHost(library, "label") as host:
        host("create"), host("play"), host("configure", key, value), host("stop"), host("destroy")
        host.counts().allocations

Controls are at their defaults, inputs get a sine, and a synth gets a note in each block.
"""

import collections
import os
import subprocess
from pathlib import Path

from .building import once, tool

Counts = collections.namedtuple("Counts", "blocks allocations system_calls page_faults peak last")
"""`peak` is that of the first audio output in all blocks, and `last` the last sample of the last audio output."""


def compiled_c(name, *options):
    """A C file of this folder, built once."""
    source = Path(__file__).with_name(name)

    def build(path):
        subprocess.run([tool("gcc"), "-O1", "-g", source, "-o", path, *options], check=True)

    return once((name, options), source.stem, build)


def children_of(pid):
    """Zombies too."""
    return [int(each) for each in os.listdir("/proc") if each.isdigit() and stat_of(each)[1:2] == [str(pid)]]


def stat_of(pid):
    """The fields of /proc/PID/stat from the state onwards; none if the process has gone."""
    try:
        return Path(f"/proc/{pid}/stat").read_text(errors="replace").rpartition(")")[2].split()
    except OSError:
        return []


class StrictHost:
    def __init__(self, library, label, *, valgrind=False, **options):
        program = compiled_c("strict_host.c", "-pthread", "-lm", "-ldl", "-Wl,-z,now", *["-DUNDER_VALGRIND"] * valgrind)
        checker = [tool("valgrind"), "-q", "--error-exitcode=9", "--leak-check=full"] if valgrind else []
        self.process = subprocess.Popen(
            [*checker, program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1, **options
        )
        self.pid = self.process.pid
        self("load", library, label)

    def __call__(self, *words):
        """The answer, which for `configure` is its error or ""."""
        print(*words, sep="\t", file=self.process.stdin)
        answer = self.process.stdout.readline()
        assert answer, f"the host died with status {self.process.wait()}"
        return answer[:-1]

    def counts(self):
        return Counts(*map(float, self("counts").split()))

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.pid}/fd"))

    def status(self, field):
        """A number from /proc, such as VmRSS in kilobytes."""
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:"))

    def maps(self):
        return Path(f"/proc/{self.pid}/maps").read_text()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            self.process.kill()
        self.process.communicate()
        assert failure or self.process.returncode == 0
