"""The words that a person may type into a control: its choices, or the units that may follow a number.

`_formats.shared.values` reads text by these tables, for hosts and for Python alike.
"""

import re
from ctypes import POINTER, Structure, c_char_p, c_double, c_int64

from .spec import Port, PortKind

READ, NOT_A_VALUE, WRONG_UNIT, AMBIGUOUS_MARK, AMBIGUOUS_WORD = range(5)
"""What came of reading a text."""

_SWITCH = (("off", 0), ("on", 1), ("false", 0), ("true", 1), ("no", 0), ("yes", 1))
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "m": 1e-3, "u": 1e-6, "\N{GREEK SMALL LETTER MU}": 1e-6, "n": 1e-9}
_SECONDS = {prefix + "s": size for prefix, size in _PREFIXES.items() if size <= 1}
# Units that convert to each other, with their sizes.
_FAMILIES: tuple[dict[str, float], ...] = (
    _SECONDS
    | dict.fromkeys(("sec", "secs", "second", "seconds"), 1.0)
    | dict.fromkeys(("msec", "millisecond", "milliseconds"), 1e-3)
    | dict.fromkeys(("min", "minute", "minutes"), 60.0),
    {"Hz": 1.0, "hertz": 1.0, "kHz": 1e3, "MHz": 1e6, "mHz": 1e-3},
    {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3},
    dict.fromkeys(("ct", "cent", "cents"), 1.0)
    | dict.fromkeys(("st", "semi", "semitone", "semitones"), 100.0)
    | dict.fromkeys(("oct", "octave", "octaves"), 1200.0),
    dict.fromkeys(("°", "deg", "degree", "degrees"), 1.0),
    dict.fromkeys(("%", "percent"), 1.0),
    {"x": 1.0, "\N{MULTIPLICATION SIGN}": 1.0, "%": 0.01},
    {"dB": 1.0},
)
_LARGEST_RATIO = 4  # on a longer scale, "50%" is as likely to mean half way as 0.5


class Word(Structure):
    """A choice and its position, or a unit and what it multiplies by. A list of them ends with a null text."""

    _fields_ = [("text", c_char_p), ("value", c_double)]


class Notation(Structure):
    """`names` is null for a control that takes numbers."""

    _fields_ = [("units", POINTER(Word)), ("names", POINTER(Word)), ("choice_count", c_int64)]


def unit_of(port: Port) -> str:
    """LADSPA has no field for a unit, so its plugins end a name with one: "Delay (ms)"."""
    named = re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$", port.name)
    if not port.unit and named and _family_of(named[1]):
        return named[1]
    return port.unit or "Hz" * port.per_sample_rate


def names_of(port: Port) -> tuple[tuple[str, float], ...]:
    if port.kind is PortKind.TOGGLE:
        return _SWITCH
    return tuple((name, position) for position, name in enumerate(port.choices))


def choice_count(port: Port) -> int:
    return 2 if port.kind is PortKind.TOGGLE else len(port.choices)


def units_of(port: Port) -> tuple[tuple[str, float], ...]:
    """What may follow a number, and the factor that brings the number to the port's own unit."""
    unit = unit_of(port).strip()
    if found := _family_of(unit):
        family, own = found
        units = {name: size / family[own] for name, size in family.items()}
        for prefix, size in _PREFIXES.items():
            # "2k" is 2 kHz on a control in Hz or in kHz. On one in ms it could be 2000 of those or of seconds.
            if (prefix + "s" in family or prefix + "Hz" in family) and family[own] in (1, size):
                units[prefix] = size / family[own]
    else:
        units = {prefix + end: size for prefix, size in _PREFIXES.items() for end in (unit, "")}
        units.pop(unit.swapcase(), None)  # "k" on a control in K
        if not unit and port.kind is not PortKind.INTEGER and max(-port.low, port.high) <= _LARGEST_RATIO:
            units["%"] = 0.01
        elif not unit and (port.low, port.high) == (0, 100):
            units["%"] = 1.0
    # The port's own unit comes first, which makes it good in any letter case.
    return tuple(({unit: 1.0} | units | {unit: 1.0, "": 1.0}).items())


def _family_of(unit: str) -> tuple[dict[str, float], str] | None:
    """A unit's family, and its spelling there."""
    unit = unit.replace("\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}")
    for fold in (str, str.lower) if len(unit) > 1 else (str,):
        for family in _FAMILIES:
            for name in family:
                if fold(name) == fold(unit):
                    return family, name
    return None
