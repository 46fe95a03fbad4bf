"""How a plugin names a window of its own."""

import os
from collections.abc import Sequence
from pathlib import Path

from numdssi._model.errors import BuildError, caller

_Name = str | os.PathLike[str]


class WindowScript:
    """As a class attribute of a plugin, under any name: the Python script that is the plugin's window.

    `path` is relative to the file that declares it. `data` names files that the script reads, relative to the script.
    """

    def __init__(self, path: _Name, *, data: Sequence[_Name] = ()) -> None:
        self._where = caller()
        names = tuple(data) if isinstance(data, list | tuple) else (data,)
        if not all(isinstance(each, str | os.PathLike) for each in (path, *names)):
            remedy = 'Write WindowScript("window.py") or WindowScript("window.py", data=["logo.png"]).'
            raise BuildError("WindowScript takes the names of files", self._where, remedy)
        self._path = Path(os.path.abspath(Path(self._where.file).parent / path))
        self._data = tuple(os.path.normpath(str(each)) for each in names)

    def __repr__(self) -> str:
        return f"WindowScript({self._path.name!r})"
