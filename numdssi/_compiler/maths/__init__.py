"""Inline functions as LLVM IR, for any vector width. docs/maths.md has their bounds and methods.

Each comes in three precisions: "f32", "f64", and "short", which is float64 with the accuracy that a float32 can show.
Within a level every width gives the same bits. `pow` and `mod` choose cheaper code for constant arguments through
`llvm.is.constant`, so they must be inlined before a pass lowers that: any of LLVM's standard pipelines does so.
"""

import functools
from collections.abc import Callable, Mapping

from numdssi._model.targets import Level

from .. import markers
from . import doubles, exponentials, library, rounding, trigonometry
from .emit import Body, Value

# name: (how to emit it, arguments, operations, latency in cycles). The costs are those of x86-64-v4 on a Zen 4.
_TABLE: dict[str, tuple[Callable[..., Value], int, int, int]] = {
    "sin": (trigonometry.sin, 1, 14, 34),
    "cos": (trigonometry.cos, 1, 21, 41),
    "tan": (trigonometry.tan, 1, 20, 40),
    "atan": (trigonometry.atan, 1, 21, 45),
    "sinh": (exponentials.sinh, 1, 30, 65),
    "cosh": (exponentials.cosh, 1, 21, 53),
    "tanh": (exponentials.tanh, 1, 16, 43),
    "exp": (exponentials.exp, 1, 15, 36),
    "exp2": (exponentials.exp2, 1, 10, 26),
    "expm1": (exponentials.expm1, 1, 20, 42),
    "log": (exponentials.log, 1, 17, 27),
    "log2": (exponentials.log2, 1, 16, 27),
    "log10": (exponentials.log10, 1, 17, 27),
    "log1p": (exponentials.log1p, 1, 27, 33),
    "pow": (exponentials.power, 2, 45, 82),
    "floor": (rounding.floor, 1, 1, 3),
    "ceil": (rounding.ceil, 1, 1, 3),
    "trunc": (rounding.trunc, 1, 1, 3),
    "rint": (rounding.rint, 1, 1, 3),
    "mod": (rounding.mod, 2, 2, 6),  # by 1.0, as it nearly always is; by anything else, 12 and 25
}

FUNCTIONS: Mapping[str, int] = {name: row[1] for name, row in _TABLE.items()}
"""How many arguments each function takes."""

APPROXIMATE = tuple(name for name, row in _TABLE.items() if row[0].__module__ != rounding.__name__)
"""Those that have a short form. The others are exact."""

_DEARER = {"f32": 1.0, "short": 1.0, "f64": 1.5}


def cost(name: str, precision: str) -> tuple[int, int]:
    """Roughly, a function's operations and its latency in cycles."""
    factor = _DEARER[precision] if name in APPROXIMATE else 1
    return round(factor * _TABLE[name][2]), round(factor * _TABLE[name][3])


@functools.cache
def define(name: str, lanes: int, level: Level, precision: str = "f32") -> str:
    """The IR of a function that `markers.maths` names, after the declarations that it needs, one to a line."""
    body, emit, symbol = Body(lanes, level, precision), _TABLE[name][0], markers.maths(name, lanes, precision)
    arguments = [Value(body, body.kind, f"%{letter}") for letter in "xy"[: FUNCTIONS[name]]]
    if precision == "f32" or name not in APPROXIMATE:
        result = emit(*arguments)
    elif level.has_fma:
        result = getattr(doubles, emit.__name__)(*arguments)
    else:
        result, body.unusual = arguments[0], body.constant(1, "i1")
    ending, helper = library.ending(name, f"{symbol}.library", arguments, result)
    lines = [f"{register} = {instruction}" for instruction, register in body.names.items()]
    head = f'define internal {result.type} @"{symbol}"({", ".join(map(str, arguments))}) alwaysinline {{'
    return "\n".join([*body.declarations, *helper, head, *lines, *ending, "}\n"])
