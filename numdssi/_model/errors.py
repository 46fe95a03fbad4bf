"""Errors that are the user's to fix, and the places in their source that they point at."""

import linecache
import os
import sys
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from .home import PACKAGE

_PREFIX = f"{PACKAGE}{os.sep}"
_LONGEST_LINE = 240
_MOST_ERRORS = 50


class Where(NamedTuple):
    """A line of source."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class Error(Exception):
    """Something that the user can put right. Its text is complete without a traceback."""

    def __init__(self, cause: str, where: Where | None = None, remedy: str | None = None) -> None:
        super().__init__(cause, where, remedy)
        self.cause, self.where, self.remedy = cause, where, remedy

    def __str__(self) -> str:
        lines = [f"{self.where}: error: {self.cause}" if self.where else f"error: {self.cause}"]
        if self.where and (source := linecache.getline(*self.where).strip()):
            lines.append(f"    {source[:_LONGEST_LINE]}{'...' * (len(source) > _LONGEST_LINE)}")
        if self.remedy:
            lines.append(self.remedy)
        return "".join(map(_harmless, "\n".join(lines)))


def _harmless(character: str) -> str:
    """A terminal would obey control characters, and stderr cannot encode a lone surrogate."""
    is_dangerous = unicodedata.category(character) in ("Cc", "Cs") and character not in "\n\t"
    return ascii(character)[1:-1] if is_dangerous else character


class BuildError(Error):
    """A plugin that cannot be built as it is written. Its text also has the `others` that the same build found."""

    others: tuple["BuildError", ...] = ()
    plugins: frozenset[str] = frozenset()
    """The labels of those that might build if their `__init__` ran as Python."""

    def __str__(self) -> str:
        return "\n\n".join(Error.__str__(each) for each in (self, *self.others))


def together(errors: Iterable[BuildError]) -> BuildError:
    """The first error, with the rest as its others, each once."""
    found = [each for error in errors for each in (error, *error.others)]
    first, *others = {(each.where, each.cause): each for each in found}.values()
    result = BuildError(first.cause, first.where, first.remedy)
    result.others = tuple(BuildError(each.cause, each.where, each.remedy) for each in others[:_MOST_ERRORS])
    result.plugins = frozenset().union(*(each.plugins for each in found))
    return result


def is_ours(file: str) -> bool:
    """Whether a source file is part of numdssi."""
    return file.startswith((_PREFIX, "<numdssi"))


def caller() -> Where:
    """The nearest line on the stack that is outside numdssi."""
    frame = sys._getframe(1)
    while frame.f_back and is_ours(frame.f_code.co_filename):
        frame = frame.f_back
    return Where(frame.f_code.co_filename, frame.f_lineno)
