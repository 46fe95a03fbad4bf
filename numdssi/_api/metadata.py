"""Checks on what a plugin tells hosts about itself."""

import difflib
import numbers
import re
from typing import Any
from urllib.parse import quote

from numdssi._model.categories import CATEGORIES, OTHER_NAMES
from numdssi._model.errors import BuildError, caller

from .checks import text

_VERSION = re.compile(r"[0-9]{1,5}(\.[0-9]{1,3}){0,2}")
_URL = re.compile(r"https?://[^\s/]\S*", re.IGNORECASE)
_LONGEST_URL = 255  # VST3's


def checked_version(version: Any) -> str:
    if text("version", version) and not _VERSION.fullmatch(version):
        remedy = 'Give up to three whole numbers, the last two below 1000, such as "1.2.0".'
        raise BuildError(f"hosts cannot show the version {version!r}", caller(), remedy)
    return str(version)


def checked_category(category: Any, takes_midi: bool) -> str:
    name = text("category", category).lower()
    name = OTHER_NAMES.get(name, name)
    if name and name not in CATEGORIES:
        guess = "".join(f"Did you mean {each!r}? " for each in difflib.get_close_matches(name, CATEGORIES, 1))
        remedy = f"{guess}The categories are: {', '.join(sorted(CATEGORIES))}."
        raise BuildError(f"there is no category {category!r}", caller(), remedy)
    if name and CATEGORIES[name].lv2 == "InstrumentPlugin" and not takes_midi:
        remedy = 'Add run_synth(self, n, events), or use category="generator".'
        raise BuildError(f"the category {category!r} is for plugins that take notes", caller(), remedy)
    return name


def checked_url(url: Any) -> str:
    """With percent escapes for all that a URI cannot hold."""
    escaped = re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", quote(text("url", url), safe="%:/?#[]@!$&'()*+,;="))
    if url and not (_URL.fullmatch(url) and len(escaped) <= _LONGEST_URL):
        remedy = f'Give an address of up to {_LONGEST_URL} characters with no spaces, such as "https://example.org".'
        raise BuildError(f"hosts cannot use the url {url!r}", caller(), remedy)
    return escaped


def checked_tail(tail: Any) -> float | None:
    if tail is not None and (isinstance(tail, bool) or not isinstance(tail, numbers.Real) or not float(tail) >= 0):
        raise BuildError(f"tail is {tail!r}", caller(), "Give the seconds for which it sounds after its input ends.")
    return None if tail is None or float(tail) == float("inf") else float(tail)
