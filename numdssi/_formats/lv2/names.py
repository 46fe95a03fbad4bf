"""The symbols and URIs of a plugin's parts. Saved projects hold them: none may ever change."""

import re
from urllib.parse import quote

from numdssi._model.spec import FileSpec, PluginSpec, Port

from ..shared.identity import uri_of

STATE_PROPERTY = "urn:numdssi:state"
PROGRAM_PROPERTY = "urn:numdssi:program"
EVENTS_SYMBOL, NOTICES_SYMBOL = "numdssi_events", "numdssi_notices"
LONGEST_PATH = 4096  # with its end


def symbol_of(port: Port) -> str:
    return re.sub(r"[^A-Za-z0-9_]|^\d", lambda found: f"_u{ord(found[0]):x}_", port.attribute)


def part_uri(spec: PluginSpec, name: str) -> str:
    uri = uri_of(spec)
    return f"{uri}{'/' if '#' in uri else '#'}{quote(name, safe='')}"


def file_uri(spec: PluginSpec, file: FileSpec) -> str:
    return part_uri(spec, f"key-{file.key}")


def files_of(spec: PluginSpec) -> tuple[FileSpec, ...]:
    """The keys that become path parameters."""
    return tuple({file.key: file for file in spec.files}.values()) if "configure" in spec.methods else ()


def has_events(spec: PluginSpec) -> bool:
    """Whether an atom input follows the author's ports. With files, an atom output follows that."""
    return spec.takes_midi or bool(files_of(spec))


def has_state(spec: PluginSpec) -> bool:
    """Whether there can be anything to save that the host's ports do not hold."""
    return spec.needs_python or spec.takes_midi or bool(spec.programs)


def saves_state(spec: PluginSpec) -> bool:
    """The names of choices are saved too, but only if the host can: they are not worth requiring a feature."""
    return has_state(spec) or any(port.choices for port in spec.ports)
