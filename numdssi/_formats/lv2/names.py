"""The symbols and URIs of a plugin's parts. Saved projects hold them: none may ever change."""

import re
from urllib.parse import quote

from numdssi._model.spec import FileSpec, PluginSpec, Port

from ..shared.identity import uri_of
from ..shared.records import has_toolkit_bypass

STATE_PROPERTY = "urn:numdssi:state"
PROGRAM_PROPERTY = "urn:numdssi:program"
EVENTS_SYMBOL, NOTICES_SYMBOL = "numdssi_events", "numdssi_notices"
ENABLED_SYMBOL, MIDI_OUT_SYMBOL = "numdssi_enabled", "numdssi_midi_out"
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
    return spec.takes_midi or spec.follows_transport or bool(files_of(spec))


def extra_ports(spec: PluginSpec) -> dict[str, int]:
    """The numbers of the ports that follow the author's, by symbol. Projects hold them, so a new kind goes last."""
    wanted = {
        EVENTS_SYMBOL: has_events(spec),
        NOTICES_SYMBOL: bool(files_of(spec)),
        ENABLED_SYMBOL: has_toolkit_bypass(spec) or any(port.is_bypass for port in spec.ports),
        MIDI_OUT_SYMBOL: spec.sends_midi,
    }
    return {symbol: index for index, symbol in enumerate(filter(wanted.__getitem__, wanted), len(spec.ports))}


def needs_map(spec: PluginSpec) -> bool:
    return has_state(spec) or spec.follows_transport or spec.sends_midi


def has_state(spec: PluginSpec) -> bool:
    """Whether there can be anything to save that the host's ports do not hold."""
    return spec.needs_python or spec.takes_midi or bool(spec.programs)


def saves_state(spec: PluginSpec) -> bool:
    """The names of choices are saved too, but only if the host can: they are not worth requiring a feature."""
    return has_state(spec) or any(port.choices for port in spec.ports)
