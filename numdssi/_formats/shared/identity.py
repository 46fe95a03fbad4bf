"""The names by which hosts find a plugin again. Saved projects hold them: none may ever change."""

import re
import uuid
from collections.abc import Sequence
from urllib.parse import quote

from numdssi._model.categories import CATEGORIES, Category
from numdssi._model.errors import BuildError
from numdssi._model.spec import PluginSpec, PortKind

from .buses import is_instrument

_DEFAULT_VERSION = "0.1.0"
_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:(?:[\w.~:/?#\[\]@!$&'()*+,;=-]|%[0-9A-Fa-f]{2})+", re.ASCII)
_UUID = re.compile(r"urn:uuid:([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})", re.IGNORECASE)


def uri_of(spec: PluginSpec) -> str:
    if spec.uri is None:
        return ":".join(["urn:numdssi:plugin", *(quote(part, safe="") for part in (spec.maker, spec.label) if part)])
    if not _URI.fullmatch(spec.uri):
        remedy = 'Give an absolute URI in ASCII, with no spaces, such as "https://example.org/plugins/drive".'
        raise BuildError(f"hosts cannot use the uri {spec.uri!r}", spec.where, remedy)
    if spec.uri.lower().startswith("urn:uuid:") and not _UUID.fullmatch(spec.uri):
        remedy = "Give 32 hexadecimal digits, grouped 8-4-4-4-12."
        raise BuildError(f"the uri {spec.uri!r} does not hold a UUID", spec.where, remedy)
    return spec.uri


def class_id_of(spec: PluginSpec) -> bytes:
    """VST3's class id, which also marks a saved state as this plugin's."""
    uri = uri_of(spec)
    given = _UUID.fullmatch(uri)
    return (uuid.UUID(given[1]) if given else uuid.uuid5(uuid.NAMESPACE_URL, uri)).bytes


def version_of(spec: PluginSpec) -> tuple[int, int, int]:
    """The major, minor and patch numbers that every format shows. They play no part in finding a plugin."""
    major, minor, patch, *_ = map(int, f"{spec.version or _DEFAULT_VERSION}.0.0".split("."))
    return major, minor, patch


def category_of(spec: PluginSpec) -> Category:
    is_midi = spec.sends_midi and not spec.ports_of(PortKind.AUDIO_OUT)
    return CATEGORIES[spec.category or ("midi" if is_midi else "synth" if is_instrument(spec) else "effect")]


def require_distinct(specs: Sequence[PluginSpec]) -> None:
    owners: dict[bytes, PluginSpec] = {}
    for spec in specs:
        first = owners.setdefault(class_id_of(spec), spec)
        if first is not spec:
            cause = f"{first.label} and {spec.label} have the same uri, {uri_of(spec)}"
            raise BuildError(cause, spec.where, "Give each its own.")
