"""A plugin that is ready to be instantiated, wherever it came from."""

import dataclasses
import math
import re
from dataclasses import dataclass
from pathlib import Path

from numdssi import abi
from numdssi._model.errors import Error, Where
from numdssi._model.manifests import PluginInfo
from numdssi._model.spec import PluginSpec, Port, PortKind

USUAL_RATE = 48000
_LATENCY_NAMES = ("latency", "_latency")


@dataclass(frozen=True, eq=False)
class Plugin:
    """Native code has descriptors, and a plugin that runs as plain Python has its spec instead."""

    info: PluginInfo
    path: Path | None = None
    levels: tuple[str, ...] = ()
    """The CPU levels that it has code for. Empty if numdssi did not build it."""
    ladspa: abi.LADSPA_Descriptor | None = None
    dssi: abi.DSSI_Descriptor | None = None
    spec: PluginSpec | None = None

    @property
    def is_ours(self) -> bool:
        return bool(self.levels or self.spec)

    def ports_at(self, sample_rate: int) -> tuple[Port, ...]:
        """The ports, with ranges and defaults in the units that a host writes."""
        if self.ladspa and not self.is_ours:
            return _ports_of(self.ladspa, sample_rate)
        return tuple(_scaled(port, sample_rate) for port in self.info.ports)

    def numbers_of(self, kind: PortKind) -> list[int]:
        return [port.index for port in self.info.ports if port.kind is kind]

    @property
    def latency_port(self) -> int | None:
        meters = (port for port in self.info.ports if port.kind is PortKind.CONTROL_OUT)
        return next((port.index for port in meters if port.name.lower() in _LATENCY_NAMES), None)


def _scaled(port: Port, factor: float) -> Port:
    if not port.per_sample_rate:
        return port
    return dataclasses.replace(port, low=port.low * factor, high=port.high * factor, default=port.default * factor)


def decoded(text: bytes | None) -> str:
    """Older plugins name themselves in Latin-1."""
    try:
        return (text or b"").decode()
    except UnicodeDecodeError:
        return (text or b"").decode("latin-1")


def takes_midi(dssi: abi.DSSI_Descriptor | None) -> bool:
    return bool(dssi and (dssi.run_synth or dssi.run_multiple_synths))


def describe_foreign(ladspa: abi.LADSPA_Descriptor, dssi: abi.DSSI_Descriptor | None) -> PluginInfo:
    """As much as the descriptors say of a plugin that has no manifest."""
    if ladspa.PortCount and not (ladspa.PortDescriptors and ladspa.PortNames and ladspa.PortRangeHints):
        raise Error(f"the descriptor of {decoded(ladspa.Label)} lacks its ports' kinds, names or ranges")
    return PluginInfo(
        label=decoded(ladspa.Label),
        name=decoded(ladspa.Name),
        maker=decoded(ladspa.Maker),
        copyright=decoded(ladspa.Copyright),
        unique_id=ladspa.UniqueID,
        uri=None,
        takes_midi=takes_midi(dssi),
        needs_python=False,
        methods=frozenset(),
        ports=tuple(_scaled(port, 1 / USUAL_RATE) for port in _ports_of(ladspa, USUAL_RATE)),
        programs=(),
        files=(),
    )


def _ports_of(ladspa: abi.LADSPA_Descriptor, sample_rate: int) -> tuple[Port, ...]:
    ports: dict[str, Port] = {}
    for index in range(ladspa.PortCount):
        name = decoded(ladspa.PortNames[index])
        attribute = re.sub(r"\W+", "_", name.lower()).strip("_") or "port"
        attribute += f"_{index}" * (attribute in ports)
        port = Port(_kind_of(ladspa, index), Where("", 0), index, attribute, name)
        ports[attribute] = port if port.kind.is_audio else _with_range(port, ladspa.PortRangeHints[index], sample_rate)
    return tuple(ports.values())


def _kind_of(ladspa: abi.LADSPA_Descriptor, index: int) -> PortKind:
    flags, hints = ladspa.PortDescriptors[index], ladspa.PortRangeHints[index].HintDescriptor
    is_output = flags & abi.LADSPA_PORT_OUTPUT
    if flags & abi.LADSPA_PORT_AUDIO:
        return PortKind.AUDIO_OUT if is_output else PortKind.AUDIO_IN
    if is_output:
        return PortKind.CONTROL_OUT
    if hints & abi.LADSPA_HINT_TOGGLED:
        return PortKind.TOGGLE
    return PortKind.INTEGER if hints & abi.LADSPA_HINT_INTEGER else PortKind.CONTROL


def _with_range(port: Port, hint: abi.LADSPA_PortRangeHint, sample_rate: int) -> Port:
    hints = hint.HintDescriptor
    per_sample_rate = bool(hints & abi.LADSPA_HINT_SAMPLE_RATE)
    low, high = (bound * (sample_rate if per_sample_rate else 1) for bound in (hint.LowerBound, hint.UpperBound))
    default = abi.default_of(hints, low, high)
    low = low if hints & abi.LADSPA_HINT_BOUNDED_BELOW else -math.inf
    high = high if hints & abi.LADSPA_HINT_BOUNDED_ABOVE else math.inf
    if port.kind is PortKind.TOGGLE:
        low, high = 0.0, 1.0
    elif port.kind is PortKind.INTEGER:  # the bounds are meant to lie a little outside the integers
        low = float(math.ceil(low)) if math.isfinite(low) else low
        high = float(math.floor(high)) if math.isfinite(high) else high
    default = min(max(default if default is not None and math.isfinite(default) else 0.0, low), high)
    return dataclasses.replace(
        port,
        low=low,
        high=high,
        default=float(round(default)) if port.kind is PortKind.INTEGER else default,
        log=bool(hints & abi.LADSPA_HINT_LOGARITHMIC),
        per_sample_rate=per_sample_rate,
    )
