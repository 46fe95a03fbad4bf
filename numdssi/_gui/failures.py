"""How a window's process ends: signals, and errors told without our own frames."""

import os
import signal
import sys
import traceback
from collections.abc import Callable

from numdssi._model.errors import Error, is_ours

ENDING_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGINT)


def report(error: BaseException) -> None:
    """Print an exception without our part of its traceback, unless the fault is ours."""
    if isinstance(error, Error):
        theirs = [frame for frame in traceback.extract_tb(error.__traceback__) if _is_authors(frame.filename)]
        print(f"{theirs[-1].filename}:{theirs[-1].lineno}: " if theirs else "", error, sep="", file=sys.stderr)
        return
    described = traceback.TracebackException.from_exception(error)
    if (theirs := [frame for frame in described.stack if _is_authors(frame.filename)]) or isinstance(
        error, SyntaxError
    ):
        described.stack[:] = theirs
    print("".join(described.format()), end="", file=sys.stderr)


def _is_authors(file: str) -> bool:
    return not is_ours(file) and not file.startswith("<frozen")


def guarded(run: Callable[[], None]) -> int:
    for number in ENDING_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)  # jack-dssi-host passes them on blocked
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and would compete with the audio
    try:
        run()
    except KeyboardInterrupt:
        pass
    except Exception as error:
        report(error)
        return 1
    return 0
