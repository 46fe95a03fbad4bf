"""Audio ports in the groups that hosts route: LV2's port groups and VST3's buses."""

from dataclasses import dataclass

from numdssi._model.spec import PluginSpec, Port, PortKind
from numdssi._runtime import tables


@dataclass(frozen=True)
class Bus:
    name: str
    ports: tuple[Port, ...]
    """One, or left and right."""
    is_main: bool
    is_sidechain: bool


def buses_of(spec: PluginSpec, kind: PortKind) -> list[Bus]:
    """Pairs in the order declared, and then any odd one. Inputs named `sidechain...` come last, paired likewise."""
    ports = spec.ports_of(kind)
    side = [port for port in ports if kind is PortKind.AUDIO_IN and port.attribute.startswith("sidechain")]
    direct = [port for port in ports if port not in side]
    buses = []
    for title, listed in (("Output" if kind.is_output else "Input", direct), ("Sidechain", side)):
        for number, start in enumerate(range(0, len(listed), 2), 1):
            name, is_main = title if number == 1 else f"{title} {number}", listed is direct and number == 1
            buses.append(Bus(name, tuple(listed[start : start + 2]), is_main, listed is side))
    return buses


def is_instrument(spec: PluginSpec) -> bool:
    return spec.takes_midi and not any(bus.is_main for bus in buses_of(spec, PortKind.AUDIO_IN))


latency_port = tables.latency_port
