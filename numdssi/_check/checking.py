"""`numdssi.check`: the caller's side of the validator."""

import contextlib
import json
import numbers
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .._errors import Error
from .._host import finding
from .results import FAILED, WARNING, Finding
from .supervisor import Job

DEFAULT_TIMEOUT = 10.0
# The working directory is taken off the path, as an author's files may hide the standard library's.
_START = """import sys
sys.path[:] = [*filter(None, sys.path), sys.argv[1]]
from numdssi._check.supervisor import main
main()"""
# A fork is safe only with one thread, and glibc fills new memory only if its per-thread cache is off.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}


def outcomes(
    plugin: Any, label: str | None = None, configure: Mapping[str, Any] | None = None, timeout: float = DEFAULT_TIMEOUT
) -> Iterator[Finding]:
    """What each check comes to, as it ends."""
    if not isinstance(timeout, numbers.Real) or not timeout > 0:
        raise Error(f"the timeout is {timeout!r}", remedy="Give a number of seconds above zero.")
    target = finding.find(plugin, label)
    code = finding.build(target) if target.specs else Path(os.path.abspath(target.path or ""))
    job = Job(code, target.label, dict(configure or {}), float(timeout))
    command = [sys.executable, "-c", _START, str(Path(__file__).parents[2])]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | _ENVIRONMENT, start_new_session=True, **pipes) as process:
        assert process.stdin and process.stdout
        try:
            with process.stdin:
                pickle.dump(job, process.stdin)
            for item in map(json.loads, process.stdout):
                if "cause" in item:
                    raise Error(**item)
                yield Finding(**item)
            status = os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
            if status and status.si_status:
                raise Error("the process that runs the checks ended early")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # with any worker, and whatever a plugin started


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
