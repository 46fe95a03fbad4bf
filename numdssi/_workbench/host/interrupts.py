"""Stopping a command while a plugin has its main thread."""

import contextlib
import os
import select
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

_GRACE_SECONDS = 3.0


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C and SIGTERM end the command, even if a plugin never returns and so Python never hears of them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    (signals, wakeup), has_ended = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC), threading.Event()

    def guard() -> None:
        while select.select([signals], [], []) and (number := os.read(signals, 1)):
            if number[0] in (signal.SIGINT, signal.SIGTERM) and not has_ended.wait(_GRACE_SECONDS):
                _remove_drafts()
                os.write(2, b"\nerror: stopped by force, as the plugin may be in an endless loop\n")
                os._exit(130)
        os.close(signals)

    handler, earlier = signal.signal(signal.SIGTERM, signal.default_int_handler), signal.set_wakeup_fd(wakeup)
    threading.Thread(target=guard, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
        signal.set_wakeup_fd(earlier)
        signal.signal(signal.SIGTERM, handler)
        os.close(wakeup)


def _remove_drafts() -> None:
    for link in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):
            if (path := link.readlink()).match(".numdssi-*.part"):
                path.unlink()
