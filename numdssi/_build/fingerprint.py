"""A digest of everything that a plugin's compiled code is made from: its spec, its code, and the values they reach.

Source text is not enough, as a table may be read from a data file when the module runs. So this follows the live
objects, from the native methods through globals, closures and defaults. Of a module, class or instance it takes each
attribute whose name occurs in any code that it has reached, which errs on the side of too much.

What the compiler gets from such an object may be none of that: a property can read a file. So a build also has a trail
of its `readings`, which a later build follows again.
"""

import builtins
import contextlib
import dataclasses
import enum
import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from numdssi._api.plain import unwrapped
from numdssi._api.source import Source
from numdssi._model import readings
from numdssi._model.readings import Reading
from numdssi._model.spec import AUDIO_METHODS, INSTANTIATION_METHODS, PluginSpec

# The releases of these are in every key, so their functions and classes count by name.
_VERSIONED = {"numdssi", "numba", "llvmlite", "numpy", *sys.stdlib_module_names}
_ATOMS = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice, np.dtype)
_CODE_FIELDS = ("name", "filename", "firstlineno", "linetable", "code", "names", "varnames", "freevars", "argcount")
_SITE_NAMES = ("copyright", "credits", "license", "help", "exit", "quit", "_", "NotImplemented")
_VOICE_METHODS = ("_activate", "note_on", "note_off", "active", "tick", "reset")
_DISPATCHER_FIELDS = ("py_func", "targetoptions", "locals")
# Code that is registered with Numba in these ways cannot be reached from the function that stands for it.
_EXTENSIONS = {"overload", "overload_method", "overload_attribute", "lower_builtin", "type_callable", "extending"}


class _NoDigest(Exception):
    """A value whose effect on compiled code is unknown."""


Trail = list[tuple[int, bool, str | int]]
"""Each reading's holder, by the order in which the walk met it, with whether it is of an item, and the key."""


class Fingerprint:
    def __init__(self, walk: "_Walk") -> None:
        self._walk, self.digest = walk, walk.finish()

    def trail_of(self, made: Iterable[Reading]) -> tuple[Trail, str] | None:
        """With the digest of the values. None if the readings could not be made again."""
        walk, trail = self._walk.branch(), []
        try:
            for each in made:
                if (number := walk.number_of(each.holder)) is not None:
                    trail.append((number, each.is_item, each.key))
                    walk.add_reading(each.holder, each.value)
                elif not _is_toolkits(each.holder):
                    return None
            return trail, walk.finish()
        except (_NoDigest, RecursionError):
            return None

    def follow(self, trail: Trail) -> str | None:
        """The digest of the values that the same readings give now."""
        walk = self._walk.branch()
        try:
            for number, is_item, key in trail:
                holder = walk.objects[number]
                walk.add_reading(holder, readings.read(holder, is_item, key))
            return walk.finish()
        except Exception:  # an author's property may raise anything, and the build will report that
            return None


def fingerprint(plugins: Sequence[PluginSpec], source: Source | None) -> Fingerprint | None:
    walk = _Walk()
    try:
        walk.add_specs(plugins)
        if source:  # any of which may register code with Numba
            for module in (source.module, *(source.neighbours[name] for name in sorted(source.neighbours))):
                walk.add_file(vars(module))
        return Fingerprint(walk)
    except (_NoDigest, RecursionError):
        return None


def _is_toolkits(value: object) -> bool:
    """Whether it is a part of numdssi, or of a package whose release is in the key."""
    if isinstance(value, types.ModuleType):
        return _is_versioned(value.__name__)
    return _is_versioned((value if isinstance(value, type) else type(value)).__module__)


def _is_versioned(module: Any) -> bool:
    top = str(module).partition(".")[0]
    # An author's own module may hide one of the standard library's, and is gone from sys.modules once it has run.
    return top in _VERSIONED and top in sys.modules and top != "__main__"


class _Walk:
    def __init__(self) -> None:
        self._digest = hashlib.sha256()
        self._names = {*AUDIO_METHODS, *INSTANTIATION_METHODS, *_VOICE_METHODS}
        self.objects: list[object] = []
        self._numbers: dict[int, int] = {}
        self._namespaces: list[tuple[Mapping[str, Any], set[str], bool]] = []

    def branch(self) -> "_Walk":
        """A walk that goes on from here. It leaves the objects' own attributes, which a reading may add to."""
        walk = _Walk()
        walk._names, walk.objects, walk._numbers = set(self._names), list(self.objects), dict(self._numbers)
        walk._namespaces = [(names, set(taken), True) for names, taken, is_class in self._namespaces if is_class]
        return walk

    def number_of(self, value: object) -> int | None:
        return self._numbers.get(id(value))

    def add_reading(self, holder: object, value: object) -> None:
        is_library = isinstance(holder, types.ModuleType) and _is_toolkits(holder)
        if is_library and callable(value) and not isinstance(value, type | types.FunctionType) and _is_toolkits(value):
            self._note(type(value).__name__, getattr(value, "__name__", None))
        else:
            self.add(value)
        self.finish()  # which meets whatever the next reading may be of

    def add_specs(self, plugins: Sequence[PluginSpec]) -> None:
        """They list the control methods by name, which must not lead the walk into those."""
        names = set(self._names)
        self.add(tuple(plugins))
        self._names = names

    def finish(self) -> str:
        is_growing = True
        while is_growing:
            is_growing = False
            for number, (namespace, taken, is_class) in enumerate(self._namespaces):
                for name in sorted(name for name in namespace if isinstance(name, str) and name not in taken):
                    is_operator = is_class and name.startswith("__") and inspect.isfunction(namespace[name])
                    if name in self._names or is_operator:
                        taken.add(name)
                        self._note(number, name)
                        self.add(unwrapped(namespace[name]) if name == "__init__" else namespace[name])
                        is_growing = True
        return self._digest.hexdigest()

    def _note(self, *parts: object) -> None:
        self._digest.update(ascii(parts).encode())

    def add_file(self, namespace: Mapping[str, Any]) -> None:
        if self._is_new(namespace):
            for name in _EXTENSIONS & namespace.keys():
                value = namespace[name]
                if str(getattr(value, "__module__", None) or getattr(value, "__name__", "")).startswith("numba"):
                    raise _NoDigest
            text = b""
            with contextlib.suppress(OSError, TypeError):
                text = Path(namespace.get("__file__")).read_bytes()  # type: ignore[arg-type]
            if b"numba.extending." in text:
                raise _NoDigest
            self._note(namespace.get("__file__"), hashlib.sha256(text).hexdigest())

    def _is_new(self, value: Any) -> bool:
        is_new = id(value) not in self._numbers
        self._note(self._numbers.setdefault(id(value), len(self.objects)))
        self.objects += [value] * is_new  # which also keeps its id from being used again
        return is_new

    def add(self, value: Any) -> None:
        kind = type(value)
        self._note(kind.__name__)
        if isinstance(value, np.ndarray | np.generic):
            self._add_array(np.asarray(value))
        elif isinstance(value, enum.Enum):
            self.add((kind, value.name, value.value))
        elif isinstance(value, _ATOMS):
            self._note(value)
            if isinstance(value, str) and value.isidentifier():  # it may be on its way to getattr
                self._names.add(value)
        elif isinstance(value, tuple):
            self._note(len(value), getattr(kind, "_fields", ()))
            for item in value:
                self.add(item)
        elif isinstance(value, set | frozenset):
            has_text = any(isinstance(each, str | bytes) for each in value)  # whose order differs in each process
            self.add(tuple(sorted(value, key=repr) if has_text else value))
        elif isinstance(value, types.CodeType):
            self._names.update(value.co_names)
            self._note(*(getattr(value, f"co_{field}") for field in _CODE_FIELDS), value.co_flags)
            self.add(value.co_consts)
        elif self._is_new(value):
            self._add_object(value)

    def _add_array(self, array: np.ndarray) -> None:
        if array.dtype.hasobject:
            raise _NoDigest
        self._note(array.dtype, array.shape, array.flags.c_contiguous, array.flags.f_contiguous)
        self._digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)

    def _add_object(self, value: Any) -> None:
        kind = type(value)
        if isinstance(value, list | Mapping):
            self.add(tuple(value.items() if isinstance(value, Mapping) else value))
        elif isinstance(value, types.ModuleType):
            self._note(value.__name__)
            if not _is_versioned(value.__name__):
                self.add_file(vars(value))
                self._namespaces.append((vars(value), set(), False))
        elif isinstance(value, types.FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            self._add_class(value)
        elif isinstance(value, types.MethodType):
            self.add((value.__func__, value.__self__))
        elif isinstance(value, staticmethod | classmethod):
            self.add(value.__func__)
        elif isinstance(value, property):
            self.add((value.fget, value.fset))
        elif isinstance(value, functools.partial):
            self.add((value.func, value.args, value.keywords))
        elif isinstance(value, functools.cached_property):
            self.add(value.func)
        elif isinstance(value, np.vectorize):
            self.add(value.pyfunc)
        elif isinstance(value, np.ufunc) or (isinstance(value, types.BuiltinFunctionType) and value.__module__):
            self._note(getattr(value, "__module__", ""), value.__name__)
        elif kind.__module__.startswith("numba.") and all(hasattr(value, field) for field in _DISPATCHER_FIELDS):
            self.add(tuple(getattr(value, field) for field in _DISPATCHER_FIELDS))
            self._note(None if value._can_compile else value.signatures)
        elif kind.__module__.startswith("numba.core.types"):
            self._note(value)
        elif kind.__module__ == "numpy" and callable(value) and hasattr(value, "__name__"):
            self._note(value.__module__, value.__name__)
        elif dataclasses.is_dataclass(value):
            self.add((kind, *(getattr(value, field.name) for field in dataclasses.fields(value))))
            if not _is_versioned(kind.__module__):
                self._namespaces.append((getattr(value, "__dict__", {}), set(), False))
        elif kind.__module__.startswith("numdssi._api"):
            pass  # a declaration, all of which is in the spec
        elif hasattr(value, "__dict__") and (kind is types.SimpleNamespace or not _is_versioned(kind.__module__)):
            self.add(kind)
            self._namespaces.append((vars(value), set(), False))
        else:
            raise _NoDigest

    def _add_class(self, cls: type) -> None:
        self._note(cls.__module__, cls.__qualname__)
        # Our own structs, such as Voices, call the author's methods by name.
        if not _is_versioned(cls.__module__) or cls.__module__.startswith("numdssi."):
            self.add(cls.__bases__)
            self._namespaces.append((vars(cls), set(), True))
            if issubclass(cls, enum.Enum):
                self.add(tuple(cls))

    def _add_function(self, function: types.FunctionType) -> None:
        home = str(function.__globals__.get("__name__"))
        self._note(home, function.__qualname__)
        names = _names_in(function.__code__)
        if not _is_versioned(home):
            self.add_file(function.__globals__)
            self.add((function.__code__, function.__defaults__, function.__kwdefaults__))
            self._namespaces.append((vars(function), set(), False))
            self.add(tuple((name, function.__globals__[name]) for name in sorted(names & function.__globals__.keys())))
            added = {name: vars(builtins)[name] for name in sorted(names & vars(builtins).keys())}
            self.add(
                tuple(
                    each
                    for each in added.items()
                    if getattr(each[1], "__name__", None) != each[0] and each[0] not in _SITE_NAMES
                )
            )
        elif not home.startswith("numdssi."):
            return
        self._names |= names
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not assigned yet
                self.add(cell.cell_contents)


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)
