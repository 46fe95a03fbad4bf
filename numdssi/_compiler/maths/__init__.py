"""Branch-free float32 functions as LLVM IR, for any vector width. docs/maths.md has their bounds and methods.

Within a level every width gives the same bits. `pow` and `mod` choose cheaper code for constant arguments through
`llvm.is.constant`, so they must be inlined before a pass lowers that: any of LLVM's standard pipelines does so.
"""

import functools
from collections.abc import Callable, Mapping

from numdssi._model.targets import Level

from . import exponentials, rounding, trigonometry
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

COST: Mapping[str, tuple[int, int]] = {name: (row[2], row[3]) for name, row in _TABLE.items()}
"""Roughly, each function's operations and its latency in cycles."""


@functools.cache
def define(name: str, lanes: int, level: Level) -> str:
    """The IR of `@"numdssi.{name}.f32x{lanes}"`, after the declarations that it needs, one to a line."""
    body = Body(lanes, level)
    arguments = [Value(body, "float", f"%{letter}") for letter in "xy"[: FUNCTIONS[name]]]
    result = _TABLE[name][0](*arguments)
    head = f'{result.type} @"numdssi.{name}.f32x{lanes}"({", ".join(map(str, arguments))})'
    lines = [f"  {register} = {instruction}" for instruction, register in body.names.items()]
    return "\n".join([*body.declarations, f"define internal {head} alwaysinline {{", *lines, f"  ret {result}", "}\n"])
