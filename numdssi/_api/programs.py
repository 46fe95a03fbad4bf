"""Programs (presets) and MIDI controller assignments."""

import difflib
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdssi._model.errors import BuildError, Where, caller
from numdssi._model.spec import Port, ProgramSpec

from .checks import text, whole


class Program:
    """A named set of control values, keyed by port attribute. A `Choice` takes a name or a position."""

    def __init__(self, bank: int, program: int, name: str, values: Mapping[str, Any] | None = None) -> None:
        self.bank = whole("bank", bank, 0, 2**31 - 1)
        self.program = whole("program", program, 0, 2**31 - 1)
        self.name = text("name", name)
        if not isinstance(values or {}, Mapping):
            raise BuildError(f"a program's values are {values!r}", caller(), 'Give a dict, such as {"cutoff": 800}.')
        self.values = dict(values or {})
        self._where = caller()

    def __repr__(self) -> str:
        return f"Program({self.bank}, {self.program}, {self.name!r}, {self.values!r})"


def resolve(program: Program, ports: Sequence[Port]) -> ProgramSpec:
    """Check a program's values against the ports."""
    controls = {port.attribute: port for port in ports if port.kind.is_control_input}
    values = {}
    for attribute, value in program.values.items():
        if attribute not in controls:
            nearest = difflib.get_close_matches(str(attribute), controls, n=1)
            remedy = f"Did you mean {nearest[0]!r}?" if nearest else f"The controls are: {', '.join(controls)}."
            cause = f"program {program.name!r} sets {attribute!r}, which is not a control input"
            raise BuildError(cause, program._where, remedy)
        port = controls[attribute]
        values[port.index] = _port_value(port, value, program.name, program._where)
    return ProgramSpec(program.bank, program.program, program.name, values)


def _port_value(port: Port, value: Any, program: str, where: Where) -> float:
    if isinstance(value, str) and value in port.choices:
        return float(port.choices.index(value))
    # The range of a per-sample-rate control is unknown until there is a rate.
    if isinstance(value, numbers.Real | np.bool_) and (port.per_sample_rate or port.low <= float(value) <= port.high):
        return float(value)
    allowed = f"one of {', '.join(port.choices)}" if port.choices else f"a number from {port.low:g} to {port.high:g}"
    raise BuildError(f"program {program!r} sets {port.attribute} to {value!r}", where, f"Use {allowed}.")


@dataclass(frozen=True)
class Controller:
    """The MIDI controllers that move a port. `cc(7) | nrpn(300)` gives both."""

    cc: int | None = None
    nrpn: int | None = None

    def __or__(self, other: "Controller") -> "Controller":
        return Controller(self.cc if other.cc is None else other.cc, self.nrpn if other.nrpn is None else other.nrpn)


def cc(number: int) -> Controller:
    """A MIDI continuous controller."""
    if whole("cc", number, 0, 127) in (0, 32):
        raise BuildError(f"cc {number} is bank select, which hosts keep for themselves", caller(), "Use another.")
    return Controller(cc=int(number))


def nrpn(number: int) -> Controller:
    """A MIDI non-registered parameter."""
    return Controller(nrpn=whole("nrpn", number, 0, 16383))
