"""What the workbench's tests share: plugins written in C, other people's plugins, and the command run in-process."""

import contextlib
import ctypes
import io
import subprocess
import types

from numdssi import _cli
from numdssi._workbench.host import finding

from .building import ROOT, missing, once, tool


def compile_c(name, output, *flags):
    source = ROOT / "tests" / "workbench" / f"{name}.c"
    subprocess.run([tool("gcc"), "-O1", "-w", "-shared", "-fPIC", *flags, source, "-o", output, "-lm"], check=True)


def c_library(name, *flags):
    return once((name, flags), f"{name}.so", lambda path: compile_c(name, path, *flags))


def spy_log():
    """The lines that the spy has logged since this was last asked."""
    library = ctypes.CDLL(str(c_library("spy")))
    size = ctypes.c_int.in_dll(library, "spy_logged")
    text, size.value = ctypes.string_at(ctypes.addressof(ctypes.c_char.in_dll(library, "spy_log")), size.value), 0
    return text.decode().splitlines()


def installed(name):
    """The name of a library from a Debian package."""
    try:
        finding.locate(name)
    except Exception:
        missing(name)
    return name


def cli(*arguments):
    """Like `building.command`, without the cost of a new process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = _cli.main(list(map(str, arguments)))
    return types.SimpleNamespace(returncode=status, stdout=out.getvalue(), stderr=err.getvalue())
