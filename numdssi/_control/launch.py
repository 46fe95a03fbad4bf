"""How a helper begins: as a process of its own, or for a class that has no file, as a thread of this one."""

import contextlib
import ctypes
import fcntl
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from numdssi import __version__
from numdssi._model.spec import PluginSpec

from . import protocol

HOST_VARIABLES = (
    *("LD_LIBRARY_PATH", "LD_PRELOAD", "LD_AUDIT", "GCONV_PATH", "TCL_LIBRARY", "TK_LIBRARY"),
    *("QT_PLUGIN_PATH", "QT_QPA_PLATFORM_PLUGIN_PATH", "QML_IMPORT_PATH", "QML2_IMPORT_PATH"),
    *("GTK_PATH", "GTK_EXE_PREFIX", "GDK_PIXBUF_MODULE_FILE", "GDK_PIXBUF_MODULEDIR", "GIO_MODULE_DIR"),
    "GI_TYPELIB_PATH",
)
"""With these a host finds the libraries that it was shipped with. Neither a helper nor a window inherits them."""

DISTRUST = "numdssi: passing over %s, which another user could have changed. To use it, name it in NUMDSSI_PYTHON.\n"

# Run by `python -c`, with the host's PYTHONPATH and, if it is trusted, the folder of the numdssi that built it. This is
# part of the library, so it must cope with any numdssi, or none. PYTHONPATH comes late because a host that is Python
# itself may have set it for another version.
_BOOTSTRAP = """\
import sys
sys.path[:] = [folder for folder in sys.path if folder.startswith("/")]
import os, struct
for name in os.listdir("/proc/self/fd"):
    if int(name) > {lifeline}:
        os.closerange(int(name), int(name) + 1)
os.environ.pop("PYTHONSAFEPATH", None)
folders = [folder for folder in sys.argv[1].split(":") if folder.startswith("/")]
if folders:
    os.environ["PYTHONPATH"] = ":".join(folders)
sys.path += folders + sys.argv[2:] * (sys.executable == {builder!a})
del sys.argv[1:]
try:
    from numdssi._control.launch import prepare
    main = prepare({version})
except Exception as error:
    text = "control methods cannot run in %s: %s. " % (sys.executable, error)
    text += "Install numdssi {release} for that Python, or set NUMDSSI_PYTHON to one that has it."
    text = text.encode("utf-8", "replace") + bytes(1)
    os.write({socket}, struct.pack({header!a}, {done}, {failed}, 0, len(text)) + text)
else:
    main()
"""

_connectors: list[Any] = []  # native code holds their addresses


def bootstrap() -> str:
    return _BOOTSTRAP.format(
        builder=sys.executable,
        release=__version__,
        version=protocol.VERSION,
        socket=protocol.SOCKET,
        lifeline=protocol.LIFELINE,
        header=protocol.HEADER.format,
        done=protocol.DONE,
        failed=protocol.FAILED,
    )


def prepare(version: int) -> Callable[[], None]:
    """Ready this process to be a helper, and return its main function. Built libraries call this: keep its name."""
    if version != protocol.VERSION:
        raise RuntimeError(f"the library speaks protocol {version}, and numdssi {__version__} {protocol.VERSION}")
    _end_with_host()
    _leave_host_streams()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and would compete with the audio
    if os.getpriority(os.PRIO_PROCESS, 0) < 0:
        os.setpriority(os.PRIO_PROCESS, 0, 0)
    from . import bundle, server

    return lambda: server.serve(socket.socket(fileno=protocol.SOCKET), bundle.load)


def _end_with_host() -> None:
    """The kernel kills our process group when the lifeline closes, which works even if a method is stuck in C."""
    os.set_inheritable(protocol.SOCKET, False)
    os.set_inheritable(protocol.LIFELINE, False)
    fcntl.fcntl(protocol.LIFELINE, fcntl.F_SETOWN, -os.getpgrp())
    fcntl.fcntl(protocol.LIFELINE, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(protocol.LIFELINE, fcntl.F_SETFL, os.O_ASYNC)
    parent = os.getppid()

    def watch() -> None:  # a child that the host forked would keep the lifeline open
        while os.getppid() == parent:
            time.sleep(1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


def _leave_host_streams() -> None:
    """A host may be passing audio through stdin and stdout, so `print` goes to stderr."""
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, 0)
    for source in (null, 2):
        with contextlib.suppress(OSError):  # the host may have no stderr
            os.dup2(source, 1)
    if null > 2:
        os.close(null)
    sys.stdout = sys.stderr


def connector(specs: Sequence[PluginSpec]) -> int:
    """The address of a C function that starts a thread to serve these plugins, and returns a socket to it."""
    from . import server

    def connect() -> int:
        try:
            ours, theirs = socket.socketpair()
            ours.setblocking(True)  # whatever the default timeout is
            threading.Thread(target=server.serve, args=(ours, lambda _: specs), name="numdssi", daemon=True).start()
        except (OSError, RuntimeError):
            return -1
        return theirs.detach()

    _connectors.append(ctypes.CFUNCTYPE(ctypes.c_int)(connect))
    return ctypes.cast(_connectors[-1], ctypes.c_void_p).value or 0
