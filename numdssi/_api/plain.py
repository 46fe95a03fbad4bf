"""Structs and plugins as plain Python objects, which store numbers as compiled code does."""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from numdssi._model import spec
from numdssi._model.errors import BuildError, caller

from .state import STRUCT, struct_of, with_default

DEFAULT_SAMPLE_RATE = 48000


def adopt(cls: type, state: spec.Struct) -> None:
    """Give a class its state, a constructor that takes defaults as keywords, and assignments that keep types."""
    setattr(cls, STRUCT, state)
    hook = init_hook(cls)

    def __init__(self: Any, *arguments: Any, **keywords: Any) -> None:
        if struct_of(self) is None:
            _construct(self, *arguments, **keywords)
        elif inherited := (hook if own_hook else init_hook(type(self), after=cls)):  # reached through super()
            inherited(self, *arguments, **keywords)

    own_hook = "__init__" in vars(cls)
    __init__._numdssi_hook = hook if own_hook else None  # type: ignore[attr-defined]
    cls.__init__ = __init__  # type: ignore[misc]
    cls.__setattr__ = _assign  # type: ignore[assignment]


def unwrapped(member: Any) -> Any:
    """A class attribute as the author wrote it; None for an `__init__` that they did not write."""
    return getattr(member, "_numdssi_hook", member)


def init_hook(cls: type, after: type | None = None) -> Callable[..., None] | None:
    """The `__init__` that the author wrote for a class, if any."""
    bases = cls.__mro__[cls.__mro__.index(after) + 1 if after else 0 : -1]
    return next(filter(None, (unwrapped(vars(base).get("__init__")) for base in bases)), None)


def takes_sample_rate(hook: Callable[..., None]) -> bool:
    return len(inspect.signature(hook).parameters) > 1


def _construct(self: Any, sample_rate: int = DEFAULT_SAMPLE_RATE, **defaults: Any) -> None:
    state = struct_of(type(self))
    if state is None:
        raise BuildError(f"{type(self).__name__} is not marked", caller(), "Decorate the subclass too.")
    fields = dict(state.fields)
    for name, value in defaults.items():
        if name not in fields:
            known = ", ".join(each for each in fields if not each.startswith("_"))
            raise BuildError(f"{state.cls.__name__} has no field {name}", caller(), f"Its fields are: {known}.")
        fields[name] = with_default(fields[name], value, None, name)
    _fill(self, spec.Struct(state.cls, fields), int(sample_rate))
    initialise(self)


def blank(state: spec.Struct, sample_rate: int) -> Any:
    """An object that holds the defaults, on which no `__init__` has run."""
    instance: Any = object.__new__(state.cls)
    _fill(instance, state, sample_rate)
    return instance


def _fill(instance: Any, struct: spec.Struct, sample_rate: int) -> None:
    values = vars(instance)
    values.update({STRUCT: struct, "sample_rate": sample_rate})
    for name, state in struct.fields.items():
        if isinstance(state, spec.Struct):
            values[name] = blank(state, sample_rate)
        elif isinstance(state, spec.Row):
            values[name] = tuple(blank(state.member, sample_rate) for _ in range(state.count))
        elif isinstance(state, spec.Array):
            values[name] = np.zeros((0,) * state.ndim, state.dtype) if state.default is None else state.default.copy()
        else:
            values[name] = stored(state, state.default)


def nested_structs(instance: Any) -> Iterator[Any]:
    """The structs within an object, each after those within it."""
    for name, state in vars(instance)[STRUCT].fields.items():
        if isinstance(state, spec.Struct | spec.Row):
            value = vars(instance)[name]
            for member in value if isinstance(state, spec.Row) else [value]:
                yield from nested_structs(member)
                yield member


def initialise(instance: Any) -> None:
    """Run every `__init__`, inner structs first."""
    for each in (*nested_structs(instance), instance):
        if hook := init_hook(type(each)):
            hook(each, *[each.sample_rate] * takes_sample_rate(hook))


@functools.cache
def _converter(dtype: np.dtype[Any]) -> Callable[[Any], Any]:
    if dtype.kind == "b":
        return bool
    if dtype.kind not in "iu":
        return dtype.type
    low, span = int(np.iinfo(dtype).min), 1 << 8 * dtype.itemsize
    kind = int if dtype == np.int64 else dtype.type  # an np.int64 would turn float32 arithmetic into float64
    return lambda value: kind((int(value) - low) % span + low)


def stored(state: spec.Scalar, value: Any) -> Any:
    """What a scalar field holds after `value` is assigned to it."""
    return _converter(state.dtype)(value)


def _assign(self: Any, name: str, value: Any) -> None:
    struct = vars(self).get(STRUCT)
    state = struct.fields.get(name) if struct else None
    if isinstance(state, spec.Scalar):
        value = stored(state, value)
    elif isinstance(state, spec.Array):
        value = np.require(value, state.dtype, ["C_CONTIGUOUS", "WRITEABLE"])
    object.__setattr__(self, name, value)
