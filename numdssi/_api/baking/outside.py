"""Module-level values that `__init__` changes, as in `settings.SAMPLE_RATE = sample_rate`, and compiled code reads."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .capturing import MISSING, Opaque, constant_key, is_object, own_attributes
from .reaching import Reach

Reading = dict[tuple[int, Any], tuple[Any, Any, str]]
"""By a holder's id and a name or a key in it: the holder, the value, and text that tells values apart."""


@dataclass(frozen=True, eq=False)
class ByRate:
    """Stands for a value that differs between rates, while the plugin is compiled."""

    name: str
    values: Mapping[int, Any]

    @property
    def is_rate(self) -> bool:
        return all(isinstance(value, int | float) and value == rate for rate, value in self.values.items())

    def __call__(self) -> None:
        """Compiled code calls it for the value."""


def read(reach: Reach) -> Reading:
    found: Reading = {}
    waiting: list[tuple[Any, Any]] = [
        (function.__globals__, name)
        for function, _ in reach.functions
        if not function.__globals__.get("__name__", "").startswith("numdssi.")
        for name in sorted(reach.globals_of[function])
    ]
    for holder, name in waiting:
        if (id(holder), name) in found:
            continue
        value = holder.get(name, MISSING) if isinstance(holder, dict) else inspect.getattr_static(holder, name)
        names: Any = ()
        if type(value) is dict:
            names = [key for key in value if key in reach.names]
        elif reach.has_namespace(value):
            names = sorted(reach.names & vars(value).keys())
        elif is_object(value) and not callable(value):
            names = sorted(reach.names & own_attributes(value).keys())
        waiting += [(value, each) for each in names]
        found[id(holder), name] = holder, value, "" if names else _key(value)
    return found


def _key(value: object) -> str:
    try:
        return "" if callable(value) or inspect.ismodule(value) else constant_key(value)
    except Opaque:
        return ""


def differences(readings: Sequence[Reading], rates: Sequence[int]) -> list[tuple[Any, Any, ByRate]]:
    """Each holder and name whose value is not the same after every run."""
    found = []
    for place, (holder, value, key) in readings[0].items():
        others = [each.get(place, (None, MISSING, None)) for each in readings]
        is_replaced = not key and any(each[1] is not value for each in others) and not inspect.isfunction(value)
        if is_replaced or any(each[2] != key for each in others):
            values = {rate: each[1] for rate, each in zip(rates, others, strict=True)}
            found.append((holder, place[1], ByRate(str(place[1]), values)))
    return found


@contextlib.contextmanager
def standing_in(changes: Sequence[tuple[Any, Any, Any]]) -> Iterator[None]:
    def put(holder: Any, name: Any, value: object) -> None:
        holder.__setitem__(name, value) if isinstance(holder, dict) else setattr(holder, name, value)

    with contextlib.ExitStack() as undoing:
        for holder, name, value in changes:
            old = holder.get(name) if isinstance(holder, dict) else inspect.getattr_static(holder, name)
            put(holder, name, value)
            undoing.callback(put, holder, name, old)
        yield
