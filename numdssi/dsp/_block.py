"""What every block is made from."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import numdssi
from numdssi import f32

Real: TypeAlias = Any
"""A number of any type. Blocks work in float32, whatever they are given."""

Samples: TypeAlias = NDArray[np.float32]

if TYPE_CHECKING:
    Sections: TypeAlias = NDArray[np.float64]
    Spectra: TypeAlias = Samples
else:
    Sections = numdssi.Array[float, 2]
    Spectra = numdssi.Array[f32, 3]


class Block:
    """Tells type checkers what `@numdssi.struct` adds to a class."""

    if TYPE_CHECKING:
        sample_rate: int

        def __init__(self, sample_rate: int = 48000, **fields: Any) -> None: ...


class PreparedBlock(Block):
    """A block with work to do at instantiation, in `_prepare`: its own `__init__` would hide the signature above."""

    if not TYPE_CHECKING:

        def __init__(self):
            self._prepare()


def clamp(x: Real, low: Real, high: Real) -> Real:
    """`x` as a float32 within bounds. NaN gives `low`."""
    return min(f32(high), max(f32(low), f32(x)))
