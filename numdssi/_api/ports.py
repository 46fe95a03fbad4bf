"""Port declarations. They are class attributes, numbered in the order declared."""

import numbers
import reprlib
from typing import TYPE_CHECKING, Any

import numpy as np

from numdssi._model.errors import BuildError, caller
from numdssi._model.spec import Port, PortKind

from .checks import text, whole
from .programs import cc as _cc
from .programs import nrpn as _nrpn

_LARGEST = float(np.finfo(np.float32).max)
_LARGEST_EXACT_INTEGER = 2**24  # hosts carry every control as a float32


class Declaration:
    def __init__(
        self,
        kind: PortKind,
        name: str | None,
        unit: str = "",
        cc: int | None = None,
        nrpn: int | None = None,
        group: str = "",
        **more: Any,
    ) -> None:
        self._port = Port(
            kind,
            caller(),
            name=text("name", name or ""),
            unit=text("unit", unit),
            cc=None if cc is None else _cc(cc).cc,
            nrpn=None if nrpn is None else _nrpn(nrpn).nrpn,
            group=text("group", group).strip(),
            **more,
        )

    def __repr__(self) -> str:
        port = self._port
        detail = "" if port.kind.is_audio else f"{port.low:g}, {port.high:g}, default={port.default:g}"
        return f"{type(self).__name__}({detail})"

    if TYPE_CHECKING:

        def __get__(self, instance: Any, owner: type) -> Any: ...
        def __set__(self, instance: Any, value: Any) -> None: ...


def _range(low: float, high: float, default: float | None, log: bool = False) -> dict[str, Any]:
    for what, value in (("low", low), ("high", high), ("default", 0 if default is None else default)):
        if not isinstance(value, numbers.Real) or not -_LARGEST <= value <= _LARGEST:
            raise BuildError(f"{what} is {reprlib.repr(value)}", caller(), "Give a finite number that fits a float32.")
    if np.float32(low) >= np.float32(high):
        raise BuildError(f"the range {low:g} to {high:g} is empty", caller(), "Give the lower bound first.")
    if log and np.float32(low) <= 0:
        raise BuildError(f"a log scale cannot start at {low:g}", caller(), "Start above zero, or drop log=True.")
    if default is None:
        default = min(max(0.0, low), high)
    if not low <= default <= high:
        raise BuildError(
            f"the default {default:g} is outside the range {low:g} to {high:g}",
            caller(),
            "Choose a default within the range, or widen the range.",
        )
    return {"low": float(low), "high": float(high), "default": float(default), "log": bool(log)}


class AudioIn(Declaration):
    """A read-only float32 array of `n` samples."""

    def __init__(self, *, name: str | None = None) -> None:
        super().__init__(PortKind.AUDIO_IN, name)


class AudioOut(Declaration):
    """A float32 array of `n` samples for the plugin to fill. It never shares memory with another port."""

    def __init__(self, *, name: str | None = None) -> None:
        super().__init__(PortKind.AUDIO_OUT, name)


class Control(Declaration):
    """A knob: a float32 that is always within its range. The default, if none is given, is the value nearest zero.

    With `per_sample_rate`, the range and the default are fractions of the sample rate, and the value is in hertz.
    """

    def __init__(
        self,
        low: float,
        high: float,
        default: float | None = None,
        *,
        log: bool = False,
        per_sample_rate: bool = False,
        name: str | None = None,
        unit: str = "",
        cc: int | None = None,
        nrpn: int | None = None,
        group: str = "",
    ) -> None:
        bounds = _range(low, high, default, log)
        super().__init__(PortKind.CONTROL, name, unit, cc, nrpn, group, per_sample_rate=bool(per_sample_rate), **bounds)


class SmoothControl(Declaration):
    """A knob without zipper noise: `n` float32 values that glide to the host's value over `seconds`."""

    def __init__(
        self,
        low: float,
        high: float,
        default: float | None = None,
        *,
        seconds: float = 0.02,
        log: bool = False,
        name: str | None = None,
        unit: str = "",
        cc: int | None = None,
        nrpn: int | None = None,
        group: str = "",
    ) -> None:
        if not isinstance(seconds, numbers.Real) or not 0 <= seconds <= 3600:
            raise BuildError(f"seconds is {seconds!r}", caller(), "Give a glide time from 0 to 3600.")
        bounds = _range(low, high, default, log)
        super().__init__(PortKind.SMOOTH, name, unit, cc, nrpn, group, seconds=float(seconds), **bounds)


class Integer(Declaration):
    """A stepped knob: an int from `low` to `high`, both included."""

    def __init__(
        self,
        low: int,
        high: int,
        default: int | None = None,
        *,
        name: str | None = None,
        unit: str = "",
        cc: int | None = None,
        nrpn: int | None = None,
        group: str = "",
    ) -> None:
        for what, value in (("low", low), ("high", high), ("default", default or 0)):
            whole(what, value, -_LARGEST_EXACT_INTEGER, _LARGEST_EXACT_INTEGER)
        super().__init__(PortKind.INTEGER, name, unit, cc, nrpn, group, **_range(low, high, default))


class Choice(Declaration):
    """A menu: an int, the position of the chosen name. The default is a name or a position."""

    def __init__(
        self,
        *choices: str,
        default: str | int = 0,
        name: str | None = None,
        unit: str = "",
        cc: int | None = None,
        nrpn: int | None = None,
        group: str = "",
    ) -> None:
        names = tuple(text("a choice", choice) for choice in choices)
        if len(names) < 2 or len(set(names)) < len(names):
            raise BuildError("a Choice needs two or more different names", caller(), 'Write Choice("saw", "square").')
        if isinstance(default, str):
            if default not in names:
                raise BuildError(
                    f"the default {default!r} is not a choice", caller(), f"Use one of {', '.join(names)}."
                )
            default = names.index(default)
        bounds = _range(0, len(names) - 1, whole("default", default, 0, len(names) - 1))
        super().__init__(PortKind.CHOICE, name, unit, cc, nrpn, group, choices=names, **bounds)


class Toggle(Declaration):
    """A switch: a bool."""

    def __init__(
        self,
        default: bool = False,
        *,
        name: str | None = None,
        unit: str = "",
        cc: int | None = None,
        nrpn: int | None = None,
        group: str = "",
    ) -> None:
        if default not in (False, True):
            raise BuildError(f"the default is {default!r}", caller(), "Give True or False.")
        super().__init__(PortKind.TOGGLE, name, unit, cc, nrpn, group, **_range(0, 1, int(default)))


class ControlOut(Declaration):
    """A meter: a float32 that the plugin assigns. One named `latency` tells the host the plugin's delay in frames."""

    def __init__(self, low: float, high: float, *, name: str | None = None, unit: str = "", group: str = "") -> None:
        super().__init__(PortKind.CONTROL_OUT, name, unit, group=group, **_range(low, high, None))


class FileKey:
    """Says that a `configure` key holds a file's path, so that windows and hosts offer a file chooser for it.

    The key is the attribute's name, unless one is given.
    """

    def __init__(self, key: str | None = None, *, name: str | None = None, extensions: tuple[str, ...] = ()) -> None:
        self._key = text("key", key or "")
        self._name = text("name", name or "")
        listed = (extensions,) if isinstance(extensions, str) else extensions
        self._extensions = tuple(text("an extension", each).lstrip("*.") for each in listed)


def value_before_playing(port: Port, sample_rate: int) -> Any:
    """What `__init__` reads from a port."""
    if port.kind.is_audio or port.kind is PortKind.SMOOTH:
        return np.zeros(0, np.float32)
    convert: Any = {PortKind.INTEGER: int, PortKind.CHOICE: int, PortKind.TOGGLE: bool}.get(port.kind, np.float32)
    return convert(port.default * (sample_rate if port.per_sample_rate else 1))
