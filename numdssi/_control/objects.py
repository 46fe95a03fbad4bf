"""The `self` of control methods: an object of the author's class whose declared state lies in a `Stage`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from numdssi._api.state import STRUCT
from numdssi._model import layout
from numdssi._model import spec as _spec
from numdssi._model.spec import PortKind

from .stage import Stage

_HOME = "_numdssi_home"
_FLOAT32 = _spec.Scalar(np.dtype(np.float32))
_PORT_TYPES: dict[PortKind, Any] = {PortKind.INTEGER: int, PortKind.CHOICE: int, PortKind.TOGGLE: bool}


class _Home(NamedTuple):
    """Where a struct lies: it is number `copy` of `stride` that are interleaved from `offset`."""

    stage: Stage
    sample_rate: int
    offset: int
    stride: int
    copy: int


class _Members(tuple[Any, ...]):
    """A bank."""

    def __setitem__(self, index: int, value: Any) -> None:
        _copy_struct(self[index], value)


class _Field:
    def __init__(self, name: str, state: _spec.State, offset: int) -> None:
        self._name, self._state, self._offset = name, state, offset
        self._size = layout.size_of(state)

    def __get__(self, instance: Any, owner: type) -> Any:
        state, values = self._state, vars(instance) if instance is not None else None
        if values is None:
            return getattr(owner.__mro__[1], self._name)
        home = values[_HOME]
        start = home.offset + self._offset * home.stride
        if isinstance(state, _spec.Scalar | _spec.Array):
            return home.stage.get(start + home.copy * self._size, state)
        if self._name not in values and isinstance(state, _spec.Row):
            row = home._replace(offset=start, stride=home.stride * state.count)
            homes = (row._replace(copy=home.copy + index * home.stride) for index in range(state.count))
            values[self._name] = _Members(_make(_class_of(state.member), state.member, each) for each in homes)
        elif self._name not in values and isinstance(state, _spec.Struct):
            values[self._name] = _make(_class_of(state), state, home._replace(offset=start))
        return values[self._name]

    def __set__(self, instance: Any, value: Any) -> None:
        state, home = self._state, vars(instance)[_HOME]
        if isinstance(state, _spec.Scalar | _spec.Array):
            home.stage.assign(
                home.offset + self._offset * home.stride + home.copy * self._size, state, value, self._name
            )
        elif isinstance(state, _spec.Struct):
            _copy_struct(getattr(instance, self._name), value)
        elif len(members := list(value)) != state.count:
            raise ValueError(f"{self._name} has {state.count} members, not {len(members)}")
        else:
            for pair in zip(getattr(instance, self._name), members, strict=True):
                _copy_struct(*pair)


def _copy_struct(target: Any, source: Any) -> None:
    fields, given = vars(target)[STRUCT], getattr(source, "__dict__", {}).get(STRUCT)
    if given is None or not (isinstance(target, given.cls) or isinstance(source, fields.cls)):
        raise TypeError(f"a {fields.cls.__name__} cannot be given a {type(source).__name__}")
    for name in fields.fields.keys() & given.fields.keys():
        setattr(target, name, getattr(source, name))


def _subclass(struct: _spec.Struct, **members: Any) -> type:
    cls = struct.cls
    members |= {name: _Field(name, struct.fields[name], offset) for name, offset in layout.offsets_of(struct).items()}
    members |= {"__setattr__": object.__setattr__, "__module__": cls.__module__, "__qualname__": cls.__qualname__}
    return type(cls.__name__, (cls,), {**members, "sample_rate": property(lambda self: vars(self)[_HOME].sample_rate)})


_class_of = functools.cache(_subclass)


def _make(cls: type, struct: _spec.Struct, home: _Home) -> Any:
    instance: Any = object.__new__(cls)
    vars(instance).update({STRUCT: struct, _HOME: home})
    return instance


def control_value(port: _spec.Port, controls: Callable[[], Sequence[float]]) -> Any:
    return _PORT_TYPES.get(port.kind, np.float32)(controls()[port.index])


def _port(port: _spec.Port) -> property:
    slot = layout.port_offset(port.index)

    def read(self: Any) -> Any:
        if port.kind.is_audio:
            raise AttributeError(f"{port.attribute} is an audio port, which only audio methods can use")
        if port.kind is PortKind.CONTROL_OUT:
            return vars(self)[_HOME].stage.get(slot, _FLOAT32)
        return control_value(port, vars(self)["_numdssi_controls"])

    def write(self: Any, value: Any) -> None:
        if port.kind is not PortKind.CONTROL_OUT:
            raise AttributeError(f"{port.attribute} is the host's to set; a program can change a control")
        vars(self)[_HOME].stage.assign(slot, _FLOAT32, value, port.attribute)

    return property(read, write)


@functools.cache
def _plugin_class(spec: _spec.PluginSpec) -> tuple[type, int]:
    return _subclass(spec.state, **{port.attribute: _port(port) for port in spec.ports}), layout.Layout.of(
        spec
    ).fields_offset


def make_plugin(spec: _spec.PluginSpec, stage: Stage, sample_rate: int, controls: Callable[[], Sequence[float]]) -> Any:
    """`controls` gives the value of each port as of the last block."""
    cls, offset = _plugin_class(spec)
    plugin = _make(cls, spec.state, _Home(stage, sample_rate, offset, 1, 0))
    plugin._numdssi_controls = controls
    return plugin
