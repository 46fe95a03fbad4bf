"""Finds the routine that replaces a function."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from . import convolution, design, filters, fourier, joining, matrices, numbers, reductions, selecting, shaping, sorting
from .tracing import ROUTINES

MODULES = convolution, design, filters, fourier, joining, matrices, numbers, reductions, selecting, shaping, sorting
"""Importing them fills `ROUTINES`."""


def original(path: str) -> Any:
    """What a dotted name stands for, or None if its module is not imported: SciPy need not be installed."""
    module, _, name = path.rpartition(".")
    return getattr(sys.modules.get(module) or (original(module) if module else None), name, None)


def routine_for(function: object) -> Callable[..., Any] | None:
    candidates = ROUTINES.get(getattr(function, "__name__", ""), {})
    general = functools.partial(numbers.element_wise, function) if isinstance(function, np.ufunc) else None
    return next((routine for path, routine in candidates.items() if original(path) is function), general)
