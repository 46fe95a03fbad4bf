"""`numdssi.check`: the caller's side of the validator."""

import contextlib
import dataclasses
import json
import numbers
import os
import pickle
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from numdssi._model.errors import Error
from numdssi._model.home import IMPORT_FOLDER

from ..host import finding
from ..host.controls import suggestion
from . import supervisor
from .catalogue import CHECKS, PLAYS, PYTHON
from .results import FAILED, WARNING, Finding

DEFAULT_TIMEOUT = 10.0
# The working directory is taken off the path, as an author's files may hide the standard library's.
_START = """import sys
sys.path[:] = [*filter(None, sys.path), sys.argv[1]]
from numdssi._workbench.check.supervisor import main
main()"""
# A fork is safe only with one thread, and glibc fills new memory only if its per-thread cache is off.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}


def outcomes(
    plugin: Any,
    label: str | None = None,
    configure: Mapping[str, Any] | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    only: Sequence[str] = (),
) -> Iterator[Finding]:
    """What each check comes to, as it ends."""
    if not isinstance(timeout, numbers.Real) or not timeout > 0:
        raise Error(f"the timeout is {timeout!r}", remedy="Give a number of seconds above zero.")
    names = [each.name for each in (*CHECKS, PYTHON)]
    for name in set(only).difference(names):
        raise Error(f"there is no check {name!r}", remedy=suggestion(name, names, "checks"))
    target = finding.find(plugin, label)
    code = finding.build(target) if target.specs else Path(os.path.abspath(target.path or ""))
    checks = tuple(each for each in CHECKS if not only or each.name in only)
    job = supervisor.Job(code, target.label, dict(configure or {}), float(timeout), checks)
    unplayable = set()
    for each in _findings(job, _fork if target.is_tied_to_process else _spawn) if checks else ():
        if (each.check, each.status) == (PLAYS.name, FAILED):
            unplayable.add(each.label)
        yield each
    if target.specs and (not only or PYTHON.name in only):
        plain = tuple(each for each in finding.plugins_of(target, True) if each.info.label not in unplayable)
        if plain:
            yield from _findings(dataclasses.replace(job, checks=(PYTHON,), plain=plain), _fork)


def _findings(job: supervisor.Job, start: Callable[[supervisor.Job, int], int]) -> Iterator[Finding]:
    reading, writing = os.pipe()
    with open(reading, "rb") as results:
        try:
            process = start(job, writing)
        finally:
            os.close(writing)
        try:
            for item in map(json.loads, results):
                if not item:
                    return
                if "cause" in item:
                    raise Error(**item)
                yield Finding(**item)
            raise Error("the process that runs the checks ended early")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process, signal.SIGKILL)  # with any worker, and whatever a plugin started
            os.waitpid(process, 0)


def _spawn(job: supervisor.Job, results: int) -> int:
    command = [sys.executable, "-c", _START, IMPORT_FOLDER]
    with tempfile.TemporaryFile() as file:
        pickle.dump(job, file)
        file.seek(0)
        actions = [(os.POSIX_SPAWN_DUP2, file.fileno(), 0), (os.POSIX_SPAWN_DUP2, results, 1)]
        return os.posix_spawn(sys.executable, command, os.environ | _ENVIRONMENT, file_actions=actions, setpgroup=0)


def _fork(job: supervisor.Job, results: int) -> int:
    """For code that needs the objects of this process, and so can run only in a copy of it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of this process's threads, which the copy never needs
        if process := os.fork():
            os.setpgid(process, process)
            return process
        try:
            supervisor.supervise(job, results)
        finally:
            os._exit(0)


def check(
    plugin: Any,
    *,
    label: str | None = None,
    configure: Mapping[str, Any] | None = None,
    timeout: float = DEFAULT_TIMEOUT,
) -> list[Finding]:
    """Validate a class, or every plugin of a source file or a library, in a child process.

    Returns the failures and warnings, so an empty list is a clean bill. Each has a `label`, a `check`, a `status` and a
    `text`. A call that takes more than `timeout` seconds counts as a hang.
    """
    return [each for each in outcomes(plugin, label, configure, timeout) if each.status in (FAILED, WARNING)]
