"""Running an author's file to find its plugins."""

import contextlib
import importlib
import importlib.machinery
import importlib.util
import linecache
import os
import sys
import threading
import traceback
import types
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numdssi._model.errors import BuildError, Error, Where, is_ours
from numdssi._model.spec import PluginSpec

from . import classes

_LOADING = threading.RLock()  # sys.path and sys.modules are borrowed while a file runs


@dataclass(frozen=True)
class Source:
    path: Path
    module: types.ModuleType
    plugins: tuple[PluginSpec, ...]
    neighbours: Mapping[str, types.ModuleType]
    """The modules that it imported from its own folder, by name."""


def load_source(path: str | os.PathLike[str]) -> Source:
    """Run a plugin file afresh, its neighbours too, and leave no trace of them in `sys.modules`."""
    path = Path(os.path.abspath(path))
    try:
        data = path.read_bytes()
    except OSError as error:
        raise BuildError(f"cannot read {path}: {error.strerror}") from None
    module = types.ModuleType(f"numdssi_plugin_{path.stem}".replace(".", "_"))
    module.__file__ = str(path)
    defined: list[PluginSpec] = []
    with _LOADING, _importing_beside(path, module) as neighbours:
        classes.observers.append(defined.append)
        try:
            exec(compile_text(data, path), vars(module))
        except Error as error:
            if error.where is None:
                error.where = explain_exception(error, path).where
            raise
        except (Exception, SystemExit) as error:
            raise explain_exception(error, path) from None
        finally:
            classes.observers.pop()
    plugins = tuple(spec for spec in defined if module.__name__ == spec.cls.__module__ or spec.where.file == str(path))
    if not plugins:
        raise BuildError("the file defines no plugin", Where(str(path), 1), "Put @numdssi.plugin above a class.")
    check_identities(plugins)
    return Source(path, module, plugins, neighbours)


def compile_text(data: bytes, path: Path) -> types.CodeType:
    if b"\0" in data:
        is_utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\0" in data[:2]
        cause = "is saved as UTF-16 or UTF-32, which Python cannot read" if is_utf16 else "is not Python source"
        raise BuildError(f"{path} {cause}", remedy="Give a .py file saved as UTF-8.")
    return compile(data, str(path), "exec", dont_inherit=True)


class _SourceFinder:
    """Finds warm.py where Python would stop at warm.so, the library that was built from it."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        spec = importlib.machinery.PathFinder.find_spec(name, path, target)
        source = spec and spec.origin and source_hidden_by(Path(spec.origin))
        return importlib.util.spec_from_file_location(name, source) if source else spec


def source_hidden_by(library: Path) -> Path | None:
    """The module that `import` cannot reach because of this file, which is no Python extension."""
    source = library.with_suffix(".py")
    return source if library.suffix == ".so" and source.is_file() and b"PyInit" not in library.read_bytes() else None


@contextlib.contextmanager
def _importing_beside(path: Path, module: types.ModuleType) -> Iterator[dict[str, types.ModuleType]]:
    folder, before, writes_bytecode = str(path.parent), set(sys.modules), sys.dont_write_bytecode
    neighbours: dict[str, types.ModuleType] = {}
    linecache.checkcache()
    importlib.invalidate_caches()
    sys.path.insert(0, folder)
    finder = _SourceFinder()
    sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder), finder)
    sys.modules[module.__name__] = module
    sys.dont_write_bytecode = True  # a .pyc is trusted for a whole second, which would hide a quick edit
    try:
        yield neighbours
    finally:
        sys.dont_write_bytecode = writes_bytecode
        sys.modules.pop(module.__name__, None)
        neighbours.update({name: sys.modules[name] for name in set(sys.modules) - before if _lies_in(folder, name)})
        for name in neighbours:
            del sys.modules[name]
        with contextlib.suppress(ValueError):  # the file may have removed them
            sys.meta_path.remove(finder)
        with contextlib.suppress(ValueError):
            sys.path.remove(folder)


def _lies_in(folder: str, name: str) -> bool:
    top = name.partition(".")[0]
    module = sys.modules.get(top)
    places = [getattr(module, "__file__", None), *getattr(module, "__path__", ())]
    return top != "numdssi" and any(place and os.path.dirname(place) == folder for place in places)


def explain_exception(error: BaseException, path: Path) -> BuildError:
    """An exception from the author's own Python, as a message that points at their line."""
    if isinstance(error, SyntaxError):
        where = Where(error.filename or str(path), error.lineno or 1)
        is_encoding = any(word in str(error.msg).lower() for word in ("utf-8", "encoding", "codec"))
        remedy = "Save the file as UTF-8, or name its encoding in a coding line." if is_encoding else "Fix the syntax."
        return BuildError(f"{type(error).__name__}: {error.msg}", where, remedy)
    frames = [
        Where(frame.filename, frame.lineno or 1)
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename.startswith(str(path.parent)) and not is_ours(frame.filename)
        if frame.filename == str(path) or "site-packages" not in frame.filename
    ]
    remedy = "This happened while the file ran as ordinary Python; correct that line."
    if isinstance(error, ModuleNotFoundError):
        remedy = f"Install {error.name} for {sys.executable}, or put it beside the plugin's file."
    elif isinstance(error, ImportError) and "relative import" in str(error):
        remedy = "A plugin's file runs as a script does. Import its neighbours by their own names: import filters"
    return BuildError(f"{type(error).__name__}: {error}", frames[-1] if frames else Where(str(path), 1), remedy)


def check_identities(plugins: Sequence[PluginSpec]) -> None:
    """Hosts tell the plugins of one library apart by each of these."""
    for identity in ("label", "unique_id", "uri"):
        first: dict[object, PluginSpec] = {}
        for spec in plugins:
            value = getattr(spec, identity)
            if value is not None and first.setdefault(value, spec) is not spec:
                cause = f"duplicate {identity} {value!r}: {first[value].cls.__name__} has it too"
                raise BuildError(cause, spec.where, f"Give each plugin its own {identity}=.")
