"""Noticing and undoing what Python code does to live objects."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np

from .capturing import Bag, Capture, Data, Items, Node, is_jitted_object, own_attributes

Assignments = set[tuple[int, str]]
"""The ids of objects, with the names of attributes."""

_PATCHING = threading.RLock()


def put(thing: Any, name: str, value: Any) -> None:
    """Assign an attribute, whatever the class has to say about that."""
    (setattr if is_jitted_object(thing) else object.__setattr__)(thing, name, value)


@contextlib.contextmanager
def noting_assignments(classes: Iterable[type]) -> Iterator[Assignments]:
    """Comparing values would miss `self.position = 0` where it was zero a moment ago."""
    found: Assignments = set()

    def noting(assign: Any) -> Any:
        def __setattr__(self: object, name: str, value: object) -> None:
            assign(self, name, value)
            found.add((id(self), name))

        return __setattr__

    with _PATCHING, contextlib.ExitStack() as patches:
        for cls in set(classes):
            own = vars(cls).get("__setattr__")
            with contextlib.suppress(TypeError):  # a built-in class
                type.__setattr__(cls, "__setattr__", noting(cls.__setattr__))
                undo = (type.__setattr__, cls, "__setattr__", own) if own else (type.__delattr__, cls, "__setattr__")
                patches.callback(*undo)
        yield found


class Checkpoint:
    """What each object and container holds, and each array's contents. The plugin's `ignored` names are left out."""

    def __init__(self, capture: Capture, ignored: Collection[str]) -> None:
        self._root, self._ignored = capture.root.live, ignored
        self._held: dict[int, tuple[Any, Any]] = {}
        for each in capture.copies.values():
            if isinstance(each, Node):
                own = dict(each.live) if each.cls is dict else own_attributes(each.live)
                self._held[id(each.live)] = each.live, own
            elif isinstance(each, Bag) or isinstance(each.live, list):
                self._held[id(each.live)] = each.live, each.live.copy()
            elif isinstance(each, Data) and not each.is_list and each.live.flags.writeable:
                self._held[id(each.live)] = each.live, each.array
            else:
                assert isinstance(each, Items | Data)

    def restore(self) -> None:
        for live, held in self._held.values():
            if isinstance(held, np.ndarray):
                live[...] = held
            elif isinstance(live, dict | set | list) or not isinstance(held, dict):
                refill(live, held)
            else:
                self._restore_attributes(live, held)

    def _restore_attributes(self, live: Any, held: dict[str, Any]) -> None:
        ignored = self._ignored if live is self._root else ()
        for name in own_attributes(live).keys() - held.keys() - {*ignored}:
            with contextlib.suppress(AttributeError, TypeError):
                object.__delattr__(live, name)
        for name in held.keys() - {*ignored}:
            put(live, name, held[name])

    def keep(self, before: Checkpoint, after: Checkpoint, assigned: Assignments) -> None:
        """Take in what has changed between two others."""
        for key, (live, held) in after._held.items():
            old = before._held.get(key, (None, None))[1]
            if old is None or key not in self._held:
                self._held[key] = live, held
            elif isinstance(held, dict):
                changed = {n: v for n, v in held.items() if n not in old or old[n] is not v or (key, n) in assigned}
                self._held[key] = live, {**self._held[key][1], **changed}
            elif not _is_same(old, held):
                self._held[key] = live, held


def _is_same(old: Any, new: Any) -> bool:
    if isinstance(old, np.ndarray):
        return old.tobytes() == new.tobytes()
    return len(old) == len(new) and all(a is b for a, b in zip(old, new, strict=True))


def refill(container: Any, contents: Any) -> None:
    container.clear()
    (container.update if isinstance(container, dict | set) else container.extend)(contents)
