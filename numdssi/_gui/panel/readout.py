"""A control's value as a position and as text, and the sections of a panel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from numdssi._model.notation import READ
from numdssi._model.spec import Port, PortKind
from numdssi._workbench.host import typed
from numdssi._workbench.host.controls import STEPPED

_PREFIXES = {"Hz": ("k",), "s": ("m", "\N{MICRO SIGN}")}
_FACTORS = {"": 1.0, "k": 1e3, "m": 1e-3, "\N{MICRO SIGN}": 1e-6}
_OPEN_RANGE = 127.0
_LARGEST = 3.4028234e38
_FAMILIES = {
    "Envelope": {"attack", "hold", "decay", "sustain", "release"},
    "Filter": {"cutoff", "resonance"},
    "Pitch": {"detune", "tune", "transpose"},
    "Output": {"volume", "pan"},
}
_FOLLOWERS: dict[str | None, set[str]] = {"Filter": {"q", "slope", "sweep"}, "Pitch": {"glide"}}


def _bounds(port: Port) -> tuple[float, float]:
    """Other people's plugins may leave an end open."""
    low = port.low if math.isfinite(port.low) else min(port.default, port.high - _OPEN_RANGE, 0.0)
    return low, port.high if math.isfinite(port.high) else max(port.default, low + _OPEN_RANGE)


def share_of(port: Port, value: float) -> float:
    """How far along its travel a control is, from 0 to 1."""
    low, high = _bounds(port)
    if not low < value < high:
        return float(value >= high)
    return math.log(value / low) / math.log(high / low) if port.log and low > 0 else (value - low) / (high - low)


def value_at(port: Port, share: float) -> float:
    low, high = _bounds(port)
    share = min(max(share, 0.0), 1.0)
    return held(port, low * (high / low) ** share if port.log and low > 0 else low + share * (high - low))


def held(port: Port, value: float) -> float:
    """The nearest value that a port can have."""
    value = min(max(value, port.low, -_LARGEST), port.high, _LARGEST)
    return value if port.kind not in STEPPED else round(value)


def text_of(port: Port, value: float) -> str:
    """To three digits, or as many more as a narrow range needs."""
    unit = port.unit or "Hz" * port.per_sample_rate
    low, high = _bounds(port)
    rounded = abs(float(f"{value:.3g}"))
    step = rounded * min(math.log(high / low), 1.0) / 100 if port.log and low > 0 else (high - low) / 200
    prefix = ""
    if port.kind is PortKind.INTEGER or port.name == "latency":
        number = str(round(value))
    else:
        prefix = next((each for each in _PREFIXES.get(unit, ()) if 1 <= rounded / _FACTORS[each] < 1000), "")
        prefix = prefix if step / _FACTORS[prefix] < 100 else ""
        value, step = value / _FACTORS[prefix], step / _FACTORS[prefix]
        decimals = max(0, -math.floor(math.log10(step))) if step > 0 else 2
        is_plain = decimals <= 5 and abs(value) < 1e7
        number = f"{round(value, decimals) + 0.0:.{decimals}f}" if is_plain else f"{value:.3g}"
    return f"{number} {prefix}{unit}".strip().replace("-", "\N{MINUS SIGN}", number.startswith("-"))


def parse(port: Port, text: str) -> float | None:
    """What a person has typed, such as "1.2k", "30 ms" or "0,5", held within the range."""
    status, value = typed.read(port, text)
    return held(port, value) if status == READ else None


class Section(NamedTuple):
    title: str
    ports: list[tuple[Port, str]]
    """Each with its caption, which does not repeat the title."""


def sections_of(ports: Sequence[Port]) -> list[Section]:
    """By `group=`. If none has one, neighbours go together whose names start with one word, or words of one family."""
    if any(port.group for port in ports):
        return [
            Section(title, [(port, _caption(port, title)) for port in ports if port.group == title])
            for title in dict.fromkeys(port.group for port in ports)
        ]
    groups: list[tuple[str, list[Port]]] = []
    for port in ports:
        word, before = port.name.partition(" ")[0].lower(), groups[-1][0] if groups else None
        title = next((title for title, words in _FAMILIES.items() if word in words), word.capitalize())
        if title != before and word not in _FOLLOWERS.get(before, ()):
            groups.append((title, []))
        groups[-1][1].append(port)
    has_titles = any(len(members) > 1 for _, members in groups)
    sections: list[Section] = []
    for title, members in groups:
        if len(members) > 1 or (has_titles and title in _FAMILIES):
            sections.append(Section(title, [(port, _caption(port, title)) for port in members]))
        elif sections and not sections[-1].title:
            sections[-1].ports.append((members[0], members[0].name))
        else:
            sections.append(Section("", [(members[0], members[0].name)]))
    return sections


def _caption(port: Port, title: str) -> str:
    first, _, rest = port.name.partition(" ")
    return rest[:1].upper() + rest[1:] if rest and first.capitalize() == title else port.name
