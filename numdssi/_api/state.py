"""Declared state: the annotated attributes of plugins and structs."""

import ast
import dataclasses
import inspect
import linecache
import sys
import typing
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from numdssi._model import spec
from numdssi._model.errors import BuildError, Where, caller

from .checks import whole
from .ports import Declaration, FileKey
from .surroundings import MidiOut

f32 = np.float32
"""The type of samples and controls. State of this type fills twice as many vector lanes as `float`."""

MAX_MEMBERS = 65536
STRUCT = "_numdssi_struct"
_PYTHON_TYPES = {float: np.float64, int: np.int64, bool: np.bool_, complex: np.complex128}


class Array:
    """`Array[dtype, ndim]` declares an array of several dimensions."""

    def __class_getitem__(cls, arguments: Any) -> Any:
        element, ndim = arguments if isinstance(arguments, tuple) and len(arguments) == 2 else (arguments, 1)
        dtype = _dtype(element)
        if dtype is None:
            raise BuildError(f"an array cannot hold {element!r}", caller(), "Write numdssi.Array[numdssi.f32, 2].")
        return Annotated[np.ndarray, spec.Array(dtype, whole("ndim", ndim, 1, spec.MAX_DIMENSIONS))]


class Bank:
    """A fixed row of objects, which compiled code can index and iterate. `member` is a class or an example."""

    def __init__(self, member: Any, count: int) -> None:
        from .plain import as_struct

        struct = struct_of(member) or as_struct(member)
        self._state: spec.State = spec.Row(struct, whole("count", count, 1, MAX_MEMBERS))

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> Any: ...
        def __iter__(self) -> Iterator[Any]: ...
        def __len__(self) -> int: ...


def struct_of(value: Any) -> spec.Struct | None:
    """The state of a struct class, or of an instance with the defaults that it was made with."""
    return getattr(value, "__dict__", {}).get(STRUCT)


def members_of(cls: type) -> dict[str, Any]:
    """A class's attributes, those of its bases first. One that is overridden keeps its place."""
    return {name: value for base in reversed(cls.__mro__[:-1]) for name, value in vars(base).items()}


def read_state(cls: type, scope: Mapping[str, Any]) -> spec.Struct:
    """The declared state of a class. `scope` holds the names visible where it was defined."""
    members = members_of(cls)
    bases = reversed(cls.__mro__)
    declared = {name: (base, note) for base in bases for name, note in inspect.get_annotations(base).items()}
    fields: dict[str, spec.State] = {}
    wanted: dict[str, Any] = {}
    for name in {**declared, **members}:
        value = members.get(name)
        if isinstance(value, Bank):
            fields[name] = value._state
        elif not isinstance(value, type) and (struct := struct_of(value)):
            fields[name] = struct
        elif isinstance(value, list | tuple) and any(struct_of(each) and not isinstance(each, type) for each in value):
            wanted[name] = list
        elif name in declared and name != "programs" and not isinstance(value, Declaration | FileKey | MidiOut):
            base, annotation = declared[name]
            state = _declared_state(base, name, annotation, scope)
            if isinstance(state, spec.State):
                fields[name] = state if value is None else with_default(state, value, base, name)
            elif state is not None:
                wanted[name] = state
    if "sample_rate" in fields or "sample_rate" in members:
        where = line_of(declared.get("sample_rate", (cls,))[0], "sample_rate")
        raise BuildError(
            "sample_rate is the toolkit's own", where, "Remove this line: self.sample_rate is always there."
        )
    return spec.Struct(cls, fields, wanted=wanted)


def declared_of(instance: object) -> dict[str, spec.Scalar | spec.Array]:
    """The attributes whose types an author has fixed. Python ignores those of a plain class, so only `f32` counts."""
    if struct := struct_of(instance):
        return {name: each for name, each in struct.fields.items() if isinstance(each, spec.Scalar | spec.Array)}
    bases = reversed(type(instance).__mro__)
    notes = {name: note for base in bases for name, note in inspect.get_annotations(base).items()}
    singles = (f32, "f32", "numdssi.f32", "np.float32")
    return {name: spec.Scalar(np.dtype(f32)) for name, note in notes.items() if note in singles}


def _declared_state(cls: type, name: str, annotation: Any, scope: Mapping[str, Any]) -> Any:
    """The state that an annotation declares, None for a constant, or else the annotation."""
    if (known := struct_of(cls)) and name in (known.wanted or {}):
        return (known.wanted or {})[name]
    if (known := struct_of(cls)) and name in known.fields:
        return known.fields[name]  # read when that base was decorated, in its own scope
    for _ in range(2):  # a quoted annotation is quoted again by `from __future__ import annotations`
        if not isinstance(annotation, str):
            break
        module = sys.modules.get(cls.__module__)
        try:
            annotation = eval(annotation, {**scope, **(vars(module) if module else {})}, dict(scope))
        except Exception as error:
            remedy = "Define or import what it names, or drop the annotation."
            raise BuildError(f"cannot read the type of {name}: {error}", line_of(cls, name), remedy) from None
    if isinstance(annotation, Bank | Declaration | FileKey | MidiOut):
        remedy = f"Write {name} = numdssi.{type(annotation).__name__}(...)."
        raise BuildError(f"{name} is declared with a colon, where it needs an equals sign", line_of(cls, name), remedy)
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if {typing.ClassVar, typing.Final} & {origin, annotation if isinstance(annotation, typing.Hashable) else None}:
        return None
    if origin is Annotated:
        is_array = isinstance(arguments[1], spec.Array)
        return arguments[1] if is_array else _declared_state(cls, name, arguments[0], scope)
    if getattr(origin, "__name__", "") in ("ndarray", "NDArray"):
        element = arguments[-1] if origin is not np.ndarray else next(iter(typing.get_args(arguments[-1])), None)
        lengths = typing.get_args(arguments[0]) if origin is np.ndarray else ()
        if (dtype := _dtype(element)) is not None:
            return spec.Array(dtype, 1 if ... in lengths else max(len(lengths), 1))
    elif struct := struct_of(annotation):
        return struct
    elif (dtype := _dtype(annotation)) is not None:
        return spec.Scalar(dtype)
    return annotation


def _dtype(annotation: Any) -> np.dtype[Any] | None:
    if not isinstance(annotation, type):
        return None
    scalar = _PYTHON_TYPES.get(annotation, annotation)
    is_concrete = scalar in np.sctypeDict.values() and spec.is_storable(np.dtype(scalar))
    return np.dtype(scalar) if is_concrete else None


def with_default(state: spec.State, value: Any, cls: type | None, name: str) -> spec.State:
    """`state` starting as `value`, which `cls` declares (else the caller gives)."""
    if isinstance(state, spec.Struct) and isinstance(value, state.cls) and (struct := struct_of(value)):
        return struct
    if isinstance(state, spec.Scalar | spec.Array):
        ndim = getattr(state, "ndim", 0)
        try:
            given = np.asarray(value)
            if given.dtype.kind in "biuf" + state.dtype.kind and given.ndim == ndim:
                with np.errstate(all="ignore"):
                    stored = np.array(given, state.dtype, order="C")
                if state.dtype.kind in "fc" or np.array_equal(stored, given):
                    return dataclasses.replace(state, default=stored if ndim else stored[()])
        except ValueError:
            pass
        wanted = f"an array of {state.dtype} with {ndim} dimension{'s' * (ndim > 1)}" if ndim else f"a {state.dtype}"
    else:
        wanted = "an instance of its struct"
    where = line_of(cls, name) if cls else caller()
    raise BuildError(f"the default of {name} is not {wanted}", where, "Change the default or the declared type.")


def line_of(cls: type, name: str) -> Where:
    """Where a class body declares an attribute, else where the class is being decorated."""
    fallback = caller()
    file = getattr(sys.modules.get(cls.__module__), "__file__", None) or fallback.file
    try:
        tree = ast.parse("".join(linecache.getlines(file)))
    except (ValueError, SyntaxError):
        return fallback
    lines = [
        statement.lineno
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef) and node.name == cls.__name__
        for statement in node.body
        if isinstance(statement, ast.AnnAssign | ast.Assign)
        for target in (statement.targets if isinstance(statement, ast.Assign) else [statement.target])
        if getattr(target, "id", None) == name
    ]
    return Where(file, lines[-1]) if lines else fallback
