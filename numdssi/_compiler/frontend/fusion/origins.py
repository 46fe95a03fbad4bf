"""Where an array came from, as far as one function shows. Its type cannot say: a read-only view may be of any array."""

import enum
from typing import NamedTuple


class Source(enum.Enum):
    PORT = enum.auto()
    CONSTANT = enum.auto()
    FIELD = enum.auto()
    ARGUMENT = enum.auto()
    NEW = enum.auto()
    """Made in this function, and perhaps since put in a field."""
    UNNAMED = enum.auto()
    """Made for this statement."""
    UNKNOWN = enum.auto()


class Origin(NamedTuple):
    source: Source
    name: object = None


UNKNOWN, UNNAMED = Origin(Source.UNKNOWN), Origin(Source.UNNAMED)

# Fields never hold ports: assigning one copies it.
_APART = [{Source.PORT}, {Source.PORT, Source.FIELD}, {Source.PORT, Source.NEW}, {Source.NEW}]
_APART += [{Source.NEW, Source.ARGUMENT}]


def may_overlap(source: Origin, target: Origin) -> bool:
    sources = {source.source, target.source}
    if sources & {Source.CONSTANT, Source.UNNAMED}:
        return False
    return source == target or sources not in _APART


def are_one_array(source: Origin, target: Origin) -> bool:
    """Whether they probably are. Fields go by their names."""
    return source == target and source not in (UNKNOWN, UNNAMED)
