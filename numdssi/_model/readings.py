"""What the compiler reads from the author's objects. A property or a subclass can make that anything at all.

So each reading goes through here. The cache keeps a list of them with each build, and uses the build again only if
making them once more gives the same values.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any, NamedTuple


class Reading(NamedTuple):
    holder: object
    is_item: bool
    key: str | int
    value: object


Log = dict[tuple[int, bool, str | int], Reading]
_log: contextvars.ContextVar[Log | None] = contextvars.ContextVar("readings", default=None)


@contextlib.contextmanager
def recording() -> Iterator[Log]:
    """Within it each thing is read once, so one build sees one value. An inner recording is part of the outer."""
    outer = _log.get()
    log: Log = {} if outer is None else outer
    token = _log.set(log)
    try:
        yield log
    finally:
        _log.reset(token)


def read(holder: Any, is_item: bool, key: str | int) -> Any:
    log, place = _log.get(), (id(holder), is_item, key)
    if log is not None and place in log:
        return log[place].value
    value = holder[key] if is_item else getattr(holder, str(key))
    if log is not None:
        log[place] = Reading(holder, is_item, key, value)
    return value


def attribute(holder: object, name: str) -> Any:
    return read(holder, False, name)


def item(holder: object, key: str | int) -> Any:
    return read(holder, True, key)
