"""The process of a window: it runs the author's script if there is one, else the generated panel."""

import contextlib
import importlib.util
import json
import linecache
import os
import sys
import tempfile
import types
import zipfile
from collections.abc import Callable
from typing import Any

from numdssi import __version__
from numdssi._model.errors import Error
from numdssi._model.extras import require

from .failures import guarded


def run_panel(display: Callable[[Any], Any] | None = None, *, controls: bool = True) -> None:
    """Connect to the host, and show the generated window until either ends it.

    `display(client)` returns a Qt widget to put above the controls, which is repainted 30 times a second. With
    `controls=False` it is the whole window.
    """
    if display is None and not controls:
        raise Error("run_panel has nothing to show", remedy="Give it a display, or drop controls=False.")
    require("PySide6", "gui", "the plugin's window")
    try:
        from .panel import application
    except ImportError as error:
        raise Error(f"Qt cannot load: {error}", remedy="Install the system's package that has it.") from None
    application.run(display, controls)


def launch(version: int) -> int:
    """Run the window that `sys.argv` asks for. Launchers call this: keep its name."""
    return guarded(lambda: _run_launcher(version))


def _run_launcher(version: int) -> None:
    if version != 1:
        raise Error(f"the window was built by a later numdssi than {__version__}", remedy="Upgrade numdssi.")
    with contextlib.ExitStack() as stack:
        archive = stack.enter_context(zipfile.ZipFile(sys.argv[0]))
        window = json.loads(archive.read("windows.json")).get(sys.argv[3]) if len(sys.argv) > 3 else None
        if window is None:
            return run_panel()
        root = os.path.abspath(sys.argv[0])
        if window["data"]:  # Python imports from an archive, but data must be real files
            root = stack.enter_context(tempfile.TemporaryDirectory(prefix="numdssi-window-"))
            archive.extractall(root, [name for name in archive.namelist() if name.startswith(f"{window['folder']}/")])
        name = f"{window['folder']}/{window['script']}"
        _run_script(os.path.join(root, name), archive.read(name))


def _run_script(path: str, text: bytes) -> None:
    code = compile(text, path, "exec", dont_inherit=True)
    linecache.cache[path] = (len(text), None, importlib.util.decode_source(text).splitlines(True), path)
    module = types.ModuleType("__main__")
    module.__file__ = path
    sys.path.insert(0, os.path.dirname(path))
    sys.modules["numdssi_launcher"], sys.modules["__main__"] = sys.modules["__main__"], module
    exec(code, vars(module))


def launch_for_play() -> int:
    """The first argument is the author's script, or empty. DSSI's arguments follow."""

    def run() -> None:
        sys.dont_write_bytecode = True
        if not (script := sys.argv.pop(1)):
            return run_panel()
        with open(script, "rb") as file:
            text = file.read()
        _run_script(script, text)

    return guarded(run)
