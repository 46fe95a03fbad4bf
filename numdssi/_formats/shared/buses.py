"""Audio ports in the groups that hosts route: port groups in LV2, and buses elsewhere."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

from numdssi._model.spec import PluginSpec, Port, PortKind
from numdssi._runtime import tables
from numdssi._runtime.native import Ptr, Struct, Text, table

INPUT, OUTPUT = range(2)
SURROUND = range(5, 9)
"""Three or four ports are as often two signals, which saved projects route as separate buses."""
SPEAKERS = (0, 0b100, 0b11, 0b111, 0x33, 0x37, 0x3F, 0x13F, 0x63F)
"""WAV's masks, by their number of channels: none, mono, stereo, 3.0, quad, 5.0, 5.1, 6.1 and 7.1."""


@dataclass(frozen=True)
class Bus:
    name: str
    ports: tuple[Port, ...]
    is_main: bool
    is_sidechain: bool


class BusLayout(Struct):
    name: Text
    is_main: bool
    is_sidechain: bool
    channels: int
    ports: Ptr[int]  # the first bus's go on with those of the others, but for sidechains


def direct_ports(spec: PluginSpec, kind: PortKind) -> list[Port]:
    """All but sidechains."""
    return [port for port in spec.ports_of(kind) if kind.is_output or not port.attribute.startswith("sidechain")]


def buses_of(spec: PluginSpec, kind: PortKind, surround: Container[int] = SURROUND) -> list[Bus]:
    """Pairs in the order declared, and then any odd one. Inputs named `sidechain...` come last, paired likewise.

    But an effect that has as many outputs as inputs, and that a `surround` number, has one bus of each.
    """
    direct = direct_ports(spec, kind)
    side = [port for port in spec.ports_of(kind) if port not in direct]
    counts = {len(direct_ports(spec, each)) for each in (PortKind.AUDIO_IN, PortKind.AUDIO_OUT)}
    is_surround, buses = len(counts) == 1 and len(direct) in surround, []
    for title, listed in (("Output" if kind.is_output else "Input", direct), ("Sidechain", side)):
        width = len(direct) if is_surround and listed is direct else 2
        for number, start in enumerate(range(0, len(listed), width), 1):
            name, is_main = title if number == 1 else f"{title} {number}", listed is direct and number == 1
            buses.append(Bus(name, tuple(listed[start : start + width]), is_main, listed is side))
    return buses


def layouts_of(spec: PluginSpec) -> dict[str, Any]:
    inputs, outputs = buses_of(spec, PortKind.AUDIO_IN), buses_of(spec, PortKind.AUDIO_OUT)
    layouts = [
        {
            "name": bus.name,
            "is_main": bus.is_main,
            "is_sidechain": bus.is_sidechain,
            "channels": len(bus.ports),
            "ports": numbers_of(direct_ports(spec, bus.ports[0].kind) if bus.is_main else bus.ports),
        }
        for bus in (*inputs, *outputs)
    ]
    return {"buses": table(BusLayout, layouts), "bus_counts": [len(inputs), len(outputs)]}


def numbers_of(ports: Sequence[Port]) -> Ptr[int]:
    return table(int, [port.index for port in ports])


def is_instrument(spec: PluginSpec) -> bool:
    return spec.takes_midi and not any(bus.is_main for bus in buses_of(spec, PortKind.AUDIO_IN))


latency_port = tables.latency_port
