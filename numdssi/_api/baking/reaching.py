"""What some methods, and all that they may call, do to attributes, judged by names alone."""

from __future__ import annotations

import ast
import collections
import contextlib
import dis
import functools
import inspect
import types
from collections.abc import Iterable, Iterator
from typing import Any

from numdssi._model.errors import Where

from ..definitions import definitions_of
from ..plain import assign, is_foreign, unwrapped
from .capturing import BoundMethod, Items, Node
from .flowing import Flow, float_targets

_NOT_OPERATORS = {"__init__", "__post_init__", "__new__", "__del__", "__repr__", "__str__", "__setattr__", "__eq__"}
_NOT_OPERATORS |= {"__init_subclass__", "__setstate__", "__getstate__", "__delattr__", "__hash__"}
_BY_NAME = {"setattr", "vars", "__dict__", "__setattr__"}
_LONGEST_TEXT = 64


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from _codes(each)


def stores_of(function: types.FunctionType) -> Iterator[tuple[str, Where]]:
    """The attributes that a function assigns, and where."""
    for code in _codes(function.__code__):
        lines = {offset: line for start, end, line in code.co_lines() for offset in range(start, end, 2)}
        for step in dis.get_instructions(code):
            if step.opname == "STORE_ATTR":
                yield step.argval, Where(code.co_filename, lines.get(step.offset) or code.co_firstlineno)


def functions_within(thing: Any) -> Iterator[types.FunctionType]:
    """The Python functions that calling a class attribute or a stored value would start in."""
    thing = unwrapped(thing) if inspect.isfunction(thing) else thing
    if inspect.isfunction(thing):
        if not is_foreign(thing) and thing is not assign:
            yield thing
        inner = [vars(thing).get("__wrapped__")]
    elif isinstance(thing, property):
        inner = [thing.fget, thing.fset]
    elif isinstance(thing, BoundMethod):
        inner = [thing.function]
    elif isinstance(thing, functools.partial):
        inner = [thing.func, *thing.args]
    elif isinstance(thing, staticmethod | classmethod | types.MethodType):
        inner = [thing.__func__]
    elif callable(thing) and is_foreign(type(thing)) and not isinstance(thing, type):
        holder = getattr(thing, "_dispatcher", thing)
        inner = [getattr(holder, name, None) for name in ("py_func", "pyfunc", "__wrapped__")]
    else:
        return
    for each in inner:
        yield from functions_within(each)


class Reach:
    """`is_python` is for code that runs as plain Python, and so may make objects."""

    def __init__(self, classes: Iterable[type], nodes: Iterable[Node], start: Iterable[str], is_python: bool) -> None:
        self.names: set[str] = set()
        """Every attribute that is mentioned."""
        self.authors_names: set[str] = set()
        """Those mentioned outside the toolkit's own machinery."""
        self.texts: set[str] = set()
        self.globals: dict[int, str] = {}
        """The names of the module-level values that are mentioned, by their ids."""
        self.globals_of: dict[types.FunctionType, set[str]] = collections.defaultdict(set)
        self.functions: dict[tuple[types.FunctionType, type | None], None] = {}
        self._is_python = is_python
        self._stores: set[tuple[type | None, str]] = set()
        self._by_name: dict[str, list[tuple[Any, type | None]]] = collections.defaultdict(list)
        self._spaces: set[object] = set()
        self._waiting: list[tuple[Any, type | None]] = []
        self._flow = Flow()
        for cls in classes:
            self._add_namespace(cls)
        for node in nodes:
            for name, value in node.values.items():
                self._by_name[name] += [(each, None) for each in _callables(value, set())]
        self._mention(start)
        while self._waiting:
            self._visit(*self._waiting.pop())
        self.written, self.resized = self._flow.solve()
        """The attributes whose arrays or lists may have an item changed, and whose lists may need their methods."""

    @property
    def uses_any_name(self) -> bool:
        return not self.names.isdisjoint(_BY_NAME)

    def assigns(self, cls: type, name: str) -> bool:
        return any((owner, name) in self._stores for owner in (None, *cls.__mro__))

    def assigns_later(self, cls: type, name: str) -> bool:
        """Whether anything but a constructor does."""
        return self.assigns(cls, f"{name} later")

    def assigns_float(self, cls: type, name: str) -> bool:
        return self.assigns(cls, f"{name} as a float")

    def has_namespace(self, value: object) -> bool:
        """Whether it is one of the author's own classes or modules."""
        return isinstance(value, type | types.ModuleType) and value in self._spaces

    def summary(self) -> set[str]:
        stores = {f"{getattr(owner, '__qualname__', '')}.{name}" for owner, name in self._stores}
        changed = {f"{name} written" for name in self.written} | {f"{name} resized" for name in self.resized}
        return self.names | stores | changed

    def _add_namespace(self, space: type | types.ModuleType) -> None:
        for each in space.__mro__[:-1] if isinstance(space, type) else [space]:
            if each not in self._spaces:
                self._spaces.add(each)
                owner = each if isinstance(each, type) else None
                for name, member in list(vars(each).items()):
                    self._by_name[name].append((member, owner))
                    if name in self.names or (owner and name.startswith("__") and name not in _NOT_OPERATORS):
                        self._waiting.append((member, owner))

    def _mention(self, names: Iterable[str]) -> None:
        for name in set(names) - self.names:
            self.names.add(name)
            self._waiting += self._by_name.get(name, ())

    def _visit(self, thing: Any, owner: type | None) -> None:
        if isinstance(thing, type) and not is_foreign(thing) and not thing.__module__.startswith("numdssi._"):
            self._add_namespace(thing)
            self._mention(("__init__", "__post_init__") if self._is_python else ())
        elif inspect.ismodule(thing):
            if not is_foreign(types.SimpleNamespace(__module__=thing.__name__)) and thing.__name__ != "numdssi":
                self._add_namespace(thing)
        elif type(thing) in (tuple, list, dict) and len(thing) < 256:
            self._waiting += [(e, None) for e in (thing.values() if isinstance(thing, dict) else thing) if callable(e)]
        for function in functions_within(thing):
            if (function, owner) not in self.functions:
                self.functions[function, owner] = None
                self._read(function, owner)

    def _read(self, function: types.FunctionType, owner: type | None) -> None:
        for code in _codes(function.__code__):
            self._mention(code.co_names)
            texts = {each for each in code.co_consts if isinstance(each, str) and len(each) <= _LONGEST_TEXT}
            self._mention(filter(str.isidentifier, texts))
            if not function.__globals__.get("__name__", "").startswith("numdssi._api"):
                self.authors_names.update(code.co_names, texts)
                self.texts |= texts
            for step in dis.get_instructions(code):
                if step.opname == "LOAD_GLOBAL" and step.argval in function.__globals__:
                    self.globals_of[function].add(step.argval)
                    self.globals[id(function.__globals__[step.argval])] = step.argval
                    self._waiting.append((function.__globals__[step.argval], None))
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):
                if not isinstance(cell.cell_contents, type):
                    self._waiting.append((cell.cell_contents, None))
        self._waiting += [(each, None) for each in function.__defaults__ or ()]
        definitions = definitions_of(function)
        if not definitions:
            self._stores |= {(None, name) for name, _ in stores_of(function) if name != "cell_contents"}
        for definition in definitions:
            self._flow.add(definition, is_method=owner is not None)
            this = next((each.arg for each in definition.args.args), None)
            floats = float_targets(definition)
            for node in ast.walk(definition):
                if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                    holder = owner if getattr(node.value, "id", None) == this else None
                    ways = [" in place" if node in self._flow.updates else ""]
                    ways += [" later"] * (function.__name__ not in ("__init__", "__post_init__"))
                    ways += [" as a float"] * (node in floats)
                    self._stores |= {(holder, node.attr + way) for way in ways}


def _callables(value: Any, seen: set[int]) -> Iterator[Any]:
    if isinstance(value, Items) or (isinstance(value, Node) and value.cls is dict):
        if id(value) not in seen:
            seen.add(id(value))
            for each in value.items if isinstance(value, Items) else value.values.values():
                yield from _callables(each, seen)
    elif callable(value) or isinstance(value, BoundMethod):
        yield value


def line_that_made(cls: type, name: str) -> Where | None:
    """Where a class's methods first assign an attribute."""
    members = [pair for base in cls.__mro__[:-1] for pair in vars(base).items()]
    for _, member in sorted(members, key=lambda pair: pair[0] not in ("__init__", "__post_init__")):
        for function in functions_within(member):
            for stored, where in stores_of(function):
                if stored == name and not where.file.startswith("<string"):
                    return where
    return None
