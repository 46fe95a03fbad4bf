"""Filters designed elsewhere, as second-order sections."""

import functools
from typing import Any, cast

import numpy as np

import numdssi
from numdssi import f32

from ._block import PreparedBlock, Real, Sections

_MOST_SECTIONS = 32


@numdssi.struct
class _Section:
    """Transposed direct form II, in float64 like SciPy's: a steep low filter does not survive rounding to float32."""

    b0: float
    b1: float
    b2: float
    a1: float
    a2: float
    first: float
    second: float


@numdssi.struct
class Cascade(PreparedBlock):
    """Up to 32 second-order sections: `Cascade(sos=scipy.signal.butter(8, 0.1, output="sos"))`."""

    sos: Sections = np.array([[1.0, 0.0, 0.0, 1.0, 0.0, 0.0]])
    """The design that it starts with, whose length is also the most that `load` takes."""
    _sections = numdssi.Bank(_Section, 1)

    def __new__(cls, *arguments: Any, **fields: Any) -> "Cascade":
        # A bank's size belongs to its class. Being a constant lets the compiler keep the sections in registers.
        count = min(len(np.atleast_2d(fields.get("sos", ()))), _MOST_SECTIONS)
        return object.__new__(_with_sections(cast(Any, cls), count) if count > 1 else cls)

    def _prepare(self) -> None:
        self.load(self.sos)

    def load(self, sos: Any) -> None:
        """Change the design, and keep the history. This does not allocate."""
        sos = np.asarray(sos)
        if sos.ndim != 2 or sos.shape[1] != 6:
            raise ValueError("each row of sos must be b0, b1, b2, a0, a1, a2")
        if len(sos) > len(self._sections):
            raise ValueError("sos has more sections than the Cascade was declared with, or more than 32")
        for row in sos:
            # Both poles must be inside the unit circle.
            a1, a2 = (row[4] / row[3], row[5] / row[3]) if row[3] != 0.0 else (np.nan, np.nan)
            if not (abs(a2) < 1.0 and abs(a1) < 1.0 + a2 and np.isfinite(row[0] + row[1] + row[2])):
                raise ValueError("a section of sos is unstable, or not finite")
        for k, section in enumerate(self._sections):
            section.b0, section.b1, section.b2, section.a1, section.a2 = 1.0, 0.0, 0.0, 0.0, 0.0
            if k < len(sos):
                row = sos[k]
                section.b0, section.b1, section.b2 = row[0] / row[3], row[1] / row[3], row[2] / row[3]
                section.a1, section.a2 = row[4] / row[3], row[5] / row[3]

    def reset(self) -> None:
        for section in self._sections:
            section.first = section.second = 0.0

    def tick(self, x: Real) -> Real:
        signal = np.float64(x)
        for section in self._sections:
            y = section.b0 * signal + section.first
            section.first = section.b1 * signal - section.a1 * y + section.second
            section.second = section.b2 * signal - section.a2 * y
            signal = y
        return f32(signal)


@functools.cache
def _with_sections(base: type, count: int) -> Any:
    members = {"_sections": numdssi.Bank(_Section, count), "__module__": base.__module__}
    return numdssi.struct(type(base.__name__, (base,), members))
