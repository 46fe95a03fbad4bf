"""Noticing when a plugin's files are saved."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numdssi._build import cache
from numdssi._control.bundle import files_of
from numdssi._model.errors import is_ours

from ..host import finding
from ..host.plugin import Plugin

_listeners: list[list[str]] = []


@functools.cache
def _start_listening() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        is_read = event == "open" and not isinstance(arguments[0], int) and not arguments[2] & os.O_ACCMODE
        if _listeners and is_read:
            _listeners[-1].append(os.fsdecode(arguments[0]))

    sys.addaudithook(hook)


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


class Watcher:
    """Watches the plugin's file, the modules beside it that it imports, and the data there that it reads as it runs."""

    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self._built = self._seen = {path: _stamp(path)}

    def find(self, plugin: Any) -> finding.Target:
        """`finding.find`, taking note of the files that it needed, even if it failed."""
        with self._noting_reads():
            target = finding.find(plugin)
            if target.source:
                files_of(target.source)  # which opens the modules that only control methods import
            return target

    def build(self, target: finding.Target) -> Plugin:
        """`finding.only_plugin`, likewise: an `__init__` that is baked reads its files during the build."""
        with self._noting_reads():
            return finding.only_plugin(target)

    @contextlib.contextmanager
    def _noting_reads(self) -> Iterator[None]:
        _start_listening()
        _listeners.append(opened := list[str]())
        try:
            yield
        finally:
            _listeners.pop()
            for path in {Path(os.path.abspath(each)) for each in opened}:
                is_tool = {"site-packages", "__pycache__"} & set(path.parts) or path.parent == cache.location()
                if path.is_relative_to(self._folder) and not is_tool and not is_ours(str(path)):
                    self._built.setdefault(path, _stamp(path))

    def has_changed(self) -> bool:
        """True once a change has stayed the same from one call to the next, as editors save in steps."""
        before, self._seen = self._seen, {path: _stamp(path) for path in self._built}
        if self._seen != before or self._seen == self._built:
            return False
        self._built = dict(self._seen)
        return True
