"""The process that runs the checks. It forks for each, so that a crash or a hang costs only that one.

It reads a pickled `Job`, and writes a line of JSON for each finding, then an empty object.
"""

import _ctypes
import contextlib
import ctypes
import dataclasses
import faulthandler
import json
import mmap
import os
import pickle
import resource
import select
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from numdssi._model.errors import Error

from ..host import libraries
from ..host.finding import Build, labelled
from ..host.handle import Handle
from ..host.plugin import USUAL_RATE, Plugin
from .catalogue import CHECKS, LOAD, PLAYS, Check
from .results import FAILED, PASSED, SKIPPED, WARNING, Blemish, Finding, Problem, Skip
from .trial import Subject, fill_new_memory

_POLL_SECONDS = 0.1


@dataclasses.dataclass(frozen=True)
class Job:
    code: Build | Path
    label: str | None
    configuration: Mapping[str, str]
    timeout: float
    checks: tuple[Check, ...]
    plain: tuple[Plugin, ...] = ()
    """The plugins as plain Python, which cannot be pickled."""


class _Watch:
    """Memory that a worker writes and its supervisor reads: a count of heartbeats, and what is being tried."""

    def __init__(self) -> None:
        self._memory = mmap.mmap(-1, mmap.PAGESIZE)
        self.beats = ctypes.c_uint64.from_buffer(self._memory)
        self.words = (ctypes.c_char * 2048).from_buffer(self._memory, 8)

    def beat(self) -> None:
        self.beats.value += 1

    def describe(self, text: str) -> None:
        self.words.value = text.encode(errors="replace")[:2000]


class _Death(Exception):
    """A worker that crashed, hung or exited."""


def _forked(work: Callable[[_Watch], Iterator[Any]], timeout: float) -> Iterator[Any]:
    """What a generator yields in a child process."""
    watch, (reading, writing) = _Watch(), os.pipe()
    with tempfile.TemporaryFile() as log:
        if not (worker := os.fork()):
            _work(work, watch, writing, log.fileno())
        os.close(writing)
        try:
            end = yield from _listen(worker, reading, watch, timeout)
        finally:
            os.close(reading)
        if end:
            log.seek(max(0, os.fstat(log.fileno()).st_size - 400))
            last = log.read().decode(errors="replace").strip().splitlines()[-1:]
            said = [f"(it last printed {line.strip()!r})" for line in last]
            raise _Death(" ".join([", ".join(filter(None, (end, watch.words.value.decode(errors="replace")))), *said]))


def _work(work: Callable[[_Watch], Iterator[Any]], watch: _Watch, results: int, log: int) -> None:
    try:
        os.dup2(log, 1)
        os.dup2(log, 2)
        fill_new_memory(0)
        for item in work(watch):
            os.write(results, json.dumps(item).encode() + b"\n")
        os.write(results, b"\n")
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _listen(worker: int, results: int, watch: _Watch, timeout: float) -> Any:
    """Yield a worker's results until it ends, and return how it died, if it did."""
    received, beats, deadline, is_done = b"", -1, 0.0, False
    while not is_done:
        if beats != watch.beats.value:
            beats, deadline = watch.beats.value, time.monotonic() + timeout
        if select.select([results], [], [], _POLL_SECONDS)[0]:
            if not (data := os.read(results, 1 << 16)):
                break
            *lines, received = (received + data).split(b"\n")
            yield from map(json.loads, filter(None, lines))
            is_done = b"" in lines
        elif time.monotonic() > deadline and beats == watch.beats.value:
            os.kill(worker, signal.SIGKILL)
            os.waitpid(worker, 0)
            return f"it hangs: a call did not return within {timeout:g} s"
    code = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
    if is_done:
        return None
    return f"it crashes ({signal.strsignal(-code)})" if code < 0 else f"it ends the host's process (exit status {code})"


class _Opened:
    """A job's plugins, in a worker."""

    def __init__(self, code: Build | Path) -> None:
        self._code = code
        self._open()

    def _open(self) -> None:
        if isinstance(self._code, Build):
            self.plugins = self._code.load()
        else:
            self._library = libraries.dlopen(self._code)
            self.plugins = libraries.plugins_in(self._library, self._code)

    def reopen(self, index: int) -> Plugin:
        _ctypes.dlclose(self._library._handle)
        self._open()
        return self.plugins[index]


def _labels(job: Job, watch: _Watch) -> Iterator[Any]:
    try:
        labels = [plugin.info.label for plugin in _Opened(job.code).plugins]
        yield from labelled(list(enumerate(labels)), labels, job.label)
    except Error as error:
        yield {"cause": error.cause, "remedy": error.remedy}


def _outcomes(job: Job, index: int, checks: Sequence[Check], watch: _Watch) -> Iterator[tuple[str, str]]:
    """Of the first check, and of those after it for as long as this process can be trusted."""
    opened = _Opened(job.code)
    for check in checks:
        subject = Subject(opened.plugins[index], job.configuration, watch)
        if isinstance(job.code, Path):
            subject.reopen = lambda: opened.reopen(index)
        subject.plain = next((each for each in job.plain if each.info.label == subject.plugin.info.label), None)
        printed = os.fstat(2).st_size
        status, text = _outcome(check, subject)
        yield status, text + (_own_message(printed) if status in (FAILED, WARNING) else "")
        if status in (FAILED, WARNING) or not subject.plugin.is_ours:
            return


def _own_message(start: int) -> str:
    """The last thing that the run time has printed. It tells of faults in instantiation methods only that way."""
    lines = os.pread(2, 1 << 20, start).decode(errors="replace").splitlines()
    return next((f" (it printed {line!r})" for line in reversed(lines) if line.startswith("numdssi: ")), "")


def _outcome(check: Check, subject: Subject) -> tuple[str, str]:
    try:
        with np.errstate(all="ignore"):
            _keep_helper(subject, check)
            check.run(subject)
    except Skip as skip:
        return SKIPPED, str(skip)
    except Problem as problem:
        return WARNING if isinstance(problem, Blemish) else check.severity, str(problem)
    except Error as error:
        return check.severity, error.cause
    return PASSED, ""


_anchors: list[Handle] = []


def _keep_helper(subject: Subject, check: Check) -> None:
    """Python control methods run in a process that ends with the last instance, and is slow to start."""
    if check is CHECKS[-1]:  # it unloads the library
        while _anchors:
            _anchors.pop().cleanup()
    elif subject.plugin.info.needs_python and not _anchors:
        with contextlib.suppress(Error):
            _anchors.append(Handle(subject.plugin, USUAL_RATE))
            _anchors[0].program(0)


def _findings(job: Job, index: int, label: str) -> Iterator[Finding]:
    waiting = list(job.checks)
    while waiting:
        found = []
        try:
            for status, text in _forked(lambda watch: _outcomes(job, index, waiting, watch), job.timeout):
                found.append(Finding(label, waiting.pop(0).name, status, text))
                yield found[-1]
        except _Death as death:
            if waiting:
                check = waiting.pop(0)
                found.append(Finding(label, check.name, check.severity, str(death)))
                yield found[-1]
        if any(each.check == PLAYS.name and each.status == FAILED for each in found):
            yield Finding(label, "the rest", SKIPPED, "it must play before anything else can be checked")
            return


def _reports(job: Job) -> Iterator[dict[str, Any]]:
    if isinstance(job.code, Build):
        job.code.load()  # once, for all the workers
    try:
        listed = list(_forked(lambda watch: _labels(job, watch), job.timeout))
    except _Death as death:
        listed = [dataclasses.asdict(Finding(job.label or getattr(job.code, "name", ""), LOAD, FAILED, str(death)))]
    for item in listed:
        yield from [item] if isinstance(item, dict) else map(dataclasses.asdict, _findings(job, *item))
    yield {}


def supervise(job: Job, results: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    faulthandler.disable()
    with contextlib.suppress(BrokenPipeError):
        for report in _reports(job):
            os.write(results, json.dumps(report).encode() + b"\n")


def main() -> None:
    supervise(pickle.load(sys.stdin.buffer), 1)
