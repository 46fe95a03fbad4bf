"""The plugin's own source, which a library carries so that it can be moved, and from which its helper imports."""

import ast
import dataclasses
import hashlib
import importlib.machinery
import importlib.util
import itertools
import json
import linecache
import os
import sys
import types
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from numdssi._api import classes
from numdssi._api.source import Source
from numdssi._model import plans
from numdssi._model.errors import Error
from numdssi._model.layout import Layout
from numdssi._model.spec import PluginSpec, Row, Struct


def files_of(source: Source) -> dict[str, bytes]:
    """The plugin's file and the neighbours that it imports, inside methods too, by their paths from its folder."""
    folder = source.path.parent
    files: dict[str, bytes] = {}
    waiting = [source.path, *(path for name in source.neighbours for path in _module_files(folder, name, True))]
    while waiting:
        path = waiting.pop()
        name = str(path.relative_to(folder))
        if name not in files:
            files[name] = path.read_bytes()
            waiting += [each for module in _imports(files[name]) for each in _module_files(folder, module, False)]
    return dict(sorted(files.items()))


def _module_files(folder: Path, module: str, is_neighbour: bool) -> list[Path]:
    top = module.partition(".")[0]
    if not top.isidentifier() or top == "numdssi":
        return []
    package, file = folder / top, folder / f"{top}.py"
    if not (package / "__init__.py").is_file():
        if file.is_file():
            return [file]
        # A bare folder is a package only where nothing installed has its name.
        if not package.is_dir() or not (is_neighbour or (top not in sys.modules and not importlib.util.find_spec(top))):
            return []
    return [path for path in package.rglob("*.py") if path.is_file()]


def _imports(text: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):  # reported if it is ever imported
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module
        elif isinstance(node, ast.Call) and node.args and ast.unparse(node.func).endswith("import_module"):
            yield str(getattr(node.args[0], "value", ""))


def _shape(spec: PluginSpec) -> str:
    """A digest of where a plugin's ports and state lie."""
    fields = [
        (leaf.path, leaf.offset, leaf.counts, leaf.state.dtype.str, getattr(leaf.state, "ndim", 0))
        for leaf in Layout.of(dataclasses.replace(spec, state=spec.declared_state)).leaves
    ]
    ports = [(port.attribute, port.kind.value) for port in spec.ports]
    return hashlib.sha256(json.dumps([ports, fields]).encode()).hexdigest()


def _as_first_released(struct: Struct) -> Struct:
    """Without the fields that the toolkit's structs have gained since, which each lists in `_numdssi_added`."""
    fields = {
        name: each for name, each in struct.fields.items() if name not in getattr(struct.cls, "_numdssi_added", ())
    }
    for name, each in fields.items():
        if isinstance(each, Struct):
            fields[name] = _as_first_released(each)
        elif isinstance(each, Row):
            fields[name] = Row(_as_first_released(each.member), each.count)
    return dataclasses.replace(struct, fields=fields)


def pack(specs: Sequence[PluginSpec], source: Source) -> bytes:
    bundle = {
        "path": str(source.path),
        "module": source.module.__name__,
        "files": {name: data.decode("latin-1") for name, data in files_of(source).items()},
        "plugins": [(spec.label, _shape(spec)) for spec in specs],
        "plans": [plans.to_plain(spec) for spec in specs],
    }
    return json.dumps(bundle).encode()


class _Importer:
    """Modules keep the paths that they had at the build, for messages, and for finding data that may still be there."""

    def __init__(self, folder: str, files: dict[str, bytes]) -> None:
        self._folder, self._files = folder, files

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        stem = name.replace(".", "/")
        file = next((each for each in (f"{stem}/__init__.py", f"{stem}.py") if each in self._files), None)
        is_package = file != f"{stem}.py"
        if file is None and not any(each.startswith(f"{stem}/") for each in self._files):
            return None
        loader: Any = self  # importlib.abc's base classes are slow to import
        spec = importlib.machinery.ModuleSpec(name, loader, loader_state=file, is_package=is_package)
        if file:
            spec.origin, spec.has_location = os.path.join(self._folder, file), True
        return spec

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        if module.__spec__ and module.__spec__.loader_state:
            self.run(module, module.__spec__.loader_state)

    def run(self, module: types.ModuleType, file: str) -> None:
        path, data = os.path.join(self._folder, file), self._files[file]
        code = compile(data, path, "exec", dont_inherit=True)
        linecache.cache[path] = (len(data), None, importlib.util.decode_source(data).splitlines(True), path)
        exec(code, vars(module))


def load(data: bytes | bytearray) -> list[PluginSpec]:
    """Run a bundle's source in this process, for good, and return the library's plugins."""
    bundle = json.loads(data)
    folder, file = os.path.split(bundle["path"])
    importer = _Importer(folder, {name: text.encode("latin-1") for name, text in bundle["files"].items()})
    sys.meta_path.insert(0, importer)
    module = sys.modules[bundle["module"]] = types.ModuleType(bundle["module"])
    module.__file__ = bundle["path"]
    defined: list[PluginSpec] = []
    classes.observers.append(defined.append)
    importer.run(module, file)
    classes.observers.pop()
    defined.sort(key=lambda spec: spec.where.file == bundle["path"])  # its own come before a neighbour's of one label
    earlier = [dataclasses.replace(spec, state=_as_first_released(spec.state)) for spec in defined]
    found = {(spec.label, _shape(spec)): spec for spec in (*earlier, *defined)}
    for label, shape in bundle["plugins"]:
        if (label, shape) not in found:
            raise Error(
                f"run by {sys.executable}, {file} does not declare the ports and state that {label} was built with",
                remedy="Build the library again.",
            )
    specs = [found[label, shape] for label, shape in bundle["plugins"]]
    return [plans.from_plain(*pair) for pair in itertools.zip_longest(specs, bundle.get("plans", ()))]
